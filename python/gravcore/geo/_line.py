"""The line of a profile on the map: straight stretches, geodesics or great circles."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from gravcore.base._checks import FloatArray, finite, positive, whole
from gravcore.base._constants import MEAN_EARTH_RADIUS
from gravcore.base._errors import InputError
from gravcore.geo._crs import parse_crs, transform

MOST_SAMPLES = 5_000_000

_GEOD = pyproj.Geod(ellps="WGS84")
_SPHERE = pyproj.Geod(a=MEAN_EARTH_RADIUS, f=0)


@dataclass(frozen=True)
class Line:
    """`corners` are rows of (east, north): degrees if `geographic`, else `unit` metres each."""

    corners: FloatArray
    geographic: bool = False
    unit: float = 1.0
    spherical: bool = False  # great circles, in place of the ellipsoid's geodesics

    @property
    def axes(self) -> tuple[str, str]:
        return ("longitude", "latitude") if self.geographic else ("easting", "northing")

    @property
    def _geod(self) -> pyproj.Geod:
        return _SPHERE if self.spherical else _GEOD

    @cached_property
    def _stretches(self) -> tuple[FloatArray, FloatArray]:
        """The bearing of each stretch in radians, and the distance of each corner."""
        bearings, lengths = self._polar(*self.corners[:-1].T, *self.corners[1:].T)
        return bearings, np.concatenate([[0], np.cumsum(lengths)])

    @property
    def length(self) -> float:
        return float(self._stretches[1][-1])

    @property
    def attrs(self) -> dict[str, Any]:
        """What a slice records of its line. The azimuth is that from end to end."""
        bearing, _ = self._polar(*self.corners[0], *self.corners[-1])
        return {"line": self.corners.tolist(), "azimuth": float(np.degrees(bearing) % 360)}

    def distances(self, usual: float, spacing: float | None, count: int | None) -> FloatArray:
        """Even steps from the start. Only a given `spacing` may stop short of the end."""
        if spacing is not None and count is not None:
            raise InputError("Give spacing or count, not both.")
        if spacing is not None:
            steps = np.floor(self.length / positive("spacing", spacing) + 1e-9)
            end = min(steps * spacing, self.length)
        else:
            end = self.length
            steps = np.ceil(end / usual - 1e-9) if count is None else whole("count", count, 2) - 1
        if not 1 <= steps < MOST_SAMPLES:
            raise InputError(
                f"The line of {self.length:.6g} m would have {steps + 1:,.0f} samples, but takes "
                f"2 to {MOST_SAMPLES:,}. Change the spacing, which is in metres."
            )
        return np.linspace(0, end, int(steps) + 1)

    def at(self, distance: FloatArray) -> tuple[FloatArray, FloatArray]:
        """(east, north) of the points at these distances."""
        bearings, reached = self._stretches
        stretch = np.clip(np.searchsorted(reached, distance, "right") - 1, 0, bearings.size - 1)
        (east, north), rest = self.corners[stretch].T, distance - reached[stretch]
        if self.geographic:
            longitude, latitude, _ = self._geod.fwd(
                east, north, np.degrees(bearings[stretch]), rest
            )
            return east + (longitude - east + 180) % 360 - 180, latitude
        span = np.diff(self.corners, axis=0)[stretch].T * (rest / np.diff(reached)[stretch])
        return east + span[0], north + span[1]

    def project(self, east: FloatArray, north: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Distance of the nearest point of the line, and offset to its left; NaN past the ends."""
        bearings, reached = self._stretches
        distance, offset = np.full(east.shape, np.nan), np.full(east.shape, np.inf)
        for at, length in enumerate(np.diff(reached)):
            along, left = self.beside(east, north, at)
            foot = np.clip(along, 0, length)
            away = np.copysign(np.hypot(left, along - foot), left)
            past = (along < -1e-3) & (at == 0) | (along > length + 1e-3) & (at == bearings.size - 1)
            nearer = ~past & (np.abs(away) < np.abs(offset))
            distance[nearer], offset[nearer] = reached[at] + foot[nearer], away[nearer]
        return distance, offset

    def beside(
        self, east: FloatArray, north: FloatArray, stretch: int = 0
    ) -> tuple[FloatArray, FloatArray]:
        """Distance along one stretch, carried on past its ends, and offset to its left."""
        bearing, radius = self._polar(*self.corners[stretch], east, north)
        turn = self._stretches[0][stretch] - bearing
        if not self.geographic:
            return radius * np.cos(turn), radius * np.sin(turn)
        arc = radius / MEAN_EARTH_RADIUS
        along = np.arctan2(np.sin(arc) * np.cos(turn), np.cos(arc))
        along += 2 * np.pi * (along < min(self.length / (2 * MEAN_EARTH_RADIUS) - np.pi, -1e-9))
        return MEAN_EARTH_RADIUS * along, MEAN_EARTH_RADIUS * np.arcsin(np.sin(arc) * np.sin(turn))

    def _polar(self, *ends: Any) -> tuple[FloatArray, FloatArray]:
        """Bearing in radians and length in metres from (east, north) to (east, north)."""
        x1, y1, x2, y2 = (np.array(values) for values in np.broadcast_arrays(*ends))
        if self.geographic:
            bearing, _, length = self._geod.inv(x1, y1, x2, y2)
            return np.radians(bearing), np.asarray(length)
        return np.arctan2(x2 - x1, y2 - y1), np.hypot(x2 - x1, y2 - y1) * self.unit


