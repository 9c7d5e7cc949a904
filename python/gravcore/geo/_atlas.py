"""Flat maps that cover places on a sphere between them, for methods that need a plane."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gravcore.base._checks import BoolArray, FloatArray
from gravcore.base._constants import MEAN_EARTH_RADIUS
from gravcore.geo._sphere import local_axes, middle_of

# Degrees. One chart serves places this near its middle, as a face of a cube does.
_WIDEST = 55.0
_BLEND, _MARGIN = 15.0, 20.0  # beyond the border between two charts
_FEWEST, _FARTHEST = 12, 150.0  # places that a chart takes in, if they lie within this angle


@dataclass(frozen=True)
class Chart:
    """A stereographic map, which keeps angles. Places are unit vectors, (n, 3)."""

    axes: FloatArray  # rows: east, north and up at its middle
    scale: float = 1.0  # there

    def angles(self, places: FloatArray) -> FloatArray:
        """Degrees from its middle."""
        return np.degrees(np.arccos(np.clip(places @ self.axes[2], -1, 1)))

    def scales(self, places: FloatArray) -> FloatArray:
        """Metres on the map for one on the ground."""
        return 2 * self.scale / np.maximum(1 + places @ self.axes[2], 1e-6)

    def flat(self, places: FloatArray) -> FloatArray:
        """Easting and northing, (n, 2)."""
        return MEAN_EARTH_RADIUS * self.scales(places)[:, None] * (places @ self.axes[:2].T)


@dataclass(frozen=True)
class Atlas:
    """One chart for a continent, and up to six for a globe. The first holds most places."""

    charts: list[Chart]

    @classmethod
    def of(cls, places: FloatArray, sizes: FloatArray | None = None) -> Self:
        """Each chart is true to scale at the median of its places, which count by their `sizes`."""
        charts = [Chart(axes := local_axes(middle_of(places)))]
        if charts[0].angles(places).max() > _WIDEST:
            charts = [Chart(local_axes(middle)) for middle in (*axes, *-axes)]
        nearest = np.argmin([chart.angles(places) for chart in charts], axis=0)
        used = np.unique(nearest)
        counts = np.bincount(nearest, sizes)[used]
        return cls(
            [
                replace(charts[at], scale=1 / np.median(charts[at].scales(places[nearest == at])))
                for at in used[np.argsort(-counts, kind="stable")]
            ]
        )

    def _angles(self, places: FloatArray) -> FloatArray:
        return np.array([chart.angles(places) for chart in self.charts])

    def weights(self, places: FloatArray) -> FloatArray:
        """Each chart's share of each place, (charts, n). They change smoothly and add up to 1."""
        angles = self._angles(places)
        shares = np.ones(angles.shape)
        for other in angles:
            lead = np.clip((other - angles) / (2 * _BLEND), -1, 1)
            shares *= (1 + np.sin(np.pi / 2 * lead)) ** 2
        return shares / shares.sum(axis=0)

    def members(self, places: FloatArray) -> BoolArray:
        """Which places each chart needs to serve its share, (charts, n)."""
        angles = self._angles(places)
        enough = np.minimum(np.sort(angles)[:, :_FEWEST][:, -1:], _FARTHEST)
        return (angles - angles.min(axis=0) < 2 * _MARGIN) | (angles <= enough)
