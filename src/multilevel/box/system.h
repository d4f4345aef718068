/*
  A matrix on a box grid as a stencil operator, and the way between PETSc's vectors and fields:

    SetkaSystemSetUp()  for each matrix, or new set of values
    SetkaSystemEnter() and SetkaSystemLeave()  for each vector

  The operator is scale times the matrix on the live nodes, with a positive diagonal, and zero on the decoupled ones.
*/
#pragma once

#include "multilevel/box/exchange.h"
#include "multilevel/box/dirichlet.h"
#include "multilevel/box/operator.h"
#include "multilevel/box/parser.h"

/* The kernels exchange real doubles with PETSc. Any other build compiles this code, but must not call it. */
#if defined(PETSC_USE_REAL_DOUBLE) && !defined(PETSC_USE_COMPLEX)
  #define SETKA_HAVE_BOXES 1
#else
  #define SETKA_HAVE_BOXES 0
#endif

/* How the matrix is stored. It is a guess that each reading checks, and that the next one starts from. */
typedef struct {
  uint32_t shape;
  size_t   real_size, field_size; /* bytes of a coefficient, and of a value of the vectors that the operator works on */
  double   scale;                 /* a power of two, negative for a negative diagonal */
  PetscBool symmetric;
  PetscBool detach; /* some live rows may have entries in the columns of decoupled ones */
} SetkaForm;

typedef struct {
  /* Options, which the caller sets, in a zeroed structure, before the first set-up. A reset keeps them. */
  setka_isa isa;
  size_t    real_size;  /* sizeof(float) or sizeof(double), or 0 for the least that the matrix allows */
  PetscBool any_sign;   /* a diagonal of both signs is no error: the caller checks what it builds */
  PetscBool keep_exact; /* also keep the operator in double precision */

  Mat           aij; /* NULL until a set-up has found a grid */
  SetkaGrid     grid;
  SetkaLayout   layout;
  SetkaRowMap   map;
  SetkaExchange halo, thin_halo; /* of all ghost layers, and of one */
  SetkaForm     form;
  double    largest, contrast;  /* the largest magnitude on the diagonal of a live row, and its ratio to the smallest */
  PetscBool irregular;          /* a row is not diagonally dominant, or a boundary without flux lies inside the grid */
  PetscBool not_finite;         /* the matrix has a NaN or an Inf, and was not read */
  SetkaFingerprint fingerprint; /* of aij, if keep_exact */
  SetkaOperator    A, exact;    /* with their ghosts, exact with one layer; the same if A is in double precision */
  SetkaDirichlet   dirichlet;
  uint8_t         *is_decoupled; /* a field of flags, ghosts included, if form.detach */

  /*
    What lasts as long as the grid; the operator, behind which the caller may put what it builds from it; its exact
    copy; and what is needed for a while. A reading rewinds the last three.
  */
  SetkaArena grid_arena, arena, exact_arena, work;
  SetkaArena coarse_arena; /* the caller's, to rewind as it likes */

  double      factor; /* the last vector was loaded times this power of two */
  SetkaValues in, out;
} SetkaSystem;

/*
  Collective, like all below. Finds the grid as SetkaGridFind() does, or keeps the last one if the matrix still fits it,
  and reads the matrix. Without a grid, or with a NaN, aij is NULL, and grid or not_finite says why; a NaN fails user, a
  PC. A zero on the diagonal, or one of both signs, is an error. The matrix has rows, and the system does not move.
*/
PetscErrorCode SetkaSystemSetUp(SetkaSystem *system, PetscObject user, Mat A, DM dm, const PetscInt given[3]);
PetscErrorCode SetkaSystemReset(SetkaSystem *system);

size_t SetkaSystemBytes(const SetkaSystem *system);

/*
  Puts factor times the right-hand side of the live nodes into the own nodes of a field with reals of this size, and
  writes no decoupled node. The factor keeps any units within single precision. finite is false if there is a NaN or an Inf.
  The array must stay in place until the store ends.
*/
PetscErrorCode SetkaSystemLoad(SetkaSystem *system, PetscBool transpose, const PetscScalar in[], size_t real_size,
                               char *field, PetscBool *finite);

/*
  Writes some own lines of the solution that belongs to the last load, from a field x that solves the operator's equation
  for it. The last pass of a solver can so hand them over while they are in the cache.
*/
void SetkaSystemStoreLines(const SetkaSystem *system, size_t real_size, const char *x, ptrdiff_t j0, ptrdiff_t j1,
                           ptrdiff_t k);

/*
  Between these two, a solver finds b in the field and stores x line by line. If b is not finite, the field is zero, since a
  NaN would outlast the solve there, and x gets NaNs.
*/
PetscErrorCode SetkaSystemEnter(SetkaSystem *system, PetscBool transpose, Vec b, char *field, Vec x, PetscBool *finite);
PetscErrorCode SetkaSystemLeave(SetkaSystem *system, PetscBool transpose, PetscBool finite, Vec b, Vec x);
/* Both, round a solver. */
PetscErrorCode SetkaSystemSolve(SetkaSystem *system, PetscBool transpose, Vec b, char *field,
                                PetscErrorCode (*solve)(void *context, PetscBool transpose), void *context, Vec x);

/* handover.c: an operator as a matrix on comm, which has the ranks that hold it; the own nodes of a field as a vector. */
PetscErrorCode SetkaOperatorAssemble(MPI_Comm comm, SetkaArena *work, const SetkaOperator *A, const SetkaExchange *halo,
                                     Mat *rest);
PetscErrorCode SetkaFieldToVec(const setka_box *box, size_t real_size, const void *field, Vec b);
PetscErrorCode SetkaFieldFromVec(const setka_box *box, size_t real_size, void *field, Vec x);
