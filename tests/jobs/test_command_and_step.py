"""A command and its step of a run are one job: with equal settings they give equal numbers."""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gravcore
from gravcore.operators import _sensitivity

pytestmark = [pytest.mark.cpu, pytest.mark.filterwarnings("ignore::gravcore.DataWarning")]

BODY = [500_700, 501_300, 9_000_700, 9_001_300, -500, -150]
FIELD = 45000, -32, 1
AS_THEY_ARE = {"data": "anomaly", "points": "stations", "level": 0}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, malang):
    monkeypatch.chdir(tmp_path)
    shutil.copy(malang, "malang.csv")


@pytest.fixture
def do(command):
    def run(line):
        done = command(*shlex.split(line))
        assert done.returncode == 0, done.stderr
        return done.stderr

    return run


def step(file, **sections):
    spare = {"report": {"formats": []}, "inversion": {"method": "none"}}
    return gravcore.run(file, "run", settings=spare | sections)


def assert_same_columns(file, table):
    """The run's table has further columns, and positions of its own."""
    ours = pd.read_csv(file).select_dtypes("number").drop(columns="station", errors="ignore")
    assert ours.shape[1] > 2
    np.testing.assert_allclose(ours, table[ours.columns].astype(float), rtol=1e-9, atol=1e-6)


def assert_same_grid(file, grid):
    ours = gravcore.read_grid(file)
    xr.testing.assert_allclose(ours.rename(grid.name), grid, atol=1e-4)
    assert float(ours.std()) > 0.01 and ours.attrs.get("crs") == grid.attrs.get("crs")


@pytest.fixture
def dem():
    longitude, latitude = np.linspace(112.6, 112.78, 60), np.linspace(-8.33, -8.17, 55)
    heights = 480 + 150 * np.sin(90 * longitude) * np.cos(70 * latitude)[:, None]
    axes = {"latitude": latitude, "longitude": longitude}
    gravcore.write_grid(grid := xr.DataArray(heights, axes, attrs={"units": "m"}), "dem.nc")
    return grid


def test_readings(do):
    book = pd.read_csv("malang.csv")[:12].drop(columns="gravity")
    book = pd.concat([book, book[:1].assign(reading=book["reading"][0] + 0.04)])
    book["time"] = pd.date_range("2020-03-01 08:00", periods=13, freq="20min")
    book.to_csv("book.csv", index=False)
    do("reduce book.csv --base 0=978107.4 --timezone +07:00 --tide-factor 1.2 -o g.csv")
    reduction = {"bases": {"0": 978107.4}, "tide_factor": 1.2}
    run = step("book.csv", input={"timezone": "+07:00"}, reduction=reduction)
    assert_same_columns("g.csv", run.stations)
    book.drop(columns="elevation").to_csv("book.csv", index=False)
    with pytest.raises(gravcore.InputError, match="no column for elevation"):
        step("book.csv", input={"timezone": "+07:00"}, reduction=reduction)


@pytest.mark.parametrize("despike", [True, False])
def test_magnetic_readings(do, despike):
    made = runpy.run_path(Path(__file__).parents[2] / "examples/synthetic_magnetic/make_survey.py")
    made["field_book"](random := np.random.default_rng(11)).to_csv("rover.csv", index=False)
    Path("base.txt").write_text(made["base_record"](random))
    flags = "--crs EPSG:32749 --timezone +07:00 --base base.txt --datum 44950 --tolerance 8"
    do(f"magnetic rover.csv {flags} {'' if despike else '--keep-spikes'} -o m.csv")
    magnetic = {"base_files": "base.txt", "datum": 44950, "tolerance": 8, "despike": despike}
    run = step("rover.csv", input={"crs": "EPSG:32749", "timezone": "+07:00"}, magnetic=magnetic)
    assert_same_columns("m.csv", run.stations)


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("", {}),
        (
            "--density 2.4 --normal grs67 --free-air linear --atmosphere none --curvature",
            {"density": 2.4, "normal": "grs67", "free_air": "linear", "atmosphere": "none"}
            | {"curvature": True},
        ),
        (
            "--dem dem.nc --radius 4km --isostasy --geoid 25 --heights ellipsoidal",
            {"dem": "dem.nc", "radius": "4km", "isostasy": True, "geoid": 25}
            | {"heights": "ellipsoidal"},
        ),
    ],
)
def test_anomalies(do, dem, flags, settings):
    do(f"anomaly malang.csv {flags} -o a.csv")
    assert_same_columns("a.csv", step("malang.csv", anomaly=settings).stations)


