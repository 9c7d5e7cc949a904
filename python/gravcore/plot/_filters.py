"""Figures for choosing a map's settings: heights, source depths and spectra; and edge overlays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gravcore.base._checks import choice
from gravcore.geo._grids import lattice
from gravcore.maps.filters._spectrum import named_lines
from gravcore.plot._frames import Frame, grid_frame
from gravcore.plot._maps import draw_map, plot_map
from gravcore.plot._sheet import Sheet, add_colorbar
from gravcore.plot._style import colors, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gravcore.maps.filters._continuation import HeightComparison
    from gravcore.maps.filters._spectrum import SpectralDepths
    from gravcore.maps.gridding._depths import DepthComparison


def plot_heights(comparison: HeightComparison, show: str = "regional") -> Figure:
    """Maps of a field continued to several heights, and the curve behind the suggested one.

    The maps share one colour scale. The curve is the correlation of each height's regional field
    with that one step higher.

    Parameters
    ----------
    comparison : HeightComparison
        From `compare_heights`.
    show : {"regional", "residual"}
        Whether to map the continued field, or what is left of the data without it.

    Returns
    -------
    matplotlib.figure.Figure
        It opens no window. Save it with its `savefig`.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> import gravcore
    >>> axis = np.arange(-5000, 5001, 250)
    >>> east, north = np.meshgrid(axis, axis)
    >>> values = 5 / (1 + (east**2 + north**2) / 1000**2) ** 1.5 + east / 2000
    >>> grid = xr.DataArray(values, {"northing": axis, "easting": axis}, attrs={"units": "mGal"})
    >>> comparison = gravcore.compare_heights(grid, [250, 500, 1000, 2000])
    >>> figure = gravcore.plot_heights(comparison, show="residual")
    >>> figure.axes[0].get_title()
    'Residual, 250 m'
    """
    stack = getattr(comparison, choice("show", show, ("regional", "residual")))
    titles = [f"{show.title()}, {_length(height)}" for height in stack["height"].values]
    figure, curve = _panel(stack, titles, centered=show == "residual")
    _draw_choice(curve, stack["height"], comparison.correlation.values, comparison.suggested)
    curve.set_ylabel("Correlation with one step higher")
    return figure


def plot_depths(comparison: DepthComparison) -> Figure:
    """Maps from equivalent sources at several depths, and how well each predicts the stations.

    The maps share one colour scale. The curve is the RMS error at stations that are left out one
    at a time, with the suggested depth marked.

    Parameters
    ----------
    comparison : DepthComparison
        From `compare_depths`.

    Returns
    -------
    matplotlib.figure.Figure
        It opens no window. Save it with its `savefig`.

    Examples
    --------
    >>> import numpy as np
    >>> import gravcore
    >>> east, north = np.meshgrid(np.arange(-2000, 2001, 500), np.arange(-2000, 2001, 500))
    >>> anomaly = 5 / (1 + (east**2 + north**2) / 1500**2) ** 1.5
    >>> comparison = gravcore.compare_depths((east, north, 0), anomaly, [1500, 2500])
    >>> figure = gravcore.plot_depths(comparison)
    >>> figure.axes[0].get_title()
    '1.5 km deep (3.0 spacings)'
    """
    table = comparison.table
    titles = [
        f"{_length(depth)} deep ({spacings:.1f} spacings)"
        for depth, spacings in zip(table["depth"], table["spacings"], strict=True)
    ]
    figure, curve = _panel(comparison.grids, titles, centered=False)
    _draw_choice(curve, comparison.grids["depth"], table["rms"].to_numpy(), comparison.suggested)
    curve.set_ylabel("Leave-one-out RMS")
    return figure


def plot_spectrum(depths: SpectralDepths) -> Figure:
    """The amplitude spectrum with its regional and residual lines, and their depths.

    It shows ln(amplitude) against wavenumber in rad/km. Each line is solid over the points that
    it was fitted to, and a dashed line marks the cutoff. Wavenumbers that show only the noise or
    the gridding are shaded.

    Parameters
    ----------
    depths : SpectralDepths
        From `spectral_depths`.

    Returns
    -------
    matplotlib.figure.Figure
        It opens no window. Save it with its `savefig`.

    Examples
    --------
    Two point masses, 2000 and 400 m deep.

    >>> import numpy as np
    >>> import xarray as xr
    >>> import gravcore
    >>> axis = np.arange(-12_000, 12_001, 200)
    >>> squared = axis**2 + axis[:, None] ** 2
    >>> values = 10 / (1 + squared / 2000**2) ** 1.5 + 2 / (1 + squared / 400**2) ** 1.5
    >>> grid = xr.DataArray(values, {"northing": axis, "easting": axis})
    >>> figure = gravcore.plot_spectrum(gravcore.spectral_depths(grid))
    >>> figure.savefig("spectrum.png")
    """
    sheet = Sheet(1, 1, 5.85, 4.0, bar="")
    (axes,) = sheet.panels
    k = depths.spectrum["wavenumber"].values
    level = np.log(depths.spectrum.where(depths.spectrum > 0).values)
    axes.plot(1000 * k, level, ".", color="0.35", ms=4)
    limits = axes.get_ylim()
    if depths.resolved < k[-1]:
        start = (depths.resolved + k[k > depths.resolved][0]) / 2
        axes.axvspan(1000 * start, 1000 * k[-1], color="0.92", zorder=0, label="Not resolved")
    if not (lines := named_lines(depths)):
        axes.set_title(f"No depth: {depths.reason}", fontsize="medium", y=1)
    for name, line in lines.items():
        band, color = np.array(line.band), "C0" if name == "Residual" else "C3"
        unit, per, places = ("km", 1000, 1) if line.depth >= 10_000 else ("m", 1, 0)
        depth, error = (f"{value / per:,.{places}f}" for value in (line.depth, line.error))
        label = f"{name}: {depth} ± {error} {unit} below the data"
        axes.plot(1000 * band, line.at(band), color=color, lw=2, label=label)
        axes.plot(1000 * k, line.at(k), ":", color=color, lw=1)
    label = f"Cutoff {1000 * depths.cutoff:.3g} rad/km, window {_length(depths.window)}"
    axes.axvline(1000 * depths.cutoff, color="k", lw=0.8, ls="--", label=label)
    axes.set(xlabel="Wavenumber (rad/km)", ylabel="ln amplitude", ylim=limits, xlim=(0, None))
    axes.legend(loc="upper right")
    return sheet.figure


def plot_filtered(
    grid: xr.DataArray,
    *,
    title: str | None = None,
    features: pd.DataFrame | None = None,
    **options: Any,
) -> Figure:
    """A map or profile of a filter's result, with gradients per km.

    Parameters
    ----------
    grid : xarray.DataArray
        A grid or a profile, as a filter gives it. `attrs["units"]` per m or m² are shown per km
        or km². White is zero if its name starts with "residual", "tilt", "derivative" or "second".
    title : str, optional
        The figure's title; by default the grid's name.
    features : pandas.DataFrame, optional
        To draw over a map: the lines of `gradient_maxima` or `zero_tilt`, or the solutions of
        `euler_deconvolution`, which are coloured by depth.
    **options
        Keywords of `plot_map`, for a map: `stations`, `overlays`, `limits` and `contours`.

    Returns
    -------
    matplotlib.figure.Figure
        It opens no window. Save it with its `savefig`.

    Examples
    --------
    The crest of the gradient over a contact that runs north.

    >>> import numpy as np
    >>> import xarray as xr
    >>> import gravcore
    >>> axis = np.arange(-5000, 5001, 250)
    >>> east, north = np.meshgrid(axis, axis)
    >>> values = np.arctan((east - 100) / 1000)
    >>> grid = xr.DataArray(values, {"northing": axis, "easting": axis}, attrs={"units": "mGal"})
    >>> gradient, crests = gravcore.horizontal_gradient(grid), gravcore.gradient_maxima(grid)
    >>> figure = gravcore.plot_filtered(gradient, features=crests)
    >>> figure.axes[1].get_ylabel()  # of the colour bar
    'mGal/km'
    """
    title = title or str(grid.name or "").replace("_", " ").capitalize()
    grid = _per_kilometre(grid)
    if grid.ndim == 1:
        figure = new_figure(height=4)
        _draw_profile(figure.subplots(), grid, title)
        return figure
    signed = str(grid.name).startswith(("residual", "tilt", "derivative", "second"))
    figure = plot_map(grid, title=title, centered=signed, **options)
    if features is not None:
        _draw_features(figure, features, grid_frame(lattice(grid)))
    return figure


def _per_kilometre(grid: xr.DataArray) -> xr.DataArray:
    base, _, length = str(grid.attrs.get("units", "")).rpartition("/")
    if not base or length not in ("m", "m²"):
        return grid
    return grid.copy(data=grid.values * 1000 ** len(length)).assign_attrs(units=f"{base}/k{length}")


def _draw_features(figure: Figure, features: pd.DataFrame, frame: Frame) -> None:
    from matplotlib.collections import LineCollection

    axes = figure.axes[0]
    names = ["easting", "northing"] if "easting" in features else ["longitude", "latitude"]
    if "line" in features:
        lines = [frame.path(line[names].to_numpy()) for _, line in features.groupby("line")]
        axes.add_collection(LineCollection(lines, colors="crimson", lw=1.2), autolim=False)
    elif len(features):
        east, north = frame.place(*features[names].to_numpy().T)
        unit, per = ("km", 1000) if features["depth"].max() >= 10_000 else ("m", 1)
        dots = axes.scatter(east, north, 14, features["depth"] / per, cmap="Reds", ec="k", lw=0.3)
        add_colorbar(figure, dots, f"Depth ({unit})")


def _draw_profile(axes: Axes, profile: xr.DataArray, title: str) -> None:
    axes.plot(profile[profile.dims[0]].values, profile.values, color="k", lw=1)
    labels = {"xlabel": profile.dims[0], "ylabel": profile.attrs.get("units", ""), "title": title}
    axes.set(**{key: literal(text) for key, text in labels.items()})


def _panel(stack: xr.DataArray, titles: list[str], centered: bool) -> tuple[Figure, Axes]:
    """One map for each of `stack` on one colour scale, and a spare axis after them."""
    columns = min(3, len(stack) + 1)
    rows = -(-(len(stack) + 1) // columns)
    figure = new_figure(3.9 * columns, 2.9 * rows)
    cells = [figure.add_subplot(rows, columns, at + 1) for at in range(len(stack) + 1)]
    scale: dict[str, Any] = colors(stack.values, centered)
    for axes, grid, title in zip(cells, stack, titles, strict=False):
        if grid.ndim == 1:
            _draw_profile(axes, grid, title)
            axes.set_ylim(scale["vmin"], scale["vmax"])
        else:
            frame = grid_frame(nodes := lattice(grid))
            frame.dress(axes)
            draw_map(axes, frame, nodes, **scale)
            axes.set_title(title)
    if cells[0].images:
        units = literal(stack.attrs.get("units", ""))
        figure.colorbar(cells[0].images[0], ax=cells, label=units, shrink=0.6)
    return figure, cells[-1]


def _draw_choice(axes: Axes, lengths: xr.DataArray, scores: np.ndarray, chosen: float) -> None:
    metres, unit = (1000, "km") if lengths.max() >= 1000 else (1, "m")
    axes.plot(lengths.values / metres, scores, "ko-", ms=4, lw=1)
    axes.axvline(chosen / metres, color="C3", ls="--")
    axes.set_xlabel(f"{str(lengths.name).title()} ({unit})")
    axes.ticklabel_format(useOffset=False)
    axes.set_title(f"Suggested: {_length(chosen)}")


def _length(metres: float) -> str:
    return f"{metres / 1000:.4g} km" if metres >= 1000 else f"{metres:.4g} m"
