/* Any matrix with entries as an AIJ one. */
#include "sys/check.h"
#include "sys/csr.h"
#include "sys/matrix.h"
#include "sys/pages.h"

/*
  MatConvert() takes several times as long, and longer than a set-up on a grid. With upper, the blocks are those of SBAIJ:
  each row gets the mirror images of earlier ones before its own, so that its columns ascend.
*/
static PetscErrorCode CopySequentialBlocks(Mat A, PetscBool upper, Mat *aij)
{
  const PetscInt *first, *node;
  PetscInt       *start, *column, *used, n, nodes, columns;
  PetscScalar    *value, *blocks;
  PetscBool       done;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(A, &n));
  PetscCall(MatGetSize(A, NULL, &columns));
  PetscCall(MatGetRowIJ(A, 0, PETSC_FALSE, PETSC_TRUE, &nodes, &first, &node, &done));
  PetscCheck(done && (1 + upper) * (PetscInt64)first[nodes] * n * n < PETSC_INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The matrix has too many entries for an AIJ copy. Use more ranks");
  PetscCall((upper ? MatSeqSBAIJGetArray : MatSeqBAIJGetArray)(A, &blocks));
  PetscCall(PetscCalloc1(nodes, &used));
  PetscCall(PetscMalloc1(nodes * n + 1, &start));
  start[0] = 0;
  for (PetscInt i = 0; i < nodes; used[i++] = 0) {
    for (PetscInt u = i * n; u < (i + 1) * n; u++) start[u + 1] = start[u] + (used[i] + first[i + 1] - first[i]) * n;
    for (PetscInt e = first[i]; upper && e < first[i + 1]; e++) used[node[e]]++;
  }
  PetscCall(SetkaMallocFull(start[nodes * n], &column));
  PetscCall(SetkaMallocFull(start[nodes * n], &value));
  for (PetscInt i = 0; i < nodes; i++)
    for (PetscInt e = first[i]; e < first[i + 1]; e++) {
      const PetscInt j = node[e];

      for (PetscInt p = 0, at = n * used[i]++; p < n; p++)
        for (PetscInt q = 0, to = start[i * n + p] + at; q < n; q++, to++)
          column[to] = j * n + q, value[to] = blocks[(e * n + q) * n + p];
      if (!upper || j == i) continue;
      for (PetscInt q = 0, at = n * used[j]++; q < n; q++)
        for (PetscInt p = 0, to = start[j * n + q] + at; p < n; p++, to++)
          column[to] = i * n + p, value[to] = blocks[(e * n + q) * n + p];
    }
  PetscCall(PetscFree(used));
  PetscCall((upper ? MatSeqSBAIJRestoreArray : MatSeqBAIJRestoreArray)(A, &blocks));
  PetscCall(SetkaMatFromCSR(PetscObjectComm((PetscObject)A), nodes * n, columns, &start, &column, &value, aij));
  PetscCall(MatRestoreRowIJ(A, 0, PETSC_FALSE, PETSC_TRUE, &nodes, &first, &node, &done));
  PetscCall(MatSetBlockSize(*aij, n));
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
  PetscBool sequential_baij, upper = PETSC_FALSE, baij, sell;
  Mat       copy = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSEQBAIJ, &sequential_baij));
  if (!PetscDefined(USE_COMPLEX)) PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSEQSBAIJ, &upper));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIBAIJ, &baij));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPISELL, &sell));
  if (baij && SETKA_CONVERSION_TOUCHES_BAIJ) PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  if ((sequential_baij || upper) && !SETKA_ARRAY_TOUCHES_BAIJ) PetscCall(CopySequentialBlocks(A, upper, aij));
  else PetscCall(sell ? CopyParallelSELL(A, aij) : MatConvert(copy ? copy : A, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscCall(MatDestroy(&copy));
  PetscCall(SetkaMatPassOnProperties(A, *aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatCheckReadable(PetscObject user, Mat A)
{
  const MPI_Comm comm = PetscObjectComm(user);
  const char    *name, *type;
  PetscInt       rows, columns, local_rows, local_columns;
  PetscBool      convertible, assembled;
  SetkaFault     fault = {0};

  PetscFunctionBegin;
  PetscCall(PetscObjectGetType(user, &name));
  PetscCall(MatGetType(A, &type));
  PetscCall(MatGetSize(A, &rows, &columns));
  PetscCheck(rows == columns, comm, PETSC_ERR_ARG_SIZ,
             "%s needs a square matrix, but this one is %" PetscInt_FMT " x %" PetscInt_FMT
             ". For least squares try -ksp_type lsqr -pc_type none",
             name, rows, columns);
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
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatGetAIJ(PetscObject user, Mat A, Mat *aij)
{
  PetscBool is_aij, rearranged;

  PetscFunctionBegin;
  PetscCall(SetkaMatCheckReadable(user, A));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  /* These kinds of AIJ keep a second arrangement of the entries, and lack some operations, such as MatDuplicate(). */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &rearranged, MATSEQAIJCRL, MATMPIAIJCRL, MATSEQAIJPERM,
                                      MATMPIAIJPERM, MATSEQAIJSELL, MATMPIAIJSELL, ""));
  if (is_aij && !rearranged) {
    PetscCall(PetscObjectReference((PetscObject)A));
    *aij = A;
  } else PetscCall(CopyAsAIJ(A, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool HaveSameColumns(const SetkaCSR *a, const SetkaCSR *b, PetscInt rows)
{
  if (!a->start || !b->start) return a->start == b->start;
  return !memcmp(a->start, b->start, (size_t)(rows + 1) * sizeof *a->start) &&
         (!a->start[rows] || !memcmp(a->column, b->column, (size_t)a->start[rows] * sizeof *a->column));
}

PetscErrorCode SetkaMatKeepCopy(Mat old, Mat *copy)
{
  SetkaRows a, b;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(old, &a));
  PetscCall(SetkaMatGetRows(*copy, &b));
  int same = a.count == b.count && a.ghosts == b.ghosts && HaveSameColumns(&a.own, &b.own, a.count) &&
             HaveSameColumns(&a.ghost, &b.ghost, a.count) &&
             (!a.ghosts || !memcmp(a.ghost_global, b.ghost_global, (size_t)a.ghosts * sizeof *a.ghost_global));

  PetscCall(SetkaMatRestoreRows(old, &a));
  PetscCall(SetkaMatRestoreRows(*copy, &b));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)old)));
  if (!same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCopy(*copy, old, SAME_NONZERO_PATTERN));
  PetscCall(SetkaMatPassOnProperties(*copy, old));
  PetscCall(PetscObjectReference((PetscObject)old));
  PetscCall(MatDestroy(copy));
  *copy = old;
  PetscFunctionReturn(PETSC_SUCCESS);
}
