import shutil
import subprocess

import numpy as np
import pytest
import ragged_grids
from ragged_grids import DEPTHS, RISE, case, share

import gravcore

needs_gmt = pytest.mark.skipif(not shutil.which("gmt"), reason="GMT is not installed")

PLACES = {
    "inside": "10 km inside the outline",
    "near": "3 km inside the outline",
    "on": "on the outline",
}


def percent(errors):
    return "{:.2%} and {:.2%}".format(*errors)


def gmt(folder, *arguments):
    subprocess.run(["gmt", *arguments], cwd=folder, capture_output=True, check=True)


def gmt_continuation(folder, gaps, nodes):
    """From in.nc to up.nc. Of the fills and paddings that GMT offers, these erred least."""
    if gaps:
        gmt(folder, "grd2xyz", "in.nc", "-s", "-bo", "->nodes.bin")
        gmt(folder, "surface", "nodes.bin", "-bi3", "-Rin.nc", "-T0", "-Gfull.nc")
    gmt(folder, "grdtrend", "full.nc" if gaps else "in.nc", "-N3", "-Tplane.nc", "-Drest.nc")
    gmt(folder, "grdfft", "rest.nc", f"-C{RISE}", padding(nodes), "-Gup.nc")
    gmt(folder, "grdmath", "up.nc", "plane.nc", "ADD", "=", "up.nc")


def padding(nodes):
    return f"-N{nodes // 4 * 8}/{nodes // 4 * 8}+l"


def read(path, like):
    return gravcore.read_grid(path).values + 0 * like.values


@pytest.mark.parametrize("layout", PLACES)
@pytest.mark.parametrize("gaps", [True, False])
def test_accuracy(layout, gaps, released, table):
    cases = [(seed, layout, depths, gaps) for seed in range(100, 110) for depths in DEPTHS]
    ours = np.array([ragged_grids.errors(*each) for each in cases])
    program = f"""
        import ragged_grids
        result = dict(errors=[ragged_grids.errors(*each) for each in {cases}])
    """
    theirs = np.mean(released(program)["errors"], axis=0)
    table.row(
        f"Continuation and derivative, {len(cases)} {'ragged' if gaps else 'whole'} grids, "
        f"bodies {PLACES[layout]}",
        "errors under 2% and 3%",
        percent(ours.mean(axis=0)),
        (ours.mean(axis=0) < [0.02, 0.03]).all(),
        f"at worst {percent(ours.max(axis=0))}; the release {percent(theirs)}",
    )


@needs_gmt
@pytest.mark.parametrize("layout", ["near", "on", "beyond"])
def test_accuracy_against_gmt(layout, table, tmp_path):
    cases = [(seed, layout, depths) for seed in range(100, 105) for depths in DEPTHS]
    theirs = []
    for each in cases:
        grid, plane, higher, slope = case(*each)
        gravcore.write_grid(grid, tmp_path / "in.nc")
        gmt_continuation(tmp_path, True, len(grid))
        gmt(tmp_path, "grdfft", "rest.nc", "-D", padding(len(grid)), "-Gdown.nc")
        up, down = (read(tmp_path / name, grid) for name in ("up.nc", "down.nc"))
        theirs.append((share(up - plane, higher), share(-down, slope)))
    ours = np.mean([ragged_grids.errors(*each) for each in cases], axis=0)
    table.row(
        f"Continuation and derivative, {len(cases)} ragged grids, "
        f"bodies {PLACES.get(layout, 'also beyond the grid')}",
        "less error than GMT",
        percent(ours),
        (ours < np.mean(theirs, axis=0)).all(),
        f"GMT {percent(np.mean(theirs, axis=0))}",
    )


@needs_gmt
@pytest.mark.parametrize(("nodes", "gaps"), [(201, True), (1001, True), (2048, False)])
def test_time_against_gmt(nodes, gaps, ours, timed, table, tmp_path):
    """Both go from file to file. GMT's starts are not counted."""
    grid, plane, higher, _ = case(100, "near", gaps=gaps, nodes=nodes)
    gravcore.write_grid(grid, tmp_path / "in.nc")

    def continuation():
        found = gravcore.upward_continuation(gravcore.read_grid(tmp_path / "in.nc"), RISE)
        gravcore.write_grid(found, tmp_path / "ours.nc")

    _, theirs = timed(lambda: gmt_continuation(tmp_path, gaps, nodes), rounds=2, warm=False)
    theirs -= (5 if gaps else 3) * timed(lambda: gmt(tmp_path, "grdinfo", "in.nc"))[1]
    _, seconds = ours(continuation, rounds=3)
    errors = [share(read(tmp_path / name, grid) - plane, higher) for name in ("ours.nc", "up.nc")]
    assert errors[0] < errors[1] < 0.1
    name = f"Continue a {'ragged' if gaps else 'whole'} {nodes}² grid with bodies near its edges"
    name += ", error {:.2%} against {:.2%}".format(*errors)
    table.speedup(name, "GMT", 1, seconds, theirs)
