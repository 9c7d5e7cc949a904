"""A global model against the ellipsoid: gravity, its disturbance, and the geoid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gravcore.base._checks import Coordinates, FloatArray, Points, choice, first
from gravcore.base._constants import SI_TO_MGAL
from gravcore.base._errors import InputError, warn
from gravcore.corrections._normal import ELLIPSOIDS, ROTATION, Ellipsoid
from gravcore.forward._gravity_kernels import FIELDS
from gravcore.forward._harmonics import (
    GEODETIC_FIELDS,
    Degrees,
    Harmonics,
    check_depth,
    degree_band,
    field_of,
    places_of,
)

_NORMAL_DEGREE = 16  # the ellipsoid's next term is under 1e-22
_HEIGHTS = (-1e6, 6e6)  # m
_FOREIGN = 2e-5  # no coefficient of the Earth differs this much from the ellipsoid's


def geodetic_gravity(
    coordinates: Coordinates,
    harmonics: Harmonics,
    field: str = "disturbance",
    *,
    degrees: Degrees = None,
    normal: str = "wgs84",
) -> FloatArray:
    """Gravity, its disturbance or the geoid from a global model, at geodetic positions.

    The model's potential less the ellipsoid's is the disturbing potential T. It includes the
    difference of their masses, and is in the model's own tide system. Grids are noticed, as in
    `harmonic_gravity`.

    Parameters
    ----------
    coordinates : tuple of arrays
        The points' (longitude, latitude, height), in geodetic degrees and in metres above the
        ellipsoid: arrays or numbers that broadcast.
    harmonics : Harmonics
        A model of the Earth, as from `read_harmonics`.
    field : str
        In mGal, "gravity" is the size of attraction and centrifugal force together; "disturbance"
        is that less normal gravity γ at the same point; and "free_air" is that less γ one height
        anomaly lower. In metres, "height_anomaly" is T/γ at the point, and "geoid" is T/γ on the
        ellipsoid, whatever the height. A field of `harmonic_gravity`, such as "g_zz", is that of
        T, along the same geocentric axes.
    degrees : (int, int) or int, optional
        The lowest and the highest degree of T, both included. One number is the highest. The
        ellipsoid's own field is always whole. None takes all.
    normal : {"wgs84", "grs80"}
        The ellipsoid of the positions and of normal gravity.

    Returns
    -------
    array
        The `field`, shaped like the coordinates.

    Warns
    -----
    DataWarning
        If the model lacks the Earth's mass or flattening, as one of topography alone does.

    Notes
    -----
    "geoid" is Bruns's formula, for the surface that has the ellipsoid's potential. It ignores the
    rock above sea level, and so lies above the true geoid by about 0.11 m under ground 1 km high,
    and by 2.9 m under 5 km.

    References
    ----------
    Heiskanen, W. A. and Moritz, H. (1967). Physical Geodesy. W. H. Freeman.

    Examples
    --------
    The pear shape of degree 3 lifts the geoid at the North Pole, and lowers it at the South Pole:

    >>> import numpy as np
    >>> import gravcore
    >>> cosine = np.zeros((4, 4))
    >>> cosine[:, 0] = 1, 0, -4.8417e-4, 9.572e-7
    >>> model = gravcore.Harmonics(cosine, 0 * cosine, gm=3.986004e14, radius=6378137)
    >>> geoid = gravcore.geodetic_gravity((0, [90, -90], 0), model, "geoid", degrees=(3, 3))
    >>> geoid.round().tolist()
    [16.0, -16.0]
    """
    choice("field", field, (*GEODETIC_FIELDS, *FIELDS))
    ellipsoid = ELLIPSOIDS[choice("normal", normal, ("wgs84", "grs80"))]
    band = degree_band(harmonics, degrees)
    (longitude, latitude, height), shape = places_of(coordinates, "height")
    if 0 in shape:
        return np.empty(shape)
    if (bad := (height < _HEIGHTS[0]) | (height > _HEIGHTS[1])).any():
        raise InputError(
            f"{first('height', height.squeeze(), bad.squeeze())}. Give metres above the "
            "ellipsoid, not a radius."
        )
    level = _level_ellipsoid(ellipsoid, harmonics)
    is_open = np.array(degrees, object).flat[-1] is None
    disturbing = _disturbing(harmonics, level, band, is_open)
    height = np.zeros(()) if field == "geoid" else height
    places = (longitude, *_geocentric(ellipsoid, latitude, height))
    check_depth(places[2], harmonics, band)

    def of_t(name: str) -> FloatArray:
        return field_of(places, disturbing, name, (band[0], disturbing.max_degree))

    if field in FIELDS:
        return np.broadcast_to(of_t(field), shape).copy()
    north, down = _normal_vector(places, level)
    gamma = np.hypot(north, down)
    if field in ("geoid", "height_anomaly"):
        return np.broadcast_to(SI_TO_MGAL * of_t("potential") / gamma, shape).copy()
    gravity = np.sqrt(of_t("g_e") ** 2 + (north + of_t("g_n")) ** 2 + (down + of_t("g_z")) ** 2)
    if field == "free_air":
        lower = height - SI_TO_MGAL * of_t("potential") / gamma
        below = (longitude, *_geocentric(ellipsoid, latitude, lower))
        gamma = np.hypot(*_normal_vector(below, level))
    return np.broadcast_to(gravity if field == "gravity" else gravity - gamma, shape).copy()


def _geocentric(
    ellipsoid: Ellipsoid, latitude: FloatArray, height: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Geocentric latitude and radius."""
    angle, squash = np.radians(latitude), (1 - ellipsoid.flattening) ** 2
    prime_vertical = ellipsoid.semimajor / np.sqrt(1 - (1 - squash) * np.sin(angle) ** 2)
    out = (prime_vertical + height) * np.cos(angle)
    up = (prime_vertical * squash + height) * np.sin(angle)
    return np.degrees(np.arctan2(up, out)), np.hypot(out, up)