def corners_of(start: ArrayLike, end: ArrayLike, via: ArrayLike | None) -> FloatArray:
    """The points of a line as rows, without repeats."""
    rows = []
    for name, value in ("start", start), ("via", () if via is None else via), ("end", end):
        points = finite(name, value)
        many = name == "via" and (not points.size or points.shape[1:] == (2,))
        if points.shape != (2,) and not many:
            raise InputError(
                f"{name} has shape {points.shape}, but a point of the line is two numbers: "
                "(easting, northing) or (longitude, latitude)."
            )
        rows.append(points.reshape(-1, 2))
    corners = np.concatenate(rows)
    corners = corners[np.r_[True, np.diff(corners, axis=0).any(axis=1)]]
    if len(corners) < 2:
        raise InputError(f"The line starts and ends at {point(corners[0])}, so it has no length.")
    return corners


def line_on(
    corners: FloatArray, crs: object, map_crs: object, geographic: bool, unit: float = 1.0
) -> Line:
    """The line through `corners`, which are in the system `crs` or else in the map's own."""
    if crs is not None and parse_crs(crs).is_geographic:
        _check_latitudes(corners)
    if crs is not None and not (geographic and parse_crs(crs).is_geographic):
        if map_crs is None and not geographic:
            raise InputError(
                f"The line is in {crs}, but the data state no coordinate system. "
                "Give the line in the data's own easting and northing."
            )
        east, north = corners.T
        corners = np.column_stack(transform(east, north, crs, map_crs or "EPSG:4326")) / unit
    if geographic:
        _check_latitudes(corners)
    return Line(finite("The line", corners), geographic, unit)


def great_circles(corners: FloatArray) -> Line:
    """The line through `corners` on the sphere at sea level, the short way between each two.

    Two points on the equator that are written 180° or 360° apart are joined along it, and the
    poles along the first one's meridian.
    """
    _check_latitudes(corners)
    rows = [corners[0]]
    for start, end in pairwise(corners):
        if start[1] == end[1] == 0 and abs(end[0] - start[0]) in (180, 360):
            rows += [*np.linspace(start, end, 5)[1:-1]]
        elif abs(end[1] - start[1]) == 180:
            rows.append(start * [1, 0])
        elif not 1e-3 < (length := _SPHERE.inv(*start, *end)[2]) < np.pi * MEAN_EARTH_RADIUS - 1:
            which = "the same place" if length < 1 else "on opposite sides of the Earth"
            raise InputError(
                f"{point(start)} and {point(end)} are {which}, so no one great circle joins them. "
                "Move one of them."
            )
        rows.append(end)
    return Line(np.array(rows), geographic=True, spherical=True)


def ends_through(place: tuple[float, float], azimuth: float, distances: FloatArray) -> FloatArray:
    """Rows of points at signed distances in metres along the great circle through `place`."""
    longitude, latitude, bearing = (np.full(distances.shape, value) for value in (*place, azimuth))
    return np.column_stack(_SPHERE.fwd(longitude, latitude, bearing, distances)[:2])


def _check_latitudes(corners: FloatArray) -> None:
    if (bad := np.abs(corners[:, 1]) > 90).any():
        raise InputError(
            f"The line's point {point(corners[bad][0])} is no (longitude, latitude), which is "
            "the order that is needed here. For a line in metres, name its coordinate system."
        )


def point(position: ArrayLike) -> str:
    return "({:.10g}, {:.10g})".format(*np.ravel(position))
