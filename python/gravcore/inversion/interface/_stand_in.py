"""The solvers' stand-in for an interface: that of one thin layer of blocks which follows it."""

from typing import Any

import numpy as np

from gravcore.base._checks import FloatArray
from gravcore.inversion._data_sets import DataSet
from gravcore.inversion._stand_in import Survey
from gravcore.inversion.interface._columns import Columns
from gravcore.solvers._lattice_prior import Prior
from gravcore.solvers._misfit import Misfit
from gravcore.solvers.preconditioners._schedule import Surrogate


class StandIns:
    def __init__(self, columns: Columns) -> None:
        self._columns, values = columns, np.zeros(columns.stations[0].size)
        kernel = columns.kernel
        self._data = DataSet(kernel, kernel.units, columns.stations, values.shape, values, None)
        self._last: Survey | None = None

    def __call__(self, misfit: Misfit, prior: Prior, room: float) -> Surrogate | None:
        derivative: Any = misfit.operator
        depths = derivative.depths.reshape(self._columns.shape)
        survey = self._columns.survey(
            [self._data], self._columns.mesh(np.stack([depths + 1, depths]))
        )
        if self._last is not None and "layout" in vars(self._last):
            survey.layout = self._last.layout
        self._last = survey
        found = survey.stand_in(misfit, prior, room)
        return found and _Weighted(found, np.abs(derivative.contrasts))


class _Weighted:
    """A metre of depth is a metre of blocks with the contrast as their density."""

    def __init__(self, layer: Surrogate, contrasts: FloatArray) -> None:
        self._layer, self._contrasts = layer, contrasts
        self.cost, self.reach, self.factorise = layer.cost, layer.reach, layer.factorise

    def assemble(self, misfit: Misfit, scale: FloatArray) -> None:
        self._layer.assemble(misfit, scale * self._contrasts)
