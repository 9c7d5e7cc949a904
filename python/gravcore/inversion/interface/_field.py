"""The field of an interface between two densities, and its derivative.

A column's field is a smooth function of the interface's depth, so it is interpolated between a few
depth levels. Each level acts on the grid as a convolution, which makes field and derivative cost a
few FFTs. Unlike Parker's series this holds up to the data plane.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from gravcore.base._checks import FloatArray
from gravcore.compute._memory import Budget
from gravcore.inversion.interface._columns import Columns
from gravcore.inversion.interface._contrast import Contrast
from gravcore.operators._operator import Sensitivity

# In the logarithm of depth: levels reach this far beyond the interface, so that they serve again.
_HEADROOM = 0.08
_TABLE = np.linspace(-1, 1, 4097)  # on which a profile of the contrast is integrated


class Derivative(Sensitivity):
    """From changes of depth to data."""

    method = "fft"

    def __init__(self, levels: "Levels", depths: FloatArray, contrast: Contrast) -> None:
        super().__init__(levels.layers.shape[0], depths.size)
        self.depths, self.contrasts = depths, contrast.inner * contrast.factor(depths)
        self._layers, self._slopes = levels.layers, self.contrasts * levels.slopes(depths)

    def forward(self, model: FloatArray) -> FloatArray:
        return self._layers.forward((self._slopes * model).ravel())

    def adjoint_product(self, data: FloatArray) -> FloatArray:
        back = self._layers.adjoint_product(data).reshape(self._slopes.shape)
        return np.einsum("ij,ij->j", back, self._slopes)


class Levels:
    """Layers between Chebyshev levels in the logarithm of depth plus half a column's width."""

    def __init__(self, columns: Columns, budget: Budget) -> None:
        self._columns, self._budget, self._offset = columns, budget, columns.narrowest / 2
        self._low, self._span = math.inf, 0.0
        self.layers: Sensitivity

    def cover(self, least: float, greatest: float) -> None:
        """Build the layers anew, unless they suit these depths."""
        low, high = (math.log(depth + self._offset) for depth in (least, greatest))
        spare = low - self._low, self._low + self._span - high
        if min(spare) >= 0 and sum(spare) < 8 * _HEADROOM:
            return
        self._low = max(low - _HEADROOM, math.log(self._offset))
        self._span = high + _HEADROOM - self._low
        count = math.ceil(3.5 + 4 * self._span**0.75)
        nodes = chebyshev.chebpts2(count + 1)[::-1]
        vars(self).pop("layers", None)  # makes room
        self.layers = self._columns.layers(self._depths(nodes), self._budget)
        # An interface on a level fills the layers above it with the upper density.
        filled = -np.triu(np.ones((count + 1, count)))
        self._series = np.linalg.solve(chebyshev.chebvander(nodes, count), filled).T

    def densities(self, depths: FloatArray, contrast: Contrast) -> FloatArray:
        """Of each layer, for an interface at each of `depths` and the contrast's profile."""
        places, degree = self._places(depths), len(self._series)
        if not contrast.is_layered:
            return self._series @ chebyshev.chebvander(places, degree).T
        steps = np.diff(self._series @ chebyshev.chebvander(_TABLE, degree).T, prepend=0)
        steps[:, 0] = 0
        steps[:, 1:] *= contrast.factor(self._depths((_TABLE[1:] + _TABLE[:-1]) / 2))
        return np.stack([np.interp(places, _TABLE, row) for row in steps.cumsum(axis=1)])

    def slopes(self, depths: FloatArray) -> FloatArray:
        """How the layers' densities change with the depth, for a contrast of 1."""
        powers = chebyshev.chebvander(self._places(depths), len(self._series) - 1)
        slopes = chebyshev.chebder(self._series, axis=1) @ powers.T
        slopes *= 2 / self._span / (depths + self._offset)
        return slopes

    def _places(self, depths: FloatArray) -> FloatArray:
        return 2 * (np.log(depths + self._offset) - self._low) / self._span - 1

    def _depths(self, places: FloatArray) -> FloatArray:
        return np.maximum(np.exp(self._low + self._span * (places + 1) / 2) - self._offset, 0)


class InterfaceField:
    """For depths below the data. Beyond the columns the interface lies level at `beyond`."""

    def __init__(self, columns: Columns, levels: Levels, contrast: Contrast, beyond: float) -> None:
        self.columns, self.contrast, self.beyond, self._levels = columns, contrast, beyond, levels
        reference = contrast.reference
        # The columns count from this depth. An endless layer makes up the rest of the way.
        self._from = beyond if columns.is_endless else reference
        blocks, density = contrast.blocks(np.zeros((1, 4)), reference, beyond, contrast.outer)
        self.base = columns.base(float(density @ (blocks[:, 4] - blocks[:, 5])))
        outlines = columns.surroundings((reference + beyond) / 2)
        self.ends_at_margin = not (columns.is_endless or len(outlines))
        self._outer = contrast.blocks(outlines, reference, beyond, contrast.outer)
        self._outer_field = self.base + columns.field(*self._outer)
        self._fixed = np.array([self._from] + [reference] * (contrast.sideways is not None))

    def at(self, depths: FloatArray) -> FloatArray:
        levels, contrast = self._covering(depths), self.contrast
        fixed = levels.densities(self._fixed, contrast)
        densities = contrast.inner * (levels.densities(depths, contrast) - fixed[:, -1:])
        densities += contrast.outer * (fixed[:, -1:] - fixed[:, :1])
        return levels.layers.forward(densities.ravel()) + self._outer_field

    def derivative(self, depths: FloatArray) -> Derivative:
        return Derivative(self._covering(depths), depths, self.contrast)

    def blocks(self, depths: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The columns, and then all else whose field is not `base`, with their densities."""
        contrast, outlines = self.contrast, self.columns.outlines()
        parts = [contrast.blocks(outlines, self._from, depths, contrast.inner), self._outer]
        if contrast.sideways is not None and self._from != contrast.reference:
            excess = contrast.sideways - contrast.outer
            parts.append(contrast.blocks(outlines, contrast.reference, self._from, excess))
        blocks, density = (np.concatenate(part) for part in zip(*parts, strict=True))
        return blocks, density

    def _covering(self, depths: FloatArray) -> Levels:
        ends = np.append(self._fixed, [depths.min(), depths.max()])
        self._levels.cover(float(ends.min()), float(ends.max()))
        return self._levels
