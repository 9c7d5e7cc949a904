"""Sums of correlations of planes of cells with tables, by FFT in strips that fit the cache.

Planes and tables come as [top][a][row][column]. Table `a` of n is even or odd eastward as a is, and
northward as n - 1 - a is. Along a folded axis it is given from its middle on, and its spectrum is
twice the real or the imaginary part of that half's.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from gravcore.base._checks import IntArray
from gravcore.compute._fft import in_strips

_WORTH_FOLDING = 1.2  # times the size without


class Axis(NamedTuple):
    """A correlation along one axis."""

    offsets: IntArray  # from a station's cell to those in a table
    size: int  # with padding
    stations: IntArray  # where each lies in the result
    folded: bool

    @classmethod
    def between(cls, stations: IntArray, cells: slice, reach: int, even: bool) -> "Axis":
        def size_for(first: int, last: int) -> int:
            at = stations[[0, -1]] + first - cells.start
            least = max(cells.stop - cells.start - min(at[0], 0), max(at[1], 0) + last - first + 1)
            return int(scipy.fft.next_fast_len(int(least), real=True))

        first = max(cells.start - stations[-1], -reach)
        last = max(min(cells.stop - 1 - stations[0], reach), first)
        size, most = size_for(first, last), max(-first, last)
        if folded := even and size_for(-most, most) <= _WORTH_FOLDING * size:
            size, first, last = size_for(-most, most), 0, most
        at = (stations + first - cells.start) % size
        return cls(np.arange(first, last + 1), size, at, folded)


class Correlation:
    """`count` sums that share their cells. North is folded only if east is."""

    def __init__(self, axes: tuple[Axis, Axis], count: int, kind: type[np.floating[Any]]) -> None:
        (self.north, self.east), self.kind = axes, kind
        shape = count, self.east.size // 2 + 1, self.north.size
        self._sums = np.zeros(shape, np.result_type(kind, np.complex64))

    def add(self, cells: NDArray[Any], tables: Iterable[NDArray[Any]]) -> None:
        """Add to each sum the cells' correlation with its table, which is used up."""
        spectra = self._along_rows(cells, False)
        if shared := len(self._sums) > 1:
            spectra = self._along_columns(spectra)
        for total, table in zip(self._sums, tables, strict=True):
            if self.east.folded:
                table[..., 0] /= 2
            if self.north.folded:
                table[..., 0, :] /= 2
            self._add(total, spectra, self._along_rows(table, self.east.folded), shared)

    def fields(self) -> Iterator[NDArray[Any]]:
        """Each sum at the stations."""
        return map(self._field, self._sums)

    def _along_rows(self, planes: NDArray[Any], folded: bool) -> NDArray[Any]:
        """The spectra as [top][a][wave][row]. Folded ones are real: odd ones lack a factor i."""
        tops, terms, rows, _ = planes.shape
        size = self.east.size
        out = np.empty(
            (tops, terms, size // 2 + 1, rows), self.kind if folded else self._sums.dtype
        )

        def transform(strip: slice) -> None:
            waves = scipy.fft.rfft(planes[:, :, strip], size).swapaxes(2, 3)
            if folded:
                out[:, ::2, :, strip], out[:, 1::2, :, strip] = (
                    waves[:, ::2].real,
                    waves[:, 1::2].imag,
                )
            else:
                out[..., strip] = waves

        in_strips(transform, rows, tops * terms * size, least=16)
        return out

    def _along_columns(self, spectra: NDArray[Any]) -> NDArray[Any]:
        out = np.empty((*spectra.shape[:3], self.north.size), spectra.dtype)

        def transform(strip: slice) -> None:
            out[:, :, strip] = scipy.fft.fft(spectra[:, :, strip], self.north.size)

        in_strips(transform, out.shape[2], out[:, :, 0].size)
        return out

    def _add(
        self, total: NDArray[Any], cells: NDArray[Any], table: NDArray[Any], transformed: bool
    ) -> None:
        size, (tops, terms) = self.north.size, table.shape[:2]

        def add(strip: slice) -> None:
            own = cells[:, :, strip] if transformed else scipy.fft.fft(cells[:, :, strip], size)
            waves = scipy.fft.fft(table[:, :, strip], size)
            for a in range(terms):
                factor = 2 * (-1j) ** (a % 2) if self.east.folded else 1
                if not self.north.folded:
                    gain = waves[:, a].conj()
                elif (terms - 1 - a) % 2:
                    gain, factor = waves[:, a].imag, -2j * factor
                else:
                    gain, factor = waves[:, a].real, 2 * factor
                product = own[:, a] * gain
                total[strip] += factor * (product.sum(axis=0) if tops > 1 else product[0])

        in_strips(add, len(total), 2 * tops * terms * size)

    def _field(self, total: NDArray[Any]) -> NDArray[Any]:
        north, east = self.north, self.east
        rows = np.empty((north.stations.size, len(total)), total.dtype)
        field = np.empty((len(rows), east.stations.size), self.kind)

        def along_columns(strip: slice) -> None:
            rows[:, strip] = scipy.fft.ifft(total[strip])[:, north.stations].T

        def along_rows(strip: slice) -> None:
            field[strip] = scipy.fft.irfft(rows[strip], east.size)[:, east.stations]

        in_strips(along_columns, len(total), north.size)
        in_strips(along_rows, len(rows), east.size)
        return field
