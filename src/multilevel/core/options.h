/* What is asked of a hierarchy of levels. Zero leaves a choice to the levels, but for the sweeps. */
#pragma once

#include <setka/multilevel.h>
#include "kernel/variant.h"
#include "sys/compat.h"

#define SETKA_MAX_LEVELS 128

/* For BPX and the hierarchical basis: the nodes of each level that are scaled by its diagonal, in place of a smoother. */
typedef enum {
  SETKA_SCALE_NONE,
  SETKA_SCALE_ALL,
  SETKA_SCALE_CHANGED, /* the new nodes, and the old ones whose basis function has changed */
  SETKA_SCALE_NEW
} SetkaScaledNodes;

typedef struct {
  /* Where the levels come from, and where they end */
  PetscInt           grid[3];
  PetscBool          algebraic;   /* from the entries, whatever else the program has */
  Vec                coordinates; /* of the nodes, from PCSetCoordinates(); they belong to the PC */
  PCGMGInterpolation interpolation;
  PCGMGOperators     operators;
  PetscInt           levels;         /* at most, the coarsest included */
  PetscInt           coarsest_rows;  /* a level with no more rows is solved directly */
  PetscInt           stencil_levels; /* at most; algebraic ones follow */

  /* The cycle */
  PCGMGCycleType   cycle;
  PCGMGSmoother    smoother;
  PetscBool        foreign;   /* options name a KSP or a PC in its place */
  PetscInt         sweeps[2]; /* before and after the coarse correction, or PETSC_DECIDE */
  PetscReal        damping;   /* of Jacobi */
  SetkaScaledNodes scaled;
  PetscBool        unchecked;

  /* Storage */
  PCGMGPrecision precision;
  PCGMGKernels   kernels;
  PetscBool      keep_exact; /* a stencil keeps the operator in double precision too, for a KSP */
} SetkaOptions;

/* Whether the method is left to us. Whoever names one gets it, and no other in its place. */
static inline PetscBool SetkaOptionsAreAutomatic(const SetkaOptions *options)
{
  return (PetscBool)(!options->levels && options->sweeps[0] == PETSC_DECIDE && options->damping == 0 &&
                     !options->cycle && !options->smoother && !options->interpolation && !options->operators &&
                     !options->scaled && !options->foreign);
}

/* Whether the set-up probes the cycle, and may replace it. */
static inline PetscBool SetkaOptionsAreChecked(const SetkaOptions *options)
{
  return (PetscBool)(SetkaOptionsAreAutomatic(options) && !options->unchecked);
}

/* The names of the values, as PetscOptionsEnum() takes them. */
extern const char *const SetkaCycleNames[], *const SetkaSmootherNames[], *const SetkaInterpolationNames[];
