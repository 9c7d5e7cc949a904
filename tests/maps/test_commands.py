import io
import json

import numpy as np
import pandas as pd
import pytest

import gravcore as gc
from gravcore.geo._crs import WGS84, transform

CENTRE = {"easting": 0, "northing": 1000}
MASS = [(505e3, 9005e3, -2000, 5e12)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, peak):
    monkeypatch.chdir(tmp_path)
    gc.write_grid(peak.rename("anomaly").assign_attrs(crs="EPSG:32649"), "peak.nc")


@pytest.fixture
def survey(point_field):
    """Stations in degrees over one mass, of which S7 is wrong and S9 has no value."""
    rng = np.random.default_rng(0)
    east, north = rng.uniform(0, 1e4, (2, 200)) + np.array([[500e3], [9000e3]])
    table = pd.DataFrame({"station": [f"S{n}" for n in range(200)]})
    table["longitude"], table["latitude"] = transform(east, north, "EPSG:32749", WGS84)
    table["elevation"] = 100 + (east - 500e3) / 100
    table["anomaly"] = point_field(east, north, table["elevation"], MASS) + rng.normal(0, 0.01, 200)
    table.loc[7, "anomaly"] += 20
    table.loc[9, "anomaly"] = np.nan
    table.to_csv("survey.csv", index=False)
    return "survey.csv"


def test_grid_of_stations_in_degrees(command, survey, point_field):
    more = "--standard-error", "error.nc", "--fit", "fit.csv", "--plot", "map.png"
    done = command("grid", survey, "-o", "map.nc", "--upward", "0.3km", "--spacing", "250", *more)
    assert done.returncode == 0 and "station S9" in done.stderr and "station S7" in done.stderr
    grid = gc.read_grid("map.nc")
    assert (grid.crs, grid.units, grid.upward) == ("EPSG:32749", "mGal", 300)
    assert np.abs(grid - point_field(grid.easting, grid.northing, 300, MASS)).max() < 0.1
    assert 0 < gc.read_grid("error.nc").median() < 0.05
    assert pd.read_csv("fit.csv").query("outlier").station.tolist() == ["S7"]


def test_grid_compares_depths_inside_a_region(command, survey):
    depths = "--method", "dampney", "--depth", "2km", "--depth", "3km", "--plot", "depths.png"
    region = "--region", "111.02/111.07/-9.03/-8.98", "--spacing", "500"
    done = command("grid", survey, "-o", "map.grd", *depths, *region)
    assert done.returncode == 0 and done.stderr.count("spacings): leave-one-out") == 2
    grid = gc.read_grid("map-3000m.grd")
    east, north = transform([111.02, 111.07], [-9.03, -8.98], WGS84, "EPSG:32749")
    assert np.abs(grid.easting[[0, -1]] - east).max() < 500
    assert np.abs(grid.northing[[0, -1]] - north).max() < 500


def test_grid_of_heights_and_of_a_grid(command, survey, peak):
    done = command(
        "grid", survey, "-o", "-", "--method", "minimum-curvature", "--value", "elevation"
    )
    nodes = pd.read_csv(io.StringIO(done.stdout)).dropna()
    assert np.allclose(nodes.elevation, 100 + (nodes.easting - 500e3) / 100, atol=0.01)
    gc.write_grid(peak[64:104:2, 44:84:2], "part.nc")
    assert command("grid", "part.nc", "-o", "up.nc", "--upward", "100").returncode == 0
    assert gc.read_grid("up.nc").sel(CENTRE) == pytest.approx(0.417144, rel=0.01)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("upward --height 0.1km", 0.417144),
        ("regional --height 100", 0.417144),
        ("residual --height 100", 0.741589 - 0.417144),
        ("downward --depth 50", 0.741589 * (300 / 250) ** 2),
        ("derivative --direction upward --order 2", 4.944e-5),
        ("second-derivative", 4.944e-5),
        ("total_gradient", 4.944e-3),
        ("tilt", 90),
        ("low-pass --wavelength 110", 0.741589),
        ("band-pass --shortest 110 --longest 1000km", 0.741589),
        ("polynomial --degree 0", 2 * np.pi * 6.6743e4 / 6400**2 * 0.9125),  # 91% lies in the grid
    ],
)
def test_filters_over_a_point_mass(command, words, expected):
    assert command("filter", "peak.nc", *words.split(), "-o", "out.nc").returncode == 0
    assert gc.read_grid("out.nc").sel(CENTRE) == pytest.approx(expected, rel=0.015)


