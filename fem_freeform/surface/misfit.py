"""How far the light of a fitted surface is from the target's, as a function that has a derivative."""

import numpy as np
import scipy

from fem_freeform.arrays import Array, compiled
from fem_freeform.design.density import Density

_MARGIN, _FEWEST_BINS, _SUBDIVISION = 4, 12, 3
# Cosine transforms are quick for counts with small factors.
_QUICK_COUNTS = np.unique([2**a * 3**b * 5**c for a in range(20) for b in range(8) for c in range(5)])
_BOX = np.full(_SUBDIVISION, 1 / _SUBDIVISION)
# The most bins in all, for each lit one that is asked for.
_ALL_BINS = 1.5
# Differences below this share of the mean light count as squares.
_SOFTNESS = 0.2
# The prices of light that lies the target's width from any lit bin, and that must be carried so far to be in its place.
_STRAY_PRICE, _CARRIAGE = 60.0, 30.0


class Misfit:
    """Soft bins over the target's lit part and a margin.

    The sum of the differences is what counts. Their H^-1 norm is added, as it tells light that is out of place which
    way to go.

    Attributes:
        shape: Of the bins.
        low: The target's coordinates at their lower corner.
        pitch: Their size.
        wanted: The share of the flux in each.
        depths: How far each lies in the dark, in bins.
        stray_price: Of a unit of flux, for each bin of that.
    """

    def __init__(self, target: Density, lit_bins: float, aspect: float) -> None:
        """Have about so many lit bins. `aspect` is a bin's width over its height."""
        box = target.support
        lit_share = np.count_nonzero(target.lit) / target.lit.size * target.outline.size.prod() / box.size.prod()
        count = lit_bins * min(1 / lit_share, _ALL_BINS)
        sides = box.size / (aspect, 1)
        bins = np.maximum(sides * np.sqrt(count / sides.prod()), _FEWEST_BINS).astype(int)
        nx, ny = (int(_QUICK_COUNTS[np.searchsorted(_QUICK_COUNTS, each + 2 * _MARGIN)]) for each in bins)
        self.shape, self.pitch = (nx, ny), box.size / np.subtract((nx, ny), 2 * _MARGIN)
        self.low, width = box.low - _MARGIN * self.pitch, np.sqrt(nx * ny)

        fine = target.over(self.low, self.pitch * self.shape, (_SUBDIVISION * nx, _SUBDIVISION * ny))
        self.depths = _in_thirds(_depths(fine) - 0.5, _BOX) / _SUBDIVISION
        # Three boxes in a row make the rays' quadratic spread.
        self.wanted = _in_thirds(fine, np.convolve(np.convolve(_BOX, _BOX), _BOX))
        self.wanted /= self.wanted.sum()
        level = float(np.sum(self.wanted**2))
        self._softness, self.stray_price = _SOFTNESS * level, _STRAY_PRICE / width
        waves = [4 * np.sin(np.pi * np.arange(each) / 2 / each) ** 2 for each in self.shape]
        self._inverse_laplacian = (1 / (waves[0][:, None] + waves[1] + 1e-12) / level / width**2).astype(np.float32)
        self._inverse_laplacian[0, 0] = 0

    def __call__(self, picture: Array, trust: Array) -> tuple[float, Array]:
        """The value, and its derivative by each bin. Each bin's own difference counts as far as it is trusted."""
        excess = picture - self.wanted
        size = np.sqrt(excess**2 + self._softness**2)
        waves = scipy.fft.dctn(excess.astype(np.float32), norm="ortho")
        potential = scipy.fft.idctn(waves * self._inverse_laplacian, norm="ortho")
        carried = np.sqrt(np.vdot(excess, potential) + 1e-12)
        value = np.vdot(trust, size - self._softness) + _CARRIAGE * carried
        return float(value), trust * excess / size + _CARRIAGE / carried * potential


def _in_thirds(fine: Array, weights: Array) -> Array:
    """Weighted means around the middle of each bin's subdivisions."""
    for _ in range(2):
        padded = np.pad(fine, [(len(weights) // 2,) * 2, (0, 0)], "edge")[_SUBDIVISION // 2 :]
        count = len(fine) // _SUBDIVISION
        fine = np.ascontiguousarray(
            np.transpose(sum(w * padded[k::_SUBDIVISION][:count] for k, w in enumerate(weights)))
        )
    return fine


def _depths(pixels: Array) -> Array:
    """From 1 up, how far each pixel lies in the dark; and from 0 down, in the light. Only the first few count there."""
    dark, light = _distances(pixels)
    return np.where(dark > 0, dark, 1 - light)


@compiled
def _distances(pixels: Array) -> np.ndarray:
    """Of the dark pixels from the light, and of the light ones from the dark."""
    nx, ny = pixels.shape
    far = np.zeros((2, nx, ny), np.float32)
    for i in range(nx):
        for j in range(ny):
            least = most = pixels[i, j]
            for a in range(max(i - 1, 0), min(i + 2, nx)):
                for b in range(max(j - 1, 0), min(j + 2, ny)):
                    least, most = min(least, pixels[a, b]), max(most, pixels[a, b])
            is_dark = pixels[i, j] <= 0 or (least <= 0 and pixels[i, j] < most / 2)
            far[0 if is_dark else 1, i, j] = nx + ny
    for sweep in range(4):
        step = 1 - 2 * (sweep % 2)
        grid = far[sweep // 2, ::step, ::step]
        for i in range(nx):
            for j in range(ny):
                if grid[i, j] > 0:
                    last, left, right = max(i - 1, 0), max(j - 1, 0), min(j + 1, ny - 1)
                    diagonal = min(grid[last, left], grid[last, right]) + 1.4
                    grid[i, j] = min(grid[i, j], diagonal, min(grid[last, j], grid[i, left]) + 1)
    return far
