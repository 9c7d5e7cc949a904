import numpy as np
import pytest

import gravcore as gc
from gravcore.maps.gridding import _lines

MASSES = [(1200, 1500, -500, 3e11), (2800, 2400, -700, -4e11), (2400, 1000, -450, 1e11)]
NODES = (*np.meshgrid(np.linspace(400, 3600, 23), np.linspace(400, 3600, 23)), 100.0)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def flown(step=10.0, gap=250.0, height=80.0):
    along, across = np.meshgrid(np.arange(0, 4000, step), np.arange(0, 4001, gap))
    across = across + 8 * np.sin(along / 300 + across)
    return np.array([along, across, height + 15 * np.cos(along / 500 + across)]).reshape(3, -1)


def with_ties():
    return np.c_[flown(), flown(gap=1300, height=160)[[1, 0, 2]]]


def askew():
    east, north, up = flown() - [[2000], [2000], [0]]
    return np.array([2000 + 0.8 * east - 0.6 * north, 2000 + 0.6 * east + 0.8 * north, up])


def walked():
    """Profiles over hills, at uneven steps."""
    east, north, _ = flown(step=8, gap=400)
    east = east + 60 * np.sin(east / 100)
    return np.array([east, north, 40 + 40 * np.sin(east / 700) * np.cos(north / 900)])


@pytest.fixture
def measured(point_field):
    def make(points, noise=0.05):
        errors = np.random.default_rng(0).normal(0, noise, points.shape[1])
        return points, point_field(*points, MASSES) + errors

    return make


@pytest.mark.parametrize(
    ("layout", "noise"),
    [(flown, 0.002), (flown, 0.1), (with_ties, 0.1), (askew, 0.02), (walked, 0.02)],
)
def test_runs_map_about_as_well_as_all_readings(measured, point_field, monkeypatch, layout, noise):
    points, data = measured(layout(), noise)
    fit = gc.EquivalentSources().fit(points, data)
    assert fit.averaged_ and "averaged along lines" in repr(fit)
    assert fit.points_[0].size < data.size / 3 and not fit.outliers_.any()
    assert fit.residuals_.std() == pytest.approx(noise, rel=0.2, abs=0.002)
    monkeypatch.setattr(_lines, "_FEWEST_READINGS", np.inf)
    whole = gc.EquivalentSources(depth=fit.depth_, damping=fit.damping_).fit(points, data)
    assert not whole.averaged_ and np.array_equal(whole.residuals_, fit.residuals_)
    true = point_field(*NODES, MASSES)
    ours, theirs = (rms(one.predict(NODES) - true) for one in (fit, whole))
    assert ours < 1.15 * theirs and ours < 0.03 * true.std()


def test_runs_do_not_flatten_a_peak(measured):
    """Plain means over 75 m would fall 0.01 mGal short of its 5.6."""
    points, data = measured(flown(), 0)
    fit = gc.EquivalentSources(depth=700, damping=1e-5).fit(points, data)
    top = data.argmax()
    assert fit.averaged_ and fit.predict(points[:, top]) == pytest.approx(data[top], abs=0.002)


def test_deep_and_barely_damped_sources_still_fit_a_rough_field():
    """Sources under all readings miss by 0.75%, and runs of 0.3 line spacings by 1.0%."""
    rng = np.random.default_rng(0)
    places = *rng.uniform(0, 2400, (2, 25)), -rng.uniform(100, 400, 25)
    east, north = np.meshgrid(np.arange(0, 2400, 10.0), np.arange(0, 2401, 200.0))
    points = east, north, 60 + 15 * np.sin(east / 300 + north)
    data = gc.point_gravity(points, places, rng.normal(0, 1e10, 25), "g_zz")
    fit = gc.EquivalentSources(depth=600, damping=1e-7, robust=False).fit(points, data)
    assert fit.averaged_ and rms(fit.predict(points) - data) < 0.0085 * data.std()


def test_without_damping_each_reading_is_fitted(measured):
    points, data = measured(flown(step=30))
    fit = gc.EquivalentSources(depth=100, damping=0, robust=False).fit(points, data)
    assert not fit.averaged_ and np.allclose(fit.predict(points), data, atol=1e-6)


def test_any_order_gives_the_same_map_and_each_blunder_is_named(measured):
    points, data = measured(with_ties())
    wrong = [77, 3000, 3001, 3002, 7500]
    data[wrong] += [2, -3, -3, -3, 50]
    order = np.random.default_rng(1).permutation(data.size)
    fit = gc.EquivalentSources().fit(points, data)
    again = gc.EquivalentSources(depth=fit.depth_, damping=fit.damping_)
    again.fit(points[:, order], data[order])
    assert fit.averaged_ and np.flatnonzero(fit.outliers_).tolist() == wrong
    assert fit.residuals_[wrong] == pytest.approx([2, -3, -3, -3, 50], abs=0.2)
    assert np.allclose(again.residuals_, fit.residuals_[order])
    assert np.allclose(again.predict(NODES), fit.predict(NODES))


def test_weights_count_within_a_run(measured, point_field):
    noise = np.where(np.arange(flown().shape[1]) % 3, 1.0, 0.01)
    fit = gc.EquivalentSources().fit(*measured(flown(), noise), noise**-2)
    assert fit.averaged_ and rms(fit.predict(NODES) - point_field(*NODES, MASSES)) < 0.01


@pytest.mark.parametrize("layout", ["random", "lattice", "clusters", "one profile"])
def test_other_surveys_keep_a_source_for_each_station(measured, layout):
    rng, axis = np.random.default_rng(0), np.linspace(0, 4000, 50)
    lattice = np.reshape(np.meshgrid(axis, axis), (2, -1))
    places = {
        "random": rng.uniform(0, 4000, (2, 2500)),
        "lattice": lattice,
        "clusters": np.repeat(rng.uniform(0, 4000, (2, 250)), 10, 1) + rng.normal(0, 20, (2, 2500)),
        "one profile": np.outer([0.6, 0.8], np.linspace(0, 5000, 2500)),
    }[layout]
    fit = gc.EquivalentSources(depth=800, damping=0.01, robust=False)
    fit.fit(*measured(np.vstack([places, np.zeros(2500)])))
    assert not fit.averaged_ and "averaged" not in repr(fit) and fit.points_[0].size > 2400


def test_lines_are_tuned_for_the_gaps_between_them(point_field):
    """Each line has its own error of level, which its readings cannot reveal to each other."""
    masses = [(3000, 4000, -1500, 3e12), (7000, 6000, -2000, -4e12), (6000, 2500, -1200, 1e12)]
    x, y = np.meshgrid(np.arange(2000, 8000, 30.0), np.arange(2000, 8001, 400.0))
    y, z = y + 10 * np.sin(x / 300 + y), 100 + 20 * np.cos(x / 500 + y)
    data = point_field(x, y, z, masses) + np.random.default_rng(0).normal(0, 0.1, (len(x), 1))
    fit = gc.EquivalentSources().fit((x, y, z), data)
    between = x[1:], y[1:] - 200, 100
    error = rms(fit.predict(between) - point_field(*between, masses))
    assert fit.spacing_ == pytest.approx(400, rel=0.1) and not fit.outliers_.any()
    assert error < 0.15
