"""Bicubic B-spline surfaces with evenly spaced knots."""

from dataclasses import dataclass

import numpy as np

from fem_freeform.arrays import Array, compiled, inlined
from fem_freeform.bspline import DEGREE, Four, even_knots, span_powers
from fem_freeform.vectors import Vector, along


@dataclass(frozen=True, eq=False)
class Spline:
    """A surface in space over a rectangle of parameters (u, v).

    Attributes:
        net: Control points in mm, with shape (spans_u + 3, spans_v + 3, 3), on the knots of `even_knots`.
        low: The rectangle's lower corner.
        high: Its upper corner.
    """

    net: Array
    low: Array
    high: Array

    @property
    def spans(self) -> tuple[int, int]:
        return self.net.shape[0] - DEGREE, self.net.shape[1] - DEGREE

    @property
    def knots(self) -> list[Array]:
        return [even_knots(self.low[k], self.high[k], self.spans[k]) for k in (0, 1)]

    def on_grid(self, us: Array, vs: Array, derivative: tuple[int, int] = (0, 0)) -> Array:
        """Points, or a derivative, at all pairs of parameters: shape (len(us), len(vs), 3)."""
        places = ((np.asarray(each, float) - self.low[k]) / self._steps[k] for k, each in enumerate((us, vs)))
        return _on_grid(np.ascontiguousarray(self.net), *places, *map(span_powers, derivative, self._steps))

    def at(self, parameters: Array, derivative: tuple[int, int] = (0, 0)) -> Array:
        """Points, or a derivative, at scattered parameters along the last axis."""
        places = np.ascontiguousarray((np.reshape(parameters, (-1, 2)) - self.low) / self._steps)
        points = _at(np.ascontiguousarray(self.net), places, *map(span_powers, derivative, self._steps))
        return points.reshape(*np.shape(parameters)[:-1], 3)

    @property
    def _steps(self) -> Array:
        return (self.high - self.low) / self.spans


@inlined
def _weights(place: float, count: int, powers: Array) -> tuple[int, Four]:
    """The first of the four coefficients, out of `count`, that act at a place counted in spans; and their weights."""
    first = int(min(place, count - 4.0)) if place > 0 else 0
    t = place - first
    a, b, c, d = powers[0], powers[1], powers[2], powers[3]
    return first, (
        a[0] + t * (b[0] + t * (c[0] + t * d[0])),
        a[1] + t * (b[1] + t * (c[1] + t * d[1])),
        a[2] + t * (b[2] + t * (c[2] + t * d[2])),
        a[3] + t * (b[3] + t * (c[3] + t * d[3])),
    )


@inlined
def _blend(curve: Array, first: int, weights: Four) -> Vector:
    point = (0.0, 0.0, 0.0)
    for k in range(4):
        point = along(point, weights[k], (curve[first + k, 0], curve[first + k, 1], curve[first + k, 2]))
    return point


@compiled
def _on_grid(net: Array, us: Array, vs: Array, powers_u: Array, powers_v: Array) -> Array:
    points, curve = np.empty((len(us), len(vs), 3)), np.empty((net.shape[1], 3))
    for i in range(len(us)):
        first, weights = _weights(us[i], net.shape[0], powers_u)
        for j in range(len(curve)):
            curve[j, 0], curve[j, 1], curve[j, 2] = _blend(net[:, j], first, weights)
        for j in range(len(vs)):
            first, weights = _weights(vs[j], len(curve), powers_v)
            points[i, j, 0], points[i, j, 1], points[i, j, 2] = _blend(curve, first, weights)
    return points


@compiled
def _at(net: Array, places: Array, powers_u: Array, powers_v: Array) -> Array:
    points = np.empty((len(places), 3))
    for i in range(len(places)):
        row, weights_u = _weights(places[i, 0], net.shape[0], powers_u)
        column, weights_v = _weights(places[i, 1], net.shape[1], powers_v)
        point = (0.0, 0.0, 0.0)
        for k in range(4):
            point = along(point, weights_u[k], _blend(net[row + k], column, weights_v))
        points[i, 0], points[i, 1], points[i, 2] = point
    return points
