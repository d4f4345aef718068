#include "multilevel/guard.h"
#include <setka/multilevel.h>
#include "multilevel/sparse/hierarchy.h"
#include "sys/failure.h"
#include "sys/matrix.h"
#include "sys/symmetry.h"

/* A row sum between these, relative to the diagonal, is no rounding and yet may leave a region nearly floating. */
#define ROUNDING    1e-13
#define FIRM_GROUND 1e-5

typedef struct {
  PetscReal sum, diagonal, strongest, weakest;
} Row;

static inline void Scan(const SetkaCSR *part, PetscInt i, PetscInt diagonal_column, Row *row)
{
  for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) {
    const PetscReal size = PetscAbsScalar(part->value[k]);

    row->sum += PetscRealPart(part->value[k]);
    if (part->column[k] == diagonal_column) row->diagonal = PetscRealPart(part->value[k]);
    else if (size > 0) row->strongest = PetscMax(row->strongest, size), row->weakest = PetscMin(row->weakest, size);
  }
}

/*
  Whether the couplings are alike, and each row sum is zero or clearly of the sign of the diagonal. A matrix without any
  ground must also be symmetric: convection spreads its left null vector over many decades.
*/
static PetscErrorCode IsTame(Mat aij, PetscReal contrast, PetscBool *tame)
{
  enum { STRONGEST, MINUS_WEAKEST, ODD_SUM, GROUNDED, FINDINGS };
  PetscReal found[FINDINGS] = {0, -PETSC_MAX_REAL, 0, 0};
  SetkaRows rows;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(aij, &rows));
  for (PetscInt i = 0; i < rows.count; i++) {
    Row row = {.weakest = PETSC_MAX_REAL};

    Scan(&rows.own, i, i, &row);
    if (rows.ghost.start) Scan(&rows.ghost, i, -1, &row);
    const PetscReal size = PetscAbsReal(row.diagonal), ground = row.diagonal < 0 ? -row.sum : row.sum;

    if (PetscAbsReal(ground) > ROUNDING * size) found[ground < FIRM_GROUND * size ? ODD_SUM : GROUNDED] = 1;
    found[STRONGEST]     = PetscMax(found[STRONGEST], row.strongest);
    found[MINUS_WEAKEST] = PetscMax(found[MINUS_WEAKEST], -row.weakest);
  }
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, FINDINGS, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)aij)));
  *tame = (PetscBool)(found[ODD_SUM] == 0 && found[STRONGEST] / contrast <= -found[MINUS_WEAKEST]);
  if (*tame && found[GROUNDED] == 0) PetscCall(SetkaMatIsHermitian(aij, tame));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* gmg on the same grid or hierarchy. */
