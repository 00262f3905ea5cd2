"""A first look at a scene, on a coarse mesh: its physical limits, and where its surfaces should go."""

from contextlib import suppress
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from fem_freeform.arrays import Array, extents
from fem_freeform.design.scene import Scene
from fem_freeform.design.schema import Solver
from fem_freeform.errors import DesignError, LimitError, SolverError, StockError
from fem_freeform.optics.feasibility import HOPELESS, Strain, check_reach, strain
from fem_freeform.optics.model import surface_points
from fem_freeform.parallel import together
from fem_freeform.part.backs import thinnest_point
from fem_freeform.part.building import build_parts, mount_of
from fem_freeform.part.collimators import check_clearance
from fem_freeform.part.lenses import lowest_rim
from fem_freeform.part.sizing import fitting_distance
from fem_freeform.solver.direction import roughness
from fem_freeform.solver.schemes import solve_map
from fem_freeform.solver.solution import MapFields
from fem_freeform.surface.freeform import Freeform
from fem_freeform.surface.samples import Samples
from fem_freeform.synthesis.changes import Change
from fem_freeform.synthesis.posing import problem_of, settings_for
from fem_freeform.synthesis.surfaces import surfaces_for
from fem_freeform.tracing.tracer import Tracer

_NODES = 1000
_MOST_CUT_OFF = 0.03
# The factor to within which a coarse map tells a face's relief.
RELIEF_DOUBT = 1.03
# As shares of the lens's height: the gap that is tried first and is the least to be chosen, and when to stop trying.
_LEAST_GAP, _NEAR_ENOUGH = 0.02, 0.003


def survey(scene: Scene, comm: MPI.Comm) -> tuple[Strain, MapFields]:
    """How near the design is to its physical limits, and the coarse map that shows it.

    Raises:
        LimitError: If it is far past them.
    """
    hardest, fields = _within_limits(scene, comm)
    if scene.design.optic.stock:
        _check_stock(scene, surfaces_for(scene, fields, comm), comm)
    return hardest, fields


def _within_limits(scene: Scene, comm: MPI.Comm) -> tuple[Strain, MapFields]:
    with together(comm):
        _check_base(scene, scene.first_vertex[None], np.ones(1))
        check_reach(scene)
    fields = coarse_map(scene, comm)
    hardest = strain(scene, *fields.rays(), fields.flux)
    # A lens's second face rests on its first, so a few impossible rays can ruin all the others.
    may_spread = scene.is_lens and scene.has_two_faces and hardest.beyond > 0
    if hardest.beyond > HOPELESS or (may_spread and rough_losses(_unmounted(scene), fields, comm)[0] > HOPELESS):
        raise hardest.refusal(scene)
    if not scene.has_cavity:
        x, _, w = fields.rays()
        _check_base(scene, surface_points(scene, x, w), fields.flux * (scene.intake.total / scene.source.total))
    return hardest, fields


def rough_losses(scene: Scene, fields: MapFields, comm: MPI.Comm) -> tuple[float, float]:
    """With the part that a coarse map makes: the shares of the light that miss, and that something stands in."""
    freeforms = surfaces_for(scene, fields, comm)
    try:
        tracer = Tracer(scene, build_parts(scene, freeforms), MPI.COMM_SELF)
        return tracer.trace(50_000, detail=1).missed, sum(each.share for each in tracer.obstructions())
    except DesignError:
        return 1.0, 1.0


def seated(scene: Scene, comm: MPI.Comm) -> Scene:
    """The scene, with what the design leaves open: the distance that suits a diameter, or a flat entrance's gap."""
    if scene.diameter:
        return _with_distance(scene, comm)
    if scene.gap is None and scene.slanting_beam and scene.is_lens:
        return _with_back(scene, comm)
    return _with_gap(scene, comm) if scene.gap is None and scene.has_flat_entrance else scene


def _with_distance(scene: Scene, comm: MPI.Comm) -> Scene:
    with together(comm):
        if scene.collimator:
            check_clearance(scene.collimator, scene.emitter_radius)
        check_reach(scene)
    for _ in range(6):
        fields = coarse_map(scene, comm)
        last = scene.distance
        scene = replace(scene, distance=fitting_distance(scene, surface_points(scene, fields.x, fields.u1)))
        # A far field is the same wherever the surface lies along its rays.
        if scene.design.target.type == "far" or abs(scene.distance / last - 1) < _NEAR_ENOUGH:
            break
    return scene


