"""Finding, by trial on a coarse mesh, what would make an impossible design work."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from fem_freeform.design.scene import Scene, build_scene
from fem_freeform.design.schema import Design
from fem_freeform.errors import DesignError, LimitError, SolverError
from fem_freeform.parallel import on_root
from fem_freeform.progress import Progress
from fem_freeform.synthesis.changes import Change, levers_of
from fem_freeform.synthesis.survey import rough_losses, seated, survey

_FACTORS = (1.12, 1.25, 1.5, 2, 3, 5, 10)
_ENOUGH = 3
# In degrees. A coarse mesh does not reach into the corners, where the hardest rays are.
_MARGIN = 3.0
_STRAYS, _BLOCKED = 0.02, 0.002
# The trouble with a design that is refused outright, which says nothing of how far off it is.
_REFUSED = 10.0


def remedy_for(scene: Scene, comm: MPI.Comm, progress: Progress, *, otherwise: str) -> str:
    """A sentence that names the least changes that work, or else the general advice. All ranks must call this."""
    with progress.stage("check", "Looking for a layout that works"):
        changes = on_root(comm, lambda: working_changes(scene))
    if not changes:
        return f"No change of a single length or size was found to work. {otherwise}".strip()
    return f"On a coarse mesh, it works with {', or with '.join(map(str, changes))}."


@contextmanager
def remedying(scene: Scene, comm: MPI.Comm, progress: Progress) -> Iterator[None]:
    """Add a remedy to a refusal for a physical limit."""
    try:
        yield
    except LimitError as error:
        raise LimitError(f"{error} {remedy_for(scene, comm, progress, otherwise=error.advice)}") from None


def working_changes(scene: Scene) -> list[Change]:
    """Pull all levers ever further, and let go of those that make matters worse."""
    found: list[Change] = []
    troubles = dict.fromkeys(levers_of(scene), _trouble(scene.design))
    tried: set[str] = set()
    for factor in _FACTORS:
        was_found = bool(found)
        for lever, before in list(troubles.items()):
            if str(change := lever(factor)) in tried:
                continue
            tried.add(str(change))
            try:
                troubles[lever] = _trouble(change.applied(scene.design))
            except DesignError:
                troubles[lever] = _REFUSED
            if not troubles[lever]:
                found.append(change)
            if not troubles[lever] or troubles[lever] > 1.01 * before > 0:
                del troubles[lever]
            if len(found) == _ENOUGH:
                return found
        if was_found:
            break
    return found


def _trouble(design: Design) -> float:
    """0 for a design that works; up to 1 if light goes astray; and more if it is too near a limit."""
    alone = MPI.COMM_SELF
    try:
        scene = seated(build_scene(design), alone)
        hardest, fields = survey(scene, alone)
        if hardest.margin < _MARGIN:
            return 2 + hardest.beyond + min(_MARGIN - hardest.margin, 3) / 30
        missed, blocked = rough_losses(scene, fields, alone)
    except (DesignError, SolverError):
        return _REFUSED
    return max(blocked, missed) if blocked > _BLOCKED or missed > _STRAYS else 0.0
