"""The piece of a freeform surface that a part keeps."""

from dataclasses import replace

import numpy as np
import shapely

from fem_freeform.arrays import Array
from fem_freeform.design.outline import Outline
from fem_freeform.errors import LimitError
from fem_freeform.part.faces import Cap
from fem_freeform.part.loops import loop_on
from fem_freeform.surface.contour import Contour
from fem_freeform.surface.freeform import Freeform


def cap_of(freeform: Freeform, *, name: str, facing: int, step: int) -> Cap:
    """The surface within its aperture."""
    loops = tuple(loop_on(freeform, ring) for ring in freeform.aperture.rings)
    return Cap(name=name, surface=freeform, loops=loops, facing=facing, step=step)


def in_one_piece(freeform: Freeform) -> Freeform:
    """The surface, over the hull of its aperture if that has several islands."""
    return freeform if shapely.get_num_geometries(freeform.aperture.region) == 1 else convex(freeform)


def convex(freeform: Freeform, *, keep_holes: bool = False) -> Freeform:
    """The surface over the hull of its aperture, where no wall can stand between two of its rays."""
    aperture = freeform.aperture
    if aperture.is_convex:
        return freeform
    holes = aperture.rings[1:] if keep_holes and isinstance(aperture.region, shapely.Polygon) else None
    return replace(freeform, aperture=Outline(shapely.Polygon(aperture.hull.rings[0], holes)))


def above(freeform: Freeform, z: float) -> Freeform:
    """The surface, with its rim drawn in towards its middle wherever it lies lower than z.

    Raises:
        LimitError: If its middle lies lower too.
    """
    middle, spline = freeform.aperture.centroid, freeform.spline
    rim = Contour(freeform.aperture.rings[0]).closely()
    is_low = spline.at(rim)[:, 2] < z
    if not is_low.any():
        return freeform
    if spline.at(middle)[2] <= z:
        raise LimitError("the lens would be no higher than its flange or its entrance.")

    def drawn_in(shares: Array) -> Array:
        return middle + shares[:, None] * (rim[is_low] - middle)

    shares = np.full(is_low.sum(), 0.5)
    for halving in range(2, 40):
        shares += np.sign(spline.at(drawn_in(shares))[:, 2] - z) / 2**halving
    rim[is_low] = drawn_in(shares)
    return replace(freeform, aperture=Outline(shapely.Polygon(rim)))
