"""How many rays, facets and pixels a design gets."""

import numpy as np

from fem_freeform.design.scene import Scene
from fem_freeform.design.schema import node_count

_RAYS_PER_NODE = 125
_FACETS_PER_NODE = 12
_FACETS = 20_000, 2_000_000
_RAYS = 2_000_000, 50_000_000


def ray_count(scene: Scene) -> int:
    """How many rays prove a design."""
    solver = scene.design.solver
    return solver.rays or int(np.clip(_RAYS_PER_NODE * node_count(solver), *_RAYS))


def facet_count(scene: Scene) -> int:
    """How many triangles each freeform face has in a mesh file."""
    solver = scene.design.solver
    return solver.facets or int(np.clip(_FACETS_PER_NODE * node_count(solver), *_FACETS))


def detail(scene: Scene) -> int:
    """Pixels along a bin, so that each pixel gets some tens of rays."""
    return int(np.clip(np.sqrt(ray_count(scene) / 64**2 / 60), 1, 16))
