/*
  Gaussian elimination in difference form (Grassmann, Taksar and Heyman): a pivot is the sum of what remains of its row, so
  that a floating region ends in a pivot of zero, not of rounding error. Its node is set to 0. LAPACK could not tell such a
  pivot from the small true one of a heavy inclusion.
*/
#pragma once

#include "sys/matrix.h"

enum { SETKA_DENSE_ROWS = 32 };

typedef struct {
  PetscInt n, row[SETKA_DENSE_ROWS]; /* in the order of elimination */
  /* w[p][q] is the weight -a_pq, w[p][n] the row sum, and w[p][p] becomes the inverse pivot. */
  PetscReal w[SETKA_DENSE_ROWS][SETKA_DENSE_ROWS + 1];
  PetscBool cancelled; /* some pivot is what cancellation has left */
  PetscReal hold;      /* the last pivot over about its diagonal entry: 0 if all floats, and tiny if it nearly does */
} SetkaDense;

/* The rows are real, and have no ghosts. A pivot below rounding times what went into it is zero. */
PetscErrorCode SetkaDenseFactor(const SetkaRows *rows, PetscReal rounding, SetkaDense *dense);
void           SetkaDenseSolve(const SetkaDense *dense, PetscBool transpose, const PetscScalar b[], PetscScalar x[]);
