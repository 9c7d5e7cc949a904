import io
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gravcore

EXAMPLE = Path(__file__).parents[2] / "examples" / "synthetic_magnetic"
MAPS_ONLY = {"inversion.method": "none", "report.formats": []}
READING = "--crs", "EPSG:32749", "--timezone", "+07:00"

pytestmark = pytest.mark.filterwarnings("ignore:A reading far from", "ignore:The spectrum")


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The example's folder, and its true anomaly under any field."""
    folder, made = tmp_path_factory.mktemp("magnetic"), runpy.run_path(EXAMPLE / "make_survey.py")
    rng = np.random.default_rng(11)
    made["field_book"](rng).to_csv(folder / "synthetic_readings.csv", index=False)
    (folder / "synthetic_base.txt").write_text(made["base_record"](rng))
    (folder / "project.toml").write_bytes((EXAMPLE / "project.toml").read_bytes())

    def truth(at, earth=(44955, 90, 0)):
        rock = gravcore.magnetization(made["BODIES"][:, 6], earth)
        return gravcore.prism_magnetic(
            at, made["PRISMS"], rock, "total_field", inducing_field=earth
        )

    return folder, truth


def misfit(grid, truth, upward):
    expected = truth((grid["easting"].values, grid["northing"].values[:, None], upward))
    # The bodies' field has not died out at the survey's edge, so the map's level is unknown.
    error = grid - expected
    return float(np.abs(error - error.mean()).max() / expected.max())


def test_the_example_from_readings_to_continued_maps(example, tmp_path):
    folder, truth = example
    settings = {"report.formats": [], "inversion.block_size": 20, "inversion.every": 4}
    settings |= {"inversion.uncertainty": 5, "grid.depth": 40, "grid.damping": 2e-5}
    gravcore.run(folder / "project.toml", tmp_path, settings=settings)
    for height in (1, 5, 10, 15, 20, 30):
        assert (
            misfit(gravcore.read_grid(tmp_path / f"pole-{height}m.nc"), truth, 302 + height) < 0.05
        )
    model = xr.load_dataset(tmp_path / "model.nc")["susceptibility"]
    peak = model[model.argmax(...)]
    assert (
        model.min() >= 0
        and 170 < peak["easting"] - 676_000 < 230
        and 80 < peak["northing"] - 9_093_000 < 140
    )
    assert pd.read_csv(tmp_path / "layers.csv")["rocks"].isna().all()
    again = tmp_path / "again"
    gravcore.run(tmp_path / "project.toml", again, settings=MAPS_ONLY)
    xr.testing.assert_allclose(*(gravcore.read_grid(out / "pole.nc") for out in (tmp_path, again)))


def test_the_commands_one_by_one(example, command, tmp_path):
    folder, truth = example
    stations, pole = tmp_path / "anomaly.csv", tmp_path / "pole.nc"
    base = "--base", folder / "synthetic_base.txt", "--datum", 44950
    files = "-o", stations, "--plot", tmp_path / "diurnal.png"
    assert (
        command("magnetic", folder / "synthetic_readings.csv", *base, *READING, *files).returncode
        == 0
    )
    table = pd.read_csv(stations)
    expected = truth(table[["easting", "northing", "elevation"]].T.values, (44955, -32.24, 0.82))
    assert np.abs(table["total_field_anomaly"] - expected).max() < 1.5
    angles = "--inclination", -32.24, "--declination", 0.82, "--depth", 30, "--damping", 1e-4
    assert command("magnetic", "pole", stations, *angles, "-o", pole).returncode == 0
    assert misfit(gravcore.read_grid(pole), truth, 302) < 0.1
    assert command("filter", pole, "pseudogravity", "-o", tmp_path / "g.nc").returncode == 0
    assert gravcore.read_grid(tmp_path / "g.nc").attrs["units"] == "mGal"


