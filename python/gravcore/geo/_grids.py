"""One view of a grid for numerical code, whatever the order and direction of its axes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from gravcore.base._checks import FloatArray, finite, numbers
from gravcore.base._errors import InputError, warn

PROJECTED = ("northing", "easting")
GEOGRAPHIC = ("latitude", "longitude")

# Names of (north, east) axes in lower case, and whether they are degrees.
_AXIS_NAMES = {PROJECTED: False, GEOGRAPHIC: True, ("lat", "lon"): True, ("y", "x"): None}
_METRES = {
    **dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1000.0),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
}


def metres_in(axis: xr.DataArray) -> float:
    """Metres in one unit of an axis of lengths, by its `units` attribute."""
    return _METRES.get(str(axis.attrs.get("units", "")).strip().lower(), 1.0)


def regular_axis(name: str, values: ArrayLike) -> FloatArray:
    """The evenly spaced axis that `values` stand for, with the rounding of storage undone."""
    axis = finite(name, values)
    if axis.size < 2:
        raise InputError(f"The {name} axis has {axis.size} nodes; a grid needs at least 2.")
    even = np.linspace(axis[0], axis[-1], axis.size)
    step = abs(even[1] - even[0])
    single = axis.astype(np.float32)
    rounding = float(np.spacing(np.abs(single).max())) if np.array_equal(single, axis) else 0.0
    if step == 0 or np.abs(axis - even).max() > min(max(0.02 * step, rounding), 0.2 * step):
        steps = np.diff(axis)
        usual = np.median(steps)
        at = int(np.argmax(np.abs(steps - usual)))
        raise InputError(
            f"The {name} axis is not evenly spaced: it steps by {steps[at]:.6g} from "
            f"{axis[at]:.10g} to {axis[at + 1]:.10g}, but usually by {usual:.6g}. "
            "Put the data on a regular grid first."
        )
    return even


@dataclass(frozen=True)
class Lattice:
    """A grid's values on (north, east), on ascending, even axes in metres or degrees."""

    values: NDArray[np.floating]  # a view of the source where its type allows: do not write to it
    east: FloatArray
    north: FloatArray
    geographic: bool
    source: xr.DataArray
    source_dims: tuple[Any, Any]  # the source's names for (north, east)

    @property
    def crs(self) -> str | None:
        return self.source.attrs.get("crs")

    @property
    def steps(self) -> tuple[float, float]:
        """Spacing along (north, east) in the axes' own unit."""
        return (
            float(self.north[-1] - self.north[0]) / (self.north.size - 1),
            float(self.east[-1] - self.east[0]) / (self.east.size - 1),
        )

    @property
    def steps_in_metres(self) -> tuple[float, float]:
        """Spacing along (north, east); for degrees, on WGS84 at the middle latitude."""
        north, east = self.steps
        if not self.geographic:
            return north, east
        per_north, per_east = metres_per_degree((self.north[0] + self.north[-1]) / 2)
        return north * float(per_north), east * float(per_east)

    def like(self, values: NDArray[Any], name: str | None = None, **attrs: Any) -> xr.DataArray:
        """`values`, laid out as `self.values`, as a grid with the source's axes and attributes."""
        values = _ascending(values, self.source, self.source_dims)
        if self.source.dims != self.source_dims:
            values = values.T
        kept = {key: value for key, value in self.source.attrs.items() if key != "actual_range"}
        return xr.DataArray(
            values, self.source.coords, self.source.dims, name or self.source.name, kept | attrs
        )


def closing_stride(nodes: Lattice, least: int) -> int:
    """A stride near `least` with which a grid in degrees that goes all round still does so."""
    around = round(360 / nodes.steps[1])
    return next((every for every in range(least, 2 * least) if around % every == 0), least)


