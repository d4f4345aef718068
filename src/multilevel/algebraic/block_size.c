#include <setka.h>
#include "multilevel/algebraic/nodes.h"
#include "sys/matrix.h"

/* A node that lacks a component proves nothing: it may be cut by the layout, or be a Dirichlet row. */
static int IsBlockRow(const SetkaNodes *nodes, int node, PetscInt first)
{
  const int head = SetkaNodesUnknown(nodes, node * nodes->size);
  int       is   = (first + head) % nodes->size == 0;

  for (int c = 0; c < nodes->size; c++) {
    const int row = SetkaNodesUnknown(nodes, node * nodes->size + c);

    if (row < 0) return 1;
    is &= row == head + c;
  }
  return is;
}

/*@C
  SetkaMatFindBlockSize - Finds the block size that the entries of a matrix suggest, as `PCAMG` does

  Collective

  Input Parameter:
. A - an assembled square matrix

  Output Parameter:
. size - the number of unknowns in a node, if those of each node are successive rows; else 1

  Level: advanced

.seealso: `PCAMG`, `MatSetBlockSize()`, `SetkaMatGetGrid()`
@*/
PetscErrorCode SetkaMatFindBlockSize(Mat A, PetscInt *size)
{
  SetkaNodes nodes;
  PetscInt   first, rows;
  Mat        aij;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetAIJ((PetscObject)A, A, &aij));
  PetscCall(SetkaNodesFind(aij, &nodes));
  PetscCall(MatDestroy(&aij));
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  int fits = rows % nodes.size == 0;

  for (int node = 0; node < nodes.count; node++) fits &= IsBlockRow(&nodes, node, first);
  PetscCall(PetscFree(nodes.unknown));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)A)));
  *size = fits ? nodes.size : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}
