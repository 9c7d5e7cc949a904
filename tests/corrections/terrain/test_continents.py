"""Terrain on continents and round the globe, against tesseroids, shells and quadrature."""

import re

import numpy as np
import pandas as pd
import pytest

import gravcore
from gravcore import DataWarning, topographic_effect
from gravcore.geo._crs import transform
from gravcore.geo._grids import make_grid

G, RHO, WATER, RADIUS = 6.6743e-6, 2670.0, 1027.0, 6_371_008.8
STEPS = {"surface": "steps", "curvature": True}
AREAS = {
    "date line": (np.arange(160.0, 201), np.arange(-50.0, -9)),
    "round a pole": (np.arange(-180.0, 180, 6), np.arange(60.0, 91, 1)),
    "globe, nodes on the poles": (np.arange(0.0, 361, 6), np.arange(90.0, -91, -6)),
    "globe, cells": (np.arange(-177.0, 180, 6), np.arange(-87.0, 90, 6)),
}


def rough(east, north, seed=0):
    heights = np.random.default_rng(seed).uniform(-4000, 3000, (north.size, east.size))
    heights[np.abs(north) == 90] = 2500
    if east[-1] - east[0] == 360:
        heights[:, -1] = heights[:, 0]
    return make_grid(heights, east, north, geographic=True)


def tesseroids(points, dem, level, surface, density):
    """The pull of what lies between a level and a surface, with that sign."""
    east, north = np.meshgrid(dem.longitude, dem.latitude)
    wide, high = np.abs([east[0, 1] - east[0, 0], north[1, 0] - north[0, 0]]) / 2
    sides = [east - wide, east + wide, *np.clip([north - high, north + high], -90, 90)]
    ends = RADIUS + np.sort([level + 0 * surface, surface], axis=0)
    once = east < east[0, 0] + 360
    blocks, weights = np.stack([*sides, *ends], -1)[once], np.sign(surface - level) * density
    stations = *points[:2], RADIUS + np.asarray(points[2])
    return gravcore.tesseroid_gravity(stations, blocks, weights[once], rtol=1e-7)


def terrain(points, dem):
    return tesseroids(points, dem, 0, dem.values, np.where(dem < 0, RHO - WATER, RHO))


def on_nodes(dem, count=12):
    """Stations near nodes, a third each on the ground or the sea, at 10 km and at 250 km."""
    random = np.random.default_rng(1)
    row, column = (random.integers(3, size - 3, count) for size in dem.shape)
    ground = np.maximum(dem.values[row, column], 0)
    up = np.choose(np.arange(count) % 3, [ground, 1e4, 2.5e5])
    return dem.longitude.values[column] + 0.1, dem.latitude.values[row] - 0.2, up


@pytest.mark.parametrize("area", AREAS)
def test_terrain_and_roots_are_tesseroids(area):
    dem = rough(*AREAS[area])
    points = on_nodes(dem)
    if "pole" in area:
        places = [0, 77, 179.9], [90, 89.8, 88.9], [2500, 2500, 1e4]
        points = tuple(map(np.append, points, places))
    other_spelling = (points[0] + 180) % 360 - 180, *points[1:]
    got = topographic_effect(other_spelling, dem, **STEPS)
    assert got == pytest.approx(terrain(points, dem), abs=0.01)
    moho = -30e3 - dem.values * np.where(dem < 0, RHO - WATER, RHO) / 400
    got = gravcore.isostatic_effect(points, dem, **STEPS)
    assert got == pytest.approx(tesseroids(points, dem, -30e3, moho, 400), abs=0.01)


def test_thousands_of_stations_keep_the_tolerance():
    dem, random = rough(*AREAS["date line"]), np.random.default_rng(3)
    points = random.uniform([160, -50, 3000], [200, -10, 5e4], (2000, 3)).T
    got = topographic_effect(points, dem, **STEPS)
    assert got[::10] == pytest.approx(terrain(points[:, ::10], dem), abs=0.01)


