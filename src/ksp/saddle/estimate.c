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

typedef struct {
  const Saddle        *saddle;
  const SaddleBlockPC *pc;
  int                  f;
} Block;

static PetscErrorCode Multiply(void *context, Vec x, Vec y)
{
  const Block *const of = context;

  return of->f == SADDLE_FIRST ? MatMult(of->saddle->system.block[0][0], x, y) : ApplySchur(of->saddle, x, y);
}

static PetscErrorCode Precondition(void *context, Vec r, Vec z)
{
  const Block *const of = context;

  return SaddleBlockPCApply(of->pc, &of->saddle->system.field[of->f], r, z);
}

/*
  Starts from the residual in work[f][0], and stops once it has fallen by 1e-4: a fixed few steps would overrate the
  lower end many times when the preconditioner is weak. It also finds the sign of the preconditioner.
*/
static PetscErrorCode Lanczos(Saddle *saddle, int f, SaddleBlockPC *pc, PetscInt steps, SetkaInterval *range)
{
  SetkaLanczos l = {Multiply, Precondition, &(Block){saddle, pc, f}, .steps = PetscMin(steps, MAX_STEPS), .rtol = 1e-4};

  PetscFunctionBegin;
  PetscCall(SaddleFieldRemoveNull(&saddle->system.field[f], saddle->work[f][0]));
  PetscCall(SetkaLanczosRun(&l, saddle->work[f]));
  if (l.negative_B) pc->negative = (PetscBool)!pc->negative;
  *range = l.range, saddle->failure = l.breakdown;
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

PetscErrorCode SaddleEstimateA(Saddle *saddle, SaddleBlockPC *pc, PetscInt steps, SetkaInterval *range)
{
  const Vec *const work = saddle->work[SADDLE_FIRST];

  PetscFunctionBegin;
  PetscCall(SetkaVecSetRandom(work[0], 2));
  PetscCall(ScaleByRootOfDiagonal(saddle, work[0], work[1]));
  PetscCall(Lanczos(saddle, SADDLE_FIRST, pc, steps, range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right-hand side is in the range of B, so null vectors that nobody knows of do no harm. */
PetscErrorCode SaddleEstimateSchur(Saddle *saddle, SetkaInterval *range)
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
