"""What a step shows: files, figures, and its sections of the report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic

import pandas as pd
import xarray as xr

from gravcore.geo._crs import WGS84
from gravcore.geo._grids import GEOGRAPHIC, PROJECTED
from gravcore.geo._sphere import wrapped
from gravcore.io.grids._grids import write_grid
from gravcore.io.tables._write_table import write_table
from gravcore.jobs._job import S, T
from gravcore.plot._maps import plot_map
from gravcore.project._drawing import Drawing
from gravcore.project._folder import Folder
from gravcore.project._painter import Painter
from gravcore.project._products import CRS, FROM_GRID, STATIONS, Product
from gravcore.project._step import Record
from gravcore.project.report._settings import ReportSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gravcore.geo._overlay import Overlay

_MOST_ROWS = 200


@dataclass
class ReportSection:
    """A part of the report. Each block is a kind, which the template knows, and its content."""

    title: str
    blocks: list[tuple[str, Any]] = field(default_factory=list)


@dataclass
class Page:
    """What the steps of one run share while they present."""

    folder: Folder
    settings: ReportSettings
    painter: Painter
    overlays: list["Overlay"] = field(default_factory=list)
    sections: dict[str, ReportSection] = field(default_factory=dict)


class View(Generic[S]):
    """A step's settings and record, and the products as they stood when it ended.

    Files and figures are given as functions, which are called only if the last run's are stale.
    A figure's may be called in another process, so it is a `partial` of a module's function.
    """

    def __init__(
        self,
        page: Page,
        title: str,
        settings: S,
        record: Record,
        products: Mapping[str, Any],
        keys: tuple[str, str],
    ) -> None:
        self.settings, self.record, self.products = settings, record, products
        self._page, self.report = page, page.settings
        self._file_key, self._figure_key = keys
        self.section(title)

    def __getitem__(self, key: Product[T]) -> T:
        return self.products[key]

    def __contains__(self, key: Product[Any]) -> bool:
        return key in self.products

    @property
    def overlays(self) -> list["Overlay"]:
        """The user's faults, coasts and earthquakes."""
        return self._page.overlays

    def section(self, title: str) -> None:
        """Go on in the section `title`, which is made if it is new."""
        self._blocks = self._page.sections.setdefault(title, ReportSection(title)).blocks

    def block(self, kind: str, content: Any) -> None:
        self._blocks.append((kind, content))

    def text(self, paragraph: str) -> None:
        self.block("text", paragraph)

    def table(
        self, table: pd.DataFrame, caption: str, *, digits: int | None = 2, file: str | None = None
    ) -> None:
        """Show the first rows of `table`, and write all of it to `file` if that is given.

        `digits` are decimals; None gives three significant figures.
        """
        table = self._true_names(table)
        if file:
            self.table_file(file, table)
            caption += f" The table is in {file}."
        if len(table) > _MOST_ROWS:
            caption += f" These are the first {_MOST_ROWS} of {len(table):,} rows."
        self.block("table", {"table": table.head(_MOST_ROWS), "caption": caption, "digits": digits})

    def file(self, name: str, write: Callable[[Path], object]) -> None:
        self._page.folder.add(name, self._file_key, write)

    def table_file(self, name: str, table: pd.DataFrame) -> None:
        self.file(name, lambda path: write_table(self._true_names(table), path))

    def _true_names(self, table: pd.DataFrame) -> pd.DataFrame:
        """In a run on the sphere, the steps' easting and northing are degrees."""
        if self.products.get(CRS) != WGS84:
            return table
        names = dict(zip(PROJECTED, GEOGRAPHIC, strict=True))
        copies = [own for own, name in names.items() if own in table and name in table]
        table = table.drop(columns=copies).rename(columns=names)
        if "longitude" in table and table["longitude"].max() > 360:  # counted on from a gap
            table["longitude"] = wrapped(table["longitude"].to_numpy(), 0)
        return table

    def grid_file(self, name: str, grid: xr.DataArray) -> None:
        self.file(name, lambda path: write_grid(grid, path))

    def figure(self, name: str, caption: str, draw: "partial[Figure]") -> None:
        """Show a figure, and save it as figures/NAME.png and in the other formats."""
        if not self.report.formats:
            return
        page, endings = self._page, dict.fromkeys(["png", *self.report.formats])
        files = {
            end: page.folder.claim(f"figures/{name}.{end}", self._figure_key) for end in endings
        }
        if missing := [file for file in files.values() if not file.exists()]:
            page.painter.add(Drawing(draw, missing, self.report.dpi))
        self.block("figure", {"name": name, "caption": caption, "files": files})

    def map(self, name: str, caption: str, grid: xr.DataArray, **options: Any) -> None:
        """A figure of `grid` with the stations and overlays. `options` are those of `plot_map`."""
        stations = None if FROM_GRID in self else self.products.get(STATIONS)
        options = {"stations": stations, "overlays": self.overlays} | options
        self.figure(name, caption, partial(plot_map, grid, **options))
