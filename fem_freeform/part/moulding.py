"""Whether a part leaves a mould that opens along z, and whether it is a solid at all."""

import numpy as np

from fem_freeform.arrays import Array, Indices, extents, unit_vectors
from fem_freeform.part.faces import Band, Part
from fem_freeform.part.mesh import Mesh, working_mesh

# In degrees: a facet that leans less than this past upright is no undercut.
_UPRIGHT = 0.05
# Shares of a face's area below this are the noise of its facets.
_NOISE = 2e-3


def undercuts(part: Part) -> dict[str, float]:
    """By face, the area in square mm that the part itself hides from the half of the mould that it faces."""
    mesh = working_mesh(part)
    rise = unit_vectors(mesh.areas)[:, 2]
    is_hidden = (np.abs(rise) > np.sin(np.radians(_UPRIGHT))) & (_met(mesh, np.sign(rise)[:, None] * [0, 0, 1], 1) >= 0)
    sizes = np.linalg.norm(mesh.areas, axis=1)
    hidden, whole = (np.bincount(mesh.owners, weights) for weights in (sizes * is_hidden, sizes))
    found: dict[str, float] = {}
    for face, area in zip(part.faces, np.where(hidden > _NOISE * whole, hidden, 0).tolist(), strict=True):
        if area:
            found[face.name] = found.get(face.name, 0.0) + area
    return found


def least_draft(part: Part) -> float:
    """The least angle of any wall to z, in degrees."""
    mesh = working_mesh(part)
    is_wall = np.array([isinstance(face, Band) for face in part.faces])[mesh.owners]
    return round(float(np.degrees(np.arcsin(np.abs(unit_vectors(mesh.areas[is_wall])[:, 2]).min()))), 2)


def crosses_itself(part: Part) -> bool:
    """Whether a line from a face, into the air or into the material, next meets a face from the wrong side."""
    mesh = working_mesh(part)
    normals, sizes = unit_vectors(mesh.areas), np.linalg.norm(mesh.areas, axis=1)
    is_wrong = np.zeros(len(sizes), bool)
    for side in 1, -1:
        met = _met(mesh, side * normals, side)
        is_wrong |= np.where(met < 0, side < 0, np.sum(normals * normals[met], 1) > 0)
    return bool(sizes[is_wrong].sum() > _NOISE * sizes.sum())


def _met(mesh: Mesh, rays: Array, side: int) -> Indices:
    """The triangles that rays meet from just outside each triangle's centre, or for a side of -1 from just inside."""
    lift = side * 2e-5 * extents(mesh.vertices).max()
    return mesh.tree.first_triangles(mesh.centres + lift * unit_vectors(mesh.areas), rays)
