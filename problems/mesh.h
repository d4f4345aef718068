/* Diffusion problems with linear elements on refined simplex meshes. The matrix carries the mesh and so the hierarchy. */
#pragma once

#include <setka.h>
#include "src/sys/compat.h"

/*
  A Gmsh file if the name ends in .msh, or one of these, with n cells to a unit of length:
    square       the unit square, cut by the diagonals (1, 1)
    cube         the unit cube, each cell in six tetrahedra round the diagonal (1, 1, 1)
    equilateral  the square sheared into a rhombus of equilateral triangles
    lshape       (-1, 1)^2 without the quadrant x > 0, y < 0
*/
PetscErrorCode MeshCreate(MPI_Comm comm, const char name[], PetscInt n, DM *dm);

/* Refines the cells whose centres lie within the radius of the origin in the maximum norm. */
PetscErrorCode MeshRefineNearOrigin(DM *dm, PetscReal radius);

/* |P^T A P - A_coarse| / |A_coarse| for -div grad u + 3 u on a refined mesh and its parent, each assembled directly. */
PetscErrorCode MeshGalerkinDefect(DM fine, PetscReal *defect);

typedef struct {
  DM  dm;
  Mat A;
  Vec b, x;
} MeshSystem;

/*
  Poisson's equation with f = 1 and u = 0 on the boundary, set by options written as on a command line (NULL: the
  global database):
    -mesh NAME -cells n   the coarsest mesh (square, 2)
    -refine n             uniform refinements (0)
    -local n -shrink q    then local ones within the radii q, q^2, ... of the origin (0, 0.5)
    -jump k               the coefficient where x > 1/2 (1)
    -neumann              no Dirichlet boundary, a null space, and f = cos(pi x) less its mean
*/
PetscErrorCode MeshSystemCreate(MPI_Comm comm, const char text[], MeshSystem *system);
PetscErrorCode MeshSystemDestroy(MeshSystem *system);

/* CG, unpreconditioned norm, rtol 1e-8, 500 iterations at most; then KSPSetFromOptions(). */
PetscErrorCode MeshCreateKSP(const MeshSystem *system, KSP *ksp);

/* Solves with that KSP, and frees it also after an error. residual is |b - A x| / |b|, computed afresh. */
PetscErrorCode MeshSolve(const MeshSystem *system, PetscInt *iterations, PetscReal *residual);
