"""A figure that is still to be drawn."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from gravcore.io._figures import write_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Drawing:
    """`draw` is a function with its arguments, so that another process can be sent it."""

    draw: partial[Figure]
    files: list[Path]
    dpi: float

    def save(self) -> None:
        figure = self.draw()
        for file in self.files:
            write_figure(figure, file, dpi=self.dpi)
            figure.set_layout_engine("none")  # it has done its work