def test_level_stations_over_the_ground_are_flown(do, dem):
    pd.read_csv("malang.csv").assign(elevation=2000).to_csv("air.csv", index=False)
    assert "environment = air" in do("anomaly air.csv --dem dem.nc -o a.csv")
    assert_same_columns("a.csv", step("air.csv", anomaly={"dem": "dem.nc"}).stations)


@pytest.mark.parametrize("upward", [0.0, 3000.0])
def test_a_grid_of_free_air_anomalies(do, dem, upward):
    grid = gravcore.reproject_grid(dem, spacing=400)[10:30, 10:34]
    free_air = grid.copy(data=0.1 * grid.values).rename("free_air_anomaly")
    free_air.attrs |= {"units": "mGal", "anomaly_kind": "free_air", "upward": upward}
    gravcore.write_grid(free_air, "fa.nc")
    do("anomaly fa.nc --dem dem.nc --density 2.5 --curvature -o b.nc")
    run = step("fa.nc", anomaly={"dem": "dem.nc", "density": 2.5, "curvature": True})
    assert_same_grid("b.nc", run.anomaly)


@pytest.mark.parametrize(
    ("flags", "sections", "left_out"),
    [
        ("parasnis", {}, ["62", "63", "64", "85"]),
        ("nettleton --trend 2", {"density": {"method": "nettleton", "trend": 2}}, None),
        ("parasnis --keep 85 --exclude 3,4", {"checks": {"keep": 85, "exclude": [3, 4]}}, None),
        ("parasnis --keep all", {"checks": {"keep": "all"}}, []),
    ],
)
def test_the_density_estimate(do, flags, sections, left_out):
    said = do(f"anomaly malang.csv --estimate-density {flags} -o a.csv")
    run = step("malang.csv", **sections)
    found, counted = run.summary["steps"]["density"]["results"], 117 - len(run.summary["suspects"])
    assert f"{found['density']:.0f} ± {found['uncertainty']:.0f} kg/m³, from {counted} " in said
    assert left_out in (None, run.summary["suspects"])


def test_the_density_needs_no_positions_without_a_trend(do):
    table = pd.DataFrame({"latitude": 45.0, "elevation": np.linspace(100, 400, 9)})
    flat = gravcore.anomalies(table.assign(gravity=980_000), density=2300)["bouguer_anomaly"]
    table.assign(gravity=980_000 - flat).to_csv("hill.csv", index=False)
    assert "2300 ± 0" in do("anomaly hill.csv --estimate-density parasnis --trend 0 -o a.csv")


@pytest.mark.parametrize(
    ("flags", "sections"),
    [
        ("", {}),
        ("--projection EPSG:32750", {"projection": {"crs": "EPSG:32750"}}),
        (
            "--method dampney --depth 900 --spacing 125 --upward 1km --trend plane",
            {"method": "dampney", "depth": 900, "spacing": 125, "upward": "1km", "trend": "plane"},
        ),
        ("--keep-outliers --damping 0.3", {"robust": False, "damping": 0.3}),
        (
            "--method minimum-curvature --tension 0.3",
            {"method": "minimum-curvature", "tension": 0.3, "robust": False},
        ),
        ("--keep 62 --exclude 10", {"checks": {"keep": "62", "exclude": "10"}}),
    ],
)
def test_grids(do, flags, sections):
    do("anomaly malang.csv -o a.csv")
    do(f"grid a.csv {flags} -o g.nc")
    nested = any(isinstance(value, dict) for value in sections.values())
    assert_same_grid(
        "g.nc", step("malang.csv", **sections if nested else {"grid": sections}).anomaly
    )


