"""A spline for the distance along a bundle's rays, or for radial ones its logarithm."""

from mpi4py import MPI

import numpy as np

from fem_freeform.arrays import Array, Mask, filled_from_nearest, grid_points
from fem_freeform.bspline import DEGREE, basis, interpolate
from fem_freeform.design.bundle import Bundle
from fem_freeform.design.outline import Outline
from fem_freeform.parallel import summed
from fem_freeform.surface.fit import GradientFit
from fem_freeform.surface.freeform import Freeform
from fem_freeform.surface.spline import Spline

# A large spline needs few steps, as only its last span or two feel the rim; for a small one, steps are cheap.
_STEPS_TIMES_SPANS = 2000
_STEPS = 8, 40


class Heights:
    """Fits the spline's slope, then its level. All ranks must call its methods together."""

    def __init__(self, outline: Outline, spans: int, comm: MPI.Comm) -> None:
        """Lay about `spans` squared square knot spans over the outline."""
        nx, ny = np.maximum(np.rint(spans * outline.size / np.sqrt(outline.size.prod())), 4)
        self.fit = GradientFit(outline, (int(nx), int(ny)), comm)
        self._outline, self._spans, self._comm = outline, spans, comm

    def follow(self, slopes: Array, region: Outline) -> None:
        """Fit the slopes at the samples in the region. Outside it the spline only continues smoothly."""
        self.inside = region.holds(self.fit.points) & np.isfinite(slopes[..., 0] + slopes[..., 1])
        if not self._comm.allreduce(int(not self.inside.all())):
            self.coefficients = self.fit.even(np.ascontiguousarray(slopes))
            return
        slopes, steps = _continued(slopes, self.inside), int(np.clip(_STEPS_TIMES_SPANS // self._spans, *_STEPS))
        self.coefficients = self.fit.weighted(slopes, self.inside, self.fit.even(slopes), steps)

    def mean(self, samples: Array) -> float:
        """The mean over the region of values at the samples."""
        total, count = summed(self._comm, [samples[self.inside].sum(), self.inside.sum()])
        return float(total / max(count, 1))

    def match_mean(self, wanted: Array | float) -> None:
        self.coefficients += self.mean(wanted - self.at_samples())

    def at_samples(self) -> Array:
        return self._values(self.fit.us, self.fit.vs)

    def match_at(self, place: Array, wanted: float) -> None:
        self.coefficients += wanted - self._values(*place[:, None])

    def freeform(self, rays: Bundle) -> Freeform:
        """The surface in space."""
        fit = self.fit
        if rays.radial:
            us, vs = (knots[DEGREE:-DEGREE] for knots in fit.knots)
            # The bounds only keep a failed design finite.
            net = interpolate(rays.points(grid_points(us, vs), np.exp(np.clip(self._values(us, vs), -30, 30))))
        else:
            # Control points over the knots' averages make the parameters exactly the coordinates.
            net = rays.points(grid_points(*(knots[2:-2] for knots in fit.knots)), self.coefficients)
        return Freeform(Spline(net, fit.low, fit.high), self._outline, rays)

    def _values(self, us: Array, vs: Array) -> Array:
        return (basis(self.fit.knots[1], vs) @ (basis(self.fit.knots[0], us) @ self.coefficients).T).T


def _continued(slopes: Array, inside: Mask) -> Array:
    """The slopes, continued past the region by reflection through its rim. The fit converges slowly from a kink."""
    if not inside.any():
        return np.nan_to_num(slopes, posinf=0, neginf=0)
    numbers = np.arange(inside.size, dtype=np.int32).reshape(inside.shape)
    nearest, outside = filled_from_nearest(numbers, inside).ravel(), numbers[~inside]
    rim = nearest[outside]
    mirrored = 2 * np.array(np.unravel_index(rim, inside.shape)) - np.unravel_index(outside, inside.shape)
    continued = slopes.reshape(-1, 2).copy()
    continued[outside] = (
        2 * continued[rim] - continued[nearest[np.ravel_multi_index(tuple(mirrored), inside.shape, "clip")]]
    )
    return continued.reshape(slopes.shape)
