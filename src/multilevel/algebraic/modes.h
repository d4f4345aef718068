/* The near-null vectors, or modes, of a level: the errors that its smoother leaves, and that P must reproduce. */
#pragma once

#include "multilevel/sparse/coarsener.h"

typedef enum {
  SETKA_MODES_CONSTANT, /* in each component */
  SETKA_MODES_NEAR_NULL_SPACE,
  SETKA_MODES_NULL_SPACE,
  SETKA_MODES_COORDINATES,
  SETKA_MODES_DM
} SetkaModeSource;

typedef struct {
  int          size, count;  /* unknowns in a node, and modes. None stands for the constant of a scalar level */
  int          translations; /* the first so many modes are taken for these */
  PetscScalar *value;        /* real */
  PetscBool    constants;    /* mode c is the constant in component c, or zero where that is held */
} SetkaModes;

/* Mode c in node i. */
static inline PetscScalar *SetkaMode(const SetkaModes *modes, int i, int c)
{
  return modes->value + ((size_t)i * (size_t)modes->count + (size_t)c) * (size_t)modes->size;
}

/* Collective. Finds the modes of the first level, in the scratch of the step. A is its matrix. */
PetscErrorCode SetkaModesFind(const SetkaCoarsening *step, Mat A, SetkaModes *modes, SetkaModeSource *source);

/* Collective. Whether most rows are those of a compressible solid whose rigid motions are the modes. */
PetscErrorCode SetkaModesSuffice(const SetkaCoarsening *step, const SetkaModes *modes, PetscBool *suffice);

/*
  Collective. Turns a scalar P whose rows sum to 1 into one of blocks that has the modes in its range, and gives the modes
  of its columns.
*/
PetscErrorCode SetkaModesExpand(const SetkaModes *modes, SetkaArena *scratch, SetkaMatrix *P, SetkaModes *coarse);
