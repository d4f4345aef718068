! Poisson's equation on a square, in Fortran. The program knows nothing of setka; options load and choose it:
!   mpifort -ffree-line-length-none poisson.F90 $(pkg-config --cflags --libs PETSc) -o poisson
!   ./poisson -dll_append PREFIX/lib/libsetka.so -ksp_type cg -pc_type gmg
program poisson
#include <petsc/finclude/petscksp.h>
  use petscksp
  implicit none

  PetscInt, parameter :: n = 100
  PetscScalar, parameter :: one = 1, four = 4
  Mat :: A
  Vec :: x, b
  KSP :: ksp
  PetscInt :: row, first, last, iterations
  PetscReal :: error
  PetscMPIInt :: rank
  PetscErrorCode :: ierr

  PetscCallA(PetscInitialize(ierr))
  PetscCallMPIA(MPI_Comm_rank(PETSC_COMM_WORLD, rank, ierr))

  ! The five-point Laplacian on n x n interior points.
  PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
  PetscCallA(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, n*n, n*n, ierr))
  PetscCallA(MatSetUp(A, ierr))
  PetscCallA(MatGetOwnershipRange(A, first, last, ierr))
  do row = first, last - 1
    PetscCallA(MatSetValue(A, row, row, four, INSERT_VALUES, ierr))
    if (mod(row, n) > 0) call couple(row - 1)
    if (mod(row, n) < n - 1) call couple(row + 1)
    if (row >= n) call couple(row - n)
    if (row < n*n - n) call couple(row + n)
  end do
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatCreateVecs(A, x, b, ierr))
  PetscCallA(VecSet(x, one, ierr))
  PetscCallA(MatMult(A, x, b, ierr))

  PetscCallA(KSPCreate(PETSC_COMM_WORLD, ksp, ierr))
  PetscCallA(KSPSetOperators(ksp, A, A, ierr))
  PetscCallA(KSPSetFromOptions(ksp, ierr))
  PetscCallA(KSPSolve(ksp, b, x, ierr))

  PetscCallA(KSPGetIterationNumber(ksp, iterations, ierr))
  PetscCallA(VecShift(x, -one, ierr))
  PetscCallA(VecNorm(x, NORM_INFINITY, error, ierr))
  if (rank == 0) print '(i0, a, es7.1)', iterations, ' iterations, error ', error

  PetscCallA(KSPDestroy(ksp, ierr))
  PetscCallA(VecDestroy(x, ierr))
  PetscCallA(VecDestroy(b, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(PetscFinalize(ierr))

contains

  subroutine couple(column)
    PetscInt, intent(in) :: column

    PetscCallA(MatSetValue(A, row, column, -one, INSERT_VALUES, ierr))
  end subroutine couple
end program poisson
