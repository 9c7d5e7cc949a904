"""The density contrast across an interface: a value in each column, times a profile in depth."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gravcore.base._checks import FloatArray

# A block whose density varies is cut into so many pairs of slices, and each pair sampled so often.
_PAIRS, _SAMPLES = 6, 32


@dataclass(frozen=True)
class Contrast:
    """Depths count from the data's plane."""

    outer: float  # beyond the columns
    sideways: FloatArray | None = None  # in each column, unless that is `outer` too
    profile: Callable[[FloatArray], FloatArray] | None = None
    decay: float | None = None  # the length over which it falls to 1/e below the reference depth
    reference: float = 0.0

    @property
    def inner(self) -> Any:
        return self.outer if self.sideways is None else self.sideways

    @property
    def is_layered(self) -> bool:
        return self.profile is not None or self.decay is not None

    def moved(self, deeper: float, factor: float) -> "Contrast":
        """With another reference depth and, if it is one value, `factor` times that."""
        return replace(self, outer=factor * self.outer, reference=self.reference + deeper)

    def factor(self, depths: FloatArray) -> FloatArray:
        factor = np.ones(depths.shape) if self.profile is None else self.profile(depths)
        if self.decay is None:
            return factor
        return factor * np.exp(np.clip((self.reference - depths) / self.decay, -50, 50))

    def blocks(
        self, outlines: FloatArray, start: Any, end: Any, size: Any
    ) -> tuple[FloatArray, FloatArray]:
        """What changes as an interface moves from `start` to `end`, with the contrast `size`.

        Blocks are outlines with a greatest and a least depth, and come with their densities.
        """
        ones = np.ones(len(outlines))
        top, thickness = ones * np.minimum(start, end), ones * np.abs(end - start)
        density = ones * size * np.sign(start - end)
        if not self.is_layered:
            return np.column_stack([outlines, top + thickness, top]), density
        blocks, densities, thickness = [], [], thickness / _PAIRS
        for pair in range(_PAIRS):
            # Two even halves with the mass and the centre of mass of the profile.
            mean, tilt = np.zeros((2, ones.size))
            for place in (np.arange(_SAMPLES) + 0.5) / _SAMPLES:
                share = self.factor(top + thickness * (pair + place)) / _SAMPLES
                mean += share
                tilt += share * 4 * (place - 0.5)
            for half, factor in enumerate((mean - tilt, mean + tilt)):
                depths = (top + thickness * (pair + (half + side) / 2) for side in (1, 0))
                blocks.append(np.column_stack([outlines, *depths]))
                densities.append(density * factor)
        return np.vstack(blocks), np.concatenate(densities)

    def depth_of(self, mass: float, limits: tuple[float, float]) -> float:
        """Where a level interface within `limits` comes nearest to `mass` kg/m² of excess."""
        there = float(self.factor(np.array([self.reference]))[0]) * self.outer
        depth = self.reference - mass / there
        if self.is_layered:
            far = np.clip(self.reference + 5 * (depth - self.reference), *limits)
            edges = np.linspace(self.reference, far, 4097)
            steps = self.outer * self.factor((edges[1:] + edges[:-1]) / 2) * np.diff(edges)
            depth = edges[np.argmin(np.abs(np.append(0, np.cumsum(steps)) + mass))]
        return float(np.clip(depth, *limits))
