"""Layers against prisms, tesseroids and shells; CRUST1.0's files; and stripping in jobs."""

import gzip
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gravcore
from gravcore import DataWarning, InputError, layer_effect
from gravcore.geo._grids import make_grid

G, RADIUS = 6.6743e-6, 6_371_008.8
# Under 3 km of water: no ice, 1 km and 2 km of sediments, and three layers of crust.
TOPS, DENSITIES = "0 -3 -3 -4 -6 -6 -10 -14 -20", "1.02 0.92 1.9 2.3 0 2.55 2.85 3.05 3.3"
GLOBE = np.arange(-175.0, 180, 10), np.arange(-85.0, 90, 10)


def shell(top, bottom, contrast, height):
    volume = 4 / 3 * np.pi * ((RADIUS + top) ** 3 - (RADIUS + bottom) ** 3)
    return G * contrast * volume / (RADIUS + height) ** 2


def on_globe(value, **attrs):
    return make_grid(np.full((18, 36), float(value)), *GLOBE, geographic=True, **attrs)


def write_model(folder, tops=TOPS, densities=DENSITIES, lines=64_800):
    folder.mkdir(exist_ok=True)
    (folder / "crust1.bnds").write_text(f"{tops}\n" * lines)
    (folder / "crust1.rho.gz").write_bytes(gzip.compress(f"{densities}\n".encode() * 64_800, 1))
    return folder


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return write_model(tmp_path_factory.mktemp("crust"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("geographic", [False, True])
def test_a_layer_is_its_blocks(geographic):
    random, step = np.random.default_rng(0), 0.5 if geographic else 500.0
    east, north = step * np.arange(350, 372), step * np.arange(150, 130, -1)
    top, thickness, contrast = (
        make_grid(random.uniform(*ends, (20, 22)), east, north, geographic=geographic)
        for ends in ((-500, 800), (0, 15_000), (-600, 200))
    )
    thickness[3:6, 4:9], contrast[3:6, 4:9], top[10, 10] = 0, np.nan, np.nan
    x, y = np.meshgrid(east, north)
    blocks = [x - step / 2, x + step / 2, y - step / 2, y + step / 2, top - thickness, top]
    there = np.isfinite(top + contrast).values
    blocks = np.stack(blocks, -1)[there]
    points = (
        step * np.array([355.2, 365.1, 380]),
        step * np.array([140.3, 135, 139]),
        [900, -900, 0],
    )
    if geographic:
        blocks[:, 4:] += RADIUS
        at = *points[:2], RADIUS + np.array(points[2])
        exact = gravcore.tesseroid_gravity(at, blocks, contrast.values[there], rtol=1e-7)
    else:
        exact = gravcore.prism_gravity(points, blocks, contrast.values[there])
    bottom, in_km = top - thickness, (thickness / 1000).assign_attrs(units="km")
    for extent in {"top": top, "bottom": bottom}, {"bottom": bottom, "thickness": thickness}:
        assert layer_effect(points, contrast, **extent) == pytest.approx(exact, abs=0.01)
    with pytest.warns(DataWarning, match="in km"):
        got = layer_effect(points, contrast.T, top=top, thickness=in_km)
    assert got == pytest.approx(exact, abs=0.01)


def test_grids_on_other_nodes_and_on_the_poles_make_a_shell():
    east, north = np.arange(0.0, 361, 4), np.arange(-90.0, 91, 4)
    top = make_grid(np.full((46, 91), -1000.0), east, north, geographic=True)
    points = [0, 180, 33], [90, -20, -88], 5000
    got = layer_effect(points, on_globe(-300), top=top, thickness=on_globe(2500))
    assert got == pytest.approx(shell(-1000, -3500, -300, 5000), abs=0.01)


def test_a_dummy_value_is_a_gap():
    thickness, gappy = on_globe(2000), on_globe(2000)
    thickness[5:9], gappy[5:9] = -9999, np.nan
    one, other = (layer_effect((0, -15, 0), 100, top=0, thickness=t) for t in (thickness, gappy))
    assert one == other


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"top": on_globe(0)}, "two of top, bottom and thickness"),
        ({"top": 0, "bottom": -100}, "at least one grid"),
        ({"top": 0, "bottom": on_globe(4000)}, "depths as negative"),
        ({"top": RADIUS, "thickness": on_globe(4000)}, "not radii"),
        ({"top": 0, "thickness": on_globe(4000, units="mGal")}, "holds no heights"),
        ({"top": 0, "thickness": on_globe(4000), "contrast": on_globe(9)[:9]}, "no value in 324"),
    ],
)
def test_a_faulty_layer_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        layer_effect((0, 0, 0), **{"contrast": 100} | options)


