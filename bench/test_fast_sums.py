"""Sums with an `rtol`, and the set-up of the fast operator. Each call makes its own tables."""

import numpy as np
import pytest
from large_surveys import hills
from numpy.linalg import norm
from surveys import scattered_stations, unrelated_prisms

import gravcore
from gravcore.operators.multipole._basis import tables

pytestmark = pytest.mark.cpu

MGAL = 6.6743e-11 * 1e5


def afresh(function, *arguments, **options):
    def call():
        tables.cache_clear()
        return function(*arguments, **options)

    return call


def on_hills(rng, count):
    east, north = rng.uniform(0, 40e3, (2, count))
    points = rng.uniform([0, 0, -5000], [40e3, 40e3, -500], (count, 3)).T
    return np.array([east, north, hills(east, north) + 2]), points


def in_a_cube(rng, count):
    return rng.uniform(0, 40e3, (2, 3, count))


@pytest.fixture
def one_thread():
    before = gravcore.build_info()["threads"]
    gravcore.set_threads(1)
    yield
    gravcore.set_threads(before)


@pytest.mark.parametrize("layout", [on_hills, in_a_cube])
def test_points_against_fmm3d(layout, one_thread, ours, timed, table):
    """The peer's wheel has no threads, so we keep to one."""
    fmm3dpy = pytest.importorskip("fmm3dpy", reason="fmm3dpy has no wheel for this Python")
    rng = np.random.default_rng(0)
    (stations, points), masses = layout(rng, 200_000), rng.normal(0, 1e9, 200_000)
    found, seconds = ours(afresh(gravcore.point_gravity, stations, points, masses, rtol=1e-6), 3)
    job = {"sources": np.asfortranarray(points), "targets": np.asfortranarray(stations)}
    peer, theirs = timed(lambda: fmm3dpy.lfmm3d(eps=1e-6, charges=masses, pgt=2, **job), 2, False)
    exact = gravcore.point_gravity(stations[:, ::50], points, masses)
    # Its potential is that of 1 / 4πr.
    fields = found, -4 * np.pi * MGAL * peer.gradtarg[2]
    error, their_error = (norm(field[::50] - exact) / norm(exact) for field in fields)
    assert error <= their_error < 1e-5
    assert error < 1e-6
    case = f"200,000 point masses at 200,000 stations {layout.__name__.replace('_', ' ')}"
    detail = f"{seconds:.3g} s against {theirs:.3g} s; errors {error:.0e} and {their_error:.0e}"
    ratio = theirs / seconds
    table.row(f"{case}, rtol=1e-6, one thread", "2× fmm3dpy", f"{ratio:.1f}×", ratio >= 2, detail)


def large_and_deep(rng, count):
    return unrelated_prisms(rng, count)


def of_mixed_sizes(rng, count):
    """Sides from 10 m to 1 km. Some hold stations."""
    centres = rng.uniform([0, 0, -5000], [50e3, 40e3, 0], (count, 3))
    halves = 5 * 100 ** rng.random((count, 3))
    return np.stack([centres - halves, centres + halves], -1).reshape(-1, 6)


@pytest.mark.parametrize(
    ("function", "shapes"),
    [
        (gravcore.prism_gravity, large_and_deep),
        (gravcore.prism_gravity, of_mixed_sizes),
        (gravcore.prism_magnetic, of_mixed_sizes),
    ],
)
def test_loose_prisms_against_the_direct_sum(function, shapes, ours, timed, table):
    rng = np.random.default_rng(0)
    stations, prisms = np.array(scattered_stations(rng, 50_000)), shapes(rng, 200_000)
    strengths = rng.normal(size=(3, 200_000) if function is gravcore.prism_magnetic else 200_000)
    found, seconds = ours(afresh(function, stations, prisms, strengths, rtol=1e-5), 2, False)
    # Every station costs the direct sum the same, so one in fifty gives its time.
    exact, direct = timed(lambda: function(stations[:, ::50], prisms, strengths), 1, False)
    assert norm(found[..., ::50] - exact) < 1e-5 * norm(exact)
    case = f"{function.__name__}, 200,000 loose prisms {shapes.__name__.replace('_', ' ')}"
    table.speedup(f"{case}, 50,000 stations, rtol=1e-5", "the direct sum", 20, seconds, 50 * direct)


@pytest.mark.parametrize(
    "size", [(20_000, 200, 15), pytest.param((158_000, 440, 28), marks=pytest.mark.large)]
)
def test_set_up_of_the_fast_operator(size, isolated, released, table):
    program = f"""
        import time, numpy as np, gravcore
        from large_surveys import on_hills
        stations, mesh = on_hills{size}
        sensitivity, start = gravcore.sensitivity, time.perf_counter()
        operator = sensitivity(stations, mesh, operator="fast")
        squares = operator.column_squares(np.ones(stations[0].size))
        result = {{"seconds": time.perf_counter() - start, "squares": squares[::997].tolist()}}
        result["field"] = (operator @ np.sin(np.arange(mesh.size)))[::97].tolist()
        """
    today, release = isolated(program), released(program)
    np.testing.assert_allclose(today["squares"], release["squares"], rtol=0.005)
    assert norm(np.subtract(today["field"], release["field"])) < 1e-4 * norm(release["field"])
    case = f"The fast operator and its column norms, {size[0]:,} stations on hills"
    table.speedup(case, "the release", 2, today["seconds"], release["seconds"])
