"""The squared norms of a mesh's columns, to a few percent, for the weights of an inversion.

Seen from afar, a crowd of stations counts like four with the same centre and spread. The kernel
cuts the mesh into tiles, and sums each over the stations and stand-ins that it can tell apart.
"""

from typing import Any, NamedTuple

import numpy as np

from gravcore.base._checks import FloatArray, IntArray, Points
from gravcore.forward._kernel import Kernel, subset
from gravcore.operators.multipole._cubes import DEPTH, Cloud, RootCube, extent_of
from gravcore.operators.multipole._sources import BlockSources

# Four points whose mean is zero and whose covariance is the identity.
_TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


class Crowds(NamedTuple):
    """Nested groups of stations, as in cpp/include/gravcore/column_norms.hpp."""

    centres: FloatArray  # (crowds, 3)
    radii: FloatArray  # zero for one that needs no parts
    parts: IntArray  # (crowds, 2): the first and end of its parts
    runs: IntArray  # (crowds, 2): the first and end of the `points` that stand for it
    points: FloatArray  # (points, 3): the stations, then the stand-ins
    weights: FloatArray


def column_squares(
    stations: Points, blocks: BlockSources, kernel: Kernel, inverse_sigma: FloatArray
) -> FloatArray:
    squares, weights = np.zeros(blocks.mesh.size), inverse_sigma**2
    if weights.any():
        crowds = _crowds(subset(stations, weights > 0), weights[weights > 0])
        kernel.add_squares(blocks.arrays, crowds, squares)
    return squares


def _crowds(stations: Points, weights: FloatArray) -> Crowds:
    cloud = Cloud(stations, RootCube.around(extent_of(stations), 1.01))
    points, shares = [np.column_stack(cloud.points)], [weights[cloud.order]]
    inside, firsts, count = np.arange(weights.size), np.zeros(1, np.intp), 0
    levels: list[Any] = []
    while inside.size:
        sizes, count = np.diff(firsts, append=inside.size), count + firsts.size
        total, centres, radii, spreads = _moments(points[0][inside], shares[0][inside], firsts)
        many, runs = sizes > 4, inside[firsts, None] + sizes[:, None] * [0, 1]
        runs[many] = sum(map(len, points)) + 4 * (np.arange(many.sum())[:, None] + [0, 1])
        points.append(_stand_ins(centres[many], spreads[many]))
        shares.append(np.repeat(total[many] / 4, 4))
        radii *= many
        inside, ends = inside[np.repeat(radii > 0, sizes)], np.cumsum(sizes * (radii > 0))
        cubes = cloud.cubes(len(levels) + 1)[inside] if len(levels) < DEPTH else inside
        firsts = np.flatnonzero(np.diff(cubes, prepend=-1))
        parts = count + np.searchsorted(firsts, np.column_stack([np.append(0, ends[:-1]), ends]))
        levels.append((centres, radii, parts, runs))
    return Crowds._make(map(np.concatenate, (*zip(*levels, strict=True), points, shares)))


def _moments(points: FloatArray, weights: FloatArray, firsts: IntArray) -> tuple[FloatArray, ...]:
    """The weight, centre, radius and covariance of each run of points."""
    sizes, total = np.diff(firsts, append=weights.size), np.add.reduceat(weights, firsts)
    shares = weights / np.repeat(total, sizes)
    # Offsets from a member leave a repeated station exactly where it is.
    offsets = points - np.repeat(points[firsts], sizes, axis=0)
    means = np.add.reduceat(shares[:, None] * offsets, firsts)
    offsets -= np.repeat(means, sizes, axis=0)
    radii = np.maximum.reduceat(np.linalg.norm(offsets, axis=1), firsts)
    rows = [np.add.reduceat((shares * axis)[:, None] * offsets, firsts) for axis in offsets.T]
    return total, points[firsts] + means, radii, np.stack(rows, axis=1)


def _stand_ins(centres: FloatArray, spreads: FloatArray) -> FloatArray:
    variances, axes = np.linalg.eigh(spreads)
    offsets = (_TETRAHEDRON * np.sqrt(variances.clip(0))[:, None]) @ axes.swapaxes(1, 2)
    return (centres[:, None] + offsets).reshape(-1, 3)
