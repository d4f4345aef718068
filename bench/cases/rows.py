"""Sparse matrices as lists of dictionaries, assembled in plain Python and written for bench/zoo.c."""

from __future__ import annotations

import itertools
import math
import random
import struct
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

Point = tuple[int, ...]
Row = dict[int, float]
Rows = list[Row]
Vector = list[float]

MATRIX_CLASS, VECTOR_CLASS = 1211216, 1211214


@dataclass
class System:
    rows: Rows
    # Symmetric and semidefinite, so that CG applies.
    definite: bool = True
    # The constant is a null vector.
    singular: bool = False
    # By default the matrix times a pseudo-random vector.
    rhs: Vector | None = None
    near_null: Sequence[Vector] = ()


def scaled(shape: Sequence[int], scale: float) -> Point:
    """A box of the same proportions with about `scale` times the points."""
    return tuple(max(2, round(n * scale ** (1 / len(shape)))) for n in shape)


def box(shape: Sequence[int]) -> list[Point]:
    """The points of a box, with the first index running fastest."""
    return [p[::-1] for p in itertools.product(*map(range, shape[::-1]))]


def step(p: Point, direction: int, by: int = 1) -> Point:
    return (*p[:direction], p[direction] + by, *p[direction + 1 :])


def add(rows: Rows, i: int, j: int, value: float) -> None:
    rows[i][j] = rows[i].get(j, 0.0) + value


def add_square(rows: Rows, form: Row, weight: float) -> None:
    """Adds the matrix of the quadratic form weight (form . x)^2."""
    for i, a in form.items():
        for j, b in form.items():
            add(rows, i, j, weight * (a * b))


def link(rows: Rows, i: int, j: int, conductance: float) -> None:
    add_square(rows, {i: 1, j: -1}, conductance)


def harmonic(a: float, b: float) -> float:
    return 2 * a * b / (a + b)


def network(
    nodes: Sequence[Point],
    ground: Callable[[Point], float],
    conductance: Callable[[Point, Point, int], float] = lambda p, q, direction: 1.0,
) -> tuple[Rows, dict[Point, int]]:
    """Finite volumes on some points of a grid, and the row of each point. `ground` is added to the diagonal."""
    row = {p: i for i, p in enumerate(nodes)}
    rows = [{i: ground(p)} for i, p in enumerate(nodes)]
    for p, i in row.items():
        for d in range(len(p)):
            if (q := step(p, d)) in row and (weight := conductance(p, q, d)):
                link(rows, i, row[q], weight)
    return rows, row


def with_identity_rows(rows: Rows, fixed: Collection[int]) -> Rows:
    return [{i: 1.0} if i in fixed else {j: v for j, v in row.items() if j not in fixed} for i, row in enumerate(rows)]


def random_field(dim: int, length: float, waves: int = 12, seed: int = 1) -> Callable[[Sequence[float]], float]:
    """A smooth field of unit variance, with this correlation length."""
    source = random.Random(seed)
    terms = [([source.gauss(0, 1) / length for _ in range(dim)], source.uniform(0, 6.28)) for _ in range(waves)]
    return lambda x: math.sqrt(2 / waves) * sum(math.cos(dot(k, x) + phase) for k, phase in terms)


def dot(u: Sequence[float], v: Sequence[float]) -> float:
    return sum(a * b for a, b in zip(u, v))


def orthonormal(vectors: Sequence[Vector]) -> list[Vector]:
    basis: list[Vector] = []
    for vector in vectors:
        rest = vector
        for q in basis:
            along = dot(q, rest)
            rest = [v - along * w for v, w in zip(rest, q)]
        length = math.sqrt(dot(rest, rest))
        basis.append([v / length for v in rest])
    return basis


def write(path: Path, system: System) -> None:
    """The matrix, the right-hand side and the near-null vectors in PETSc's binary format, and last the options."""
    rows, size, source = system.rows, len(system.rows), random.Random(1)
    solution = [source.uniform(-1, 1) for _ in rows]
    rhs = system.rhs or [sum(value * solution[j] for j, value in row.items()) for row in rows]
    columns, values = zip(*(entry for row in rows for entry in sorted(row.items())))
    integers = [MATRIX_CLASS, size, size, len(values), *map(len, rows), *columns]
    with path.open("wb") as file:
        file.write(struct.pack(f">{len(integers)}i{len(values)}d", *integers, *values))
        for vector in (rhs, *orthonormal(system.near_null)):
            file.write(struct.pack(f">2i{size}d", VECTOR_CLASS, size, *vector))
    options = {"symmetric": system.definite, "singular": system.singular, "near_null": len(system.near_null)}
    Path(f"{path}.info").write_text("".join(f"-{name} {int(value)}\n" for name, value in options.items()))
