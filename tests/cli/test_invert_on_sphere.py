import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gravcore

R = 6_371_008.8
BODY = [177, 183, 57, 61, R - 60e3, R - 30e3]
RUN = "invert", "-o", "model.nc", "--uncertainty", 1, "--layers", 3


@pytest.fixture(autouse=True)
def survey(tmp_path, monkeypatch):
    """wide.nc, its nodes as wide.csv, and the middle of those as narrow.csv."""
    monkeypatch.chdir(tmp_path)
    axes = {"latitude": np.arange(68, 49.0, -1.5), "longitude": np.arange(162, 199.0, 3)}
    stations = (*np.meshgrid(axes["longitude"], axes["latitude"]), R + 20e3)
    axes["longitude"] = (axes["longitude"] + 180) % 360 - 180
    grid = xr.DataArray(gravcore.tesseroid_gravity(stations, BODY, 200), axes, name="anomaly")
    grid.assign_attrs(upward=20e3).to_netcdf("wide.nc")
    table = grid.to_series().reset_index().assign(elevation=20e3)
    table.to_csv("wide.csv", index=False)
    table.query("abs(longitude) > 172 and 55 < latitude < 63").to_csv("narrow.csv", index=False)


@pytest.mark.parametrize("file", ["wide.nc", "wide.csv"])
def test_wide_data_go_to_the_sphere(command, file):
    done = command(*RUN, file, "--fit", "fit.csv", "--bounds", 0, 300, "--appraise")
    assert done.returncode == 0 and "where a map would distort" in done.stderr
    (mesh, model), fit = gravcore.read_model("model.nc"), pd.read_csv("fit.csv")
    stations = fit.longitude, fit.latitude, R + fit.elevation
    field = gravcore.tesseroid_gravity(stations, mesh.tesseroids, model.values.ravel())
    np.testing.assert_allclose(fit.predicted, field, atol=0.05)
    true = 200 * gravcore.SphericalMesh(*np.reshape(BODY, (3, 2))).volumes.sum()
    assert (model * mesh.volumes).sum() == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize(
    ("flags", "spherical"),
    [
        ("narrow.csv", False),
        ("narrow.csv --projection sphere", True),
        ("narrow.csv --projection EPSG:4326", True),
        ("wide.csv --projection EPSG:32660 --block-size 300km", False),
    ],
)
def test_a_named_projection_holds(command, flags, spherical):
    assert command(*RUN, *flags.split()).returncode == 0
    assert isinstance(gravcore.read_model("model.nc")[0], gravcore.SphericalMesh) == spherical


def test_a_wide_map_is_doubted(command):
    gravcore.write_grid(gravcore.reproject_grid(gravcore.read_grid("wide.nc"), 32660), "map.nc")
    assert "on the sphere" in command(*RUN, "map.nc").stderr
    for flags in "--projection EPSG:32660", "-o model.den", "--method staged --stages base":
        done = command(*RUN, "wide.nc", "--block-size", "300km", *flags.split())
        assert done.returncode == 0 and "curvature" in done.stderr


def test_a_stored_mesh_takes_the_data_along(command):
    assert command(*RUN[:5], "wide.nc", "--blocks", "12x12x3").returncode == 0
    flags = "--mesh", "model.nc", "--start", "model.nc", "--uncertainty", 50
    assert command("invert", "narrow.csv", "-o", "again.nc", *flags).returncode == 0
    np.testing.assert_allclose(*(gravcore.read_model(name)[1] for name in ("model.nc", "again.nc")))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--projection sphere --method staged", "on a map only"),
        ("--projection sphere --inducing-field 50000,60,0", "on a map only"),
        ("--projection sphere -o model.den", "on the sphere"),
    ],
)
def test_what_needs_a_map_is_refused(command, flags, words):
    done = command(*RUN, "wide.csv", *flags.split())
    assert done.returncode and words in " ".join(done.stderr.split())
