"""A model that cannot fit the memory is refused before the slow steps."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gravcore
from gravcore import InputError

pytestmark = pytest.mark.filterwarnings("ignore::gravcore.DataWarning")


def refusal(quick, file, settings):
    """The message, and the last step that began."""
    lines = []
    with pytest.raises(InputError, match=r"of memory.*For the maps alone") as error:
        quick(file, file.parent / "out", settings, log=lines.append)
    return str(error.value), lines[-1]


def test_the_whole_need_is_named_before_the_grid(sphere_stations, quick):
    settings = {"inversion.memory": "1 MB", "inversion.block_size": 150}
    message, step = refusal(quick, sphere_stations, settings)
    assert step == "[grid]"
    need = int(re.search(r"needs (\d+) MB", message)[1])
    settings["inversion.memory"] = f"{1.1 * need + 1} MB"
    assert quick(sphere_stations, sphere_stations.parent / "out", settings).model is not None


def test_blocks_that_no_grid_could_make_fit(sphere_stations, quick):
    settings = {"inversion.memory": "20 MB", "inversion.blocks": [200, 200, 50]}
    message, step = refusal(quick, sphere_stations, settings | {"separation.height": 500})
    assert step == "[grid]" and "2,000,000 blocks, even without its data" in message


def test_a_given_grid_is_refused_before_the_bodies(sphere, quick, tmp_path):
    axis = np.arange(0.0, 4000, 50)
    values, nodes = sphere(axis, axis[:, None], 0), {"northing": axis, "easting": axis}
    grid = xr.DataArray(values, nodes, name="anomaly", attrs={"units": "mGal", "upward": 0})
    gravcore.write_grid(grid, tmp_path / "grid.nc")
    assert refusal(quick, tmp_path / "grid.nc", {"inversion.memory": "1 MB"})[1] == "[bodies]"


def test_a_wrong_height_that_will_be_left_out_causes_no_refusal(sphere_stations, quick):
    table = pd.read_csv(sphere_stations)
    table.loc[7, ["elevation", "anomaly"]] = 3000, 40
    table.to_csv(sphere_stations, index=False)
    settings = {"inversion.memory": "20 MB", "inversion.block_size": 150}
    assert quick(sphere_stations, sphere_stations.parent / "out", settings).model is not None


def test_maps_alone_need_no_memory_for_a_model(sphere_stations, quick):
    settings = {"inversion.memory": "1 MB", "inversion.method": "none"}
    assert quick(sphere_stations, sphere_stations.parent / "out", settings).model is None
