"""Summing spherical harmonics: over degrees once for each ring, then over orders along it."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from gravcore.base._checks import FloatArray, IntArray
from gravcore.base._runtime import core

_BATCH = 1 << 22  # numbers in a table that is made piece by piece
_SPARSEST = 4  # nodes for each point, up to which a whole grid is computed
_SHORTEST_ARC = 8  # an FFT pays where the longitudes fill one part in this many of the circle


def shrunk(values: FloatArray) -> FloatArray:
    """`values`, of length 1 along each axis on which they do not change."""
    for axis in range(values.ndim):
        one = values[(slice(None),) * axis + (slice(1),)]
        if values.strides[axis] == 0 or (values == one).all():
            values = one
    return values


def series(
    cosine: FloatArray,
    sine: FloatArray,
    band: tuple[int, int],
    axes: str,
    longitude: FloatArray,
    latitude: FloatArray,
    radius: FloatArray,
) -> FloatArray:
    """The sum's derivative along `axes`, which are letters of "enu", in reference radii.

    The places broadcast, and are not empty. A ring is all of them at one latitude and radius.
    """
    by_order = np.ascontiguousarray(cosine.T), np.ascontiguousarray(sine.T)
    places = latitude + 1j * radius
    rings, ring = np.unique(places, return_inverse=True)
    meridians, meridian = np.unique(longitude, return_inverse=True)
    ring, meridian = ring.reshape(places.shape), meridian.reshape(longitude.shape)
    shape = np.broadcast_shapes(ring.shape, meridian.shape)

    def factors(some: slice) -> FloatArray:
        return _order_factors(by_order, band, axes, rings[some].real, rings[some].imag)

    if rings.size * meridians.size > _SPARSEST * np.prod(shape):
        each = np.broadcast_to(ring, shape).ravel(), np.broadcast_to(longitude, shape).ravel()
        return _at_points(factors, _BATCH // (band[1] + 1) // 2 + 1, *each).reshape(shape)
    table = np.empty((rings.size, meridians.size))
    circle = _whole_circle(meridians)
    for some in _batches(rings.size, max(2 * band[1] + 2, 2 * circle)):
        along = _by_fft if circle else _by_product
        along(factors(some), meridians, table[some])
    return np.asarray(table[ring, meridian])


def _batches(count: int, each: int) -> list[slice]:
    step = _BATCH // each + 1
    return [slice(start, start + step) for start in range(0, count, step)]


def _order_factors(
    by_order: tuple[FloatArray, FloatArray],
    band: tuple[int, int],
    axes: str,
    latitude: FloatArray,
    radius: FloatArray,
) -> FloatArray:
    """The factors of cos mλ and sin mλ, on (order, 2, ring)."""
    sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    # East and north in the kernel's three derivatives, by how each shifts the order. East lacks a
    # factor of i. Raising and lowering the order is the same as two steps along z.
    ladders = {"e": {1: 0.5, -1: 0.5}, "n": {1: sine / 2, -1: -sine / 2, 0: -cosine}}
    radial = axes.count("u")
    weights = {0: (-1 / radius) ** radial}
    for axis in axes.replace("u", ""):
        before, weights = weights, defaultdict(lambda: np.zeros(radius.size))
        for shift, weight in before.items():
            for step, share in ladders[axis].items():  # type: ignore[attr-defined]
                weights[shift + step] += weight * share
    out, steps = np.zeros((band[1] + 1, 2, radius.size)), len(axes) - radial
    for shift, weight in weights.items():
        if weight.any():
            rings = sine, cosine, 1 / radius
            core.harmonic_orders(*by_order, *band, steps, shift, radial, rings, weight, out)
    for _ in range(axes.count("e")):
        out = np.stack([out[:, 1], -out[:, 0]], axis=1)
    return out


def _at_points(
    factors: Callable[[slice], FloatArray], batch: int, ring: IntArray, longitude: FloatArray
) -> FloatArray:
    order = np.argsort(ring)
    ring, turn = ring[order].astype(np.int64), np.radians(longitude[order])
    values, out = np.empty(ring.size), np.empty(ring.size)
    for start in range(0, ring[-1] + 1, batch):
        on = slice(*np.searchsorted(ring, [start, start + batch]))
        table = factors(slice(start, start + batch))
        core.harmonic_points(
            table, ring[on] - start, np.cos(turn[on]), np.sin(turn[on]), values[on]
        )
    out[order] = values
    return out


def _whole_circle(meridians: FloatArray) -> int:
    """Into how many equal steps these ascending longitudes divide the circle, or 0."""
    if meridians.size < 2 or (least := np.diff(meridians).min()) * _SHORTEST_ARC < (
        360 / meridians.size
    ):
        return 0
    steps = (meridians - meridians[0]) * (count := round(360 / least)) / 360
    return count * bool(np.abs(steps - steps.round()).max() < 1e-13 * count)


def _by_fft(factors: FloatArray, meridians: FloatArray, out: FloatArray) -> None:
    import scipy.fft

    count, orders = _whole_circle(meridians), len(factors)
    start = np.exp(1j * np.radians(np.arange(orders) * meridians[0] % 360))
    terms = (factors[:, 0] - 1j * factors[:, 1]).T * start
    spectrum = np.zeros((len(out), count), complex)
    for first in range(0, orders, count):  # orders too high for the steps fold onto lower ones
        spectrum[:, : orders - first] += terms[:, first : first + count]
    circle = scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True, workers=core.thread_count())
    out[:] = circle.real[:, np.rint((meridians - meridians[0]) * count / 360).astype(int) % count]


def _by_product(factors: FloatArray, meridians: FloatArray, out: FloatArray) -> None:
    rows = factors.reshape(-1, len(out)).T
    for some in _batches(meridians.size, rows.shape[1]):
        angles = np.outer(np.arange(len(factors)), np.radians(meridians[some]))
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        out[:, some] = rows @ waves.reshape(rows.shape[1], -1)
