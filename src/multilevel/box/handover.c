/* An operator as a Mat and a field as a Vec, with the own nodes of each rank in their order. */
#include "multilevel/box/system.h"

#define FOR_OWN_NODES(node, box)                                                                                       \
  for (ptrdiff_t k = (box)->lo[2]; k < (box)->hi[2]; k++)                                                              \
    for (ptrdiff_t j = (box)->lo[1]; j < (box)->hi[1]; j++)                                                            \
      for (ptrdiff_t node = setka_line(box, j, k) * (box)->stride + (box)->lo[0],                                      \
                     end  = node + (box)->hi[0] - (box)->lo[0];                                                        \
           node < end; node++)

/* A node without an unknown gets a row of the identity, whose right-hand side is 0. */
static PetscErrorCode SetRow(const setka_stencil *A, ptrdiff_t node, const double number[], Mat rest)
{
  const ptrdiff_t line = node / A->box->stride, i = node % A->box->stride;
  PetscInt        column[SETKA_SLOTS] = {(PetscInt)number[node]}, count = 1;
  PetscScalar     value[SETKA_SLOTS] = {SetkaGetReal(A->block[line], A->real_size, i)};

  PetscFunctionBegin;
  for (const setka_link *link = A->link; link < A->link + A->count; link++) {
    const double weight = SetkaGetReal(A->block[line + link->line] + link->at, A->real_size, i);

    /* On a short ring a node may be its own neighbour. */
    if (weight == 0 || (PetscInt)number[node + link->node] == column[0]) continue;
    column[count] = (PetscInt)number[node + link->node], value[count++] = -weight, value[0] += weight;
  }
  if (count == 1 && value[0] == 0) value[0] = 1;
  PetscCall(MatSetValues(rest, 1, column, count, column, value, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaOperatorAssemble(MPI_Comm comm, SetkaArena *work, const SetkaOperator *A, const SetkaExchange *halo,
                                     Mat *rest)
{
  const setka_box *const box  = &A->layout->box;
  const PetscInt         rows = (PetscInt)setka_box_nodes(box);
  const PetscInt         all = (PetscInt)SetkaLayoutNodes(A->layout), length = A->stencil.count + 1;
  PetscInt               row;
  double                *number;

  PetscFunctionBegin;
  PetscCall(
      MatCreateAIJ(comm, rows, rows, all, all, PetscMin(length, rows), NULL, PetscMin(length, all - rows), NULL, rest));
  PetscCall(MatSetOption(*rest, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(MatGetOwnershipRange(*rest, &row, NULL));
  PetscCall(SetkaLayoutAllocField(work, A->layout, sizeof *number, (char **)&number));
  FOR_OWN_NODES(node, box) number[node] = (double)row++;
  PetscCall(SetkaExchangeField(halo, sizeof *number, (char *)number, (char *)number));
  FOR_OWN_NODES(node, box) PetscCall(SetRow(&A->stencil, node, number, *rest));
  PetscCall(MatAssemblyBegin(*rest, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*rest, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaFieldToVec(const setka_box *box, size_t real_size, const void *field, Vec b)
{
  PetscScalar *values, *to;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(b, &values));
  to                             = values;
  FOR_OWN_NODES(node, box) *to++ = SetkaGetReal(field, real_size, node);
  PetscCall(VecRestoreArrayWrite(b, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaFieldFromVec(const setka_box *box, size_t real_size, void *field, Vec x)
{
  const PetscScalar *values, *from;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &values));
  from = values;
  FOR_OWN_NODES(node, box)
  SetkaSetReal(field, real_size, node, (double)PetscRealPart(*from++));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
