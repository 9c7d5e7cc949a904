"""The terrain round a set of stations, as layers of rock and water ready to be summed."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from gravcore.base._checks import BoolArray, FloatArray, choice, rock_density
from gravcore.base._constants import FRESH_WATER_DENSITY
from gravcore.base._errors import InputError, warn
from gravcore.corrections._slab import CAP_RADIUS
from gravcore.corrections.terrain._dem import Dem, as_raster
from gravcore.corrections.terrain._dem_rings import (
    MARGIN,
    Locator,
    Zone,
    chord,
    in_system,
    make_zones,
    on_cells,
)
from gravcore.corrections.terrain._quadtree_sum import Cells, ReliefTerm, surface_heights
from gravcore.corrections.terrain._wide_map import in_degrees
from gravcore.geo._sphere import FLAT_REACH

if TYPE_CHECKING:
    import xarray as xr

Density: TypeAlias = "float | xr.DataArray"
# Names the marked stations for a message.
Namer = Callable[[BoolArray], str]

SURFACES = ("smooth", "steps")
VOIDS = ("fill", "zero", "error")
_NEAR_EDGE = 2.0  # cells; a DEM cut to the survey may fall this short of its outermost stations
_USUAL_RADIUS = 170e3  # m; that of the cap, as people round it
_MOST_LAKES = 500


def length_text(metres: float) -> str:
    return f"{metres:.3g} m" if abs(metres) < 999 else f"{round(metres / 1000, 1):g} km"


class Landscape:
    """Each DEM serves a station from where the finer one ends to the largest circle that it holds.

    `ground` is the finest DEM's height at each station. `reach` is the distance to which the DEMs
    surround it, negative for one outside them; `off` marks those that are well outside. Unless
    it `is_wide`, a flat Earth is a convention and no fault.
    """

    def __init__(
        self,
        dems: list[Dem],
        locator: Locator,
        namer: Namer,
        *,
        radius: float,
        inner: FloatArray,
        surface: str,
        curvature: bool,
        voids: str,
    ) -> None:
        smooth = choice("surface", surface, SURFACES) == "smooth"
        choice("voids", voids, VOIDS)
        self.namer, self.count, self.radius = namer, inner.size, radius
        self.inner = inner
        self.zones: list[Zone] = []
        dems = sorted(dems, key=lambda each: each.cell_size)
        places = [each.locate(*locator(each)) for each in dems]
        # A projection gives infinity for what lies far outside its area.
        places = [tuple(np.nan_to_num(np.clip(at, -1e9, 1e9), nan=1e9)) for at in places]
        clearances = [each.clearance(*at) for each, at in zip(dems, places, strict=True)]
        self.reach = np.max(clearances, axis=0)
        self.off = self.reach < -_NEAR_EDGE * dems[-1].cell_size
        if self.off.all():
            raise InputError(_missed(dems[-1], locator, -self.reach.max()))
        for each in dems:
            if each.geographic and (bad := np.abs(locator(each)[1]) > 90).any():
                raise InputError(f"The latitude of {namer(bad)} is beyond 90°.")
        farthest = min(dems[-1].farthest(*places[-1]).max(), radius)
        width = dems[-1].cell_size * np.linalg.norm([np.ptp(at[~self.off]) for at in places[-1]])
        self.is_wide = farthest > _USUAL_RADIUS or width > 2 * FLAT_REACH
        ends = [np.minimum(each, radius) for each in clearances[:-1]]
        sources = list(dems)
        if curvature and farthest > 2 * CAP_RADIUS and (far := in_degrees(dems[-1])):
            system = False, dems[-1].crs
            sources.append(far)
            places.append(far.locate(*in_system(*locator(dems[-1]), system, far)))
            ends.append(np.full(self.count, CAP_RADIUS))
        ends.append(np.full(self.count, radius))
        self.ground = np.full(self.count, np.nan)
        start = inner
        for number, (each, at, end) in enumerate(zip(sources, places, ends, strict=True)):
            coarser = dems[number + 1 :]
            end = np.maximum(end, start)
            first = np.isnan(self.ground) & (not coarser or clearances[number] >= 0)
            stations = np.flatnonzero(first | (end > start))
            if stations.size:
                zones, heights = make_zones(
                    each,
                    (at[0][stations], at[1][stations]),
                    (start[stations], end[stations]),
                    stations,
                    smooth=smooth,
                    curvature=curvature,
                    voids=voids,
                    coarser=coarser,
                )
                self.zones += zones
                self.ground[first] = heights[first[stations]]
            start = end

    def report_outside(self, consequence: str) -> None:
        if (outside := self.reach < 0).any():
            warn(
                f"The DEM misses {self.namer(outside)}, by up to {length_text(-self.reach.min())}. "
                f"{consequence}"
            )

    def report_short(self, radius: float) -> None:
        # The sphere on which `reach` is measured is not quite the ellipsoid.
        slack = 0.005 if any(zone.dem.geographic for zone in self.zones) else 1e-9
        if (short := (self.reach >= 0) & (self.reach < radius * (1 - slack))).any():
            least = self.reach[short].min()
            warn(
                f"The DEM falls short of the radius of {length_text(radius)} at {short.sum()} of "
                f"{self.count} stations, by up to {length_text(radius - least)} at "
                f"{self.namer(self.reach == least)}. Add a wider DEM, or give a smaller radius."
            )

    def rock(
        self,
        height: FloatArray,
        base: FloatArray | float,
        density: "Density | FloatArray",
        chosen: BoolArray | None = None,
    ) -> list[ReliefTerm]:
        """From `base` up to the DEM. `density` is one number, one a station, or a grid."""
        if not hasattr(density, "dims"):
            return [self.layer(zone, height, base, density, chosen) for zone in self.zones]
        grid = as_raster(density, "The density grid")  # type: ignore[arg-type]
        return [
            self.layer(zone, height, base, 1.0, chosen, density=_densities(grid, zone.dem))
            for zone in self.zones
        ]

    def water(
        self,
        height: FloatArray,
        density: float,
        land: "bool | xr.DataArray | None",
        lakes: "xr.DataArray | None",
        chosen: BoolArray | None = None,
        with_sea: BoolArray | None = None,
    ) -> list[ReliefTerm]:
        """The sea, from the DEM up to zero, and each lake up to its level."""
        layers = []
        for zone in self.zones:
            levels = None if lakes is None else on_cells(as_raster(lakes, "lakes"), zone.dem)
            if levels is not None:
                layers += self._lakes(zone, height, levels, chosen)
            if zone.lowest < 0 and (sea := sea_cells(zone.dem, land, levels)) is not None:
                layers.append(
                    self.layer(zone, height, 0.0, -density, with_sea, density=sea, ceiling=0.0)
                )
        return layers

    def water_level(
        self, land: "bool | xr.DataArray | None", lakes: "xr.DataArray | None"
    ) -> FloatArray:
        """The level of the sea or lake over the ground at each station, or NaN."""
        levels = np.full(self.count, np.nan)
        for zone in reversed(self.zones):
            cells = None if lakes is None else on_cells(as_raster(lakes, "lakes"), zone.dem)
            sea = sea_cells(zone.dem, land, cells)
            here = np.where(_at_sites(zone, 0.0 if sea is None else sea) > 0, 0.0, np.nan)
            levels[zone.stations] = here if cells is None else np.fmax(here, _at_sites(zone, cells))
        return np.where(levels > self.ground, levels, np.nan)

    def layer(
        self,
        zone: Zone,
        height: FloatArray,
        base: FloatArray | float,
        factor: Any,
        chosen: BoolArray | None = None,
        **changes: Any,
    ) -> ReliefTerm:
        """A zone's term, with `changes` to its relief."""
        used = zone.sites.outer > zone.sites.inner
        used = used if chosen is None else used & chosen[zone.stations]
        stations = zone.stations[used]
        base, factor = (np.broadcast_to(each, self.count)[stations] for each in (base, factor))
        sites = zone.sites if used.all() else zone.sites.only(used)
        sites = sites._replace(height=height[stations], base=base)
        return ReliefTerm(replace(zone.relief, **changes), sites, stations, factor)

    def _lakes(
        self, zone: Zone, height: FloatArray, levels: Cells, chosen: BoolArray | None
    ) -> list[ReliefTerm]:
        rows, columns = np.nonzero(levels > zone.dem.values)
        found = levels[rows, columns]
        if (distinct := np.unique(found)).size > _MOST_LAKES:
            raise InputError(
                f"lakes holds {distinct.size:,} different levels; the limit is {_MOST_LAKES}. "
                "Give each lake one height of its water surface, and NaN elsewhere."
            )
        layers = []
        for level in distinct:
            window = j, i = tuple(
                slice(max(at.min() - 2 * MARGIN, 0), at.max() + 2 * MARGIN + 1)
                for at in (rows[found == level], columns[found == level])
            )
            sites = zone.sites._replace(
                column=zone.sites.column - i.start, row=zone.sites.row - j.start
            )
            layers.append(
                self.layer(
                    replace(zone, sites=sites),
                    height,
                    float(level),
                    -FRESH_WATER_DENSITY,
                    chosen,
                    heights=zone.dem.values[window],
                    density=(levels[window] == level).astype(np.float32),
                    ceiling=float(level),
                    wraps=False,
                )
            )
        return layers


