"""Cubic B-splines on evenly spaced knots."""

import numpy as np
from scipy.linalg import solve_banded
from scipy.sparse import csr_array

from fem_freeform.arrays import Array, inlined

DEGREE = 3
_POWERS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6

type Three = tuple[float, float, float]
type Four = tuple[float, float, float, float]


def even_knots(low: float, high: float, spans: int) -> Array:
    """Evenly spaced knots that run on past both ends, so that every span has the same four basis functions."""
    return low + (high - low) * np.arange(-DEGREE, spans + DEGREE + 1) / spans


def span_powers(derivative: int, step: float) -> Array:
    """Row k holds the coefficients of t^k in a derivative of the four basis functions, on a span of this length."""
    return np.linalg.matrix_power(np.diag([1, 2, 3], 1) / step, derivative) @ _POWERS


def basis(knots: Array, points: Array, derivative: int = 0) -> csr_array:
    """The matrix that takes coefficients on even knots to the curve's values, or a derivative, at the points."""
    count, step = len(knots) - DEGREE - 1, knots[1] - knots[0]
    position = (points - knots[DEGREE]) / step
    span = np.clip(np.floor(position).astype(int), 0, count - DEGREE - 1)
    values = np.vander(position - span, 4, increasing=True) @ span_powers(derivative, step)
    columns = span[:, None] + np.arange(4)
    return csr_array((values.ravel(), columns.ravel(), 4 * np.arange(len(points) + 1)), (len(points), count))


def interpolate(values: Array) -> Array:
    """Coefficients of the bicubic spline through values at its knots; each of the first two axes grows by two."""
    return interpolate_rows(interpolate_rows(values).swapaxes(0, 1)).swapaxes(0, 1).copy()


def interpolate_rows(values: Array) -> Array:
    """Coefficients of the cubic spline through values at its knots, along the first axis."""
    count = len(values) + 2
    # A vanishing difference at each end closes the system: the not-a-knot rule, of lower order for few values.
    order = min(len(values), 4)
    difference = np.diff(np.eye(order + 1), order)[:, 0]
    bands = np.zeros((9, count))
    bands[5, :-2], bands[4, 1:-1], bands[3, 2:] = 1 / 6, 4 / 6, 1 / 6
    for k, weight in enumerate(difference):
        bands[4 - k, k] = bands[4 + k, count - 1 - k] = weight
    right = np.pad(values.reshape(count - 2, -1), ((1, 1), (0, 0)))
    return solve_banded((4, 4), bands, right).reshape(count, *values.shape[1:])


@inlined
def span_weights(position: float, spans: int) -> tuple[int, Four, Four]:
    """The span at a position counted in spans, and its four basis functions' values and slopes there."""
    span = min(max(int(position), 0), spans - 1)
    t = position - span
    s = 1 - t
    values = (s * s * s / 6, 2 / 3 + t * t * (t / 2 - 1), 2 / 3 + s * s * (s / 2 - 1), t * t * t / 6)
    return span, values, (-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2)


@inlined
def span_bends(t: float) -> Four:
    """The four basis functions' second derivatives, at a share of their span."""
    return 1 - t, 3 * t - 2, 1 - 3 * t, t


@inlined
def quadratic_weights(t: float) -> tuple[Three, Three]:
    """The values and slopes of a quadratic B-spline's three basis functions, at a share of their span."""
    return ((1 - t) * (1 - t) / 2, 0.5 + t * (1 - t), t * t / 2), (t - 1, 1 - 2 * t, t)
