"""The Levenberg-Marquardt method."""

from collections.abc import Callable, Sequence

from mpi4py import MPI

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from fem_freeform.arrays import Array
from fem_freeform.refining.terms import Term

_FIRST_DAMPING, _LEAST_DAMPING = 3.0, 1e-3
_TRIES = 6


def descend(
    terms: Sequence[Term],
    unknowns: Array,
    metric: sparse.csr_array,
    comm: MPI.Comm,
    *,
    steps: int,
    enough: float,
    watch: Callable[[float], None],
) -> Array:
    """Lower the sum of the terms. All ranks must call this.

    Args:
        terms: What to lower.
        unknowns: Where to start.
        metric: The matrix of a step's squared size.
        comm: The ranks.
        steps: The most to take.
        enough: It stops once three steps together gain less.
        watch: Is told the sum after each step.
    """

    def value_at(place: Array) -> float:
        # Rounding must not let the ranks drift apart, so all take the first one's word.
        return comm.bcast(sum(term.value(place) for term in terms))

    values, damping, sizes = [value_at(unknowns)], _FIRST_DAMPING, metric.toarray()
    for _ in range(steps):
        gradient, hessian = np.zeros(len(unknowns)), np.zeros(sizes.shape)
        for slope, curvature in (term.system(unknowns) for term in terms):
            gradient += slope
            hessian += curvature.toarray() if isinstance(curvature, sparse.sparray) else curvature
        # The light's Hessian has only single precision.
        hessian.flat[:: len(hessian) + 1] *= 1 + 1e-6
        for _ in range(_TRIES):
            step = comm.bcast(_solved(hessian + damping * sizes, -gradient) if comm.rank == 0 else None)
            trial = unknowns + step
            value = value_at(trial) if step.any() else np.inf
            if value < values[-1]:
                break
            damping *= 6
        else:
            break
        # Reweighted squares overrate the curvature of a sum of magnitudes, so a longer step often pays.
        gain = comm.bcast((values[-1] - value) / -(gradient @ step + step @ hessian @ step / 2))
        longer = unknowns + 2 * step
        if gain > 1.2 and (longer_value := value_at(longer)) < value:
            trial, value = longer, longer_value
        unknowns, damping = trial, max(damping * (0.3 if gain > 0.6 else 1 if gain > 0.25 else 2), _LEAST_DAMPING)
        values.append(value)
        watch(value)
        if len(values) > 3 and values[-4] - value < enough:
            break
    return unknowns


def _solved(matrix: Array, right: Array) -> Array:
    """Or zeros, if the matrix is not positive."""
    try:
        return np.nan_to_num(
            cho_solve(cho_factor(matrix.T, overwrite_a=True, check_finite=False), right, check_finite=False)
        )
    except LinAlgError:
        return np.zeros(len(right))
