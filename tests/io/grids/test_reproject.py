import numpy as np
import pyproj
import pytest
import xarray as xr

from gravcore import InputError, read_grid, reproject_grid


def field(longitude, latitude):
    return 50 * np.sin(np.radians(longitude) * 180) * np.cos(2 * latitude)


def sampled(west):
    axes = {"latitude": np.linspace(-9.5, -7, 76), "longitude": west + np.linspace(0, 3, 91)}
    values = field(axes["longitude"], axes["latitude"][:, None])
    return xr.DataArray(values, axes, name="anomaly", attrs={"units": "mGal"})


@pytest.mark.parametrize(("west", "zone"), [(121, 32751), (250, 32712), (178, 32760)])
@pytest.mark.parametrize(("method", "error"), [("cubic", 0.002), ("linear", 0.1), ("nearest", 3)])
def test_degrees_to_utm(west, zone, method, error):
    grid = reproject_grid(sampled(west)[::-1].T, method=method)
    assert (grid.crs, grid.units, grid.name) == (f"EPSG:{zone}", "mGal", "anomaly")
    exact = field(*pyproj.Proj(grid.crs)(*np.meshgrid(grid.easting, grid.northing), inverse=True))
    inner = (grid - exact)[5:-5, 5:-5]
    assert inner.notnull().all()
    assert abs(inner).max() < error
    assert abs(grid - exact).max() < max(error, 0.1)


def test_back_to_degrees_across_the_date_line():
    grid = reproject_grid(reproject_grid(sampled(178)), "EPSG:4326", spacing=0.05)
    assert grid.longitude[0] < 178.1 < 180.9 < grid.longitude[-1]
    assert abs(grid - field(grid.longitude, grid.latitude)).max() < 0.2


def test_its_own_nodes_and_gaps_are_kept(grid):
    region = [*grid.easting.values[[0, -1]], *grid.northing.values[[0, -1]]]
    finer = reproject_grid(grid, spacing=125, region=region)
    xr.testing.assert_allclose(finer[::2, ::2], grid)
    assert finer.isnull().sum() == 9


def test_refusals(grid):
    with pytest.raises(InputError, match="states no coordinate system"):
        reproject_grid(grid.drop_attrs(), 4326)
    with pytest.raises(InputError, match="memory"):
        reproject_grid(grid, spacing=1e-4)
    with pytest.raises(InputError, match="No node"):
        reproject_grid(grid, region=[0, 1000, 0, 1000])


@pytest.mark.parametrize(("west", "seam"), [(171, 180), (-9, 360)])
def test_a_grid_that_sorting_cut_at_the_seam(tmp_path, west, seam):
    run = west + np.arange(0, 20.0, 2)
    axes = {"latitude": [0.0, 1, 2], "longitude": (run - seam) % 360 + seam - 360}
    grid = xr.DataArray(np.tile(run, (3, 1)), axes, name="z").sortby("longitude")
    grid.to_netcdf(tmp_path / "cut.nc")
    read = read_grid(tmp_path / "cut.nc")
    np.testing.assert_array_equal(read[0], run)
    np.testing.assert_array_equal(read.longitude - read.longitude[0], run - west)
    np.testing.assert_array_equal(read.longitude % 360, run % 360)
    with pytest.raises(InputError, match="cut in two"):
        reproject_grid(grid)
