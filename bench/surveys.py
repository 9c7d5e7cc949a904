"""Synthetic surveys: random ones for the sums, and ones with a known model for inversions."""

from typing import NamedTuple

import numpy as np

import gravcore


class Survey(NamedTuple):
    coordinates: tuple
    data: np.ndarray
    uncertainty: float
    mesh: gravcore.BlockMesh
    truth: np.ndarray

    def recovery(self, model):
        """The correlation of a model with the truth."""
        return np.corrcoef(np.ravel(model), self.truth.ravel())[0, 1]


def scattered_stations(rng, count):
    return rng.uniform(0, 50e3, count), rng.uniform(0, 40e3, count), rng.uniform(0, 300, count)


def unrelated_prisms(rng, count):
    corner = rng.uniform([0, 0, -12e3], [50e3, 40e3, -2e3], (count, 3))
    return np.stack([corner, corner + rng.uniform(200, 2000, (count, 3))], -1).reshape(-1, 6)


def observe(coordinates, mesh, truth, noise, seed=0):
    """Data with normal noise of `noise` times their largest value."""
    filled = truth.ravel() != 0
    clean = gravcore.prism_gravity(coordinates, mesh.prisms[filled], truth.ravel()[filled])
    uncertainty = noise * np.abs(clean).max()
    data = clean + np.random.default_rng(seed).normal(0, uncertainty, clean.shape)
    return Survey(coordinates, data, uncertainty, mesh, truth)


def two_bodies(seed=0):
    """5100 scattered stations over 25 × 20 × 10 blocks that hold a dense and a light body."""
    random = np.random.default_rng(seed)
    mesh = gravcore.BlockMesh(
        np.linspace(0, 25e3, 26), np.linspace(0, 20e3, 21), np.linspace(-8e3, 0, 11)
    )
    truth = np.zeros(mesh.shape)
    truth[5:8, 5:10, 5:10] = 300
    truth[4:8, 11:16, 15:20] = -250
    east, north = random.uniform(0, 25e3, 5100), random.uniform(0, 20e3, 5100)
    return observe((east, north, random.uniform(10, 200, 5100)), mesh, truth, 0.01, seed)


def buried_block():
    """A block of 500 kg/m³ from 200 to 500 m deep, under a grid of 900 stations."""
    edges = np.linspace(0, 1500, 31)
    mesh = gravcore.BlockMesh(edges, edges, np.linspace(-750, 0, 16))
    truth = np.zeros(mesh.shape)
    truth[5:11, 12:18, 12:18] = 500
    east, north = np.meshgrid(edges[:-1] + 25, edges[:-1] + 25)
    return observe((east.ravel(), north.ravel(), np.full(900, 5.0)), mesh, truth, 0.01)


def layered_crust():
    """5100 stations over 25 × 20 × 10 blocks with bodies, warped layers and a regional field.

    Returns the survey, on the mesh with level layers, and the layered starting densities.
    """
    plain = two_bodies()
    mesh, (east, north, _) = plain.mesh, plain.coordinates
    start = np.linspace(3000, 2350, 10)[:, None, None] * np.ones(mesh.shape)
    x, y, _ = mesh.centers
    warp = 350 * np.sin(x[0] / 2500) * np.cos(y[0] / 3000)
    levels = mesh.boundaries + np.pad(np.ones(9), 1)[:, None, None] * warp
    warped = gravcore.BlockMesh(mesh.easting, mesh.northing, levels)
    contrast = start + 0.6 * plain.truth - 2670
    data = gravcore.prism_gravity(plain.coordinates, warped.prisms, contrast.ravel())
    data += 20 + 2e-4 * east - 3e-4 * north + np.random.default_rng(1).normal(0, 0.1, east.size)
    return Survey(plain.coordinates, data, 0.1, mesh, contrast), start
