"""The inversion's solvers on the device, against the same code on the CPU."""

import numpy as np
import pytest

import gravcore
from gravcore.solvers._lattice_prior import relax
from gravcore.solvers.preconditioners._gram import Gram

pytestmark = pytest.mark.cpu
EDGES = np.arange(100, 501, 50.0), np.arange(100, 451, 50.0), np.arange(-200, 1, 50.0)
MESH = gravcore.BlockMesh(*EDGES, topography=np.where(np.eye(7, 8, 3), -50, 0))
STATIONS = *np.meshgrid(np.arange(75, 550, 50.0), np.arange(125, 450, 50.0)), 10
BODY = [200, 350, 200, 300, -150, -50]
NOISE = 0.005
CASES = {
    "smooth": {},
    "fft": {"operator": "fft"},
    "bounded": {"bounds": (0, 500)},
    "compact": {"norm": "compact", "bounds": (0, 500)},
    "svd": {"method": "svd"},
    "robust": {"robust": True},
    "unknown noise": {"uncertainty": None},
    "l-curve": {"trade_off": "l-curve"},
    "reference": {"reference": 20, "fixed": np.arange(MESH.size) % 7 == 0},
}


def observed(field="g_z", noise=NOISE):
    exact = gravcore.prism_gravity(STATIONS, BODY, 500, field)
    return exact + np.random.default_rng(1).normal(0, noise, exact.shape)


def invert(data=None, **options):
    options = {"uncertainty": NOISE, "operator": "dense", "rtol": 1e-9} | options
    return gravcore.invert(STATIONS, observed() if data is None else data, MESH, **options)


def assert_alike(result, expected):
    """Solvers stop at a tolerance, so rounding can change the step at which they do."""
    assert result.converged
    assert result.chi2 == pytest.approx(expected.chi2, rel=0.03)
    difference = np.nan_to_num(result.model - expected.model)
    assert np.linalg.norm(difference) < 0.02 * np.linalg.norm(np.nan_to_num(expected.model))


@pytest.mark.parametrize("case", CASES)
def test_inversions_agree_with_the_cpu(cupy, case):
    assert_alike(invert(device="cuda", **CASES[case]), invert(**CASES[case]))


def test_two_fields_at_once(cupy):
    data = observed(), observed("g_zz", 1)
    options = {"field": ("g_z", "g_zz"), "uncertainty": (NOISE, 1), "bounds": (0, 500)}
    assert_alike(invert(data, device="cuda", **options), invert(data, **options))


def test_cupy_data_give_cupy_results(cupy):
    result, expected = invert(cupy.asarray(observed())), invert()
    np.testing.assert_allclose(result.predicted.get(), expected.predicted, atol=NOISE / 10)
    assert_alike(result, expected)


def test_a_matrix_larger_than_the_device(standin):
    standin.machine.capacity = standin.machine.used[0] + 150_000
    result = invert(device="cuda")
    assert result.operator == "tiled"
    assert_alike(result, invert())


def test_the_normal_equations_are_solved_on_the_device(standin, monkeypatch):
    factorised, factorise = [], Gram.factorise

    def watched(self, trade_off):
        factorised.append(type(self._matrix))
        return factorise(self, trade_off)

    monkeypatch.setattr(Gram, "factorise", watched)
    assert invert(device="cuda", bounds=(0, 500)).converged
    assert set(factorised) == {standin.ndarray}


@pytest.mark.parametrize("options", [{}, {"bounds": (0, 500), "operator": "fft"}])
def test_data_stay_on_the_device_across_iterations(standin, options):
    moved = {}

    def note(progress):
        moved.setdefault(progress.iteration, standin.machine.uploaded + standin.machine.downloaded)

    invert(device="cuda", callback=note, **options)
    steps = np.diff(list(moved.values()))[1:]
    assert steps.size > 5
    assert np.median(steps) < 8 * STATIONS[0].size  # less than one vector of data


@pytest.mark.parametrize("shape", [(3, 4, 5), (1, 7, 2), (4, 1, 1), (2, 9, 40)])
def test_relaxation_takes_the_steps_of_the_cpu(cupy, shape):
    pull, lower, upper, start = np.random.default_rng(2).normal(size=(4, np.prod(shape)))
    arrays, settings = (9 * pull, -abs(lower), abs(upper)), ((0.5, 2, 4.0), 1.4, 3)
    there = cupy.asarray(start.reshape(shape))
    relax(*map(cupy.asarray, arrays), *settings, there)
    relax(*arrays, *settings, start.reshape(shape))
    np.testing.assert_allclose(there.get().ravel(), start, atol=1e-12)


@pytest.mark.parametrize("normal_equations", [False, True])
def test_stages_agree_with_the_cpu(cupy, normal_equations):
    options = {"uncertainty": NOISE, "normal_equations": normal_equations, "rtol": 1e-9}
    expected = gravcore.invert_staged(STATIONS, observed(), MESH, **options)
    result = gravcore.invert_staged(STATIONS, observed(), MESH, device="cuda", **options)
    np.testing.assert_allclose(result.predicted, expected.predicted, atol=NOISE / 2)
    np.testing.assert_allclose(result.model, expected.model, atol=10)
    np.testing.assert_allclose(result.mesh.boundaries, expected.mesh.boundaries, atol=1)


def test_an_appraisal_agrees_with_the_cpu(cupy):
    result = invert()
    there, here = (gravcore.appraise(result, device=name, rtol=1e-9) for name in ("cuda", "cpu"))
    np.testing.assert_allclose(there.deviation, here.deviation, rtol=1e-4)
