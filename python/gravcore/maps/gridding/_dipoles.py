"""Dipole equivalent sources: scattered magnetic stations to a grid, or straight to the pole."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from gravcore.base._checks import Coordinates, FloatArray, choice
from gravcore.base._errors import InputError
from gravcore.forward._magnetic_kernels import MagneticField, as_triple
from gravcore.maps.filters._input import DIRECTIONS
from gravcore.maps.filters._pole import Directions, directions
from gravcore.maps.gridding._direct_fit import SourceSolution
from gravcore.maps.gridding._equivalent_sources import EquivalentSources

_STEP = 1e-4  # of the depth, for a derivative


class DipoleSources(EquivalentSources):
    """Dipoles under the stations whose total-field anomaly fits the data.

    Call `fit` with the anomaly in nT, then `predict` or `grid`. `at_pole` gives the reduction to
    the pole, with no grid or Fourier transform between, and on uneven ground too. Fields much wider
    than the survey are reduced poorly.

    Parameters
    ----------
    inclination, declination : float
        Of the inducing field, in degrees: positive down, and east of the grid's north.
    magnetization_inclination, magnetization_declination : float, optional
        Of the total magnetization of all sources, likewise, where remanence turns it from the
        field. Give both or neither. By default it lies along the field.
    **options
        `depth`, `damping`, `trend`, `robust`, `operator` and `memory`, as in `EquivalentSources`.
        There is no choice of `method`: dipoles always follow the ground.

    Attributes
    ----------
    depth_, damping_ : float
        The depth in metres below the stations, and the damping, that `fit` used.
    outliers_ : array of bool
        For each station, whether it is a blunder.
    residuals_ : array
        Each station's value less the prediction from the other places, in nT.
    rms_ : float
        The root mean square of those residuals in nT, without the blunders'.

    See Also
    --------
    EquivalentSources : Describes the other attributes that `fit` sets.

    References
    ----------
    Dampney (1969). The equivalent source technique. Geophysics.

    Examples
    --------
    At the pole, a dipole of 10⁶ A m² gives 25 nT from 200 m above it.

    >>> import numpy as np
    >>> import gravcore
    >>> axis = np.linspace(-300, 300, 13)
    >>> stations = *np.meshgrid(axis, axis), 0
    >>> earth = 45_000, -30, 0
    >>> moment = 0, 866_025, 500_000  # along the field
    >>> anomaly = gravcore.dipole_magnetic(
    ...     stations, (0, 0, -100), moment, "total_field", inducing_field=earth
    ... )
    >>> sources = gravcore.DipoleSources(-30, 0, trend=None).fit(stations, anomaly)
    >>> print(f"{sources.at_pole().predict((0, 0, 100)):.0f} nT")
    25 nT
    """

    def __init__(
        self,
        inclination: float,
        declination: float,
        magnetization_inclination: float | None = None,
        magnetization_declination: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        if self.method != "auto":
            raise InputError(f'method is "{self.method}", but dipoles always follow the ground.')
        angles = inclination, declination, magnetization_inclination, magnetization_declination
        self.method = _dipole(directions(*angles))

    def at_pole(self) -> Self:
        """The fitted dipoles turned upright under a vertical field.

        Returns
        -------
        DipoleSources
            A copy whose `predict` and `grid` give the anomaly reduced to the pole, in nT.
        """
        turned = copy(self)
        turned._solution = _upright(self._fitted)
        return turned

    def predict(self, coordinates: Coordinates, *, derivative: str | None = None) -> FloatArray:
        """The total-field anomaly at any points above the dipoles.

        Parameters
        ----------
        coordinates : tuple of arrays
            (easting, northing, upward) in metres, which broadcast to one shape.
        derivative : {"easting", "northing", "upward"}, optional
            Gives the rate of change in that direction. By default, the anomaly itself.

        Returns
        -------
        array
            In nT, or nT/m for a derivative, shaped like the coordinates.
        """
        points, shape = self._above_sources(coordinates)
        if derivative is None:
            # At the pole the anomaly outgrows the data, which is no sign of a bad fit.
            if self._is_turned:
                return self._fitted.evaluate(points).reshape(shape)
            return super().predict(coordinates)
        along = choice("derivative", derivative, DIRECTIONS)
        step = _STEP * self.depth_ * (np.array(DIRECTIONS) == along)
        ahead, behind = (self._fitted.evaluate(points + shift) for shift in (step, -step))
        return ((ahead - behind) / (2 * step.sum())).reshape(shape)

    def uncertainty(self, coordinates: Coordinates) -> FloatArray:
        """The standard deviation of `predict`. It is not known at the pole, and refused there.

        Parameters
        ----------
        coordinates : tuple of arrays
            (easting, northing, upward) in metres, which broadcast to one shape.

        Returns
        -------
        array
            In nT, shaped like the coordinates.
        """
        if self._is_turned:
            raise InputError("The uncertainty is known under the survey's own field only.")
        return super().uncertainty(coordinates)

    @property
    def _is_turned(self) -> bool:
        return self._fitted.model.layer.dipole != self.method


def _upright(solution: SourceSolution) -> SourceSolution:
    layer = replace(solution.model.layer, dipole=_dipole(directions(90, 0)))
    detail = solution.detail and _upright(solution.detail)
    return replace(solution, model=replace(solution.model, layer=layer), detail=detail)


def _dipole(pair: Directions) -> MagneticField:
    return MagneticField("total_field", as_triple(pair.field), as_triple(pair.magnetization))
