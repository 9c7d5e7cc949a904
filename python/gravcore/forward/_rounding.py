"""How much a direct sum loses to rounding."""

import numpy as np
from numpy.linalg import norm

from gravcore.base._checks import FloatArray, Points
from gravcore.forward._bodies import Bodies
from gravcore.forward._kernel import subset

_SAMPLE = 8
_SHARE = 0.381966  # no round number, so that no cut runs through a station


def rounding_error(bodies: Bodies, stations: Points, values: FloatArray) -> float:
    """An estimate of ‖error‖ / ‖values‖.

    At a few stations the field is summed again with each body in two parts. That changes nothing
    but the rounding, and the error of the quadrature of distant prisms.
    """
    defined = np.flatnonzero(np.isfinite(values).all(axis=1))
    if not (size := float(norm(values[defined]))):
        return 0.0
    sample = defined[np.unique(np.linspace(0, defined.size - 1, _SAMPLE).astype(np.intp))]
    some = subset(stations, sample)
    misses = bodies.field(some) - sum(_part(bodies, upper).field(some) for upper in (False, True))
    error = float(norm(misses[np.isfinite(misses)])) * (defined.size / sample.size) ** 0.5
    return max(error / size, float(np.finfo(float).eps))


def _part(bodies: Bodies, upper: bool) -> Bodies:
    if isinstance(bodies.places, tuple):
        share = 1 - _SHARE if upper else _SHARE
        return bodies._replace(strengths=tuple(share * part for part in bodies.strengths))
    bounds = bodies.places.copy()
    bounds[:, 4 if upper else 5] = bounds[:, 4] + _SHARE * (bounds[:, 5] - bounds[:, 4])
    return bodies._replace(places=bounds)
