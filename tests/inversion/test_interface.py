import numpy as np
import pytest
import xarray as xr

import gravcore
from gravcore import DataWarning, InputError

EAST, NORTH = 600.0 * np.arange(36), 500.0 * np.arange(32)
X, Y = np.meshgrid(EAST, NORTH)
BOWL = np.exp(-(((X - 10e3) / 4.5e3) ** 2) - ((Y - 8e3) / 3.5e3) ** 2)


def anomaly(depth, reference, noise=0.0):
    """Harmonica's field of an interface of 400 kg/m³ that lies at or below `reference`."""
    import harmonica

    prisms = np.stack([X - 300, X + 300, Y - 250, Y + 250, -depth, 0 * X - reference], axis=-1)
    density = np.full(X.size, -400.0)
    field = harmonica.prism_gravity(
        (X, Y, 0 * X), prisms.reshape(-1, 6), density, "g_z", parallel=False
    )
    field += np.random.default_rng(7).normal(0, noise, X.shape)
    return xr.DataArray(field, {"northing": NORTH, "easting": EAST})


@pytest.fixture(scope="module")
def basin():
    return anomaly(2500 * BOWL, 0, 0.05)


def error(result, truth):
    return float(np.sqrt(((result.depth - truth) ** 2).mean()))


@pytest.mark.parametrize("uncertainty", [0.05, None])
def test_basin(basin, uncertainty):
    result = gravcore.invert_interface(basin, 400, 0, uncertainty=uncertainty)
    assert result.converged and result.chi2 == pytest.approx(1, abs=0.03)
    assert error(result, 2500 * BOWL) < 50 and result.depth.min() >= 0
    inner = {"northing": slice(5, -5), "easting": slice(5, -5)}
    np.testing.assert_allclose(
        result.predicted[inner], anomaly(result.depth.values, 0)[inner], atol=0.03
    )


def test_the_prisms_give_the_prediction_where_the_edge_cuts_the_relief():
    import harmonica

    grid = anomaly(1000 + 2500 * BOWL, 1000, 0.05)[:, :18] + 3
    grid = grid.assign_coords(easting=grid["easting"] + 5e5, northing=grid["northing"] + 9e6)
    result = gravcore.invert_interface(grid, 400, 1500, uncertainty=0.05)
    nodes = *np.meshgrid(grid["easting"], grid["northing"]), np.zeros(grid.shape)
    field = harmonica.prism_gravity(nodes, result.prisms, result.density, "g_z", parallel=False)
    np.testing.assert_allclose(result.predicted, field + result.base, atol=1e-3)


def test_a_basin_with_vertical_sides():
    floor = 1500.0 * ((abs(X - 10e3) < 5e3) & (abs(Y - 8e3) < 3.4e3))
    result = gravcore.invert_interface(anomaly(floor, 0, 0.1), 400, 0, uncertainty=0.1)
    assert result.converged and error(result, floor) < 100


@pytest.mark.parametrize("uncertainty", [0.1, None])
def test_the_mean_is_kept(uncertainty):
    level = xr.DataArray(
        np.full(X.shape, -0.041936 * 0.4 * 3000), {"northing": NORTH, "easting": EAST}
    )
    result = gravcore.invert_interface(level, 400, 30e3, uncertainty=uncertainty)
    np.testing.assert_allclose(result.depth, 33e3, atol=1)


def test_known_depths_are_held(basin):
    wells = [9600, 15000], [8000, 5000], [2600, 300]
    result = gravcore.invert_interface(basin, 400, 0, uncertainty=0.05, known=wells)
    assert result.converged
    for east, north, depth in zip(*wells, strict=True):
        assert result.depth.sel(easting=east, northing=north) == pytest.approx(depth)


def test_gaps_and_any_layout(basin):
    turned = basin.where((X - 9e3) ** 2 + (Y - 8e3) ** 2 > 900**2)[::-1].T
    result = gravcore.invert_interface(turned, 400, 0, uncertainty=xr.full_like(basin, 0.05))
    assert result.depth.dims == turned.dims and result.depth.notnull().all()
    np.testing.assert_array_equal(result.predicted.isnull(), turned.isnull())
    assert error(result, basin.copy(data=2500 * BOWL)) < 50


def test_the_wrong_sign_does_not_converge(basin):
    with pytest.warns(DataWarning, match="contrast's sign"):
        assert not gravcore.invert_interface(basin, -400, 0, uncertainty=0.05).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrast": 0.4}, "g/cm³"),
        ({"contrast": 0}, "no field"),
        ({"reference_depth": -30e3}, "positive downward"),
        ({"uncertainty": 0}, "uncertainty is 0"),
        ({"bounds": (500, 100)}, "above the upper"),
        ({"known": ([1e6], [0], [100])}, "off the grid"),
        ({"known": ([0], [0], [-100])}, "positive downward"),
    ],
)
def test_bad_input(basin, options, message):
    with pytest.raises(InputError, match=message):
        gravcore.invert_interface(basin, **{"contrast": 400, "reference_depth": 0} | options)


@pytest.mark.parametrize(
    ("dims", "units", "step", "origin", "well"),
    [
        (("northing", "easting"), "km", 2, 0, (6, 10)),
        (("latitude", "longitude"), "degrees", 0.02, 290, (-69.94, 0.1)),
    ],
)
def test_known_depths_are_placed_in_the_grids_own_coordinates(dims, units, step, origin, well):
    axis = step * np.arange(8.0)
    axes = [(dim, axis + at, {"units": units}) for dim, at in zip(dims, (0, origin), strict=True)]
    grid = xr.DataArray(np.zeros((8, 8)), axes)
    result = gravcore.invert_interface(grid, 400, 3000, uncertainty=1, known=(*well, 3100))
    assert result.depth[5, 3] == pytest.approx(3100)


def test_another_unit_than_mgal_is_said(basin):
    grid = (0 * basin).assign_attrs(units="µGal")
    with pytest.warns(DataWarning, match="taken as mGal"):
        gravcore.invert_interface(grid, 400, 0, uncertainty=1)
    with pytest.warns(DataWarning, match="taken as mGal"):
        gravcore.excess_mass(grid)