def test_one_rule_says_which_stations_count(do):
    table = pd.read_csv("malang.csv").assign(suspect="no")
    table.loc[5, "suspect"], table.loc[6, "latitude"], table.loc[7, "gravity"] = (
        "TRUE",
        8.25,
        np.nan,
    )
    table.to_csv("slips.csv", index=False)
    estimated = do("anomaly slips.csv --estimate-density parasnis -o a.csv")
    gridded, run = do("grid a.csv -o g.nc"), step("slips.csv")
    assert run.summary["suspects"] == ["5", "6", "7", "62", "63", "64", "85"]
    assert "estimate: stations 5, 6, 7, 62, 63" in estimated and "from 110 stations" in estimated
    assert re.findall(r"warning: .*station (\d+)", gridded) == ["5", "6", "7"]
    assert_same_grid("g.nc", run.anomaly)
    assert "110 data" in do("invert run/stations.csv --blocks 4x4x2 --uncertainty 3 -o m.nc")
    assert "at 116 stations" in do("grid a.csv --keep all -o all.nc")


def test_a_far_station_counts_inside_a_region(do):
    table = pd.DataFrame({"easting": [*range(0, 500, 20), 90_000], "elevation": 0})
    table.assign(northing=table["easting"] * 7 % 500, anomaly=1.0).to_csv("far.csv", index=False)
    assert "at 25 stations" in do("grid far.csv -o a.nc")
    assert "at 26 stations" in do("grid far.csv --region 0/90000/0/500 --spacing 100 -o b.nc")


def test_separation_filters_and_spectrum(do):
    euler = {"kind": "euler", "structural_index": 2, "window": "1km"}
    sections = {"separation": {"height": "1km"}, "filters": {"apply": ["tilt", euler]}}
    run = step("malang.csv", **sections, spectrum={"cutoff": "5 rad/km"})
    do("filter run/anomaly.nc residual --height 1km -o r.nc")
    assert_same_grid("r.nc", run.residual)
    do("filter run/anomaly.nc tilt -o t.nc")
    assert_same_grid("t.nc", gravcore.read_grid("run/filters/anomaly-tilt.nc"))
    do("filter run/anomaly.nc euler --structural-index 2 --window 1km -o e.csv")
    assert_same_columns("e.csv", pd.read_csv("run/filters/anomaly-euler.csv"))
    assert run.summary["steps"]["spectrum"]["results"]["regional_depth"] is None
    assert "gives no depth: too few" in do("spectrum run/anomaly.nc --cutoff 5rad/km")


@pytest.fixture
def survey():
    """Stations on a slope over a body, and files of what is known of it."""
    random = np.random.default_rng(0)
    east, north = random.uniform(0, 2000, (2, 120)) + np.array([[5e5], [9e6]])
    place = east, north, 20 + (east - 5e5) / 20
    table = pd.DataFrame(dict(zip(("easting", "northing", "elevation"), place, strict=True)))
    anomaly = gravcore.prism_gravity(place, BODY, 300) + random.normal(0, 0.02, 120)
    table.assign(anomaly=anomaly).to_csv("g.csv", index=False)
    vector = gravcore.magnetization(0.01, FIELD)
    field = gravcore.prism_magnetic(place, BODY, vector, "total_field", inducing_field=FIELD)
    table.assign(total_field_anomaly=field + random.normal(0, 1, 120)).to_csv("t.csv", index=False)

    edges = np.linspace(0, 2000, 11)
    mesh = gravcore.BlockMesh(5e5 + edges, 9e6 + edges, np.linspace(-1000, 0, 6))
    lowest, west = mesh.centers[2] < -800, mesh.centers[0] < 500_400
    for name, values in ("fixed", lowest), ("weights", 1 + 3 * west), ("start", 20 * west):
        gravcore.write_model(mesh, mesh.to_model(1.0 * values), f"{name}.nc")
    ring = [[BODY[i], BODY[j]] for i, j in ((0, 2), (1, 2), (1, 3), (0, 3), (0, 2))]
    shape = {"geometry": {"type": "Polygon", "coordinates": [ring]}}
    shape["properties"] = {"density": 2.9, "top": -200, "bottom": -400}
    Path("body.json").write_text(json.dumps({"features": [shape]}))
    return table