def test_the_globe_has_no_seam():
    dem = rough(*AREAS["globe, cells"])
    turned = dem.roll(longitude=30).assign_coords(longitude=dem.longitude + 180)
    points = [179, -178.5, 1, 3], [10, -40, 20, 70], 9000
    for options in {}, {"radius": 4e5, "placement": "drape"}:
        one, other = (
            topographic_effect(points, each, curvature=True, **options) for each in (dem, turned)
        )
        assert one == pytest.approx(other, abs=0.02)


@pytest.mark.parametrize("atol", [0.5, 0.01])
def test_distant_shores_keep_within_the_bound(atol):
    """The smooth surface holds a paraboloid exactly, and rings of it are a sum in one variable."""

    def island(distance):
        return 3000 - (distance / 5e3) ** 2

    axis = np.arange(-4e5, 4.1e5, 2e4)
    dem = make_grid(island(np.hypot(axis, axis[:, None])), axis, axis)
    shore, up = 5e3 * 3000**0.5, 3e5
    nodes, weights = np.polynomial.legendre.leggauss(60)
    exact = 0
    for low, high, density in (0, shore, RHO), (shore, 3.9e5, RHO - WATER):
        r = (low + high + (high - low) * nodes) / 2
        pull = 1 / np.hypot(r, up - island(r)) - 1 / np.hypot(r, up)
        exact += G * density * np.pi * (high - low) * np.sum(weights * r * pull)
    got, bound = topographic_effect((0, 0, up), dem, radius=3.9e5, atol=atol, return_bound=True)
    assert abs(got - exact) <= bound <= atol


def stated_range(caught):
    (text,) = [str(each.message) for each in caught if "taken as flat" in str(each.message)]
    return [float(end) for end in re.search(r"by (\S+) to (\S+) mGal", text).groups()]


def test_a_flat_earth_is_warned_of_with_its_error():
    dem = rough(*AREAS["date line"]) - 1500
    points = on_nodes(dem)
    with pytest.warns(DataWarning) as caught:
        errors = topographic_effect(points, dem, surface="steps") - terrain(points, dem)
    assert np.abs(errors).max() > 20
    assert stated_range(caught) == pytest.approx([errors.min(), errors.max()], abs=0.1)


def test_radii_given_for_heights_are_named():
    with pytest.warns(DataWarning, match="If that is its radius"):
        topographic_effect((0, 0, RADIUS), rough(*AREAS["globe, cells"]), curvature=True)


