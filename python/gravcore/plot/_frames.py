"""Where a map puts each place: in km, in degrees, or as seen from above a pole."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gravcore.base._checks import FloatArray
from gravcore.geo._crs import WGS84
from gravcore.geo._grids import Lattice, metres_per_degree
from gravcore.geo._sampling import sample_grid
from gravcore.geo._sphere import DEGREE, in_one_run, wrapped
from gravcore.plot._style import round_ticks, white_rim

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.ticker import Locator

_MOST_NODES = 1200  # along an axis; a page can show no more
_POLAR_PIXELS = 750
_POLAR_MARGIN = 0.11  # for the meridians' labels
_MOST_SCALE_ERROR = 0.05  # anywhere on a map that has a scale bar
_RING = 330  # degrees of longitude, from which stations are taken to go all round


def frame_of(
    east: ArrayLike, north: ArrayLike, geographic: bool, crs: str | None, margin: float = 0.0
) -> Frame:
    """The frame that holds these coordinates, with a `margin` as a share of its longer side."""
    x, y = np.asarray(east, float), np.asarray(north, float)
    if not geographic:
        return Frame(x.min(), x.max(), y.min(), y.max(), crs, margin)
    south, top = max(y.min(), -90), min(y.max(), 90)
    near, far = (top, south) if south + top > 0 else (-south, -top)
    around = (near >= 88 and np.ptp(x) >= 30) or (near >= 70 and np.ptp(x) >= 150)
    polar = far >= 89.99 or (far >= 25 and around)
    kind, margin = (PolarFrame, _POLAR_MARGIN) if polar else (DegreeFrame, margin)
    return kind(x.min(), x.max(), south, top, WGS84, margin)


def frame_around(
    east: FloatArray, north: FloatArray, geographic: bool, crs: str | None, margin: float
) -> Frame:
    """The frame of scattered places, whose longitudes may jump."""
    if geographic:
        joined = in_one_run(east)
        usual = [0, 360] if east.min() >= 0 and east.max() <= 360 else [-180, 180]
        east = joined if np.ptp(joined) < _RING else np.array(usual)
    return frame_of(east, north, geographic, crs, margin)


def grid_frame(nodes: Lattice) -> Frame:
    """The frame of a grid's cells."""
    north, east = (
        axis[[0, -1]] + [-step / 2, step / 2]
        for axis, step in zip((nodes.north, nodes.east), nodes.steps, strict=True)
    )
    return frame_of(east, north, nodes.geographic, nodes.crs)


def joined_lines(rows: FloatArray, middle: float) -> FloatArray:
    """Lines in degrees about `middle`. One that leaves at the seam comes back after a NaN."""
    rows = np.column_stack([wrapped(rows[:, 0], middle), rows[:, 1:]])
    at = np.flatnonzero(np.abs(np.abs(np.diff(rows[:, 0])) - 270) < 90)
    turn = np.zeros_like(rows[at])
    turn[:, 0] = 360 * np.sign(rows[at, 0] - rows[at + 1, 0])
    added = np.stack([rows[at + 1] + turn, turn * np.nan, rows[at] - turn], axis=1)
    return np.insert(rows, np.repeat(at + 1, 3), added.reshape(-1, rows.shape[1]), axis=0)


