"""Grids and filters in degrees, against point masses and harmonics on the sphere."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import eval_legendre

import gravcore as gc
from gravcore.geo._sphere import axes_at, unit_vectors

R, G = 6371008.8, 6.6743e-11

# Longitudes, latitudes, the depth of the masses, and their places.
AREAS = {
    "continent": (np.r_[280:320:121j], np.r_[-60:20:241j], 150e3, [(300, -47), (298, 6)]),
    "date line": (np.r_[150:210:151j], np.r_[85:35:151j], 150e3, [(180, 75), (183, 48)]),
    "cap": (np.r_[-180:180:361j], np.r_[60:90:91j], 150e3, [(0, 90), (180, 74)]),
    "open cap": (np.r_[0:359:360j], np.r_[-89:-60:88j], 150e3, [(40, -84), (200, -73)]),
    "globe": (np.r_[0:358:180j], np.r_[-90:90:91j], 900e3, [(0, 0), (30, -87)]),
    "cells": (np.r_[-179:179:180j], np.r_[-89:89:90j], 900e3, [(180, 55), (0, -90)]),
}


def pull(places, depth, masses):
    """g_z at vectors from the centre. Each mass gives 10 mGal at sea level above it."""
    up, total = places / np.linalg.norm(places, axis=-1, keepdims=True), 0
    for mass in masses:
        offsets = places - (R - depth) * unit_vectors(*mass)
        total += 10 * depth**2 * (offsets * up).sum(-1) / np.linalg.norm(offsets, axis=-1) ** 3
    return total


def area(name, masses=slice(None)):
    east, north, depth, places = AREAS[name]
    axes = np.moveaxis(axes_at(east, north[:, None]), 2, 0)

    def field(step=(0, 0, 0)):
        return pull(R * axes[2] + np.tensordot(step, axes, 1), depth, places[masses])

    east = (east + 180) % 360 - 180 if name == "date line" else east
    return xr.DataArray(field(), {"latitude": north, "longitude": east}), field, depth, places


def error(found, truth):
    return np.nanmax(np.abs(np.asarray(found) - truth)) / np.abs(truth).max()


def from_masses(table, places):
    ends = unit_vectors(table["longitude"], table["latitude"])[:, None]
    return R * np.linalg.norm(ends - unit_vectors(*np.transpose(places)), axis=-1)


@pytest.mark.parametrize("name", AREAS)
def test_continuation_and_derivatives_are_those_of_the_masses(name):
    grid, field, depth, _ = area(name)
    assert error(gc.upward_continuation(grid, depth), field((0, 0, depth))) < 0.015
    assert error(gc.downward_continuation(grid, depth / 10), field((0, 0, -depth / 10))) < 0.003
    for direction, step in zip(("easting", "northing", "upward"), 100 * np.eye(3), strict=True):
        assert error(gc.derivative(grid, direction), (field(step) - field(-step)) / 200) < 0.01
    second = (field(step) + field(-step) - 2 * field()) / 100**2
    assert error(gc.second_vertical_derivative(grid), second) < 0.01


@pytest.mark.parametrize("degree", [0, 3, 50])
def test_a_harmonic_has_one_gain_all_over_the_globe(degree):
    east, north = np.r_[-180:180:241j], np.r_[-90:90:121j]
    values = eval_legendre(degree, unit_vectors(east, north[:, None]) @ unit_vectors(170, 35))
    grid = xr.DataArray(values, {"latitude": north, "longitude": east}, attrs={"upward": 250e3})
    radius = R + 250e3
    for units, power in ("mGal", 2), ("J/kg", 1), ("Eötvös", 3):
        higher = gc.upward_continuation(grid.assign_attrs(units=units), 200e3)
        assert error(higher, values * (radius / (radius + 200e3)) ** (degree + power)) < 1e-3
    gain = 1 / (1 + (np.sqrt(degree * (degree + 1)) * 900e3 / (2 * np.pi * radius)) ** 8)
    assert error(gc.low_pass(grid, 900e3), gain * values) < 2e-3


def test_gaps_stay_and_a_regional_level_passes():
    grid, field, depth, _ = area("date line")
    grid[60:70, 20:40] = np.nan
    higher = gc.upward_continuation(grid.T + 300, depth).T - 300
    assert (higher.isnull() == grid.isnull()).all()
    assert error(higher, field((0, 0, depth))) < 0.015


@pytest.mark.parametrize("name", ["date line", "cap"])
def test_edges_depths_and_means_do_not_depend_on_latitude(name):
    grid, _, depth, places = area(name)
    assert from_masses(gc.zero_tilt(grid), places).min(1) == pytest.approx(1.5 * depth, rel=0.08)
    crests = gc.gradient_maxima(grid, threshold=0.3)
    assert from_masses(crests, places).min(1) == pytest.approx(depth / 2, rel=0.2)
    solutions = gc.euler_deconvolution(grid, 2)
    # The mean of a flat point mass's field in a square is a solid angle over its area.
    side = 15 * R * np.radians(1 / 3)
    mean = 40 * depth**2 * np.arcsin(side**2 / (side**2 + 4 * depth**2)) / side**2
    average, rings = gc.moving_average(grid, side), gc.second_vertical_derivative(grid, "rosenbach")
    for (east, north), away in zip(places, from_masses(solutions, places).T, strict=True):
        assert solutions["depth"][away < depth / 20].median() == pytest.approx(depth, rel=0.02)
        at = (
            np.argmin(abs(grid["latitude"].values - north)),
            np.argmin(abs((grid["longitude"].values - east + 180) % 360 - 180)),
        )
        assert average[at].item() == pytest.approx(mean, rel=0.07)
        assert rings[at].item() == pytest.approx(60 / depth**2, rel=0.1)


@pytest.mark.parametrize("name", ["date line", "cap", "globe"])
def test_the_spectrum_and_the_flux_give_depth_and_mass(name):
    grid, _, depth, _ = area(name, slice(1))
    part = gc.amplitude_spectrum(grid).sel(wavenumber=slice(2 / depth, 6 / depth))
    slope = np.polyfit(part["wavenumber"], np.log(part), 1)[0]
    assert -slope == pytest.approx(R * np.log(R / (R - depth)), rel=0.03)
    assert gc.excess_mass(grid, depth) == pytest.approx(1e-4 * depth**2 / G, rel=0.003)


@pytest.mark.parametrize("name", ["cap", "cells"])
def test_a_polynomial_is_sound_at_a_pole_and_round_the_globe(name):
    grid = area(name)[0]
    east, north = grid["longitude"].values, grid["latitude"].values[:, None]
    x, y, z = np.moveaxis(unit_vectors(east, north), -1, 0)
    if name == "cap":  # the polar azimuthal map
        x, y, z = (
            (90 - north) * np.cos(np.radians(east)),
            (90 - north) * np.sin(np.radians(east)),
            1,
        )
    trend = 40 + 300 * x * y - 200 * z + 100 * x * z
    assert error(gc.polynomial_trend(grid.copy(data=trend), 2), trend) < 1e-9
    assert error(gc.polynomial_trend(grid + trend, 2, robust=True), trend) < 0.01


def test_the_pole_reduction_takes_each_row_s_spacing_and_doubts_one_direction():
    east, north = np.r_[0:16:161j], np.r_[62:74:241j]
    x = R * np.cos(np.radians(71)) * np.radians(east - 8)
    stations = *np.meshgrid(x, R * np.radians(north - 71)), 0
    moment = 1e13 * np.array([0.5, 0, -np.sqrt(0.75)])
    values = gc.dipole_magnetic(
        stations, (0, 0, -15e3), moment, "total_field", inducing_field=(5e4, 60, 90)
    )
    grid = xr.DataArray(values, {"latitude": north, "longitude": east})
    with pytest.warns(gc.DataWarning, match="turns by up to 7°"):
        pole = gc.reduction_to_pole(grid, 60, 90)
    assert (
        error(
            pole,
            gc.dipole_magnetic(
                stations, (0, 0, -15e3), (0, 0, -1e13), "total_field", inducing_field=(5e4, 90, 0)
            ),
        )
        < 0.01
    )


def test_a_wide_map_states_its_distortion():
    axis = np.linspace(0, R * np.log(np.tan(np.radians(75))), 30)  # Mercator's 60° N
    grid = xr.DataArray(np.eye(30), {"northing": axis, "easting": axis}, attrs={"crs": "EPSG:3395"})
    with pytest.warns(gc.DataWarning, match="off by up to 100%"):
        gc.tilt(grid)


def stations(path, count, west, south, north, depth, masses):
    random = np.random.default_rng(0)
    longitude = random.uniform(west, 360 - west, count)
    latitude = np.degrees(np.arcsin(random.uniform(*np.sin(np.radians([south, north])), count)))
    height = random.uniform(0, 50e3, count)
    values = pull((R + height[:, None]) * unit_vectors(longitude, latitude), depth, masses)
    values[5] += 5
    table = {"longitude": (longitude + 180) % 360 - 180, "latitude": latitude, "elevation": height}
    pd.DataFrame(table | {"anomaly": values + random.normal(0, 0.01, count)}).to_csv(
        path, index=False
    )


@pytest.mark.parametrize(
    "survey",
    [
        (500, 155, 40, 80, 700e3, [(180, 70), (185, 50)]),
        (700, 0, -90, 90, 2500e3, [(180, 40), (0, -90)]),
    ],
    ids=["date line", "globe"],
)
def test_stations_are_gridded_in_degrees_with_their_heights(survey, tmp_path, command):
    stations(tmp_path / "in.csv", *survey)
    words = ["grid", str(tmp_path / "in.csv"), "--upward", "60km", "-o", str(tmp_path / "out.nc")]
    assert not command(*words, "--standard-error", tmp_path / "error.nc").returncode
    grid, doubt = gc.read_grid(tmp_path / "out.nc"), gc.read_grid(tmp_path / "error.nc")
    places = (R + 60e3) * unit_vectors(grid["longitude"].values, grid["latitude"].values[:, None])
    misfit = grid - pull(places, *survey[4:])
    assert np.sqrt((misfit**2).mean()) < 0.04
    assert 0.3 < np.sqrt(((misfit / doubt) ** 2).mean()) < 2
    if not survey[1]:
        assert grid.notnull().all() and np.ptp(grid["latitude"].values) == 180
        assert np.ptp(grid[0].values) < 1e-6


def test_a_run_keeps_the_nodes_of_a_grid_in_degrees(tmp_path, command):
    grid = area("date line")[0][::-3, ::3].assign_coords(longitude=np.r_[150:210:51j])
    grid.assign_coords(height=100 * grid).to_dataset(name="anomaly").to_netcdf(tmp_path / "in.nc")
    (tmp_path / "p.toml").write_text('[input]\nfile = "in.nc"\n[inversion]\nmethod = "none"\n')
    assert not command("run", tmp_path / "p.toml", "-o", tmp_path / "out").returncode
    anomaly, regional, residual = (
        gc.read_grid(tmp_path / "out" / f"{name}.nc")
        for name in ("anomaly", "regional", "residual")
    )
    np.testing.assert_allclose(anomaly["longitude"], grid["longitude"])
    np.testing.assert_allclose(anomaly, grid, atol=1e-5)
    np.testing.assert_allclose(regional + residual, grid, atol=1e-5)
    assert (regional.attrs["separation"], regional.attrs["degree"]) == ("fitted", 1)
