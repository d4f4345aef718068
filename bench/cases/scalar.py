"""Scalar problems that are nearly on a box grid, or on one with a wide stencil. `scale` multiplies the unknowns."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict

from cases.rows import (
    Point,
    Row,
    Rows,
    System,
    add,
    add_square,
    box,
    harmonic,
    link,
    network,
    random_field,
    scaled,
    step,
)


def wide19(scale: float) -> System:
    """Fourth-order staggered div grad, with three neighbours a side and Neumann walls."""
    shape = scaled((44, 44, 44), scale)
    n = shape[0]
    line: Rows = [{} for _ in range(n)]
    for face in range(1, n):
        gradient: Row = defaultdict(float)
        for cell, weight in zip(range(face - 2, face + 2), (1 / 24, -9 / 8, 9 / 8, -1 / 24)):
            gradient[min(max(cell, 0), n - 1)] += weight
        add_square(line, gradient, 1.0)
    rows: Rows = [{} for _ in range(n**3)]
    for (i, p), d in itertools.product(enumerate(box(shape)), range(3)):
        for k, value in line[p[d]].items():
            add(rows, i, i + (k - p[d]) * n**d, value)
    return System(rows, singular=True)


def plate(scale: float) -> System:
    """A 13-point plate of varying rigidity on an elastic foundation."""
    n, _ = scaled((200, 200), scale)
    rows, log_rigidity = [{i: 1e-4} for i in range(n * n)], random_field(2, 25)
    for x, y in box((n, n)):
        star = (x, y, -4.0), (x - 1, y, 1.0), (x + 1, y, 1.0), (x, y - 1, 1.0), (x, y + 1, 1.0)
        laplacian = {a + n * b: weight for a, b, weight in star if 0 <= a < n and 0 <= b < n}
        add_square(rows, laplacian, math.exp(1.5 * log_rigidity((x, y))))
    return System(rows)


LOBATTO = (-1, -0.830223896278567, -0.468848793470714, 0, 0.468848793470714, 0.830223896278567, 1)
GAUSS = [(0.0, 0.417959183673469)] + [
    (sign * x, weight)
    for x, weight in (
        (0.405845151377397, 0.381830050505119),
        (0.741531185599394, 0.279705391489277),
        (0.949107912342759, 0.129484966168870),
    )
    for sign in (1, -1)
]


def lagrange(a: int, x: float, without: int = -1) -> float:
    return math.prod((x - t) / (LOBATTO[a] - t) for k, t in enumerate(LOBATTO) if k not in (a, without))


def lagrange_slope(a: int, x: float) -> float:
    return sum(lagrange(a, x, k) / (LOBATTO[a] - t) for k, t in enumerate(LOBATTO) if k != a)


def high_order(scale: float) -> System:
    """Continuous Q6 on Gauss-Lobatto nodes, with exact mass matrices."""
    degree, (cells, _) = len(LOBATTO) - 1, scaled((36, 36), scale)
    last = degree * cells
    stiffness: Rows = [{} for _ in range(last + 1)]
    mass: Rows = [{} for _ in range(last + 1)]
    for (line, basis), (a, b) in itertools.product(((stiffness, lagrange_slope), (mass, lagrange)), box((7, 7))):
        integral = sum(weight * (basis(a, x) * basis(b, x)) for x, weight in GAUSS)
        for first in range(0, last, degree):
            add(line, first + a, first + b, integral)

    def row(x: int, y: int) -> Row:
        return {
            a - 1 + (last - 1) * (b - 1): stiffness[x][a] * mass[y][b] + mass[x][a] * stiffness[y][b]
            for a, b in itertools.product(mass[x], mass[y])
            if 0 < a < last and 0 < b < last
        }

    return System([row(x, y) for y in range(1, last) for x in range(1, last)])


def reservoir(scale: float, faulted: bool) -> tuple[Rows, list[Row]]:
    """Log-normal rock in flat cells, and for each of five wells its conductance to the cells that it pierces."""
    nx, ny, nz = shape = scaled((60, 70, 20), scale)
    field = random_field(3, 1.0, 16)
    k = {p: math.exp(2.5 * field((p[0] / 5, p[1] / 5, p[2] / 1.2))) for p in box(shape)}
    before_fault = nx // 2 - 1 if faulted else -1

    def conductance(p: Point, q: Point, direction: int) -> float:
        return 0 if direction == 0 and p[0] == before_fault else harmonic(k[p], k[q]) * (40 if direction == 2 else 1)

    rows, row = network(box(shape), lambda p: 1e-4, conductance)
    for p in row:
        if p[0] == before_fault and (q := (p[0] + 1, p[1], p[2] + 3)) in row:
            link(rows, row[p], row[q], harmonic(k[p], k[q]))
    wells = [(x * nx // 60, y * ny // 70) for x, y in ((5, 5), (54, 6), (31, 35), (6, 63), (53, 64))]
    return rows, [{row[x, y, z]: 2 * k[x, y, z] for z in range(nz)} for x, y in wells]


def wells_rows(scale: float) -> System:
    """Five wells as extra unknowns."""
    rows, wells = reservoir(scale, faulted=False)
    for well in wells:
        rows.append({})
        for i, conductance in well.items():
            link(rows, i, len(rows) - 1, conductance)
    return System(rows)


def fault(scale: float) -> System:
    """A fault with a throw of three layers. The wells are at a given pressure."""
    rows, wells = reservoir(scale, faulted=True)
    for well in wells:
        for i, conductance in well.items():
            add(rows, i, i, conductance)
    return System(rows)


def pores_only(scale: float) -> System:
    """Diffusion through a voxel image. Only the pores that are joined to the inlet have rows."""
    shape, field = scaled((64, 64, 64), scale), random_field(3, 1.6, 24)
    pores = {p for p in box(shape) if field(p) > 0.55}
    front = [p for p in pores if p[0] == 0]
    joined = set(front)
    while front:
        p = front.pop()
        new = {step(p, d, by) for d in range(3) for by in (-1, 1)}.intersection(pores) - joined
        joined |= new
        front += new
    return System(network([p for p in box(shape) if p in joined], lambda p: 2.0 * (p[0] in (0, shape[0] - 1)))[0])


def ghost_cylinder(scale: float) -> System:
    """Ghost cells in a cylinder copy the pressure at their mirror points."""
    nx, ny = scaled((400, 200), scale)
    centre, radius = (nx // 4 + 0.3, ny // 2 - 0.4), ny // 10 + 0.2
    rows: Rows = []
    for i, p in enumerate(box((nx, ny))):
        around = (step(p, d, by) for d in range(2) for by in (-1, 1))
        near, distance = [(x, y) for x, y in around if 0 <= x < nx and 0 <= y < ny], math.dist(p, centre)
        if distance >= radius:
            rows.append({i: len(near) + 2.0 * (p[0] == nx - 1)} | {x + nx * y: -1.0 for x, y in near})
            continue
        rows.append({i: 1.0})
        if any(math.dist(q, centre) >= radius for q in near):
            u, v = (c + (2 * radius - distance) / distance * (x - c) for x, c in zip(p, centre))
            for x, y in itertools.product((int(u), int(u) + 1), (int(v), int(v) + 1)):
                add(rows, i, x + nx * y, -(1 - abs(u - x)) * (1 - abs(v - y)))
    return System(rows, definite=False)


def dry_cells(scale: float) -> System:
    """Newton's Jacobian of unconfined flow in five layers, with upstream weighting and nearly dry cells."""
    n, _ = scaled((120, 120), scale)
    row = {p: i for i, p in enumerate(box((n, n, 5)))}
    relief, log_k = random_field(2, 12), random_field(3, 4, seed=3)
    head = {p: 3.6 + 0.6 * relief(p[:2]) - p[0] / 120 for p in row}
    k = {p: math.exp(1.5 * log_k(p)) for p in row}
    rows = [{i: -1e-6 - 10.0 * (p[0] == n - 1)} for p, i in row.items()]
    for p, d in itertools.product(row, range(3)):
        if (q := step(p, d)) not in row:
            continue
        up, down = (p, q) if head[p] > head[q] else (q, p)
        saturation, conductance = head[up] - p[2], harmonic(k[p], k[q])
        link(rows, row[p], row[q], -conductance * (100 if d == 2 else min(max(saturation, 0), 1)))
        if d < 2 and 0 < saturation < 1:
            derivative = conductance * (head[up] - head[down])
            add(rows, row[up], row[up], -derivative)
            add(rows, row[down], row[up], derivative)
    return System(rows, definite=False)


def dry_cells_large(scale: float) -> System:
    """The same on four times the area."""
    return dry_cells(4 * scale)


def sliding_2(scale: float) -> System:
    """The two halves of a periodic grid have slid by two cells."""
    n, _ = shape = scaled((300, 300), scale)
    seam = n // 2
    rows, row = network(box(shape), lambda p: 2.0 * (p[1] == 0), lambda p, q, d: float(d == 0 or q[1] != seam))
    for k in range(n):
        link(rows, row[n - 1, k], row[0, k], 1.0)
        link(rows, row[k, seam - 1], row[(k + 2) % n, seam], 1.0)
    return System(rows)


def helmholtz(scale: float) -> System:
    """Indefinite, with 25 points to a wavelength."""
    n, _ = shape = scaled((200, 200), scale)
    shift = (2 * math.pi * 8.13 / 200) ** 2
    return System(network(box(shape), lambda p: sum(c in (0, n - 1) for c in p) - shift)[0], definite=False)
