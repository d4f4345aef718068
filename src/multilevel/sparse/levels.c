#include <petscdmda.h>
#include "multilevel/sparse/levels.h"
#include "multilevel/sparse/galerkin.h"
#include "multilevel/sparse/order.h"
#include "sys/check.h"
#include "sys/failure.h"
#include "sys/log.h"
#include "sys/matrix.h"
#include "sys/pages.h"

/* Roughness counts in 64ths of Gershgorin's ratio. The roughest rows are set apart, up to one in ROUGH_SHARE. */
enum { GRADES = 256, GRADES_PER_UNIT = 64, LEAST_ROUGH = 3, ROUGH_SHARE = 12 };

/* What the arenas are likely to hand out, for each row of the finest level. */
#define BYTES_PER_ROW 64

/* The diagonal entry of a row, and the sum of the magnitudes of the others. */
static inline PetscScalar ScanRow(const SetkaRows *rows, PetscInt i, PetscReal *others)
{
  const SetkaCSR own = rows->own;
  PetscInt       at  = own.start[i];
  PetscReal      sum = 0;

  for (PetscInt e = at; e < own.start[i + 1]; e++) at += own.column[e] < i, sum += PetscAbsScalar(own.value[e]);
  if (rows->ghost.start)
    for (PetscInt e = rows->ghost.start[i]; e < rows->ghost.start[i + 1]; e++)
      sum += PetscAbsScalar(rows->ghost.value[e]);
  const PetscScalar diagonal = at < own.start[i + 1] && own.column[at] == i ? own.value[at] : 0;
  *others                    = isfinite(sum) ? sum - PetscAbsScalar(diagonal) : sum;
  return diagonal;
}

static void RefuseZeroDiagonal(PCType name, PetscInt row, PetscBool finest, PetscBool lone, SetkaFault *fault)
{
  SetkaFaultSet(fault, PETSC_ERR_ARG_WRONG,
                "%s divides by the diagonal, but it is zero in row %" PetscInt_FMT " of %s. %s", name, row,
                finest ? "the matrix" : "a coarse matrix",
                lone ? "The whole row is zero: put 1 on its diagonal"
                     : "For a saddle point use -ksp_type bpcg or -pc_type fieldsplit");
}

static int ChooseRoughFrom(const PetscInt counts[GRADES], PetscInt rows)
{
  int from = GRADES;

  for (PetscInt rough = 0; from > LEAST_ROUGH && rough + counts[from - 1] <= rows / ROUGH_SHARE;)
    rough += counts[--from];
  return from;
}

