"""The search for the smoothest interface that fits the data."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gravcore.base._checks import FloatArray, IntArray
from gravcore.base._constants import SLAB
from gravcore.inversion.interface._columns import Columns
from gravcore.inversion.interface._contrast import Contrast
from gravcore.inversion.interface._field import InterfaceField, Levels
from gravcore.solvers._gauss_newton import Point, descend
from gravcore.solvers._gcv_lcurve import cross_validate
from gravcore.solvers._lattice_prior import Prior
from gravcore.solvers._misfit import Misfit
from gravcore.solvers._progress import Reporter
from gravcore.solvers._solver import Resources, Solver

_MOST_ESTIMATES = 4
# Where the model ends with its margin, that stands for all beyond, and so may vary this much more.
_MARGINS_FREEDOM = 3.0


@dataclass
class InterfaceProblem:
    """A `Nonlinear` problem in the depths' change from `start`."""

    field: InterfaceField
    data: FloatArray
    inverse_sigma: FloatArray
    start: FloatArray
    prior: Prior

    def depths(self, change: FloatArray) -> FloatArray:
        return np.maximum(self.start + change, 0)

    def evaluate(self, change: FloatArray) -> Point:
        assert self.prior.limits is not None
        change = np.clip(change, *self.prior.limits)
        residual = self.data - self.field.at(self.depths(change))
        return Point(change, residual, float(np.mean((self.inverse_sigma * residual) ** 2)))

    def linearise(self, point: Point) -> tuple[Misfit, Prior]:
        derivative = self.field.derivative(self.depths(point.change))
        return Misfit(derivative, point.residual, self.inverse_sigma, self.data.size), self.prior


class Solution(NamedTuple):
    problem: InterfaceProblem
    point: Point
    trade_off: float  # infinite if the start fits

    @property
    def depths(self) -> FloatArray:
        return self.problem.depths(self.point.change)


@dataclass(frozen=True)
class Search:
    """All that stays while the contrast and the reference depth are sought."""

    columns: Columns
    levels: Levels
    noise: FloatArray | None
    surface: FloatArray | None  # the starting one
    limits: tuple[float, float]
    lengths: tuple[float, float]
    target: float
    resources: Resources
    reporter: Reporter

    def solve(
        self,
        contrast: Contrast,
        held: tuple[IntArray, FloatArray] | None = None,
        guess: FloatArray | None = None,
        noise: FloatArray | None = None,
    ) -> Solution:
        """From the depths `guess`. The `noise` of an earlier solution saves estimating it."""
        problem = self.problem(contrast, held)
        point = problem.evaluate(0 * problem.start if guess is None else guess - problem.start)
        noise, trade_off = self.noise if noise is None else noise, math.inf
        # The noise is estimated on the linearised problem, whose own error counts as noise. So it
        # is estimated again about each fit, for as long as that lowers it.
        level: Any = math.inf if noise is None else noise
        for _ in range(_MOST_ESTIMATES if noise is None else 1):
            if noise is None:
                if (estimate := self._noise(problem, point)) > 0.9 * level:
                    break
                level = estimate
            problem.inverse_sigma = np.ones(problem.data.size) / level
            chi2 = float(np.mean((problem.inverse_sigma * point.residual) ** 2))
            self.reporter.begin("fitting the interface", self.target)
            point, _ = descend(
                problem, point._replace(chi2=chi2), self.target, self.resources, self.reporter
            )
            trade_off = self.reporter.curve[-1][0] if self.reporter.curve else math.inf
        return Solution(problem, point, trade_off)

    def problem(
        self, contrast: Contrast, held: tuple[IntArray, FloatArray] | None = None
    ) -> InterfaceProblem:
        columns, values = self.columns, self.columns.grid.values.astype(float)
        beyond = self._beyond(contrast, values)
        start = np.full(columns.size, beyond) if self.surface is None else self.surface
        start = np.clip(start, *self.limits)
        (low, high), zero = (limit - start for limit in self.limits), np.zeros(columns.size)
        field = InterfaceField(columns, self.levels, contrast, beyond)
        prior = self._prior(field)
        if held is not None:
            low[held[0]] = high[held[0]] = held[1] - start[held[0]]
            # The smoothest surface through the held depths is where the change starts from.
            bent = prior.scale * replace(prior, limits=(low, high)).confine(zero, zero, 1e-9)
            start, low, high = start + bent, np.minimum(low - bent, 0), np.maximum(high - bent, 0)
        data, prior = values[columns.present], replace(prior, limits=(low, high))
        return InterfaceProblem(field, data, np.ones(data.size), start, prior)

    def _prior(self, field: InterfaceField) -> Prior:
        columns, prior = self.columns, self.columns.prior(self.lengths)
        if not field.ends_at_margin or columns.is_ring:
            return prior
        freedom = np.full(columns.size, _MARGINS_FREEDOM)
        freedom[columns.nodes] = 1
        return replace(prior, scale=freedom * prior.scale)

    def _beyond(self, contrast: Contrast, values: FloatArray) -> float:
        """The depth that the median anomaly on the data's outline implies. Gradients imply none."""
        outline = self.columns.outline()
        if self.columns.kernel.name == "g_z":
            return contrast.depth_of(float(np.median(values[outline])) / SLAB, self.limits)
        depths = contrast.reference if self.surface is None else self.surface[self.columns.nodes]
        return float(np.clip(np.median((depths + 0 * values)[outline]), *self.limits))

    def _noise(self, problem: InterfaceProblem, point: Point) -> float:
        self.reporter.begin("estimating the noise", math.inf)
        misfit, prior = problem.linearise(point)
        data = misfit.data + misfit.operator.forward(point.change)
        misfit = replace(misfit, data=data, inverse_sigma=np.ones(data.size))
        solver = Solver(misfit, prior.unbounded(), self.resources)
        noise = cross_validate(solver, self.reporter.watch).noise
        # A level interface explains uniform data to rounding, which is no noise to aim at.
        return max(noise, 1e-6 * float(np.abs(problem.data).max()))
