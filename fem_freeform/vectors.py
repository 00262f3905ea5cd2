"""Arithmetic on 3-vectors held as tuples, which compiled code keeps in registers."""

import numpy as np

from fem_freeform.arrays import Array, inlined

type Vector = tuple[float, float, float]


def as_vector(values: Array | tuple[float, ...]) -> Vector:
    return float(values[0]), float(values[1]), float(values[2])


def as_rows(matrix: Array) -> tuple[Vector, Vector, Vector]:
    return as_vector(matrix[0]), as_vector(matrix[1]), as_vector(matrix[2])


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def scaled(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def along(start: Vector, length: float, direction: Vector) -> Vector:
    """start + length * direction."""
    return start[0] + length * direction[0], start[1] + length * direction[1], start[2] + length * direction[2]


@inlined
def unit(a: Vector) -> Vector:
    return scaled(1 / np.sqrt(dot(a, a)), a)


@inlined
def times(rows: tuple[Vector, Vector, Vector], a: Vector) -> Vector:
    """A matrix times a vector."""
    return dot(rows[0], a), dot(rows[1], a), dot(rows[2], a)


@inlined
def store(row: Array, first: int, values: tuple[float, ...]) -> None:
    """Write numbers into a row, from one place on."""
    for k in range(len(values)):
        row[first + k] = values[k]
