"""The refinement's derivatives against finite differences, and its light against the solid's."""

from dataclasses import replace

import numpy as np
import pytest
from support import BEAM, LENS, SCREEN, SELF, attempt, design

from fem_freeform.refining.guards import Guards
from fem_freeform.refining.layouts import cavity_layout, fixed_entrance
from fem_freeform.refining.model import RayModel, behind
from fem_freeform.refining.sheets import respanned
from fem_freeform.refining.stages import _real_rays
from fem_freeform.refining.terms import AimTerm, LightTerm
from fem_freeform.synthesis.correction import _layout
from fem_freeform.tracing.conditions import built_conditions
from fem_freeform.tracing.targets import target_data
from fem_freeform.tracing.tracer import Tracer

DIE = {"type": "point", "half_angle": 25, "profile": "lambertian", "emitter_size": (1, 0.5)}
WIDE, SQUARE = DIE | {"half_angle": 80}, SCREEN | {"z": 500, "size": (700, 600)}
SYSTEMS = {
    "flat entrance": (WIDE, LENS | {"entrance": "flat", "gap": 0.2}, SQUARE),
    "cavity": (WIDE, LENS | {"entrance": "freeform"}, SQUARE),
    "mirror": (DIE, {"type": "mirror", "distance": 20}, {"type": "far", "direction": (1, 0, -1), "half_angle": 12}),
    "plate": (BEAM | {"divergence": 3}, LENS, SCREEN | {"z": "110 + x^2 / 200"}),
    "two faces": (
        DIE,
        LENS | {"distance": 15, "exit_distance": 55},
        {"type": "parallel", "z": 100, "shape": "disc", "radius": 12},
    ),
}


@pytest.fixture(scope="module", params=SYSTEMS)
def setting(request):
    start = attempt(design(*SYSTEMS[request.param], nodes=1000, rays=20_000))
    scene, layout = start.outcome.scene, _layout(start)
    parts = replace(start.outcome, freeforms=tuple(sheet.freeform() for sheet in layout.sheets)).parts
    tracer = Tracer(scene, parts, SELF)
    rays = _real_rays(tracer, 30_000)
    if entrance := fixed_entrance(scene, parts):
        rays = behind(entrance, rays)
    return tracer, RayModel(
        sheets=layout.sheets, spans=layout.spans(1), target=target_data(scene), rays=rays, comm=SELF
    )


def differenced(function, size, seed, step):
    direction = np.random.default_rng(seed).normal(size=size)
    return direction, (function(step * direction) - function(-step * direction)) / (2 * step)


@pytest.mark.parametrize("seed", range(2))
def test_the_pictures_jacobian_matches_finite_differences(setting, seed):
    model, window = setting[1], np.pad(np.ones((20, 20)), 1)
    direction, found = differenced(lambda at: model.picture(at, (14, 14), window).ravel(), model.firsts[-1], seed, 1e-9)
    predicted = model.jacobian(0 * direction, (14, 14), window) @ direction
    assert np.linalg.norm(predicted - found) < 2e-3 * np.linalg.norm(found)


def test_each_terms_gradient_matches_finite_differences(setting):
    tracer, model = setting
    terms = [LightTerm(model, tracer.scene.target, (10, 10), 0.7, np.array([[0.3, 0.4, 0.01]]))]
    terms += [AimTerm(model, 1.0)] if tracer.scene.has_two_faces else []
    for term in terms:
        direction, found = differenced(term.value, model.firsts[-1], 0, 1e-9)
        assert term.system(0 * direction)[0] @ direction == pytest.approx(found, rel=5e-3)


def test_the_rays_in_order_land_as_much_as_through_the_solid(setting):
    tracer, model = setting
    paths = tracer.outgoing(200_000, built_conditions(tracer.scene))
    landed = paths.flux[paths.on_course & (np.abs(paths.place - 0.5) < 0.5).all(1)].sum()
    soft = model.picture(np.zeros(model.firsts[-1]), (14, 14), np.pad(np.ones((200, 200)), 1))
    assert soft.sum() == pytest.approx(landed, abs=0.006)


def test_the_guards_push_back_along_their_gradient():
    scene = attempt(design(*SYSTEMS["cavity"], nodes=1000, rays=20_000)).outcome.scene
    layout = cavity_layout(scene)
    model = RayModel(
        sheets=layout.sheets, spans=layout.spans(1), target=target_data(scene), rays=np.zeros((0, 10)), comm=SELF
    )
    guards, rough = Guards(model, layout.rules), np.random.default_rng(3).normal(0, 1.5, model.firsts[-1])
    direction, found = differenced(lambda at: guards.value(rough + at), len(rough), 1, 1e-6)
    assert guards.value(rough) > 100 * guards.value(0 * rough)
    assert guards.system(rough)[0] @ direction == pytest.approx(found, rel=1e-3)


def test_a_spline_keeps_its_shape_on_finer_knots():
    net = np.random.default_rng(0).normal(size=(6, 9))
    assert respanned(respanned(net, (12, 18)), (3, 6)) == pytest.approx(net)
