"""The sharpening's objective."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from support import SELF

from fem_freeform.design.density import Density
from fem_freeform.design.outline import Outline
from fem_freeform.surface.fit import GradientFit
from fem_freeform.surface.misfit import Misfit
from fem_freeform.surface.sharpening import _Level


@pytest.mark.parametrize("stride", [1, 3])
def test_its_gradient_matches_finite_differences_in_the_dark_and_off_the_grid(stride):
    rng, fit = np.random.default_rng(0), GradientFit(Outline.rectangle((2, 2)), (24, 24), SELF)
    target = Density.sample(Outline.ring(0.3, 0.7), lambda at: 2 + at[..., 0])
    rows = np.dstack([fit.points, np.broadcast_to([1, 1, 0.2, -0.3, 0.8], (*fit.counts, 5))])
    with ThreadPoolExecutor(2) as pool:
        level = _Level(fit, partial(Misfit, target, aspect=1.3), rows, np.zeros((27, 27)), stride, SELF, pool)
        modes, way = rng.normal(size=(2, (27 // stride) ** 2))
        slope = (level._objective(modes + 0.02 * way)[0] - level._objective(modes - 0.02 * way)[0]) / 0.04
        assert level._objective(modes)[1] @ way == pytest.approx(slope, rel=0.01)


def test_a_density_keeps_its_flux_over_any_box():
    light = Density.sample(Outline.disc(1), lambda at: 1 + at[..., 0] ** 2)
    means = light.over(np.array([-1.3, -2.0]), np.array([3.0, 2.0]), (37, 11))
    assert means.mean() * 6 == pytest.approx(1.25 * np.pi / 2, rel=1e-3)
