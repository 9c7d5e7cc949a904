"""What an inversion tells its callback."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from gravcore.base._errors import InputError
from gravcore.solvers._fit import Fit


@dataclass(frozen=True)
class Progress:
    """The state of a running inversion, as its `callback` gets it.

    Printed, it is one line with the stage, the step and the chi-square.

    Attributes
    ----------
    stage : str
        What is being done, such as "building the operator", "estimating the noise" or "fitting the
        data". In `invert_staged` it is also the name of a stage.
    iteration : int
        The solvers' steps since the run began.
    chi2 : float
        The chi-square per datum of the latest model; NaN before a stage's first.
    fraction : float
        An estimate of the share of this stage that is done, from 0 to 1.

    Examples
    --------
    >>> import numpy as np
    >>> import gravcore
    >>> axis, edges = np.arange(50, 1000, 100), np.arange(0, 1001, 100)
    >>> stations = (*np.meshgrid(axis, axis), 1)
    >>> data = gravcore.prism_gravity(stations, [200, 400, 500, 700, -300, -100], 500)
    >>> mesh = gravcore.BlockMesh(edges, edges, np.arange(-500, 1, 100))
    >>> steps = []
    >>> result = gravcore.invert(stations, data, mesh, uncertainty=0.005, callback=steps.append)
    >>> print(steps[-1].stage, steps[-1].fraction, f"{steps[-1].chi2:.1f}")
    fitting the data 1.0 1.0
    """

    stage: str
    iteration: int
    chi2: float
    fraction: float

    def __str__(self) -> str:
        fit = f", chi-square {self.chi2:.3g}" if math.isfinite(self.chi2) else ""
        return f"{self.stage}: step {self.iteration}{fit}"

    def _status(self) -> str:
        return f"{self}, about {self.fraction:.0%} done"


Callback = Callable[[Progress], object]


class Reporter:
    """Follows the fits of a run, for the callback and for the trade-off curve."""

    def __init__(self, callback: Callback | None) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function, not a {type(callback).__name__}.")
        self._callback = callback
        self.iteration = 0
        self.begin("building the operator")

    def begin(self, stage: str, target: float = 1.0) -> None:
        self._stage, self._target = stage, target
        self._first = self._chi2 = math.nan
        self._fraction = 0.0
        self.curve: list[tuple[float, float, float]] = []
        self._tell()

    def tick(self) -> None:
        self.iteration += 1
        self._tell()

    def watch(self, fit: Fit, fraction: float | None = None) -> None:
        if not fit.passing:
            self.curve += [(f.trade_off, f.chi2, f.roughness) for f in (*fit.smoother, fit)]
        self._chi2 = fit.chi2
        if math.isnan(self._first):
            self._first = fit.chi2
        if fraction is None and self._first > self._target and fit.chi2 > 0:
            fraction = math.log(self._first / fit.chi2) / math.log(self._first / self._target)
        self._fraction = min(max(self._fraction, fraction or 0.0), 1.0)
        self._tell()

    def finish(self, chi2: float) -> None:
        self._chi2, self._fraction = chi2, 1.0
        self._tell()

    def _tell(self) -> None:
        if self._callback is not None:
            self._callback(Progress(self._stage, self.iteration, self._chi2, self._fraction))
