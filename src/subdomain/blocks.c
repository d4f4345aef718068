#include "subdomain/blocks.h"
#include "sys/log.h"
#include "sys/pages.h"

static const SetkaTable *MatrixOf(const SetkaBlocks *blocks, PetscInt block)
{
  return &blocks->matrices.items[blocks->matrix[block]].table;
}

PetscErrorCode SetkaBlocksCreate(PetscObject owner, const char suffix[], SetkaDirectKind kind, PetscInt capacity,
                                 SetkaBlocks *blocks)
{
  PetscBool given;

  PetscFunctionBegin;
  *blocks = (SetkaBlocks){.owner = owner, .suffix = suffix, .kind = kind, .broken = -1};
  PetscCall(SetkaLogEvent("DDLocalFactor", &blocks->factor_event));
  PetscCall(SetkaLogEvent("DDLocalSolve", &blocks->solve_event));
  PetscCall(SetkaDirectProbe(owner, suffix, kind, &given, &blocks->exact));
  blocks->batched = (PetscBool)(SETKA_HAVE_BATCHES && kind == SETKA_DIRECT_DEFINITE && !given);
  PetscCall(SetkaCatalogueCreate(capacity, &blocks->matrices));
  PetscCall(PetscCalloc4(capacity + 1, &blocks->start, capacity, &blocks->rows, capacity, &blocks->matrix, capacity,
                         &blocks->solvers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBlocksDropSolvers(SetkaBlocks *blocks)
{
  PetscFunctionBegin;
  for (PetscInt m = 0; m < blocks->matrices.count; m++) {
    PetscCall(KSPDestroy(&blocks->solvers[m].ksp));
    PetscCall(VecDestroy(&blocks->solvers[m].b));
    PetscCall(VecDestroy(&blocks->solvers[m].x));
  }
  PetscCall(SetkaBatchesReset(&blocks->batches));
  PetscCall(SetkaTableReset(&blocks->others));
  PetscCall(SetkaCatalogueReset(&blocks->matrices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBlocksReset(SetkaBlocks *blocks)
{
  PetscFunctionBegin;
  PetscCall(SetkaBlocksDropSolvers(blocks));
  PetscCall(PetscFree4(blocks->start, blocks->rows, blocks->matrix, blocks->solvers));
  *blocks = (SetkaBlocks){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the newest block has a component that no entry ties to the outside. */
static PetscErrorCode HasClosedComponent(const SetkaBlocks *blocks, const SetkaEntries *outside, PetscBool *closed)
{
  const SetkaTable *matrix = MatrixOf(blocks, blocks->count - 1);
  const PetscInt    offset = blocks->start[blocks->count - 1];
  PetscInt         *component, *open, count;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(matrix->rows, &component, matrix->rows, &open));
  SetkaTableComponents(matrix, component, &count);
  for (PetscInt k = outside->count - 1; k >= 0 && outside->at[k].row >= offset; k--)
    count -= !open[component[outside->at[k].row - offset]]++;
  *closed = count ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(PetscFree2(component, open));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBlocksAdd(SetkaBlocks *blocks, const SetkaTable *matrix, PetscInt shown,
                              const SetkaEntries *outside)
{
  const PetscInt block = blocks->count++;
  PetscBool      fresh;

  PetscFunctionBegin;
  blocks->start[block + 1] = blocks->start[block] + shown;
  blocks->rows[block]      = matrix->rows;
  PetscCall(SetkaCatalogueFind(&blocks->matrices, matrix, 0, &blocks->matrix[block], &fresh));
  if (fresh && outside && blocks->kind == SETKA_DIRECT_DEFINITE)
    PetscCall(HasClosedComponent(blocks, outside, &blocks->solvers[blocks->matrix[block]].closed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpKSP(SetkaBlocks *blocks, PetscInt block)
{
  const SetkaTable     *matrix = MatrixOf(blocks, block);
  SetkaBlockSolver     *solver = &blocks->solvers[blocks->matrix[block]];
  const SetkaDirectKind kind   = solver->closed ? SETKA_DIRECT_SEMIDEFINITE : blocks->kind;
  PetscBool             factored;
  Mat                   A;

  PetscFunctionBegin;
  if (solver->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, matrix->rows, matrix->rows, matrix->start, matrix->index,
                                      matrix->value, &A));
  PetscCall(MatCreateVecs(A, &solver->x, &solver->b));
  PetscCall(SetkaDirectFactor(blocks->owner, blocks->suffix, A, kind, &solver->ksp, &factored));
  if (!factored && blocks->pivot && kind != SETKA_DIRECT_GENERAL) {
    PetscCall(SetkaDirectFactor(blocks->owner, blocks->suffix, A, SETKA_DIRECT_GENERAL, &solver->ksp, &factored));
    blocks->pivoted++;
  }
  if (!factored) blocks->broken = block;
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBlocksFactor(SetkaBlocks *blocks, PetscInt stages, const PetscInt stage[])
{
  SetkaBatches *batches = &blocks->batches;
  SetkaEntries  others  = {0};

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(blocks->factor_event, 0, 0, 0, 0));
  blocks->stages = stages;
  PetscCall(PetscMalloc1(blocks->count, &batches->member));
  for (PetscInt p = 0; p < blocks->count; p++) {
    const PetscInt    shown  = blocks->start[p + 1] - blocks->start[p];
    const SetkaMember member = {.matrix = MatrixOf(blocks, p),
                                .block  = p,
                                .stage  = !shown  ? stages
                                          : stage ? stage[p]
                                                  : 0,
                                .rows   = blocks->rows[p],
                                .start  = blocks->start[p],
                                .shown  = shown};

    if (!member.rows) continue;
    if (blocks->batched && !blocks->solvers[blocks->matrix[p]].closed) batches->member[batches->members++] = member;
    else PetscCall(SetkaEntriesAdd(&others, member.stage, p, 0));
  }
  PetscCall(SetkaBatchesFactor(batches));
  for (PetscInt k = 0; k < batches->members; k++)
    if (!batches->member[k].solved)
      PetscCall(SetkaEntriesAdd(&others, batches->member[k].stage, batches->member[k].block, 0));
  PetscCall(SetkaTableFromEntries(0, stages + 1, &others, &blocks->others));
  for (PetscInt k = 0; k < blocks->others.entries && blocks->broken < 0; k++)
    PetscCall(SetUpKSP(blocks, blocks->others.index[k]));
  for (PetscInt m = 0; m < blocks->matrices.count; m++)
    if (!blocks->solvers[m].ksp) PetscCall(SetkaTableReset(&blocks->matrices.items[m].table));
  PetscCall(PetscLogEventEnd(blocks->factor_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The load is a list or, without indices, the last rows; x gets so many of those. A direct solver skips the overhead of
  its KSP.
*/
static PetscErrorCode SolveByKSP(const SetkaBlocks *blocks, PetscInt block, PetscBool adjoint, SetkaList load,
                                 PetscInt shown, PetscScalar x[])
{
  const SetkaBlockSolver *solver = &blocks->solvers[blocks->matrix[block]];
  const PetscInt          hidden = blocks->rows[block] - shown;
  const PetscScalar      *out;
  PetscScalar            *in;
  PC                      pc;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(solver->b, &in));
  PetscCall(PetscArrayzero(in, blocks->rows[block]));
  for (PetscInt k = 0; k < load.count; k++) in[load.index ? load.index[k] : hidden + k] = load.value[k];
  PetscCall(VecRestoreArrayWrite(solver->b, &in));
  PetscCall(KSPGetPC(solver->ksp, &pc));
  if (adjoint) PetscCall(SetkaDirectSolveAdjoint(solver->ksp, solver->b, solver->x));
  else PetscCall(blocks->exact ? PCApply(pc, solver->b, solver->x) : KSPSolve(solver->ksp, solver->b, solver->x));
  PetscCall(VecGetArrayRead(solver->x, &out));
  PetscCall(PetscArraycpy(x, out + hidden, shown));
  PetscCall(VecRestoreArrayRead(solver->x, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBlocksApply(const SetkaBlocks *blocks, PetscInt stage, PetscBool adjoint, const PetscScalar b[],
                                PetscScalar x[])
{
  const SetkaList others = SetkaTableRow(&blocks->others, stage);

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(blocks->solve_event, 0, 0, 0, 0));
  PetscCall(SetkaBatchesSolve(&blocks->batches, stage, b, x));
  if (blocks->kind != SETKA_DIRECT_GENERAL && blocks->exact) adjoint = PETSC_FALSE;
  for (PetscInt k = 0; k < others.count; k++) {
    const PetscInt p = others.index[k], start = blocks->start[p], shown = blocks->start[p + 1] - start;

    PetscCall(SolveByKSP(blocks, p, adjoint, (SetkaList){shown, NULL, b + start}, shown, x + start));
  }
  PetscCall(PetscLogEventEnd(blocks->solve_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaResponsesEndBlock(const SetkaBlocks *blocks, PetscInt block, SetkaResponses *responses)
{
  const PetscInt capacity = blocks->matrices.capacity;

  PetscFunctionBegin;
  if (!block) PetscCall(PetscCalloc2(capacity + 1, &responses->first, capacity, &responses->solution));
  responses->first[block + 1] = responses->loads.rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaResponsesReset(SetkaResponses *responses)
{
  PetscFunctionBegin;
  PetscCall(SetkaTableReset(&responses->loads));
  PetscCall(PetscFree2(responses->first, responses->solution));
  PetscCall(PetscFree(responses->memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBlocksRespond(const SetkaBlocks *blocks, SetkaResponses *responses)
{
  const PetscInt *first = responses->first;
  size_t          size  = 0;
  char           *start = NULL;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(blocks->solve_event, 0, 0, 0, 0));
  for (PetscInt p = 0; p < blocks->count; p++) size += (size_t)(first[p + 1] - first[p]) * (size_t)blocks->rows[p];
  PetscCall(SetkaMallocHuge(size * sizeof(PetscScalar), &responses->memory, &start));
  for (PetscInt p = blocks->count - 1; p >= 0; p--) {
    size -= (size_t)(first[p + 1] - first[p]) * (size_t)blocks->rows[p];
    responses->solution[p] = (PetscScalar *)start + size;
  }
  PetscCall(SetkaBatchesRespond(&blocks->batches, &responses->loads, first, responses->solution));
  for (PetscInt k = 0; k < blocks->others.entries; k++) {
    const PetscInt p = blocks->others.index[k];

    for (PetscInt j = first[p]; j < first[p + 1]; j++)
      PetscCall(SolveByKSP(blocks, p, PETSC_FALSE, SetkaTableRow(&responses->loads, j), blocks->rows[p],
                           responses->solution[p] + (size_t)(j - first[p]) * (size_t)blocks->rows[p]));
  }
  PetscCall(PetscLogEventEnd(blocks->solve_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetkaBlocksSubtract(const SetkaBlocks *blocks, PetscInt block, PetscBool adjoint, const PetscScalar x[],
                         PetscScalar b[])
{
  const SetkaTable *A      = MatrixOf(blocks, block);
  const PetscInt    offset = blocks->start[block];

  for (PetscInt i = 0; i < A->rows; i++)
    for (PetscInt k = A->start[i]; k < A->start[i + 1]; k++)
      if (adjoint) b[offset + A->index[k]] -= PetscConj(A->value[k]) * x[offset + i];
      else b[offset + i] -= A->value[k] * x[offset + A->index[k]];
}

PetscErrorCode SetkaBlocksView(const SetkaBlocks *blocks, const char title[], PetscViewer viewer)
{
  const MPI_Comm comm      = PetscObjectComm(blocks->owner);
  PetscInt       totals[3] = {0, blocks->pivoted, 0};
  PetscMPIInt    rank, speaker;
  char           method[256] = "none";

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  for (PetscInt m = 0; m < blocks->matrices.count; m++)
    if (blocks->solvers[m].ksp && !totals[0]++)
      PetscCall(SetkaDirectDescribe(blocks->solvers[m].ksp, method, sizeof method));
  for (PetscInt k = 0; k < blocks->batches.members; k++) totals[2] += blocks->batches.member[k].solved;
  speaker = totals[0] ? rank : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &speaker, 1, MPI_INT, MPI_MAX, comm));
  PetscCallMPI(MPI_Bcast(method, sizeof method, MPI_CHAR, speaker, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, 3, MPIU_INT, MPI_SUM, comm));
  if (totals[2])
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: batched Cholesky%s; %" PetscInt_FMT " set up\n", title,
                                     blocks->batches.single ? ", stored in single precision" : "", totals[2]));
  if (totals[0] || !totals[2])
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %s; %" PetscInt_FMT " set up\n", title, method, totals[0]));
  if (totals[1])
    PetscCall(PetscViewerASCIIPrintf(viewer, "    %" PetscInt_FMT " are indefinite and use LU\n", totals[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
