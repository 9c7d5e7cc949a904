"""Where stations lie on the map, which of them count, and how they become a grid."""

from typing import Annotated, Literal

from gravcore.base._errors import InputError
from gravcore.base._quantities import parse_length
from gravcore.jobs.settings._declare import Kind, Settings, setting
from gravcore.jobs.settings._kinds import Distance, Length, Memory, Names


def _map_or_sphere(crs: str) -> str:
    from gravcore.geo._crs import WGS84, metres_per_unit, parse_crs

    if crs.strip().lower() == "sphere" or parse_crs(crs) == parse_crs(WGS84):
        return WGS84
    if not parse_crs(crs).is_projected or metres_per_unit(crs) != 1:
        raise InputError(
            f'it is {crs}, but must be a projection in metres, such as a UTM zone, or "sphere".'
        )
    return crs


def _reach(text: str, flag: str) -> float:
    return float("inf") if text.lower() == "none" else parse_length(text, flag)


class ProjectionSettings(Settings, group="Stations"):
    crs: Annotated[str, Kind("CRS", check=_map_or_sphere)] | None = setting(
        None,
        'A projection in metres, or "sphere"; otherwise a UTM zone, or the sphere if wide.',
        flag="--projection",
    )


class SuspectSettings(Settings, group="Stations"):
    exclude: Names = setting([], "Stations to treat as suspect.", example=["12", "29"])
    keep: Names = setting([], "Stations to use even if suspect, or all.", example=["62"])


class GridSettings(Settings, group="Gridding"):
    method: Literal["auto", "sources", "dampney", "minimum-curvature"] = setting(
        "auto",
        '"sources", or "auto", lets point sources follow the ground; "dampney" puts them on one '
        'plane. The map of "minimum-curvature" ignores the stations\' heights.',
    )
    depth: Distance | None = setting(None, "Of the sources, below the stations.", flag=None)
    damping: float | None = setting(None, "More damping gives a smoother map.", ge=0)
    trend: Literal["level", "plane", "none"] = setting(
        "level", "Fitted along with the sources.", blank=True
    )
    weighted: bool | None = setting(
        None, "Weight stations by their uncertainty.", flag="--weighted/--unweighted"
    )
    robust: bool | None = setting(
        None, "Find blunders and leave them out.", flag="--keep-outliers", off="Fit every station."
    )
    spacing: Distance | None = setting(
        None, "Between the grid's nodes; on the sphere, degrees will do."
    )
    upward: Length | None = setting(None, "Height of the grid's plane, above sea level.")
    max_distance: Annotated[Distance, Kind("LENGTH|none", typed=_reach)] | None = setting(
        None, "The map is blank this far from any station."
    )
    tension: float = setting(0.0, "For minimum-curvature, 0 to 1: damps overshoot.", ge=0, lt=1)
    memory: Memory | None = setting(
        None, "The most that the fit may take, as 4GB.", example="4 GB", group="Running"
    )
