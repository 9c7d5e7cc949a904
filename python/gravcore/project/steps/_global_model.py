"""A global model as a run's data."""

from typing import Any

import numpy as np
import xarray as xr

from gravcore.base._constants import MEAN_EARTH_RADIUS
from gravcore.base._errors import InputError, warn
from gravcore.forward._harmonics import degree_band
from gravcore.jobs import _harmonics as synthesis
from gravcore.jobs._words import length
from gravcore.project import _products as p
from gravcore.project._step import Task

_MOST_NODES = 100_000
_HEIGHT_STEP, _HIGHEST = 10e3, 250e3  # m


def disturbance_grid(task: Task[Any]) -> xr.DataArray:
    """The gravity disturbance over the region, as fine and as low as the model warrants."""
    settings = task.settings
    if (wanted := settings.region or task.get(p.REGION)) is None:
        raise InputError(
            f"{settings.file} is a global model. Say which part to take, as --region=-80/-60/-30/"
            "-10 for west, east, south and north, or as input.region. The globe is -180/180/-90/90."
        )
    if settings.survey == "magnetic" or settings.start in ("readings", "gravity"):
        raise InputError(
            f"{settings.file} is a global model, which gives a gravity anomaly. Remove input.start "
            "and input.survey."
        )
    region = synthesis.checked_region(
        wanted, "input.region" if settings.region else "projection.region"
    )
    model = synthesis.read_model(settings.file, task)
    low, top = degree_band(model, settings.degrees)
    step = synthesis.choose_spacing(task, region, top, _MOST_NODES)
    if (shown := int(180 / step + 1e-6)) < top and settings.degrees is None:
        _, top = task.choose("degrees", (0, shown), f"nodes {step:g}° apart show no higher ones")
    # There, the highest degree is down to 1/e², so the series ends gently.
    gentle = np.clip(2 * MEAN_EARTH_RADIUS / max(top, 1), _HEIGHT_STEP, _HIGHEST)
    gentle = float(_HEIGHT_STEP * round(gentle / _HEIGHT_STEP))
    reason = f"above all ground, and waves beyond degree {top}, which the data lack, have faded"
    if gentle == _HIGHEST:
        reason = "it is that of the lowest gravity satellites"
    height = task.choose("height", gentle, reason)
    grid = synthesis.model_grid(model, task, region, "disturbance", height)
    task[p.FROM_MODEL] = True
    task.finding(
        f"The data are the gravity disturbance of {model.name}, degrees {low} to {top}, "
        f"{length(height)} above WGS84. It counts as a free-air anomaly, which holds the pull of "
        f"the terrain until a DEM takes that off. It has no waves under "
        f"{synthesis.shortest_wave(top, model.radius)}."
    )
    if low > 2:
        task.finding(
            f"The data lack the degrees under {low}. Terrain and layers would be taken off with "
            "those degrees, and so leave false long waves."
        )
    if height < gentle / 2:
        task.finding(
            f"So low, the waves of a DEM or of layers beyond degree {top} have not faded. The data "
            f"lack them, so taking those off would print them on the map. From {length(gentle)} up "
            "they are weak."
        )
    across = (region[1] - region[0]) * np.cos(np.radians(np.clip(0, *region[2:])))
    if max(across, region[3] - region[2]) * top < 360:
        warn(
            "The region is smaller than the model's shortest wave, so the map shows next to "
            "nothing. Take a larger region, or a model of higher degree."
        )
    repeats = np.isclose(grid.longitude[-1] - grid.longitude[0], 360)
    return grid[:, :-1] if repeats else grid
