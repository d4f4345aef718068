/*
  The preconditioner P of A, where the program has not chosen it. Each of these is built in turn, until the estimate of
  P^-1 A finds one good enough:

  1. gmg on each component in turn, there and back, if all lie on box grids. That is several times cheaper than the next,
     but it misses a stiff body that can turn;
  2. amg on the coupled components, with their rigid motions;
  3. a direct solver.
*/
#include <setka/grid.h>
#include <setka/multilevel.h>
#include "ksp/saddle/saddle.h"
#include "sys/direct.h"
#include "sys/matrix.h"
#include "sys/random.h"

/* Condition numbers of P^-1 A. Beyond the first, amg saves more steps than it costs. */
enum { MOST_BY_COMPONENTS = 5, ALWAYS_ENOUGH = 12, HOPELESS = 100000 };
enum { MOST_NULL_VECTORS = 64 };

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
    PetscCall(SaddleFieldSetInactiveDiagonal(&system->field[SADDLE_FIRST], *M));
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

/* Leaves P empty unless all of them lie on grids. */
static PetscErrorCode TryComponents(KSP ksp, Saddle *saddle)
{
  const SaddleSystem *system = &saddle->system;
  const IS *const     rows   = system->component;
  Mat *const          M      = saddle->source_component;
  PetscInt            dim;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < system->components; c++) {
    PetscCall(SaddleCutComponent(saddle->source, rows[c], &M[c], NULL));
    PetscCall(SaddleAttachCells(system, M[c]));
    PetscCall(SetkaMatGetGrid(M[c], &dim, NULL, NULL));
    if (!dim) PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt c = 0; c < system->components; c++) {
    PetscCall(SaddleUseSubPC(ksp, SADDLE_FIRST, &saddle->sub[SADDLE_FIRST].component[c], PCGMG, M[c], rows[c]));
    if (!system->apart)
      PetscCall(SaddleCutComponent(saddle->source, rows[c], NULL, &saddle->pc[SADDLE_FIRST].part[c].coupling));
  }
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
    PetscCall(SaddleTryNullVector(&saddle->system, work[0], &found));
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
  if (factored) PetscCall(SaddleBlockPCAdd(&saddle->pc[SADDLE_FIRST], (*direct)->pc, NULL));
  else saddle->failure = KSP_DIVERGED_INDEFINITE_MAT;
  PetscCall(SaddleDescribe(&saddle->pc[SADDLE_FIRST], "a direct solver"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The condition number beyond which a direct solver is faster, or 0 if none can be afforded. A solve takes about 20
  sqrt(condition) cycles. Nested dissection of N rows costs as much as sqrt(N) / 4 of them in the plane and N / 50 in
  space, and every rank does all of it. The steps that follow cost some 40 more.
*/
static PetscErrorCode FindBreakEven(const SaddleSystem *system, PetscReal *condition)
{
  const PetscReal rows = (PetscReal)system->field[SADDLE_FIRST].free_total;
  PetscMPIInt     ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)system->block[0][0]), &ranks));
  const PetscReal cycles = system->components == 2 ? PetscSqrtReal(rows) / 4 : rows / 50;

  *condition = PetscMax(PetscSqr((cycles * ranks + 40) / 20), ALWAYS_ENOUGH);
  if (*condition > HOPELESS || rows > 4e6) *condition = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseCoupled(KSP ksp, Saddle *saddle, PCType type)
{
  PetscFunctionBegin;
  PetscCall(SaddleUseWhole(ksp, SADDLE_FIRST, saddle->sub[SADDLE_FIRST].chosen, type, saddle->source, "A"));
  PetscCall(SaddleHingesSetUp((PetscObject)ksp, saddle->source, saddle->system.field[SADDLE_FIRST].weight,
                              &saddle->pc[SADDLE_FIRST].hinges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Estimates P^-1 A, and discards P if that fails or finds a condition number above the limit. A limit of 0 keeps any P. */
static PetscErrorCode KeepIfBelow(KSP ksp, Saddle *saddle, PetscReal limit)
{
  const SetkaInterval *const range = &saddle->range[SADDLE_FIRST];

  PetscFunctionBegin;
  PetscCall(SaddleEstimate(ksp, SADDLE_FIRST, limit));
  if (limit == 0 || (!saddle->failure && range->high <= limit * range->low)) PetscFunctionReturn(PETSC_SUCCESS);
  saddle->failure = KSP_CONVERGED_ITERATING;
  PetscCall(SaddleBlockPCReset(&saddle->pc[SADDLE_FIRST]));
  PetscCall(SaddleSubPCsReset(&saddle->sub[SADDLE_FIRST], PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindOneThatWorks(KSP ksp, Saddle *saddle)
{
  const SaddleSystem *const system = &saddle->system;
  SaddleSubPCs *const       subs   = &saddle->sub[SADDLE_FIRST];
  SaddleBlockPC *const      P      = &saddle->pc[SADDLE_FIRST];
  PetscReal                 limit;

  PetscFunctionBegin;
  if (system->components > 1 && !subs->coupled) PetscCall(TryComponents(ksp, saddle));
  if (P->count) PetscCall(KeepIfBelow(ksp, saddle, MOST_BY_COMPONENTS));
  if (P->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindBreakEven(system, &limit));
  PetscCall(UseCoupled(ksp, saddle, system->components > 1 ? PCAMG : PCGMG));
  PetscCall(KeepIfBelow(ksp, saddle, limit));
  subs->coupled = (PetscBool)(P->count > 0);
  if (P->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Factor(ksp, saddle));
  PetscCall(SaddleDescribe(P, "a direct solver, since multigrid left a condition number above %.0f", (double)limit));
  PetscCall(SaddleEstimate(ksp, SADDLE_FIRST, 0));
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
  if (P->count) PetscFunctionReturn(SaddleEstimate(ksp, SADDLE_FIRST, 0));
  PetscCall(FindSourceOfP(ksp, saddle));
  if (saddle->failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (!strcmp(chosen, PCGMG) && saddle->system.apart) PetscCall(TryComponents(ksp, saddle));
  if (P->count) PetscFunctionReturn(SaddleEstimate(ksp, SADDLE_FIRST, 0));
  if (!strcmp(chosen, PCGMG) || !strcmp(chosen, PCAMG)) PetscCall(UseCoupled(ksp, saddle, chosen));
  else if (!chosen[0] && saddle->factor_A) PetscCall(Factor(ksp, saddle));
  else if (chosen[0] || saddle->like_mass)
    PetscCall(SaddleUseWhole(ksp, SADDLE_FIRST, chosen, PCSOR, saddle->source, "A"));
  else PetscFunctionReturn(FindOneThatWorks(ksp, saddle));
  PetscCall(SaddleEstimate(ksp, SADDLE_FIRST, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
