"""Renders shot.npz, the fields of a `Shot`, to picture.npy. It runs as a script, apart from the package."""

import os
import sys
from types import ModuleType

import numpy as np


def render() -> None:
    """Read and write in the working directory."""
    # Half of PyVista's start-up goes into importing pyplot, which nothing here uses.
    sys.modules["matplotlib.pyplot"] = ModuleType("matplotlib.pyplot")
    import pyvista

    plotter = pyvista.Plotter(off_screen=True, lighting="light kit")
    # The parent closes this stream once the shot is written.
    sys.stdin.read()
    shot = dict(np.load("shot.npz"))
    plotter.window_size = width, height = shot["size"].tolist()
    plotter.set_background("white")
    if len(shot["triangles"]):
        plotter.add_mesh(
            pyvista.PolyData.from_regular_faces(shot["vertices"], shot["triangles"]),
            color=shot["colour"].tolist(),
            opacity=float(shot["opacity"]),
            smooth_shading=True,
            split_sharp_edges=True,
            ambient=0.35,
            diffuse=0.7,
            specular=0.5,
            specular_power=30,
        )
    if len(shot["screen_triangles"]):
        screen = pyvista.PolyData.from_regular_faces(shot["screen_vertices"], shot["screen_triangles"])
        greys = np.repeat(shot["screen_greys"][:, None], 3, 1).astype(np.uint8)
        plotter.add_mesh(screen, scalars=greys, rgb=True, lighting=False)
    if len(shot["rays"]):
        rays = pyvista.line_segments_from_points(shot["rays"].reshape(-1, 3))
        plotter.add_mesh(rays, color=shot["ray_colour"].tolist(), line_width=1.4, lighting=False)
    middle = (width / 2, height / 2)
    plotter.camera_position = [(*middle, 10 * width), (*middle, 0), (0, 1, 0)]
    plotter.camera.parallel_projection, plotter.camera.parallel_scale = True, height / 2
    plotter.reset_camera_clipping_range()
    np.save("picture.npy", plotter.screenshot())


if __name__ == "__main__":
    render()
    # Tearing VTK down takes time, and some drivers crash in it.
    os._exit(0)
