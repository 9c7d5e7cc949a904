"""The attraction of a set of cells on a level grid, as a sum of convolutions.

cpp/include/gravcore/terrain_grid.hpp has the series. Where the stations differ in height or in
latitude, it is summed for a few of those and interpolated.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gravcore.base._checks import BoolArray, FloatArray, IntArray
from gravcore.base._runtime import core
from gravcore.corrections.terrain._column_series import (
    MOST_TOPS,
    ColumnSeries,
    Heights,
    chebyshev_nodes,
    lagrange_weight,
)
from gravcore.corrections.terrain._correlation import Axis, Correlation
from gravcore.corrections.terrain._level_grid import LevelGrid, shape_changes
from gravcore.corrections.terrain._quadtree_sum import Relief

_BATCH = 2**20  # values that are transformed at once
_HALO = 2  # cells on which a smooth top depends
# One thread's seconds for a value of a padded transform, and for a part of a cell on a ring's edge.
_TRANSFORM_SECONDS, _EDGE_SECONDS = 8e-9, 2e-7


class Convolution:
    """The columns from `base` of the `chosen` cells, whose tops lie within `tops`.

    `relief` is the most that a top departs from its middle. The cells within `hole` (rows, columns)
    of a station are left out. `tolerance` is for unit density, and is shared out below.
    """

    def __init__(
        self,
        terrain: Relief,
        chosen: BoolArray,
        grid: LevelGrid,
        tops: Heights,
        base: float,
        relief: float,
        tolerance: float,
        hole: tuple[int, int] | None = None,
    ) -> None:
        self.grid, self.tops, self.base, self.hole = grid, tops, base, hole
        self.relief, self.tolerance = relief, tolerance
        self.window = window = _span(chosen.any(axis=1)), _span(chosen.any(axis=0))
        density = np.broadcast_to(terrain.density, chosen.shape)[window]
        if not chosen[window].all():
            density = np.where(chosen[window], density, 0.0)
        self.terrain = replace(terrain, heights=terrain.heights[window], density=density)
        self.series = self._series()
        self.blur = self.series.blur(tolerance / 8)
        # Transforms in float32 erred by up to 4e-7 of the thickest layer's pull.
        self.kind = np.float32 if 1e-6 * self.series.size < tolerance / 8 else np.float64
        low, high = grid.height.min(), grid.height.max()
        count = self.series.level_count(low, high, tolerance / 8) if low < high else 1
        self.levels, self.rows = chebyshev_nodes(low, high, count), self._rows()

    def _series(self) -> ColumnSeries:
        grid, (inner, outer) = self.grid, self.grid.ring
        sides = grid.sites.north.max(), (grid.sites.east * grid.sites.cosine).max()
        spans = [np.abs(axis.offsets).max() + 1 for axis in self._axes(np.inf)]
        farthest = 1.1 * float(np.hypot(*np.multiply(spans, sides)))
        cut = [radius for radius in (inner, outer) if 0 < radius < farthest]
        nearest = max(inner, np.multiply(self.hole or 0, grid.cell).min())
        ring = nearest, max(min(outer, farthest), 1.01 * nearest)
        return ColumnSeries(self.tops, self.base, ring, cut, max(sides), self.terrain.curvature)

    def _rows(self) -> IntArray:
        """The grid's rows between which the cells' shape is interpolated."""
        rows, rate = self.grid.rows, shape_changes(self.grid.sites).sum() / 4
        if not rate:
            return np.zeros(1, int)
        wanted = min(self.tolerance / 8 / (self.series.size + 1e-30), rate)
        count = int(np.ceil(np.log(wanted) / np.log(rate)))
        if 2 * count > rows.size:
            return np.arange(rows.size)
        nodes = chebyshev_nodes(rows[0], rows[-1], count)
        return np.unique(np.abs(rows - nodes[:, None]).argmin(axis=1))

    def _axes(self, metres: float) -> tuple[Axis, Axis]:
        grid = self.grid
        reach = grid.cells_within(min(metres, grid.ring[1]))
        # Seen from its middle a cell is even, but northward not if the meridians converge.
        middle = [abs(place[0] - 0.5) < 1e-9 for place in (grid.sites.row, grid.sites.column)]
        east = Axis.between(grid.columns, self.window[1], reach[1], middle[1])
        even = east.folded and middle[0] and not self.terrain.angles[1]
        return Axis.between(grid.rows, self.window[0], reach[0], even), east

    def _plan(self, degree: int) -> tuple[int, tuple[Axis, Axis]]:
        """The number of tops, which is 0 if the terms count nowhere, and the layout."""
        tolerance = self.tolerance / (8 if degree else 2)
        reach = self.series.reach(degree, self.relief, tolerance)
        return max(self.series.top_count(degree, tolerance), 2) if reach else 0, self._axes(reach)

    def cost(self, degree: int) -> tuple[float, float]:
        """Roughly the seconds and the bytes that the terms of `degree` take."""
        count, (north, east) = self._plan(degree)
        if max(count, self.levels.size) > MOST_TOPS:
            return np.inf, np.inf
        terms, size = count * (degree + 1), north.size * east.size
        sites = self.levels.size * self.rows.size
        edge = 2 * np.pi * self.series.cut.sum() / self.blur
        seconds = _TRANSFORM_SECONDS * size * (1 + 2 * sites) + _EDGE_SECONDS * edge * sites
        values = (
            terms * self.terrain.heights.size + sites * size + 4 * max(size * (degree + 1), _BATCH)
        )
        return terms * seconds, values * np.dtype(self.kind).itemsize + 32.0 * size / 4

    def terms(self, degree: int) -> FloatArray:
        """The sum of the terms of `degree` on the grid."""
        count, axes = self._plan(degree)
        if not count:
            return np.zeros(self.grid.stations.shape)
        tops, terrain = self.tops.nodes(count), self.terrain
        moments = np.empty((count, degree + 1, *terrain.heights.shape), self.kind)
        core.top_moments(
            terrain.heights,
            terrain.smooth,
            terrain.density,  # type: ignore[arg-type]
            terrain.ceiling,
            self.tops.level,
            self.tops.softening,
            tops,
            self.tolerance / 8 / (2 * np.pi),
            moments,
        )
        step = max(_BATCH // ((degree + 1) * axes[0].size * axes[1].size), 1)
        total = Correlation(axes, self.levels.size * self.rows.size, self.kind)
        for batch in (slice(start, start + step) for start in range(0, count, step)):
            tables = (self._table(site, tops[batch], degree, axes) for site in self._sites())
            total.add(moments[batch], tables)
        return self._interpolated(total)

    def up_to(self, top: FloatArray) -> FloatArray:
        """The pull on the grid if all cells had the `top` that is given for each node."""
        count, axes = self._plan(0)
        tops, total = self.tops.nodes(count), np.zeros(top.shape)
        cells = np.asarray(self.terrain.density, self.kind)[None, None]
        nodes, at = self.tops.mapped(tops), self.tops.mapped(top)
        for k in range(count):
            one = Correlation(axes, self.levels.size * self.rows.size, self.kind)
            one.add(cells, (self._table(site, tops[k : k + 1], 0, axes) for site in self._sites()))
            total += lagrange_weight(nodes, k, at) * self._interpolated(one)
        return total

    def _sites(self) -> Iterator[tuple[float, int]]:
        return ((level, row) for level in self.levels for row in self.rows)

    def _interpolated(self, sums: Correlation) -> FloatArray:
        """The field on the grid, from those that the sites would have everywhere."""
        rows, fields = self.grid.rows.astype(float), sums.fields()
        total = np.zeros(self.grid.stations.shape)
        for j in range(self.levels.size):
            by_level = lagrange_weight(self.levels, j, self.grid.height)
            for i in range(self.rows.size):
                total += (
                    by_level * lagrange_weight(rows[self.rows], i, rows[:, None]) * next(fields)
                )
        return total

    def _table(
        self, site: tuple[float, int], tops: FloatArray, degree: int, axes: tuple[Axis, Axis]
    ) -> NDArray[Any]:
        (level, row), (north, east) = site, (axis.offsets for axis in axes)
        own = self.grid.sites.only(np.array(row))
        # A higher degree sees only differences between tops, so its base is kept out of the way.
        base = self.tops.lowest if degree else self.base
        own = own._replace(row=own.row - north[0], column=own.column - east[0])
        table = np.empty((tops.size, degree + 1, north.size, east.size), self.kind)
        core.column_table(
            np.array(own._replace(height=np.array(level), base=np.array(base))),
            self.terrain.angles,
            self.terrain.curvature,
            tops,
            min(self.tolerance / 8 / (self.series.size + 1e-30), 1e-4),
            self.tolerance / 64,
            self.blur,
            table,
        )
        if self.hole:
            near = np.ix_(np.abs(north) <= self.hole[0], np.abs(east) <= self.hole[1])
            table[..., near[0], near[1]] = 0
        return table


def _span(marked: BoolArray) -> slice:
    first, last = np.flatnonzero(marked)[[0, -1]]
    return slice(max(first - _HALO, 0), min(last + 1 + _HALO, marked.size))
