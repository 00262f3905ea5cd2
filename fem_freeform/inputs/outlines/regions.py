"""Valid polygons from closed chains that may cross, touch or nest."""

import numpy as np
import shapely

from fem_freeform import limits
from fem_freeform.arrays import Array
from fem_freeform.errors import DesignError

type Polygons = shapely.Polygon | shapely.MultiPolygon

_TOO_INTRICATE = "the outline has too many pieces or crosses itself too often; merge and simplify its shapes."


def as_region(geometry: shapely.Geometry) -> Polygons:
    """The parts that have an area, without the slivers that rounding leaves between shapes."""
    least = 1e-12 * geometry.area
    parts = [
        shapely.Polygon(part.exterior, [hole for hole in part.interiors if shapely.Polygon(hole).area > least])
        for part in shapely.get_parts(shapely.get_parts(shapely.make_valid(geometry)))
        if part.area > least
    ]
    if not parts:
        raise DesignError("the outline encloses no area; draw a closed, filled shape.")
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def check_coordinates(points: Array) -> None:
    """Refuse coordinates whose products would not be finite."""
    if not (np.abs(points) < 1e30).all():
        raise DesignError("the outline has coordinates that are infinite or not numbers; correct them.")


def check_crossings(lines: shapely.Geometry) -> None:
    """Refuse a tangle before it is cut at its crossings, whose number can be the square of its size."""
    points, owner = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    chords = np.asarray(shapely.linestrings(np.stack([points[:-1], points[1:]], 1)[owner[:-1] == owner[1:]]))
    tree, neighbours, crossings = shapely.STRtree(chords), 0, 0
    step = max(1, 2**20 // max(1, len(chords)))
    for start in range(0, len(chords), step):
        ours, theirs = tree.query(chords[start : start + step])
        ours += start
        apart = theirs > ours + 1
        neighbours += int(apart.sum())
        crossings += int(shapely.crosses(chords[ours[apart]], chords[theirs[apart]]).sum())
        if crossings > limits.OUTLINE_CROSSINGS or neighbours > 2 * limits.OUTLINE_VERTICES:
            raise DesignError(_TOO_INTRICATE)


def fill(rings: list[Array], *, even_odd: bool) -> shapely.Geometry:
    """What closed rings cover: where their winding number is odd, or else where it is not zero."""
    polygons = [shapely.Polygon(ring) for ring in rings]
    if len(polygons) == 1 and polygons[0].is_valid:
        return polygons[0]
    lines = shapely.node(shapely.MultiLineString(rings))
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    probes = shapely.get_coordinates(shapely.point_on_surface(faces))
    winding = np.zeros(len(faces), int)
    for ring in rings:
        for k in np.flatnonzero(((probes >= ring.min(0)) & (probes <= ring.max(0))).all(1)):
            winding[k] += _winding(ring, probes[k])
    return shapely.union_all(faces[(winding % 2 if even_odd else winding) != 0])


def _winding(ring: Array, point: Array) -> int:
    """Signed crossings of the ring with the ray from the point towards +x."""
    above = ring[:, 1] > point[1]
    edges = np.flatnonzero(above[:-1] != above[1:])
    start, end = ring[edges] - point, ring[edges + 1] - point
    sense = np.where(above[edges], -1, 1)
    return int(sense[sense * (start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0]) > 0].sum())
