"""The prior on the sphere, against its dense matrix and the spectrum of the Laplacian."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.special import eval_legendre

from gravcore.geo._sphere import unit_vectors
from gravcore.solvers._round_prior import Graticule, RoundPrior

LATTICES = {
    "globe": (np.linspace(-90, 90, 8), 360, 12),
    "cap": ([60, 70, 78, 84, 88, 90], 360, 15),
    "wedge": (np.linspace(80, 90, 6), 20, 10),
    "box": (np.linspace(-10, 30, 5), 40, 5),
    "two columns": ([80, 85, 90], 360, 2),
    "one column": ([10, 20, 30], 10, 1),
    "one row": ([85, 86], 360, 40),
}


def prior_on(latitude, span, nx, nz=3, lengths=(0.7, 1.5, 1.2), limits=None):
    edges = np.radians(latitude)
    graticule = Graticule(edges, np.radians(span / nx), np.median(np.diff(edges)), span == 360)
    shape = nz, edges.size - 1, nx
    return RoundPrior(shape, np.ones(np.prod(shape)), lengths, limits, graticule=graticule)


@pytest.mark.parametrize("name", LATTICES)
def test_every_method_stands_for_one_matrix(name):
    prior = prior_on(*LATTICES[name], limits=(np.array(-0.02), np.array(0.05)))
    unit = np.eye(prior.scale.size)
    covariance, root = prior.smooth(unit), prior.smooth(unit, 0.5)
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-6)
    np.testing.assert_allclose(prior.smooth(root, -0.5), unit, atol=1e-5)
    np.testing.assert_allclose(prior.variance(), np.diag(covariance))
    np.testing.assert_allclose(prior.blur(prior.scale), 1)
    pull = np.random.default_rng(0).normal(size=len(unit))
    assert prior.roughness(covariance @ pull) == pytest.approx(pull @ covariance @ pull)
    np.testing.assert_allclose(prior.spread(pull.astype("f4")), covariance @ pull, atol=1e-5)
    factor = np.linalg.cholesky(covariance)
    best = lsq_linear(np.linalg.inv(factor), factor.T @ pull, (-0.02, 0.05), "bvls", 1e-14).x
    np.testing.assert_allclose(prior.confine(pull, 0 * pull, 1e-9), best, atol=1e-7)


@pytest.mark.parametrize("axis", [(0, 90), (180, 0), (3, 60)])
def test_a_harmonic_is_damped_alike_about_any_axis(axis):
    prior = prior_on(np.arange(-90, 91, 2), 360, 180, nz=1, lengths=(0, 3, 3))
    places = unit_vectors(*np.meshgrid(np.arange(-179, 180, 2), np.arange(-89, 90, 2)))
    wave = eval_legendre(8, places @ unit_vectors(*axis)).ravel()
    damped = wave / (1 + 8 * 9 * np.radians(6) ** 2)
    np.testing.assert_allclose(prior.blur(wave), damped, atol=0.003)
