"""The place of a surface whose design gives `optic.diameter` and no distance."""

from dataclasses import replace

import numpy as np
import shapely

from fem_freeform.arrays import Array
from fem_freeform.design.scene import Scene
from fem_freeform.part.building import mount_of
from fem_freeform.part.collimators import shortfall
from fem_freeform.surface.freeform import Freeform
from fem_freeform.surface.samples import Samples


def fitting_distance(scene: Scene, points: Array) -> float:
    """The distance at which a surface with these points, moved along its rays, would suit the diameter."""
    if scene.collimator:
        return scene.distance + shortfall(scene.collimator, points, mount_of(scene))
    across = shapely.get_coordinates(shapely.convex_hull(shapely.linestrings(points[:, :2]))) @ [1, 1j]
    widths = np.ptp((across[:, None] * np.exp(1j * np.radians(np.arange(0, 180, 0.5)))).real, axis=0)
    return float(scene.distance * scene.diameter / widths.max())


def sized(scene: Scene, freeforms: tuple[Freeform, ...]) -> tuple[Freeform, ...]:
    """Surfaces that nearly suit the diameter, moved the last of the way: too little to change their light."""
    if not scene.diameter:
        return freeforms
    (surface,) = freeforms
    net, distance = surface.spline.net, fitting_distance(scene, Samples(surface).points)
    net = np.add(net, (0, 0, distance - scene.distance)) if scene.collimator else net * (distance / scene.distance)
    return (replace(surface, spline=replace(surface.spline, net=net)),)
