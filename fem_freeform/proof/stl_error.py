"""What an STL file's flat facets do to the light, and how many of them are enough."""

from dataclasses import replace

import numpy as np

from fem_freeform.parallel import together
from fem_freeform.part.mesh import mesh_of
from fem_freeform.synthesis.attempts import Attempt
from fem_freeform.tracing.figures import Trace
from fem_freeform.tracing.reality import Reality
from fem_freeform.tracing.tracer import Tracer

_FACET_RAYS = 1_000_000
_NOTABLE_FACET_ERROR, _MORE_FACETS = 0.05, 3


def unseen_facet_error(ideal: Trace, reality: Reality | None) -> float:
    """The most error with an STL's facets that is not worth a word. A real source's blur hides as much grain."""
    return max(ideal.error + _NOTABLE_FACET_ERROR, reality.trace.error if reality and reality.finest_detail else 0)


def with_enough_facets(attempt: Attempt, faceted: Tracer, facets: int, bearable: float) -> tuple[Tracer, int, float]:
    """With more than the default number, if a few times as many would do; and the error."""
    rays = min(2 * attempt.lossless.rays // 3, _FACET_RAYS)
    error = faceted.trace(rays, detail=1).error
    if attempt.outcome.scene.design.solver.facets or not bearable < error < np.sqrt(_MORE_FACETS) * bearable:
        return faceted, facets, error
    with together(faceted.comm):
        faceted = faceted_tracer(attempt, facets := _MORE_FACETS * facets)
    return faceted, facets, faceted.trace(_FACET_RAYS, detail=1).error


def faceted_tracer(attempt: Attempt, facets: int) -> Tracer:
    """A tracer for the STL files' own triangles."""
    meshes = tuple(mesh_of(part, facets, in_single_precision=True) for part in attempt.outcome.solids)
    return replace(attempt.tracer, meshes=meshes).ready() if meshes else attempt.tracer
