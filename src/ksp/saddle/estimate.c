/* The ends of the spectra that the methods need, as Ritz values of conjugate gradients on a random right-hand side. */
#include "ksp/saddle/saddle.h"
#include "sys/log.h"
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
static PetscErrorCode Lanczos(Saddle *saddle, int f, SaddleBlockPC *pc, PetscInt steps, PetscReal ratio,
                              SetkaInterval *range)
{
  SetkaLanczos l = {Multiply, Precondition, &(Block){saddle, pc, f}, .steps = steps, .rtol = 1e-4, .ratio = ratio};

  PetscFunctionBegin;
  PetscCall(SaddleBasisRemove(&saddle->system.field[f].deflated, saddle->work[f][0]));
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

static PetscErrorCode EstimateA(Saddle *saddle, SaddleBlockPC *pc, PetscInt steps, PetscReal ratio,
                                SetkaInterval *range)
{
  const Vec *const work = saddle->work[SADDLE_FIRST];

  PetscFunctionBegin;
  PetscCall(SetkaVecSetRandom(work[0], 2));
  PetscCall(ScaleByRootOfDiagonal(saddle, work[0], work[1]));
  PetscCall(Lanczos(saddle, SADDLE_FIRST, pc, steps, ratio, range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right-hand side is in the range of B, so null vectors that nobody knows of do no harm. */
static PetscErrorCode EstimateSchur(Saddle *saddle, SetkaInterval *range)
{
  Vec random = saddle->work[SADDLE_FIRST][0];

  PetscFunctionBegin;
  *range = (SetkaInterval){1, 1};
  if (SaddleFieldIsDeflated(&saddle->system.field[SADDLE_SECOND])) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaVecSetRandom(random, 3));
  PetscCall(VecPointwiseMult(random, random, saddle->system.field[SADDLE_FIRST].weight));
  PetscCall(MatMult(saddle->system.block[1][0], random, saddle->work[SADDLE_SECOND][0]));
  PetscCall(Lanczos(saddle, SADDLE_SECOND, &saddle->pc[SADDLE_SECOND], saddle->schur_steps, 0, range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the range of field f, unless its preconditioner or something before that has failed. A ratio of its ends, if not 0, is enough to know. */
PetscErrorCode SaddleEstimate(KSP ksp, int f, PetscReal ratio)
{
  Saddle        *saddle = ksp->data;
  PCFailedReason reason;
  PetscLogEvent  event;
  int            failed = 0;

  PetscFunctionBegin;
  if (saddle->failure) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < saddle->pc[f].count; p++) {
    PetscCall(PCGetFailedReason(saddle->pc[f].part[p].pc, &reason));
    failed |= reason != PC_NOERROR;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ksp)));
  if (failed) saddle->failure = KSP_DIVERGED_PC_FAILED;
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaLogEvent("SaddleEstimate", &event));
  PetscCall(PetscLogEventBegin(event, ksp, 0, 0, 0));
  if (f == SADDLE_FIRST) PetscCall(EstimateA(saddle, &saddle->pc[f], MAX_STEPS, ratio, &saddle->range[f]));
  else PetscCall(EstimateSchur(saddle, &saddle->range[f]));
  PetscCall(PetscLogEventEnd(event, ksp, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The quotient of (A x, x) and (diag(A) x, x). Overwrites both vectors. */
static PetscErrorCode FindQuotient(const Saddle *saddle, Vec x, Vec work, PetscReal *quotient)
{
  PetscReal energy, size;

  PetscFunctionBegin;
  PetscCall(MatMult(saddle->system.block[0][0], x, work));
  PetscCall(VecDotRealPart(work, x, &energy));
  PetscCall(ScaleByRootOfDiagonal(saddle, x, work));
  PetscCall(VecNorm(x, NORM_2, &size));
  *quotient = size > 0 ? energy / size / size : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Ten steps of Jacobi's CG find a condition number of about 3 for a mass matrix, and above 20 for a Laplacian. The
  constant vector mostly shows the latter at once.
*/
PetscErrorCode SaddleFindWhetherLikeMass(Saddle *saddle)
{
  const SaddleField *field  = &saddle->system.field[SADDLE_FIRST];
  const Vec *const   work   = saddle->work[SADDLE_FIRST];
  SaddleBlockPC      jacobi = {0};
  SetkaInterval      range  = {0, 1};

  PetscFunctionBegin;
  PetscCall(VecSet(work[0], 1));
  PetscCall(SaddleFieldSetInactive(field, 0, work[0]));
  PetscCall(FindQuotient(saddle, work[0], work[1], &range.low));
  if (range.high < 10 * range.low) {
    PetscCall(SaddleBlockPCSetJacobi(&jacobi, field));
    PetscCall(EstimateA(saddle, &jacobi, 10, 10, &range));
    PetscCall(SaddleBlockPCReset(&jacobi));
  }
  saddle->like_mass = (PetscBool)(range.high < 10 * range.low);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least eigenvalue of diag(A)^-1 A, from above, by one step of inverse iteration with P from the constant. */
PetscErrorCode SaddleEstimateSmoothest(Saddle *saddle, PetscReal *lambda)
{
  const SaddleField *field = &saddle->system.field[SADDLE_FIRST];
  const Vec *const   work  = saddle->work[SADDLE_FIRST];

  PetscFunctionBegin;
  *lambda = 0;
  if (field->deflated.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSet(work[0], 1));
  for (int twice = 0; twice < 2; twice++) PetscCall(ScaleByRootOfDiagonal(saddle, work[0], work[2]));
  PetscCall(SaddlePrecondition(saddle, SADDLE_FIRST, work[0], work[1]));
  PetscCall(FindQuotient(saddle, work[1], work[0], lambda));
  PetscFunctionReturn(PETSC_SUCCESS);
}
