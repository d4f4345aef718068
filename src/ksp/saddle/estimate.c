/* The ends of the spectra that the methods need, as Ritz values of conjugate gradients on a random right-hand side. */
#include "ksp/saddle/saddle.h"
#include "sys/random.h"

enum { MAX_STEPS = 100 };

/* y = (C + B P^-1 B^H / the upper end of P^-1 A) x, which is at most S x in the order of quadratic forms. */
static PetscErrorCode ApplySchur(const Saddle *saddle, Vec x, Vec y)
{
  const SaddleSystem *system = &saddle->system;
  const Vec *const    work   = saddle->work[SADDLE_FIRST];

  PetscFunctionBegin;
  PetscCall(MatMult(system->block[0][1], x, work[0]));
  PetscCall(SaddlePrecondition(saddle, SADDLE_FIRST, work[0], work[1]));
  PetscCall(MatMult(system->block[1][0], work[1], y));
  PetscCall(VecScale(y, -1 / saddle->range[SADDLE_FIRST].high));
  if (system->block[1][1]) PetscCall(MatMultAdd(system->block[1][1], x, y, y));
  PetscCall(VecScale(y, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Starts from the residual in work[f][0], and stops once it has fallen by 1e-4: a fixed few steps would overrate the
  lower end many times when the preconditioner is weak. The first step also finds the sign of the preconditioner.
*/
static PetscErrorCode Lanczos(Saddle *saddle, int f, SaddleBlockPC *pc, PetscInt steps, SaddleRange *range)
{
  const SaddleField *field = &saddle->system.field[f];
  Vec                r = saddle->work[f][0], z = saddle->work[f][1], p = saddle->work[f][2];
  PetscReal          first = 0, rz = 0, curvature;
  SaddleRitz         ritz = {0};

  PetscFunctionBegin;
  PetscCall(SaddleFieldRemoveNull(field, r));
  for (PetscInt k = 0; k < PetscMin(steps, MAX_STEPS); k++) {
    const PetscReal previous = rz;

    PetscCall(SaddleBlockPCApply(pc, field, r, z));
    PetscCall(VecDotRealPart(r, z, &rz));
    if (PetscIsInfOrNanReal(rz)) saddle->failure = KSP_DIVERGED_PC_FAILED;
    if (saddle->failure) break;
    if (!k && rz < 0) {
      pc->negative = pc->negative ? PETSC_FALSE : PETSC_TRUE;
      rz           = -rz;
      PetscCall(VecScale(z, -1));
    }
    if (!k) first = rz;
    else if (PetscAbsReal(rz) < 1e-8 * first) break;
    if (rz <= 0) {
      saddle->failure = KSP_DIVERGED_INDEFINITE_PC;
      break;
    }
    const PetscReal beta = k ? rz / previous : 0;

    PetscCall(k ? VecAYPX(p, beta, z) : VecCopy(z, p));
    PetscCall(f == SADDLE_FIRST ? MatMult(saddle->system.block[0][0], p, z) : ApplySchur(saddle, p, z));
    PetscCall(VecDotRealPart(p, z, &curvature));
    if (PetscIsInfOrNanReal(curvature) || curvature <= 0) {
      saddle->failure = KSP_DIVERGED_INDEFINITE_MAT;
      break;
    }
    SaddleRitzAdd(&ritz, rz / curvature, beta);
    PetscCall(VecAXPY(r, -ritz.alpha, z));
  }
  PetscCall(SaddleRitzGetRange(&ritz, range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v = sqrt(diag A) v, in which every eigenvector has a share whatever the scaling of A. */
static PetscErrorCode ScaleByRootOfDiagonal(const Saddle *saddle, Vec v, Vec work)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(saddle->system.field[SADDLE_FIRST].weight, work));
  PetscCall(VecReciprocal(work));
  PetscCall(VecPointwiseMult(v, v, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleEstimateA(Saddle *saddle, SaddleBlockPC *pc, PetscInt steps, SaddleRange *range)
{
  const Vec *const work = saddle->work[SADDLE_FIRST];

  PetscFunctionBegin;
  PetscCall(SetkaVecSetRandom(work[0], 2));
  PetscCall(ScaleByRootOfDiagonal(saddle, work[0], work[1]));
  PetscCall(Lanczos(saddle, SADDLE_FIRST, pc, steps, range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right-hand side is in the range of B, so null vectors that nobody knows of do no harm. */
PetscErrorCode SaddleEstimateSchur(Saddle *saddle, SaddleRange *range)
{
  Vec random = saddle->work[SADDLE_FIRST][0];

  PetscFunctionBegin;
  PetscCall(SetkaVecSetRandom(random, 3));
  PetscCall(VecPointwiseMult(random, random, saddle->system.field[SADDLE_FIRST].weight));
  PetscCall(MatMult(saddle->system.block[1][0], random, saddle->work[SADDLE_SECOND][0]));
  PetscCall(Lanczos(saddle, SADDLE_SECOND, &saddle->pc[SADDLE_SECOND], saddle->schur_steps, range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least eigenvalue of diag(A)^-1 A, from above, by one step of inverse iteration with P from the constant. */
PetscErrorCode SaddleEstimateSmoothest(Saddle *saddle, PetscReal *lambda)
{
  const SaddleField *field = &saddle->system.field[SADDLE_FIRST];
  const Vec *const   work  = saddle->work[SADDLE_FIRST];
  PetscReal          energy, size;

  PetscFunctionBegin;
  *lambda = 0;
  if (field->null_count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSet(work[0], 1));
  for (int twice = 0; twice < 2; twice++) PetscCall(ScaleByRootOfDiagonal(saddle, work[0], work[2]));
  PetscCall(SaddlePrecondition(saddle, SADDLE_FIRST, work[0], work[1]));
  PetscCall(MatMult(saddle->system.block[0][0], work[1], work[0]));
  PetscCall(VecDotRealPart(work[0], work[1], &energy));
  PetscCall(ScaleByRootOfDiagonal(saddle, work[1], work[2]));
  PetscCall(VecNorm(work[1], NORM_2, &size));
  if (size > 0) *lambda = energy / size / size;
  PetscFunctionReturn(PETSC_SUCCESS);
}
