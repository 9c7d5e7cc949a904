"""The attraction of a layer between a gridded surface and a level, to a guaranteed error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gravcore.base._checks import FloatArray, IntArray
from gravcore.base._runtime import core
from gravcore.compute._cluster import over_stations

Cells = NDArray[np.floating[Any]]


class TerrainSites(NamedTuple):
    """Stations on a grid: the fields of `Site` in cpp/include/gravcore/terrain.hpp."""

    column: FloatArray
    row: FloatArray
    height: FloatArray
    base: FloatArray
    east: FloatArray
    north: FloatArray
    sine: FloatArray
    cosine: FloatArray
    inner: FloatArray
    outer: FloatArray

    def only(self, chosen: NDArray[Any]) -> "TerrainSites":
        return TerrainSites(*(values[chosen] for values in self))


@dataclass(frozen=True)
class Relief:
    """The fields of a `TerrainJob` that all stations share."""

    heights: Cells
    smooth: bool
    angles: tuple[float, float]
    curvature: float
    density: Cells | float = 1.0
    ceiling: float = np.inf
    wraps: bool = False


class ReliefTerm(NamedTuple):
    """One term of a sum: `factor` times the relief's attraction, at the `stations` numbered."""

    relief: Relief
    sites: TerrainSites
    stations: IntArray
    factor: FloatArray | float = 1.0


def surface_heights(
    heights: Cells, smooth: bool, column: FloatArray, row: FloatArray, wraps: bool = False
) -> FloatArray:
    """The surface at positions in cells; for one outside, at the nearest point of its edge."""
    out = np.empty(column.size)
    core.surface_heights(
        heights, smooth, wraps, np.ascontiguousarray(column), np.ascontiguousarray(row), out
    )
    return out


def tree_sum(
    relief: Relief, sites: TerrainSites, tolerance: float, client: Any
) -> tuple[FloatArray, FloatArray]:
    """The `TerrainJob`'s sum at each site, and the bound of its error."""
    # Neighbours in turn find the same nodes in the cache.
    order = np.lexsort((sites.column, sites.row // 128))
    found = np.empty((order.size, 2))
    found[order] = over_stations(client, _sum, sites.only(order), relief, tolerance)
    return found[:, 0], found[:, 1]


def _sum(sites: Sequence[FloatArray], relief: Relief, tolerance: float) -> FloatArray:
    out, bound = np.empty((2, sites[0].size))
    # The core reads these grids in place, and in a cluster's message they may not be aligned.
    heights, density = (np.require(a, requirements="A") for a in (relief.heights, relief.density))
    core.terrain_sum(
        heights,
        relief.smooth,
        relief.wraps,
        np.broadcast_to(density, heights.shape),
        relief.ceiling,
        relief.angles,
        relief.curvature,
        np.column_stack(sites),
        tolerance,
        out,
        bound,
    )
    return np.column_stack([out, bound])
