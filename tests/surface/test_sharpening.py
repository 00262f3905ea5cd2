"""The sharpening's objective."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der
from support import SELF

from fem_freeform.arrays import grid_points
from fem_freeform.design.density import Density
from fem_freeform.design.outline import Outline
from fem_freeform.surface.descent import minimised
from fem_freeform.surface.fit import GradientFit
from fem_freeform.surface.misfit import Misfit
from fem_freeform.surface.sharpening import _Level, _trust
from fem_freeform.surface.splats import RAY_SIZE


@pytest.mark.parametrize("stride", [1, 3])
def test_its_gradient_matches_finite_differences_in_the_dark_and_off_the_grid(stride):
    rng, fit = np.random.default_rng(0), GradientFit(Outline.rectangle((2, 2)), (24, 24), SELF)
    target = Density.sample(Outline.ring(0.3, 0.7), lambda at: 2 + at[..., 0])
    rows = np.dstack([fit.points, np.broadcast_to([1, 1, 0.2, -0.3, 0.8], (*fit.counts, 5))])
    with ThreadPoolExecutor(2) as pool:
        level = _Level(
            fit,
            Misfit(target, 1000 / stride**2, 1.3),
            None,
            rows,
            start=np.zeros((27, 27)),
            stride=stride,
            comm=SELF,
            pool=pool,
        )
        modes, way = rng.normal(size=(2, 27 // stride, 27 // stride))
        slope = (level._objective(modes + 0.02 * way)[0] - level._objective(modes - 0.02 * way)[0]) / 0.04
        assert np.vdot(level._objective(modes)[1], way) == pytest.approx(slope, rel=0.01)


def test_black_bins_count_in_full_where_lit_ones_with_few_rays_do_not():
    misfit = Misfit(Density.sample(Outline.ring(0.3, 0.7), lambda at: 2 + at[..., 0]), 1000, 1)
    steps = np.arange(0.5, min(misfit.shape), 4)
    rays = np.zeros((len(steps), len(steps), RAY_SIZE), np.float32)
    rays[..., :2], rays[..., 2] = grid_points(steps, steps), 1
    trust = _trust(rays, misfit, SELF)
    assert trust[misfit.shape[0] // 2, misfit.shape[1] // 2] == 1
    assert trust[misfit.depths < 0].max() < 0.1


def test_a_density_keeps_its_flux_over_any_box():
    light = Density.sample(Outline.disc(1), lambda at: 1 + at[..., 0] ** 2)
    means = light.over(np.array([-1.3, -2.0]), np.array([3.0, 2.0]), (37, 11))
    assert means.mean() * 6 == pytest.approx(1.25 * np.pi / 2, rel=1e-3)


def test_the_descent_finds_the_foot_of_rosenbrocks_valley():
    def valley(x):
        return rosen(x), rosen_der(x)

    assert minimised(valley, np.array([-1.2, 1.0, 0.5]), 150)[1] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("ground", "is_black"), [(0.0003, True), (0.002, True), (0.01, False)])
def test_a_ground_that_looks_black_is_designed_as_black(ground, is_black):
    light = Density.sample(Outline.rectangle((2, 2)), lambda at: np.where(np.abs(at).max(-1) < 0.5, 1, ground))
    assert light.without_haze().support.area == pytest.approx(1 if is_black else 4, rel=0.01)


def test_a_faint_ground_that_holds_much_of_the_light_stays():
    light = Density.sample(Outline.rectangle((2, 2)), lambda at: np.where(np.abs(at).max(-1) < 0.1, 1, 0.001))
    assert light.without_haze().total == light.total
