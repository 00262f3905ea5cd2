"""The light of a fixed set of rays, as a smooth function of the changes to some sheets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

from mpi4py import MPI

import numpy as np
from scipy import sparse

from fem_freeform.arrays import Array, Indices
from fem_freeform.bspline import DEGREE
from fem_freeform.parallel import summed, thread_count, threads
from fem_freeform.refining import sums
from fem_freeform.refining.course import AIM, FLUX, PATCH_SIZE, RESULTS, X, Y, cross_sheet, follow_course
from fem_freeform.refining.sheets import Sheet
from fem_freeform.tracing.targets import TargetData

# So many rays' patches and rates stay in the processor's cache.
_BATCH = 2048
# No ray's direction is trusted to change faster than this with a slope; near total reflection it has no bound.
_STEEPEST = 12.0


def behind(sheet: Sheet, rays: Array) -> Array:
    """The rays that cross a sheet, from there on. The given ones are overwritten."""
    cross_sheet(sheet.data(), rays, np.empty(PATCH_SIZE))
    return rays[rays[:, FLUX] > 0]


@dataclass(frozen=True, eq=False, kw_only=True)
class RayModel:
    """The unknowns are one vector: for each sheet in turn, the coefficients of a spline that is added to it.

    Attributes:
        sheets: Before any change.
        spans: Of each sheet's change.
        target: Where the rays go.
        rays: This rank's, as they reach the first sheet.
        comm: The ranks, which must all call the methods.
    """

    sheets: tuple[Sheet, ...]
    spans: tuple[tuple[int, int], ...]
    target: TargetData
    rays: Array
    comm: MPI.Comm

    @cached_property
    def firsts(self) -> Indices:
        """Where each sheet's unknowns begin, and last their number."""
        return np.cumsum([0, *(np.add(spans, DEGREE).prod() for spans in self.spans)])

    def split(self, unknowns: Array) -> list[Array]:
        """Each sheet's change."""
        parts = np.split(unknowns, self.firsts[1:-1])
        return [part.reshape(np.add(spans, DEGREE)) for part, spans in zip(parts, self.spans, strict=True)]

    def moved(self, unknowns: Array) -> tuple[Sheet, ...]:
        return tuple(sheet.moved(change) for sheet, change in zip(self.sheets, self.split(unknowns), strict=True))

    def picture(self, unknowns: Array, shape: tuple[int, int], window: Array) -> Array:
        """The flux in soft bins over the target's bounding box and its margin, as `sums.fade` leaves it."""

        def of(batches: Iterator[tuple[Array, ...]]) -> Array:
            picture = np.zeros(shape)
            for _, results, _, rates in batches:
                sums.fade(results, rates, window)
                sums.add_picture(results, picture)
            return picture

        return summed(self.comm, self._over_rays(of, unknowns, with_rates=False))

    def jacobian(self, unknowns: Array, shape: tuple[int, int], window: Array) -> Array:
        """The picture's derivatives, with a row for each bin, in single precision."""

        def of(batches: Iterator[tuple[Array, ...]]) -> Array:
            jacobian, chained = np.zeros((*shape, self.firsts[-1]), np.float32), np.empty((RESULTS, 16), np.float32)
            for _, results, patches, rates in batches:
                sums.fade(results, rates, window)
                sums.add_jacobian(results, patches, rates, self._nets, chained, jacobian)
            return jacobian

        jacobian = self._over_rays(of, unknowns, with_rates=True)
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, jacobian)
        return jacobian.reshape(-1, self.firsts[-1])

    def aim_error(self, unknowns: Array, *, lost: float) -> float:
        """The sum of each ray's flux times its squared error of direction, which is `lost` if it misses a sheet."""

        def of(batches: Iterator[tuple[Array, ...]]) -> Array:
            squares = ((rays[:, FLUX], np.sum(results[:, AIM:] ** 2, 1)) for rays, results, _, _ in batches)
            return np.array([sum(flux @ np.nan_to_num(square, nan=lost) for flux, square in squares)], float)

        return float(summed(self.comm, self._over_rays(of, unknowns, with_rates=False))[0])

    def aim_system(self, unknowns: Array) -> tuple[Array, Array]:
        """The gradient of `aim_error`, and its Gauss-Newton Hessian."""
        size, count = self.firsts[-1], len(self.sheets)

        def of(batches: Iterator[tuple[Array, ...]]) -> Array:
            blocks, errors = [sparse.csr_array((0, size))], [np.zeros(0)]
            for rays, results, patches, rates in batches:
                rows, columns = np.zeros((len(rays), count, RESULTS, 16)), np.zeros((len(rays), count, 16), np.int32)
                rates = np.nan_to_num(rates)
                rates /= np.maximum(np.abs(rates[:, :, 1:, AIM:]).max((1, 2, 3), keepdims=True) / _STEEPEST, 1)
                sums.aim_rows(rays, results, patches, rates, self._nets, rows, columns)
                weights = np.sqrt(2 * rays[:, FLUX])
                entries = (rows[:, :, AIM:] * weights[:, None, None, None]).transpose(0, 2, 1, 3).ravel()
                starts = 16 * count * np.arange(3 * len(rays) + 1)
                blocks.append(sparse.csr_array((entries, columns.repeat(3, 0).ravel(), starts), (3 * len(rays), size)))
                errors.append(np.nan_to_num(results[:, AIM:] * weights[:, None]).ravel())
            matrix = sparse.vstack(blocks, format="csr")
            return np.vstack([np.concatenate(errors) @ matrix, (matrix.T @ matrix).toarray()])

        system = summed(self.comm, self._over_rays(of, unknowns, with_rates=True))
        return system[0], system[1:]

    def gains(self, unknowns: Array) -> Array:
        """For each sheet: by what share of the target a typical ray moves for a unit of slope."""

        def of(batches: Iterator[tuple[Array, ...]]) -> Array:
            totals = np.zeros(len(self.sheets) + 1)
            for rays, results, _, rates in batches:
                lands = (np.abs(results[:, [X, Y]] - 0.5) < 0.6).all(1)
                moves = np.sqrt(np.sum(rates[lands][:, :, 1:, [X, Y]] ** 2, (2, 3)) / 2)
                totals += rays[lands, FLUX] @ np.column_stack([np.log(np.fmax(moves, 1e-9)), np.ones(len(moves))])
            return totals

        totals = summed(self.comm, self._over_rays(of, unknowns, with_rates=True))
        return np.exp(totals[:-1] / max(totals[-1], 1e-300))

    @cached_property
    def _nets(self) -> Array:
        rows = zip(self.sheets, self.spans, self.firsts, strict=False)
        return np.array(
            [[*sheet.low, *spans / (sheet.high - sheet.low), *spans, first] for sheet, spans, first in rows]
        )

    def _over_rays(
        self, job: Callable[[Iterator[tuple[Array, ...]]], Array], unknowns: Array, *, with_rates: bool
    ) -> Array:
        """The sum of a job over this rank's threads. Each hands it batches of rays, results, patches and rates."""
        data, count = [sheet.data() for sheet in self.moved(unknowns)], len(self.sheets)

        def batches(rays: Array) -> Iterator[tuple[Array, ...]]:
            results, patches = np.empty((_BATCH, RESULTS)), np.zeros((_BATCH, count, PATCH_SIZE))
            rates = np.zeros((_BATCH * with_rates, count, 3, RESULTS))
            for first in range(0, len(rays), _BATCH):
                batch = rays[first : first + _BATCH]
                found = batch, results[: len(batch)], patches[: len(batch)], rates[: len(batch)]
                follow_course((data[0], data[-1]), self.target, *found)
                yield found

        with threads(self.comm) as pool:
            shares = np.array_split(self.rays, thread_count(self.comm))
            return reduce(lambda total, part: np.add(total, part, out=total), pool.map(job, map(batches, shares)))
