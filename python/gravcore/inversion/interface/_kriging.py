"""What known depths say about the errors of an interface from gravity.

The interface misses them for four reasons: their own errors; its limited resolution; other sources
in the data, whose effect is alike over long distances; and scatter that no surface would follow.
The last two are sized by their likelihood, and count only where the misfits demand them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from gravcore.base._checks import FloatArray
from gravcore.inversion.interface._columns import Columns
from gravcore.inversion.interface._resolution import Errors

_MOST_DEPTHS = 2000  # more are averaged in blocks
_MOST_FOR_SIZES = 500
# What the logarithm of the likelihood must gain for (other sources, scatter) to count.
_PRICES = {(False, False): 0.0, (True, False): 1.5, (False, True): 3.0, (True, True): 4.5}
_BATCH = 2_000_000  # covariances at once


class KnownDepths(NamedTuple):
    sampler: sparse.csr_array  # from the columns to their places
    depths: FloatArray
    variances: FloatArray

    def thinned(self, columns: Columns) -> "KnownDepths":
        """With neighbours averaged until they are few enough."""
        known, size = self, min(columns.steps)
        while known.depths.size > _MOST_DEPTHS:
            cells = np.floor(self.sampler @ columns.places / size)
            which = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
            weights = 1 / (self.variances + 1e-6)
            weights /= np.bincount(which, weights)[which]
            mean = sparse.csr_array((weights, (which, np.arange(which.size))))
            known = KnownDepths(
                mean @ self.sampler, mean @ self.depths, mean @ (weights * self.variances)
            )
            size *= 1.3
        return known


class Sizes(NamedTuple):
    """In metres."""

    other: float
    reach: float  # over which the effect of other sources is alike
    scatter: float


class Kriging:
    """`terms` are maps, one a row, of which the interface may lack any amount."""

    def __init__(
        self,
        columns: Columns,
        known: KnownDepths,
        depths: FloatArray,
        errors: Errors,
        terms: FloatArray,
    ) -> None:
        self._columns, self._errors, self._terms = columns, errors, terms
        self._tip = max(errors.width, min(columns.steps))
        self._places, self._own = known.sampler @ columns.places, known.sampler @ errors.deviation
        self._basis = known.sampler @ terms.T
        self.misfits = known.depths - known.sampler @ depths
        squares = cdist(self._places, self._places, "sqeuclidean")
        stated = np.outer(self._own, self._own) * self._unresolved(squares)
        stated += np.diag(known.variances + 1e-4 * self._own**2 + 1e-6)
        self.sizes = self._likeliest(squares, stated)
        self._others = self.sizes.other**2 * self._alike(squares, self.sizes.reach)
        self._factor = cho_factor(
            stated + self._others + self.sizes.scatter**2 * np.eye(len(stated)), lower=True
        )
        self._weighted = cho_solve(self._factor, self._basis)
        self.covariance = np.linalg.inv(self._basis.T @ self._weighted)  # of the amounts
        self.amounts = self.covariance @ (self._weighted.T @ self.misfits)

    def confusion(self) -> FloatArray:
        """The share of each term that may be the effect of other sources, and so is no relief."""
        return np.trace(cho_solve(self._factor, self._others)) * np.diag(self.covariance)

    def maps(self) -> tuple[FloatArray, FloatArray]:
        """The correction of each column's depth, and the standard deviation that is left."""
        places, own, sizes = self._columns.places, self._errors.deviation, self.sizes
        weights = cho_solve(self._factor, self.misfits - self._basis @ self.amounts)
        correction, variance = self.amounts @ self._terms, own**2 + sizes.other**2
        count = max(_BATCH // weights.size, 1)
        for run in (slice(start, start + count) for start in range(0, len(places), count)):
            squares = cdist(self._places, places[run], "sqeuclidean")
            links = np.outer(self._own, own[run]) * self._unresolved(squares)
            links += sizes.other**2 * self._alike(squares, sizes.reach)
            correction[run] += weights @ links
            loose = self._terms[:, run] - self._weighted.T @ links
            variance[run] += np.sum(loose * (self.covariance @ loose), axis=0)
            variance[run] -= np.sum(solve_triangular(self._factor[0], links, lower=True) ** 2, 0)
        return correction, np.sqrt(np.maximum(variance, 0) + sizes.scatter**2)

    def _unresolved(self, squares: FloatArray) -> FloatArray:
        """A peak in a moat: it has no volume, and so next to no field."""
        scaled = np.minimum(squares / (2 * self._tip) ** 2, 50)
        return (1 - scaled) * np.exp(-scaled)

    def _alike(self, squares: FloatArray, reach: float) -> FloatArray:
        """An exponential, whose tip is as blunt as the interface."""
        return np.exp((self._tip - np.sqrt(squares + self._tip**2)) / reach)

    def _likeliest(self, squares: FloatArray, stated: FloatArray) -> Sizes:
        """By the restricted likelihood, and for a reach that tends to a tenth of the grid."""
        some = np.random.default_rng(0).permutation(len(stated))[:_MOST_FOR_SIZES]
        squares, stated = squares[np.ix_(some, some)], stated[np.ix_(some, some)]
        table = np.column_stack([self._basis, self.misfits])[some]
        usual = max(math.sqrt(self._columns.size * math.prod(self._columns.steps)) / 10, self._tip)
        scale = np.array([size := float(np.sqrt(np.mean(self.misfits**2))) + 1e-3, usual, size])

        def sizes(logarithms: FloatArray, counts: tuple[bool, bool]) -> Sizes:
            return Sizes(*map(float, scale * np.exp(logarithms) * [counts[0], 1, counts[1]]))

        def cost(logarithms: FloatArray, counts: tuple[bool, bool]) -> float:
            other, reach, scatter = sizes(logarithms, counts)
            matrix = stated + other**2 * self._alike(squares, reach) if other else stated.copy()
            matrix.flat[:: len(matrix) + 1] += scatter**2 + 1e-10 * other**2
            factor = cho_factor(matrix, lower=True, overwrite_a=True, check_finite=False)[0]
            whitened = solve_triangular(factor, table, lower=True, check_finite=False)
            lengths = np.abs(np.diag(np.linalg.qr(whitened, "r")))
            logarithm = np.log(np.diag(factor)).sum() + np.log(lengths[:-1]).sum()
            return float(logarithm + (lengths[-1] ** 2 + logarithms[1] ** 2) / 2) + _PRICES[counts]

        first, options = np.array([-0.3, 0.0, -1.0]), {"ftol": 1e-5, "eps": 1e-5, "maxfun": 80}
        limits = [(-7, 2), (math.log(self._tip / usual), 3), (-7, 2)]
        trials = [
            (minimize(cost, first, (counts,), "L-BFGS-B", bounds=limits, options=options), counts)
            for counts in _PRICES
        ]
        best, counts = min(trials, key=lambda trial: trial[0].fun)
        return sizes(best.x, counts)
