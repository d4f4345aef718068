"""Poisson's equation or elasticity in FEniCSx, against a known solution: fenicsx.py poisson|elasticity [CELLS A SIDE]

PETSC_OPTIONS="-dll_append PREFIX/lib/libsetka.so" python fenicsx.py poisson
"""

import sys

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI
from petsc4py import PETSc


def rigid_motions(space: fem.FunctionSpace) -> PETSc.NullSpace:
    """No smoother removes these from an error, so the coarse levels must hold them."""
    owned = space.dofmap.index_map.size_local
    points = space.tabulate_dof_coordinates()[:owned]
    return PETSc.NullSpace().createRigidBody(PETSc.Vec().createWithArray(points.ravel(), bsize=3, comm=space.mesh.comm))


def main(elastic: bool, cells: int) -> None:
    """Quadratic elements hold the solution exactly, so all of the error is the solver's."""
    cube = mesh.create_unit_cube(MPI.COMM_WORLD, cells, cells, cells)
    space = fem.functionspace(cube, ("Lagrange", 2, (3,) if elastic else ()))
    x, y, z = ufl.SpatialCoordinate(cube)
    exact = ufl.as_vector([x * y, z * z - x, x * x + y * z]) if elastic else 1 + x * x + 2 * y * z

    def flux(u: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
        return 2 * ufl.sym(ufl.grad(u)) + 1.5 * ufl.div(u) * ufl.Identity(3) if elastic else ufl.grad(u)

    known = fem.Function(space)
    known.interpolate(fem.Expression(exact, space.element.interpolation_points))
    wall = fem.dirichletbc(known, fem.locate_dofs_geometrical(space, lambda point: np.isclose(point[0], 0)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    problem = LinearProblem(
        ufl.inner(flux(u), ufl.grad(v)) * ufl.dx,
        ufl.inner(-ufl.div(flux(exact)), v) * ufl.dx
        + ufl.inner(ufl.dot(flux(exact), ufl.FacetNormal(cube)), v) * ufl.ds,
        bcs=[wall],
        petsc_options_prefix="cube_",
        petsc_options={"ksp_type": "cg", "pc_type": "gmg", "ksp_rtol": 1e-8, "ksp_error_if_not_converged": True},
    )
    if elastic:
        problem.A.setNearNullSpace(rigid_motions(space))
    error = cube.comm.allreduce(np.abs(problem.solve().x.array - known.x.array).max(), MPI.MAX)
    PETSc.Sys.Print(f"{problem.solver.getIterationNumber()} iterations, error {error:.1e}")


if __name__ == "__main__":
    main(sys.argv[1] == "elasticity", int(sys.argv[2]) if len(sys.argv) > 2 else 8)
