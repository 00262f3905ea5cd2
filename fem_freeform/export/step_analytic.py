"""Lines, circles, planes, cylinders, cones and spheres as STEP entities."""

from dataclasses import dataclass

import numpy as np
import shapely

from fem_freeform.arrays import Array, unit_vectors
from fem_freeform.export.seams import Seam
from fem_freeform.export.step_file import StepFile, real
from fem_freeform.part.circles import EXACT, Circle, diagonal, is_straight
from fem_freeform.part.loops import PlainSurface


@dataclass(frozen=True)
class Panel:
    """The surface of a piece of wall.

    Attributes:
        surface: Its entity.
        agrees: Whether its normal is on the side of (along the rim) x (from back to front).
        gap: How far its edges stray from it, in mm.
    """

    surface: str
    agrees: bool
    gap: float


def add_line(file: StepFile, start: Array, end: Array) -> str:
    """Add the line through two points."""
    return file.unnamed("LINE", file.point(start), file.unnamed("VECTOR", file.direction(end - start), "1."))


def add_plain_curve(file: StepFile, points: Array) -> str | None:
    """Add the line or the circle that the points follow, if there is one."""
    if is_straight(points):
        return add_line(file, points[0], points[-1])
    if circle := Circle.through(points):
        frame = file.placement(circle.center, circle.axis, circle.outward(points[0]))
        return file.unnamed("CIRCLE", frame, real(circle.radius))
    return None


def add_plane_panel(file: StepFile, front: Seam, back: Seam) -> Panel | None:
    """Add the plane of two seams, if they have one."""
    middle = len(back.points) // 2
    origin, ruling = back.points[middle], front.points[middle] - back.points[middle]
    normal = unit_vectors(np.cross(back.points[-1] - back.points[0], ruling))
    points = np.concatenate([front.points, back.points])
    if np.abs((points - origin) @ normal).max() > EXACT * diagonal(points):
        return None
    gap = np.abs((np.concatenate([front.checks, back.checks]) - origin) @ normal).max()
    agrees = np.cross(back.points[middle + 1] - origin, ruling) @ normal > 0
    return Panel(file.unnamed("PLANE", file.placement(origin, normal, ruling)), bool(agrees), float(gap))


def add_round_panel(file: StepFile, front: Seam, back: Seam) -> Panel | None:
    """Add the cylinder or the cone that rises from a circular back seam, if the front seam lies on one."""
    circle = Circle.through(back.points)
    if circle is None:
        return None
    middle = len(back.points) // 2
    ruling, outward = front.points[middle] - back.points[middle], circle.outward(back.points[middle])
    # STEP's cones widen along their axis.
    flare = np.arctan2(ruling @ outward, abs(ruling @ circle.axis))
    axis = circle.axis * np.copysign(1, ruling @ circle.axis) * np.copysign(1, flare)
    flare = abs(flare)

    def gap(points: Array) -> float:
        offset = points - circle.center
        radii = np.linalg.norm(np.cross(offset, axis), axis=1)
        return float(np.abs((radii - circle.radius) * np.cos(flare) - offset @ axis * np.sin(flare)).max())

    if gap(front.points) > 10 * EXACT * diagonal(front.points):
        return None
    # Angles start opposite the panel, so that it does not straddle their jump.
    frame = file.placement(circle.center, axis, -outward)
    if flare < EXACT:
        surface = file.unnamed("CYLINDRICAL_SURFACE", frame, real(circle.radius))
    else:
        surface = file.unnamed("CONICAL_SURFACE", frame, real(circle.radius), real(flare))
    return Panel(surface, bool(ruling @ circle.axis > 0), gap(front.checks))


def add_plain_surface(file: StepFile, level: PlainSurface, rim: Array) -> str:
    """Add a plane or a sphere, with its normal along the rays, for a face within this ring of their coordinates."""
    bundle = level.bundle
    axis, reference = bundle.axes[2], bundle.axes[0]
    if not bundle.radial:
        return file.unnamed("PLANE", file.placement(bundle.points(rim.mean(0), level.length), axis, reference))
    # With its poles on the bundle's equator and its seam behind, the sphere is regular all over most apertures.
    region, reach = shapely.Polygon(rim), 2 + 2 * float(np.abs(rim).max())
    for angle in np.arange(12) * np.pi / 12:
        pole = np.array([np.cos(angle), np.sin(angle)])
        if not region.dwithin(shapely.MultiLineString([[pole, reach * pole], [-pole, -reach * pole]]), 1e-3):
            axis, reference = pole @ bundle.axes[:2], -bundle.axes[2]
            break
    return file.unnamed("SPHERICAL_SURFACE", file.placement(bundle.origin, axis, reference), real(level.length))