BOX = "--blocks 8x8x4 --depth 1km", {"blocks": [8, 8, 4], "depth": "1km"}
STORED = "--mesh fixed.nc", {"mesh": "fixed.nc"}


@pytest.mark.parametrize(
    ("mesh", "flags", "settings"),
    [
        (("--block-size 250 --depth 900", {"block_size": 250, "depth": 900}), "", {}),
        (BOX, "--norm compact --bounds 0 0.3", {"norm": "compact", "bounds": [0, 0.3]}),
        (BOX, "--method svd --top -50 --target 2", {"method": "svd", "top": -50, "target": 2}),
        (BOX, "--operator fast --smoothness 3,3,1", {"operator": "fast", "smoothness": [3, 3, 1]}),
        (BOX, "--start 2.7 --endless", {"reference": 2.7}),
        (BOX, "--start 2.68", {"reference": 2.68, "endless": False}),
        (
            STORED,
            "--fixed fixed.nc --weights weights.nc --polygons body.json --start start.nc",
            {"fixed": "fixed.nc", "weights": "weights.nc", "polygons": "body.json"}
            | {"reference": "start.nc"},
        ),
        (
            STORED,
            "--method staged --base-degree 1 --layer -600//2.75 --endless --polygons body.json",
            {"method": "staged", "base_degree": 1, "layer": "-600//2.75", "polygons": "body.json"},
        ),
    ],
)
def test_models(do, survey, mesh, flags, settings):
    do(f"invert g.csv {mesh[0]} {flags} --uncertainty 0.02 -o m.nc --fit fit.csv")
    inversion = AS_THEY_ARE | mesh[1] | settings | {"uncertainty": 0.02}
    run = step("g.csv", checks={"keep": "all"}, inversion=inversion)
    blocks, model = gravcore.read_model("m.nc")
    np.testing.assert_allclose(blocks.prisms, run.mesh.prisms)
    np.testing.assert_allclose(model, run.model, atol=1e-3)
    assert float(model.max() - model.min()) > 20
    ours, theirs = pd.read_csv("fit.csv"), pd.read_csv("run/fit.csv")
    np.testing.assert_allclose(ours["predicted"], theirs["predicted"], atol=1e-6)


def test_a_magnetic_model(do, survey):
    do(f"invert t.csv {BOX[0]} --inducing-field 45000,-32,1 --uncertainty 1 -o m.nc")
    sections = {"checks": {"keep": "all"}, "magnetic": {"inducing_field": FIELD}}
    run = step("t.csv", **sections, inversion=AS_THEY_ARE | BOX[1] | {"uncertainty": 1})
    np.testing.assert_allclose(gravcore.read_model("m.nc")[1], run.model, atol=1e-8)
    assert float(run.model.max()) > 1e-3


