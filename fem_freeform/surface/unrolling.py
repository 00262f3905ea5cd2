"""A map laid out over the straight rays from the source, along which the first surface's heights are measured."""

from dataclasses import replace
from typing import Protocol

import numpy as np
import shapely
from scipy.spatial import KDTree

from fem_freeform.arrays import Array, Indices
from fem_freeform.design.bundle import Refracted
from fem_freeform.design.outline import Outline
from fem_freeform.design.scene import Scene
from fem_freeform.optics.feasibility import directions
from fem_freeform.optics.model import anchor_of, scene_kernel, surface_points
from fem_freeform.solver.solution import MapFields
from fem_freeform.surface.contour import Contour
from fem_freeform.surface.freeform import Freeform
from fem_freeform.surface.samples import lengths_on

# The rim is first known only from the mesh, so the spline reaches further by this share.
_MARGIN = 0.01


class Chart(Protocol):
    """A map over those rays.

    Attributes:
        scene: What is asked.
        nodes: The mesh's nodes in the chart.
        cells: Its triangles.
        rays: For each node, y and then whatever else fixes the slope there.
        outline: What the spline must cover.
        lit: Where its slopes matter.
        anchor: A place, and the height there.
    """

    scene: Scene
    nodes: Array
    cells: Indices
    rays: Array
    outline: Outline
    lit: Outline
    anchor: tuple[Array, float]

    def slopes(self, places: Array, rays: Array) -> Array:
        """The heights' gradient that sends the light at these places along these rays."""

    def trimmed(self, freeform: Freeform) -> Freeform:
        """The fitted surface with its aperture."""


class _StraightChart:
    """For light that reaches the surface straight, where the chart's coordinates are the map's."""

    def __init__(self, scene: Scene, fields: MapFields) -> None:
        self.scene, self.nodes, self.cells = scene, fields.x, fields.cells
        self.rays = np.column_stack([fields.y, fields.u1])
        self.outline, self.lit = scene.intake.outline, scene.intake.support
        self.anchor = self.outline.center, anchor_of(scene)

    def slopes(self, places: Array, rays: Array) -> Array:
        return scene_kernel(self.scene).slope(places, rays[:, :2], rays[:, 2])

    def trimmed(self, freeform: Freeform) -> Freeform:
        return freeform


class _BentChart:
    """For light that a flat entrance has bent. Its own coordinates are stretched without bound towards 90 degrees."""

    def __init__(self, scene: Scene, fields: MapFields, bent: Refracted) -> None:
        self.scene, self._bent, self._fields, self._nearest = scene, bent, fields, KDTree(fields.x)
        points = surface_points(scene, fields.x, fields.u1)
        # The outermost rays may find the surface before the entrance, where there is no lens.
        self.cells = fields.cells[(points[:, 2] > bent.gap)[fields.cells].any(1)]
        self.nodes, self.rays = scene.source_rays.coordinates(points), np.column_stack([fields.y, fields.u1, fields.x])
        self.lit = self._footprint(scene.intake.support)
        whole = self._footprint(scene.intake.outline)
        self.outline = Outline(whole.region.buffer(_MARGIN * whole.size.max()))
        vertex = scene.first_vertex
        self.anchor = scene.source_rays.coordinates(vertex), float(np.log(np.linalg.norm(vertex)))

    def slopes(self, places: Array, rays: Array) -> Array:
        incoming, outgoing = directions(self.scene, rays[:, 3:], rays[:, :2], rays[:, 2])
        return self.scene.source_rays.slopes(places, self.scene.index * incoming - outgoing)

    def trimmed(self, freeform: Freeform) -> Freeform:
        """Over the places where the outermost rays really meet it."""
        bent, straight, spline = self._bent, freeform.bundle, freeform.spline
        x = Contour(self.scene.intake.outline.hull.rings[0]).closely()
        entries, rays = bent.entries(x), bent.directions(x)
        low, high = np.zeros(len(x)), 2 * self._depths(x) + self.scene.distance
        for _ in range(40):
            depth = (low + high) / 2
            points = entries + depth[:, None] * rays
            places = np.clip(straight.coordinates(points), spline.low, spline.high)
            is_inside = straight.lengths(points) < lengths_on(freeform, places)
            low, high = np.where(is_inside, depth, low), np.where(is_inside, high, depth)
        region = shapely.make_valid(shapely.Polygon(places), method="structure").intersection(self.outline.region)
        return replace(freeform, aperture=Outline(max(shapely.get_parts(region), key=shapely.area)))

    def _depths(self, x: Array) -> Array:
        """About how far rays run in the lens."""
        node = self._nearest.query(x)[1]
        return np.maximum(np.exp(self._fields.u1[node]) - self.scene.index * self._bent.air_lengths(x), 0)

    def _footprint(self, outline: Outline) -> Outline:
        x = outline.hull.rim(512)
        points = self._bent.entries(x) + self._depths(x)[:, None] * self._bent.directions(x)
        return Outline(shapely.MultiPoint(self.scene.source_rays.coordinates(points)).convex_hull)


def chart_of(scene: Scene, fields: MapFields) -> Chart:
    """The chart that suits the scene's entrance."""
    rays = scene.incident_rays
    return _BentChart(scene, fields, rays) if isinstance(rays, Refracted) else _StraightChart(scene, fields)
