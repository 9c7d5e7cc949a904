"""Sums with an `rtol` against the direct sum, on problems small enough to have one."""

import warnings
from functools import cache, partial

import numpy as np
import pytest
from numpy.linalg import norm

import gravcore
from gravcore import DataWarning, InputError
from gravcore.compute import _memory
from gravcore.forward._gravity_kernels import FIELDS
from gravcore.operators import _summation
from gravcore.operators.multipole import _sum

pytestmark = pytest.mark.cpu

CORNER = np.array([[512_000.3], [9_100_000.7], [0]])
EARTH = (45_000, -32, 12)
KEPT_TABLES = cache(_sum.tables.__wrapped__)


@pytest.fixture
def attempts(monkeypatch):
    """The tolerances of the far fields that are used. At its real prices no small job gets one."""
    within, seen = _sum._Sum.within, []
    monkeypatch.setattr(_sum._Sum, "within", lambda job, t: seen.append(t) or within(job, t))
    monkeypatch.setattr(_summation, "_FEW_PAIRS", 0)
    monkeypatch.setattr(_summation, "_direct_speed", lambda *_: 1e-30)
    monkeypatch.setattr(_sum, "_prices", lambda *_: _sum.Prices(1, 0, 1000, 0))
    monkeypatch.setattr(_sum, "tables", KEPT_TABLES)
    return seen


def cloud(count, low=(0, 0, -900), high=(2000, 2000, -100)):
    return CORNER + np.random.default_rng(count).uniform(low, high, (count, 3)).T


def boxes(centres, smallest=1, largest=150):
    halves = np.random.default_rng(1).uniform(*np.log([smallest, largest]), centres.shape)
    return np.stack([centres - np.exp(halves), centres + np.exp(halves)], 1).reshape(6, -1).T


STATIONS, POINTS = cloud(600, (0, 0, -300), (2000, 2000, 100)), cloud(800)
PRISMS, STRENGTHS = boxes(POINTS), np.random.default_rng(2).normal(size=(3, 800))
SUMS = {
    "points": partial(gravcore.point_gravity, STATIONS, POINTS, STRENGTHS[0]),
    "prisms": partial(gravcore.prism_gravity, STATIONS, PRISMS, STRENGTHS[0]),
    "dipoles": partial(gravcore.dipole_magnetic, STATIONS, POINTS, STRENGTHS),
    "magnets": partial(gravcore.prism_magnetic, STATIONS, PRISMS, STRENGTHS),
}
every_sum = pytest.mark.parametrize("call", SUMS.values(), ids=SUMS)


def assert_within(rtol, call, *arguments, **options):
    found, exact = call(*arguments, **options, rtol=rtol), call(*arguments, **options)
    assert found.shape == exact.shape
    assert 0 < norm(found - exact) <= rtol * norm(exact)


@every_sum
@pytest.mark.parametrize("rtol", [0.5, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6])
def test_sweep_of_tolerances(attempts, call, rtol):
    assert_within(rtol, call)
    assert len(attempts) == 1


@pytest.mark.parametrize("kind", ["points", "prisms"])
def test_a_fine_tolerance(attempts, kind):
    assert_within(1e-8, SUMS[kind])


@pytest.mark.parametrize("kind", ["points", "prisms"])
@pytest.mark.parametrize("field", FIELDS)
def test_every_gravity_field(attempts, kind, field):
    assert_within(1e-3, SUMS[kind], field)


@pytest.mark.parametrize("kind", ["dipoles", "magnets"])
@pytest.mark.parametrize("field", ["b_e", "b_n", "b_u", "total_field"])
def test_every_magnetic_field(attempts, kind, field):
    assert_within(1e-3, SUMS[kind], field, inducing_field=EARTH if field[0] == "t" else None)


@every_sum
def test_every_instruction_set_and_any_number_of_threads(attempts, call, isa, set_threads):
    set_threads(1)
    alone = call(rtol=1e-4)
    set_threads(3)
    assert norm(call(rtol=1e-4) - alone) < 1e-12 * norm(alone)
    assert norm(alone - call()) < 1e-4 * norm(alone)


CLUSTERS = np.hstack([cloud(300, (0, 0, -9), (8, 8, -1)), cloud(301, (900, 0, -2), (901, 1, -1))])
LAYOUTS = {
    "clusters": (np.hstack([CLUSTERS + 0.01, STATIONS]), np.hstack([CLUSTERS, POINTS])),
    "a stray station": (np.hstack([STATIONS, cloud(1, 9e5, 1e6)]), POINTS),
    "a stray body": (STATIONS, np.hstack([POINTS, cloud(1, 9e5, 1e6)])),
    "far apart": (STATIONS + 5e4, POINTS),
    "a borehole": (cloud(500, (700, 700, -900), (700, 700, 0)), POINTS),
    "repeated": (np.repeat(STATIONS[:, :9], 70, 1), np.repeat(POINTS[:, :40], 20, 1)),
}