def test_igrf_command(command):
    done = command("magnetic", "igrf", "--place", "-105.236,40.137,1682", "--date", "2014-11-01")
    # The Boulder observatory read 52397 nT that day, on a small crustal anomaly.
    assert pd.read_csv(io.StringIO(done.stdout))["intensity"].item() == pytest.approx(
        52397, abs=150
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--crs", "EPSG:32749", "--timezone", "UTC"), "does not cover"),
        (("--crs", "EPSG:32749"), "not that of the readings"),
        (("--timezone", "+07:00"), "needs the place"),
        (("--timezone", "+07:00", "--place", "-55,-25"), "impossible"),
        (("--timezone", "+07:00", "--place", "112"), "Write it like"),
    ],
)
def test_bad_input(example, command, tmp_path, options, message):
    folder, out = example[0], tmp_path / "out.csv"
    files = folder / "synthetic_readings.csv", "--base", folder / "synthetic_base.txt"
    done = command("magnetic", *files, *options, "-o", out)
    assert done.returncode == 2 and message in done.stderr and not out.exists()


def test_a_grid_far_from_its_meridian_turns_the_declination(tmp_path):
    axis, corner = np.arange(-1600, 1600, 50.0), np.array([650_000, 6_650_000])
    at, prism = (axis, axis[:, None], 0), [-150, 150, -150, 150, -400, -150]

    def anomaly(*earth):
        rock = gravcore.magnetization(0.05, earth)
        return gravcore.prism_magnetic(at, prism, rock, "total_field", inducing_field=earth)

    # 2.7° east of the meridian at latitude 60°, true north is 2.7° × sin 60° west of the map's.
    axes = {"northing": axis + corner[1], "easting": axis + corner[0]}
    attrs = {"units": "nT", "crs": "EPSG:32632"}
    gravcore.write_grid(
        xr.DataArray(anomaly(50000, 30, 7.67), axes, attrs=attrs), tmp_path / "a.nc"
    )
    settings = MAPS_ONLY | {"magnetic.inducing_field": [50000, 30, 10]}
    gravcore.run(tmp_path / "a.nc", tmp_path / "out", settings=settings)
    expected = anomaly(50000, 90, 0)
    assert (
        np.abs(gravcore.read_grid(tmp_path / "out" / "pole.nc") - expected).max()
        < 0.01 * expected.max()
    )


def test_init_offers_the_magnetic_sections(example, command, tmp_path):
    assert (
        command("init", example[0] / "synthetic_readings.csv", *READING, "-o", tmp_path).returncode
        == 0
    )
    text = (tmp_path / "project.toml").read_text("utf-8")
    assert "[magnetic]" in text and "[pole]" in text and "[anomaly]" not in text


@pytest.mark.parametrize(
    ("method", "name", "inclination"), [("dipoles", "pole", 90), ("equator", "equator", 0)]
)
def test_scattered_anomalies_on_a_turned_local_grid(tmp_path, method, name, inclination):
    def anomaly(at, *angles):
        earth, prism = (45000, *angles), [-20, 20, -20, 20, -70, -30]
        rock = gravcore.magnetization(0.05, earth)
        return gravcore.prism_magnetic(at, prism, rock, "total_field", inducing_field=earth)

    east, north = np.random.default_rng(0).uniform(-150, 150, (2, 300))
    table = {"easting": east, "northing": north, "elevation": 0.0}
    pd.DataFrame(table | {"TMI": anomaly((east, north, 0), -32, -25)}).to_csv(
        tmp_path / "a.csv", index=False
    )
    settings = {"magnetic.inducing_field": [45000, -32, 5], "magnetic.azimuth": 30}
    settings |= MAPS_ONLY | {"pole.method": method, "grid.robust": False}
    gravcore.run(tmp_path / "a.csv", tmp_path / "out", settings=settings)
    grid = gravcore.read_grid(tmp_path / "out" / f"{name}.nc")
    expected = anomaly(
        (grid["easting"].values, grid["northing"].values[:, None], 0), inclination, -25
    )
    assert np.abs(grid - expected).max() < 0.1 * np.abs(expected).max()
