"""The field of an interface between two densities, as a problem in its depths.

A column's field is a smooth function of the interface's depth, so it is interpolated between a few
depth levels. Each level acts on the grid as a convolution, which makes field and derivative cost a
few FFTs. Unlike Parker's series this holds up to the data plane.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from gravcore.base._checks import FloatArray, Points
from gravcore.base._constants import SLAB
from gravcore.compute._memory import Budget
from gravcore.forward._gravity_kernels import FIELDS
from gravcore.meshes._block_mesh import BlockMesh
from gravcore.operators._operator import MANY_USES, Sensitivity
from gravcore.operators._sensitivity import sensitivities
from gravcore.solvers._gauss_newton import Point
from gravcore.solvers._lattice_prior import Prior
from gravcore.solvers._misfit import Misfit


class Derivative(Sensitivity):
    """From changes of depth to data. `slopes` turns a column's change into layers' densities."""

    method = "fft"

    def __init__(self, levels: Sensitivity, slopes: FloatArray) -> None:
        super().__init__(levels.shape[0], slopes.shape[1])
        self._levels, self._slopes = levels, slopes

    def forward(self, model: FloatArray) -> FloatArray:
        return self._levels.forward((self._slopes * model).ravel())

    def adjoint_product(self, data: FloatArray) -> FloatArray:
        back = self._levels.adjoint_product(data).reshape(self._slopes.shape)
        return np.einsum("ij,ij->j", back, self._slopes)


@dataclass
class InterfaceProblem:
    """A `Nonlinear` problem. Beyond the columns the interface lies level at the depth `beyond`."""

    stations: Points  # at height zero
    data: FloatArray
    inverse_sigma: FloatArray
    edges: tuple[FloatArray, FloatArray]  # of the columns, along easting and northing
    contrast: float
    reference_depth: float
    beyond: float
    start: FloatArray  # the flat depths from which a change counts
    prior: Prior
    budget: Budget

    def evaluate(self, change: FloatArray) -> Point:
        assert self.prior.limits is not None
        change = np.clip(change, *self.prior.limits)
        residual = self.data - self.field_and_derivative(self.start + change)[0]
        return Point(change, residual, float(np.mean((self.inverse_sigma * residual) ** 2)))

    def linearise(self, point: Point) -> tuple[Misfit, Prior]:
        derivative = self.field_and_derivative(self.start + point.change)[1]
        return Misfit(derivative, point.residual, self.inverse_sigma, self.data.size), self.prior

    def field_and_derivative(self, depths: FloatArray) -> tuple[FloatArray, Derivative]:
        # In the logarithm of depth plus half a column, the field varies evenly.
        offset = min(edges[1] - edges[0] for edges in self.edges) / 2
        logarithms = np.log(np.append(depths, self.beyond) + offset)
        low, span = logarithms.min(), max(float(np.ptp(logarithms)), 0.01)
        count = math.ceil(4 + 4 * span**0.75)
        nodes = chebyshev.chebpts2(count + 1)[::-1]
        upward = offset - np.exp(low + span * (nodes + 1) / 2)
        mesh, survey = BlockMesh(*self.edges, upward), (self.stations, FIELDS["g_z"])
        (levels,) = sensitivities([survey], mesh, memory=self.budget, uses=MANY_USES)
        # An interface on a level fills the layers above it with the upper density.
        filled = -self.contrast * np.triu(np.ones((count + 1, count)))
        series = np.linalg.solve(chebyshev.chebvander(nodes, count), filled).T
        places = 2 * (logarithms - low) / span - 1
        densities = series @ chebyshev.chebvander(places, count).T
        field = levels.forward((densities[:, :-1] - densities[:, -1:]).ravel())
        slopes = chebyshev.chebder(series, axis=1) @ chebyshev.chebvander(places[:-1], count - 1).T
        slopes *= 2 / span / (depths + offset)
        return field + self.slab, Derivative(levels, np.asarray(slopes, np.float64))

    @property
    def slab(self) -> float:
        """The field of a level interface at the depth `beyond`."""
        return SLAB * self.contrast * (self.reference_depth - self.beyond)

    def prisms(
        self, depths: FloatArray, origin: tuple[float, float]
    ) -> tuple[FloatArray, FloatArray]:
        """The columns between that level and `depths`, moved by `origin`, and their densities."""
        east, north = (edges + shift for edges, shift in zip(self.edges, origin, strict=True))
        prisms = BlockMesh(east, north, [-1, 0]).prisms.copy()
        prisms[:, 4] = -np.maximum(depths, self.beyond)
        prisms[:, 5] = -np.minimum(depths, self.beyond)
        return prisms, self.contrast * np.sign(self.beyond - depths)
