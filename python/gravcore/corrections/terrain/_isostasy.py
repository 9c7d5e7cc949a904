"""Airy's isostasy: the crust floats, so each load has a root and each sea an antiroot."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gravcore.base._checks import Coordinates, FloatArray, positive, rock_density
from gravcore.base._constants import CRUST_DENSITY, SEA_WATER_DENSITY
from gravcore.base._errors import InputError
from gravcore.compute._memory import require_memory
from gravcore.corrections.terrain._dem import Dems, elevation_models
from gravcore.corrections.terrain._landscape import Landscape, sea_cells
from gravcore.corrections.terrain._quadtree_sum import ReliefTerm
from gravcore.corrections.terrain._topography import (
    Chosen,
    checked_stations,
    checked_sum,
    checked_tolerance,
    checked_water,
    landscape_at,
)

if TYPE_CHECKING:
    import xarray as xr

CRUST_THICKNESS = 30_000.0  # m, under land at sea level
MOHO_CONTRAST = 400.0  # kg/m³


def isostatic_effect(
    coordinates: Coordinates,
    dem: Dems,
    density: float = CRUST_DENSITY,
    *,
    crust_thickness: float = CRUST_THICKNESS,
    moho_contrast: float = MOHO_CONTRAST,
    radius: float | None = None,
    surface: str = "smooth",
    curvature: bool = False,
    atol: float = 0.01,
    land: bool | xr.DataArray | None = None,
    water_density: float = SEA_WATER_DENSITY,
    voids: str = "fill",
    crs: object = None,
    client: Any = None,
) -> FloatArray:
    """The attraction of the roots that carry the topography in Airy's model.

    The Moho lies at `crust_thickness` under sea level, plus the topography's load over
    `moho_contrast`. Under the sea it rises, at most to the sea floor. Roots are felt from afar, so
    the result is biased near the DEM's edge.

    Parameters
    ----------
    coordinates : tuple of arrays
        The stations' (easting, northing, upward) in metres, or (longitude, latitude, upward) for a
        geographic DEM: arrays or numbers that broadcast. Heights count from sea level.
    dem : xarray.DataArray or list of xarray.DataArray
        The ground's height above sea level in metres, on a projected or geographic grid. In a list,
        tiles are joined, and of nested grids the finest counts nearest to the station.
    density : float
        The topography's density in kg/m³. A value under 30 is refused as g/cm³.
    crust_thickness : float
        The depth of the Moho under land at sea level, in metres: 1000 to 300,000.
    moho_contrast : float
        The mantle's density less the crust's, in kg/m³.
    radius : float, optional
        The distance in metres from each station out to which the DEM counts. None is the whole DEM.
    surface : {"smooth", "steps"}
        The ground passes smoothly through the nodes, or each cell has a flat top.
    curvature : bool
        Let the terrain follow the Earth's sphere. False takes the Earth as flat, with a warning
        that gives the error if roots count beyond 166.735 km and it passes 1 mGal.
    atol : float
        The error against the full sum stays under this, in mGal. The least is 1e-8.
    land : bool or xarray.DataArray, optional
        Where ground under sea level is dry: True for everywhere, or a grid that is true there.
        None takes all of it as sea floor.
    water_density : float
        The sea's density in kg/m³.
    voids : {"fill", "zero", "error"}
        Cells without a height are filled from a coarser DEM or by interpolation, set to sea level,
        or refused.
    crs : str or pyproj.CRS, optional
        The system of `coordinates`, such as "EPSG:4326". None is that of the (first) DEM.
    client : dask.distributed.Client, optional
        A cluster whose workers share the job. None computes on this machine.

    Returns
    -------
    array
        The downward attraction in mGal, shaped like the coordinates: negative over mountains and
        positive over the sea. The isostatic anomaly is the complete Bouguer anomaly less this.

    References
    ----------
    Heiskanen, W. A. and Moritz, H. (1967). Physical Geodesy. W. H. Freeman.

    Examples
    --------
    A plateau 1000 m high has a root of 1000 × 2670 / 400 = 6675 m. Out to 20 km that is a cylinder
    of -400 kg/m³, from 31,000 to 37,675 m below the station:

    >>> import numpy as np
    >>> import xarray as xr
    >>> import gravcore
    >>> axis = np.arange(-25_000, 25_001, 1000.0)
    >>> dem = xr.DataArray(np.full((51, 51), 1000.0), {"northing": axis, "easting": axis})
    >>> print(f"{gravcore.isostatic_effect((0, 0, 1000), dem, radius=20_000):.1f} mGal")
    -15.3 mGal
    """
    points, shape = checked_stations(coordinates)
    loads = rock_density(density), checked_water(water_density)
    crust, atol = checked_crust(crust_thickness, moho_contrast), checked_tolerance(atol)
    if not points[2].size:
        return np.empty(shape)
    dems = elevation_models(dem)

    def terms(chosen: Chosen, curved: bool) -> tuple[Landscape, list[ReliefTerm]]:
        at = [axis[chosen] for axis in points]
        scene = landscape_at(
            at, dems, crs, radius, 0.0, surface=surface, curvature=curved, voids=voids
        )
        return scene, roots(scene, at[2], loads, crust, land)

    return checked_sum("the roots' effect", terms, curvature, atol, client)[0].reshape(shape)


def checked_crust(thickness: float, contrast: float) -> tuple[float, float]:
    if not 1000 <= (thickness := positive("crust_thickness", thickness)) <= 300_000:
        raise InputError(
            f"crust_thickness is {thickness:g} m, but must be 1 to 300 km. Give it in metres."
        )
    return thickness, rock_density(contrast, "moho_contrast")


def roots(
    scene: Landscape,
    height: FloatArray,
    densities: tuple[float, float],
    crust: tuple[float, float],
    land: bool | xr.DataArray | None,
) -> list[ReliefTerm]:
    """`densities` are (rock, water), and `crust` is (thickness, contrast)."""
    (rock, water), (thickness, contrast) = densities, crust
    layers, begun = [], np.zeros(scene.count, bool)
    for zone in scene.zones:
        ground = zone.dem.values
        require_memory(16.0 * ground.size, "The Moho under the DEM", "Give a smaller radius.")
        moho = np.multiply(ground, -rock / contrast, dtype=float)
        if zone.lowest < 0 and (sea := sea_cells(zone.dem, land, None)) is not None:
            moho += np.minimum(ground, 0) * sea * (water / contrast)
        moho -= thickness
        np.minimum(moho, ground, out=moho)  # under a trench it would rise out of the sea floor
        # An inner radius leaves out topography, but not its root.
        used = zone.sites.outer > zone.sites.inner
        sites = zone.sites._replace(
            inner=np.where(used & ~begun[zone.stations], 0, zone.sites.inner)
        )
        begun[zone.stations] |= used
        layers.append(
            scene.layer(replace(zone, sites=sites), height, -thickness, contrast, heights=moho)
        )
    return layers
