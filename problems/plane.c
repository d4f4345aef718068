#include "problems/plane.h"
#include "problems/residual.h"

const char *const PlaneProblems[] = {"poisson", "fomin", "inclusion", "aniso",        "upwind", "neumann",
                                     "mixed",   "wind",  "vortex",    "PlaneProblem", "PLANE_", NULL};

static PetscReal Diffusion(PlaneProblem problem, int direction, PetscReal x, PetscReal y)
{
  const PetscReal q = PetscSqr(x - 0.5) + PetscSqr(y - 0.5);

  switch (problem) {
  case PLANE_FOMIN: return direction ? 2 - 2 * q : 1 + 2 * q;
  case PLANE_INCLUSION: return PetscMax(PetscAbsReal(x - 0.5), PetscAbsReal(y - 0.5)) < 0.25 ? 1e4 : 1;
  case PLANE_ANISO: return direction ? 1 : 100;
  case PLANE_MIXED: return direction ? 1 : PetscPowReal(10, 2 * PetscSinReal(6 * x + 3 * y));
  default: return 1;
  }
}

static PetscReal SkewVelocity(PlaneProblem problem, int direction, PetscReal x, PetscReal y)
{
  if (problem == PLANE_WIND) return direction ? 0.5 : 1;
  if (problem == PLANE_VORTEX) return direction ? -4 * y * (1 - y) * (2 * x - 1) : 4 * x * (1 - x) * (2 * y - 1);
  return 0;
}

static PetscErrorCode SetRow(PlaneProblem problem, PetscInt n, PetscReal peclet, PetscInt row, Mat A)
{
  const PetscInt  node[] = {row % n, row / n};
  const PetscReal h = 1 / (PetscReal)(n + 1), upwinded[] = {100, -50};
  PetscInt        columns[5] = {row};
  PetscScalar     values[5]  = {0};

  PetscFunctionBeginUser;
  for (int face = 0; face < 4; face++) {
    const int       d = face / 2, side = face % 2 ? 1 : -1;
    const PetscBool inside = (PetscBool)(node[d] + side >= 0 && node[d] + side < n);
    const PetscReal x      = ((PetscReal)node[0] + 1 + (d ? 0 : 0.5 * side)) * h,
                    y      = ((PetscReal)node[1] + 1 + (d ? 0.5 * side : 0)) * h;
    PetscReal weight       = Diffusion(problem, d, x, y);

    if (problem == PLANE_UPWIND) weight += h * PetscMax(-side * upwinded[d], 0);
    if (problem == PLANE_NEUMANN && !inside && face) weight = 0;
    values[0] += weight;
    columns[face + 1] = inside ? row + side * (d ? n : 1) : -1;
    values[face + 1]  = side * peclet * h * SkewVelocity(problem, d, x, y) / 2 - weight;
  }
  PetscCall(MatSetValues(A, 1, &row, 5, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlaneCreate(MPI_Comm comm, PlaneProblem problem, PetscInt n, PetscReal peclet, Mat *A, Vec *b, Vec *x)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, n * n, n * n, 5, NULL, 4, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt row = first; row < last; row++) PetscCall(SetRow(problem, n, peclet, row, *A));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(*A, x, b));
  if (b) PetscCall(VecSet(*b, 1));
  if (x) PetscCall(VecSet(*x, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With p(t) = (t (1 - t))^2, the term (k p'(t))' for k' = slope. */
static PetscReal FluxDerivative(PetscReal t, PetscReal k, PetscReal slope)
{
  return k * (2 - 12 * t + 12 * t * t) + slope * 2 * t * (1 - t) * (1 - 2 * t);
}

/* Field 0 is the source, and 1 to 3 are the guesses. */
static PetscReal FominField(PetscInt field, PetscInt n, PetscInt i, PetscInt j)
{
  const PetscReal h = 1 / (PetscReal)(n + 1), x = (PetscReal)(i + 1) * h, y = (PetscReal)(j + 1) * h;

  if (field == 1) return 1;
  if (field == 2) return 1 + 10 * PetscPowRealInt(10 * x * y * (1 - x) * (1 - y), 4);
  if (field == 3) return (i + j) % 2 ? -0.001 : 0.001;
  return -256 * h * h *
         (FluxDerivative(x, Diffusion(PLANE_FOMIN, 0, x, y), 4 * x - 2) * PetscSqr(y * (1 - y)) +
          FluxDerivative(y, Diffusion(PLANE_FOMIN, 1, x, y), 2 - 4 * y) * PetscSqr(x * (1 - x)));
}

PetscErrorCode PlaneSetFominGuess(PetscInt n, PetscInt which, Vec x)
{
  PetscInt     first, last;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt row = first; row < last; row++) values[row - first] = FominField(which, n, row % n, row / n);
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlaneSetFominSource(PetscInt n, Vec b)
{
  return PlaneSetFominGuess(n, 0, b);
}

PetscErrorCode PlaneCountIterations(Mat A, Vec b, Vec x, PetscInt *iterations)
{
  KSP                ksp;
  KSPConvergedReason reason;
  PetscReal          before, after, rtol;

  PetscFunctionBeginUser;
  PetscCall(RelativeResidual(A, b, x, &before));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)A), &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(KSPConvergedDefaultSetUIRNorm(ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(RelativeResidual(A, b, x, &after));
  if (reason <= 0 || !(after <= 2 * rtol * before)) *iterations = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}
