"""Excess mass by Gauss's theorem, which needs no model."""

from __future__ import annotations

import numpy as np
import xarray as xr

from gravcore.base._checks import FloatArray, positive
from gravcore.base._constants import SI_TO_MGAL, G
from gravcore.base._errors import InputError
from gravcore.geo._globe import Globe, warn_if_distorted
from gravcore.geo._sphere import local_axes, unit_vectors
from gravcore.inversion._data_sets import anomaly_lattice

_RAYS = 100_000


def excess_mass(grid: xr.DataArray, depth: float | None = None) -> float:
    """The excess mass under a residual anomaly, by Gauss's theorem.

    It is the anomaly's integral over 2πG, whatever the shape of the bodies. Any level that is left
    in the grid counts as mass, so remove the regional field first. On a wide grid in degrees, 2π
    gives way to the solid angle that the grid fills, seen from the mass: 4π for the whole globe.

    Parameters
    ----------
    grid : xarray.DataArray
        The residual anomaly in mGal on a level plane, on (northing, easting) or (latitude,
        longitude). Gaps count as zero.
    depth : float, optional
        The depth of the centre of mass below that plane, in metres. A map misses the anomaly's
        tails, and the result is raised by the share that a point mass at this depth would lose
        beyond the edges and in the gaps. None makes no such allowance.

    Returns
    -------
    float
        In kg, negative for a deficit.

    References
    ----------
    Blakely, R. J. (1995). Potential Theory in Gravity and Magnetic Applications. Cambridge
    University Press.

    Examples
    --------
    A map 10 km wide catches 83% of 10¹² kg at a depth of 1 km:

    >>> import numpy as np
    >>> import xarray as xr
    >>> import gravcore
    >>> axis = np.arange(-5000, 5001, 500.0)
    >>> g_z = gravcore.point_gravity((*np.meshgrid(axis, axis), 0), (0, 0, -1000), 1e12)
    >>> grid = xr.DataArray(g_z, {"northing": axis, "easting": axis})
    >>> print(f"{gravcore.excess_mass(grid):.1e} {gravcore.excess_mass(grid, depth=1000):.1e}")
    8.3e+11 1.0e+12
    """
    field = anomaly_lattice(grid)
    if not np.isfinite(field.values).any() or np.isinf(field.values).any():
        raise InputError("grid must hold some values, and none that is infinite.")
    depth = None if depth is None else positive("depth", depth)
    if globe := Globe.under(field):
        return _on_sphere(globe, field.values.astype(float), depth)
    warn_if_distorted(field)
    values, steps = np.nan_to_num(field.values.astype(float)), field.steps_in_metres
    angle = 2 * np.pi
    if depth is not None and values.any():
        north, east = (
            step
            * (
                np.arange(weights.size + 1)
                - 0.5
                - np.average(np.arange(weights.size), None, weights)
            )
            for step, weights in zip(steps, ((values**2).sum(1), (values**2).sum(0)), strict=True)
        )
        y, x = north[:, None], east
        corners = np.arctan2(x * y, depth * np.sqrt(x**2 + y**2 + depth**2))
        angle = np.diff(np.diff(corners, axis=0))[np.isfinite(field.values)].sum()
    return float(values.sum() * steps[0] * steps[1] / SI_TO_MGAL / (angle * G))


def _on_sphere(globe: Globe, values: FloatArray, depth: float | None) -> float:
    """The solid angle is the share of evenly spread rays from the mass that meet known cells."""
    known, values, areas = ~np.isnan(values), np.nan_to_num(values), globe.areas
    if not values.any():
        return 0.0
    centre = np.einsum("ij,ijk", areas * values**2, unit_vectors(globe.east, globe.north[:, None]))
    axes = local_axes(centre)
    sines = (2 * np.arange(_RAYS) + 1) / _RAYS - 1
    rays = unit_vectors(180 * (3 - np.sqrt(5)) * np.arange(_RAYS), np.degrees(np.arcsin(sines)))
    start = max(1 - (depth or 0) / globe.radius, 0)
    lengths = np.sqrt(1 - start**2 * (1 - sines**2)) - start * sines
    row, column, _ = globe.indices((lengths[:, None] * rays + [0, 0, start]) @ axes)
    row, column = np.rint(row).astype(int), np.rint(column).astype(int)
    if globe.turn:
        south, north = globe.poles
        row, column = row.clip(south - 1, len(values) - north), column % globe.turn
    met = np.pad(known, 1)[
        (row + 1).clip(0, len(values) + 1), (column + 1).clip(0, known.shape[1] + 1)
    ]
    met |= (depth is None) & (sines > 0)
    return float((values * areas).sum() / SI_TO_MGAL / (4 * np.pi * max(met.mean(), 1 / _RAYS) * G))
