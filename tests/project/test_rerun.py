"""Running again: the same result, only the steps that changed, and nothing lost."""

import datetime as dt
import errno
import json
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gravcore
from gravcore import DataWarning, InputError
from gravcore.project import _run
from gravcore.project._codec import decode, encode


def computed(result):
    return [step for step in result.summary["steps"] if step not in result.reused]


@pytest.mark.parametrize("comments", [True, False])
def test_the_saved_project_repeats_the_result_from_anywhere(demo, tmp_path, comments):
    text = (demo / "project.toml").read_text("utf-8")
    (tmp_path / "moved.toml").write_text(text if comments else re.sub("#.*", "", text), "utf-8")
    lines = []
    again = gravcore.run(tmp_path / "moved.toml", settings={"report.formats": []}, log=lines.append)
    assert again.folder == tmp_path and not again.reused
    assert all("kept from" in line for line in lines if re.match(r"  \w+\.\w+ = ", line))
    for name in ("anomaly", "regional", "residual", "model"):
        xr.testing.assert_equal(*(xr.load_dataset(f / f"{name}.nc") for f in (demo, tmp_path)))
    assert (tmp_path / "stations.csv").read_bytes() == (demo / "stations.csv").read_bytes()
    if comments:
        assert again.summary == json.loads((demo / "summary.json").read_text("utf-8"))


def test_a_moved_folder_runs_again_without_touching_its_figures(demo, tmp_path):
    folder = shutil.copytree(demo, tmp_path / "moved")
    project, figure = (folder / "project.toml").read_bytes(), folder / "figures" / "anomaly.pdf"
    gravcore.run(folder / "project.toml")
    drawn = figure.stat().st_mtime_ns
    (folder / "residual.nc").unlink()
    result = gravcore.run(folder / "project.toml")
    assert result.summary["inputs"][0]["file"] == str(folder / "input" / "stations.csv")
    assert not computed(result) and (folder / "residual.nc").exists()
    assert figure.stat().st_mtime_ns == drawn
    assert (folder / "project.toml").read_bytes() == project


def test_only_the_steps_after_a_change_run_again(survey, quick):
    first = quick(survey, "out", {"separation.height": 400})
    assert not computed(quick("out/project.toml", None, {"report.title": "New"}))
    higher = quick(survey, "out", {"separation.height": "1.3 km"})
    assert computed(higher) == ["separation"]
    assert abs(higher.residual).max() > 1.5 * abs(first.residual).max()
    lighter = quick(survey, "out", {"anomaly.density": 2.3})
    assert lighter.reused[:2] == ("input", "projection") and "grid" in computed(lighter)
    survey.write_text(survey.read_text("utf-8").replace("978107.4", "978107.9"))
    assert computed(quick(survey, "out"))[:3] == ["input", "projection", "anomaly"]
    assert not quick(survey, "out", fresh=True).reused


def test_choices_follow_a_change_but_typed_values_stay(survey, quick):
    first = quick(survey, "out", {"separation.method": "upward"})
    project = first.folder / "project.toml"
    text = project.read_text("utf-8").replace('method = "upward"', 'method = "polynomial"')
    text = re.sub(r"(?m)^spacing = \d+", "spacing = 1000", text)
    project.write_text(text, "utf-8")
    result = quick(project)
    grid = result.summary["steps"]["grid"]
    assert grid["settings"]["spacing"] == 1000 and "spacing" not in grid["reasons"]
    assert grid["settings"]["max_distance"] >= 1000
    assert "height" not in result.summary["steps"]["separation"]["settings"]
    assert project.read_text("utf-8") == text
    xr.testing.assert_equal(quick("out/project-as-run.toml", "other").residual, result.residual)


