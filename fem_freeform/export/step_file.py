"""The text of a STEP file (ISO 10303-21, AP214) that holds one part, in mm."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fem_freeform.arrays import Array, Indices
from fem_freeform.export.number_text import table_text

_LONGEST_NAME = 80
_HEADER = """ISO-10303-21;
HEADER;
FILE_DESCRIPTION(('freeform optic'),'2;1');
FILE_NAME({name},'1970-01-01T00:00:00',(''),(''),'fem_freeform','fem_freeform','');
FILE_SCHEMA(('AUTOMOTIVE_DESIGN {{ 1 0 10303 214 1 1 1 1 }}'));
ENDSEC;
DATA;
"""


def real(number: float) -> str:
    """A number with all its digits and the decimal point that STEP requires."""
    text = repr(float(number)).upper()
    return text if "." in text else text.replace("E", ".E")


def logical(value: bool) -> str:
    """True or false."""
    return ".T." if value else ".F."


def listed(items: Iterable[object]) -> str:
    """A list in brackets, broken into lines, as some readers limit their length."""
    words = [str(item) for item in items]
    return "(" + ",\n".join(",".join(words[start : start + 8]) for start in range(0, len(words), 8)) + ")"


def quoted(text: str) -> str:
    """A string in which everything but plain letters is encoded, so that no reader can take it for syntax."""

    def encoded(match: re.Match[str]) -> str:
        code = ord(match[0].encode(errors="replace").decode())
        return f"\\X2\\{code:04X}\\X0\\" if code <= 0xFFFF else f"\\X4\\{code:08X}\\X0\\"

    return "'" + re.sub(r"[^A-Za-z0-9 _.+-]", encoded, text[:_LONGEST_NAME]) + "'"


class StepFile:
    """Numbered entities, gathered in order. Methods return references such as `#12`."""

    def __init__(self) -> None:
        self._blocks: list[bytes] = []
        self._count = 0

    def add(self, entity: str) -> str:
        """Add an entity, given as text."""
        self._count += 1
        self._blocks.append(f"#{self._count}={entity};\n".encode("ascii"))
        return f"#{self._count}"

    def unnamed(self, kind: str, *attributes: object) -> str:
        """Add an entity whose first attribute, its name, is empty."""
        return self.add(f"{kind}('',{','.join(map(str, attributes))})")

    def point(self, point: Array) -> str:
        """Add a point."""
        return self.unnamed("CARTESIAN_POINT", listed(map(real, point)))

    def points(self, points: Array) -> Indices:
        """Add many points, along the last axis, and return their numbers."""
        flat = points.reshape(-1, points.shape[-1])
        numbers = self._count + 1 + np.arange(len(flat))
        template = "#{}=CARTESIAN_POINT(''," + listed(["{}"] * flat.shape[1]) + ");\n"
        self._blocks.append(table_text(template, [numbers, *flat.T]))
        self._count += len(flat)
        return numbers.reshape(points.shape[:-1])

    def direction(self, vector: Array) -> str:
        """Add the direction of a vector."""
        return self.unnamed("DIRECTION", listed(map(real, vector / np.linalg.norm(vector))))

    def placement(self, origin: Array, axis: Array, reference: Array) -> str:
        """Add a right-handed frame, by its third axis and its first."""
        return self.unnamed("AXIS2_PLACEMENT_3D", self.point(origin), self.direction(axis), self.direction(reference))

    def write(self, path: Path, *, name: str, representation: str, shape: str, uncertainty: float) -> None:
        """Make a shape into a product, and write the file.

        Args:
            path: The file.
            name: The product's name.
            representation: The kind of shape representation.
            shape: Its one item.
            uncertainty: The distance in mm within which edges lie on their faces.
        """
        title = quoted(name)
        frame = self.placement(np.zeros(3), np.eye(3)[2], np.eye(3)[0])
        geometry = self.add(f"{representation}({title},({frame},{shape}),{self._context(uncertainty)})")
        application = self.add("APPLICATION_CONTEXT('core data for automotive mechanical design processes')")
        self.add(f"APPLICATION_PROTOCOL_DEFINITION('international standard','automotive_design',2000,{application})")
        discipline = self.unnamed("PRODUCT_CONTEXT", application, "'mechanical'")
        product = self.add(f"PRODUCT({title},{title},'',({discipline}))")
        self.add(f"PRODUCT_RELATED_PRODUCT_CATEGORY('part',$,({product}))")
        version = self.unnamed("PRODUCT_DEFINITION_FORMATION", "''", product)
        stage = self.add(f"PRODUCT_DEFINITION_CONTEXT('part definition',{application},'design')")
        definition = self.add(f"PRODUCT_DEFINITION('design','',{version},{stage})")
        owner = self.unnamed("PRODUCT_DEFINITION_SHAPE", "''", definition)
        self.add(f"SHAPE_DEFINITION_REPRESENTATION({owner},{geometry})")
        with path.open("wb") as file:
            file.writelines([_HEADER.format(name=title).encode("ascii"), *self._blocks])
            file.write(b"ENDSEC;\nEND-ISO-10303-21;\n")

    def _context(self, uncertainty: float) -> str:
        length = self.add("(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.))")
        angle = self.add("(NAMED_UNIT(*)PLANE_ANGLE_UNIT()SI_UNIT($,.RADIAN.))")
        solid_angle = self.add("(NAMED_UNIT(*)SI_UNIT($,.STERADIAN.)SOLID_ANGLE_UNIT())")
        accuracy = self.add(
            f"UNCERTAINTY_MEASURE_WITH_UNIT(LENGTH_MEASURE({real(uncertainty)}),{length},'distance_accuracy_value','')"
        )
        return self.add(
            f"(GEOMETRIC_REPRESENTATION_CONTEXT(3)GLOBAL_UNCERTAINTY_ASSIGNED_CONTEXT(({accuracy}))\n"
            f"GLOBAL_UNIT_ASSIGNED_CONTEXT(({length},{angle},{solid_angle}))REPRESENTATION_CONTEXT('','3D'))"
        )
