"""The layers of a fine grid that spans few degrees of latitude, in time and memory of its size.

The field that the columns around a station give it changes but slowly with the station's latitude.
So it is interpolated between a few latitudes, at each of which it is a convolution over the plane.
"""

import math
from itertools import product
from typing import Any

import numpy as np
import scipy.fft
from numpy.polynomial import chebyshev

from gravcore.base._checks import FloatArray, IntArray
from gravcore.compute._memory import Budget
from gravcore.compute._threads import for_each
from gravcore.forward._tesseroids import TesseroidKernel
from gravcore.meshes._spherical_mesh import SphericalMesh
from gravcore.operators._operator import Sensitivity

_RTOL = 1e-4
_ROWS_EACH = 32  # with fewer rows for each latitude, a convolution along the parallels is quicker


def latitudes_needed(edges: FloatArray) -> int | None:
    """For rows between these `edges`. None if they are too few, or come too near a pole."""
    half, room = np.ptp(edges) / 2, 90 - abs(edges[[0, -1]].mean())
    if room < 4 * half:
        return None
    count = max(math.ceil(math.log(10 / _RTOL) / math.log(room / half)), 2)
    return count if edges.size > _ROWS_EACH * count else None


class ZoneConvolution(Sensitivity):
    """From a mesh of equal columns and level layers, to stations at `radius` over the `nodes`."""

    method = "fft"

    def __init__(
        self,
        mesh: SphericalMesh,
        nodes: IntArray,
        radius: float,
        field: str,
        count: int,
        budget: Budget,
    ) -> None:
        super().__init__(nodes.size, mesh.size)
        self._shape, self._nodes = mesh.shape, np.divmod(nodes, mesh.shape[2])
        layers, *sizes = mesh.shape
        rows, columns = (
            max(at.max(), size - 1 - at.min()) for at, size in zip(self._nodes, sizes, strict=True)
        )
        self._period = [scipy.fft.next_fast_len(2 * most + 1, True) for most in (rows, columns)]
        shape = layers, count, self._period[0], self._period[1] // 2 + 1
        self.memory = 8.0 * (layers + 6) * math.prod(shape[1:])
        what = f"An interface of {math.prod(sizes):,} columns"
        budget.require(self.memory, what, "Use a coarser grid.")

        edges, places = np.radians(mesh.latitude), chebyshev.chebpts1(count)
        climb, turn = np.ptp(edges) / sizes[0], np.radians(np.ptp(mesh.longitude)) / sizes[1]
        wanted, found = (
            chebyshev.chebvander(at, count - 1)
            for at in ((2 * self._nodes[0] + 1) / sizes[0] - 1, places)
        )
        self._weights = np.linalg.solve(found.T, wanted.T)
        self._spectra = np.empty(shape, np.complex64)
        # Steps from a column to the station.
        north, east = np.arange(-rows, rows + 1), np.arange(columns + 1)
        kernel, sign = TesseroidKernel.of(field, _RTOL), (-1) ** (field[2:].count("e") == 1)

        def build(at: tuple[int, int]) -> None:
            latitude = np.interp(places[at[1]], (-1, 1), edges[[0, -1]])
            south, levels = latitude - (north + 0.5) * climb, mesh.radius[at[0] : at[0] + 2]
            pairs = np.stack(
                np.broadcast_arrays(latitude, radius, south, south + climb, *levels), 1
            )
            half = kernel.along_rows(pairs, (-0.5 - east) * turn, (0.5 - east) * turn)
            whole = np.zeros(self._period)
            whole[np.ix_(north, -east)], whole[np.ix_(north, east)] = sign * half, half
            self._spectra[at] = scipy.fft.rfft2(whole)

        for_each(build, list(product(range(layers), range(count))))

    def forward(self, model: FloatArray) -> FloatArray:
        total = np.zeros(self._spectra.shape[1:], complex)
        for spectra, layer in zip(self._spectra, model.reshape(self._shape), strict=True):
            total += spectra * self._transform(layer)
        fields = [self._back(spectrum)[self._nodes] for spectrum in total]
        return np.sum(self._weights * fields, axis=0)

    def adjoint_product(self, data: FloatArray) -> FloatArray:
        grids = np.zeros((len(self._weights), *self._shape[1:]))
        grids[:, *self._nodes] = self._weights * data
        turned = self._transform(grids).conj()
        layers = [self._back(np.einsum("ijk,ijk->jk", s, turned).conj()) for s in self._spectra]
        return np.ravel(layers)

    def _transform(self, values: FloatArray) -> Any:
        along = scipy.fft.rfft(values, self._period[1])
        return scipy.fft.fft(along, self._period[0], axis=-2, overwrite_x=True)

    def _back(self, spectrum: Any) -> FloatArray:
        along = scipy.fft.ifft(spectrum, axis=0, overwrite_x=True)[: self._shape[1]]
        return scipy.fft.irfft(along, self._period[1])[:, : self._shape[2]]
