"""Writes matrices with no grid, as finite-element and finite-volume programs make them, for bench/zoo.c.

It needs numpy, scipy, scikit-fem and gmsh. Rows are in reverse Cuthill-McKee order, as most frameworks leave them, and
Dirichlet unknowns are identity rows.
"""

from __future__ import annotations

import argparse
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, Optional

import gmsh
import numpy as np
import scipy.sparse as sp
import skfem
from scipy.ndimage import gaussian_filter
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.spatial import cKDTree

Array = Any
Sparse = Any
Coefficient = Callable[[Array], Array]
# The element matrices [cell, i, j], from the basis functions u, their gradients g, the weights dx and the points x.
Form = Callable[[Array, Array, Array, Array], Array]
# The matrix, the place of each node, which nodes are fixed, and whether to renumber them.
System = tuple[Sparse, Optional[Array], Optional[Array], bool]

SCALE, SEED = 1.0, 1
HOLES = (0.7, 0.5, 0.2), (1.6, 0.3, 0.12), (2.3, 0.65, 0.16)


@functools.cache
def mesh(dim: int, vertices: float) -> tuple[Array, Array]:
    """A plate with holes, or a bracket with a bore and a cavity; cells are four times finer at the curved walls."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.RandomSeed", SEED)
    occ = gmsh.model.occ
    if dim == 2:
        occ.cut([(2, occ.addRectangle(0, 0, 0, 3, 1))], [(2, occ.addDisk(x, y, 0, r, r)) for x, y, r in HOLES])
        h, walls = (4.95 / (vertices * SCALE)) ** 0.5, "Ellipse Circle"
    else:
        body = occ.fuse([(3, occ.addBox(0, 0, 0, 3, 1, 0.5))], [(3, occ.addBox(0, 0, 0, 0.5, 1, 1.5))])[0]
        occ.cut(body, [(3, occ.addCylinder(2.2, 0.5, -1, 0, 0, 3, 0.22)), (3, occ.addSphere(0.25, 0.5, 1.0, 0.15))])
        h, walls = (3.1 / (vertices * SCALE)) ** (1 / 3), "Cylinder Sphere"
    occ.synchronize()
    field = gmsh.model.mesh.field
    near, size = field.add("Distance"), field.add("Threshold")
    field.setNumbers(
        near,
        "CurvesList" if dim == 2 else "SurfacesList",
        [t for d, t in gmsh.model.getEntities(dim - 1) if gmsh.model.getType(d, t) in walls.split()],
    )
    field.setNumber(near, "Sampling", 400 if dim == 2 else 60)
    for name, value in ("InField", near), ("SizeMin", h / 4), ("SizeMax", h), ("DistMin", 0), ("DistMax", 0.12):
        field.setNumber(size, name, value)
    field.setAsBackgroundMesh(size)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.Algorithm", 5)
    gmsh.option.setNumber("Mesh.Algorithm3D", 10)
    gmsh.model.mesh.generate(dim)
    tags, xyz, _ = gmsh.model.mesh.getNodes()
    used, cells = np.unique(gmsh.model.mesh.getElementsByType(2 if dim == 2 else 4)[1], return_inverse=True)
    points = xyz.reshape(-1, 3)[np.argsort(tags)][np.searchsorted(np.sort(tags), used), :dim]
    gmsh.finalize()
    return points, cells.reshape(-1, dim + 1)


def assemble(points: Array, cells: Array, element: skfem.Element, local: Form) -> tuple[Sparse, Array]:
    """The sum of local(u, grad u, dx, x)[cell, i, j] over the cells, and the place of each node."""
    kind = {(2, 3): skfem.MeshTri, (3, 4): skfem.MeshTet, (3, 8): skfem.MeshHex}[points.shape[1], cells.shape[1]]
    whole, total = kind(np.ascontiguousarray(points.T), np.ascontiguousarray(cells.T)), 0
    dofs = skfem.assembly.Dofs(whole, element)
    places = np.zeros((dofs.N, points.shape[1]))
    for chunk in np.array_split(np.arange(len(cells)), 1 + len(cells) * element.doflocs.shape[0] ** 2 // 3_000_000):
        basis = skfem.CellBasis(whole, element, elements=chunk, dofs=dofs, intorder=2, disable_doflocs=True)
        u, grad = np.array([f[0].value for f in basis.basis]), np.array([f[0].grad for f in basis.basis])
        blocks = local(u, grad, basis.dx, basis.global_coordinates().value)
        nodes, width = basis.element_dofs.T, blocks.shape[1] // len(u)
        places[nodes] = basis.mapping.F(element.doflocs.T, tind=chunk).transpose(1, 2, 0)
        index = (nodes[:, :, None] * width + np.arange(width)).reshape(len(chunk), -1).astype(np.int32)
        rows, columns = np.broadcast_arrays(index[:, :, None], index[:, None, :])
        total = total + sp.csr_matrix((blocks.ravel(), (rows.ravel(), columns.ravel())), (dofs.N * width,) * 2)
    return total, places


def diffusion(k: Coefficient = lambda x: 1.0, mass: float = 0.0) -> Form:
    return lambda u, g, dx, x: (
        np.einsum("idcq,jdcq,cq->cij", g, g, k(x.mean(2, keepdims=True)) * dx, optimize=True)
        + mass * np.einsum("icq,jcq,cq->cij", u, u, dx, optimize=True)
    )


def fibres(u: Array, g: Array, dx: Array, x: Array) -> Array:
    angle = 0.6 * x[0] + 0.4 * np.sin(3 * x[1])
    along = g[:, 0] * np.cos(angle) + g[:, 1] * np.sin(angle)
    return 0.01 * diffusion()(u, g, dx, x) + np.einsum("icq,jcq,cq->cij", along, along, dx)


def transport(u: Array, g: Array, dx: Array, x: Array) -> Array:
    """A stream with eddies and diffusion 1e-4, stabilised by SUPG."""
    wind = np.array(
        [1 + 1.5 * np.sin(np.pi * x[0]) * np.cos(np.pi * x[1]), -1.5 * np.cos(np.pi * x[0]) * np.sin(np.pi * x[1])]
    )
    along, h = np.einsum("idcq,dcq->icq", g, wind), np.sqrt(2 * dx.sum(1, keepdims=True))
    tau = 1 / np.hypot(2 * np.hypot(*wind) / h, 12e-4 / h**2)
    return 1e-4 * diffusion()(u, g, dx, x) + np.einsum("icq,jcq,cq->cij", u + tau * along, along, dx)


def elasticity(young: Coefficient = lambda x: 1.0, poisson: float = 0.3) -> Form:
    def local(u: Array, g: Array, dx: Array, x: Array) -> Array:
        t = np.einsum(
            "iacq,jbcq,cq->ciajb", g, g, young(x.mean(2, keepdims=True)) * dx / (2 + 2 * poisson), optimize=True
        )
        t = 2 * poisson / (1 - 2 * poisson) * t + t.swapaxes(2, 4) + np.einsum("cidjd,ab->ciajb", t, np.eye(g.shape[1]))
        return t.reshape(len(t), len(u) * g.shape[1], -1)

    return local


def grains(x: Array) -> Array:
    """Grains 1e4 times more conductive than the rest."""
    return np.where(
        np.prod([np.sin(11 * c + d) for d, c in enumerate(x)], axis=0) + 0.2 * np.sin(5 * x.sum(0)) > 0.3, 1e4, 1.0
    )


def fem(dim: int, vertices: float, element: skfem.Element, local: Form, ordered: bool = True) -> System:
    A, places = assemble(*mesh(dim, vertices), element, local)
    fixed = places[:, 0] < 1e-9
    for x, y, r in HOLES * (local is transport):
        fixed |= np.hypot(*(places - (x, y)).T) < r + 1e-9
    return A, places, fixed, ordered


def bricks() -> System:
    n = round(34 * SCALE ** (1 / 3))
    box = skfem.MeshHex.init_tensor(np.linspace(0, 3, 3 * n), np.linspace(0, 1, n), np.linspace(0, 1, n))
    A, places = assemble(box.p.T, box.t.T, skfem.ElementHex1(), elasticity(lambda x: grains(x) ** 0.5))
    return A, places, places[:, 0] < 1e-9, True


def laplacian(i: Array, j: Array, weight: Array, size: int) -> Sparse:
    W = sp.csr_matrix((np.r_[weight, weight], (np.r_[i, j], np.r_[j, i])), (size, size))
    return sp.diags(np.asarray(W.sum(1)).ravel()) - W


def pressure() -> System:
    """Finite volumes on prisms, 300 times flatter at the floor than at the top; all walls are Neumann."""
    points, cells = mesh(2, 12000 * SCALE ** (-1 / 3))
    flat, layers = (
        skfem.MeshTri(np.ascontiguousarray(points.T), np.ascontiguousarray(cells.T)),
        round(30 * SCALE ** (1 / 3)),
    )
    inner, corners, dz = flat.f2t[1] >= 0, flat.p.T[flat.t.T], np.geomspace(1e-4, 3e-2, layers)
    (a, b), centre, area = flat.f2t[:, inner], corners.mean(1), abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    across = np.linalg.norm(np.subtract(*flat.p.T[flat.facets[:, inner]]), axis=1) / np.linalg.norm(
        centre[a] - centre[b], axis=1
    )
    upward = laplacian(np.arange(layers - 1), np.arange(1, layers), 2 / (dz[1:] + dz[:-1]), layers)
    return sp.kron(sp.diags(dz), laplacian(a, b, across, len(area))) + sp.kron(upward, sp.diags(area)), None, None, True


def reservoir() -> System:
    """Log-normal layers over seven decades, without the inactive cells, and with a row for each of nine wells."""
    rng, shape = np.random.default_rng(SEED), [round(n * SCALE ** (1 / 3)) for n in (50, 200, 80)]
    noise = gaussian_filter(rng.standard_normal(shape), (0.6, 4, 2))
    k, active = np.exp(2.7 * noise / noise.std()), gaussian_filter(rng.standard_normal(shape), 4) > -0.025
    number, edges = np.arange(k.size).reshape(shape), []
    for d, factor in enumerate((10.0, 4.0, 1.0)):
        p, q = np.delete(number, -1, d).ravel(), np.delete(number, 0, d).ravel()
        edges.append((p, q, factor * 2 / (1 / k.flat[p] + 1 / k.flat[q]) * active.flat[p] * active.flat[q]))
    for well in range(9):
        column = number[:, rng.integers(shape[1]), rng.integers(shape[2])]
        edges.append((column, np.full_like(column, k.size + well), k.flat[column] * active.flat[column]))
    i, j, weight = map(np.concatenate, zip(*edges))
    A = (laplacian(i, j, weight, k.size + 9) + sp.diags(np.r_[np.full(k.size, 1e-6), np.ones(9)])).tocsr()
    keep = np.r_[active.ravel(), np.ones(9, bool)]
    return A[keep][:, keep], None, None, False


def network() -> System:
    """Pipes between near neighbours, with weights over four decades, and a few hubs with long links."""
    rng, n = np.random.default_rng(SEED), round(500_000 * SCALE)
    points = rng.random((n, 2))
    near, hubs = cKDTree(points).query(points, 5)[1][:, 1:], rng.integers(n, size=n // 10000 + 1)
    i, j = (
        np.r_[np.repeat(np.arange(n), 4), np.repeat(hubs, 100)],
        np.r_[near.ravel(), rng.integers(n, size=100 * len(hubs))],
    )
    A = laplacian(i, j, 10 ** rng.uniform(-2, 2, len(i)), n).tocsr()
    labels = connected_components(A)[1]
    keep = labels == np.bincount(labels).argmax()
    return A[keep][:, keep], points[keep], points[keep, 0] < 0.003, True


P1, T1, T2 = skfem.ElementTriP1(), skfem.ElementTetP1(), skfem.ElementTetP2()
ZOO: dict[str, Callable[[], System]] = {
    "plate": lambda: fem(2, 600e3, P1, diffusion()),
    "plate_unordered": lambda: fem(2, 600e3, P1, diffusion(), ordered=False),
    "plate_grains": lambda: fem(2, 600e3, P1, diffusion(grains)),
    "plate_fibres": lambda: fem(2, 600e3, P1, fibres),
    "transport": lambda: fem(2, 600e3, P1, transport),
    "part": lambda: fem(3, 400e3, T1, diffusion()),
    "part_grains": lambda: fem(3, 400e3, T1, diffusion(grains)),
    "part_heat": lambda: fem(3, 400e3, T1, diffusion(mass=100.0)),
    "part_p2": lambda: fem(3, 50e3, T2, diffusion()),
    "pressure": pressure,
    "reservoir": reservoir,
    "network": network,
    "elastic_plate": lambda: fem(2, 300e3, P1, elasticity()),
    "elastic_part": lambda: fem(3, 120e3, T1, elasticity()),
    "elastic_p2": lambda: fem(3, 12e3, T2, elasticity()),
    "elastic_bricks": bricks,
}


def write(path: Path, A: Sparse, places: Array, fixed: Array, ordered: bool) -> None:
    """The matrix, a right-hand side and, for a system, the coordinates, in PETSc's binary format."""
    A, width = A.tocsr(), 1 if places is None else A.shape[0] // len(places)
    nodes = A.shape[0] // width
    if fixed is not None:
        free = np.repeat(~fixed, width).astype(float)
        A = (sp.diags(free) @ A @ sp.diags(free) + sp.diags(1 - free)).tocsr()
    order = reverse_cuthill_mckee(A[::width][:, ::width].tocsr(), True) if ordered else np.arange(nodes)
    rows = (order[:, None] * width + np.arange(width)).ravel()
    A = A[rows][:, rows].tobsr((width, width)).tocsr().sorted_indices()
    b = np.random.default_rng(SEED).standard_normal(A.shape[0]) * A.diagonal() ** 0.5
    singular, symmetric = abs(A.sum(1)).max() < 1e-12 * A.max(), abs(A - A.T).max() < 1e-12 * A.max()
    with open(path, "wb") as file:
        for part, kind in (
            ([1211216, *A.shape, A.nnz], ">i4"),
            (np.diff(A.indptr), ">i4"),
            (A.indices, ">i4"),
            (A.data, ">f8"),
        ):
            np.asarray(part).astype(kind).tofile(file)
        for vector in [b - singular * b.mean()] + ([places[order].ravel()] if width > 1 else []):
            np.array([1211214, len(vector)], ">i4").tofile(file)
            vector.astype(">f8").tofile(file)
    Path(f"{path}.info").write_text(
        f"-matload_block_size {width}\n-singular {int(singular)}\n-symmetric {int(symmetric)}\n"
    )
    print(f"{path.name}: {A.shape[0]} rows, {A.nnz / A.shape[0]:.1f} entries a row", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("-s", "--scale", type=float, default=1.0, help="multiplies the unknowns")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_intermixed_args()
    SCALE, SEED = arguments.scale, arguments.seed
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or ZOO:
        write(arguments.folder / name, *ZOO[name]())
