import numpy as np
import pytest

import gravcore as gc
from gravcore.geo._crs import WGS84, transform

MASSES = [(3000, 4000, -1500, 3e12), (7000, 6000, -2000, -4e12), (6000, 2500, -1200, 1e12)]
NODES = (*np.meshgrid(np.linspace(1500, 8500, 15), np.linspace(1500, 8500, 15)), 250.0)
MALANG_BLUNDERS = [62, 63, 64, 85]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def survey(point_field):
    def make(count=300, noise=0.02, relief=100, masses=MASSES, seed=0):
        rng = np.random.default_rng(seed)
        x, y = rng.uniform(0, 1e4, (2, count))
        z = relief * (1 + np.sin(x / 1900) * np.cos(y / 1300)) / 2
        return np.array([x, y, z]), point_field(x, y, z, masses) + rng.normal(0, noise, count)

    return make


@pytest.fixture(scope="module")
def fitted(survey):
    return gc.EquivalentSources().fit(*survey())


@pytest.fixture(scope="module")
def java(malang):
    table = gc.anomalies(gc.read_table(malang))
    east, north = transform(table.longitude, table.latitude, WGS84, "EPSG:32749")
    return np.array([east, north, table.elevation]), table.bouguer_anomaly.to_numpy()


def test_malang_blunders_are_named_and_the_settings_reproduce_the_fit(java):
    fit = gc.EquivalentSources().fit(*java)
    assert set(MALANG_BLUNDERS) <= set(np.flatnonzero(fit.outliers_)) and fit.outliers_.sum() <= 8
    assert fit.residuals_[MALANG_BLUNDERS] == pytest.approx([20, 20, 20, -46], abs=5)
    again = gc.EquivalentSources(depth=fit.depth_, damping=fit.damping_).fit(*java)
    assert np.array_equal(again.outliers_, fit.outliers_)
    grid = fit.grid(max_distance=fit.max_distance_)
    assert grid.identical(again.grid(max_distance=fit.max_distance_))
    assert grid.attrs["upward"] == 700 and 80 < grid.min() < grid.max() < 102


@pytest.mark.parametrize("robust", [True, False])
def test_malang_without_its_blunders_predicts_well_and_does_not_overshoot(java, robust):
    coordinates, data = (np.delete(part, MALANG_BLUNDERS, axis=-1) for part in java)
    fit = gc.EquivalentSources(robust=robust).fit(coordinates, data)
    grid = fit.grid(max_distance=fit.max_distance_)
    assert fit.rms_ < 2 and data.min() < grid.min() < grid.max() < data.max()


def test_a_valley_between_higher_stations_is_doubted_but_no_plane_through_it(java):
    coordinates, data = (np.delete(part, MALANG_BLUNDERS, axis=-1) for part in java)
    low = coordinates[2] == 405  # 75 m from a station at 597 m
    fit = gc.EquivalentSources(depth=170, damping=0.2).fit(coordinates[:, ~low], data[~low])
    with pytest.warns(gc.DataWarning, match="doubtful"):
        assert fit.predict(coordinates[:, low]) == pytest.approx(data[low], abs=12)
    with pytest.raises(gc.InputError, match="below the sources"):
        fit.grid(100, 405)


@pytest.mark.parametrize("lines", [False, True])
def test_blunders_among_precise_data_do_not_spoil_the_settings(survey, point_field, lines):
    points, data = survey(noise=1e-3, relief=300)
    if lines:
        x, y = np.meshgrid(np.linspace(0, 1e4, 12), np.linspace(0, 1e4, 70))
        points = np.array([x.ravel(), y.ravel(), 0 * x.ravel()])
        data = point_field(*points, MASSES)
    nodes = *NODES[:2], 400.0
    spoilt = data + 20 * np.isin(np.arange(data.size), [50, 150, 250])
    clean, found = (
        rms(gc.EquivalentSources().fit(points, one).predict(nodes) - point_field(*nodes, MASSES))
        for one in (data, spoilt)
    )
    assert found < 1.3 * clean


