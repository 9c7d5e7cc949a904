"""Whether tesseroids and stations lie in rows that are in step along longitude.

A band is a row of equal tesseroids. A line is a row of stations at one latitude and radius, whole
steps apart. The field of a band on a line is then a convolution. Angles are degrees here.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from gravcore.base._checks import BoolArray, FloatArray, IntArray, Points
from gravcore.operators._operator import Unsuited

if TYPE_CHECKING:
    from gravcore.meshes._spherical_mesh import SphericalMesh

# Positions count as equal within these degrees and metres.
_ANGLE, _LENGTH = 1e-11, 1e-7
_MIXERS = np.array(
    [0x1E3779B97F4A7C15, 0x42B2AE3D27D4EB4F, 0x165667B19E3779F9, 0x27D4EB2F165667C5], np.int64
)
# Over fewer steps than this, fading a kernel out costs more than it saves.
_WORTH_FADING = 96


class Bands(NamedTuple):
    west: float
    step: float
    columns: int
    bounds: FloatArray  # a row for each band: south, north, bottom, top


class Lattice(NamedTuple):
    """Lines that mirror each other in the equator share a kernel, if the bands do too."""

    bands: Bands
    mirror: IntArray | None  # each band's image
    kernels: FloatArray  # sorted rows: steps east of a column's middle, latitude, radius
    kernel_of: IntArray  # for each line
    flipped: BoolArray  # for each line
    line: IntArray  # for each station
    node: IntArray  # for each station: its column, within the period
    period: int  # in steps
    reach: float  # the steps beyond which a kernel is not used; infinite if it goes right round
    apart: bool  # whether the stations lie wholly east or west of the tesseroids

    @property
    def fades(self) -> bool:
        """Whether the period has room to fade the kernels out, which keeps them smooth."""
        return _WORTH_FADING <= self.reach < np.inf


def mesh_lattice(stations: Points, mesh: "SphericalMesh", rtol: float = 1e-4) -> Lattice:
    edges, levels = mesh.longitude, mesh.radius
    step = float(edges[-1] - edges[0]) / (edges.size - 1)
    if np.abs(edges - edges[0] - step * np.arange(edges.size)).max() > _slack(rtol, step) * step:
        raise Unsuited("the blocks differ in width along longitude")
    if levels.ndim == 3 and np.ptp(levels, axis=2).max() > _LENGTH:
        raise Unsuited("the layers' radii vary along the parallels")
    levels = levels[:, :, 0] if levels.ndim == 3 else levels[:, None]
    sides = np.broadcast_arrays(mesh.latitude[:-1], mesh.latitude[1:], levels[:-1], levels[1:])
    bands = Bands(float(edges[0]), step, edges.size - 1, np.stack(sides, -1).reshape(-1, 4))
    return find_lattice(stations, bands, rtol)


def loose_bands(bounds: FloatArray, rtol: float) -> tuple[Bands, IntArray]:
    """The bands of tesseroids in any order, and each one's flat index in (band, column)."""
    widths = bounds[:, 1] - bounds[:, 0]
    step = float(widths.mean())
    if np.ptp(widths) > (slack := _slack(rtol, step)) * step:
        raise Unsuited("the tesseroids differ in width")
    steps = _within_half_turn(bounds[:, 0] - bounds[0, 0]) / step
    if _ring(step, slack) is None and np.abs(steps - np.rint(steps)).max() > slack:
        steps = (bounds[:, 0] - bounds[0, 0]) / step  # over half a turn, and not closing
    if np.abs(steps - (column := np.rint(steps))).max() > slack:
        raise Unsuited("the tesseroids are not in step")
    first, band = _distinct(_band_keys(bounds[:, 2:]))
    columns = int(np.ptp(column)) + 1
    if first.size * columns > 16 * len(bounds) + 1e5:
        raise Unsuited("the tesseroids leave most of their lattice empty")
    bands = Bands(bounds[0, 0] + step * column.min(), step, columns, bounds[first, 2:])
    return bands, band * columns + (column - column.min()).astype(np.intp)


