"""The stored matrix of a spherical mesh."""

from functools import partial

import numpy as np

from gravcore.compute._device import to_device
from gravcore.compute._memory import require_memory
from gravcore.forward._kernel import refuse_undefined, storage_type, undefined_rows
from gravcore.forward._tesseroids import ON_EDGE, TesseroidKernel, in_radians, rock_bounds
from gravcore.operators._dense import PASS, DenseSensitivity
from gravcore.operators._operator import Cost, Plan, Problem

# Seconds for an entry, and for the blocks next to a station.
_ENTRY, _NEAR = 1.2e-9, 3e-5


def plan_dense(problem: Problem, room: float) -> Plan:
    count, mesh = problem.stations[0].size, problem.mesh
    entries = count * float(np.count_nonzero(mesh.active))
    stored = entries * np.dtype(storage_type(problem.rtol)).itemsize
    cost = Cost(
        stored + 120 * mesh.size + 48 * count, _ENTRY * entries + _NEAR * count, PASS * stored
    )
    return Plan("dense", cost, partial(_build, problem))


def _build(problem: Problem) -> DenseSensitivity:
    """The matrix is computed on the host, whatever device then holds it."""
    stations, mesh, kernel, rtol, device = problem[:5]
    if device != "cpu":
        what = "The matrix of a spherical mesh, on its way to the GPU,"
        require_memory(plan_dense(problem, 0).cost.memory, what, 'Use the device "cpu".')
    fill = TesseroidKernel.of(kernel.name, rtol).matrix
    matrix = fill(in_radians(stations), rock_bounds(mesh), storage_type(rtol))
    if kernel.has_singularities and (rows := undefined_rows(matrix)).size:
        refuse_undefined(rows, stations, kernel, ON_EDGE)
    return DenseSensitivity(to_device(matrix, device), mesh.active.ravel())
