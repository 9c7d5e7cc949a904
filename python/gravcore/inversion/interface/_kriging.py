"""What known depths say about the errors of an interface from gravity.

The interface misses them for five reasons: their own errors; its limited resolution; other sources
in the data, whose effect is alike over some distance; scatter that no surface would follow; and
fine detail of which some share is false throughout. The last three count only where the likelihood
of the misfits demands them.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from gravcore.base._checks import FloatArray
from gravcore.inversion.interface._columns import Columns
from gravcore.inversion.interface._resolution import Blur, Errors

_MOST_DEPTHS = 2000  # more are averaged in blocks
_MOST_FOR_SIZES = 500
# What the logarithm of the likelihood must gain for (other sources, scatter) to count.
_PRICES = {(False, False): 0.0, (True, False): 1.5, (False, True): 3.0, (True, True): 4.5}
_DETAIL, _DETAILS_PRICE = 0.5, 2.0  # the standard deviation of its false share, and as above
_NARROWEST = 1.25  # nodes: no correction is narrower, so that none makes a pit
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
    """Standard deviations, and lengths in metres."""

    other: float
    reach: float  # over which the effect of other sources is alike
    scatter: float
    detail: float  # a share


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
        width = float(np.median(known.sampler @ errors.width))
        self._tip = max(width, _NARROWEST * math.sqrt(math.prod(columns.steps)))
        self._places, self._own = known.sampler @ columns.places, known.sampler @ errors.deviation
        self._basis = known.sampler @ terms.T
        self.misfits = known.depths - known.sampler @ depths
        squares = cdist(self._places, self._places, "sqeuclidean")
        stated = np.outer(self._own, self._own) * self._unresolved(squares)
        stated += np.diag(known.variances + 1e-4 * self._own**2 + 1e-6)
        detail = depths - Blur(columns, width)(depths)
        self.sizes = self._likeliest(squares, stated, known.sampler @ detail)
        self._detail = self.sizes.detail * detail
        self._known_detail = known.sampler @ self._detail
        stated += np.outer(self._known_detail, self._known_detail)
        others = self.sizes.other**2 * self._alike(squares, self.sizes.reach)
        whole = stated + others + self.sizes.scatter**2 * np.eye(len(stated))
        self._factor = cho_factor(whole, lower=True)
        self._weighted = cho_solve(self._factor, self._basis)
        # Weights that heed correlation favour short waves, in which other sources are strongest.
        unheeded = others - np.diag(np.diag(others))
        fits = [self._regression(whole - share * unheeded, whole, others) for share in (0, 0.5, 1)]
        self.amounts, self.covariance, self.bias = min(
            fits, key=lambda fit: np.sum((np.diag(fit[1]) + fit[2] ** 2)[-1:])
        )

    def _regression(
        self, assumed: FloatArray, whole: FloatArray, others: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The terms' amounts, their covariance, and the bias that other sources may give them.

        Those are part of the interface, and so of each term that is made from its relief.
        """
        if not self._terms.size:
            return np.zeros(0), np.zeros((0, 0)), np.zeros(0)
        factor = cho_factor(assumed, lower=True)
        weighted = cho_solve(factor, self._basis)
        inverse = np.linalg.inv(self._basis.T @ weighted)
        rule = inverse @ weighted.T
        spurious = np.trace(cho_solve(factor, others)) - np.sum(rule @ others * weighted.T)
        bias = spurious * inverse @ (np.ptp(self._terms, axis=1) > 0)
        return rule @ self.misfits, rule @ whole @ rule.T, bias

    def maps(self) -> tuple[FloatArray, FloatArray]:
        """The correction of each column's depth, and the standard deviation that is left."""
        places, own, sizes = self._columns.places, self._errors.deviation, self.sizes
        weights = cho_solve(self._factor, self.misfits - self._basis @ self.amounts)
        correction, variance = self.amounts @ self._terms, own**2 + self._detail**2 + sizes.other**2
        count = max(_BATCH // weights.size, 1)
        for run in (slice(start, start + count) for start in range(0, len(places), count)):
            squares = cdist(self._places, places[run], "sqeuclidean")
            links = np.outer(self._own, own[run]) * self._unresolved(squares)
            links += sizes.other**2 * self._alike(squares, sizes.reach)
            links += np.outer(self._known_detail, self._detail[run])
            correction[run] += weights @ links
            loose = self._terms[:, run] - self._weighted.T @ links
            variance[run] += np.sum(loose * (self.covariance @ loose), axis=0)
            variance[run] -= np.sum(solve_triangular(self._factor[0], links, lower=True) ** 2, 0)
        return correction, np.sqrt(np.maximum(variance, 0) + sizes.scatter**2)

    def _unresolved(self, squares: FloatArray) -> FloatArray:
        """A peak in a moat: it has no volume, and so little field."""
        scaled = np.minimum(squares / (2 * self._tip) ** 2, 50)
        return (1 - scaled) * np.exp(-scaled)

    def _alike(self, squares: FloatArray, reach: float) -> FloatArray:
        """An exponential, whose tip is as blunt as the interface."""
        return np.exp((self._tip - np.sqrt(squares + self._tip**2)) / reach)

    def _likeliest(self, squares: FloatArray, stated: FloatArray, detail: FloatArray) -> Sizes:
        """By the restricted likelihood, and for a reach that tends to a tenth of the grid."""
        some = np.random.default_rng(0).permutation(len(stated))[:_MOST_FOR_SIZES]
        squares, stated = squares[np.ix_(some, some)], stated[np.ix_(some, some)]
        table = np.column_stack([self._basis, self.misfits])[some]
        usual = max(math.sqrt(self._columns.size * math.prod(self._columns.steps)) / 10, self._tip)
        scale = np.array([size := float(np.sqrt(np.mean(self.misfits**2))) + 1e-3, usual, size])

        def sizes(logarithms: FloatArray, counts: tuple[bool, bool]) -> Sizes:
            other, reach, scatter = map(float, scale * np.exp(logarithms))
            return Sizes(counts[0] * other, reach, counts[1] * scatter, 0.0)

        def cost(logarithms: FloatArray, counts: tuple[bool, bool]) -> float:
            other, reach, scatter, _ = sizes(logarithms, counts)
            matrix = stated + other**2 * self._alike(squares, reach) if other else stated.copy()
            matrix.flat[:: len(matrix) + 1] += scatter**2 + 1e-10 * other**2
            factor = cho_factor(matrix, lower=True, overwrite_a=True, check_finite=False)[0]
            whitened = solve_triangular(factor, table, lower=True, check_finite=False)
            lengths = np.abs(np.diag(np.linalg.qr(whitened, "r")))
            logarithm = np.log(np.diag(factor)).sum() + np.log(lengths[:-1]).sum()
            return float(logarithm + (lengths[-1] ** 2 + logarithms[1] ** 2) / 2) + _PRICES[counts]

        first, options = np.array([-0.3, 0.0, -1.0]), {"ftol": 1e-5, "eps": 1e-5, "maxfun": 80}
        limits = [(-7, 2), (math.log(self._tip / usual), 3), (-7, 2)]
        fit = partial(minimize, cost, method="L-BFGS-B", bounds=limits, options=options)
        best, counts = min(((fit(first, (c,)), c) for c in _PRICES), key=lambda one: one[0].fun)
        stated += _DETAIL**2 * np.outer(detail[some], detail[some])
        if cost(best.x, counts) + _DETAILS_PRICE > best.fun:
            return sizes(best.x, counts)
        return sizes(fit(best.x, (counts,)).x, counts)._replace(detail=_DETAIL)
