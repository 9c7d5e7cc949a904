"""Numbers and settings in sentences."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gravcore.jobs.settings._declare import Settings

_FAR = 10_000  # m, from which a setting reads better in km


def figures(value: float, digits: int = 3) -> str:
    """`value` to `digits` significant figures; whole digits are never rounded away."""
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def length(metres: float) -> str:
    """ "250 m" or "12.5 km"."""
    return f"{figures(metres / 1000)} km" if abs(metres) >= 2000 else f"{figures(metres)} m"


def with_error(value: float, error: float, powers: bool = True) -> str:
    """ "520 ± 30" or "(2.14 ± 0.12)e11", to the error's first or second figure."""
    place = int(np.floor(np.log10(error / 2.95)))
    value, error = round(value, -place), round(error, -place)
    power = int(np.log10(abs(value))) if powers and abs(value) >= 1e5 else 0
    digits = max(power - place, 0)
    text = f"{value / 10**power + 0.0:.{digits}f} ± {error / 10**power:.{digits}f}"
    return f"({text})e{power}" if power else text


def span(values: ArrayLike, unit: str) -> str:
    """ "-1.2 to 2.5 mGal"."""
    values = np.asarray(values)
    return f"{figures(np.nanmin(values))} to {figures(np.nanmax(values))} {unit}".strip()


def count(number: int, noun: str) -> str:
    """ "1 station" or "1,200 stations"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def setting_text(section: type[Settings], name: str, value: Any) -> str:
    """A setting's value with its unit."""
    unit = "" if isinstance(value, str) else section.table[name].unit
    if unit == "m" and isinstance(value, float | int) and _FAR <= abs(value) < np.inf:
        return f"{value / 1000:.5g} km"
    return f"{_text(value)} {unit}".strip()


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ("; " if any(isinstance(v, dict | list) for v in value) else ", ").join(
            map(_text, value)
        )
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
