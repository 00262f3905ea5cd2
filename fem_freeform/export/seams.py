"""The edges of a loop, as the STEP writer reads them."""

from dataclasses import dataclass

import numpy as np

from fem_freeform.arrays import Array
from fem_freeform.bspline import DEGREE, basis, even_knots
from fem_freeform.part.loops import Loop


@dataclass(frozen=True, eq=False)
class Seam:
    """One edge, over a parameter from 0 to 1.

    Attributes:
        points: Evenly spaced in the parameter, and exactly on its faces.
        curve: The control points, on even knots, of the cubic spline through them.
    """

    points: Array
    curve: Array

    @property
    def checks(self) -> Array:
        """Points of the curve between those, where it strays the most."""
        return between_knots(self.curve)


def seams_of(loop: Loop) -> list[Seam]:
    """A loop's edges, in order."""
    return [Seam(loop.edge(index, loop.points), curve) for index, curve in enumerate(loop.curves)]


def between_knots(coefficients: Array) -> Array:
    """A spline's values at three places in each span."""
    steps = len(coefficients) - DEGREE
    return basis(even_knots(0, 1, steps), (np.arange(3 * steps) + 0.5) / (3 * steps)) @ coefficients
