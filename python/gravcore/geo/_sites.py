"""Stations as distinct sites: repeated readings, and overlapping neighbourhoods."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.spatial import KDTree

from gravcore.base._checks import BoolArray, FloatArray, IntArray
from gravcore.base._runtime import core

Item = TypeVar("Item")

# Stations closer than this fraction of the spacing are repeats of one site.
SAME_SITE = 0.01
# A survey up to this size is one neighbourhood; a larger one is cut into cores of at most _CORE.
_WHOLE = 600
_CORE = 200
_HALO = 160


@dataclass(frozen=True)
class Sites:
    """Distinct positions, (n, 3), with a value and a relative weight each."""

    positions: FloatArray
    values: FloatArray
    weights: FloatArray

    def __len__(self) -> int:
        return self.values.size

    def __getitem__(self, which: IntArray | BoolArray | slice) -> "Sites":
        return Sites(self.positions[which], self.values[which], self.weights[which])

    def __add__(self, other: "Sites") -> "Sites":
        return Sites(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def merged(self, labels: IntArray) -> "Sites":
        """The weighted mean of each label. Repeats share their errors, so they count once."""
        labels = np.unique(labels, return_inverse=True)[1]
        total = np.bincount(labels, self.weights)
        share = self.weights / total[labels]
        means = [np.bincount(labels, share * row) for row in (*self.positions.T, self.values)]
        return Sites(
            np.column_stack(means[:3]), means[3].astype(float), total / np.bincount(labels)
        )


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Indices of sites: the first `core` are judged here, and the rest surround them."""

    members: IntArray
    core: int

    @property
    def core_members(self) -> IntArray:
        return self.members[: self.core]


def distinct(rows: FloatArray) -> tuple[FloatArray, IntArray]:
    """The different rows in order, and which of them each row is."""
    order = np.lexsort(rows.T[::-1])
    new = np.r_[True, np.diff(rows[order], axis=0).any(axis=1)]
    which = np.empty(len(rows), np.intp)
    which[order] = np.cumsum(new) - 1
    return rows[order[new]], which


def evenly(items: list[Item], most: int) -> list[Item]:
    """At most so many of `items`, spread over the list."""
    if len(items) <= most:
        return items
    return [items[int((pick + 0.5) * len(items) / most)] for pick in range(most)]


def site_labels(positions: FloatArray, spacing: float) -> IntArray:
    """The site of each station, numbered from 0 in an order that ignores the stations' own."""
    places, place = distinct(positions)
    near = KDTree(places, balanced_tree=False).query(
        places, 8, distance_upper_bound=SAME_SITE * spacing, workers=core.thread_count()
    )[1]
    return np.unique(near.min(axis=1), return_inverse=True)[1][place]


def neighbourhoods(positions: FloatArray) -> list[Neighbourhood]:
    """Compact groups whose cores hold each site once."""
    everyone = np.arange(len(positions))
    if everyone.size <= _WHOLE:
        return [Neighbourhood(everyone, everyone.size)]
    cores = list(compact_groups(positions[:, :2], everyone, _CORE))
    order, halos = np.concatenate(cores), np.empty((len(cores), _HALO), np.int64)
    starts = np.cumsum([0, *map(len, cores)], dtype=np.int64)
    core.halos(positions[order, 0], positions[order, 1], starts, halos)
    return [
        Neighbourhood(np.concatenate([own, order[halo[halo >= 0]]]), own.size)
        for own, halo in zip(cores, halos, strict=True)
    ]


def compact_groups(horizontal: FloatArray, members: IntArray, size: int) -> Iterator[IntArray]:
    """`members` in as few groups of at most `size` as can be, cut across their longer sides."""
    count = -(-members.size // size)
    if count <= 1:
        yield members
        return
    longest = max((axis[members] for axis in horizontal.T), key=np.ptp)
    cut = members.size * (count // 2) // count
    ordered = members[np.argpartition(longest, cut)]
    yield from compact_groups(horizontal, ordered[:cut], size)
    yield from compact_groups(horizontal, ordered[cut:], size)