def _level_ellipsoid(ellipsoid: Ellipsoid, like: Harmonics) -> Harmonics:
    """The ellipsoid's attraction, with the constants of `like`."""
    a, gm = ellipsoid.semimajor, ellipsoid.gm
    if max(abs(like.radius / a - 1), abs(like.gm / gm - 1)) > 0.01:
        raise InputError(
            f"The model has a radius of {like.radius:.7g} m and a GM of {like.gm:.7g} m³/s², "
            "which are not the Earth's. Only harmonic_gravity, which needs no ellipsoid, takes it."
        )
    b = a * (1 - ellipsoid.flattening)
    first_squared, second = 1 - (b / a) ** 2, np.sqrt((a / b) ** 2 - 1)
    k = np.arange(1, 12)  # q as a series, since its closed form loses five digits
    q = np.sum(-2 * k * (-(second**2)) ** k * second / ((2 * k + 1) * (2 * k + 3)))
    j2_share = (1 - 2 / 15 * (ROTATION * a) ** 2 * b / gm * second / q) / 3
    k = np.arange(_NORMAL_DEGREE // 2 + 1)
    zonal = 3 * (-first_squared) ** k * (1 - k + 5 * k * j2_share) / ((2 * k + 1) * (2 * k + 3))
    cosine = np.zeros((_NORMAL_DEGREE + 1,) * 2)
    cosine[::2, 0] = zonal / np.sqrt(4 * k + 1) * gm / like.gm * (a / like.radius) ** (2 * k)
    return Harmonics(cosine, 0 * cosine, like.gm, like.radius)


def _disturbing(
    model: Harmonics, level: Harmonics, band: tuple[int, int], is_open: bool
) -> Harmonics:
    """The model less the ellipsoid. A model of very low degree is 0 where the ellipsoid goes on."""
    top = max(band[1], _NORMAL_DEGREE) if is_open else band[1]
    cosine, sine = (
        np.pad(values[: band[1] + 1, : band[1] + 1], (0, top - band[1]))
        for values in (model.cosine, model.sine)
    )
    cosine[: _NORMAL_DEGREE + 1, 0] -= level.cosine[: top + 1, 0]
    if np.abs(cosine[band[0] : 3, 0]).max(initial=0) > _FOREIGN:
        warn(
            "The model lacks the Earth's mass or flattening, so their absence outweighs all else. "
            "If it holds only a part of the field, use harmonic_gravity."
        )
    return replace(model, cosine=cosine, sine=sine)


def _normal_vector(places: Points, level: Harmonics) -> tuple[FloatArray, FloatArray]:
    """Normal gravity in mGal, along geocentric north and down."""
    _, latitude, radius = places
    north, down = (
        field_of((np.zeros(()), latitude, radius), level, name, (0, level.max_degree))
        for name in ("g_n", "g_z")
    )
    angle = np.radians(latitude)
    outward = SI_TO_MGAL * ROTATION**2 * radius * np.cos(angle)
    return north - outward * np.sin(angle), down - outward * np.cos(angle)