static PetscErrorCode CreateSubstitute(PC pc, const PetscInt grid[3], PC *gmg)
{
  Mat          A, pmat, given[SETKA_MAX_LEVELS];
  PetscInt     count;
  PetscOptions options;
  const char  *prefix;
  DM           dm;

  PetscFunctionBegin;
  PetscCall(PCCreate(PetscObjectComm((PetscObject)pc), gmg));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*gmg, (PetscObject)pc, 1));
  PetscCall(PetscObjectGetOptions((PetscObject)pc, &options));
  PetscCall(PetscObjectSetOptions((PetscObject)*gmg, options));
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  PetscCall(PCSetOptionsPrefix(*gmg, prefix));
  PetscCall(PCSetType(*gmg, PCGMG));
  PetscCall(PCGetOperators(pc, &A, &pmat));
  PetscCall(PCSetOperators(*gmg, A, pmat));
  PetscCall(PCGetDM(pc, &dm));
  if (dm) PetscCall(PCSetDM(*gmg, dm));
  PetscCall(SetkaPCGetProlongations(pc, given, &count));
  PetscCall(SetkaPCSetProlongations(*gmg, count, given));
  if (grid[0]) PetscCall(PCGMGSetGrid(*gmg, grid[0], grid[1], grid[2]));
  PetscCall(PCSetReusePreconditioner(*gmg, PETSC_TRUE)); /* it lasts until the next set-up of pc */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Substitute(PC pc, const PetscInt grid[3], SetkaGuard *guard)
{
  PetscBool failed;
  PCType    name;

  PetscFunctionBegin;
  PetscCall(CreateSubstitute(pc, grid, &guard->substitute));
  /* What gmg refuses, the program has not asked of it. */
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode refused = PCSetUp(guard->substitute);
  PetscCall(PetscPopErrorHandler());
  PetscCall(SetkaPCHasFailed(guard->substitute, &failed));
  if (!refused && !failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCDestroy(&guard->substitute));
  if (guard->verdict == SETKA_PROBE_SLOW) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCGetType(pc, &name));
  PetscCall(SetkaPCFail(pc, PC_SUBPC_ERROR,
                        "On this matrix %s %s, and gmg cannot take its place. Try -pc_type lu, or -pc_%s_check false "
                        "with -ksp_type fgmres",
                        name, SetkaProbeDescribe(guard->verdict), name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGuardSetUp(PC pc, PetscErrorCode (*apply)(void *pc, Vec r, Vec z), PetscReal tame_contrast,
                               const PetscInt grid[3], SetkaGuard *guard)
{
  const SetkaProbe probe = {
      .apply = apply, .context = pc, .reduction = 1e-3, .least = 1e-3, .most = 1e3, .steps = 100, .rate = 1};
  PetscBool failed, tame = PETSC_TRUE;
  Mat       pmat, aij;

  PetscFunctionBegin;
  PetscCall(SetkaPCHasFailed(pc, &failed));
  if (failed || guard->unchecked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCGetOperators(pc, NULL, &pmat));
  PetscCall(SetkaMatGetAIJ((PetscObject)pc, pmat, &aij));
  PetscCall(IsTame(aij, tame_contrast, &tame));
  if (!tame) PetscCall(SetkaProbeRun(&probe, aij, &guard->verdict));
  PetscCall(MatDestroy(&aij));
  guard->probed = (PetscBool)!tame;
  /* A slow probe has not come to the errors that B A sees least. */
  if (!tame && guard->verdict != SETKA_PROBE_SOUND) PetscCall(Substitute(pc, grid, guard));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGuardReset(PC pc, SetkaGuard *guard)
{
  PetscFunctionBegin;
  guard->probed = PETSC_FALSE;
  PetscCall(PCDestroy(&guard->substitute));
  PetscCall(SetkaPCAskForSetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGuardApply(PC pc, const SetkaGuard *guard, PetscBool transpose, Vec r, Vec z, PetscBool *done)
{
  PetscFunctionBegin;
  PetscCall(SetkaPCFlagIfFailed(pc, z, done));
  if (!guard->substitute) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall((transpose ? PCApplyTranspose : PCApply)(guard->substitute, r, z));
  *done = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGuardView(PC pc, const SetkaGuard *guard, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(SetkaPCViewFailure(pc, viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii || !guard->probed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "checked: the method %s%s\n", SetkaProbeDescribe(guard->verdict),
                                   guard->substitute ? ", so gmg is applied in its place" : ""));
  if (guard->substitute) PetscCall(PCView(guard->substitute, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGuardOption(PC pc, SetkaOptionItems PetscOptionsObject, SetkaGuard *guard)
{
  PetscBool check = (PetscBool)!guard->unchecked;
  PCType    type;
  char      option[64];

  PetscFunctionBegin;
  PetscCall(PCGetType(pc, &type));
  PetscCall(PetscSNPrintf(option, sizeof option, "-pc_%s_check", type));
  PetscCall(
      PetscOptionsBool(option, "Try the method out on a hard matrix, and else use gmg", NULL, check, &check, NULL));
  if (check == guard->unchecked) PetscCall(SetkaGuardReset(pc, guard));
  guard->unchecked = (PetscBool)!check;
  PetscFunctionReturn(PETSC_SUCCESS);
}
