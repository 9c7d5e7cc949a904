"""The few layers whose fields, mixed, give those of all layers of a mesh.

At the wavenumber k, any field of a layer under the stations is one factor for all layers times
∫ exp(−k depth) over its thickness. Those curves are nearly sums of each other.
"""

from typing import NamedTuple

import numpy as np

from gravcore.base._checks import FloatArray, IntArray

_WAVES = 80
# Under this tolerance few layers could be left out.
_FINEST = 1e-9
# More layers are taken in runs of so many, which bounds the time of the search.
_LONGEST = 64


class Skeleton(NamedTuple):
    kept: IntArray  # layers, ascending
    mix: FloatArray  # (kept, layers): each layer's field as a sum of theirs
    # A squared field's logarithm is 2 × `sizes` plus a smooth function of `depths`.
    depths: FloatArray
    sizes: FloatArray

    @classmethod
    def whole(cls, layers: int) -> "Skeleton":
        return cls(np.arange(layers), np.zeros((0, layers)), np.zeros(layers), np.zeros(layers))

    @property
    def is_whole(self) -> bool:
        return self.kept.size == self.mix.shape[1]


def find_skeleton(levels: FloatArray, height: float, width: float, rtol: float) -> Skeleton:
    """For layers between `levels`, in blocks of this `width`, under stations at `height` or over."""
    far, near, layers = height - levels[:-1], height - levels[1:], levels.size - 1
    deep = np.flatnonzero(near > np.maximum(far - near, width) / 4)
    if deep.size < 4 or rtol < _FINEST:
        return Skeleton.whole(layers)
    mix, depths, sizes = np.eye(layers), np.zeros(layers), np.log(far - near)
    for run in np.array_split(deep, -(-deep.size // _LONGEST)):
        mix[np.ix_(run, run)] = _mix(near[run], far[run], rtol)
    depths[deep] = np.log(near[deep] * far[deep])
    kept = np.flatnonzero(mix.any(axis=1))
    return Skeleton(kept, mix[kept], depths, sizes)


def _mix(near: FloatArray, far: FloatArray, rtol: float) -> FloatArray:
    """Keeps the first and the last layer, then the one served worst, until all are within `rtol`."""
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
