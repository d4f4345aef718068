/* Any matrix with entries as an AIJ one. */
#include "sys/check.h"
#include "sys/csr.h"
#include "sys/matrix.h"
#include "sys/pages.h"

/* MatConvert() takes several times as long, and longer than a set-up on a grid. */
static PetscErrorCode CopySequentialBAIJ(Mat baij, Mat *aij)
{
  const PetscInt *first, *node;
  PetscInt       *start, *column, n, nodes, columns;
  PetscScalar    *value, *blocks;
  PetscBool       done;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(baij, &n));
  PetscCall(MatGetSize(baij, NULL, &columns));
  PetscCall(MatGetRowIJ(baij, 0, PETSC_FALSE, PETSC_TRUE, &nodes, &first, &node, &done));
  PetscCall(MatSeqBAIJGetArray(baij, &blocks));
  PetscCall(PetscMalloc1(nodes * n + 1, &start));
  PetscCall(SetkaMallocFull(first[nodes] * n * n, &column));
  PetscCall(SetkaMallocFull(first[nodes] * n * n, &value));
  start[0] = 0;
  for (PetscInt i = 0, end = 0; i < nodes; i++)
    for (PetscInt p = 0; p < n; start[i * n + ++p] = end)
      for (PetscInt e = first[i]; e < first[i + 1]; e++)
        for (PetscInt q = 0; q < n; q++, end++) column[end] = node[e] * n + q, value[end] = blocks[(e * n + q) * n + p];
  PetscCall(MatSeqBAIJRestoreArray(baij, &blocks));
  PetscCall(SetkaMatFromCSR(PetscObjectComm((PetscObject)baij), nodes * n, columns, &start, &column, &value, aij));
  PetscCall(MatRestoreRowIJ(baij, 0, PETSC_FALSE, PETSC_TRUE, &nodes, &first, &node, &done));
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
  PetscBool sequential_baij, baij, sell;
  Mat       copy = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSEQBAIJ, &sequential_baij));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIBAIJ, &baij));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPISELL, &sell));
  if (baij && SETKA_CONVERSION_TOUCHES_BAIJ) PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  if (sequential_baij && !SETKA_ARRAY_TOUCHES_BAIJ) PetscCall(CopySequentialBAIJ(A, aij));
  else PetscCall(sell ? CopyParallelSELL(A, aij) : MatConvert(copy ? copy : A, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscCall(MatDestroy(&copy));
  PetscCall(SetkaMatPassOnProperties(A, *aij));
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
