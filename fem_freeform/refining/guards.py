"""Terms that keep the part buildable while its sheets move."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fem_freeform.arrays import Array, grid_points, unit_vectors
from fem_freeform.refining.model import RayModel
from fem_freeform.refining.sheets import Sheet

_ORDERS = ((0, 0), (1, 0), (0, 1))
_STIFFNESS, _NUDGE = 300.0, 1e-6
_LEAST_SAMPLES = 48

# Takes the places and, for each sheet, rows of its height and its two slopes there. Positive values are violations.
type Rule = Callable[[Array, Array], Array]


class Guards:
    """The mean square of the violations of some rules, on a grid over sheets that share one rectangle."""

    def __init__(self, model: RayModel, rules: list[Rule]) -> None:
        last = model.sheets[-1]
        lines = last.lines(tuple(np.maximum(np.multiply(model.spans[-1], 3), _LEAST_SAMPLES)))
        places = grid_points(*lines).reshape(-1, 2)
        # A step past the rim, so that the rim itself lies between samples.
        near = last.aperture.moved(scale=1 + 2.5 / len(lines[0])).holds(places)
        self._rules, self._places, self._weight = rules, places[near], _STIFFNESS / near.sum()
        self._start = np.array(
            [[sheet.on_grid(lines, order).ravel()[near] for order in _ORDERS] for sheet in model.sheets]
        )
        pairs = zip(model.sheets, model.spans, strict=True)
        blocks = [
            sparse.vstack([sheet.matrix(spans, lines, order)[near] for order in _ORDERS]) for sheet, spans in pairs
        ]
        self._matrix = sparse.csr_array(sparse.block_diag(blocks))

    def value(self, unknowns: Array) -> float:
        local = self._local(unknowns)
        return self._weight * sum(float(np.sum(rule(self._places, local).clip(0) ** 2)) for rule in self._rules)

    def system(self, unknowns: Array) -> tuple[Array, sparse.csr_array]:
        local, gradient = self._local(unknowns), np.zeros(len(unknowns))
        hessian = sparse.csr_array((len(unknowns), len(unknowns)))
        nudges = _NUDGE * np.eye(local[..., 0].size).reshape(-1, *local.shape[:2], 1)
        for rule in self._rules:
            violations = rule(self._places, local)
            rates = [(rule(self._places, local + nudge) - violations) / _NUDGE for nudge in nudges]
            rows = (
                sparse.hstack([sparse.diags_array(rate) for rate in rates], format="csr")[violations > 0] @ self._matrix
            )
            gradient += 2 * self._weight * violations[violations > 0] @ rows
            hessian += 2 * self._weight * rows.T @ rows
        return gradient, hessian

    def _local(self, unknowns: Array) -> Array:
        return self._start + (self._matrix @ unknowns).reshape(self._start.shape)


@dataclass(frozen=True)
class Drafted:
    """A radial sheet leans at least so many degrees from z, so that it has no undercut."""

    sheet: Sheet
    index: int
    degrees: float

    def __call__(self, places: Array, local: Array) -> Array:
        rise = unit_vectors(self.sheet.bundle.normals(places, local[self.index, 1:].T))[:, 2]
        return np.sin(np.radians(self.degrees)) - rise


@dataclass(frozen=True)
class Clear:
    """The first sheet keeps its distance from a flat emitter: a box of two half sides, grown by a radius (`core`)."""

    sheet: Sheet
    core: Array
    distance: float

    def __call__(self, places: Array, local: Array) -> Array:
        return self._least_heights(places) - local[0, 0]

    def shortfall(self, sheet: Sheet) -> float:
        """By how much a sheet's height must rise to keep the rule everywhere."""
        lines = sheet.lines((256, 256))
        places = grid_points(*lines).reshape(-1, 2)
        near = np.linalg.norm(places, axis=1) < 1.005
        return max(float((self._least_heights(places[near]) - sheet.on_grid(lines).ravel()[near]).max()), 0.0)

    def _least_heights(self, places: Array) -> Array:
        """Along each ray, the logarithm of the distance at which it is clear.

        The gap is convex along a ray, so that Newton's method comes down to it from outside.
        """
        rays = np.abs(self.sheet.bundle.directions(places))
        lengths = np.full(len(places), np.hypot(*self.core[:2]) + self.core[2] + self.distance)
        for _ in range(6):
            points = lengths[:, None] * rays
            past = (points[:, :2] - self.core[:2]).clip(0)
            past *= (1 - self.core[2] / np.linalg.norm(past, axis=1, keepdims=True).clip(1e-300)).clip(0)
            away = np.column_stack([past, points[:, 2]])
            gaps = np.linalg.norm(away, axis=1)
            lengths -= (gaps - self.distance) * gaps / np.sum(away * rays, 1)
        return np.log(lengths)


@dataclass(frozen=True)
class Thick:
    """The last sheet lies so much further from the source than the first one, or than a fixed radius."""

    least: float
    radius: float | None = None

    def __call__(self, places: Array, local: Array) -> Array:
        inner = np.exp(local[0, 0]) if self.radius is None else self.radius
        return 1 - (np.exp(local[-1, 0]) - inner) / self.least


def anchor_spring(model: RayModel, index: int, place: Array) -> sparse.csr_array:
    """The matrix of a stiff spring that keeps a sheet's height at one place."""
    sheet = model.sheets[index]
    row = np.zeros((1, model.firsts[-1]))
    row[:, model.firsts[index] : model.firsts[index + 1]] = sheet.matrix(
        model.spans[index], list(place[:, None])
    ).toarray()
    spring = sparse.csr_array(row / (1 if sheet.bundle.radial else (sheet.high - sheet.low).max()))
    return 1e4 * spring.T @ spring