def test_no_input_is_overwritten(command, survey):
    before = survey.read_bytes()
    (survey.parent / "linked").mkdir()
    link = survey.parent / "linked" / "stations.csv"
    # On Windows a symbolic link takes an administrator.
    (link.hardlink_to if sys.platform == "win32" else link.symlink_to)(survey)
    for folder in (".", "linked"):
        done = command("run", "stations.csv", "-o", folder)
        assert done.returncode == 2 and "is an input" in done.stderr
    assert command("run", "stations.csv", "-o", "stations.csv").returncode == 2
    assert survey.read_bytes() == before and not (survey.parent / ".gravcore").exists()


def test_files_of_the_users_own_are_kept(command, demo, survey, quick):
    data = survey.rename("data.csv")
    survey.write_text("my notes")
    with pytest.warns(DataWarning, match="kept as"):
        quick(data, ".")
    assert [file.read_text("utf-8") for file in survey.parent.glob("stations.kept-*")] == [
        "my notes"
    ]
    folder = shutil.copytree(demo, survey.parent / "demo")
    (folder / "input" / "stations.csv").write_text("edited")
    assert command("demo", "-o", folder).returncode == 2
    quick(data, folder)
    assert (folder / "input" / "stations.csv").read_text("utf-8") == "edited"
    assert not (folder / "model.nc").exists()  # it would not belong to these maps


def test_a_kill_at_any_move_would_not_lose_a_users_own_file(survey, quick, monkeypatch):
    folder, replace, safe = quick(survey, "out").folder, Path.replace, []
    (folder / "stations.csv").write_text("my notes")

    def watched(source, target):
        moved = replace(source, target)
        safe.append(b"my notes" in [file.read_bytes() for file in folder.glob("*.csv")])
        return moved

    monkeypatch.setattr(Path, "replace", watched)
    with pytest.warns(DataWarning, match="kept as"):
        quick(survey, "out")
    assert safe and all(safe)


def test_a_kill_at_any_move_would_leave_no_hidden_file_among_the_results(
    survey, quick, monkeypatch
):
    first = quick(survey, "out", {"filters.apply": ["tilt"]})
    folder, replace, hidden = first.folder, Path.replace, set()

    def watched(source, target):
        moved = replace(source, target)
        hidden.update(
            file.name for file in folder.rglob(".*") if ".gravcore" not in file.parent.parts
        )
        return moved

    monkeypatch.setattr(Path, "replace", watched)
    assert {*first.files} - {*quick(survey, "out").files}
    assert hidden == {".gravcore"}


def test_an_interrupted_run_leaves_the_earlier_results(survey, quick, monkeypatch, contents):
    before = contents(quick(survey, "out").folder)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_run, "report_html", interrupt)
        quick(survey, "out", {"anomaly.density": 2000})
    assert contents(survey.parent / "out") == before
    assert not computed(quick(survey, "out", {"anomaly.density": 2000}))


