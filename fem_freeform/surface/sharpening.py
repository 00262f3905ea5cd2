"""Moving a fitted spline by the derivative of its own light.

A mesh places edges no finer than its cells, and least squares is slow where the map stretches far more one way than
the other: in thin curves, and where both sides have black. What it leaves is local, and quick to mend.
"""

import itertools
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

from mpi4py import MPI

import numpy as np

from fem_freeform.arrays import Array
from fem_freeform.parallel import summed, thread_count, threads
from fem_freeform.surface import splats
from fem_freeform.surface.cutting import Cutter, Hollows, changed, easing
from fem_freeform.surface.descent import minimised
from fem_freeform.surface.fit import GradientFit
from fem_freeform.surface.heights import Heights
from fem_freeform.surface.misfit import Misfit
from fem_freeform.surface.unrolling import Chart

# The first step moves the rays by about this many bins.
_FIRST_STEP = 0.05
# A bin counts half where rays land this many bins apart.
_WIDE_GAP, _LEAST_TRUST = 1.1, 0.02
# Means are taken over every so many columns of rays.
_THINNING = 7
# Bins stay square until the rays land this many times closer together one way than the other.
_SQUARE_ENOUGH = 3.0
# The steps at each stride, which thins the rays, the bins and the modes alike. A net of at least so many coefficients
# gets a touch. Past this error it gets an overhaul too, whose coarse steps move light far but leave ripples.
_TOUCH, _LEAST_TOUCHED = [(1, 11)], 60_000
_OVERHAUL, _ROUGH, _ROUGH_BINS = [(5, 400), (2, 60), (1, 25)], 0.045, 2250
# Where a cutter's ball does not fit, these steps follow. Its penalty has this weight.
_AROUND_THE_BALL, _STIFFNESS = [(1, 25), (1, 25)], 200.0
# Lit bins for each coefficient. Many steps need many, or ripples would hide between them.
_FEW_BINS, _MANY_BINS = 0.7, 1.4


def sharpen(heights: Heights, chart: Chart, rays: Array, comm: MPI.Comm, cutter: Cutter | None = None) -> None:
    """Improve the coefficients in place. `rays` are the chart's at this rank's samples. All ranks must call this."""
    face_of = partial(heights.freeform, chart.scene.face_rays)
    is_hindered = cutter is not None and not cutter.fits(face_of())
    if cutter and is_hindered:
        heights.coefficients += easing(face_of(), cutter, rounds=1)
    rows, target = _linear_rays(heights, chart, rays), chart.scene.goal
    misfit_for = cache(partial(Misfit, target, aspect=_aspect(rows, comm)))
    is_rough = _rough_error(rows, misfit_for(_ROUGH_BINS), comm) > _ROUGH
    if not (is_rough or is_hindered) and heights.coefficients.size < _LEAST_TOUCHED:
        return
    # A touch never makes matters worse, so an overhaul must beat it.
    schedules = [_TOUCH, _OVERHAUL] if is_rough else [_TOUCH]
    bins = _MANY_BINS if is_rough or is_hindered else _FEW_BINS
    found = []
    with threads(comm) as pool:
        for schedule in schedules:
            change = np.zeros_like(heights.coefficients)
            for stride, steps in schedule + _AROUND_THE_BALL * is_hindered:
                misfit = misfit_for(bins * change.size / stride**2)
                hollows = Hollows(changed(face_of(), change), cutter) if cutter else None
                level = _Level(heights.fit, misfit, hollows, rows, start=change, stride=stride, comm=comm, pool=pool)
                value, change = level.lowered(steps)
            found.append((value, change))
    heights.coefficients += min(found, key=lambda each: each[0])[1]


def _aspect(rows: Array, comm: MPI.Comm) -> float:
    """The bins' width over their height. On a line they must be as flat as the gaps between the rays."""
    few, beside = rows[:, :-1:_THINNING], rows[:, 1::_THINNING]
    gaps = np.abs(np.diff(few[..., :2], axis=0)) + np.abs(beside - few)[:-1, :, :2] + 1e-300
    aspect = _geometric_mean(gaps[..., 0] / gaps[..., 1], few[:-1, :, 2], comm)
    return float(aspect / np.clip(aspect, 1 / _SQUARE_ENOUGH, _SQUARE_ENOUGH))


def _geometric_mean(values: Array, flux: Array, comm: MPI.Comm) -> float:
    logarithms, total = summed(comm, [np.vdot(flux, np.log(values)), flux.sum()])
    return float(np.exp(logarithms / max(total, 1e-300)))


