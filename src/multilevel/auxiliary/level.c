/*
  The level above an auxiliary operator. Its smoother is ILU(0) of each rank's part of the patch, and its transfers copy the
  nodes of the grid. All but these copies happens on the patch and its halo, so a cycle costs little more than the stencil's.
*/
#include "multilevel/auxiliary/auxiliary.h"
#include "sys/random.h"

/* Copies the rows of the patch and its halo out of a whole vector, or adds them to v. */
static PetscErrorCode Pick(const SetkaAuxiliary *level, const PetscScalar whole[], InsertMode mode, Vec v)
{
  PetscScalar *part;

  PetscFunctionBegin;
  PetscCall(VecGetArray(v, &part));
  for (PetscInt k = 0; k < level->count; k++) part[k] = whole[level->row[k]] + (mode == ADD_VALUES ? part[k] : 0);
  PetscCall(VecRestoreArray(v, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reverse, into a vector that may end before the last of them. */
static PetscErrorCode Put(const SetkaAuxiliary *level, Vec v, PetscInt length, PetscScalar whole[])
{
  const PetscScalar *part;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &part));
  for (PetscInt k = 0; k < level->count && level->row[k] < length; k++) whole[level->row[k]] = part[k];
  PetscCall(VecRestoreArrayRead(v, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(const SetkaAuxiliary *level, PetscBool transpose)
{
  PetscFunctionBegin;
  PetscCall((transpose ? MatMultTranspose : MatMult)(level->A, level->x, level->r));
  PetscCall(VecAYPX(level->r, -1, level->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += S r. Overwrites r. */
static PetscErrorCode Relax(const SetkaAuxiliary *level, PetscBool transpose)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(level->r, level->inside, level->r));
  PetscCall((transpose ? PCApplyTranspose : PCApply)(level->smoother, level->r, level->step));
  PetscCall(VecAXPY(level->x, 1, level->step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves the rows beyond the grid, which is how the transfers reach them. r is the residual before and after. */
static PetscErrorCode SolveWells(const SetkaAuxiliary *level, PetscBool transpose)
{
  PetscFunctionBegin;
  if (level->rows == level->problem.rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(level->step, level->wells, level->r));
  PetscCall(VecAXPY(level->x, 1, level->step));
  PetscCall(Residual(level, transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Enter(SetkaLevel *base, SetkaPass pass PETSC_UNUSED, Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(b, &((SetkaAuxiliary *)base)->outer_b));
  PetscCall(VecGetArrayWrite(x, &((SetkaAuxiliary *)base)->outer_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Leave(SetkaLevel *base, SetkaPass pass PETSC_UNUSED, Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(VecRestoreArrayWrite(x, &((SetkaAuxiliary *)base)->outer_x));
  PetscCall(VecRestoreArrayRead(b, &((SetkaAuxiliary *)base)->outer_b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The level is the finest of an automatic cycle, so it is visited once, from zero and multiplicatively. */
static PetscErrorCode Down(SetkaLevel *base, SetkaPass pass)
{
  const SetkaAuxiliary *const level = (SetkaAuxiliary *)base;
  PetscScalar                *coarse;
  PetscInt                    nodes;

  PetscFunctionBegin;
  if (level->size) {
    PetscCall(Pick(level, level->outer_b, INSERT_VALUES, level->b));
    PetscCall(VecZeroEntries(level->x));
    PetscCall(VecCopy(level->b, level->r));
  }
  for (int j = 0; j < level->sweeps; j++) {
    PetscCall(Relax(level, pass.transpose));
    PetscCall(Residual(level, pass.transpose));
    PetscCall(SolveWells(level, pass.transpose));
  }
  PetscCall(VecGetLocalSize(base->coarse_b, &nodes));
  PetscCall(VecGetArrayWrite(base->coarse_b, &coarse));
  PetscCall(PetscArraycpy(coarse, level->outer_b, nodes));
  if (level->size) PetscCall(Put(level, level->r, nodes, coarse));
  PetscCall(VecRestoreArrayWrite(base->coarse_b, &coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Up(SetkaLevel *base, SetkaPass pass)
{
  const SetkaAuxiliary *const level = (SetkaAuxiliary *)base;
  const PetscScalar          *coarse;
  PetscInt                    nodes, rows;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(level->problem.aij, &rows, NULL));
  PetscCall(VecGetLocalSize(base->coarse_x, &nodes));
  PetscCall(VecGetArrayRead(base->coarse_x, &coarse));
  PetscCall(PetscArraycpy(level->outer_x, coarse, nodes));
  PetscCall(VecRestoreArrayRead(base->coarse_x, &coarse));
  if (!level->size) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = nodes; i < rows; i++) level->outer_x[i] = 0;
  PetscCall(Pick(level, level->outer_x, ADD_VALUES, level->x));
  for (int j = 0; j < level->sweeps; j++) {
    PetscCall(Residual(level, pass.transpose));
    PetscCall(SolveWells(level, pass.transpose));
    PetscCall(Relax(level, pass.transpose));
  }
  PetscCall(Put(level, level->x, rows, level->outer_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const SetkaLevel *base, PetscViewer viewer)
{
  const SetkaAuxiliary *const level = (const SetkaAuxiliary *)base;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "level 0: %" PetscInt_FMT " unknowns, almost a stencil; ilu on %" PetscInt_FMT
                                   " of them, and an auxiliary operator on the grid\n",
                                   level->rows, level->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the neighbours, by rows and by columns, to the rows in which v is not zero. Random values do not cancel. */
static PetscErrorCode Grow(Mat A, Vec v, Vec grown)
{
  PetscScalar *values;
  PetscInt     first, last;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &last));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt i = 0; i < last - first; i++)
    if (values[i] != 0) values[i] = 2 + SetkaRandom((uint64_t)first + (uint64_t)i);
  PetscCall(VecRestoreArray(v, &values));
  PetscCall(MatMult(A, v, grown));
  PetscCall(MatMultTransposeAdd(A, v, grown, grown));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The halo is a row of the identity to the smoother. */
static PetscErrorCode SetUpSmoother(const PetscScalar patch[], SetkaAuxiliary *level)
{
  PetscScalar *inside, *wells;
  PetscInt    *halo, count = 0, first, nodes;
  Mat          M;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(level->A, &first, NULL));
  PetscCall(PetscMalloc1(level->count, &halo));
  PetscCall(VecGetArrayWrite(level->inside, &inside));
  PetscCall(VecGetLocalSize(level->base.coarse_b, &nodes));
  PetscCall(MatGetDiagonal(level->A, level->wells));
  PetscCall(VecGetArray(level->wells, &wells));
  for (PetscInt k = 0; k < level->count; k++) {
    inside[k] = patch[level->row[k]] != 0, wells[k] = level->row[k] < nodes ? 0 : 1 / wells[k];
    if (inside[k] == 0) halo[count++] = first + k;
  }
  PetscCall(VecRestoreArray(level->wells, &wells));
  PetscCall(VecRestoreArrayWrite(level->inside, &inside));
  PetscCall(MatDuplicate(level->A, MAT_COPY_VALUES, &M));
  PetscCall(MatZeroRowsColumns(M, count, halo, 1, NULL, NULL));
  PetscCall(PetscFree(halo));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)M), &level->smoother));
  PetscCall(PCSetOptionsPrefix(level->smoother, "setka_patch_"));
  PetscCall(PCSetType(level->smoother, PCBJACOBI));
  PetscCall(PCSetOperators(level->smoother, M, M));
  PetscCall(PCSetUp(level->smoother));
  PetscCall(PCSetUpOnBlocks(level->smoother));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpPatch(Mat A, Vec misfits, SetkaAuxiliary *level)
{
  Vec *const         vectors[] = {&level->x, &level->r, &level->step, &level->wells};
  const Vec          reached   = misfits;
  const PetscScalar *values;
  PetscScalar        size;
  PetscInt           first, last;
  Vec                patch;
  IS                 rows;
  PetscMPIInt        ranks;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(misfits, &patch));
  PetscCall(Grow(A, misfits, patch));
  PetscCall(Grow(A, patch, reached));
  PetscCall(VecGetOwnershipRange(reached, &first, &last));
  PetscCall(PetscMalloc1(last - first, &level->row));
  PetscCall(VecGetArrayRead(reached, &values));
  for (PetscInt row = first; row < last; row++)
    if (values[row - first] != 0) level->row[level->count++] = row;
  PetscCall(VecRestoreArrayRead(reached, &values));
  PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)A), level->count, level->row, PETSC_COPY_VALUES, &rows));
  PetscCall(MatCreateSubMatrix(A, rows, rows, MAT_INITIAL_MATRIX, &level->A));
  PetscCall(ISDestroy(&rows));
  for (PetscInt k = 0; k < level->count; k++) level->row[k] -= first;
  PetscCall(MatCreateVecs(level->A, &level->inside, &level->b));
  for (int v = 0; v < 4; v++) PetscCall(VecDuplicate(level->b, vectors[v]));
  PetscCall(VecGetArrayRead(patch, &values));
  PetscCall(SetUpSmoother(values, level));
  PetscCall(VecRestoreArrayRead(patch, &values));
  PetscCall(VecDestroy(&patch));
  PetscCall(VecSum(level->inside, &size));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)A), &ranks));
  /* Where ranks share the patch, a sweep is a step of block Jacobi. */
  level->size = (PetscInt)PetscRealPart(size), level->sweeps = ranks > 1 ? 3 : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaAuxiliaryBuild(const SetkaProblem *problem, SetkaAuxiliary *level, SetkaChain *chain)
{
  static const SetkaLevelOps ops = {Enter, Leave, Down, Up, View};
  PetscReal                  any;
  Mat                        stencil;
  Vec                        misfits;

  PetscFunctionBegin;
  PetscCall(SetkaAuxiliaryReset(level));
  PetscCall(SetkaAuxiliaryOperator(problem, &stencil, &misfits));
  if (!stencil) PetscFunctionReturn(PETSC_SUCCESS);
  level->base = (SetkaLevel){.ops = &ops, .cycle_index = 1}, level->rows = problem->rows;
  level->problem = *problem, level->problem.A = stencil, level->problem.scaling = (SetkaScaling){0};
  PetscCall(MatGetSize(stencil, &level->problem.rows, NULL));
  PetscCall(MatCreateVecs(stencil, &level->base.coarse_x, &level->base.coarse_b));
  PetscCall(VecMax(misfits, NULL, &any));
  if (any > 0) PetscCall(SetUpPatch(problem->A, misfits, level));
  PetscCall(VecDestroy(&misfits));
  *chain = (SetkaChain){&level->base, &level->base, stencil, 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaAuxiliaryReset(SetkaAuxiliary *level)
{
  Vec *const vectors[] = {&level->base.coarse_b, &level->base.coarse_x, &level->inside, &level->b, &level->x, &level->r,
                          &level->step,          &level->wells};

  PetscFunctionBegin;
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); v++) PetscCall(VecDestroy(vectors[v]));
  PetscCall(PCDestroy(&level->smoother));
  PetscCall(MatDestroy(&level->A));
  PetscCall(MatDestroy(&level->problem.A));
  PetscCall(PetscFree(level->row));
  *level = (SetkaAuxiliary){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