def test_a_killed_run_leaves_the_earlier_results_and_frees_the_folder(survey, quick, contents):
    before = contents(quick(survey, "out").folder)
    arguments = [sys.executable, "-m", "gravcore", "run", survey, "-o", "out", "--density", "2"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        assert any(line.startswith("[report]") for line in process.stderr)
        with pytest.raises(InputError, match="Another run"):
            quick(survey, "out")
        process.kill()
    assert contents(survey.parent / "out") == before
    assert "grid" in quick(survey, "out", {"anomaly.density": 2000}).reused


@pytest.mark.parametrize("name", ["stations.csv", "summary.json", "filters/tilt.nc"])
def test_an_open_result_stops_all_changes_but_loses_no_work(
    survey, quick, contents, open_in_excel, name
):
    tilt = {"filters.apply": [{"kind": "tilt", "name": "tilt"}]}  # which the next run removes
    folder = quick(survey, "out", tilt).folder
    before = contents(folder)
    with open_in_excel(folder / name), pytest.raises(InputError) as refusal:
        quick(survey, "out", {"anomaly.density": 2000})
    assert str(refusal.value).startswith(f"{folder / name} is open in another program")
    assert contents(folder) == before
    again = quick(survey, "out", {"anomaly.density": 2000})
    assert not computed(again) and {file.as_posix() for file in contents(folder)} == {*again.files}


def test_an_open_result_that_stays_the_same_is_no_obstacle(survey, quick, open_in_excel):
    folder = quick(survey, "out").folder
    with open_in_excel(folder / "stations.csv"):
        assert "separation" in computed(quick(survey, "out", {"separation.height": "3 km"}))


def test_an_edited_result_that_is_still_open_is_not_copied(survey, quick, contents, open_in_excel):
    edited = quick(survey, "out").folder / "stations.csv"
    edited.write_text("my notes")
    before = contents(edited.parent)
    with open_in_excel(edited), pytest.raises(InputError, match="Close it"):
        quick(survey, "out")
    assert contents(edited.parent) == before


def test_a_failed_write_names_the_result_and_not_its_draft(survey, quick, monkeypatch):
    def fill_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("gravcore.io.tables._write_table.open_packed", fill_disk)
    with pytest.raises(InputError, match=r"^out.\w+\.csv cannot be written: No space"):
        quick(survey, "out")


def test_a_run_among_names_of_any_script(survey, quick, monkeypatch):
    (home := survey.parent / "José 日本").mkdir()
    survey.rename(home / "données.csv")
    monkeypatch.chdir(home)
    first = quick("données.csv", "résultats")
    again = gravcore.run(first.folder / "project.toml")
    assert not computed(again)
    assert "\\" not in (first.folder / "project.toml").read_text("utf-8")
    np.testing.assert_array_equal(gravcore.read_grid(first.folder / "anomaly.nc"), first.anomaly)


def test_a_damaged_cache_is_computed_again(survey, quick):
    first = quick(survey, "out")
    cache = first.folder / ".gravcore" / "grid.npz"
    cache.write_bytes(cache.read_bytes()[:5000])
    outside = survey.parent / "outside.txt"
    outside.write_text("")
    listed = first.folder / ".gravcore" / "files.json"
    stored = json.loads(listed.read_text("utf-8"))
    stored["files"]["../outside.txt"] = ["", _run.checksum(outside)]
    listed.write_text(json.dumps(stored))
    again = quick(survey, "out")
    assert computed(again) == ["grid"] and outside.exists()
    xr.testing.assert_identical(again.anomaly, first.anomaly)


def test_warnings_come_again_from_the_cache(survey, quick):
    survey.write_text(survey.read_text("utf-8").replace(",978106.6", ",", 1))
    for _ in range(2):
        with warnings.catch_warnings(record=True, action="always") as caught:
            quick(survey, "out")
        assert sum("No anomaly at station 1" in str(item.message) for item in caught) == 1


def test_tables_come_back_from_the_cache_as_they_were():
    times = pd.date_range("2020-03-29", periods=3, freq="h", tz="UTC")
    columns = {
        "text": ["=a", None, "ü"],
        "mixed": [1, "b", 2.5],
        "whole": pd.array([1, None, 3], "Int64"),
        "zone": times.tz_convert("Europe/Rome"),
        "offset": times.tz_convert(dt.timezone(dt.timedelta(hours=7))),
        "clock": [dt.time(10, 20), None, dt.time(11)],
        "span": pd.to_timedelta([1, None, 3], "s"),
        "flag": [True, False, True],
    }
    table = pd.DataFrame(columns, [4, 2, 4])
    table.attrs = {"crs": None, "formulas": {"a": "b"}}
    arrays = []
    back = decode(json.loads(json.dumps(encode(table, arrays))), arrays)
    pd.testing.assert_frame_equal(back, table)
    assert back.attrs == table.attrs and np.dtype(object) not in {a.dtype for a in arrays}


def test_the_cache_builds_nothing_but_our_own_results():
    for module, name in [("subprocess", "Popen"), ("gravcore.project._run", "Path")]:
        with pytest.raises(ValueError, match="not one of"):
            decode({"dataclass": [module, name, encode({}, [])]}, [])
