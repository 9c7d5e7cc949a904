"""How finely a column's pull must be interpolated, and how far it counts, for a tolerance.

Pulls are for unit density and without G, so a slab of thickness h gives 2πh. The errors are summed
over all distances in absolute value, which holds for any terrain within the range of heights.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from gravcore.base._checks import FloatArray

MOST_TOPS, HIGHEST_DEGREE = 48, 7  # as in cpp/include/gravcore/terrain_grid.hpp
_TRIAL_NODES, _RADII = 64, 80


@dataclass(frozen=True)
class Heights:
    """A range of heights, to be interpolated in asinh((level - height) / softening).

    A column's pull changes fastest where its top is near the stations' level. In that variable it
    is equally smooth at all distances.
    """

    lowest: float
    highest: float
    level: float
    softening: float

    def mapped(self, heights: FloatArray) -> FloatArray:
        return np.arcsinh((self.level - heights) / self.softening)

    def nodes(self, count: int) -> FloatArray:
        ends = self.mapped(np.array([self.lowest, self.highest]))
        return self.level - self.softening * np.sinh(chebyshev_nodes(ends[0], ends[1], count))


def chebyshev_nodes(start: float, end: float, count: int) -> FloatArray:
    return (start + end) / 2 + (start - end) / 2 * np.cos(np.pi * (np.arange(count) + 0.5) / count)


def lagrange_weight(nodes: FloatArray, number: int, at: FloatArray) -> FloatArray:
    """The polynomial that is 1 on node `number` and 0 on the others."""
    weight = np.ones((1, 1))
    for other in np.delete(nodes, number):
        weight = weight * ((at - other) / (nodes[number] - other))
    return weight


class ColumnSeries:
    """The columns up to `tops` from `base`, at distances from `ring[0]` to `ring[1]`.

    `cut` are the radii at which the ring's edges cross cells, and `side` is a cell's in metres.
    """

    def __init__(
        self,
        tops: Heights,
        base: float,
        ring: tuple[float, float],
        cut: list[float],
        side: float,
        curvature: float,
    ) -> None:
        self.tops, self.base, self.side, self.curvature = tops, base, side, curvature
        edges = np.geomspace(max(ring[0], min(side, ring[1]) / 1000), ring[1], _RADII + 1)
        self.cut = np.array(cut)
        self.radii = np.r_[np.sqrt(edges[1:] * edges[:-1]), cut]
        self.areas = np.r_[np.pi * np.diff(edges**2), 2 * np.pi * side * self.cut]
        self.trial = tops.nodes(_TRIAL_NODES)[:, None]
        self.pulls = self._pull(self.trial, tops.level)

    @property
    def size(self) -> float:
        """The pull of the thickest layer."""
        return float((np.abs(self.pulls) @ self.areas).max())

    def top_count(self, degree: int, tolerance: float) -> int:
        return _node_count(self.pulls, self.areas * self._fading(degree), tolerance)

    def level_count(self, lowest: float, highest: float, tolerance: float) -> int:
        """Of the nodes between these heights of the stations."""
        levels = chebyshev_nodes(lowest, highest, _TRIAL_NODES)[:, None]
        pulls = (self._pull(top, levels) for top in self.trial[[0, _TRIAL_NODES // 2, -1]])
        return max(_node_count(each, self.areas, tolerance) for each in pulls)

    def reach(self, degree: int, relief: float, tolerance: float) -> float:
        """Metres beyond which terms of `degree` do not count, for `relief` metres within cells."""
        if not degree:
            return np.inf
        slopes = np.abs(np.diff(self.pulls, axis=0) / np.diff(self.trial, axis=0)).max(axis=0)
        terms = relief * slopes * self.areas * self._fading(degree)
        beyond = np.cumsum(terms[::-1])[::-1] > tolerance
        if not beyond[0]:
            return 0.0
        return np.inf if beyond[_RADII - 1] else float(self.radii[np.argmin(beyond)])

    def blur(self, tolerance: float) -> float:
        """The width in metres over which the ring's edges may fade."""
        radii, pull = self.radii[_RADII:], np.abs(self.pulls[:, _RADII:]).max(axis=0) + 1e-30
        # The fading itself errs one way; the quadrature of its parts errs at random.
        scatter = (tolerance / (0.02 * pull * np.sqrt(radii))) ** (2 / 3)
        return float(np.min([np.sqrt(tolerance / pull), scatter, radii / 8], initial=self.side))

    def _pull(self, top: FloatArray, level: FloatArray | float) -> FloatArray:
        raised = level + self.curvature * self.radii**2 / 2
        return 1 / np.hypot(self.radii, raised - top) - 1 / np.hypot(self.radii, raised - self.base)

    def _fading(self, degree: int) -> FloatArray:
        """The share of a pull that varies across a cell to this degree."""
        distance = np.hypot(self.radii, max(self.tops.level - self.tops.highest, 0))
        distance[_RADII:] = self.side / 2
        return np.minimum(self.side / 2 / distance, 1) ** degree


def _node_count(samples: FloatArray, areas: FloatArray, tolerance: float) -> int:
    """The fewest Chebyshev nodes that follow `samples`, which lie on many, to `tolerance`."""
    terms = np.abs(scipy.fft.dct(samples, axis=0)) @ areas / len(samples)
    return max(int(np.count_nonzero(2 * np.cumsum(terms[::-1]) > tolerance)), 1)
