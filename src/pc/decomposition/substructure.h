/* The three substructuring methods differ only in their preconditioner for the Schur complement. */
#pragma once

#include "pc/decomposition/frame.h"
#include "subdomain/neumann.h"

typedef struct {
  SetkaFrame frame;
  PetscErrorCode (*precondition)(PC); /* gives u from g, which it may overwrite */

  SetkaSchur       schur;
  SetkaNeumann     neumann;
  SetkaBlocks      solver;  /* of Neumann problems */
  SetkaCoarseSpace balance; /* whose corrections surround the preconditioner; it may be empty */
  Vec              g, u;    /* on the interface */
} SetkaSubstructure;

static inline PetscBool SetkaSubstructureHasInterface(const SetkaSubstructure *s)
{
  return s->schur.interface->N ? PETSC_TRUE : PETSC_FALSE;
}

/* Sets up schur but for its factors, the vectors and, if there is an interface, neumann. */
PetscErrorCode SetkaSubstructureSetUp(SetkaSubstructure *s);

/* Once schur is factored. The space holds the weighted vectors of SetkaNeumannGetModes(). */
PetscErrorCode SetkaSubstructureBalance(SetkaSubstructure *s, PetscInt further, const PetscScalar vectors[]);
PetscErrorCode SetkaSubstructureReset(SetkaSubstructure *s);

PetscErrorCode SetkaSubstructureApply(PC pc, PetscBool adjoint, Vec r, Vec x);
PetscErrorCode SetkaSubstructureView(const SetkaSubstructure *s, PetscViewer viewer);

/* States lambda_min >= least if the Neumann matrices sum to A and all solves are exact. */
void SetkaSubstructureBound(const SetkaSubstructure *s, PetscReal least, const char source[], SetkaBound *bound);
