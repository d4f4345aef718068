"""Poisson's equation on a square, with petsc4py. The program knows nothing of setka; options load and choose it:

python poisson.py -dll_append PREFIX/lib/libsetka.so -ksp_type cg -pc_type gmg
"""

import sys

import petsc4py

petsc4py.init(sys.argv)  # PETSc reads -dll_append as it starts, which the next line makes it do.
from petsc4py import PETSc  # noqa: E402


def create_laplacian(n: int) -> PETSc.Mat:
    """The five-point Laplacian on n x n interior points."""
    matrix = PETSc.Mat().createAIJ([n * n, n * n], nnz=(5, 4))
    for row in range(*matrix.getOwnershipRange()):
        j, i = divmod(row, n)
        matrix[row, row] = 4
        for x, y in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
            if 0 <= x < n and 0 <= y < n:
                matrix[row, x + n * y] = -1
    matrix.assemble()
    return matrix


def main() -> None:
    matrix = create_laplacian(100)
    x, b = matrix.createVecs()
    x.set(1)
    matrix.mult(x, b)

    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    ksp.solve(b, x)

    x.shift(-1)
    PETSc.Sys.Print(f"{ksp.getIterationNumber()} iterations, error {x.norm(PETSc.NormType.INFINITY):.1e}")


if __name__ == "__main__":
    main()
