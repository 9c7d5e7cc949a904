"""The boundaries between a mesh's blocks as unknowns. Its top and bottom stay where they are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gravcore.base._checks import BoolArray, FloatArray, Points
from gravcore.base._runtime import core
from gravcore.compute._device import Array, like, to_device, to_host
from gravcore.compute._memory import Budget
from gravcore.forward._gravity_kernels import gravity_field
from gravcore.forward._kernel import subset
from gravcore.meshes._block_mesh import BlockMesh
from gravcore.operators._dense import DenseSensitivity
from gravcore.operators._gravity_sums import prism_gravity
from gravcore.solvers._gauss_newton import Point
from gravcore.solvers._lattice_prior import Prior
from gravcore.solvers._misfit import Misfit
from gravcore.solvers._normal_equations import compress

THINNEST = 1.0  # m
# Rounding must not take a block under the limit.
_GAP = THINNEST * (1 + 1e-6)
# The share of a block's spare thickness that one step may take from each side.
_STRIDE = 0.49


def block_field(stations: Points, mesh: BlockMesh, contrast: FloatArray, device: str) -> FloatArray:
    filled = contrast != 0
    return prism_gravity(stations, mesh.prisms[filled], contrast[filled], device=device)


def height_derivatives(stations: Points, below: FloatArray, jumps: FloatArray, out: Array) -> None:
    """d g_z / d height of the tops of the prisms `below`, where the density falls by `jumps`."""
    host = out if isinstance(out, np.ndarray) else np.empty(out.shape, out.dtype)
    core.sheet_matrix(stations, below, gravity_field("g_z").scale, host)
    host *= jumps.astype(host.dtype)
    if host is not out:
        out[...] = like(host, out)


@dataclass(frozen=True)
class Heights:
    """A `Nonlinear` problem whose change moves the inner boundaries of `reference`."""

    stations: Points
    data: FloatArray
    inverse_sigma: FloatArray
    reference: BlockMesh
    contrast: FloatArray  # flat, and zero for air
    held: BoolArray  # blocks whose faces stay, shaped like the mesh
    lengths: tuple[float, float, float]
    normal_equations: bool
    budget: Budget
    device: str

    @cached_property
    def movable(self) -> BoolArray:
        """Inner boundaries that may move and that the data can see."""
        return (self._range[0] < self._range[1]) & (self._jumps != 0)

    @property
    def floor(self) -> float:
        """The trade-off at which a boundary is expected to move by the thickness of its blocks.

        Across a faint contrast it would take absurd moves to fit anything.
        """
        unit = Prior(self.movable.shape, np.ones(self.movable.size), self.lengths)
        return float(unit.variance().mean())

    def change_to(self, mesh: BlockMesh) -> FloatArray:
        return (mesh.boundaries - self.reference.boundaries)[1:-1].ravel()

    def mesh_at(self, change: FloatArray) -> BlockMesh:
        start = self.reference
        levels, (lowest, highest) = start.boundaries.copy(), self._range
        wanted = np.clip(levels[1:-1] + change.reshape(lowest.shape), lowest, highest)
        for layer, free in enumerate(lowest < highest, start=1):
            raised = np.maximum(wanted[layer - 1], levels[layer - 1] + _GAP)
            levels[layer] = np.where(free, raised, levels[layer])
        return with_boundaries(start, levels)

    def evaluate(self, change: FloatArray) -> Point:
        mesh = self.mesh_at(change)
        residual = self.data - block_field(self.stations, mesh, self.contrast, self.device)
        return Point(
            self.change_to(mesh), residual, float(np.mean((self.inverse_sigma * residual) ** 2))
        )

    def linearise(self, point: Point) -> tuple[Misfit, Prior]:
        mesh, movable = self.mesh_at(point.change), self.movable.ravel()
        below, jumps = mesh.prisms[: movable.size][movable], self._jumps[self.movable]

        def fill(rows: slice, out: Array) -> None:
            height_derivatives(subset(self.stations, rows), below, jumps, out)

        if self.normal_equations:
            misfit = compress(
                fill, movable, point.residual, self.inverse_sigma, self.budget, self.device
            )
        else:
            fill(slice(None), matrix := np.empty((self.data.size, jumps.size), np.float32))
            vectors = (
                to_device(vector, self.device) for vector in (point.residual, self.inverse_sigma)
            )
            operator = DenseSensitivity(to_device(matrix, self.device), movable)
            misfit = Misfit(operator, next(vectors), next(vectors), self.data.size)
        return misfit, self._prior(mesh, point.change)

    def _prior(self, mesh: BlockMesh, change: FloatArray) -> Prior:
        thickness = np.diff(self.reference.boundaries, axis=0)
        scale = (thickness[:-1] + thickness[1:]) / 2 * self.movable
        stride = _STRIDE * (np.diff(mesh.boundaries, axis=0) - THINNEST)
        # The solvers start from no change, so the limits must include that.
        lower = np.minimum(change - stride[:-1].ravel(), 0)
        upper = np.maximum(change + stride[1:].ravel(), 0)
        limits = to_device(lower, self.device), to_device(upper, self.device)
        return Prior(scale.shape, to_device(scale.ravel(), self.device), self.lengths, limits)

    @cached_property
    def _jumps(self) -> FloatArray:
        return -np.diff(self.contrast.reshape(self.reference.shape), axis=0)

    @cached_property
    def _range(self) -> tuple[FloatArray, FloatArray]:
        """How low and high each inner boundary can lie between the nearest that stay."""
        lowest, highest = self.reference.boundaries.copy(), self.reference.boundaries.copy()
        stays, inner = self.held[:-1] | self.held[1:], range(1, len(self.held))
        for layer in inner:
            lowest[layer] = np.where(stays[layer - 1], lowest[layer], lowest[layer - 1] + _GAP)
        for layer in reversed(inner):
            highest[layer] = np.where(stays[layer - 1], highest[layer], highest[layer + 1] - _GAP)
        return lowest[1:-1], highest[1:-1]


def with_boundaries(mesh: BlockMesh, boundaries: FloatArray) -> BlockMesh:
    """The same blocks between other boundaries. Rock stays rock, and air stays air."""
    ground = mesh.topography
    if ground is not None:
        ground = np.take_along_axis(boundaries, mesh.active.sum(axis=0)[None], axis=0)[0]
    return BlockMesh(mesh.easting, mesh.northing, to_host(boundaries), topography=ground)
