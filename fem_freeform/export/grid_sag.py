"""A face as the DAT file of a Zemax OpticStudio Grid Sag surface."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from fem_freeform.arrays import Array, grid_points
from fem_freeform.design.outline import Outline
from fem_freeform.errors import NoSuchExportError
from fem_freeform.export.meshes import samples_across
from fem_freeform.export.tables import table_text
from fem_freeform.part.apertures import in_one_piece
from fem_freeform.surface.contour import Contour
from fem_freeform.surface.freeform import Freeform
from fem_freeform.surface.samples import Samples, parameters_of, vertex_of
from fem_freeform.surface.spline import Spline

_FEWEST_POINTS = 5
_OVERHANG = (
    "the face overhangs, so it has no single height over each point and cannot be written as a grid sag; "
    "use surface.step instead."
)


def write_grid_sag(path: Path, face: Freeform) -> None:
    """Write heights and slopes over a regular grid, in rows from the -x, +y corner.

    The origin is the face's vertex. y and z are the bundle's second and third axes, and x makes the frame
    right-handed, as Zemax's is: a left-handed one would describe the part's mirror image.

    Raises:
        NoSuchExportError: If the face overhangs.
    """
    face = in_one_piece(face)
    samples = Samples(face)
    if (face.bundle.hand * np.cross(samples.values((1, 0)), samples.values((0, 1))) @ face.bundle.axes[2] <= 0).any():
        raise NoSuchExportError(_OVERHANG)
    frame = face.bundle.axes * [[face.bundle.hand], [1], [1]]
    spline = replace(face.spline, net=(face.spline.net - vertex_of(face)) @ frame.T)
    rims = [parameters_of(face, Contour(ring).closely()) for ring in face.aperture.rings]
    outer, *holes = (spline.at(rim)[:, :2] for rim in rims)
    shadow = Outline(shapely.Polygon(outer, holes))
    # Odd counts put a point on the centre.
    nx, ny = (max(cells + 1 + cells % 2, _FEWEST_POINTS) for cells in shadow.grid_shape(samples_across(face)))
    step = shadow.size / [nx - 1, ny - 1]
    xs, ys = shadow.low[0] + step[0] * np.arange(nx), shadow.low[1] + step[1] * np.arange(ny)
    points = grid_points(xs, ys)
    # A rectangle's outermost points lie on its rim, and count as inside.
    inside = Outline(shadow.region.buffer(1e-6 * step.min(), join_style="mitre")).holds(points)
    rows = np.zeros((nx, ny, 4))
    if face.bundle.radial:
        lattice = face.aperture.lattice((128, 128))
        guesses = np.concatenate([lattice[face.aperture.holds(lattice)], *(rim[::8] for rim in rims)])
        parameters = _parameters_under(spline, points[inside], guesses)
        rows[inside] = _heights_and_slopes(lambda derivative: spline.at(parameters, derivative))
    else:
        us, vs = face.aperture.center[0] + face.bundle.hand * xs, face.aperture.center[1] + ys
        rows[inside] = _heights_and_slopes(lambda derivative: spline.on_grid(us, vs, derivative)[inside])
    columns = [table[:, ::-1].T.ravel() for table in (*np.moveaxis(rows, -1, 0), (~inside).astype(int))]
    header = f"{nx} {ny} {step[0]:.15g} {step[1]:.15g} 0 {shadow.center[0]:.12f} {shadow.center[1]:.12f}\r\n"
    path.write_bytes(header.encode() + table_text("{} {} {} {} {}\r\n", columns))


def _parameters_under(spline: Spline, points: Array, guesses: Array) -> Array:
    """Invert the spline's x and y by Newton's method, from the nearest of the guesses."""
    parameters = guesses[KDTree(spline.at(guesses)[:, :2]).query(points)[1]]
    tolerance = 1e-11 * np.abs(points).max()
    unsettled = np.arange(len(points))
    for _ in range(40):
        miss = points[unsettled] - spline.at(parameters[unsettled])[:, :2]
        far = np.abs(miss).max(1) > tolerance
        if not far.any():
            return parameters
        unsettled = unsettled[far]
        here = parameters[unsettled]
        jacobian = np.stack([spline.at(here, derivative)[:, :2] for derivative in [(1, 0), (0, 1)]], -1)
        step = np.linalg.solve(jacobian, miss[far, :, None])[..., 0]
        parameters[unsettled] = np.clip(here + step, spline.low, spline.high)
    raise NoSuchExportError(_OVERHANG)


def _heights_and_slopes(evaluate: Callable[[tuple[int, int]], Array]) -> Array:
    """Rows of z, dz/dx, dz/dy and d2z/dxdy, by the chain rule from a surface's derivatives in its parameters."""
    tangents = np.stack([evaluate(derivative) for derivative in [(1, 0), (0, 1)]], -1)
    inverse = np.linalg.inv(tangents[:, :2])
    slopes = np.einsum("ni,nij->nj", tangents[:, 2], inverse)
    normals = np.column_stack([-slopes, np.ones(len(slopes))])
    uu, uv, vv = (np.einsum("ni,ni->n", evaluate(each), normals) for each in [(2, 0), (1, 1), (0, 2)])
    (u_x, u_y), (v_x, v_y) = inverse.transpose(1, 2, 0)
    twist = uu * u_x * u_y + uv * (u_x * v_y + v_x * u_y) + vv * v_x * v_y
    return np.column_stack([evaluate((0, 0))[:, 2], slopes, twist])
