#include "sys/matrix.h"
#include <petscdm.h>
#include "sys/random.h"

PetscErrorCode SetkaMatPassOnProperties(Mat from, Mat to)
{
  DM           dm;
  MatNullSpace space;
  PetscObject  nodes;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)from, SETKA_GIVEN_NODES, &nodes));
  PetscCall(PetscObjectCompose((PetscObject)to, SETKA_GIVEN_NODES, nodes));
  PetscCall(MatGetDM(from, &dm));
  PetscCall(MatSetDM(to, dm));
  PetscCall(MatGetNullSpace(from, &space));
  PetscCall(MatSetNullSpace(to, space));
  PetscCall(MatGetTransposeNullSpace(from, &space));
  PetscCall(MatSetTransposeNullSpace(to, space));
  PetscCall(MatGetNearNullSpace(from, &space));
  PetscCall(MatSetNearNullSpace(to, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatHasEntries(Mat A, PetscBool *has)
{
  *has = PETSC_FALSE;
  return !A ? PETSC_SUCCESS
            : PetscObjectBaseTypeCompareAny((PetscObject)A, has, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ,
                                            MATSEQSBAIJ, MATMPISBAIJ, MATSEQSELL, MATMPISELL, MATSEQDENSE, MATMPIDENSE,
                                            "");
}

PetscErrorCode SetkaMatShiftRelative(Mat aij, PetscReal factor)
{
  Vec diagonal;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(aij, NULL, &diagonal));
  PetscCall(MatGetDiagonal(aij, diagonal));
  PetscCall(VecScale(diagonal, factor));
  PetscCall(MatSetOption(aij, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatDiagonalSet(aij, diagonal, ADD_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sequential matrices of own and of ghost columns; the second is NULL if there is only one. */
static PetscErrorCode GetBlocks(Mat aij, Mat blocks[2], const PetscInt **ghost_global)
{
  PetscBool parallel;

  PetscFunctionBegin;
  blocks[0] = aij, blocks[1] = NULL;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)aij, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(aij, &blocks[0], &blocks[1], ghost_global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatGetRows(Mat aij, SetkaRows *rows)
{
  SetkaCSR *const parts[2] = {&rows->own, &rows->ghost};
  Mat             blocks[2];
  PetscBool       done;

  PetscFunctionBegin;
  *rows = (SetkaRows){0};
  PetscCall(MatGetOwnershipRange(aij, &rows->first, NULL));
  PetscCall(GetBlocks(aij, blocks, &rows->ghost_global));
  for (int b = 0; b < 2 && blocks[b]; b++) {
    PetscCall(
        MatGetRowIJ(blocks[b], 0, PETSC_FALSE, PETSC_FALSE, &rows->count, &parts[b]->start, &parts[b]->column, &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "An AIJ matrix did not give its rows");
    PetscCall(MatSeqAIJGetArrayRead(blocks[b], &parts[b]->value));
  }
  if (blocks[1]) PetscCall(MatGetSize(blocks[1], NULL, &rows->ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatRestoreRows(Mat aij, SetkaRows *rows)
{
  SetkaCSR *const parts[2] = {&rows->own, &rows->ghost};
  Mat             blocks[2];
  PetscBool       done;

  PetscFunctionBegin;
  PetscCall(GetBlocks(aij, blocks, NULL));
  for (int b = 0; b < 2 && blocks[b]; b++) {
    PetscCall(MatSeqAIJRestoreArrayRead(blocks[b], &parts[b]->value));
    PetscCall(MatRestoreRowIJ(blocks[b], 0, PETSC_FALSE, PETSC_FALSE, &rows->count, &parts[b]->start, &parts[b]->column,
                              &done));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSFCreate(PetscLayout layout, PetscInt count, const PetscInt wanted[], PetscInt places[],
                             PetscSF *sf)
{
  PetscFunctionBegin;
  PetscCall(PetscSFCreate(layout->comm, sf));
  PetscCall(PetscSFSetGraphLayout(*sf, layout, count, places, PETSC_COPY_VALUES, wanted));
  PetscCall(PetscSFSetUp(*sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGhostSF(Mat A, PetscInt ghosts, const PetscInt global[], PetscSF *sf)
{
  PetscLayout columns;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, NULL, &columns));
  PetscCall(SetkaSFCreate(columns, ghosts, global, NULL, sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fletcher's two sums, in lanes. The halves of a word are mixed, or changes of sign and of exponent would wrap round and cancel. */
uint64_t SetkaHash(uint64_t hash, const PetscScalar values[], PetscInt count)
{
  typedef uint64_t words __attribute__((vector_size(16), aligned(8), may_alias));
  enum { STREAMS = 4 }; /* far apart, as the processor fetches ahead on each */
  const size_t       all = (size_t)count * sizeof *values / sizeof(uint64_t), length = all / 2 / STREAMS;
  const words *const word         = (const words *)values;
  words              sum[STREAMS] = {{0}}, sum_of_sums[STREAMS] = {{0}};

  for (size_t k = 0; k < length; k++) _Pragma("GCC unroll 4") for (size_t s = 0; s < STREAMS; s++)
    {
      sum[s] += word[s * length + k] ^ word[s * length + k] >> 32, sum_of_sums[s] += sum[s];
    }
  for (size_t s = 0; s < STREAMS; s++)
    for (int lane = 0; lane < 2; lane++) hash = SetkaMix(SetkaMix(hash + sum[s][lane]) + sum_of_sums[s][lane]);
  for (size_t k = 2 * STREAMS * length; k < all; k++) {
    uint64_t rest;

    memcpy(&rest, (const char *)values + k * sizeof rest, sizeof rest);
    hash = SetkaMix(hash + rest);
  }
  return hash;
}

void SetkaFingerprintAdvance(SetkaFingerprint *print, const SetkaRows *rows, PetscInt end)
{
  enum { PIECE = 1 << 15 };

  for (; rows->own.start[end] - print->done >= PIECE; print->done += PIECE)
    print->hash = SetkaHash(print->hash, rows->own.value + print->done, PIECE);
  if (end < rows->count) return;
  print->hash = SetkaHash(print->hash, rows->own.value + print->done, rows->own.start[end] - print->done);
  if (rows->ghost.start) print->hash = SetkaHash(print->hash, rows->ghost.value, rows->ghost.start[end]);
}

PetscErrorCode SetkaMatFingerprint(Mat A, uint64_t *fingerprint)
{
  PetscBool          is_aij;
  SetkaRows          rows;
  Vec                x, y;
  const PetscScalar *product;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_aij) {
    SetkaFingerprint print = {0};

    PetscCall(SetkaMatGetRows(A, &rows));
    SetkaFingerprintAdvance(&print, &rows, rows.count);
    *fingerprint = print.hash;
    PetscCall(SetkaMatRestoreRows(A, &rows));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(SetkaVecSetRandom(x, 0));
  PetscCall(MatMult(A, x, y));
  PetscCall(VecGetLocalSize(y, &rows.count));
  PetscCall(VecGetArrayRead(y, &product));
  *fingerprint = SetkaHash(0, product, rows.count);
  PetscCall(VecRestoreArrayRead(y, &product));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatRestampPattern(Mat A, SetkaPatternStamp *stamp, PetscBool *same)
{
  SetkaPatternStamp now = {0};
  PetscBool         is_aij;
  int               kept;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)A, &now.id));
  PetscCall(MatGetNonzeroState(A, &now.nonzero_state));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_aij) {
    SetkaRows rows;
    Mat       blocks[2];

    PetscCall(GetBlocks(A, blocks, NULL));
    PetscCall(PetscObjectGetId((PetscObject)blocks[0], &now.block));
    PetscCall(MatGetNonzeroState(blocks[0], &now.block_state));
    PetscCall(SetkaMatGetRows(A, &rows));
    now.columns = rows.own.column;
    now.entries = rows.own.start[rows.count] + (rows.ghost.start ? rows.ghost.start[rows.count] : 0);
    PetscCall(SetkaMatRestoreRows(A, &rows));
  }
  kept = now.id == stamp->id && now.nonzero_state == stamp->nonzero_state && now.block == stamp->block &&
         now.block_state == stamp->block_state && now.columns == stamp->columns && now.entries == stamp->entries;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &kept, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)A)));
  *stamp = now, *same = kept ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
