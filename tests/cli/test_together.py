"""A command's files appear together, or none does."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gravcore
from gravcore.cli import _together

INVERT = "invert s.csv -o a.nc --blocks 4x4x3 --uncertainty 0.01 --fit b.csv"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, malang):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_together, "_WORTH_KEEPING", np.inf)
    Path("malang.csv").write_bytes(malang.read_bytes())
    east, north = np.random.default_rng(0).uniform(0, 1000, (2, 40))
    field = gravcore.prism_gravity((east, north, 0), [400, 600, 400, 600, -300, -100], 500)
    table = {"easting": east, "northing": north, "elevation": 0.0, "anomaly": field}
    gravcore.write_table(pd.DataFrame(table), "s.csv")


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("anomaly malang.csv -o a.csv", ["a.csv", "a.csv.formulas.txt"]),
        ("grid s.csv -o a.nc --fit b.csv", ["a.nc", "b.csv"]),
        ("plot s.csv -o a.png -o b.svg", ["a.png", "b.svg"]),
        (INVERT, ["a.nc", "b.csv"]),
    ],
)
def test_one_open_output_holds_back_the_others(
    command, contents, open_in_excel, tmp_path, line, names
):
    for name in names:
        Path(name).write_text("old")
    before = contents(tmp_path)
    with open_in_excel(names[-1]):
        done = command(*line.split())
    assert done.returncode == 2 and f"error: {names[-1]} is open in another" in done.stderr
    assert "Wrote" not in done.stderr and contents(tmp_path) == before
    assert command(*line.split()).returncode == 0
    after = contents(tmp_path)
    assert [str(name) for name in sorted(after) if after[name] != before.get(name)] == names


def test_long_work_is_kept(command, contents, open_in_excel, monkeypatch):
    monkeypatch.setattr(_together, "_WORTH_KEEPING", 0)
    Path("b.csv").write_text("old")
    with open_in_excel("b.csv"):
        done = command(*INVERT.split(), "--checkpoint", "state.npz")
    kept = Path(re.search(r"take the new results from (\S+)\.", done.stderr)[1])
    assert not Path("a.nc").exists() and Path("state.npz").exists()
    assert sorted(map(str, contents(kept))) == ["a.nc", "b.csv"]
    assert gravcore.read_model(kept / "a.nc")[1].max() > 0
    assert len(gravcore.read_table(kept / "b.csv")) == 40


def test_files_are_written_though_the_reader_of_the_table_leaves():
    @_together.outputs_together
    def command():
        gravcore.write_table(pd.DataFrame({"a": [1]}), "a.csv")
        raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        command()
    assert Path("a.csv").read_text() == "a\n1\n"


@pytest.mark.skipif(sys.platform != "win32", reason="names differ by case elsewhere")
def test_two_outputs_that_differ_by_case_alone(command):
    done = command("plot", "s.csv", "-o", "map.png", "-o", "Map.png")
    assert done.returncode == 2 and "Two outputs" in done.stderr
