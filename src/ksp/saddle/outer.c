/*
  PETSc sets up the PC of every KSP, and its default, ILU, fails on a saddle point. So that PC is turned into PCNONE,
  unless another solver needs it or it is PCFIELDSPLIT, whose splits and PCs we use. There the same is done to each PC
  that nobody has asked for.
*/
#include <petsc/private/pcimpl.h>
#include <setka/multilevel.h>
#include "ksp/saddle/saddle.h"

static const char *const suffix[SADDLE_FIELDS] = {"saddle_a_", "saddle_schur_"};

/* The value of -<prefix>pc_type, or an empty string. */
PetscErrorCode SaddleGetTypedPC(KSP ksp, const char prefix[], char type[64])
{
  PetscFunctionBegin;
  type[0] = 0;
  PetscCall(PetscOptionsGetString(((PetscObject)ksp)->options, prefix, "-pc_type", type, 64, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the PC of a solver has no type or one of PETSc's defaults, and the type that its options ask for. */
static PetscErrorCode InspectPC(KSP ksp, KSP solver, PetscBool *is_default, char typed[64])
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)solver->pc, is_default, PCNONE, PCILU, PCICC, PCBJACOBI, ""));
  if (!((PetscObject)solver->pc)->type_name) *is_default = PETSC_TRUE;
  PetscCall(SaddleGetTypedPC(ksp, ((PetscObject)solver)->prefix, typed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleDisableOuterPC(KSP ksp)
{
  Saddle   *saddle = ksp->data;
  PetscBool is_fieldsplit, is_default;
  char      typed[64];
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &is_fieldsplit));
  if (is_fieldsplit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InspectPC(ksp, ksp, &is_default, typed));
  if (!is_default && !typed[0])
    PetscCall(PetscStrncpy(saddle->unused_pc, ((PetscObject)pc)->type_name, sizeof saddle->unused_pc));
  /* A PC that has another owner stays, if it is in use or was chosen for the whole matrix. */
  if (((PetscObject)pc)->refct == 1 || (!pc->setupcalled && (is_default || typed[0]))) PetscCall(PCSetType(pc, PCNONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solvers of the splits, which the caller frees; NULL without PCFIELDSPLIT. */
static PetscErrorCode GetSplitSolvers(KSP ksp, KSP **solvers)
{
  const Saddle *saddle = ksp->data;
  PetscBool     is_fieldsplit;

  PetscFunctionBegin;
  *solvers = NULL;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCFIELDSPLIT, &is_fieldsplit));
  if (is_fieldsplit && saddle->has_system) PetscCall(PCFieldSplitGetSubKSP(ksp->pc, NULL, solvers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the program or its options have chosen a PC for a split of field f. gmg on a whole field does not count: it is
  built by us, with the split's prefix, so that it learns all that we know of A.
*/
static PetscErrorCode InspectSplits(KSP ksp, const KSP solvers[], int f, PetscBool *chosen, const char **gmg_prefix)
{
  const SaddleSplit *split  = &((Saddle *)ksp->data)->system.split;
  PetscInt           pieces = 0;

  PetscFunctionBegin;
  *chosen = PETSC_FALSE, *gmg_prefix = NULL;
  for (PetscInt p = 0; solvers && p < split->count; p++) {
    const char *const prefix = ((PetscObject)solvers[p])->prefix;
    PetscBool         is_default;
    char              typed[64];

    if (split->field[p] != f) continue;
    PetscCall(InspectPC(ksp, solvers[p], &is_default, typed));
    if (typed[0] || !is_default) *chosen = PETSC_TRUE;
    *gmg_prefix = !pieces++ && f == SADDLE_FIRST && !strcmp(typed, PCGMG) ? prefix : NULL;
  }
  if (*gmg_prefix) *chosen = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a standard form, as for a matrix with a NaN, nothing tells the fields, and each split is judged by itself. */
static PetscErrorCode DisableEachSplit(KSP ksp)
{
  PetscInt count;
  KSP     *solvers;

  PetscFunctionBegin;
  if (ksp->pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCSetUp(ksp->pc));
  PetscCall(PCFieldSplitGetSubKSP(ksp->pc, &count, &solvers));
  for (PetscInt p = 0; p < count; p++) {
    PetscBool is_default;
    char      typed[64];

    PetscCall(InspectPC(ksp, solvers[p], &is_default, typed));
    if (typed[0] ? !strcmp(typed, PCGMG) : is_default) PetscCall(PCSetType(solvers[p]->pc, PCNONE));
  }
  PetscCall(PetscFree(solvers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleDisableSplits(KSP ksp)
{
  const SaddleSplit *split = &((Saddle *)ksp->data)->system.split;
  KSP               *solvers;

  PetscFunctionBegin;
  PetscCall(GetSplitSolvers(ksp, &solvers));
  if (!solvers) PetscCall(DisableEachSplit(ksp));
  for (int f = 0; solvers && f < SADDLE_FIELDS; f++) {
    const char *gmg_prefix;
    PetscBool   chosen;

    PetscCall(InspectSplits(ksp, solvers, f, &chosen, &gmg_prefix));
    for (PetscInt p = 0; p < split->count && !chosen; p++)
      if (split->field[p] == f) PetscCall(PCSetType(solvers[p]->pc, PCNONE));
  }
  PetscCall(PetscFree(solvers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the field's preconditioner with the PCs of its splits, if any was chosen. */
PetscErrorCode SaddleBorrowSplits(KSP ksp, int f)
{
  Saddle            *saddle = ksp->data;
  const SaddleSplit *split  = &saddle->system.split;
  const SaddleField *field  = &saddle->system.field[f];
  const char        *gmg_prefix;
  PetscInt           start;
  PetscBool          chosen;
  KSP               *solvers;

  PetscFunctionBegin;
  PetscCall(GetSplitSolvers(ksp, &solvers));
  PetscCall(InspectSplits(ksp, solvers, f, &chosen, &gmg_prefix));
  PetscCall(VecGetOwnershipRange(field->weight, &start, NULL));
  for (PetscInt p = 0; chosen && p < split->count; p++) {
    PetscInt size;
    IS       rows = NULL;

    if (split->field[p] != f) continue;
    PetscCall(ISGetLocalSize(split->piece[p], &size));
    if (split->piece[p] != field->rows)
      PetscCall(ISCreateStride(PetscObjectComm((PetscObject)ksp), size, start, 1, &rows));
    start += size;
    PetscCall(SaddleBlockPCAdd(&saddle->pc[f], solvers[p]->pc, rows));
    PetscCall(ISDestroy(&rows));
  }
  if (chosen)
    PetscCall(PetscStrncpy(saddle->pc[f].description, "the PC of PCFIELDSPLIT, without its Krylov solver",
                           sizeof saddle->pc[f].description));
  PetscCall(PetscFree(solvers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Our own prefix, unless the type was typed elsewhere: as -pc_type, which then means A, or as gmg for a split. */
PetscErrorCode SaddleGetSubPrefix(KSP ksp, int f, char prefix[], size_t size)
{
  const char *const outer = ((PetscObject)ksp)->prefix ? ((PetscObject)ksp)->prefix : "";
  const char       *gmg_prefix;
  char              typed[64];
  PetscBool         chosen;
  KSP              *solvers;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(prefix, size, "%s%s", outer, suffix[f]));
  PetscCall(SaddleGetTypedPC(ksp, prefix, typed));
  if (typed[0] || f != SADDLE_FIRST) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SaddleGetTypedPC(ksp, outer, typed));
  if (typed[0] && strcmp(typed, PCNONE) != 0 && strcmp(typed, PCFIELDSPLIT) != 0)
    PetscCall(PetscStrncpy(prefix, outer, size));
  PetscCall(GetSplitSolvers(ksp, &solvers));
  PetscCall(InspectSplits(ksp, solvers, f, &chosen, &gmg_prefix));
  if (gmg_prefix) PetscCall(PetscStrncpy(prefix, gmg_prefix, size));
  PetscCall(PetscFree(solvers));
  PetscFunctionReturn(PETSC_SUCCESS);
}
