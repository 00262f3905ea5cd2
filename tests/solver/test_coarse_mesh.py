import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from fem_freeform import limits
from fem_freeform.meshing.coarse import coarse_mesh


@given(st.sampled_from([4, 200]), st.floats(1, 4), st.integers(limits.MIN_NODES, 600))
@example(200, 1, 100)
@example(4, 1, 120)
def test_a_small_mesh_has_the_asked_nodes_within_15_percent(corners, aspect, nodes):
    angles = 2 * np.pi * (np.arange(corners) + 0.5) / corners
    points, _ = coarse_mesh(np.column_stack([aspect * np.cos(angles), np.sin(angles)]), nodes, 0)
    assert len(points) == pytest.approx(nodes, rel=0.15)
