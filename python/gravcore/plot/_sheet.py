"""Figures whose panels have a known size.

Maps and sections fix their own proportions, so their places can be worked out in inches. That
draws in half the time that a layout engine needs to find them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gravcore.plot._style import literal, new_figure, round_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colorbar import Colorbar
    from matplotlib.figure import Figure

# Inches.
_LEFT, _TOP, _BOTTOM, _RIGHT = 0.9, 0.42, 0.6, 0.25
_BAR, _BAR_ROOM, _LEGEND_ROW, _HEADING = 0.16, 0.85, 0.24, 0.3
_NARROWEST = 5.6
_LEGEND_COLUMNS = 3


class Sheet:
    """A figure with rows and columns of `panels`, each `width` by `height` inches.

    bar: where to leave room for colour bars: "right", "below" or "".
    names: how many entries the legend may get. heading: leave room for a title over all panels.
    """

    def __init__(
        self,
        rows: int,
        columns: int,
        width: float,
        height: float,
        *,
        gap: float = 0.36,
        bar: str = "right",
        names: int = 0,
        heading: bool = False,
    ) -> None:
        wide, high = columns * (width + 0.2) - 0.2, rows * (height + gap) - gap
        right = _RIGHT + _BAR_ROOM * (bar == "right")
        left = _LEFT + max(_NARROWEST - _LEFT - wide - right, 0) / 2
        bottom = _BOTTOM + 0.65 * (bar == "below") + _LEGEND_ROW * -(-names // _LEGEND_COLUMNS)
        self._size = max(left + wide + right, _NARROWEST), bottom + high + _TOP + _HEADING * heading
        self._frame = left, bottom, wide, high
        self.figure = new_figure(*self._size, layout="none")
        self.panels = [
            self._add(left + column * (width + 0.2), bottom + row * (height + gap), width, height)
            for row in reversed(range(rows))
            for column in range(columns)
        ]

    def _add(self, left: float, bottom: float, width: float, height: float) -> Axes:
        x, y = self._size
        return self.figure.add_axes((left / x, bottom / y, width / x, height / y))

    def colorbar(
        self, colored: ScalarMappable, values: ArrayLike, units: object, below: Axes | None = None
    ) -> None:
        """A bar beside all panels, or `below` one. An end that some `values` pass is pointed."""
        from matplotlib.contour import ContourSet

        left, bottom, wide, high = self._frame
        if below is None:
            length = min(max(high, 1.4), high + _TOP, 4.5)
            bar = self._add(left + wide + 0.14, bottom + (high - length) / 2, _BAR, length)
        else:
            x, _, width, _ = np.multiply(below.get_position(original=True).bounds, self._size[0])
            bar = self._add(x + 0.08 * width, bottom - 0.72, 0.84 * width, 0.7 * _BAR)
        filled = _fill_bar(bar, colored, values, units, below is not None)
        for drawn in self.panels[0].collections:
            if isinstance(drawn, ContourSet):  # so that a contour's value can be read off
                levels = list(drawn.levels)
                filled.add_lines(levels, ["k"] * len(levels), 0.4)

    def legend(self) -> None:
        """Name, under the panels, whatever has a label in any of them."""
        from matplotlib.lines import Line2D

        named: dict[str, Any] = {}
        for panel in self.panels:
            handles, labels = panel.get_legend_handles_labels()
            named |= dict(zip(labels, handles, strict=True))
        if named:
            style = {"frameon": False, "fontsize": 9, "borderpad": 0, "handletextpad": 0.4}
            legend = self.figure.legend(
                named.values(), named, loc="lower center", ncols=_LEGEND_COLUMNS, **style
            )
            for sample in legend.legend_handles:
                if isinstance(sample, Line2D):  # the dots of a large survey are specks
                    sample.set(markersize=max(sample.get_markersize(), 5), alpha=1)

    def title(self, text: object) -> None:
        """A title over all panels, in smaller letters if it is long."""
        size = min(12, 125 * self._size[0] / max(len(str(text)), 1))
        self.figure.suptitle(literal(text), y=1 - 0.1 / self._size[1], size=size)


def add_colorbar(figure: Figure, colored: ScalarMappable, units: object) -> None:
    """Widen a sheet's figure for one more colour bar."""
    width, height = figure.get_size_inches()
    share = width / (width + _BAR_ROOM + _RIGHT)
    figure.set_size_inches(width / share, height)
    for axes in figure.axes:
        x, y, wide, high = axes.get_position(original=True).bounds
        axes.set_position((x * share, y, wide * share, high))
    _, y, _, high = figure.axes[0].get_position().bounds
    _fill_bar(figure.add_axes((share, y, _BAR * share / width, high)), colored, [], units, False)


def _fill_bar(
    axes: Axes, colored: ScalarMappable, values: ArrayLike, units: object, level: bool
) -> Colorbar:
    low, high = colored.get_clim()
    below, above = bool((np.asarray(values) < low).any()), bool((np.asarray(values) > high).any())
    bar = axes.figure.colorbar(
        colored,
        axes,
        label=literal(units),
        extend=("neither", "min", "max", "both")[below + 2 * above],
        orientation="horizontal" if level else "vertical",
        ticks=round_ticks(4 if level else 7),
    )
    bar.formatter.set_useOffset(False)  # type: ignore[attr-defined]
    return bar