def test_crust1_has_the_published_depths(shared):
    crust = gravcore.read_crust(shared / "sphere" / "crust1.rho.xz")
    assert crust["moho"].sel(longitude=-179.5, latitude=89.5) == -11_750  # the first line
    assert crust["moho"].sel(longitude=85.5, latitude=30.5) < -65e3  # Tibet
    ice = crust.sel(layer="ice", longitude=100.5, latitude=-80.5)
    assert ice["top"] - ice["bottom"] > 2000 and ice["density"] == 920
    assert np.isnan(crust["density"].sel(layer="water", longitude=10.5, latitude=20.5))  # Sahara


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"lines": 30_000}, "crust1.bnds has 30,000 lines.*cut off"),
        ({"tops": DENSITIES, "densities": TOPS}, "Swap their names"),
        ({"densities": "1.5 3.8 2 4 0 5 6.5 7.1 8.1"}, "rho.gz, line 1.*density in g/cm³"),
        ({"tops": TOPS[:-4]}, "bnds, line 1.*is not 9 numbers"),
    ],
)
def test_faulty_files_are_named(fault, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        gravcore.read_crust(write_model(tmp_path, **fault))


def test_a_missing_file_is_named(model):
    with pytest.raises(InputError, match=r"holds no crust1\.rho"):
        gravcore.read_crust(shutil.copy(model / "crust1.bnds", "."))


def sediments(height, rock=2670):
    return shell(-3000, -4000, 1900 - rock, height) + shell(-4000, -6000, 2300 - rock, height)


def run(file, **sections):
    spare = {"report": {"formats": []}, "inversion": {"method": "none"}}
    return gravcore.run(file, "run", settings=spare | sections)


@pytest.mark.parametrize("kind", ["free_air", "bouguer"])
def test_the_command_strips_water_only_where_it_is_left(kind, model, command):
    data = on_globe(0, name=f"{kind}_anomaly", upward=9000.0, units="mGal")[4:14:3, ::12]
    gravcore.write_grid(data, "data.nc")
    more = "--strip", "water,sediments", "--effects", "of.nc", "-o", "out.nc"
    done = command("layers", "data.nc", "--crust", model, *more)
    assert done.returncode == 0, done.stderr
    water = shell(0, -3000, 1020 - 2670, 9000) * (kind == "free_air")
    assert gravcore.read_grid("out.nc").values == pytest.approx(-water - sediments(9000), abs=0.02)
    assert gravcore.read_grid("of-sediments.nc").values == pytest.approx(sediments(9000), abs=0.02)
    assert ("Not stripped: the water" in done.stderr) == (kind == "bouguer")
    assert "stripped already" in command("layers", "out.nc", "--crust", model).stderr
    assert "twice" in command("anomaly", "out.nc", "--dem", "data.nc", "-o", "again.nc").stderr
    with pytest.raises(gravcore.InputError, match="stripped already"):
        run("out.nc", layers={"crust": str(model)})


@pytest.mark.parametrize(("top", "warned"), [(-1000, False), (-600, True)])
def test_layers_that_share_their_space_are_named(top, warned, command):
    gravcore.write_grid(on_globe(1000, name="bouguer_anomaly")[::2, ::2], "a.nc")
    upper, lower = (f"top={each},thickness=a.nc,density=2.2" for each in (0, top))
    done = command("layers", "a.nc", "--layer", upper, "--layer", lower, "-o", "out.nc")
    assert done.returncode == 0
    assert ("40% of the layer 2 lies within the layer 1" in done.stderr) == warned
    assert ("twice" in done.stderr) == warned


def test_the_command_takes_depths_and_a_table(command):
    gravcore.write_grid(on_globe(6, units="km"), "base.nc")
    table = {"longitude": [10, 179], "latitude": [5, -60], "elevation": 0, "bouguer_anomaly": 1.0}
    pd.DataFrame(table).to_csv("data.csv", index=False)
    layer = "name=mud,top=3km,bottom=base.nc,depths=yes,contrast=-0.4"
    done = command("layers", "data.csv", "--layer", layer, "-o", "out.csv")
    assert done.returncode == 0, done.stderr
    exact = shell(-3000, -6000, -400, 0)
    found = pd.read_csv("out.csv")[["mud_effect", "stripped_anomaly"]].to_numpy()
    assert found == pytest.approx(np.array([[exact, 1 - exact]] * 2), abs=0.02)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "Name the layers"),
        ("--layer top=0,thicknes=a.nc", 'Did you mean "thickness"'),
        ("--layer top=0,thickness=a.nc", "density or its contrast"),
        ("--layer thickness=a.nc,density=2.2", "needs a top, or a DEM"),
        ("--layer top=0,thickness=a.nc,density=-400", "given as contrast"),
        ("--layer top=0,bottom=a.nc,density=2.2", "depths"),
        ("--layer top=0,thickness=a.nc,density=1.03", "holds no water"),
        ("--layer top=0,thickness=a.nc,density=2.2 --strip ice", "no use for --strip"),
    ],
)
def test_the_command_names_what_is_wrong(flags, cause, command):
    gravcore.write_grid(on_globe(1000, name="bouguer_anomaly"), "a.nc")
    done = command("layers", "a.nc", *flags.split(), "-o", "out.nc")
    assert done.returncode == 2 and cause in done.stderr and not Path("out.nc").exists()


