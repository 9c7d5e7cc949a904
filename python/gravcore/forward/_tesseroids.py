"""Gravity of tesseroids: the blocks between two meridians, two parallels and two spheres."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gravcore.base._checks import (
    Coordinates,
    FloatArray,
    Points,
    broadcast,
    first,
    lengths,
    one_each,
    positive,
)
from gravcore.base._errors import InputError, warn
from gravcore.base._runtime import core
from gravcore.compute._cluster import over_stations
from gravcore.compute._memory import require_memory
from gravcore.forward._gravity_kernels import gravity_field
from gravcore.forward._kernel import Matrix, storage_type
from gravcore.geo._sphere import FROM_CENTRE, HIGHEST_HEIGHT, degrees
from gravcore.meshes._spherical_mesh import SphericalMesh

_BOUNDS = ("west", "east", "south", "north", "bottom", "top")
_TOLERANCES = (1e-10, 1e-2)
_BYTES_EACH = 280
ON_EDGE = "on an edge or corner of a tesseroid"
UNIFORM = np.array([0.0, 1.0, 1.0])


def tesseroid_gravity(
    coordinates: Coordinates,
    tesseroids: ArrayLike,
    density: ArrayLike,
    field: str = "g_z",
    *,
    rtol: float = 1e-4,
    client: Any = None,
) -> FloatArray:
    """The gravity field of tesseroids, the blocks of a sphere, summed.

    Stations may lie on or inside a tesseroid.

    Parameters
    ----------
    coordinates : tuple of arrays
        The stations' (longitude, latitude, radius), in geocentric degrees and in metres from the
        Earth's centre: arrays or numbers that broadcast. Add 6,371,008.8 m to a height.
    tesseroids : array
        One row, or an array (n, 6), of west, east, south and north in geocentric degrees, and
        bottom and top in metres from the centre. One may cross a seam, as from 170 to -170.
    density : float or array
        The density or its contrast in kg/m³: one number, or one a tesseroid.
    field : str
        "potential" in J/kg; "g_e", "g_n" or "g_z" in mGal; or "g_ee", "g_nn", "g_zz", "g_en",
        "g_ez" or "g_nz" in Eötvös. The axes point east, north and down.
    rtol : float
        The error aimed at, relative to the size of each tesseroid's field: 1e-10 to 1e-2. It is an
        estimate, not a bound.
    client : dask.distributed.Client, optional
        A cluster whose workers share the job. None computes on this machine.

    Returns
    -------
    array
        The `field` along each station's own axes, shaped like the coordinates. "g_z" points to the
        centre, and is positive over excess mass.

    Warns
    -----
    DataWarning
        For stations on an edge where the gradient has no value, and the result is NaN. Also if
        the radii look like heights.

    Notes
    -----
    Each tesseroid is integrated by Gauss-Legendre quadrature, in parts that are divided near the
    station as in Uieda et al. (2016). The smallest parts are taken as prisms.

    References
    ----------
    Uieda, L., Barbosa, V. C. F. and Braitenberg, C. (2016). Tesseroids: forward-modeling
    gravitational fields in spherical coordinates. Geophysics.

    Examples
    --------
    A whole shell, 1000 m thick, gives GM/r², which is twice the Bouguer slab's 112 mGal:

    >>> import gravcore
    >>> radius = 6_371_000
    >>> shell = [-180, 180, -90, 90, radius - 1000, radius]
    >>> print(f"{gravcore.tesseroid_gravity((110, -8, radius), shell, 2670):.0f} mGal")
    224 mGal
    """
    kind = gravity_field(field)
    if not _TOLERANCES[0] <= (rtol := positive("rtol", rtol)) <= _TOLERANCES[1]:
        raise InputError(f"rtol is {rtol:g}, but must be {_TOLERANCES[0]:g} to {_TOLERANCES[1]:g}.")
    places, shape = round_positions(coordinates)
    stations = in_radians(places)
    bounds = _bounds(tesseroids)
    weights = one_each("density", density, (len(bounds),), "tesseroids")
    require_memory(_BYTES_EACH * len(bounds), f"{len(bounds):,} tesseroids", "Sum them in parts.")
    _check_radii(stations[2], bounds)
    solid = (bounds[:, ::2] < bounds[:, 1::2]).all(axis=1) & (weights != 0)
    values = over_stations(client, _sum, stations, bounds[solid], weights[solid], kind.name, rtol)
    if (undefined := ~np.isfinite(values)).any():
        warn(
            f"{field} has no value at station {np.argmax(undefined)} ({undefined.sum()} in all), "
            "on an edge of a tesseroid. The result there is NaN."
        )
    return np.where(undefined, np.nan, values).reshape(shape)


def _sum(
    stations: Points, bounds: FloatArray, density: FloatArray, field: str, rtol: float
) -> FloatArray:
    kind, out = gravity_field(field), np.empty(stations[0].size)
    core.tesseroid_sum(stations, bounds, density, UNIFORM, kind.kernel, rtol, kind.scale, out)
    return out


def tesseroid_matrix(stations: Points, bounds: FloatArray, field: str, rtol: float) -> Matrix:
    """The field of 1 kg/m³ in each tesseroid, (stations, tesseroids). Angles are radians."""
    kind, out = gravity_field(field), np.empty((stations[0].size, len(bounds)), storage_type(rtol))
    core.tesseroid_matrix(stations, bounds, kind.kernel, quadrature_error(rtol), kind.scale, out)
    return out


def quadrature_error(rtol: float) -> float:
    """The nearest tolerance that the kernels take."""
    return min(max(rtol, _TOLERANCES[0]), _TOLERANCES[1])


def in_radians(stations: Points) -> Points:
    return np.radians(stations[0]), np.radians(stations[1]), np.ascontiguousarray(stations[2])


def rock_bounds(mesh: SphericalMesh) -> FloatArray:
    """The blocks that are not air, with their angles in radians."""
    bounds = mesh.tesseroids if mesh.topography is None else mesh.tesseroids[mesh.active.ravel()]
    bounds[:, :4] *= np.pi / 180
    return bounds


def round_positions(coordinates: Coordinates) -> tuple[Points, tuple[int, ...]]:
    """Longitude and latitude in degrees and radius as flat arrays, and the shape that they had."""
    try:
        longitude, latitude, radius = coordinates
    except (TypeError, ValueError):
        raise InputError("coordinates must be three arrays: longitude, latitude, radius.") from None
    longitude, latitude, radius = broadcast(
        longitude=degrees("longitude", longitude, 720),
        latitude=degrees("latitude", latitude, 90),
        radius=lengths("radius", radius),
    )
    if (bad := radius <= 0).any():
        raise InputError(f"{first('radius', radius, bad)}. {FROM_CENTRE}")
    return (longitude.ravel(), latitude.ravel(), radius.ravel()), radius.shape


def _bounds(tesseroids: ArrayLike) -> FloatArray:
    """Rows of six ordered bounds, with the angles in radians."""
    given = lengths("tesseroids", tesseroids)
    if given.shape not in ((0,), (6,)) and given.shape[1:] != (6,):
        raise InputError(
            f"tesseroids has shape {given.shape}, but needs rows of six: {', '.join(_BOUNDS)}."
        )
    bounds = given.reshape(-1, 6).copy()
    degrees("The longitude of tesseroids", bounds[:, :2], 720)
    bounds[:, 2:4] = degrees("The latitude of tesseroids", bounds[:, 2:4], 90)
    # 350 to 10 and 170 to -170 cross a seam; 20 to 10 is a slip.
    bounds[bounds[:, 0] - bounds[:, 1] > 180, 1] += 360
    if (swapped := bounds[:, ::2] > bounds[:, 1::2]).any():
        row, axis = np.argwhere(swapped)[0]
        low, high = bounds[row, 2 * axis : 2 * axis + 2]
        raise InputError(
            f"tesseroids[{row}] has its {_BOUNDS[2 * axis + 1]} at {high:.10g}, less than its "
            f"{_BOUNDS[2 * axis]} at {low:.10g}. Swap them."
        )
    if (wide := bounds[:, 1] - bounds[:, 0] > 360 + 1e-9).any():
        raise InputError(f"tesseroids[{np.argmax(wide)}] spans more than 360° of longitude.")
    if (bad := bounds[:, 4] < 0).any():
        raise InputError(f"{first('The bottom of tesseroids', bounds[:, 4], bad)}. {FROM_CENTRE}")
    bounds[:, :4] = np.radians(bounds[:, :4])
    return bounds


def _check_radii(radius: FloatArray, bounds: FloatArray) -> None:
    if not radius.size or not bounds.size:
        return
    stations, tops = radius.max(), bounds[:, 5].max()
    if min(stations, tops) < HIGHEST_HEIGHT and max(stations, tops) > 10 * HIGHEST_HEIGHT:
        warn(
            f"The stations' radii reach {stations:.7g} m and the tesseroids' {tops:.7g} m, so one "
            f"of them looks like heights. {FROM_CENTRE}"
        )
