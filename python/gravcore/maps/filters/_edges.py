"""The edges of bodies as lines: ridges of the horizontal gradient, and where the tilt is zero."""

from __future__ import annotations

import contourpy
import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import map_coordinates

from gravcore.base import _checks as check
from gravcore.base._checks import BoolArray, FloatArray
from gravcore.base._errors import InputError
from gravcore.maps.filters._derivatives import gradient
from gravcore.maps.filters._fourier import magnitude
from gravcore.maps.filters._input import Field, as_field, node_positions

_FEWEST_VERTICES = 3


def gradient_maxima(grid: xr.DataArray, *, threshold: float = 0.1) -> pd.DataFrame:
    """The crests of the horizontal gradient as lines, which follow steep contacts.

    Parameters
    ----------
    grid : xarray.DataArray
        Evenly spaced, on (northing, easting) in metres or (latitude, longitude) in degrees. NaN
        marks gaps.
    threshold : float
        From 0 to below 1. Lines end where the horizontal gradient falls below this fraction of its
        largest value.

    Returns
    -------
    pandas.DataFrame
        A row a vertex, in order along each line: the number of its `line` from 1, `easting` and
        `northing` in metres (`longitude` and `latitude` for a grid in degrees), and the horizontal
        `gradient` in the grid's unit per metre.

    Notes
    -----
    Give the anomaly itself, not its gradient.

    References
    ----------
    Cordell and Grauch (1985). Mapping basement magnetization zones from aeromagnetic data in the
    San Juan basin, New Mexico. In The Utility of Regional Gravity and Magnetic Anomaly Maps.

    Examples
    --------
    The line traces a shallow block whose sides lie at ±2 km.

    >>> import numpy as np
    >>> import xarray as xr
    >>> import gravcore
    >>> axis = np.linspace(-5000, 5000, 101)
    >>> block = [-2000, 2000, -2000, 2000, -600, -200]
    >>> g_z = gravcore.prism_gravity((*np.meshgrid(axis, axis), 0), block, 300)
    >>> grid = xr.DataArray(g_z, {"northing": axis, "easting": axis})
    >>> lines = gravcore.gradient_maxima(grid)
    >>> print(f"{lines.easting.min() / 1000:.1f} to {lines.easting.max() / 1000:.1f} km")
    -2.0 to 2.0 km
    """
    field = as_field(grid, profile=False)
    east, north, _ = gradient(field)
    steepness = magnitude(east, north)

    def uphill(values: FloatArray) -> FloatArray:
        to_north, to_east = field.slopes(values)
        return (to_east * east + to_north * north) / np.maximum(steepness, 1e-300)

    rise = uphill(steepness)
    rise[np.abs(rise) < 1e-9 * steepness / min(field.steps)] = 0  # a plane has no crest
    return _lines(field, rise, steepness, threshold, uphill(rise) < 0)


def zero_tilt(grid: xr.DataArray, *, threshold: float = 0.02) -> pd.DataFrame:
    """The lines on which the tilt is zero, which run near the edges of bodies.

    Parameters
    ----------
    grid : xarray.DataArray
        Evenly spaced, on (northing, easting) in metres or (latitude, longitude) in degrees. NaN
        marks gaps.
    threshold : float
        From 0 to below 1. Lines end where the horizontal gradient falls below this fraction of its
        largest value.

    Returns
    -------
    pandas.DataFrame
        A row a vertex, in order along each line: the number of its `line` from 1, `easting` and
        `northing` in metres (`longitude` and `latitude` for a grid in degrees), and the horizontal
        `gradient` in the grid's unit per metre.

    Notes
    -----
    Give the anomaly itself, not its tilt.

    References
    ----------
    Miller and Singh (1994). Potential field tilt: a new concept for location of potential field
    sources. Journal of Applied Geophysics.

    Examples
    --------
    Around a point mass 1 km deep, the line is a circle of radius √2 km.

    >>> import numpy as np
    >>> import xarray as xr
    >>> import gravcore
    >>> axis = np.linspace(-10_000, 10_000, 101)
    >>> g_z = gravcore.point_gravity((*np.meshgrid(axis, axis), 0), (0, 0, -1000), 1.5e12)
    >>> grid = xr.DataArray(g_z, {"northing": axis, "easting": axis})
    >>> lines = gravcore.zero_tilt(grid)
    >>> print(f"{np.hypot(lines.easting, lines.northing).mean() / 1000:.1f} km")
    1.4 km
    """
    field = as_field(grid, profile=False)
    east, north, up = gradient(field)
    steepness = magnitude(east, north)
    up[np.abs(up) < 1e-9 * steepness] = 0
    return _lines(field, up, steepness, threshold, np.ones(up.shape, bool))


def _lines(
    field: Field, values: FloatArray, steepness: FloatArray, threshold: float, allowed: BoolArray
) -> pd.DataFrame:
    """The zero contours of `values`, where they are `allowed` and steep enough."""
    if not 0 <= (threshold := check.scalar("threshold", threshold)) < 1:
        raise InputError(f"threshold is {threshold:g}, but is a fraction from 0 to 1.")
    valid = (allowed & (steepness >= threshold * np.nanmax(steepness))).astype(float)
    if field.globe and field.globe.turn:  # lines run up to the seam from both sides, and once
        once = np.arange(field.globe.turn + 1) % field.globe.turn
        values, steepness, valid = values[:, once], steepness[:, once], valid[:, once]
    contours = contourpy.contour_generator(z=values, line_type="Separate").lines(0.0)
    pieces = [piece for line in contours for piece in _valid_runs(np.asarray(line), valid)]
    columns, rows = np.concatenate([np.empty((0, 2)), *pieces]).T
    table = node_positions(field.source, rows, columns)
    table.insert(0, "line", np.repeat(np.arange(1, len(pieces) + 1), [len(p) for p in pieces]))
    table["gradient"] = map_coordinates(
        np.nan_to_num(steepness), [rows, columns], order=1, mode="nearest"
    )
    return table


def _valid_runs(line: FloatArray, valid: FloatArray) -> list[FloatArray]:
    good = map_coordinates(valid, line.T[::-1], order=1, mode="nearest") > 0.5
    borders = np.flatnonzero(np.diff(good, prepend=False, append=False)).reshape(-1, 2)
    return [line[start:stop] for start, stop in borders if stop - start >= _FEWEST_VERTICES]
