import numpy as np
import pandas as pd
import pytest

from gravcore import DataWarning, InputError, anomalies, estimate_density

METHODS = pytest.mark.parametrize("method", ["parasnis", "nettleton"])
SLAB = 2 * np.pi * 6.6743e-6


def hills(density=2400, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    east, north = rng.uniform(0, 5000, (2, 60))
    height = 300 + 100 * np.sin(east / 600) + 0.03 * north
    anomaly = SLAB * density * height + 0.002 * north + rng.normal(0, noise, 60)
    return pd.DataFrame(
        {"easting": east, "northing": north, "elevation": height, "free_air_anomaly": anomaly}
    )


@METHODS
def test_malang_needs_its_trend(malang, method):
    table = pd.read_csv(malang)
    table["suspect"] = table["station"].isin([62, 63, 64, 85])
    estimate = estimate_density(table, method=method)
    assert estimate.density == pytest.approx(2500, abs=25)
    # Stations that seem misplaced move it by several of the 90 kg/m³ that the scatter suggests.
    sound = table[~table["station"].isin([12, 20, 21, 22, 23, 29, 37, 88, 113])]
    shift = abs(estimate_density(sound, method=method).density - estimate.density)
    assert 270 < shift < 2 * estimate.uncertainty < 4 * shift
    assert estimate.correlation(estimate.density) == pytest.approx(0, abs=1e-9)
    with pytest.warns(DataWarning, match="no rock's"):
        assert 3350 < estimate_density(table, method=method, trend=0).density < 3550


def test_the_error_bar_is_the_scatter_of_the_estimate():
    estimates = [estimate_density(hills(noise=0.5, seed=seed)) for seed in range(80)]
    scores = [(estimate.density - 2400) / estimate.uncertainty for estimate in estimates]
    assert np.std(scores) == pytest.approx(1, abs=0.2)


def with_geology(table, seed):
    """Thirty point masses of either sign, 400 to 900 m deep."""
    rng = np.random.default_rng([seed, 1])
    east, north = rng.uniform(-500, 5500, (2, 30, 1))
    depth, peak = rng.uniform(400, 900, (30, 1)), rng.normal(0, 1, 30)
    squares = (table["easting"].values - east) ** 2 + (table["northing"].values - north) ** 2
    geology = peak @ (1 + squares / depth**2) ** -1.5
    return table.assign(free_air_anomaly=table["free_air_anomaly"] + geology)


def profile(seed):
    east = np.linspace(0, 5000, 60)
    table = pd.DataFrame({"easting": east, "northing": 2500.0})
    table["elevation"] = 300 + 100 * np.sin(east / 500) + 10 * np.sin(east / 130)
    noise = np.random.default_rng(seed).normal(0, 0.03, 60)
    return with_geology(
        table.assign(free_air_anomaly=SLAB * 2400 * table["elevation"] + noise), seed
    )


@pytest.mark.parametrize(
    ("survey", "trend"),
    [
        (lambda seed: with_geology(hills(noise=0.03, seed=seed), seed), 1),
        (profile, 1),
        (lambda seed: profile(seed).drop(columns=["easting", "northing"]), 0),
    ],
    ids=["area", "profile", "no positions"],
)
def test_the_error_bar_allows_for_geology(survey, trend):
    estimates = [estimate_density(survey(seed), trend=trend) for seed in range(30)]
    misses, errors = np.array([(abs(one.density - 2400), one.uncertainty) for one in estimates]).T
    assert np.mean(misses < 2 * errors) >= 0.8
    assert np.linalg.norm(errors) < 2 * np.linalg.norm(misses)


def test_a_large_survey_is_not_surer_than_its_geology_allows():
    east, north = np.random.default_rng(0).uniform(0, 5000, (2, 1000))
    height = 300 + 100 * np.sin(east / 600) + 20 * np.sin(north / 90)
    table = pd.DataFrame({"easting": east, "northing": north, "elevation": height})
    # A broad field that follows the long hills adds 290 kg/m³ or so.
    table["free_air_anomaly"] = SLAB * 2400 * height + 1.25 * np.sin(east / 600)
    estimate = estimate_density(table)
    assert estimate.density == pytest.approx(2690, abs=20)
    assert estimate.uncertainty == pytest.approx(290, rel=0.2)


def test_relief_that_no_patch_holds_still_gets_an_error():
    east = np.r_[np.arange(400.0), np.arange(400.0) + 1000]
    table = pd.DataFrame({"easting": east, "northing": 0.0, "elevation": 100.0 * (east > 500)})
    noise = np.random.default_rng(0).normal(0, 0.1, 800)
    table["free_air_anomaly"] = SLAB * 2400 * table["elevation"] + noise
    assert 1 < estimate_density(table, trend=0).uncertainty < 10


@METHODS
def test_a_terrain_correction_is_scaled_with_the_density(method):
    table = hills()
    terrain = 3 + 3 * np.sin(table["easting"] / 600) + np.cos(table["northing"] / 300)
    table["free_air_anomaly"] -= terrain * 2400 / 2000
    assert abs(estimate_density(table, method=method).density - 2400) > 500
    table = table.assign(terrain_correction=terrain, terrain_density=2000)
    assert estimate_density(table, method=method).density == pytest.approx(2400)


def test_a_straight_profile_takes_a_trend_too():
    table = hills().assign(northing=lambda table: 2 * table["easting"])
    table["free_air_anomaly"] = SLAB * 2400 * table["elevation"] + 0.002 * table["easting"]
    assert estimate_density(table, trend=2).density == pytest.approx(2400)


def test_a_mine_shaft_gives_the_density_of_its_walls():
    height = np.linspace(0, 500, 6)
    table = pd.DataFrame({"latitude": 45.0, "elevation": height, "surface_elevation": 500.0})
    table["gravity"] = 980500 + (0.3086 - 2 * SLAB * 2500) * (500 - height)
    table = anomalies(table, environment="underground", free_air="linear")
    assert estimate_density(table, trend=0).density == pytest.approx(2500)


def test_flat_ground_and_few_stations_are_refused():
    with pytest.raises(InputError, match="do not vary"):
        estimate_density(hills().assign(elevation=lambda table: 0.01 * table["easting"]))
    with pytest.raises(InputError, match="too few"):
        estimate_density(hills().head(4))