@pytest.mark.filterwarnings("ignore::gravcore.DataWarning")
class TestRun:
    """An Earth of shells, in which nothing is left once all of them are gone."""

    @staticmethod
    def gravity(pull, ground):
        east, north = np.arange(150.0, 211, 6), np.arange(-30.0, 31, 6)
        values = gravcore.normal_gravity(north, height=1e4)[:, None] + pull + 0 * east
        values += np.random.default_rng(0).normal(0, 0.001, values.shape)
        gravcore.write_grid(make_grid(values, east, north, geographic=True, upward=1e4), "g.nc")
        gravcore.write_grid(on_globe(ground), "dem.nc")
        return {"dem": "dem.nc", "atmosphere": "none", "density": 2500}

    def test_from_gravity_to_a_stripped_disturbance(self, model):
        anomaly = self.gravity(shell(0, -3000, 1027 - 2500, 1e4) + sediments(1e4, 2500), -3000)
        layers = {"crust": str(model), "strip": ["water", "sediments"]}
        result = run("g.nc", anomaly=anomaly | {"radius": "all", "geoid": 2}, layers=layers)
        assert np.abs(result.anomaly).max() < 0.03
        assert any("Not stripped: the water" in line for line in result.summary["findings"])
        effect = gravcore.read_grid("run/layers/sediments.nc")
        assert effect.values == pytest.approx(sediments(1e4, 2500), abs=0.02)
        again = gravcore.run("run/project.toml", "run")
        assert {"anomaly", "layers"} <= set(again.reused)

    @pytest.mark.parametrize("ground", [2000, -500])
    def test_ice_counts_once_with_a_dem_of_its_surface_or_its_bed(self, ground):
        pull = shell(2000, 0, 917, 1e4) + shell(0, -500, 917 - 2500, 1e4)
        anomaly = self.gravity(pull, ground) | {"radius": "all"}
        gravcore.write_grid(on_globe(2500), "ice.nc")
        ice = {"name": "sheet", "top": 2000, "thickness": "ice.nc", "density": 917}
        assert np.abs(run("g.nc", anomaly=anomaly, layers={"grids": ice}).anomaly).max() < 0.03

    def test_the_terrain_that_is_left_is_stated_unless_an_interface_needs_it_gone(self):
        anomaly = self.gravity(shell(1000, 0, 2500, 1e4), 1000)
        result = run("g.nc", anomaly=anomaly)
        stated = re.search(r"pulls with (\S+) mGal", " ".join(result.summary["findings"]))
        assert result.anomaly.values == pytest.approx(float(stated[1]), abs=0.2)
        interface = {"contrast": 400, "reference_depth": "30 km"}
        assert np.abs(run("g.nc", anomaly=anomaly, interface=interface).anomaly).max() < 0.03

    def test_a_grid_may_lie_under_the_summits(self):
        anomaly = self.gravity(shell(0, -3000, 1027 - 2500, 1e4), -3000) | {"radius": "all"}
        dem = on_globe(-3000)
        dem[0, 0] = 9950  # at the far pole, with a pull of 0.2 mGal
        gravcore.write_grid(dem, "dem.nc")
        assert np.abs(run("g.nc", anomaly=anomaly).anomaly).max() < 0.3

    def test_a_local_survey_on_a_basin(self):
        axis = np.arange(0, 4001.0, 200)
        x, y = np.meshgrid(axis, axis)
        inside = (np.abs(x - 2000) < 700) & (np.abs(y - 2000) < 700)
        gravcore.write_grid(make_grid(400.0 * inside, axis, axis), "fill.nc")
        east, north = np.random.default_rng(0).uniform(0, 4000, (2, 60))
        basin = gravcore.prism_gravity((east, north, 0), [1300, 2700, 1300, 2700, -400, 0], -470)
        table = {"easting": east, "northing": north, "elevation": 0, "anomaly": basin + east / 1e3}
        pd.DataFrame(table).to_csv("data.csv", index=False)
        layers = {"grids": [{"top": 0, "thickness": "fill.nc", "density": "2.2 g/cm3"}]}
        left = run("data.csv", layers=layers).stations["stripped_anomaly"]
        assert left.to_numpy() == pytest.approx(east / 1e3, abs=0.01)
