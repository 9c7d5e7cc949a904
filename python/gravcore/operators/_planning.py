"""The ways to apply a mesh's sensitivity, and the choice among them by time and memory."""

import math
from functools import partial
from typing import NamedTuple

from gravcore.base._checks import Points
from gravcore.base._errors import InputError
from gravcore.compute._memory import Budget, format_bytes
from gravcore.forward._kernel import Kernel
from gravcore.meshes._block_mesh import BlockMesh
from gravcore.operators._dense import dense_cost, dense_operator
from gravcore.operators._fft import FFTSensitivity, Savings
from gravcore.operators._fft_lattice import find_lattice
from gravcore.operators._operator import Plan, Unsuited
from gravcore.operators._tiled import TiledSensitivity
from gravcore.operators.multipole._operator import least_seconds, plan_mesh

OPERATORS = ("auto", "dense", "fft", "fast")
# Seconds in which a matrix is done so soon that weighing the other ways would not pay.
_SMALL = 0.05


class Problem(NamedTuple):
    stations: Points
    mesh: BlockMesh
    kernel: Kernel
    rtol: float
    device: str = "cpu"


def choose(problem: Problem, operator: str, budget: Budget, remedy: str = "") -> Plan:
    """The plan for `operator`; with "auto", the fastest that fits. Refuses if none fits."""
    # Planning itself takes a byte a block, which a mistyped block size can put out of reach.
    model = f"One model of {problem.mesh.size:,} blocks"
    budget.require(8.0 * problem.mesh.size, model, "Use larger blocks, or allow more memory.")
    if problem.stations[0].size == 0:
        return _dense(problem, budget.room)._replace(reason="there are no stations")
    if operator == "auto":
        plan = _fastest(problem, budget.room)
        usual = "Use larger blocks or fewer stations, or allow more memory."
    else:
        try:
            plan = _PLANNERS[operator](problem, budget.room)
        except Unsuited as cause:
            raise InputError(
                f'operator="{operator}" cannot be used: {cause}. Use "auto".'
            ) from None
        usual = 'Use operator="auto", larger blocks or fewer stations, or allow more memory.'
    size = f"{problem.stations[0].size:,} stations and {problem.mesh.size:,} blocks"
    what = f"With the {plan.method} operator, a job of {size}"
    budget.require(plan.cost.memory, what, remedy or usual)
    return plan


def _fastest(problem: Problem, room: float) -> Plan:
    dense = _dense(problem, room)
    if dense.cost.seconds < _SMALL and dense.cost.memory <= room:
        return dense._replace(reason=f"the matrix is small ({format_bytes(dense.cost.memory)})")
    plans, remarks = [dense], {}
    for method in ("fft", "fast"):
        soonest = min((p.cost.seconds for p in plans if p.cost.memory <= room), default=math.inf)
        if method == "fast" and soonest < least_seconds(
            problem.stations[0].size, problem.mesh.size
        ):
            break  # growing a tree takes time, and could not pay
        try:
            plans.append(_PLANNERS[method](problem, room))
        except Unsuited as cause:
            remarks[method] = f"cannot be used, as {cause}"
    fitting = [plan for plan in plans if plan.cost.memory <= room]
    if not fitting:
        return min(plans, key=lambda plan: plan.cost.memory)
    best = min(fitting, key=lambda plan: plan.cost.seconds)
    remarks |= {plan.method: _beside(plan, best, room) for plan in plans if plan is not best}
    others = "".join(f"; {method} {remark}" for method, remark in remarks.items())
    memory = format_bytes(best.cost.memory)
    return best._replace(reason=f"it is the fastest way that fits, and needs {memory}{others}")


def _beside(plan: Plan, best: Plan, room: float) -> str:
    if plan.cost.memory > room:
        return f"would need {format_bytes(plan.cost.memory)}"
    return f"would take about {plan.cost.seconds / best.cost.seconds:,.1f} times as long"


def _dense(problem: Problem, room: float) -> Plan:
    cost = dense_cost(problem.stations[0].size, problem.mesh, problem.rtol, problem.device)
    if problem.device != "cpu" and cost.memory > room and problem.stations[0].size:
        return _tiled(problem, room)
    return Plan("dense", cost, partial(dense_operator, *problem))


def _tiled(problem: Problem, room: float) -> Plan:
    stations, mesh, kernel, rtol, _ = problem
    make = partial(TiledSensitivity, stations, mesh, kernel, rtol, room)
    cost = TiledSensitivity.cost(stations[0].size, mesh, rtol, room)
    return Plan("tiled", cost, make, "the whole matrix does not fit the GPU")


def _fft(problem: Problem, room: float) -> Plan:
    stations, mesh, kernel, rtol, device = problem
    lattice = find_lattice(stations, mesh)
    savings = Savings.within(rtol, mesh, kernel, lattice)
    make = partial(FFTSensitivity, stations, mesh, kernel, lattice, savings, device)
    return Plan("fft", FFTSensitivity.cost(mesh, lattice, savings), make)


def _fast(problem: Problem, room: float) -> Plan:
    if problem.device != "cpu":
        raise Unsuited("it runs on the CPU only")
    return plan_mesh(problem.stations, problem.mesh, problem.kernel, problem.rtol, room)


_PLANNERS = {"dense": _dense, "fft": _fft, "fast": _fast}
