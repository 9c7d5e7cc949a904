"""The attraction of a layer between two gridded surfaces: water, ice, sediments or crust."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gravcore.base._checks import Coordinates, FloatArray, scalar
from gravcore.base._errors import InputError, warn
from gravcore.compute._memory import require_memory
from gravcore.corrections.terrain._dem import Dem, as_raster, metres_in_unit, once_round
from gravcore.corrections.terrain._dem_rings import on_cells
from gravcore.corrections.terrain._landscape import Landscape, length_text
from gravcore.corrections.terrain._quadtree_sum import Cells, ReliefTerm
from gravcore.corrections.terrain._topography import (
    Chosen,
    by_number,
    checked_ring,
    checked_stations,
    checked_sum,
    checked_tolerance,
    locator_of,
)
from gravcore.corrections.terrain._voids import marked

if TYPE_CHECKING:
    import xarray as xr

_THINNEST = 100.0  # m; a layer that is nowhere thicker, in cells of kilometres, may be in km
_DEEPEST = 2.9e6  # m, the base of the mantle
_BYTES_A_CELL = 90


def layer_effect(
    coordinates: Coordinates,
    contrast: float | xr.DataArray,
    *,
    top: float | xr.DataArray | None = None,
    bottom: float | xr.DataArray | None = None,
    thickness: float | xr.DataArray | None = None,
    radius: float | None = None,
    curvature: bool | None = None,
    atol: float = 0.1,
    crs: object = None,
    client: Any = None,
) -> FloatArray:
    """The attraction of a layer, such as water, ice, sediments or a part of the crust.

    Give two of `top`, `bottom` and `thickness`. Each cell is a block with a level top and bottom:
    a tesseroid on a grid in degrees, and a prism on a projected one. Grids on different nodes are
    brought to the finest of them. There is no layer in their gaps, or beyond their edges.

    Parameters
    ----------
    coordinates : tuple of arrays
        The stations' (easting, northing, upward) in metres, or (longitude, latitude, upward) for
        grids in degrees: arrays or numbers that broadcast. Heights count from sea level, and may
        lie inside the layer.
    contrast : float or xarray.DataArray
        The layer's density less that of the rock which is to take its place, in kg/m³. After a
        Bouguer correction, that rock has the reduction density.
    top, bottom : float or xarray.DataArray, optional
        Heights above sea level in metres, so negative below it.
    thickness : float or xarray.DataArray, optional
        In metres.
    radius : float, optional
        The distance in metres from each station out to which the layer counts. None is all of it.
    curvature : bool, optional
        Let the layer follow the Earth's sphere. None does so for grids in degrees.
    atol : float
        The error against the full sum stays under this, in mGal. On a continent, that is tried at
        a sample of the stations and not proved.
    crs : str or pyproj.CRS, optional
        The system of `coordinates`, such as "EPSG:4326". None is that of the finest grid.
    client : dask.distributed.Client, optional
        A cluster whose workers share the job. None computes on this machine.

    Returns
    -------
    array
        The downward attraction in mGal, shaped like the coordinates. Subtract it from an anomaly
        to strip the layer.

    Warns
    -----
    DataWarning
        If the bottom lies above the top in places, which then hold no layer. If the layer counts
        beyond 166.735 km and a flat Earth is off by over 1 mGal, with the size of that error.

    Examples
    --------
    A shell of sediments, 1000 m thick and 400 kg/m³ too light, gives GM/r²:

    >>> import numpy as np
    >>> import xarray as xr
    >>> import gravcore
    >>> axes = {"latitude": np.arange(-85, 90, 10), "longitude": np.arange(5, 360, 10)}
    >>> thickness = xr.DataArray(np.full((18, 36), 1000.0), axes)
    >>> print(f"{gravcore.layer_effect((110, -8, 0), -400, top=0, thickness=thickness):.1f} mGal")
    -33.5 mGal
    """
    points, shape = checked_stations(coordinates)
    outer, inner = checked_ring(radius, 0.0, points[0].shape)
    atol = checked_tolerance(atol)
    cells, upper, lower, excess = _blocks(contrast, top, bottom, thickness)
    if not inner.size or not excess.any():
        return np.zeros(shape)
    # The layer is what lies under its top less what lies under its bottom, down to any one level.
    level = float(np.mean((upper + lower)[excess != 0]) / 2)

    def terms(chosen: Chosen, curved: bool) -> tuple[Landscape, list[ReliefTerm]]:
        east, north, up = (axis[chosen] for axis in points)
        options: dict[str, Any] = {"surface": "steps", "curvature": curved, "voids": "zero"}
        locator = locator_of(east, north, cells, crs)
        scene = Landscape([cells], locator, by_number, radius=outer, inner=inner[chosen], **options)
        found = []
        for zone in scene.zones:
            high, low, weight = (
                np.nan_to_num(on_cells(replace(cells, values=values), zone.dem), nan=outside)
                for values, outside in ((upper, level), (lower, level), (excess, 0))
            )
            for sign in 1, -1:  # the sum takes no negative densities
                if (density := np.maximum(sign * weight, 0)).any():
                    found += [
                        scene.layer(zone, up, level, side * sign, heights=heights, density=density)
                        for side, heights in ((1, high), (-1, low))
                    ]
        return scene, found

    curved = cells.geographic if curvature is None else curvature
    return checked_sum("the layer's effect", terms, curved, atol, client)[0].reshape(shape)


def _blocks(
    contrast: Any, top: Any, bottom: Any, thickness: Any
) -> tuple[Dem, FloatArray, FloatArray, FloatArray]:
    """The cells, and each one's top, bottom and contrast. That is 0 where there is no layer."""
    given = {"top": top, "bottom": bottom, "thickness": thickness}
    given = {name: value for name, value in given.items() if value is not None}
    if len(given) != 2:
        raise InputError(f"A layer needs two of top, bottom and thickness, but has {len(given)}.")
    cells, values = _on_one_grid(given | {"contrast": contrast})
    upper = values["top"] if "top" in values else values["bottom"] + values["thickness"]
    lower = values["bottom"] if "bottom" in values else upper - values["thickness"]
    present = _checked_extent(upper, lower, cells, "thickness" in given)
    if (unknown := present & ~np.isfinite(values["contrast"])).any():
        raise InputError(
            f"The layer's density has no value in {unknown.sum():,} of its {present.sum():,} "
            "cells. Fill the gaps of that grid, or extend it."
        )
    excess = np.where(present, values["contrast"], 0.0)
    if 0 < (largest := np.abs(excess).max()) < 3:
        warn(f"The layer's contrast is at most {largest:g} kg/m³. If it is in g/cm³, convert it.")
    upper = np.where(np.isfinite(upper), upper, upper[present].mean() if present.any() else 0.0)
    return cells, upper, np.where(present, lower, upper), excess


