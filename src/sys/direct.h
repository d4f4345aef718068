/* Direct solvers for subdomain and coarse problems: ordinary KSPs, whose defaults the options override. */
#pragma once

#include "sys/floating.h"

typedef enum {
  SETKA_DIRECT_DEFINITE,     /* Hermitian and positive definite: Cholesky */
  SETKA_DIRECT_SEMIDEFINITE, /* Hermitian, of either sign, perhaps singular; the kernel need not be known */
  SETKA_DIRECT_GENERAL,      /* any nonsingular matrix: LU with pivoting */
  SETKA_DIRECT_ANY           /* the same, but it may have rows of zeros, and be singular if a null space is attached */
} SetkaDirectKind;

/* What Galerkin products leave of a row sum that is zero: 1e-11. */
#define SETKA_GALERKIN_NOISE (49152 * PETSC_MACHINE_EPSILON)

/* Collective on comm. A KSP whose prefix is the owner's followed by suffix, such as "coarse_". */
PetscErrorCode SetkaDirectCreate(PetscObject owner, MPI_Comm comm, const char suffix[], KSP *ksp);

/*
  Collective on the AIJ matrix A, which is not changed. Replaces ksp by a new one with the fastest factorisation that this
  PETSc has, reads the options and factors. In parallel every rank factors a copy (PCREDUNDANT).

  A semidefinite matrix gets a Hermitian generalised inverse: exact on consistent right-hand sides, bounded on others.
  It counts as singular only to the rounding of its entries. If they carry more, as those of a coarse level do, attach
  a null space to a matrix that is known to be singular: only its dimension is read.
  If the factorisation breaks down, factored is false on all ranks of the KSP, and the caller words the error.
*/
PetscErrorCode SetkaDirectFactor(PetscObject owner, const char suffix[], Mat A, SetkaDirectKind kind, KSP *ksp,
                                 PetscBool *factored);

/*
  SetkaMatFindFloating() for a nonsymmetric matrix, with pins that hold. Given an owner, it factors the matrix to place
  them, under the prefix kernel_.
*/
PetscErrorCode SetkaMatPinUpstream(PetscObject owner, Mat aij, PetscReal noise, PetscBool singular,
                                   SetkaFloating *floating);

/*
  Whether options are given for such a sequential KSP, and whether they leave it a direct solver. Called on all ranks,
  it also raises a bad option on those that will have no KSP of their own.
*/
PetscErrorCode SetkaDirectProbe(PetscObject owner, const char suffix[], SetkaDirectKind kind, PetscBool *given,
                                PetscBool *exact);

/* factor.c, for SetkaDirectFactor(): the default factorisation, and one attempt with it. A trial solve may follow. */
PetscErrorCode SetkaDirectChoose(PC pc, Mat A, PetscBool cholesky);
PetscErrorCode SetkaDirectAttempt(KSP ksp, Mat A, PetscBool trial, PetscBool *factored);

/* Whether a KSP of SetkaDirectCreate() is still a direct solver, after the options. */
PetscErrorCode SetkaDirectIsExact(KSP ksp, PetscBool *exact);

/* x = A^-H b, which overwrites b with complex scalars. */
PetscErrorCode SetkaDirectSolveAdjoint(KSP ksp, Vec b, Vec x);

/* A few words for a view, such as "preonly, cholesky by cholmod". */
PetscErrorCode SetkaDirectDescribe(KSP ksp, char text[], size_t length);
