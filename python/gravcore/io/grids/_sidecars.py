"""The files beside a grid that hold what its own format cannot, above all the CRS.

GDAL and QGIS read NAME.aux.xml beside any grid, ArcGIS reads a .prj, and Oasis montaj writes
NAME.xml.
"""

import html
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from gravcore.base._errors import InputError, warn
from gravcore.geo._crs import WGS84, crs_text, looks_like_degrees, parse_crs
from gravcore.geo._grids import Lattice
from gravcore.io._files import plain_name, read_text, write_text
from gravcore.io._replacing import remove

FORMAT_VERSION = 1
SPHERICAL_VERSION = 2  # only models on the sphere have it, so that older releases read all others
_ESSENTIAL = ("crs", "units", "registration", "upward", "height")


def check_version(version: Any, file: Path, newest: int = FORMAT_VERSION) -> None:
    """Refuse a file that a later release wrote in a format that this one does not know."""
    if int(version) > newest:
        raise InputError(
            f"{file} has format version {version}, from a newer gravcore; this one reads up to "
            f"{newest}. Upgrade gravcore."
        )


def pack_attributes(nodes: Lattice) -> str:
    """The grid's name, axes and attributes as JSON."""
    attrs = {str(key): value for key, value in nodes.source.attrs.items() if key != "crs"}
    own = {
        "gravcore_format": FORMAT_VERSION,
        "gravcore_name": nodes.source.name,
        "gravcore_degrees": nodes.geographic,
        "gravcore_axes": [[axis[0], axis[-1], axis.size] for axis in (nodes.north, nodes.east)],
        "gravcore_count": np.count_nonzero(~np.isnan(nodes.values)),
    }
    return json.dumps(attrs | own, default=lambda v: getattr(v, "tolist", v.__str__)())


def unpack_attributes(text: str | None, file: Path) -> dict[str, Any]:
    """The inverse of `pack_attributes`."""
    try:
        attrs = dict(json.loads(text or "{}"))
        version = int(attrs.pop("gravcore_format", FORMAT_VERSION))
    except (ValueError, TypeError, OverflowError, RecursionError):
        raise InputError(f"{file} has damaged gravcore attributes.") from None
    check_version(version, file)
    return attrs


def _beside(file: Path, *, prj: bool) -> tuple[Path, Path | None]:
    projection = file.with_name(plain_name(file).stem + ".prj") if prj else None
    return file.with_name(file.name + ".aux.xml"), projection


def read_sidecars(file: Path, *, prj: bool) -> dict[str, Any]:
    """The attributes that stand beside `file`. Only ESRI grids own the .prj of their name."""
    auxiliary, projection = _beside(file, prj=prj)
    geosoft = file.with_name(plain_name(file).name + ".xml")
    attrs: dict[str, Any] = {}
    if geosoft.is_file():
        text = read_text(geosoft)
        code = _find(r'<projection [^<>]*wellknown_epsg="(\d+)"', text)
        attrs["units"] = _find(r"<geo:unitofmeasurement[^<>]*>([^<]*)</", text)
        if code or _find(r'<projection [^<>]*\bdatum="([^"*]+)"', text):
            attrs["crs"] = _crs(f"EPSG:{code}", geosoft)
    if auxiliary.is_file():
        text = read_text(auxiliary)
        attrs |= unpack_attributes(_find(r'<MDI key="gravcore">([^<]*)<', text), auxiliary)
        attrs["units"] = _find(r"<UnitType>([^<]*)<", text) or attrs.get("units")
        if system := _find(r"<SRS[^<>]*>([^<]*)<", text):
            attrs["crs"] = _crs(system, auxiliary)
    if projection and projection.is_file() and not attrs.get("crs"):
        attrs["crs"] = _crs(read_text(projection).strip(), projection)
    return {key: value for key, value in attrs.items() if value is not None}


def _find(pattern: str, text: str) -> str | None:
    return (
        (html.unescape(match[1]).strip() or None) if (match := re.search(pattern, text)) else None
    )


def _crs(text: str, file: Path) -> str | None:
    try:
        return crs_text(text)
    except InputError:
        warn(f"{file}: its coordinate system is not understood. Give it with --crs.")
        return None


def needs_sidecars(nodes: Lattice) -> bool:
    """Whether bare values and axes would lose something that matters."""
    stated = any(nodes.source.attrs.get(key) for key in _ESSENTIAL)
    return stated or nodes.geographic or looks_like_degrees(nodes.east, nodes.north)


def write_sidecars(nodes: Lattice, file: Path, *, prj: bool) -> None:
    """Write the sidecars of `file`."""
    auxiliary, projection = _beside(file, prj=prj)
    crs = parse_crs(nodes.crs or WGS84) if nodes.crs or nodes.geographic else None
    units = html.escape(str(nodes.source.attrs.get("units") or ""))
    system = f"  <SRS>{html.escape(crs.to_wkt(), quote=False)}</SRS>\n" if crs else ""
    write_text(
        auxiliary,
        f"<PAMDataset>\n{system}"
        f'  <Metadata><MDI key="gravcore">{html.escape(pack_attributes(nodes), quote=False)}</MDI>'
        "</Metadata>\n"
        f'  <PAMRasterBand band="1"><UnitType>{units}</UnitType></PAMRasterBand>\n'
        "</PAMDataset>\n",
    )
    if projection and crs:
        write_text(projection, crs.to_wkt("WKT1_ESRI") or crs.to_wkt())


def drop_stale_sidecars(nodes: Lattice, file: Path, *, auxiliary: bool, prj: bool) -> None:
    """Remove what described the grid that `file` replaces."""
    old, projection = _beside(file, prj=prj)
    if auxiliary:
        remove(old)
    if projection and not (nodes.crs or nodes.geographic):
        remove(projection)