def test_a_detailed_survey_within_a_sparse_one():
    """A few remote stations hold most of the loss, so that no depth leads significantly."""
    rng = np.random.default_rng(33)
    middle, half = rng.uniform(2e3, 18e3, (12, 2)), rng.uniform(300, 1500, (12, 2))
    top = -rng.uniform(500, 2500, 12)
    sides = np.stack([middle - half, middle + half], -1).reshape(12, 4)
    blocks = np.c_[sides, top - rng.uniform(300, 2000, 12), top], rng.normal(0, 300, 12)
    x, y = np.c_[rng.uniform(0, 2e4, (2, 100)), rng.normal(1e4, 2e4 / 12, (2, 200))]
    points = x, y, 150 * (1 + np.sin(x / 2500) * np.cos(y / 3100))
    data = gc.prism_gravity(points, *blocks) + rng.normal(0, 0.005, 300)
    nodes = 2 * NODES[0], 2 * NODES[1], 400
    chosen, suitable = (
        rms(sources.fit(points, data).predict(nodes) - gc.prism_gravity(nodes, *blocks))
        for sources in (gc.EquivalentSources(), gc.EquivalentSources(depth=3500, damping=1e-4))
    )
    assert chosen < 1.5 * suitable


def test_sources_go_below_dampneys_range_where_that_is_clearly_better(survey):
    fit = gc.EquivalentSources().fit(*survey(noise=1e-4, masses=[(5e3, 5e3, -6e3, 1e14)]))
    assert fit.depth_ > 6 * fit.spacing_


@pytest.mark.parametrize(
    "options",
    [
        {"depth": 1500},
        {"depth": 100, "trend": 1},
        {"depth": 4000, "method": "dampney", "trend": None},
    ],
)
def test_residuals_are_those_of_leaving_each_station_out(survey, options):
    """Against the bordered system, solved anew for each station."""
    points, data = survey(60, relief=200)
    weights = np.linspace(0.5, 1.5, 60)
    fit = gc.EquivalentSources(damping=0.01, robust=False, **options).fit(points, data, weights)
    order = np.argsort(points[0])
    offsets = points[:, :, None] - np.array(fit.points_)[:, None, np.argsort(order)]
    distance = np.linalg.norm(offsets, axis=0)
    unit = offsets[2] / distance**3 if fit.layout_ == "plane" else 1 / distance
    covariance = unit if fit.layout_ == "mirror" else unit @ unit.T
    covariance /= covariance.diagonal().mean()
    terms = np.vstack([np.ones(60), points[:2] / 1e4])[: {None: 0, 0: 1, 1: 3}[fit.trend]]
    system = np.block(
        [[covariance + np.diag(0.01 / weights), terms.T], [terms, 0 * terms @ terms.T]]
    )
    right = np.r_[data, np.zeros(len(terms))]
    for station in (0, 17, 59):
        rest = np.arange(len(right)) != station
        predicted = system[station, rest] @ np.linalg.solve(system[rest][:, rest], right[rest])
        assert fit.residuals_[station] == pytest.approx(data[station] - predicted, abs=1e-7)


@pytest.mark.parametrize("options", [{}, {"method": "dampney"}, {"depth": 900}])
def test_field_and_derivatives_above_hills(survey, point_field, options):
    fit = gc.EquivalentSources(**options).fit(*survey(400, relief=800))
    nodes = np.broadcast_arrays(*NODES[:2], 850.0)
    true = point_field(*nodes, MASSES)
    assert rms(fit.predict(nodes) - true) < 0.03 * true.std()
    for axis, direction in enumerate(("easting", "northing", "upward")):
        step = np.eye(3)[axis, :, None, None]
        slope = (point_field(*(nodes + step), MASSES) - point_field(*(nodes - step), MASSES)) / 2
        assert rms(fit.predict(nodes, derivative=direction) - slope) < 0.1 * slope.std()


