"""The terrain's attraction on level grids by FFT, wherever that is quicker and holds the tolerance.

Cells that keep under the stations count at all distances. Those that come up to them are left out
of a near zone, and the stations that have one there are left to the tree. So are the stations where
the series within cells has not converged. Some of the rest are checked against the tree.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter

from gravcore.base._checks import BoolArray, FloatArray, IntArray
from gravcore.base._runtime import core
from gravcore.compute._memory import memory_budget
from gravcore.corrections.terrain._column_series import HIGHEST_DEGREE, Heights
from gravcore.corrections.terrain._convolution import Convolution
from gravcore.corrections.terrain._level_grid import LevelGrid, level_grids
from gravcore.corrections.terrain._quadtree_sum import Relief, TerrainSites

# The tree's sums at the sites with these numbers, to a tolerance.
TreeSum = Callable[[IntArray, float], FloatArray]

_CLEARANCE = 1 / 32  # of a cell's side; a top nearer to the stations than this is too near
_NEAR_ZONE = 2.0  # sides of a cell
_CHECKED = 24  # stations of each kind
# One thread's seconds for a station on the tree, at the default atol. It took 50 to 900 µs.
_STATION_SECONDS = 1e-4
_ROUNDING = 1e-12  # of the terrain's pull


def level_sum(
    relief: Relief, sites: TerrainSites, tolerance: float, on_tree: TreeSum
) -> FloatArray:
    """The sum at each site, or NaN where it is left to the tree."""
    out = np.full(sites.height.size, np.nan)
    if not (heaviest := float(np.max(relief.density))):
        return out
    ranges = None
    # A step sideways changes the pull by less than some ten times its length.
    for grid in level_grids(relief, sites, tolerance / heaviest / 100):
        if not _may_pay(relief, grid):
            continue
        ranges = _top_ranges(relief) if ranges is None else ranges
        if (found := _grid_sum(relief, ranges, grid, tolerance, heaviest)) is None:
            continue
        values, doubt, done = found
        stations, values = grid.stations[done], values[done]
        sample = sample_of(stations.size, doubt[done], -np.abs(values), np.abs(values))
        if np.abs(on_tree(stations[sample], tolerance / 4) - values[sample]).max() < tolerance / 2:
            out[stations] = values
    return out


def _may_pay(relief: Relief, grid: LevelGrid) -> bool:
    """Before anything of the DEM's size is made: a cell takes a hundredth of a station, or more."""
    cells = relief.heights.size
    return cells < 300 * grid.stations.size and 40.0 * cells < memory_budget().room


def _top_ranges(relief: Relief) -> FloatArray:
    ranges = np.empty((2, *relief.heights.shape))
    core.top_ranges(relief.heights, relief.smooth, ranges[0], ranges[1])
    return np.minimum(ranges, relief.ceiling, out=ranges)


def _grid_sum(
    relief: Relief, ranges: FloatArray, grid: LevelGrid, tolerance: float, heaviest: float
) -> tuple[FloatArray, FloatArray, BoolArray] | None:
    """The sums, the size of their last terms, and where they hold; None if the tree is quicker."""
    parts, plate, usable = _parts(relief, ranges, grid, tolerance / heaviest / 2)
    room = memory_budget().room

    def pays(stations: BoolArray, work: list[tuple[Convolution, int]]) -> bool:
        costs = np.array([part.cost(degree) for part, degree in work]).reshape(-1, 2)
        saved = _STATION_SECONDS * (np.count_nonzero(stations) - 10 * _CHECKED)
        return bool(costs[:, 0].sum() < saved and costs[:, 1].max(initial=0) < room)

    # A smooth top has terms of degree 2 where it has none of degree 1.
    degrees = range(3 if relief.smooth else 1)
    work = [(part, degree) for part in parts for degree in degrees] + [(p, 0) for p in plate]
    if not pays(usable, work) or any(p.series.size * _ROUNDING > p.tolerance for p, _ in work):
        return None
    total, doubt = np.zeros((2, *usable.shape))
    for each in plate:
        total -= each.up_to(np.minimum(grid.base, each.tops.highest))
    for degree in range(HIGHEST_DEGREE + 1 if relief.smooth else 1):
        work = [(part, degree) for part in parts]
        if degree not in degrees and not pays(usable & (doubt > tolerance / 2), work):
            break
        terms = sum((part.terms(degree) for part in parts), np.zeros(total.shape))
        total += terms
        if degree > 1:  # a term may be zero at one station by chance
            doubt = maximum_filter(np.abs(terms), 3)
    done = usable & (doubt <= tolerance / 2)
    return (total, doubt, done) if done.any() else None


def _parts(
    relief: Relief, ranges: FloatArray, grid: LevelGrid, tolerance: float
) -> tuple[list[Convolution], list[Convolution], BoolArray]:
    """The low and the high cells, the plate up to unequal bases, and the stations they serve."""
    (lowest, highest), level, side = ranges, grid.height.min(), min(grid.cell)
    clearance = _CLEARANCE * side + np.ptp(grid.height) / 2
    base, limit, usable = grid.base.min(), level - clearance, grid.stations >= 0
    cells = np.zeros(lowest.shape, bool)
    reach = grid.cells_within(grid.ring[1])
    cells[tuple(map(_around, (grid.rows, grid.columns), reach))] = True
    cells &= np.asarray(relief.density) > 0
    if grid.base.size * grid.height.size > 1:
        usable &= grid.base < limit
    plate = []
    if grid.base.size > 1 and usable.any() and cells.any():
        tolerance /= 2
        bases = Heights(base, max(grid.base[usable].max(), base + 1e-3), level, clearance / 2)
        plate.append(Convolution(relief, cells, grid, bases, base, 0.0, tolerance))
    cells &= (lowest != base) | (highest != base)

    def part(chosen: BoolArray, softening: float, hole: tuple[int, int] | None) -> Convolution:
        low, high = lowest[chosen], highest[chosen]
        tops = Heights(low.min() - 1e-3, high.max() + 1e-3, level, softening)
        swing = (high - low).max() / 2
        return Convolution(relief, chosen, grid, tops, base, swing, tolerance, hole)

    parts = []
    if (high := cells & (highest > limit)).any():
        north, east = (int(np.ceil(_NEAR_ZONE * side / each)) for each in grid.cell)
        usable &= ~_near(high, grid, north, east)
        parts.append(part(high, _NEAR_ZONE * side, (north, east)))
    if (low := cells & ~high).any():
        parts.append(part(low, clearance / 2, None))
    return parts, plate, usable


def _around(lines: IntArray, reach: int) -> slice:
    return slice(max(lines[0] - reach, 0), max(lines[-1] + reach + 1, 0))


def _near(cells: BoolArray, grid: LevelGrid, north: int, east: int) -> BoolArray:
    """The nodes that have one of `cells` within so many rows and columns."""
    padded = np.pad(cells, [(north + 1,), (east + 1,)])
    near = maximum_filter(padded, (2 * north + 1, 2 * east + 1))
    rows = near.take(grid.rows + north + 1, axis=0, mode="clip")
    return np.asarray(rows.take(grid.columns + east + 1, axis=1, mode="clip"))


def sample_of(count: int, *risks: FloatArray) -> IntArray:
    """Stations all over the grid, with the first and last, and the worst by each of `risks`."""
    spread = np.random.default_rng(0).integers(0, count, 2 * _CHECKED)
    starts = np.linspace(0, count, min(_CHECKED, count) + 1).astype(int)
    worst = [a + risk[a:b].argmax() for risk in risks for a, b in pairwise(starts)]
    return np.unique([0, count - 1, *spread, *worst])
