"""A density that varies with radius, as polynomials over ranges of radii."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander

from gravcore.base._checks import FloatArray
from gravcore.base._errors import InputError

_PLACES = np.linspace(-1, 1, 513)
_HIGHEST_DEGREE = 4
_MOST_SHELLS = 3000


class Shell(NamedTuple):
    bottom: float
    top: float
    terms: FloatArray  # of a polynomial in a number that runs from -1 to 1 between them

    @property
    def radial(self) -> FloatArray:
        """As the compiled kernels take it."""
        return np.array([(self.bottom + self.top) / 2, (self.top - self.bottom) / 2, *self.terms])


def fit_shells(density: Callable[..., Any], bottom: float, top: float, rtol: float) -> list[Shell]:
    """The thickest shells in which a polynomial meets `rtol`. A jump ends a shell."""
    powers = [polyvander(_PLACES, degree) for degree in range(_HIGHEST_DEGREE + 1)]
    fits = [np.linalg.pinv(matrix) for matrix in powers]
    # A jump is placed to within this, and the ends are not sampled, as it may lie on one.
    margin = max(1e-3 * rtol * min(top - bottom, 1e3), 8 * float(np.spacing(top)))

    def sampled(low: float, high: float) -> FloatArray:
        return _values(density, (low + high) / 2 + max((high - low) / 2 - margin, 0) * _PLACES)

    floor = 1e-3 * np.abs(sampled(bottom, top)).max()

    def fitted(low: float, high: float) -> FloatArray | None:
        values = sampled(low, high)
        allowed = rtol / 4 * max(np.abs(values).max(), floor)
        for matrix, fit in zip(powers, fits, strict=True):
            if np.abs(matrix @ (terms := fit @ values) - values).max() <= allowed:
                return terms
        return None

    shells: list[Shell] = []
    while (terms := fitted(bottom, top)) is None:
        shell, beyond = (
            Shell(bottom, bottom + 2 * margin, sampled(bottom, bottom + margin)[:1]),
            top,
        )
        while beyond - shell.top > margin / 2:
            if (terms := fitted(bottom, middle := (shell.top + beyond) / 2)) is None:
                beyond = middle
            else:
                shell = Shell(bottom, middle, terms)
        shells.append(shell)
        bottom = shell.top
        if len(shells) > _MOST_SHELLS:
            raise InputError(
                f"density varies too roughly with radius, near {bottom:.10g} m, for rtol={rtol:g}. "
                "Smooth it, or allow a larger rtol."
            )
    return [*shells, Shell(bottom, top, terms)]


def _values(density: Callable[..., Any], radii: FloatArray) -> FloatArray:
    try:
        found = density(radii.copy())
        if np.shape(found) != radii.shape:
            raise ValueError
    except Exception:  # written for one radius at a time; Numba then raises its own errors
        found = [density(radius) for radius in radii.tolist()]
    try:
        values = np.array(found, float).reshape(radii.shape)
    except (TypeError, ValueError):
        raise InputError("density must give one number, in kg/m³, for each radius.") from None
    if (bad := ~np.isfinite(values)).any():
        raise InputError(
            f"density gives {values[bad][0]} at a radius of {radii[bad][0]:.10g} m. It is called "
            "with metres from the Earth's centre, between the lowest bottom and the highest top."
        )
    return values
