"""The field of a stored block model."""

from typing import Any

import numpy as np

from gravcore.base._checks import FloatArray, Points
from gravcore.forward._magnetic import magnetization
from gravcore.meshes._block_mesh import BlockMesh
from gravcore.operators._gravity_sums import prism_gravity
from gravcore.operators._magnetic_sums import prism_magnetic
from gravcore.operators._sensitivity import sensitivity

# Up to this many pairs of a station and a block, the direct sum takes seconds and needs no memory.
_MOST_PAIRS = 1e9


def model_field(
    stations: Points,
    mesh: BlockMesh,
    values: FloatArray,
    field: str,
    inducing_field: Any,
    *,
    operator: str,
    rtol: float,
    memory: str | None = None,
    **where: Any,
) -> tuple[FloatArray, str]:
    """The field of contrasts or susceptibilities, NaN for air, and how it was computed."""
    values = np.nan_to_num(values).ravel()
    filled = values != 0
    if operator != "auto" or stations[0].size * float(filled.sum()) > _MOST_PAIRS:
        options = {"operator": operator, "rtol": rtol, "memory": memory, **where}
        linear = sensitivity(stations, mesh, field, inducing_field=inducing_field, **options)
        return linear.matvec(values), f"the {linear.method} operator"
    prisms, values = mesh.prisms[filled], values[filled]
    if inducing_field is None:
        return prism_gravity(stations, prisms, values, field, **where), "the direct sum"
    vectors = magnetization(values, inducing_field)
    found = prism_magnetic(stations, prisms, vectors, field, inducing_field=inducing_field, **where)
    return found, "the direct sum"
