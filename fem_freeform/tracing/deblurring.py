"""Which ideal light, once a real source has blurred it, comes nearest to the target."""

import numpy as np
from scipy.sparse import csr_array

from fem_freeform.arrays import Array, Indices, Mask
from fem_freeform.design.bundle import stereographic
from fem_freeform.design.scene import Scene
from fem_freeform.tracing.conditions import Conditions
from fem_freeform.tracing.light import Trace
from fem_freeform.tracing.tracer import Paths, Tracer

_RAYS = 800_000
_STEPS, _RATE = 200, 0.15
# The weight of the whole error, which counts spilt light, against that of the pattern on the target alone. Without
# it, the edges are evened out by throwing light past them.
_SPILL_WEIGHT = 1.5
# Differences below this share of the mean are treated as squares, which makes the error differentiable.
_SOFTNESS = 0.1


def deblurring_gain(tracer: Tracer, conditions: Conditions, traced: Trace) -> Array:
    """Factors for the ideal light in each pixel of the trace, that lower the error with the real source.

    Pairs of a real ray and the ideal ray through the same point of the face say how each pixel's light is spread.
    That spread depends little on the design, so the factors are found by descent on it alone.
    """
    from scipy.ndimage import gaussian_filter  # slow to import, and few runs need it

    scene, shape = tracer.scene, traced.light.shape
    real = tracer.paths(_RAYS, conditions)
    meant, _ = _pixels(scene, tracer.ideal_paths_through(real.first), shape)
    met, lands = _pixels(scene, real, shape)
    flux = real.flux / (1 - traced.reflected)
    size = traced.light.size
    spread, supply = csr_array((flux[lands], (met[lands], meant[lands])), (size, size)), np.bincount(meant, flux, size)
    moves = np.subtract(np.unravel_index(met, shape), np.unravel_index(meant, shape))
    smoothing = max(float(np.sqrt(np.mean(moves**2))) / 3, 0.5)

    wanted, present = scene.target.shares(shape).ravel(), traced.light.ravel() / (1 - traced.reflected)
    softness, gain = _SOFTNESS * (wanted @ wanted), np.ones(size)
    for _ in range(_STEPS):
        light = present + spread @ (gain - 1)
        pattern = np.tanh((light / light.sum() - wanted) / softness)
        slope = pattern - pattern @ light / light.sum() + _SPILL_WEIGHT * (np.tanh((light - wanted) / softness) - 1)
        pull, weight = (gaussian_filter(each.reshape(shape), smoothing).ravel() for each in (slope @ spread, supply))
        gain *= np.exp(
            -_RATE / (1 + _SPILL_WEIGHT) * np.clip(pull / (weight + 1e-12) - pull.sum() / weight.sum(), -3, 3)
        )
        gain *= supply.sum() / (supply @ gain)
    return gain.reshape(shape)


def _pixels(scene: Scene, paths: Paths, shape: tuple[int, ...]) -> tuple[Indices, Mask]:
    """The nearest pixel to where each ray lands, and whether it lands on the target."""
    rays, outline = scene.target_rays, scene.target.outline
    if rays.radial:
        y = stereographic(paths.direction @ rays.axes.T * (-1 if scene.has_two_faces else 1))
    else:
        y = rays.coordinates(paths.last + paths.reach[:, None] * paths.direction)
    index = np.clip(np.nan_to_num((y - outline.low) / outline.size * shape), 0, np.subtract(shape, 1)).astype(int)
    return index[:, 0] * shape[1] + index[:, 1], outline.holds(y)
