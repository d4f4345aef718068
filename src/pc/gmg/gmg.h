#pragma once

#include <petsc/private/pcimpl.h>
#include <setka/multilevel.h>
#include "kernel/variant.h"
#include "sys/bound.h"
#include "sys/stamp.h"

/* What the user asked for. Each path makes its own choice for what is left automatic. */
typedef struct {
  PetscInt           grid[3];   /* 0: find it */
  PetscInt           levels;    /* 0: automatic */
  PetscInt           sweeps[2]; /* before and after the coarse correction; PETSC_DECIDE: automatic */
  PetscReal          damping;   /* of Jacobi; 0: automatic */
  PCGMGCycleType     cycle;
  PCGMGSmoother      smoother;
  PCGMGInterpolation interpolation;
  PCGMGOperators     operators;
  PCGMGPrecision     precision;
  PCGMGKernels       kernels;
  PetscBool          keep_exact; /* a KSP works on the stencil too */
  PetscBool          linear;     /* a caller needs B to be linear to double precision */
} GMGOptions;

/* A way to run the method. Its state starts as NULL; setup creates or updates it, and reset frees it, also after an error. */
typedef struct {
  const char *name;
  PetscErrorCode (*setup)(PC pc, const GMGOptions *options, void **state);
  PetscErrorCode (*apply)(void *state, Vec b, Vec x);
  PetscErrorCode (*apply_transpose)(void *state, Vec b, Vec x);
  PetscErrorCode (*view)(void *state, PetscViewer viewer);
  PetscErrorCode (*bound)(void *state, SetkaBound *bound);
  PetscErrorCode (*reset)(void **state);
} GMGPath;

typedef struct {
  GMGOptions     options;
  PetscBool      changed;  /* an option has changed since the last set-up, so the state is of no use */
  PetscBool      ready;    /* the last set-up succeeded */
  PetscBool      tolerant; /* a KSP is solving that does not need B to be linear */
  const GMGPath *path;
  void          *state;
  PetscLogEvent  setup_event, cycle_event;
  SetkaStamp     matrix; /* of the last set-up */
} PC_GMG;

/* The set-up of the stencil path leaves no state if the matrix has no box grid. */
extern const GMGPath GMGStencilPath, GMGGeneralPath;

/* Whether nothing but the matrix can still rule the stencil path out. */
PetscErrorCode GMGStencilPathApplies(PC pc, const GMGOptions *options, PetscBool *applies);

/* Whether its state works in single precision. */
PetscBool GMGStencilPathRounds(const void *state);

/* The names of the options' values, as PetscOptionsEnum() takes them. */
extern const char *const GMGCycleTypes[];
extern const char *const GMGSmoothers[];

/* Collective. The instruction set that the options name, or else the best that all ranks have. */
PetscErrorCode GMGChooseKernels(PC pc, const GMGOptions *options, setka_isa *isa);

PetscErrorCode PCSetFromOptions_GMG(PC pc, SetkaOptionItems PetscOptionsObject);
