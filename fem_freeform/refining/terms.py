"""The terms that the refinement lowers, but for those that keep the part buildable."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from fem_freeform.arrays import Array, filled_from_nearest, grid_points
from fem_freeform.design.density import Density, resample
from fem_freeform.parallel import share_of, summed, thread_count, threads
from fem_freeform.refining import sums
from fem_freeform.refining.model import RayModel
from fem_freeform.refining.sheets import differences

# Differences below this share of the mean light count as squares, which makes the error differentiable.
_SOFTNESS = 0.02
_WINDOW_PIXELS = 2


class Term(Protocol):
    """A function of the unknowns."""

    def value(self, unknowns: Array) -> float: ...

    def system(self, unknowns: Array) -> tuple[Array, Array | sparse.sparray]:
        """Its gradient, and a positive approximation of its Hessian."""


def merit(error_inside: float, efficiency: float, price: float) -> float:
    """Lower is better. `price` is the error of the pattern that a unit of efficiency is worth."""
    return error_inside - price * efficiency


class LightTerm:
    """`merit`, on soft bins."""

    def __init__(self, model: RayModel, target: Density, bins: tuple[int, int], price: float, strays: Array) -> None:
        """`strays` are rows of x, y and flux, as a ray's results begin: light that lands without keeping its course."""
        self._model, self._price, self._shape = model, price, (bins[0] + 2 * sums.MARGIN, bins[1] + 2 * sums.MARGIN)
        # A soft rim makes the landed flux differentiable. The wanted light is continued across it, and softened alike.
        fine = (_WINDOW_PIXELS * bins[0], _WINDOW_PIXELS * bins[1])
        self._window = np.pad(resample(target.inside.astype(float), fine), 1)
        finer = (2 * fine[0], 2 * fine[1])
        known = resample(target.inside.astype(float), finer)
        levels = filled_from_nearest(resample(target.lit, finer) / np.maximum(known, 1e-9), known > known.max() / 2)
        places = grid_points(*((np.arange(-2, count + 2) + 0.5) / count for count in finer))
        wanted = self._spread(np.dstack([places, np.pad(levels, 2, "edge")]).reshape(-1, 3))
        self._wanted, self._strays = wanted / wanted.sum(), self._spread(strays)
        self._judged = self._spread(np.dstack([places, np.ones(places.shape[:2])]).reshape(-1, 3)) > 0
        self._softness = _SOFTNESS * float(self._wanted @ self._wanted)
        self._last: tuple[Array, Array] | None = None

    def value(self, unknowns: Array) -> float:
        light = self._light(unknowns)
        misfit = np.hypot(light / max(light.sum(), 1e-12) - self._wanted, self._softness) - self._softness
        return merit(float(misfit.sum()), float(light.sum()), self._price)

    def system(self, unknowns: Array) -> tuple[Array, Array]:
        light, comm, judged = self._light(unknowns), self._model.comm, self._judged
        landed = max(light.sum(), 1e-12)
        residuals = (light / landed - self._wanted)[judged]
        rows = self._model.jacobian(unknowns, self._shape, self._window)[judged]
        rows /= np.float32(landed)
        gain = rows.sum(0, dtype=float)
        rows -= np.outer((light[judged] / landed).astype(np.float32), gain.astype(np.float32))
        weights = 1 / np.hypot(residuals, self._softness)
        gradient = (weights * residuals).astype(np.float32) @ rows - self._price * landed * gain
        rows *= np.sqrt(weights).astype(np.float32)[:, None]
        with threads(comm) as pool:
            blocks = np.array_split(rows[share_of(comm, len(rows))], thread_count(comm))
            hessian = summed(comm, sum(pool.map(lambda block: block.T @ block, blocks)))
        return gradient, hessian

    def _light(self, unknowns: Array) -> Array:
        if self._last is None or self._last[0] is not unknowns:
            self._last = unknowns, self._model.picture(unknowns, self._shape, self._window).ravel() + self._strays
        return self._last[1]

    def _spread(self, results: Array) -> Array:
        results, picture = np.ascontiguousarray(results), np.zeros(self._shape)
        sums.fade(results, np.empty((0, 0, 3, 3)), self._window)
        sums.add_picture(results, picture)
        return picture.ravel()


@dataclass(frozen=True)
class AimTerm:
    """A weight times `RayModel.aim_error`."""

    model: RayModel
    weight: float
    lost: float = 0.0

    def value(self, unknowns: Array) -> float:
        return self.weight * self.model.aim_error(unknowns, lost=self.lost)

    def system(self, unknowns: Array) -> tuple[Array, Array]:
        gradient, hessian = self.model.aim_system(unknowns)
        return self.weight * gradient, self.weight * hessian


@dataclass(frozen=True)
class QuadraticTerm:
    """The unknowns times a matrix times the unknowns."""

    matrix: sparse.csr_array

    def value(self, unknowns: Array) -> float:
        return float(unknowns @ (self.matrix @ unknowns))

    def system(self, unknowns: Array) -> tuple[Array, sparse.csr_array]:
        return 2 * self.matrix @ unknowns, 2 * self.matrix


def derivative_squares(model: RayModel, gains: Array, order: int) -> sparse.csr_array:
    """The matrix of the mean square of the changes' derivatives, on sheets and a target of unit size.

    Those of order 1 move the rays, those of order 2 change the light, and those of order 3 make it uneven.
    """
    blocks = []
    for sheet, spans, gain in zip(model.sheets, model.spans, gains, strict=True):
        scale = gain / np.sqrt((sheet.high - sheet.low).prod()) * np.sqrt(np.prod(spans)) ** (order - 1)
        blocks.append(scale**2 * differences(spans, order))
    return sparse.csr_array(sparse.block_diag(blocks))
