"""Detail that the blocks are too coarse for, and that a close fit would turn into false bodies."""

import numpy as np
import pandas as pd

from gravcore.base._checks import FloatArray
from gravcore.inversion.bodies._box import Box, field_of
from gravcore.jobs._station_data import PLACE
from gravcore.jobs._words import count
from gravcore.meshes._block_mesh import BlockMesh
from gravcore.project import _products as p
from gravcore.project.steps._mesh import Modelling

_CROWD = 4  # times the usual number of stations over a column of blocks
_SHALLOW = 0.7  # block widths


def without_detail(
    task: Modelling, table: pd.DataFrame, mesh: BlockMesh
) -> tuple[pd.DataFrame, FloatArray | float]:
    """The data to invert, and what to add to the uncertainty of each."""
    if p.SUPPORT not in task or "regional" not in task.settings or task.settings.points == "grid":
        return table, 0.0
    table, detail = _uncrowded(task, table, mesh)
    return table, np.hypot(detail, _of_small_bodies(task, table, mesh))


def _of_small_bodies(task: Modelling, table: pd.DataFrame, mesh: BlockMesh) -> FloatArray | float:
    """The field of boxes that are narrower and shallower than one block."""
    support, stations = task[p.SUPPORT], table[PLACE].to_numpy(float).T

    def is_small(box: Box) -> bool:
        nearest = np.linalg.norm(stations - box.centre[:, None], axis=0).min()
        return bool(max(nearest, *box.core[:2]) < _SHALLOW * np.diff(mesh.easting).min())

    if not (support.bodies and (small := list(filter(is_small, support.likeliest)))):
        return 0.0
    task.note("A body is smaller than the blocks, so the model fits its anomaly only roughly.")
    return field_of(small, stations, task[p.SIGNAL].kernel)


def _uncrowded(
    task: Modelling, table: pd.DataFrame, mesh: BlockMesh
) -> tuple[pd.DataFrame, FloatArray | float]:
    """Without most stations of a dense patch, and how much those kept differ from the others."""
    columns = [np.searchsorted(getattr(mesh, name), table[name]) for name in PLACE[:2]]
    regional = task[p.SUPPORT].regional(*table[PLACE[:2]].to_numpy(float).T)
    groups = (table["observed"] - table.get("hills", 0.0) - regional).groupby(columns)
    usual, sizes = max(int(groups.size().median()), 2), groups.transform("size")
    if not (crowded := sizes > _CROWD * usual).any():
        return table, 0.0
    kept = ~crowded | (groups.cumcount() % -(-sizes // usual) == sizes // usual // 2)
    task.note(
        f"{count(int(crowded.sum()), 'station')} crowd too closely for these blocks. "
        f"{int((crowded & kept).sum()):,} of them are used, and fitted no closer than they differ "
        "over one block. For a model of their own, set projection.region."
    )
    return table[kept], groups.transform("std").where(crowded, 0.0)[kept].to_numpy()
