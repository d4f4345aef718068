#include "ksp/saddle/blockpc.h"
#include "sys/lifecycle.h"

PetscErrorCode SaddleBlockPCAdd(SaddleBlockPC *block, PC pc, IS rows)
{
  SaddlePart *part;
  PetscBool   pointwise;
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
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleBlockPCSetJacobi(SaddleBlockPC *block, const SaddleField *field)
{
  PetscFunctionBegin;
  PetscCall(SaddleFieldCreateInverse(field, &block->diagonal));
  if (!block->count) block->pointwise = PETSC_TRUE;
  else PetscCall(VecDuplicate(field->weight, &block->term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the part's rows of z. If coupled, its other rows act on them. */
static PetscErrorCode ApplyPart(const SaddlePart *part, PetscBool coupled, Vec r, Vec z)
{
  PetscFunctionBegin;
  PetscCall(VecISCopy(r, part->rows, SCATTER_REVERSE, part->in));
  if (coupled) {
    PetscCall(MatMult(part->coupling, z, part->out));
    PetscCall(VecAXPY(part->in, -1, part->out));
  }
  PetscCall(SetkaPCApplyRounded(part->pc, part->in, part->out));
  PetscCall(VecISCopy(z, part->rows, SCATTER_FORWARD, part->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The parts cover all active rows. */
static PetscErrorCode ApplyParts(const SaddleBlockPC *block, Vec r, Vec z)
{
  const bool coupled = block->part[0].coupling;

  PetscFunctionBegin;
  if (coupled) PetscCall(VecZeroEntries(z));
  for (PetscInt p = 0; p < block->count; p++) PetscCall(ApplyPart(&block->part[p], (PetscBool)(coupled && p), r, z));
  for (PetscInt p = block->count - 2; coupled && p >= 0; p--) PetscCall(ApplyPart(&block->part[p], PETSC_TRUE, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleBlockPCApply(const SaddleBlockPC *block, const SaddleField *field, Vec r, Vec z)
{
  const bool deflate = !block->pointwise || field->deflated.count > field->null.count;

  PetscFunctionBegin;
  if (SaddleFieldIsDeflated(field)) PetscFunctionReturn(VecZeroEntries(z));
  if (deflate) PetscCall(SaddleBasisRemove(&field->deflated, r));
  if (!block->count) PetscCall(VecPointwiseMult(z, block->diagonal, r));
  else {
    PetscCall(block->part[0].rows ? ApplyParts(block, r, z)
                                  : SaddleHingesApply(&block->hinges, block->part[0].pc, r, z));
    if (block->diagonal) {
      PetscCall(VecPointwiseMult(block->term, block->diagonal, r));
      PetscCall(VecAXPY(z, 1, block->term));
    }
    PetscCall(SaddleFieldSetInactive(field, 0, z));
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
    PetscCall(MatDestroy(&block->part[p].coupling));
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
