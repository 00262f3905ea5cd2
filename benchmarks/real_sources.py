"""Refines seeded random designs for real sources, and prints what each gains over its start. It runs under mpirun."""

import argparse
from typing import Any

from mpi4py import MPI

import numpy as np

import fem_freeform as ff

KINDS = ("flat", "mirror", "freeform", "sphere", "two mirrors", "sun")


def real_design(seed: int) -> tuple[ff.Design, str]:
    """A design from 2.5 to 15 times as high as its emitter, and a short description."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    height, is_off_axis = 2.5 * 6 ** rng.random(), seed // len(KINDS) % 2 == 1
    size = 1.0 if rng.random() < 0.3 else (1.0, 1.0)
    source: dict[str, Any] = {"type": "point", "half_angle": 90, "profile": "lambertian", "emitter_size": size}
    optic: dict[str, Any] = {"type": "lens", "index": rng.uniform(1.45, 1.6), "distance": height}
    angles = rng.uniform(50, 90) * np.array([1, rng.uniform(0.6, 1)])
    centre = rng.uniform(-8, 8, 2) * is_off_axis
    if kind in ("flat", "freeform"):
        optic |= {"entrance": kind, "flange": (1, 0.04 * height), "gap": 0.1}
    elif kind == "sphere":
        source["half_angle"] = rng.uniform(45, 58)
        optic["draft"] = 2 if is_off_axis else None
    elif kind == "sun":
        source = {"type": "parallel", "shape": "disc", "radius": 20, "divergence": np.degrees(0.2 / height)}
        angles, centre = angles / 3, centre / 2
    else:
        source["half_angle"] = rng.uniform(25, 40)
        optic, angles = {"type": "mirror", "distance": height, "reflectance": 0.9}, angles / 2
    target: dict[str, Any] = {"shape": "ellipse" if rng.random() < 0.3 else "rectangle"}
    if kind == "two mirrors":
        optic |= {"distance": 3 * height, "exit_distance": 12 * height}
        target |= {
            "type": "parallel",
            "z": 10 * height,
            "size": (height * angles / 8).tolist(),
            "center": (9 * height, 0),
        }
    elif kind == "mirror" or rng.random() < 0.5:
        target |= {"type": "far", "coordinates": "degrees", "size": angles.tolist(), "center": centre.tolist()}
        target |= {"direction": (1, 0, -0.7)} if kind == "mirror" else {}
    else:
        sides, middle = (1000 * np.tan(np.radians(each)) for each in (angles / 2, centre))
        target |= {"type": "near", "z": 1000, "size": (2 * sides).tolist(), "center": middle.tolist()}
    design = ff.Design(source=source, optic=optic, target=target, solver={"correct": True})
    return design, f"{kind}, {height:.1f} emitters high, {target['type']}{', off the axis' * is_off_axis}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=12)
    flags, comm, rows = parser.parse_args(), MPI.COMM_WORLD, []
    for seed in range(flags.first + comm.rank, flags.first + flags.count, comm.size):
        design, description = real_design(seed)
        summary = ff.solve(design, comm=MPI.COMM_SELF).summary
        row = [
            summary["correction"][f"{name}_{when}"]
            for name in ("error_inside", "lamp_efficiency")
            for when in ("before", "after")
        ]
        rows.append(row)
        figures = "pattern {:.3f} to {:.3f}, lamp {:.3f} to {:.3f}".format(*row)
        print(f"{seed:3} {figures}, {summary['grade']:8}{description}", flush=True)
    table = np.array([row for part in comm.allgather(rows) for row in part])
    if comm.rank == 0:
        pattern, lamp = table[:, 1] / table[:, 0], table[:, 3] / table[:, 2]
        for name, ratios, worst in ("The pattern's error", pattern, max), ("The landed light", lamp, min):
            print(f"{name} goes to a median {np.median(ratios):.2f} of its start, and at worst {worst(ratios):.2f}.")


if __name__ == "__main__":
    main()