@dataclass(frozen=True)
class Frame:
    """A map in metres of the system `crs`, which is drawn in km."""

    west: float
    east: float
    south: float
    north: float
    crs: str | None
    margin: float = 0.0

    labels: ClassVar[tuple[str, str]] = "Easting (km)", "Northing (km)"

    def place(self, east: ArrayLike, north: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """Where these places lie on the axes."""
        return np.divide(east, 1000), np.divide(north, 1000)

    def path(self, rows: FloatArray) -> FloatArray:
        """The same for the vertices of lines, as rows."""
        return np.column_stack(self.place(rows[:, 0], rows[:, 1]))

    def unwrapped(self, east: ArrayLike) -> FloatArray:
        """Eastings as they are, and longitudes as this frame spells them."""
        return np.asarray(east, float)

    @property
    def limits(self) -> FloatArray:
        """Left, right, bottom and top, on the axes."""
        x, y = self._outline()
        room = self.margin * max(np.ptp(x), np.ptp(y)) or 0.01 * bool(self.margin)
        return np.array([x.min() - room, x.max() + room, y.min() - room, y.max() + room])

    @property
    def stretch(self) -> float:
        """How much longer a unit is drawn upward than across."""
        return 1.0

    @property
    def aspect(self) -> float:
        """The map's height over its width."""
        left, right, bottom, top = self.limits
        return float(self.stretch * (top - bottom) / (right - left))

    def dress(self, axes: Axes) -> None:
        """Give `axes` their limits, proportions, labels and ticks."""
        left, right, bottom, top = self.limits
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect=self.stretch)
        axes.set(xlabel=self.labels[0], ylabel=self.labels[1])
        axes.ticklabel_format(useOffset=False, style="plain")
        pixels = axes.get_position(original=True).transformed(axes.figure.transFigure).size
        rooms = np.multiply(pixels, (1.4, 2.8)) / axes.figure.dpi  # labels to the inch
        spans = right - left, top - bottom
        for axis, room, span in zip((axes.xaxis, axes.yaxis), rooms, spans, strict=True):
            axis.set_major_locator(self._ticks(int(np.clip(round(room), 1, 6)), span))

    def draw_scale(self, axes: Axes) -> None:
        """A bar of a round length in the lower left corner, if one length holds all over."""
        if (per_unit := self._metres_per_unit()) is None:
            return
        width = np.ptp(axes.get_xlim()) * per_unit
        power = 10 ** np.floor(np.log10(width / 4))
        metres = power * max(step for step in (1, 2, 5) if step * power <= width / 4 * 1.001)
        style: dict[str, Any] = {"transform": axes.transAxes, "color": "k", "zorder": 7}
        rim = white_rim(4.5)
        ends = [0.03, 0.03 + metres / width]
        axes.plot(ends, [0.035] * 2, lw=2.5, solid_capstyle="butt", path_effects=rim, **style)
        text = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
        rim = white_rim(2.5)
        axes.text(
            sum(ends) / 2, 0.05, text, ha="center", va="bottom", size=9, path_effects=rim, **style
        )

    def draw_cells(
        self, axes: Axes, east: FloatArray, north: FloatArray, image: Any, **scale: Any
    ) -> ScalarMappable:
        """Fill the cells between these edges with values, or with colours along a last axis."""
        return axes.pcolorfast(*self._along(east, north), image, **scale)

    def picture(self, nodes: Lattice) -> tuple[FloatArray, FloatArray, Any]:
        """A grid on even steps across and up the axes, no finer than a page can show."""
        down, across = (-(-size // _MOST_NODES) for size in nodes.values.shape)
        return *self._along(nodes.east[::across], nodes.north[::down]), nodes.values[
            ::down, ::across
        ]

    def _along(self, east: FloatArray, north: FloatArray) -> tuple[FloatArray, FloatArray]:
        return east / 1000, north / 1000

    def _outline(self) -> tuple[FloatArray, FloatArray]:
        return self._along(np.array([self.west, self.east]), np.array([self.south, self.north]))

    def _ticks(self, count: int, span: float) -> Locator:
        return round_ticks(count, min_n_ticks=min(count, 2))

    def _metres_per_unit(self) -> float | None:
        return 1000.0


class DegreeFrame(Frame):
    """Longitude across and latitude up, in true proportion at the middle latitude."""

    labels = "Longitude (°)", "Latitude (°)"

    def place(self, east: ArrayLike, north: ArrayLike) -> tuple[FloatArray, FloatArray]:
        return self.unwrapped(east), np.asarray(north, float)

    def path(self, rows: FloatArray) -> FloatArray:
        return joined_lines(rows[:, :2], (self.west + self.east) / 2)

    def unwrapped(self, east: ArrayLike) -> FloatArray:
        return wrapped(np.asarray(east, float), (self.west + self.east) / 2)

    @property
    def limits(self) -> FloatArray:
        return super().limits.clip([-np.inf, -np.inf, -90, -90], [np.inf, np.inf, 90, 90])

    @property
    def stretch(self) -> float:
        return float(1 / np.cos(np.radians((self.south + self.north) / 2)))

    def _along(self, east: FloatArray, north: FloatArray) -> tuple[FloatArray, FloatArray]:
        return east, north

    def _ticks(self, count: int, span: float) -> Locator:
        from matplotlib.ticker import MultipleLocator

        if span < 100:
            return super()._ticks(count, span)
        return MultipleLocator(next((s for s in (30, 60, 90) if span <= s * (count + 0.7)), 180))

    def _metres_per_unit(self) -> float | None:
        middle = (self.south + self.north) / 2
        lengths = metres_per_degree([middle, self.south, self.north])[1]
        true = np.abs(lengths / lengths[0] - 1).max() <= _MOST_SCALE_ERROR
        return float(lengths[0]) if true else None


class PolarFrame(DegreeFrame):
    """The view from above a pole, on axes in degrees of arc from it. The graticule is labelled."""

    labels = "Longitude and latitude (°)", ""

    def place(self, east: ArrayLike, north: ArrayLike) -> tuple[FloatArray, FloatArray]:
        arc, turn = (
            90 - self._sign * np.asarray(north),
            np.radians(np.subtract(east, self._meridian)),
        )
        return arc * np.sin(turn), -self._sign * arc * np.cos(turn)

    def path(self, rows: FloatArray) -> FloatArray:
        return Frame.path(self, np.where(self._sign * rows[:, 1:2] > -60, rows, np.nan))

    @property
    def stretch(self) -> float:
        return 1.0

    def dress(self, axes: Axes) -> None:
        super().dress(axes)
        axes.set(xticks=[], yticks=[])
        line: dict[str, Any] = {"color": "0.25", "lw": 0.4, "alpha": 0.6, "zorder": 2.5}
        text: dict[str, Any] = {"size": 7.5, "ha": "center", "va": "center", "zorder": 6}
        east, north = self._box()
        meridians: FloatArray = np.linspace(-135, 180, 8)
        named = 157.5
        if not self._is_ring:
            meridians, named = self._within(east, self._ticks(5, np.ptp(east))), self.west
        rim = (self.south if self._sign > 0 else self.north) - self._sign * 0.05 * self._width()
        for longitude in meridians:
            axes.plot(*self.place(longitude, north), **line)
            x, y = map(float, self.place(longitude, rim))
            axes.text(x, y, _angle((longitude + 180) % 360 - 180, "EW"), **text)
        for latitude in self._within(north, round_ticks(4)):
            if abs(latitude) < 90:
                axes.plot(*self.place(east, latitude), **line)
                x, y = map(float, self.place(named, latitude))
                axes.text(x, y, _angle(latitude, "NS"), path_effects=white_rim(2), **text)

    def draw_cells(
        self, axes: Axes, east: FloatArray, north: FloatArray, image: Any, **scale: Any
    ) -> ScalarMappable:
        x, y, longitude, latitude = self._pixels()
        longitude = wrapped(longitude, (east[0] + east[-1]) / 2)
        pixels = image[north[1:-1].searchsorted(latitude), east[1:-1].searchsorted(longitude)]
        outside = (longitude != longitude.clip(*east[[0, -1]])) | (
            latitude != latitude.clip(*north[[0, -1]])
        )
        pixels[outside] = np.nan if pixels.ndim == 2 else 0
        return axes.pcolorfast(x[[0, -1]], y[[0, -1]], pixels, **scale)

    def picture(self, nodes: Lattice) -> tuple[FloatArray, FloatArray, Any]:
        x, y, longitude, latitude = self._pixels()
        return x, y, sample_grid(nodes, longitude, latitude, "linear")

    @property
    def _sign(self) -> int:
        return 1 if self.south + self.north > 0 else -1

    @property
    def _is_ring(self) -> bool:
        return self.east - self.west >= _RING

    @property
    def _meridian(self) -> float:
        """The one along which north is up."""
        return 0.0 if self._is_ring else (self.west + self.east) / 2

    def _box(self) -> tuple[FloatArray, FloatArray]:
        west, east = (-180, 180) if self._is_ring else (self.west, self.east)
        return np.linspace(west, east, 181), np.array([self.south, self.north])

    def _outline(self) -> tuple[FloatArray, FloatArray]:
        east, north = self._box()
        return self.place(east, north[:, None])

    def _width(self) -> float:
        return float(max(map(np.ptp, self._outline())))

    def _pixels(self) -> tuple[FloatArray, ...]:
        """Even steps across and up the axes, and the longitude and latitude at each pair."""
        x, y = (np.linspace(low, high, _POLAR_PIXELS) for low, high in self.limits.reshape(2, 2))
        turn = np.degrees(np.arctan2(x, -self._sign * y[:, None]))
        return x, y, self._meridian + turn, self._sign * (90 - np.hypot(x, y[:, None]))

    def _within(self, span: FloatArray, locator: Locator) -> FloatArray:
        values = np.asarray(locator.tick_values(span[0], span[-1]))
        return values[(values >= span[0]) & (values <= span[-1])]

    def _metres_per_unit(self) -> float | None:
        arc = np.radians(90 - min(abs(self.south), abs(self.north)))
        true = arc <= (1 + _MOST_SCALE_ERROR) * np.sin(arc)
        return DEGREE if true else None


def _angle(value: Any, sides: str) -> str:
    return f"{abs(value):g}°" + sides[int(value < 0)] * bool(value % 180)
