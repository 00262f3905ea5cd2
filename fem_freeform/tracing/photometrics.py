"""Traced light in lumens, lux and candela."""

import numpy as np

from fem_freeform.arrays import Array
from fem_freeform.design.density import resample
from fem_freeform.design.scene import Scene
from fem_freeform.tracing.figures import BINS, Trace


def brightness(scene: Scene, shares: Array) -> Array:
    """For shares of the flux in the target's pixels, the share per square metre of screen or per steradian."""
    outline = scene.target.outline
    pixel = scene.target_measure(outline.lattice(shares.shape)) * outline.size.prod() / shares.size
    return shares / pixel * (1 if scene.target_rays.radial else 1e6)


def light_levels(scene: Scene, trace: Trace) -> dict[str, float | str] | None:
    """The lumens on the target, and the mean, least and most illuminance or intensity over its whole bins.

    None if the design states no flux.
    """
    if scene.lumens is None:
        return None
    shape = scene.target.outline.grid_shape(BINS)
    levels = scene.lumens * resample(brightness(scene, trace.light), shape)
    coverage = resample(scene.target.inside.astype(float), shape)
    whole = levels[coverage > min(0.999, coverage.max() - 1e-9)]
    return {
        "lumens": scene.lumens * trace.efficiency,
        "unit": "cd" if scene.target_rays.radial else "lx",
        "mean": float(np.mean(whole)),
        "least": float(whole.min()),
        "most": float(whole.max()),
    }
