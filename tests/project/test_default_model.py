"""With no settings a run gives the model that made the data, or says that there is none."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from known_runs import judged
from known_scores import meets_the_targets
from known_surveys import known_survey

import gravcore
from gravcore import DataWarning

CASES = Path(__file__).parent / "cases"
NO_FIGURES = {"report.formats": []}


def bodies_of(run):
    return pd.read_csv(run.folder / "bodies.csv")


def settings_of(run, step="inversion"):
    return run.summary["steps"][step]["settings"]


@pytest.mark.parametrize(
    "kind", ["block", "void", "dipping dyke", "two signs", "curved regional", "magnetic"]
)
def test_isolated_bodies_are_found_whole(tmp_path, kind):
    survey, run, scores = judged(kind, 200, tmp_path, count=300)
    assert meets_the_targets(scores), scores
    assert scores["bodies"] == len(survey.bodies)
    assert max(max(errors.values()) for errors in scores["errors"]) < 3
    assert settings_of(run)["norm"] == "compact"
    assert settings_of(run)["regional"] == 1 + (kind == "curved regional")
    assert settings_of(run)["uncertainty"] == pytest.approx(survey.noise, rel=0.15)
    assert bodies_of(run)["rocks"].isna().all() and "fit alike" in bodies_of(run)["ambiguity"][0]
    assert {"model-smooth.nc", "model-compact.nc"} <= set(run.files)


def test_hills_of_another_density_do_not_pass_for_bodies(tmp_path):
    survey, run, scores = judged("hills of another density", 200, tmp_path, count=200)
    found = run.summary["steps"]["bodies"]["results"]
    assert meets_the_targets(scores), scores
    assert found["hill_density"] == pytest.approx(survey.density, abs=30)
    assert abs(survey.density - 2670) > 5 * found["hill_density_uncertainty"]


def test_missing_terrain_is_named_with_its_size(tmp_path):
    survey, run, _ = judged("hills without a DEM", 200, tmp_path, count=200)
    size = run.summary["steps"]["bodies"]["results"]["missing_terrain"]
    assert size == pytest.approx(np.ptp(survey.terrain), rel=0.4)
    assert any("lacks a terrain correction" in text for text in run.summary["warnings"])


@pytest.mark.parametrize(
    ("kind", "norm"), [("patchy ground", "smooth"), ("fault", None), ("basin", None)]
)
def test_broad_geology_keeps_its_field(tmp_path, kind, norm):
    _, run, scores = judged(kind, 200, tmp_path, count=250)
    assert 0.85 < scores["field"] < 1.15 and settings_of(run)["regional"] == 1
    assert norm in (None, settings_of(run)["norm"])
    assert ("gravcore interface" in repr(run)) == (kind == "basin")


@pytest.mark.parametrize("kind", ["noise", "bare slope"])
def test_where_there_is_nothing_nothing_is_reported(tmp_path, kind):
    _, run, scores = judged(kind, 200, tmp_path, count=150)
    assert scores == {"bodies": 0, "empty": True} and "support no model" in repr(run)
    assert not np.nan_to_num(gravcore.read_model(run.folder / "model.nc")[1]).any()
    assert pd.read_csv(run.folder / "layers.csv")["rocks"].isna().all()
    assert set(run.summary["steps"]["spectrum"]["results"].values()) == {None}


def test_remanence_is_named_with_its_direction(tmp_path):
    survey, run, scores = judged("remanent", 200, tmp_path, count=200)
    found = run.summary["steps"]["bodies"]["results"]["magnetization"]
    np.testing.assert_allclose((np.subtract(found, survey.remanence) + 180) % 360, 180, atol=8)
    assert any("remanence" in text for text in run.summary["warnings"])
    assert max(scores["errors"][0].values()) < 3


def test_an_impossible_susceptibility_is_warned_of(tmp_path):
    survey = known_survey("magnetic", 200, 150)
    survey.table["total_field_anomaly"] *= 20 / survey.bodies[0].contrast
    survey.table["total_field_anomaly"] -= survey.table["total_field_anomaly"].median()
    file, settings = survey.save(tmp_path)
    with pytest.warns(DataWarning) as caught:
        gravcore.run(file, tmp_path / "out", settings=settings | NO_FIGURES)
    assert any("only solid magnetite" in str(warning.message) for warning in caught)


def test_a_caldera_is_one_light_prism_with_no_regional(tmp_path):
    """It is 10 km wide and 2.5 km deep, at -450 kg/m³, and gives -37 mGal."""
    run = gravcore.run(
        CASES / "caldera.csv", tmp_path, settings={"input.crs": "EPSG:32749"} | NO_FIGURES
    )
    (body,) = bodies_of(run).itertuples()
    found = body.length, body.width, body.thickness, body.contrast, body.depth, body.mass
    assert found == pytest.approx((1e4, 1e4, 2500, -450, 1250, -450 * 2.5e11), rel=0.08)
    assert body.shape == "basin" and "sandstone" in body.rocks
    assert run.residual.min() == pytest.approx(-37, abs=1) and abs(run.regional).max() < 0.5
    assert (run.model.min(), run.model.max()) == pytest.approx((-450, 0), abs=50)
    assert run.summary["steps"]["spectrum"]["results"]["regional_depth"] is None


def test_a_given_grid_is_treated_alike(tmp_path):
    survey, axis = known_survey("curved regional", 201), np.linspace(0, 1, 41)
    east, north = (a.min() + np.ptp(a) * axis for a in survey.stations[:2])
    nodes = (*np.meshgrid(east, north), np.full((41, 41), 201.0))
    values = survey.truth(nodes) + survey.regional(*nodes[:2])
    values += np.random.default_rng(0).normal(0, survey.noise, values.shape)
    grid = xr.DataArray(
        values, {"northing": north, "easting": east}, name="z", attrs={"upward": 201.0}
    )
    gravcore.write_grid(grid, tmp_path / "grid.nc")
    run = gravcore.run(tmp_path / "grid.nc", tmp_path / "out", settings=NO_FIGURES)
    assert np.nansum(run.model * run.mesh.volumes) == pytest.approx(survey.bodies[0].mass, rel=0.25)
    assert np.std(run.regional.values - survey.regional(*nodes[:2])) < survey.noise


def test_anomalies_shorter_than_the_cells_of_a_large_survey_are_no_noise(quick, tmp_path):
    axis = np.arange(200.0)
    values = np.sin(axis * 1.1) * np.sin(axis[:, None] * 0.9)
    grid = xr.DataArray(values, {"northing": 100 * axis, "easting": 100 * axis}, name="z")
    gravcore.write_grid(grid, tmp_path / "grid.nc")
    assert "support no model" not in repr(quick(tmp_path / "grid.nc", tmp_path / "out"))


def test_a_dense_patch_does_not_strain_the_blocks_under_it(sphere, tmp_path):
    random = np.random.default_rng(0)
    east, north = np.c_[random.uniform(-2e4, 2e4, (2, 150)), random.normal(2000, 300, (2, 500))]
    values = sphere(east, north, 0) + random.normal(0, 0.02, east.size)
    table = pd.DataFrame({"easting": east, "northing": north, "elevation": 0, "anomaly": values})
    table.to_csv(tmp_path / "patch.csv", index=False)
    run = gravcore.run(tmp_path / "patch.csv", tmp_path / "out", settings=NO_FIGURES)
    assert np.nansum(run.model * run.mesh.volumes) == pytest.approx(2e11, rel=0.25)
    assert "crowd too closely" in json.dumps(run.summary)


def test_the_saved_choice_repeats_the_model_and_the_other_can_be_asked_for(
    sphere_stations, tmp_path
):
    first = gravcore.run(sphere_stations, tmp_path / "first", settings=NO_FIGURES)
    project = first.folder / "project.toml"
    assert tomllib.loads(project.read_text("utf-8"))["inversion"]["norm"] == "compact"
    xr.testing.assert_allclose(gravcore.run(project, tmp_path / "again").model, first.model)
    smooth = gravcore.run(project, tmp_path / "smooth", settings={"inversion.norm": "smooth"})
    np.testing.assert_allclose(
        smooth.model, gravcore.read_model(first.folder / "model-smooth.nc")[1]
    )
    assert smooth.model.max() < first.model.max() / 2


def test_a_separation_that_is_set_is_inverted_and_its_loss_is_said(
    sphere_stations, quick, tmp_path
):
    run = quick(sphere_stations, tmp_path / "out", {"separation.height": 500, "inversion.every": 2})
    assert settings_of(run, "separation")["method"] == "upward"
    assert (settings_of(run)["data"], settings_of(run)["points"]) == ("residual", "grid")
    assert np.nansum(run.model * run.mesh.volumes) < 0.5 * 2e11
    assert "small part of the bodies' mass" in repr(run) and "no misfit of the measure" in repr(run)


def test_laguna_del_maule_shows_the_published_light_body(shared, tmp_path):
    run = gravcore.run(shared / "models" / "LdM_grav_obs.grv", tmp_path, settings=NO_FIGURES)
    mesh, published = gravcore.read_model(
        shared / "models" / "Lpout.mod.xz",
        variable="density",
        mesh=shared / "models" / "craig_chile.msh",
    )
    light = np.nan_to_num(published.values) < -300
    east, north, up = (
        np.average(axis[light], weights=mesh.volumes[light]) for axis in mesh.centers
    )
    body = bodies_of(run).iloc[0]
    assert (
        np.hypot(body.easting - east, body.northing - north) < 1000
        and abs(body.elevation - up) < 800
    )
    assert run.model.sel(easting=east, northing=north, upward=up, method="nearest") < -300