@pytest.mark.parametrize("method", ["occam", "staged"])
def test_endless_layers_have_no_field_but_a_body_in_the_start_has(survey, method):
    """The data are the body's alone, so a start that holds it has nothing left to explain."""
    mesh = gravcore.read_model("fixed.nc")[0]
    body = [500_600, 501_200, 9_000_600, 9_001_200, -400, -200]
    ring = [[body[i], body[j]] for i, j in ((0, 2), (1, 2), (1, 3), (0, 3), (0, 2))]
    shape = {"geometry": {"type": "Polygon", "coordinates": [ring]}}
    shape["properties"] = {"density": 2.9, "top": -200, "bottom": -400}
    Path("body.json").write_text(json.dumps({"features": [shape]}))
    field = gravcore.prism_gravity(survey.to_numpy().T, body, 2900 - 2500)
    survey.assign(anomaly=field).to_csv("g.csv", index=False)
    known = {"reference": [2.4, 2.5, 2.6, 2.7, 2.8], "polygons": "body.json", "method": method}
    run = step("g.csv", inversion=AS_THEY_ARE | STORED[1] | known | {"uncertainty": 0.001})
    np.testing.assert_allclose(
        pd.read_csv("run/fit.csv")["predicted"], field[~run.stations["suspect"]], atol=1e-4
    )
    layers = np.broadcast_to(np.array([2800, 2700, 2600, 2500, 2400])[:, None, None], mesh.shape)
    expected = layers + 400.0 * np.pad(np.ones((1, 3, 3)), ((3, 1), (3, 4), (3, 4)))
    np.testing.assert_allclose(run.model + 2670 * (method == "occam"), expected, atol=0.5)


def test_a_run_builds_one_operator_and_the_one_asked_for(survey, monkeypatch):
    built, build = [], _sensitivity.choose_all

    def counting(*arguments, **options):
        built.append(build(*arguments, **options))
        return built[-1]

    monkeypatch.setattr(_sensitivity, "choose_all", counting)
    asked = {"uncertainty": 0.02, "reference": [2.5, 2.6, 2.7, 2.8], "operator": "fast"}
    step("g.csv", inversion=AS_THEY_ARE | BOX[1] | asked)
    assert [plan.method for (plan,) in built] == ["fast"]


def test_a_stored_mesh_takes_its_ground_from_the_dem(dem):
    edges = 400.0 * np.arange(-2, 25)
    mesh = gravcore.BlockMesh(681_000 + edges, 9_083_000 + edges, np.linspace(-600, 800, 8))
    gravcore.write_model(mesh, mesh.to_model(0.0), "flat.den")
    run = step("malang.csv", anomaly={"dem": "dem.nc"}, inversion={"mesh": "flat.msh"})
    ground = gravcore.reproject_grid(dem, "EPSG:32749")
    east, north, _ = (xr.DataArray(axis[0]) for axis in mesh.centers)
    np.testing.assert_allclose(
        run.mesh.topography, ground.interp(easting=east, northing=north), atol=8
    )


def test_a_changed_model_file_makes_the_inversion_run_again(survey):
    inversion = AS_THEY_ARE | STORED[1] | {"uncertainty": 0.02, "weights": "weights.nc"}
    assert "inversion" not in step("g.csv", inversion=inversion).reused
    assert "inversion" in gravcore.run("run/project.toml").reused
    mesh, weights = gravcore.read_model("weights.nc")
    gravcore.write_model(mesh, weights + 1, "weights.nc")
    assert gravcore.run("run/project.toml").reused[-1] == "separation"


def test_a_stored_mesh_leaves_no_use_for_a_design(survey, command):
    with pytest.raises(
        gravcore.InputError, match=r"inversion\.mesh leaves no use for inversion\.top"
    ):
        step("g.csv", inversion={"mesh": "fixed.nc", "top": 0})
    done = command("invert", "g.csv", "--mesh", "fixed.nc", "--top", 0, "-o", "m.nc")
    assert "--mesh leaves no use for --top" in done.stderr


