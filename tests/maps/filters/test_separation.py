import numpy as np
import pytest
import xarray as xr

import gravcore as gc

AXIS = 200.0 * np.arange(256)
METHODS = {
    "upward": "height",
    "moving-average": "window",
    "polynomial": "degree",
    "spectral": "cutoff",
}


@pytest.fixture(scope="module")
def two_depths(grid_of, point_field):
    masses = [(25e3, 25e3, -5000, 4e13), (31e3, 22e3, -600, 2e11)]
    return grid_of(lambda x, y: 90 + point_field(x, y, 0, masses), AXIS, AXIS)


@pytest.mark.parametrize(("method", "setting"), METHODS.items())
def test_parts_add_up_and_the_choice_can_be_given_back(two_depths, method, setting):
    grid = two_depths.copy()[::-1].T
    grid[:9, :5] = np.nan
    regional, residual = gc.separate(grid, method)
    xr.testing.assert_allclose(regional + residual, grid)
    assert (regional.name, residual.name, residual.units) == ("regional", "residual", "mGal")
    assert regional.sel(easting=31e3, northing=22e3) < grid.sel(easting=31e3, northing=22e3) - 1
    again = gc.separate(grid, method, **{setting: regional.attrs[setting]})
    xr.testing.assert_identical(again[0], regional)


def test_the_upward_regional_is_the_continued_field(peak):
    assert gc.separate(peak, height=100)[0].max() == pytest.approx(0.417144, rel=1e-3)


def test_moving_average(grid_of):
    north = 150.0 * np.arange(40)
    grid = grid_of(lambda x, y: np.random.default_rng(0).normal(size=x.shape), north=north)
    assert gc.moving_average(grid, 450)[20, 30] == pytest.approx(grid[19:22, 26:35].mean())
    plane = grid_of(lambda x, y: 94 + 0.001 * x + 0.002 * y).where(lambda g: g.easting != 0)
    xr.testing.assert_allclose(gc.moving_average(plane, 1000), plane)


def test_polynomial_is_the_least_squares_one(grid_of):
    grid = grid_of(lambda x, y: np.sin(x / 900) * np.exp(y / 4000)).where(lambda g: g < 1)
    x, y = (axis[grid.notnull()] / 1000 for axis in np.meshgrid(grid.easting, grid.northing))
    design = np.column_stack([x**i * y**j for i in range(4) for j in range(4 - i)])
    expected = design @ np.linalg.lstsq(design, grid.values[grid.notnull()])[0]
    moved = grid.assign_coords(northing=grid.northing + 9e6)
    assert np.allclose(gc.polynomial_trend(moved, 3).values[grid.notnull()], expected)


def test_robust_polynomial_ignores_a_local_anomaly(grid_of):
    trend = grid_of(lambda x, y: 90 + 1e-3 * x + 2e-7 * x * y)
    grid = trend + grid_of(lambda x, y: 20 * np.exp(-((x - 1000) ** 2 + y**2) / 600**2))
    assert np.abs(gc.polynomial_trend(grid, 2) - trend).max() > 1
    assert np.abs(gc.polynomial_trend(grid, 2, robust=True) - trend).max() < 0.01
    assert np.allclose(gc.polynomial_trend(trend[5], 1), trend[5])


def test_pass_bands_pick_their_waves(grid_of):
    long, middle, short = (
        grid_of(lambda x, y, n=length: np.cos(2 * np.pi * (x + y) / np.sqrt(2) / n), AXIS, AXIS)
        for length in (16000, 4000, 1000)
    )
    grid = 90 + long + middle + short
    for found, expected in [
        (gc.low_pass(grid, 8000), 90 + long),
        (gc.band_pass(grid, 2000, 8000), middle),
        (gc.high_pass(grid, 2000), short),
        (gc.low_pass(middle, 4000), middle / 2),
    ]:
        assert np.abs(found - expected)[64:-64, 64:-64].max() < 0.03


@pytest.mark.parametrize("noise", [0, 0.01])
def test_spectral_depths_of_two_point_masses(two_depths, noise):
    found = gc.spectral_depths(two_depths + np.random.default_rng(0).normal(0, noise, (256, 256)))
    assert found.regional_depth == pytest.approx(5000, rel=0.1)
    assert found.residual_depth == pytest.approx(600, rel=0.03)
    assert found.cutoff == pytest.approx(np.log(4e13 / 2e11) / 4400, rel=0.1)
    assert found.window == pytest.approx(2 * np.pi / found.cutoff)
    assert found.window_nodes % 2 == 1 and abs(found.window_nodes - found.window / 200) <= 1
    assert 0 < found.residual.error < 10 < found.regional.error < 500


def test_spectrum_of_profiles(grid_of):
    def cylinders(x, y=0):
        return sum(m * d / ((x - 25e3) ** 2 + d**2) for m, d in ((1e5, 4000), (1e3, 500)))

    profile = gc.spectral_depths(xr.DataArray(cylinders(AXIS), {"distance": AXIS}))
    assert profile.regional_depth == pytest.approx(4000, rel=0.15)
    assert profile.residual_depth == pytest.approx(500, rel=0.05)
    rows = gc.spectral_depths(grid_of(cylinders, AXIS, AXIS[:20]), along="easting")
    assert rows.residual_depth == pytest.approx(500, rel=0.05)


