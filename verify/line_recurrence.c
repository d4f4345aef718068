/* Fomin and Fomina's table of iteration counts beside ours, and the one case of their theorem that is proved. */
#include "problems/plane.h"
#include "verify/frame.h"

VERIFY(TableOfThePaper)
{
  const PetscReal theta[2][3] = {{0.9972, 0.9972, 0.9975}, {0.99995, 0.99995, 0.9995}};
  const PetscReal paper[2][3] = {{12, 12, 9}, {10, 11, 30}};
  Mat             A;
  Vec             b, x;

  PetscFunctionBeginUser;
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_FOMIN, 99, 0, &A, &b, &x));
  PetscCall(PlaneSetFominSource(99, b));
  for (int order = 1; order <= 2; order++)
    for (int guess = 1; guess <= 3; guess++) {
      const double weight = (double)theta[order - 1][guess - 1];
      PetscInt     count;

      PetscCall(VerifyOptions("-ksp_type richardson -ksp_rtol 1e-10 -pc_type lr -pc_lr_order %d -pc_lr_theta %g", order,
                              weight));
      PetscCall(PlaneSetFominGuess(99, guess, x));
      PetscCall(PlaneCountIterations(A, b, x, &count));
      /* The paper's initial residual for the chequered guess is not that of its formula, and its counts differ too. */
      PetscCall(VerifyClose((PetscReal)count, paper[order - 1][guess - 1], guess < 3 ? 0 : 0.5, "Fomin, Fomina, table",
                            "LR%d, theta %g, guess %d: iterations%s", order, weight, guess,
                            guess < 3 ? "" : " (not reproduced; same order only)"));
    }
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(ConvergenceWithoutCompensation)
{
  const PlaneProblem problems[] = {PLANE_FOMIN, PLANE_UPWIND, PLANE_MIXED};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(problems); i++) {
    SetkaSpectrum spectrum;
    Mat           A;

    PetscCall(PlaneCreate(PETSC_COMM_WORLD, problems[i], 15, 0, &A, NULL, NULL));
    PetscCall(VerifySpectrum(A, &spectrum, "-pc_type lr -pc_lr_theta 0"));
    PetscCall(VerifyAtMost(spectrum.radius, 1, "Fomin, Fomina, Theorem 5.1", "LR, theta 0, %s: spectral radius",
                           PlaneProblems[problems[i]]));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
