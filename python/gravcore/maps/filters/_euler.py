"""Euler deconvolution in moving windows."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from gravcore.base import _checks as check
from gravcore.base._checks import FloatArray, IntArray
from gravcore.base._errors import InputError, warn
from gravcore.geo._sphere import axes_at
from gravcore.maps.filters._derivatives import gradient
from gravcore.maps.filters._input import Field, as_field, node_positions
from gravcore.maps.filters._smoothing import odd_count

_DEFAULT_NODES = 11


def euler_deconvolution(
    grid: xr.DataArray,
    structural_index: float,
    *,
    window: float | None = None,
    step: float | None = None,
    tolerance: float = 0.15,
) -> pd.DataFrame:
    """Positions and depths of sources, from Euler's equation in moving windows.

    A solution is accepted if it lies below its window, its error is under `tolerance` times its
    depth, and the window is among the steeper half. Windows with gaps are passed over.

    Parameters
    ----------
    grid : xarray.DataArray
        Evenly spaced, on (northing, easting) in metres or (latitude, longitude) in degrees. NaN
        marks gaps.
    structural_index : float
        From 0 to 4: the power of distance with which a source's field falls off. For gravity it is
        2 for a sphere, 1 for a pipe or horizontal cylinder, and 0 for the edge of a thin sheet. For
        magnetics it is one more.
    window : float, optional
        Width of the square windows in metres, from 3 nodes to the grid's shorter side. It is
        rounded to an odd count of nodes, and is 11 nodes by default.
    step : float, optional
        Metres between windows, rounded to whole nodes. By default a quarter of `window`.
    tolerance : float
        The largest standard error of a depth that is accepted, as a fraction of that depth.

    Returns
    -------
    pandas.DataFrame
        A row for each accepted window, the best determined first, with these columns:

        - `easting` and `northing` in metres, or `longitude` and `latitude` for a grid in degrees.
        - `upward`: the source's height in metres. The grid lies at the `upward` that it states as
          coordinate or attribute, or else at 0.
        - `depth` below the grid, and its standard error `depth_error`, in metres.
        - `base_level`: the background in the window, in the grid's unit. NaN for an index of 0.

    Warns
    -----
    DataWarning
        If no solution is accepted. The table is then empty.

    References
    ----------
    Reid, Allsop, Granser, Millett and Somerton (1990). Magnetic interpretation in three dimensions
    using Euler deconvolution. Geophysics.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> import gravcore
    >>> axis = np.linspace(-10_000, 10_000, 101)
    >>> g_z = gravcore.point_gravity((*np.meshgrid(axis, axis), 0), (700, -300, -1000), 1.5e12)
    >>> grid = xr.DataArray(g_z, {"northing": axis, "easting": axis})
    >>> best = gravcore.euler_deconvolution(grid, structural_index=2).iloc[0]
    >>> print(f"{best.easting:.0f} {best.northing:.0f} {best.depth:.0f}")
    700 -300 1000
    """
    if not 0 <= (index := check.scalar("structural_index", structural_index)) <= 4:
        raise InputError(f"structural_index is {index:g}, but must lie between 0 and 4.")
    tolerance = check.positive("tolerance", tolerance)
    field = as_field(grid, profile=False)
    window, step = _windows(field, window, step)
    found = _solutions(field, index, window, step)
    found = found[
        (found["depth_error"] < tolerance * found["depth"])
        & found["below"]
        & (found["steepness"] >= found["steepness"].median())
    ]
    if found.empty:
        warn("No window gives an acceptable solution. Widen the window or raise the tolerance.")
    return _table(field, found.iloc[np.argsort(found["depth_error"] / found["depth"])])


def _windows(field: Field, window: float | None, step: float | None) -> tuple[float, float]:
    """The checked width of a window, and the step between windows, in metres."""
    if window is None:
        window = min(_DEFAULT_NODES * max(field.steps), field.shorter_side)
    counts = [odd_count(check.positive("window", window), size) for size in field.steps]
    if min(counts) < 3 or any(np.greater(counts, field.values.shape)):
        raise InputError(
            f"window is {window:g} m, but must be from {3 * max(field.steps):.6g} m (3 nodes) to "
            f"{field.shorter_side:.6g} m (the grid's shorter side)."
        )
    return window, window / 4 if step is None else check.positive("step", step)


def _solutions(field: Field, index: float, window: float, step: float) -> pd.DataFrame:
    """The solution of every window without gaps, relative to its middle node."""
    level, turn = np.nanmean(field.values), field.globe.turn if field.globe else 0
    layers = np.stack([*gradient(field), field.values - level])
    tall, parts = odd_count(window, field.steps[0]), []
    south, north = field.globe.poles if field.globe and turn else (False, False)
    first, end = tall // 2 * (not south), layers.shape[1] - tall // 2 * (not north)
    for row in range(first, end, max(round(step / field.steps[0]), 1)):
        rows = np.arange(max(row - tall // 2, 0), min(row + tall // 2 + 1, layers.shape[1]))
        width, band = field.widths[row, 0], layers[:, rows]
        wide = min(max(odd_count(window, width), 3), ((turn or band.shape[2]) - 1) | 1)
        wide -= 2 * (wide > band.shape[2])
        if turn:
            band = band[..., np.arange(-(wide // 2), turn + wide // 2) % turn]
        stride = min(max(round(step / width), 1), band.shape[2])
        views = sliding_window_view(band, wide, axis=2)[:, :, ::stride].transpose(2, 0, 1, 3)
        data = views.reshape(len(views), 4, -1)
        data = data[whole := np.flatnonzero(~np.isnan(data[:, 3]).any(axis=1))]
        found = _solve(*_in_one_frame(field, data, row, rows, wide), index)
        half = (window if field.globe else wide * width) / 2, tall * field.steps[0] / 2
        below = (np.abs(found["east"]) <= half[0]) & (np.abs(found["north"]) <= half[1])
        middle = {"row": row, "column": whole * stride + (0 if turn else wide // 2)}
        parts.append(pd.DataFrame(found | middle | {"below": below}))
    found = pd.concat(parts, ignore_index=True)
    return found.assign(base_level=found["constant"] / index + level if index else np.nan)


def _in_one_frame(
    field: Field, data: FloatArray, row: int, rows: IntArray, wide: int
) -> tuple[FloatArray, FloatArray]:
    """A row's windows, and the offsets of their nodes, along the axes of the middle node."""
    north, east = (rows - row).repeat(wide), np.tile(np.arange(wide) - wide // 2, rows.size)
    if not (globe := field.globe):
        return data, np.array([east * field.steps[1], north * field.steps[0], 0 * east])
    own = axes_at(np.degrees(east * globe.angles[1]), globe.north[row + north])
    turned = own @ axes_at(0, globe.north[row]).T
    data[:, :3] = np.einsum("wkn,nkx->wxn", data[:, :3], turned)
    return data, globe.radius * (turned[:, 2] - [0, 0, 1]).T


def _solve(data: FloatArray, offsets: FloatArray, index: float) -> dict[str, FloatArray]:
    """Least squares for x₀ gₓ + y₀ g_y + z₀ g_z + constant = (x, y, z) · ∇g + index × g."""
    slopes, target = data[:, :3], (offsets * data[:, :3]).sum(axis=1) + index * data[:, 3]
    mean_slopes, mean_target = slopes.mean(axis=2), target.mean(axis=1)
    design, target = slopes - mean_slopes[..., None], target - mean_target[:, None]
    # Along a straight edge the position is undetermined; the pseudo-inverse keeps it in the window.
    inverse = np.linalg.pinv(design @ design.transpose(0, 2, 1), 1e-4, hermitian=True)
    position = (inverse @ (design @ target[..., None]))[..., 0]
    misfit = ((np.einsum("wk,wkn->wn", position, design) - target) ** 2).sum(axis=1)
    return {
        "east": position[:, 0],
        "north": position[:, 1],
        "depth": -position[:, 2],
        "depth_error": np.sqrt(np.abs(inverse[:, 2, 2]) * misfit / (target.shape[1] - 4)),
        "constant": mean_target - (position * mean_slopes).sum(axis=1),
        "steepness": (slopes**2).sum(axis=(1, 2)),
    }


def _table(field: Field, found: pd.DataFrame) -> pd.DataFrame:
    east, north, depth = found[["east", "north", "depth"]].to_numpy().T
    rows, columns = found["row"].to_numpy(), found["column"].to_numpy()
    if globe := field.globe:
        axes = axes_at(globe.east[columns], globe.north[rows])
        places = np.einsum("wk,wkx->wx", np.c_[east, north, globe.radius - depth], axes)
        rows, columns, _ = globe.indices(places)
        depth = globe.radius - np.linalg.norm(places, axis=1)
    else:
        rows, columns = rows + north / field.steps[0], columns + east / field.steps[1]
    grid = field.source
    plane = grid["upward"].mean() if "upward" in grid.coords else grid.attrs.get("upward", 0.0)
    table = node_positions(grid, rows, columns)
    table["upward"] = float(plane) - depth
    table["depth"] = depth
    for name in ("depth_error", "base_level"):
        table[name] = found[name].to_numpy()
    return table
