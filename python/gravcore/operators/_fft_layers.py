"""The few layers whose fields, mixed, give those of all layers of a mesh.

At the wavenumber k, any field of a layer under the stations is one factor for all layers times
∫ exp(−k depth) over its thickness. Those curves are nearly sums of each other.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gravcore.base._checks import FloatArray, IntArray
from gravcore.compute._device import Array, namespace

_WAVES = 80
# Under this tolerance few layers could be left out.
_FINEST = 1e-9
# More layers are taken in runs of so many, which bounds the time of the search.
_LONGEST = 64


class Skeleton(NamedTuple):
    kept: IntArray  # layers, ascending
    mix: FloatArray  # (kept, layers): each layer's field as a sum of theirs
    depths: FloatArray  # their logarithms; NaN for a layer that is not well under the stations
    thicknesses: FloatArray

    @classmethod
    def whole(cls, layers: int) -> "Skeleton":
        return cls(np.arange(layers), np.zeros((0, layers)), np.zeros(layers), np.zeros(layers))

    @property
    def is_whole(self) -> bool:
        return self.kept.size == self.mix.shape[1]

    def fill_squares(self, squares: Array) -> None:
        """Those of the other layers from the kept ones', by cubics through their logarithms."""
        xp, known = namespace(squares), self.kept[np.isfinite(self.depths[self.kept])]
        logarithm = lru_cache(4)(
            lambda at: xp.log(squares[at] / self.thicknesses[at] ** 2 + 1e-300)
        )
        for layer in map(int, np.setdiff1d(np.arange(len(squares)), self.kept)):
            first = max(min(int(np.searchsorted(known, layer)) - 2, known.size - 4), 0)
            near = known[first : first + 4]
            powers = np.vander(self.depths[near] - self.depths[layer], increasing=True)
            shares = np.linalg.inv(powers)[0]
            total = sum(float(s) * logarithm(int(at)) for s, at in zip(shares, near, strict=True))
            squares[layer] = xp.exp(total) * self.thicknesses[layer] ** 2


def find_skeleton(levels: FloatArray, height: float, width: float, rtol: float) -> Skeleton:
    """For layers between `levels`, of blocks of this `width`, and no station under `height`."""
    far, near, layers = height - levels[:-1], height - levels[1:], levels.size - 1
    deep = np.flatnonzero(near > np.maximum(far - near, width) / 4)
    if deep.size < 4 or rtol < _FINEST:
        return Skeleton.whole(layers)
    mix, depths = np.eye(layers), np.full(layers, np.nan)
    for run in np.array_split(deep, -(-deep.size // _LONGEST)):
        mix[np.ix_(run, run)] = _mix(near[run], far[run], rtol)
    depths[deep] = np.log(near[deep] * far[deep])
    kept = np.flatnonzero(mix.any(axis=1))
    return Skeleton(kept, mix[kept], depths, far - near)


def _mix(near: FloatArray, far: FloatArray, rtol: float) -> FloatArray:
    """Keeps the two outer layers, then the one served worst, until all are within `rtol`."""
    waves = np.geomspace(0.01 / far.max(), 20 / near.min(), _WAVES)[:, None]
    curves = np.exp(-waves * near) * -np.expm1(-waves * (far - near)) / waves
    # Gradients stress the short waves, and stations beside the mesh the slope at long ones.
    phases = waves.T * (near + far)[:, None] / 2
    weights = (1 + phases) ** 3 / np.maximum(phases, 0.03) / (far - near)[:, None]
    wanted, kept = (weights * curves.T)[..., None], [0, near.size - 1]
    while True:
        design = weights[..., None] * curves[:, kept]
        basis, upper = np.linalg.qr(design)
        overlaps = basis.swapaxes(1, 2) @ wanted
        errors = np.abs(basis @ overlaps - wanted).max(axis=(1, 2))
        errors[kept] = 0
        if errors.max() <= rtol:
            break
        kept.append(int(errors.argmax()))
    mix = np.zeros((near.size, near.size))
    mix[kept] = np.linalg.solve(upper, overlaps)[..., 0].T
    mix[:, kept] = np.eye(near.size)[:, kept]
    return mix
