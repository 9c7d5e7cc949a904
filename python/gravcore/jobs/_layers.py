"""Stripping known layers from an anomaly: each gives way to rock of one density."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gravcore.base._checks import FloatArray
from gravcore.base._constants import SEA_WATER_DENSITY
from gravcore.base._errors import InputError, listing, warn
from gravcore.corrections._bouguer_grid import STRIPPED
from gravcore.corrections.terrain._correction import positions_on
from gravcore.corrections.terrain._dem import Dem, as_raster
from gravcore.corrections.terrain._layer import layer_effect
from gravcore.corrections.terrain._quadtree_sum import surface_heights
from gravcore.geo._crs import WGS84
from gravcore.geo._grids import GEOGRAPHIC, PROJECTED, lattice
from gravcore.geo._stations import column, column_or
from gravcore.jobs._known_layers import (
    Layer,
    Reduction,
    Stripping,
    Value,
    changed,
    on_nodes,
    read_layers,
    words,
)
from gravcore.jobs._terrain import in_metres
from gravcore.jobs._words import count, length, span

_COARSE = 10e3  # m; wider cells are summed to 0.1 mGal, and finer ones to 0.01
_THICK_ICE = 300.0  # m, enough to tell a DEM of its surface from one of its bed
_TRIED = 200  # nodes a side, at which layers are compared
_OVERLAP = 0.1  # of a layer's volume; less may come of unlike grids
_BURIED = 500.0  # m; if most data lie farther under a layer's top, that may be a depth


def strip_stations(
    stations: pd.DataFrame, name: str, done: Reduction, job: Stripping
) -> tuple[pd.DataFrame, list[str]]:
    """The table with each layer's effect and the stripped column `name`, and the layers' names."""
    values = column(stations, name)
    effects = _effects(stations, np.isfinite(values), done, job)
    added = {f"{layer}_effect": effect for layer, effect in effects.items()}
    return stations.assign(**added, **{STRIPPED: values - sum(effects.values())}), list(effects)


def strip_grid(
    grid: xr.DataArray, height: Any, done: Reduction, job: Stripping
) -> tuple[xr.DataArray, dict[str, xr.DataArray]]:
    """The stripped grid, and each layer's effect. `height` is a number, or a grid like it."""
    nodes = lattice(grid)
    places = (axis.ravel() for axis in np.meshgrid(nodes.east, nodes.north))
    axes = (GEOGRAPHIC if nodes.geographic else PROJECTED)[::-1]
    table = pd.DataFrame(dict(zip(axes, places, strict=True)))
    table["elevation"] = lattice(height).values.ravel() if np.ndim(height) else float(height)
    table.attrs = {"crs": nodes.crs, "node_axes": axes}
    found = _effects(table, np.isfinite(nodes.values).ravel(), done, job)
    effects = {}
    for name, values in found.items():
        effects[name] = each = nodes.like(values.reshape(nodes.values.shape), f"{name}_effect")
        kept = {key: grid.attrs[key] for key in ("crs", "upward") if key in grid.attrs}
        each.attrs = kept | {"units": "mGal", "long_name": f"Effect of the {words(name)}"}
    return grid.copy(data=grid.values - sum(each.values for each in effects.values())), effects


def _effects(
    table: pd.DataFrame, used: np.ndarray, done: Reduction, job: Stripping
) -> dict[str, FloatArray]:
    layers, reference = read_layers(done, job)
    layers = _once(layers, done, job)
    _warn_of_overlaps(layers)
    height = _heights(table, used, layers, job)
    effects: dict[str, FloatArray] = {}
    for layer in layers:
        job.progress(f"the {words(layer.name)}")
        # Water and ice give way to what the Bouguer correction puts in their place.
        rock = reference if layer.matter == "rock" else done.density or reference
        effect = sum(_sum(part, table, height, done, job) for part in _less(rock, layer, done, job))
        if layer.matter == "ice" and done.bouguer and (slab := _in_environment(table, "ice")).any():
            job.note(f"At {count(slab.sum(), 'station')} on ice, its slab is removed already.")
            effect = np.where(slab, 0.0, effect)
        effects[layer.name] = np.add(effects.get(layer.name, 0.0), effect)
    for name, effect in effects.items():
        job.finding(f"Stripped: the {words(name)}, with a pull of {span(effect, 'mGal')}.")
    if done.bouguer is False:
        job.finding(
            f"Rock of {reference:g} kg/m³ takes each layer's place, so the pull of the land above "
            "sea level stays in these data. To remove it, correct for the terrain before stripping."
        )
    if "crust" in effects or "lower_crust" in effects:
        job.note(
            f"The stripped crust is rock of {reference:g} kg/m³, so the contrast at the Moho is "
            "the mantle's density less that."
        )
    return effects


def _once(layers: list[Layer], done: Reduction, job: Stripping) -> list[Layer]:
    """Without the water that a Bouguer correction has filled with rock."""
    if not (wet := listing(words(layer.name) for layer in layers if layer.matter == "water")):
        return layers
    if done.bouguer:
        if all(layer.matter == "water" for layer in layers):
            raise InputError("No layer is left to strip: a Bouguer anomaly holds no water.")
        job.finding(f"Not stripped: the {wet}, since the Bouguer correction has removed the sea.")
        return [layer for layer in layers if layer.matter != "water"]
    if done.bouguer is None:
        warn(
            f"The data do not say whether they are a Bouguer anomaly. If they are, the {wet} is "
            "now removed twice: leave it out."
        )
    return layers


