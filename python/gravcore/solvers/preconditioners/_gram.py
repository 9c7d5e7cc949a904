"""The stand-in for K where the matrix is stored: B Bᵀ, which leaves out only the smoothing."""

from functools import partial

import numpy as np

from gravcore.compute._device import Array, namespace, solve_triangular, to_host
from gravcore.compute._threads import threaded_blas
from gravcore.operators._stack import stored_parts
from gravcore.solvers._misfit import Misfit
from gravcore.solvers.preconditioners._schedule import Inverse

_PANEL_ENTRIES = 2_000_000
# Columns drawn for each datum, where the mesh has more.
_COLUMNS = 30
# Bytes that a step reads in the time of one operation of BLAS, and its other work for a block.
_BYTES_PER_FLOP, _BYTES_PER_BLOCK = 0.4, 1000


class Gram:
    reach = 4.0

    def __init__(self, rows: int, columns: int) -> None:
        drawn = min(columns, _COLUMNS * rows)
        work = _BYTES_PER_FLOP * rows**2 * (drawn + 2 * rows) + 100 * rows * drawn
        self.cost = 2 + work / (columns * (8 * rows + _BYTES_PER_BLOCK))
        self._matrix: Array = None

    @staticmethod
    def memory(rows: int) -> float:
        return 28.0 * rows**2 + 16 * _PANEL_ENTRIES

    def assemble(self, misfit: Misfit, scale: Array) -> None:
        xp, parts = namespace(scale), stored_parts(misfit.operator)
        squares, active = misfit.column_squares, parts[0].active
        if active is not None:
            scale, squares = scale[active], squares[active]
        # Columns near single stations carry the small eigenvalues, which are the ones that matter.
        columns, factors = _draw(to_host(scale * squares), _COLUMNS * misfit.rows)
        columns, factors = xp.asarray(columns), xp.asarray(factors)
        factors *= scale[columns]
        self._matrix = xp.zeros((misfit.rows, misfit.rows))
        width = max(_PANEL_ENTRIES // misfit.rows, 256)
        with threaded_blas():
            for start in range(0, columns.size, width):
                which = columns[start : start + width]
                panel = xp.concatenate([part.matrix.take(which, axis=1) for part in parts])
                panel = panel * factors[start : start + width]
                self._matrix += panel @ panel.T
        self._matrix *= misfit.inverse_sigma
        self._matrix *= misfit.inverse_sigma[:, None]

    def factorise(self, trade_off: float) -> Inverse:
        xp, damped = namespace(self._matrix), self._matrix.copy()
        diagonal = xp.arange(len(damped))
        damped[diagonal, diagonal] += trade_off + 1e-13 * float(damped.trace())
        with threaded_blas():
            return partial(_solve, xp.linalg.cholesky(damped))


def _solve(factor: Array, vector: Array) -> Array:
    halfway = solve_triangular(factor, vector, lower=True)
    return solve_triangular(factor, halfway, lower=True, transpose=True)


def _draw(weights: Array, count: int) -> tuple[Array, Array]:
    """About `count` columns, by their `weights`, and factors that make up for those left out."""
    if np.count_nonzero(weights) <= count:
        return np.flatnonzero(weights), np.ones(np.count_nonzero(weights))
    chances = weights * (count / weights.sum())
    for _ in range(3):
        chances = np.minimum(chances * (count / chances.sum()), 1)
    columns = np.flatnonzero(np.random.default_rng(0).random(chances.size) < chances)
    return columns, chances[columns] ** -0.5
