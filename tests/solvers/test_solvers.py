"""The solvers against dense linear algebra and SciPy's bounded least squares."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import gravcore
from gravcore.compute._memory import memory_budget
from gravcore.operators._dense import DenseSensitivity
from gravcore.solvers._dual_lbfgs import DualSolver
from gravcore.solvers._gcv_lcurve import EffectiveDof
from gravcore.solvers._lattice_prior import Prior
from gravcore.solvers._misfit import Misfit
from gravcore.solvers._normal_equations import compress
from gravcore.solvers._solver import Resources, Solver
from gravcore.solvers._svd import truncate
from gravcore.solvers._target_search import reach_target
from gravcore.solvers.preconditioners._schedule import ScheduledPreconditioner

SHAPE, LENGTHS = (4, 5, 6), (0.5, 1.0, 2.0)


def problem(rows, seed=0):
    random = np.random.default_rng(seed)
    mesh = gravcore.BlockMesh(np.arange(7) * 100, np.arange(6) * 100, np.arange(-4, 1) * 80)
    stations = random.uniform(0, 600, rows), random.uniform(0, 500, rows), 10
    matrix = gravcore.prism_matrix(stations, mesh)
    inverse_sigma = random.uniform(50, 150, rows)
    data = matrix @ random.normal(50, 200, mesh.size) + random.normal(size=rows) / inverse_sigma
    prior = Prior(SHAPE, random.uniform(0.5, 2, mesh.size), LENGTHS)
    return (
        Misfit(DenseSensitivity(matrix), data, inverse_sigma, rows),
        prior,
        inverse_sigma[:, None] * matrix * prior.scale,
    )


def stacked(misfit, weighted, roughness, trade_off):
    root = np.linalg.cholesky(roughness).T
    right = np.concatenate([misfit.weighted, np.zeros(len(root))])
    return np.vstack([weighted, np.sqrt(trade_off) * root]), right


@pytest.mark.parametrize("rows", [1, 40, 2100])
@pytest.mark.parametrize("warm", [False, True], ids=["cold", "warm"])
def test_solution_is_the_regularised_least_squares_one(rows, warm, roughness_matrix):
    misfit, prior, weighted = problem(rows)
    roughness = roughness_matrix(SHAPE, LENGTHS)
    solver = Solver(misfit, prior, Resources(), np.ones(rows) if warm else None)
    for trade_off in 1e-2, 1e-5:
        fit = solver.solve(trade_off, 1e-5)
        u = np.linalg.lstsq(*stacked(misfit, weighted, roughness, trade_off))[0]
        np.testing.assert_allclose(solver.change(fit), prior.scale * u, atol=1e-3 * abs(u).max())
        assert fit.chi2 == pytest.approx(np.mean((misfit.weighted - weighted @ u) ** 2), rel=1e-3)
        assert fit.roughness == pytest.approx(u @ roughness @ u, rel=1e-3)


@pytest.mark.parametrize("lengths", [LENGTHS, (0, 0, 0)])
def test_bounded_solution_is_the_constrained_minimum(lengths, roughness_matrix, isa):
    misfit, prior, weighted = problem(40)
    lower, upper = np.linspace(-60, 0, prior.scale.size), np.array(90.0)
    prior = replace(prior, lengths=lengths, limits=(lower, upper))
    system = stacked(misfit, weighted, roughness_matrix(SHAPE, lengths), 1e-3)
    u = lsq_linear(*system, (lower / prior.scale, upper / prior.scale), method="bvls").x
    solver = Solver(misfit, prior, Resources())
    change = solver.change(solver.solve(1e-3, 1e-5))
    assert np.isclose(change, upper).sum() > 5
    np.testing.assert_allclose(change, prior.scale * u, atol=0.05)
    free = np.linalg.lstsq(*system)[0] * prior.scale
    assert abs(np.clip(free, lower, upper) - change).max() > 10


@pytest.mark.parametrize("room", [0, np.inf], ids=["restarted", "whole"])
@pytest.mark.parametrize("limits", [None, (np.array(-350.0), np.array(400.0))])
def test_the_trade_off_found_on_the_way_is_that_of_the_target(room, limits, roughness_matrix):
    misfit, prior, weighted = problem(300)
    solver = Solver(misfit, replace(prior, limits=limits), Resources(room))
    fit = reach_target(solver, 3.0, slack=1e-3, tolerance=1e-3)
    system = stacked(misfit, weighted, roughness_matrix(SHAPE, LENGTHS), fit.trade_off)
    box = [limit / prior.scale for limit in limits or (-np.inf, np.inf)]
    u = lsq_linear(*system, box, method="bvls").x
    assert np.mean((misfit.weighted - weighted @ u) ** 2) == pytest.approx(3.0, rel=3e-3)
    np.testing.assert_allclose(solver.change(fit), prior.scale * u, atol=3e-3 * abs(u).max())


def test_one_pass_a_step_reaches_the_constrained_minimum(roughness_matrix):
    misfit, prior, weighted = problem(40)
    prior = replace(prior, limits=(np.array(-20.0), np.array(90.0)))
    system = stacked(misfit, weighted, roughness_matrix(SHAPE, LENGTHS), 1e-4)
    u = lsq_linear(*system, (-20 / prior.scale, 90 / prior.scale), method="bvls").x
    steps = []
    plain = ScheduledPreconditioner(misfit, [])
    solver = DualSolver(misfit, prior, np.zeros(40), 7, plain, lambda: steps.append(1), True)
    assert solver.solve(1e-2, 0.1).converged and solver.solve(1e-4, 1e-5).converged
    assert len(steps) > 20  # the ring of 7 has gone round
    np.testing.assert_allclose(solver.u, u, atol=0.05)


def test_prior_variance_is_the_covariance_diagonal(roughness_matrix):
    _, prior, _ = problem(1)
    expected = prior.scale**2 * np.diag(np.linalg.inv(roughness_matrix(SHAPE, LENGTHS)))
    np.testing.assert_allclose(prior.variance(), expected, rtol=1e-10)


@pytest.mark.parametrize(("rows", "error"), [(60, 1e-8), (450, 0.15)])
def test_degrees_of_freedom(rows, error, roughness_matrix):
    misfit, prior, weighted = problem(rows)
    covariance = weighted @ np.linalg.solve(roughness_matrix(SHAPE, LENGTHS), weighted.T)
    trace = np.trace(np.linalg.solve(covariance + 1e-5 * np.eye(rows), covariance))
    assert EffectiveDof(Solver(misfit, prior, Resources())).at(1e-5) == pytest.approx(
        trace, rel=error
    )


def test_truncation_keeps_the_leading_singular_values_and_no_more():
    misfit, prior, weighted = problem(300)
    small, parts = truncate(misfit, prior.unsmoothed(), 1.5, 1e-9, Resources())
    left, values, _ = np.linalg.svd(weighted, full_matrices=False)
    rank = len(parts.values)
    assert 10 < rank < 60
    np.testing.assert_allclose(parts.values, values[:rank], rtol=2e-3)
    outside = misfit.weighted - left[:, :rank] @ (left[:, :rank].T @ misfit.weighted)
    assert small.leftover == pytest.approx(outside @ outside, rel=0.02)


def test_normal_equations_give_the_same_misfit_for_every_model():
    misfit, _, _ = problem(2500)
    matrix, active = misfit.operator.matrix, np.arange(120) % 7 > 0
    panels = []

    def fill(rows, out):
        panels.append(len(out))
        out[:] = matrix[rows][:, active]

    small = compress(fill, active, misfit.data, misfit.inverse_sigma, memory_budget(), "cpu")
    assert len(panels) > 1
    assert small.rows <= active.sum()
    for model in np.random.default_rng(0).normal(0, 100, (3, 120)) * active:
        expected = np.mean((misfit.inverse_sigma * (misfit.data - matrix @ model)) ** 2)
        assert small.chi2(small.weighted - small.forward(model)) == pytest.approx(
            expected, rel=1e-8
        )
