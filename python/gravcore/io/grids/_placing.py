"""From a file's raster to a grid: degrees or metres, north up, ascending and evenly spaced."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gravcore.base._checks import FloatArray
from gravcore.base._errors import InputError, warn
from gravcore.geo._crs import in_metres, looks_like_degrees, metres_per_unit, parse_crs
from gravcore.geo._grids import make_grid, regular_axis
from gravcore.geo._interpolation import covering_axes, resample
from gravcore.io.grids._raster import Raster
from gravcore.io.tables.columns._by_values import degrees_warning
from gravcore.io.tables.columns._numbers import HUGE, find_dummies


def place(raster: Raster, file: Path, *, north_up: bool = True) -> xr.DataArray:
    """The grid that `raster` stands for."""
    _settle_axes(raster, file)
    # Gaps that lost their declaration in another program's hands.
    raster.values[(raster.values >= 0.99 * HUGE) | (raster.values <= -0.99 * HUGE)] = np.nan
    _note_undeclared_gaps(raster.values, file)
    if raster.rotation % 360 and not north_up:
        return _on_own_axes(raster)
    if raster.rotation % 360:
        _turn(raster, file)
    for along, name in enumerate(("north", "east")):
        setattr(raster, name, _ascend(raster, getattr(raster, name), along, file))
    if raster.geographic and np.abs(raster.north).max() > 90.001:
        raise InputError(
            f"{file} has y from {raster.north[0]:.10g} to {raster.north[-1]:.10g}, which cannot "
            "be latitudes. Give its true system with --crs."
        )
    values = np.ascontiguousarray(raster.values)
    grid = make_grid(values, raster.east, raster.north, geographic=bool(raster.geographic))
    coords = {name: (grid.dims[: array.ndim], array) for name, array in raster.coords.items()}
    return grid.rename(raster.name).assign_coords(coords).assign_attrs(_known(raster.attrs))


def _note_undeclared_gaps(values: Any, file: Path) -> None:
    """A grid with no gap at all may hold a dummy that its header fails to declare."""
    if values.size and (low := values.min()) < -9000:
        dummies = find_dummies(values.ravel())
        if dummies is not None and low in values.ravel()[dummies]:
            warn(
                f"{file} has {low:.9g} at {np.count_nonzero(values == low):,} of its nodes, and "
                f"declares no gaps. If that marks one, give --missing {low:.9g} (missing=)."
            )


def _known(attrs: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attrs.items() if value is not None}


def _settle_axes(raster: Raster, file: Path) -> None:
    """Decide between degrees and lengths, and bring lengths to metres."""
    crs = raster.attrs.get("crs")
    if crs and raster.geographic not in (None, parse_crs(crs).is_geographic):
        crs = raster.attrs["crs"] = None  # a datum, or a leftover from before a reprojection
    if raster.geographic is None and (crs or raster.metres):
        raster.geographic = bool(crs) and parse_crs(crs).is_geographic
    if raster.geographic is None:
        raster.geographic = not raster.rotation and looks_like_degrees(raster.east, raster.north)
        if raster.geographic:
            warn(degrees_warning(str(file), "its axes"))
    if not raster.geographic:
        metres = raster.metres or (metres_per_unit(crs) if crs else 1.0)
        if not 1e-6 < metres < 1e6:
            raise InputError(f"{file} gives its unit of length as {metres:g} m, which cannot be.")
        raster.east, raster.north = raster.east * metres, raster.north * metres
        raster.attrs["crs"] = crs and in_metres(crs)


def _ascend(raster: Raster, axis: FloatArray, along: int, file: Path) -> FloatArray:
    """The axis ascending, and even where it nearly is, with the values rearranged to match."""
    if raster.geographic and along == 1 and axis.ndim == 1 and axis.size > 2:
        gaps = np.diff(axis)
        if axis.size == raster.values.shape[1] and gaps.min() > 0 and gaps.max() > 180:
            shift = -1 - int(gaps.argmax())  # sorting has cut a grid in two at the seam
            axis = np.roll(axis, shift)
            _rearrange(raster, lambda values: np.roll(values, shift, 1))
        axis = np.unwrap(axis, period=360)
    steps = np.diff(axis)
    if (
        axis.shape != (raster.values.shape[along],)
        or not steps.size
        or not (np.isfinite(axis).all() and ((steps > 0).all() or (steps < 0).all()))
    ):
        raise InputError(f"{file}: the coordinates of an axis are missing or out of order.")
    if steps[0] < 0:
        axis, steps = axis[::-1], -steps[::-1]
        _rearrange(raster, lambda values: np.flip(values, along))
    even = np.linspace(axis[0], axis[-1], axis.size)
    if np.abs(axis - even).max() < 1e-7 * steps[0]:
        return axis
    try:
        return regular_axis("", axis)
    except InputError:
        if (np.abs(np.diff(steps)) > 0.1 * steps[1:]).any():
            return axis
    warn(
        f"{file}: its step along {'yx'[along]} changes from {steps[0]:.6g} to {steps[-1]:.6g}, so "
        "the values are interpolated to an even one."
    )
    _rearrange(raster, lambda values: _interpolated(values, axis, even, along))
    return even


def _rearrange(raster: Raster, change: Any) -> None:
    raster.values = change(raster.values)
    raster.coords = {name: change(a) if a.ndim else a for name, a in raster.coords.items()}


def _interpolated(values: Any, axis: FloatArray, even: FloatArray, along: int) -> Any:
    at = np.interp(even, axis, np.arange(axis.size))
    low, high = (values.take(end(at).astype(np.intp), along) for end in (np.floor, np.ceil))
    return low + np.expand_dims(at % 1, 1 - along) * (high - low)


def _turned(raster: Raster, x: Any, y: Any, sign: int) -> tuple[FloatArray, FloatArray]:
    """Points turned about the first node, by the raster's rotation or back."""
    origin = complex(raster.east[0], raster.north[0])
    turned = origin + (x + 1j * y - origin) * np.exp(1j * sign * np.radians(raster.rotation))
    return turned.real, turned.imag


def _on_own_axes(raster: Raster) -> xr.DataArray:
    east, north = _turned(raster, raster.east, raster.north[:, None], 1)
    coords = {"easting": (("y", "x"), east), "northing": (("y", "x"), north)}
    attrs = _known(raster.attrs) | {"rotation": raster.rotation}
    return xr.DataArray(raster.values, coords, ("y", "x"), raster.name, attrs)


def _turn(raster: Raster, file: Path) -> None:
    dx, dy = raster.east[1] - raster.east[0], raster.north[1] - raster.north[0]
    x, y = _turned(raster, raster.east[[0, -1]], raster.north[[0, -1], None], 1)
    bounds = np.array([x.min(), x.max(), y.min(), y.max()])
    # Cells far longer than wide must not multiply the nodes without end.
    step = max(min(abs(dx), abs(dy)), np.sqrt(np.ptp(x) * np.ptp(y) / (50 * raster.values.size)))
    try:
        east, north = covering_axes(bounds, step, snap=False)
    except InputError as error:
        raise InputError(f"{file} is rotated, and cannot be turned north up. {error}") from None

    def locate(x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        x, y = _turned(raster, x, y, -1)
        return (y - raster.north[0]) / dy, (x - raster.east[0]) / dx

    with np.errstate(invalid="ignore"):  # damaged bytes can spell a signalling NaN
        raster.values = resample(raster.values, east, north, locate, "cubic")
    raster.east, raster.north = east, north
    warn(
        f"{file} is rotated by {raster.rotation:g}°, so it is interpolated to north-up axes. "
        "In Python, north_up=False gives its own nodes."
    )
