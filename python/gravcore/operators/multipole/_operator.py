"""The operator for scattered stations, by the multipole method. Time and memory grow linearly."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm

from gravcore.base._checks import FloatArray, Points
from gravcore.base._runtime import core
from gravcore.compute._threads import in_turn
from gravcore.forward._kernel import Kernel, refuse_undefined, storage_type, subset, undefined_rows
from gravcore.meshes._block_mesh import BlockMesh
from gravcore.operators._dense import dense_products
from gravcore.operators._operator import Cost, Plan, Sensitivity, Unsuited
from gravcore.operators.multipole._basis import FINEST, degree_of, expected_size, tables
from gravcore.operators.multipole._column_norms import column_squares
from gravcore.operators.multipole._costs import MULTIPLY, far_memory, table_seconds
from gravcore.operators.multipole._far import FIRST, FarField
from gravcore.operators.multipole._near import MOST_ROWS, StoredNear, SummedNear
from gravcore.operators.multipole._sources import BlockSources, MeshSources, PointSources
from gravcore.operators.multipole._tree import Level, Prices, Tree, best_tree

# Seconds on two AVX2 cores, for a product there and back: a stored byte, a pair of points, an entry
# of a list of columns, and a block's or station's passage.
_BYTE, _POINT_PAIR, _COLUMN, _BLOCK, _STATION = 6e-11, 8e-10, 1.5e-9, 12e-9, 2e-7
# Seconds to build: a stored entry, and a block's weight and check.
_ENTRY, _WEIGHT = 4e-9, 3e-7
# A tree that does not fit is grown again as if its near field cost so many times more.
_THRIFT = 1, 3, 10, 40, 200
_SAMPLE = 24  # stations at which a new operator is checked


class TreeLayout(NamedTuple):
    """All that planning settles. The far field may use each of `tolerances` in turn."""

    tree: Tree
    sources: list[Level]
    kernel: Any
    rtol: float
    tolerances: list[float]


class FastSensitivity(Sensitivity):
    """The sum of a near and a far field. Both take the stations in the order of their tree."""

    method = "fast"
    # How far under `rtol` the check wants the error, as other models may fare worse than its own.
    _safety = 10.0

    def __init__(self, tree: Tree, columns: int, near: StoredNear | SummedNear) -> None:
        super().__init__(tree.stations.order.size, columns)
        self._stations, self._near = tree.stations, near
        self._far: FarField | None = None

    def forward(self, model: FloatArray) -> FloatArray:
        data = np.empty(self.shape[0])
        self._near.products(model, None, self._from_afar(model), data, None)
        return self._stations.restore(data)

    def adjoint_product(self, data: FloatArray) -> FloatArray:
        data, back = data[self._stations.order], np.zeros(self.shape[1])
        self._near.products(None, None, data, np.empty(data.size), back)
        if self._far is not None:
            self._far.add_adjoint(data, back)
        return back

    def normal_product(
        self, model: FloatArray, inverse_sigma: FloatArray, shift: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        inverse_sigma, shift = inverse_sigma[self._stations.order], shift[self._stations.order]
        data, back = np.empty(self.shape[0]), np.zeros(self.shape[1])
        self._near.products(
            model, inverse_sigma, inverse_sigma * self._from_afar(model) + shift, data, back
        )
        if self._far is not None:
            self._far.add_adjoint(inverse_sigma * data, back)
        return self._stations.restore(data), back

    def _from_afar(self, model: FloatArray) -> FloatArray:
        field = np.zeros(self.shape[0])
        if self._far is not None:
            self._far.add_forward(model, field)
        return field

    def _add_far_field(self, layout: TreeLayout, exact: Callable[..., FloatArray]) -> None:
        """Start at `rtol`, and tighten until a sample of stations agrees with the `exact` sums.

        The error is a share of the field's strength. That is too much where the component asked
        for is weak, as g_z is beside a thin sheet.
        """
        tree, sources, kernel, rtol, tolerances = layout
        if len(tree.levels) <= FIRST:
            return
        sample = np.unique(np.linspace(0, self.shape[0] - 1, _SAMPLE).astype(np.intp))
        models = np.random.default_rng(0).random((2, self.shape[1]))
        models[0] -= 0.5
        sums = partial(exact, subset(tree.stations.points, sample), models)
        kind = storage_type(rtol / self._safety)
        truth = sums(kind)
        self._far = FarField(tree, sources, tables(kernel, rtol))
        near = [self._near.sampled(model, sample) for model in models]
        for tolerance in tolerances:
            self._far.tables = tables(kernel, tolerance)
            found = np.add(near, [self._far.sampled(m, sample, self.shape[0]) for m in models])
            if kind is np.float32 and _errs(found, truth, rtol / self._safety):
                truth = sums(kind := np.float64)  # the fault may lie with the quicker sums
            if not _errs(found, truth, rtol / self._safety):
                return
        if _errs(found, truth, rtol):
            self.doubt = (
                f"{kernel.name} nearly vanishes at these stations, so the fast operator's error is "
                f'more than rtol={rtol:g} of it. Use operator="dense" if that matters.'
            )


def _errs(found: FloatArray, truth: FloatArray, share: float) -> bool:
    return bool((norm(found - truth, axis=1) > share * norm(truth, axis=1)).any())


class MeshOperator(FastSensitivity):
    def __init__(self, layout: TreeLayout, blocks: BlockSources) -> None:
        tree, kernel, size = layout.tree, layout.kernel, blocks.mesh.size
        super().__init__(tree, size, StoredNear(tree, blocks, kernel, storage_type(layout.rtol)))
        self._blocks, self._kernel = blocks, kernel
        if kernel.has_singularities and (rows := undefined_rows(self @ np.ones(size))).size:
            refuse_undefined(rows, tree.stations.given, kernel)
        self._add_far_field(layout, self._exact)

    def column_squares(self, inverse_sigma: FloatArray) -> FloatArray:
        return column_squares(self._stations.given, self._blocks, self._kernel, inverse_sigma)

    def _exact(self, stations: Points, models: FloatArray, dtype: Any) -> FloatArray:
        blocks = self._blocks
        cubes = models.reshape(-1, *blocks.mesh.shape)

        def part(window: Any) -> FloatArray:
            matrix = blocks.matrix(self._kernel, stations, window, dtype)
            sums = np.empty((len(models), len(matrix)))
            for cube, out in zip(cubes, sums, strict=True):
                dense_products(matrix, cube[window][blocks.active[window]], None, None, out, None)
            return sums

        return sum(in_turn(part, blocks.windows(32)), np.zeros((len(models), stations[0].size)))


class PointOperator(FastSensitivity):
    """From the strengths of points to their field. It has no `column_squares`."""

    _safety = 2.0  # strengths of random sign are already the hard case

    def __init__(self, layout: TreeLayout) -> None:
        tree, kernel = layout.tree, layout.kernel
        assert isinstance(tree.sources, PointSources)
        self._points = points = tree.sources.cloud
        super().__init__(tree, points.order.size, SummedNear(tree, tree.sources, kernel))

        def exact(stations: Points, models: FloatArray, _: Any) -> FloatArray:
            sums = np.empty((len(models), stations[0].size))
            for model, out in zip(models, sums, strict=True):
                kernel.sum_points(stations, points.points, model, out)
            return sums

        self._add_far_field(layout, exact)

    def forward(self, model: FloatArray) -> FloatArray:
        return super().forward(model[self._points.order])

    def adjoint_product(self, data: FloatArray) -> FloatArray:
        return self._points.restore(super().adjoint_product(data))

    normal_product = Sensitivity.normal_product


def least_seconds(stations: int, blocks: int) -> float:
    """Under the `Cost.seconds` of any plan with a far field, and known without planning."""
    return Cost(0, 0.04 + _WEIGHT * blocks, _BLOCK * blocks + 8 * _STATION * stations).seconds()


def plan_mesh(
    stations: Points, mesh: BlockMesh, kernel: Kernel, rtol: float, room: float, uses: int
) -> Plan:
    """The quickest tree that fits in `room` bytes or, if none does, the smallest."""
    if mesh.size >= 2**31:
        raise Unsuited("the mesh has over two thousand million blocks")
    blocks, size = BlockSources(mesh), np.dtype(storage_type(rtol)).itemsize
    spread = mesh.easting, mesh.northing, mesh.upward
    # The check's two models and the result, the threads' copies of that, and the stations' tables.
    vectors = (30 + 8 * min(core.thread_count(), 8)) * mesh.size + 200 * stations[0].size + 3e7
    prices = _prices(size * _BYTE + _ENTRY / uses, _COLUMN, kernel, rtol)
    plans = []
    for thrift in _THRIFT:
        wanted = prices._replace(entry=thrift * prices.entry, column=thrift * prices.column)
        tree = best_tree(stations, spread, partial(MeshSources, blocks), wanted)
        entries, columns = tree.tally[:2]
        lists = 4 * (columns + entries / MOST_ROWS)
        products = tree.tally.seconds(prices) + _BLOCK * mesh.size
        near = Cost(
            size * entries + lists + vectors, _ENTRY * entries + _WEIGHT * mesh.size, products
        )
        layout, cost = _with_far_field(tree, kernel, rtol, near, room)
        plans.append(Plan("fast", cost, partial(MeshOperator, layout, blocks)))
        # Once smaller cubes need more memory than their near field saves, none smaller will fit.
        if cost.memory <= room or vectors > room or cost.memory > plans[-2:][0].cost.memory:
            break
    return min(plans, key=lambda plan: plan.cost.memory)


def plan_points(
    stations: Points, points: Points, kernel: Any, rtol: float, room: float = np.inf
) -> Plan:
    """The plan of an operator from points to stations. `kernel` must also have `sum_points`.

    A station on a point gets NaN.
    """
    prices = _prices(_POINT_PAIR, 20 * _COLUMN, kernel, rtol)
    tree = best_tree(stations, points, partial(PointSources, points), prices)
    products = tree.tally.seconds(prices) + _STATION * points[0].size
    near = Cost(100 * (stations[0].size + points[0].size) + 1e7, products, products)
    layout, cost = _with_far_field(tree, kernel, rtol, near, room)
    return Plan("fast", cost, partial(PointOperator, layout))


def _prices(entry: float, column: float, kernel: Kernel, rtol: float) -> Prices:
    if rtol < FINEST:  # no cube is worth dividing, and so every source acts exactly
        return Prices(entry, column, 1e30, 0)
    rank, entries = expected_size(rtol, degree_of(kernel))
    return Prices(entry, column, MULTIPLY * 10 * rank**2, MULTIPLY * 0.7 * entries)


def _with_far_field(
    tree: Tree, kernel: Kernel, rtol: float, rest: Cost, room: float
) -> tuple[TreeLayout, Cost]:
    """The cost allows for one tightening of the tolerance. More are rare, and need spare `room`."""
    sources, degree = tree.source_levels(), degree_of(kernel)
    if len(tree.levels) <= FIRST:
        return TreeLayout(tree, sources, kernel, rtol, []), rest
    cubes = tree.tally.cubes + sum(level.keys.size for level in sources)

    def memory(tolerance: float) -> float:
        return rest.memory + far_memory(tolerance, degree, cubes, tree.tally.pairs)

    steps = [rtol / 10**k for k in range(5) if rtol / 10**k >= FINEST]
    tolerances = steps[:2] + [step for step in steps[2:] if memory(step) <= room]
    cost = Cost(
        memory(steps[:2][-1]),
        rest.build + table_seconds(rtol, degree) + 1e-7 * tree.tally.pairs,
        rest.products + _STATION * tree.stations.order.size,
    )
    return TreeLayout(tree, sources, kernel, rtol, tolerances), cost
