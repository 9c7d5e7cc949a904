"""The field of a regular spherical mesh at the centres of its columns, by 2D transforms.

As a function of the differences of latitude and longitude, a tesseroid's field changes slowly with
the station's latitude. So within a band of rows it is interpolated between a few latitudes, each of
which acts as one convolution. Memory then grows with the columns, and not with the rows times that.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.polynomial import chebyshev

from gravcore.base._checks import FloatArray, IntArray
from gravcore.compute._fft import fft_threads
from gravcore.compute._memory import Budget
from gravcore.forward._gravity_kernels import GravityField
from gravcore.forward._tesseroids import TesseroidKernel
from gravcore.meshes._spherical_mesh import SphericalMesh, is_ring
from gravcore.operators._operator import Sensitivity

_RTOL = 1e-5
# Bands are used where they hold less than this share of one kernel for each pair of rows.
_WORTH = 0.4


class _Band(NamedTuple):
    rows: range
    latitudes: FloatArray
    weights: FloatArray  # of each latitude, in each row


def banded(
    mesh: SphericalMesh, nodes: IntArray, radius: float, kernel: GravityField, budget: Budget
) -> Sensitivity | None:
    """For stations over the columns `nodes`. None near a pole, or where it would gain nothing."""
    layers, rows, columns = mesh.shape
    edges, first, last = mesh.latitude, int(nodes.min()) // columns, int(nodes.max()) // columns
    step = float(edges[1] - edges[0])
    # A band's kernels reach one band beyond the mesh, and must stay clear of the poles.
    tallest = int((90 - np.abs(edges).max()) / 2 / step)
    if tallest < 2 or is_ring(mesh):
        return None
    parts = np.array_split(np.arange(first, last + 1), -(-(last + 1 - first) // tallest))
    bands = [_band(range(part[0], part[-1] + 1), edges[part] + step / 2, step) for part in parts]
    count, shape = sum(band.latitudes.size for band in bands), _padded(mesh, bands)
    if 2 * count * shape[0] > _WORTH * rows * (last + 1 - first):
        return None
    needed = 4.0 * math.prod(shape) * layers * (count + 8)
    budget.require(needed, f"An interface of {rows * columns:,} columns", "Use a coarser grid.")
    operator = BandedSensitivity(mesh, nodes, radius, kernel, bands)
    operator.memory = needed
    return operator


def _band(rows: range, latitudes: FloatArray, step: float) -> _Band:
    """The series converges as fast as the band is narrow against its distance from the pole."""
    middle, half = latitudes.mean(), step * len(rows) / 2
    count = math.ceil(math.log(_RTOL) / math.log(half / (2 * (90 - abs(middle)))))
    places = chebyshev.chebpts1(count)
    wanted = chebyshev.chebvander((latitudes - middle) / half, count - 1)
    weights = np.linalg.solve(chebyshev.chebvander(places, count - 1).T, wanted.T)
    return _Band(rows, middle + half * places, weights.astype(np.float32))


def _padded(mesh: SphericalMesh, bands: list[_Band]) -> tuple[int, int]:
    _, rows, columns = mesh.shape
    return (
        scipy.fft.next_fast_len(rows + len(bands[0].rows) - 1),
        scipy.fft.next_fast_len(2 * columns - 1, True),
    )


class BandedSensitivity(Sensitivity):
    method = "fft"

    def __init__(
        self,
        mesh: SphericalMesh,
        nodes: IntArray,
        radius: float,
        kernel: GravityField,
        bands: list[_Band],
    ) -> None:
        super().__init__(nodes.size, mesh.size)
        self._model, self._nodes, self._bands = mesh.shape, nodes, bands
        self._padded = _padded(mesh, bands)
        self._spectra = [
            [self._spectrum(mesh, band.rows, at, radius, kernel) for at in band.latitudes]
            for band in bands
        ]

    def forward(self, model: FloatArray) -> FloatArray:
        (_, rows, _), (tall, wide) = self._model, self._padded
        lines = np.zeros((rows, wide // 2 + 1), complex)
        with fft_threads(model.size):
            waves = scipy.fft.fft(scipy.fft.rfft(model.reshape(self._model), wide), tall, 1)
            waves = waves.astype(np.complex64)
            for band, spectra in zip(self._bands, self._spectra, strict=True):
                sums = np.stack([(spectrum * waves).sum(axis=0) for spectrum in spectra])
                fields = scipy.fft.ifft(sums, axis=1, overwrite_x=True)[:, band.rows]
                lines[band.rows] = (band.weights[..., None] * fields).sum(axis=0)
            return scipy.fft.irfft(lines, wide)[:, : self._model[2]].ravel()[self._nodes]

    def adjoint_product(self, data: FloatArray) -> FloatArray:
        (layers, rows, columns), (tall, wide) = self._model, self._padded
        waves = np.zeros((layers, tall, wide // 2 + 1), np.complex64)
        with fft_threads(self.shape[1]):
            grid = np.bincount(self._nodes, data, rows * columns).reshape(rows, columns)
            lines = scipy.fft.rfft(grid, wide)
            for band, spectra in zip(self._bands, self._spectra, strict=True):
                shares = np.zeros((len(spectra), *waves.shape[1:]), np.complex64)
                shares[:, band.rows] = band.weights[..., None] * lines[band.rows]
                for spectrum, share in zip(spectra, scipy.fft.fft(shares, axis=1), strict=True):
                    waves += spectrum * share.conj()
            lines = scipy.fft.ifft(waves.conj(), axis=1, overwrite_x=True)[:, :rows]
            return scipy.fft.irfft(lines, wide)[..., :columns].astype(float).ravel()

    def _spectrum(
        self, mesh: SphericalMesh, band: range, latitude: float, radius: float, kernel: GravityField
    ) -> FloatArray:
        """Of each layer's kernel, for a station at `latitude` that stands for any in the band."""
        layers, rows, columns = self._model
        north, east = np.arange(-band[-1], rows - band[0]), np.arange(columns)
        climb, turn = (edges[1] - edges[0] for edges in (mesh.latitude, mesh.longitude))
        bounds = np.empty((north.size, columns, 6))
        bounds[..., :2] = np.radians(turn * (east[:, None] + [-0.5, 0.5]))
        bounds[..., 2:4] = np.radians(latitude + climb * (north[:, None, None] + [-0.5, 0.5]))
        station = np.zeros(1), np.radians([latitude]), np.array([radius])
        mirror = (-1) ** kernel.name.count("e")
        table = np.zeros((layers, *self._padded), np.float32)
        for layer in range(layers):
            bounds[..., 4:] = mesh.radius[layer : layer + 2]
            values = TesseroidKernel(kernel, _RTOL).matrix(station, bounds.reshape(-1, 6), "f4")
            values = values.reshape(north.size, columns)
            table[layer, -north[:, None], east] = mirror * values
            table[layer, -north[:, None], -east] = values
        return scipy.fft.rfft2(table)