def test_the_usual_radius_rounded_up_keeps_a_local_survey_flat(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    axis = np.arange(-2, 2.1, 0.25)
    gravcore.write_grid(make_grid(np.full((17, 17), 2e3), axis, axis, geographic=True), "dem.nc")
    table = {"longitude": [0, 0.1], "latitude": 0, "elevation": 2000, "gravity": 977_500}
    pd.DataFrame(table).to_csv("data.csv", index=False)
    done = command("anomaly", "data.csv", "--dem", "dem.nc", "--radius", "167km", "-o", "out.csv")
    assert done.returncode == 0 and "curvature" not in done.stderr


@pytest.fixture
def survey():
    """Stations on land, on ships and in the air, where there is nothing but the terrain."""
    dem = rough(*AREAS["date line"])
    east, north, up = on_nodes(dem, 24)
    up = np.minimum(up, 1.2e4)
    table = pd.DataFrame({"longitude": east, "latitude": north, "elevation": up})
    table["environment"] = np.select([up > 9e3, up == 0], ["air", "sea"], "land")
    table["gravity"] = gravcore.normal_gravity(north, height=up) + terrain((east, north, up), dem)
    return table, {"dem": dem, "heights": "ellipsoidal", "atmosphere": False}


def test_the_whole_dem_leaves_no_bouguer_anomaly(survey):
    table, options = survey
    whole = {"radius": np.inf, "surface": "steps"}
    result = gravcore.anomalies(table, curvature=True, terrain=whole, **options)
    assert result["complete_bouguer_anomaly"].abs().max() < 0.02
    lighter = gravcore.anomalies(table, 2000, curvature=True, terrain=whole, **options)
    rescaled = gravcore.anomalies(
        result, 2000, curvature=True, heights="ellipsoidal", atmosphere=False
    )
    assert (rescaled["terrain_correction"] - lighter["terrain_correction"]).abs().max() < 0.03
    with pytest.warns(DataWarning) as caught:
        errors = gravcore.anomalies(table, terrain=whole, **options)["complete_bouguer_anomaly"]
    assert stated_range(caught) == pytest.approx([errors.min(), errors.max()], abs=0.15)


def test_a_density_is_estimated_on_the_sphere(survey):
    table, options = survey
    table = gravcore.anomalies(
        table.query("environment == 'land'"), heights="ellipsoidal", atmosphere=False
    )
    whole = {"radius": np.inf, "surface": "steps"}
    found = gravcore.estimate_density(
        table, trend=0, dem=options["dem"], terrain=whole, curvature=True
    )
    assert found.density == pytest.approx(RHO, abs=1)


@pytest.mark.parametrize("degrees", [5, 20, 180])
def test_a_bouguer_grid_removes_a_cap_of_any_radius(degrees):
    """The cap is one tesseroid round the pole."""
    dem = rough(*AREAS["globe, cells"]) * 0 - 3000
    cap = [0, 360, 90 - degrees, 90, RADIUS - 3000, RADIUS]
    pull = gravcore.tesseroid_gravity((0, 90, RADIUS + 1e4), cap, WATER - RHO, rtol=1e-7)
    free_air = dem[3:28:12, ::25] * 0 + pull
    options = {"height": 1e4, "terrain": {"radius": np.radians(degrees) * RADIUS}}
    assert np.abs(gravcore.bouguer_grid(free_air, dem, **options)).max() < 0.03


@pytest.mark.filterwarnings("ignore:The land at")
def test_land_under_sea_level_still_feels_distant_seas():
    dem = rough(*AREAS["globe, cells"]) * 0 - 3000
    dem[14:17, 29:32] = -200
    table = pd.DataFrame({"longitude": [3], "latitude": [3], "elevation": [-200]})
    options = {"radius": np.inf, **STEPS}
    got = gravcore.terrain_correction(table, dem, **options)["terrain_correction"]
    beyond = topographic_effect((3, 3, -200), dem, inner_radius=166_735, **STEPS)
    assert got[0] == pytest.approx(-beyond, abs=0.03) and beyond < -150


@pytest.mark.parametrize(
    ("crs", "middle"), [("EPSG:3832", (170, 45)), ("EPSG:3031", (0, -90)), ("EPSG:6933", (20, 30))]
)
def test_a_wide_map_is_right_on_the_sphere(crs, middle):
    def ground(east, north):
        """A plateau in a sea, which shoals to sea level within the map."""
        x, y = transform(east, north, "EPSG:4326", crs)
        t = np.nan_to_num(np.hypot(x - centre[0], y - centre[1]) / 2.9e6, nan=9).clip(max=1)
        return 4000 * np.cos(1.5 * np.pi * t) * (1 - t**2)

    centre, axis = transform(*middle, "EPSG:4326", crs), np.arange(-3e6, 3.01e6, 5e4)
    x, y = np.meshgrid(centre[0] + axis, centre[1] + axis)
    dem = make_grid(ground(*transform(x, y, crs, "EPSG:4326")), x[0], y[:, 0], crs=crs)
    east, north = np.arange(0.25, 360, 0.5), np.arange(-89.75, 89, 0.5)
    globe = make_grid(ground(*np.meshgrid(east, north)), east, north, geographic=True)
    at = centre[0] + np.array([1e5, 1.5e6, -8e5]), centre[1] + np.array([2e5, 1e6, -2e6])
    places = transform(*at, crs, "EPSG:4326")
    got = topographic_effect((*at, 1e4), dem, curvature=True)
    assert got == pytest.approx(topographic_effect((*places, 1e4), globe, curvature=True), abs=0.3)
