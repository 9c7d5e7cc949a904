"""Which operator is chosen, and whether it keeps to the memory that it claims."""

import re
import sys
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest

import gravcore
from gravcore import BlockMesh, InputError, sensitivity
from gravcore.compute._memory import Budget
from gravcore.forward._gravity_kernels import FIELDS
from gravcore.operators._planning import Problem, choose

pytestmark = pytest.mark.cpu


def mesh_of(columns, layers):
    edges = 100.0 * np.arange(columns + 1)
    return BlockMesh(edges, edges, np.linspace(-1000, 0, layers + 1))


def scattered(count, columns):
    high = [[100 * columns], [100 * columns], [90]]
    return tuple(np.random.default_rng(0).uniform(1, high, (3, count)))


def grid(columns):
    east, north = np.meshgrid(*[100.0 * np.arange(columns) + 50] * 2)
    return east.ravel(), north.ravel(), np.full(east.size, 20.0)


def plan(stations, mesh, operator="auto", room=16e9):
    return choose(Problem(stations, mesh, FIELDS["g_z"], 1e-4), operator, Budget(room))


@contextmanager
def traced():
    """Gives a function for the most bytes that arrays have held."""
    tracemalloc.start()
    try:
        yield lambda: tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("stations", "mesh", "method", "reason"),
    [
        (scattered(100, 10), mesh_of(10, 5), "dense", "the matrix is small"),
        (grid(64), mesh_of(64, 10), "fft", "dense would take about"),
        (scattered(20_000, 200), mesh_of(200, 15), "fast", "dense would need 48.0 GB"),
    ],
)
def test_auto_says_which_and_why(stations, mesh, method, reason):
    chosen = plan(stations, mesh)
    assert chosen.method == method
    assert reason in chosen.reason


def test_the_fast_operators_cost_grows_linearly():
    small, large = (plan(scattered(n * n // 2, n), mesh_of(n, 10), "fast").cost for n in (100, 400))
    assert large.memory < 20 * small.memory
    assert large.products < 24 * small.products


def test_a_tight_budget_buys_memory_with_time():
    case = scattered(20_000, 200), mesh_of(200, 15), "fast"
    free = plan(*case).cost
    tight = plan(*case, room=0.7 * free.memory).cost
    assert tight.memory <= 0.7 * free.memory
    assert tight.products > free.products


@pytest.mark.parametrize(
    ("method", "stations", "mesh"),
    [
        ("dense", scattered(500, 40), mesh_of(40, 10)),
        ("fft", grid(150), mesh_of(150, 8)),
        ("fast", scattered(6000, 70), mesh_of(70, 10)),
    ],
)
def test_an_operator_keeps_to_its_estimate(method, stations, mesh):
    model, data = np.ones(mesh.size), np.ones(stations[0].size)
    sensitivity(stations, mesh, operator="dense" if method == "dense" else "auto")  # the imports
    with traced() as peak:
        operator = sensitivity(stations, mesh, operator=method)
        operator.normal_product(model, data, data)
        operator.column_squares(data)
        assert operator.memory / 4 < peak() < operator.memory + 1e6


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_200_000_stations_run_inside_a_gigabyte(python):
    program = """
import numpy as np, gravcore
edges = np.linspace(0, 6000, 61)
mesh = gravcore.BlockMesh(edges, edges, np.linspace(-800, 0, 9))
stations = np.random.default_rng(0).uniform(1, [[6000], [6000], [90]], (3, 200_000))
operator = gravcore.sensitivity(stations, mesh, memory="1 GB")
found = operator @ np.ones(mesh.size)
operator.T @ found
error = found / gravcore.prism_gravity(stations, [0, 6000, 0, 6000, -800, 0], 1) - 1
print(abs(error).max(), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    error, kilobytes = map(float, python(program).split())
    assert error < 1e-4
    assert 1024 * kilobytes < 1e9


@pytest.mark.parametrize(
    ("operator", "mesh"),
    [("dense", mesh_of(60, 8)), ("auto", mesh_of(1000, 30)), ("auto", mesh_of(100_000, 50))],
)
def test_200_000_stations_that_do_not_fit_are_refused_before_memory_is_taken(operator, mesh):
    stations = scattered(200_000, mesh.shape[1])
    data, solve = np.sin(stations[0]), gravcore.invert

    def invert(*arguments, **options):
        solve(arguments[0], data, arguments[1], uncertainty=0.1, **options)

    for call in sensitivity, invert:
        with traced() as peak:
            with pytest.raises(InputError, match=r"needs [\d,.]+ GB of memory, .* is 1.0 GB"):
                call(stations, mesh, operator=operator, memory="1 GB")
            assert peak() < 2e8


@pytest.mark.parametrize("field", ["g_z", ("g_z", "g_zz")])
@pytest.mark.parametrize(
    ("stations", "mesh"),
    [(scattered(300, 20), mesh_of(20, 6)), (grid(50), mesh_of(50, 10))],
    ids=["scattered", "grid"],
)
def test_a_refusal_names_all_the_memory_that_the_job_needs(stations, mesh, field):
    data = gravcore.prism_gravity(stations, [500, 900, 500, 900, -600, -300], 300)
    if field != "g_z":
        data = data, gravcore.prism_gravity(stations, [500, 900, 500, 900, -600, -300], 300, "g_zz")
    options = {"field": field, "uncertainty": 0.02 if field == "g_z" else (0.02, 1)}
    with pytest.raises(InputError, match="budget is 100 kB") as refusal:
        gravcore.invert(stations, data, mesh, memory="100 kB", **options)
    needed = re.search("needs (.*) of memory", str(refusal.value))[1]
    assert gravcore.invert(stations, data, mesh, memory=needed, **options).converged


def test_singular_vectors_within_the_least_memory_ask_for_more():
    stations, mesh = grid(64), mesh_of(64, 20)
    data = gravcore.prism_gravity(stations, [800, 1600, 2000, 2800, -700, -280], 400)
    options = {"uncertainty": 0.02, "method": "svd"}
    with pytest.raises(InputError) as refusal:
        gravcore.invert(stations, data, mesh, memory="1 MB", **options)
    needed = re.search("needs (.*) of memory", str(refusal.value))[1]
    with pytest.warns(gravcore.DataWarning, match="more memory"):
        gravcore.invert(stations, data, mesh, memory=needed, **options)


@pytest.mark.parametrize("operator", ["auto", "dense", "fft", "fast"])
def test_no_stations(operator):
    empty = sensitivity(([], [], []), mesh_of(3, 2), operator=operator)
    assert (empty @ np.ones(18)).shape == (0,)
    assert not (empty.T @ np.empty(0)).any()
