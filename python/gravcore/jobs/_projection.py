"""The map on which a job computes, and the stations' positions on it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gravcore.base._checks import FloatArray
from gravcore.base._errors import InputError, warn
from gravcore.geo._crs import (
    WGS84,
    crs_text,
    far_away,
    ground_lengths,
    in_metres,
    is_sphere,
    local_crs,
    parse_crs,
    transform,
)
from gravcore.geo._grids import GEOGRAPHIC, PROJECTED
from gravcore.geo._sphere import FLAT_REACH, in_one_run, reach
from gravcore.geo._stations import column, geographic, require_columns, source_of
from gravcore.jobs._job import Job
from gravcore.jobs.settings._grid import ProjectionSettings

Projecting = Job[ProjectionSettings]

_MOST_STRETCH = 0.03  # of a length
_GLOBAL = 15e6  # m of reach, beyond which data have no middle
_ALL_ROUND = 345.0  # degrees; such longitudes have no better seam than their own


def goes_round(longitude: ArrayLike, latitude: ArrayLike, job: Projecting) -> bool:
    """Whether to compute on the sphere: if asked to, or if no map is named and any would distort.

    The places may have gaps, or be the two axes of a grid.
    """
    if job.settings.crs:
        return is_sphere(job.settings.crs)
    x, y = np.asarray(longitude, float), np.asarray(latitude, float)
    if x.ndim == y.ndim == 1 and x.size != y.size:
        x, y = x[:: 1 + x.size // 500], y[:: 1 + y.size // 500, None]
    x, y = np.broadcast_arrays(x, y)
    if not (known := np.isfinite(x + y)).any():
        return False
    if (far := reach(*_without_strays(x[known], y[known]))) <= FLAT_REACH:
        return False
    wide = f"reach {far / 1000:,.0f} km from their middle" if far < _GLOBAL else "span the globe"
    reason = f"the data {wide}, where a map would distort, so the work is done on the sphere"
    return is_sphere(job.choose("crs", WGS84, reason))


def may_go_round(job: Projecting, needed: bool | None, magnetic: bool) -> bool:
    """Whether the sphere is open to a job for which it is `needed`, unwanted, or either (None)."""
    asked = is_sphere(job.settings.crs)
    if magnetic and (asked or needed):
        raise InputError("Magnetic data are modelled on a map only. Give a projection in metres.")
    if needed:
        job.choose("crs", WGS84, "the mesh lies on the sphere")
    return not magnetic and (asked or needed is not False)


def _without_strays(longitude: FloatArray, latitude: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A slip of the pen must not choose the map."""
    near = ~far_away((longitude - longitude[longitude.size // 2] + 180) % 360, latitude)
    return longitude[near], latitude[near]


def on_map(
    table: pd.DataFrame,
    job: Projecting,
    *,
    own_first: bool,
    region: Sequence[float] | None = None,
    sphere: bool = False,
) -> tuple[FloatArray, FloatArray, str | None]:
    """Easting, northing and their system, which is None for local metres.

    A table may have degrees beside metres of no stated system. With `own_first` those metres are
    kept, unless a projection is asked for. A `region` in degrees picks the zone.

    A job that can work on the `sphere` gets degrees, in one run, where it `goes_round`.
    """
    own = table.attrs.get("crs")
    projected = own is not None and parse_crs(own).is_projected
    local = "latitude" not in table or (own_first and job.settings.crs is None)
    if sphere and projected and not job.settings.crs:
        goes_round(*geographic(table), job)
    asked = sphere and is_sphere(job.settings.crs)
    if set(PROJECTED) <= set(table) and (projected or local) and not asked:
        east, north = column(table, "easting"), column(table, "northing")
        crs = own_map(job, own)
        return *((east, north) if crs == own else transform(east, north, own, crs)), crs
    if not asked:
        require_columns(table, *GEOGRAPHIC)
    longitude, latitude = geographic(table)
    if not (known := np.isfinite(longitude + latitude)).any():
        raise InputError(f"No station has a position in {source_of(table)}.")
    x, y = longitude[known], latitude[known]
    box = (region[:2], region[2:]) if region and in_degrees(region) else None
    if region and box:
        _check_order(region)
    area = np.meshgrid(*(np.linspace(low, high) for low, high in box)) if box else (x, y)
    if sphere and goes_round(area[0], area[1], job):
        longitude, run = longitude.copy(), in_one_run(x)
        longitude[known] = run if np.ptp(run) < _ALL_ROUND else x
        return longitude, latitude, WGS84
    crs = local_map(job, *map(np.asarray, box or _without_strays(x, y)))
    return *transform(longitude, latitude, WGS84 if projected else own or WGS84, crs), crs


def local_map(job: Projecting, longitude: FloatArray, latitude: FloatArray) -> str:
    """The projection that was asked for, or else one that suits these places."""
    if job.settings.crs:
        return _asked(job)
    crs = local_crs(longitude, latitude)
    reason = "no UTM zone serves this area, so the map is stereographic about its middle"
    if crs.startswith("EPSG"):
        reason = f"the middle of the data lies in {parse_crs(crs).name.partition('/ ')[2]}"
    return job.choose("crs", crs, reason)


def own_map(job: Projecting, own: str | None) -> str | None:
    """The projection that was asked for, or else the system that the data are in."""
    if own is None and job.settings.crs:
        raise InputError(
            f"{job.spell('crs')} is set, but the data's own system is not. Give that with --crs, "
            "or as input.crs."
        )
    if job.settings.crs:
        return own if job.settings.crs == own else _asked(job)
    return own and job.choose("crs", str(own), "the data are in this system already")


def _asked(job: Projecting) -> str:
    if is_sphere(crs := job.settings.crs):
        raise InputError(f"The projection {crs} is in degrees, but this job's map needs metres.")
    return in_metres(crs_text(crs))


def check_scale(east: FloatArray, north: FloatArray, crs: str | None, job: Projecting) -> None:
    """Depths and densities scale with the map's metre, which is far off in Web Mercator."""
    if crs is None or is_sphere(crs):
        return
    x, y = np.meshgrid(*(np.nanpercentile(axis, [25, 50, 75]) for axis in (east, north)))
    errors = np.abs(1 / np.ravel(ground_lengths(x.ravel(), y.ravel(), crs)) - 1)
    if (worst := errors[np.isfinite(errors)].max(initial=0)) > _MOST_STRETCH:
        warn(
            f"In {crs}, lengths here are off by {worst:.0%}, and so are a model's depths and "
            f"values. Set {job.spell('crs')} to the local UTM zone, or for a continent to "
            '"sphere".'
        )


def in_degrees(region: Sequence[float]) -> bool:
    """Whether (west, east, south, north) fits on the globe."""
    return max(map(abs, region[:2])) <= 360 and max(map(abs, region[2:])) <= 90


def _check_order(region: Sequence[float]) -> None:
    if region[0] >= region[1] or region[2] >= region[3]:
        raise InputError(
            f"region is {list(region)}, but its order is west, east, south, north. "
            "Across 180°, count on: 170 to 190."
        )


def map_region(
    region: Sequence[float] | None, crs: str | None, spacing: float | None = None
) -> list[float] | None:
    """`region` in metres. In degrees, it gives the box around it, on multiples of `spacing`."""
    if region is None or crs is None or not in_degrees(region):
        return None if region is None else list(region)
    _check_order(region)
    degrees = np.meshgrid(*(np.linspace(region[at], region[at + 1], 33) for at in (0, 2)))
    unit = spacing or 1.0
    return [
        float(outward(extreme(axis) / unit) * unit)
        for axis in transform(degrees[0], degrees[1], WGS84, crs)
        for outward, extreme in ((np.floor, np.min), (np.ceil, np.max))
    ]
