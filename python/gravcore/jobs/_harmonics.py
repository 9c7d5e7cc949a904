"""From a global model's file to a grid, or to values at stations."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gravcore.base._checks import Coordinates, FloatArray
from gravcore.base._errors import InputError, warn
from gravcore.compute._memory import require_memory
from gravcore.corrections._geodetic_gravity import geodetic_gravity
from gravcore.forward._gravity_kernels import FIELDS
from gravcore.forward._harmonics import Harmonics, degree_band
from gravcore.geo._crs import WGS84
from gravcore.geo._grids import make_grid
from gravcore.geo._stations import column, geographic, source_of, which
from gravcore.io._harmonics import read_harmonics
from gravcore.jobs._job import Job
from gravcore.jobs._words import length
from gravcore.jobs.settings._harmonics import HarmonicsSettings

Synthesis = Job[HarmonicsSettings]

GLOBE = (-180.0, 180.0, -90.0, 90.0)
# The name of each result, what it is, and its unit.
QUANTITIES = {
    "disturbance": ("gravity_disturbance", "gravity disturbance", "mGal"),
    "gravity": ("gravity", "gravity", "mGal"),
    "free_air": ("free_air_anomaly", "free-air anomaly", "mGal"),
    "geoid": ("geoid", "geoid height", "m"),
    "height_anomaly": ("height_anomaly", "height anomaly", "m"),
} | {name: (name, f"{name} less the ellipsoid's", one.units) for name, one in FIELDS.items()}

_STEPS = np.array([0.25, 0.5, 1, 2, 3, 5, 6, 10, 15, 20, 30, 60, 120, 300]) / 60  # degrees
_FEWEST_STEPS = 16  # across a region
_BYTES_A_NODE = 80


def read_model(file: Path, job: Synthesis) -> Harmonics:
    """The model at the epoch, with the band of degrees checked."""
    model = read_harmonics(file, epoch=job.settings.epoch)
    degree_band(model, job.settings.degrees, job.spell("degrees"))
    tides = model.tide_system.replace("_", " ")
    job.note(f"{file.name} holds {model.name} to degree {model.max_degree}; tide system: {tides}.")
    if job.settings.epoch and model.epoch is None:
        job.note(f"It does not change with time, so {job.spell('epoch')} has no effect.")
    return model


def checked_region(region: Sequence[float], name: str) -> tuple[float, float, float, float]:
    """West, east, south and north, with east counted on across the date line."""
    west, east, south, north = region
    east += 360 * (west - east > 180 or (west > 0 > east and west - east > 90))
    if max(abs(west), abs(east)) > 540 or max(abs(south), abs(north)) > 90:
        raise InputError(
            f"{name} is {list(region)}, but must be west, east, south and north in degrees, with "
            "no latitude beyond 90°."
        )
    if not (0 < east - west <= 360 and south < north):
        raise InputError(
            f"{name} is {list(region)}, but must be west, east, south and north, in this order and "
            "at most 360° wide."
        )
    return west, east, south, north


def choose_spacing(
    job: Synthesis, region: Sequence[float], top: int, most: float = np.inf
) -> float:
    """A round step that shows the degree `top`, unless that makes more than `most` nodes."""
    sides = region[1] - region[0], region[3] - region[2]
    wanted = min(90 / max(top, 1), min(sides) / _FEWEST_STEPS)
    step = _STEPS[wanted * (1 + 1e-9) >= _STEPS].max(initial=min(_STEPS[0], wanted))
    reason = f"four or more nodes fall on a wave of degree {top}"
    if (least := np.sqrt(sides[0] * sides[1] / most)) > step:
        step, reason = _STEPS[least <= _STEPS][0], f"a finer grid would have over {most:,} nodes"
    return job.choose("spacing", float(step), reason)


def model_grid(
    model: Harmonics, job: Synthesis, region: Sequence[float], field: str, height: float
) -> xr.DataArray:
    """A `field` of `geodetic_gravity` at the job's spacing, from the region's south-west corner."""
    step, name = job.settings["spacing"], job.spell("spacing")
    counts = [int((region[at + 1] - region[at]) / step + 1e-6) + 1 for at in (0, 2)]
    if min(counts) < 2:
        raise InputError(f"{name} is {step:g}°, which is more than the region's size.")
    what = f"A grid of {counts[0]:,} × {counts[1]:,} nodes"
    require_memory(
        _BYTES_A_NODE * counts[0] * counts[1], what, f"Give a region, or a larger {name}."
    )
    east, north = (
        np.minimum(region[at] + step * np.arange(count), region[at + 1])
        for at, count in zip((0, 2), counts, strict=True)
    )
    low, high = degree_band(model, job.settings.degrees)
    if step * high > 180 * (1 + 1e-9):
        warn(
            f"Nodes {step:g}° apart cannot show degrees over {int(180 / step)}, which will pass "
            f"for longer waves. Lower {name} or {job.spell('degrees')}."
        )
    values = _values((east, north[:, None], height), model, job, field)
    label, long_name, units = QUANTITIES[field]
    attrs = {"long_name": long_name, "units": units, "crs": WGS84, "model": model.name}
    attrs |= {"degrees": f"{low} to {high}", "tide_system": model.tide_system}
    grid = make_grid(values, east, north, geographic=True, name=label).assign_attrs(attrs)
    if field in ("disturbance", "free_air"):
        grid.attrs["anomaly_kind"] = "free_air"
    return grid if field == "geoid" else grid.assign_attrs(upward=height, height=height)


def model_at_stations(
    model: Harmonics, job: Synthesis, table: pd.DataFrame, field: str, height: float | None
) -> FloatArray:
    """A `field` for each row, at `height` or its own elevation. A row without a place has NaN."""
    east, north = geographic(table)
    if height is None and field != "geoid":
        if "elevation" not in table:
            raise InputError(f"{source_of(table)} has no elevations. Give a --height.")
        up = column(table, "elevation")
        job.note("The elevations are taken as heights above the ellipsoid.")
    else:
        up = np.full(len(table), height or 0.0)
    if not (placed := np.isfinite(east + north + up)).any():
        raise InputError(f"No station in {source_of(table)} has a longitude, latitude and height.")
    if not placed.all():
        warn(f"No value for {which(table, ~placed)}: the position or the height is missing.")
    values = np.full(len(table), np.nan)
    values[placed] = _values((east[placed], north[placed], up[placed]), model, job, field)
    return values


def shortest_wave(top: int, radius: float) -> str:
    """The wavelength of the degree `top` on the ground, in words."""
    return length(2 * np.pi * radius / max(top, 1))


def _values(at: Coordinates, model: Harmonics, job: Synthesis, field: str) -> FloatArray:
    return geodetic_gravity(at, model, field, degrees=job.settings.degrees)
