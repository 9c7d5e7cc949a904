"""Which blocks of a model the data can see, and how well."""

from typing import Any

import numpy as np
import xarray as xr

from gravcore.base._checks import BoolArray
from gravcore.geo._grids import lattice
from gravcore.geo._sampling import sample_grid
from gravcore.inversion._problem import Machine, posed_again, sensed_prior
from gravcore.jobs._invert import ONLY_IF_SMOOTH
from gravcore.jobs._words import figures, length
from gravcore.meshes._mesh import Mesh
from gravcore.project import _products as p
from gravcore.project.steps._mesh import Modelling, block_width
from gravcore.solvers._progress import Reporter

_LEAST_VISIBILITY = 0.01
_FRINGE = 0.1  # of the strongest contrast


def judge(task: Modelling, result: Any, smooth: Any, mesh: Mesh, running: dict[str, Any]) -> None:
    """Store `seen`, and the rule behind it. `mesh` is the one that the inversion started from.

    `smooth` is the rival that is appraised in place of a compact `result`, or else that again.
    """
    seen, rule = (
        _appraised(task, smooth, running)
        if task.settings.appraise
        else _felt(result, mesh, running, 2 if "regional" in task.settings else 1)
    )
    if result is not smooth and task[p.SUPPORT].bodies:  # they are seen as wholes
        strength = np.abs(np.nan_to_num(result.model.values))
        seen, rule = seen | (strength > _FRINGE * strength.max()), f"{rule}, unless it is in a body"
    task[p.SEEN] = seen & _under_the_map(mesh, task[p.ANOMALY])
    task[p.SEEN_RULE] = f"A block is grey if it lies outside the map, or if {rule}."
    task.results(seen=float(task[p.SEEN][result.mesh.active].mean()))


def _felt(result: Any, mesh: Mesh, running: dict[str, Any], blocks: int) -> tuple[BoolArray, str]:
    """A rough rule that costs nothing, where an appraisal costs twenty inversions.

    The cube is `blocks` wide. At their true noise, stations hardly feel any single block.
    """
    if (sensed := result._sensed) is None:  # the stages had no operator for this mesh
        setup, machine = result._setup._replace(mesh=mesh), dict(running)
        reporter = Reporter(machine.pop("callback"))
        _, sensed = sensed_prior(setup, posed_again(setup, Machine(**machine), reporter)[0])
    width = blocks * block_width(mesh)
    strongest = float(np.abs(result.model - getattr(result, "background", 0)).max())
    rule = (
        f"a cube {length(width)} wide there, with the model's strongest contrast, would change "
        "the data by less than their uncertainty"
    )
    return sensed * (width**3 * strongest) >= 1, rule


def _appraised(task: Modelling, result: Any, running: dict[str, Any]) -> tuple[BoolArray, str]:
    from gravcore.inversion._appraisal import appraise  # loads SciPy's optimisers

    found = appraise(result, threshold=_LEAST_VISIBILITY, **running)
    labels = {"crs": task[p.CRS]} if task[p.CRS] else {}
    for key in p.DEVIATION, p.VISIBILITY:
        task[key] = getattr(found, key).assign_attrs(labels)
    task[p.RESOLUTION] = found.layers
    depths = found.depth_of_investigation.values[_under_the_map(result.mesh, task[p.ANOMALY])]
    depth = float(np.median(depths)) if depths.size else 0.0
    deviation, units = float(found.deviation.median()), found.deviation.attrs["units"]
    task.results(freedom=found.freedom, depth_of_investigation=depth, deviation=deviation)
    task.finding(
        f"The data determine about {found.freedom:.0f} features, down to about {length(depth)}. A "
        f"block of the smooth model is uncertain by about {figures(deviation, 2)} {units}. "
        + ONLY_IF_SMOOTH
    )
    rule = f"the data remove under {_LEAST_VISIBILITY:.0%} of its variance"
    return found.visibility.values > _LEAST_VISIBILITY, rule


def _under_the_map(mesh: Mesh, grid: xr.DataArray) -> BoolArray:
    """True for the columns, (northing, easting), over which the grid has a value."""
    nodes, (east, north, _) = lattice(grid), mesh.centers
    if nodes.geographic:
        return np.isfinite(sample_grid(nodes, east[0], north[0], "nearest"))
    known = np.pad(np.isfinite(nodes.values), 1)
    row = 1 + np.round((north[0] - nodes.north[0]) / nodes.steps[0]).astype(int)
    column = 1 + np.round((east[0] - nodes.east[0]) / nodes.steps[1]).astype(int)
    return known[row.clip(0, known.shape[0] - 1), column.clip(0, known.shape[1] - 1)]
