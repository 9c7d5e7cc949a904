"""What a run says of depths and of the density holds on surveys whose truth is known."""

import json

import numpy as np
import pandas as pd
import pytest
from known_surveys import CRS, known_survey

import gravcore

pytestmark = pytest.mark.filterwarnings("ignore::gravcore.DataWarning")

QUICK = {"inversion.method": "none", "report.formats": []}


def run_of(survey, folder, settings=None):
    file, own = survey.save(folder)
    return gravcore.run(file, folder / "out", settings=own | QUICK | (settings or {}))


def results(folder, step="spectrum"):
    summary = json.loads((folder / "out/summary.json").read_text(encoding="utf-8"))
    return summary["steps"][step]["results"]


def test_the_depth_is_the_body_s_whatever_the_gridding(tmp_path):
    survey = known_survey("ball", 0, count=300)
    side = np.ptp(survey.stations[0])
    for depth in side * np.array([0.1, 0.25, 0.5]):
        run = run_of(survey, tmp_path, {"grid.depth": float(depth)})
        found, truth = results(tmp_path), run.anomaly.attrs["upward"] - survey.bodies[0].centre[2]
        assert abs(found["regional_depth"] - truth) < 2 * found["regional_error"] < 0.6 * truth
        assert found["residual_depth"] is None
    assert "below the map's plane at" in repr(run)


@pytest.mark.parametrize("method", ["auto", "minimum-curvature"])
def test_the_run_the_command_and_the_function_agree(tmp_path, command, method):
    run_of(known_survey("ball", 0, count=300), tmp_path, {"grid.method": method})
    depth, file = results(tmp_path)["regional_depth"], tmp_path / "out/anomaly.nc"
    assert gravcore.spectral_depths(gravcore.read_grid(file)).regional_depth == pytest.approx(depth)
    assert f"Source depth: {depth:.0f} ± " in command("spectrum", file).stderr
    again = gravcore.run(file, tmp_path / "again", settings=QUICK).summary["steps"]["spectrum"]
    assert again["results"]["regional_depth"] == pytest.approx(depth)


@pytest.mark.parametrize("kind", ["noise", "bare slope"])
def test_no_sources_have_no_depth(kind):
    survey = known_survey(kind, 0, count=200)
    for depth in np.ptp(survey.stations[0]) * np.array([0.1, 0.5]):
        sources = gravcore.EquivalentSources(depth=depth)
        found = gravcore.spectral_depths(sources.fit(survey.stations, survey.table.bouguer).grid())
        assert np.isnan([found.regional_depth, found.residual_depth, found.top_limit]).all()


@pytest.mark.parametrize("method", ["moving-average", "spectral"])
def test_a_caldera_s_width_is_not_taken_for_its_depth(tmp_path, method):
    east, north = np.random.default_rng(0).uniform(0, 24_000, (2, 200)) + np.c_[[680e3, 9080e3]]
    prism = [687e3, 697e3, 9087e3, 9097e3, -2500, 0]
    table = pd.DataFrame({"easting": east, "northing": north, "elevation": 1.0})
    table["bouguer"] = gravcore.prism_gravity((east, north, 1), prism, -450)
    table.to_csv(tmp_path / "caldera.csv", index=False)
    settings = QUICK | {"input.crs": CRS, "separation.method": method}
    run = gravcore.run(tmp_path / "caldera.csv", tmp_path / "out", settings=settings)
    found = results(tmp_path)
    assert found["regional_depth"] is None and found["residual_depth"] is None
    assert found["top_limit"] < 5000 and "no deeper than" in repr(run)
    assert 4000 < found["window"] < 24_000 and run.residual.notnull().any()


def test_a_missing_terrain_correction_is_owned(tmp_path):
    run = run_of(known_survey("hills without a DEM", 0, count=150), tmp_path)
    assert results(tmp_path, "density")["density"] < 2670
    assert "lack of a terrain correction" in " ".join(repr(run).split())
