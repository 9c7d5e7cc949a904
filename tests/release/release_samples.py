"""What a release is given to store. Values come from formulas, so tests know what to expect."""

import numpy as np
import xarray as xr

import gravcore

EAST, NORTH = 680_000.5 + 250.0 * np.arange(5), 9_080_000 + 200.0 * np.arange(4)
LEVELS = np.array([-900.0, -300, 0, 100])
FIELDS = "g_z", "g_zz", "potential", "g_e", "g_n", "g_ee", "g_nn", "g_en", "g_ez", "g_nz"


def grid():
    values = np.add.outer(10.0 * np.arange(4), 0.125 * np.arange(5))
    values[1, 3] = np.nan
    attrs = {"units": "mGal", "crs": "EPSG:32749", "upward": 700.0, "long_name": "Anomalía"}
    attrs |= {"continued": True, "sources": {"depth": 1200}}
    axes = {"northing": NORTH, "easting": EAST}
    return xr.DataArray(values, axes, ("northing", "easting"), "residual", attrs)


def models():
    """One under a ground that leaves air, and one whose layers differ from column to column."""
    ground = np.where(np.eye(3, 4), -10.0, 100.0)
    hilly = gravcore.BlockMesh(EAST, NORTH, LEVELS, topography=ground)
    warp = np.array([0, 1, 0.5, 0])[:, None, None] * np.arange(12).reshape(3, 4)
    warped = gravcore.BlockMesh(EAST, NORTH, LEVELS[:, None, None] + warp)
    density = hilly.to_model(np.arange(36.0) - 20, "density", units="kg/m³", crs="EPSG:32749")
    magnetic = warped.to_model(np.arange(36) / 1024, "susceptibility", units="SI")
    return {"density.nc": (hilly, density), "susceptibility.nc": (warped, magnetic)}


def section():
    """It uses every key of the model file."""
    body = gravcore.Body
    bodies = [
        body("Basin", [(2000, 0), (8000, 0), (5000, -1400)], 2300, density_bounds=(2100, 2500)),
        body("Sal é", [(4800, -200), (5200, -200), (5000, -600)], 2150, inside="Basin"),
        body("Sill", [(0, -2000), (900, -2000), (900, -2100), (0, -2100)], 2900, extend="left"),
        body(
            "Dyke",
            [(8500, -50), (8700, -50), (9100, -1900), (8900, -1900)],
            rock="basalt",
            strike=(-1000, np.inf),
            susceptibility=0.03,
            remanence=(1.5, 40, 180),
            susceptibility_bounds=(0, 0.1),
            fixed="density",
        ),
    ]
    limits = {"distance_bounds": (4000, 6000), "upward_bounds": (-1800, -1000)}
    return gravcore.Section(
        bodies,
        background=2650,
        points={"floor": gravcore.Vertex(5000, -1400, free="both", **limits)},
        level=1.5,
        trend=-0.25,
        inducing_field=(45_000, -32, 1),
        azimuth=20,
        magnetic_level=12,
        magnetic_trend=0.5,
    )


def inversions(survey):
    """Calls that take `checkpoint` and `callback`, and the stage in which each is interrupted.

    `survey` holds stored numbers, since a checkpoint is tied to their last bits.
    """
    edges, stations = np.arange(0.0, 801, 100), tuple(survey["stations"])
    ground = np.where(np.eye(8), -100.0, 0.0)
    mesh = gravcore.BlockMesh(edges, edges, np.arange(-400.0, 1, 100), topography=ground)
    level = gravcore.BlockMesh(edges, edges, np.arange(-400.0, 1, 100))

    def call(function, data, blocks, **options):
        return lambda **more: function(stations, data, blocks, **options, **more)

    compact = {"norm": "compact", "bounds": (0, 400)}
    joint = {"field": FIELDS, "fixed": np.arange(256) == 9, "smoothness": (2, 2, 1)}
    magnetic = {"field": "total_field", "inducing_field": (45_000, -32, 1), "norm": "compact"}
    every = tuple(survey[name] for name in FIELDS)
    return {
        "compact": (call(gravcore.invert, survey["g_z"], mesh, **compact), "focusing the model"),
        "joint": (call(gravcore.invert, every, level, target=1.5, **joint), "fitting the data"),
        "magnetic": (
            call(gravcore.invert, survey["total_field"], level, robust=True, **magnetic),
            "focusing the model",
        ),
        "staged": (call(gravcore.invert_staged, survey["g_z"], level), "occam-height"),
    }
