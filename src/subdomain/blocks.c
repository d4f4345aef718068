#include "subdomain/blocks.h"
#include "sys/log.h"

/* Enough right-hand sides for the dense kernels of a supernodal factor, and few enough to stay in the cache. */
enum { WIDEST_BATCH = 16 };

static const SetkaTable *MatrixOf(const SetkaBlocks *blocks, PetscInt block)
{
  return &blocks->matrices.items[blocks->matrix[block]].table;
}

PetscErrorCode SetkaBlocksCreate(PetscObject owner, const char suffix[], SetkaDirectKind kind, PetscInt capacity,
                                 SetkaBlocks *blocks)
{
  PetscFunctionBegin;
  *blocks = (SetkaBlocks){.owner = owner, .suffix = suffix, .kind = kind, .broken = -1};
  PetscCall(SetkaLogEvent("DDLocalFactor", &blocks->factor_event));
  PetscCall(SetkaLogEvent("DDLocalSolve", &blocks->solve_event));
  PetscCall(SetkaDirectProbe(owner, suffix, kind, &blocks->exact));
  PetscCall(SetkaCatalogueCreate(capacity, &blocks->matrices));
  PetscCall(PetscCalloc4(capacity + 1, &blocks->start, capacity, &blocks->matrix, capacity, &blocks->order, capacity,
                         &blocks->solvers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropPlan(SetkaBlocks *blocks)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < blocks->shapes; k++) {
    PetscCall(VecDestroy(&blocks->operands[k].b));
    PetscCall(VecDestroy(&blocks->operands[k].x));
    PetscCall(MatDestroy(&blocks->operands[k].B));
    PetscCall(MatDestroy(&blocks->operands[k].X));
  }
  blocks->shapes = 0;
  PetscCall(PetscFree(blocks->operands));
  PetscCall(PetscFree2(blocks->stage_start, blocks->batches));
  PetscCall(PetscFree(blocks->buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBlocksDropSolvers(SetkaBlocks *blocks)
{
  PetscFunctionBegin;
  PetscCall(DropPlan(blocks));
  for (PetscInt m = 0; m < blocks->matrices.count; m++) PetscCall(KSPDestroy(&blocks->solvers[m]));
  PetscCall(SetkaCatalogueReset(&blocks->matrices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBlocksReset(SetkaBlocks *blocks)
{
  PetscFunctionBegin;
  PetscCall(SetkaBlocksDropSolvers(blocks));
  PetscCall(PetscFree4(blocks->start, blocks->matrix, blocks->order, blocks->solvers));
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

static PetscErrorCode FactorNewest(SetkaBlocks *blocks, SetkaDirectKind kind)
{
  const PetscInt    block  = blocks->count - 1;
  const SetkaTable *matrix = MatrixOf(blocks, block);
  KSP              *solver = &blocks->solvers[blocks->matrix[block]];
  PetscBool         factored;
  Mat               A;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(blocks->factor_event, 0, 0, 0, 0));
  PetscCall(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, matrix->rows, matrix->rows, matrix->start, matrix->index,
                                      matrix->value, &A));
  PetscCall(SetkaDirectFactor(blocks->owner, blocks->suffix, A, kind, solver, &factored));
  if (!factored && blocks->pivot && kind != SETKA_DIRECT_GENERAL) {
    PetscCall(SetkaDirectFactor(blocks->owner, blocks->suffix, A, SETKA_DIRECT_GENERAL, solver, &factored));
    blocks->pivoted++;
  }
  if (!factored) blocks->broken = block;
  PetscCall(MatDestroy(&A));
  PetscCall(PetscLogEventEnd(blocks->factor_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBlocksAdd(SetkaBlocks *blocks, const SetkaTable *matrix, PetscInt shown,
                              const SetkaEntries *outside)
{
  const PetscInt block  = blocks->count++;
  PetscBool      closed = PETSC_FALSE, fresh;

  PetscFunctionBegin;
  blocks->start[block + 1] = blocks->start[block] + shown;
  PetscCall(SetkaCatalogueFind(&blocks->matrices, matrix, 0, &blocks->matrix[block], &fresh));
  if (!fresh || !matrix->rows || blocks->broken >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (outside && blocks->kind == SETKA_DIRECT_DEFINITE) PetscCall(HasClosedComponent(blocks, outside, &closed));
  PetscCall(FactorNewest(blocks, closed ? SETKA_DIRECT_SEMIDEFINITE : blocks->kind));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The dense matrices all lie in one buffer. The vectors have memory of their own, since PETSc remembers their norms. */
static PetscErrorCode CreateOperands(SetkaBlocks *blocks)
{
  const PetscInt count = blocks->stage_start[blocks->stages];
  size_t         most  = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count, &blocks->operands));
  for (PetscInt k = 0; k < count; k++) {
    SetkaBatch    *batch = &blocks->batches[k];
    const PetscInt rows  = MatrixOf(blocks, blocks->order[batch->first])->rows;
    PetscInt       shape = blocks->shapes - 1;

    while (shape >= 0 && (blocks->operands[shape].rows != rows || blocks->operands[shape].columns != batch->count))
      shape--;
    if (shape < 0) {
      shape                   = blocks->shapes++;
      blocks->operands[shape] = (SetkaOperands){.rows = rows, .columns = batch->count};
    }
    batch->operands = &blocks->operands[shape];
    if (batch->count > 1) most = PetscMax(most, (size_t)batch->count * (size_t)rows);
  }
  PetscCall(PetscCalloc1(2 * most, &blocks->buffer));
  for (PetscInt shape = 0; shape < blocks->shapes; shape++) {
    SetkaOperands *o = &blocks->operands[shape];

    if (o->columns == 1) {
      PetscCall(VecCreateSeq(PETSC_COMM_SELF, o->rows, &o->b));
      PetscCall(VecDuplicate(o->b, &o->x));
    } else {
      PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, o->rows, o->columns, blocks->buffer, &o->B));
      PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, o->rows, o->columns, blocks->buffer + most, &o->X));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBlocksPlan(SetkaBlocks *blocks, PetscInt stages, const PetscInt stage[])
{
  const PetscInt widest    = blocks->exact ? WIDEST_BATCH : 1;
  SetkaEntries   entries   = {0};
  SetkaTable     by_matrix = {0};
  PetscInt       batches   = 0, *next;

  PetscFunctionBegin;
  PetscCall(DropPlan(blocks));
  blocks->stages = stages;
  PetscCall(PetscCalloc2(stages + 1, &blocks->stage_start, blocks->count, &blocks->batches));
  PetscCall(PetscCalloc1(stages + 1, &next));
  for (PetscInt k = 0; k < blocks->count; k++) {
    if (blocks->start[k + 1] == blocks->start[k]) continue;
    PetscCall(SetkaEntriesAdd(&entries, blocks->matrix[k], k, 0));
    next[(stage ? stage[k] : 0) + 1]++;
  }
  PetscCall(SetkaTableFromEntries(0, blocks->matrices.count, &entries, &by_matrix));
  for (PetscInt s = 0; s < stages; s++) next[s + 1] += next[s];
  for (PetscInt k = 0; k < by_matrix.entries; k++)
    blocks->order[next[stage ? stage[by_matrix.index[k]] : 0]++] = by_matrix.index[k];
  for (PetscInt s = 0, k = 0; s < stages; blocks->stage_start[++s] = batches) {
    while (k < next[s]) {
      SetkaBatch *batch = &blocks->batches[batches++];

      for (batch->first = k; k < next[s] && batch->count < widest; k++, batch->count++)
        if (blocks->matrix[blocks->order[k]] != blocks->matrix[blocks->order[batch->first]]) break;
    }
  }
  PetscCall(PetscFree(next));
  PetscCall(SetkaTableReset(&by_matrix));
  PetscCall(CreateOperands(blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direct solver skips the KSP's overhead. */
static PetscErrorCode Solve(const SetkaBlocks *blocks, PetscInt block, const SetkaOperands *o)
{
  const KSP ksp = blocks->solvers[blocks->matrix[block]];
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  if (blocks->exact) PetscCall(o->B ? PCMatApply(pc, o->B, o->X) : PCApply(pc, o->b, o->x));
  else PetscCall(o->B ? KSPMatSolve(ksp, o->B, o->X) : KSPSolve(ksp, o->b, o->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveBatch(const SetkaBlocks *blocks, const SetkaBatch *batch, const PetscScalar b[],
                                 PetscScalar x[])
{
  const PetscInt      *block = blocks->order + batch->first, *start = blocks->start;
  const SetkaOperands *o    = batch->operands;
  const size_t         rows = (size_t)o->rows;
  const PetscScalar   *out;
  PetscScalar         *in;

  PetscFunctionBegin;
  PetscCall(o->B ? MatDenseGetArrayWrite(o->B, &in) : VecGetArrayWrite(o->b, &in));
  for (size_t j = 0; j < (size_t)batch->count; j++) {
    const size_t shown = (size_t)(start[block[j] + 1] - start[block[j]]);

    PetscCall(PetscArrayzero(in + j * rows, rows - shown));
    PetscCall(PetscArraycpy(in + (j + 1) * rows - shown, b + start[block[j]], shown));
  }
  PetscCall(o->B ? MatDenseRestoreArrayWrite(o->B, &in) : VecRestoreArrayWrite(o->b, &in));
  PetscCall(Solve(blocks, block[0], o));
  PetscCall(o->X ? MatDenseGetArrayRead(o->X, &out) : VecGetArrayRead(o->x, &out));
  for (size_t j = 0; j < (size_t)batch->count; j++) {
    const size_t shown = (size_t)(start[block[j] + 1] - start[block[j]]);

    PetscCall(PetscArraycpy(x + start[block[j]], out + (j + 1) * rows - shown, shown));
  }
  PetscCall(o->X ? MatDenseRestoreArrayRead(o->X, &out) : VecRestoreArrayRead(o->x, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBlocksSolve(const SetkaBlocks *blocks, PetscInt stage, const PetscScalar b[], PetscScalar x[])
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(blocks->solve_event, 0, 0, 0, 0));
  for (PetscInt k = blocks->stage_start[stage]; k < blocks->stage_start[stage + 1]; k++)
    PetscCall(SolveBatch(blocks, &blocks->batches[k], b, x));
  PetscCall(PetscLogEventEnd(blocks->solve_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetkaBlocksSubtract(const SetkaBlocks *blocks, PetscInt block, const PetscScalar x[], PetscScalar b[])
{
  const SetkaTable *A      = MatrixOf(blocks, block);
  const PetscInt    offset = blocks->start[block];

  for (PetscInt i = 0; i < A->rows; i++)
    for (PetscInt k = A->start[i]; k < A->start[i + 1]; k++) b[offset + i] -= A->value[k] * x[offset + A->index[k]];
}

PetscErrorCode SetkaBlocksView(const SetkaBlocks *blocks, const char title[], PetscViewer viewer)
{
  const MPI_Comm comm      = PetscObjectComm(blocks->owner);
  PetscInt       totals[2] = {0, blocks->pivoted};
  PetscMPIInt    rank, speaker;
  char           method[256] = "none";

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  for (PetscInt m = 0; m < blocks->matrices.count; m++)
    if (blocks->solvers[m] && !totals[0]++) PetscCall(SetkaDirectDescribe(blocks->solvers[m], method, sizeof method));
  speaker = totals[0] ? rank : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &speaker, 1, MPI_INT, MPI_MAX, comm));
  PetscCallMPI(MPI_Bcast(method, sizeof method, MPI_CHAR, speaker, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, 2, MPIU_INT, MPI_SUM, comm));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %s; %" PetscInt_FMT " set up\n", title, method, totals[0]));
  if (totals[1])
    PetscCall(PetscViewerASCIIPrintf(viewer, "    %" PetscInt_FMT " are indefinite and use LU\n", totals[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaResponsesCreate(PetscInt capacity, SetkaResponses *responses)
{
  PetscFunctionBegin;
  PetscCall(SetkaCatalogueCreate(capacity, &responses->loads));
  PetscCall(PetscCalloc1(capacity, &responses->solutions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaResponsesReset(SetkaResponses *responses)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < responses->loads.count; k++) PetscCall(PetscFree(responses->solutions[k]));
  PetscCall(PetscFree(responses->solutions));
  PetscCall(SetkaCatalogueReset(&responses->loads));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBlocksRespond(const SetkaBlocks *blocks, PetscInt block, const SetkaTable *loads,
                                  SetkaResponses *responses, const PetscScalar **solution)
{
  const PetscInt rows = MatrixOf(blocks, block)->rows;
  PetscInt       item;
  PetscScalar   *b;
  PetscBool      fresh;
  Mat            B, X;

  PetscFunctionBegin;
  PetscCall(SetkaCatalogueFind(&responses->loads, loads, blocks->matrix[block], &item, &fresh));
  if (fresh && rows && loads->rows) {
    PetscCall(PetscCalloc1((size_t)rows * (size_t)loads->rows, &responses->solutions[item]));
    PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, rows, loads->rows, responses->solutions[item], &X));
    PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, rows, loads->rows, NULL, &B));
    PetscCall(MatDenseGetArray(B, &b));
    for (PetscInt j = 0; j < loads->rows; j++)
      for (PetscInt k = loads->start[j]; k < loads->start[j + 1]; k++)
        b[(size_t)j * (size_t)rows + (size_t)loads->index[k]] = loads->value[k];
    PetscCall(MatDenseRestoreArray(B, &b));
    PetscCall(PetscLogEventBegin(blocks->solve_event, 0, 0, 0, 0));
    PetscCall(Solve(blocks, block, &(SetkaOperands){.B = B, .X = X}));
    PetscCall(PetscLogEventEnd(blocks->solve_event, 0, 0, 0, 0));
    PetscCall(MatDestroy(&B));
    PetscCall(MatDestroy(&X));
  }
  *solution = responses->solutions[item];
  PetscFunctionReturn(PETSC_SUCCESS);
}
