"""A box of ground cut into blocks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from gravcore.base._checks import FloatArray
from gravcore.base._errors import InputError
from gravcore.compute._memory import require_memory
from gravcore.meshes._mesh import Mesh, middle

if TYPE_CHECKING:
    import xarray as xr

MODEL_DIMS = ("upward", "northing", "easting")


class BlockMesh(Mesh):
    """A box of ground cut into rectangular blocks.

    A model on it is an array (upward, northing, easting) of `shape` (nz, ny, nx), so its layer 0 is
    the deepest. Flattened in C order it matches `prisms`. A mesh cannot be changed once it is made.
    `design_mesh` makes one that suits a survey.

    Parameters
    ----------
    easting, northing : array
        The blocks' edges in metres, ascending: nx + 1 and ny + 1 of them. They need not be evenly
        spaced.
    upward : array
        The layers' boundaries as heights in metres, from the bottom up, so that depths are
        negative: nz + 1 of them, or an array (nz + 1, ny, nx) if they differ by column.
    topography : float, array or xarray.DataArray, optional
        The height of the ground in metres: one number, an array (ny, nx), or a projected grid that
        covers the columns. A block whose centre lies above it is air. None makes all blocks rock.

    Examples
    --------
    Four layers of 10 × 5 blocks, of which the top one is air:

    >>> import numpy as np
    >>> import gravcore
    >>> east, north = np.arange(0, 1001, 100), np.arange(0, 501, 100)
    >>> mesh = gravcore.BlockMesh(east, north, [-400, -200, -100, 0, 100], topography=0)
    >>> print(mesh.shape, mesh.size, mesh.active.sum())
    (4, 5, 10) 200 150
    >>> model = mesh.to_model(np.where(mesh.centers[2] < -200, 300, 0), units="kg/m³")
    >>> model.values[:, 0, 0].tolist()
    [300.0, 0.0, 0.0, nan]
    """

    dims = MODEL_DIMS

    def __init__(
        self,
        easting: ArrayLike,
        northing: ArrayLike,
        upward: ArrayLike,
        *,
        topography: ArrayLike | xr.DataArray | None = None,
    ) -> None:
        super().__init__(easting, northing, upward, topography)

    @property
    def easting(self) -> FloatArray:
        """Edges from west to east in metres, `(nx + 1,)`."""
        return self._easting

    @property
    def northing(self) -> FloatArray:
        """Edges from south to north in metres, `(ny + 1,)`."""
        return self._northing

    @property
    def upward(self) -> FloatArray:
        """Boundaries from the bottom up in metres, as given: `(nz + 1,)` or `(nz + 1, ny, nx)`."""
        return self._upward

    @property
    def volumes(self) -> FloatArray:
        """Volume of each block in m³, shaped like the mesh."""
        area = np.diff(self._northing)[:, None] * np.diff(self._easting)
        return np.diff(self._levels, axis=0) * area

    @property
    def prisms(self) -> FloatArray:
        """Every block, air included, as a row for `prism_gravity`: `(size, 6)`, in C order."""
        require_memory(48 * self.size, f"A list of {self.size:,} prisms", "Use fewer blocks.")
        return self._bounds()

    def __repr__(self) -> str:
        spans = (
            f"{name} {edges.min():.10g} to {edges.max():.10g}"
            for name, edges in zip(
                MODEL_DIMS, (self._upward, self._northing, self._easting), strict=True
            )
        )
        return f"<BlockMesh of {' × '.join(map(str, self.shape))} blocks: {', '.join(spans)} m>"

    def _sampled(self, grid: xr.DataArray) -> FloatArray:
        return sample_ground(grid, middle(self._easting), middle(self._northing))


def block_mesh(mesh: object) -> BlockMesh:
    """Check that `mesh` is one."""
    if not isinstance(mesh, BlockMesh):
        raise InputError(f"mesh must be a gravcore.BlockMesh, not a {type(mesh).__name__}.")
    return mesh


def sample_ground(grid: xr.DataArray, east: FloatArray, north: FloatArray) -> FloatArray:
    """The grid at the columns' centres. Each node stands for its cell, out to half a step."""
    from scipy.interpolate import RegularGridInterpolator

    from gravcore.geo._grids import lattice

    ground = lattice(grid, "topography")
    if ground.geographic:
        raise InputError("topography is in degrees. Reproject it to the mesh's system first.")
    inside = []
    for name, wanted, axis, step in zip(
        MODEL_DIMS[1:], (north, east), (ground.north, ground.east), ground.steps, strict=True
    ):
        if wanted[0] < axis[0] - step / 2 or wanted[-1] > axis[-1] + step / 2:
            raise InputError(
                f"topography covers {name} {axis[0]:.10g} to {axis[-1]:.10g}, but the mesh's "
                f"columns stand from {wanted[0]:.10g} to {wanted[-1]:.10g}."
            )
        inside.append(np.clip(wanted, axis[0], axis[-1]))
    interpolate = RegularGridInterpolator((ground.north, ground.east), ground.values)
    return interpolate((inside[0][:, None], inside[1]))
