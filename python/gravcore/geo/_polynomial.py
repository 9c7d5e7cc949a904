"""Polynomials in position, as regional fields are."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gravcore.base._checks import FloatArray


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
        x, y = (east - self.centre[0]) / self.reach, (north - self.centre[1]) / self.reach
        powers = ((total - j, j) for total in range(self.degree + 1) for j in range(total + 1))
        return np.stack([x**i * y**j for i, j in powers], axis=-1)


def orthonormal(columns: FloatArray) -> FloatArray:
    """A basis of their span. It has fewer columns where they repeat, as on a line of stations."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-9 * sizes[:1]]
