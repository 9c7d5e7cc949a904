"""Values of grids and of the ground at the points of a line."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from gravcore.base._checks import FloatArray, numbers
from gravcore.base._errors import InputError
from gravcore.geo._crs import WGS84, transform
from gravcore.geo._grids import Lattice, lattice
from gravcore.geo._interpolation import interpolate
from gravcore.geo._line import Line, point
from gravcore.geo._sphere import in_one_run, wrapped
from gravcore.geo._stations import require_columns


def check_on_map(line: Line, east: FloatArray, north: FloatArray, what: str, crs: object) -> None:
    """Refuse a line with a corner beyond the axes `east` and `north`."""
    x, y = line.corners.T
    x = wrapped(x, (east[0] + east[-1]) / 2) if line.geographic else x
    at_pole = line.geographic & (np.abs(y) == 90)  # where any longitude will do
    off = (_beyond(x, east, 1e-6) & ~at_pole) | _beyond(y, north, 1e-6)
    if not off.any():
        return
    at = int(np.argmax(off))
    which = "start" if at == 0 else "end" if at == off.size - 1 else "bend"
    hint = ""
    if not (_beyond(y, east, 0) | _beyond(x, north, 0)).any():
        hint = f" Give {line.axes[0]} first."
    elif crs and not line.geographic and np.abs(line.corners).max() <= 360:
        hint = ' If it is in degrees, say so with --line-crs EPSG:4326 (crs="EPSG:4326" in Python).'
    raise InputError(
        f"The line's {which} {point(line.corners[at])} is off the {what}, which covers "
        f"{line.axes[0]} {east[0]:.10g} to {east[-1]:.10g} and {line.axes[1]} {north[0]:.10g} "
        f"to {north[-1]:.10g}.{hint}"
    )


def _beyond(values: FloatArray, axis: FloatArray, steps: float) -> np.ndarray:
    margin = steps * (axis[1] - axis[0])
    return (values < axis[0] - margin) | (values > axis[-1] + margin)


def closed(nodes: Lattice) -> Lattice:
    """A grid that goes all round, carried on by two nodes past its seam and over its poles."""
    down, across = nodes.steps
    count = round(360 / across) if nodes.geographic else 0
    if not 0 <= nodes.east.size - count <= 1 or abs(count * across - 360) > 0.05 * across:
        return nodes
    columns = np.arange(-2, count + 3)
    values, north = nodes.values[:, columns % count], nodes.north
    for sign in (1, -1):  # the south pole, and then the north pole with the rows upside down
        gap = 2 * (90 + sign * north[0]) / down  # in steps, from the first row to its mirror image
        if min(abs(gap), abs(gap - 1)) < 0.05 and len(values) > 2:
            beyond = values[1 - round(gap) :][1::-1]
            sides = ((columns + half) % count + 2 for half in (count // 2, (count + 1) // 2))
            values = np.concatenate([sum(beyond[:, side] for side in sides) / 2, values])
            north = np.r_[north[0] - sign * down * np.array([2, 1]), north]
        values, north = values[::-1], north[::-1]
    return replace(nodes, values=values, east=nodes.east[0] + columns * 360 / count, north=north)


def sample_grid(nodes: Lattice, east: FloatArray, north: FloatArray, method: str) -> FloatArray:
    """The grid at points; NaN in gaps and more than half a step outside."""
    east = wrapped(east, nodes.east.mean()) if nodes.geographic else east
    nodes = closed(nodes)
    row, column = (
        np.interp(wanted, axis, np.arange(axis.size))
        for wanted, axis in ((north, nodes.north), (east, nodes.east))
    )
    values = interpolate(nodes.values, row, column, method)
    outside = _beyond(east, nodes.east, 0.5) | _beyond(north, nodes.north, 0.5)
    return np.where(outside, np.nan, values)


def positions_of(stations: pd.DataFrame, line: Line) -> tuple[FloatArray, FloatArray]:
    east, north = (numbers(name, stations[name]) for name in line.axes)
    return east, north


def ground_along(
    topography: xr.DataArray | pd.DataFrame, line: Line, distance: FloatArray, crs: object
) -> FloatArray:
    """Heights along the line, from a grid or between stations; NaN where there are none."""
    east, north = (values * line.unit for values in line.at(distance))
    crs = crs or (WGS84 if line.geographic else None)
    if isinstance(topography, pd.DataFrame):
        degrees = "longitude" in topography and (line.geographic or "easting" not in topography)
        place = _in_system(east, north, line, crs, degrees, topography.attrs.get("crs"))
        return _between_stations(topography, degrees, *place)
    nodes = lattice(topography, "topography")
    place = _in_system(east, north, line, crs, nodes.geographic, nodes.crs)
    return sample_grid(nodes, *place, "linear")


def _in_system(
    east: FloatArray, north: FloatArray, line: Line, crs: object, degrees: bool, target: object
) -> tuple[FloatArray, FloatArray]:
    target = WGS84 if degrees else target
    if crs and target:
        return transform(east, north, crs, target)
    if degrees != line.geographic:
        raise InputError(
            "Of the data and the topography, one is in degrees and the other in metres of no "
            "stated coordinate system. Give that one its crs."
        )
    return east, north


def _between_stations(
    stations: pd.DataFrame, degrees: bool, east: FloatArray, north: FloatArray
) -> FloatArray:
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    names = ["longitude", "latitude"] if degrees else ["easting", "northing"]
    require_columns(stations, *names, "elevation")
    known = numbers("topography", stations[[*names, "elevation"]].dropna())
    if degrees and len(known):
        known = np.column_stack([in_one_run(known[:, 0]), known[:, 1:]])
        east = wrapped(east, (known[:, 0].min() + known[:, 0].max()) / 2)
    try:
        middle = known[0, :2]
        surface = LinearNDInterpolator(known[:, :2] - middle, known[:, 2])
    except (QhullError, IndexError):
        raise InputError("The topography's stations span no area. Give a grid.") from None
    return surface(east - middle[0], north - middle[1])
