"""A part of a sphere, or all of it, cut into tesseroids."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gravcore.base._checks import BoolArray, FloatArray, IntArray
from gravcore.base._constants import MEAN_EARTH_RADIUS
from gravcore.base._errors import InputError, warn
from gravcore.compute._memory import require_memory
from gravcore.geo._sphere import FROM_CENTRE, HIGHEST_HEIGHT, degrees, in_usual_turn, wrapped
from gravcore.meshes._mesh import Mesh, middle

if TYPE_CHECKING:
    import xarray as xr

SPHERE_DIMS = ("radius", "latitude", "longitude")

_ROUNDING = 1e-9  # degrees


class SphericalMesh(Mesh):
    """A part of a sphere, or all of it, cut into blocks along meridians and parallels.

    A model on it is an array (radius, latitude, longitude) of `shape` (nr, nlat, nlon), so its
    layer 0 is the deepest. Flattened in C order it matches `tesseroids`. A mesh cannot be changed
    once it is made. Stations over it are (longitude, latitude, radius), as for `tesseroid_gravity`.

    Parameters
    ----------
    longitude : array
        The blocks' edges in degrees, ascending, over at most 360°. Across the date line they count
        on, as from 170 to 190.
    latitude : array
        The edges in geocentric degrees, ascending, from -90 to 90 at most.
    radius : array
        The layers' boundaries in metres from the Earth's centre, ascending: nr + 1 of them, or an
        array (nr + 1, nlat, nlon) if they differ by column. Sea level is 6,371,008.8 m.
    topography : float, array or xarray.DataArray, optional
        The radius of the ground in metres: one number, an array (nlat, nlon), or a grid in degrees
        that covers the columns. A block whose centre lies above it is air. None makes all blocks
        rock.

    Warns
    -----
    DataWarning
        If `topography` holds heights. They are then taken as above that sea level.

    Examples
    --------
    Three layers of 10 km across the date line, and the volume of the whole Earth:

    >>> import numpy as np
    >>> import gravcore
    >>> radius = 6_371_000 + np.arange(-30e3, 1, 10e3)
    >>> mesh = gravcore.SphericalMesh(np.arange(170, 191, 2), np.arange(-20, -9, 2), radius)
    >>> print(mesh.shape, mesh.tesseroids.shape, mesh.to_model(0).dims)
    (3, 5, 10) (150, 6) ('radius', 'latitude', 'longitude')
    >>> globe = gravcore.SphericalMesh([0, 180, 360], [-90, 0, 90], [0, 6_371_000])
    >>> print(f"{globe.volumes.sum():.4g} m³")
    1.083e+21 m³
    """

    dims, spherical, _sea_level = SPHERE_DIMS, True, MEAN_EARTH_RADIUS

    def __init__(
        self,
        longitude: ArrayLike,
        latitude: ArrayLike,
        radius: ArrayLike,
        *,
        topography: ArrayLike | xr.DataArray | None = None,
    ) -> None:
        angles = degrees("longitude", longitude, 720), degrees("latitude", latitude, 90)
        super().__init__(*angles, radius, topography)

    @property
    def longitude(self) -> FloatArray:
        """Edges from west to east in degrees, `(nlon + 1,)`."""
        return self._easting

    @property
    def latitude(self) -> FloatArray:
        """Edges from south to north in degrees, `(nlat + 1,)`."""
        return self._northing

    @property
    def radius(self) -> FloatArray:
        """Boundaries from the bottom up in metres: `(nr + 1,)` or `(nr + 1, nlat, nlon)`."""
        return self._upward

    @property
    def volumes(self) -> FloatArray:
        """Volume of each block in m³, shaped like the mesh."""
        low, high = self._levels[:-1], self._levels[1:]
        climb = np.radians(self._northing)
        band = 2 * np.cos(middle(climb)) * np.sin(np.diff(climb) / 2)
        angle = band[:, None] * np.radians(np.diff(self._easting))
        return (high - low) * (high**2 + high * low + low**2) / 3 * angle

    @property
    def tesseroids(self) -> FloatArray:
        """Every block, air included, as a row for `tesseroid_gravity`: `(size, 6)`, in C order.

        A block that passes -180° or 360° is moved by a turn, as Harmonica needs.
        """
        require_memory(48 * self.size, f"A list of {self.size:,} tesseroids", "Use fewer blocks.")
        return in_usual_turn(self._bounds())

    def __repr__(self) -> str:
        east, north, up = (f"{edges.min():.10g} to {edges.max():.10g}" for edges in self.edges)
        return (
            f"<SphericalMesh of {' × '.join(map(str, self.shape))} blocks: radius {up} m, "
            f"latitude {north}, longitude {east}>"
        )

    def _under(self, east: FloatArray, north: FloatArray) -> tuple[IntArray, IntArray]:
        return super()._under(wrapped(east, self._easting[[0, -1]].mean()), north)

    def _covers(self, east: FloatArray, north: FloatArray) -> BoolArray:
        mid = self._easting[[0, -1]].mean()
        return super()._covers(np.where(np.abs(north) > 90 - 1e-7, mid, wrapped(east, mid)), north)

    def _check(self) -> None:
        if (span := np.ptp(self._easting)) > 360 + _ROUNDING:
            raise InputError(f"The longitude edges span {span:.10g}°, so blocks would overlap.")
        low, high = self._upward.min(), self._upward.max()
        if low < 0 or high <= HIGHEST_HEIGHT:
            kilometres = " If it is in kilometres, give metres." * bool(low > 1000 and high < 7000)
            raise InputError(
                f"radius runs from {low:.10g} to {high:.10g} m, which looks like heights or "
                f"depths. {FROM_CENTRE}{kilometres}"
            )

    def _sampled(self, grid: xr.DataArray) -> FloatArray:
        return sample_round_ground(grid, middle(self._easting), middle(self._northing))

    def _ground(self, topography: Any) -> FloatArray:
        return as_radii(super()._ground(topography))


def as_radii(ground: FloatArray) -> FloatArray:
    if np.abs(ground).max() >= HIGHEST_HEIGHT:
        return ground
    warn(
        f"topography runs from {ground.min():.6g} to {ground.max():.6g} m, so it is taken as "
        f"heights above a radius of {MEAN_EARTH_RADIUS} m. Give radii for another sea level."
    )
    return MEAN_EARTH_RADIUS + ground


def is_ring(mesh: SphericalMesh) -> bool:
    """Whether the last column of each row adjoins the first."""
    return bool(np.ptp(mesh.longitude) >= 360 - _ROUNDING)


def sample_round_ground(
    grid: xr.DataArray, longitude: FloatArray, latitude: FloatArray
) -> FloatArray:
    """A grid in degrees at the columns' centres. Each node stands for its cell."""
    from gravcore.geo._grids import lattice
    from gravcore.geo._sampling import sample_grid

    ground = lattice(grid, "topography")
    if not ground.geographic:
        raise InputError("topography is projected, but a spherical mesh needs a grid in degrees.")
    east, north = np.meshgrid(longitude, latitude)
    values = sample_grid(ground, east, north, "linear")
    if (lacking := np.isnan(values)).any():
        raise InputError(
            f"topography has no value at ({east[lacking][0]:.10g}, {north[lacking][0]:.10g}), "
            f"where a column stands. It covers longitude {ground.east[0]:g} to "
            f"{ground.east[-1]:g} and latitude {ground.north[0]:g} to {ground.north[-1]:g}."
        )
    return values
