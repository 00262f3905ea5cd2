"""Solids and meshes against closed forms, as other programs read them."""

import re
from collections import Counter
from functools import cache

import numpy as np
import pytest
from readers import is_watertight, opened_in_cad, read_stl, volume_of
from shapes import PARTS, SQUARE, TILTED_BEAM, disc, face_of, lens_body

from fem_freeform.export.meshes import write_stl
from fem_freeform.export.step import write_solid
from fem_freeform.part.mesh import mesh_of
from fem_freeform.part.moulding import crosses_itself


@cache
def part(name):
    return PARTS[name][0]()


@pytest.mark.parametrize("name", PARTS)
def test_solid_and_mesh_are_closed_and_have_the_known_volume(name, tmp_path):
    write_solid(tmp_path / "optic.step", part(name), name=name)
    with opened_in_cad(tmp_path / "optic.step") as model:
        (solid,) = model.getEntities(3)
        assert len(model.getBoundary([solid])) == len(model.getEntities(2))
        volume = model.occ.getMass(*solid)
    assert PARTS[name][1] is None or volume == pytest.approx(PARTS[name][1], rel=3e-4)
    # OpenCASCADE mends a shell as it reads, so that is checked in the text.
    uses = re.findall(r"ORIENTED_EDGE\('',\*,\*,(#\d+),\.([TF])\.\)", (tmp_path / "optic.step").read_text())
    assert sorted(uses) == sorted((edge, sense) for edge in dict(uses) for sense in "TF")

    write_stl(tmp_path / "optic.stl", mesh_of(part(name), 20_000, in_single_precision=True))
    assert not crosses_itself(part(name))
    vertices, triangles, normals = read_stl(tmp_path / "optic.stl")
    assert is_watertight(triangles)
    # OpenCASCADE's fixed quadrature is this rough where a wall turns sharply within a panel.
    assert volume_of(vertices, triangles) == pytest.approx(volume, rel=3e-3 if PARTS[name][1] else 1e-2)
    a, b, c = vertices[triangles.T]
    assert (np.einsum("ij,ij->i", np.cross(b - a, c - a), normals) > 0).all()


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("plate", {"BSpline surface": 1, "Plane": 5}),
        ("rounded plate", {"BSpline surface": 1, "Plane": 5, "Cylinder": 4}),
        ("dome", {"BSpline surface": 1, "Sphere": 1, "Cone": 4}),
        ("flanged plate", {"BSpline surface": 1, "Plane": 10}),
        ("drafted plate", {"BSpline surface": 1, "Plane": 5}),
        ("flanged ring", {"BSpline surface": 1, "Plane": 2, "Cylinder": 12}),
    ],
)
def test_plain_faces_are_written_as_what_they_are(name, kinds, tmp_path):
    write_solid(tmp_path / "optic.step", part(name), name=name)
    with opened_in_cad(tmp_path / "optic.step") as model:
        assert Counter(model.getType(*face) for face in model.getEntities(2)) == kinds


def test_edges_over_a_crease_lie_on_the_face_within_the_stated_uncertainty(tmp_path):
    face = face_of(lambda x, y: 50 + 0.3 * np.abs(x + 0.3 * y - 1), disc(10), spans=40)
    write_solid(tmp_path / "optic.step", lens_body(face, None), name="creased")
    stated = float(re.search(r"LENGTH_MEASURE\((.*?)\)", (tmp_path / "optic.step").read_text())[1])
    with opened_in_cad(tmp_path / "optic.step") as model:
        edges = [tag for _, tag in model.getEntities(1) if model.getType(1, tag) == "BSpline"]
        points = np.concatenate([model.getValue(1, tag, np.linspace(0, 1, 997)) for tag in edges]).reshape(-1, 3)
    assert np.abs(face.spline.at(points[:, :2]) - points).max() < stated < 1e-3
    assert np.abs(np.hypot(*points[:, :2].T) - 10).max() < stated


@pytest.mark.parametrize("aperture", [disc(0.1), SQUARE.moved(scale=0.01)])
def test_a_tiny_distant_part_survives_single_precision(aperture, tmp_path):
    tiny = lens_body(face_of(lambda x, y: 3000 + x**2, aperture, TILTED_BEAM), 0.1)
    write_stl(tmp_path / "optic.stl", mesh_of(tiny, in_single_precision=True))
    assert is_watertight(read_stl(tmp_path / "optic.stl")[1])
