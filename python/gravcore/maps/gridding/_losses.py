"""The leave-one-out loss of sources at one depth, and a walk to the damping that makes it least.

Each damping costs a Cholesky factorisation. The few that a walk tries take a fraction of the time
of an eigendecomposition, which would serve all.
"""

from dataclasses import dataclass, field

import numpy as np

from gravcore.base._checks import FloatArray
from gravcore.maps.gridding._leave_one_out import LeaveOneOut, Part
from gravcore.maps.gridding._source_layer import SourceLayer

DECADE = 3  # steps between the dampings on offer
# Towards no damping the loss levels out. A walk enters only for this share, and leaves for none.
_FLAT = 1e-4
_SINGULAR = 1e50  # stands for a residual that cannot be computed

# The sizes of a part's weighted residuals, at each layer and damping that was tried.
Sizes = dict[tuple[Part, SourceLayer, float], FloatArray]


@dataclass
class Losses:
    """The sums of (handicap × weighted residual) ** power. Dampings go by their numbers."""

    parts: list[Part]
    layer: SourceLayer
    dampings: FloatArray
    power: int
    handicap: float
    known: Sizes
    best: int = 0
    _terms: dict[int, FloatArray] = field(default_factory=dict)
    _system: LeaveOneOut | None = None

    @property
    def terms(self) -> FloatArray:
        """Each site's share of the least loss."""
        return self._terms[self.best]

    @property
    def least(self) -> float:
        return self._loss(self.best)

    def descend(self, starts: list[int], strides: list[int]) -> None:
        """Set `best` by walking downhill from the best of `starts`, in each stride in turn."""
        last = self.dampings.size - 1
        at = min((min(start, last) for start in starts), key=self._loss)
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
        self._system = None  # frees its matrices

    def strongest_within(self, factor: float) -> int:
        """The strongest damping whose loss is at most so many times the least."""
        most = factor * self.least
        at = max(number for number in self._terms if self._loss(number) <= most)
        while at + 1 < self.dampings.size and self._loss(at + 1) <= most:
            at += 1
        return at

    def _loss(self, number: int) -> float:
        if number not in self._terms:
            sizes = self._sizes(float(self.dampings[number]))
            self._terms[number] = (self.handicap * sizes) ** self.power
        return float(self._terms[number].sum())

    def _sizes(self, damping: float) -> FloatArray:
        if new := [part for part in self.parts if (part, self.layer, damping) not in self.known]:
            self._system = self._system or LeaveOneOut(self.layer)
            dual, diagonal = self._system.solve(new, damping)
            sizes, start = np.fmin(np.abs(dual / diagonal), _SINGULAR), 0
            for part in new:
                roots = np.sqrt(part.sites.weights[len(part.sites) - part.last :])
                self.known[part, self.layer, damping] = roots * sizes[start : start + part.last]
                start += part.last
        return np.concatenate([self.known[part, self.layer, damping] for part in self.parts])
