"""The stand-ins' parts, against sums over sources and dense linear algebra."""

import numpy as np
import pytest

import gravcore
from gravcore.solvers.preconditioners._grid import GridCovariance
from gravcore.solvers.preconditioners._sheets import Pairing, Signature
from gravcore.solvers.preconditioners._vecchia import Layout, Pattern

pytestmark = pytest.mark.cpu


def of_points(field, stations, points=(0.0, 0.0, 0.0)):
    if field != "total_field":
        return gravcore.point_matrix(stations, points, field)
    # The derivative along one slanted direction, twice.
    along = dict(zip("enz", (0.3, 0.6, 0.74), strict=True))
    return sum(
        along[a] * along[b] * of_points("g_" + "".join(sorted(a + b)), stations, points)
        for a in along
        for b in along
    )


@pytest.mark.parametrize(
    "fields",
    [("g_z", "g_z"), ("g_z", "g_zz"), ("g_e", "g_nz"), ("total_field", "g_en"), ("g_zz", "g_n")],
)
def test_a_sheet_has_the_covariance_of_its_sources(isa, fields):
    rng, axis = np.random.default_rng(0), np.arange(-60, 60.1, 0.4)
    first, second = (rng.uniform([[-2], [-2], [1]], 2, (3, count)) for count in (3, 11))
    sheet = (*(grid.ravel() for grid in np.meshgrid(axis, axis)), 0.0)
    expected = 0.16 * of_points(fields[0], first, sheet) @ of_points(fields[1], second, sheet).T
    one, other = (Signature.of(lambda at, f=f: of_points(f, at).ravel()) for f in fields)
    found = Pairing(one, other, one.order + other.order - 2).covariance(first, second, np.ones(1))
    np.testing.assert_allclose(found, expected, atol=2e-4 * abs(expected).max())


def smooth_covariance(sites):
    return (1 + ((sites[:, None] - sites) ** 2).sum(axis=2) / 0.1**2) ** -1.5


@pytest.mark.parametrize(("count", "error"), [(1, 1e-5), (37, 1e-5), (900, 0.3)])
def test_the_sparse_factor_inverts_the_covariance(isa, count, error):
    rng = np.random.default_rng(1)
    sites, nugget = rng.random((count, 2)), rng.uniform(0.01, 0.04, count)
    layout = Layout(sites, Pattern(21, 64, 24, 8, sparsest=50))
    inverse = layout.inverse(lambda turn: smooth_covariance(sites[layout.members(turn)]), nugget)
    matrix = smooth_covariance(sites) + np.diag(nugget)
    values = np.linalg.eigvals(np.array([inverse(row) for row in matrix]))
    assert np.quantile(abs(values - 1), 0.99) < error


def test_an_indefinite_covariance_is_noticed():
    layout = Layout(np.random.default_rng(1).random((9, 2)), Pattern(21, 64, 24, 8))
    with pytest.raises(np.linalg.LinAlgError):
        layout.inverse(lambda turn: np.ones((9, 9)), np.full(9, -0.1))


def test_a_grid_with_holes_is_solved_roughly():
    rng = np.random.default_rng(2)
    nodes = rng.permutation(30 * 41)[:1200]
    grid = GridCovariance((30, 41), nodes, 30, np.zeros(1))
    grid.assemble(lambda east, north: 50 * np.pi * np.exp(-5 * np.hypot(east, north)))
    matrix = smooth_covariance(np.column_stack(np.divmod(nodes, 41)) / 50)
    nugget, right = rng.uniform(0.01, 0.04, 1200), rng.normal(size=1200)
    found = grid.solve(right, nugget)
    assert np.linalg.norm(matrix @ found + nugget * found - right) < 0.15 * np.linalg.norm(right)
