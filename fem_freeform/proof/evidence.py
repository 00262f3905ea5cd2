"""Measuring a finished optic. Nothing here says whether a figure is good."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np

from fem_freeform.design.scene import Scene
from fem_freeform.optics.feasibility import Strain
from fem_freeform.parallel import threads, together
from fem_freeform.part.mesh import Mesh, working_mesh
from fem_freeform.part.workshop import WorkshopFigures, largest_ball, workshop_figures
from fem_freeform.progress import Progress
from fem_freeform.proof.stl_error import faceted_tracer, unseen_facet_error, with_enough_facets
from fem_freeform.synthesis.attempts import Attempt
from fem_freeform.synthesis.effort import facet_count, ray_count
from fem_freeform.synthesis.outcome import Outcome
from fem_freeform.tracing.beam import Beam, beam_of
from fem_freeform.tracing.conditions import built_conditions
from fem_freeform.tracing.diffraction import Diffraction, diffraction_of
from fem_freeform.tracing.etendue import Etendue, etendue_of
from fem_freeform.tracing.figures import Trace
from fem_freeform.tracing.paths import Paths
from fem_freeform.tracing.reality import Reality, study_reality
from fem_freeform.tracing.tracer import Obstruction

_PATHS = 1500
# A face whose tightest hollow is within this factor of the ball has been shaped by it.
_AT_THE_BALL = 1.3
# In widths of a beam: light that is still within it so far off has gone straight back.
_FAR_OFF = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """An optic and its measurements.

    Attributes:
        outcome: The optic.
        ideal: The trace with an ideal source and no losses.
        designed: The trace that the solver aims at: the ideal one, or with `optic.fresnel` the one with losses.
        built: The trace with the source as it is stated, and all losses.
        reality: The study of the real source, if the design states one.
        etendue: What its size allows, if it has one.
        beam: A far field's peak and widths, as built.
        diffraction: What it would add.
        strain: How near the rays come to a physical limit.
        paths: A thousand or so ideal rays.
        obstructions: What stands in the ideal light.
        returned: The share of a beam that ends in its own path.
        meshes: Each solid's STL mesh.
        workshop: Each solid's figures.
        largest_ball: The radius of the largest cutter for all optical faces, or for their mould if that is what is cut.
        facets: About how many triangles each freeform face has in the STL.
        facet_error: The ideal error with the STL's facets in place of the true faces, if there are solids.
    """

    outcome: Outcome
    ideal: Trace
    designed: Trace
    built: Trace
    reality: Reality | None
    etendue: Etendue | None
    beam: Beam | None
    diffraction: Diffraction | None
    strain: Strain
    paths: Paths
    obstructions: list[Obstruction]
    returned: float
    meshes: tuple[Mesh, ...]
    workshop: tuple[WorkshopFigures, ...]
    largest_ball: float
    facets: int
    facet_error: float | None

    @property
    def is_blunted(self) -> bool:
        """Whether the stated cutter has changed the faces."""
        return self.largest_ball < _AT_THE_BALL * self.outcome.scene.tool_radius

    @property
    def leading(self) -> Trace:
        """The light that the user will see: the real source's, if the design states one."""
        return self.built if self.reality else self.designed


def measure(attempt: Attempt, comm: MPI.Comm, progress: Progress) -> Evidence:
    """All ranks must call this."""
    outcome, tracer, scene = attempt.outcome, attempt.tracer, attempt.outcome.scene
    is_real = scene.states_reality or outcome.is_corrected
    reality, beam, rays, facet_error = None, None, ray_count(scene, built_conditions(scene)), None
    facets = facet_count(scene)
    if is_real:
        with progress.stage("trace", "Tracing the real source"):
            reality = study_reality(tracer, built_conditions(scene), rays, corrected=outcome.is_corrected)
    if scene.design.target.type == "far":
        with progress.stage("trace", "Measuring the beam"):
            beam = beam_of(tracer, built_conditions(scene))
    with progress.stage("parts", "Measuring the part"):
        jobs: list[Callable[[], Any]] = [
            partial(faceted_tracer, attempt, facets),
            lambda: tuple(map(workshop_figures, outcome.solids)),
            tracer.obstructions,
            partial(tracer.paths, _PATHS),
            lambda: outcome.strain,
        ]
        with together(comm), threads(comm) as pool:
            faceted, workshop, obstructions, paths, hardest = pool.map(lambda job: job(), jobs)
        if outcome.solids:
            bearable = np.inf if outcome.is_corrected else unseen_facet_error(attempt.lossless, reality)
            faceted, facets, facet_error = with_enough_facets(attempt, faceted, facets, bearable)
    return Evidence(
        outcome=outcome,
        ideal=attempt.lossless,
        designed=attempt.trace,
        built=reality.trace if reality else attempt.lossy,
        reality=reality,
        etendue=etendue_of(scene, working_mesh(outcome.parts[-1]).vertices),
        beam=beam,
        diffraction=diffraction_of(scene, paths),
        strain=hardest,
        paths=paths,
        obstructions=obstructions,
        returned=_returned(scene, paths),
        # Copies leave the search trees behind.
        meshes=tuple(map(replace, faceted.meshes or ())),
        workshop=workshop,
        largest_ball=largest_ball(outcome.solids, workshop, is_mould=scene.cuts_mould),
        facets=facets,
        facet_error=facet_error,
    )


def _returned(scene: Scene, paths: Paths) -> float:
    """A beam comes from anywhere up its own path, so only light that ends there is in its way."""
    if scene.source_rays.radial:
        return 0.0
    reach = np.where(np.isinf(paths.reach), _FAR_OFF * scene.source.outline.size.max(), paths.reach)
    ends = paths.last + reach[:, None] * paths.direction
    x = (scene.slanting_beam or scene.source_rays).coordinates(ends)
    return float(paths.flux[scene.source.outline.holds(x) & (ends[:, 2] < paths.first[:, 2])].sum())
