"""The residuals of several separations, side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from gravcore.plot._maps import draw_map, map_panels
from gravcore.plot._style import colors

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_residuals(residuals: dict[str, xr.DataArray]) -> Figure:
    """A map for each title, on one colour scale."""
    first, values = next(iter(residuals.values())), np.array(list(residuals.values()))
    sheet, panels = map_panels(len(residuals), first.shape[0] / first.shape[1])
    scale = colors(values, True)
    for axes, (title, grid) in zip(panels, residuals.items(), strict=True):
        ticks: dict[str, list[float]] = {
            name: [] for name in ("xticks", "yticks") if not len(getattr(axes, f"get_{name}")())
        }
        labels = {"xlabel": axes.get_xlabel(), "ylabel": axes.get_ylabel()}
        image = draw_map(axes, grid, contours=False, **scale)
        axes.set(**labels, **ticks)
        axes.set_title(title, y=1)
    sheet.colorbar(image, values, first.attrs.get("units", ""))
    return sheet.figure
