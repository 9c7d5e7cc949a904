import numpy as np
import pytest
import xarray as xr

import gravcore as gc
from gravcore.maps.filters._continuation import _suggestion, height_and_reason
from gravcore.maps.filters._input import as_field

PEAK_100_M_UP = 0.417144
CENTRE = {"easting": 0, "northing": 1000}


def test_point_mass(peak):
    before = peak.copy()
    up = gc.upward_continuation(peak, 100)
    assert up.sel(CENTRE) == pytest.approx(PEAK_100_M_UP, rel=1e-3)
    assert up.attrs == {"units": "mGal"}
    xr.testing.assert_identical(peak, before)


def test_a_grid_of_many_strips(grid_of, point_field):
    def at(height):
        axes = np.arange(-300, 301) * 20.0, np.arange(-250, 253) * 25.0
        return grid_of(lambda x, y: point_field(x, y, height, [(0, 0, -300, 1e10)]), *axes)

    assert np.abs(gc.upward_continuation(at(0), 100) - at(100)).max() < 5e-5


@pytest.mark.parametrize("flipped", [["northing"], ["easting"], ["northing", "easting"]])
@pytest.mark.parametrize("order", [("northing", "easting"), ("easting", "northing")])
def test_layout_is_kept(peak, flipped, order):
    def turn(grid):
        return grid.isel(dict.fromkeys(flipped, slice(None, None, -1))).transpose(*order)

    up = gc.upward_continuation(turn(peak), 100)
    assert up.max("easting").idxmax() == 1000
    xr.testing.assert_allclose(up, turn(gc.upward_continuation(peak, 100)))


@pytest.mark.parametrize("gap", [(84, 65), (84, 64), (10, 10), (0, 0)])
def test_one_gap_stays_one_gap(peak, gap):
    whole = gc.upward_continuation(peak, 100)
    peak[gap] = np.nan
    up = gc.upward_continuation(peak, 100)
    assert np.argwhere(up.isnull().values).tolist() == [list(gap)]
    assert np.abs(up - whole).max() < 0.005 * PEAK_100_M_UP


def test_wide_blank_margin_on_a_trend(peak):
    trend = 94 + 0.001 * peak.easting
    kept = np.hypot(peak.easting, peak.northing - 1000) < 2000
    up = gc.upward_continuation((peak + trend).where(kept), 100)
    assert np.abs(up - trend - gc.upward_continuation(peak, 100)).max() < 0.005 * PEAK_100_M_UP


@pytest.mark.parametrize("mean", [0, 94, 978000])
def test_a_plane_is_unchanged(grid_of, mean):
    plane = grid_of(lambda x, y: mean + 0.001 * x - 0.0004 * y)
    assert np.abs(gc.upward_continuation(plane, 100) - plane).max() < 1e-7


def test_rounded_coordinates_are_regular_but_a_missing_row_is_not(peak):
    grid = peak.assign_coords(northing=(6231028.32 + 30.48 * np.arange(128)).astype("float32"))
    exact = peak.assign_coords(northing=30.48 * np.arange(128))
    assert np.allclose(*(gc.upward_continuation(g, 100).values for g in (grid, exact)), atol=1e-4)
    with pytest.raises(gc.InputError, match="northing axis is not evenly spaced"):
        gc.upward_continuation(grid.drop_isel(northing=40), 100)


def test_degrees(peak):
    # A degree at latitude 45 is 111,132 m northward and 78,847 m eastward.
    axes = {
        "latitude": 45 + peak.northing.values / 111132,
        "longitude": peak.easting.values / 78847,
    }
    up = gc.upward_continuation(xr.DataArray(peak.values, axes), 100)
    assert up.max() == pytest.approx(PEAK_100_M_UP, rel=1e-3)


def test_axes_in_kilometres(peak):
    axes = {name: (name, peak[name].values / 1000, {"units": "km"}) for name in peak.dims}
    up = gc.upward_continuation(peak.assign_coords(axes), 100)
    assert up.max() == pytest.approx(PEAK_100_M_UP, rel=1e-3)


