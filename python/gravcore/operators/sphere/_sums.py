"""A sum of tesseroids by the quickest way: direct, by convolution along rows, or by a tree."""

from contextlib import suppress

import numpy as np

from gravcore.base._checks import FloatArray, Points
from gravcore.compute._memory import require_memory
from gravcore.forward._kernel import subset
from gravcore.forward._tesseroids import TO_RADIANS, TesseroidKernel, in_radians
from gravcore.operators._operator import Unsuited
from gravcore.operators.sphere._fft import RowConvolution, convolution_cost
from gravcore.operators.sphere._lattice import find_lattice, loose_bands
from gravcore.operators.sphere._tree import TreeSensitivity, grow

# Seconds on two cores: for a pair in a direct sum, and for a station and a tesseroid in a tree.
_PAIR, _STATION, _TESSEROID = 0.8e-9, 3e-6, 0.25e-6
_FEW_PAIRS = 5e6  # are summed before another way is found
_AT_ONCE = 200_000  # stations in a tree, each of which is listed some hundred times
_CHECKED, _CHECKED_AT_ONCE = 4, 2**18  # stations, and tesseroids


def quickest_sum(
    stations: Points, bounds: FloatArray, density: FloatArray, kernel: TesseroidKernel
) -> FloatArray:
    """The field of tesseroids that have a volume. Angles are degrees."""
    count, size = stations[0].size, len(bounds)
    direct, tree = _PAIR * count * size, _STATION * count + _TESSEROID * size
    if not (few := count * size < _FEW_PAIRS):
        with suppress(Unsuited):
            return _convolved(stations, bounds, density, kernel, min(direct, tree))
    stations = in_radians(stations)
    if few or direct < 2 * tree:
        return kernel.sum(stations, bounds * TO_RADIANS, density)
    return _by_tree(stations, bounds, density, kernel)


def _by_tree(
    stations: Points, bounds: FloatArray, density: FloatArray, kernel: TesseroidKernel
) -> FloatArray:
    """Stations whose lists would be too long are taken in halves."""
    if (count := stations[0].size) <= _AT_ONCE:
        with suppress(Unsuited):
            layout = grow(stations, bounds * TO_RADIANS, kernel, stored=False)
            what = f"A tree of {len(bounds):,} tesseroids"
            require_memory(layout.cost(None).memory, what, "Sum them in parts.")
            return TreeSensitivity(layout, len(bounds)).forward(density)
    halves = (subset(stations, half) for half in (slice(count // 2), slice(count // 2, None)))
    return np.concatenate([_by_tree(half, bounds, density, kernel) for half in halves])


def _convolved(
    stations: Points, bounds: FloatArray, density: FloatArray, kernel: TesseroidKernel, rival: float
) -> FloatArray:
    bands, places = loose_bands(bounds, kernel.rtol)
    lattice = find_lattice(stations, bands, kernel.rtol)
    if convolution_cost(lattice, kernel).products / 2 > rival:
        raise Unsuited("another way is quicker")
    operator = RowConvolution(lattice, kernel)
    values = operator.forward(np.bincount(places, density, operator.shape[1]))
    values[operator.undefined(np.bincount(places, None, operator.shape[1]) > 0)] = np.nan
    _check(stations, bounds, density, kernel, values)
    return values


def _check(
    stations: Points,
    bounds: FloatArray,
    density: FloatArray,
    kernel: TesseroidKernel,
    values: FloatArray,
) -> None:
    """A spectrum's error is a share of its row's peak. That may be too much far from all masses."""
    weakest = np.argsort(np.abs(values[:: (stride := values.size // 4096 + 1)]))
    sample = stride * weakest[[0, *(weakest.size >> 2 * np.arange(1, _CHECKED))]]
    places, error, size = in_radians(subset(stations, sample)), values[sample], 0.0
    for start in range(0, len(bounds), _CHECKED_AT_ONCE):
        some = slice(start, start + _CHECKED_AT_ONCE)
        fields = kernel.matrix(places, bounds[some] * TO_RADIANS, float) * density[some]
        error, size = error - fields.sum(axis=1), size + np.abs(fields).sum(axis=1)
    # Where symmetry makes the field of each tesseroid vanish, rounding is all that is left.
    if (
        np.abs(error) > kernel.rtol / 2 * size + 1e-14 * np.nanmax(np.abs(values), initial=0)
    ).any():
        raise Unsuited("the field is too faint at some stations")
