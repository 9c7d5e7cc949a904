"""Runs and commands on wide data, over a point mass whose field and place are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import gravcore
from gravcore import DataWarning, InputError

R, MASS, DEPTH, HEIGHT, NOISE = 6_371_008.8, 2e17, 150e3, 10e3, 0.2
FIJI = 181, -17
COMPACT = {"inversion.norm": "compact", "inversion.bounds": [0, 100], "inversion.depth": "300 km"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def unit(longitude, latitude):
    x, y = np.radians(np.broadcast_arrays(longitude, latitude))
    return np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], -1)


def field(longitude, latitude, height, place, depth=DEPTH, mass=MASS):
    """In mGal, with noise."""
    cosine, at, source = unit(longitude, latitude) @ unit(*place), R + height, R - depth
    apart = np.sqrt(at**2 + source**2 - 2 * at * source * cosine)
    noise = np.random.default_rng(0).normal(0, NOISE, cosine.shape)
    return 6.6743e-6 * mass * (at - source * cosine) / apart**3 + noise


def grid_file(longitude=np.r_[171:191], latitude=np.r_[-25:-9], place=FIJI, **source):
    values = field(longitude, latitude[:, None], HEIGHT, place, **source)
    axes = {"latitude": 1.0 * latitude, "longitude": 1.0 * longitude}
    xr.DataArray(values, axes, attrs={"units": "mGal", "upward": HEIGHT}).to_netcdf("grid.nc")
    return "grid.nc"


def station_file(name="anomaly"):
    x, y, up = np.random.default_rng(1).uniform([171, -25, 0], [191, -9, 900], (300, 3)).T
    table = {"longitude": (x + 180) % 360 - 180, "latitude": y, "elevation": up}
    pd.DataFrame(table | {name: field(x, y, up, FIJI)}).to_csv("stations.csv", index=False)
    return "stations.csv"


def body_of(folder):
    """The mass, direction and depth of the blocks that hold over a tenth of the peak."""
    mesh, model = gravcore.read_model(f"{folder}/model.nc")
    masses = np.where(model > model.max() / 10, model * mesh.volumes, 0).ravel()
    x, y, radius = (axis.ravel() for axis in np.broadcast_arrays(*mesh.centers))
    centre = masses @ unit(x, y)
    return masses.sum(), centre / np.linalg.norm(centre), R - masses @ radius / masses.sum()


def degrees_from(direction, place):
    return np.degrees(np.arccos(direction @ unit(*place)))


@pytest.mark.parametrize(
    ("write", "place"),
    [
        (grid_file, FIJI),
        (station_file, FIJI),
        (lambda: grid_file(np.r_[-180:181:10], np.r_[90:77:-1], (40, 87)), (40, 87)),
    ],
    ids=["grid", "stations", "pole"],
)
def test_a_body_gets_its_mass_place_and_depth(quick, write, place):
    quick(write(), "out", COMPACT)
    mass, direction, depth = body_of("out")
    assert mass == pytest.approx(MASS, rel=0.2)
    assert degrees_from(direction, place) < 0.3
    assert depth == pytest.approx(DEPTH, rel=0.2)


def test_the_globe_has_no_seam_and_the_saved_project_repeats_its_model(quick):
    file = grid_file(np.r_[0:361:10], np.r_[-90:91:10], (0, 40), depth=1e6, mass=1e19)
    first = quick(file, "out", {"inversion.method": "occam"})
    assert degrees_from(body_of("out")[1], (0, 40)) < 1
    again = gravcore.run("out/project.toml", "again")
    np.testing.assert_array_equal(again.model, first.model)


def test_harmonica_reproduces_the_prediction(quick):
    harmonica = pytest.importorskip("harmonica")
    quick(station_file(), "out", {"inversion.block_size": 2})
    (mesh, model), fit = gravcore.read_model("out/model.nc"), pd.read_csv("out/fit.csv")[::10]
    assert np.diff(mesh.edges[1]).min() == pytest.approx(2, rel=1e-3)
    rock, at = mesh.active.ravel(), (fit.longitude, fit.latitude, R + fit.elevation)
    blocks = mesh.tesseroids[rock]
    blocks[:, :2] -= 180
    found = harmonica.tesseroid_gravity(
        ((at[0] % 360) - 180, *at[1:]), blocks, model.values.ravel()[rock], "g_z", parallel=False
    )
    np.testing.assert_allclose(found + fit.regional, fit.predicted, atol=0.05)


@pytest.mark.parametrize(
    ("crs", "middle", "step", "place"),
    [("EPSG:3031", (0, 0), 80e3, (40, -87)), ("EPSG:3857", (2e6, 8e6), 160e3, (18, 58))],
)
def test_a_projected_grid_keeps_its_detail_and_gains_few_nodes(quick, crs, middle, step, place):
    x, y = (centre + step * np.r_[-12:13] for centre in middle)
    places = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(x, y))
    values, labels = field(*places, HEIGHT, place), {"units": "mGal", "upward": HEIGHT, "crs": crs}
    xr.DataArray(values, {"northing": y, "easting": x}, attrs=labels).to_netcdf("map.nc")
    quick("map.nc", "out")
    grid = gravcore.read_grid("out/anomaly.nc")
    assert np.diff(grid.latitude) == pytest.approx(0.74, abs=0.04)  # 80 km, or 160 km × cos 58°
    assert grid.count() < 3.5 * values.size
    truth = field(grid.longitude.values, grid.latitude.values[:, None], HEIGHT, place)
    assert abs(grid - truth).max() < 0.05 * truth.max()


def test_a_polygon_across_the_date_line_is_painted_the_short_way():
    mesh = gravcore.SphericalMesh(np.r_[-180:181], np.r_[-90:91], [R - 1e4, R])

    def painted(*corners):
        return gravcore.starting_model(mesh, 0, polygons=[(corners, None, None, 1)]).sum()

    assert painted((179, -19), (-177, -19), (-177, -15), (179, -15)) == 4 * 4
    assert painted((-100, 0), (100, 0), (100, 2), (-100, 2)) == 200 * 2
    assert painted((-180, 0), (180, 0), (180, 2), (-180, 2)) == 360 * 2
    assert painted(*[(x, -80) for x in range(0, 360, 30)]) == 360 * 10


def test_a_spacing_may_be_given_in_degrees(quick):
    grid = quick(station_file(), "out", {"grid.spacing": 0.5}).residual
    assert np.diff(grid.latitude) == pytest.approx(0.5)


def test_a_region_across_the_date_line_counts_on(quick):
    with pytest.raises(InputError, match="count on"):
        quick(station_file(), "out", {"projection.region": [175, -175, -20, -12]})


def test_a_region_in_the_files_own_metres_still_goes_to_the_sphere(quick):
    table = pd.read_csv(station_file())
    mercator = pyproj.Transformer.from_crs(4326, 3832, always_xy=True)
    east, north = mercator.transform(table.pop("longitude"), table.pop("latitude"))
    table.assign(easting=east, northing=north).to_csv("map.csv", index=False)
    settings = {"input.crs": "EPSG:3832", "projection.region": [0, 4.3e6, -4e6, 0]}
    result = quick("map.csv", "out", settings)
    assert len(result.stations) == (east <= 4.3e6).sum() < east.size
    assert result.residual.dims == ("latitude", "longitude")


def test_stations_along_a_parallel_give_a_map_and_a_warning(quick):
    pd.read_csv(station_file()).assign(latitude=0.0).to_csv("line.csv", index=False)
    with pytest.warns(DataWarning) as caught:
        quick("line.csv", "out")
    assert "along one line" in str(caught[0].message)


def test_radii_given_for_heights_are_named(quick):
    table = pd.read_csv(station_file())
    table.assign(elevation=table.elevation + R).to_csv("radii.csv", index=False)
    with pytest.raises(InputError, match="looks like radii"):
        quick("radii.csv", "out", {"inversion.method": "occam"})


def test_lengths_read_in_km(quick):
    quick(grid_file(), "out", {"inversion.depth": 150_000})
    page = Path("out/report.html").read_text("utf-8")
    assert "from 0 m down to -150 km" in page
    assert "111.2 km" in page


def test_a_top_over_the_data_is_doubted(quick):
    with pytest.warns(DataWarning, match="all data lie under it, at up to 10 km"):
        quick(grid_file(), "out", {"inversion.top": "20 km"})


def test_stages_stay_flat_and_the_remedy_is_whole(quick):
    with pytest.warns(DataWarning, match='"sphere" and use "occam"'):
        result = quick(grid_file(), "out", {"inversion.method": "staged"})
    assert "easting" in result.model.dims


def test_wide_magnetic_data_stay_flat_with_the_size_of_the_error(quick):
    settings = {"magnetic.date": "2020-01-01", "inversion.norm": "smooth"}
    with pytest.warns(DataWarning) as caught:
        quick(station_file("tfa"), "out", settings)
    said = " ".join(str(warning.message) for warning in caught)
    assert "dipole's field turns by up to" in said
    assert "The vertical alone turns by 12°" in said


def test_a_small_body_on_a_globe_sets_the_colours():
    mesh = gravcore.SphericalMesh(np.r_[0:361:5], np.r_[-90:91:5], [R - 1e4, R])
    model = np.random.default_rng(0).uniform(0, 1, mesh.shape)
    model[0, 9, 9] = 100
    assert gravcore.plot_slices(mesh, model, [-5e3]).axes[-1].get_ylim()[1] == 100
