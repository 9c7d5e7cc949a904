"""Global inversions, beside one direct sum of the release over the same stations and blocks."""

import pytest

pytestmark = pytest.mark.cpu

SURVEY = """
import time
import numpy as np
import gravcore

R, step, random = 6_371_008.8, {step}, np.random.default_rng(0)
edges = np.arange(0, 360.1, step), np.arange(-90, 90.1, step), R + np.linspace(-200e3, 0, 11)
east, north = np.meshgrid(*(edge[1:] - step / 2 for edge in edges[:2]))
stations = east, north, R + 50e3
"""
INVERT = """
def direction(east, north):
    turn, climb = np.radians(east), np.radians(north)
    return np.stack([np.cos(climb) * np.cos(turn), np.cos(climb) * np.sin(turn), np.sin(climb)], -1)

mesh, places = gravcore.SphericalMesh(*edges), direction(east, north)
truth = np.zeros(mesh.shape)
anywhere = random.uniform(0, 360, 200), np.degrees(np.arcsin(random.uniform(-1, 1, 200)))
for centre in [direction(0, 90), *direction(*anywhere)]:
    low, disc = random.integers(3, 9), places @ centre > np.cos(random.uniform(0.02, 0.1))
    truth[low : low + 2, disc] = random.choice([-100, 200])
data = gravcore.sensitivity(stations, mesh) @ truth.ravel() + random.normal(0, 1, east.size)
start = time.perf_counter()
fit = gravcore.invert(stations, data, mesh, uncertainty=1, **{options})
result = dict(seconds=time.perf_counter() - start, steps=fit.iterations, chi2=fit.chi2)
sample = random.choice(east.size, 40, replace=False)
some = east.flat[sample], north.flat[sample], stations[2]
direct = gravcore.tesseroid_gravity(some, mesh.tesseroids, fit.model.values.ravel())
result["error"] = np.abs(fit.predicted.flat[sample] - direct).max() / np.abs(direct).max()
"""
SUM = """
up, row, column = np.indices([edge.size - 1 for edge in edges[::-1]]).reshape(3, -1)
blocks = np.column_stack([e[i + end] for e, i in zip(edges, (column, row, up)) for end in (0, 1)])
seconds, order = [], random.permutation(east.size)
for count in 16, 16, 1016:  # the difference leaves out the preparation of the blocks
    some = east.flat[order[:count]], north.flat[order[:count]], stations[2]
    start = time.perf_counter()
    gravcore.tesseroid_gravity(some, blocks, 100.0)
    seconds.append(time.perf_counter() - start)
result = dict(seconds=(seconds[2] - seconds[1]) / 1000 * east.size)
"""


@pytest.mark.parametrize("step", [2, pytest.param(0.5, marks=pytest.mark.large)])
@pytest.mark.parametrize("kind", ["smooth", "bounded"])
def test_globe(isolated, released, table, step, kind):
    survey, options = SURVEY.format(step=step), {"bounds": (-40, 80)} if kind == "bounded" else {}
    ours, theirs = isolated(survey + INVERT.format(options=options)), released(survey + SUM)
    assert ours["chi2"] == pytest.approx(1, abs=0.05) and ours["error"] < 1e-3
    ratio, memory = theirs["seconds"] / ours["seconds"], ours["peak"] / 1e9
    table.row(
        f"Global inversion, {step:g}°, 10 layers, {kind}",
        "under 6 GB, and 1× a direct forward sum",
        f"{memory:.1f} GB, {ratio:.1f}×",
        memory < 6 and ratio > 1,
        f"{ours['seconds']:.3g} s for {ours['steps']} steps against {theirs['seconds']:,.0f} s, "
        f"scaled from the release's time for 1000 stations; error {ours['error']:.0e}",
    )
