/* What is true of the matrix of a multilevel preconditioner: found once, and read by levels of every kind. */
#pragma once

#include "multilevel/core/options.h"
#include "sys/scaling.h"

typedef struct {
  PC           pc;      /* for its DM, its prefix, its name in messages and its failed reason */
  Mat          aij;     /* its second matrix, or a copy of that as AIJ */
  Mat          A;       /* what the levels are made for: aij, or the scaled matrix */
  SetkaScaling scaling; /* that makes aij symmetric */
  PetscInt     rows, block;
  PetscBool    singular; /* the program has attached a null space */
  setka_isa    isa; /* of the kernels: the same on all ranks, so that they round alike on the ghosts that they share */

  /* The finest level finds these as it reads the matrix. */
  PetscInt  dim;        /* of the domain; 3 unless it is known */
  PetscBool symmetric;  /* but for its Dirichlet rows */
  PetscBool rounded;    /* it keeps its weights in single precision, */
  PetscBool may_cancel; /* and convection or line relaxation makes differences of them */
  PetscBool benign;     /* theory vouches for a cycle that starts with this level */

  PetscBool islands; /* some level has shrunk a whole part of the graph to one node, which may float */

  const char *passed_over; /* why a grid or meshes that the program has are not among the levels; or NULL */
} SetkaProblem;

/* Collective, like the next. Start from zero, or from an earlier problem; keep says that its levels may serve this pattern. */
PetscErrorCode SetkaProblemOpen(PC pc, const SetkaOptions *options, PetscBool keep, SetkaProblem *problem);
/* Makes A the scaled matrix, if there is one. The entries must be finite. */
PetscErrorCode SetkaProblemSymmetrise(SetkaProblem *problem);
PetscErrorCode SetkaProblemClose(SetkaProblem *problem);
