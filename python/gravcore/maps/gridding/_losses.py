"""The leave-one-out loss of sources at one depth, and a walk to the damping that makes it least.

Each damping costs a Cholesky factorisation. The few that a walk tries take a fraction of the time
of an eigendecomposition, which would serve all.
"""

from dataclasses import dataclass, field

import numpy as np

from gravcore.base._checks import FloatArray
from gravcore.compute._threads import in_turn
from gravcore.geo._sites import Sites
from gravcore.maps.gridding._leave_one_out import LeaveOneOut
from gravcore.maps.gridding._source_layer import SourceLayer

DECADE = 3  # steps between the dampings on offer
# Towards no damping the loss levels out. A walk enters only for this share, and leaves for none.
_FLAT = 1e-4
_SINGULAR = 1e50  # stands for a residual that cannot be computed


@dataclass(eq=False)
class Part:
    """A neighbourhood whose last `core` sites are predicted. It keeps what it has computed."""

    sites: Sites
    core: int
    degree: int | None
    sizes: dict[tuple[SourceLayer, float], FloatArray] = field(default_factory=dict)


@dataclass
class Losses:
    """The sums of (handicap × weighted residual) ** power. Dampings go by their numbers."""

    parts: list[Part]
    layer: SourceLayer
    dampings: FloatArray
    power: int
    handicap: float
    best: int = 0
    _terms: dict[int, FloatArray] = field(default_factory=dict)
    _systems: dict[Part, LeaveOneOut] = field(default_factory=dict)

    @property
    def terms(self) -> FloatArray:
        """Each site's share of the least loss."""
        return self._terms[self.best]

    @property
    def least(self) -> float:
        return self._loss(self.best)

    def descend(self, start: int, strides: list[int]) -> None:
        """Set `best` by walking downhill from `start`, in each of the `strides` in turn."""
        last = self.dampings.size - 1
        at = min(start, last)
        for stride in strides:
            before = at
            while at > 0 and self._loss(max(at - stride, 0)) < (1 - _FLAT) * self._loss(at):
                at = max(at - stride, 0)
            while before <= at < last:
                if self._loss(min(at + stride, last)) > (1 + _FLAT) * self._loss(at):
                    break
                at = min(at + stride, last)
        self._loss(at)
        self.best = min(self._terms, key=self._loss)
        self._systems.clear()

    def strongest_within(self, factor: float) -> int:
        """The strongest damping whose loss is at most so many times the least."""
        most = factor * self.least
        at = max(number for number in self._terms if self._loss(number) <= most)
        while at + 1 < self.dampings.size and self._loss(at + 1) <= most:
            at += 1
        return at

    def _loss(self, number: int) -> float:
        if number not in self._terms:
            key = self.layer, float(self.dampings[number])
            new = [part for part in self.parts if key not in part.sizes]
            found = in_turn(lambda part: self._sizes(part, key[1]), new)
            for part, sizes in zip(new, found, strict=True):
                part.sizes[key] = sizes
            sizes = np.concatenate([part.sizes[key] for part in self.parts])
            self._terms[number] = (self.handicap * sizes) ** self.power
        return float(self._terms[number].sum())

    def _sizes(self, part: Part, damping: float) -> FloatArray:
        if part not in self._systems:
            self._systems[part] = LeaveOneOut(part.sites, self.layer, part.degree)
        dual, diagonal = self._systems[part].solve(damping, part.core)
        weights = part.sites.weights[len(part.sites) - part.core :]
        return np.fmin(np.sqrt(weights) * np.abs(dual / diagonal), _SINGULAR)
