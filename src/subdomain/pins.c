/* A pin doubles a diagonal entry where a null vector is not zero, which takes that vector out of the kernel. */
#include "subdomain/reduced.h"
#include "sys/direct.h"

/* What an assembly on poor elements may leave of a row sum. */
#define NOISE (4096 * PETSC_MACHINE_EPSILON)

/* Gaussian elimination on copies of the attached vectors, whose pivots are the rows of largest mass a_vv |z_v|^2. */
static PetscErrorCode PinAttached(SetkaReduced *problem)
{
  MatNullSpace space;
  const Vec   *vectors;
  PetscInt     count;
  Vec         *z, work;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(problem->given, &space));
  PetscCall(MatNullSpaceGetVecs(space, NULL, &count, &vectors));
  PetscCall(VecDuplicateVecs(problem->pins, problem->attached, &z));
  for (PetscInt j = 0; j < problem->attached; j++) PetscCall(j < count ? VecCopy(vectors[j], z[j]) : VecSet(z[j], 1));
  PetscCall(VecDuplicate(problem->pins, &work));
  PetscCall(VecZeroEntries(problem->pins));
  problem->pinned = 0;
  for (PetscInt j = 0; j < problem->attached; j++) {
    PetscScalar pivot, entry;
    PetscReal   mass;
    PetscInt    row;

    PetscCall(VecPointwiseMult(work, z[j], problem->diagonal));
    PetscCall(VecPointwiseMult(work, work, z[j]));
    PetscCall(VecAbs(work));
    PetscCall(VecMax(work, &row, &mass));
    if (mass <= 0) continue; /* a pressure has no diagonal */
    PetscCall(VecZeroEntries(work));
    PetscCall(VecSetValue(work, row, 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(work));
    PetscCall(VecAssemblyEnd(work));
    PetscCall(VecAXPY(problem->pins, 1, work));
    problem->pinned++;
    PetscCall(VecDot(z[j], work, &pivot));
    for (PetscInt k = j + 1; k < problem->attached; k++) {
      PetscCall(VecDot(z[k], work, &entry));
      PetscCall(VecAXPY(z[k], -entry / pivot, z[j]));
    }
  }
  PetscCall(MatGetDiagonal(problem->aij, work));
  PetscCall(VecPointwiseMult(problem->pins, problem->pins, work));
  PetscCall(VecDestroy(&work));
  PetscCall(VecDestroyVecs(problem->attached, &z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaReducedPin(SetkaReduced *problem)
{
  SetkaTable        *A = &problem->A;
  SetkaFloating      floating;
  const PetscScalar *pins;

  PetscFunctionBegin;
  PetscCall(SetkaMatCountNullVectors(problem->given, &problem->attached));
  const PetscBool singular = problem->attached ? PETSC_TRUE : PETSC_FALSE;
  if (problem->symmetric) PetscCall(SetkaMatFindFloating(problem->aij, NOISE, singular, &floating));
  else
    PetscCall(
        SetkaMatPinUpstream(problem->undivided ? problem->owner : NULL, problem->aij, NOISE, singular, &floating));
  problem->network = floating.network;
  problem->pins    = floating.pins;
  problem->pinned  = floating.count;
  if (problem->attached > floating.count) PetscCall(PinAttached(problem));
  problem->singular = problem->pinned < problem->attached || (problem->pinned > problem->attached && problem->bs > 1)
                          ? PETSC_TRUE
                          : PETSC_FALSE;
  PetscCall(VecGetArrayRead(problem->pins, &pins));
  for (PetscInt i = 0; i < A->rows; i++)
    if (pins[i] != 0) A->value[A->start[i] + SetkaListFind(SetkaTableLocalRow(A, i), A->first + i)] *= 2;
  PetscCall(VecRestoreArrayRead(problem->pins, &pins));
  PetscFunctionReturn(PETSC_SUCCESS);
}
