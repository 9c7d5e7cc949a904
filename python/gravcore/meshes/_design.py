"""A mesh that suits a survey."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gravcore.base._checks import (
    Coordinates,
    FloatArray,
    Points,
    positions,
    positive,
    scalar,
    whole,
)
from gravcore.base._errors import InputError
from gravcore.compute._memory import require_memory
from gravcore.meshes._block_mesh import BlockMesh, sample_ground

if TYPE_CHECKING:
    import xarray as xr

_LAYER_GROWTH, _PADDING_GROWTH = 1.2, 1.5
# A survey sees to about this share of its width, and density varies little below the crust.
_DEPTH_SHARE, _DEEPEST = 0.35, 60e3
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
) -> BlockMesh:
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

    Returns
    -------
    BlockMesh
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
    """
    stations, _ = positions(coordinates)
    if stations[0].size == 0:
        raise InputError("There are no stations to design a mesh for.")
    width, spacing = survey_extent(stations)
    steps, padding = _grid_steps(stations), whole("padding", padding)
    if block_size is None and width == 0:
        raise InputError("The stations all lie at one place. Give a block_size and a depth.")
    size = positive("block_size", _rounded(spacing / 2) if block_size is None else block_size)
    depth = positive("depth", depth_seen(width) or size if depth is None else depth)
    usual = min(max(_BLOCKS_PER_STATION * stations[0].size, _FEWEST_BLOCKS), _MOST_BLOCKS)
    most = usual if max_blocks is None else whole("max_blocks", max_blocks, least=1)
    count = None if layers is None else whole("layers", layers, least=1)
    gap = min(1.0, size / 100) if clearance is None else scalar("clearance", clearance)
    while True:
        across = math.prod(np.ptp(axis) / size + 2 * padding + 1 for axis in stations[:2])
        if block_size is not None or across <= most or size > 2 * width:
            require_memory(
                100 * across * (count or 10), f"A mesh of {size:g} m blocks", "Use larger blocks."
            )
            east, north = (
                _edges(axis, size, step, padding)
                for axis, step in zip(stations, steps, strict=False)
            )
            mesh = _with_layers(east, north, stations, topography, gap, depth, count)
            if block_size is not None or mesh.size <= most or size > 2 * width:
                return mesh
        size = _rounded(size * 1.05)


def box_mesh(
    stations: Sequence[FloatArray], counts: Sequence[int], top: float | None, depth: float | None
) -> BlockMesh:
    """Equal blocks along (easting, northing, depth) that just span the stations, and lie below."""
    require_memory(100.0 * np.prod(counts, dtype=float), "The box", "Use fewer blocks.")
    east, north, up = stations
    if not np.ptp(east) * np.ptp(north):
        raise InputError(
            "The stations lie along one axis, so no box spans them. Give a block size."
        )
    usual = depth_seen(survey_extent((east, north, up))[0])
    top, depth = min(math.inf if top is None else top, up.min()), positive("depth", depth or usual)
    spans = (east.min(), east.max()), (north.min(), north.max()), (top - depth, top)
    return BlockMesh(*(np.linspace(a, b, n + 1) for (a, b), n in zip(spans, counts, strict=True)))


def design_for(surveys: list[Points]) -> tuple[BlockMesh, str]:
    """The default mesh for the stations of all `surveys`, and a sentence on it."""
    mesh = design_mesh([np.concatenate(axis) for axis in zip(*surveys, strict=True)])
    return mesh, f"No mesh was given, so one is designed from the stations: {describe_mesh(mesh)}."


def describe_mesh(mesh: BlockMesh) -> str:
    nz, ny, nx = mesh.shape
    east, north = (np.diff(edges).min() for edges in (mesh.easting, mesh.northing))
    return (
        f"{nx} × {ny} columns of {east:,.5g} × {north:,.5g} m in {nz} layers from "
        f"{mesh.upward.max():,.0f} m down to {mesh.upward.min():,.0f} m"
    )


def depth_seen(width: float) -> float:
    """How far down a survey of this width sees."""
    return min(_DEPTH_SHARE * width, _DEEPEST)


def survey_extent(stations: Points) -> tuple[float, float]:
    """The survey's width, and the spacing that its stations would have if evenly spread."""
    short, long = sorted(float(np.ptp(axis)) for axis in stations[:2])
    count = stations[0].size
    return max(math.sqrt(short * long), long / 3), max(
        math.sqrt(short * long / count), long / count
    )


def _rounded(length: float) -> float:
    """The next round length at or above this one."""
    decade = 10.0 ** math.floor(math.log10(length))
    steps = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
    return next(step * decade for step in steps if step * decade >= length * (1 - 1e-9))


