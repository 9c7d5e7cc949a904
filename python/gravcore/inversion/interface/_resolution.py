"""The error that noise and limited resolution leave in an interface, by trials.

Random reliefs and random noise are inverted as the data were. The reliefs are then scaled, place by
place, until what is recovered of them is as rough as the interface that was found.
"""

import math
from typing import NamedTuple

import numpy as np

from gravcore.base._checks import FloatArray
from gravcore.inversion.interface._columns import Columns
from gravcore.inversion.interface._problem import Search, Solution
from gravcore.solvers._solver import Solver

_TRIALS, _TOLERANCE = 3, 0.1
# The trial reliefs' power falls as the fourth of the wavenumber, from this share of the grid on.
_BROADEST = 1 / 8


class Errors(NamedTuple):
    deviation: FloatArray  # of each column's depth, in metres
    width: FloatArray  # the distance in metres over which errors are alike there


def resolution_errors(search: Search, solution: Solution) -> Errors:
    search.reporter.begin("finding the depths' errors", math.inf)
    columns, (problem, point, trade_off) = search.columns, solution
    misfit, prior = problem.linearise(point)
    prior, random = prior.unbounded(), np.random.default_rng(0)
    weighted = misfit.forward(point.change) + random.normal(size=misfit.rows)
    solver = Solver(misfit.for_weighted(weighted), prior, search.resources)
    trade_off = trade_off if math.isfinite(trade_off) else solver.initial_beta

    def recovered(weighted: FloatArray) -> FloatArray:
        return prior.spread(misfit.back(solver.probe(weighted).solve(trade_off, _TOLERANCE).dual))

    step = math.sqrt(math.prod(columns.steps))
    broad = max(_BROADEST * math.sqrt(columns.size), 2) * step
    shapes, fine = columns.prior((broad, broad)), Blur(columns, step)
    missed, slopes, noisy, rough, rough_noise = np.zeros((5, columns.size))
    for trial in range(_TRIALS):
        relief = shapes.spread(np.sqrt(columns.areas) * random.normal(size=columns.size))
        found, noise = recovered(misfit.forward(relief)), recovered(random.normal(size=misfit.rows))
        search.reporter.watch(solver.unchanged()._replace(chi2=point.chi2), (trial + 1) / _TRIALS)
        missed += (found - relief) ** 2
        slopes += _northward(columns, found - relief) ** 2
        rough += (found - fine(found)) ** 2
        noisy += noise**2 / _TRIALS
        rough_noise += (noise - fine(noise)) ** 2 / _TRIALS
    inner = columns.nodes[columns.present]
    width = math.sqrt(np.median(missed[inner]) / np.median(slopes[inner]))
    near, around = (Blur(columns, share * max(width, step)) for share in (0.7, 1.5))
    seen, by_noise = around(around((point.change - fine(point.change)) ** 2)), around(rough_noise)
    power = np.maximum(seen - around(by_noise), seen / 10) / around(around(rough))
    variance = power * near(near(missed)) + near(near(noisy))
    return Errors(np.sqrt(variance), np.sqrt(around(missed) / around(slopes)))


def _northward(columns: Columns, values: FloatArray) -> FloatArray:
    rows = values.reshape(columns.shape)
    return np.diff(rows, axis=0, append=rows[-2:-1]).ravel() / columns.steps[0]


class Blur:
    """A weighted mean of the columns within about `length` metres."""

    def __init__(self, columns: Columns, length: float) -> None:
        self._prior, self._areas = columns.prior((length, length)), columns.areas
        self._total = self._prior.spread(self._areas.copy())

    def __call__(self, values: FloatArray) -> FloatArray:
        return self._prior.spread(self._areas * values) / self._total