def test_level_trend_order_and_origin_change_nothing(survey, fitted):
    points, data = survey()
    shift = np.array([7e5, 9e6, 2000.0])
    moved = gc.EquivalentSources().fit((points + shift[:, None])[:, ::-1], data[::-1] + 978000)
    nodes = [axis + by for axis, by in zip(NODES, shift, strict=True)]
    assert np.allclose(moved.predict(nodes) - 978000, fitted.predict(NODES), atol=1e-5)
    plain, sloping = (
        gc.EquivalentSources(trend=1).fit(points, data + s * points[0]) for s in (0, 0.01)
    )
    assert np.allclose(sloping.predict(NODES), plain.predict(NODES) + 0.01 * NODES[0], atol=1e-5)
    slopes = [fit.predict(NODES, derivative="easting") for fit in (plain, sloping)]
    assert np.allclose(slopes[1] - slopes[0], 0.01)


def test_each_station_listed_twice(survey, fitted):
    points, data = survey()
    twice = gc.EquivalentSources().fit(np.tile(points, 2), np.tile(data, 2))
    assert np.allclose(twice.predict(NODES), fitted.predict(NODES))
    assert twice.rms_ == pytest.approx(fitted.rms_)


def test_only_the_wrong_one_of_two_readings_is_a_blunder(survey):
    points, data = survey()
    fit = gc.EquivalentSources().fit(np.c_[points, points[:, 5]], np.r_[data, data[5] + 10])
    assert np.flatnonzero(fit.outliers_).tolist() == [300]


def test_weights(survey, point_field):
    points, data = survey()
    noise = np.where(np.arange(300) % 2, 1.0, 0.02)
    data = data + np.random.default_rng(1).normal(0, noise)
    weights = noise**-2
    data[0], weights[0] = data[0] + 500, 0
    fit = gc.EquivalentSources().fit(points, data, weights)
    unweighted = gc.EquivalentSources().fit(points[:, 1:], data[1:])
    errors = [rms(one.predict(NODES) - point_field(*NODES, MASSES)) for one in (fit, unweighted)]
    assert errors[0] < errors[1] / 2
    assert not fit.outliers_.any() and fit.residuals_[0] == pytest.approx(500, abs=0.5)


@pytest.mark.parametrize(("count", "seed"), [(150, 0), (150, 1), (300, 2), (900, 3)])
def test_single_adjacent_and_huge_blunders(survey, count, seed, isa):
    points, data = survey(count, noise=0.05, seed=seed)
    by_distance = np.argsort(np.hypot(points[0] - 4000, points[1] - 7500))
    wrong = by_distance[[0, 1, 2, 3, 40, 70, 100]]
    data[wrong] += [6, 6, 6, 6, -4, 5, -9999]
    assert set(np.flatnonzero(gc.EquivalentSources().fit(points, data).outliers_)) == set(wrong)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_sharp_anomalies_are_no_blunders(survey, noise):
    shallow = [(5000, 8000, -500, 3e11), (2000, 2000, -700, -5e11)]  # stations are 580 m apart
    surveys = [survey(300, noise, masses=MASSES + shallow, seed=seed) for seed in range(4)]
    assert sum(gc.EquivalentSources().fit(*one).outliers_.sum() for one in surveys) <= 2


@pytest.mark.parametrize("method", ["auto", "dampney"])
def test_uncertainty_has_the_size_of_the_errors_and_grows_outward(survey, point_field, method):
    fit = gc.EquivalentSources(method=method).fit(*survey(noise=0.1))
    error = rms(fit.predict(NODES) - point_field(*NODES, MASSES))
    assert 0.5 < rms(fit.uncertainty(NODES)) / error < 2.5
    assert fit.uncertainty((13000, 5000, 250)) > 3 * fit.uncertainty((5000, 5000, 250))


def test_uncertainty_covers_a_regional_that_does_not_fade_above_hills(survey, point_field):
    def regional(x, y):
        return 20 * ((x / 1e4 - 0.3) ** 2 + x * y / 1e8)

    points, data = survey(noise=0.1, relief=250)
    fit = gc.EquivalentSources().fit(points, data + regional(*points[:2]))
    errors = fit.predict(NODES) - point_field(*NODES, MASSES) - regional(*NODES[:2])
    stated = fit.uncertainty(NODES)
    assert np.mean(np.abs(errors) < 2 * stated) > 0.8 and rms(stated) < 2 * rms(errors)


