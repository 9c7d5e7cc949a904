"""Models for ParaView, as legacy VTK or as VTK's XML."""

import base64
import html
import re
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gravcore.base._checks import FloatArray, IntArray
from gravcore.base._errors import InputError
from gravcore.compute._memory import require_memory
from gravcore.geo._sphere import narrowed, unit_vectors
from gravcore.meshes._block_mesh import BlockMesh
from gravcore.meshes._mesh import Mesh
from gravcore.meshes._spherical_mesh import SphericalMesh

_HEXAHEDRON = 12
_WIDEST = 2.0  # degrees. A flat face of this size sags by 0.03% of the radius.
# Columns of a prism that give x, y and z of each corner, in VTK's order.
_CORNERS = [(x, y, z) for z in (4, 5) for x, y in ((0, 2), (1, 2), (1, 3), (0, 3))]
_TYPES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}


def _hexahedra(mesh: Mesh, values: FloatArray) -> tuple[FloatArray, IntArray, FloatArray]:
    """Points, and for each block that is not air its eight corners among them and its value."""
    if curved := mesh.spherical:
        mesh, values = _refined(mesh, values)
    other = ".nc" if curved else ".vtr or .nc"
    require_memory(700 * mesh.size, f"Writing {mesh.size:,} blocks", f"Write {other}.")
    rock = ~np.isnan(values.ravel())
    east, north, up = mesh.edges
    if up.ndim == 1 and curved:  # neighbours share their corners
        lattice = np.meshgrid(up, north, east, indexing="ij")[::-1]
        points, at = np.stack(lattice, -1).reshape(-1, 3), np.indices(mesh.shape).reshape(3, -1)
        first = np.ravel_multi_index(tuple(at[:, rock]), lattice[0].shape)
        steps = np.remainder(_CORNERS, 2) @ [1, east.size, east.size * north.size]
        corners = first[:, None] + steps
    else:
        points = mesh._bounds()[rock][:, _CORNERS].reshape(-1, 3)
        corners = np.arange(len(points)).reshape(-1, 8)
    if curved:
        points = points[:, 2:] * unit_vectors(points[:, 0], points[:, 1])
    return points, corners.astype(np.int64, copy=False), values.ravel()[rock]


def _refined(mesh: Mesh, values: FloatArray) -> tuple[Mesh, FloatArray]:
    """The same model in blocks that are narrow enough for flat faces to follow the sphere."""
    (east, column), (north, row) = (narrowed(edges, _WIDEST) for edges in mesh.edges[:2])
    up = mesh.edges[2]
    fine = SphericalMesh(east, north, up if up.ndim == 1 else up[:, row[:, None], column])
    return fine, values[:, row[:, None], column]


def write_legacy_vtk(mesh: Mesh, values: FloatArray, name: str, stream: IO[bytes]) -> None:
    """A rectilinear grid with NaN for air; or hexahedra, where the layers are not flat."""

    def section(title: str, array: NDArray[Any], dtype: str = ">f8") -> None:
        stream.writelines((f"{title}\n".encode(), array.astype(dtype).tobytes(), b"\n"))

    stream.write(b"# vtk DataFile Version 3.0\ngravcore block model\nBINARY\n")
    if isinstance(mesh, BlockMesh) and mesh.upward.ndim == 1:
        axes = {"X": mesh.easting, "Y": mesh.northing, "Z": mesh.upward}
        sizes = " ".join(str(edges.size) for edges in axes.values())
        stream.write(f"DATASET RECTILINEAR_GRID\nDIMENSIONS {sizes}\n".encode())
        for letter, edges in axes.items():
            section(f"{letter}_COORDINATES {edges.size} double", edges)
    else:
        points, corners, values = _hexahedra(mesh, values)
        count = values.size
        section(f"DATASET UNSTRUCTURED_GRID\nPOINTS {len(points)} double", points)
        cells = np.column_stack([np.full(count, 8), corners])
        section(f"CELLS {count} {cells.size}", cells, ">i4")
        section(f"CELL_TYPES {count}", np.full(count, _HEXAHEDRON), ">i4")
    word = re.sub(r"\W", "_", name, flags=re.ASCII)[:200]
    section(f"CELL_DATA {values.size}\nSCALARS {word} double 1\nLOOKUP_TABLE default", values)


def write_vtr(mesh: Mesh, values: FloatArray, name: str, stream: IO[bytes]) -> None:
    """A rectilinear grid with NaN for air."""
    if mesh.edges[2].ndim != 1:
        raise InputError("A .vtr has flat layers, but this mesh's differ by column. Write .vtu.")
    extent = " ".join(f"0 {count}" for count in mesh.shape[::-1])
    axes = dict(zip(mesh.dims[::-1], mesh.edges, strict=True))
    groups = {"Coordinates": axes, "CellData": {name: values.ravel()}}
    _xml(stream, "RectilinearGrid", f' WholeExtent="{extent}"', f'Extent="{extent}"', groups)


def write_vtu(mesh: Mesh, values: FloatArray, name: str, stream: IO[bytes]) -> None:
    """One hexahedron for each block that is not air."""
    points, corners, values = _hexahedra(mesh, values)
    cells = {
        "connectivity": corners.ravel(),
        "offsets": np.arange(8, corners.size + 1, 8, dtype=np.int64),
        "types": np.full(values.size, _HEXAHEDRON, np.uint8),
    }
    groups = {"Points": {"points": points}, "Cells": cells, "CellData": {name: values}}
    counts = f'NumberOfPoints="{len(points)}" NumberOfCells="{values.size}"'
    _xml(stream, "UnstructuredGrid", "", counts, groups)


def _xml(stream: IO[bytes], kind: str, whole: str, piece: str, groups: dict[str, Any]) -> None:
    stream.write(
        f'<?xml version="1.0"?>\n<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" '
        f'header_type="UInt64">\n<{kind}{whole}>\n<Piece {piece}>\n'.encode()
    )
    for group, arrays in groups.items():
        shown = f' Scalars="{_quoted(*arrays)}"' if group == "CellData" else ""
        stream.write(f"<{group}{shown}>\n".encode())
        for name, array in arrays.items():
            data = array.astype(array.dtype.newbyteorder("<")).tobytes()
            stream.write(
                f'<DataArray Name="{_quoted(name)}" type="{_TYPES[array.dtype.name]}" '
                f'NumberOfComponents="{3 if array.ndim == 2 else 1}" format="binary">'.encode()
            )
            stream.write(base64.b64encode(len(data).to_bytes(8, "little") + data))
            stream.write(b"</DataArray>\n")
        stream.write(f"</{group}>\n".encode())
    stream.write(f"</Piece>\n</{kind}>\n</VTKFile>\n".encode())


def _quoted(name: str) -> str:
    return html.escape(re.sub(r"[\x00-\x1f]", " ", name))
