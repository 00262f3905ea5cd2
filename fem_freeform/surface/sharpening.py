"""Moving a fitted spline by the derivative of its own light.

A mesh places edges no finer than its cells, and least squares is slow where the map stretches far more one way than
the other: in thin curves, and where both sides have black. What it leaves is local, and quick to mend.
"""

import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

from mpi4py import MPI

import numpy as np
from scipy.optimize import minimize

from fem_freeform.arrays import Array
from fem_freeform.parallel import summed, thread_count, threads
from fem_freeform.surface import splats
from fem_freeform.surface.fit import GradientFit
from fem_freeform.surface.heights import Heights
from fem_freeform.surface.misfit import Misfit
from fem_freeform.surface.unrolling import Chart, slope_rates

# The first step moves the rays by about this many bins.
_FIRST_STEP = 0.05
_MEMORY = 6
# Bins stay square until the rays land this many times closer together one way than the other.
_SQUARE_ENOUGH = 3.0
# The steps at each stride, which thins the rays, the bins and the modes alike. A net of at least so many coefficients
# gets a touch. Past this error it gets an overhaul too, whose coarse steps move light far but leave ripples.
_TOUCH, _LEAST_TOUCHED = {1: 15}, 60_000
_OVERHAUL, _ROUGH, _ROUGH_UNKNOWNS = {5: 200, 2: 60, 1: 25}, 0.045, 1500


def sharpen(heights: Heights, chart: Chart, rays: Array, comm: MPI.Comm) -> None:
    """Improve the coefficients in place. `rays` are the chart's at this rank's samples. All ranks must call this."""
    rows, target = _linear_rays(heights, chart, rays), chart.scene.target
    misfit_for = cache(partial(Misfit, target, aspect=_aspect(rows, comm)))
    # A touch never makes matters worse, so an overhaul must beat it.
    schedules = [_TOUCH, _OVERHAUL]
    if not _rough_error(rows, misfit_for(_ROUGH_UNKNOWNS), comm) > _ROUGH:
        if heights.coefficients.size < _LEAST_TOUCHED:
            return
        schedules = [_TOUCH]
    found = []
    with threads(comm) as pool:
        for schedule in schedules:
            change = np.zeros_like(heights.coefficients)
            for stride, steps in schedule.items():
                value, change = _Level(heights.fit, misfit_for, rows, change, stride, comm, pool).lowered(steps)
            found.append((value, change))
    heights.coefficients += min(found, key=lambda each: each[0])[1]


def _aspect(rows: Array, comm: MPI.Comm) -> float:
    """The bins' width over their height. On a line they must be as flat as the gaps between the rays."""
    places, flux = rows[:-1, :-1, :2], rows[:-1, :-1, 2]
    gaps = np.abs(rows[1:, :-1, :2] - places) + np.abs(rows[:-1, 1:, :2] - places) + 1e-300
    logarithms, total = summed(comm, [np.vdot(flux, np.log(gaps[..., 0] / gaps[..., 1])), flux.sum()])
    aspect = np.exp(logarithms / total)
    return float(aspect / np.clip(aspect, 1 / _SQUARE_ENOUGH, _SQUARE_ENOUGH))


def _rough_error(rows: Array, misfit: Misfit, comm: MPI.Comm) -> float:
    """Nearly the error that a trace would give."""
    rays, picture = _in_bins(rows, misfit, comm).reshape(-1, splats.RAY_SIZE), np.zeros(misfit.shape)
    splats.spread(rays, np.zeros((len(rays), 2)), misfit.depths, 0.0, picture)
    return float(np.abs(summed(comm, picture) - misfit.wanted).sum())


def _in_bins(rows: Array, misfit: Misfit, comm: MPI.Comm) -> Array:
    """Rays as `splats` reads them, with a flux of 1 in all."""
    scales = np.concatenate([misfit.pitch, summed(comm, [rows[..., 2].sum()]), misfit.pitch.repeat(2)])
    return ((rows - np.append(misfit.low, np.zeros(5))) / scales).astype(np.float32)


