"""Grids whose outline cuts anomalies, against the fields of the prisms that made them."""

import numpy as np
import pytest
import xarray as xr
from ragged_grids import DEPTHS, RISE, case, errors, share

import gravcore as gc


@pytest.mark.parametrize("gaps", [True, False])
@pytest.mark.parametrize("layout", ["near", "on"])
def test_continuation_and_upward_derivative(layout, gaps):
    found = [errors(seed, layout, depths, gaps, 101) for seed in range(4) for depths in DEPTHS]
    assert (np.mean(found, axis=0) < [0.01, 0.02]).all()
    assert (np.max(found, axis=0) < [0.02, 0.03]).all()


def test_unequal_steps_and_slopes_along_the_grid():
    grid, plane, higher, _ = case(7, "on", nodes=161)
    grid, plane, higher = grid[::2], plane[::2], higher[::2]
    assert share(gc.upward_continuation(grid, RISE).values - plane, higher) < 0.02
    for direction in "easting", "northing":
        expected = grid.differentiate(direction)
        found = gc.derivative(grid, direction).where(expected.notnull())
        assert share(found.values, expected.values) < 0.03


def test_noise_is_not_blown_up():
    grid, plane, higher, _ = case(1, "near", nodes=101)
    noise = np.random.default_rng(0).normal(0, 0.1 * higher.std(), grid.shape)
    assert share(gc.upward_continuation(grid + noise, RISE).values - plane, higher) < 0.025


def test_a_level_and_a_unit_change_nothing():
    grid = case(2, "on", nodes=61)[0]
    expected = gc.upward_continuation(grid, RISE)
    found = gc.upward_continuation(1e-5 * (grid + 978_000), RISE)
    xr.testing.assert_allclose(1e5 * found - 978_000, expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize("shape", [(16, 16), (16, 250), (300, 20), (130, 130)])
@pytest.mark.parametrize("kept", [1.0, 0.6, 0.02])
def test_rough_sparse_and_narrow_grids_stay_in_their_range(shape, kept):
    rng = np.random.default_rng(3)
    values = np.where(rng.random(shape) < kept, rng.normal(size=shape), np.nan)
    grid = xr.DataArray(values, {"northing": np.arange(shape[0]), "easting": np.arange(shape[1])})
    found = gc.upward_continuation(grid, 2)
    assert (found.isnull() == grid.isnull()).all()
    assert np.abs(found).max() < 1.5 * np.abs(grid).max()


def _on_metres(values):
    axis = np.arange(len(values), dtype=float)
    return xr.DataArray(values, {"northing": axis, "easting": axis})


@pytest.mark.parametrize("column", range(2, 10))
def test_one_value_on_the_edge_of_a_grid_of_zeros(column):
    values = np.zeros((200, 200))
    values[0, column] = 1
    found = gc.upward_continuation(_on_metres(values), 4).values
    north, east = np.indices(values.shape)
    poisson = 4 / (2 * np.pi) / (north**2 + (east - column) ** 2 + 4**2) ** 1.5
    assert np.abs(found - poisson)[20:].max() < 0.005


def test_noise_on_the_outline_is_not_taken_for_anomalies():
    north, east = np.indices((150, 150))
    here, higher = (gc.point_gravity((east, north, up), (70, 80, -15), 1e8) for up in (0, 25))
    misses = []
    for seed in range(6):
        noise = np.random.default_rng(seed).normal(0, 0.3 * here.std(), here.shape)
        misses.append(share(gc.upward_continuation(_on_metres(here + noise), 25).values, higher))
    assert np.mean(misses) < 0.15


@pytest.mark.parametrize("edge", [np.s_[0], np.s_[:, -1], np.s_[0, :40]])
def test_a_bad_line_on_the_edge_makes_no_anomaly_beyond_it(edge):
    """By the maximum principle, a field that is continued upward stays in its range."""
    values = np.zeros((150, 150))
    values[edge] = 1
    found = gc.upward_continuation(_on_metres(values), 3)
    assert found.min() > -0.05 and found.max() < 1.05
