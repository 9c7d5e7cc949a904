"""The residuals of several separations, side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from gravcore.geo._grids import lattice
from gravcore.plot._frames import grid_frame
from gravcore.plot._maps import draw_map, map_panels
from gravcore.plot._style import colors

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_residuals(residuals: dict[str, xr.DataArray]) -> Figure:
    """A map for each title, on one colour scale."""
    first, values = next(iter(residuals.values())), np.array(list(residuals.values()))
    frame = grid_frame(lattice(first))
    sheet, panels = map_panels(len(residuals), frame)
    scale = colors(values, True)
    for axes, (title, grid) in zip(panels, residuals.items(), strict=True):
        image = draw_map(axes, frame, lattice(grid), contours=False, **scale)
        axes.set_title(title, y=1)
    sheet.colorbar(image, values, first.attrs.get("units", ""))
    return sheet.figure