def between(terms: list[ReliefTerm], inner: float, outer: float) -> list[ReliefTerm]:
    """What the terms of a round Earth hold between these distances in metres."""
    parts = []
    for relief, sites, stations, factor in terms:
        sites = sites._replace(
            inner=np.maximum(sites.inner, chord(inner)), outer=np.minimum(sites.outer, chord(outer))
        )
        used = sites.outer > sites.inner
        factor = np.broadcast_to(factor, used.shape)[used]
        parts.append(ReliefTerm(relief, sites.only(used), stations[used], factor))
    return parts


def _at_sites(zone: Zone, cells: Cells | float) -> FloatArray:
    grid = np.broadcast_to(cells, zone.dem.values.shape)
    return surface_heights(grid, False, zone.sites.column, zone.sites.row)


def sea_cells(
    dem: Dem, land: "bool | xr.DataArray | None", lake_levels: Cells | None
) -> Cells | float | None:
    """1 where ground below zero is under the sea and 0 where not; None if it is so nowhere."""
    dry: Any = False
    if isinstance(land, bool | np.bool_):
        if land:
            return None
    elif land is not None:
        dry = np.abs(on_cells(as_raster(land, "land"), dem)) > 0
    if lake_levels is not None:
        dry = dry | ~np.isnan(lake_levels)
    return 1.0 if dry is False else (~dry).astype(np.float32)


