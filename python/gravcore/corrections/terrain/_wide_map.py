"""A DEM on a map whose scale varies, put into degrees for the sum of its distant terrain."""

from dataclasses import replace

import numpy as np

from gravcore.base._checks import FloatArray
from gravcore.base._constants import MEAN_EARTH_RADIUS
from gravcore.corrections.terrain._dem import Dem
from gravcore.corrections.terrain._dem_rings import cells_in, in_system
from gravcore.geo._sphere import in_one_run

_UNEVEN = 0.01  # of the scale; less changes the pull of distant terrain by under 0.2 mGal
_MOST_CELLS = 1 << 20
_SIDE = 65  # points, of the net by which the map is surveyed


def in_degrees(dem: Dem) -> Dem | None:
    """A copy with sea level round the map's outline, or None if the map itself will do."""
    if dem.geographic or dem.crs is None:
        return None
    from gravcore.geo._crs import WGS84, ground_lengths, transform

    rows, columns = dem.values.shape
    net = np.meshgrid(np.linspace(0, columns, _SIDE) - 0.5, np.linspace(0, rows, _SIDE) - 0.5)
    east, north = dem.centres(net[0].ravel(), net[1].ravel())
    scales = np.array(ground_lengths(east, north, dem.crs))
    known = np.isfinite(scales).all(axis=0)
    if not known.any() or np.ptp(scales[:, known]) < _UNEVEN * scales[:, known].max():
        return None
    longitude, latitude = transform(east[known], north[known], dem.crs, WGS84)
    cell = np.degrees(min(dem.steps) * np.median(scales[:, known]) / MEAN_EARTH_RADIUS)
    corner, spans = _outline(dem, in_one_run(longitude), latitude)
    counts = np.ceil(spans / max(cell / 3, np.sqrt(spans.prod() / _MOST_CELLS))).astype(int) + 1
    steps = tuple(spans / counts)
    copy = replace(dem, corner=corner, steps=steps, geographic=True, crs=None, spherical=True)
    i, j = cells_in(dem, copy, *np.meshgrid(*(np.arange(float(count)) for count in counts)))
    inside = (i >= 0) & (i < columns) & (j >= 0) & (j < rows)
    values = np.zeros(inside.shape, dem.values.dtype)
    values[inside] = dem.values[j[inside].astype(int), i[inside].astype(int)]
    return replace(copy, values=values)


def _outline(
    dem: Dem, longitude: FloatArray, latitude: FloatArray
) -> tuple[tuple[float, float], FloatArray]:
    """The corner and the spans of a box in degrees that holds these points of the map."""
    poles = np.array([-90.0, 90.0])
    with np.errstate(invalid="ignore"):
        held = dem.clearance(*dem.locate(*in_system(0 * poles, poles, (True, None), dem))) >= 0
    margin = np.ptp(longitude) / _SIDE, np.ptp(latitude) / _SIDE
    south, north = np.clip([latitude.min() - margin[1], latitude.max() + margin[1]], -90, 90)
    south, north = np.where(held, poles, [south, north])
    wide = 360.0 if held.any() else min(np.ptp(longitude) + 2 * margin[0], 360.0)
    return (longitude.min() - margin[0], south), np.array([wide, north - south])
