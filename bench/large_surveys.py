"""Synthetic surveys for the large inversions. Their data are direct sums over a few prisms."""

from itertools import pairwise

import numpy as np

import gravcore

CELL = 100.0


def hills(east, north):
    """Ground from about -400 to 400 m, with slopes up to 20°."""
    return (
        240 * np.sin(east / 1900) * np.cos(north / 2300)
        + 110 * np.sin((east + 2 * north) / 1500)
        + 50 * np.cos((2 * east - north) / 800)
    )


def on_hills(stations, columns, layers):
    """Scattered stations 2 m above the ground, and a mesh whose layers thicken downward."""
    edges = CELL * np.arange(columns + 1)
    centres = edges[1:] - CELL / 2
    thickness = 1.08 ** np.arange(layers)
    upward = 400 - np.cumsum([0, *thickness * 4000 / thickness.sum()])[::-1]
    mesh = gravcore.BlockMesh(edges, edges, upward, topography=hills(centres, centres[:, None]))
    east, north = np.random.default_rng(1).uniform(0, edges[-1], (2, stations))
    return (east, north, hills(east, north) + 2), mesh


def gridded(side, layers, gaps=0.0):
    """A level grid with a station over each column. Half of the `gaps` are lakes, half strewn."""
    edges = CELL * np.arange(side + 1)
    east, north = np.meshgrid(*[edges[1:] - CELL / 2] * 2)
    mesh = gravcore.BlockMesh(edges, edges, np.linspace(-2000, 0, layers + 1))
    relief = hills(east, north)
    kept = relief >= np.quantile(relief, gaps / 2)
    kept &= np.random.default_rng(3).random(kept.shape) >= gaps / (2 - gaps)
    return (east[kept], north[kept], np.full(kept.sum(), 50.0)), mesh


def observed(stations, mesh, contrasts=(-250, 300), **field):
    """Data, and their uncertainty of 1 to 4% of their spread.

    There is a buried body for every 12 km², also across the edges, and one under a corner. A layer
    that grows denser to the east adds a slope. `field` may hold the `field` and `inducing_field`.
    """
    rng, width = np.random.default_rng(2), mesh.easting[-1]
    count = max(round((width / 3500) ** 2), 3)
    east, north = rng.uniform(0, width, (2, count))
    east[0], north[0] = 0, width
    half, top = rng.uniform(300, 900, count), rng.uniform(-1000, -500, count)
    bodies = np.column_stack([east - half, east + half, north - half, north + half, top - 800, top])
    cuts = np.linspace(0, width, 21)
    strips = [[west, east, 0, width, -2000, -1800] for west, east in pairwise(cuts)]
    prisms = np.vstack([bodies, strips])
    prisms[:, :4] = prisms[:, :4].clip(0, width)
    contrast = np.append(rng.choice(contrasts, count), np.linspace(0, 200, 20))
    signal = direct(stations, prisms, contrast, **field)
    noise = 0.02 * signal.std() * 2 ** rng.uniform(-1, 1, signal.size)
    return signal + rng.normal(0, noise), noise


def direct(stations, prisms, contrast, field="g_z", inducing_field=None):
    if inducing_field is None:
        return gravcore.prism_gravity(stations, prisms, contrast, field)
    induced = gravcore.magnetization(contrast / 1e4, inducing_field)
    return gravcore.prism_magnetic(stations, prisms, induced, field, inducing_field=inducing_field)


def verify(fit, stations, data, noise):
    """Check the fit, and its predicted data at 20 stations against a direct sum, layer by layer."""
    mesh, sample = fit.mesh, np.linspace(0, data.size - 1, 20).astype(int)
    some, direct = [axis[sample] for axis in stations], 0
    for k, density in enumerate(np.nan_to_num(fit.model.values)):
        layer = gravcore.BlockMesh(mesh.easting, mesh.northing, mesh.upward[k : k + 2])
        direct += gravcore.prism_gravity(some, layer.prisms, density.ravel())
    error = np.linalg.norm(fit.predicted[sample] - direct) / np.linalg.norm(direct)
    chi2 = np.mean(((fit.predicted - data) / noise) ** 2)
    assert error < 1e-4
    assert 0.9 < chi2 < 1.1
    return {"error": error, "chi2": chi2, "method": fit.operator}
