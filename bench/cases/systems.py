"""Systems and saddle points, written with no block size. `scale` multiplies the unknowns."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

from cases.rows import Point, Row, Rows, System, add, add_square, box, dot, network, scaled, step, with_identity_rows

CORNERS = box((2, 2, 2))


def brick_stiffness(poisson: float) -> list[list[float]]:
    """Of a trilinear unit cube with Young's modulus 1, corner by corner."""
    lame, shear = poisson / (1 + poisson) / (1 - 2 * poisson), 0.5 / (1 + poisson)
    stiffness = [[0.0] * 24 for _ in range(24)]
    for x in itertools.product((0.5 - 12**-0.5, 0.5 + 12**-0.5), repeat=3):
        gradients = [
            [math.prod(2 * c[e] - 1 if e == d else x[e] if c[e] else 1 - x[e] for e in range(3)) for d in range(3)]
            for c in CORNERS
        ]
        for (a, u), (b, v), i, j in itertools.product(enumerate(gradients), enumerate(gradients), range(3), range(3)):
            energy = lame * (u[i] * v[j]) + shear * (u[j] * v[i]) + (i == j) * shear * dot(u, v)
            stiffness[3 * a + i][3 * b + j] += energy / 8
    return stiffness


def beam(scale: float) -> System:
    """A clamped elastic beam, node by node, with its rigid motions."""
    cells, stiffness = scaled((64, 12, 12), scale), brick_stiffness(0.3)
    node = {p: i for i, p in enumerate(box([n + 1 for n in cells]))}
    rows: Rows = [{} for _ in range(3 * len(node))]
    for x, y, z in box(cells):
        unknowns = [3 * node[x + a, y + b, z + c] + d for a, b, c in CORNERS for d in range(3)]
        for i, line in zip(unknowns, stiffness):
            for j, value in zip(unknowns, line):
                add(rows, i, j, value)
    clamped = {3 * i + d for p, i in node.items() if p[0] == 0 for d in range(3)}
    shifts = [[float(d == e) for _ in node for d in range(3)] for e in range(3)]
    planes = (0, 1), (1, 2), (2, 0)
    turns = [[float((d == f) * p[e] - (d == e) * p[f]) for p in node for d in range(3)] for e, f in planes]
    return System(with_identity_rows(rows, clamped), near_null=shifts + turns)


def beam_by_component(scale: float) -> System:
    """All x displacements first, then y, then z."""
    system = beam(scale)
    order = sorted(range(len(system.rows)), key=lambda i: i % 3)
    new = {old: i for i, old in enumerate(order)}
    rows = [{new[j]: value for j, value in system.rows[old].items()} for old in order]
    return System(rows, near_null=[[vector[old] for old in order] for vector in system.near_null])


def euler_blocks(scale: float) -> System:
    """An implicit step of linearised gas flow in 2D at a Courant number of 50: Rusanov's flux, 4 x 4 blocks."""
    n, _ = shape = scaled((100, 100), scale)
    u, v = velocity = 0.5, 0.1
    fluxes: list[list[list[float]]] = [
        [[u, 1, 0, 0], [0, u, 0, 1], [0, 0, u, 0], [0, 1, 0, u]],
        [[v, 0, 1, 0], [0, v, 0, 0], [0, 0, v, 1], [0, 0, 1, v]],
    ]
    rows = [{i: 1.5 / 50} for i in range(4 * n * n)]
    for i, p in enumerate(box(shape)):
        for d, side, a, b in itertools.product(range(2), (-1, 1), range(4), range(4)):
            flux, viscosity = side * fluxes[d][a][b], (1 + velocity[d]) * (a == b)
            add(rows, 4 * i + a, 4 * i + b, (flux + viscosity) / 2)
            if 0 <= p[d] + side < n:
                add(rows, 4 * i + a, 4 * (i + side * n**d) + b, (flux - viscosity) / 2)
    return System(rows, definite=False)


def curl_curl(scale: float) -> System:
    """curl curl + mass, with an unknown on each inner edge."""
    n, _, _ = shape = scaled((24, 24, 24), scale)
    inner = ((p, d) for p in box(shape) for d in range(3) if all(p[e] for e in range(3) if e != d))
    row = {edge: i for i, edge in enumerate(inner)}
    rows = [{i: 1 / n / n} for i in range(len(row))]
    for p, (a, b) in itertools.product(box(shape), ((0, 1), (1, 2), (2, 0))):
        circulation = {(p, a): 1.0, (step(p, a), b): 1.0, (step(p, b), a): -1.0, (p, b): -1.0}
        add_square(rows, {row[edge]: sign for edge, sign in circulation.items() if edge in row}, 1.0)
    return System(rows)


def mean_multiplier(scale: float) -> System:
    """Pure Neumann, bordered by a multiplier for the mean."""
    n, _ = shape = scaled((250, 250), scale)
    rows, _ = network(box(shape), lambda p: 0.0)
    for row in rows:
        row[n * n] = 1 / n / n
    return System([*rows, dict.fromkeys(range(n * n), 1 / n / n)], definite=False)


def stokes(scale: float, material: Callable[[float, float], tuple[float, float]], grad_div: float = 0) -> System:
    """Staggered, free-slip and in stress form. `material` gives viscosity and density in a square of side 96."""
    n, _ = shape = scaled((96, 96), scale)
    cells = box(shape)
    eta, density = ({p: material(p[0] * 96 / n, p[1] * 96 / n)[k] for p in cells} for k in range(2))
    row = {face: i for i, face in enumerate((p, d) for d in range(2) for p in cells if p[d])}
    rows: Rows = [{} for _ in range(len(row) + len(cells))]

    def derivative(p: Point, component: int, direction: int) -> Row:
        """Of a component of the velocity, from its face at p to the next."""
        faces = {(step(p, direction), component): 1.0, (p, component): -1.0}
        return {row[face]: sign for face, sign in faces.items() if face in row}

    for pressure, p in enumerate(cells, len(row)):
        divergence = derivative(p, 0, 0) | derivative(p, 1, 1)
        for j, sign in divergence.items():
            rows[pressure][j] = rows[j][pressure] = -sign
        for d in range(2):
            add_square(rows, derivative(p, d, d), 2 * eta[p])
        if grad_div:
            add_square(rows, divergence, grad_div)
        if all(p):
            at_corner = math.prod(eta[p[0] - a, p[1] - b] for a, b in box((2, 2))) ** 0.25
            add_square(rows, derivative(step(p, 1, -1), 0, 1) | derivative(step(p, 0, -1), 1, 0), at_corner)
    gravity = [-(density[p] + density[step(p, 1, -1)]) / 2 if d else 0.0 for p, d in row]
    return System(rows, definite=False, rhs=gravity + [0.0] * len(cells))


def sticky_air(scale: float) -> System:
    """A stiff slab sinks into a mantle under soft air."""

    def material(x: float, y: float) -> tuple[float, float]:
        slab = (y >= 76 and 30 < x < 92) or (abs(y - x - 48) < 7 and 10 < x <= 30)
        return (1e-2, 0.0) if y >= 86 else (1e3, 1.03) if slab else (1.0, 1.0)

    return stokes(scale, material)


def grad_div(scale: float) -> System:
    """Stokes with a grad-div term of 100 viscosities."""
    return stokes(scale, lambda x, y: (1.0, float(math.hypot(x - 40, y - 60) < 12)), grad_div=100.0)
