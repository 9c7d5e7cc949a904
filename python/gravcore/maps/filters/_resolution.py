"""Which waves of a grid its stations resolve. What is known of them travels in its attributes."""

import numpy as np
import xarray as xr

from gravcore.base._checks import FloatArray
from gravcore.maps.filters._input import Field

_SHORTEST = 2.5  # station spacings; scattered stations fall short of a lattice's two


def station_attrs(spacing: float, scatter: float, heights: FloatArray) -> dict[str, float]:
    """The attributes of a grid whose stations predict each other to an RMS of `scatter`."""
    return {
        "station_spacing": float(spacing),
        "station_scatter": float(scatter),
        "station_upward": float(heights.mean()),
    }


def station_attrs_of(grid: xr.DataArray, factor: float) -> dict[str, float]:
    """Those of `grid`, for a copy whose values are `factor` times as large."""
    scales = {"station_spacing": 1.0, "station_scatter": factor, "station_upward": 1.0}
    found = {name: stated(grid, name) for name in scales}
    return {name: value * scales[name] for name, value in found.items() if value is not None}


def stated(grid: xr.DataArray, name: str) -> float | None:
    """A number that the grid states as an attribute."""
    value = grid.attrs.get(name)
    return float(value) if isinstance(value, int | float | np.number) else None


def highest_wavenumber(field: Field) -> float:
    """Of the waves that the stations' spacing can hold, in rad/m."""
    spacing = stated(field.source, "station_spacing")
    return 2 * np.pi / (_SHORTEST * spacing) if spacing else np.inf


def noise_level(field: Field, k: FloatArray, axes: list[int], kept: float) -> FloatArray | None:
    """The ln(amplitude) of the stations' scatter in a transform along `axes`, if it is stated.

    `kept` is the share of its power that the taper and the gaps leave. The scatter holds all that
    the gridding's damping gave up, so a spectrum that stands clear of it is not the gridding's.
    """
    spacing, scatter = (
        stated(field.source, "station_spacing"),
        stated(field.source, "station_scatter"),
    )
    if not spacing or not scatter or not kept:
        return None
    count = np.prod([field.values.shape[axis] * field.steps[axis] / spacing for axis in axes])
    plane, ground = stated(field.source, "upward"), stated(field.source, "station_upward")
    rise = 0.0 if plane is None or ground is None else plane - ground
    return np.log(scatter * np.sqrt(kept / count)) - rise * k
