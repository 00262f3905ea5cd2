import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_freeform.meshing.rim import Rim

SQUARE = Rim(np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]]))


@given(st.integers(0, 10**6))
def test_rounding_never_chooses_between_two_sides(seed):
    """On the diagonals, inside, at and beyond the corners, two sides are equally near."""
    ties = np.concatenate([scale * SQUARE.ring for scale in (0.5, 1, 1.5)])
    noise = np.random.default_rng(seed).normal(0, 1e-14, ties.shape)
    for exact, disturbed in zip(SQUARE.project(ties), SQUARE.project(ties + noise), strict=True):
        assert disturbed == pytest.approx(exact, abs=1e-12)
    assert np.abs(SQUARE.project(ties)[0]).max(1) == pytest.approx(1)
