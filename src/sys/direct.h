/* Direct solvers for subdomain and coarse problems: ordinary KSPs, whose defaults the options override. */
#pragma once

#include "sys/compat.h"

typedef enum {
  SETKA_DIRECT_DEFINITE,     /* Hermitian and positive definite: Cholesky */
  SETKA_DIRECT_SEMIDEFINITE, /* Hermitian, of either sign, perhaps singular; the kernel need not be known */
  SETKA_DIRECT_GENERAL       /* any nonsingular matrix: LU with pivoting */
} SetkaDirectKind;

/* Collective on comm. A KSP whose prefix is the owner's followed by suffix, such as "coarse_". */
PetscErrorCode SetkaDirectCreate(PetscObject owner, MPI_Comm comm, const char suffix[], KSP *ksp);

/*
  Collective on the KSP. Chooses the fastest factorisation that this PETSc has, unless the PC has a type already, reads
  the options and factors the AIJ matrix A, which is not changed. In parallel every rank factors a copy (PCREDUNDANT).
  Call it again for new values; for another size or kind, create a new KSP.

  A semidefinite matrix gets a Hermitian generalised inverse: exact on consistent right-hand sides, bounded on others.
  It counts as singular only to the rounding of its entries. If they carry more, as those of a coarse level do, attach
  a null space to a matrix that is known to be singular: only its dimension is read.
  If the factorisation breaks down, factored is false on all ranks of the KSP, and the caller words the error.
*/
PetscErrorCode SetkaDirectSetUp(KSP ksp, Mat A, SetkaDirectKind kind, PetscBool *factored);

/*
  Whether the options leave such a sequential KSP a direct solver. Called on all ranks, it also raises a bad option on
  those that will have no KSP of their own.
*/
PetscErrorCode SetkaDirectProbe(PetscObject owner, const char suffix[], SetkaDirectKind kind, PetscBool *exact);

/* Whether a KSP of SetkaDirectCreate() is still a direct solver, after the options. */
PetscErrorCode SetkaDirectIsExact(KSP ksp, PetscBool *exact);

/* A few words for a view, such as "preonly, cholesky by cholmod". */
PetscErrorCode SetkaDirectDescribe(KSP ksp, char text[], size_t length);
