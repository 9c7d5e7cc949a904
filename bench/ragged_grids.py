"""Grids that are hard on a Fourier filter, with the exact answers."""

import numpy as np
import xarray as xr
from scipy.ndimage import binary_fill_holes, distance_transform_edt

import gravcore

SIDE, RISE = 50e3, 1e3
# The range of the blocks' tops, in metres under the grid.
DEPTHS = {"deep": (2000, 6000), "shallow": (500, 3000)}
# The metres inside the survey's outline of the four outermost centres. "beyond" has the blocks go
# on for 10 km past the grid, where no filter can know them.
LAYOUTS = {"inside": 10e3, "near": 3e3, "on": 0.0, "beyond": None}


def blocks(rng, depths, known, layout, count=40):
    """Blocks 1 to 5 km wide. `LAYOUTS` says where their centres lie."""
    step = SIDE / (len(known) - 1)
    inside = step * distance_transform_edt(np.pad(binary_fill_holes(known), 1))[1:-1, 1:-1]

    def nodes(among, count):
        return step * rng.choice(np.argwhere(among), count)[:, ::-1]

    if layout == "beyond":
        centre = rng.uniform(-0.2 * SIDE, 1.2 * SIDE, (count := 2 * count, 2))
    else:
        margin = LAYOUTS[layout]
        rim = (inside > margin) & (inside <= margin + step)
        centre = np.vstack([nodes(rim, 4), nodes(inside > margin, count - 4)])
    half = rng.uniform(500, 2500, (count, 2))
    top = -rng.uniform(*DEPTHS[depths], (count, 1))
    low = np.hstack([centre - half, top - rng.uniform(500, 2000, (count, 1))])
    prisms = np.stack([low, np.hstack([centre + half, top])], -1).reshape(-1, 6)
    return prisms, rng.normal(0, 300, count)


def surveyed(rng, east, north):
    """A ragged outline with eight holes of 2 to 5 km, which leave about four fifths."""
    x, y = 2 * east / SIDE - 1, 2 * north / SIDE - 1
    angle = np.arctan2(y, x)
    bays = sum(
        rng.normal(0, 0.1 / n**0.7) * np.cos(n * angle + rng.uniform(0, 7)) for n in range(2, 24)
    )
    known = (x**4 + y**4) ** 0.25 < 0.97 + bays
    for *centre, radius in rng.uniform([0, 0, 1000], [SIDE, SIDE, 2500], (8, 3)):
        known &= np.hypot(east - centre[0], north - centre[1]) > radius
    return known


def case(seed, layout, depths="deep", gaps=True, nodes=201):
    """The grid, its regional plane, and without that the field higher up and its upward slope."""
    rng = np.random.default_rng(seed)
    axis = np.linspace(0, SIDE, nodes)
    east, north = np.meshgrid(axis, axis)
    known = surveyed(rng, east, north) | (not gaps)
    bodies = blocks(rng, depths, known, layout)
    here, higher = (gravcore.prism_gravity((east, north, up), *bodies) for up in (0, RISE))
    slope = -1e-4 * gravcore.prism_gravity((east, north, 0), *bodies, "g_zz")
    plane = 94 + rng.normal(0, 2e-4) * east + rng.normal(0, 2e-4) * north
    values = np.where(known, here + plane, np.nan)
    return xr.DataArray(values, {"northing": axis, "easting": axis}), plane, higher, slope


def share(found, exact):
    """The RMS error over the exact answer's spread, on all nodes that have a value."""
    known = ~np.isnan(found)
    return float(np.sqrt(np.mean((found - exact)[known] ** 2)) / exact[known].std())


def errors(seed, layout, depths="deep", gaps=True, nodes=201):
    """Of the continuation and of the upward derivative."""
    grid, plane, higher, slope = case(seed, layout, depths, gaps, nodes)
    return (
        share(gravcore.upward_continuation(grid, RISE).values - plane, higher),
        share(gravcore.derivative(grid, "upward").values, slope),
    )
