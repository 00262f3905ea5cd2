"""How far the light of a fitted surface is from the target's, as a function that has a derivative."""

import numpy as np
from scipy import fft, ndimage

from fem_freeform.arrays import Array
from fem_freeform.design.density import Density

_MARGIN, _FEWEST_BINS, _SUBDIVISION = 4, 12, 3
# Lit bins for each of the spline's coefficients, and the most of all bins.
_LIT_BINS, _ALL_BINS = 1.5, 2.0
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

    def __init__(self, target: Density, coefficients: int, aspect: float) -> None:
        """Suit a spline with so many coefficients. `aspect` is a bin's width over its height."""
        box = target.support
        lit_share = np.count_nonzero(target.lit) / target.lit.size * target.outline.size.prod() / box.size.prod()
        count = coefficients * min(_LIT_BINS / lit_share, _ALL_BINS)
        sides = box.size / (aspect, 1)
        bins = np.maximum(sides * np.sqrt(count / sides.prod()), _FEWEST_BINS).astype(int)
        nx, ny = (fft.next_fast_len(each + 2 * _MARGIN, real=True) for each in bins.tolist())
        self.shape, self.pitch = (nx, ny), box.size / np.subtract((nx, ny), 2 * _MARGIN)
        self.low, width = box.low - _MARGIN * self.pitch, np.sqrt(nx * ny)

        fine = target.over(self.low, self.pitch * self.shape, (_SUBDIVISION * nx, _SUBDIVISION * ny))
        middles = (slice(_SUBDIVISION // 2, None, _SUBDIVISION),) * 2
        is_dark = fine < 0.5 * ndimage.maximum_filter(fine, 3)
        is_dark = (fine <= 0) | (is_dark & ndimage.binary_dilation(fine <= 0))
        depths = np.where(
            is_dark, ndimage.distance_transform_edt(is_dark), 1 - ndimage.distance_transform_edt(~is_dark)
        )
        self.depths = np.ascontiguousarray(ndimage.uniform_filter(depths - 0.5, _SUBDIVISION)[middles] / _SUBDIVISION)
        # Three boxes in a row make the rays' quadratic kernel.
        for _ in range(3):
            fine = ndimage.uniform_filter(fine, _SUBDIVISION)
        self.wanted = fine[middles] / fine[middles].sum()
        level = float(np.sum(self.wanted**2))
        self._softness, self.stray_price = _SOFTNESS * level, _STRAY_PRICE / width
        waves = [4 * np.sin(np.pi * np.arange(each) / 2 / each) ** 2 for each in self.shape]
        self._inverse_laplacian = (1 / (waves[0][:, None] + waves[1] + 1e-12) / level / width**2).astype(np.float32)
        self._inverse_laplacian[0, 0] = 0

    def __call__(self, picture: Array) -> tuple[float, Array]:
        """The value, and its derivative by each bin."""
        excess = picture - self.wanted
        size = np.sqrt(excess**2 + self._softness**2)
        waves = fft.dctn(excess.astype(np.float32), norm="ortho")
        potential = fft.idctn(waves * self._inverse_laplacian, norm="ortho")
        carried = np.sqrt(np.vdot(excess, potential) + 1e-12)
        return float(
            (size - self._softness).sum() + _CARRIAGE * carried
        ), excess / size + _CARRIAGE / carried * potential
