"""The errors of a least-squares model whose truth is drawn from the prior.

The trade-off that meets a target misfit is larger than the one that describes the truth's
amplitude, and would understate the errors. So that amplitude is estimated on its own, as the one
that makes the data most likely.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from gravcore.base._checks import FloatArray
from gravcore.compute._device import Array, like, to_host
from gravcore.solvers._fit import Fit
from gravcore.solvers._gcv_lcurve import EffectiveDof
from gravcore.solvers._solver import Solver
from gravcore.solvers._svd import Decomposition, decompose

# Singular vectors count until their squared value is this share of the trade-off.
_NEGLIGIBLE = 0.05
# Beyond these many vectors or bytes, drawing models is cheaper than decomposing.
_MOST_VECTORS, _MOST_BYTES = 2500, 2e9
_DRAWS = 24


class Posterior(NamedTuple):
    trade_off: float  # of the model whose errors these are
    freedom: float
    deviation: FloatArray
    visibility: FloatArray
    total_deviation: float  # of the sum of the model times the given weights


def posterior(solver: Solver, fit: Fit, weights: Array) -> Posterior:
    """For the model `fit` of a problem without limits."""
    misfit, prior, resources = solver.misfit, solver.prior, solver.resources
    trade_off = min(fit.trade_off, 100 * solver.initial_beta) or 1.0
    freedom = EffectiveDof(solver)
    room = min(resources.room, _MOST_BYTES, _MOST_VECTORS * (20 * weights.size + 8 * misfit.rows))
    vectors = misfit.rows if misfit.rows <= 400 else min(4 * freedom.at(trade_off), misfit.rows)
    if vectors * (20 * weights.size + 8 * misfit.rows) <= room:

        def rank(values: FloatArray, projections: FloatArray) -> int | None:
            least = _NEGLIGIBLE * min(trade_off, _likeliest(values**2, projections))
            return values.size if values[-1] ** 2 < least else None

        parts = decompose(misfit, prior, replace(resources, room=room), rank)
        if parts.complete and parts.values.any():
            return _from_spectrum(solver, parts, trade_off, weights)
    return _from_draws(solver, freedom, trade_off, weights)


def _likeliest(squares: FloatArray, projections: FloatArray) -> float:
    """The trade-off of greatest evidence: along each vector, data have the variance 1 + σ²/β."""

    def surprise(logarithm: float) -> float:
        variance = 1 + squares * math.exp(-logarithm)
        return float(np.sum(np.log(variance) + projections**2 / variance))

    top = math.log(squares[0] or 1.0)
    return math.exp(minimize_scalar(surprise, bounds=(top - 30, top), method="bounded").x)


def _from_spectrum(
    solver: Solver, parts: Decomposition, trade_off: float, weights: Array
) -> Posterior:
    prior, squares = solver.prior, parts.values**2
    truth = _likeliest(squares, parts.projections)
    # Variance removed along each row of the decomposition, by this model and by the best one.
    ours = (squares + 2 * trade_off - truth) / (squares + trade_off) ** 2 / truth
    factors = like(np.stack([ours, 1 / (squares + truth) / truth]), weights)
    removed, totals = 0.0, []
    for start in range(0, squares.size, 32):
        shapes = prior.scale * prior.smooth(parts.rows[start : start + 32], 0.5)
        removed = removed + factors[:, start : start + 32] @ shapes**2
        totals.append(to_host(shapes @ weights))
    before, (by_ours, by_best) = to_host(prior.variance()) / truth, to_host(removed)
    total = _prior_total(solver, weights) / truth - ours @ np.concatenate(totals) ** 2
    return Posterior(
        trade_off,
        float(np.sum(squares / (squares + trade_off))),
        np.sqrt(np.maximum(before - by_ours, 0)),
        np.clip(by_best / (before + (before == 0)), 0, 1),
        math.sqrt(max(total, 0)),
    )


def _prior_total(solver: Solver, weights: Array) -> float:
    pull = solver.prior.scale * weights
    return float(pull @ solver.prior.smooth(pull))


def _from_draws(
    solver: Solver, freedom: EffectiveDof, trade_off: float, weights: Array
) -> Posterior:
    """Invert the noisy fields of models drawn from the prior, and see what comes back."""
    misfit, prior, truth = solver.misfit, solver.prior, trade_off
    spent = freedom.at(trade_off)
    for _ in range(3):  # MacKay's iteration towards the greatest evidence
        roughness = solver.solve(truth).roughness
        truth = min(freedom.at(truth) / roughness, trade_off) if roughness else truth
    random = np.random.default_rng(0)
    found, missed, short, total = 0 * weights, 0 * weights, 0 * weights, 0.0
    for _ in range(_DRAWS):
        white = like(random.standard_normal(weights.size), weights)
        model = prior.scale * prior.smooth(white, 0.5) / math.sqrt(truth)
        noise = like(random.standard_normal(misfit.rows), weights) * (misfit.inverse_sigma > 0)
        trial = Solver(misfit.for_weighted(misfit.forward(model) + noise), prior, solver.resources)
        ours, best = (trial.change(trial.solve(value, 0.1)) for value in (trade_off, truth))
        found += best**2
        missed += (best - model) ** 2
        short += (ours - best) ** 2
        total += float((ours - model) @ weights) ** 2
    # As a ratio, the share found is far less noisy than either sum.
    visibility = to_host(found / (found + missed + (missed == 0)))
    variance = (1 - visibility) * to_host(prior.variance()) / truth + to_host(short) / _DRAWS
    return Posterior(trade_off, spent, np.sqrt(variance), visibility, math.sqrt(total / _DRAWS))
