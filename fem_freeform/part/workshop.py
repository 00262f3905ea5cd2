"""What a workshop asks before it makes a part."""

from dataclasses import dataclass

import numpy as np

from fem_freeform.arrays import Array, unit_vectors
from fem_freeform.part.faces import Cap, Part
from fem_freeform.part.mesh import working_mesh
from fem_freeform.part.moulding import least_draft, undercuts
from fem_freeform.surface.freeform import Freeform
from fem_freeform.surface.samples import Samples

# A face counts as flat where its radius of curvature exceeds its width this many times.
_FLAT = 1e6


@dataclass(frozen=True)
class FaceFigures:
    """One freeform face, within its aperture. Lengths are in mm.

    Attributes:
        name: Such as "exit".
        sag: From its lowest to its highest point, along the axis of its rays.
        steepest_slope: The largest angle between its normal and that axis, in degrees. Past 90 it overhangs.
        smallest_radius: Of curvature, whether convex or concave. Infinite for a plane.
        largest_tool_radius: The largest ball end that reaches into every hollow. None if it has no hollow.
    """

    name: str
    sag: float
    steepest_slope: float
    smallest_radius: float
    largest_tool_radius: float | None


@dataclass(frozen=True)
class WorkshopFigures:
    """One part. Lengths are in mm.

    Attributes:
        size: The bounding box along x, y and z.
        volume: In cubic mm.
        thinnest: The least distance from front to back, along the rays.
        thickest: The greatest.
        draft: The least angle of its walls to z, in degrees.
        undercuts: By face, the area in square mm that a mould or a cutter cannot reach along z.
        faces: Each freeform optical face, in the light's order.
    """

    size: tuple[float, float, float]
    volume: float
    thinnest: float
    thickest: float
    draft: float
    undercuts: dict[str, float]
    faces: tuple[FaceFigures, ...]


def workshop_figures(part: Part) -> WorkshopFigures:
    """Measure a solid part."""
    assert part.thickness is not None
    optical = [(Samples(cap.surface), cap) for cap in part.optical_caps if isinstance(cap.surface, Freeform)]
    mesh = working_mesh(part)
    points = [mesh.vertices, *(loop.points for loop in part.loops), *(samples.points for samples, _ in optical)]
    x, y, z = np.ptp(np.vstack(points), axis=0).tolist()
    return WorkshopFigures(
        size=(x, y, z),
        volume=float(_dot(mesh.centres - mesh.vertices[0], mesh.areas).sum() / 3),
        thinnest=part.thickness[0],
        thickest=part.thickness[1],
        draft=least_draft(part),
        undercuts=undercuts(part),
        faces=tuple(_face_figures(samples, cap) for samples, cap in optical),
    )


def _face_figures(samples: Samples, cap: Cap) -> FaceFigures:
    face, axis = samples.face, samples.face.bundle.axes[2]
    points, along_u, along_v = samples.points, samples.values((1, 0)), samples.values((0, 1))
    normals = unit_vectors(np.cross(along_u, along_v))
    # The two fundamental forms, with curvature positive where the face bends towards the air.
    e, f, g = _dot(along_u, along_u), _dot(along_u, along_v), _dot(along_v, along_v)
    uu, uv, vv = (cap.outward * _dot(samples.values(derivative), normals) for derivative in [(2, 0), (1, 1), (0, 2)])
    mean = (e * vv - 2 * f * uv + g * uu) / (2 * (e * g - f**2))
    spread = np.sqrt(np.maximum(mean**2 - (uu * vv - uv**2) / (e * g - f**2), 0))
    hollowest, sharpest = float((mean + spread).max()), float((np.abs(mean) + spread).max())
    flat = 1 / (_FLAT * np.ptp(points @ face.bundle.axes[0]))
    return FaceFigures(
        name=cap.name,
        sag=float(np.ptp(points @ axis)),
        steepest_slope=float(np.degrees(np.arccos(np.clip((face.bundle.hand * normals @ axis).min(), -1, 1)))),
        smallest_radius=1 / sharpest if sharpest > flat else np.inf,
        largest_tool_radius=1 / hollowest if hollowest > flat else None,
    )


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)
