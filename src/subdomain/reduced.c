#include "subdomain/reduced.h"
#include "sys/failure.h"
#include "sys/matrix.h"
#include "sys/pages.h"
#include "sys/survey.h"
#include "sys/symmetry.h"

static PetscErrorCode CheckSuitable(const SetkaReduced *problem)
{
  const SetkaDecoupled *decoupled = &problem->decoupled;
  const char           *name;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetType(problem->owner, &name));
  PetscCheck(decoupled->zero_row < 0, problem->comm, PETSC_ERR_ARG_WRONG,
             "%s found only zeros in row %" PetscInt_FMT " of the matrix. Put 1 on the diagonal of an unused row", name,
             decoupled->zero_row);
  if (problem->any_matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(problem->symmetric, problem->comm, PETSC_ERR_SUP,
             "%s needs a symmetric matrix, but this one is not symmetric, even without its boundary rows. Try "
             "-pc_type schwarz",
             name);
  PetscCheck(decoupled->sign, problem->comm, PETSC_ERR_SUP,
             "%s needs a definite matrix, but the diagonal entry of row %" PetscInt_FMT
             " is zero or differs in sign from the others. Try -pc_type schwarz, or -ksp_type bpcg for a saddle point",
             name, decoupled->odd_row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaReducedSetUp(PC pc, Mat A, PetscBool any_matrix, SetkaReduced *problem, PetscBool *failed)
{
  const PetscObject owner = (PetscObject)pc;
  PetscInt          count;

  PetscFunctionBegin;
  problem->owner      = owner;
  problem->comm       = PetscObjectComm(owner);
  problem->given      = A;
  problem->any_matrix = any_matrix;
  PetscCall(PetscObjectReference((PetscObject)A)); /* a PC that is reused lets go of it */
  PetscCall(SetkaMatGetAIJ(owner, A, &problem->aij));
  PetscCall(SetkaPCCheckFinite(pc, problem->aij, failed));
  if (*failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaDecoupledFind(problem->aij, &problem->decoupled));
  PetscCall(SetkaMatRestIsHermitian(problem->aij, &problem->decoupled, &problem->symmetric));
  PetscCall(CheckSuitable(problem));
  problem->definite = problem->symmetric && problem->decoupled.sign ? PETSC_TRUE : PETSC_FALSE;
  problem->sign     = problem->definite ? (PetscReal)problem->decoupled.sign : 1;
  PetscCall(MatGetBlockSize(A, &problem->bs));
  PetscCall(MatGetLocalSize(A, &count, NULL));
  PetscCall(SetkaLayoutOfCount(problem->comm, count, &problem->rows));
  PetscCall(SetkaLayoutOfCount(problem->comm, count / problem->bs, &problem->nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaReducedForget(SetkaReduced *problem)
{
  PetscFunctionBegin;
  PetscCall(SetkaTableReset(&problem->A));
  PetscCall(SetkaTableReset(&problem->weights));
  PetscCall(VecDestroy(&problem->diagonal));
  PetscCall(VecDestroy(&problem->pins));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaReducedReset(SetkaReduced *problem)
{
  PetscFunctionBegin;
  PetscCall(SetkaReducedForget(problem));
  PetscCall(SetkaDecoupledReset(&problem->decoupled));
  PetscCall(MatDestroy(&problem->given));
  PetscCall(MatDestroy(&problem->aij));
  PetscCall(MatDestroy(&problem->decoupled_columns));
  PetscCall(PetscLayoutDestroy(&problem->rows));
  PetscCall(PetscLayoutDestroy(&problem->nodes));
  *problem = (SetkaReduced){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  d holds the magnitudes of the diagonal in the entry's row and column, negative for a decoupled one. What an assembly leaves
  of an exact zero is dropped: it may stand on one side of the diagonal only, and would tie floating parts together.
*/
static inline PetscErrorCode Keep(SetkaReduced *problem, SetkaEntries *decoupled_columns, PetscInt column,
                                  PetscScalar value, PetscScalar row_d, PetscScalar column_d)
{
  const PetscReal least = PetscMin(PetscRealPart(row_d), PetscRealPart(column_d));

  PetscFunctionBeginHot;
  if (least >= 0 && PetscAbsScalar(value) > 32 * PETSC_MACHINE_EPSILON * least)
    PetscCall(SetkaTableAdd(&problem->A, column, problem->sign * value));
  else if (least < 0 && PetscRealPart(row_d) >= 0 && value != 0)
    PetscCall(SetkaEntriesAdd(decoupled_columns, problem->A.first + problem->A.rows, column, -value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyRows(SetkaReduced *problem, const SetkaRows *rows, const PetscScalar ghost_d[],
                               SetkaEntries *decoupled_columns, SetkaFault *fault)
{
  const SetkaCSR    *own = &rows->own, *ghost = &rows->ghost;
  const PetscScalar *d;

  PetscFunctionBegin;
  PetscCall(SetkaTableReserve(&problem->A, rows->count,
                              own->start[rows->count] + (ghost->start ? ghost->start[rows->count] : 0)));
  SetkaPopulate(problem->A.index, (size_t)problem->A.entry_room * sizeof(PetscInt));
  SetkaPopulate(problem->A.value, (size_t)problem->A.entry_room * sizeof(PetscScalar));
  PetscCall(PetscCalloc1(rows->count, &problem->A.place));
  problem->A.first = rows->first;
  PetscCall(VecGetArrayRead(problem->diagonal, &d));
  for (PetscInt i = 0; i < rows->count; i++) {
    const PetscInt end = ghost->start ? ghost->start[i + 1] : 0;
    PetscInt       g   = ghost->start ? ghost->start[i] : 0;

    for (; g < end && rows->ghost_global[ghost->column[g]] < rows->first; g++)
      PetscCall(Keep(problem, decoupled_columns, rows->ghost_global[ghost->column[g]], ghost->value[g], d[i],
                     ghost_d[ghost->column[g]]));
    for (PetscInt k = own->start[i]; k < own->start[i + 1]; k++)
      PetscCall(Keep(problem, decoupled_columns, rows->first + own->column[k], own->value[k], d[i], d[own->column[k]]));
    for (; g < end; g++)
      PetscCall(Keep(problem, decoupled_columns, rows->ghost_global[ghost->column[g]], ghost->value[g], d[i],
                     ghost_d[ghost->column[g]]));
    PetscCall(SetkaTableEndRow(&problem->A));
    if (PetscRealPart(d[i]) >= 0 && !SetkaReducedHasRow(problem, i))
      SetkaFaultSet(fault, PETSC_ERR_ARG_WRONG,
                    "The matrix is singular: row %" PetscInt_FMT " has entries only in the columns of boundary rows",
                    rows->first + i);
  }
  PetscCall(VecRestoreArrayRead(problem->diagonal, &d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the magnitudes of a row, block by block, to the row that the graph is writing. */
static PetscErrorCode AddBlocks(SetkaList row, PetscInt bs, SetkaTable *graph)
{
  PetscFunctionBeginHot;
  for (PetscInt k = 0, at = graph->start[graph->rows]; k < row.count; at++) {
    const PetscInt v      = row.index[k] / bs;
    PetscReal      weight = 0;

    for (; k < row.count && row.index[k] < (v + 1) * bs; k++) weight += PetscAbsScalar(row.value[k]);
    while (at < graph->entries && graph->index[at] < v) at++;
    if (at < graph->entries && graph->index[at] == v) graph->value[at] += weight;
    else PetscCall(SetkaTableInsert(graph, v, weight));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildGraph(SetkaReduced *problem)
{
  const PetscInt bs      = problem->bs;
  SetkaTable    *graph   = &problem->weights;
  SetkaEntries   entries = {0};

  PetscFunctionBegin;
  PetscCall(SetkaTableReserve(graph, problem->nodes->n, problem->A.entries / bs / bs));
  graph->first = problem->nodes->rstart;
  for (PetscInt i = 0; i < problem->A.rows; i++) {
    PetscCall(AddBlocks(SetkaTableLocalRow(&problem->A, i), bs, graph));
    if ((i + 1) % bs == 0) PetscCall(SetkaTableEndRow(graph));
  }
  if (problem->symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < graph->rows; i++) {
    for (PetscInt k = graph->start[i]; k < graph->start[i + 1]; k++) {
      PetscCall(SetkaEntriesAdd(&entries, graph->first + i, graph->index[k], graph->value[k]));
      PetscCall(SetkaEntriesAdd(&entries, graph->index[k], graph->first + i, graph->value[k]));
    }
  }
  PetscCall(SetkaTableAssemble(problem->nodes, &entries, graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* They outlast the tables, so a second reading keeps those of the first. */
static PetscErrorCode KeepDecoupledColumns(SetkaReduced *problem, SetkaEntries *entries)
{
  int any = entries->count > 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, problem->comm));
  if (any && !problem->decoupled_columns)
    PetscCall(SetkaMatFromEntries(problem->rows, problem->rows, entries, &problem->decoupled_columns));
  PetscCall(SetkaEntriesReset(entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaReducedRead(SetkaReduced *problem)
{
  SetkaFault   fault             = {0};
  SetkaEntries decoupled_columns = {0};
  SetkaSurvey  survey;
  SetkaRows    rows;
  PetscSF      map;
  PetscScalar *ghost_d;
  PetscReal    least;

  PetscFunctionBegin;
  PetscCall(SetkaVecOnLayout(problem->rows, &problem->diagonal));
  PetscCall(MatGetDiagonal(problem->aij, problem->diagonal));
  PetscCall(VecAbs(problem->diagonal));
  PetscCall(SetkaDecoupledFill(&problem->decoupled, -1, problem->diagonal));
  PetscCall(SetkaMatGetRows(problem->aij, &rows));
  PetscCall(PetscMalloc1(rows.ghosts, &ghost_d));
  PetscCall(SetkaSFCreate(problem->rows, rows.ghosts, rows.ghost_global, NULL, &map));
  PetscCall(SetkaMapGather(map, problem->diagonal, ghost_d));
  PetscCall(PetscSFDestroy(&map));
  PetscCall(CopyRows(problem, &rows, ghost_d, &decoupled_columns, &fault));
  PetscCall(PetscFree(ghost_d));
  PetscCall(SetkaMatRestoreRows(problem->aij, &rows));
  PetscCall(KeepDecoupledColumns(problem, &decoupled_columns));
  PetscCall(SetkaFaultRaise(problem->comm, &fault));
  PetscCall(SetkaDecoupledFill(&problem->decoupled, PETSC_MAX_REAL, problem->diagonal));
  PetscCall(VecMin(problem->diagonal, NULL, &least));
  PetscCall(SetkaDecoupledFill(&problem->decoupled, 0, problem->diagonal));
  PetscCall(SetkaReducedPin(problem));
  PetscCall(SetkaMatSurvey(problem->aij, &survey));
  problem->contrast  = survey.largest / PetscMax(survey.weakest, PETSC_MACHINE_EPSILON * survey.largest);
  problem->may_round = (PetscBool)(survey.largest / 1e7 <= least);
  problem->deficit   = survey.deficit;
  problem->benign    = (PetscBool)(problem->definite && problem->network && problem->contrast <= SETKA_TAME_CONTRAST);
  if (problem->bs > 1 || !problem->symmetric) PetscCall(BuildGraph(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The near-null space, else the null space, else the constants. */
static PetscErrorCode GetModes(const SetkaReduced *problem, PetscInt *constants, PetscInt *count, const Vec **vectors)
{
  MatNullSpace space;
  PetscBool    constant = PETSC_TRUE;

  PetscFunctionBegin;
  *count = 0;
  PetscCall(MatGetNearNullSpace(problem->given, &space));
  if (space) PetscCall(MatNullSpaceGetVecs(space, &constant, count, vectors));
  else PetscCall(MatGetNullSpace(problem->given, &space));
  if (space && !*count) PetscCall(MatNullSpaceGetVecs(space, NULL, count, vectors));
  *constants = constant || !*count ? problem->bs : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaReducedCountModes(const SetkaReduced *problem, PetscInt *count)
{
  const Vec *vectors;
  PetscInt   constants;

  PetscFunctionBegin;
  PetscCall(GetModes(problem, &constants, count, &vectors));
  *count += constants;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaReducedGetModes(const SetkaReduced *problem, const SetkaTable *wanted, PetscInt *count,
                                    PetscScalar **modes)
{
  const size_t n = (size_t)wanted->entries;
  const Vec   *vectors;
  PetscInt     constants, given;
  PetscSF      map;

  PetscFunctionBegin;
  PetscCall(GetModes(problem, &constants, &given, &vectors));
  *count = constants + given;
  PetscCall(PetscCalloc1(n * (size_t)*count + 1, modes));
  for (size_t k = 0; constants && k < n; k++) (*modes)[(size_t)(wanted->index[k] % constants) * n + k] = 1;
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaSFCreate(problem->rows, wanted->entries, wanted->index, NULL, &map));
  for (PetscInt j = 0; j < given; j++) PetscCall(SetkaMapGather(map, vectors[j], *modes + (size_t)(constants + j) * n));
  PetscCall(PetscSFDestroy(&map));
  PetscFunctionReturn(PETSC_SUCCESS);
}
