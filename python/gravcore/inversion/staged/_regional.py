"""The regional field of a staged inversion: a polynomial about the model's centre."""

from dataclasses import replace

import numpy as np

from gravcore.base._checks import FloatArray, Points
from gravcore.meshes._block_mesh import BlockMesh
from gravcore.solvers._misfit import Misfit

# Powers of easting and northing, in the order A + Bx + Cy + Dx² + Ey² + Fxy.
_TERMS = {"1": (0, 0), "x": (1, 0), "y": (0, 1), "x²": (2, 0), "y²": (0, 2), "xy": (1, 1)}
HIGHEST_DEGREE = 2


def _design(stations: Points, mesh: BlockMesh, degree: int) -> tuple[FloatArray, float]:
    """A column a term, for x and y in units of the length that is returned with it."""
    reach = max(float(np.ptp(mesh.easting)), float(np.ptp(mesh.northing))) / 2
    x, y = (
        (axis - (edges[0] + edges[-1]) / 2) / reach
        for axis, edges in zip(stations, (mesh.easting, mesh.northing), strict=False)
    )
    return np.column_stack([x**i * y**j * (i + j <= degree) for i, j in _TERMS.values()]), reach


def fit_base(
    stations: Points, values: FloatArray, inverse_sigma: FloatArray, mesh: BlockMesh, degree: int
) -> tuple[FloatArray, FloatArray]:
    """The polynomial at the stations, and its six coefficients for metres."""
    design, reach = _design(stations, mesh, degree)
    weights = np.linalg.lstsq(design * inverse_sigma[:, None], values * inverse_sigma, rcond=1e-10)[
        0
    ]
    return design @ weights, weights / reach ** np.sum(list(_TERMS.values()), axis=1)


def with_free_base(misfit: Misfit, stations: Points, mesh: BlockMesh, degree: int) -> Misfit:
    """The misfit that is left when the base follows every change."""
    return replace(misfit, free=_design(stations, mesh, degree)[0])


def named_terms(coefficients: FloatArray) -> dict[str, float]:
    return dict(zip(_TERMS, coefficients.tolist(), strict=True))
