"""The types of value that several tables have."""

from typing import Annotated, Any, Literal, TypeAlias

from gravcore.base._errors import InputError
from gravcore.base._quantities import parse_density, parse_length, parse_wavenumber
from gravcore.jobs.settings._declare import Kind
from gravcore.jobs.settings._typed import several, typed_columns, typed_list, typed_smoothness

_DENSEST = 8000.0  # kg/m³


def listed(value: Any) -> Any:
    """One value stands for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _positive(value: float) -> float:
    if value <= 0:
        raise InputError(f"it is {value:g}, but should be greater than 0.")
    return value


def _of_rock(density: float) -> float:
    from gravcore.base._checks import rock_density

    if rock_density(density, "it") > _DENSEST:
        raise InputError(
            f"it is {density:g} kg/m³, which is denser than any rock. Write it like 2.67 or 2670."
        )
    return density


def _radius(value: Any, name: str) -> float | str:
    return "all" if str(value).strip().lower() in ("all", "inf") else parse_length(value, name)


def _device(text: str, flag: str) -> str:
    from gravcore.base._checks import choice
    from gravcore.compute._device import DEVICES

    return choice(flag, text.lower(), DEVICES)


def _size(text: str, _: str) -> str:
    """A mistyped size is refused before any work."""
    from gravcore.compute._memory import parse_bytes

    parse_bytes(text)
    return text


OneOrMore = Kind(shape=listed)

Length: TypeAlias = Annotated[float, Kind("LENGTH", parse_length, unit="m")]
Distance: TypeAlias = Annotated[float, Kind("LENGTH", parse_length, check=_positive, unit="m")]
Radius: TypeAlias = Annotated[
    float | Literal["all"],
    Kind("LENGTH|all", _radius, check=lambda v: v if v == "all" else _positive(v), unit="m"),
]
Density: TypeAlias = Annotated[float, Kind("DENSITY", parse_density, check=_of_rock, unit="kg/m³")]
Wavenumber: TypeAlias = Annotated[float, Kind("K", parse_wavenumber, unit="rad/m")]
Count: TypeAlias = Annotated[int, Kind("COUNT", check=_positive)]
Degrees: TypeAlias = Annotated[float, Kind("DEGREES")]
Crs: TypeAlias = Annotated[str, Kind("CRS")]
# TOML makes a date of what is not in quotes.
Time: TypeAlias = Annotated[str, Kind(shape=str)]
Names: TypeAlias = Annotated[
    list[str], Kind("NAMES", typed=typed_list, takes=list[str], shape=listed)
]
Columns: TypeAlias = Annotated[
    dict[str, int | str] | list[str], Kind("NAMES", typed=typed_columns, takes=list[str])
]
Place: TypeAlias = Annotated[
    tuple[float, float] | tuple[float, float, float],
    Kind("LON,LAT[,M]", typed=several("112.6,-8.2", "112.6,-8.2,300")),
]
EarthField: TypeAlias = Annotated[
    tuple[float, float, float], Kind("F,I,D", typed=several("45000,-32,1"))
]
Smoothness: TypeAlias = Annotated[
    float | tuple[float, float, float], Kind("BLOCKS", typed=typed_smoothness)
]
Bounds: TypeAlias = Annotated[tuple[float | str, float | str], Kind("LOW HIGH")]
Device: TypeAlias = Annotated[Literal["cpu", "cuda", "auto"], Kind("cpu|cuda|auto", typed=_device)]
Memory: TypeAlias = Annotated[str, Kind("SIZE", typed=_size)]
