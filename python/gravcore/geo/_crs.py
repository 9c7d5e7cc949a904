"""Coordinate systems: their text in `attrs["crs"]`, and from degrees to metres on a map."""

import re

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from gravcore.base._checks import BoolArray, FloatArray, finite, first
from gravcore.base._errors import InputError

WGS84 = "EPSG:4326"

# Six degrees from its meridian, UTM stretches lengths by 0.5%.
_WIDEST_UTM_SURVEY = 12.0
_FAR = 10  # times the distance that holds nine stations in ten
_LEAP = 3  # times as far out as the station before
_FEWEST_AROUND = 8  # places that make a regional survey around a detailed one
# As in the EPSG's names, the letter is the hemisphere and not a band of latitude.
_UTM_ZONE = re.compile(
    r"(?i)(?:wgs ?(?:19)?84\W*)?utm[\W_]*(?:zon[ea][\W_]*)?([1-9]|[1-5]\d|60) ?"
    r"(n|north|utara|s|south|selatan)(?:\W*wgs ?(?:19)?84\)?)?"
)


def parse_crs(crs: object) -> pyproj.CRS:
    """The reference system that `crs` names."""
    if isinstance(crs, str) and (zone := _UTM_ZONE.fullmatch(crs.strip())):
        crs = (32700 if zone[2][0] in "sS" else 32600) + int(zone[1])
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{crs!r} is no known coordinate system. Give an EPSG code, such as EPSG:32749 "
            "for UTM zone 49 south."
        ) from None


def is_sphere(crs: str | None) -> bool:
    """Whether positions in this system are longitude and latitude."""
    return crs is not None and (crs == "sphere" or parse_crs(crs).is_geographic)


def local_crs(longitude: ArrayLike, latitude: ArrayLike) -> str:
    """The UTM zone of the points' middle or, where no zone serves, a projection centred there."""
    longitude, latitude = finite("longitude", longitude), finite("latitude", latitude)
    if (outside := np.abs(latitude) > 90).any():
        raise InputError(f"{first('latitude', latitude, outside)}. Is it a longitude?")
    # Offsets from one point stay continuous across the date line.
    offsets = (longitude - longitude.flat[0] + 180) % 360 - 180
    east = (longitude.flat[0] + (offsets.min() + offsets.max()) / 2 + 180) % 360 - 180
    north = (latitude.min() + latitude.max()) / 2
    if np.ptp(offsets) > _WIDEST_UTM_SURVEY or not -80 <= north <= 84:
        return f"+proj=sterea +lat_0={north:.2f} +lon_0={east:.2f} +datum=WGS84 +units=m"
    return f"EPSG:{(32600 if north >= 0 else 32700) + int((east + 180) // 6) + 1}"


def far_away(east: FloatArray, north: FloatArray) -> BoolArray:
    """True for the few points that lie many times the survey's size from it.

    Most stations may crowd in one spot. The others belong to the survey if they lead away from it
    step by step, or spread around it.
    """
    x, y = east - np.nanmedian(east), north - np.nanmedian(north)
    distance = np.hypot(x, y)
    reach = np.nanpercentile(distance, 90, method="lower")
    if not (far := (distance > _FAR * reach) & (reach > 0)).any():
        return far
    steps = np.r_[np.nanmax(distance[~far]), np.sort(distance[far])]
    far &= distance >= steps[1:][steps[1:] > _LEAP * steps[:-1]].min(initial=np.inf)
    # A slip of the pen changes one coordinate, and a wrong zone or sign moves stations as a block.
    beside = np.minimum(np.abs(x), np.abs(y)) > np.nanmax(distance[~far])
    askew = far & beside & np.isfinite(distance)
    if (places := np.unique(x[askew] + 1j * y[askew])).size >= _FEWEST_AROUND:
        middle = np.median(places.real) + 1j * np.median(places.imag)
        if abs(middle) < _FAR / 2 * np.median(np.abs(places - middle)):
            far[far] = far_away(east[far], north[far])
    return far


def transform(
    east: ArrayLike, north: ArrayLike, source: object, target: object
) -> tuple[FloatArray, FloatArray]:
    """Points in the system `target`. East or longitude comes first in both."""
    transformer = pyproj.Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)
    x, y = transformer.transform(np.asarray(east, float), np.asarray(north, float))
    return np.asarray(x), np.asarray(y)


def ground_lengths(
    east: FloatArray, north: FloatArray, crs: object
) -> tuple[FloatArray, FloatArray]:
    """Metres on the ellipsoid in one unit of a map's east and north axes, at each point."""
    if not parse_crs(crs).is_projected:  # a local frame
        return np.full(east.shape, np.nan), np.full(east.shape, np.nan)
    x, y = transform([east, east + 1, east], [north, north, north + 1], crs, WGS84)
    geod = pyproj.Geod(ellps="WGS84")
    across, along = (np.asarray(geod.inv(x[0], y[0], x[i], y[i])[2]) for i in (1, 2))
    return across, along


def crs_text(crs: object) -> str:
    """ "EPSG:n" where the system has a code; else the text as it was given, or WKT."""
    parsed = parse_crs(crs)
    if isinstance(crs, str) and "[" not in crs and crs.lstrip().startswith("+"):
        return crs
    code = parsed.to_epsg(90)
    return f"EPSG:{code}" if code else parsed.to_wkt()


def looks_like_degrees(east: FloatArray, north: FloatArray) -> bool:
    """Whether positions fit on the globe and, unlike a local frame, keep away from zero."""
    west, right, south, top = (f(a) for a in (east, north) for f in (np.nanmin, np.nanmax))
    if not (-181 <= west <= right <= 361 and -90.01 <= south <= top <= 90.01):
        return False
    if right - west > 350 and top - south > 120 and south < 0:
        return True
    if all(np.array_equal(axis, np.round(axis), equal_nan=True) for axis in (east, north)):
        return False
    return any(min(abs(a), abs(b)) > b - a and a * b > 0 for a, b in ((west, right), (south, top)))


def metres_per_unit(crs: str) -> float:
    """The length of a projected system's unit; 1 for degrees."""
    parsed = parse_crs(crs)
    if parsed.is_geographic or not parsed.axis_info:
        return 1.0
    return float(parsed.axis_info[0].unit_conversion_factor)


def in_metres(crs: str) -> str:
    """The same projection with its axes in metres, as all our lengths are."""
    if metres_per_unit(crs) == 1:
        return crs
    parsed = parse_crs(crs).to_2d()
    terms = (parsed.source_crs if parsed.is_bound else parsed).to_json_dict()  # type: ignore[union-attr]
    for axis in terms["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    terms = {key: value for key, value in terms.items() if key not in ("id", "ids")}
    return parse_crs(terms | {"name": f"{terms['name']}, in metres"}).to_wkt()
