"""Filtering in the wavenumber domain. All array work of the FFT filters is here.

A plane is taken off, and with it the field of sources for the anomalies that the outline cuts,
which is filtered by itself. In the rest, gaps are filled and each side is extended smoothly down to
zero. The extension is linear and acts on one axis at a time, so it commutes with the transform
along the other axis. Rows and then columns therefore pass through in strips that fit the cache, and
the padded grid never exists.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from gravcore.base._checks import FloatArray
from gravcore.compute._device import array_module, device_room, like, namespace, to_device, to_host
from gravcore.compute._fft import fft_library, in_strips
from gravcore.compute._memory import require_memory
from gravcore.geo._gaps import without_gaps
from gravcore.geo._plane import Plane, far_plane
from gravcore.maps.filters._input import Field
from gravcore.maps.filters._surroundings import surroundings

# The factor for wavenumbers (east, north) in rad/m, which broadcast against each other. On a GPU
# they are CuPy arrays, to which NumPy hands its ufuncs and functions over.
Response: TypeAlias = Callable[[FloatArray, FloatArray], NDArray[Any]]


def magnitude(east: NDArray[np.floating], north: NDArray[np.floating]) -> FloatArray:
    """|k|; several times faster than `np.hypot`."""
    return np.sqrt(east**2 + north**2)


class Transform:
    """A field prepared once for any number of filters."""

    curvature = 0.0  # of the surface that the grid lies on, in 1/m

    def __init__(self, field: Field, beyond: Callable[[FloatArray], Plane] | None = None) -> None:
        """`beyond` finds the plane that the field tends to, and then no sources are fitted."""
        values = field.values
        self.gaps = gaps if (gaps := np.isnan(values)).any() else None
        require_memory(
            (6 if self.gaps is None else 8) * values.nbytes,
            f"Filtering a grid of {values.size:,} nodes",
            "Filter it in parts.",
        )
        self.shape, self.steps = values.shape, field.steps
        self._sources = None
        if beyond is None and (fit := surroundings(values, field.steps)):
            self._sources, self.plane = fit
            values = self._sources.added_to(values.copy(), -1.0)
        if self.gaps is not None:
            values = without_gaps(values, field.steps)
        if self._sources is None:
            self.plane = (beyond or far_plane)(values)
        self._sizes = [_padded_size(size, field) for size in self.shape]
        self._device = device = field.device
        self._fft = fft_library(device)
        # Where a GPU cannot hold the rows' spectra twice over, they wait on the host.
        fits = device != "cpu" and 16 * self.shape[0] * self._sizes[1] < device_room() / 2
        self._rows = array_module(device if fits else "cpu").empty(
            (self.shape[0], self._sizes[1] // 2 + 1), complex
        )

        def forward(strip: slice) -> None:
            level = to_device(values[strip] - self.plane.on(self.shape, strip), device)
            self._rows[strip] = like(self._fft.rfft(_extended(level, self._sizes[1])), self._rows)

        in_strips(forward, self.shape[0], self._sizes[1], device=device)

    def apply(self, response: Response, plane: Plane, *, last: bool = False) -> FloatArray:
        """The filtered field plus `plane`, which is what the filter makes of `self.plane`.

        `last` saves memory by working in place, after which the transform is spent.
        """
        fft, device, xp = self._fft, self._device, array_module(self._device)
        east = 2 * np.pi * xp.fft.rfftfreq(self._sizes[1], self.steps[1])
        north = 2 * np.pi * xp.fft.fftfreq(self._sizes[0], self.steps[0])
        rows = self._rows if last else np.empty_like(self._rows)
        result = np.empty(self.shape)

        def filter_columns(strip: slice) -> None:
            columns = to_device(self._rows[:, strip], device).T
            spectrum = fft.fft(_extended(columns, north.size), overwrite_x=True)
            spectrum *= response(east[strip, None], north)
            rows[:, strip] = like(fft.ifft(spectrum, overwrite_x=True)[:, : self.shape[0]].T, rows)

        def backward(strip: slice) -> None:
            result[strip] = plane.on(self.shape, strip)
            lines = fft.irfft(to_device(rows[strip], device), self._sizes[1])
            result[strip] += to_host(lines[:, : self.shape[1]])

        in_strips(filter_columns, east.size, north.size, device=device)
        in_strips(backward, self.shape[0], self._sizes[1], device=device)
        if self._sources is not None:
            self._sources.added_to(result, response(*self._sources.wavenumbers))
        if self.gaps is not None:
            result[self.gaps] = np.nan
        return result

    def decay(self, east: FloatArray, north: FloatArray) -> FloatArray:
        """The share of a wave that fades in each metre upward."""
        return magnitude(east, north)

    def rise(self, height: float) -> float:
        """What `decay` is multiplied by in the exponent, on the way up to `height`."""
        return height

    def slope(self, eastward: bool, order: int) -> FloatArray:
        """The derivative along one axis."""
        step = self.steps[eastward]
        slope = (self.plane.east if eastward else self.plane.north) / step

        def response(east: FloatArray, north: FloatArray) -> NDArray[np.complex128]:
            return slope_factors((east if eastward else north) * step, order) / step**order

        return self.apply(response, Plane(slope if order == 1 else 0.0))


def slope_factors(waves: FloatArray, order: int) -> NDArray[np.complex128]:
    """Of a derivative, for `waves` in radians a node. One of two nodes has no slope at them."""
    unseen = abs(abs(waves) - np.pi) <= 1e-8
    return 1j**order * np.where(unseen & (order % 2 == 1), 0, waves) ** order


def _padded_size(size: int, field: Field) -> int:
    # A line source's field falls off slowly, so a profile's periodic copies must stay far away.
    wanted = 8 * size if field.is_profile else 2 * size
    return 1 if size == 1 else scipy.fft.next_fast_len(wanted, real=True)


def _extended(lines: NDArray[Any], size: int) -> NDArray[Any]:
    """Each row continued to `size` values, which wrap round to its start."""
    count = lines.shape[1]
    padded = namespace(lines).zeros((len(lines), size), lines.dtype)
    padded[:, :count] = lines
    if size > count:
        lines = padded[:, :count]
        extend(lines[:, ::-1], padded[:, count:])
        extend(lines, padded[:, : count - 1 : -1])
    return padded


def extend(inward: NDArray[Any], outward: NDArray[Any]) -> None:
    """Add a continuation that keeps the value and slope at the edge, then dies away."""
    fade, turn = (like(taper, inward) for taper in _tapers(inward.shape[1]))
    edge = inward[:, :1]
    outward[:, : fade.size] += edge * fade
    outward[:, : turn.size] += (edge - inward[:, 1 : turn.size + 1]) * turn


@cache
def _tapers(count: int) -> tuple[FloatArray, FloatArray]:
    """Weights, from the first node outside, of the edge's value and of its reflected slope."""

    def cosine(nodes: int) -> FloatArray:
        return np.cos(np.pi / 2 * np.arange(1, nodes + 1) / (nodes + 1)) ** 2

    turn = cosine(min(max(count // 4, 3), count - 1))
    decay = (1 + 2 * np.arange(1, count + 1) / count) ** -3.0
    decay[: turn.size] += turn * (1 - decay[: turn.size])  # no slope of its own at the edge
    return decay * cosine(count), turn
