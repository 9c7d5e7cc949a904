"""Amplitude spectra, and the depths of two groups of sources from their slopes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
import xarray as xr
from scipy import ndimage
from scipy.optimize import least_squares

from gravcore.base import _checks as check
from gravcore.base._checks import BoolArray, FloatArray
from gravcore.base._display import described
from gravcore.base._errors import InputError, warn
from gravcore.compute._memory import require_memory
from gravcore.geo._gaps import without_gaps
from gravcore.geo._plane import edge_plane
from gravcore.maps.filters._fourier import magnitude
from gravcore.maps.filters._input import Field, as_field
from gravcore.maps.filters._resolution import highest_wavenumber, noise_level, stated
from gravcore.maps.filters._smoothing import odd_count

_FEWEST = 3  # points on a line
_MOST_BREAKS = 150
_DYNAMIC_RANGE = np.log(1e6)  # further below the peak lies only the leakage of the taper
_CORNER = 1.0  # where the lines are closer than this in ln(amplitude), both groups contribute
_CLEAR = np.log(2.5)  # above the noise
_SMEAR = 0.8  # what the taper shifts ln(amplitude) by across a band, times the band's points
_WIDE = 1.15  # a slope of more times the gradient's depth than this is that of wide bodies
_VAGUE = 1 / 3  # an error over its depth
_AT_EDGE = 1.25  # the highest peak over that which the taper leaves
_MARGIN = 1.25  # on the depth from the gradient, which holds strictly for one sign of contrast
_ONE_LINE = "one line fits its resolved points"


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


_NO_LINE = SpectralLine(np.nan, np.nan, np.nan, (np.nan, np.nan))


@dataclass(frozen=True)
class SpectralDepths:
    """Two lines through a spectrum, as `spectral_depths` returns them.

    Attributes
    ----------
    regional, residual : SpectralLine
        The lines of the deep sources at low wavenumbers, and of the shallow ones at high. A
        single group of sources is `regional`. A line that the spectrum does not give holds NaN.
    cutoff : float
        The wavenumber in rad/m that parts regional from residual: where the lines cross, unless it
        was given. Without two lines it is a guess.
    window : float
        The width of the matching moving average, 2π / `cutoff`, in metres.
    window_nodes : int
        That width as an odd count of nodes: along easting, unless the spectrum was taken along
        northing.
    spectrum : xarray.DataArray
        The amplitude against wavenumber, as from `amplitude_spectrum`.
    resolved : float
        The highest wavenumber in rad/m that the stations resolve and that stands clear of the
        noise; zero if there is none.
    top_limit : float
        Where the spectrum falls but gives no depth: the shallowest sources begin no deeper than
        this many metres below the data. Otherwise NaN.
    reason : str
        Why a depth is missing, or empty.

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
    >>> result = gravcore.spectral_depths(grid, cutoff=2 * np.pi / 1400)
    >>> round(result.window), result.window_nodes
    (1400, 7)
    """

    regional: SpectralLine
    residual: SpectralLine
    cutoff: float
    window: float
    window_nodes: int
    spectrum: xr.DataArray
    resolved: float
    top_limit: float
    reason: str

    @property
    def regional_depth(self) -> float:
        """The depth of the regional sources, in metres below the data, or NaN."""
        return self.regional.depth

    @property
    def residual_depth(self) -> float:
        """The depth of the residual sources, in metres below the data, or NaN."""
        return self.residual.depth

    __repr__ = described


def amplitude_spectrum(grid: xr.DataArray, *, along: str | None = None) -> xr.DataArray:
    """The root mean square amplitude of a grid against wavenumber.

    Gaps are filled, a plane is taken off, and the outer quarters are tapered before the transform.

    Parameters
    ----------
    grid : xarray.DataArray
        Evenly spaced, on (northing, easting) in metres or (latitude, longitude) in degrees. NaN
        marks gaps. A 1D array along a distance in metres is a profile across strike.
    along : {"easting", "northing"}, optional
        Takes the lines of nodes in that direction as profiles, and averages their spectra. By
        default the 2D spectrum is averaged on rings.

    Returns
    -------
    xarray.DataArray
        The amplitude of the Fourier coefficients in the grid's unit, on the axis "wavenumber" in
        rad/m, which runs from the longest wave to that of two nodes. It is not corrected for the
        taper, so read its shape and not its level.

    Examples
    --------
    The spectrum of a point mass falls as exp(-depth × wavenumber).

    >>> import numpy as np
    >>> import xarray as xr
    >>> import gravcore
    >>> axis = np.linspace(-10_000, 10_000, 101)
    >>> g_z = gravcore.point_gravity((*np.meshgrid(axis, axis), 0), (0, 0, -1000), 1.5e12)
    >>> grid = xr.DataArray(g_z, {"northing": axis, "easting": axis})
    >>> part = gravcore.amplitude_spectrum(grid).sel(wavenumber=slice(0.001, 0.005))
    >>> slope, intercept = np.polyfit(part.wavenumber, np.log(part), 1)
    >>> print(f"{-slope / 1000:.1f} km")
    1.0 km
    """
    field = as_field(grid)
    return _spectrum(field, _levelled(field), along)


def spectral_depths(
    grid: xr.DataArray,
    *,
    along: str | None = None,
    cutoff: float | None = None,
    regional_band: Sequence[float] | None = None,
    residual_band: Sequence[float] | None = None,
) -> SpectralDepths:
    """Depths of the regional and residual sources, from two lines through `amplitude_spectrum`.

    Over sources at one depth, ln(amplitude) falls against wavenumber with a slope of minus that
    depth. The fit is automatic, and takes only the waves that the stations resolve and that stand
    clear of the noise. It gives two depths, one, or none where the sources' widths may as well
    have made the slope. With a cutoff or a band, you vouch for two groups of compact sources.

    Parameters
    ----------
    grid : xarray.DataArray
        Evenly spaced, on (northing, easting) in metres or (latitude, longitude) in degrees. NaN
        marks gaps. A 1D array along a distance in metres is a profile across strike.
    along : {"easting", "northing"}, optional
        Takes the lines of nodes in that direction as profiles, and averages their spectra. By
        default the 2D spectrum is averaged on rings.
    cutoff : float, optional
        The wavenumber between the two lines, in rad/m. By default it is where they cross.
    regional_band, residual_band : (float, float), optional
        The lowest and highest wavenumber of that line, in rad/m, with three or more points of the
        spectrum between them. By default they are found from the spectrum.

    Returns
    -------
    SpectralDepths
        `regional_depth` and `residual_depth` in metres below the grid's plane or NaN, the two
        lines, the `cutoff` between them, and the `window` of the matching moving average.

    Warns
    -----
    DataWarning
        If no `cutoff` is given and the spectrum shows no deep and shallow pair of sources, or if
        a given band reaches beyond the resolved wavenumbers.

    Notes
    -----
    A grid from `EquivalentSources` states what its stations resolve: the attributes
    `station_spacing` and `station_upward` in metres, and `station_scatter` in its own unit. Any
    other grid is taken to be measured at each node, with a flat tail of its spectrum as noise.

    References
    ----------
    Spector and Grant (1970). Statistical models for interpreting aeromagnetic data. Geophysics.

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
    >>> result = gravcore.spectral_depths(grid)
    >>> print(f"{result.regional_depth / 1000:.0f} km, {result.residual_depth / 1000:.1f} km")
    2 km, 0.3 km
    """
    field = as_field(grid)
    values = _levelled(field)
    spectrum = _spectrum(field, values, along)
    k, level = _usable(spectrum)
    cutoff = None if cutoff is None else _checked_cutoff(cutoff, k)
    count, floor = _resolved(field, along, k, level)
    bands = _automatic_bands(k, level, count, floor, cutoff)
    given = {"regional_band": regional_band, "residual_band": residual_band}
    for at, (name, band) in enumerate(given.items()):
        bands[at] = bands[at] if band is None else _band(name, band, k, count)
    lines = [_line(k[band], level[band]) for band in bands]
    crossing, alone = _crossing(*lines), regional_band is not None or residual_band is not None
    if crossing and not alone:
        rings = along is None and not field.is_profile
        together = _fitted_together(k, level, lines[0], lines[1], rings)
        if better := _crossing(*together):
            lines, crossing = list(together), better
    guess = (lines[0].band[1] + lines[1].band[0]) / 2
    lines = [
        _NO_LINE if band[count:].any() and own is None else _with_full_error(line, k, field)
        for line, band, own in zip(lines, bands, given.values(), strict=True)
    ]
    limit, reason = np.nan, _too_few(count) * (_NO_LINE in lines)
    k, level = k[:count], level[:count]
    if cutoff is None and not alone and (reason or not crossing or not _is_pair(k, level, *lines)):
        line, limit, reason = _one_group(field, values, k, level, bent=bool(crossing))
        lines = [line, _NO_LINE]
    if cutoff is None and (reason or not crossing):
        warn(
            f"The spectrum shows no deep and shallow pair of sources: "
            f"{reason or 'the lines do not cross'}. The cutoff is only a guess. Look at the plot."
        )
    cutoff = cutoff or crossing or guess
    window = 2 * np.pi / cutoff
    nodes = odd_count(window, field.steps[along != "northing"])
    resolved = float(k[-1]) if count else 0.0
    return SpectralDepths(
        lines[0], lines[1], cutoff, window, nodes, spectrum, resolved, limit, reason
    )


def named_lines(fit: SpectralDepths) -> dict[str, SpectralLine]:
    """The lines that there are, by what their sources are called."""
    lines = {"Source" if fit.reason == _ONE_LINE else "Regional": fit.regional}
    lines["Residual"] = fit.residual
    return {name: line for name, line in lines.items() if not np.isnan(line.depth)}


def _levelled(field: Field) -> FloatArray:
    require_memory(8 * field.values.nbytes, "The spectrum of this grid", "Take a part of it.")
    values = without_gaps(field.values, field.steps)
    values = values - edge_plane(values).on(values.shape)
    values[np.abs(values) < 1e-13 * np.nanmax(np.abs(field.values))] = 0
    return values


def _spectrum(field: Field, values: FloatArray, along: str | None) -> xr.DataArray:
    if along is not None:
        check.choice("along", along, ("easting", "northing"))
    if field.is_profile or along == "easting":
        k, power = _of_rows(values, field.steps[1])
    else:
        k, power = _of_rows(values.T, field.steps[0]) if along else _on_rings(values, field.steps)
    axis = xr.DataArray(k, dims="wavenumber", attrs={"units": "rad/m"})
    return xr.DataArray(np.sqrt(power), {"wavenumber": axis}, name="amplitude")


def _taper(size: int) -> FloatArray:
    """One over the middle half. Its ramps are smooth enough not to leak over a steep spectrum."""
    ramp = np.minimum(4 * np.minimum(np.arange(size) + 0.5, size - 0.5 - np.arange(size)) / size, 1)
    return np.sin(np.pi / 2 * np.sin(np.pi / 2 * ramp) ** 2) ** 2


def _of_rows(values: FloatArray, step: float) -> tuple[FloatArray, FloatArray]:
    size = values.shape[1]
    power = np.abs(scipy.fft.rfft(values * _taper(size)) / size) ** 2
    return 2 * np.pi * np.fft.rfftfreq(size, step)[1:], power.mean(axis=0)[1:]


def _on_rings(values: FloatArray, steps: tuple[float, float]) -> tuple[FloatArray, FloatArray]:
    rows, columns = values.shape
    tapered = values * _taper(rows)[:, None] * _taper(columns)
    power = np.abs(scipy.fft.fft(scipy.fft.rfft(tapered).T).T / values.size) ** 2
    east, north = np.fft.rfftfreq(columns, steps[1]), np.fft.fftfreq(rows, steps[0])
    k = 2 * np.pi * magnitude(east, north[:, None])
    width = 2 * np.pi / min(rows * steps[0], columns * steps[1])
    ring = np.rint(k / width).astype(np.intp).ravel()
    # The half plane stands for both halves, but its first column holds both already.
    share = np.broadcast_to(np.where(east > 0, 2.0, 1.0), k.shape).ravel()
    whole = slice(1, int(np.pi / max(steps) / width + 1e-9) + 1)
    count, k_sum, power_sum = (np.bincount(ring, share * np.ravel(x))[whole] for x in (1, k, power))
    return k_sum / count, power_sum / count


def _usable(spectrum: xr.DataArray) -> tuple[FloatArray, FloatArray]:
    k, amplitude = spectrum["wavenumber"].values, spectrum.values
    if k.size < 2 * _FEWEST:
        raise InputError(
            f"The spectrum has {k.size} points; two slopes need {2 * _FEWEST}, which takes "
            f"{4 * _FEWEST} nodes along each axis."
        )
    if not amplitude.any():
        raise InputError("The grid is a plane or a constant, so its spectrum has no slopes.")
    return k, np.log(np.maximum(amplitude, 1e-16 * amplitude.max()))


def _resolved(
    field: Field, along: str | None, k: FloatArray, level: FloatArray
) -> tuple[int, float]:
    """How many points of the spectrum show the ground, and the level of any flat tail."""
    axes = [1] if field.is_profile or along == "easting" else [0] if along else [0, 1]
    kept = np.isfinite(field.values).mean() * np.mean(_taper(100) ** 2) ** len(axes)
    usable = k <= highest_wavenumber(field)
    if (noise := noise_level(field, k, axes, kept)) is not None:
        # One point may dip between the lobes of a body's spectrum.
        clear = usable & (level > noise + _CLEAR) & (level > level.max() - _DYNAMIC_RANGE)
        usable = clear | np.r_[clear[1:] & (level > noise)[:-1], False]
        return int(np.logical_and.accumulate(usable).sum()), -np.inf
    _, tail, floor = _breaks(k, level, None)
    clear = np.flatnonzero((usable & (level > floor + _CLEAR))[:tail])
    return int(clear.max(initial=-1)) + 1, floor


def _checked_cutoff(cutoff: float, k: FloatArray) -> float:
    cutoff = check.positive("cutoff", cutoff)
    if not _FEWEST <= np.searchsorted(k, cutoff) <= k.size - _FEWEST:
        raise InputError(
            f"cutoff is {cutoff:g} rad/m, but must lie between {k[_FEWEST - 1]:.3g} and "
            f"{k[-_FEWEST]:.3g} to leave points for both lines."
        )
    return cutoff


def _band(name: str, band: Sequence[float], k: FloatArray, count: int) -> BoolArray:
    limits = check.finite(name, band)
    if limits.shape != (2,):
        raise InputError(f"{name} must be two wavenumbers, (lowest, highest), not {band}.")
    inside = (k >= limits[0]) & (k <= limits[1])
    if inside.sum() < _FEWEST:
        raise InputError(
            f"{name} holds {inside.sum()} points of the spectrum, but a line needs {_FEWEST}. "
            f"The spectrum runs from {k[0]:.3g} to {k[-1]:.3g} rad/m."
        )
    if inside[count:].any():
        warn(
            f"{name} holds points from {k[count:][inside[count:]][0]:.3g} rad/m on that show the "
            "noise or the gridding, so its slope may be no depth."
        )
    return inside


def _automatic_bands(
    k: FloatArray, level: FloatArray, count: int, floor: float, cutoff: float | None
) -> list[BoolArray]:
    """The points of the best two lines, less the corners. Only too few make them pass `count`."""
    split = None if cutoff is None else int(np.searchsorted(k, cutoff))
    end = max(count, (split or _FEWEST) + _FEWEST)
    first = split or _breaks(k[:end], level[:end], end)[0]
    index = np.arange(k.size)
    low = index < (min(first, count) if count >= _FEWEST else first)
    high = (index >= first) & (index < end)
    steep, gentle = (_line(k[band], level[band]).at(k) for band in (low, high))
    clear_low = low & (steep - gentle > _CORNER)
    clear_high = high & (gentle - np.maximum(steep, floor) > _CORNER)
    return [_enough(clear_low, low), _enough(clear_high, high)]


def _enough(part: BoolArray, band: BoolArray) -> BoolArray:
    return part if part.sum() >= max(_FEWEST, band.sum() / 3) else band


def _breaks(k: FloatArray, level: FloatArray, tail: int | None) -> tuple[int, int, float]:
    """Where the second line and, unless it is given, the tail begin, and the level of the tail."""
    end = tail or max(np.flatnonzero(level > level.max() - _DYNAMIC_RANGE)[-1] + 1, 2 * _FEWEST)
    firsts = np.geomspace(_FEWEST, end - _FEWEST, _MOST_BREAKS).round().astype(int)
    seconds = np.linspace(tail or 2 * _FEWEST, end, _MOST_BREAKS).round().astype(int)
    first, second = (pair.ravel() for pair in np.meshgrid(firsts, seconds))
    first, second = first[second - first >= _FEWEST], second[second - first >= _FEWEST]
    x, y = k / k[-1], level - level.mean()
    sums = np.cumsum(np.pad([x**0, x, y, x * x, x * y, y * y], [(0, 0), (1, 0)]), axis=1)
    misfit = _misfit(sums[:, first]) + _misfit(sums[:, second] - sums[:, first])
    best = np.argmin(misfit + _misfit(sums[:, [end]] - sums[:, second], sloping=False))
    flat = level[second[best] : end]
    return first[best], second[best], flat.mean() if flat.size >= _FEWEST else -np.inf


def _misfit(sums: FloatArray, sloping: bool = True) -> FloatArray:
    """Squared residuals of a line or a level, from the sums of 1, x, y, x², xy and y²."""
    count, x, y, xx, xy, yy = sums
    count = np.maximum(count, 1)
    about_mean = yy - y * y / count
    if not sloping:
        return about_mean
    return about_mean - (xy - x * y / count) ** 2 / np.maximum(xx - x * x / count, 1e-15)


def _line(k: FloatArray, level: FloatArray) -> SpectralLine:
    offsets = k - k.mean()
    slope = offsets @ level / (offsets @ offsets)
    scatter = np.sum((level - level.mean() - slope * offsets) ** 2) / (k.size - 2)
    error = np.sqrt(scatter / (offsets @ offsets))
    intercept = level.mean() - slope * k.mean()
    return SpectralLine(float(-slope), float(error), float(intercept), (float(k[0]), float(k[-1])))


def _fitted_together(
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


def _crossing(regional: SpectralLine, residual: SpectralLine) -> float | None:
    """Where the lines cross, if they show a deep and a shallow group of sources."""
    if regional.depth > 1.2 * residual.depth > 0:
        crossing = (regional.intercept - residual.intercept) / (regional.depth - residual.depth)
        # Noise and aliasing bend the end of a single line too, but only a little.
        parting = (regional.depth - residual.depth) * (residual.band[1] - crossing)
        if regional.band[0] < crossing and parting > 1.5 * _CORNER:
            return crossing
    return None


def _is_pair(k: FloatArray, level: FloatArray, deep: SpectralLine, shallow: SpectralLine) -> bool:
    """Whether two depths fit far better than one with a power of k, as bodies of all sizes give."""
    if any(line.error > _VAGUE * line.depth for line in (deep, shallow)):
        return False
    used = k <= shallow.band[1]
    k, level, weights = k[used], level[used], np.sqrt(k[used] / k[0])
    pair = weights * (np.logaddexp(2 * deep.at(k), 2 * shallow.at(k)) / 2 - level)
    design = weights[:, None] * np.column_stack([k**0, k / k[-1], np.log(k / k[0])])
    sizes = np.linalg.lstsq(design, weights * level)[1].sum()
    return bool(pair @ pair / (k.size - 4) < sizes / (k.size - 3) / 2)


def _too_few(count: int) -> str:
    return f"too few of its points ({count}) are resolved and stand clear of the noise"


def _one_group(
    field: Field, values: FloatArray, k: FloatArray, level: FloatArray, bent: bool
) -> tuple[SpectralLine, float, str]:
    """A line through all the points or else a limit to the sources' tops, and why no more."""
    if k.size < _FEWEST:
        return _NO_LINE, np.nan, _too_few(k.size)
    line = _line(k, level)
    if line.depth * (k[-1] - k[0]) < _CORNER:
        return _NO_LINE, np.nan, "it hardly falls"
    halves = [slice(max(-(-k.size // 2), _FEWEST)), slice(min(k.size // 2, k.size - _FEWEST), None)]
    bend = np.ptp([_line(k[half], level[half]).depth for half in halves])
    line = replace(line, error=float(np.hypot(line.error, bend / 2)))
    taper = _taper(values.shape[1]) * (1 if field.is_profile else _taper(len(values))[:, None])
    reach = _steepest(values, field, k[-1], taper)
    peak, inner = np.abs(values).max(), np.abs(values * taper).max()
    if peak > _AT_EDGE * inner:
        reason = "the strongest anomaly lies at the edge"
    elif (bent and k.size >= 2 * _FEWEST) or line.error > line.depth / 5:
        reason = "it curves, as it does over wide bodies or those of many sizes"
    elif line.depth > _WIDE * inner * reach:
        reason = "the anomaly's flanks are too steep for its slope, which is that of wide bodies"
    elif line.depth * k[0] > 2 * np.pi / 5:
        reason = "the map is less than five times as wide as its slope would be deep"
    else:
        error = np.hypot(line.error, line.depth - min(inner * reach, line.depth))
        line = _with_full_error(replace(line, error=error), k, field)
        if line.error < _VAGUE * line.depth:
            return line, np.nan, _ONE_LINE
        reason = "its slope is too vague a measure"
    dipoles = 1.7 if field.units == "nT" else 1
    return _NO_LINE, float(_MARGIN * dipoles * np.ptp(values) * reach), reason


def _steepest(values: FloatArray, field: Field, highest: float, taper: FloatArray) -> float:
    """What turns an anomaly's peak into the depth of the point or line mass with its gradient.

    No sources of one sign that lie wholly deeper give so steep a gradient.
    """
    smooth = ndimage.gaussian_filter(values, 0.3 / highest / np.array(field.steps), mode="nearest")
    axes = [1] if field.is_profile else [0, 1]
    squares = sum(np.gradient(smooth, field.steps[axis], axis=axis) ** 2 for axis in axes)
    return (0.65 if field.is_profile else 0.86) / float(np.max(np.sqrt(squares) * taper))


def _with_full_error(line: SpectralLine, k: FloatArray, field: Field) -> SpectralLine:
    """The line, with the errors that the scatter about it does not show."""
    k = k[(k >= line.band[0]) & (k <= line.band[1])]
    smear = _SMEAR / k.size / np.ptp(k)
    # A compact magnetic body's spectrum has a factor k, which flattens the slope.
    dipoles = 0.7 / k.mean() if field.units == "nT" else 0.0
    gridding = (
        stated(field.source, "station_spacing") or 0
    ) / 4  # it rounds off peaks between stations
    errors = [line.error, smear, dipoles, gridding, line.depth / 100]
    return replace(line, error=float(np.linalg.norm(errors)))
