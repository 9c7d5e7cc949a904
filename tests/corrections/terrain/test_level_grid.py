"""Level grids go by FFT. The answers are the sum of all prisms, or the tree's proven sum."""

import numpy as np
import pytest
import xarray as xr

import gravcore
from gravcore import topographic_effect
from gravcore.compute._memory import Budget
from gravcore.corrections.terrain import _layer_sum, _level_sum
from gravcore.geo._grids import make_grid

RHO, WATER = 2670.0, 1027.0
KINDS = "alps", "noise", "cliff", "spires", "coast"

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*below the DEM", "ignore:The DEM (falls short|misses)", "ignore:.*off the DEM"
)


@pytest.fixture
def shares(monkeypatch):
    """The share of stations that the FFT took in each layer. These grids are too small to pay."""
    found = []

    def counted(*arguments):
        values = _level_sum.level_sum(*arguments)
        found.append(np.isfinite(values).mean())
        return values

    monkeypatch.setattr(_layer_sum, "level_sum", counted)
    monkeypatch.setattr(_level_sum, "_STATION_SECONDS", 1.0)
    return found


def ground(kind, shape=(40, 46), steps=(30.0, 40.0), corner=(0.0, 0.0), **attrs):
    rng = np.random.default_rng(5)
    row, column = np.indices(shape)
    values = {
        "alps": np.abs(np.cumsum(np.cumsum(rng.normal(0, 6, shape), 0), 1)),
        "noise": rng.uniform(0, 500, shape),
        "cliff": np.where(column + 0.3 * row > 30, 900.0, 5.0),
        "spires": np.where(rng.random(shape) < 0.004, 1500.0, 100.0),
        "coast": 400 * np.sin(column / 7) * np.cos(row / 5) + rng.normal(0, 10, shape),
    }[kind]
    east, north = (a + d * np.arange(n) for a, d, n in zip(corner, steps, shape[::-1], strict=True))
    return make_grid(values, east, north, **attrs)


def nodes(dem, up):
    north, east = (dem[name].values for name in dem.dims)
    return tuple(axis.ravel() for axis in np.broadcast_arrays(east, north[:, None], up))


def by_prisms(stations, dem):
    x, y, top = nodes(dem, dem.values)
    prisms = np.column_stack([x - 15, x + 15, y - 20, y + 20, np.fmin(top, 0), np.fmax(top, 0)])
    return gravcore.prism_gravity(stations, prisms, np.where(top < 0, WATER - RHO, RHO))


def error(stations, dem, atol=0.01, every=37, **options):
    """The largest among some of the stations, as a share of `atol`."""
    got = topographic_effect(stations, dem, atol=atol, **options)[::every]
    some = tuple(axis[::every] for axis in stations)
    exact, _ = topographic_effect(some, dem, atol=atol / 10, return_bound=True, **options)
    return np.abs(got - exact).max() / atol


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("clearance", [2, 30, 1000])
def test_flat_tops_keep_within_atol_of_all_prisms(kind, clearance, shares):
    dem = ground(kind)
    stations = nodes(dem, dem.values.max() + clearance)
    exact = by_prisms(stations, dem)
    for atol in 3, 0.1, 0.01, 1e-4, 1e-6:
        got = topographic_effect(stations, dem, surface="steps", atol=atol)
        assert np.abs(got - exact).max() < atol
    assert min(shares) == 1


@pytest.mark.parametrize("kind", ["alps", "cliff", "spires", "coast"])
def test_a_level_that_cuts_the_ground_shares_its_stations_with_the_tree(kind, shares):
    dem = ground(kind)
    stations = nodes(dem, np.quantile(dem, 0.9) + 3 * (kind == "spires"))
    exact = by_prisms(stations, dem)
    for atol in 1, 0.01, 1e-4:
        got = topographic_effect(stations, dem, surface="steps", atol=atol)
        assert np.abs(got - exact).max() < atol
    assert 0 < shares[0] < 1


@pytest.mark.parametrize("kind", ["alps", "cliff", "spires", "coast"])
@pytest.mark.parametrize("clearance", [5, 300])
def test_smooth_tops_keep_within_atol(kind, clearance, shares):
    dem = ground(kind)
    for atol in 1, 0.01, 1e-3:
        assert error(nodes(dem, dem.values.max() + clearance), dem, atol) < 1
    assert min(shares) > 0.5


