/*
  Five-point problems on the n x n interior nodes of the unit square, with zero Dirichlet data eliminated and rows scaled
  by h^2: those on which the line recurrence and minimal corrections are judged. Rows are in natural order.
*/
#pragma once

#include "src/sys/compat.h"

typedef enum {
  PLANE_POISSON,
  PLANE_FOMIN,     /* kx = 1 + 2 q and ky = 2 - 2 q, q being the squared distance from the centre */
  PLANE_INCLUSION, /* k = 1e4 in the middle square of side 1/2 */
  PLANE_ANISO,     /* kx = 100 */
  PLANE_UPWIND,    /* the velocity (100, -50), upwinded */
  PLANE_NEUMANN,   /* no flux through any side but x = 0 */
  PLANE_MIXED,     /* kx = 10^(2 sin(6 x + 3 y)) */
  PLANE_WIND,      /* the Laplacian plus a skew matrix for the velocity peclet (1, 1/2) */
  PLANE_VORTEX     /* the same for a vortex whose greatest speed is peclet */
} PlaneProblem;

extern const char *const PlaneProblems[];

/* b is 1, and x is 0. Either may be NULL. */
PetscErrorCode PlaneCreate(MPI_Comm comm, PlaneProblem problem, PetscInt n, PetscReal peclet, Mat *A, Vec *b, Vec *x);

/* Fomin and Fomina's right-hand side for PLANE_FOMIN, that of u = 256 (x (1 - x) y (1 - y))^2, and their guesses 1 to 3. */
PetscErrorCode PlaneSetFominSource(PetscInt n, Vec b);
PetscErrorCode PlaneSetFominGuess(PetscInt n, PetscInt which, Vec x);

/*
  Solves A x = b from the given x with the solver of the global options; by default until the 2-norm of the residual has
  fallen by 1e-8. The count is -1 unless the true residual bears that out, within a factor of 2.
*/
PetscErrorCode PlaneCountIterations(Mat A, Vec b, Vec x, PetscInt *iterations);