def _grid_steps(stations: Points) -> tuple[float, float]:
    """The spacing along easting and northing if the stations are nodes of a level grid, or 0."""
    nodes = [np.unique(axis) for axis in stations[:2]]
    if np.ptp(stations[2]) > 0 or min(map(len, nodes)) < 3:
        return 0.0, 0.0
    steps = []
    for axis in nodes:
        step = np.ptp(axis) / round(np.ptp(axis) / np.diff(axis).min())
        counts = (axis - axis[0]) / step
        if np.abs(counts - counts.round()).max() > 1e-6 or counts[-1] > 2 * axis.size:
            return 0.0, 0.0
        steps.append(float(step))
    return steps[0], steps[1]


def _edges(axis: FloatArray, size: float, step: float, padding: int) -> FloatArray:
    if step:
        size = step * max(round(size / step), 1)
        count = math.ceil((np.ptp(axis) + step) / size - 1e-6)
        return axis.min() - step / 2 + size * np.arange(-padding, count + padding + 1)
    count = math.floor(np.ptp(axis) / size) + 1
    core = (axis.min() + axis.max()) / 2 + size * (np.arange(count + 1) - count / 2)
    beyond = size * np.cumsum(_PADDING_GROWTH ** np.arange(1, padding + 1))
    return np.concatenate([core[0] - beyond[::-1], core, core[-1] + beyond])


def _with_layers(
    east: FloatArray,
    north: FloatArray,
    stations: Points,
    topography: ArrayLike | xr.DataArray | None,
    clearance: float,
    depth: float,
    layers: int | None,
) -> BlockMesh:
    """Equal layers through the relief, then `layers` graded ones. No rock stands above ground."""
    thinnest = min(np.diff(east).min(), np.diff(north).min()) / 2
    ground = _ground(east, north, stations, topography, clearance)
    if layers is None:
        growth = _LAYER_GROWTH
        layers = max(round(math.log(1 + depth / thinnest * (growth - 1)) / math.log(growth)), 3)
    below = np.cumsum(_growth(depth / thinnest, layers) ** np.arange(layers))
    levels = ground.min() - np.append(0, below * (depth / below[-1]))[::-1]
    thinnest = min(thinnest, levels[-1] - levels[-2])
    thickness = max(min(thinnest, np.ptp(ground) / 3), thinnest / 4, np.ptp(ground) / 40)
    relief = thickness * np.arange(1, math.floor(np.ptp(ground) / thickness) + 1)
    if relief.size == 0:
        return BlockMesh(east, north, levels)
    upward = np.append(levels, ground.min() + relief)
    tops = upward[np.searchsorted(upward, ground, side="right") - 1]
    return BlockMesh(east, north, upward, topography=tops)


def _growth(span: float, layers: int) -> float:
    """The factor by which `layers` must thicken to fill `span` times the first; at least 1."""
    low, high = 1.0, 2.0
    for _ in range(40):
        middle = (low + high) / 2
        fills = layers * math.log(middle) > math.log(1 + span * (middle - 1))
        low, high = (low, middle) if fills else (middle, high)
    return low


def _ground(
    east: FloatArray,
    north: FloatArray,
    stations: Points,
    topography: ArrayLike | xr.DataArray | None,
    clearance: float,
) -> FloatArray:
    """The height of each column's ground, which is never above a station in that column."""
    columns = BlockMesh(east, north, [0, 1])
    x, y, _ = (axis[0] for axis in columns.centers)
    if topography is None:
        tree, centres = KDTree(np.column_stack(stations[:2])), np.stack([x, y], axis=-1)
        distances, nearest = tree.query(centres, list(range(1, min(4, tree.n) + 1)))
        weights = 1 / (distances + 1e-6) ** 2
        heights = stations[2][nearest] - stations[2].min()
        ground = stations[2].min() + (weights * heights).sum(-1) / weights.sum(-1) - clearance
    else:
        ground = _given_ground(columns, stations, topography)
    column = np.searchsorted(north[1:-1], stations[1]), np.searchsorted(east[1:-1], stations[0])
    np.minimum.at(ground, column, stations[2] - clearance)
    return ground


def _given_ground(
    columns: BlockMesh, stations: Points, topography: ArrayLike | xr.DataArray
) -> FloatArray:
    """Columns beyond the survey take the height at its edge, so a grid need not cover them."""
    if not len(getattr(topography, "coords", ())):
        return np.full(columns.shape[1:], scalar("topography", topography))
    x, y, _ = columns.centers
    east, north = (
        np.clip(centres, axis.min(), axis.max())
        for centres, axis in zip((x[0, 0], y[0, :, 0]), stations, strict=False)
    )
    ground = sample_ground(topography, east, north)  # type: ignore[arg-type]
    if np.isnan(ground).any():
        raise InputError("topography has gaps under the survey. Fill them first.")
    return ground
