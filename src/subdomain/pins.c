/* A pin doubles a diagonal entry where a null vector is not zero, which takes that vector out of the kernel. */
#include "subdomain/problem.h"
#include "sys/direct.h"
#include "sys/floating.h"

/* What an assembly on poor elements may leave of a row sum. */
#define NOISE (4096 * PETSC_MACHINE_EPSILON)

/* Copies of the vectors of the attached null space. */
static PetscErrorCode CopyNullVectors(const SetkaProblem *problem, Vec **z)
{
  MatNullSpace space;
  const Vec   *vectors;
  PetscInt     count;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(problem->given, &space));
  PetscCall(MatNullSpaceGetVecs(space, NULL, &count, &vectors));
  PetscCall(VecDuplicateVecs(problem->pins, problem->attached, z));
  for (PetscInt j = 0; j < problem->attached; j++)
    PetscCall(j < count ? VecCopy(vectors[j], (*z)[j]) : VecSet((*z)[j], 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gaussian elimination on the attached vectors, whose pivots are the rows of largest mass a_vv |z_v|^2. */
static PetscErrorCode PinAttached(SetkaProblem *problem)
{
  Vec *z, work;

  PetscFunctionBegin;
  PetscCall(CopyNullVectors(problem, &z));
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

/* D w for the left null vectors w, by inverse iteration. Leaves merit alone if the shifted matrix cannot be factored. */
static PetscErrorCode FindLeftKernel(const SetkaProblem *problem, Vec diagonal, Vec merit)
{
  PetscBool factored;
  Mat       shifted;
  Vec       w;
  KSP       ksp;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(diagonal, &w));
  PetscCall(VecAXPBY(w, 4096 * PETSC_MACHINE_EPSILON, 0, diagonal));
  PetscCall(MatTranspose(problem->aij, MAT_INITIAL_MATRIX, &shifted));
  PetscCall(MatSetOption(shifted, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatDiagonalSet(shifted, w, ADD_VALUES));
  PetscCall(SetkaDirectCreate(problem->owner, problem->comm, "kernel_", &ksp));
  PetscCall(SetkaDirectSetUp(ksp, shifted, SETKA_DIRECT_GENERAL, &factored));
  if (factored) PetscCall(VecSet(merit, 1));
  for (int step = 0; factored && step < 2; step++) {
    PetscCall(KSPSolve(ksp, merit, w));
    PetscCall(VecPointwiseMult(merit, w, diagonal));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&shifted));
  PetscCall(VecDestroy(&w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A pin holds only where the left null vector is not small either, and under convection that falls exponentially from
  the inflow. Unless the matrix may be factored, we take the inflow to be where a column sum most opposes the diagonal.
*/
static PetscErrorCode PinUpstream(const SetkaProblem *problem, PetscBool singular, SetkaFloating *floating)
{
  Vec diagonal, merit;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(problem->aij, &diagonal, &merit));
  PetscCall(VecSet(diagonal, -1));
  PetscCall(MatMultTranspose(problem->aij, diagonal, merit));
  PetscCall(VecScale(merit, problem->lone.sign < 0 ? -1 : 1));
  PetscCall(VecAXPBY(diagonal, NOISE, 0, problem->diagonal));
  PetscCall(VecPointwiseMax(merit, merit, diagonal));
  PetscCall(MatGetDiagonal(problem->aij, diagonal));
  if (problem->undivided) PetscCall(FindLeftKernel(problem, diagonal, merit));
  PetscCall(VecDestroy(&floating->pins));
  PetscCall(SetkaMatPinFloating(problem->aij, NOISE, singular, merit, floating));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecDestroy(&merit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaProblemPin(SetkaProblem *problem)
{
  SetkaTable        *A = &problem->A;
  SetkaFloating      floating;
  const PetscScalar *pins;

  PetscFunctionBegin;
  PetscCall(SetkaMatCountNullVectors(problem->given, &problem->attached));
  const PetscBool singular = problem->attached ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(SetkaMatFindFloating(problem->aij, NOISE, singular, &floating));
  if (floating.count && !problem->symmetric) PetscCall(PinUpstream(problem, singular, &floating));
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
