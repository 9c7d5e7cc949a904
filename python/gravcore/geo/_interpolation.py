"""A grid's values at other places: between its nodes, and in other coordinate systems."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gravcore.base._checks import FloatArray, choice, finite, positive
from gravcore.base._errors import InputError
from gravcore.compute._memory import require_memory
from gravcore.geo._crs import WGS84, crs_text, in_metres, local_crs, parse_crs, transform
from gravcore.geo._grids import Lattice, lattice, make_grid, metres_per_degree
from gravcore.geo._sphere import wrapped

# From east and north to the fractional row and column of the source.
Locator: TypeAlias = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]

METHODS = ("cubic", "linear", "nearest")
_NODES_AT_ONCE = 100_000
_ON_NODE = 1e-6  # of a step


def reproject_grid(
    grid: xr.DataArray,
    crs: object = None,
    *,
    spacing: float | None = None,
    region: Sequence[float] | None = None,
    method: str = "cubic",
) -> xr.DataArray:
    """A grid interpolated onto square cells, in its own coordinate system or another.

    Parameters
    ----------
    grid : xarray.DataArray
        Evenly spaced on (northing, easting) or (latitude, longitude), with its system in
        ``attrs["crs"]``. A grid in degrees without one is taken as WGS84. A grid in metres without
        one can be resampled, but not moved to a `crs`.
    crs : str or pyproj.CRS, optional
        The new system, such as "EPSG:32749". None keeps the system of a grid in metres. One in
        degrees goes to its UTM zone or, if it is too wide or polar, to a stereographic map.
    spacing : float, optional
        Between the new nodes: in metres, or in degrees for a geographic `crs`. None is the grid's
        finer step, rounded to two digits if it changes between degrees and metres.
    region : sequence of float, optional
        West, east, south and north in the new system. The first node is its south-west corner.
        None covers all of the grid, with nodes on whole multiples of `spacing`.
    method : {"cubic", "linear", "nearest"}
        The interpolation. "cubic" gives way to linear beside edges and gaps. None of them
        averages, so smooth a grid before making it much coarser.

    Returns
    -------
    xarray.DataArray
        On ascending (northing, easting), or (latitude, longitude), with the grid's name, unit and
        other attrs, and the new `crs`. Nodes off the grid or in its gaps are NaN.

    References
    ----------
    Keys, R. G. (1981). Cubic convolution interpolation for digital image processing. IEEE
    Transactions on Acoustics, Speech, and Signal Processing.

    Examples
    --------
    A grid that holds its own longitude goes to UTM zone 49 south, whose central meridian, 111° E,
    has an easting of 500 km:

    >>> import numpy as np
    >>> import xarray as xr
    >>> import gravcore
    >>> axes = {"latitude": np.linspace(-8.5, -7.5, 11), "longitude": np.linspace(110.5, 111.5, 11)}
    >>> grid = xr.DataArray(np.tile(axes["longitude"], (11, 1)), axes)
    >>> utm = gravcore.reproject_grid(grid, spacing=5000)
    >>> print(utm.attrs["crs"], f"{utm.sel(easting=500_000, northing=9_115_000).item():.3f}")
    EPSG:32749 111.000
    """
    nodes = lattice(grid)
    source = nodes.crs or (WGS84 if nodes.geographic else None)
    if source is None and crs is not None:
        raise InputError(
            "The grid states no coordinate system, so it cannot be reprojected. Give its own "
            "with --crs (crs= in read_grid), such as EPSG:32749."
        )
    if nodes.geographic and not parse_crs(source).is_geographic:
        source = WGS84  # the attribute names a map that the axes are not on
    target = _target(nodes, crs)
    degrees = target is not None and parse_crs(target).is_geographic
    step = _usual_step(nodes, degrees) if spacing is None else positive("spacing", spacing)
    bounds = _extent(nodes, source, target, degrees) if region is None else _region(region)
    east, north = covering_axes(bounds, step, snap=region is None)

    def locate(x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        x, y = (x, y) if source == target else transform(x, y, target, source)
        with np.errstate(invalid="ignore"):  # places off the projection are infinite
            x = wrapped(x, nodes.east.mean()) if nodes.geographic else x
        return (y - nodes.north[0]) / nodes.steps[0], (x - nodes.east[0]) / nodes.steps[1]

    values = resample(nodes.values, east, north, locate, choice("method", method, METHODS))
    if np.isnan(values).all():
        raise InputError("No node of the new grid lies on data. Check the region and spacing.")
    result = make_grid(values, east, north, geographic=degrees, crs=target).rename(grid.name)
    stale = ("crs", "actual_range", "registration")
    return result.assign_attrs({k: v for k, v in grid.attrs.items() if k not in stale})


def _target(nodes: Lattice, crs: object) -> str | None:
    if crs is not None:
        return in_metres(crs_text(crs))
    if not nodes.geographic:
        return nodes.crs
    return local_crs(nodes.east, nodes.north)


def _usual_step(nodes: Lattice, degrees: bool) -> float:
    if degrees == nodes.geographic:
        return min(nodes.steps)
    step = min(nodes.steps_in_metres) / (float(metres_per_degree(45)[0]) if degrees else 1)
    return float(f"{step:.2g}")


def _extent(nodes: Lattice, source: str | None, target: str | None, degrees: bool) -> FloatArray:
    x, y = np.meshgrid(*(np.linspace(a[0], a[-1], 101) for a in (nodes.east, nodes.north)))
    if source != target:
        x, y = transform(x, y, source, target)
    if not (np.isfinite(x) & np.isfinite(y)).all():
        raise InputError(f"The grid does not fit on the map of {target}. Give a region.")
    x = wrapped(x, x[50, 50]) if degrees else x
    return np.array([x.min(), x.max(), y.min(), y.max()])


def _region(region: Sequence[float]) -> FloatArray:
    bounds = finite("region", region)
    if bounds.shape != (4,) or bounds[0] >= bounds[1] or bounds[2] >= bounds[3]:
        raise InputError(f"region is {region}, but must be west, east, south and north.")
    return bounds


def covering_axes(bounds: FloatArray, step: float, *, snap: bool) -> tuple[FloatArray, FloatArray]:
    """East and north axes within `bounds`; with `snap`, on whole multiples of `step`."""
    starts = np.ceil(bounds[::2] / step - _ON_NODE) * step if snap else bounds[::2]
    counts = np.floor((bounds[1::2] - starts) / step + _ON_NODE) + 1
    if counts.min() < 2:
        raise InputError(f"A spacing of {step:g} leaves under two nodes a side. Make it finer.")
    size = f"A grid of {counts[1]:,.0f} × {counts[0]:,.0f} nodes"
    require_memory(16 * counts.prod(), size, "Give a coarser spacing.")
    return starts[0] + step * np.arange(counts[0]), starts[1] + step * np.arange(counts[1])


def resample(
    values: NDArray[Any], east: FloatArray, north: FloatArray, locate: Locator, method: str
) -> NDArray[Any]:
    """`values` on the lattice of `east` and `north`."""
    result = np.empty((north.size, east.size), values.dtype)
    rows = max(_NODES_AT_ONCE // east.size, 1)
    for start in range(0, north.size, rows):
        row, column = locate(*np.meshgrid(east, north[start : start + rows]))
        result[start : start + rows] = interpolate(values, row, column, method)
    return result


def interpolate(values: NDArray[Any], row: FloatArray, column: FloatArray, method: str) -> Any:
    """At fractional nodes; NaN off the grid. Beside edges and gaps cubic gives way to linear."""
    row, column = (np.clip(np.nan_to_num(at, nan=-9), -9, 1e9) for at in (row, column))
    result = _weighted(values, row, column, method)
    if method == "cubic" and (lost := np.isnan(result)).any():
        result[lost] = _weighted(values, row[lost], column[lost], "linear")
    return result


def _weighted(values: NDArray[Any], row: FloatArray, column: FloatArray, method: str) -> Any:
    total, across = np.zeros(row.shape), _stencil(column, values.shape[1], method)
    for i, row_weight in _stencil(row, values.shape[0], method):
        total += row_weight * sum(weight * values[i, j] for j, weight in across)
    return total


def _stencil(at: FloatArray, size: int, method: str) -> list[tuple[Any, FloatArray]]:
    """Nodes and their weights along one axis. The weight of a node off the grid is NaN."""
    nearest = np.round(at)
    at = nearest if method == "nearest" else np.where(np.abs(at - nearest) < _ON_NODE, nearest, at)
    base = np.floor(at).astype(np.intp)
    t, s = at - base, base + 1 - at
    weights = {0: s, 1: t}
    if method == "cubic":  # Keys's kernel, which is exact for quadratics
        outer = -t * s / 2
        weights = {-1: outer * s, 0: s - outer * (3 * s - 1), 1: t - outer * (3 * t - 1)}
        weights[2] = outer * t
    stencil = []
    for offset, weight in weights.items():
        node = base + offset * (t > 0)  # on a node, a neighbouring gap must not count
        stencil.append(
            (node.clip(0, size - 1), np.where((node < 0) | (node >= size), np.nan, weight))
        )
    return stencil