def test_the_mesh_beside_a_ubc_model_is_an_input_too(survey):
    mesh, start = gravcore.read_model("start.nc")
    gravcore.write_model(mesh, start, "start.den")
    step("g.csv", inversion=AS_THEY_ARE | BOX[1] | {"uncertainty": 0.02, "reference": "start.den"})
    assert "inversion" in gravcore.run("run/project.toml").reused
    Path("start.msh").write_text(Path("start.msh").read_text().replace("500000", "500400"))
    assert "inversion" not in gravcore.run("run/project.toml").reused


@pytest.mark.parametrize("stages", [["base"], ["occam-height", "occam-density"], ["svd-density"]])
def test_what_the_data_see_does_not_hang_on_the_stages(survey, stages):
    staged = {"method": "staged", "stages": stages, "reference": [2.66, 2.67, 2.68, 2.69]}
    run = step("g.csv", inversion=AS_THEY_ARE | BOX[1] | staged | {"uncertainty": 0.02})
    start = gravcore.BlockMesh(
        run.mesh.easting, run.mesh.northing, np.linspace(0, 1000, 5) + run.mesh.upward.min()
    )
    place = pd.read_csv("run/fit.csv")[["easting", "northing", "elevation"]].to_numpy().T
    change = np.linalg.norm(gravcore.prism_matrix(place, start.prisms), axis=0) / 0.02
    cube = min(np.diff(start.easting)[0], np.diff(start.northing)[0]) ** 3 / start.volumes.ravel()
    felt = change * cube * float(abs(run.model - 2670).max())
    seen = gravcore.read_model("run/seen.nc")[1].values.ravel() > 0
    assert seen[felt > 1.01].mean() > 0.9 and not seen[felt < 0.99].any()


def test_a_kept_station_is_no_blunder_at_the_pole_either(do, survey):
    table = pd.read_csv("t.csv")
    table.loc[4, "total_field_anomaly"] += 500
    table.assign(station=[f"S{row}" for row in table.index]).to_csv("t.csv", index=False)
    line = "magnetic pole t.csv --inclination -32 --declination 1 -o p.nc"
    assert re.search(r"blunders: .*S4\b", do(line))
    assert not re.search(r"blunders: .*S4\b", do(f"{line} --keep S4"))


def test_what_cannot_be_used_is_said(do, command, survey):
    said = do("grid g.csv --weighted -o g.nc")
    assert "--weighted is not used" in said and "weighted by" not in said
    done = command("anomaly", "malang.csv", "--estimate-density", "none", "--plot", "p.png")
    assert done.returncode == 2 and "no use for --plot" in done.stderr
    done = command("invert", "g.csv", "--endless", "-o", "m.nc")
    assert done.returncode == 2 and "no use for --endless" in done.stderr
    done = command("invert", "g.csv", "--start", "bassalt", "-o", "m.nc")
    assert done.returncode == 2 and '"basalt"' in done.stderr


def test_a_polygon_replaces_the_layer_within_a_block(do, survey):
    """The body fills -400 to -200 m, and the layer ends at -300, in one block from -500 to 0."""
    start = "--layer 0/-300/2.3 --polygons body.json"
    do(f"invert g.csv --blocks 5x5x2 --top 0 --depth 1km {start} --uncertainty 1000 -o m.nc")
    top = gravcore.read_model("m.nc")[1][1]
    assert [top[0, 0], top[2, 2]] == pytest.approx([-370 * 0.6, -370 * 0.4 + 230 * 0.4])


def test_kept_stations_count_in_every_map(do):
    run = step("malang.csv")
    assert "at 117 stations" in do("grid run/stations.csv --keep-outliers -o all.nc")
    run.stations.drop(columns="suspect").to_csv("a.csv", index=False)
    do("grid a.csv --keep 85 --depth 1km --depth 1.1km --damping 0.1 -o k.nc")
    maps = [gravcore.read_grid(f"k{end}.nc") for end in ("", "-1000m", "-1100m")]
    assert min(float(abs(other - maps[0]).max()) for other in maps[1:]) < 0.05
