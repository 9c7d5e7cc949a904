"""Straight lines through ln(amplitude) against wavenumber."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from gravcore.base._checks import BoolArray, FloatArray

FEWEST = 3  # points on a line
_MOST_BREAKS = 150
DYNAMIC_RANGE = np.log(1e6)  # further below the peak lies only the leakage of the taper
CORNER = 1.0  # where the lines are closer than this in ln(amplitude), both groups contribute
VAGUE = 1 / 3  # an error over its depth


@dataclass(frozen=True)
class SpectralLine:
    """A line through a spectrum: ln(amplitude) = intercept − depth × wavenumber.

    `SpectralDepths` holds one for the regional sources, and one for the residual ones.

    Attributes
    ----------
    depth : float
        Minus the slope: the depth of the sources in metres below the data: of a compact body's
        centre, or of a tall one's upper half. Where there is no such line, all attributes are NaN.
    error : float
        The standard error of `depth` in metres, from the scatter about the line, the shortness of
        its band and the spacing of the stations.
    intercept : float
        The natural logarithm of the amplitude, in the grid's unit, at a wavenumber of zero.
    band : tuple of float
        The lowest and highest wavenumber in rad/m over which the line was fitted.

    Examples
    --------
    Two point masses lie 2 km and 300 m deep.

    >>> import numpy as np
    >>> import xarray as xr
    >>> import gravcore
    >>> axis = np.linspace(-30_000, 30_000, 301)
    >>> bodies = [0, 3000], 0, [-2000, -300]
    >>> g_z = gravcore.point_gravity((*np.meshgrid(axis, axis), 0), bodies, [1e13, 3e10])
    >>> grid = xr.DataArray(g_z, {"northing": axis, "easting": axis})
    >>> line = gravcore.spectral_depths(grid).residual
    >>> print(f"{line.depth / 1000:.1f} km")
    0.3 km
    """

    depth: float
    error: float
    intercept: float
    band: tuple[float, float]

    def at(self, wavenumber: FloatArray) -> FloatArray:
        """The line's value at any wavenumber.

        Parameters
        ----------
        wavenumber : float or numpy.ndarray
            In rad/m.

        Returns
        -------
        float or numpy.ndarray
            The natural logarithm of the amplitude, shaped like `wavenumber`.
        """
        return self.intercept - self.depth * wavenumber


NO_LINE = SpectralLine(np.nan, np.nan, np.nan, (np.nan, np.nan))


def automatic_bands(
    k: FloatArray, level: FloatArray, count: int, floor: float, cutoff: float | None
) -> list[BoolArray]:
    """The points of the best two lines, less the corners. Only too few make them pass `count`."""
    split = None if cutoff is None else int(np.searchsorted(k, cutoff))
    end = max(count, (split or FEWEST) + FEWEST)
    first = split or breaks(k[:end], level[:end], end)[0]
    index = np.arange(k.size)
    low = index < (min(first, count) if count >= FEWEST else first)
    high = (index >= first) & (index < end)
    steep, gentle = (fit_line(k[band], level[band]).at(k) for band in (low, high))
    clear_low = low & (steep - gentle > CORNER)
    clear_high = high & (gentle - np.maximum(steep, floor) > CORNER)
    return [_enough(clear_low, low), _enough(clear_high, high)]


def _enough(part: BoolArray, band: BoolArray) -> BoolArray:
    return part if part.sum() >= max(FEWEST, band.sum() / 3) else band


def breaks(k: FloatArray, level: FloatArray, tail: int | None) -> tuple[int, int, float]:
    """Where the second line and, unless it is given, the tail begin, and the level of the tail."""
    end = tail or max(np.flatnonzero(level > level.max() - DYNAMIC_RANGE)[-1] + 1, 2 * FEWEST)
    firsts = np.geomspace(FEWEST, end - FEWEST, _MOST_BREAKS).round().astype(int)
    seconds = np.linspace(tail or 2 * FEWEST, end, _MOST_BREAKS).round().astype(int)
    first, second = (pair.ravel() for pair in np.meshgrid(firsts, seconds))
    first, second = first[second - first >= FEWEST], second[second - first >= FEWEST]
    x, y = k / k[-1], level - level.mean()
    sums = np.cumsum(np.pad([x**0, x, y, x * x, x * y, y * y], [(0, 0), (1, 0)]), axis=1)
    misfit = _misfit(sums[:, first]) + _misfit(sums[:, second] - sums[:, first])
    best = np.argmin(misfit + _misfit(sums[:, [end]] - sums[:, second], sloping=False))
    flat = level[second[best] : end]
    return first[best], second[best], flat.mean() if flat.size >= FEWEST else -np.inf


def _misfit(sums: FloatArray, sloping: bool = True) -> FloatArray:
    """Squared residuals of a line or a level, from the sums of 1, x, y, x², xy and y²."""
    count, x, y, xx, xy, yy = sums
    count = np.maximum(count, 1)
    about_mean = yy - y * y / count
    if not sloping:
        return about_mean
    return about_mean - (xy - x * y / count) ** 2 / np.maximum(xx - x * x / count, 1e-15)


def fit_line(k: FloatArray, level: FloatArray) -> SpectralLine:
    offsets = k - k.mean()
    slope = offsets @ level / (offsets @ offsets)
    scatter = np.sum((level - level.mean() - slope * offsets) ** 2) / (k.size - 2)
    error = np.sqrt(scatter / (offsets @ offsets))
    intercept = level.mean() - slope * k.mean()
    return SpectralLine(float(-slope), float(error), float(intercept), (float(k[0]), float(k[-1])))


def fitted_together(
    k: FloatArray, level: FloatArray, deep: SpectralLine, shallow: SpectralLine, rings: bool
) -> tuple[SpectralLine, SpectralLine]:
    """The lines whose powers add up to the spectrum. Fitted alone, the deep one is too flat."""
    used = k <= shallow.band[1]
    x, y = k[used] / k[0], level[used]
    weights = np.sqrt(x) if rings else 1.0  # a ring is the mean of more waves, the wider it is

    def misfit(lines: FloatArray) -> FloatArray:
        powers = 2 * (lines[::2, None] - lines[1::2, None] * x)
        return weights * (np.logaddexp(*powers) / 2 - y)

    start = [deep.intercept, deep.depth * k[0], shallow.intercept, shallow.depth * k[0]]
    fit = least_squares(misfit, start, x_scale="jac")
    variances = np.linalg.pinv(fit.jac.T @ fit.jac).diagonal() * 2 * fit.cost / (x.size - 4)
    depths, errors = fit.x[1::2] / k[0], np.sqrt(np.abs(variances[1::2])) / k[0]
    first, second = (
        SpectralLine(float(depths[at]), float(errors[at]), float(fit.x[2 * at]), line.band)
        for at, line in enumerate((deep, shallow))
    )
    return first, second


def crossing_of(regional: SpectralLine, residual: SpectralLine) -> float | None:
    """Where the lines cross, if they show a deep and a shallow group of sources."""
    if regional.depth > 1.2 * residual.depth > 0:
        crossing = (regional.intercept - residual.intercept) / (regional.depth - residual.depth)
        # Noise and aliasing bend the end of a single line too, but only a little.
        parting = (regional.depth - residual.depth) * (residual.band[1] - crossing)
        if regional.band[0] < crossing and parting > 1.5 * CORNER:
            return crossing
    return None


def is_pair(k: FloatArray, level: FloatArray, deep: SpectralLine, shallow: SpectralLine) -> bool:
    """Whether two depths fit far better than one with a power of k, as bodies of all sizes give."""
    if any(line.error > VAGUE * line.depth for line in (deep, shallow)):
        return False
    used = k <= shallow.band[1]
    k, level, weights = k[used], level[used], np.sqrt(k[used] / k[0])
    pair = weights * (np.logaddexp(2 * deep.at(k), 2 * shallow.at(k)) / 2 - level)
    design = weights[:, None] * np.column_stack([k**0, k / k[-1], np.log(k / k[0])])
    sizes = np.linalg.lstsq(design, weights * level)[1].sum()
    return bool(pair @ pair / (k.size - 4) < sizes / (k.size - 3) / 2)