@pytest.mark.parametrize(("stations", "points"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(attempts, stations, points):
    strengths = np.random.default_rng(3).normal(size=points.shape)
    assert_within(1e-4, gravcore.point_gravity, stations, points, strengths[0])
    assert_within(1e-4, gravcore.prism_gravity, stations, boxes(points), strengths[0])
    assert_within(1e-4, gravcore.dipole_magnetic, stations, points, strengths)


def test_prisms_of_every_size_and_shape(attempts):
    west, south = CORNER[:2, 0]
    odd = [
        [-1e8, 1e8, -1e8, 1e8, -1001, -1000],
        [-1e8, 1e8, south + 50, south + 60, -90, -80],
        [west, west + 2000, south, south + 2000, -200, 50],
        [west + 5, west + 6, south + 5, south + 6, -3000, 0],
        [west, west + 10, south, south + 10, -50, -50],
    ]
    prisms, density = np.vstack([boxes(POINTS, 1e-3, 900), odd]), np.append(STRENGTHS[0], [0.1] * 5)
    for field in "g_z", "g_zz":
        assert_within(1e-4, gravcore.prism_gravity, STATIONS, prisms, density, field)
    assert_within(1e-4, gravcore.prism_magnetic, STATIONS, prisms, (0, density, 1))


def test_masses_that_cancel_tighten_the_far_field(attempts):
    pairs, masses = np.hstack([POINTS, POINTS + 0.5]), np.repeat([1.0, -1.0], 800)
    above = *STATIONS[:2], STATIONS[2] + 900
    assert_within(1e-3, gravcore.point_gravity, above, pairs, masses)
    assert attempts[-1] < attempts[0]


def test_a_field_that_vanishes_is_summed_directly_or_warned_of(attempts, monkeypatch):
    """Level with masses that mirror each other, g_z is what one light mass leaves of it."""
    stations, mirrored = cloud(300, (0, 0, 0), (2000, 2000, 0)), POINTS * [[1], [1], [-1]]
    points, masses = np.hstack([POINTS, mirrored]), np.append(1 + 1e-5, np.ones(1599))
    call = partial(gravcore.point_gravity, stations, points, masses)
    monkeypatch.setattr(_sum, "FINEST", 1e-4)
    with pytest.warns(DataWarning, match=r"rtol=0.001 cannot be met: .* g_z is about .* cancel"):
        monkeypatch.setattr(_sum, "_PATIENCE", 0)
        call(rtol=1e-3)
    monkeypatch.setattr(_sum, "_PATIENCE", np.inf)
    np.testing.assert_array_equal(call(rtol=1e-3), call())


@every_sum
def test_a_tolerance_under_rounding_warns_and_gets_the_direct_sum(call):
    with pytest.warns(DataWarning, match="rtol=1e-17 cannot be met.* Rounding"):
        found = call(rtol=1e-17)
    np.testing.assert_array_equal(found, call())


def test_a_direct_sum_that_cancels_to_rounding_warns():
    points = np.hstack([POINTS, POINTS[:, ::-1]])
    masses = np.append(STRENGTHS[0], -(1 + 1e-14) * STRENGTHS[0, ::-1])
    with pytest.warns(DataWarning, match="all but cancel"):
        gravcore.point_gravity(STATIONS, points, masses, rtol=1e-6)


@every_sum
def test_a_small_job_is_summed_directly(call):
    np.testing.assert_array_equal(call(rtol=1e-3), call())


def test_a_large_job_takes_the_far_field_at_its_real_prices():
    stations, points = cloud(20_000, (0, 0, 0), (2000, 2000, 9)), cloud(60_000)
    out = np.empty((200, 100))
    found = gravcore.point_gravity(stations.reshape(3, 200, 100), points, 1.0, rtol=1e-3, out=out)
    exact = gravcore.point_gravity(stations[:, ::100], points, 1.0)
    assert found is out
    assert 1e-12 < norm(found[:, 0] - exact) / norm(exact) < 1e-3


@pytest.mark.parametrize("kind", SUMS)
def test_a_station_without_a_value_leaves_the_others_theirs(attempts, kind):
    function, (stations, places, strengths) = SUMS[kind].func, SUMS[kind].args
    stations, strengths = stations.copy(), strengths.copy()
    stations[:, [7, 8]] = POINTS[:, :2] if places is POINTS else PRISMS[:2, ::2].T
    strengths[..., 1] = 0
    call = partial(function, stations, places, strengths, "g_zz" if strengths.ndim == 1 else "b")
    with pytest.warns(DataWarning, match=r"no value at station 7, [^(]*\([^(]*$"):
        found = call(rtol=1e-3)
    with warnings.catch_warnings(action="ignore"):
        exact = call()
    np.testing.assert_array_equal(np.isnan(found), np.isnan(exact))
    assert 0 < norm(np.nan_to_num(found - exact)) < 1e-3 * norm(np.nan_to_num(exact))


def test_nothing_to_sum(attempts):
    assert not gravcore.point_gravity(STATIONS, POINTS, 0, rtol=1e-3).any()
    assert not gravcore.prism_magnetic(STATIONS, np.empty((0, 6)), (0, 0, 1), rtol=1e-3).any()
    assert gravcore.prism_gravity(([], [], []), PRISMS, 1, rtol=1e-3).shape == (0,)


@every_sum
@pytest.mark.parametrize("rtol", [0, -1e-6, 1, 5, np.nan, np.inf, True, "fast", [1e-3, 1e-4]])
def test_a_bad_tolerance_is_refused(call, rtol):
    with pytest.raises(InputError, match="rtol"):
        call(rtol=rtol)


def test_a_job_past_memory_is_refused_before_it_is_planned(monkeypatch):
    monkeypatch.setattr(_memory, "free_memory", lambda: 1e8)
    monkeypatch.setattr(_sum, "best_tree", None)
    points = cloud(300_000)
    with pytest.raises(InputError, match=r"300,000 stations needs \d+ MB .* 100 MB is free"):
        gravcore.point_gravity(points + 1, points, 1.0, rtol=1e-6)
