"""A .gfc in the command and in a run: the ellipsoid, and a small mass whose field is known."""

import boule
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import factorial, lpmv

import gravcore
from gravcore import InputError

GM, R, TOP = 3.986004418e14, 6378137.0, 40
SHARE, DEPTH, PLACE = 1e-5, 0.6, (178, -20)
ZONALS = {0: 1, 2: -0.484166774985e-3, 4: 0.790303733511e-6, 6: -0.168724961151e-8}  # WGS84's


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    n, m = np.tril_indices(TOP + 1)
    norm = (-1.0) ** m * np.sqrt(np.where(m, 2, 1) * factorial(n - m) / factorial(n + m))
    size = SHARE * DEPTH**n * norm * lpmv(m, n, np.sin(np.radians(PLACE[1]))) / np.sqrt(2 * n + 1)
    both = size * np.exp(1j * m * np.radians(PLACE[0]))
    both += [ZONALS.get(degree, 0) * (order == 0) for degree, order in zip(n, m, strict=True)]
    header = f"earth_gravity_constant {GM}\nradius {R}\nmax_degree {TOP}\nend_of_head"
    rows = np.column_stack([n, m, both.real, both.imag])
    np.savetxt("mass.gfc", rows, "gfc %d %d %.15e %.15e", header=header, comments="")


def truth(longitude, latitude, height):
    """The mass's pull along the ellipsoid's normal in mGal, and its potential."""

    def unit(east, north):
        east, north = np.radians(east), np.radians(north)
        return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])

    at = np.broadcast_arrays(longitude, latitude, height)
    east, north, radius = boule.WGS84.geodetic_to_spherical(at)
    offset = ((radius * unit(east, north)).T - DEPTH * R * unit(*PLACE)).T
    distance = np.linalg.norm(offset, axis=0)
    down = 1e5 * SHARE * GM * (offset * unit(*at[:2])).sum(axis=0) / distance**3
    return down, SHARE * GM / distance


def on_nodes(grid, height):
    return truth(grid.longitude.values, grid.latitude.values[:, None], height)


def test_grids(command):
    done = command(
        "harmonics", "mass.gfc", "--region=170/-170/-30/-10", "--height=5km", "-o", "a.nc"
    )
    assert "spacing = 1" in done.stderr
    grid = gravcore.read_grid("a.nc")
    assert (grid.shape, grid.longitude[-1], grid.attrs["upward"]) == ((21, 21), 190, 5000)
    np.testing.assert_allclose(grid, on_nodes(grid, 5000)[0], atol=1e-3)

    command("harmonics", "mass.gfc", "--field=geoid", "--spacing=180min", "-o", "b.nc")
    grid = gravcore.read_grid("b.nc")
    assert (grid.shape, grid.attrs["units"]) == ((61, 121), "m")
    normal = 1e-5 * boule.WGS84.normal_gravity((0, grid.latitude.values[:, None], 0))
    np.testing.assert_allclose(grid, on_nodes(grid, 0)[1] / normal, atol=1e-3)


def test_stations(command):
    table = {"longitude": [178, -170, 3], "latitude": [-20, 90, 4], "elevation": [900, 0, np.nan]}
    pd.DataFrame(table).to_csv("at.csv", index=False)
    done = command("harmonics", "mass.gfc", "--stations=at.csv", "-o", "out.csv")
    assert "height is missing" in done.stderr
    got = pd.read_csv("out.csv")["model_gravity_disturbance"]
    np.testing.assert_allclose(got, truth(*table.values())[0], atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--region=0/10/80/95", "beyond 90"),
        ("--region=20/10/0/5", "in this order"),
        ("--degrees=2,41", "ends at degree 40"),
        ("--spacing=2km", "2min"),
        ("--spacing=0.00001", "of memory"),
        ("--height=6371km", "not a radius"),
        ("--field=geoid --height=1km", "no use for --height"),
        ("--epoch=May", "2010.5"),
    ],
)
def test_bad_flags_are_named(command, tmp_path, flags, words):
    done = command("harmonics", "mass.gfc", *flags.split(), "-o", "a.nc")
    assert done.returncode == 2 and words in done.stderr
    assert not (tmp_path / "a.nc").exists()


def test_info(command):
    assert "40, a wavelength of 1002 km" in command("info", "mass.gfc").stdout


def test_a_run_maps_the_disturbance_as_it_is(command):
    spare = "--set=report.formats=[]", "--set=inversion.method=none"
    done = command("run", "mass.gfc", "--region=165/195/-35/-5", "-o", "out", *spare)
    assert done.returncode == 0, done.stderr
    assert "input.height = 250 km" in done.stderr and "free-air anomaly" in done.stderr
    grid = xr.load_dataarray("out/anomaly.nc")
    np.testing.assert_allclose(grid, on_nodes(grid, 250e3)[0], atol=0.01)  # plumb lines bend

    done = command("run", "out/project.toml", "--region=160/200/-35/-5", "--set=input.height=9km")
    assert done.returncode == 0, done.stderr
    grid = xr.load_dataarray("out/anomaly.nc")
    assert grid.longitude.size == 41 and "have not faded" in done.stderr
    np.testing.assert_allclose(grid, on_nodes(grid, 9e3)[0], atol=1e-3)


def test_a_region_is_needed_and_is_for_models_only(quick, malang):
    with pytest.raises(InputError, match="Say which part"):
        quick("mass.gfc")
    with pytest.raises(InputError, match=r"projection\.region"):
        quick(malang, "out", {"input.region": [0, 1, 0, 1]})


def test_all_of_the_terrain_is_taken_off(quick):
    """A shell of rock pulls like its mass at the centre."""
    axes = {"latitude": np.arange(-89, 90, 2.0), "longitude": np.arange(1, 360, 2.0)}
    gravcore.write_grid(xr.DataArray(np.full((90, 180), 1000.0), axes), "dem.nc")
    settings = {"input.region": [165, 195, -35, -5], "input.spacing": 3, "input.height": 70e3}
    quick("mass.gfc", "out", settings | {"anomaly.dem": "dem.nc"})
    grid = xr.load_dataarray("out/anomaly.nc")
    shell = 1e5 * 6.6743e-11 * 2670 * 4 / 3 * np.pi * (6372008.8**3 - 6371008.8**3) / 6441008.8**2
    np.testing.assert_allclose(grid, on_nodes(grid, 70e3)[0] - shell, atol=0.3)


def test_the_projection_section_may_give_the_region(quick):
    grid = quick("mass.gfc", "out", {"projection.region": [165, 195, -35, -5]}).anomaly
    assert grid.longitude.values[[0, -1]].tolist() == [165, 195]
    np.testing.assert_allclose(grid, on_nodes(grid, 250e3)[0], atol=0.01)