def test_grid(fitted):
    region = (0, 20000, 1000, 3000)
    grid = fitted.grid(500, 300, region=region, max_distance=2000, units="mGal", crs="EPSG:32749")
    assert grid.shape == (5, 41) and grid.dims == ("northing", "easting")
    assert grid.attrs.items() >= {"units": "mGal", "crs": "EPSG:32749", "upward": 300}.items()
    assert grid[1, 4] == pytest.approx(fitted.predict((2000, 1500, 300)))
    assert grid[:, :20].notnull().all() and grid[:, 25:].isnull().all()
    assert fitted.grid(1000, quantity="upward", units="mGal").units == "mGal/m"
    assert (fitted.grid(1000, quantity="uncertainty") > 0).all()


def test_a_plane_of_the_wrong_sign_is_named_above_the_sources_too(fitted):
    with pytest.warns(gc.DataWarning, match="-100 m, under all stations"):
        fitted.grid(500, -100)


def test_spacing_of_a_lattice_and_of_a_line():
    x, y = np.meshgrid(np.arange(9) * 250.0, np.arange(7) * 250.0)
    fit = gc.EquivalentSources().fit((x, y, 0), np.full(x.shape, 94.0))
    assert fit.spacing_ == 250 and fit.outliers_.shape == (7, 9) and not fit.outliers_.any()
    assert np.allclose(fit.grid(), 94)
    x = np.arange(40) * 30.0
    line = gc.EquivalentSources(trend=1).fit((0.6 * x, 0.8 * x, 0), np.sin(x / 200))
    assert line.spacing_ == pytest.approx(30)
    assert line.predict((0.6 * 615, 0.8 * 615, 0)) == pytest.approx(np.sin(615 / 200), abs=1e-3)


def test_undamped_dampney_on_malang_is_doubted(java):
    fit = gc.EquivalentSources(method="dampney", depth=1000, damping=0, robust=False).fit(*java)
    with pytest.warns(gc.DataWarning, match="probably an artefact"):
        fit.grid()


@pytest.mark.parametrize("depth", [600, 6000])
def test_dampneys_rule(survey, depth):
    with pytest.warns(gc.DataWarning, match="2.5 to 6 spacings"):
        fit = gc.EquivalentSources(method="dampney", depth=depth).fit(*survey())
    assert np.allclose(fit.points_[2], survey()[0][2].mean() - depth)


def test_depths_side_by_side(java):
    comparison = gc.compare_depths(*java, spacing=200, max_distance=600)
    assert comparison.grids.dims == ("depth", "northing", "easting")
    assert comparison.table.spacings.between(2.5, 6).all() and len(comparison.table) == 4
    assert comparison.table.set_index("depth").rms[comparison.suggested] < 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p, d, f: gc.EquivalentSources(depth=0), "depth is 0"),
        (lambda p, d, f: gc.EquivalentSources(damping=-1), "negative"),
        (lambda p, d, f: gc.EquivalentSources(trend=2), "trend is 2"),
        (lambda p, d, f: gc.EquivalentSources().grid(), "not fitted"),
        (lambda p, d, f: gc.EquivalentSources().fit(p, d[1:]), "shape"),
        (lambda p, d, f: gc.EquivalentSources().fit(p, d * np.nan), r"data\[0\] is nan"),
        (lambda p, d, f: gc.EquivalentSources().fit(p, d, -d), "weights"),
        (lambda p, d, f: gc.EquivalentSources().fit(p[:, :2], d[:2]), "3 or more places"),
        (
            lambda p, d, f: gc.EquivalentSources(method="dampney", depth=9).fit(p, d),
            "above the lowest",
        ),
        (lambda p, d, f: f.grid(500, -20000), "below the sources"),
        (lambda p, d, f: f.grid(0.001), "memory"),
        (lambda p, d, f: f.grid(100, region=(110, 111, -9, -8)), "wider than the region"),
    ],
)
def test_bad_input(survey, fitted, call, message):
    with pytest.raises(gc.InputError, match=message):
        call(*survey(), fitted)


def test_the_repr_gives_the_settings_in_use(survey):
    sources = gc.EquivalentSources(depth=1500, damping=0.01)
    assert "not fitted: depth=1500" in repr(sources)
    assert "60 stations: depth 1500 m, damping 0.01" in repr(sources.fit(*survey(60)))