def _warn_of_overlaps(layers: list[Layer]) -> None:
    """Two layers that share their space would take its mass off twice."""
    for at, layer in enumerate(layers):
        if not layer.is_own:
            continue
        nodes = layer.grid[
            tuple(slice(None, None, size // _TRIED + 1) for size in layer.grid.shape)
        ]
        top, bottom = (each.values for each in layer.surfaces(nodes))
        own, shared = np.nansum(np.maximum(top - bottom, 0)), dict[str, float]()
        for other in layers[:at]:
            with suppress(InputError):  # one of them is in no stated system
                high, low = (each.values for each in other.surfaces(nodes))
                both = np.nansum(np.maximum(np.minimum(top, high) - np.maximum(bottom, low), 0))
                shared[other.name] = shared.get(other.name, 0.0) + both
        if names := [name for name, both in shared.items() if both > _OVERLAP * own]:
            warn(
                f"{min(sum(shared[name] for name in names) / own, 1):.0%} of the "
                f"{words(layer.name)} lies within the {listing(map(words, names))}, and is "
                "stripped twice. Leave one out, or let it end where the other begins."
            )


def _in_environment(table: pd.DataFrame, kind: str) -> np.ndarray:
    kinds = table.get("environment", pd.Series("", table.index))
    return (kinds.astype(str).str.strip().str.lower() == kind).to_numpy()


def _less(rock: float, layer: Layer, done: Reduction, job: Stripping) -> list[Layer]:
    """The layer with its contrast for a density, in parts if the data hold it against several."""

    def against(other: float, **extent: Value) -> Layer:
        contrast = changed(layer.density, lambda values: values - other)
        return replace(layer, density=contrast, extent=extent or layer.extent)

    if layer.matter != "ice" or not done.terrain:
        return [against(rock)]
    top, bottom = layer.surfaces(layer.grid)
    share = ((on_nodes(done.ground, layer.grid) - bottom) / (top - bottom)).where(
        top - bottom > _THICK_ICE
    )
    if not share.count() or share.median() > 0.5:
        return [against(rock)]
    job.note(
        "The DEM shows the rock under the ice, so the terrain correction took the ice for air, and "
        "under sea level for water. It is stripped against those."
    )
    level = np.minimum(np.maximum(bottom.values, 0), top.values)
    return [
        against(0.0, top=top, bottom=top.copy(data=level)),
        against(SEA_WATER_DENSITY, top=top.copy(data=level), bottom=bottom),
    ]


def _heights(
    table: pd.DataFrame, used: np.ndarray, layers: list[Layer], job: Stripping
) -> FloatArray:
    """Of the data, but never under the ground that a coarse model has there. NaN where unused."""
    height = column_or(table, "orthometric_height", column(table, "elevation"))
    raised = np.where(used, height, np.nan)
    for layer in {id(each.ground): each for each in layers if each.ground is not None}.values():
        ground = _ground_at(table, layer)
        if layer.is_own and (ground - height > _BURIED).mean() > 0.5:
            warn(
                f"Most of the data lie over {length(_BURIED)} under the top of the "
                f"{words(layer.name)}. If its surfaces are depths, set its key depths to true."
            )
        raised = np.where(ground > raised, ground, raised)
    raised = np.where(used & _in_environment(table, "underground"), height, raised)
    if (lifted := raised > height + 1).any():
        job.note(
            f"{lifted.sum():,} of {used.sum():,} data lie under the layers' own ground, by up to "
            f"{length(np.nanmax(raised - height))}. Their effect is computed on that ground."
        )
    return raised


def _ground_at(table: pd.DataFrame, layer: Layer) -> FloatArray:
    grid = (
        layer.ground
        if isinstance(layer.ground, xr.DataArray)
        else on_nodes(layer.ground, layer.grid)
    )
    cells = as_raster(grid, f"The {words(layer.name)}")
    at = np.nan_to_num(np.clip(cells.locate(*_places(table, layer, cells)), -9, 1e9), nan=-9)
    return np.where(cells.clearance(*at) >= 0, surface_heights(cells.values, False, *at), np.nan)


def _places(table: pd.DataFrame, layer: Layer, cells: Dem) -> tuple[FloatArray, FloatArray]:
    if cells.geographic and "latitude" not in table and not table.attrs.get("crs"):
        raise InputError(
            f"The grid of the {words(layer.name)} is in degrees, but the data are in metres of no "
            "stated system. Give their crs, such as EPSG:32749 for UTM zone 49 south."
        )
    if not (cells.geographic or cells.crs or "easting" in table):
        raise InputError(
            f"The grid of the {words(layer.name)} is in metres of no stated system, but the data "
            "are in degrees. Write the system into its file, with gravcore convert --crs."
        )
    return positions_on(table, cells, None)


def _sum(
    layer: Layer, table: pd.DataFrame, height: FloatArray, done: Reduction, job: Stripping
) -> FloatArray:
    cells = as_raster(layer.grid, f"The {words(layer.name)}")
    east, north = _places(table, layer, cells)
    if not (known := np.isfinite(east + north + height)).any():
        raise InputError("No datum has a value, a position and a height.")
    effect = np.full(known.size, np.nan)
    try:
        effect[known] = layer_effect(
            (east[known], north[known], height[known]),
            layer.density,
            **layer.extent,
            radius=in_metres(job.settings.radius),
            curvature=True if done.round else None,
            atol=0.1 if cells.cell_size > _COARSE else 0.01,
            crs=WGS84 if cells.geographic else cells.crs,
            client=job.client,
        )
    except InputError as error:
        raise InputError(f"{words(layer.name).capitalize()}: {error}") from None
    return effect
