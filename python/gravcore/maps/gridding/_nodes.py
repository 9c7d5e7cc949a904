"""The nodes of a grid to be made from stations, and which of them are too far from any."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from gravcore.base._checks import BoolArray, FloatArray, lengths, positive
from gravcore.base._errors import InputError
from gravcore.compute._memory import require_memory
from gravcore.maps.gridding._spacing import Spacing

# Nodes along a side, before the spacing is rounded down: in any grid, and for a dense part's sake.
_MOST_NODES, _MOST_FOR_DETAIL = 500, 250
_HEIGHT_STEPS = 1, 100  # m


def round_down(length: float) -> float:
    """The largest of 1, 2, 2.5 and 5 times a power of ten that does not exceed `length`."""
    power = 10.0 ** np.floor(np.log10(length))
    return float(power * max(m for m in (0.5, 1, 2, 2.5, 5, 10) if m * power <= length * 1.000001))


def default_spacing(horizontal: FloatArray, apart: Spacing) -> float:
    """A round length of at most half the station spacing, unless that makes a huge grid."""
    extent = float(np.ptp(horizontal, axis=0).max())
    wanted = np.clip(extent / _MOST_FOR_DETAIL, apart.fine / 2, apart.broad / 2)
    return round_down(max(wanted, extent / _MOST_NODES))


def height_step(heights: FloatArray, station_spacing: float) -> float:
    """What a plane's height is rounded up to: little beside the relief and the spacing."""
    return round_down(min(station_spacing / 5, np.clip(np.ptp(heights) / 5, *_HEIGHT_STEPS)))


def mask_distance(station_spacing: float, node_spacing: float = 0.0) -> float:
    """A distance from stations that leaves no holes between ordinary neighbours."""
    return max(float(f"{2 * station_spacing:.2g}"), node_spacing)


def grid_axes(
    horizontal: FloatArray, spacing: float, region: Sequence[float] | None, node_bytes: float
) -> tuple[FloatArray, FloatArray]:
    """(east, north) from the region's corner, or on multiples of `spacing` around the stations."""
    spacing = positive("spacing", spacing)
    if region is None:
        low = np.floor(horizontal.min(axis=0) / spacing + 1e-9) * spacing
        counts = np.maximum(np.ceil((horizontal.max(axis=0) - low) / spacing - 1e-9), 1) + 1
    else:
        low, high = _corners(region)
        counts = np.floor((high - low) / spacing + 1e-6) + 1
        if counts.min() < 2:
            raise InputError(f"spacing is {spacing:g} m, wider than the region.")
    require_memory(
        node_bytes * counts[0] * counts[1],
        f"A grid of {counts[0]:,.0f} × {counts[1]:,.0f} nodes",
        f"Choose a spacing above {spacing:g} m, or a smaller region.",
    )
    return low[0] + spacing * np.arange(counts[0]), low[1] + spacing * np.arange(counts[1])


def _corners(region: Sequence[float]) -> tuple[FloatArray, FloatArray]:
    bounds = lengths("region", region)
    if bounds.shape != (4,) or (bounds[::2] >= bounds[1::2]).any():
        raise InputError(
            f"region is {bounds.tolist()}, but must be (west, east, south, north) in metres, "
            "with west below east and south below north."
        )
    return bounds[::2], bounds[1::2]


def near_stations(
    horizontal: FloatArray, east: FloatArray, north: FloatArray, max_distance: float | None
) -> BoolArray:
    """Which nodes, on (north, east), lie within `max_distance` of a station. None keeps all."""
    if max_distance is None:
        return np.ones((north.size, east.size), bool)
    reach = positive("max_distance", max_distance)
    nodes = np.stack(np.meshgrid(east, north), axis=-1)
    near = KDTree(horizontal).query(nodes, distance_upper_bound=reach * (1 + 1e-9))[0] < np.inf
    if not near.any():
        raise InputError(
            f"No node lies within {reach:g} m of a station. Check the region and max_distance."
        )
    return near
