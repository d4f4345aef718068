/*
  Which unknowns form which field. The program may have cut them into any number of pieces, in any order; the diagonal
  tells which of these are constraints. The diagonal of A has the sign that is the commoner one in K.
*/
#include "ksp/saddle/system.h"
#include <petscdmda.h>
#include <petscdmstag.h>
#include <petsc/private/kspimpl.h>

static PetscErrorCode Allocate(SaddleSplit *split, PetscInt count, const char source[])
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count, &split->piece));
  PetscCall(PetscCalloc1(count, &split->field));
  PetscCall(PetscCalloc1(count, &split->piece_dm));
  split->count  = count;
  split->source = source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Share(IS is, IS *copy)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)is));
  *copy = is;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromFieldSplit(PC pc, SaddleSplit *split)
{
  PetscInt count;
  KSP     *solvers;

  PetscFunctionBegin;
  PetscCall(PCSetUp(pc)); /* only this makes the splits of a DM or of the options */
  PetscCall(PCFieldSplitGetSubKSP(pc, &count, &solvers));
  PetscCall(Allocate(split, count, "the splits of PCFIELDSPLIT"));
  for (PetscInt p = 0; p < count; p++) {
    IS is;

    PetscCall(PCFieldSplitGetISByIndex(pc, p, &is));
    PetscCall(Share(is, &split->piece[p]));
    PetscCall(PetscObjectReference((PetscObject)solvers[p]->dm));
    split->piece_dm[p] = solvers[p]->dm;
  }
  PetscCall(PetscFree(solvers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every row must be in exactly one piece, on the rank that owns it. */
static PetscErrorCode IsPartition(Mat K, PetscInt count, const IS piece[], PetscBool complete, PetscBool *valid)
{
  PetscInt first, last, total = 0, bad = 0;
  char    *seen;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(K, &first, &last));
  PetscCall(PetscCalloc1(last - first, &seen));
  for (PetscInt p = 0; p < count; p++) {
    const PetscInt *rows;
    PetscInt        size;

    PetscCall(ISGetLocalSize(piece[p], &size));
    PetscCall(ISGetIndices(piece[p], &rows));
    for (PetscInt k = 0; k < size && !bad; k++) bad = rows[k] < first || rows[k] >= last || seen[rows[k] - first]++;
    PetscCall(ISRestoreIndices(piece[p], &rows));
    total += size;
  }
  PetscCall(PetscFree(seen));
  if (complete && total != last - first) bad = 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bad, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)K)));
  *valid = bad ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromGiven(Mat K, const IS given[SADDLE_FIELDS], SaddleSplit *split)
{
  const int known = given[SADDLE_FIRST] ? SADDLE_FIRST : SADDLE_SECOND, other = 1 - known;
  PetscInt  first, last;
  PetscBool valid;
  IS        sorted;

  PetscFunctionBegin;
  PetscCall(Allocate(split, SADDLE_FIELDS, "KSPSaddleSetIS()"));
  split->field[SADDLE_SECOND] = SADDLE_SECOND;
  PetscCall(Share(given[known], &split->piece[known]));
  PetscCall(IsPartition(K, 1, &given[known], PETSC_FALSE, &valid));
  if (given[other] || !valid) {
    PetscCall(Share(given[valid ? other : known], &split->piece[other]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetOwnershipRange(K, &first, &last));
  PetscCall(ISDuplicate(given[known], &sorted));
  PetscCall(ISSort(sorted));
  PetscCall(ISComplement(sorted, first, last, &split->piece[other]));
  PetscCall(ISDestroy(&sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromNest(Mat nest, SaddleSplit *split)
{
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(MatNestGetSize(nest, &count, NULL));
  if (count < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Allocate(split, count, "the blocks of the MATNEST"));
  PetscCall(MatNestGetISs(nest, split->piece, NULL));
  for (PetscInt p = 0; p < count; p++) PetscCall(PetscObjectReference((PetscObject)split->piece[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DM whose fields do not make up the matrix belongs to some larger problem, and is ignored. */
static PetscErrorCode FromDM(DM dm, Mat K, SaddleSplit *split)
{
  PetscInt  count  = 0;
  IS       *fields = NULL;
  char    **names  = NULL;
  DM       *dms    = NULL;
  PetscBool fits   = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(DMCreateFieldDecomposition(dm, &count, &names, &fields, &dms)); /* DMSTAG insists on all outputs */
  if (count >= 2) PetscCall(IsPartition(K, count, fields, PETSC_TRUE, &fits));
  if (fits) PetscCall(Allocate(split, count, "the fields of the DM"));
  for (PetscInt p = 0; p < count; p++) {
    if (fits) split->piece[p] = fields[p];
    else PetscCall(ISDestroy(&fields[p]));
    if (names) PetscCall(PetscFree(names[p]));
    if (dms && fits) split->piece_dm[p] = dms[p];
    else if (dms) PetscCall(DMDestroy(&dms[p]));
  }
  PetscCall(PetscFree(names));
  PetscCall(PetscFree(dms));
  PetscCall(PetscFree(fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromBlockSize(Mat K, PetscInt size, SaddleSplit *split)
{
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(K, &first, &last));
  PetscCall(Allocate(split, size, "the block size of the matrix"));
  for (PetscInt p = 0; p < size; p++)
    PetscCall(
        ISCreateStride(PetscObjectComm((PetscObject)K), (last - first) / size, first + p, size, &split->piece[p]));
  split->interleaved = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The constraints are the free rows whose diagonal entry lacks A's sign. */
static PetscErrorCode FromDiagonal(SaddleSystem *system)
{
  SaddleSplit *split = &system->split;
  PetscInt     first, last;

  PetscFunctionBegin;
  PetscCall(Allocate(split, SADDLE_FIELDS, "the diagonal"));
  split->field[SADDLE_SECOND] = SADDLE_SECOND;
  PetscCall(MatGetOwnershipRange(system->K, &first, &last));
  PetscCall(VecWhichGreaterThan(system->free, system->sign, &split->piece[SADDLE_SECOND]));
  PetscCall(ISComplement(split->piece[SADDLE_SECOND], first, last, &split->piece[SADDLE_FIRST]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A piece is a constraint if it has a free row but no diagonal entry of A's sign. If there is none, the matrix can only
  be [A B^T; -B C], and the last piece is taken. mixed tells that some piece has rows of both kinds.
*/
static PetscErrorCode AssignFields(SaddleSystem *system, PetscBool *mixed)
{
  SaddleSplit       *split       = &system->split;
  PetscInt           constraints = 0;
  PetscInt           first;
  const PetscScalar *sign, *is_free;

  PetscFunctionBegin;
  *mixed = PETSC_FALSE;
  PetscCall(VecGetOwnershipRange(system->sign, &first, NULL));
  PetscCall(VecGetArrayRead(system->sign, &sign));
  PetscCall(VecGetArrayRead(system->free, &is_free));
  for (PetscInt p = 0; p < split->count; p++) {
    const PetscInt *row;
    PetscInt        size;
    int             has[2] = {0, 0}; /* a free row without A's sign, and one with it */

    PetscCall(ISGetLocalSize(split->piece[p], &size));
    PetscCall(ISGetIndices(split->piece[p], &row));
    for (PetscInt k = 0; k < size; k++) has[PetscRealPart(sign[row[k] - first]) > 0] |= is_free[row[k] - first] != 0;
    PetscCall(ISRestoreIndices(split->piece[p], &row));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, has, 2, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)system->K)));
    if (has[0] && has[1]) *mixed = PETSC_TRUE;
    split->field[p] = has[0] && !has[1] ? SADDLE_SECOND : SADDLE_FIRST;
    constraints += split->field[p] == SADDLE_SECOND;
  }
  if (!constraints) split->field[split->count - 1] = SADDLE_SECOND;
  PetscCall(VecRestoreArrayRead(system->free, &is_free));
  PetscCall(VecRestoreArrayRead(system->sign, &sign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSplitReset(SaddleSplit *split)
{
  PetscFunctionBegin;
  for (PetscInt p = 0; p < split->count; p++) {
    PetscCall(ISDestroy(&split->piece[p]));
    PetscCall(DMDestroy(&split->piece_dm[p]));
  }
  PetscCall(PetscFree(split->piece_dm));
  PetscCall(PetscFree(split->piece));
  PetscCall(PetscFree(split->field));
  PetscCall(DMDestroy(&split->dm));
  PetscCall(DMDestroy(&split->cells));
  *split = (SaddleSplit){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The structure that the matrix or the DM carries, unless it cuts across the fields; else the diagonal. */
static PetscErrorCode FromStructure(KSP ksp, DM dm, PetscBool is_dmda, SaddleSystem *system)
{
  SaddleSplit *split = &system->split;
  PetscInt     block_size;
  PetscBool    is_nest, mixed = PETSC_FALSE;
  Mat          Amat;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &Amat, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)Amat, MATNEST, &is_nest));
  PetscCall(MatGetBlockSize(system->K, &block_size));
  if (is_nest) PetscCall(FromNest(Amat, split));
  else if (dm) {
    PetscCall(FromDM(dm, system->K, split));
    if (split->count) split->interleaved = is_dmda;
  }
  if (!split->count && block_size > 1) PetscCall(FromBlockSize(system->K, block_size, split));
  if (split->count) PetscCall(AssignFields(system, &mixed));
  if (mixed) PetscCall(SaddleSplitReset(split));
  if (!split->count) PetscCall(FromDiagonal(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field's rows are its pieces one after another, or node by node if they are interleaved. */
static PetscErrorCode JoinPieces(const SaddleSplit *split, int f, MPI_Comm comm, IS *rows)
{
  PetscInt count = 0;
  IS      *own;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(split->count, &own));
  for (PetscInt p = 0; p < split->count; p++)
    if (split->field[p] == f) own[count++] = split->piece[p];
  if (count == 1) PetscCall(Share(own[0], rows));
  else PetscCall(ISConcatenate(comm, count, own, rows));
  if (count > 1 && split->interleaved) PetscCall(ISSort(*rows));
  PetscCall(PetscFree(own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DMDA with the elements of a DMSTAG for its nodes. */
static PetscErrorCode CreateCells(DM stag, DM *cells)
{
  const PetscInt *widths[3] = {0};
  PetscInt        dim, n[3], parts[3];
  DMBoundaryType  boundary[3] = {DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE};

  PetscFunctionBegin;
  PetscCall(DMGetDimension(stag, &dim));
  PetscCall(DMStagGetGlobalSizes(stag, &n[0], &n[1], &n[2]));
  PetscCall(DMStagGetNumRanks(stag, &parts[0], &parts[1], &parts[2]));
  PetscCall(DMStagGetOwnershipRanges(stag, &widths[0], &widths[1], &widths[2]));
  PetscCall(DMStagGetBoundaryTypes(stag, &boundary[0], &boundary[1], &boundary[2]));
  if (dim == 2)
    PetscCall(DMDACreate2d(PetscObjectComm((PetscObject)stag), boundary[0], boundary[1], DMDA_STENCIL_STAR, n[0], n[1],
                           parts[0], parts[1], 1, 1, widths[0], widths[1], cells));
  if (dim == 3)
    PetscCall(DMDACreate3d(PetscObjectComm((PetscObject)stag), boundary[0], boundary[1], boundary[2], DMDA_STENCIL_STAR,
                           n[0], n[1], n[2], parts[0], parts[1], parts[2], 1, 1, widths[0], widths[1], widths[2],
                           cells));
  if (dim > 1) PetscCall(DMSetUp(*cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Destroys the DMDA, if there is one, unless it has these rows in its own order. */
static PetscErrorCode KeepIfNumbers(IS rows, DM *da)
{
  DMDALocalInfo info;
  PetscInt      count;
  PetscBool     sorted;

  PetscFunctionBegin;
  if (!*da) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMDAGetLocalInfo(*da, &info));
  PetscCall(ISGetLocalSize(rows, &count));
  PetscCall(ISSorted(rows, &sorted));
  int numbers = sorted && count == info.xm * info.ym * info.zm * info.dof;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &numbers, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)*da)));
  if (!numbers) PetscCall(DMDestroy(da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindDMs(DM dm, PetscBool is_dmda, SaddleSystem *system)
{
  SaddleSplit *const split = &system->split;
  PetscBool          is_stag, is_plex;
  PetscInt           dof = 0;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSTAG, &is_stag));
  if (is_stag) PetscCall(CreateCells(dm, &split->cells));
  if (is_dmda) PetscCall(DMDAGetDof(dm, &dof));
  if (dof > 1) PetscCall(DMDACreateCompatibleDMDA(dm, 1, &split->cells));
  if (dof > 1) PetscCall(DMDACreateCompatibleDMDA(dm, dof - 1, &split->dm));
  PetscCall(KeepIfNumbers(system->field[SADDLE_SECOND].rows, &split->cells));
  PetscCall(KeepIfNumbers(system->field[SADDLE_FIRST].rows, &split->dm));
  for (PetscInt p = 0; p < split->count && !split->dm; p++) {
    PetscCall(PetscObjectTypeCompare((PetscObject)split->piece_dm[p], DMPLEX, &is_plex));
    if (!is_plex || split->piece[p] != system->field[SADDLE_FIRST].rows) continue;
    split->dm = split->piece_dm[p], split->piece_dm[p] = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleFindSplit(KSP ksp, const IS given[SADDLE_FIELDS], SaddleSystem *system)
{
  const MPI_Comm comm  = PetscObjectComm((PetscObject)ksp);
  SaddleSplit   *split = &system->split;
  DM             dm    = ksp->dm;
  PetscBool      is_fieldsplit, is_shell, is_dmda, mixed, valid;
  PetscScalar    balance;
  Mat            Pmat;

  PetscFunctionBegin;
  PetscCall(VecSum(system->sign, &balance));
  if (PetscRealPart(balance) < 0) PetscCall(VecScale(system->sign, -1));
  PetscCall(KSPGetOperators(ksp, NULL, &Pmat));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSHELL, &is_shell));
  if (!dm || is_shell) PetscCall(MatGetDM(Pmat, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &is_dmda));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCFIELDSPLIT, &is_fieldsplit));
  if (is_fieldsplit) PetscCall(FromFieldSplit(ksp->pc, split));
  else if (given[SADDLE_FIRST] || given[SADDLE_SECOND]) PetscCall(FromGiven(system->K, given, split));
  else PetscCall(FromStructure(ksp, dm, is_dmda, system));
  PetscCall(IsPartition(system->K, split->count, split->piece, PETSC_TRUE, &valid));
  PetscCheck(valid, comm, PETSC_ERR_ARG_WRONG,
             "The index sets from %s do not split the matrix: each rank must list each of its own rows exactly once",
             split->source);
  if (is_fieldsplit) PetscCall(AssignFields(system, &mixed));
  for (int f = 0; f < SADDLE_FIELDS; f++) PetscCall(JoinPieces(split, f, comm, &system->field[f].rows));
  PetscCall(FindDMs(dm, is_dmda, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}
