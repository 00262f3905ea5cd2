"""Fields on triangle meshes, for ParaView."""

import base64
import html
from pathlib import Path

import numpy as np

from fem_freeform.arrays import Array, Indices, grid_points, grid_triangles, unit_vectors
from fem_freeform.meshing.hierarchy import signed_areas
from fem_freeform.solver.solution import MapFields
from fem_freeform.surface.freeform import Freeform

_TRIANGLE = 5
_SURFACE_SAMPLES = 200


def write_map(path: Path, fields: MapFields, u2: Array) -> None:
    """Write a .pvd file and its .vtu file: the mesh in source coordinates, with the map on it."""
    areas = [np.abs(signed_areas(points, fields.cells)) for points in (fields.x, fields.y)]
    # A cell without flux may have no area either.
    source, target = (fields.flux / np.maximum(area, 1e-9 * area.mean()) for area in areas)
    _write_mesh(
        path,
        _in_space(fields.x),
        fields.cells,
        on_points={
            "map": _in_space(fields.y),
            "displacement": _in_space(fields.y - fields.x),
            "u1": fields.u1,
            "u2": u2,
        },
        on_cells={
            "source_density": source,
            "target_density": target,
            "flux_residual": fields.flux_residual * len(fields.cells),
            "matrix_residual": fields.matrix_residual,
        },
    )


def write_face(path: Path, face: Freeform) -> None:
    """Write a .pvd file and its .vtu file: a face in space, in mm."""
    us, vs = np.linspace(face.aperture.low, face.aperture.low + face.aperture.size, _SURFACE_SAMPLES).T
    points, along_u, along_v = (face.spline.on_grid(us, vs, order).reshape(-1, 3) for order in ((0, 0), (1, 0), (0, 1)))
    cells = grid_triangles(len(us), len(vs))
    cells = cells[face.aperture.holds(grid_points(us, vs).reshape(-1, 2).take(cells.T, 0).mean(0))]
    on_points = {"distance": face.bundle.lengths(points), "normal": unit_vectors(np.cross(along_u, along_v))}
    _write_mesh(path, points, cells, on_points=on_points, on_cells={})


def _in_space(points: Array) -> Array:
    return np.column_stack([points, np.zeros(len(points))])


def _write_mesh(
    path: Path, points: Array, cells: Indices, *, on_points: dict[str, Array], on_cells: dict[str, Array]
) -> None:
    # Importing VTK takes longer than the whole of this.
    topology: dict[str, np.ndarray] = {
        "connectivity": cells.ravel().astype(np.int32),
        "offsets": 3 * np.arange(1, len(cells) + 1, dtype=np.int32),
        "types": np.full(len(cells), _TRIANGLE, np.uint8),
    }
    sections = {"Points": {"points": points}, "Cells": topology, "PointData": on_points, "CellData": on_cells}
    grid = path.with_suffix(".vtu")
    with grid.open("wb") as file:
        file.write(
            b'<?xml version="1.0"?>\n'
            b'<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
            b'<UnstructuredGrid><Piece NumberOfPoints="%d" NumberOfCells="%d">\n' % (len(points), len(cells))
        )
        for tag, arrays in sections.items():
            file.write(f"<{tag}>\n".encode())
            for name, values in arrays.items():
                file.writelines(_data_array(name, values))
            file.write(f"</{tag}>\n".encode())
        file.write(b"</Piece></UnstructuredGrid>\n</VTKFile>\n")
    path.write_text(
        '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n'
        f'<Collection><DataSet timestep="0" part="0" file="{html.escape(grid.name)}"/></Collection>\n</VTKFile>\n'
    )


def _data_array(name: str, values: np.ndarray) -> list[bytes]:
    kind = {"f": "Float", "i": "Int", "u": "UInt"}[values.dtype.kind] + str(8 * values.itemsize)
    components = values.shape[1] if values.ndim == 2 else 1
    return [
        f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}" format="binary">'.encode(),
        base64.b64encode(values.nbytes.to_bytes(8, "little") + values.tobytes()),
        b"</DataArray>\n",
    ]
