"""Which part of a global model is taken, and where."""

import re
from typing import Annotated

from gravcore.base._errors import InputError
from gravcore.jobs.settings._declare import Kind, Settings, setting
from gravcore.jobs.settings._kinds import Time
from gravcore.jobs.settings._typed import typed_region

_PER_DEGREE = dict.fromkeys(("", "°", "d", "deg"), 1) | dict.fromkeys(
    ("'", "′", "min", "arcmin"), 60
)


def _angle(value: str | float, name: str) -> float:
    found = re.fullmatch(r"(\d*\.?\d+(?:e-\d+)?)\s*(\D*)", str(value).strip().replace(",", "."))
    if not found or found[2] not in _PER_DEGREE or not float(found[1]):
        raise InputError(f'{name} is "{value}". Write degrees like 0.5, or minutes like 2min.')
    return float(found[1]) / _PER_DEGREE[found[2]]


def _band(text: str, flag: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"(?:(\d+)\s*[-,/:]\s*)?(\d+)", text.strip())):
        raise InputError(f'{flag} is "{text}". Write the lowest and the highest, like 10,360.')
    return int(found[1] or 0), int(found[2])


Region = Annotated[tuple[float, float, float, float], Kind("W/E/S/N", typed=typed_region)]
Band = Annotated[
    tuple[int, int],
    Kind("LOW,HIGH", typed=_band, shape=lambda band: (0, band) if isinstance(band, int) else band),
]


class HarmonicsSettings(Settings):
    region: Region | None = setting(
        None, "Of a global model's grid: west, east, south, north.", example=[-80, -60, -30, -10]
    )
    spacing: Annotated[float, Kind("ANGLE", _angle, unit="°")] | None = setting(
        None, "Of a global model's grid, in degrees or as 2min.", example=0.5
    )
    degrees: Band | None = setting(
        None, "A global model's lowest and highest degree to use.", example=[2, 150]
    )
    epoch: Time | None = setting(
        None, "Year or date, for a global model that changes.", example="2010.5", placeholder="YEAR"
    )
