"""Regions and triangles from gmsh's .geo and .msh files.

gmsh opens a copy in an empty folder, so it finds no .opt file beside it, and in its own process, so a script's
variables and endless loops stay there.
"""

import re
from io import BytesIO
from pathlib import Path

import numpy as np
import shapely

from fem_freeform import limits
from fem_freeform.arrays import Array, Indices
from fem_freeform.errors import DesignError
from fem_freeform.inputs.isolation import run_worker
from fem_freeform.inputs.outlines.geo_script import PREFIX, geometry_only
from fem_freeform.inputs.outlines.regions import Polygons, as_region, check_coordinates, check_crossings
from fem_freeform.inputs.text import decode, naming, read_bytes, read_text


def read_geo_region(path: Path) -> Polygons:
    """The union of a script's surfaces or, if it has none, what its curves enclose."""
    script = read_text(path, limit=limits.GEO_BYTES)
    with naming(path):
        found = _open("outline.geo", geometry_only(script).encode(), limits.OUTLINE_VERTICES)
        curves = np.asarray(shapely.linestrings(_planar(found["points"]), indices=found["curve"]))
        boundaries = shapely.multilinestrings(curves, indices=found["surface"])
        return as_region(shapely.union_all([_enclosed(boundary) for boundary in boundaries]))


def read_triangles(path: Path) -> tuple[Array, Indices]:
    """Read a plane .msh file, ASCII or binary, of format 2 or 4.

    Returns:
        The points in use, with shape (n, 2), and counter-clockwise triangles of their indices. Quadrangles are
        split, and curved elements give their corners.

    Raises:
        DesignError: The file is not a mesh, is too large, or has no surface elements in a plane of constant z.
    """
    data = read_bytes(path)
    with naming(path):
        is_binary = re.match(rb"\$MeshFormat\s+[\d.]+ 1 ", data)
        if not is_binary:
            data = decode(data).lstrip().encode()
        # gmsh would run any other content as a script.
        if not re.match(rb"\$MeshFormat[ \r]*\n", data):
            raise DesignError("it does not begin with $MeshFormat; save it from gmsh as a mesh of format 2 or 4.")
        found = _open("outline.msh", data, limits.OUTLINE_TRIANGLES)
        points, triangles = _planar(found["points"]), found["triangles"]
        areas = _signed_areas(points, triangles)
        if not areas.all():
            raise DesignError(f"{np.count_nonzero(areas == 0)} of its triangles have no area; mesh it again.")
    return points, np.where(areas[:, None] > 0, triangles, triangles[:, ::-1])


def read_mesh_region(path: Path) -> Polygons:
    """What a mesh covers."""
    points, triangles = read_triangles(path)
    # Surfaces that were meshed apart may hold the same point twice.
    points, merged = np.unique(points, axis=0, return_inverse=True)
    triangles = merged.ravel()[triangles]
    edges = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    keys, uses = np.unique(edges @ [len(points), 1], return_counts=True)
    rim = np.column_stack(np.divmod(keys[uses == 1], len(points)))
    with naming(path):
        region = _enclosed(shapely.multilinestrings(shapely.linestrings(points[rim])))
        if not np.isclose(region.area, _signed_areas(points, triangles).sum(), rtol=1e-6, atol=0):
            raise DesignError("its triangles overlap or do not join; fuse its surfaces, and mesh it again.")
        return as_region(region)


def _open(name: str, content: bytes, limit: int) -> dict[str, np.ndarray]:
    try:
        return dict(np.load(BytesIO(run_worker("read_gmsh", {name: content}, name, limit))))
    except DesignError as error:
        raise DesignError(str(error).replace(f"'{name}', ", "").replace(PREFIX, "")) from None


def _planar(points: Array) -> Array:
    check_coordinates(points)
    if np.ptp(points[:, 2]) > 1e-6 * np.ptp(points[:, :2], axis=0).max():
        raise DesignError("it does not lie in a plane of constant z; draw the outline in x and y.")
    return np.ascontiguousarray(points[:, :2])


def _signed_areas(points: Array, triangles: Indices) -> Array:
    u, v = (points[triangles[:, k]] - points[triangles[:, 0]] for k in (1, 2))
    return (u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]) / 2


def _enclosed(lines: shapely.Geometry) -> shapely.Geometry:
    check_crossings(lines)
    return shapely.build_area(shapely.node(lines))
