"""The spectra, along longitude, of each band's field on each line of stations.

A tesseroid's field is even or odd in longitude, so a spectrum is real but for a factor that all
bands share. That of a far band dies away within few orders, and is found from as few samples.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray

from gravcore.base._checks import FloatArray, IntArray
from gravcore.compute._threads import for_each
from gravcore.forward._tesseroids import TesseroidKernel
from gravcore.operators.sphere._lattice import Lattice

# The counts of orders that a shortened spectrum may have.
_LEVELS = np.unique([8, *(size << shift for size in (16, 24) for shift in range(22))])
_BATCH = 2**16  # samples a thread takes at a time


class Spectra(NamedTuple):
    """That of line i and band j is `factors[i]` times `counts[i, j]` values from `starts[i, j]`."""

    lines: IntArray
    factors: NDArray[np.complex128]
    values: NDArray[np.floating[Any]]
    starts: NDArray[np.int64]
    counts: NDArray[np.int32]


class SpectrumMaker:
    """`change` turns the field's samples into those of an even function, such as their square."""

    def __init__(
        self,
        lattice: Lattice,
        kernel: TesseroidKernel,
        change: Callable[[FloatArray], FloatArray] | None = None,
    ) -> None:
        self._lattice, self._kernel, self._change = lattice, kernel, change
        self._bands = lattice.bands.bounds * [np.pi / 180, np.pi / 180, 1, 1]
        axes = "" if change or kernel.field.name == "potential" else kernel.field.name[2:]
        self._east_odd, self._north_odd = (axes.count(axis) == 1 for axis in "en")
        self.orders = -(-(lattice.period // 2 + 1) // 8) * 8
        self.met_undefined = False
        # The e-foldings that a spectrum is followed for. Each derivative slows its decay, and far
        # along a row a square is a tiny part of its peak.
        self._foldings = np.log(100 / kernel.rtol) + 1.5 * len(axes) + 10 * bool(change)

    def counts(self, kernels: FloatArray) -> NDArray[np.int32]:
        """The orders kept for each of `kernels` and each band."""
        lattice, (south, north, bottom, top) = self._lattice, self._bands.T
        if lattice.apart or not (lattice.fades or lattice.reach == np.inf):
            return np.full((len(kernels), south.size), self.orders, np.int32)
        latitude, radius = np.radians(kernels[:, 1:2]), kernels[:, 2:]
        chord = 2 * np.sin(np.maximum(np.maximum(south - latitude, latitude - north), 0) / 2)
        rise = np.maximum(np.maximum(bottom - radius, radius - top), 0)
        widest = np.cos(np.maximum(np.maximum(south, -north), 0))
        # The distance vanishes at this imaginary longitude, which is the rate of the decay.
        gap = np.sqrt((rise**2 / (radius * top) + chord**2) / (np.cos(latitude) * widest))
        rate = np.maximum(2 * np.arcsinh(gap / 2), 1e-30)
        needed = (self._foldings / rate + 3) * (lattice.period * lattice.bands.step / 360)
        if lattice.fades:
            needed += self._foldings / np.pi * lattice.period / (lattice.period / 2 - lattice.reach)
        levels = np.append(_LEVELS[lattice.period // 2 > _LEVELS], self.orders).astype(np.int32)
        return levels[np.searchsorted(levels[:-1], needed)]

    def pieces(self, dtype: Any, most: int) -> Iterator[Spectra]:
        """All spectra, in pieces of about `most` values at most. A line may be in two."""
        kernels = self._lattice.kernels
        size = max(most // (len(self._bands) * self.orders), 1)
        ends = np.append(np.flatnonzero(np.diff(kernels[:, 0])) + 1, len(kernels))
        for begin, end in zip([0, *ends], ends, strict=False):
            for start in range(begin, end, size):
                # Between a block's middle and its side, the samples are not symmetric.
                for imaginary in (False, True)[: 1 + (kernels[start, 0] not in (0, 0.5))]:
                    yield self._piece(start, min(start + size, end), imaginary, dtype)

    def _piece(self, start: int, end: int, imaginary: bool, dtype: Any) -> Spectra:
        lattice, kernels = self._lattice, self._lattice.kernels[start:end]
        phase, counts = kernels[0, 0], self.counts(kernels)
        if imaginary:
            counts[counts < self.orders] = 0
        turn = np.exp(2j * np.pi * phase / lattice.period * np.arange(self.orders))
        factor = turn * (-1j) ** self._east_odd * 1j**imaginary
        values, starts = np.zeros(counts.sum(dtype=np.int64), dtype), np.zeros(counts.shape, "i8")
        jobs, filled = [], 0
        for count in filter(None, np.unique(counts).tolist()):
            pairs = np.flatnonzero(counts == count)
            starts.ravel()[pairs] = filled + count * np.arange(pairs.size)
            out = values[filled : (filled := filled + count * pairs.size)].reshape(-1, count)
            steps, transform = (
                self._short(count) if count < self.orders else self._whole(phase, factor)
            )
            size, window = max(_BATCH // count, 1), self._window(steps)
            for at in range(0, pairs.size, size):
                jobs.append((pairs[at : at + size], steps, window, transform, out[at : at + size]))
        places = kernels[:, 1:] * [np.pi / 180, 1]

        def work(job: Any) -> None:
            pairs, steps, window, transform, out = job
            place, band = np.divmod(pairs, len(self._bands))
            samples = self._samples(np.hstack([places[place], self._bands[band]]), steps)
            transform(samples if window is None else samples * window, out)

        for_each(work, jobs)
        lines = np.flatnonzero((lattice.kernel_of >= start) & (lattice.kernel_of < end))
        own, flipped = lattice.kernel_of[lines] - start, lattice.flipped[lines]
        starts, counts = starts[own], counts[own]
        if flipped.any():
            for table in starts, counts:
                table[flipped] = table[flipped][:, lattice.mirror]
        signs = np.where(flipped & self._north_odd, -1, 1)
        return Spectra(lines, signs[:, None] * factor, values, starts, counts)

    def _samples(self, pairs: FloatArray, steps: FloatArray) -> FloatArray:
        """The field at so many `steps` east of each tesseroid's middle."""
        step = np.radians(self._lattice.bands.step)
        samples = self._kernel.along_rows(pairs, (-0.5 - steps) * step, (0.5 - steps) * step)
        if self._change is not None:
            samples = self._change(samples)
        if self._kernel.field.has_singularities and (undefined := ~np.isfinite(samples)).any():
            samples[undefined], self.met_undefined = 0, True
        return samples

    def _short(self, count: int) -> tuple[FloatArray, Callable[..., None]]:
        """Where to sample for the first `count` orders, and how to find them."""
        spacing = self._lattice.period / (2 * count)

        def transform(samples: FloatArray, out: FloatArray) -> None:
            if self._east_odd:
                out[:, 1:] = spacing * scipy.fft.dst(samples, overwrite_x=True)[:, :-1]
            else:
                out[:] = spacing * scipy.fft.dct(samples, overwrite_x=True)

        return spacing * (np.arange(count) + 0.5), transform

    def _whole(self, phase: float, factor: Any) -> tuple[FloatArray, Callable[..., None]]:
        """The same for all orders, from the stations' own places."""
        period = self._lattice.period
        offsets = np.arange(period) + phase
        offsets[offsets > period / 2] -= period
        steps, which = np.unique(np.abs(offsets), return_inverse=True)

        def transform(samples: FloatArray, out: FloatArray) -> None:
            row = samples.take(which, axis=1)
            spectrum = scipy.fft.rfft(row * np.sign(offsets) if self._east_odd else row)
            out[:, : spectrum.shape[1]] = (spectrum * factor[: spectrum.shape[1]].conj()).real

        return steps, transform

    def _window(self, steps: FloatArray) -> FloatArray | None:
        """From 1 at the reach to 0 at half the period, as the integral of Kaiser's window."""
        if not self._lattice.fades:
            return None
        reach, half = self._lattice.reach, self._lattice.period / 2
        bump = Chebyshev.interpolate(lambda t: np.i0(self._foldings * np.sqrt(1 - t * t)), 60)
        rise = bump.integ(lbnd=-1)
        return 1 - rise(np.clip(2 * (steps - reach) / (half - reach) - 1, -1, 1)) / rise(1)
