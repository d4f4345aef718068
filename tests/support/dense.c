#include "support/dense.h"
#include <petscblaslapack.h>

/* B, or BA if A is given, by columns on every rank. The caller frees it. */
static PetscErrorCode FormDense(PC pc, PetscBool times_A, PetscInt *n, PetscScalar **dense)
{
  Mat                A;
  Vec                unit, image, column, whole;
  VecScatter         gather;
  PetscInt           first, last;
  const PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(PCSetUp(pc));
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatCreateVecs(A, &unit, &image));
  PetscCall(VecDuplicate(unit, &column));
  PetscCall(VecGetSize(unit, n));
  PetscCall(VecGetOwnershipRange(unit, &first, &last));
  PetscCall(VecScatterCreateToAll(column, &gather, &whole));
  PetscCall(PetscMalloc1((size_t)*n * (size_t)*n, dense));
  for (PetscInt j = 0; j < *n; j++) {
    PetscScalar *own;

    PetscCall(VecGetArrayWrite(unit, &own));
    for (PetscInt i = first; i < last; i++) own[i - first] = i == j;
    PetscCall(VecRestoreArrayWrite(unit, &own));
    if (times_A) PetscCall(MatMult(A, unit, image));
    PetscCall(PCApply(pc, times_A ? image : unit, column));
    PetscCall(VecScatterBegin(gather, column, whole, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(gather, column, whole, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecGetArrayRead(whole, &values));
    PetscCall(PetscArraycpy(*dense + (ptrdiff_t)j * *n, values, *n));
    PetscCall(VecRestoreArrayRead(whole, &values));
  }
  PetscCall(VecScatterDestroy(&gather));
  PetscCall(VecDestroy(&whole));
  PetscCall(VecDestroy(&column));
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestDenseAsymmetry(PC pc, PetscReal *asymmetry)
{
  PetscScalar *B;
  PetscInt     n;
  PetscReal    largest = 0, difference = 0;

  PetscFunctionBeginUser;
  PetscCall(FormDense(pc, PETSC_FALSE, &n, &B));
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = 0; i < n; i++) {
      const PetscReal gap = PetscAbsScalar(B[i + j * n] - PetscConj(B[j + i * n]));

      PetscCheck(isfinite(gap), PETSC_COMM_SELF, PETSC_ERR_FP, "B holds a NaN or an Inf");
      largest    = PetscMax(largest, PetscAbsScalar(B[i + j * n]));
      difference = PetscMax(difference, gap);
    }
  *asymmetry = largest > 0 ? difference / largest : 0;
  PetscCall(PetscFree(B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Destroys the matrix. */
static PetscErrorCode Eigenvalues(PetscInt size, PetscScalar matrix[], PetscReal re[], PetscReal im[])
{
  PetscBLASInt n = (PetscBLASInt)size, one = 1, length = 40 * n, info;
  PetscScalar *work, unused;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(length + 3 * n, &work));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
#if defined(PETSC_USE_COMPLEX)
  PetscScalar *const lambda = work + length;

  LAPACKgeev_("N", "N", &n, matrix, &n, lambda, &unused, &one, &unused, &one, work, &length, (PetscReal *)(lambda + n),
              &info);
  for (PetscInt i = 0; i < size; i++) re[i] = PetscRealPart(lambda[i]), im[i] = PetscImaginaryPart(lambda[i]);
#else
  LAPACKgeev_("N", "N", &n, matrix, &n, re, im, &unused, &one, &unused, &one, work, &length, &info);
#endif
  PetscCall(PetscFPTrapPop());
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's geev returned %d", (int)info);
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestDenseSpectrum(PC pc, PetscInt null_dimension, TestSpectrum *spectrum)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  PetscScalar   *BA;
  PetscReal     *re, *im, *magnitude;
  PetscInt       n, *order;
  PetscMPIInt    rank;

  PetscFunctionBeginUser;
  *spectrum = (TestSpectrum){.min = PETSC_MAX_REAL, .max = PETSC_MIN_REAL};
  PetscCall(TestDenseAsymmetry(pc, &spectrum->asymmetry));
  PetscCall(FormDense(pc, PETSC_TRUE, &n, &BA));
  PetscCall(PetscCalloc4(n, &re, n, &im, n, &magnitude, n, &order));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) PetscCall(Eigenvalues(n, BA, re, im));
  for (PetscInt i = 0; i < n; i++) magnitude[i] = PetscHypotReal(re[i], im[i]), order[i] = i;
  PetscCall(PetscSortRealWithArrayInt(n, magnitude, order));
  for (PetscInt k = null_dimension; k < n; k++) {
    const PetscInt i = order[k];

    spectrum->min      = PetscMin(spectrum->min, re[i]);
    spectrum->max      = PetscMax(spectrum->max, re[i]);
    spectrum->imag_max = PetscMax(spectrum->imag_max, PetscAbsReal(im[i]));
    spectrum->radius   = PetscMax(spectrum->radius, PetscHypotReal(1 - re[i], im[i]));
  }
  PetscCallMPI(MPI_Bcast(spectrum, sizeof *spectrum, MPI_BYTE, 0, comm));
  PetscCall(PetscFree4(re, im, magnitude, order));
  PetscCall(PetscFree(BA));
  PetscFunctionReturn(PETSC_SUCCESS);
}
