"""A surface as the refinement holds it: one spline for its height along a bundle's rays."""

from dataclasses import dataclass, replace
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from fem_freeform.arrays import Array, grid_points
from fem_freeform.bspline import DEGREE, basis, even_knots, interpolate
from fem_freeform.design.bundle import Bundle
from fem_freeform.design.outline import Bands, Box, Outline
from fem_freeform.part.loops import PlainSurface
from fem_freeform.surface.freeform import Freeform
from fem_freeform.surface.spline import Spline
from fem_freeform.vectors import Vector, as_rows, as_vector

# A radial surface in space is interpolated through its heights, on at least this many spans.
_SPANS_IN_SPACE = 72
_FAINT = 1e-4


class SheetData(NamedTuple):
    """A sheet as compiled code reads it. `vertex` is a point of it, from which searches start."""

    heights: Array
    box: Box
    aperture: Bands
    radial: bool
    origin: Vector
    axes: tuple[Vector, Vector, Vector]
    vertex: Vector
    ratio: float
    floor: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheet:
    """A surface that the light meets in its turn.

    Attributes:
        bundle: The rays that it is measured along.
        heights: Spline coefficients of the distance along them, or for radial ones of its logarithm.
        low: The lower corner of the spline's rectangle.
        high: Its upper corner.
        aperture: The part that is there.
        ratio: The refractive index before it over that behind it; 0 for a mirror.
        floor: The z below which it is not there.
    """

    bundle: Bundle
    heights: Array
    low: Array
    high: Array
    aperture: Outline
    ratio: float
    floor: float = -np.inf

    @property
    def spans(self) -> tuple[int, int]:
        return self.heights.shape[0] - DEGREE, self.heights.shape[1] - DEGREE

    def lines(self, counts: tuple[int, ...]) -> list[Array]:
        """Even steps across the rectangle, along each coordinate."""
        return [np.linspace(self.low[k], self.high[k], counts[k] + 1) for k in (0, 1)]

    def matrix(self, spans: tuple[int, int], lines: list[Array], order: tuple[int, int] = (0, 0)) -> sparse.csr_array:
        """Takes the coefficients of a spline with these spans on the rectangle to a derivative on a grid."""
        axes = (basis(even_knots(self.low[k], self.high[k], spans[k]), lines[k], order[k]) for k in (0, 1))
        return sparse.kron(*axes, format="csr")

    def on_grid(self, lines: list[Array], order: tuple[int, int] = (0, 0)) -> Array:
        """The heights, or a derivative."""
        along_u, along_v = (
            basis(even_knots(self.low[k], self.high[k], self.spans[k]), lines[k], order[k]) for k in (0, 1)
        )
        return (along_v @ (along_u @ self.heights).T).T

    def points(self, rays: Array, heights: Array) -> Array:
        return self.bundle.points(rays, np.exp(heights) if self.bundle.radial else heights)

    def height_at(self, place: Array) -> float:
        return float(self.on_grid(list(place[:, None]))[0, 0])

    def moved(self, change: Array) -> "Sheet":
        """With a spline added, which has the same rectangle and any spans."""
        return replace(self, heights=self.heights + respanned(change, self.spans))

    def data(self) -> SheetData:
        middle = self.aperture.center
        left, bottom, width, height = np.append(self.low, self.high - self.low).tolist()
        return SheetData(
            heights=np.ascontiguousarray(self.heights),
            box=(left, bottom, width, height),
            aperture=self.aperture.bands,
            radial=self.bundle.radial,
            origin=as_vector(self.bundle.origin),
            axes=as_rows(self.bundle.axes),
            vertex=as_vector(self.points(middle, np.array(self.height_at(middle)))),
            ratio=float(self.ratio),
            floor=float(self.floor),
        )

    def freeform(self) -> Freeform:
        """The surface in space."""
        times = -(-_SPANS_IN_SPACE // max(self.spans)) if self.bundle.radial else 1
        lines = self.lines(tuple(np.multiply(self.spans, times)))
        if self.bundle.radial:
            net = interpolate(self.points(grid_points(*lines), self.on_grid(lines)))
        else:
            knots = (even_knots(self.low[k], self.high[k], self.spans[k])[2:-2] for k in (0, 1))
            net = self.points(grid_points(*knots), self.heights)
        return Freeform(Spline(net, self.low, self.high), self.aperture, self.bundle)


def sheet_of(freeform: Freeform, ratio: float) -> Sheet:
    """A surface on its own knots."""
    spline, bundle = freeform.spline, freeform.bundle
    if bundle.radial:
        us, vs = (each[DEGREE:-DEGREE] for each in spline.knots)
        heights = interpolate(np.log(bundle.lengths(spline.on_grid(us, vs))))
    else:
        heights = bundle.lengths(spline.net)
    return Sheet(
        bundle=bundle, heights=heights, low=spline.low, high=spline.high, aperture=freeform.aperture, ratio=ratio
    )


def plain_sheet(level: PlainSurface, aperture: Outline, ratio: float) -> Sheet:
    """A plane or a sphere."""
    heights = np.full((DEGREE + 1, DEGREE + 1), np.log(level.length) if level.bundle.radial else level.length)
    margin = 0.02 * aperture.size
    low, high = aperture.low - margin, aperture.low + aperture.size + margin
    return Sheet(bundle=level.bundle, heights=heights, low=low, high=high, aperture=aperture, ratio=ratio)


def smoothed(sheet: Sheet, onto: Sheet, spans: tuple[int, int]) -> Sheet:
    """A sheet's shape within its aperture, with these spans on another's rectangle, and continued smoothly over it."""
    lines = onto.lines(tuple(np.maximum(np.multiply(spans, 3), 60)))
    inside = sheet.aperture.holds(grid_points(*lines)).ravel()
    values = onto.matrix(spans, lines)[inside]
    # Second differences keep the continuation from curling up.
    stiffness = _FAINT * (differences(spans, 3) + 0.03 * differences(spans, 2))
    heights = spsolve((values.T @ values + stiffness).tocsc(), values.T @ sheet.on_grid(lines).ravel()[inside])
    return replace(onto, heights=heights.reshape(np.add(spans, DEGREE)))


def respanned(coefficients: Array, spans: tuple[int, int]) -> Array:
    """The same spline with other spans: exactly if its knots are among the new ones, and else the nearest."""
    for count in spans:
        own = len(coefficients) - DEGREE
        if own != count:
            places = np.linspace(0, 1, 3 * max(own, count) + 1)
            new, values = basis(even_knots(0, 1, count), places), basis(even_knots(0, 1, own), places) @ coefficients
            coefficients = spsolve((new.T @ new).tocsc(), new.T @ values)
        coefficients = coefficients.T
    return coefficients


def differences(spans: tuple[int, int], order: int) -> sparse.csr_array:
    """The matrix of the sum of a net's squared differences of one order, in all directions alike."""

    def along(count: int, times: int) -> sparse.csr_array:
        steps = sparse.csr_array(np.diff(np.eye(count + DEGREE), times, axis=0))
        return steps.T @ steps

    terms = (comb(order, k) * sparse.kron(along(spans[0], k), along(spans[1], order - k)) for k in range(order + 1))
    return sparse.csr_array(sum(terms))
