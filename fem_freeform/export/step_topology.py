"""Vertices, edges and faces as STEP entities."""

from collections.abc import Sequence

from fem_freeform.arrays import Array
from fem_freeform.export.step_file import StepFile, listed, logical, quoted

# Edges in order, each with whether it is followed in its own direction.
type Circuit = Sequence[tuple[str, bool]]


def add_vertex(file: StepFile, point: Array) -> str:
    """Add a vertex."""
    return file.unnamed("VERTEX_POINT", file.point(point))


def add_edge(file: StepFile, start: str, end: str, curve: str) -> str:
    """Add an edge between two vertices, in the direction of its curve."""
    return file.unnamed("EDGE_CURVE", start, end, curve, ".T.")


def add_face(file: StepFile, surface: str, circuits: Sequence[Circuit], *, outward: bool, name: str = "") -> str:
    """Add a face.

    Args:
        file: The file.
        surface: Its surface.
        circuits: The outer boundary, then any holes, with the face on their left as seen from outside.
        outward: Whether the surface's own normal points out of the material.
        name: What CAD programs call it.
    """
    bounds = []
    for index, circuit in enumerate(circuits):
        edges = [file.unnamed("ORIENTED_EDGE", "*,*", edge, logical(forward)) for edge, forward in circuit]
        kind = "FACE_BOUND" if index else "FACE_OUTER_BOUND"
        bounds.append(file.unnamed(kind, file.unnamed("EDGE_LOOP", listed(edges)), ".T."))
    return file.add(f"ADVANCED_FACE({quoted(name)},{listed(bounds)},{surface},{logical(outward)})")


def directed(circuit: Circuit, *, forward: bool) -> Circuit:
    """A circuit as it is, or run backwards."""
    return circuit if forward else [(edge, not along) for edge, along in reversed(circuit)]
