"""The Moho on the sphere: against known truths, a published map and seismic depths."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gravcore

RADIUS = 6_371_008.8


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def covered(errors, deviations):
    within = (np.mean(np.abs(errors) < times * deviations) for times in (1, 2))
    return "{:.0%} and {:.0%} of the errors within one and two deviations".format(*within)


def test_a_root_at_any_latitude(table, timed):
    longitude, latitude = np.arange(0, 20.1, 0.5), np.arange(35, 83.1, 0.5)
    east, north = np.meshgrid(longitude, latitude)
    noise, found, seconds = np.random.default_rng(0).normal(0, 0.1, east.shape), {}, 0.0
    for at in 40, 59, 78:
        (turn, climb), middle = np.radians([east - 10, north]), np.radians(at)
        cosine = np.sin(climb) * np.sin(middle) + np.cos(climb) * np.cos(middle) * np.cos(turn)
        root = 10e3 * np.exp(-((RADIUS * np.arccos(cosine.clip(-1, 1)) / 120e3) ** 2))
        top = np.full(root.shape, RADIUS - 35e3)
        cells = np.stack(
            [east - 0.25, east + 0.25, north - 0.25, north + 0.25, top - root, top], -1
        )
        data = gravcore.tesseroid_gravity((east, north, RADIUS), cells[root > 0.1], -400) + noise
        grid = xr.DataArray(data, {"latitude": latitude, "longitude": longitude})
        result, took = timed(
            lambda grid=grid: gravcore.invert_interface(grid, 400, 35e3, uncertainty=0.1), 1, False
        )
        assert result.converged
        found[at], seconds = (float(result.depth.max()) - 35e3) / 1000, max(seconds, took)
    measured = ", ".join(f"{root:.2f} km at {at}° N" for at, root in found.items())
    met = all(abs(root / found[59] - 1) < 0.03 for root in found.values())
    detail = f"{seconds:.1f} s; 97 × 41 nodes with 0.1 mGal of noise"
    table.row("A 10 km root", "within 3% of that at the grid's middle", measured, met, detail)


def test_the_synthetic_of_uieda_and_barbosa(table, timed, shared):
    folder = shared / "sphere"
    north, east, _, _, data = np.loadtxt(folder / "synthetic-data-crust1.txt.xz").T
    axes = {"latitude": np.unique(north), "longitude": np.unique(east)}
    grid = xr.DataArray(data.reshape(159, 119), axes, attrs={"upward": 50e3})
    crust = -gravcore.read_crust(folder / "crust1.bnds.xz").moho
    north, east, depth = np.loadtxt(folder / "crust1-point-depths.txt").T

    def invert(*given, **options):
        return gravcore.invert_interface(grid, *given, datum="sea-level", **options)

    result, seconds = timed(lambda: invert(None, None, known=(east, north, depth, 0)), 1, False)
    reference = f"{result.reference_depth / 1e3:.2f} ± {result.reference_depth_deviation / 1e3:.2f}"
    table.row(
        "Uieda & Barbosa's synthetic, from 937 depths",
        "30 ± 1 km, 350 ± 25 kg/m³",
        f"{reference} km, {result.contrast:.0f} ± {result.contrast_deviation:.0f} kg/m³",
        abs(result.reference_depth - 30e3) < 1e3 and abs(result.contrast - 350) < 25,
        f"{seconds:.1f} s",
    )
    result, seconds = timed(lambda: invert(350, 30e3), 1, False)
    errors = (result.depth - crust.interp(axes)).values
    table.row(
        "The same, its Moho from gravity alone",
        "under 1.66 km rms",
        f"{rms(errors) / 1e3:.2f} km",
        rms(errors) < 1660,
        f"{seconds:.1f} s; {rms((result.depth - crust).values) / 1e3:.2f} km at the centres of the "
        f"true cells; {covered(errors, result.deviation.values)}",
    )


@pytest.fixture
def south_america(shared, tmp_path):
    """A run from gravity and topography, less the sediments: the depth and its deviation."""
    folder = shared / "sphere"
    settings = {
        "anomaly.dem": str(folder / "south-america-topography.nc"),
        "anomaly.geoid": str(folder / "south-america-geoid.nc"),
        "layers.crust": str(folder / "crust1.bnds.xz"),
        "interface.contrast": 400,
        "interface.reference_depth": "35 km",
        "inversion.method": "none",
        "report.formats": [],
    }

    def run(**more):
        given = settings | {f"interface.{name}": value for name, value in more.items()}
        result = gravcore.run(folder / "south-america-gravity.nc", tmp_path / "out", settings=given)
        return result.interface, gravcore.read_grid(tmp_path / "out" / "interface-deviation.nc")

    return run


def test_south_america(table, timed, shared, south_america):
    north, east, depth = np.loadtxt(shared / "sphere" / "south-american-moho.txt.xz").T
    axes = {"latitude": np.unique(north), "longitude": np.unique(east) - 360}
    (ours, _), seconds = timed(south_america, 1, False)
    theirs = xr.DataArray(depth.reshape(201, 151), axes)
    errors = (ours - theirs.interp_like(ours)).values
    # Their model ends at the grid's edge, and its outermost cells jump by many km.
    inside = rms(errors[1:-1, 1:-1])
    detail = f"{seconds:.1f} s for the run; {inside / 1e3:.2f} km without the outermost nodes"
    case = "South America, against Uieda & Barbosa's Moho"
    table.row(case, "under 2 km rms", f"{rms(errors) / 1e3:.2f} km", rms(errors) < 2e3, detail)


def test_south_america_with_seismic_depths(table, shared, south_america, tmp_path):
    seismic = pd.read_csv(shared / "sphere" / "seismic-moho.csv")
    halves, errors, deviations = (seismic[::2], seismic[1::2]), [], []
    for used, rest in halves, halves[::-1]:
        used.to_csv(file := tmp_path / f"from-{used.index[0]}.csv", index=False)
        found, spread = south_america(known=str(file))
        east, north, depth, deviation = rest.to_numpy().T
        places = {"longitude": xr.DataArray(east), "latitude": xr.DataArray(north)}
        errors.append(found.interp(places).values - depth)
        deviations.append(np.hypot(spread.interp(places).values, deviation))
    table.row(
        "South America with every other seismic depth, at the rest",
        "under 5.8 km rms",
        " and ".join(f"{rms(half) / 1e3:.2f} km" for half in errors),
        max(map(rms, errors)) < 5800,
        covered(np.hstack(errors), np.hstack(deviations)),
    )
