"""Seeded random designs with two surfaces, and rings, lines, cups, collimators and polygons. Some are impossible."""

import itertools
from typing import Any

import numpy as np
from random_designs import CASES

import fem_freeform as ff

TWO_SURFACES = [" ".join(each) for each in itertools.product(("beam", "point"), ("lens", "mirror"), ("beam", "focus"))]
KINDS = [*TWO_SURFACES, *["ring", "cup", "collimator", "polygon"] * 2, "line"]
LED = {"type": "point", "profile": "lambertian"}

type Keys = dict[str, Any]


def random_job(seed: int) -> tuple[ff.Design, str]:
    """A design and a short description, which ends with its kind."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    makers = {"ring": _ring, "line": _line, "cup": _cup, "collimator": _collimator, "polygon": _polygon}
    source, optic, target = makers[kind](rng) if kind in makers else _two_surfaces(rng, *kind.split())
    if optic["type"] == "lens":
        optic["index"] = round(rng.uniform(1.45, 1.6), 3)
    description = f"{source['type']} {optic['type']} {target['type']}, {kind if kind in makers else 'two surfaces'}"
    return ff.Design(source=source, optic=optic, target=target), description


def _laser(rng: np.random.Generator) -> Keys:
    radius = rng.uniform(1, 5)
    waist = radius / rng.uniform(1, 1.6)
    return {"type": "parallel", "shape": "disc", "radius": radius, "density": f"exp(-2 * (x^2 + y^2) / {waist**2})"}


def _corners(rng: np.random.Generator, radius: float) -> Keys:
    """A polygon around the origin, which need not be convex."""
    count = rng.integers(3, 11)
    angles = (np.arange(count) + rng.uniform(-0.2, 0.2, count)) * 2 * np.pi / count
    points = radius * rng.uniform(0.45, 1, count) * np.array([np.cos(angles), np.sin(angles)])
    return {"shape": "polygon", "points": points.T.tolist()}


def _outline(rng: np.random.Generator, radius: float) -> Keys:
    if (chance := rng.random()) < 0.25:
        return _corners(rng, radius)
    size = rng.permutation([2 * radius, 2 * radius / rng.uniform(1, 2.5)]).tolist()
    return {"shape": "ellipse" if chance < 0.6 else "rectangle", "size": size}


def _ahead(rng: np.random.Generator, degrees: float) -> Keys:
    """A far field or a screen, about so many degrees to each side."""
    if rng.random() < 0.5:
        return {"type": "far", "coordinates": "degrees", **_outline(rng, degrees)}
    throw = rng.uniform(300, 3000)
    return {"type": "near", "z": throw, **_outline(rng, throw * np.tan(np.radians(degrees)))}


def _two_surfaces(rng: np.random.Generator, lamp: str, optic: str, wish: str) -> tuple[Keys, Keys, Keys]:
    source = _laser(rng) if lamp == "beam" else LED | {"half_angle": rng.uniform(15, 30)}
    radius = source.get("radius", 8) * rng.uniform(1, 1.8)
    distance, exit_distance = rng.uniform(15, 25), rng.uniform(50, 70)
    place = [0, 0, distance + exit_distance + rng.uniform(30, 60)]
    if optic == "mirror":
        place = [rng.uniform(40, 60), 0, exit_distance + distance - rng.uniform(15, 30)]
    target = {"type": "parallel", **_outline(rng, radius)}
    if wish == "focus":
        target = {"type": "point", "coordinates": "degrees", **_outline(rng, np.degrees(radius / exit_distance))}
    return source, {"type": optic, "distance": distance, "exit_distance": exit_distance}, target | {"point": place}


def _ring(rng: np.random.Generator) -> tuple[Keys, Keys, Keys]:
    source = _laser(rng) if rng.random() < 0.6 else LED | {"half_angle": rng.uniform(20, 40)}
    angles = rng.uniform(6, 25) * np.array([1 - 0.5 * 10 ** -rng.random(), 1])
    target: Keys = {"type": "far", "half_angle": angles.tolist()}
    if rng.random() < 0.6:
        target = {"type": "near", "z": 300, "shape": "disc", "radius": (290 * np.tan(np.radians(angles))).tolist()}
    return source, {"type": "lens", "distance": 10}, target


def _line(rng: np.random.Generator) -> tuple[Keys, Keys, Keys]:
    size = rng.permutation(rng.uniform(200, 600) / np.array([1, 100 * 20 ** rng.random()])).tolist()
    return _laser(rng), {"type": "lens", "distance": 10}, {"type": "near", "z": 510, "shape": "rectangle", "size": size}


def _cup(rng: np.random.Generator) -> tuple[Keys, Keys, Keys]:
    optic = {"type": "mirror", "diameter": rng.uniform(15, 80), "shell": 1, "crossed": bool(rng.random() < 0.4)}
    return LED | {"half_angle": (rng.uniform(28, 50), rng.uniform(75, 90))}, optic, _ahead(rng, rng.uniform(3, 22))


def _collimator(rng: np.random.Generator) -> tuple[Keys, Keys, Keys]:
    optic = {"type": "lens", "entrance": "tir", "diameter": rng.uniform(10, 40), "flange": (1, 1), "draft": 1}
    return LED | {"half_angle": rng.choice([75, 90, 90])}, optic, _ahead(rng, rng.uniform(3, 35))


def _polygon(rng: np.random.Generator) -> tuple[Keys, Keys, Keys]:
    target = {"type": "near", "z": 300, **_corners(rng, 50)}
    if rng.random() < 0.5:
        target = {"type": "near", "z": 300, "shape": "rectangle", "width": 100, "image": CASES / "F.png"}
    return {"type": "parallel", **_corners(rng, 50)}, {"type": "lens", "distance": 30}, target
