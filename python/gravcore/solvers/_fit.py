"""What a solver finds for one trade-off.

With B = G scale / σ and b the weighted data, the solvers minimise ‖b − Bu‖² + β uᵀAu. They work on
the dual α = (b − Bu) / β, which has one entry a datum, so their memory does not grow with the mesh.
Without limits u = A⁻¹Bᵀα, and α solves (K + β) α = b with K = B A⁻¹ Bᵀ.
"""

from collections.abc import Callable
from typing import NamedTuple

from gravcore.compute._device import Array


class Fit(NamedTuple):
    trade_off: float  # β
    chi2: float
    roughness: float  # uᵀAu
    dual: Array
    converged: bool  # whether the solver reached its tolerance
    passing: bool = False  # an iterate on the way, and so no point of the trade-off curve
    smoother: tuple["Fit", ...] = ()  # further points of that curve, which were found beside it


Watcher = Callable[[Fit], None]


class Aim(NamedTuple):
    """What a solver that finds the trade-off on its way is to reach."""

    target: float  # chi-square
    slack: float  # as a share of it
    tolerance: float  # of the gradient, as a share of the data's residual
    floor: float  # of the trade-off
    watch: Watcher
    # A model settles long before its field fits. Where the model is all that counts, the solver
    # ends once its steps are this share of it, and reports the chi-square that it tends to.
    drift: float = 0.0
