"""Trade-offs that need no uncertainty: generalised cross-validation and the L-curve."""

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np

from gravcore.compute._device import Array, like, namespace, to_host
from gravcore.solvers._fit import Fit, Watcher
from gravcore.solvers._lattice_prior import Prior
from gravcore.solvers._misfit import Misfit
from gravcore.solvers._solver import Solver
from gravcore.solvers._subspace import Subspace
from gravcore.solvers._target_search import SOFTEST

_STEP = math.sqrt(10)
# Up to this many data, K is formed and its trace is exact.
_EXACT_ROWS = 400
# Plain cross-validation has a flat minimum and at times fits the noise. Charging a little more
# for each degree of freedom cures that.
_CHARGE = 1.2
# Data without noise are not fitted closer than this share of their spread.
_FINEST = 0.005


class Validated(NamedTuple):
    fit: Fit
    noise: float  # the estimated standard deviation of the weighted data


class EffectiveDof:
    """The degrees of freedom that a fit spends: the trace of K (K + β)⁻¹."""

    def __init__(self, solver: Solver) -> None:
        misfit, prior = solver.misfit, solver.prior
        self._probes: list[Subspace] = []
        self._eigenvalues = np.zeros(0)
        if misfit.rows <= _EXACT_ROWS:
            self._eigenvalues = np.maximum(np.linalg.eigvalsh(_covariance(misfit, prior)), 0)
            return
        random, counted = np.random.default_rng(0), misfit.inverse_sigma > 0
        for _ in range(math.ceil(2000 / misfit.rows)):
            signs = like(random.choice([-1.0, 1.0], misfit.rows), misfit.data) * counted
            self._probes.append(solver.probe(signs))

    def at(self, trade_off: float, accuracy: float = 0.05) -> float:
        if not self._probes:
            return float(np.sum(self._eigenvalues / (self._eigenvalues + trade_off)))
        return fmean(probe.quadratic(trade_off, accuracy) for probe in self._probes)


def _covariance(misfit: Misfit, prior: Prior) -> Array:
    xp, scale = namespace(misfit.data), prior.scale
    rows = [
        misfit.forward(scale * prior.smooth(scale * misfit.back(unit)))
        for unit in xp.eye(misfit.rows)
    ]
    return to_host(xp.stack(rows))


class _Trial(NamedTuple):
    fit: Fit
    spent: float  # degrees of freedom a datum

    @property
    def score(self) -> float:
        return self.fit.chi2 / max(1 - _CHARGE * self.spent, 1e-3) ** 2

    @property
    def variance(self) -> float:
        return self.fit.chi2 / (1 - self.spent)


def cross_validate(solver: Solver, watch: Watcher) -> Validated:
    """The fit that best predicts data it has not seen, for a problem without limits."""
    misfit, unchanged = solver.misfit, solver.unchanged()
    finest, initial_beta = _finest(misfit), solver.initial_beta
    if initial_beta == 0:
        return Validated(unchanged, max(math.sqrt(unchanged.chi2), finest))
    freedom, free = EffectiveDof(solver), len(misfit.basis) / misfit.count

    def rough(trade_off: float) -> _Trial:
        return _Trial(
            solver.solve(trade_off, 0.7), free + freedom.at(trade_off, 1.0) / misfit.count
        )

    def refined(trial: _Trial) -> _Trial:
        """Its score is right within about 1%."""
        if (trade_off := trial.fit.trade_off) == math.inf:
            return trial
        accuracy = min(max(0.01 * (1 / (trial.spent or 1.0) - _CHARGE), 0.002), 0.05)
        fit = solver.solve(trade_off, 0.1)
        return _Trial(fit, free + freedom.at(trade_off, accuracy) / misfit.count)

    trials, trade_off = [_Trial(unchanged, free)], 10 * initial_beta
    while trade_off > SOFTEST * initial_beta:
        # While the score falls steeply, rough figures tell that the best fit is still to come.
        if (trial := rough(trade_off)).score > 0.6 * trials[-1].score:
            trial, trials[-1] = refined(trial), refined(trials[-1])
        watch(trial.fit)
        fits = [earlier.fit for earlier in (*trials[1:], trial)]
        if _is_past_corner(fits) or _CHARGE * trial.spent >= 1 or not trial.fit.converged:
            break
        trials.append(trial)
        scores = [earlier.score for earlier in trials]
        if trials[np.argmin(scores)].variance < finest**2 or (
            len(scores) > 4 and _has_turned(scores)
        ):
            break
        trade_off /= _STEP
    best = refined(min(trials, key=lambda trial: trial.score))
    return Validated(best.fit, max(math.sqrt(best.variance), finest))


def _is_past_corner(fits: list[Fit]) -> bool:
    """Whether the roughness has doubled since the misfit began to fall by less than its power 1.5.

    What the blocks are too coarse for is smooth, so cross-validation would go on to fit it with
    absurd values. It is better counted as noise.
    """
    products = [fit.chi2 * fit.roughness**1.5 for fit in fits]
    for at in range(1, len(fits) - 1):
        if products[at] < min(products[at + 1], max(products[:at]) / 2):
            return fits[-1].roughness > 2 * fits[at].roughness
    return False


def _has_turned(scores: list[float]) -> bool:
    least = min(scores)
    return scores[-1] > 1.01 * least or min(scores[-2:]) > least


def _finest(misfit: Misfit) -> float:
    values = misfit.weighted[misfit.inverse_sigma > 0]
    spread = float(values.std()) or float(abs(values).max()) or 1.0
    return _FINEST * spread * math.sqrt(values.size / misfit.count)


def corner(solver: Solver, watch: Watcher) -> Fit:
    """The fit at the sharpest bend of the curve of roughness against misfit, on log axes."""
    if (initial_beta := solver.initial_beta) == 0:
        return solver.unchanged()
    finest = _finest(solver.misfit)
    fits: list[Fit] = []
    bends: list[float] = []
    trade_off = initial_beta
    while trade_off > SOFTEST * initial_beta:
        fits.append(solver.solve(trade_off))
        watch(fits[-1])
        if len(fits) > 2:
            bends.append(_curvature(*fits[-3:]))
        passed = bool(bends) and max(bends) > 0.3 and len(bends) - np.argmax(bends) > 3
        if passed or (bends and (fits[-1].chi2 < finest**2 or not fits[-1].converged)):
            break
        trade_off /= 2
    return fits[int(np.argmax(bends)) + 1] if max(bends) > 0 else fits[-1]


def _curvature(*fits: Fit) -> float:
    """Of the circle through three points; positive where the curve turns as an L does."""
    a, b, c = (complex(*np.log(np.maximum([fit.chi2, fit.roughness], 1e-300))) for fit in fits)
    sides = abs(b - a) * abs(c - b) * abs(c - a)
    return -2 * ((b - a).conjugate() * (c - b)).imag / sides if sides > 1e-6 else 0.0
