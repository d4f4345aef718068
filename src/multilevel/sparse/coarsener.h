/*
  A coarsener makes the prolongation of a sparse level from its matrix. All else is done for it: reading the Mat, the
  Galerkin product, gathering small levels onto fewer ranks, the smoothers and the cycle.
*/
#pragma once

#include "multilevel/core/problem.h"
#include "multilevel/sparse/matrix.h"

/* What one pass over the matrix of a level has found. All but the arrays are the same on all ranks. */
typedef struct {
  PetscScalar *diagonal;        /* the block of each node */
  uint8_t     *decoupled;       /* for each unknown: its row holds nothing off the diagonal, as a Dirichlet row does */
  PetscBool    any_decoupled;   /* such a row may be all zero, but not in the program's matrix */
  PetscBool    symmetric;       /* Hermitian, if the decoupled rows and their columns are left out, */
  PetscBool    self_adjoint;    /* and also if they are not */
  PetscBool    saddle;          /* a coupled row has a zero on the diagonal; no coarsener sees such a matrix */
  PetscReal    bound;           /* Gershgorin's, for the eigenvalues of A over its pointwise diagonal */
  PetscReal    skew;            /* an estimate of the imaginary parts of those eigenvalues */
  PetscReal    least, largest;  /* of the sums of the magnitudes off the diagonal, in the coupled rows */
  PetscReal    entries, ghosts; /* blocks, and nodes */
} SetkaSparseSurvey;

typedef struct SetkaSmoother SetkaSmoother;

/* Gauss-Seidel goes forward before the coarse correction and backward after it, its symmetric form both ways each time. */
extern const SetkaSmoother SetkaGaussSeidel, SetkaSymmetricGaussSeidel, SetkaJacobi, SetkaChebyshev, SetkaIncompleteLU;

/* Zeros leave the choice to the level, and the options overrule it. */
typedef struct {
  const SetkaSmoother *smoother;
  PetscInt             sweeps;      /* before the coarse correction, and as many after it */
  PetscReal            omega;       /* over-relaxation, or the damping of Jacobi */
  PetscBool            ordered;     /* the order of the rows matters, so they are not regrouped by colours */
  const uint8_t       *passive;     /* for each node: it is not smoothed. NULL on all ranks or on none */
  PetscInt             cycle_index; /* the visits to the next level */
  PetscBool            in_double;   /* floats would spoil a near-null vector */
} SetkaHints;

typedef struct {
  /* Given */
  const SetkaProblem      *problem;
  const SetkaOptions      *options;
  PetscInt                 depth;  /* 0 for the matrix that open() saw */
  PetscBool                finest; /* and that is the problem's */
  const SetkaMatrix       *A;
  const SetkaSparseSurvey *survey;
  const SetkaNodes        *nodes; /* of that matrix, in the order that A has at depth 0 */
  PetscBool   again;   /* A has the pattern and the numbering that it had in the last set-up: all above was kept */
  SetkaArena *scratch; /* for all that is made here; it lasts until the next level is begun */

  /* So many scalars for each node, such as near-null vectors. Those left for the columns of P come back for the next A. */
  int          carries;
  PetscScalar *carried;

  /*
    Made, from zero. P has real weights, and has been through SetkaMatrixConnect(). Without a P, A is the coarsest matrix.
    If P has no columns on any rank, the smoother alone treats the level.
  */
  SetkaMatrix P;
  Mat         coarse; /* a new reference to the next operator, if that is not P^T A P */
  PetscBool   keep;   /* if again: in place of all these and the hints, those of the last set-up serve */
  PetscBool  benign; /* may be set on the finest level, and stays: theory vouches for the cycle, so there is no probe */
  PetscBool  islands; /* may be set on any level, and stays: see SetkaProblem */
  PetscInt   dim;     /* may be raised on any level, and stays: that of the domain, as far as the coarsener can tell */
  SetkaHints hints;
} SetkaCoarsening;

/* All are collective, and all ranks must decide alike. The state starts as NULL, and lasts from one set-up to the next. */
typedef struct {
  /*
    First in each set-up. nodes starts as scalars in their own order; its array belongs to the state. same says that A has
    the pattern of the last set-up: leave it true only if the nodes are the same too. A size of 0 says
    that there is nothing to coarsen by.
  */
  PetscErrorCode (*open)(SetkaProblem *problem, const SetkaOptions *options, Mat A, PetscBool *same, void **state,
                         SetkaNodes *nodes);
  /* For each level in turn, until it makes no P or the options end the hierarchy. */
  PetscErrorCode (*coarsen)(void *state, SetkaCoarsening *step);
  /* Says where the prolongations of so many levels come from. */
  PetscErrorCode (*view)(const void *state, PetscInt levels, PetscViewer viewer);
  PetscErrorCode (*destroy)(void **state);
  PetscBool unscaled; /* it gains nothing from a scaling that makes the matrix symmetric */
} SetkaCoarsener;

/* By the program's matrices, DM or grid; from the entries; and to nothing, if the diagonal dominates. */
extern const SetkaCoarsener SetkaGeometricCoarsener, SetkaAlgebraicCoarsener, SetkaDominantCoarsener;
