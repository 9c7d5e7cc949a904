"""A mesh that suits a survey."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gravcore.base._checks import (
    Coordinates,
    FloatArray,
    Points,
    positive,
    scalar,
    whole,
)
from gravcore.base._errors import InputError
from gravcore.compute._memory import require_memory
from gravcore.meshes._footprint import Footprint, footprint
from gravcore.meshes._mesh import Mesh

if TYPE_CHECKING:
    import xarray as xr

_FAR = 20e3  # m, from which a length reads better in km
_LAYER_GROWTH = 1.2
_BLOCKS_PER_STATION, _FEWEST_BLOCKS, _MOST_BLOCKS = 20, 20_000, 5_000_000


def design_mesh(
    coordinates: Coordinates,
    *,
    block_size: float | None = None,
    depth: float | None = None,
    layers: int | None = None,
    padding: int = 3,
    topography: ArrayLike | xr.DataArray | None = None,
    clearance: float | None = None,
    max_blocks: int | None = None,
    spherical: bool | None = None,
) -> Any:
    """A mesh that suits a survey: blocks under the stations, in layers that thicken downward.

    Stations on a level grid get equal columns in step with it, which the FFT operator needs. Others
    get padding that widens outward. No rock stands above a station.

    Parameters
    ----------
    coordinates : tuple of arrays
        The stations' (easting, northing, upward) in metres: arrays or numbers that broadcast.
    block_size : float, optional
        The blocks' width in metres. None is about half the stations' spacing, or more to keep
        within `max_blocks`. Under a level grid it is rounded to one or more whole steps of that.
    depth : float, optional
        How far the mesh reaches below the lowest ground, in metres. None is 0.35 of the survey's
        width, and at most 60 km.
    layers : int, optional
        The number of layers below the lowest ground; relief adds equal ones above. None gives at
        least three: the first about half as thick as a block is wide, each next a fifth thicker.
    padding : int
        The number of columns beyond the stations on each side. Each is half as wide again as the
        last, except under a level grid.
    topography : float or xarray.DataArray, optional
        The height of the ground in metres: one number, or a projected grid that covers the
        stations. None interpolates it between the stations' heights, less `clearance`.
    clearance : float, optional
        The least gap in metres between a station and the rock under it. None is 1 m, or a
        hundredth of the block size if that is less.
    max_blocks : int, optional
        The most blocks to aim for. A given `block_size` overrules it. None is 20 a station, but at
        least 20,000 and at most 5 million.
    spherical : bool, optional
        Design a `SphericalMesh`. The stations are then (longitude, latitude, radius), `topography`
        holds radii, on a grid in degrees, and `block_size` is still in metres. Columns close into
        a ring round a pole or the globe. The default depth grows with the area to 200 km, in ten
        layers or more. Under stations that all lie over 9 km high, the default ground is sea level.
        None takes the sphere if the stations can only be degrees and radii.

    Returns
    -------
    BlockMesh or SphericalMesh
        With level layers. Where the ground has relief, the blocks above it are air.

    Examples
    --------
    Under 10 × 10 stations lie as many columns, and three more on each side:

    >>> import numpy as np
    >>> import gravcore
    >>> axis = np.arange(50, 1000, 100)
    >>> stations = (*np.meshgrid(axis, axis), 1)
    >>> mesh = gravcore.design_mesh(stations, block_size=100, depth=500, layers=5)
    >>> print(mesh.shape, f"from {mesh.upward[0]:.0f} to {mesh.upward[-1]:.0f} m")
    (5, 16, 16) from -500 to 0 m

    A satellite's grid of 10° gets a globe:

    >>> orbit = (*np.meshgrid(np.arange(5, 360, 10), np.arange(-85, 90, 10)), 6_621_000)
    >>> gravcore.design_mesh(orbit).shape
    (10, 18, 36)
    """
    survey = footprint(coordinates, spherical)
    width, padding = survey.width, whole("padding", padding)
    if block_size is None and width == 0:
        raise InputError("The stations all lie at one place. Give a block_size and a depth.")
    size = positive(
        "block_size", _rounded(survey.spacing / 2) if block_size is None else block_size
    )
    depth = positive("depth", survey.depth or size if depth is None else depth)
    usual = min(max(_BLOCKS_PER_STATION * survey.stations[0].size, _FEWEST_BLOCKS), _MOST_BLOCKS)
    most = usual if max_blocks is None else whole("max_blocks", max_blocks, least=1)
    count = None if layers is None else whole("layers", layers, least=1)
    gap = min(1.0, size / 100) if clearance is None else scalar("clearance", clearance)
    while True:
        across = survey.count(size, padding)
        if block_size is not None or across <= most or size > 2 * width:
            require_memory(
                100 * across * (count or 10), f"A mesh of {size:g} m blocks", "Use larger blocks."
            )
            columns = survey.columns(size, padding)
            mesh = _with_layers(
                survey, columns, survey.ground(columns, topography, gap), depth, count
            )
            if block_size is not None or mesh.size <= most or size > 2 * width:
                return mesh
        size = _rounded(size * 1.05)


def box_mesh(
    stations: Points,
    counts: Sequence[int],
    top: float | None,
    depth: float | None,
    spherical: bool = False,
) -> Mesh:
    """Equal blocks along (easting, northing, depth) that just span the stations, and lie below."""
    require_memory(100.0 * np.prod(counts, dtype=float), "The box", "Use fewer blocks.")
    survey = footprint(stations, spherical)
    east, north = survey.spans
    if not np.ptp(east) * np.ptp(north):
        raise InputError(
            "The stations lie along one axis, so no box spans them. Give a block size."
        )
    top = min(math.inf if top is None else top, survey.highest_top)
    spans = east, north, (top - positive("depth", depth or survey.depth), top)
    return survey.kind(*(np.linspace(a, b, n + 1) for (a, b), n in zip(spans, counts, strict=True)))


def design_for(surveys: list[Points]) -> tuple[Mesh, str]:
    """The default mesh for the stations of all `surveys`, and a sentence on it."""
    stations = [np.concatenate(axis) for axis in zip(*surveys, strict=True)]
    mesh = design_mesh(stations)
    return mesh, f"No mesh was given, so one is designed from the stations: {describe_mesh(mesh)}."


def describe_mesh(mesh: Mesh) -> str:
    nz, ny, nx = mesh.shape
    (east, north), heights = map(np.diff, mesh.edges[:2]), mesh.edges[2] - mesh._sea_level
    unit, per = ("km", 1000) if east.min() >= _FAR else ("m", 1)
    size = f"{east.min() / per:,.5g} × {north.min() / per:,.5g} {unit}"
    if mesh.spherical:  # a pole may cut a row short
        size = f"{east.min():.4g}° × {north[ny // 2]:.4g}° on the sphere,"
    top, bottom = (
        f"{height / 1000:,.4g} km" if abs(height) >= _FAR else f"{height:,.0f} m"
        for height in (heights.max(), heights.min())
    )
    return f"{nx} × {ny} columns of {size} in {nz} layers from {top} down to {bottom}"


def _rounded(length: float) -> float:
    """The next round length at or above this one."""
    decade = 10.0 ** math.floor(math.log10(length))
    steps = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
    return next(step * decade for step in steps if step * decade >= length * (1 - 1e-9))


def _with_layers(
    survey: Footprint, columns: Mesh, ground: FloatArray, depth: float, layers: int | None
) -> Mesh:
    """Equal layers through the relief, then `layers` graded ones. No rock stands above ground."""
    (east, north, _), thinnest = columns.edges, survey.thinnest(columns, depth)
    if layers is None:
        growth = _LAYER_GROWTH
        layers = max(round(math.log(1 + depth / thinnest * (growth - 1)) / math.log(growth)), 3)
    below = np.cumsum(_growth(depth / thinnest, layers) ** np.arange(layers))
    levels = ground.min() - np.append(0, below * (depth / below[-1]))[::-1]
    thinnest = min(thinnest, levels[-1] - levels[-2])
    thickness = max(min(thinnest, np.ptp(ground) / 3), thinnest / 4, np.ptp(ground) / 40)
    relief = thickness * np.arange(1, math.floor(np.ptp(ground) / thickness) + 1)
    if relief.size == 0:
        return survey.kind(east, north, levels)
    upward = np.append(levels, ground.min() + relief)
    tops = upward[np.searchsorted(upward, ground, side="right") - 1]
    return survey.kind(east, north, upward, topography=tops)


def _growth(span: float, layers: int) -> float:
    """The factor by which `layers` must thicken to fill `span` times the first; at least 1."""
    low, high = 1.0, 2.0
    for _ in range(40):
        middle = (low + high) / 2
        fills = layers * math.log(middle) > math.log(1 + span * (middle - 1))
        low, high = (low, middle) if fills else (middle, high)
    return low