def _with_gap(scene: Scene, comm: MPI.Comm) -> Scene:
    """A flat entrance goes as far from the source as is workable."""
    height = float(scene.first_vertex[2])

    def spare_at(gap: float) -> float:
        trial = replace(scene, gap=gap)
        try:
            fields = coarse_map(trial, comm)
        except SolverError:
            return -np.inf
        return _entrance_for(scene, surface_points(trial, fields.x, fields.u1)) - gap

    low, high = _LEAST_GAP * height, height
    with together(comm):
        check_reach(replace(scene, gap=low))
    spare = spare_at(low)
    for _ in range(12):
        # A plate thins by just what its gap grows, and a dome's rim by far more; so steps are halved if they overshoot.
        gap = min(low + spare, (low + 7 * high) / 8 if high == height else (low + high) / 2)
        if gap - low < _NEAR_ENOUGH * height:
            break
        if (found := spare_at(gap)) > -_NEAR_ENOUGH * height:
            low, spare = gap, found
        else:
            high = gap
    return replace(scene, gap=low if scene.design.optic.stock else float(f"{low:.3g}"))


def _with_back(scene: Scene, comm: MPI.Comm) -> Scene:
    """A slanting beam's outline lies on the plate's back, so the face depends a little on where that is."""

    def under(scene: Scene, fields: MapFields) -> Scene:
        return replace(scene, gap=_entrance_for(scene, Samples(surfaces_for(scene, fields, comm)[0]).points))

    # Should these rough solves break down, the back goes where a plain plate's would, and the trace tells the rest.
    with suppress(SolverError):
        scene = under(scene, _within_limits(scene, comm)[1])
        scene = under(scene, coarse_map(scene, comm))
    return scene


def _entrance_for(scene: Scene, points: Array) -> float:
    """The z of a flat entrance under a coarse face."""
    size = extents(points)
    room = scene.stock / RELIEF_DOUBT - size[2]
    return float(points[:, 2].min() - thinnest_point(size[:2].max(), mount_of(scene).flange_thickness, room))


def _check_base(scene: Scene, points: Array, flux: Array) -> None:
    """Refuse a lens on a base if too little of the flux meets its exit above that base and its flange."""
    mount = mount_of(scene)
    is_standing = scene.has_flat_entrance or scene.has_cavity or (mount and scene.face_rays.radial)
    if not (is_standing and scene.is_lens) or scene.has_two_faces:
        return
    floor = lowest_rim(scene.first_vertex[2], scene.gap or 0.0, mount)
    if (lost := 1 - flux[points[:, 2] > floor].sum()) > _MOST_CUT_OFF:
        optic = scene.design.optic
        keys = tuple(key for key in ("gap", "thickness", "flange") if getattr(optic, key) is not None)
        blamed = " and ".join(f"optic.{key}" for key in keys) or "source"
        raise LimitError(
            f"with this {blamed}, the lens's exit comes down to its {'flange' if mount.flange else 'base'} before it "
            f"has taken {lost:.0%} of the light.",
            "Raise optic.distance, or narrow the source's cone.",
            keys,
        )


def _check_stock(scene: Scene, freeforms: tuple[Freeform, ...], comm: MPI.Comm) -> None:
    """Refuse a part that is surely too thick. Any other fault of so rough a part is left to the real one."""
    with together(comm):
        try:
            build_parts(scene, freeforms, leeway=RELIEF_DOUBT)
        except StockError:
            raise
        except DesignError:
            return


def _unmounted(scene: Scene) -> Scene:
    return replace(
        scene, design=Change("optic", "draft", None).applied(Change("optic", "flange", None).applied(scene.design))
    )


def coarse_map(scene: Scene, comm: MPI.Comm) -> MapFields:
    """A map that is good enough to lay a design out by."""
    solver = scene.design.solver
    solver = Solver(nodes=_NODES, petsc={} if solver.scheme == "paper" else solver.petsc)
    settings = settings_for(solver, roughness(scene.intake), roughness(scene.goal))
    return solve_map(problem_of(scene), settings, comm).gathered(comm)
