"""One stage of a refinement: which rays it traces, and which terms it lowers."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np
from scipy import sparse

from fem_freeform.arrays import Array, unit_vectors
from fem_freeform.bspline import DEGREE
from fem_freeform.design.scene import Scene
from fem_freeform.design.schema import node_count
from fem_freeform.parallel import share_of, summed
from fem_freeform.refining.course import FLUX, RAY_SIZE
from fem_freeform.refining.descent import descend
from fem_freeform.refining.guards import Guards, anchor_spring
from fem_freeform.refining.layouts import Layout, fixed_entrance
from fem_freeform.refining.model import RayModel, behind
from fem_freeform.refining.sheets import Sheet, respanned
from fem_freeform.refining.terms import AimTerm, LightTerm, QuadraticTerm, Term, derivative_squares
from fem_freeform.tracing.conditions import built_conditions
from fem_freeform.tracing.emission import emit_rows
from fem_freeform.tracing.paths import Paths
from fem_freeform.tracing.targets import target_data
from fem_freeform.tracing.tracer import Tracer


@dataclass(frozen=True, kw_only=True)
class Stage:
    """How finely to work.

    Attributes:
        times: The changes' spans, as a multiple of the fewest.
        bins: Along the target's longer side.
        rays: Launched over the source's bounding box.
        steps: The most to take.
    """

    times: int
    bins: int
    rays: int
    steps: int


_STAGES = (
    Stage(times=1, bins=20, rays=2**15, steps=30),
    Stage(times=2, bins=32, rays=2**17, steps=30),
    Stage(times=4, bins=48, rays=2**19, steps=16),
    Stage(times=8, bins=64, rays=3 * 2**19, steps=6),
    Stage(times=8, bins=64, rays=3 * 2**21, steps=6),
)
# The nodes from which a design gets each stage after the second.
_STAGE_NODES = (4_000, 20_000, 100_000)
# The price of light at the default evenness, and the factor by which the key's ends change it.
_PRICE, _PRICE_RANGE = 0.7, 6.0
_SMOOTHNESS = 2e-6
# With two surfaces, doubling the rays' squared error of direction costs this much.
_AIM_PRICE = 0.1
_AIM_RAYS, _STRAY_RAYS = 20_000, 300_000
_ENOUGH = 3e-4


def stages_for(scene: Scene) -> tuple[Stage, ...]:
    """A higher quality goes on longer."""
    return _STAGES[: 2 + sum(node_count(scene.design.solver) >= nodes for nodes in _STAGE_NODES)]


def price_of(scene: Scene) -> float:
    """The error of the pattern that the design accepts for a unit of efficiency."""
    return _PRICE * _PRICE_RANGE ** (1 - 2 * scene.design.solver.evenness)


def refined_changes(
    layout: Layout, changes: list[Array], stage: Stage, tracer: Tracer, watch: Callable[[float], None]
) -> list[Array]:
    """Improve the changes to the sheets for the real light. The tracer has the parts as they now are."""
    scene, comm, conditions = tracer.scene, tracer.comm, built_conditions(tracer.scene)
    rays = _real_rays(tracer, stage.rays)
    if entrance := fixed_entrance(scene, tracer.parts):
        rays = behind(entrance, rays)
    model = RayModel(
        sheets=layout.sheets, spans=layout.spans(stage.times), target=target_data(scene), rays=rays, comm=comm
    )
    unknowns = _joined(changes, model)
    paths = tracer.outgoing(min(stage.rays, _STRAY_RAYS), conditions)
    # The model's mirrors absorb nothing.
    kept = conditions.reflectance ** len(layout.sheets)
    strays = np.column_stack([paths.place, paths.flux / kept])[~paths.on_course]
    terms: list[Term] = [
        LightTerm(model, scene.target, scene.target.outline.grid_shape(stage.bins), kept * price_of(scene), strays)
    ]
    if scene.has_two_faces:
        few = replace(model, rays=rays[:: max(stage.rays // _AIM_RAYS, 1) | 1].copy())
        terms.append(AimTerm(few, _AIM_PRICE / max(few.aim_error(0 * unknowns, lost=0), 1e-18)))
    return _lowered(
        layout, model, terms, unknowns, model.gains(unknowns), steps=stage.steps, enough=_ENOUGH, watch=watch
    )


def aimed_layout(layout: Layout, scene: Scene, rays: Array, comm: MPI.Comm) -> Layout:
    """The layout, with its sheets shaped to send these rays in their wanted directions."""
    changes, mine = no_changes(layout), rays[share_of(comm, len(rays))]
    for times in 1, 2:
        model = RayModel(
            sheets=layout.sheets, spans=layout.spans(times), target=target_data(scene), rays=mine, comm=comm
        )
        terms: list[Term] = [AimTerm(model, 1 / rays[:, FLUX].sum(), lost=1)]
        gains = np.full(len(changes), 0.3)
        changes = _lowered(layout, model, terms, _joined(changes, model), gains, steps=40, enough=1e-5)
    return replace(layout, sheets=changed(layout, changes))


def no_changes(layout: Layout) -> list[Array]:
    return [np.zeros(np.add(spans, DEGREE)) for spans in layout.spans(1)]


def changed(layout: Layout, changes: list[Array]) -> tuple[Sheet, ...]:
    """The sheets after the changes."""
    return layout.settled(tuple(sheet.moved(change) for sheet, change in zip(layout.sheets, changes, strict=True)))


def _joined(changes: list[Array], model: RayModel) -> Array:
    return np.concatenate(
        [respanned(change, spans).ravel() for change, spans in zip(changes, model.spans, strict=True)]
    )


def _lowered(
    layout: Layout,
    model: RayModel,
    terms: list[Term],
    unknowns: Array,
    gains: Array,
    *,
    steps: int,
    enough: float,
    watch: Callable[[float], None] = lambda merit: None,
) -> list[Array]:
    springs = (anchor_spring(model, k, place) for k, place in enumerate(layout.anchors) if place is not None)
    terms = [*terms, QuadraticTerm(sparse.csr_array(sum(springs, _SMOOTHNESS * derivative_squares(model, gains, 3))))]
    if layout.rules:
        terms.append(Guards(model, layout.rules))
    metric = (
        derivative_squares(model, gains, 0)
        + derivative_squares(model, gains, 1)
        + 1e-3 * derivative_squares(model, gains, 2)
    )
    return model.split(descend(terms, unknowns, metric, model.comm, steps=steps, enough=enough, watch=watch))


def _real_rays(tracer: Tracer, count: int) -> Array:
    """This rank's share of the lamp's rays, behind any collimator. They are not those that judge the result."""
    blocks, comm, conditions = [], tracer.comm, built_conditions(tracer.scene)
    for light in tracer.lights(count, conditions):
        light = light._replace(source=light.source._replace(seed=1))
        if tracer.scene.collimator:
            rays = tracer.rows(light, conditions, _arrivals)
            blocks.append(np.pad(rays, [(0, 0), (0, RAY_SIZE - rays.shape[1])]))
        else:
            mine = share_of(comm, light.rays)
            rays = np.zeros((mine.stop - mine.start, RAY_SIZE))
            emit_rows(light.source, mine.start, light.rays, rays)
            rays[:, FLUX] *= light.flux / max(summed(comm, [rays[:, FLUX].sum()])[0], 1e-300)
            blocks.append(rays[rays[:, FLUX] > 0])
    return np.concatenate(blocks)


def _arrivals(paths: Paths) -> Array:
    """The start, direction and flux of the rays that keep to their course, as they make for the first designed face."""
    paths = paths.where(paths.on_course)
    return np.column_stack([paths.turn, unit_vectors(paths.first - paths.turn), paths.arriving])
