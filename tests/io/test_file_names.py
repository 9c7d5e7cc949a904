"""Files and folders with names in any script, and the names that Windows refuses."""

import errno
import gzip
import os
import shutil
import sys
import tempfile
import tracemalloc
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

import gravcore
from gravcore import InputError
from gravcore.io import _file_names


@pytest.fixture(params=["José", "日本"])
def word(request, tmp_path, monkeypatch):
    """A name within cp1252 or outside it, which the working and temporary folder has too."""
    (home := tmp_path / request.param).mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    return request.param


@pytest.fixture
def public(tmp_path_factory, monkeypatch):
    """The shared folder of a Windows whose drive keeps no short names, for netCDF's copies."""
    folder = _file_names._scratch_folder(tmp_path_factory.getbasetemp())
    opens = netCDF4.Dataset

    def open_plain_names(name, *more, **options):
        assert str(name).isascii()
        return opens(name, *more, **options)

    monkeypatch.setattr(netCDF4, "Dataset", open_plain_names)
    monkeypatch.setattr(_file_names, "_WINDOWS", True)
    monkeypatch.setattr(_file_names, "_short_name", lambda path: path)
    monkeypatch.setenv("PUBLIC", str(folder))
    yield folder
    shutil.rmtree(folder, ignore_errors=True)  # netCDF keeps a damaged file open


@pytest.mark.parametrize("suffix", [".nc", ".tif", ".grd", ".asc", ".xyz.gz"])
def test_grids(word, grid, suffix):
    gravcore.write_grid(grid, file := Path(word, word + suffix))
    back = gravcore.read_grid(file)
    np.testing.assert_allclose(back, grid, 1e-6)
    assert back.attrs["crs"] == grid.attrs["crs"]


@pytest.mark.parametrize("suffix", [".nc", ".den"])
def test_models(word, blocks, suffix):
    gravcore.write_model(*blocks, word + suffix)
    np.testing.assert_allclose(gravcore.read_model(word + suffix)[1], blocks[1], 1e-6)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_tables(word, suffix):
    table = pd.DataFrame({"station": [word, "b"], "elevation": [1.5, 2.5]})
    gravcore.write_table(table, word + suffix)
    assert gravcore.read_table(word + suffix)["station"].tolist() == [word, "b"]


def test_packed_netcdf(word, grid):
    gravcore.write_grid(grid, "a.nc")
    Path(f"{word}.nc.gz").write_bytes(gzip.compress(Path("a.nc").read_bytes()))
    np.testing.assert_array_equal(gravcore.read_grid(f"{word}.nc.gz"), grid)


def test_netcdf_by_way_of_a_copy_is_the_ordinary_file(public, word, blocks):
    gravcore.write_model(*blocks, "model.nc")
    np.testing.assert_array_equal(gravcore.read_model("model.nc")[1], blocks[1])
    assert list(Path().iterdir()) == [Path("model.nc")] and not list(public.iterdir())
    gravcore.write_model(*blocks, direct := public / "model.nc")
    assert direct.read_bytes() == Path("model.nc").read_bytes()


def test_the_copy_takes_no_memory(public, word):
    Path("large.nc").write_bytes(bytes(size := 30_000_000))
    tracemalloc.start()
    with _file_names.netcdf_name(Path("large.nc")) as copy:
        assert copy.is_relative_to(public) and copy.stat().st_size == size
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size / 10


def test_a_damaged_file_is_named_and_not_its_copy(public, word, grid):
    gravcore.write_grid(grid, file := Path("a.nc"))
    data = file.read_bytes()
    file.write_bytes(data[:48] + bytes(len(data) - 48))
    with pytest.raises(InputError, match=r"^a\.nc is a damaged netCDF"):
        gravcore.read_grid(file)


def test_no_room_for_the_copy(public, word, grid, monkeypatch):
    def fill_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    gravcore.write_grid(grid, "a.nc")
    monkeypatch.setattr("shutil.copyfile", fill_disk)
    with pytest.raises(InputError, match=r"a\.nc cannot be copied.*No space.*Move it"):
        gravcore.read_grid("a.nc")


def test_no_place_for_the_copy(public, word, grid, monkeypatch):
    monkeypatch.setattr(_file_names, "_safe_name", lambda path: None)
    with pytest.raises(InputError, match="Set TMPDIR"):
        gravcore.write_grid(grid, "a.nc")
    assert not list(Path().iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux allows names that are no text")
def test_netcdf_under_a_name_in_a_legacy_encoding(tmp_path, grid):
    gravcore.write_grid(grid, file := tmp_path / os.fsdecode(b"Jos\xe9") / "a.nc")
    np.testing.assert_array_equal(gravcore.read_grid(file), grid)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("at 10:30.nc", "no ':'"), ("why?/a.nc", r"no '\?'"), ("Aux.nc", '"Aux" for a device')],
)
def test_names_that_windows_refuses(tmp_path, grid, monkeypatch, name, cause):
    monkeypatch.setattr(_file_names, "_WINDOWS", True)
    with pytest.raises(InputError, match=cause):
        gravcore.write_grid(grid, tmp_path / name)
    gravcore.write_grid(grid, tmp_path / "auxiliary.asc")
    assert {file.name.split(".")[0] for file in tmp_path.iterdir()} == {"auxiliary"}