@pytest.mark.parametrize("surface", ["steps", "smooth"])
def test_every_instruction_set(surface, isa, shares):
    dem = ground("coast")
    assert error(nodes(dem, 600.0), dem, surface=surface) < 1
    assert min(shares) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"radius": 500},
        {"radius": 700, "inner_radius": 110, "curvature": True},
        {"inner_radius": 10},
        {"land": True},
        {"land": ground("coast").easting + 0 * ground("coast") > 700, "water_density": 1100},
        {"density": ground("noise") + 2300},
        {"lakes": xr.full_like(ground("coast"), 50).where(ground("coast").easting < 800)},
    ],
)
@pytest.mark.parametrize("surface", ["steps", "smooth"])
def test_options(options, surface, shares):
    dem = ground("coast")
    assert error(nodes(dem, 550.0), dem, surface=surface, **options) < 1
    assert min(shares) == 1


@pytest.mark.parametrize("voids", ["fill", "zero"])
@pytest.mark.filterwarnings("ignore:.*has no height")
def test_voids(voids, shares):
    dem = ground("alps")
    dem[10:16, 20:30] = np.nan
    assert error(nodes(dem, 900.0), dem, voids=voids) < 1
    assert min(shares) == 1


@pytest.mark.parametrize(
    "arranged",
    [
        lambda x, y: (x + 7, y - 20),
        lambda x, y: (x, y + 11),
        lambda x, y: (x + 900, y - 400),
        lambda x, y: (2 * x, 2 * y),
        lambda x, y: (x / 2 + 300 * (y > 1000), y),
        lambda x, y: (x[x + y < 3500][::-1], y[x + y < 3500][::-1]),
        lambda x, y: (np.r_[x, x[:9], 123.4], np.r_[y, y[:9], 56.7]),
    ],
    ids=["offset", "north", "beside", "coarser", "finer", "ragged", "twins"],
)
def test_layouts_in_step_with_the_dem(arranged, shares):
    dem = ground("alps", (60, 56))
    stations = np.broadcast_arrays(*arranged(*nodes(dem, 0)[:2]), dem.values.max() + 40)
    got = topographic_effect(stations, dem, surface="steps", atol=1e-3)
    assert np.abs(got - by_prisms(stations, dem)).max() < 1e-3
    assert min(shares) > 0.9


@pytest.mark.parametrize("latitude", [-8, 62])
@pytest.mark.parametrize("options", [{}, {"curvature": True, "radius": 15e3}])
def test_degrees(latitude, options, shares):
    dem = 5 * ground("coast", steps=(0.02, 0.01), corner=(110, latitude), geographic=True)
    assert error(nodes(dem, 4000.0), dem, **options) < 1
    assert min(shares) > 0.9


def test_heights_that_differ_by_a_geoid(shares):
    dem = ground("alps")
    stations = nodes(dem, dem.values.max() + 400 + ground("coast").values / 20)
    assert error(stations, dem, 1e-3) < 1
    assert min(shares) == 1


def test_other_stations_and_a_proven_bound_stay_on_the_tree(shares, monkeypatch):
    dem = ground("alps")
    east, north, up = nodes(dem, 900.0)
    for stations in (1.013 * east, north, up), nodes(dem, dem.values + 1):
        got = topographic_effect(stations, dem, surface="steps")
        assert np.abs(got - by_prisms(stations, dem)).max() < 0.01
    assert topographic_effect((east, north, up), dem, return_bound=True)[1].min() > 0
    monkeypatch.setattr(_level_sum, "memory_budget", lambda: Budget(1e6))
    assert error((east, north, up), dem) < 1
    assert shares == [0, 0, 0]


@pytest.mark.parametrize("height", [None, 3000.0])
@pytest.mark.parametrize("terrain", [{}, {"isostasy": True, "radius": 20e3}])
def test_bouguer_grid(height, terrain, shares, monkeypatch):
    dem = 4 * ground("coast", steps=(1000.0, 1000.0)) - 900 * (height is None)
    gravity = xr.zeros_like(dem).where(ground("noise").values > 30)

    def anomaly(gravity, atol):
        return gravcore.bouguer_grid(gravity, dem, height=height, terrain=terrain | {"atol": atol})

    got = anomaly(gravity, 0.05)
    assert max(shares) > 0.9 if height else max(shares) > 0
    exact = anomaly(gravity[::5, ::5], 0.002)
    xr.testing.assert_allclose(got[::5, ::5], exact, rtol=0, atol=0.05)
