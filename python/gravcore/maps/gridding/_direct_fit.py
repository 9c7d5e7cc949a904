"""The damped equivalent-source system as a dense matrix: of a small survey, or a neighbourhood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from gravcore.base._checks import FloatArray
from gravcore.base._errors import InputError
from gravcore.geo._sites import Sites
from gravcore.maps.gridding._source_layer import SourceLayer
from gravcore.operators._point_sum import point_sum

# Less damping than this is lost in the rounding of the factorisation.
LEAST_DAMPING = 1e-12


@dataclass(frozen=True)
class Trend:
    """The terms of a level (degree 0) or plane (degree 1) along the directions that sites span."""

    degree: int | None
    centre: FloatArray
    axes: FloatArray  # (2, k): from offsets in metres to the k sloping terms

    @classmethod
    def across(cls, positions: FloatArray, degree: int | None) -> "Trend":
        centre = positions[:, :2].mean(axis=0)
        if degree != 1:
            return cls(degree, centre, np.zeros((2, 0)))
        _, spans, directions = np.linalg.svd(positions[:, :2] - centre, full_matrices=False)
        spanned = spans > 0.01 * spans[0]
        return cls(degree, centre, directions[spanned].T / spans[spanned])

    def terms(self, points: FloatArray) -> FloatArray:
        level = np.ones((len(points), int(self.degree is not None)))
        return np.hstack([level, (points[:, :2] - self.centre) @ self.axes])

    def slope(self, coefficients: FloatArray, direction: str) -> float:
        east, north = self.axes @ coefficients[1:]
        return {"easting": east, "northing": north, "upward": 0.0}[direction]


@dataclass(frozen=True)
class Model:
    """Everything but the data that determines a fit."""

    layer: SourceLayer
    damping: float
    degree: int | None

    def singular(self) -> InputError:
        return InputError(
            f"Sources {self.layer.depth:g} m deep cannot be told apart with a damping of "
            f"{self.damping:g}. Raise the damping, or leave it to be chosen."
        )


@dataclass(frozen=True)
class SourceSolution:
    """Fitted sources and trend."""

    model: Model
    sites: Sites
    strengths: FloatArray
    trend: Trend
    coefficients: FloatArray
    rtol: float = 0.0  # the error that the sum of the sources' fields may have
    iterations: int = 0
    detail: "SourceSolution | None" = None  # further sources, under dense stations

    @property
    def layers(self) -> list["SourceSolution"]:
        return [self, *(self.detail.layers if self.detail else ())]

    def evaluate(self, points: FloatArray, derivative: str | None = None) -> FloatArray:
        layer = self.model.layer
        name, factor = layer.kernel(derivative)
        unit = point_sum(points, layer.sources(self.sites.positions), name, self.rtol)
        field = factor * unit.forward(self.strengths)
        if self.detail:
            field = field + self.detail.evaluate(points, derivative)
        if derivative:
            return field + self.trend.slope(self.coefficients, derivative)
        return field + self.trend.terms(points) @ self.coefficients


class System:
    """The Cholesky factor L of covariance plus damping, with the trend solved for alongside."""

    def __init__(self, sites: Sites, model: Model) -> None:
        matrix = model.layer.covariance(sites.positions)
        diagonal = np.einsum("ii->i", matrix)
        self.variance = float(diagonal.mean())
        diagonal += max(model.damping, LEAST_DAMPING) * self.variance / sites.weights
        self.factor, failed = lapack.dpotrf(matrix, lower=1, overwrite_a=1, clean=0)
        if failed:
            raise model.singular()
        self.trend = Trend.across(sites.positions, model.degree)
        self.basis, self.triangle = np.linalg.qr(self.whiten(self.trend.terms(sites.positions)))
        # Taking the bulk of the level off first keeps the digits of absolute gravity.
        self.level = 0.0 if model.degree is None else float(np.median(sites.values))
        self.white = self.whiten(sites.values - self.level)

    def whiten(self, columns: FloatArray, trans: str = "N") -> FloatArray:
        if not columns.size:
            return columns
        return solve_triangular(self.factor, columns, trans=trans, lower=True, check_finite=False)

    @cached_property
    def dual(self) -> FloatArray:
        """The precision matrix times the data."""
        return self.whiten(self.white - self.basis @ (self.basis.T @ self.white), "T")

    def coefficients(self) -> FloatArray:
        coefficients = np.linalg.solve(self.triangle, self.basis.T @ self.white)
        coefficients[:1] += self.level
        return coefficients


def memory_needed(count: int, layout: str) -> float:
    """Bytes to solve for `count` sites."""
    return 8.0 * count**2 * (1 if layout == "mirror" else 2)


def solve(sites: Sites, model: Model) -> SourceSolution:
    """Fit all of `sites`."""
    system = System(sites, model)
    strengths = model.layer.strengths(sites.positions, system.dual)
    return SourceSolution(model, sites, strengths, system.trend, system.coefficients())