def lattice(grid: xr.DataArray, name: str = "grid") -> Lattice:
    """Check `grid` and bring it to the one layout. Gaps stay NaN and float32 stays float32."""
    if not isinstance(grid, xr.DataArray):
        raise InputError(f"{name} must be an xarray.DataArray, not a {type(grid).__name__}.")
    dims, geographic = _horizontal_dims(grid, name)
    north, east = (grid[dim].values for dim in dims)
    if geographic and east.size > 2 and np.abs(np.diff(east)).max() > 180:
        if (np.diff(east) > 0).all():
            raise InputError(
                f"{name} is cut in two at the seam of its longitudes. Let them count on, as from "
                "170 to 190 or from -10 to 10, and sort the grid by them."
            )
        east = np.unwrap(east, period=360)  # across the date line, or Greenwich in 0 to 360
    north, east = (
        np.sort(regular_axis(str(dim), axis)) * (1.0 if geographic else metres_in(grid[dim]))
        for dim, axis in zip(dims, (north, east), strict=True)
    )
    if geographic and max(-north[0], north[-1]) > 90 + 1e-6:
        raise InputError(
            f"{name} has latitudes from {north[0]:g} to {north[-1]:g}. "
            "Name its axes northing and easting if they are metres."
        )
    values = grid.transpose(*dims).values
    values = values if values.dtype == np.float32 else numbers(name, values)
    return Lattice(_ascending(values, grid, dims), east, north, geographic, grid, dims)


def _horizontal_dims(grid: xr.DataArray, name: str) -> tuple[tuple[Any, Any], bool]:
    found = {str(dim).lower(): dim for dim in grid.dims}
    for (north, east), geographic in _AXIS_NAMES.items():
        if grid.ndim == 2 and found.keys() == {north, east}:
            dims = found[north], found[east]
            if any(dim not in grid.coords for dim in dims):
                raise InputError(f"{name} has no coordinates on its axes {dims}.")
            if "degree" in str(grid[dims[1]].attrs.get("units", "")):
                return dims, True
            return dims, _xy_in_degrees(grid, dims, name) if geographic is None else geographic
    spare = (
        " Drop its axis of one node with .squeeze()." if grid.ndim > 2 and 1 in grid.shape else ""
    )
    raise InputError(
        f"{name} has the axes {grid.dims}, but needs {PROJECTED} or {GEOGRAPHIC}.{spare}"
    )


def _xy_in_degrees(grid: xr.DataArray, dims: tuple[Any, Any], name: str) -> bool:
    """Axes named y and x, as GMT and rioxarray give them, may be either."""
    from gravcore.geo._crs import looks_like_degrees, parse_crs

    if grid[dims[1]].attrs.get("units") or not grid.size:
        return False
    if crs := grid.attrs.get("crs"):
        return bool(parse_crs(crs).is_geographic)
    north, east = (finite(str(dim), grid[dim].values) for dim in dims)
    if degrees := looks_like_degrees(east, north):
        warn(
            f"The axes x and y of {name} look like degrees, and are taken as such. Name them "
            "longitude and latitude, or easting and northing if they are metres."
        )
    return degrees


def _ascending(values: NDArray[Any], grid: xr.DataArray, dims: tuple[Any, Any]) -> NDArray[Any]:
    # The shortest step tells the direction even where longitudes wrap round.
    steps = (np.diff(grid[dim].values.astype(float)) for dim in dims)
    north, east = (1 if step[np.argmin(np.abs(step))] > 0 else -1 for step in steps)
    return values[::north, ::east]


def metres_per_degree(latitude: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Length of a degree of (latitude, longitude) on WGS84."""
    semimajor, eccentricity_squared = 6378137.0, 0.00669437999014
    angle = np.radians(latitude)
    w = np.sqrt(1 - eccentricity_squared * np.sin(angle) ** 2)
    degree = np.radians(semimajor)
    return degree * (1 - eccentricity_squared) / w**3, degree * np.cos(angle) / w


def make_grid(
    values: ArrayLike,
    east: ArrayLike,
    north: ArrayLike,
    *,
    geographic: bool = False,
    name: str | None = None,
    **attrs: Any,
) -> xr.DataArray:
    """A grid from `values` on (north, east). Attributes that are None are left out."""
    dims = GEOGRAPHIC if geographic else PROJECTED
    known = {key: value for key, value in attrs.items() if value is not None}
    return xr.DataArray(values, dict(zip(dims, (north, east), strict=True)), dims, name, known)