/* One pass over the matrix: its diagonal, bound and rough rows, whether it is finite, and whether it has lone rows. */
static PetscErrorCode Survey(PC pc, SetkaArena *arena, SetkaSparseLevel *level, PetscBool finest, PetscBool *any_lone)
{
  const MPI_Comm comm  = PetscObjectComm((PetscObject)pc);
  SetkaFault     fault = {0};
  SetkaRows      rows;
  PCType         name;
  PetscReal      bound = 1, lone = 0, infinite = 0;
  PetscInt       counts[GRADES] = {0};

  PetscFunctionBegin;
  PetscCall(PCGetType(pc, &name));
  PetscCall(SETKA_TAKE(arena, level->rows, &level->diagonal));
  PetscCall(SETKA_TAKE_ZEROED(arena, level->rows, &level->roughness));
  PetscCall(SetkaMatGetRows(level->A, &rows));
  for (PetscInt i = 0; i < rows.count && infinite == 0; i++) {
    PetscReal       others;
    const PetscReal diagonal = PetscAbsScalar(level->diagonal[i] = ScanRow(&rows, i, &others));

    if (!isfinite(others)) infinite = 1;
    else if (others == 0 && !SetkaRowIsCoupled(&rows, i) && (diagonal > 0 || !finest)) lone = 1;
    else if (diagonal == 0) RefuseZeroDiagonal(name, rows.first + i, finest, (PetscBool)(others == 0), &fault);
    else {
      const PetscReal ratio = 1 + others / diagonal;

      bound = PetscMax(bound, ratio);
      if (ratio >= 2 + (PetscReal)LEAST_ROUGH / GRADES_PER_UNIT)
        counts[level->roughness[i] = (uint8_t)PetscMin((ratio - 2) * GRADES_PER_UNIT, GRADES - 1)]++;
    }
  }
  PetscCall(SetkaMatRestoreRows(level->A, &rows));
  PetscReal found[3] = {bound, lone, infinite};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 3, MPIU_REAL, MPIU_MAX, comm));
  PetscCheck(found[2] == 0, comm, PETSC_ERR_FP,
             "The entries of a row of the matrix add up to Inf. Scale the equations");
  PetscCall(SetkaFaultRaise(comm, &fault));
  level->bound      = found[0];
  level->rough_from = ChooseRoughFrom(counts, level->rows);
  *any_lone         = (PetscBool)(found[1] > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ones, but zeros for the lone rows and for the columns that they copy. */
static PetscErrorCode FillMasks(Mat P, const SetkaSparseLevel *level, Vec row_mask, Vec column_mask)
{
  const SetkaTransfer *t = &level->transfer;
  SetkaRows            rows;
  PetscInt            *copy;
  PetscScalar         *mask;

  PetscFunctionBegin;
  PetscCall(SetkaTransferFindCopies(t, &copy));
  PetscCall(SetkaMatGetRows(level->A, &rows));
  PetscCall(VecGetArrayWrite(row_mask, &mask));
  for (PetscInt i = 0; i < rows.count; i++) {
    const PetscInt j = SetkaTransferCopied(t, i);

    mask[i] = j >= 0 && copy[j] == rows.first + i && !SetkaRowIsCoupled(&rows, i) ? 1 : 0;
  }
  PetscCall(VecRestoreArrayWrite(row_mask, &mask));
  PetscCall(MatMultTranspose(P, row_mask, column_mask));
  PetscCall(VecGetArray(column_mask, &mask));
  for (PetscInt j = 0; j < t->columns; j++) mask[j] = PetscRealPart(mask[j]) < 0.5 ? 1 : 0;
  PetscCall(VecRestoreArray(column_mask, &mask));
  PetscCall(VecGetArrayWrite(row_mask, &mask));
  for (PetscInt i = 0; i < rows.count; i++) mask[i] = SetkaRowIsCoupled(&rows, i) ? 1 : 0;
  PetscCall(VecRestoreArrayWrite(row_mask, &mask));
  PetscCall(SetkaMatRestoreRows(level->A, &rows));
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MaskLoneRows(Mat P, SetkaSparseLevel *level)
{
  Vec row_mask, column_mask;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(P, &column_mask, &row_mask));
  PetscCall(FillMasks(P, level, row_mask, column_mask));
  if (level->masked) PetscCall(MatCopy(P, level->masked, SAME_NONZERO_PATTERN));
  else PetscCall(MatDuplicate(P, MAT_COPY_VALUES, &level->masked));
  PetscCall(MatDiagonalScale(level->masked, row_mask, column_mask));
  PetscCall(SetkaTransferSetUp(level->masked, &level->transfer));
  PetscCall(VecDestroy(&row_mask));
  PetscCall(VecDestroy(&column_mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the DMs carry the state of a nonlinear or time-dependent problem to the coarse one. */
static PetscErrorCode RestrictState(DM coarse, DM fine, Mat P)
{
  Mat       injection = NULL;
  Vec       scale;
  PetscBool is_da;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)fine, DMDA, &is_da));
  if (is_da) PetscCall(DMHasCreateInjection(coarse, &is_da));
  if (is_da) PetscCall(DMCreateInjection(coarse, fine, &injection));
  PetscCall(DMCreateInterpolationScale(coarse, fine, P, &scale));
  PetscCall(DMRestrict(fine, P, scale, injection, coarse));
  PetscCall(VecDestroy(&scale));
  PetscCall(MatDestroy(&injection));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rediscretise(PC pc, const SetkaHierarchy *h, PetscInt k, SetkaSparseLevel *level,
                                   PetscBool *failed)
{
  PetscErrorCode (*compute)(KSP, Mat, Mat, void *);
  PetscErrorCode error;
  void          *context;
  KSP            ksp;

  PetscFunctionBegin;
  PetscCall(DMKSPGetComputeOperators(h->dm[k + 1], &compute, &context));
  PetscCheck(compute, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "Rediscretised levels need a DM and KSPSetComputeOperators(), which the program has not called. Galerkin "
             "levels need neither");
  PetscCall(RestrictState(h->dm[k], h->dm[k + 1], h->P[k + 1]));
  if (level->assembled) PetscCall(MatZeroEntries(level->assembled));
  else PetscCall(DMCreateMatrix(h->dm[k], &level->assembled));
  const Mat A = level->assembled;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)pc), &ksp));
  PetscCall(KSPSetDM(ksp, h->dm[k]));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(DMKSPGetComputeOperators(h->dm[k], &compute, &context));
  if (!compute) PetscCall(DMKSPGetComputeOperators(h->dm[h->levels - 1], &compute, &context));
  PetscCall(MatDestroy(&level->A));
  error = compute(ksp, A, A, context);
  if (!error) error = SetkaMatGetAIJ((PetscObject)pc, A, &level->A);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(error);
  PetscCall(SetkaPCCheckFinite(pc, level->A, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What depends on the hierarchy alone. */
static PetscErrorCode SetUpTransfers(SetkaLevels *levels)
{
  const SetkaHierarchy *h = &levels->hierarchy;

  PetscFunctionBegin;
  for (PetscInt k = 1; k < h->levels; k++) {
    SetkaSparseLevel *level = &levels->level[k], *below = level - 1;

    if (h->P[k]) PetscCall(SetkaTransferSetUp(h->P[k], &level->transfer));
    else PetscCall(SetkaTransferSetPairs(&h->pairs[k], &level->transfer));
    below->rows = level->transfer.columns;
    if (k == 1) {
      PetscCall(SetkaMallocFull(below->rows, &below->place));
      PetscCall(SetkaPlaceCoarsest(&level->transfer, &levels->scratch, below->place));
    }
    PetscCall(SetkaMallocFull(level->transfer.rows, &level->place));
    PetscCall(SetkaPlaceByParents(&level->transfer, below->place, &levels->scratch, level->place));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes level k, and makes the matrix of the one below. same says that the pattern of its matrix has not changed. */
static PetscErrorCode Descend(PC pc, SetkaLevels *levels, PetscInt k, PetscBool rediscretise, PetscBool *same)
{
  SetkaHierarchy   *h     = &levels->hierarchy;
  SetkaSparseLevel *level = &levels->level[k], *below = level - 1;
  PetscBool         any_lone = PETSC_FALSE;
  const PetscBool   first    = (PetscBool)(!levels->pattern.id);

  PetscFunctionBegin;
  PetscCall(Survey(pc, &levels->arena, level, (PetscBool)(k == h->levels - 1), &any_lone));
  if (any_lone && !level->masked) *same = PETSC_FALSE;
  if (first || any_lone || level->masked) {
    if (any_lone) PetscCall(SetkaHierarchyAssemble(h, k, PetscObjectComm((PetscObject)pc)));
    if (level->masked) PetscCall(SetkaTransferSetUp(h->P[k], &level->transfer));
    if (any_lone || level->masked) PetscCall(MaskLoneRows(h->P[k], level));
    PetscCall(PetscFree(level->passive));
    PetscCall(SetkaTransferFindPassive(&level->transfer, PetscObjectComm((PetscObject)pc), &level->passive));
  }
  if (rediscretise) PetscCall(Rediscretise(pc, h, k - 1, below, &levels->failed));
  else if (h->product[k]) PetscCall(PetscObjectReference((PetscObject)(below->A = h->product[k])));
  else
    PetscCall(SetkaGalerkin(level->A, level->masked ? level->masked : h->P[k], &level->transfer, below->place,
                            &levels->arena, &levels->scratch, same, &below->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(PC pc, Mat aij, const SetkaHierarchyRequest *request, SetkaLevels *levels)
{
  SetkaHierarchy       *h      = &levels->hierarchy;
  SetkaHierarchyRequest wanted = *request;
  SetkaSparseLevel     *finest;
  SetkaPatternStamp     pattern = levels->pattern;
  PetscLogEvent         event;
  PetscBool             current, same;

  PetscFunctionBegin;
  PetscCall(SetkaHierarchyIsCurrent(h, pc, aij, &current));
  PetscCall(SetkaMatRestampPattern(aij, &pattern, &same));
  /* A grid that was recognised from one pattern need not fit another. */
  if (!current || (h->grid.source == SETKA_GRID_RECOGNISED && !same)) {
    same = PETSC_FALSE;
    PetscCall(SetkaLevelsReset(levels));
    PetscCall(SetkaLogEvent("SetkaHierarchy", &event));
    PetscCall(PetscLogEventBegin(event, pc, 0, 0, 0));
    wanted.pairs_suffice = (PetscBool)!request->coarse_dms;
    PetscCall(SetkaHierarchyBuild(pc, aij, &wanted, h));
    PetscCall(PetscLogEventEnd(event, pc, 0, 0, 0));
  }
  finest = &levels->level[h->levels - 1];
  PetscCall(PetscObjectReference((PetscObject)aij));
  PetscCall(MatDestroy(&finest->A));
  finest->A = aij;
  PetscCall(MatGetLocalSize(aij, &finest->rows, NULL));
  PetscCall(SetkaLogEvent("SetkaLevels", &event));
  PetscCall(PetscLogEventBegin(event, pc, 0, 0, 0));
  levels->arena.expected = levels->scratch.expected = BYTES_PER_ROW * (size_t)finest->rows;
  SetkaArenaRewind(&levels->arena);
  if (!levels->pattern.id) PetscCall(SetUpTransfers(levels));
  for (PetscInt k = h->levels - 1; k > 0 && !levels->failed; k--)
    PetscCall(Descend(pc, levels, k, request->coarse_dms, &same));
  PetscCall(PetscLogEventEnd(event, pc, 0, 0, 0));
  levels->pattern = pattern;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLevelsSetUp(PC pc, Mat aij, const SetkaHierarchyRequest *request, SetkaLevels *levels)
{
  PetscFunctionBegin;
  levels->count = 0, levels->failed = PETSC_FALSE;
  const PetscErrorCode error = Build(pc, aij, request, levels);

  PetscCall(SetkaArenaReset(&levels->scratch));
  if (error || levels->failed) PetscCall(SetkaLevelsReset(levels));
  PetscCall(error);
  levels->count = levels->hierarchy.levels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLevelsDropMatrices(SetkaLevels *levels)
{
  Mat coarsest; /* outside the arena */

  PetscFunctionBegin;
  PetscCall(MatDuplicate(levels->level[0].A, MAT_COPY_VALUES, &coarsest));
  for (PetscInt k = 1; k < levels->count; k++) {
    PetscCall(MatDestroy(&levels->level[k - 1].A));
    levels->level[k].diagonal = NULL, levels->level[k].roughness = NULL;
  }
  levels->level[0].A = coarsest;
  PetscCall(SetkaArenaReset(&levels->arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLevelsReset(SetkaLevels *levels)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < levels->hierarchy.levels; k++) {
    SetkaSparseLevel *level = &levels->level[k];

    PetscCall(MatDestroy(&level->A));
    PetscCall(MatDestroy(&level->masked));
    PetscCall(MatDestroy(&level->assembled));
    PetscCall(PetscFree(level->passive));
    PetscCall(PetscFree(level->place));
    PetscCall(SetkaTransferReset(&level->transfer));
  }
  PetscCall(SetkaArenaReset(&levels->arena));
  PetscCall(SetkaHierarchyReset(&levels->hierarchy));
  levels->count = 0, levels->pattern.id = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLevelsViewOne(const SetkaLevels *levels, PetscInt k, PetscInt depth, PetscViewer viewer)
{
  const SetkaSparseLevel *level      = &levels->level[k];
  PetscInt                counts[2]  = {level->rows, level->rows};
  char                    region[64] = "";

  PetscFunctionBegin;
  for (PetscInt i = 0; level->passive && i < level->rows; i++) counts[1] -= level->passive[i];
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)levels->level[0].A)));
  if (level->passive)
    PetscCall(PetscSNPrintf(region, sizeof region, ", %" PetscInt_FMT " in the refined region", counts[1]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "level %" PetscInt_FMT ": %" PetscInt_FMT " unknowns%s\n", depth, counts[0],
                                   region));
  PetscFunctionReturn(PETSC_SUCCESS);
}
