"""Whether stations and a field suit a spherical mesh."""

import numpy as np

from gravcore.base._checks import BoolArray, Coordinates, FloatArray, Points
from gravcore.base._errors import InputError, warn
from gravcore.forward._gravity_kernels import GravityField
from gravcore.forward._kernel import Kernel
from gravcore.geo._sphere import FROM_CENTRE, LEAST_RADIUS, refuse_heights, round_positions
from gravcore.meshes._spherical_mesh import SphericalMesh, is_ring

_ROUNDING = 1e-3  # m
_VALLEY = 0.01  # of a column's width: how far real ground may dip below that of an uneven mesh


def stations_over(
    coordinates: Coordinates, mesh: SphericalMesh, kernel: Kernel, quiet: bool = False
) -> Points:
    """Checked longitudes, latitudes and radii, as flat arrays."""
    if not isinstance(kernel, GravityField):
        raise InputError(
            f'field "{kernel.name}" is magnetic, but a SphericalMesh serves gravity only. '
            "Project the stations, and use a BlockMesh."
        )
    stations = round_positions(coordinates)[0]
    radius, top = stations[2], mesh.radius.max()
    refuse_heights(radius, min(LEAST_RADIUS, top / 2))
    if top < LEAST_RADIUS and (radius > 5 * LEAST_RADIUS).any():
        raise InputError(
            f"The stations' radii reach {radius.max():.7g} m, but the mesh's only {top:.7g} m, "
            f"which looks like a height or a depth. {FROM_CENTRE}"
        )
    if (doubt := _check_rock(stations, mesh)) and not quiet:
        warn(doubt)
    return stations


def _check_rock(stations: Points, mesh: SphericalMesh) -> str:
    """Refuse stations in the rock. For those that a valley may explain, give a warning's words."""
    if not (low := np.flatnonzero(stations[2] < mesh.radius.max() - _ROUNDING)).size:
        return ""
    longitude, latitude, radius = (axis[low] for axis in stations)
    (_, rows, columns), west = mesh.shape, mesh.longitude[0]
    east = west + (longitude - west) % 360
    row = np.clip(np.searchsorted(mesh.latitude, latitude) - 1, 0, rows - 1)
    column = np.clip(np.searchsorted(mesh.longitude, east) - 1, 0, columns - 1)
    ground = mesh._surface()
    buried = (
        (_between(mesh.longitude, east) | is_ring(mesh))
        & (_between(mesh.latitude, latitude) | (np.abs(latitude) == 90) & is_ring(mesh))
        & (latitude >= mesh.latitude[0])
        & (latitude <= mesh.latitude[-1])
        & (radius > mesh.boundaries[0, row, column])
        & (radius < ground[row, column] - _ROUNDING)
    )
    if not buried.any():
        return ""
    deep = buried & (radius < _lowest_allowed(ground, mesh)[row, column])
    at, others = np.argmax(deep if deep.any() else buried), np.count_nonzero(buried) - 1
    found = (
        f"Station {low[at]}, ({longitude[at]:.10g}, {latitude[at]:.10g}, {radius[at]:.10g}), "
        f"lies {ground[row[at], column[at]] - radius[at]:.6g} m inside the mesh's rock"
    ) + f" ({others:,} more are in it)" * bool(others)
    if deep.any():
        raise InputError(
            f"{found}. Lower the mesh's top or its topography, or check the radii. {FROM_CENTRE}"
        )
    return (
        f"{found}. It may be in a valley, but the rock above it counts as given. Lower the "
        "topography there, as design_mesh does."
    )


def _between(edges: FloatArray, values: FloatArray) -> BoolArray:
    return (values > edges[0]) & (values < edges[-1])


def _lowest_allowed(ground: FloatArray, mesh: SphericalMesh) -> FloatArray:
    """A column's ground is a mean, so a station in a valley may lie under it by the relief."""
    if not np.ptp(ground):
        return ground - _ROUNDING
    around = np.lib.stride_tricks.sliding_window_view(np.pad(ground, 1, "edge"), (3, 3))
    width = ground * np.radians(np.diff(mesh.latitude))[:, None]
    return 2 * around.min(axis=(2, 3)) - around.max(axis=(2, 3)) - _VALLEY * width
