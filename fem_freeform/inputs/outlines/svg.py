"""The region that SVG shapes fill, with y turned to point up."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from itertools import groupby
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, tostring

import numpy as np
import shapely
import svgelements

from fem_freeform import limits
from fem_freeform.arrays import Array
from fem_freeform.errors import DesignError
from fem_freeform.inputs.outlines.regions import Polygons, as_region, check_coordinates, check_crossings, fill
from fem_freeform.inputs.svg_document import expanded_elements, page_size, parse_svg, view_box
from fem_freeform.inputs.text import excerpt
from fem_freeform.inputs.workers.flattening import flatten

_TOO_LARGE = (
    f"the outline passes the limit of {limits.OUTLINE_VERTICES:,} vertices or {limits.OUTLINE_SHAPES:,} pieces; "
    "simplify it."
)
_NUMBER = re.compile(r"\d+\.?\d*|\.\d+")


class _Shape(NamedTuple):
    segments: Iterable[Any]
    even_odd: bool
    is_white: bool = False
    matrix: Any = svgelements.Matrix()


def path_region(d: str) -> Polygons:
    """What path data encloses. A subpath inside another is a hole, whichever way it runs."""
    if stray := re.search(r"[^-+.,\d\sMmLlHhVvCcSsQqTtAaZzEe]|^\s*[^Mm\s]", d):
        raise DesignError(
            f"the SVG path data is not valid at {excerpt(d[stray.start() :])}; "
            'give a path\'s d attribute, such as "M 0 0 H 2 V 1 Z".'
        )
    _check_length([d])
    with _parser_failures():
        return _painted([_Shape(svgelements.Path(d), even_odd=True)])


def drawing_region(text: str) -> Polygons:
    """What a drawing's shapes fill, in its user units. Among other colours, white counts as unpainted paper."""
    root = parse_svg(text)
    width, height = view_box(root) or page_size(root) or (100, 100)
    _refuse_effects(root, width, height)
    elements = expanded_elements(root)
    if len(elements) > limits.OUTLINE_SHAPES:
        raise DesignError(_TOO_LARGE)
    _check_length(element.get(key, "") for element in elements for key in ("d", "points"))
    # A page of the viewBox's size, at the origin, leaves user units as they are.
    root.attrib.update(width=str(width), height=str(height), viewBox=f"0 0 {width} {height}", x="0", y="0")
    # These hold shapes that are drawn only where something refers to them.
    for element in root.iter():
        element[:] = [child for child in element if child.tag not in ("marker", "mask", "pattern", "clipPath")]
    root[:] = sorted(root, key=lambda child: child.tag != "style" and child.find("style") is None)
    for symbol in list(root.iter("symbol")):
        hidden = Element("g", symbol.attrib)
        hidden.extend(symbol)
        symbol.clear()
        symbol.tag = "defs"
        symbol.append(hidden)
    with _parser_failures():
        drawing = svgelements.SVG.parse(BytesIO(tostring(root)), reify=False, on_error="raise")
        shapes = [shape for element in drawing.elements() if (shape := _filled_shape(element))]
        if not shapes:
            raise DesignError("it has no filled shape; give the outline a fill, or convert its stroke to a path.")
        return _painted(shapes)


@contextmanager
def _parser_failures() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except DesignError:
        raise
    except Exception:  # svgelements reports bad data by whatever fails first, often without words.
        raise DesignError(
            "the SVG shape data is incomplete or malformed; check its numbers, or export it again."
        ) from None


def _check_length(paths: Iterable[str]) -> None:
    numbers = (number for path in paths for number in _NUMBER.finditer(path))
    if any(count > limits.OUTLINE_VERTICES for count, _ in enumerate(numbers)):
        raise DesignError(_TOO_LARGE)


def _refuse_effects(root: Element, width: float, height: float) -> None:
    """Clips and masks change what is filled. The rectangle that editors clip a whole page to does not."""
    for clip in (*root.iter("clipPath"), *root.iter("mask")):
        sides = [_NUMBER.match(clip[0].get(key, "")) for key in ("width", "height")] if len(clip) == 1 else [None]
        if not all(side and float(side[0]) >= 0.999 * page for side, page in zip(sides, (width, height), strict=False)):
            raise DesignError("it uses a clip or a mask; apply that to the shapes (intersect them), and save it again.")


def _filled_shape(element: Any) -> _Shape | None:
    style = getattr(element, "values", {})
    if style.get("visibility") in ("hidden", "collapse") or re.fullmatch(r"0\.?0*", str(style.get("opacity"))):
        return None
    if isinstance(element, svgelements.Text) and (element.text or "").strip():
        raise DesignError("it holds text; convert the text to paths, or remove it.")
    if not isinstance(element, svgelements.Shape) or element.fill.value is None or element.fill.alpha == 0:
        return None
    is_white = min(element.fill.red, element.fill.green, element.fill.blue) >= 250
    return _Shape(element.segments(transformed=False), style.get("fill-rule") == "evenodd", is_white, element.transform)


def _painted(shapes: list[_Shape]) -> Polygons:
    outlines: list[list[Array]] = []
    vertices = pieces = 0
    for shape in shapes:
        subpaths: list[list[Array]] = [[]]
        for segment in shape.segments:
            if isinstance(segment, svgelements.Move):
                subpaths.append([])
                continue
            subpaths[-1].append(_chain(segment, shape.matrix))
            vertices += len(subpaths[-1][-1]) - 1
            if vertices > limits.OUTLINE_VERTICES:
                raise DesignError(_TOO_LARGE)
            if isinstance(segment, svgelements.Close):
                subpaths.append([])
        outlines.append([ring for chains in subpaths if chains and len(ring := _ring(chains)) > 3])
        pieces += len(outlines[-1])
        if pieces > limits.OUTLINE_SHAPES:
            raise DesignError(_TOO_LARGE)
    check_crossings(shapely.MultiLineString([ring for rings in outlines for ring in rings]))
    region, all_white = shapely.Polygon(), all(shape.is_white for shape in shapes)
    for is_white, run in groupby(zip(shapes, outlines, strict=True), lambda pair: pair[0].is_white):
        layer = shapely.union_all([fill(rings, even_odd=shape.even_odd) for shape, rings in run if rings])
        region = region - layer if is_white and not all_white else region | layer
    return as_region(region)


def _chain(segment: Any, matrix: Any) -> Array:
    """A segment's points, with y up. The points are transformed, because svgelements cannot shear an arc."""

    def placed(points: Any) -> Array:
        moved = np.array(points, float) @ [[matrix.a, -matrix.b], [matrix.c, -matrix.d]] + [matrix.e, -matrix.f]
        check_coordinates(moved)
        return moved

    ends = placed([tuple(segment.start), tuple(segment.end)])
    if isinstance(segment, svgelements.Linear):
        return ends
    return np.vstack([ends[0], flatten(lambda t: placed(segment.npoint(t)))[1:-1], ends[1]])


def _ring(chains: list[Array]) -> Array:
    points = np.concatenate([chains[0][:1], *(chain[1:] for chain in chains)])
    size = np.ptp(points, axis=0).max()
    points = points[np.append(True, np.abs(np.diff(points, axis=0)).max(1) > 1e-12 * size)]
    # Rounded relative coordinates end just beside the start, which would add two false corners.
    while len(points) > 1 and np.abs(points[-1] - points[0]).max() <= 1e-4 * size:
        points = points[:-1]
    return np.vstack([points, points[0]])
