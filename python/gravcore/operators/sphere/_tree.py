"""The operator for scattered stations. Far groups of tesseroids act as lattices of point masses."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gravcore.base._checks import FloatArray, IntArray, Points
from gravcore.base._runtime import core
from gravcore.compute._memory import format_bytes
from gravcore.forward._kernel import refuse_undefined, storage_type, subset, undefined_rows
from gravcore.forward._tesseroids import ON_EDGE, TesseroidKernel, in_radians, rock_bounds
from gravcore.operators._operator import Cost, Plan, Problem, Sensitivity, Unsuited

# Seconds on two cores, there and back: for a point mass at a station, a stored byte and a block.
_POINT, _BYTE, _BLOCK = 0.3e-9, 0.03e-9, 60e-9
# Seconds to compute a near entry, and to reach those next to a station.
_ENTRY, _NEAR = 8e-9, 2e-5
# The most tesseroids in a leaf, where its near field is stored and where it is computed each time.
_STORED_LEAF, _COMPUTED_LEAF = 96, 16
_MOST_LEAVES = 40_000  # about; each has kilobytes of masses
_LISTS = 3e8  # bytes that the lists of stations may take, whatever the room


class Tree(NamedTuple):
    """What the compiled passes take. Its stations and bounds are in its own order."""

    stations: Points
    bounds: FloatArray
    nodes: NDArray[np.int64]
    lists: NDArray[np.int32]
    sizes: NDArray[np.int64]  # nodes, listed stations, masses, near entries, far pairs
    radial: FloatArray
    field: core.Field
    tolerance: float
    scale: float


class Layout(NamedTuple):
    tree: Tree
    rows: IntArray  # the place, as given, of each of the tree's stations
    columns: IntArray  # and of each of its tesseroids

    def cost(self, dtype: Any) -> Cost:
        _, _, masses, entries, far = self.tree.sizes.tolist()
        memory = 8.0 * masses + self.tree.nodes.nbytes + self.tree.lists.nbytes
        memory += 100 * self.columns.size + 260 * self.rows.size
        near, products = _ENTRY * entries + _NEAR * self.rows.size, _POINT * far
        products += _BLOCK * self.columns.size + 3e-9 * masses
        if dtype is None:
            return Cost(memory, 0, products + 2 * near)
        stored = entries * np.dtype(dtype).itemsize
        return Cost(memory + stored, near, products + _BYTE * stored)


def grow(
    stations: Points, bounds: FloatArray, kernel: TesseroidKernel, stored: bool, room: float = 0
) -> Layout:
    """The tree of tesseroids that have a volume. It keeps `bounds`, and reorders them."""
    # Each thread takes a run of stations, which by latitude meets few of the nodes.
    rows, columns = np.argsort(stations[1], kind="stable"), np.arange(len(bounds), dtype=np.int64)
    leaf = max(_STORED_LEAF if stored else _COMPUTED_LEAF, len(bounds) // _MOST_LEAVES)
    leaf *= 4 if kernel.rtol < 1e-5 else 1  # as its nodes then have that many more masses
    stations, most = subset(stations, rows), (5 * len(bounds) // leaf + 64, 250 * rows.size)
    while True:
        nodes, lists = np.empty((most[0], core.TREE_NODE_WORDS), "i8"), np.empty(most[1], "i4")
        tree = Tree(stations, bounds, nodes, lists, np.array([*most, 0, 0, 0]), *kernel.arguments)
        sizes = core.tesseroid_tree(tree, leaf, columns)
        if sizes[0] <= most[0] and sizes[1] <= most[1]:
            break
        if 4 * sizes[1] > max(room, _LISTS):
            raise Unsuited(f"its lists of near blocks alone need {format_bytes(4 * sizes[1])}")
        most = sizes[0], sizes[1]
    nodes, lists = nodes[: sizes[0]].copy(), lists[: sizes[1]].copy()
    return Layout(tree._replace(nodes=nodes, lists=lists, sizes=np.array(sizes)), rows, columns)


class TreeSensitivity(Sensitivity):
    """Keeps its near field as `dtype`. Without one, each product computes it anew."""

    method = "fast"

    def __init__(self, layout: Layout, size: int, dtype: Any = None) -> None:
        super().__init__(layout.rows.size, size)
        (self._tree, self._rows_at, self._columns_at), self._near = layout, None
        if dtype is not None:
            self._near = np.zeros(self._tree.sizes[3], dtype)
            core.tesseroid_near_field(self._tree, self._near)

    def forward(self, model: FloatArray) -> FloatArray:
        return self._pass(core.TreePass.forward, model[self._columns_at], self._rows_at, 0)

    def adjoint_product(self, data: FloatArray) -> FloatArray:
        return self._pass(core.TreePass.transposed, data[self._rows_at], self._columns_at, 1)

    def column_squares(self, inverse_sigma: FloatArray) -> FloatArray:
        weights = inverse_sigma[self._rows_at] ** 2
        return self._pass(core.TreePass.squares, weights, self._columns_at, 1)

    def _pass(self, kind: core.TreePass, given: FloatArray, to: IntArray, axis: int) -> FloatArray:
        found, result = np.empty(to.size), np.zeros(self.shape[axis])
        core.tesseroid_tree_product(self._tree, self._near, kind, given, found)
        result[to] = found
        return result


def least_tree_seconds(problem: Problem) -> float:
    """Under the `Cost.seconds` of a tree, and known without growing one."""
    count, blocks = problem.stations[0].size, np.count_nonzero(problem.mesh.active)
    return Cost(0, _NEAR * count, _BLOCK * blocks + 3000 * _POINT * count).seconds(problem.uses)


def plan_tree(problem: Problem, room: float) -> Plan:
    """The near field is kept if it fits, and will be used more than once."""
    if problem.device != "cpu":
        raise Unsuited("it runs on the CPU only")
    stations, mesh = in_radians(problem.stations), problem.mesh
    kernel, plans = TesseroidKernel.of(problem.kernel.name, problem.rtol), []
    for dtype in [storage_type(problem.rtol)] * (problem.uses > 1) + [None]:
        layout = grow(stations, rock_bounds(mesh), kernel, dtype is not None, room)
        layout = layout._replace(columns=np.flatnonzero(mesh.active)[layout.columns])
        plans.append(Plan("fast", layout.cost(dtype), partial(_build, problem, layout, dtype)))
        if plans[-1].cost.memory <= room:
            break
    return min(plans, key=lambda plan: plan.cost.memory)


def _build(problem: Problem, layout: Layout, dtype: Any) -> TreeSensitivity:
    operator, kernel = TreeSensitivity(layout, problem.mesh.size, dtype), problem.kernel
    if kernel.has_singularities:
        rows = undefined_rows(operator.forward(np.ones(problem.mesh.size)))
        if rows.size:
            refuse_undefined(rows, problem.stations, kernel, ON_EDGE)
    return operator
