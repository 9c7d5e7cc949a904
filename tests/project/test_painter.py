"""Figures that another process draws are those that the run would have drawn."""

import os
import signal
import subprocess
import sys
import warnings
from functools import partial

import matplotlib
import numpy as np
import psutil
import pytest
import xarray as xr
from PIL import Image

import gravcore
from gravcore.project import _painter
from gravcore.project._drawing import Drawing
from gravcore.project._painter import Painter


def grid():
    axis = np.arange(0.0, 1000, 100)
    return xr.DataArray(np.add.outer(axis, axis), {"northing": axis, "easting": axis})


def pixels(file):
    with Image.open(file) as image:
        return np.asarray(image.convert("RGBA"))


def paint(folder, processes, **options):
    files = [folder / f"{number}.png" for number in range(3)]
    with Painter(processes) as painter:
        painter.start()
        for file in files:
            draw = partial(gravcore.plot_map, grid(), title=file.stem, **options)
            painter.add(Drawing(draw, [file], 50))
        painter.finish()
    return [pixels(file) for file in files]


def forbid_drawing_here(monkeypatch):
    monkeypatch.setattr(Drawing, "save", lambda _: pytest.fail("the painter left a figure"))


def test_the_painter_draws_the_same_pixels_in_the_callers_style(tmp_path, monkeypatch):
    with matplotlib.rc_context({"text.color": "red"}):
        expected = paint(tmp_path / "here", 1)
        forbid_drawing_here(monkeypatch)
        np.testing.assert_array_equal(paint(tmp_path / "there", 3), expected)


def test_the_painter_needs_no_forks(tmp_path, monkeypatch):
    program = """import types
from gravcore.project import _easel
_easel.sys = types.SimpleNamespace(platform="win32")
_easel.serve(2)"""
    monkeypatch.setattr(_painter, "_PROGRAM", program)
    forbid_drawing_here(monkeypatch)
    assert len(paint(tmp_path, 2)) == 3


def test_a_run_leaves_all_its_figures_to_the_painter(survey, monkeypatch):
    forbid_drawing_here(monkeypatch)
    euler = {"kind": "euler", "structural_index": 1}
    settings = {"report.formats": ["png"], "report.dpi": 50, "filters.apply": ["tilt", euler]}
    with warnings.catch_warnings(action="ignore", category=gravcore.DataWarning):
        run = gravcore.run(survey, "out", settings=settings, processes=2)
    assert len(list(run.folder.glob("figures/*.png"))) >= 12


def test_the_command_itself_loads_no_matplotlib(survey):
    program = """import sys
from gravcore.cli._app import main
try:
    main(["--threads", "2", "run", "stations.csv", "--set", "report.formats=png"])
except SystemExit as end:
    sys.exit(end.code or "matplotlib" in sys.modules)"""
    if not gravcore.build_info()["openmp"]:
        pytest.skip("there is one thread")
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("fault", ["dies", "cannot start", "is no Python"])
def test_figures_appear_without_a_painter(tmp_path, monkeypatch, fault):
    monkeypatch.setattr(_painter, "_PROGRAM", "raise SystemExit(3)")
    if fault != "dies":
        name = "python" if fault == "cannot start" else "qgis"
        monkeypatch.setattr(sys, "executable", str(tmp_path / name))
    assert len(paint(tmp_path, 2)) == 3


def test_the_caller_hears_a_figures_warnings_and_errors(tmp_path):
    (tmp_path / "far.csv").write_text("easting,northing\n900000,900000\n")
    far = gravcore.read_overlay(tmp_path / "far.csv")
    with pytest.warns(gravcore.DataWarning, match="Nothing of the overlay"):
        paint(tmp_path / "warns", 2, overlays=[far])
    with pytest.raises(gravcore.InputError, match="limits"):
        paint(tmp_path / "fails", 2, limits=(1, 0))


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_no_painter_outlives_its_run(survey, ending):
    program = """import signal, time, gravcore
signal.signal(signal.SIGINT, signal.default_int_handler)
def log(line):
    if line == "[report]":
        print(flush=True)
        for _ in range(6000):  # one long wait could begin just after the signal, and miss it
            time.sleep(0.01)
gravcore.run("stations.csv", "out", processes=3, log=log, settings={"inversion.method": "none"})"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as run:
        run.stdout.readline()
        painters = psutil.Process(run.pid).children(recursive=True)
        os.kill(run.pid, getattr(signal, ending))
        run.wait()
    assert painters
    for painter in painters:
        while is_alive(painter):
            psutil.wait_procs([painter], timeout=0.1)
    assert [file.name for file in (survey.parent / "out").iterdir()] == [".gravcore"]


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
