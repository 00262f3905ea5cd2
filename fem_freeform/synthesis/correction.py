"""Correcting a design for a source of real size: trace, change what is asked of the solver, and solve again."""

from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np

from fem_freeform.arrays import Array
from fem_freeform.bspline import DEGREE, basis, even_knots
from fem_freeform.design.density import Density
from fem_freeform.errors import DesignError, SolverError
from fem_freeform.parallel import on_root
from fem_freeform.progress import Progress
from fem_freeform.synthesis.attempts import Attempt, shape, traced
from fem_freeform.synthesis.checkpoints import LevelStore
from fem_freeform.synthesis.effort import ray_count
from fem_freeform.synthesis.outcome import Outcome
from fem_freeform.synthesis.posing import problem_of, settings_for
from fem_freeform.tracing.conditions import built_conditions
from fem_freeform.tracing.deblurring import deblurring_gain
from fem_freeform.tracing.light import Trace
from fem_freeform.tracing.tracer import Tracer

_MOST_ROUNDS = 8
_LEAST_GAIN = 0.03
# What is asked stays within these multiples of what is wanted, or the face would grow creases that no tool can cut.
_LEAST, _MOST = 0.05, 10.0


def correct(start: Attempt, comm: MPI.Comm, progress: Progress) -> Attempt:
    """The best of several rounds. Neither of its errors with the real source is above the uncorrected design's."""
    best, scene = start.outcome, start.outcome.scene
    conditions = built_conditions(scene)

    def really_traced(outcome: Outcome) -> tuple[Tracer, Trace]:
        with progress.stage("trace", "Tracing the real source"):
            tracer = Tracer(scene, outcome.parts, comm)
            return tracer, tracer.trace(ray_count(scene), conditions, detail=1)

    tracer, first = really_traced(best)
    last, gain, rounds, problem = first, np.ones(first.light.shape), 0, problem_of(scene)
    # What is asked now has more contrast than the source, so the target is the side to mesh.
    settings = replace(settings_for(scene.design.solver, 0, 1), store=LevelStore(), again=True)
    while rounds < _MOST_ROUNDS:
        with progress.stage("correct", f"Correcting for the real source, round {rounds + 1}"):
            gain = np.clip(gain * on_root(comm, partial(deblurring_gain, tracer, conditions, last)), _LEAST, _MOST)
        try:
            outcome = shape(
                scene, best.name, replace(problem, target=_scaled(scene.target, gain)), settings, comm, progress
            )
            tracer, trace = really_traced(outcome)
        except (DesignError, SolverError):
            break
        improvement = 1 - (trace.error + trace.error_inside) / (last.error + last.error_inside)
        if improvement <= 0 or trace.error > first.error or trace.error_inside > first.error_inside:
            break
        best, last, rounds = outcome, trace, rounds + 1
        if improvement < _LEAST_GAIN:
            break
    figures = {
        f"{name}_{when}": getattr(trace, name)
        for name in ("error", "error_inside", "missed")
        for when, trace in (("before", first), ("after", last))
    }
    return traced(replace(best, correction={"rounds": rounds, **figures}), comm, progress)


def _scaled(density: Density, gain: Array) -> Density:
    """The density times the smooth function that has the gains as its spline coefficients."""
    along_x, along_y = (
        basis(even_knots(-0.5, coarse + 0.5, coarse + 1), (np.arange(fine) + 0.5) / fine * coarse)
        for coarse, fine in zip(gain.shape, density.values.shape, strict=True)
    )
    return replace(density, values=density.values * (along_x @ np.pad(gain, DEGREE - 1, "edge") @ along_y.T))