def _rough_error(rows: Array, misfit: Misfit, comm: MPI.Comm) -> float:
    """Nearly the error that a trace would give."""
    rays, picture = _in_bins(rows, misfit, comm).reshape(-1, splats.RAY_SIZE), np.zeros(misfit.shape)
    splats.spread(rays, np.zeros((len(rays), 2)), misfit.depths, 0.0, picture)
    return float(np.abs(summed(comm, picture) - misfit.wanted).sum())


def _trust(rays: Array, misfit: Misfit, comm: MPI.Comm) -> Array:
    """Where rays land far apart, the bins show their pattern. Mending that would cut it into the surface."""
    sums = np.zeros((*misfit.shape, 2))
    splats.add_gaps(rays, sums)
    sums = np.pad(summed(comm, sums), [(1, 1), (1, 1), (0, 0)])
    sums = sums[:-2] + sums[1:-1] + sums[2:]
    counts, squares = np.moveaxis(sums[:, :-2] + sums[:, 1:-1] + sums[:, 2:], -1, 0)
    trust = np.maximum(counts**3 / (counts**3 + (squares / _WIDE_GAP**2) ** 3 + 1e-30), _LEAST_TRUST)
    # In black, any light is wrong, whatever its pattern.
    return np.where(misfit.depths > 0, 1.0, trust)


def _in_bins(rows: Array, misfit: Misfit, comm: MPI.Comm) -> Array:
    """Rays as `splats` reads them, with a flux of 1 in all."""
    scales = np.concatenate([misfit.pitch, summed(comm, [rows[..., 2].sum()]), misfit.pitch.repeat(2)])
    return splats.in_bins(rows, np.append(misfit.low, np.zeros(5)), 1 / scales)


class _Level:
    """The misfit of every so many rays, as a function of the spline's lowest modes."""

    def __init__(
        self,
        fit: GradientFit,
        misfit: Misfit,
        hollows: Hollows | None,
        rows: Array,
        *,
        start: Array,
        stride: int,
        comm: MPI.Comm,
        pool: ThreadPoolExecutor,
    ) -> None:
        self._fit, self._start, self._comm, self._pool = fit, start, comm, pool
        self._shape = tuple(max(count // stride, min(count, 8)) for count in start.shape)
        self._misfit, self._hollows = misfit, hollows
        first, self._columns = (stride // 2 - fit.rows.start) % stride, slice(stride // 2, None, stride)
        rays = _in_bins(rows[first::stride, self._columns], self._misfit, comm)
        edges = list(itertools.pairwise(np.linspace(0, len(rays), thread_count(comm) + 1).astype(int)))
        self._shares = [slice(first + stride * a, first + stride * b, stride) for a, b in edges]
        self._blocks = [rays[a:b].reshape(-1, splats.RAY_SIZE) for a, b in edges]
        self._trust = _trust(rays, self._misfit, comm)
        few = rays[:, ::_THINNING].astype(float)
        gain = _geometric_mean(np.linalg.norm(few[..., 3:], axis=-1) + 1e-30, few[..., 2], comm)
        self._scale = float(_FIRST_STEP * np.sqrt(np.prod(fit.counts)) / gain)

    def lowered(self, steps: int) -> tuple[float, Array]:
        """The misfit, and the whole change. Working in modes makes the inverse Laplacian the preconditioner."""
        value, modes = minimised(self._objective, np.zeros(self._shape, np.float32), steps)
        return value, self._change(modes)

    def _change(self, modes: Array) -> Array:
        return self._start + self._fit.from_modes(self._scale * modes)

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
        value, field = misfit(sums[:-1].reshape(misfit.shape), self._trust)
        moments = summed(self._comm, sum(self._pool.map(backward, self._shares, self._blocks, slopes)))
        if self._hollows:
            excess, pull = self._hollows(change - self._start)
            value, moments = value + _STIFFNESS * excess, moments + _STIFFNESS * pull
        return value + sums[-1], self._scale * fit.to_modes(moments.astype(np.float32), self._shape)


def _linear_rays(heights: Heights, chart: Chart, rays: Array) -> Array:
    """The spline's own rays through the samples, in the target's coordinates."""
    fit = heights.fit
    places, slopes = fit.points.reshape(-1, 2), fit.gradient(heights.coefficients).reshape(-1, 2)
    rays, flux = chart.meeting(fit, heights.at_samples(), rays)
    with np.errstate(all="ignore"):
        rows = splats.linear_rays(rays, flux, slopes, *chart.linearised(places, rays))
    return rows.reshape(*fit.points.shape[:2], splats.RAY_SIZE)
