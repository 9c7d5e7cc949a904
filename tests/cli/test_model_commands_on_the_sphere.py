import re

import numpy as np
import pandas as pd
import pytest

import gravcore
from gravcore import BlockMesh, SphericalMesh, write_model

R, G = 6_371_008.8, 6.6743e-11


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """The product of G and the mass in shell.nc."""
    monkeypatch.chdir(tmp_path)
    mesh = SphericalMesh(np.arange(0, 361, 20), np.arange(-90, 91, 20), [R - 30e3, R - 10e3])
    write_model(mesh, mesh.to_model(200, units="kg/m³"), "shell.nc")
    return G * 200 * 4 / 3 * np.pi * ((R - 10e3) ** 3 - (R - 30e3) ** 3)


@pytest.mark.parametrize("spacing", [[], ["--spacing", "50"], ["--spacing", "5000km"]])
def test_a_shell_pulls_like_its_mass_on_a_grid(command, shell, spacing):
    done = command("forward", "shell.nc", "--upward", "250km", "-o", "g.nc", *spacing)
    assert "on the sphere" in done.stderr + done.stdout
    grid = gravcore.read_grid("g.nc")
    assert (grid.dims, grid.upward) == (("latitude", "longitude"), 250e3)
    assert np.diff(grid.longitude) == pytest.approx(360 / grid.shape[1])
    np.testing.assert_allclose(grid, 1e5 * shell / (R + 250e3) ** 2, rtol=2e-4)
    command("forward", "shell.nc", "--stations", "g.nc", "--field", "g_zz", "-o", "zz.nc")
    np.testing.assert_allclose(gravcore.read_grid("zz.nc"), 2e9 * shell / (R + 250e3) ** 3, 2e-2)


def test_stations_have_heights_and_bad_ones_are_named(command, shell):
    table = pd.DataFrame({"longitude": [179, -179, 0], "latitude": [3, -50, 90]})
    table.assign(elevation=[0, 4e3, 1e5]).to_csv("s.csv", index=False)
    ask = "forward", "shell.nc", "--stations", "s.csv", "-o", "g.csv"
    assert "arning" not in command(*ask).stderr
    found = pd.read_csv("g.csv")
    assert "easting" not in found
    np.testing.assert_allclose(found["predicted"], 1e5 * shell / (R + found.elevation) ** 2, 2e-4)
    assert "looks like radii" in command(*ask, "--upward", "6381km").stderr
    assert "5000 m inside" in command(*ask, "--upward=-15km").stderr
    pd.DataFrame({"easting": [5e5], "northing": [9e6], "elevation": 0}).to_csv("s.csv", index=False)
    assert "need longitude and latitude" in command(*ask).stderr


def test_a_wide_flat_model_says_what_the_curve_would_change(command, tmp_path):
    """A disc of radius a, bent into a cap, pulls harder by a / 2R of a slab's attraction."""
    edges = np.linspace(-1.5e6, 1.5e6, 61)
    mesh = BlockMesh(edges, edges, [-11e3, -10e3])
    disc = 300.0 * (np.hypot(*mesh.centers[:2]) < 1.5e6)
    write_model(mesh, disc, tmp_path / "flat.nc")
    done = command("forward", tmp_path / "flat.nc", "--spacing", "200km", "-o", tmp_path / "g.nc")
    stated = float(re.search(r"up to\s+about\s+([\d.]+)\s+mGal", done.stderr)[1])
    assert stated == pytest.approx(2e5 * np.pi * G * 300 * 1e3 * 1.5e6 / (2 * R), rel=0.1)


def test_slices_and_figures_from_the_commands(command, shell):
    line = "--from", "10,70", "--to", "190,70"
    assert not command("profile", "slice", "shell.nc", *line, "-o", "a.csv").returncode
    cut = pd.read_csv("a.csv")
    assert cut["distance"].max() == pytest.approx(R * np.radians(40))
    assert cut[["bottom", "top"]].drop_duplicates().values.tolist() == [[-30e3, -10e3]]
    assert not command("plot", "shell.nc", "--section", "170,0,-150,20", "-o", "a.png").returncode
    assert "opposite sides" in command("plot", "shell.nc", "--section", "0,10,180,-10").stderr
