"""Approximate inverses of K + β for the dual solver, built once they are worth their cost."""

import math
from collections.abc import Callable
from typing import Protocol

from gravcore.compute._device import Array, namespace
from gravcore.solvers._misfit import Misfit

Inverse = Callable[[Array], Array]

# A factorisation serves for trade-offs within this factor of its own.
_REACH = 4.0


class Surrogate(Protocol):
    """A stand-in for K that can be factorised."""

    cost: float  # of `assemble` and `factorise`, in steps of the solver

    def assemble(self, misfit: Misfit, scale: Array) -> None: ...

    def factorise(self, trade_off: float) -> Inverse: ...


class ScheduledPreconditioner:
    """Assembles anew whenever the steps since last time have cost as much as assembling does.

    That never more than doubles the time of an easy problem, and follows the limits and the scale
    as they change. Steps are counted and not timed, so a run repeats.
    """

    def __init__(self, misfit: Misfit, surrogate: Surrogate | None) -> None:
        self._misfit, self._surrogate = misfit, surrogate
        self._steps, self.assembled = 0.0, False
        self._inverse: Inverse = lambda vector: vector
        self._trade_off = math.nan

    @property
    def cost(self) -> float:
        return math.inf if self._surrogate is None else self._surrogate.cost

    def hasten(self) -> None:
        """Assemble at the next step."""
        self._steps = self.cost

    def at(self, trade_off: float, scale: Callable[[], Array]) -> Inverse:
        if self._surrogate is None:
            return self._inverse
        self._steps += 1
        if self._steps > self.cost:
            self._surrogate.assemble(self._misfit, scale())
            self._steps = -2 * self.cost - 10  # renewing gains less than the first one did
            self.assembled, self._trade_off = True, math.nan
        if self.assembled and not 1 / _REACH < trade_off / self._trade_off < _REACH:
            self._inverse = _blind(self._surrogate.factorise(trade_off), self._misfit.basis)
            self._trade_off = trade_off
        return self._inverse


def _blind(inverse: Inverse, basis: Array) -> Inverse:
    """The inverse for data that may hold any amount of each row of `basis`."""
    if not len(basis):
        return inverse
    xp = namespace(basis)
    images = xp.stack([inverse(row) for row in basis])
    shares = xp.linalg.solve(images @ basis.T, images)
    return lambda vector: inverse(vector) - (images @ vector) @ shares
