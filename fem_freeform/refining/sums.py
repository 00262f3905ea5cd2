"""From single rays to a soft picture, and from their rates to derivatives by the coefficients of coarse splines."""

import numpy as np

from fem_freeform.arrays import Array, Indices, compiled_in_place, inlined
from fem_freeform.bspline import DEGREE, Three, quadratic_weights, span_weights
from fem_freeform.refining.course import AIM, FLUX, PASSED, PLACE, RESULTS, X, Y

# Bins around the target's bounding box, on each side.
MARGIN = 2


@inlined
def _spread(share: float, bins: int) -> tuple[int, Three, Three]:
    """The first of three bins that a quadratic B-spline spreads a ray over, or -1; its weights; and their slopes."""
    inner = bins - 2 * MARGIN
    position = share * inner + MARGIN - 1
    if not 0 <= position < bins - 2:
        return -1, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    weights, slopes = quadratic_weights(position - int(position))
    return int(position), weights, (slopes[0] * inner, slopes[1] * inner, slopes[2] * inner)


@compiled_in_place
def fade(results: Array, rates: Array, window: Array) -> None:
    """Weight each ray's flux by where it lands, and any rates likewise.

    The window's pixels fill the target's bounding box, and one more lies beyond each side.
    """
    nx, ny = window.shape[0] - 2, window.shape[1] - 2
    for n in range(len(results)):
        x, y, flux = results[n, X] * nx + 0.5, results[n, Y] * ny + 0.5, results[n, PASSED]
        if not (0 <= x < nx + 1 and 0 <= y < ny + 1):
            results[n, PASSED] = 0
            continue
        i, j = int(x), int(y)
        a, b, twist = x - i, y - j, window[i + 1, j + 1] - window[i + 1, j] - window[i, j + 1] + window[i, j]
        by_x, by_y = window[i + 1, j] - window[i, j] + b * twist, window[i, j + 1] - window[i, j] + a * twist
        weight = window[i, j] + a * by_x + b * (window[i, j + 1] - window[i, j])
        results[n, PASSED] = weight * flux
        for k in range(rates.shape[1] if len(rates) else 0):
            for rate in rates[n, k]:
                rate[PASSED] = weight * rate[PASSED] + flux * (by_x * nx * rate[X] + by_y * ny * rate[Y])


@compiled_in_place
def add_picture(results: Array, picture: Array) -> None:
    """Add rays to bins that cover the target's bounding box and a margin."""
    for row in results:
        i, along_x, _ = _spread(row[X], picture.shape[0])
        j, along_y, _ = _spread(row[Y], picture.shape[1])
        for a in range(3 if i >= 0 and j >= 0 else 0):
            for b in range(3):
                picture[i + a, j + b] += row[PASSED] * along_x[a] * along_y[b]


@inlined
def _chain(patch: Array, rates: Array, net: Array, first: int, last: int, chained: np.ndarray) -> tuple[int, int]:
    """Fill in some results' derivatives by the 16 coefficients under a ray. Returns the first, and the rows' length.

    A net is a row of its rectangle's lower corner, its spans per unit, its spans, and its first coefficient.
    """
    i, value_u, slope_u = span_weights((patch[PLACE] - net[0]) * net[2], int(net[4]))
    j, value_v, slope_v = span_weights((patch[PLACE + 1] - net[1]) * net[3], int(net[5]))
    for r in range(first, last):
        for a in range(4):
            plain = rates[0, r] * value_u[a] + rates[1, r] * slope_u[a] * net[2]
            sloped = rates[2, r] * value_u[a] * net[3]
            for b in range(4):
                chained[r, 4 * a + b] = plain * value_v[b] + sloped * slope_v[b]
    stride = int(net[5]) + DEGREE
    return int(net[6]) + i * stride + j, stride


@compiled_in_place
def add_jacobian(
    results: Array, patches: Array, rates: Array, nets: Array, chained: np.ndarray, jacobian: Array
) -> None:
    """Add to the picture's derivatives, (bins, bins, coefficients). `chained` is room for (RESULTS, 16) numbers."""
    for n in range(len(results)):
        i, along_x, slope_x = _spread(results[n, X], jacobian.shape[0])
        j, along_y, slope_y = _spread(results[n, Y], jacobian.shape[1])
        flux = results[n, PASSED]
        for k in range(len(nets) if i >= 0 and j >= 0 and flux > 0 else 0):
            first, stride = _chain(patches[n, k], rates[n, k], nets[k], X, AIM, chained)
            for a in range(3):
                for b in range(3):
                    by_x, by_y = np.float32(flux * slope_x[a] * along_y[b]), np.float32(flux * along_x[a] * slope_y[b])
                    by_flux, row = np.float32(along_x[a] * along_y[b]), jacobian[i + a, j + b]
                    for p in range(4):
                        for q in range(4):
                            c = 4 * p + q
                            change = by_x * chained[X, c] + by_y * chained[Y, c] + by_flux * chained[PASSED, c]
                            row[np.uint64(first + p * stride + q)] += change


@compiled_in_place
def aim_rows(
    rays: Array, results: Array, patches: Array, rates: Array, nets: Array, rows: Array, columns: Indices
) -> None:
    """Fill in the derivatives of each ray's result, (rays, sheets, RESULTS, 16), and their coefficients' numbers."""
    for n in range(len(results)):
        for k in range(len(nets) if rays[n, FLUX] > 0 and np.isfinite(results[n, AIM]) else 0):
            first, stride = _chain(patches[n, k], rates[n, k], nets[k], AIM, RESULTS, rows[n, k])
            for c in range(16):
                columns[n, k, c] = first + c // 4 * stride + c % 4
