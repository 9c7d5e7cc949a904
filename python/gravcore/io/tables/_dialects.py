"""Tables whose first lines say what the columns are: UBC-GIF, Grablox, BGI and ICGEM."""

import re
from dataclasses import dataclass, field
from typing import Any

from gravcore.base._errors import InputError
from gravcore.io.tables._cells import is_comment, is_value
from gravcore.io.tables._layout import Layout, count_names

WORLD_GRID = re.compile(r"\bBGI\b|WGM ?20|EGM ?20|bureau grav", re.IGNORECASE)

_POSITION = ["easting", "northing", "elevation"]
_ICGEM_COLUMNS = {
    "long_lat_value": ["longitude", "latitude"],
    "long_lat_height_value": ["longitude", "latitude", "elevation"],
}


@dataclass(frozen=True)
class Dialect:
    """A program's table. Its columns are always separated by blanks."""

    name: str
    layout: Layout
    count: int | None = None  # the rows that the header promises
    attrs: dict[str, Any] = field(default_factory=dict)
    missing: tuple[float, ...] = ()


def find_dialect(lines: list[str], suffix: str, source: str) -> Dialect | None:
    """The dialect that `lines` begin, if any."""
    numbered = enumerate((line.partition("!")[0].split() for line in lines), 1)
    rows = [(line, cells) for line, cells in numbered if cells and not is_comment(cells[0])]
    if any(cells[0].startswith("end_of_head") for _, cells in rows):
        return _icgem(rows, source)
    if suffix == ".gbm":
        return _grablox_fit(rows)
    return _grablox_data(rows, source) or _ubc(rows) or _world_extract(lines[:30], rows)


def _is_numbers(cells: list[str], *widths: int) -> bool:
    return len(cells) in widths and all(map(is_value, cells))


def _is_count(cell: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,12}", cell))


def _layout(rows: list[tuple[int, list[str]]], headings: list[str]) -> Layout:
    body = [cells for _, cells in rows]
    return Layout(headings, rows[0][0], body, list(range(len(headings))), blank_separated=True)


def _ubc(rows: list[tuple[int, list[str]]]) -> Dialect | None:
    """A count and then rows; in a magnetic file, two lines of angles come first."""
    head = [cells for _, cells in rows[:4]] + [[]] * 4
    magnetic = _is_numbers(head[0], 3) and _is_numbers(head[1], 2, 3) and len(head[2]) == 1
    count, first = head[2:4] if magnetic else head[:2]
    if not (len(count) == 1 and _is_count(count[0]) and len(first) in (3, 4, 5)):
        return None
    if sum(map(is_value, first)) < len(first) - 1:
        return None
    names = [*_POSITION, "total_field" if magnetic else "anomaly", "uncertainty"][: len(first)]
    attrs = {}
    if magnetic and all(re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", c) for c in head[0]):
        inclination, declination, intensity = map(float, head[0])
        attrs["inducing_field"] = (intensity, inclination, declination)
    layout = _layout(rows[3 if magnetic else 1 :], names)
    return Dialect("UBC-GIF observations", layout, int(count[0]), attrs)


def _grablox_data(rows: list[tuple[int, list[str]]], source: str) -> Dialect | None:
    """A title, then the count and the columns of x, y, height and value, then rows."""
    at = next((at for at, (line, _) in enumerate(rows[:2]) if line == 2), None)
    if at is None or len(rows) < at + 2 or (at and not _is_title(rows[0][1], rows[2][1])):
        return None
    (_, head), body = rows[at], rows[at + 1 :]
    if len(head) not in (5, 6) or not all(_is_count(cell.lstrip("-")) for cell in head):
        return None
    count, *columns = map(int, head[:5])
    used, width = [column for column in columns if column], len(body[0][1])
    if min(columns) < 0 or max(columns) > 30 or len(set(used)) < max(len(used), 3):
        return None
    if max(columns) > width:
        raise InputError(f"{source}, line 2 names column {max(columns)}, but rows have {width}.")
    names = dict(zip(columns, [*_POSITION, "anomaly"], strict=True))
    headings = [names.get(column + 1, "") for column in range(width)]
    return Dialect("Grablox data", _layout(body, headings), count)


def _is_title(first: list[str], row: list[str]) -> bool:
    is_header = len(first) == len(row) and count_names(first) > 1
    return not is_header and (len(first) == 1 or not all(map(is_value, first)))


def _grablox_fit(rows: list[tuple[int, list[str]]]) -> Dialect | None:
    full = [at for at, (_, cells) in enumerate(rows) if _is_numbers(cells, 6)]
    if full[1:] and all(map(_is_count, rows[full[0]][1])) and "." in "".join(rows[full[1]][1]):
        full = full[1:]  # a line of counts, as in the data file
    headings = ["easting", "northing", "elevation", "computed", "base", "anomaly"]
    return Dialect("Grablox fit", _layout(rows[full[0] :], headings)) if full else None


def _world_extract(lines: list[str], rows: list[tuple[int, list[str]]]) -> Dialect | None:
    """Three columns below a title that names BGI's grids, and that may hold numbers of its own."""
    full = [_is_numbers(cells, 3) for _, cells in rows]
    at = next((at for at in range(min(len(rows), 30)) if all(full[at : at + 3])), 0)
    title = [line for line in lines[: rows[at][0] - 1] if line.strip()] if at else []
    if not WORLD_GRID.search(" ".join(title)) or count_names(re.split(r"[\s,;]+", title[-1])) > 1:
        return None
    return Dialect("BGI extract", _layout(rows[at:], [""] * 3))


def _icgem(rows: list[tuple[int, list[str]]], source: str) -> Dialect:
    end = next(at for at, (_, cells) in enumerate(rows) if cells[0].startswith("end_of_head"))
    keys = {cells[0]: cells[1] for _, cells in rows[:end] if len(cells) > 1}
    body = rows[end + 1 :]
    names = _ICGEM_COLUMNS.get(keys.get("grid_format", ""))
    if any(cells[0].lower() in ("gfc", "gfct") for _, cells in body):
        raise InputError(
            f"{source} holds spherical harmonics. gravcore harmonics makes a grid or a table of "
            "them, and read_harmonics reads them."
        )
    if names is None or not body:
        raise InputError(f"{source} is from ICGEM, but holds no grid of longitudes and latitudes.")
    functional = keys.get("functional", "value")
    units = {"mgal": "mGal", "meter": "m"}.get(keys.get("unit", "").lower(), keys.get("unit"))
    attrs: dict[str, Any] = {"crs": "EPSG:4326", "long_name": functional, "units": units}
    attrs |= {"model": keys.get("modelname")}
    if height := _number(keys.get("height_over_ell")):
        attrs["height"] = height[0]
    count = keys.get("number_of_gridpoints", "")
    return Dialect(
        "ICGEM",
        _layout(body, [*names, _icgem_name(functional, units, names)]),
        int(count) if _is_count(count) else None,
        {key: value for key, value in attrs.items() if value is not None},
        _number(keys.get("gapvalue")),
    )


def _icgem_name(functional: str, units: str | None, others: list[str]) -> str:
    if functional.startswith("topography") and "elevation" not in others:
        return "elevation"
    if units != "mGal":
        return functional
    return "anomaly" if re.search("anomaly|disturbance", functional) else "gravity"


def _number(cell: str | None) -> tuple[float, ...]:
    try:
        return (float(cell or ""),)
    except ValueError:
        return ()
