"""A totally reflecting collimator under its freeform exit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fem_freeform.arrays import Array, grid_points
from fem_freeform.bspline import interpolate
from fem_freeform.design.bundle import Bundle
from fem_freeform.design.collimator import Collimator
from fem_freeform.design.outline import Outline
from fem_freeform.part.apertures import cap_of
from fem_freeform.part.backs import check_cavity
from fem_freeform.part.faces import Band, Cap, Part
from fem_freeform.part.loops import PlainSurface
from fem_freeform.part.walls import SLIVER, Mount, walls_down
from fem_freeform.surface.freeform import Freeform
from fem_freeform.surface.samples import Samples
from fem_freeform.surface.spline import Spline

_UP = Bundle(radial=False)
_SPANS = 80
# The least material over the cavity, as a share of the radius.
_WALL = 0.12


def collimator_lens(optics: Collimator, exit: Freeform, mount: Mount, *, emitter_radius: float = 0.0) -> Part:
    """It stands on a lip in the emitter's plane. Any flange lies on the flank's upper rim, clear of the light.

    Raises:
        LimitError: If the cavity does not clear the emitter.
    """
    check_clearance(optics, emitter_radius)
    front = cap_of(exit, name="exit", facing=1, step=1)
    flank = _revolved("flank", optics.flank_heights, Outline.ring(optics.foot, optics.radius), step=1)
    centre = _revolved("central lens", optics.lens_heights, Outline.disc(optics.corner[0]), step=0)
    (rim, foot), (corner,) = flank.loops, centre.loops
    mouth = corner.through(corner.points * (1, 1, 0) * (optics.mouth / optics.corner[0]))
    ledge = PlainSurface(_UP, optics.height)
    walls, feet = walls_down(front.loops, ledge, mount, (1 + SLIVER) * rim.points)
    faces = (
        front,
        *walls,
        Cap(name="ledge", surface=ledge, loops=(*feet, rim), facing=-1),
        replace(flank, reflects=True),
        Cap(name="base", surface=PlainSurface(_UP, 0.0), loops=(foot, mouth), facing=-1),
        centre,
        Band(name="cavity's wall", loops=(corner, mouth), step=0),
    )
    points = Samples(exit).points
    radii = np.hypot(*points[:, :2].T)
    under = np.where(radii < optics.corner[0], optics.lens_heights(radii), optics.flank_heights(radii).clip(0))
    return Part(name="lens", faces=faces, thickness=(float((points[:, 2] - under).min()), float(points[:, 2].max())))


def check_clearance(optics: Collimator, emitter_radius: float) -> None:
    """Refuse a collimator whose cavity is too small for the emitter."""
    room = min(optics.mouth, optics.focus)
    check_cavity("the collimator's cavity of radius", room, emitter_radius, keys=("diameter",))


def shortfall(optics: Collimator, points: Array, mount: Mount) -> float:
    """How far an exit's points must rise to clear the cavity, the flank and the flange; negative if they may sink."""
    wall = _WALL * optics.radius
    rim = optics.height + mount.flange_thickness + 4 * SLIVER * optics.radius
    floor = np.interp(np.hypot(*points[:, :2].T), (optics.mouth + wall, optics.radius), (optics.corner[1] + wall, rim))
    return float((floor - points[:, 2]).max())


def _revolved(name: str, heights: Callable[[Array], Array], aperture: Outline, *, step: int) -> Cap:
    low, high = 1.05 * aperture.low, 1.05 * (aperture.low + aperture.size)
    places = grid_points(*np.linspace(low, high, _SPANS + 1).T)
    spline = Spline(interpolate(_UP.points(places, heights(np.linalg.norm(places, axis=-1)))), low, high)
    return replace(cap_of(Freeform(spline, aperture, _UP), name=name, facing=-1, step=step), is_fixed=True)
