/*
  The set-up has three stages: the standard form, the preconditioners, and the estimates. Each is redone when it is out
  of date, also at the start of a solve, since PETSc does not tell a KSP that its matrix has changed in place.
*/
#include "ksp/saddle/saddle.h"
#include "sys/log.h"
#include "sys/matrix.h"
#include "sys/random.h"

static PetscErrorCode ReleaseSources(Saddle *saddle)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&saddle->source));
  for (int c = 0; c < SADDLE_MAX_COMPONENTS; c++) PetscCall(MatDestroy(&saddle->source_component[c]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyVectors(Saddle *saddle)
{
  PetscFunctionBegin;
  for (int f = 0; f < SADDLE_FIELDS; f++) {
    PetscCall(VecDestroy(&saddle->z[f]));
    PetscCall(VecDestroy(&saddle->r[f]));
    for (int k = 0; k < SADDLE_WORK; k++) PetscCall(VecDestroy(&saddle->work[f][k]));
  }
  PetscCall(VecDestroy(&saddle->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the vectors, and with them the chance to keep the preconditioners, if the fields have their old sizes. */
static PetscErrorCode UpdateVectors(KSP ksp, Saddle *saddle)
{
  int resized = !saddle->z[SADDLE_FIRST];

  PetscFunctionBegin;
  for (int f = 0; f < SADDLE_FIELDS && !resized; f++) {
    PetscInt old_size, size;

    PetscCall(VecGetLocalSize(saddle->z[f], &old_size));
    PetscCall(VecGetLocalSize(saddle->system.field[f].weight, &size));
    resized = size != old_size;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &resized, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ksp)));
  if (!resized) PetscFunctionReturn(PETSC_SUCCESS);
  saddle->has_pcs = PETSC_FALSE;
  /* PCs that have been used refuse another size. Before that, a reset would undo what the program has given them. */
  for (int f = 0; f < SADDLE_FIELDS && saddle->z[f]; f++) PetscCall(SaddleSubPCsReset(&saddle->sub[f], PETSC_FALSE));
  PetscCall(DestroyVectors(saddle));
  for (int f = 0; f < SADDLE_FIELDS; f++) {
    Vec model = saddle->system.field[f].weight;

    PetscCall(VecDuplicate(model, &saddle->z[f]));
    PetscCall(VecDuplicate(model, &saddle->r[f]));
    for (int k = 0; k < SADDLE_WORK - (f == SADDLE_FIRST); k++) PetscCall(VecDuplicate(model, &saddle->work[f][k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A preconditioner may be zero on the rows that were inactive when it was built, so it cannot be reused for others. */
static PetscErrorCode FollowInactiveRows(KSP ksp, Saddle *saddle)
{
  const SaddleField *field = saddle->system.field;
  uint64_t           now   = SetkaMix((uint64_t)field[SADDLE_FIRST].inactive_count);

  PetscFunctionBegin;
  for (int f = 0; f < SADDLE_FIELDS; f++)
    for (PetscInt k = 0; k < field[f].inactive_count; k++) now = SetkaMix(now ^ (uint64_t)field[f].inactive[k]);
  int changed = now != saddle->inactive;

  saddle->inactive = now;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &changed, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ksp)));
  if (changed) saddle->has_pcs = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restamp(Mat M, SetkaStamp *stamp, PetscBool *changed)
{
  SetkaStamp now;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetStamp(M, &now));
  if (!SetkaStampsAgree(now, *stamp)) *changed = PETSC_TRUE;
  *stamp = now;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves has_system false if the matrix is not finite. */
static PetscErrorCode UpdateSystem(KSP ksp, Saddle *saddle)
{
  PetscBool     changed = PETSC_FALSE, reuse;
  PetscLogEvent event;
  Mat           Amat, Pmat;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &Amat, &Pmat));
  PetscCall(Restamp(Amat, &saddle->stamp[0], &changed));
  PetscCall(Restamp(Pmat, &saddle->stamp[1], &changed));
  /* MatRetrieveValues() and a change to a block of a MATNEST, among others, leave the state of the matrix as it is. */
  if (!changed && saddle->has_system) {
    uint64_t now;

    PetscCall(SetkaMatFingerprint(saddle->system.matrix_free ? Pmat : Amat, &now));
    int differs = now != saddle->fingerprint;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &differs, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ksp)));
    changed = (PetscBool)differs;
  }
  if (changed) saddle->has_system = PETSC_FALSE;
  PetscCall(Restamp(saddle->schur_matrix, &saddle->stamp[2], &changed));
  PetscCall(PCGetReusePreconditioner(ksp->pc, &reuse));
  if (changed) saddle->has_ranges = PETSC_FALSE;
  if (changed && !reuse) saddle->has_pcs = PETSC_FALSE;
  if (saddle->has_system) PetscFunctionReturn(PETSC_SUCCESS);
  if (saddle->found_null_vectors) saddle->has_pcs = PETSC_FALSE;
  saddle->has_ranges = saddle->found_null_vectors = PETSC_FALSE;
  PetscCall(SetkaLogEvent("SaddleBlocks", &event));
  PetscCall(PetscLogEventBegin(event, ksp, 0, 0, 0));
  PetscCall(SaddleSystemReset(&saddle->system));
  PetscCall(SaddleSystemSetUp(ksp, saddle->given, &saddle->system));
  if (saddle->system.finite) {
    PetscCall(SetkaMatFingerprint(saddle->system.matrix_free ? Pmat : Amat, &saddle->fingerprint));
    PetscCall(UpdateVectors(ksp, saddle));
    PetscCall(FollowInactiveRows(ksp, saddle));
  }
  PetscCall(PetscLogEventEnd(event, ksp, 0, 0, 0));
  saddle->has_system = saddle->system.finite;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleUpdatePreconditioners(KSP ksp, Saddle *saddle)
{
  PetscFunctionBegin;
  if (!saddle->has_system || (saddle->has_pcs && saddle->has_ranges)) PetscFunctionReturn(PETSC_SUCCESS);
  if (saddle->failure) saddle->has_pcs = PETSC_FALSE;
  saddle->has_ranges = PETSC_FALSE;
  saddle->failure    = KSP_CONVERGED_ITERATING;
  if (!saddle->has_pcs) {
    for (int f = 0; f < SADDLE_FIELDS; f++) PetscCall(SaddleBlockPCReset(&saddle->pc[f]));
    PetscCall(SaddleFindWhetherLikeMass(saddle));
    for (int f = 0; f < SADDLE_FIELDS && !saddle->failure; f++) {
      PetscCall(ReleaseSources(saddle));
      PetscCall(f == SADDLE_FIRST ? SaddleChooseP(ksp) : SaddleChooseQ(ksp));
    }
    PetscCall(ReleaseSources(saddle));
  } else PetscCall(SaddleEstimate(ksp, SADDLE_FIRST, 0));
  PetscCall(SaddleEstimate(ksp, SADDLE_SECOND, 0));
  saddle->has_pcs = saddle->has_ranges = PETSC_TRUE;
  SaddleChooseFactors(saddle);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SaddleChooseFactors(Saddle *saddle)
{
  saddle->corrections = 0;
  if (saddle->has_ranges && !saddle->failure) saddle->choose_factors(saddle->range, saddle->factor);
  for (int f = 0; f < SADDLE_FIELDS; f++)
    if (saddle->asked[f] > 0) saddle->factor[f] = saddle->asked[f];
}

/* With PCFIELDSPLIT the preconditioners wait for the solve: programs set the PCs of the splits after KSPSetUp(). */
PetscErrorCode SaddleSetUp(KSP ksp)
{
  Saddle   *saddle = ksp->data;
  PetscBool is_fieldsplit;

  PetscFunctionBegin;
  PetscCall(SaddleDisableOuterPC(ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCFIELDSPLIT, &is_fieldsplit));
  if (is_fieldsplit != saddle->with_fieldsplit) saddle->has_system = saddle->has_pcs = PETSC_FALSE;
  saddle->with_fieldsplit = is_fieldsplit;
  PetscCall(UpdateSystem(ksp, saddle));
  PetscCall(is_fieldsplit ? SaddleDisableSplits(ksp) : SaddleUpdatePreconditioners(ksp, saddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleReset(KSP ksp)
{
  Saddle *saddle = ksp->data;

  PetscFunctionBegin;
  saddle->has_system = saddle->has_pcs = saddle->has_ranges = PETSC_FALSE;
  saddle->diagnosis                                         = NULL;
  PetscCall(ReleaseSources(saddle));
  PetscCall(DestroyVectors(saddle));
  PetscCall(SaddleSystemReset(&saddle->system));
  PetscCall(MatDestroy(&saddle->schur_matrix));
  for (int f = 0; f < SADDLE_FIELDS; f++) {
    PetscCall(ISDestroy(&saddle->given[f]));
    PetscCall(SaddleBlockPCReset(&saddle->pc[f]));
    PetscCall(SaddleSubPCsReset(&saddle->sub[f], PETSC_FALSE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
