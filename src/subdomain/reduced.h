/*
  The reduced matrix, which the decompositions see: without decoupled rows, stored zeros and rounding, with a positive sign,
  and with its kernel pinned. The eigenvalues of BA that are not zero then lie among those for the pinned matrix.
*/
#pragma once

#include "subdomain/algebra.h"
#include "sys/check.h"
#include "sys/decoupled.h"

typedef struct {
  PetscObject    owner; /* the PC, for its prefix and its name in messages */
  MPI_Comm       comm;
  Mat            given, aij; /* the user's matrix, and its AIJ form */
  SetkaDecoupled decoupled;
  PetscBool      symmetric;  /* without the decoupled rows and their columns */
  PetscReal      sign;       /* -1 if the matrix is symmetric with a negative diagonal, else 1 */
  PetscBool      definite;   /* as far as symmetry and the diagonal show */
  PetscBool      any_matrix; /* the method does without definiteness */
  PetscBool      undivided;  /* the subdomains were given up, and the whole matrix may be factored */
  PetscBool      singular;   /* the pins may leave a kernel, such as the rotations of a body */
  PetscBool      network;    /* as in sys/floating.h */
  PetscBool      benign;     /* a symmetric network whose entries differ by little: the methods' theory covers it */
  PetscBool      deficit;    /* a row has a negative sum, as under a negative shift */
  PetscReal      contrast;   /* the largest entry over the least */
  PetscBool      may_round;  /* the diagonal is even enough for factors in single precision */
  PetscInt       pinned;     /* the number of pins */
  PetscInt       attached;   /* the dimension of the null space that the matrix carries */
  PetscInt       bs;         /* rows in a node */
  PetscLayout    rows, nodes;
  Mat            decoupled_columns; /* minus the entries of the other rows in them, or NULL for none */

  SetkaTable A;        /* sign * aij. Rows keep their numbers; decoupled ones are empty */
  SetkaTable weights;  /* the graph, if that is not A itself */
  Vec        diagonal; /* |a_vv|, and 0 on decoupled rows */
  Vec        pins;     /* not zero in the rows whose diagonal entry A has doubled */
} SetkaReduced;

/*
  Collective. Refuses what no decomposition can take, and unless any_matrix, all that is not definite. A NaN or an Inf
  fails the PC.
*/
PetscErrorCode SetkaReducedSetUp(PC pc, Mat A, PetscBool any_matrix, SetkaReduced *problem, PetscBool *failed);
PetscErrorCode SetkaReducedReset(SetkaReduced *problem);

/* Collective. Makes the tables and the diagonal, which only a set-up needs, and frees them. */
PetscErrorCode SetkaReducedRead(SetkaReduced *problem);
PetscErrorCode SetkaReducedForget(SetkaReduced *problem);

/* Part of the reading. Finds the pins and adds them to A. */
PetscErrorCode SetkaReducedPin(SetkaReduced *problem);

/* Collective. The table A as a matrix, which the user cannot change; the caller destroys it. */
static inline PetscErrorCode SetkaReducedCreateMatrix(const SetkaReduced *problem, Mat *A)
{
  SetkaTable copy = {0};

  PetscFunctionBegin;
  PetscCall(SetkaTableCopy(&problem->A, &copy));
  PetscCall(SetkaMatFromTable(problem->rows, problem->rows, &copy, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The symmetric graph of the nodes. The magnitude of an entry is the sum of those in its block of A. */
static inline SetkaTable *SetkaReducedGraph(SetkaReduced *problem)
{
  return problem->weights.start ? &problem->weights : &problem->A;
}

/* Whether a local row takes part, that is, is not decoupled. */
static inline PetscBool SetkaReducedHasRow(const SetkaReduced *problem, PetscInt i)
{
  return problem->A.start[i + 1] > problem->A.start[i] ? PETSC_TRUE : PETSC_FALSE;
}

/*
  Whether a penalty makes a readable row all but a Dirichlet row. Coarse functions vanish there: else its load, many
  orders above the others, would have to cancel in the coarse problem.
*/
static inline PetscBool SetkaReducedIsPenalty(const SetkaReduced *problem, PetscInt v)
{
  const SetkaList row    = SetkaTableRow(&problem->A, v);
  PetscReal       excess = 0;

  for (PetscInt k = 0; k < row.count; k++) excess += PetscAbsScalar(row.value[k]) * (row.index[k] == v ? 1e-6 : -1);
  return (PetscBool)(excess > 0);
}

/* The number of near-null vectors that SetkaReducedGetModes() gives. */
PetscErrorCode SetkaReducedCountModes(const SetkaReduced *problem, PetscInt *count);

/*
  Collective. The near-null vectors on the rows that wanted has as indices, one after another; the caller frees modes.
  If the matrix brings none, they are the constants, one for each row of a node.
*/
PetscErrorCode SetkaReducedGetModes(const SetkaReduced *problem, const SetkaTable *wanted, PetscInt *count,
                                    PetscScalar **modes);
