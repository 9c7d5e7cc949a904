"""Filtering on the sphere: each harmonic of degree n gets the gain of a wave of √(n (n + 1)) / r.

The grid is extended as a flat one is, and its rows are transformed along longitude. The lowest
orders are then expanded in Legendre functions. A higher order m, times the root of the latitude's
cosine, is locally a flat wave with m / cos(latitude) cycles a turn. So it is filtered flat for a
ladder of such widths, and the rungs are blended by row. Blending half before and half after the
filter leaves an error that falls as 1 / m².
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.special import gammaln

from gravcore.base._checks import FloatArray
from gravcore.compute._memory import require_memory
from gravcore.geo._globe import Globe
from gravcore.geo._plane import Plane, far_plane
from gravcore.geo._sphere import unit_vectors
from gravcore.maps.filters._fourier import Response, Transform, extend, magnitude, slope_factors
from gravcore.maps.filters._input import Field
from gravcore.maps.filters._surroundings import surroundings

Complex = NDArray[np.complex128]

_EXACT_ORDERS = 32
_NARROW = 0.15  # of its distance from the pole; in a narrower band of latitude, no order needs them
_BRIDGED = 6  # rows that may be missing up to a pole, for a spline to cross it
_RUNGS = 0.2, 0.1, 0.05, 0.025  # steps on offer in the logarithm of the width
_ROUGHNESS = 0.02  # of the largest gain: a fourth difference, 40 times the blend's error
_FINEST = 2.0  # times the grid's highest wavenumber; near a pole, rows hold only noise beyond it

# With the distance r from the centre, degree n falls off as r to the minus (n + this); else 2.
_POWERS = {"j/kg": 1, "m2/s2": 1, "m²/s²": 1, "m": 1, "eötvös": 3, "eotvos": 3, "e": 3}


def transform_of(field: Field) -> Transform:
    """The field prepared for filters that treat all directions alike."""
    return SphericalTransform(field, field.globe) if field.globe else Transform(field)


class SphericalTransform(Transform):
    """It runs on the CPU."""

    def __init__(self, field: Field, globe: Globe) -> None:
        values, self._globe = field.values, globe
        what = f"Filtering a grid of {values.size:,} nodes on the sphere"
        require_memory(24 * values.nbytes, what, "Filter it in parts.")
        self.shape, self.steps, self.curvature = values.shape, field.steps, 1 / globe.radius
        self.gaps = gaps if (gaps := np.isnan(values)).any() else None
        unit = str(field.units).lower()
        self._power = _POWERS.get(unit, 2 + unit.endswith("/m") + 2 * unit.endswith("/m²"))
        self._is_global = globe.areas[~gaps].sum() > 2 * np.pi * globe.radius**2
        self._trend = globe.edge_plane(values)
        self.plane = Plane(float(np.abs(self._trend).sum()))
        rest, self._pad = values - globe.on(self._trend), len(values) // 2
        padded = self._around(rest) if globe.turn else self._outward(rest)
        self._size, self._rows = padded.shape[1], scipy.fft.rfft(padded)
        self._orders = 2 * np.pi * np.fft.rfftfreq(self._size, globe.angles[1])
        steps = np.arange(len(padded)) - self._pad
        self._north = np.radians(globe.north[0]) + globe.angles[0] * steps
        self._own = slice(self._pad, self._pad + len(values))
        for side in (-1, 1):
            self._close(side)
        far = np.pi / 2 - np.radians(np.abs(globe.north).max())
        wide = np.radians(np.ptp(globe.north)) > _NARROW * far
        self._exact = int(np.searchsorted(self._orders, _EXACT_ORDERS + 0.5)) * wide

    def _around(self, rest: FloatArray) -> FloatArray:
        rows = self._globe.filled(rest)[:, : self._globe.turn]
        return _sides(rows.T, self._pad).T

    def _outward(self, rest: FloatArray) -> FloatArray:
        """With the sources' field and the far plane carried on, and all of it fading out."""
        globe, (rows, columns) = self._globe, rest.shape
        series, plane = fit if (fit := surroundings(rest, self.steps)) else (None, None)
        rest = globe.filled(series.added_to(rest, -1.0) if series else rest)
        plane = plane or far_plane(rest)
        room = max(min(round(2 * np.pi / globe.angles[1]) - columns, columns), 1)
        pad = min(room, max(columns // 2, 1))
        wide = _sides(_sides(rest - plane.on(rest.shape), pad).T, self._pad).T
        north, east = np.arange(-self._pad, rows + self._pad), np.arange(-pad, columns + pad)
        smooth = plane.at(north[:, None], east)
        if series:
            smooth += series.at(north * self.steps[0], east * self.steps[1])
        wide += _window(rows, self._pad)[:, None] * smooth * _window(columns, pad)
        padded = np.zeros((len(wide), columns + room))
        padded[:, : columns + pad] = wide[:, pad:]
        padded[:, -pad:] += wide[:, :pad]
        return padded

    def _close(self, side: int) -> None:
        """Mend the added rows at a pole, which has one value, and beyond which the grid returns."""
        rows, pad = self._rows[::-side], self._pad
        gap = (np.pi / 2 - side * self._north[::-side][pad]) / self._globe.angles[0]
        if self._globe.turn and gap <= _BRIDGED:
            own, away = rows[pad:-pad], max(gap, 0) + np.arange(-pad, self.shape[0])
            mirrored = away[pad:] > 0.01
            back = own[mirrored][::-1] * (-1) ** self._orders.round()
            nodes = np.r_[-away[pad:][mirrored][::-1], away[pad:]]
            order = min(7 if gap < 1.5 else 3, nodes.size - 1)
            rows[:pad] = _spline(nodes, np.r_[back, own], order)(away[:pad])
            rows[: pad // 2] *= _window(0, pad // 2)[: pad // 2, None]
        elif 0.5 < gap < pad:
            away = np.minimum(np.arange(pad, 0, -1) / gap, 2)[:, None]
            rows[:pad, 1:] *= np.cos(np.pi / 2 * away) ** (1 if gap < 4 else 2) * (away < 2)

    def decay(self, east: FloatArray, north: FloatArray) -> FloatArray:
        half = self.curvature / 2
        return magnitude(magnitude(east, north), np.array(half)) + (2 * self._power - 1) * half

    def rise(self, height: float) -> float:
        return float(np.log(max(1 + height * self.curvature, 1e-9)) / self.curvature)

    def apply(self, response: Response, plane: Plane, *, last: bool = False) -> FloatArray:
        """A regional plane is kept if `plane` is `self.plane`. Over most of a globe it is none."""

        def gain(degree: FloatArray) -> FloatArray:
            return response(np.sqrt(degree * (degree + 1)) * self.curvature, np.zeros(1))

        rows = np.hstack([self._by_degree(gain), self._by_ladder(response)])
        kept = gain(np.array([0.0, 1, 1, 1])) if self._is_global else plane is self.plane
        return self._with_gaps(self._grid(rows) + self._globe.on(self._trend * kept))

    def slope(self, eastward: bool, order: int) -> FloatArray:
        """Along the parallels or the meridians."""
        values = self._along_parallels(order) if eastward else self._along_meridians(order)
        return self._with_gaps(values)

    def _along_meridians(self, order: int) -> FloatArray:
        globe, waves = self._globe, 2 * np.pi * np.fft.fftfreq(len(self._rows))[:, None]
        spectrum = scipy.fft.fft(self._rows, axis=0) * slope_factors(waves, order)
        rows = scipy.fft.ifft(spectrum, axis=0)[self._own] / globe.angles[0] ** order
        trend = unit_vectors(globe.east, globe.north[:, None] + 90 * order) @ self._trend[1:]
        return (self._grid(rows) + trend) / globe.radius**order

    def _along_parallels(self, order: int) -> FloatArray:
        globe = self._globe
        rows = self._rows[self._own] * slope_factors(self._orders * globe.angles[1], order)
        highest = _FINEST * self._finest * globe.widths / globe.angles[1] + _EXACT_ORDERS
        rows[self._orders > highest] = 0
        turned = unit_vectors(globe.east + 90 * order, globe.north[:, None])
        trend = turned[..., :2] @ self._trend[1:3] * globe.angles[1] ** order
        values = (self._grid(rows) + trend) / globe.widths**order
        for row, inward in (0, 1), (-1, -1):  # a pole has no parallel, so take the limit towards it
            if abs(globe.north[row]) < 90 - 1e-6:
                continue
            values[row] = values[row + inward]
            if globe.turn and order == 1:
                around = np.exp(1j * np.radians(globe.east))
                meridians = self._along_meridians(1)[row] * around.conj()
                values[row] = np.real(2j * inward * meridians[: globe.turn].mean() * around)
        return values

    def _grid(self, rows: Complex) -> FloatArray:
        return scipy.fft.irfft(rows, self._size)[:, np.arange(self.shape[1]) % self._size]

    def _with_gaps(self, values: FloatArray) -> FloatArray:
        return values if self.gaps is None else np.where(self.gaps, np.nan, values)

    @property
    def _finest(self) -> float:
        """The highest wavenumber along the meridians or the longest row, in rad/m."""
        return np.pi / min(self.steps[0], self._globe.widths.max())

    @cached_property
    def _degrees(self) -> FloatArray:
        count = int(np.ceil(np.pi / self._globe.angles[0])) + 2
        return np.arange(count)[:, None] + self._orders[: self._exact]

    @cached_property
    def _coefficients(self) -> Complex:
        """By Fejér's quadrature, on twice as many latitudes as there are degrees."""
        count = 2 * int(self._degrees.max() + 1)
        moments = np.zeros(count)
        moments[::2] = 2 / (1 - np.arange(0.0, count, 2) ** 2)
        north = np.pi * ((np.arange(count) + 0.5) / count - 0.5)
        used = (north >= self._north[0]) & (north <= self._north[-1])
        order = 7 if self._north.size > 8 else 1
        rows = _spline(self._north, self._rows[:, : self._exact], order)(north[used])
        rows = rows.T * (scipy.fft.dct(moments, 3) / count)[used]
        parts = np.stack([rows.real, rows.imag], axis=1)
        sums = [parts @ one[..., None] for one in _legendre(self._degrees, north[used])]
        return np.array(sums)[..., 0] @ [1, 1j]

    def _by_degree(self, gain: Any) -> Complex:
        rows = self._rows[self._own, : self._exact]
        if not self._exact:
            return rows
        # What the degrees miss of the rows is finer than they are, and gets the last one's gain.
        gains = gain(self._degrees)
        factors = (gains - gains[-1]) * self._coefficients
        total = (rows * gains[-1]).T.copy()
        for factor, one in zip(
            factors, _legendre(self._degrees, self._north[self._own]), strict=True
        ):
            total += factor[:, None] * one
        return total.T

    def _by_ladder(self, response: Response) -> Complex:
        orders, highest = self._orders[self._exact :, None] * self.curvature, _FINEST * self._finest
        if not orders.size:
            return self._rows[self._own, :0]
        cosine = np.cos(self._north) * (np.abs(self._north) < np.pi / 2)
        root = np.sqrt(np.maximum(cosine, 0))
        narrowest = max(orders[0, 0] / highest, 1e-6)
        levels = -np.log(np.maximum(cosine, min(narrowest, 1)))
        size = scipy.fft.next_fast_len(cosine.size + 1)
        north = 2 * np.pi * np.fft.fftfreq(size, self.steps[0])
        rows = self._rows[:, self._exact :].T * root
        whole, after = scipy.fft.fft(rows, size), np.zeros((orders.size, size), complex)
        total, own = np.zeros((orders.size, self.shape[0]), complex), self._own
        for level, shares in _ladder(levels, _rung(response, highest)):
            gain = response(np.minimum(orders * np.exp(level), highest), north)
            after += gain * scipy.fft.fft(rows * shares, size, overwrite_x=True)
            if shares[own].any():
                total += shares[own] * scipy.fft.ifft(gain * whole, overwrite_x=True)[:, own]
        total += scipy.fft.ifft(after)[:, own]
        return (total * np.where(root[own] > 1e-6, 0.5 / np.maximum(root[own], 1e-6), 0)).T


class RowByRow(Transform):
    """For filters that depend on a wave's direction: flat ones, each row with its own spacing."""

    def __init__(self, field: Field, beyond: Callable[[FloatArray], Plane]) -> None:
        super().__init__(field, beyond)
        self._levels = -np.log(np.maximum(field.widths[:, 0] / field.steps[1], 0.01))

    def apply(self, response: Response, plane: Plane, *, last: bool = False) -> FloatArray:
        total = np.zeros(self.shape)
        for level, shares in _ladder(self._levels, _RUNGS[1]):
            times = float(np.exp(level))
            rung = super().apply(lambda x, y, times=times: response(times * x, y), plane)  # type: ignore[misc]
            total += shares[:, None] * rung
        return total


def _ladder(levels: FloatArray, step: float) -> Iterator[tuple[float, FloatArray]]:
    """Rungs at most `step` apart, and each one's share in a cubic interpolation to `levels`."""
    count = max(int(np.ceil(np.ptp(levels) / step)), 3)
    step = np.ptp(levels) / count or step
    at = (levels - levels.min()) / step
    first = np.clip(np.floor(at) - 1, 0, count - 3)
    for rung in range(count + 1):
        shares = ((first <= rung) & (rung <= first + 3)).astype(float)
        for other in (first + offset for offset in range(4)):
            shares *= np.divide(at - other, rung - other, np.ones(at.size), where=other != rung)
        if shares.any():
            yield levels.min() + rung * step, shares


def _rung(response: Response, highest: float) -> float:
    """The widest step over which the gain changes smoothly."""
    for step in _RUNGS:
        gains = response(highest * np.exp(-np.arange(0, 12, step)), np.zeros(1))
        if np.abs(np.diff(gains, 4)).max() <= _ROUGHNESS * np.abs(gains).max():
            break
    return step


def _legendre(degrees: FloatArray, north: FloatArray) -> Iterator[FloatArray]:
    """Orthonormal functions, (orders, latitudes), degree by degree. Orders need not be whole."""
    orders, sine = degrees[0, :, None], np.sin(north)
    norm = np.exp((gammaln(orders + 1.5) - gammaln(orders + 1)) / 2) / np.pi**0.25
    now = norm * np.abs(np.cos(north)) ** orders
    before, higher = np.zeros(now.shape), degrees[1:, :, None]
    factors = np.sqrt((4 * higher**2 - 1) / (higher**2 - orders**2))
    yield now
    for factor, last in zip(factors, [factors[0], *factors[:-1]], strict=True):
        before, now = now, factor * (sine * now - before / last)
        yield now


def _spline(nodes: FloatArray, rows: Complex, order: int) -> Any:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(nodes, rows, order)


def _window(count: int, pad: int) -> FloatArray:
    ramp = np.sin(np.pi / 2 * np.arange(1, pad + 1) / (pad + 1)) ** 2
    return np.r_[ramp, np.ones(count), ramp[::-1]]


def _sides(lines: FloatArray, pad: int) -> FloatArray:
    """Each row carried on by `pad` values at both ends, and fading out."""
    west, east = np.zeros((2, *lines.shape))
    extend(lines, west)
    extend(lines[:, ::-1], east)
    return np.hstack([west[:, pad - 1 :: -1], lines, east[:, :pad]]) * _window(lines.shape[1], pad)
