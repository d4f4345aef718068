#include "sys/values.h"
#include "sys/matrix.h"

PetscErrorCode SetkaVecCopyValues(Vec from, Vec to)
{
  const PetscScalar *in;
  PetscScalar       *out;
  PetscInt           count;

  PetscFunctionBegin;
  if (from == to) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(from, &count));
  PetscCall(VecGetArrayRead(from, &in));
  PetscCall(VecGetArrayWrite(to, &out));
  PetscCall(PetscArraycpy(out, in, count));
  PetscCall(VecRestoreArrayWrite(to, &out));
  PetscCall(VecRestoreArrayRead(from, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatAddColumnSquares(Mat aij, Vec weight, Vec sum)
{
  const PetscScalar *w;
  PetscScalar       *own, *ghost;
  SetkaRows          rows;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(aij, &rows));
  PetscCall(PetscCalloc1(rows.ghosts, &ghost));
  PetscCall(VecGetArray(sum, &own));
  PetscCall(VecGetArrayRead(weight, &w));
  for (int remote = 0; remote < (rows.ghost.start ? 2 : 1); remote++) {
    const SetkaCSR *part = remote ? &rows.ghost : &rows.own;
    PetscScalar    *to   = remote ? ghost : own;

    for (PetscInt i = 0; i < rows.count; i++)
      for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++)
        to[part->column[k]] += w[i] * part->value[k] * PetscConj(part->value[k]);
  }
  PetscCall(VecRestoreArrayRead(weight, &w));
  PetscCall(VecRestoreArray(sum, &own));
  PetscCall(VecSetValues(sum, rows.ghosts, rows.ghost_global, ghost, ADD_VALUES));
  PetscCall(VecAssemblyBegin(sum));
  PetscCall(VecAssemblyEnd(sum));
  PetscCall(PetscFree(ghost));
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaVecMaxNorm(Vec v, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(VecNorm(v, NORM_2, norm));
  if (!PetscIsInfOrNanReal(*norm)) PetscCall(VecNorm(v, NORM_INFINITY, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
