"""Polynomials in position, as regional fields are."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from gravcore.base._checks import FloatArray
from gravcore.geo._sphere import around, middle_of


@dataclass(frozen=True)
class Polynomial:
    """Its terms are powers of the offsets from `centre`, in units of `reach`, by rising degree."""

    degree: int
    centre: tuple[float, float]
    reach: float

    @classmethod
    def across(cls, east: FloatArray, north: FloatArray, degree: int) -> Self:
        x, y = (float(axis.min() + axis.max()) / 2 for axis in (east, north))
        return cls(degree, (x, y), float(max(np.ptp(east), np.ptp(north))) / 2 or 1.0)

    @property
    def size(self) -> int:
        return (self.degree + 1) * (self.degree + 2) // 2

    def terms(self, east: FloatArray, north: FloatArray) -> FloatArray:
        """A last axis with an entry for each term."""
        return np.stack(list(self._terms(east, north)), axis=-1)

    def at(self, east: FloatArray, north: FloatArray, coefficients: FloatArray) -> FloatArray:
        terms = zip(coefficients, self._terms(east, north), strict=True)
        return np.asarray(sum(factor * term for factor, term in terms))

    def _terms(self, east: FloatArray, north: FloatArray) -> Iterator[FloatArray]:
        x, y = (east - self.centre[0]) / self.reach, (north - self.centre[1]) / self.reach
        for total in range(self.degree + 1):
            yield from (x ** (total - power) * y**power for power in range(total + 1))


def round_polynomial(places: FloatArray, degree: int) -> Callable[[FloatArray], FloatArray]:
    """From unit vectors to the terms of a polynomial on a map about `places`, (n, 3).

    Beyond a hemisphere they are powers of the vectors' components, which span the harmonics.
    """
    if (places @ (centre := middle_of(places))).min() > 1e-3:
        flat = Polynomial.across(*around(centre, places), degree)
        return lambda at: flat.terms(*around(centre, at))

    def terms(at: FloatArray) -> FloatArray:
        x, y, z = at.T  # z² follows from the other two
        upright = [z[:, None] * Polynomial(degree - 1, (0, 0), 1).terms(x, y)] if degree else []
        return np.hstack([Polynomial(degree, (0, 0), 1).terms(x, y), *upright])

    return terms


def orthonormal(columns: FloatArray) -> FloatArray:
    """A basis of their span. It has fewer columns where they repeat, as on a line of stations."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-9 * sizes[:1]]
