"""Figures of a survey's reduction: drift, the density estimate and the diurnal variation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gravcore.base._errors import InputError
from gravcore.plot._style import literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gravcore.corrections._density import DensityEstimate
    from gravcore.survey.network._result import Adjustment

_MOST_NAMED = 10  # loops with a colour and a name of their own
_MOST_DRAWN = 200


def plot_density(estimate: DensityEstimate) -> Figure:
    """Parasnis's scatter plot beside Nettleton's curve of correlation against density.

    Both show the estimated density with a band of two standard errors.

    Parameters
    ----------
    estimate : DensityEstimate
        From `estimate_density`.

    Returns
    -------
    matplotlib.figure.Figure
        It opens no window. Save it with its `savefig`.

    References
    ----------
    Nettleton, L. L. (1939). Determination of density for reduction of gravimeter observations.
    Geophysics.

    Parasnis, D. S. (1952). A study of rock densities in the English Midlands. Geophysical
    Supplements to the Monthly Notices of the Royal Astronomical Society.

    Examples
    --------
    Stations over a hill of 2400 kg/m³, where gravity falls by 0.208 mGal a metre.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import gravcore
    >>> height = 300 + 200 * np.sin(np.linspace(0, np.pi, 15))
    >>> stations = pd.DataFrame({"longitude": np.linspace(112.6, 112.7, 15), "latitude": -8.2})
    >>> stations["elevation"] = height
    >>> stations["gravity"] = 978_200 - 0.208 * height + 0.2 * np.cos(2 * np.arange(15))
    >>> figure = gravcore.plot_density(gravcore.estimate_density(stations, trend=0))
    >>> figure.savefig("density.png")
    """
    figure = new_figure(10, 4.2, layout="none")
    margins = {"left": 0.08, "right": 0.975, "bottom": 0.125, "top": 0.85, "wspace": 0.24}
    left, right = figure.subplots(1, 2, gridspec_kw=margins)
    _parasnis(left, estimate)
    _nettleton(right, estimate)
    regional = f"regional of degree {estimate.trend} removed" if estimate.trend else "no regional"
    regional += "" if estimate.terrain else ", no terrain correction"
    figure.suptitle(
        f"Density {estimate.density:.0f} ± {estimate.uncertainty:.0f} kg/m³ "
        f"({estimate.method.title()}, {len(estimate.points)} stations, {regional})"
    )
    return figure


def _parasnis(axis: Axes, estimate: DensityEstimate) -> None:
    points = estimate.points.iloc[:: len(estimate.points) // 20_000 + 1]
    ends = np.array([points["topography"].min(), points["topography"].max()])
    low, fit, high = (
        (estimate.density + k * estimate.uncertainty) * ends / 1000 for k in (-2, 0, 2)
    )
    axis.scatter(points["topography"], points["free_air"], s=12, color="C0", linewidths=0)
    axis.plot(ends, fit, color="C3", label="estimate")
    axis.fill_between(ends, low, high, color="C3", alpha=0.2, label="two standard errors")
    axis.set(
        xlabel="Attraction of the topography at 1000 kg/m³ (mGal)",
        ylabel="Free-air anomaly (mGal)",
    )
    axis.set_title("Parasnis", y=1)
    axis.legend(loc="upper left", frameon=False)


def _nettleton(axis: Axes, estimate: DensityEstimate) -> None:
    density, error = estimate.density, estimate.uncertainty
    trials = np.linspace(min(1600, density - 400), max(3400, density + 400), 200)
    axis.axhline(0, color="0.6", linewidth=0.8)
    axis.plot(trials, estimate.correlation(trials), color="C0")
    axis.axvline(density, color="C3")
    axis.axvspan(density - 2 * error, density + 2 * error, color="C3", alpha=0.2)
    axis.set_title("Nettleton", y=1)
    axis.set(
        xlabel="Trial density (kg/m³)",
        ylabel="Correlation of Bouguer anomaly and height",
        xlim=(trials[0], trials[-1]),
        ylim=(-1, 1),
    )


def plot_drift(network: Adjustment) -> Figure:
    """Each loop's drift curve with its readings, above their residuals.

    Both are in mGal, against the hours since the loop began. Crosses are readings that were left
    out. Of 200 loops or more, only an even selection is drawn.

    Parameters
    ----------
    network : Adjustment
        From `adjust_network`, or the `network` of the result of `reduce_readings`.

    Returns
    -------
    matplotlib.figure.Figure
        It opens no window. Save it with its `savefig`.

    Examples
    --------
    A loop that drifts by 0.02 mGal an hour.

    >>> import pandas as pd
    >>> import gravcore
    >>> readings = pd.DataFrame({"station": ["BASE", "P1", "P2", "P1", "BASE"]})
    >>> readings["time"] = pd.date_range("2024-05-06 08:00", periods=5, freq="h", tz="+07:00")
    >>> readings["reading"] = [1500.00, 1503.02, 1507.04, 1503.06, 1500.08]
    >>> figure = gravcore.plot_drift(gravcore.adjust_network(readings, {"BASE": 978060.32}))
    >>> figure.savefig("drift.png")
    """
    figure = new_figure(9, 6)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    loops = network.residuals.sort_values("time").groupby(["meter", "loop"], sort=False)
    every = loops.ngroups // _MOST_DRAWN + 1
    for number, ((meter, loop), rows) in enumerate(loops):
        if number % every == 0:
            name = literal(f"Loop {loop}" + (f", meter {meter}" if meter else ""))
            _loop(top, bottom, rows, f"C{number}" if loops.ngroups <= _MOST_NAMED else "C0", name)
    if 0 < loops.ngroups <= _MOST_NAMED:
        top.legend(frameon=False, fontsize="small")
    bottom.axhline(0, color="0.6", linewidth=0.8)
    top.set(title="Drift" if every == 1 else f"Drift of one loop in {every}", ylabel="Drift (mGal)")
    bottom.set(xlabel="Hours since the loop began", ylabel="Residual (mGal)")
    return figure


def _loop(top: Axes, bottom: Axes, rows: pd.DataFrame, color: str, name: str) -> None:
    hours = (rows["time"] - rows["time"].iloc[0]).dt.total_seconds().to_numpy() / 3600
    drift, residual, out = (rows[key].to_numpy() for key in ("drift", "residual", "rejected"))
    top.plot(hours, drift, color=color, label=name)
    for axis, values in ((top, drift + residual), (bottom, residual)):
        axis.plot(hours[~out], values[~out], ".", color=color, markersize=4)
        axis.plot(hours[out], values[out], "x", color=color)


if TYPE_CHECKING:
    from gravcore.survey.magnetic._reduce import MagneticReduction

_MOST_READINGS = 20_000


def plot_diurnal(reduction: MagneticReduction) -> Figure:
    """The base's variation above the survey's readings, against time.

    The upper panel has the base less its datum, and the correction at each reading. The lower has
    the readings less IGRF, with crosses for those left out. Both are in nT.

    Parameters
    ----------
    reduction : MagneticReduction
        From `reduce_magnetic`. Its readings need times with a zone.

    Returns
    -------
    matplotlib.figure.Figure
        It opens no window. Save it with its `savefig`.

    Examples
    --------
    >>> import pandas as pd
    >>> import gravcore
    >>> time = pd.date_range("2024-03-09 08:00", periods=4, freq="5min", tz="+07:00")
    >>> base = pd.DataFrame({"time": time, "total_field": [45000, 45002, 45004, 45006]})
    >>> readings = base.assign(station=list("ABCD"), total_field=[45010, 45052, 45094, 45026])
    >>> reduction = gravcore.reduce_magnetic(readings, base, place=(112.7, -8.2))
    >>> figure = gravcore.plot_diurnal(reduction)
    >>> figure.savefig("diurnal.png")
    """
    from matplotlib.dates import ConciseDateFormatter

    readings, base = reduction.readings, reduction.base
    if not isinstance(getattr(readings.get("time"), "dtype", None), pd.DatetimeTZDtype):
        raise InputError("The readings have no times with a zone to draw them against.")
    figure = new_figure(9, 6)
    top, bottom = figure.subplots(2, 1, sharex=True)
    out = readings["rejected"] & (np.abs(readings["total_field"] / readings["igrf"] - 1) < 0.5)
    kept = _thinned(readings[~readings["rejected"]])
    if base is not None:
        base = _thinned(base)
        top.plot(_clock(base), base["total_field"] - reduction.datum, "k.", ms=3, label="base")
    top.plot(_clock(kept), kept["diurnal"], ".", color="C1", ms=1.5, label="at the readings")
    top.set(title="Diurnal variation", ylabel="Correction (nT)")
    top.legend(frameon=False, markerscale=3)
    for rows, style, size in ((kept, "C0.", 2), (readings[out], "C3x", 6)):
        bottom.plot(_clock(rows), rows["total_field"] - rows["igrf"], style, ms=size)
    bottom.set(xlabel="Time on the survey's clock", ylabel="Reading less IGRF (nT)")
    bottom.xaxis.set_major_formatter(ConciseDateFormatter(bottom.xaxis.get_major_locator()))
    return figure


def _thinned(table: pd.DataFrame) -> pd.DataFrame:
    return table.iloc[:: len(table) // _MOST_READINGS + 1]


def _clock(table: pd.DataFrame) -> np.ndarray:
    return table["time"].dt.tz_localize(None).to_numpy()
