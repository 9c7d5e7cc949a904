"""Amplitude spectra, and the depths of two groups of sources from their slopes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
import xarray as xr
from scipy import ndimage

from gravcore.base import _checks as check
from gravcore.base._checks import BoolArray, FloatArray
from gravcore.base._display import described
from gravcore.base._errors import InputError, warn
from gravcore.compute._memory import require_memory
from gravcore.geo._atlas import Atlas
from gravcore.geo._gaps import without_gaps
from gravcore.geo._globe import Globe
from gravcore.geo._plane import edge_plane
from gravcore.maps.filters._fourier import magnitude
from gravcore.maps.filters._input import Field, as_field
from gravcore.maps.filters._resolution import highest_wavenumber, noise_level, stated
from gravcore.maps.filters._smoothing import odd_count
from gravcore.maps.filters._spectral_lines import (
    CORNER,
    DYNAMIC_RANGE,
    FEWEST,
    NO_LINE,
    VAGUE,
    SpectralLine,
    automatic_bands,
    breaks,
    crossing_of,
    fit_line,
    fitted_together,
    is_pair,
)

_CLEAR = np.log(2.5)  # above the noise
_SMEAR = 0.8  # what the taper shifts ln(amplitude) by across a band, times the band's points
_WIDE = 1.15  # a slope of more times the gradient's depth than this is that of wide bodies
_AT_EDGE = 1.25  # the highest peak over that which the taper leaves
_MARGIN = 1.25  # on the depth from the gradient, which holds strictly for one sign of contrast
_SQUEEZE = 0.06  # of a depth, for sources one radian from the middle of a chart
_ONE_LINE = "one line fits its resolved points"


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
    bands = automatic_bands(k, level, count, floor, cutoff)
    given = {"regional_band": regional_band, "residual_band": residual_band}
    for at, (name, band) in enumerate(given.items()):
        bands[at] = bands[at] if band is None else _band(name, band, k, count)
    lines = [fit_line(k[band], level[band]) for band in bands]
    crossing, alone = crossing_of(*lines), regional_band is not None or residual_band is not None
    if crossing and not alone:
        rings = along is None and not field.is_profile
        together = fitted_together(k, level, lines[0], lines[1], rings)
        if better := crossing_of(*together):
            lines, crossing = list(together), better
    guess = (lines[0].band[1] + lines[1].band[0]) / 2
    lines = [
        NO_LINE if band[count:].any() and own is None else _with_full_error(line, k, field)
        for line, band, own in zip(lines, bands, given.values(), strict=True)
    ]
    limit, reason = np.nan, _too_few(count) * (NO_LINE in lines)
    k, level = k[:count], level[:count]
    if cutoff is None and not alone and (reason or not crossing or not is_pair(k, level, *lines)):
        line, limit, reason = _one_group(field, values, k, level, bent=bool(crossing))
        lines = [line, NO_LINE]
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
    if globe := field.globe:
        values = globe.filled(field.values)
        values = values - globe.on(globe.edge_plane(values))
    else:
        values = without_gaps(field.values, field.steps)
        values = values - edge_plane(values).on(values.shape)
    values[np.abs(values) < 1e-13 * np.nanmax(np.abs(field.values))] = 0
    return values


def _spectrum(field: Field, values: FloatArray, along: str | None) -> xr.DataArray:
    if along is not None:
        check.choice("along", along, ("easting", "northing"))
    if along == "northing" and not field.is_profile:
        k, power = _of_rows(values.T, field.steps[0])
    elif field.globe and along:
        k, power = _of_parallels(field.globe, values)
    elif field.globe:
        k, power = _on_charts(field.globe, values * _tapers(field))
    elif field.is_profile or along:
        k, power = _of_rows(values, field.steps[1])
    else:
        k, power = _on_rings(values * _tapers(field), field.steps)
    axis = xr.DataArray(k, dims="wavenumber", attrs={"units": "rad/m"})
    return xr.DataArray(np.sqrt(power), {"wavenumber": axis}, name="amplitude")


def _taper(size: int) -> FloatArray:
    """One over the middle half. Its ramps are smooth enough not to leak over a steep spectrum."""
    ramp = np.minimum(4 * np.minimum(np.arange(size) + 0.5, size - 0.5 - np.arange(size)) / size, 1)
    return np.sin(np.pi / 2 * np.sin(np.pi / 2 * ramp) ** 2) ** 2


def _tapers(field: Field) -> FloatArray:
    """That of the whole grid. A seam and an enclosed pole need none."""
    rows, columns = field.values.shape
    if not (field.globe and field.globe.turn):
        return _taper(columns) * (1 if field.is_profile else _taper(rows)[:, None])
    taper = _taper(rows)
    for half, pole in zip(np.split(taper, [rows // 2]), field.globe.poles, strict=True):
        half[:] = 1 if pole else half
    return taper[:, None] * np.ones(columns)


def _of_parallels(globe: Globe, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean over rows of differing lengths, at the wavenumbers that the longest holds."""
    size, widths = globe.turn or values.shape[1], globe.widths[:, 0]
    tapered = values[:, :size] * (1 if globe.turn else _taper(size))
    powers = np.abs(scipy.fft.rfft(tapered)[:, 1:] / size) ** 2
    k, shares = 2 * np.pi * np.fft.rfftfreq(size, widths.max())[1:], widths / widths.max()
    levels = np.log(np.maximum(powers, 1e-300))
    rows = [np.interp(k * share, k, own) for share, own in zip(shares, levels, strict=True)]
    return k, shares**2 @ np.exp(rows) / shares.sum()