def find_lattice(stations: Points, bands: Bands, rtol: float) -> Lattice:
    longitude, latitude, radius = stations
    step, slack, middle = bands.step, _slack(rtol, bands.step), (bands.columns - 1) / 2
    steps = _within_half_turn(longitude - bands.west - step * (middle + 0.5)) / step + middle
    node = np.floor(steps + slack)
    phase = _snapped(steps - node, slack)
    first, line = _distinct(_keys((phase, latitude, radius), (1e-15, _ANGLE, _LENGTH)))
    if first.size > max(longitude.size / 2, 4):
        raise Unsuited("the stations are not in rows along parallels, in step with the blocks")
    lines = np.column_stack([phase[first], latitude[first], radius[first]])
    mirror = _mirror(bands.bounds)
    flipped = (lines[:, 1] < 0) & (mirror is not None)
    lines[flipped, 1] *= -1
    first, kernel_of = _distinct(_keys(lines.T, (1e-15, _ANGLE, _LENGTH)))
    order = np.lexsort(lines[first].T[::-1])

    low, high = float(steps.min()), float(steps.max())
    reach = max(high, bands.columns - 1 - low) + slack
    fade = max(reach / 4, 32) if reach >= _WORTH_FADING else 0.5
    period = next_fast_len(int(2 * (reach + fade)) + 1, real=True)
    if (ring := _ring(step, slack)) is not None and bands.columns <= ring <= period:
        period, reach = ring, np.inf
    period = max(period, bands.columns)
    if period * max(len(lines), len(bands.bounds)) > 2**36:
        raise Unsuited("the stations lie too many blocks apart")
    return Lattice(
        bands,
        mirror,
        lines[first[order]],
        np.argsort(order)[kernel_of],
        flipped,
        line,
        node.astype(np.intp) % period,
        period,
        reach,
        apart=not ((steps > -2) & (steps < bands.columns + 1)).any(),
    )


def _slack(rtol: float, step: float) -> float:
    """The part of a step by which a longitude may be moved. It is never under its rounding."""
    return max(min(1e-3 * rtol, 1e-6), 4e-13 / step)


def _ring(step: float, slack: float) -> int | None:
    """The steps in a whole turn, if that is a whole number."""
    count = round(360 / step)
    return count if abs(360 / step - count) <= slack + 1e-15 * count else None


def _within_half_turn(degrees: FloatArray) -> FloatArray:
    return degrees - 360 * np.floor(degrees / 360 + 0.5)


def _snapped(phase: FloatArray, slack: float) -> FloatArray:
    """Phases within `slack` of each other made equal, and exact at a block's middle and side."""
    if np.ptp(phase) <= slack:
        shared = np.full(phase.size, phase[0])
    else:
        order, shared = np.argsort(phase), np.empty(phase.size)
        starts = np.diff(phase[order], prepend=-1) > slack
        shared[order] = phase[order][starts][np.cumsum(starts) - 1]
        shared = np.where(phase - shared <= 4 * slack, shared, phase)
    halves = np.rint(2 * shared) / 2
    return np.where((np.abs(shared - halves) <= slack) & (halves < 1), halves + 0.0, shared)


def _keys(columns: Any, units: tuple[float, ...]) -> IntArray:
    """A hash of each row. The products overflow, as they are meant to."""
    terms = zip(columns, units, _MIXERS, strict=False)
    parts = [np.rint(values / unit).astype(np.int64) * mixer for values, unit, mixer in terms]
    return sum(parts[1:], parts[0])


def _band_keys(bounds: FloatArray) -> IntArray:
    return _keys(bounds.T, (_ANGLE, _ANGLE, _LENGTH, _LENGTH))


def _distinct(keys: IntArray) -> tuple[IntArray, IntArray]:
    """Where each key first stands, and each one's rank. Runs of equal keys are not sorted."""
    starts = np.append(True, keys[1:] != keys[:-1])
    _, first, rank = np.unique(keys[starts], return_index=True, return_inverse=True)
    return np.flatnonzero(starts)[first], rank[np.cumsum(starts) - 1]


def _mirror(bounds: FloatArray) -> IntArray | None:
    images = bounds[:, [1, 0, 2, 3]] * [-1, -1, 1, 1]
    ours, theirs = (np.lexsort(rows.T) for rows in (bounds, images))
    if (np.abs(bounds[ours] - images[theirs]) > [10 * _ANGLE] * 2 + [_LENGTH] * 2).any():
        return None
    return ours[np.argsort(theirs)]
