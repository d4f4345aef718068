#include "sys/matrix.h"
#include <petscdm.h>
#include "sys/check.h"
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

/* MatConvert() would take A apart, so that it looked new to every PC, and it fails on a duplicate of A. */
static PetscErrorCode CopyParallelSELL(Mat A, Mat *aij)
{
  const PetscInt *ghost_global;
  PetscInt        first, count, *length[2];
  Mat             sell[2], block[2];
  SetkaRows       rows[2];

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &count, NULL));
  PetscCall(MatMPISELLGetSeqSELL(A, &sell[0], &sell[1], &ghost_global));
  PetscCall(PetscMalloc2(count, &length[0], count, &length[1]));
  for (int b = 0; b < 2; b++) {
    PetscCall(MatConvert(sell[b], MATSEQAIJ, MAT_INITIAL_MATRIX, &block[b]));
    PetscCall(SetkaMatGetRows(block[b], &rows[b]));
    for (PetscInt i = 0; i < count; i++) length[b][i] = rows[b].own.start[i + 1] - rows[b].own.start[i];
  }
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), aij));
  PetscCall(MatSetSizes(*aij, count, count, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSizesFromMats(*aij, A, A));
  PetscCall(MatSetType(*aij, MATMPIAIJ));
  PetscCall(MatMPIAIJSetPreallocation(*aij, 0, length[0], 0, length[1]));
  PetscCall(MatGetOwnershipRange(*aij, &first, NULL)); /* in PETSc 3.18, a converted A has none */
  for (int b = 0; b < 2; b++) {
    const SetkaCSR *const part = &rows[b].own;

    for (PetscInt i = 0; i < count; i++)
      for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++)
        PetscCall(MatSetValue(*aij, first + i, b ? ghost_global[part->column[k]] : first + part->column[k],
                              part->value[k], INSERT_VALUES));
    PetscCall(SetkaMatRestoreRows(block[b], &rows[b]));
    PetscCall(MatDestroy(&block[b]));
  }
  PetscCall(PetscFree2(length[0], length[1]));
  PetscCall(MatAssemblyBegin(*aij, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*aij, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyAsAIJ(Mat A, Mat *aij)
{
  PetscBool baij, sell;
  Mat       copy = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIBAIJ, &baij));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPISELL, &sell));
  if (baij && SETKA_CONVERSION_TOUCHES_BAIJ) PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  PetscCall(sell ? CopyParallelSELL(A, aij) : MatConvert(copy ? copy : A, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscCall(MatDestroy(&copy));
  PetscCall(SetkaMatPassOnProperties(A, *aij));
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

PetscErrorCode SetkaMatGetAIJ(PetscObject user, Mat A, Mat *aij)
{
  const MPI_Comm comm = PetscObjectComm(user);
  const char    *name, *type;
  PetscInt       rows, columns, local_rows, local_columns;
  PetscBool      is_aij, convertible, assembled, rearranged;
  SetkaFault     fault = {0};

  PetscFunctionBegin;
  PetscCall(PetscObjectGetType(user, &name));
  PetscCall(MatGetType(A, &type));
  PetscCall(MatGetSize(A, &rows, &columns));
  PetscCheck(rows == columns, comm, PETSC_ERR_ARG_SIZ,
             "%s needs a square matrix, but this one is %" PetscInt_FMT " x %" PetscInt_FMT
             ". For least squares try -ksp_type lsqr -pc_type none",
             name, rows, columns);
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(SetkaMatHasEntries(A, &convertible));
  if (!convertible)
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &convertible, MATNEST, MATIS, MATHYPRE, ""));
  PetscCheck(convertible, comm, PETSC_ERR_SUP,
             "%s needs the entries of the matrix, which type %s does not give. Pass an assembled AIJ matrix as the "
             "second matrix of KSPSetOperators()",
             name, type);
  PetscCall(MatAssembled(A, &assembled));
  PetscCall(MatGetLocalSize(A, &local_rows, &local_columns));
  if (!assembled)
    SetkaFaultSet(&fault, PETSC_ERR_ARG_WRONGSTATE, "%s needs an assembled matrix. Call MatAssemblyEnd() first", name);
  if (local_rows != local_columns)
    SetkaFaultSet(&fault, PETSC_ERR_ARG_SIZ,
                  "%s needs rows and columns distributed alike, but a rank has %" PetscInt_FMT
                  " rows and %" PetscInt_FMT " columns. Give MatSetSizes() equal local sizes",
                  name, local_rows, local_columns);
  PetscCall(SetkaFaultRaise(comm, &fault));
  /* These kinds of AIJ keep a second arrangement of the entries, and lack some operations, such as MatDuplicate(). */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &rearranged, MATSEQAIJCRL, MATMPIAIJCRL, MATSEQAIJPERM,
                                      MATMPIAIJPERM, MATSEQAIJSELL, MATMPIAIJSELL, ""));
  if (is_aij && !rearranged) {
    PetscCall(PetscObjectReference((PetscObject)A));
    *aij = A;
  } else PetscCall(CopyAsAIJ(A, aij));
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
