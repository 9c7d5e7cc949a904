"""The difference between each station's Bouguer plate and the terrain round it."""

from functools import partial

import numpy as np

from gravcore.base._checks import BoolArray, FloatArray
from gravcore.base._constants import FRESH_WATER_DENSITY
from gravcore.base._errors import InputError, warn
from gravcore.corrections._slab import CAP_RADIUS, Layers, cap_effect
from gravcore.corrections.terrain._dem_rings import Zone
from gravcore.corrections.terrain._isostasy import roots
from gravcore.corrections.terrain._landscape import Landscape, between, feet_suspected, length_text
from gravcore.corrections.terrain._layer_sum import sum_layers
from gravcore.corrections.terrain._options import TerrainOptions
from gravcore.corrections.terrain._quadtree_sum import Cells, ReliefTerm
from gravcore.corrections.terrain._topography import BURIED, checked_tolerance

_OFFSHORE = 100.0  # m of water, which a coarse DEM does not put on a coast
_ALOFT = 10.0  # m; a station farther above the DEM than this is reported


class ReliefSum:
    """Sets each station and its plate on the DEM, and sums the difference."""

    def __init__(
        self,
        scene: Landscape,
        options: TerrainOptions,
        layers: Layers,
        water: FloatArray,
        curvature: bool,
    ) -> None:
        self.scene, self.options, self.layers = scene, options, layers
        # On a round Earth the plate is a cap, and the terrain may go on beyond its rim.
        self.capped = curvature and scene.radius > CAP_RADIUS
        self.known = np.isfinite(layers.height + layers.surface + layers.depth) & ~scene.off
        # A lake that the DEM does not show is part of the ground, as ice is.
        self.wet = layers.sea | ((layers.cover == FRESH_WATER_DENSITY) & np.isfinite(water))
        self.dry = ~self.wet & (water == 0) & (layers.surface < -1) & (options.land is None)
        floor = np.where(self.wet, layers.surface - layers.depth, layers.surface)
        self.gap = floor - np.where(self.wet | self.dry, scene.ground, np.fmax(scene.ground, water))
        self.depth = water - scene.ground
        self._report()
        moves = {"drape": -self.gap, "lift": np.maximum(-self.gap, 0), "keep": 0 * self.gap}
        move = moves[options.placement]
        self.base = floor + move
        afloat = layers.airborne | (self.wet & (layers.height > floor + 1))
        self.height = np.where(afloat, np.maximum(layers.height, self.base), layers.height + move)

    def columns(self, density: float, proven: bool) -> dict[str, FloatArray]:
        scene, options, known, height = self.scene, self.options, self.known, self.height
        cover = np.where(self.wet, self.layers.cover, 0.0)
        shore = np.maximum(self.layers.surface, self.base)
        water = partial(scene.water, height, options.water_density, options.land)
        fixed = water(options.lakes, known, known & ~self.dry)
        rock = scene.rock(height, 0.0, density, known)
        if options.density_grid is not None:
            fixed += scene.rock(height, 0.0, options.density_grid, known)
        # A cap that the DEM holds whole has a closed form.
        whole = (scene.reach > 1.01 * CAP_RADIUS) & (scene.inner == 0) & self.capped
        if self.capped:
            # Terrain and plate are summed apart, each from sea level.
            under = self._plate(self.base, density, known & ~whole)
            fixed += self._plate(shore, cover, known & ~whole & self.wet)
            fixed += between(water(None, with_sea=known & self.dry), CAP_RADIUS, np.inf)
            groups = [under, [] if options.density_grid is not None else _negated(rock), fixed]
        else:
            fixed += scene.rock(height, shore, cover, known & self.wet)
            under = scene.rock(height, self.base, density, known)
            groups = [under, [] if options.density_grid is None else rock, fixed]
        atol = checked_tolerance(options.atol)
        summed = partial(
            sum_layers, count=scene.count, atol=atol, client=options.client, proven=proven
        )
        (relief, plate, rest), bound = summed(groups)
        relief[whole] -= density * cap_effect(height[whole], self.base[whole])
        rest[whole] -= cover[whole] * cap_effect(height[whole], shore[whole])
        # The water of a station's own plate is the ground above its floor less that above its top.
        rest = cover / density * relief - rest
        added = {"terrain_correction": plate - relief + rest}
        if rest.any():
            added["terrain_fixed"] = rest
        if proven:
            added["terrain_error"] = bound
        added["dem_gap"] = self.gap
        added["dem_reach"] = np.clip(scene.reach, 0, scene.radius)
        if options.isostasy:
            crust = options.crust_thickness, options.moho_contrast
            true = np.where(known, self.layers.height, 0.0)
            layers = roots(scene, true, (density, options.water_density), crust, options.land)
            added["isostatic_correction"] = -summed([layers])[0][0]
        return {name: np.where(known, values, np.nan) for name, values in added.items()}

    def _plate(
        self, top: FloatArray, density: FloatArray | float, at: BoolArray
    ) -> list[ReliefTerm]:
        """The ground between each station's `top` and sea level, as far as the cap reaches."""
        terms = [
            self.scene.layer(
                zone, self.height, top, density, at, heights=_level(zone), smooth=False
            )
            for zone in self.scene.zones
        ]
        return between(terms, 0.0, CAP_RADIUS)

    def _report(self) -> None:
        scene, known, gap = self.scene, self.known, self.gap
        ashore = known & ~self.wet
        feet = feet_suspected(self.layers.surface[ashore], scene.ground[ashore])
        if feet and ashore.sum() > 2:
            raise InputError(f"{feet} Convert them, or state the unit.")
        if self.dry.any():
            warn(
                f"The land at {scene.namer(self.dry)} lies below sea level, so no sea is counted "
                "there. For the other stations it is sea, unless the setting land says otherwise."
            )
        if (afloat := ashore & ~self.dry & ~self.layers.airborne & (self.depth > _OFFSHORE)).any():
            warn(
                f"The DEM has up to {length_text(self.depth[afloat].max())} of water at "
                f"{scene.namer(afloat)}, given as on land. The terrain correction includes that "
                'water. Check the positions, or set the environment to "sea".'
            )
        if (off := known & ((gap < -BURIED) | (gap > _ALOFT))).any():
            warn(f"{self._describe(off)} {feet or ''}".strip())

    def _describe(self, off: BoolArray) -> str:
        gap = np.where(self.known, self.gap, 0.0)
        sides = [
            f"{length_text(abs(worst))} {side} it at {self.scene.namer(np.arange(gap.size) == at)}"
            for side, at in (("below", np.argmin(gap)), ("above", np.argmax(gap)))
            if off[at] and ((worst := gap[at]) < 0) == (side == "below")
        ]
        action = {
            "drape": "For the terrain correction each is moved onto the DEM.",
            "lift": "For the terrain correction those below are raised onto the DEM.",
            "keep": "They stay there, so the terrain correction includes the gap.",
        }[self.options.placement]
        rms = length_text(np.sqrt(np.mean(gap[self.known] ** 2)))
        return (
            f"The stations are off the DEM's surface by {rms} rms, and up to "
            f"{' and '.join(sides)}. {action} The column dem_gap has each gap."
        )


def _level(zone: Zone) -> Cells:
    return np.broadcast_to(0.0, zone.dem.values.shape)


def _negated(terms: list[ReliefTerm]) -> list[ReliefTerm]:
    return [term._replace(factor=-term.factor) for term in terms]
