"""Dense stations among sparse ones, over point masses whose field is known."""

import numpy as np
import pytest

import gravcore as gc
from gravcore.geo._crs import far_away

WIDTH, SPARSE, NOISE, PLANE = 40e3, 150, 0.05, 60.0
MIDDLE = np.array([[22e3], [18e3]])
REGIONAL = [(9e3, 28e3, -6e3, 6e13), (30e3, 12e3, -8e3, -9e13), (24e3, 25e3, -7e3, 5e13)]
NODES = (*np.meshgrid(*[np.linspace(4e3, 36e3, 25)] * 2), PLANE)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def patch(side, count):
    return lambda rng: (MIDDLE + rng.uniform(-side / 2, side / 2, (2, count)), side / 5)


def tracks(rng):
    x, y = np.meshgrid(np.linspace(-4e3, 4e3, 150), np.linspace(-4e3, 4e3, 13))
    return MIDDLE + np.array([x.ravel(), (y + 60 * np.sin(x / 900 + y)).ravel()]), 1000


def roads(rng):
    along = np.linspace(0, WIDTH, 250)
    across = 18e3 + 1500 * np.sin(along / 5e3)
    return np.c_[[along, across], [across, along]], 1200


LAYOUTS = {
    "tracks": tracks,
    "roads": roads,
    "half in a hundredth": patch(4000, SPARSE),
    "most in a hundredth": patch(4000, 900),
    "nearly all in a ten-thousandth": patch(400, 2000),
}


@pytest.fixture(scope="module")
def survey(point_field):
    """Stations, the sparse first; their values; and the truth, with 1.5 mGal under the dense."""

    def make(layout):
        rng = np.random.default_rng(0)
        dense, depth = LAYOUTS[layout](rng)
        x, y = np.c_[rng.uniform(0, WIDTH, (2, SPARSE)), dense]
        z = 25 * (1 + np.sin(x / 3e3) * np.cos(y / 4e3))
        over = dense[:, np.hypot(*(dense - MIDDLE)).argmin()]
        masses = [*REGIONAL, (*over, -depth, 1.5e-5 * depth**2 / 6.6743e-11)]
        data = point_field(x, y, z, masses) + rng.normal(0, NOISE, x.size)
        return np.array([x, y, z]), data, lambda *points: point_field(*points, masses)

    return make


@pytest.mark.parametrize("layout", LAYOUTS)
def test_both_parts_are_mapped_and_only_blunders_are_left_out(survey, layout):
    points, data, truth = survey(layout)
    assert not far_away(*points[:2]).any()
    data[wrong := [40, SPARSE + 70]] += 8
    fit = gc.EquivalentSources().fit(points, data)
    assert np.flatnonzero(fit.outliers_).tolist() == wrong
    assert fit.spacing_ == pytest.approx(WIDTH / np.sqrt(SPARSE), rel=0.3)
    assert fit.grid(1000, max_distance=fit.max_distance_).notnull().mean() > 0.98
    errors = fit.predict(NODES) - truth(*NODES)
    alone = gc.EquivalentSources().fit(points[:, :SPARSE], data[:SPARSE])
    assert rms(errors) < min(1.25 * rms(alone.predict(NODES) - truth(*NODES)), 0.3)
    assert np.mean(np.abs(errors) < 2 * fit.uncertainty(NODES)) > 0.8
    among = *points[:2, SPARSE:], PLANE
    assert rms(fit.predict(among) - truth(*among)) < NOISE


def test_the_settings_reproduce_both_layers_and_slopes_have_the_detail(survey):
    points, data, truth = survey("half in a hundredth")
    fit = gc.EquivalentSources().fit(points, data)
    again = gc.EquivalentSources(depth=fit.depth_, damping=fit.damping_).fit(points, data)
    assert np.array_equal(again.predict(NODES), fit.predict(NODES))
    x, y = points[:2, SPARSE:]
    slope = (truth(x, y, PLANE + 1) - truth(x, y, PLANE - 1)) / 2
    assert rms(fit.predict((x, y, PLANE), derivative="upward") - slope) < 0.4 * slope.std()


def test_a_large_gap_stays_blank(survey):
    points, data, _ = survey("half in a hundredth")
    kept = np.hypot(points[0], points[1] - WIDTH) > 18e3
    fit = gc.EquivalentSources().fit(points[:, kept], data[kept])
    grid = fit.grid(1000, max_distance=fit.max_distance_)
    away = np.hypot(grid.easting, grid.northing - WIDTH)
    assert grid.where(away < 10e3).count() == 0 and grid.isnull().where(away > 18e3).mean() < 0.02


def test_a_few_outposts_do_not_set_the_spacing(survey):
    points, data, _ = survey("most in a hundredth")
    fit = gc.EquivalentSources().fit(points[:, SPARSE - 4 :], data[SPARSE - 4 :])
    assert fit.spacing_ == pytest.approx(4000 / 30, rel=0.15)


def test_both_layers_of_dipoles_turn_to_the_pole(survey):
    points = survey("half in a hundredth")[0]
    dipoles = [15e3, 22e3], [25e3, 18e3], [-6e3, -800]

    def field(where, inclination):
        north, up = np.cos(np.radians(inclination)), -np.sin(np.radians(inclination))
        moments = np.outer([0, north, up], [2e10, 2e8])
        earth = 45_000, inclination, 0
        return gc.dipole_magnetic(where, dipoles, moments, "total_field", inducing_field=earth)

    fit = gc.DipoleSources(-45, 0, robust=False).fit(points, field(points, -45))
    among = *points[:2, SPARSE:], PLANE
    assert np.std(fit.at_pole().predict(among) - field(among, 90)) < 0.15 * field(among, 90).std()


@pytest.mark.parametrize("layout", ["tracks", "nearly all in a ten-thousandth"])
@pytest.mark.parametrize(
    "slips",
    [
        [(9e5, 0)],
        [(9e5, 0), (-1e6, 0), (2e6, 0), (5e6, 0), (0, 1e6), (0, -2e6), (0, 3e6), (0, 9e6)],
        [(3e6, -3e6)] * 12,
    ],
    ids=["one", "many digits", "a day's work"],
)
def test_mistyped_positions_are_still_caught(survey, layout, slips):
    places = survey(layout)[0][:2]
    places[:, : len(slips)] += np.transpose(slips)
    assert np.flatnonzero(far_away(*places)).tolist() == list(range(len(slips)))


def test_a_traverse_that_leads_away_from_a_patch_is_not_far():
    x, y = np.random.default_rng(0).uniform(-100, 100, (2, 500))
    assert not far_away(np.r_[x, 300 * np.arange(1, 30)], np.r_[y, np.zeros(29)]).any()