@pytest.mark.parametrize("direction", [1, -1])
def test_profile_over_a_cylinder(direction):
    x = np.arange(-5000, 5000, 25.0)[::direction]

    def field(depth):
        return xr.DataArray(50 + 300 * depth / ((x - 500) ** 2 + depth**2), {"distance": x})

    given = field(300)
    given[7] = np.nan
    up = gc.upward_continuation(given, 200)
    assert up.isnull().sum() == 1
    assert np.abs(up - field(500)).max() < 1e-3


def test_several_heights_and_the_stated_plane(peak):
    stack = gc.upward_continuation(peak.assign_coords(upward=700.0), [100, 300])
    assert stack.dims == ("height", "northing", "easting")
    assert stack.upward.values.tolist() == [800, 1000]
    assert stack.sel(CENTRE).values == pytest.approx([PEAK_100_M_UP, 0.741589 / 4], rel=2e-3)
    assert gc.upward_continuation(peak.assign_attrs(upward=700), 100).attrs["upward"] == 800


def test_suggested_height_removes_the_shallow_sources(grid_of, point_field):
    deep = [(0, 0, -2000, 5e11)]
    shallow = [(x, y, -120, 2e9) for x, y in np.random.default_rng(0).uniform(-2500, 2500, (30, 2))]
    grid = grid_of(lambda x, y: point_field(x, y, 0, deep + shallow))
    comparison = gc.compare_heights(grid, [50, 150, 250, 350, 450, 700, 1000, 1500])
    truth = grid_of(lambda x, y: point_field(x, y, comparison.suggested, deep))
    assert 150 <= comparison.suggested <= 450
    assert xr.corr(comparison.regional.sel(height=comparison.suggested), truth) > 0.95
    assert np.allclose(comparison.regional + comparison.residual, grid)


@pytest.mark.parametrize(
    ("correlation", "height", "reason"),
    [
        ([0.5, 0.9, 0.95, 0.97], 2, "bends most"),
        ([0.5, 0.55, 0.7, 0.97], 1, "merely the lowest"),
        ([1.0, 1.0, 1.0, 1.0], 1, "merely the lowest"),
        ([1 - 1e-12, 1 - 1e-12, 1.0, 1.0], 3, "merely one"),
        ([0.5, 0.9], 1, "too few"),
    ],
)
def test_the_reason_for_a_height_suits_the_curve(correlation, height, reason):
    found = _suggestion(1.0 + np.arange(len(correlation)), np.array(correlation))
    assert found[0] == height and reason in found[1]


def test_a_separation_takes_the_height_that_a_comparison_suggests(peak):
    assert height_and_reason(as_field(peak))[0] == gc.compare_heights(peak).suggested


def test_downward_continuation_is_accurate_and_its_gain_capped(peak, grid_of):
    down = gc.downward_continuation(peak, 50)
    assert down.sel(CENTRE) == pytest.approx(0.741589 * (300 / 250) ** 2, rel=0.01)
    noise = grid_of(lambda x, y: np.random.default_rng(0).normal(0, 0.001, x.shape))
    change = gc.downward_continuation(peak + noise, 100) - gc.downward_continuation(peak, 100)
    assert change.std() < 10 * 0.001  # undamped, the shortest waves would grow 7000 times


def test_an_inflated_result_is_doubted(peak):
    with pytest.warns(gc.DataWarning, match="probably an artefact"):
        gc.downward_continuation(peak, 290, max_gain=1000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: gc.upward_continuation(g, -100), "positive upward"),
        (lambda g: gc.upward_continuation(g, [100, np.nan]), r"\[1\] is nan"),
        (lambda g: gc.downward_continuation(g, -100), "counts downward"),
        (lambda g: gc.upward_continuation(g * np.nan, 100), "Every node"),
        (lambda g: gc.upward_continuation(g.where(g < 0.7, 1.70141e38), 100), "no measurement"),
        (lambda g: gc.upward_continuation(g.values, 100), "DataArray"),
        (lambda g: gc.upward_continuation(xr.DataArray(g.values[0]), 100), "no coordinates"),
        (lambda g: gc.compare_heights(g, [100, 100]), "needs 2"),
    ],
)
def test_bad_input(peak, call, message):
    with pytest.raises(gc.InputError, match=message):
        call(peak)
