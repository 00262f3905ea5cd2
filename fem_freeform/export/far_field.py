"""The traced light as a photometric file."""

from pathlib import Path

import numpy as np

from fem_freeform.export.ies import write_ies
from fem_freeform.tracing.conditions import Conditions
from fem_freeform.tracing.tracer import Tracer

# A design that states no flux is written for a source of this many lumens.
NOMINAL_LUMENS = 1000.0
_RAYS = 1_500_000
_RINGS, _PLANES = 90, 144


def write_far_field(path: Path, tracer: Tracer, conditions: Conditions, *, title: str) -> None:
    """Write the intensity of all light that leaves the optic, about a far target's axis, or else +z or -z."""
    scene, paths = tracer.scene, tracer.outgoing(_RAYS, conditions)
    if scene.design.target.type == "far":
        across, _, nadir = scene.target_rays.axes
    else:
        across, nadir = np.eye(3)[0], np.eye(3)[2] * (1 if paths.flux @ paths.direction[:, 2] >= 0 else -1)
    x, y, z = (paths.direction @ np.array([across, np.cross(nadir, across), nadir]).T).T
    gamma, plane = np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))

    # Each table entry is the mean over the cell around it. A last ring of zeros ends the beam.
    step = max(np.ceil(gamma.max(initial=0) / _RINGS * 100) / 100, 0.01)
    gammas = np.unique(np.minimum(step * np.arange(_RINGS + 3), 180))
    rings = np.concatenate([[0], (gammas[1:] + gammas[:-1]) / 2, gammas[-1:]])
    sectors = np.linspace(0, 360, _PLANES + 1)
    lumens = np.histogram2d((plane + 180 / _PLANES) % 360, gamma, [sectors, rings], weights=paths.flux)[0]
    candela = lumens * (scene.lumens or NOMINAL_LUMENS) / (-np.diff(np.cos(np.radians(rings))) * 2 * np.pi / _PLANES)
    candela[:, 0] = candela[:, 0].mean()
    write_ies(path, np.vstack([candela, candela[0]]), gammas, sectors, title=title)
