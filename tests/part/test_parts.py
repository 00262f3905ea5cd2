"""Thickness rules, meshes of any outline, and the workshop's figures."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from readers import is_watertight, volume_of
from shapes import (
    BEAM,
    LEFT_BEAM,
    LEFT_POINT,
    PARTS,
    POINT,
    SQUARE,
    bowl,
    ceiling,
    cone,
    disc,
    face_of,
    lens_body,
    level,
    mirror_body,
    shell_body,
    two_faces,
    wedge,
)

from fem_freeform.design.outline import Outline
from fem_freeform.errors import DesignError
from fem_freeform.export.meshes import write_obj
from fem_freeform.part.lenses import plain_lens
from fem_freeform.part.mesh import mesh_of
from fem_freeform.part.moulding import crosses_itself, least_draft, undercuts
from fem_freeform.part.walls import Mount
from fem_freeform.part.workshop import workshop_figures


def body_mesh(part, facets):
    mesh = mesh_of(part, facets)
    return mesh.vertices, mesh.triangles


@pytest.mark.parametrize(("make", "back"), [(lens_body, 47), (mirror_body, 53)])
def test_thickness_is_measured_at_the_centre_and_must_leave_material(make, back):
    face = face_of(wedge, SQUARE)
    assert make(face, 3).faces[-1].surface.length == pytest.approx(back)
    assert make(face, None).thickness[0] == pytest.approx(1, abs=0.06)
    for thickness in 1.9, 2, -1, np.nan:
        with pytest.raises(DesignError, match=r"needs more than 2\.002 mm; 3 mm would do"):
            make(face, thickness)


def test_a_dome_needs_a_cavity():
    face = face_of(ceiling, cone(60), POINT)
    assert 14 < lens_body(face, None).faces[-1].surface.length < 20
    with pytest.raises(DesignError, match=r"no cavity.*less than 20 mm"):
        lens_body(face, 21)


def test_crossing_faces_are_refused():
    with pytest.raises(DesignError, match=r"cross by 2 mm"):
        two_faces(disc(10), disc(10.1), length=lambda x, y: 50 + 0.12 * (x**2 + y**2))


def test_a_face_gets_the_facets_that_are_asked_for_and_they_lie_on_it():
    part = PARTS["square dome"][0]()
    mesh = mesh_of(part, 5000)
    piece = mesh.pieces[0]
    assert len(piece.triangles) == pytest.approx(5000, rel=0.1)
    assert np.abs(part.faces[0].surface.spline.at(piece.parameters) - mesh.vertices[piece.nodes]).max() < 1e-6


def test_facets_follow_the_slopes_up_to_the_rim():
    mesh = mesh_of(lens_body(face_of(bowl, disc(10)), 4), 50_000)
    a, b, c = mesh.vertices[mesh.triangles[mesh.owners == 0].T]
    normals = np.cross(b - a, c - a)
    # A cell is 0.11 mm wide, so the true slope changes by 0.0022 across it.
    assert np.abs(normals[:, :2] / normals[:, 2:] + (a + b + c)[:, :2] / 150).max() < 0.0022


def test_obj_is_closed(tmp_path):
    write_obj(tmp_path / "optic.obj", mesh_of(PARTS["L"][0](), 2000))
    table = np.loadtxt(tmp_path / "optic.obj", str)
    triangles = table[table[:, 0] == "f", 1:].astype(int) - 1
    assert is_watertight(triangles)
    assert volume_of(table[table[:, 0] == "v", 1:].astype(float), triangles) == pytest.approx(PARTS["L"][1])


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(st.integers(0, 2**31), st.integers(3, 60), st.integers(100, 4000), st.sampled_from([BEAM, LEFT_BEAM]))
def test_any_polygon_makes_a_closed_prism(seed, count, facets, bundle):
    random = np.random.default_rng(seed)
    corners = random.uniform(1, 10, count) * np.exp(2j * np.pi * (np.arange(count) + random.random(count) / 2) / count)
    aperture = Outline.polygon(np.column_stack([corners.real, corners.imag]) * random.uniform(0.2, 2, 2))
    vertices, triangles = body_mesh(mirror_body(face_of(level(50), aperture, bundle, spans=2), 3), facets=facets)
    assert is_watertight(triangles)
    assert volume_of(vertices, triangles) == pytest.approx(3 * aperture.area, rel=1e-4)


def test_a_hairline_slot_stays_open():
    slot = shapely.Polygon([(-11, 0.3), (7.3, 1), (6.1, 0.96), (-11, 0.31)]).convex_hull
    aperture = Outline(SQUARE.region.difference(slot))
    vertices, triangles = body_mesh(lens_body(face_of(level(50), aperture), 1), facets=500)
    assert is_watertight(triangles)
    assert volume_of(vertices, triangles) == pytest.approx(aperture.area)


@settings(derandomize=True, deadline=None, max_examples=12, database=None)
@given(
    st.integers(0, 2**31),
    st.floats(0.5, 8),
    st.booleans(),
    st.sampled_from(["plate", "dome", "mirror", "shell", "two"]),
)
def test_any_mounted_part_is_closed_and_has_its_draft_and_flange(seed, draft, is_round, kind):
    random = np.random.default_rng(seed)
    size, (tilt, bend), width = random.uniform(8, 20, 2), random.uniform(-0.2, 0.2, 2), random.uniform(1, 4)
    aperture, mount = (Outline.ellipse if is_round else Outline.rectangle)(size), Mount((width, 1), draft)

    def height(x, y):
        return 50 + tilt * x + bend * y**2 / 10

    def make(mount):
        if kind == "dome":
            return lens_body(face_of(lambda x, y: 10 + 10 * tilt * x, aperture.moved(scale=0.04), POINT), None, mount)
        if kind == "two":
            return two_faces(aperture, disc(6), length=height, mount=mount)
        maker = {"plate": lens_body, "mirror": mirror_body, "shell": shell_body}[kind]
        return maker(face_of(height, aperture), 1 if kind == "shell" else 8, mount)

    part = make(mount)
    assert is_watertight(mesh_of(part, 2000).triangles)
    assert not crosses_itself(part)
    assert undercuts(part) == {}
    assert draft - 0.03 < least_draft(part) < 1.1 * draft
    flanged, plain = (np.array(workshop_figures(each).size[:2]) for each in (part, make(Mount(draft=draft))))
    assert flanged - plain == pytest.approx([2 * width] * 2, abs=0.3)


def test_the_undercut_of_a_sphere_on_a_stand_is_its_zone_below_the_equator():
    """The sphere of radius 10 about z = 6, seen from the origin up to 80 degrees, ends at z = 1.68."""

    def sphere(x, y):
        cosine = (1 - x**2 - y**2) / (1 + x**2 + y**2)
        return 6 * cosine + np.sqrt(64 + 36 * cosine**2)

    rim = sphere(np.tan(np.radians(40)), 0) * np.cos(np.radians(80))
    found = undercuts(lens_body(face_of(sphere, cone(80), POINT, spans=30), 12, Mount((3, 1))))
    assert found["exit"] == pytest.approx(2 * np.pi * 10 * (6 - rim), rel=0.03)
    assert found.keys() == {"exit", "flange"}


def test_a_standing_dome_must_clear_its_emitter():
    face = face_of(level(10), cone(60), POINT)
    assert plain_lens(face, 4, Mount(draft=1), emitter_radius=5).faces[-1].surface.length == pytest.approx(6, abs=1e-3)
    with pytest.raises(DesignError, match=r"does not clear the emitter, which needs 6\.6 mm"):
        plain_lens(face, 4, Mount(draft=1), emitter_radius=6)


def test_a_flange_needs_a_wall_above_it():
    with pytest.raises(DesignError, match=r"no wall above the flange.*more than 4\.002 mm"):
        lens_body(face_of(wedge, SQUARE), 3.5, Mount((1, 2)))


def test_a_shell_thicker_than_the_faces_radius_is_refused():
    with pytest.raises(DesignError, match="no back can follow"):
        shell_body(face_of(bowl, disc(10)), 60)


@pytest.mark.parametrize(("make", "thinnest", "tool"), [(lens_body, 4, 50), (mirror_body, 3, None)])
def test_workshop_figures_of_a_paraboloid(make, thinnest, tool):
    figures = workshop_figures(make(face_of(bowl, disc(10)), 4))
    assert (figures.thinnest, figures.thickest) == pytest.approx((thinnest, thinnest + 1))
    assert figures.size == pytest.approx((20, 20, thinnest + 1))
    assert figures.volume == pytest.approx(np.pi * 100 * (thinnest + 0.5), rel=3e-4)
    (face,) = figures.faces
    assert (face.sag, face.steepest_slope, face.smallest_radius) == pytest.approx((1, np.degrees(np.arctan(0.2)), 50))
    assert face.largest_tool_radius == pytest.approx(tool)


@pytest.mark.parametrize(("make", "tool"), [(lens_body, None), (mirror_body, 20)])
def test_workshop_figures_of_a_sphere(make, tool):
    (face,) = workshop_figures(make(face_of(level(20), cone(60), LEFT_POINT, spans=40), 2)).faces
    assert (face.sag, face.steepest_slope, face.smallest_radius) == pytest.approx((10, 60, 20), rel=2e-3)
    assert face.largest_tool_radius == (tool and pytest.approx(tool, rel=2e-3))


def test_workshop_figures_of_two_faces():
    figures = workshop_figures(two_faces(SQUARE, SQUARE, length=bowl))
    assert (figures.thinnest, figures.thickest) == pytest.approx((8, 10), abs=0.01)
    convex, flat = figures.faces
    assert (convex.smallest_radius, convex.largest_tool_radius) == pytest.approx((50, None))
    assert (flat.smallest_radius, flat.largest_tool_radius) == (np.inf, None)
