"""Stations that lie on a level grid in step with a DEM, so that their sum is a convolution."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gravcore.base._checks import BoolArray, FloatArray, IntArray
from gravcore.corrections.terrain._quadtree_sum import Relief, TerrainSites

# Fewer are summed on the tree in about the time that checking a convolution takes.
FEWEST_STATIONS = 1000
# In one band of rows, the most change of latitude in radians, and of the log of a cell's width.
_BAND = 0.1
_NEAREST_POLE = np.radians(88)


@dataclass(frozen=True)
class LevelGrid:
    """The DEM's `rows` and `columns` that hold stations, and what stands where they cross."""

    rows: IntArray
    columns: IntArray
    stations: IntArray  # (rows, columns): each one's number among the sites, or -1
    height: FloatArray  # like `stations`, or one value for all
    base: FloatArray  # the same
    sites: TerrainSites  # one for each row; `column` and `row` give the place within a cell

    @property
    def cell(self) -> tuple[float, float]:
        """A cell's least sides in metres, (north, east)."""
        return self.sites.north.min(), (self.sites.east * self.sites.cosine).min()

    @property
    def ring(self) -> tuple[float, float]:
        return self.sites.inner[0], self.sites.outer[0]

    def cells_within(self, metres: float) -> tuple[int, int]:
        """The (rows, columns) each way that hold a circle round any station."""
        return _cells_within(self.sites, min(metres, 1e9))


def level_grids(relief: Relief, sites: TerrainSites, slack: float) -> Iterator[LevelGrid]:
    """The grids among `sites`. A station may stand `slack` metres from its node."""
    if sites.height.size < FEWEST_STATIONS:
        return
    usable = _level(relief, sites) & _usual(sites.inner) & _usual(sites.outer)
    for at, size in zip((sites.row, sites.column), relief.heights.shape, strict=True):
        usable &= np.abs(at - size / 2) < 2 * size
    if relief.angles[0]:
        usable &= _clear_of_seam_and_poles(relief, sites)
    for same_row in _in_step(sites.row, np.flatnonzero(usable), slack / sites.north.max()):
        for same in _in_step(sites.column, same_row, slack / sites.east.max()):
            yield from _bands(sites, same, slack)


def _median(values: FloatArray) -> float:
    """Of a sample. It is one of the values."""
    sample = np.sort(values[:: values.size // 1000 | 1])
    return float(sample[sample.size // 2])


def _usual(values: FloatArray) -> BoolArray:
    return np.asarray(values == _median(values))


def _level(relief: Relief, sites: TerrainSites) -> BoolArray:
    """Heights may differ, as by the geoid, if that is little beside their clearance."""
    level = _median(sites.height)
    apart = np.abs(sites.height - level)
    if 2 * np.count_nonzero(apart) < apart.size:
        return np.asarray(apart == 0)
    clearance = level - min(float(relief.heights.max()), relief.ceiling)
    return np.asarray(apart <= max(clearance, sites.north.min()) / 4)


def _clear_of_seam_and_poles(relief: Relief, sites: TerrainSites) -> BoolArray:
    """Stations whose terrain neither wraps round the globe nor lies over a pole."""
    (rows, columns), (across, along) = relief.heights.shape, relief.angles
    turn = np.minimum(1.2 * sites.outer / sites.north, np.abs(sites.row - rows / 2) + rows / 2)
    poleward = np.abs(np.arcsin(sites.sine)) + along * (turn + 1)
    reach = 1.2 * sites.outer / (sites.east * np.cos(np.minimum(poleward, _NEAREST_POLE))) + 1
    farthest = np.maximum(sites.column, columns - sites.column)
    apart = (farthest * across < 3) | ((farthest + reach) * across < 2 * np.pi)
    return np.asarray((poleward < _NEAREST_POLE) & apart)


def _cells_within(sites: TerrainSites, metres: float) -> tuple[int, int]:
    width = sites.cosine
    if sites.sine.any():  # a circle spans more longitude than its middle row does
        turn = min(metres / 6.3e6, 2.0)
        width = np.maximum(width - np.abs(sites.sine) * turn, 1e-3) / (1 + turn**2)
        metres *= 1 + turn**2
    return int(metres / sites.north.min()) + 2, int(metres / (sites.east * width).min()) + 2


def _in_step(place: FloatArray, chosen: IntArray, slack: float) -> Iterator[IntArray]:
    """The large groups of the `chosen` stations that have the same place within their cells."""
    while chosen.size >= FEWEST_STATIONS:
        here = place[chosen]
        here -= _median(here[:: here.size // 1000 | 1] % 1)
        here -= np.rint(here)
        same = np.abs(here, out=here) <= slack
        if np.count_nonzero(same) < FEWEST_STATIONS:
            return
        if same.all():
            yield chosen
            return
        yield chosen[same]
        chosen = chosen[~same]


def _bands(sites: TerrainSites, chosen: IntArray, slack: float) -> Iterator[LevelGrid]:
    """Bands of rows, in each of which the cells have nearly one shape."""
    rows, row, within_row = _lines(sites.row[chosen])
    columns, column, within_column = _lines(sites.column[chosen])
    if rows.size * columns.size > 50 * chosen.size:
        return
    stations = np.full((rows.size, columns.size), -1)
    stations[row, column] = chosen
    own = sites.only(stations.max(axis=1))
    for side, of_row in (sites.east, own.east), (sites.north, own.north):
        if np.ptp(side) and np.abs(side[chosen] - of_row[row]).max() * columns.size > slack:
            return  # the projection's scale changes along the rows
    own = own._replace(row=0 * own.row + within_row, column=0 * own.row + within_column)
    change = np.append(0, np.cumsum(shape_changes(own)))
    band = np.floor(change / (change[-1] + 1e-9) * np.ceil(change[-1] / _BAND))
    for number in np.unique(band):
        part = band == number
        held = stations[part]
        height, base = (_on_nodes(values, held) for values in (sites.height, sites.base))
        yield LevelGrid(rows[part], columns, held, height, base, own.only(part))


def shape_changes(sites: TerrainSites) -> FloatArray:
    """How much the cells' shape changes from each site to the next."""
    width, latitude = np.log(sites.east * sites.cosine), np.arcsin(sites.sine)
    return np.asarray(np.maximum(np.abs(np.diff(width)), np.abs(np.diff(latitude))))


def _lines(place: FloatArray) -> tuple[IntArray, IntArray, float]:
    """The cells that are taken along one axis, each station's among them, and its place in it."""
    within = _median(place[:: place.size // 1000 | 1] % 1)
    cell = np.rint(place - within).astype(np.int64)
    cell -= (first := cell.min())
    taken = np.bincount(cell) > 0
    return np.flatnonzero(taken) + first, (np.cumsum(taken) - 1)[cell], within


def _on_nodes(values: FloatArray, stations: IntArray) -> NDArray[Any]:
    one = values[stations.max()]
    if np.ptp(values) and np.ptp(each := np.where(stations < 0, one, values[stations])):
        return each
    return np.full((1, 1), one)