def _on_charts(globe: Globe, tapered: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The power on maps of equal area, which stretch a wave one way as they shrink it the other."""
    some = globe.sample
    atlas, step = Atlas.of(some), max(min(globe.steps), max(globe.steps) / 2) / globe.radius
    ends = [
        some[share > 0] @ chart.axes.T
        for chart, share in zip(atlas.charts, atlas.weights(some), strict=True)
    ]
    corners = np.vstack([own[:, :2] * np.sqrt(2 / (1 + own[:, 2:])) for own in ends])
    east, north = (np.arange(axis.min(), axis.max() + step, step) for axis in corners.T)
    require_memory(300 * east.size * north.size, "The spectrum of this grid", "Take a part of it.")
    x, y = np.meshgrid(east, north)
    shrink = np.sqrt(np.maximum(1 - (x * x + y * y) / 4, 0))
    local, total = (
        np.stack([x * shrink, y * shrink, 2 * shrink**2 - 1], -1).reshape(-1, 3),
        np.zeros(1),
    )
    for at, chart in enumerate(atlas.charts):
        share = np.sqrt(atlas.weights(places := local @ chart.axes)[at])
        share[share > 0] *= np.nan_to_num(globe.between(tapered, places[share > 0]))
        k, power = _on_rings(share.reshape(x.shape), (step * globe.radius,) * 2)
        total = total + power
    held = k <= np.pi / max(globe.steps)
    return k[held], (total * (x.size * (step * globe.radius) ** 2 / globe.areas.sum()) ** 2)[held]


def _of_rows(values: FloatArray, step: float) -> tuple[FloatArray, FloatArray]:
    size = values.shape[1]
    power = np.abs(scipy.fft.rfft(values * _taper(size)) / size) ** 2
    return 2 * np.pi * np.fft.rfftfreq(size, step)[1:], power.mean(axis=0)[1:]


def _on_rings(tapered: FloatArray, steps: tuple[float, float]) -> tuple[FloatArray, FloatArray]:
    rows, columns = tapered.shape
    power = np.abs(scipy.fft.fft(scipy.fft.rfft(tapered).T).T / tapered.size) ** 2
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
    if k.size < 2 * FEWEST:
        raise InputError(
            f"The spectrum has {k.size} points; two slopes need {2 * FEWEST}, which takes "
            f"{4 * FEWEST} nodes along each axis."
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
        clear = usable & (level > noise + _CLEAR) & (level > level.max() - DYNAMIC_RANGE)
        usable = clear | np.r_[clear[1:] & (level > noise)[:-1], False]
        return int(np.logical_and.accumulate(usable).sum()), -np.inf
    _, tail, floor = breaks(k, level, None)
    clear = np.flatnonzero((usable & (level > floor + _CLEAR))[:tail])
    return int(clear.max(initial=-1)) + 1, floor


def _checked_cutoff(cutoff: float, k: FloatArray) -> float:
    cutoff = check.positive("cutoff", cutoff)
    if not FEWEST <= np.searchsorted(k, cutoff) <= k.size - FEWEST:
        raise InputError(
            f"cutoff is {cutoff:g} rad/m, but must lie between {k[FEWEST - 1]:.3g} and "
            f"{k[-FEWEST]:.3g} to leave points for both lines."
        )
    return cutoff


def _band(name: str, band: Sequence[float], k: FloatArray, count: int) -> BoolArray:
    limits = check.finite(name, band)
    if limits.shape != (2,):
        raise InputError(f"{name} must be two wavenumbers, (lowest, highest), not {band}.")
    inside = (k >= limits[0]) & (k <= limits[1])
    if inside.sum() < FEWEST:
        raise InputError(
            f"{name} holds {inside.sum()} points of the spectrum, but a line needs {FEWEST}. "
            f"The spectrum runs from {k[0]:.3g} to {k[-1]:.3g} rad/m."
        )
    if inside[count:].any():
        warn(
            f"{name} holds points from {k[count:][inside[count:]][0]:.3g} rad/m on that show the "
            "noise or the gridding, so its slope may be no depth."
        )
    return inside


def _too_few(count: int) -> str:
    return f"too few of its points ({count}) are resolved and stand clear of the noise"


def _one_group(
    field: Field, values: FloatArray, k: FloatArray, level: FloatArray, bent: bool
) -> tuple[SpectralLine, float, str]:
    """A line through all the points or else a limit to the sources' tops, and why no more."""
    if k.size < FEWEST:
        return NO_LINE, np.nan, _too_few(k.size)
    line = fit_line(k, level)
    if line.depth * (k[-1] - k[0]) < CORNER:
        return NO_LINE, np.nan, "it hardly falls"
    halves = [slice(max(-(-k.size // 2), FEWEST)), slice(min(k.size // 2, k.size - FEWEST), None)]
    bend = np.ptp([fit_line(k[half], level[half]).depth for half in halves])
    line = replace(line, error=float(np.hypot(line.error, bend / 2)))
    taper = _tapers(field)
    reach = _steepest(values, field, k[-1], taper)
    peak, inner = np.abs(values).max(), np.abs(values * taper).max()
    if peak > _AT_EDGE * inner:
        reason = "the strongest anomaly lies at the edge"
    elif (bent and k.size >= 2 * FEWEST) or line.error > line.depth / 5:
        reason = "it curves, as it does over wide bodies or those of many sizes"
    elif line.depth > _WIDE * inner * reach:
        reason = "the anomaly's flanks are too steep for its slope, which is that of wide bodies"
    elif line.depth * k[0] > 2 * np.pi / 5:
        reason = "the map is less than five times as wide as its slope would be deep"
    else:
        error = np.hypot(line.error, line.depth - min(inner * reach, line.depth))
        line = _with_full_error(replace(line, error=error), k, field)
        if line.error < VAGUE * line.depth:
            return line, np.nan, _ONE_LINE
        reason = "its slope is too vague a measure"
    dipoles = 1.7 if field.units == "nT" else 1
    return NO_LINE, float(_MARGIN * dipoles * np.ptp(values) * reach), reason


def _steepest(values: FloatArray, field: Field, highest: float, taper: FloatArray) -> float:
    """What turns an anomaly's peak into the depth of the point or line mass with its gradient.

    No sources of one sign that lie wholly deeper give so steep a gradient.
    """
    smooth = ndimage.gaussian_filter(values, 0.3 / highest / np.array(field.steps), mode="nearest")
    return (0.65 if field.is_profile else 0.86) / float(
        np.max(magnitude(*field.slopes(smooth)) * taper)
    )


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
    if globe := field.globe:  # its charts squeeze the waves at their rims, and depth is not flat
        rim = min(globe.reach / globe.radius, 1)
        errors += [_SQUEEZE * rim**2 * line.depth, line.depth**2 / globe.radius]
    return replace(line, error=float(np.linalg.norm(errors)))
