"""The shape of a domain, from SVG path data or from an SVG, .geo or .msh file.

Regions are valid Shapely polygons with holes, in the file's own coordinates and with y up. Curves turn by less than
a degree at each vertex, and corners stay sharp.
"""

from pathlib import Path

from fem_freeform import limits
from fem_freeform.errors import DesignError
from fem_freeform.inputs.outlines.gmsh_files import read_geo_region, read_mesh_region, read_triangles
from fem_freeform.inputs.outlines.regions import Polygons
from fem_freeform.inputs.text import naming, read_text

__all__ = ["Polygons", "read_region", "read_triangles", "svg_path_region"]


def svg_path_region(d: str) -> Polygons:
    """What SVG path data encloses, by the even-odd rule and with y negated.

    Raises:
        DesignError: The data is malformed or too large, or it encloses nothing.
    """
    from fem_freeform.inputs.outlines.svg import path_region

    return path_region(d)


def read_region(path: Path) -> Polygons:
    """The filled shapes of an .svg file (with y negated), the surfaces of a .geo file, or what a .msh file covers.

    Raises:
        DesignError: The file is unreadable or too large, encloses nothing, or would act outside itself.
    """
    match path.suffix.lower():
        case ".geo":
            return read_geo_region(path)
        case ".msh":
            return read_mesh_region(path)
        case ".svg":
            from fem_freeform.inputs.outlines.svg import drawing_region

            text = read_text(path, limit=limits.SVG_BYTES)
            with naming(path):
                return drawing_region(text)
    raise DesignError(f"{path}: an outline cannot be read from this kind of file; name an .svg, .geo or .msh file.")
