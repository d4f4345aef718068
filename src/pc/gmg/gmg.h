#pragma once

#include <petsc/private/pcimpl.h>
#include <setka/multilevel.h>
#include "multilevel/stencil/multigrid.h"
#include "sys/bound.h"
#include "sys/probe.h"
#include "sys/scaling.h"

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
  PetscBool          unchecked;
} GMGOptions;

/* A way to run the method. Its state starts as NULL; a set-up creates or updates it, and reset frees it, also after an error. */
typedef struct {
  const char *name;
  PetscErrorCode (*apply)(void *state, PetscBool may_round, PetscBool transpose, Vec b, Vec x);
  PetscErrorCode (*view)(void *state, PetscViewer viewer);
  PetscErrorCode (*bound)(void *state, SetkaBound *bound);
  PetscErrorCode (*reset)(void **state);
} GMGPath;

/* The cycles that a set-up may try, in this order. */
typedef enum {
  GMG_PREFERRED,
  GMG_DOUBLES,
  GMG_ALGEBRAIC,
  GMG_SHALLOW,
  GMG_SHALLOWER,
  GMG_DIRECT,
  GMG_ATTEMPTS
} GMGAttempt;

typedef struct {
  GMGOptions     options;
  PetscBool      changed; /* an option has changed since the last set-up, so the state is of no use */
  PetscBool      ready;   /* the last set-up succeeded */
  const GMGPath *path;
  void          *state;
  SetkaScaling   scaling;
  PetscLogEvent  setup_event, cycle_event;

  GMGAttempt        attempt; /* that was kept */
  unsigned          probed;  /* a bit for each that has a verdict */
  SetkaProbeVerdict verdict[GMG_ATTEMPTS];

  unsigned rounders; /* a bit for each solve under way, the innermost lowest: its KSP does not need B to be linear */

  PetscBool     keep_exact; /* a KSP wants to work on the stencil too */
  PetscInt      borrowers;  /* that do so now */
  PetscObjectId exact_of;   /* the matrix, or 0 */
  uint64_t      fingerprint;
} PC_GMG;

extern const GMGPath GMGStencilPath, GMGGeneralPath;

/* choose.c: whether the set-up may replace the cycle. */
PetscBool GMGIsChecked(const GMGOptions *options);
/* Leaves the PC ready, or with a failed reason. */
PetscErrorCode GMGBuild(PC pc);
PetscErrorCode GMGViewChoice(const PC_GMG *gmg, PetscViewer viewer);
PetscErrorCode GMGApply(PC_GMG *gmg, PetscBool may_round, PetscBool transpose, Vec b, Vec x);

/* Whether nothing but the matrix can still rule the stencil path out. */
PetscErrorCode GMGStencilPathApplies(PC pc, const GMGOptions *options, PetscBool *applies);

/* The two halves of its set-up. The first leaves no state if A has no box grid or has failed the PC. */
PetscErrorCode GMGStencilRead(PC pc, Mat A, PCGMGPrecision precision, void **state);
PetscErrorCode GMGStencilBuild(PC pc, void *state);

/* With algebraic > 0 the levels come from the entries, down to one of so many rows. It may fail the PC. */
PetscErrorCode GMGGeneralSetUp(PC pc, Mat A, const GMGOptions *options, PetscInt algebraic, void **state);
/* The rows of level k, 0 being the finest, or else of the coarsest; and the dimension of the domain, 3 if it is not known. */
PetscErrorCode GMGGeneralGetSize(const void *state, PetscInt k, PetscInt *rows, PetscInt *dim);

/* The names of the options' values, as PetscOptionsEnum() takes them. */
extern const char *const GMGCycleTypes[];
extern const char *const GMGSmoothers[];

/* Collective. The instruction set that the options name, or else the best that all ranks have. */
PetscErrorCode GMGChooseKernels(PC pc, const GMGOptions *options, setka_isa *isa);

PetscErrorCode PCSetFromOptions_GMG(PC pc, SetkaOptionItems PetscOptionsObject);
