"""Approximate inverses of K + β, and when to build and renew them."""

import math
from collections.abc import Callable
from typing import Protocol

from gravcore.compute._device import Array, namespace
from gravcore.solvers._misfit import Misfit

Inverse = Callable[[Array], Array]

# Steps after which a surrogate follows the limits, beside those that pay for it.
_RENEWAL = 10


class Surrogate(Protocol):
    """A stand-in for K that can be factorised."""

    cost: float  # steps of the solver to wait for, since `assemble` and `factorise` take as long
    reach: float  # a factorisation serves for trade-offs within this factor of its own

    def assemble(self, misfit: Misfit, scale: Array) -> None: ...

    def factorise(self, trade_off: float) -> Inverse: ...


class ScheduledPreconditioner:
    """Takes each of `surrogates`, the cheapest first, once the steps have cost as much as it does.

    That never more than doubles the time of an easy problem. Steps are counted and not timed, so a
    run repeats.
    """

    def __init__(self, misfit: Misfit, surrogates: list[Surrogate]) -> None:
        self._misfit, self._waiting = misfit, list(surrogates)
        self._surrogate: Surrogate | None = None
        self._steps, self._renewal = 0.0, math.inf
        self._inverse: Inverse | None = None
        self._trade_off = math.nan

    @property
    def is_on_last(self) -> bool:
        return self._surrogate is not None and not self._waiting

    @property
    def is_ready(self) -> bool:
        """Whether the next step gets an inverse."""
        return self._surrogate is not None or any(
            self._is_paid(1, one) for one in self._waiting[:1]
        )

    def _is_paid(self, more_steps: int, surrogate: Surrogate) -> bool:
        return self._steps + more_steps > surrogate.cost

    def hasten(self) -> None:
        """Take the best surrogate at the next step."""
        self._waiting = self._waiting[-1:]
        self._steps = max([self._steps, *(surrogate.cost for surrogate in self._waiting)])

    def at(
        self, trade_off: float, scale: Callable[[], Array], changing: bool = False
    ) -> Inverse | None:
        """For one step. The surrogate follows a `scale` that is `changing`."""
        self._steps += 1
        is_due = changing and self._steps > self._renewal
        while self._waiting and self._is_paid(0, self._waiting[0]):
            self._surrogate, is_due = self._waiting.pop(0), True
        if (surrogate := self._surrogate) is None:
            return None
        if is_due:
            surrogate.assemble(self._misfit, scale())
            # Renewing gains less than the first one did.
            self._renewal, self._trade_off = self._steps + 3 * surrogate.cost + _RENEWAL, math.nan
        if not 1 / surrogate.reach <= trade_off / self._trade_off <= surrogate.reach:
            self._inverse = None  # makes room
            self._inverse = _blind(surrogate.factorise(trade_off), self._misfit.basis)
            self._trade_off = trade_off
        return self._inverse


def _blind(inverse: Inverse, basis: Array) -> Inverse:
    """The inverse for data that may hold any amount of each row of `basis`."""
    if not len(basis):
        return inverse
    xp = namespace(basis)
    images = xp.stack([inverse(row) for row in basis])
    shares = xp.linalg.solve(images @ basis.T, images)

    def blind(vector: Array) -> Array:
        found = inverse(vector)
        return found - (basis @ found) @ shares

    return blind
