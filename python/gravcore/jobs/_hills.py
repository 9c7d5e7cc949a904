"""What a Bouguer anomaly may still hold of the hills: a wrong density, and the lack of terrain."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gravcore.base._checks import FloatArray, Points
from gravcore.base._constants import SI_TO_MGAL, G
from gravcore.base._errors import DataWarning
from gravcore.maps.gridding._minimum_curvature import minimum_curvature

_NODES = 120  # along the survey
_MARGIN, _NEAREST = 0.2, 0.05  # of its length
_TENSION = 0.1
_SPIRE = 2.5


def far_terrain(
    stations: Points, region: Sequence[float], height: float, density: float
) -> FloatArray:
    """The terrain correction in mGal of a plain at `height` around (west, east, south, north)."""
    east, north, up = stations
    least = _NEAREST * max(np.ptp(east), np.ptp(north)) + np.abs(up - height)
    across, along = (
        [np.maximum(gap, least) for gap in (axis - low, high - axis)]
        for axis, (low, high) in ((east, region[:2]), (north, region[2:]))
    )
    nearness = sum(np.hypot(x, y) / (x * y) for x in across for y in along)  # ∮ dθ / distance
    return G * SI_TO_MGAL * density / 2 * (up - height) ** 2 * nearness


def around(stations: Points) -> list[float]:
    """The region of `likely_terrain`."""
    margin = _MARGIN * max(np.ptp(stations[0]), np.ptp(stations[1]))
    return [end for axis in stations[:2] for end in (axis.min() - margin, axis.max() + margin)]


def likely_terrain(stations: Points, density: float) -> FloatArray:
    """The terrain correction in mGal if the ground ran smoothly between the stations.

    Real ground is rougher, so the true one is seldom smaller.
    """
    from gravcore.corrections.terrain._correction import terrain_correction

    east, north, up = stations
    length, region = max(np.ptp(east), np.ptp(north)), around(stations)
    lifted = up - up.min() + 1  # ground under sea level would pass for sea
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        dem = minimum_curvature(
            (east, north, lifted), lifted, length / _NODES, region=region, tension=_TENSION
        )
        table = pd.DataFrame({"easting": east, "northing": north, "elevation": lifted})
        found = terrain_correction(table, dem.clip(1, lifted.max()), density)
    correction = np.nan_to_num(found["terrain_correction"].to_numpy())
    # A misplaced station stands on a spire that is not there.
    return np.minimum(correction, _SPIRE * np.quantile(correction, 0.9))