def test_the_user_overrides_the_fit(two_depths):
    assert gc.spectral_depths(two_depths, cutoff=0.001).cutoff == 0.001
    found = gc.spectral_depths(two_depths, regional_band=(2e-4, 7e-4), residual_band=(4e-3, 8e-3))
    band = found.spectrum.sel(wavenumber=slice(2e-4, 7e-4))
    assert found.regional_depth == pytest.approx(-np.polyfit(band.wavenumber, np.log(band), 1)[0])
    assert 4e-3 <= found.residual.band[0] < found.residual.band[1] <= 8e-3


@pytest.mark.parametrize(("depth", "noise"), [(600, 0), (600, 1e-3), (3000, 0), (3000, 1e-3)])
def test_one_depth_is_not_passed_off_as_two(grid_of, point_field, depth, noise):
    grid = grid_of(lambda x, y: point_field(x, y, 0, [(25e3, 25e3, -depth, 2e11)]), AXIS, AXIS)
    grid += np.random.default_rng(0).normal(0, noise * grid.max(), grid.shape)
    with pytest.warns(gc.DataWarning, match="no deep and shallow pair"):
        found = gc.spectral_depths(grid)
    assert found.regional_depth == pytest.approx(depth, rel=0.05)
    assert np.isnan(found.residual_depth)


@pytest.mark.parametrize("slope", [0, 0.01])
def test_noise_has_no_depth_but_still_a_cutoff(grid_of, slope):
    grid = grid_of(lambda x, y: slope * x + np.random.default_rng(0).normal(size=x.shape))
    with pytest.warns(gc.DataWarning, match="too few"):
        found = gc.spectral_depths(grid)
    assert np.isnan([found.regional_depth, found.residual_depth, found.top_limit]).all()
    assert gc.separate(grid, "spectral", cutoff=found.cutoff)[0].notnull().all()


@pytest.mark.parametrize("width", [8000, 20_000])
def test_a_wide_body_gets_a_limit_and_no_depth(grid_of, width):
    prism = [*(25e3 + width * np.array([-0.5, 0.5, -0.4, 0.4])), -1500, -500]
    grid = grid_of(lambda x, y: gc.prism_gravity((x, y, 0), prism, 400), AXIS, AXIS)
    with pytest.warns(gc.DataWarning, match="wide bodies"):
        found = gc.spectral_depths(grid)
    assert np.isnan([found.regional_depth, found.residual_depth]).all()
    assert 500 < found.top_limit < width / 2


def test_waves_that_the_stations_cannot_hold_are_not_fitted(two_depths):
    grid = two_depths.assign_attrs(station_spacing=3000)
    with pytest.warns(gc.DataWarning, match="no deep and shallow pair"):
        found = gc.spectral_depths(grid)
    assert found.resolved < np.pi / 3000 and np.isnan(found.residual_depth)
    with pytest.warns(gc.DataWarning, match="residual_band holds points"):
        assert gc.spectral_depths(grid, residual_band=(4e-3, 8e-3)).residual_depth > 0


def test_the_scatter_of_the_stations_goes_with_their_unit(two_depths):
    grid = two_depths.assign_attrs(station_scatter=0.1)
    assert gc.upward_continuation(grid, 100).attrs["station_scatter"] == 0.1
    assert "station_scatter" not in gc.tilt(grid).attrs


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: gc.separate(g, window=500), 'belongs to the method "moving-average"'),
        (lambda g: gc.separate(g, height=-5), "above zero"),
        (lambda g: gc.separate(g, "polinomial"), "Did you mean"),
        (lambda g: gc.moving_average(g, 5), "metres, not nodes"),
        (lambda g: gc.polynomial_trend(g, 1.5), "whole number"),
        (lambda g: gc.band_pass(g, 900, 300), "Swap"),
        (lambda g: gc.spectral_depths(g[:8]), "12 nodes"),
        (lambda g: gc.spectral_depths(g * 0 + 94.3), "no slopes"),
        (lambda g: gc.spectral_depths(g, cutoff=3), "must lie between"),
        (lambda g: gc.spectral_depths(g, regional_band=(1, 2)), "holds 0 points"),
    ],
)
def test_bad_input(peak, call, message):
    with pytest.raises(gc.InputError, match=message):
        call(peak)


def test_the_shallow_sources_do_not_flatten_the_deep_line(grid_of):
    """Two sheets of random sources, 1000 and 200 m deep."""
    axis, found = 100.0 * np.arange(256), []
    k = 2 * np.pi * np.hypot(*np.meshgrid(*[np.fft.fftfreq(256, 100)] * 2))
    for seed in range(4):
        deep, shallow = np.fft.fft2(np.random.default_rng(seed).normal(size=(2, 256, 256)))
        values = np.fft.ifft2(deep * np.exp(-1000 * k) + 0.05 * shallow * np.exp(-200 * k)).real
        found.append(gc.spectral_depths(grid_of(lambda x, y, v=values: v, axis, axis)))
    assert np.mean([one.regional_depth for one in found]) == pytest.approx(1000, rel=0.04)
    assert [one.residual_depth for one in found] == pytest.approx([200] * 4, rel=0.02)