def _densities(grid: Dem, dem: Dem) -> Cells:
    values = on_cells(grid, dem)
    if not np.isfinite(values).all():  # sea level, as round a map's outline, has no mass
        values = np.where(np.isnan(values) & (dem.values == 0), 0, values)
    if not np.isfinite(values).all():
        raise InputError(
            f"The density grid has no value for {np.count_nonzero(~np.isfinite(values)):,} of the "
            f"{values.size:,} DEM cells in reach. It spans {grid.describe()}, and they span "
            f"{dem.describe()}. Fill its gaps, extend it, or give a smaller radius."
        )
    if (lightest := float(values.min())) < 0:
        raise InputError(f"The density grid holds {lightest:g}. Give densities, not contrasts.")
    rock_density(values.max(), "The density grid's largest value")
    return values


def _missed(dem: Dem, locator: Locator, distance: float) -> str:
    east, north = locator(dem)
    degrees = np.abs(east).max() <= 360 and np.abs(north).max() <= 360
    if (dem.clearance(*dem.locate(north, east)) >= 0).mean() > 0.5:
        cause = "They would fit with east and north swapped."
    elif degrees != dem.geographic:
        cause = (
            f"They look like {'degrees' if degrees else 'metres'}, and the DEM is not. "
            "Name the coordinate system (crs) of both."
        )
    else:
        cause = "Is it the right area, and the same coordinate system (crs) and UTM zone?"
    by = f" by {length_text(distance)}" if degrees == dem.geographic and distance < 2e7 else ""
    return (
        f"{dem.name} misses every station{by}. It spans {dem.describe()}; the stations span "
        f"{east.min():.7g} to {east.max():.7g} and {north.min():.7g} to {north.max():.7g}. {cause}"
    )


def feet_suspected(height: FloatArray, ground: FloatArray) -> str | None:
    """A sentence if the heights of DEM and stations differ as feet and metres do."""
    known = np.abs(height) + np.abs(ground) > 60
    if not known.size or known.mean() < 0.5:
        return None
    with np.errstate(divide="ignore"):
        ratio = ground[known] / height[known]
    for factor, culprit in (1 / 0.3048, "The DEM's heights"), (0.3048, "The stations' elevations"):
        if (np.abs(ratio / factor - 1) < 0.1).mean() > 0.7:
            return (
                f"{culprit} seem to be in feet: the DEM is {np.median(ratio):.3g} times as high as "
                f"the stations, a gap of {np.median(np.abs(ground - height)):.0f} m."
            )
    return None
