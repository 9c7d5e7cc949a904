import re
import tracemalloc

import numpy as np
import pytest

import gravcore as gc
from gravcore.maps.gridding import _equivalent_sources, _iterative_fit
from gravcore.operators import _point_sum

MASSES = [(3000, 4000, -1500, 3e12), (7000, 6000, -2000, -4e12), (6000, 2500, -1200, 1e12)]
NODES = (*np.meshgrid(np.linspace(1500, 8500, 15), np.linspace(1500, 8500, 15)), 450.0)
NOISE = 0.02


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def survey(point_field):
    def make(count, relief=400):
        rng = np.random.default_rng(0)
        x, y = rng.uniform(0, 1e4, (2, count))
        z = relief * (1 + np.sin(x / 1900) * np.cos(y / 1300)) / 2
        return np.array([x, y, z]), point_field(x, y, z, MASSES) + rng.normal(0, NOISE, count)

    return make


@pytest.mark.parametrize(
    "options",
    [
        {"depth": 1500, "damping": 1e-4, "trend": 1},
        {"depth": 500, "damping": 1e-4},
        {"depth": 1200, "damping": 1e-3, "method": "dampney", "trend": None},
    ],
    ids=["mirror", "draped", "plane"],
)
@pytest.mark.parametrize("multipoles", [False, True])
def test_fast_agrees_with_dense(survey, monkeypatch, options, multipoles):
    case = *survey(1500), np.linspace(0.3, 3, 1500)
    dense = gc.EquivalentSources(**options, robust=False).fit(*case)
    expected = dense.predict(NODES)
    monkeypatch.setattr(_point_sum, "_PAIR", 1.0 if multipoles else 0.0)
    fast = gc.EquivalentSources(**options, robust=False, operator="fast").fit(*case)
    assert (dense.operator_, fast.operator_) == ("dense", "fast")
    assert rms(fast.predict(NODES) - expected) < 0.05 * NOISE


def test_iterations_hardly_grow_and_memory_stays_within_the_estimate(survey, point_field):
    options = {"damping": 1e-3, "operator": "fast", "robust": False}
    small = gc.EquivalentSources(depth=2400, **options).fit(*survey(1500, 0))
    case = survey(13_500, 0)
    with pytest.raises(gc.InputError, match="the budget is 50 MB") as refusal:
        gc.EquivalentSources(memory="50 MB").fit(*case)
    estimate = 1e6 * float(re.search(r"needs (\d+) MB", str(refusal.value))[1])
    tracemalloc.start()
    thrifty = gc.EquivalentSources(depth=800, memory=estimate + 1e6, **options).fit(*case)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < estimate and thrifty.iterations_ <= 3 * small.iterations_
    assert rms(thrifty.predict(NODES) - point_field(*NODES, MASSES)) < NOISE


def test_200_000_stations_beyond_the_budget_are_refused_with_the_estimate():
    points = np.random.default_rng(0).uniform(0, 1e5, (3, 200_000))
    with pytest.raises(gc.InputError, match=r"needs 320.0 GB of memory, but the budget is 1.0 GB"):
        gc.EquivalentSources(memory="1 GB", operator="dense").fit(points, points[0])
    with pytest.raises(gc.InputError, match=r"200,000 stations needs \d{3} MB"):
        gc.EquivalentSources(memory="200 MB").fit(points, points[0])


def test_a_large_survey_is_tuned_and_screened(survey, point_field):
    points, data = survey(7500)
    wrong = np.r_[np.argsort(np.hypot(points[0] - 4000, points[1] - 7500))[:3], 10, 500, 7000]
    data[wrong] += [3, 3, 3, -2, 5, -9999]
    fit = gc.EquivalentSources().fit(points, data)
    assert fit.operator_ == "fast" and set(np.flatnonzero(fit.outliers_)) == set(wrong)
    assert rms(fit.predict(NODES) - point_field(*NODES, MASSES)) < NOISE / 2


def test_uncertainty_from_neighbourhoods_is_that_of_the_whole_survey(survey, monkeypatch):
    fit = gc.EquivalentSources(depth=2000, damping=1e-3).fit(*survey(1500))
    whole = fit.uncertainty(NODES)
    monkeypatch.setattr(_equivalent_sources, "_MOST_DENSE", 0)
    assert fit.uncertainty(NODES) == pytest.approx(whole, rel=0.3)


def test_a_fit_that_stops_early_says_so(survey, monkeypatch):
    monkeypatch.setattr(_iterative_fit, "_MOST_ITERATIONS", 1)
    with pytest.warns(gc.DataWarning, match="stopped after 1 iterations"):
        gc.EquivalentSources(depth=500, damping=1e-4, operator="fast").fit(*survey(1500))
