#include "ksp/saddle/blockpc.h"
#include "sys/lifecycle.h"

PetscErrorCode SaddleBlockPCAdd(SaddleBlockPC *block, const SaddleField *field, PC pc, IS rows)
{
  SaddlePart *part;
  PetscBool   consecutive, pointwise;
  PetscInt    first, last;
  Mat         M;

  PetscFunctionBegin;
  PetscCall(PetscRealloc((size_t)(block->count + 1) * sizeof *part, &block->part));
  part  = &block->part[block->count++];
  *part = (SaddlePart){.pc = pc, .rows = rows};
  PetscCall(PetscObjectReference((PetscObject)pc));
  PetscCall(PetscObjectReference((PetscObject)rows));
  PetscCall(PCSetUp(pc));
  PetscCall(PCSetUpOnBlocks(pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &pointwise, PCNONE, PCJACOBI, PCSOR, ""));
  if (block->count == 1 || !pointwise) block->pointwise = pointwise;
  if (!rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCGetOperators(pc, NULL, &M));
  PetscCall(MatCreateVecs(M, &part->out, &part->in));
  PetscCall(VecGetOwnershipRange(field->weight, &first, &last));
  PetscCall(ISContiguousLocal(rows, first, last, &part->offset, &consecutive));
  if (!consecutive) part->offset = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleBlockPCSetJacobi(SaddleBlockPC *block, const SaddleField *field)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(field->weight, &block->diagonal));
  PetscCall(VecPointwiseMult(block->diagonal, field->weight, field->weight));
  if (!block->count) block->pointwise = PETSC_TRUE;
  else PetscCall(VecDuplicate(field->weight, &block->term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r and z are this rank's values, which start at the field's row first. */
static PetscErrorCode ApplyPart(const SaddlePart *part, PetscInt first, const PetscScalar r[], PetscScalar z[])
{
  const PetscScalar *out;
  const PetscInt    *rows;
  PetscScalar       *in;
  PetscInt           count;

  PetscFunctionBegin;
  if (part->offset >= 0) {
    PetscCall(VecPlaceArray(part->in, r + part->offset));
    PetscCall(VecPlaceArray(part->out, z + part->offset));
    PetscCall(SetkaPCApplyRounded(part->pc, part->in, part->out));
    PetscCall(VecResetArray(part->out));
    PetscCall(VecResetArray(part->in));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ISGetLocalSize(part->rows, &count));
  PetscCall(ISGetIndices(part->rows, &rows));
  PetscCall(VecGetArrayWrite(part->in, &in));
  for (PetscInt k = 0; k < count; k++) in[k] = r[rows[k] - first];
  PetscCall(VecRestoreArrayWrite(part->in, &in));
  PetscCall(SetkaPCApplyRounded(part->pc, part->in, part->out));
  PetscCall(VecGetArrayRead(part->out, &out));
  for (PetscInt k = 0; k < count; k++) z[rows[k] - first] = out[k];
  PetscCall(VecRestoreArrayRead(part->out, &out));
  PetscCall(ISRestoreIndices(part->rows, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The parts cover every row that is not fixed. */
static PetscErrorCode ApplyParts(const SaddleBlockPC *block, Vec r, Vec z)
{
  const PetscScalar *in;
  PetscScalar       *out;
  PetscInt           first;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(r, &first, NULL));
  PetscCall(VecGetArrayRead(r, &in));
  PetscCall(VecGetArrayWrite(z, &out));
  for (PetscInt p = 0; p < block->count; p++) PetscCall(ApplyPart(&block->part[p], first, in, out));
  PetscCall(VecRestoreArrayWrite(z, &out));
  PetscCall(VecRestoreArrayRead(r, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleBlockPCApply(const SaddleBlockPC *block, const SaddleField *field, Vec r, Vec z)
{
  const bool deflate = !block->pointwise || field->deflated.count > field->null.count;

  PetscFunctionBegin;
  if (SaddleFieldIsSpent(field)) PetscFunctionReturn(VecZeroEntries(z));
  if (deflate) PetscCall(SaddleBasisRemove(&field->deflated, r));
  if (!block->count) PetscCall(VecPointwiseMult(z, block->diagonal, r));
  else {
    PetscCall(block->part[0].rows ? ApplyParts(block, r, z)
                                  : SaddleHingesApply(&block->hinges, block->part[0].pc, r, z));
    if (block->diagonal) {
      PetscCall(VecPointwiseMult(block->term, block->diagonal, r));
      PetscCall(VecAXPY(z, 1, block->term));
    }
    PetscCall(SaddleFieldSetFixed(field, 0, z));
  }
  if (block->negative) PetscCall(VecScale(z, -1));
  if (deflate) PetscCall(SaddleBasisRemove(&field->deflated, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleBlockPCView(const SaddleBlockPC *block, const char name[], PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "%s: %s\n", name, block->description));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  if (block->hinges.count)
    PetscCall(PetscViewerASCIIPrintf(viewer, "rows at jumps that are solved directly: %" PetscInt_FMT "\n",
                                     block->hinges.count));
  for (PetscInt p = 0; p < block->count; p++) PetscCall(PCView(block->part[p].pc, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleBlockPCReset(SaddleBlockPC *block)
{
  PetscFunctionBegin;
  for (PetscInt p = 0; p < block->count; p++) {
    PetscCall(PCDestroy(&block->part[p].pc));
    PetscCall(ISDestroy(&block->part[p].rows));
    PetscCall(VecDestroy(&block->part[p].in));
    PetscCall(VecDestroy(&block->part[p].out));
  }
  PetscCall(PetscFree(block->part));
  PetscCall(SaddleHingesReset(&block->hinges));
  PetscCall(VecDestroy(&block->diagonal));
  PetscCall(VecDestroy(&block->term));
  *block = (SaddleBlockPC){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
