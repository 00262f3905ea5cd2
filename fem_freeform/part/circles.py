"""Telling whether points lie on a circle or a line."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fem_freeform.arrays import Array, unit_vectors

# Points count as lying on a line, a plane or a circle within this share of their extent.
EXACT = 1e-9


@dataclass(frozen=True, eq=False)
class Circle:
    """A circle in space, anticlockwise about its axis."""

    center: Array
    axis: Array
    radius: float

    @classmethod
    def through(cls, points: Array) -> Self | None:
        """The circle that the points follow in order, if there is one."""
        if len(points) < 5 or is_straight(points):
            return None
        a, b = points[[len(points) // 3, 2 * len(points) // 3]] - points[0]
        normal = np.cross(a, b)
        if np.linalg.norm(normal) <= EXACT * (b @ b):
            return None
        offset = np.cross(a @ a * b - b @ b * a, normal) / (2 * normal @ normal)
        circle = cls(points[0] + offset, unit_vectors(normal), float(np.linalg.norm(offset)))
        return circle if np.abs(circle.nearest(points) - points).max() <= EXACT * diagonal(points) else None

    def outward(self, points: Array) -> Array:
        """Unit vectors from the axis towards the points."""
        offset = points - self.center
        return unit_vectors(offset - (offset @ self.axis)[..., None] * self.axis)

    def nearest(self, points: Array) -> Array:
        """The circle's points that are nearest to these."""
        return self.center + self.radius * self.outward(points)


def diagonal(points: Array) -> float:
    """The diagonal of the points' bounding box."""
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def is_straight(points: Array) -> bool:
    """Whether points lie on the line from the first to the last."""
    aside = np.cross(points - points[0], unit_vectors(points[-1] - points[0]))
    return bool(np.abs(aside).max() <= EXACT * diagonal(points))
