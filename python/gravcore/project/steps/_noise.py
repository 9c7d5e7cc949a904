"""How closely the model is to fit."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gravcore.base._checks import FloatArray
from gravcore.base._constants import MAD_TO_SIGMA
from gravcore.geo._grids import lattice
from gravcore.geo._sampling import sample_grid
from gravcore.inversion.bodies._find import FEW
from gravcore.jobs._words import figures
from gravcore.project import _products as p
from gravcore.project.steps._mesh import Modelling

# Shares of the data's standard deviation. A closer fit to a grid would model its interpolation.
_CLOSEST, _LOOSEST = 0.03, 0.1
_UNDERSTATED = 1.5  # times the stated uncertainty


def uncertainty(
    task: Modelling, data: pd.DataFrame, cross_validate: Callable[[], float]
) -> FloatArray | float:
    """A chosen number is rounded, so that a rerun from the saved project repeats the model."""
    if task.settings.uncertainty is not None:
        return task.settings.uncertainty
    if task.settings.points == "grid":
        return _of_grid(task, data)
    support = task.get(p.SUPPORT) if "regional" in task.settings else None
    if "uncertainty" in data:
        noise = support.noise if support and not support.averaged and support.count >= FEW else 0
        return _stated(task, data["uncertainty"].to_numpy(), noise)
    if support is None or task.settings.changed("mesh", "blocks"):
        noise, reason = cross_validate(), "estimated by cross-validation"
    elif support.averaged and task[p.SCATTER] < support.noise:
        noise, reason = task[p.SCATTER], "the stations predict each other that well"
    else:
        noise, reason = support.noise, "the scatter that neither bodies nor smooth ground explain"
    return task.choose("uncertainty", float(f"{noise:.2g}"), reason)


def _stated(task: Modelling, stated: FloatArray, noise: float) -> FloatArray:
    """A meter's precision leaves out the errors of height, and all that is too small for blocks."""
    units = task[p.SIGNAL].units
    usual = float(np.sqrt(np.mean(stated**2)))
    if noise <= _UNDERSTATED * usual:
        task.note("Each station is fitted to within its own uncertainty.")
        return stated
    task.note(
        f"The stations state {figures(usual, 2)} {units} but scatter by {figures(noise, 2)}, so "
        "their uncertainties are widened to that."
    )
    return np.sqrt(stated**2 + noise**2 - usual**2)


def _of_grid(task: Modelling, data: pd.DataFrame) -> float:
    values = data["observed"].to_numpy()
    east, north = data[["easting", "northing"]].to_numpy().T
    if "regional" in task.settings and p.SUPPORT in task:
        values = values - task[p.SUPPORT].regional(east, north)
    elif "regional" in task.settings and task.settings.data == "anomaly":
        values = sample_grid(lattice(task[p.RESIDUAL]), east, north, "nearest")
    spread = float(np.std(values, ddof=1))
    if not spread > 1e-9:
        return task.choose("uncertainty", 0.01, "the data are flat")
    if p.SCATTER in task:
        noise, reason = task[p.SCATTER], "the stations predict each other that well"
        if noise > _LOOSEST * spread:
            noise = _LOOSEST * spread
            reason = f"{_LOOSEST:.0%} of the data's spread, as gridding has smoothed their noise"
    else:
        nodes = lattice(task[p.MAPS[str(task.settings.data)]])
        noise, reason = _roughness(nodes.values), "the grid's noise"
    if noise < _CLOSEST * spread:
        noise = _CLOSEST * spread
        reason = f"{_CLOSEST:.0%} of the data's spread, as blocks can hardly fit a map closer"
    return task.choose("uncertainty", float(f"{noise:.2g}"), reason)


def _roughness(values: Any) -> float:
    """The deviation of white noise, from second differences along both axes (gain 6)."""
    rough = np.diff(np.diff(values, 2, axis=0), 2, axis=1)
    rough = np.abs(rough[np.isfinite(rough)])
    return MAD_TO_SIGMA * float(np.median(rough)) / 6 if rough.size else 0.0
