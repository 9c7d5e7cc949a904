"""What authors of other libraries rely on: `out`, no copies, threads, processes and types."""

import ast
import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy

import gravcore
from gravcore.base import _runtime

CUBE = np.array([0.0, 100, 0, 100, -100, 0])
TOP = [0, 50, 50], [0, 0, 50], 0
ON_TOP = [0.646999, 1.035647, 1.733247]
MESH = gravcore.BlockMesh(np.linspace(0, 100, 21), np.linspace(0, 100, 21), np.linspace(-100, 0, 6))
GRID = *np.meshgrid(np.linspace(2.5, 97.5, 20), np.linspace(2.5, 97.5, 20)), 3
POINT = 50, 50, -100
OF_POINT = 6.6743e-6 * 100 / np.array([15000, 12500, 10000]) ** 1.5
CALLS = {
    "prism_gravity": ((CUBE, 1000), np.array(ON_TOP)),
    "point_gravity": ((POINT, 1), OF_POINT),
    "prism_matrix": ((CUBE,), np.array(ON_TOP)[:, None] / 1000),
    "point_matrix": ((POINT,), OF_POINT[:, None]),
}


@pytest.mark.parametrize("name", CALLS)
def test_out_takes_the_result(name):
    arguments, expected = CALLS[name]
    out = np.full(expected.shape, np.nan)
    assert getattr(gravcore, name)(TOP, *arguments, out=out) is out
    np.testing.assert_allclose(out, expected, rtol=1e-6)


def test_out_may_be_rows_of_a_larger_float32_matrix():
    whole = np.zeros((5, MESH.size), np.float32)
    gravcore.prism_matrix(TOP, MESH, out=whole[1:4])
    np.testing.assert_allclose(1000 * whole.sum(axis=1), [0, *ON_TOP, 0], rtol=1e-5)
    with pytest.raises(gravcore.InputError, match=r"type float64.*float32 array"):
        gravcore.prism_matrix(TOP, CUBE, dtype="float32", out=np.empty((3, 1)))


@pytest.mark.parametrize(
    ("out", "fault"),
    [
        ([0.0] * 3, "is a list"),
        (np.ma.zeros(3), "is a MaskedArray"),
        (np.empty(4), r"has shape \(4,\)"),
        (np.empty(3, np.float32), "has the type float32"),
        (np.empty(3, ">f8"), "has the type >f8"),
        (np.empty(6)[::2], "is not contiguous"),
        (np.frombuffer(bytes(24)), "is read-only"),
    ],
)
def test_an_unusable_out_is_refused(out, fault):
    with pytest.raises(gravcore.InputError, match=f"out {fault}"):
        gravcore.prism_gravity(TOP, CUBE, 1000, out=out)


@pytest.mark.parametrize("wrap", [np.asarray, lambda values: pd.Series(values, copy=False)])
def test_out_cannot_overwrite_an_input(wrap):
    east = np.array([0.0, 50, 50])
    with pytest.raises(gravcore.InputError, match="shares memory"):
        gravcore.prism_gravity((wrap(east), 0, 0), CUBE, 1000, out=east)
    assert east.tolist() == [0, 50, 50]


@pytest.mark.cpu
@pytest.mark.parametrize("many", ["stations", "prisms", "points"])
def test_contiguous_input_is_not_copied(many):
    count = 200_000
    axes, weights = tuple(np.ones((3, count))), np.ones(count)
    function, arguments, out = {
        "stations": (gravcore.prism_gravity, (axes, CUBE, 1), np.empty(count)),
        "prisms": (gravcore.prism_gravity, (TOP, np.tile(CUBE, (count, 1)), weights), np.empty(3)),
        "points": (gravcore.point_gravity, (TOP, axes, weights), np.empty(3)),
    }[many]
    weights.flags.writeable = False
    tracemalloc.start()
    try:
        function(*arguments, out=out)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < weights.nbytes / 2  # the checks' masks take a byte a value


def test_calls_from_several_threads():
    def work(density):
        return gravcore.prism_gravity(GRID, MESH.prisms, density)

    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(work, range(1, 13)))
    for density, result in enumerate(results, 1):
        np.testing.assert_allclose(result, gravcore.prism_gravity(GRID, CUBE, density), rtol=1e-8)


@pytest.mark.cpu
@pytest.mark.parametrize("kind", ["dense", "fft", "fast"])
def test_an_operator_serves_several_threads_and_survives_pickling(kind):
    operator = gravcore.sensitivity(GRID, MESH, operator=kind)
    models = np.random.default_rng(0).normal(size=(24, MESH.size))

    def work(model, operator=operator):
        return operator.T @ (operator @ model)

    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(work, models))
    copy = pickle.loads(pickle.dumps(operator))
    np.testing.assert_array_equal(results, [work(model, copy) for model in models])


@pytest.mark.cpu
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_calls_from_worker_processes(method, set_threads):
    set_threads(2)
    job = TOP, np.tile(MESH.prisms, (10, 1)), 100
    gravcore.prism_gravity(*job)  # the parent's pool of threads now exists
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert pool.submit(gravcore.prism_gravity, *job).result(60) == pytest.approx(ON_TOP, 1e-6)
    assert gravcore.prism_gravity(*job) == pytest.approx(ON_TOP, 1e-6)


def test_a_kernel_call_loads_numpy_alone(python):
    loaded = python(
        "import sys, gravcore\n"
        "gravcore.prism_gravity((0, 0, 1), [0, 1, 0, 1, -1, 0], 1)\n"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    assert {"gravcore", "numpy"} <= set(loaded.split())
    assert not {"scipy", "pandas", "xarray", "matplotlib", "cupy", "dask"} & set(loaded.split())


def test_the_stub_of_the_compiled_core_is_complete():
    stub = ast.parse(Path(gravcore.__file__).with_name("_core.pyi").read_text())
    declared = {node.name for node in stub.body if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    declared |= {n.target.id for n in stub.body if isinstance(n, ast.AnnAssign) and not n.value}
    assert declared == {name for name in vars(_runtime.core) if not name.startswith("_")}


def test_a_build_without_openmp_says_so(monkeypatch, command, set_threads):
    monkeypatch.setattr(_runtime.core, "has_openmp", lambda: False)
    assert "without OpenMP" in command("--version").stdout
    with pytest.warns(gravcore.DataWarning, match="without OpenMP"):
        set_threads(2)


@pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.18.0", reason="SciPy takes no stack"
)
@pytest.mark.parametrize("kind", ["dense", "fft"])
def test_an_operator_takes_stacks_of_vectors(kind):
    operator = gravcore.sensitivity(GRID, MESH, operator=kind, rtol=1e-9)
    matrix = gravcore.prism_matrix(GRID, MESH.prisms)
    models, data = (np.random.default_rng(0).random((2, 3, size)) for size in matrix.shape[::-1])
    np.testing.assert_allclose(operator.matvec(models), models @ matrix.T, rtol=1e-7)
    np.testing.assert_allclose(operator.rmatvec(data), data @ matrix, rtol=1e-7)