def _on_one_grid(given: dict[str, Any]) -> tuple[Dem, dict[str, FloatArray]]:
    """The finest of the grids as level ground, and all values on its cells, lengths in metres."""
    grids = {
        name: once_round(as_raster(value, f"The layer's {name}"))
        for name, value in given.items()
        if np.ndim(value)
    }
    if not grids:
        raise InputError("A layer needs at least one grid, which gives its extent.")
    surfaces = [grid for name, grid in grids.items() if name != "contrast"]
    finest = min(surfaces or grids.values(), key=lambda grid: grid.cell_size)
    if (weights := grids.get("contrast")) and weights.cell_size < 0.9 * finest.cell_size:
        # Densities that end too soon must show as missing, and not cut the layer short.
        covered = on_cells(replace(weights, values=np.zeros_like(weights.values)), finest)
        finest = finest if np.isnan(covered).any() else weights
    shape = finest.values.shape
    what = f"A layer of {finest.values.size:,} cells"
    require_memory(_BYTES_A_CELL * finest.values.size, what, "Crop its finest grid, or coarsen it.")
    values = {}
    for name, value in given.items():
        if (grid := grids.get(name)) is None:
            values[name] = np.full(shape, scalar(name, value))
            continue
        unit = 1.0 if name == "contrast" else metres_in_unit(value, grid.name)
        grid = replace(grid, values=without_dummies(grid.values))
        values[name] = unit * on_cells(grid, finest).astype(float)
        if np.isnan(values[name]).all() and not np.isnan(grid.values).all():
            raise InputError(
                f"{grid.name} spans {grid.describe()}, and misses {finest.name.lower()}, which "
                f"spans {finest.describe()}."
            )
    level = np.broadcast_to(0.0, shape)
    return replace(finest, values=level, name="The layer", spherical=True), values


def without_dummies(values: Cells) -> Cells:
    """A layer may well pass through 9999 m, so a few such cells are no dummies."""
    if (known := marked(values)) is values:
        return values
    dummies, counts = np.unique(values[np.isnan(known)], return_counts=True)
    rare = dummies[(counts < 1e-3 * values.size) & (np.abs(dummies) < 9e4)]
    return np.where(np.isin(values, rare), values, known)


def _checked_extent(upper: FloatArray, lower: FloatArray, cells: Dem, by_thickness: bool) -> Any:
    """Where there is a layer."""
    present, crossed = upper > lower, upper < lower
    fault = "thickness is negative" if by_thickness else "bottom lies above its top"
    if crossed.sum() > present.sum():
        hint = "" if by_thickness else " Give heights above sea level, so depths as negative."
        raise InputError(
            f"The layer's {fault} in {crossed.sum():,} of its {crossed.size:,} cells.{hint}"
        )
    if crossed.any():
        warn(
            f"The layer's {fault} in {crossed.sum():,} of its {crossed.size:,} cells, by up to "
            f"{length_text((lower - upper)[crossed].max())}. They hold no layer."
        )
    if not present.any():
        return present
    if (farthest := np.abs([upper[present], lower[present]]).max()) > _DEEPEST:
        raise InputError(
            f"The layer reaches {length_text(farthest)} from sea level. Give heights in metres "
            "above sea level, not radii."
        )
    if (thickest := (upper - lower)[present].max()) < min(_THINNEST, cells.cell_size / 100):
        warn(f"The layer is nowhere thicker than {thickest:g} m. If that is km, convert it.")
    return present
