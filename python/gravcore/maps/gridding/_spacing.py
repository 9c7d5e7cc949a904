"""How far apart stations lie, and whether they crowd in parts of the survey."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from gravcore.base._checks import BoolArray, FloatArray, IntArray
from gravcore.base._errors import InputError
from gravcore.base._runtime import core
from gravcore.geo._sites import SAME_SITE, Sites, compact_groups, distinct, evenly

# A survey larger than all these patches is measured on them.
_PATCHES, _PATCH = 8, 2000
# Nearest neighbours are 0.43 spacings apart in a random survey. Closer than this, they form lines.
CROWDED = 0.25
STRETCH = 0.7  # spacings

# On a lattice and in a random survey alike, the fourth neighbour lies one spacing away.
_NEIGHBOUR = 4
_FEWEST_SPARSE = 8  # stations; fewer are outposts, and set no spacing
_SPARSE_AREA = 0.25  # the least share of the survey's area that sets the spacing
_UNEVEN = 2.5  # times the typical spacing, beyond which a map would have holes
_DENSER = 3  # times closer than the sparse stations
_LEAST_DENSE, _FEWEST_DENSE = 0.2, 20  # a share of the stations, and a number of sites


@dataclass(frozen=True)
class Spacing:
    """Metres between the stations that cover the map, and between any far `dense`r ones."""

    broad: float
    fine: float
    dense: BoolArray

    @classmethod
    def of(cls, horizontal: FloatArray, most: float = np.inf) -> "Spacing":
        """No spacing counts as wider than `most`."""
        places, place = distinct(horizontal)
        typical, none = min(_typical(places), most), np.zeros(len(horizontal), bool)
        if len(places) < _FEWEST_SPARSE + _FEWEST_DENSE:
            return cls(typical, typical, none)
        tree = KDTree(places, balanced_tree=False, compact_nodes=False)
        local = tree.query(places, [_NEIGHBOUR + 1], workers=core.thread_count())[0].ravel()
        sparse = min(_sparse_spacing(local), most)
        broad, dense = max(sparse, typical), local < sparse / _DENSER
        if (
            sparse > typical / 2  # else all lie on lines, at differing steps
            and dense.mean() >= _LEAST_DENSE
            and cells_of(places[dense], SAME_SITE * broad).max() >= _FEWEST_DENSE
        ):
            return cls(broad, min(_typical(places[dense]), broad / _DENSER), dense[place])
        even = sparse if sparse > _UNEVEN * typical else typical
        return cls(even, even, none)

    def within(self, dense: Sites) -> "Spacing":
        """That of the `dense` stations alone. Wide gaps among them are left to the rest."""
        return self.of(dense.positions[:, :2], self.broad / _DENSER)


def _sparse_spacing(local: FloatArray) -> float:
    """The spacing of the sparser stations, each of which stands for its `local` spacing squared.

    Stations beside a gap have close neighbours behind them, so gaps do not count.
    """
    ordered = np.sort(local)
    ordered = np.minimum(ordered, ordered[-_FEWEST_SPARSE])
    area = np.cumsum(ordered**2)
    wide = ordered[np.searchsorted(area, (1 - _SPARSE_AREA) * area[-1])]
    return float(np.median(ordered[ordered >= wide / 2]))


def thinned(stations: Sites, spacing: Spacing) -> IntArray:
    """The sparse stations, and as few of the dense: of each cell, that with the median value."""
    dense = np.flatnonzero(spacing.dense)
    cells = cells_of(stations.positions[dense, :2], STRETCH * spacing.broad)
    order = np.lexsort((*stations.positions[dense].T, stations.values[dense], cells))
    counts = np.bincount(cells)
    middles = dense[order[np.cumsum(counts) - 1 - counts // 2]]
    return np.r_[np.flatnonzero(~spacing.dense), middles]


def fence(dense: Sites, sparse: Sites, spacing: Spacing) -> Sites:
    """Zeros at the `sparse` stations near the `dense`, whose field could swing widely there."""
    away, nearest = KDTree(dense.positions[:, :2]).query(sparse.positions[:, :2])
    near = away < 2 * spacing.broad
    posts = np.column_stack([sparse.positions[near, :2], dense.positions[nearest[near], 2]])
    return Sites(posts, np.zeros(len(posts)), sparse.weights[near])


def _typical(places: FloatArray) -> float:
    """The median side of the triangles between places; on flight lines, the line spacing."""
    if len(places) < 3:
        raise InputError(f"A map needs stations at 3 or more places, not {len(places)}.")
    patches = [places]
    if len(places) > _PATCHES * _PATCH:
        groups = list(compact_groups(places, np.arange(len(places)), _PATCH))
        patches = [places[group] for group in evenly(groups, _PATCHES)]
    spacing = _median_side(patches)
    if np.median(np.concatenate(list(map(_nearest, patches)))) < CROWDED * spacing:
        # Slivers along crooked lines shorten the median, so they are thinned and measured again.
        for _ in range(3):
            firsts = [
                np.unique(cells_of(one, spacing / 2), return_index=True)[1] for one in patches
            ]
            spacing = _median_side([one[kept] for one, kept in zip(patches, firsts, strict=True)])
    return spacing


def cells_of(places: FloatArray, size: float) -> IntArray:
    """The number of each place's square or cube."""
    return distinct(np.floor((places - places.min(axis=0)) / size))[1]


def _nearest(places: FloatArray) -> FloatArray:
    return KDTree(places).query(places, [2])[0].ravel()


def _median_side(patches: list[FloatArray]) -> float:
    return float(np.median(np.concatenate(list(map(_sides, patches)))))


def _sides(places: FloatArray) -> FloatArray:
    places = places - places.mean(axis=0)
    spans = np.linalg.svd(places, compute_uv=False)
    if spans[-1] > 0.01 * spans[0]:
        with suppress(QhullError):
            corners = places[Delaunay(places).simplices]
            return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).ravel()
    return _nearest(places)
