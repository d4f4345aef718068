/*
  The preconditioner P of A, where the program has not chosen it: multigrid, with all that is known of the first field.
  If the estimate of P^-1 A shows that it fails, levels from the entries take the place of a mesh's, and then a direct solver.
*/
#include <setka/grid.h>
#include <setka/multilevel.h>
#include "ksp/saddle/saddle.h"
#include "sys/direct.h"
#include "sys/matrix.h"
#include "sys/random.h"

/* Multigrid has failed if it leaves a larger condition number. The estimate finds that out within so many steps. */
enum { MOST_CONDITION = 25, TRIAL_STEPS = 25 };
enum { HOPELESS = 100000, MOST_NULL_VECTORS = 64 };

static PetscErrorCode Attach(const SaddleBasis *basis, PetscErrorCode (*set)(Mat, MatNullSpace), Mat M)
{
  MatNullSpace space = NULL;

  PetscFunctionBegin;
  if (basis->count)
    PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)M), PETSC_FALSE, basis->count, basis->vector, &space));
  PetscCall(set(M, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets source to the matrix that P is built on: A, or its counterpart in Pmat. */
static PetscErrorCode FindSourceOfP(KSP ksp, Saddle *saddle)
{
  const SaddleSystem *system = &saddle->system;
  Mat *const          M      = &saddle->source;
  PetscInt            block_size;

  PetscFunctionBegin;
  PetscCall(SaddleCutFromPmat(ksp, SADDLE_FIRST, M));
  if (*M) {
    PetscCall(SaddleFailUnlessFinite(saddle, *M));
    if (saddle->failure) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(SaddleFieldSetFixedDiagonal(&system->field[SADDLE_FIRST], *M));
    PetscCall(MatGetBlockSize(system->block[0][0], &block_size));
    if (block_size > 1) PetscCall(MatSetBlockSize(*M, block_size));
  } else {
    PetscCall(PetscObjectReference((PetscObject)system->block[0][0]));
    *M = system->block[0][0];
  }
  PetscCall(MatSetOption(*M, PetscDefined(USE_COMPLEX) ? MAT_HERMITIAN : MAT_SPD, PETSC_TRUE));
  PetscCall(Attach(&system->field[SADDLE_FIRST].deflated, MatSetNullSpace, *M));
  PetscCall(Attach(&system->modes, MatSetNearNullSpace, *M));
  PetscCall(PetscObjectCompose((PetscObject)*M, SETKA_GIVEN_NODES, (PetscObject)system->nodes));
  if (!system->staggered) PetscCall(MatSetDM(*M, system->split.dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Components that A does not couple may each lie on a box grid, where gmg is several times faster than on any other. */
static PetscErrorCode TryComponents(KSP ksp, Saddle *saddle)
{
  const SaddleSystem *system = &saddle->system;
  const IS *const     rows   = system->component;
  Mat *const          M      = saddle->source_component;
  PetscInt            dim;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < system->components; c++) {
    PetscCall(MatCreateSubMatrix(saddle->source, rows[c], rows[c], MAT_INITIAL_MATRIX, &M[c]));
    PetscCall(SaddleAttachCells(system, M[c]));
    PetscCall(SetkaMatGetGrid(M[c], &dim, NULL, NULL));
    if (!dim) PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt c = 0; c < system->components; c++)
    PetscCall(SaddleUseSubPC(ksp, SADDLE_FIRST, &saddle->sub[SADDLE_FIRST].component[c], PCGMG, M[c], rows[c]));
  PetscCall(
      SaddleDescribe(&saddle->pc[SADDLE_FIRST], "gmg on each of %" PetscInt_FMT " components", system->components));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a generalised inverse G, v - G A v is a null vector of A for any v. */
static PetscErrorCode FindNullVectors(Saddle *saddle, PC inverse)
{
  const SaddleField *const field = &saddle->system.field[SADDLE_FIRST];
  const Vec *const         work  = saddle->work[SADDLE_FIRST];
  PetscBool                found = PETSC_TRUE;

  PetscFunctionBegin;
  while (found && field->deflated.count < MOST_NULL_VECTORS) {
    PetscCall(SetkaVecSetRandom(work[0], 7 + (uint64_t)field->deflated.count));
    PetscCall(MatMult(saddle->system.block[0][0], work[0], work[1]));
    PetscCall(PCApply(inverse, work[1], work[2]));
    PetscCall(VecAXPY(work[0], -1, work[2]));
    PetscCall(SaddleOfferNullVector(&saddle->system, work[0], &found));
    if (found) saddle->found_null_vectors = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factorisation of a singular matrix costs several, so it is tried only after a plain one has shown the need. */
static PetscErrorCode Factor(KSP ksp, Saddle *saddle)
{
  const SaddleField *field    = &saddle->system.field[SADDLE_FIRST];
  KSP *const         direct   = &saddle->sub[SADDLE_FIRST].direct;
  PetscBool          factored = PETSC_FALSE;

  PetscFunctionBegin;
  for (int singular = field->deflated.count > 0; singular < 2 && (!factored || field->deflated.count); singular++) {
    PetscCall(SetkaDirectFactor((PetscObject)ksp, "saddle_a_", saddle->source,
                                singular ? SETKA_DIRECT_SEMIDEFINITE : SETKA_DIRECT_DEFINITE, direct, &factored));
    if (factored) PetscCall(FindNullVectors(saddle, (*direct)->pc));
  }
  if (factored) PetscCall(SaddleBlockPCAdd(&saddle->pc[SADDLE_FIRST], field, (*direct)->pc, NULL));
  else saddle->failure = KSP_DIVERGED_INDEFINITE_MAT;
  PetscCall(SaddleDescribe(&saddle->pc[SADDLE_FIRST], "a direct solver"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A solve takes about 20 sqrt(condition) cycles. Nested dissection of N rows costs as much as sqrt(N) / 4 of them in the
  plane and N / 50 in space, and every rank does all of it.
*/
static PetscErrorCode WouldFactorPay(const Saddle *saddle, PetscReal condition, PetscBool *pays)
{
  const SaddleSystem *system = &saddle->system;
  const PetscInt      dim    = system->staggered ? system->staggered : system->components;
  PetscMPIInt         ranks;
  PetscInt            rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(saddle->source, &rows, NULL));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)saddle->source), &ranks));
  const PetscReal cycles = dim == 2 ? PetscSqrtReal((PetscReal)rows) / 4 : (PetscReal)rows / 50;

  *pays = (PetscBool)(rows < 4000000 && (rows < 5000 || cycles * ranks < 20 * PetscSqrtReal(condition)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseMultigrid(KSP ksp, Saddle *saddle, PCType type)
{
  SaddleBlockPC *const P = &saddle->pc[SADDLE_FIRST];

  PetscFunctionBegin;
  if (saddle->system.apart && !strcmp(type, PCGMG)) PetscCall(TryComponents(ksp, saddle));
  if (P->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SaddleUseWhole(ksp, SADDLE_FIRST, saddle->sub[SADDLE_FIRST].chosen, type, saddle->source, "A"));
  PetscCall(SaddleHingesSetUp((PetscObject)ksp, saddle->source, saddle->system.field[SADDLE_FIRST].weight, &P->hinges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That of P^-1 A, from below. */
static PetscReal Condition(const Saddle *saddle)
{
  const SetkaInterval range = saddle->range[SADDLE_FIRST];

  return saddle->failure || range.high > HOPELESS * range.low ? HOPELESS : range.high / range.low;
}

static PetscErrorCode Discard(Saddle *saddle)
{
  saddle->failure = KSP_CONVERGED_ITERATING;
  return SaddleBlockPCReset(&saddle->pc[SADDLE_FIRST]);
}

static PetscErrorCode TryMultigrid(KSP ksp, Saddle *saddle, PCType type)
{
  PetscFunctionBegin;
  PetscCall(Discard(saddle));
  PetscCall(UseMultigrid(ksp, saddle, type));
  PetscCall(SaddleEstimate(ksp, SADDLE_FIRST, TRIAL_STEPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindOneThatWorks(KSP ksp, Saddle *saddle)
{
  SaddleBlockPC *const P = &saddle->pc[SADDLE_FIRST];
  PetscBool            factor;

  PetscFunctionBegin;
  PetscCall(TryMultigrid(ksp, saddle, PCGMG));
  const PetscReal first = Condition(saddle);

  if (first > MOST_CONDITION && saddle->system.split.dm && !saddle->system.staggered) {
    PetscCall(TryMultigrid(ksp, saddle, PCAMG));
    PetscCall(SaddleDescribe(P, "amg on A, since gmg left a condition number above %.2g", (double)first));
    if (Condition(saddle) > first) PetscCall(TryMultigrid(ksp, saddle, PCGMG));
  }
  if (Condition(saddle) <= MOST_CONDITION) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WouldFactorPay(saddle, Condition(saddle), &factor));
  if (!factor) PetscCall(SaddleEstimate(ksp, SADDLE_FIRST, PETSC_INT_MAX));
  const PetscReal condition = Condition(saddle);

  PetscCall(WouldFactorPay(saddle, condition, &factor));
  if (!factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Discard(saddle));
  PetscCall(SaddleSubPCsReset(&saddle->sub[SADDLE_FIRST], PETSC_FALSE));
  PetscCall(Factor(ksp, saddle));
  PetscCall(
      SaddleDescribe(P, "a direct solver, since multigrid left a condition number above %.2g", (double)condition));
  PetscCall(SaddleEstimate(ksp, SADDLE_FIRST, PETSC_INT_MAX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleChooseP(KSP ksp)
{
  Saddle        *saddle = ksp->data;
  SaddleBlockPC *P      = &saddle->pc[SADDLE_FIRST];
  char *const    chosen = saddle->sub[SADDLE_FIRST].chosen;

  PetscFunctionBegin;
  PetscCall(SaddleGetChosenType(ksp, SADDLE_FIRST, chosen));
  if (!chosen[0]) PetscCall(SaddleBorrowSplits(ksp, SADDLE_FIRST));
  if (P->count) PetscFunctionReturn(SaddleEstimate(ksp, SADDLE_FIRST, PETSC_INT_MAX));
  PetscCall(FindSourceOfP(ksp, saddle));
  if (saddle->failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (!strcmp(chosen, PCGMG) || !strcmp(chosen, PCAMG)) PetscCall(UseMultigrid(ksp, saddle, chosen));
  else if (!chosen[0] && saddle->factor_A) PetscCall(Factor(ksp, saddle));
  else if (chosen[0] || saddle->like_mass)
    PetscCall(SaddleUseWhole(ksp, SADDLE_FIRST, chosen, PCSOR, saddle->source, "A"));
  else PetscFunctionReturn(FindOneThatWorks(ksp, saddle));
  PetscCall(SaddleEstimate(ksp, SADDLE_FIRST, PETSC_INT_MAX));
  PetscFunctionReturn(PETSC_SUCCESS);
}