def test_several_heights(command, tmp_path):
    heights = "--height", "300", "--height", "100"
    done = command("filter", "peak.nc", "upward", *heights, "-o", "up.nc", "--plot", "up.png")
    assert "Suggested height" in done.stderr and (tmp_path / "up.png").stat().st_size > 1e4
    assert gc.read_grid("up-100m.nc").max() == pytest.approx(0.417144, rel=0.01)
    assert gc.read_grid("up-300m.nc").max() == pytest.approx(0.741589 / 4, rel=0.01)


def test_profile_with_distances_in_kilometres(command):
    x = np.arange(-5000, 5000, 50.0)
    pd.DataFrame({"Jarak (km)": x / 1000, "CBA": 300 / (x**2 + 300**2)}).to_csv(
        "p.csv", index=False
    )
    words = "upward", "--height", "100", "--profile", "-o", "-", "--plot", "p.png"
    profile = pd.read_csv(io.StringIO(command("filter", "p.csv", *words).stdout))
    assert np.allclose(profile.distance, x)
    assert np.allclose(profile.iloc[:, 1], 400 / (x**2 + 400**2), atol=1e-5)


def test_lines_and_points_in_each_format(command, tmp_path):
    for name in ("lines.bln", "lines.geojson"):
        assert command("filter", "peak.nc", "zero-tilt", "-o", name).returncode == 0
    (line,) = json.loads((tmp_path / "lines.geojson").read_text())["features"]
    vertices = np.array(transform(*np.transpose(line["geometry"]["coordinates"]), WGS84, 32649)).T
    assert np.allclose(np.hypot(*(vertices - [0, 1000]).T), 300 * np.sqrt(2), rtol=0.02)
    count, *rows = np.loadtxt("lines.bln", delimiter=",")
    assert count[0] == len(rows) and np.allclose(rows, vertices, atol=0.01)
    words = "euler", "--structural-index", "2", "-o", "points.csv", "--plot", "points.png"
    assert command("filter", "peak.nc", *words).returncode == 0
    assert pd.read_csv("points.csv").depth[0] == pytest.approx(300, rel=0.02)


def test_spectrum(command, grid_of, point_field):
    axis, masses = 200.0 * np.arange(256), [(25e3, 25e3, -5000, 4e13), (31e3, 22e3, -600, 2e11)]
    gc.write_grid(grid_of(lambda x, y: point_field(x, y, 0, masses), axis, axis), "two.nc")
    band = "--residual-band", "3 rad/km", "0.008"
    done = command("spectrum", "two.nc", *band, "-o", "-", "--plot", "spectrum.png")
    depths = [float(line.split()[2]) for line in done.stderr.splitlines()[:2]]
    assert depths == pytest.approx([5000, 600], rel=0.1)
    fitted = pd.read_csv(io.StringIO(done.stdout)).query("line == 'residual'").wavenumber
    assert [fitted.min(), fitted.max()] == pytest.approx([0.003, 0.008], rel=0.05)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("filter peak.nc upwards -o out.nc", 'Did you mean "upward"'),
        ("filter peak.nc upward --height -100 -o out.nc", "positive upward"),
        ("filter peak.nc tilt --height 100 -o out.nc", "no use for --height"),
        ("filter peak.nc euler -o out.csv", "needs --structural-index"),
        ("filter peak.nc tilt", "-o FILE"),
        ("filter peak.nc tilt -o peak.nc", "also an input"),
        ("filter peak.nc tilt -o out.nc --plot out.doc", "ending"),
        ("spectrum peak.nc --cutoff 3km", "rad/km"),
        ("grid survey.csv -o out.nc --value anomly", 'Did you mean "anomaly"'),
        ("grid survey.csv -o out.nc --tension 0.3", "no use for --tension"),
        ("grid survey.csv -o out.nc --region 1/2/3", "west/east/south/north"),
        ("grid survey.csv -o out.nc --upward -50km", "below the sources"),
        ("grid survey.csv -o out.doc", "no grid format"),
    ],
)
def test_bad_input(command, survey, tmp_path, words, message):
    done = command(*words.split())
    assert done.returncode == 2 and message in done.stderr
    assert not list(tmp_path.glob("out*"))


def test_absolute_gravity_is_not_gridded_by_mistake(command, malang):
    assert "gravcore anomaly first" in command("grid", malang, "-o", "out.nc").stderr