class _Level:
    """The misfit of every so many rays, as a function of the spline's lowest modes."""

    def __init__(
        self,
        fit: GradientFit,
        misfit_for: Callable[[int], Misfit],
        rows: Array,
        start: Array,
        stride: int,
        comm: MPI.Comm,
        pool: ThreadPoolExecutor,
    ) -> None:
        self._fit, self._start, self._comm, self._pool = fit, start, comm, pool
        self._shape = tuple(max(count // stride, min(count, 8)) for count in start.shape)
        self._misfit = misfit_for(int(np.prod(self._shape)))
        first, self._columns = (stride // 2 - fit.rows.start) % stride, slice(stride // 2, None, stride)
        rays = _in_bins(rows[first::stride, self._columns], self._misfit, comm)
        edges = list(itertools.pairwise(np.linspace(0, len(rays), thread_count(comm) + 1).astype(int)))
        self._shares = [slice(first + stride * a, first + stride * b, stride) for a, b in edges]
        self._blocks = [rays[a:b].reshape(-1, splats.RAY_SIZE) for a, b in edges]
        gain = summed(comm, [np.vdot(rays[..., 2], np.log(np.linalg.norm(rays[..., 3:], axis=-1) + 1e-30))])[0]
        self._scale = _FIRST_STEP * np.sqrt(np.prod(fit.counts)) / np.exp(gain)

    def lowered(self, steps: int) -> tuple[float, Array]:
        """The misfit, and the whole change. Working in modes makes the inverse Laplacian the preconditioner."""
        options = {"maxfun": steps, "maxiter": steps, "maxcor": _MEMORY, "ftol": 0, "gtol": 0}
        found = minimize(self._objective, np.zeros(self._shape).ravel(), jac=True, method="L-BFGS-B", options=options)
        return found.fun, self._change(found.x)

    def _change(self, modes: Array) -> Array:
        return self._start + self._fit.from_modes(self._scale * modes.reshape(self._shape))

    def _objective(self, modes: Array) -> tuple[float, Array]:
        fit, misfit, change = self._fit, self._misfit, self._change(modes)

        def forward(share: slice, block: Array) -> tuple[Array, Array]:
            slopes, sums = fit.gradient(change, share, self._columns), np.zeros(np.prod(misfit.shape) + 1)
            picture = sums[:-1].reshape(misfit.shape)
            sums[-1] = splats.spread(block, slopes.reshape(-1, 2), misfit.depths, misfit.stray_price, picture)
            return slopes, sums

        def backward(share: slice, block: Array, slopes: Array) -> Array:
            splats.pull(block, slopes.reshape(-1, 2), misfit.depths, misfit.stray_price, field)
            return fit.moments(slopes, share, self._columns)

        slopes, parts = zip(*self._pool.map(forward, self._shares, self._blocks), strict=True)
        sums = summed(self._comm, sum(parts))
        value, field = misfit(sums[:-1].reshape(misfit.shape))
        moments = summed(self._comm, sum(self._pool.map(backward, self._shares, self._blocks, slopes)))
        return value + sums[-1], self._scale * fit.to_modes(moments, self._shape).ravel()


def _linear_rays(heights: Heights, chart: Chart, rays: Array) -> Array:
    """The spline's own rays through the samples, in the target's coordinates."""
    fit = heights.fit
    places, slopes = fit.points.reshape(-1, 2), fit.gradient(heights.coefficients).reshape(-1, 2)
    rays, flux = chart.meeting(fit, heights.at_samples(), rays)
    with np.errstate(all="ignore"):
        rates = slope_rates(chart, places, rays)
        for _ in range(2):
            rays[:, :2] += np.einsum("nij,nj->ni", rates, slopes - chart.slopes(places, rays))
    rows = np.column_stack([rays[:, :2], flux, rates.reshape(-1, 4)])
    rows[~np.isfinite(rows).all(1)] = 0
    return rows.reshape(*fit.points.shape[:2], splats.RAY_SIZE)
