"""The solver for problems without limits: one Krylov basis serves every trade-off."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_banded

from gravcore.base._checks import FloatArray
from gravcore.compute._device import Array, like, namespace
from gravcore.solvers._fit import Fit
from gravcore.solvers._lattice_prior import Prior
from gravcore.solvers._misfit import Misfit


class Lanczos:
    """An orthonormal basis Z of data space, grown from b, in which K is tridiagonal."""

    def __init__(
        self, misfit: Misfit, prior: Prior, most_steps: int, tick: Callable[[], None]
    ) -> None:
        self._misfit, self._prior, self._tick = misfit, prior, tick
        self._most_steps = max(min(most_steps, misfit.rows - len(misfit.basis)), 1)
        xp = namespace(misfit.data)
        self._size = float(xp.linalg.norm(misfit.weighted))
        self._basis = xp.empty((self._most_steps + 1, misfit.rows))
        self._basis[0] = misfit.weighted / (self._size or 1.0)
        self._diagonal: list[float] = []
        self._beside: list[float] = []
        # With Gᵀ (Z / σ) kept as well, a step passes over a stored matrix once and not twice.
        self._images: Array = None
        if misfit.operator.method == "dense" and 5 * self._most_steps <= misfit.rows:
            self._images = xp.empty((self._most_steps + 1, prior.scale.size))
            self._images[0] = misfit.back(self._basis[0])
        self._extend()

    @property
    def initial_beta(self) -> float:
        """bᵀKb / bᵀb: the trade-off at which about half of the data is fitted."""
        return self._diagonal[0]

    def solve(self, trade_off: float, tolerance: float) -> Fit:
        """Extend the basis until the equations' residual is `tolerance` times the data's."""
        while True:
            weights = self._weights(trade_off)
            missing = abs(self._beside[-1] * weights[-1])
            residual = trade_off * float(np.linalg.norm(weights))
            converged = missing <= tolerance * residual
            if converged or len(weights) == self._most_steps:
                break
            self._extend()
        chi2 = (residual**2 + missing**2 + self._misfit.leftover) / self._misfit.count
        roughness = weights**2 @ self._diagonal + 2 * weights[1:] * weights[:-1] @ self._beside[:-1]
        dual = like(weights, self._basis) @ self._basis[: len(weights)]
        complete = len(weights) >= dual.size - len(self._misfit.basis)
        return Fit(trade_off, chi2, float(roughness), dual, converged or complete)

    def _weights(self, trade_off: float) -> FloatArray:
        bands = np.zeros((3, len(self._diagonal)))
        bands[0, 1:] = bands[2, :-1] = self._beside[:-1]
        bands[1] = np.add(self._diagonal, trade_off)
        right = np.zeros(bands.shape[1])
        right[0] = self._size
        return solve_banded((1, 1), bands, right, check_finite=False)

    def _extend(self) -> None:
        misfit, scale, step = self._misfit, self._prior.scale, len(self._diagonal)
        basis = self._basis[: step + 1]
        image = misfit.back(basis[-1]) if self._images is None else self._images[step]
        change = self._prior.smooth(scale * image)
        change *= scale
        if self._images is None:
            new = misfit.forward(change)
        else:
            new, image = misfit.there_and_back(change)
        overlaps = basis @ new
        new -= overlaps @ basis
        remains = basis @ new  # rounding needs a second pass
        new = misfit.project(new - remains @ basis)
        size = math.sqrt(float(new @ new))
        self._diagonal.append(max(float(overlaps[-1]), 0.0))
        self._beside.append(size)
        self._basis[step + 1] = new / (size or 1.0)
        if self._images is not None:
            image -= (overlaps + remains) @ self._images[: step + 1]
            self._images[step + 1] = image / (size or 1.0)
        self._tick()
