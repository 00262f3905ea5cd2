"""The surfaces that realise a map, with no more control points than it needs."""

from mpi4py import MPI

import numpy as np

from fem_freeform.arrays import Array
from fem_freeform.design.scene import Scene
from fem_freeform.optics.model import anchor_of
from fem_freeform.solver.solution import MapFields
from fem_freeform.surface.freeform import Freeform
from fem_freeform.surface.heights import Heights
from fem_freeform.surface.sampling import interpolate_on_grid
from fem_freeform.surface.second_face import second_face
from fem_freeform.surface.unrolling import Chart, chart_of

# Knot spans along a side, for each node along it. Creases, where a picture has black, use them all.
_SPANS_PER_NODE = 1.8
_FEWEST_SPANS, _MOST_SPANS = 32, 1000
# A spline is fine enough when it moves rays by this share of a cell on average, or gains little from twice the spans.
_STRAY = 0.005
_LITTLE_GAIN = 1.25


def shape_freeforms(scene: Scene, fields: MapFields, comm: MPI.Comm) -> tuple[Freeform, ...]:
    """One surface or two, in the order in which light meets them."""
    most = int(np.clip(_SPANS_PER_NODE * np.sqrt(len(fields.x)), _FEWEST_SPANS, _MOST_SPANS))
    chart = chart_of(scene, fields)
    spans, heights = _small_fit(chart, most, comm)
    heights = heights or _fitted(chart, spans, comm)[0]
    if scene.design.solver.anchor == "mean":
        heights.match_mean(anchor_of(scene))
    else:
        heights.match_at(*chart.anchor)
    first = chart.trimmed(heights.freeform(scene.face_rays))
    return (first, second_face(scene, first, min(2 * spans, most), most, comm)) if scene.has_two_faces else (first,)


def _small_fit(chart: Chart, most: int, comm: MPI.Comm) -> tuple[int, Heights | None]:
    """The number of spans that the map needs, and the fit if that is less than the most."""
    spans, last, goal = _FEWEST_SPANS, np.inf, _STRAY / np.sqrt(len(chart.nodes))
    size = np.sqrt(chart.scene.target.support.area)
    while spans < most / 2:
        heights, rays, slopes = _fitted(chart, spans, comm)
        places, step = heights.fit.points.reshape(-1, 2), 1e-6 * size
        shifted = (rays + step * np.eye(rays.shape[1])[k] for k in (0, 1))
        (a, c), (b, d) = ((chart.slopes(places, each) - slopes).T / step for each in shifted)
        p, q = (slopes - heights.fit.gradient(heights.coefficients).reshape(-1, 2)).T
        with np.errstate(all="ignore"):
            moved = np.hypot(d * p - b * q, a * q - c * p) / np.abs(a * d - b * c) / size
        stray = heights.mean(np.fmin(moved, 1).reshape(heights.inside.shape))
        if stray < goal or 8 * goal > stray > last / _LITTLE_GAIN:
            return spans, heights
        # The stray falls about as the square of the spans; give up early if no small spline will do.
        if stray * (2 * spans / most) ** 2 > 2 * goal:
            break
        spans, last = 2 * spans, stray
    return most, None


def _fitted(chart: Chart, spans: int, comm: MPI.Comm) -> tuple[Heights, Array, Array]:
    """The fit, with the chart's rays and the slopes at this rank's samples."""
    heights = Heights(chart.outline, spans, comm)
    fit = heights.fit
    rays = interpolate_on_grid(chart.nodes, chart.cells, chart.rays, fit.us, fit.vs).reshape(-1, chart.rays.shape[1])
    slopes = chart.slopes(fit.points.reshape(-1, 2), rays)
    heights.follow(slopes.reshape(fit.points.shape), chart.lit)
    return heights, rays, slopes
