/*
  What KSPBPCG and KSPUZAWA share: the standard form, the preconditioners P of A and Q of the Schur complement
  S = C + B A^-1 B^H, estimates of their spectra, and the test of convergence. A method adds its recurrence.
*/
#pragma once

#include <setka/saddle.h>
#include "ksp/saddle/blockpc.h"
#include "sys/lanczos.h"
#include "sys/setter.h"
#include "sys/stamp.h"
#include <petsc/private/kspimpl.h>

enum { SADDLE_WORK = 5 }; /* work vectors of the second field; the first has one fewer */

#define SADDLE_NAN_PC        "the preconditioner of a block has returned a NaN or an Inf"
#define SADDLE_INDEFINITE_PC "the preconditioner of a block is indefinite or nonsymmetric, or A is indefinite"

/* A PC of our own, and the matrix of our own that it was last given. */
typedef struct {
  PC  pc;
  Mat matrix;
} SaddleSubPC;

/* The PCs of one field. They outlive a change of the matrix, and so keep their settings and their structure. */
typedef struct {
  SaddleSubPC whole, component[SADDLE_MAX_COMPONENTS];
  char        chosen[64];   /* the type that was asked for, or an empty string */
  PCType      default_type; /* of whole, if we chose it */
  KSP         direct;
  PetscBool   coupled; /* whole has been found better than component, and is kept for new values */
} SaddleSubPCs;

/* The progress of one solve. */
typedef struct {
  PetscBool pending;     /* z is not zero */
  PetscReal start;       /* the first residual of the rows that are not decoupled */
  PetscReal irreducible; /* the norm of the part of the residual that no correction can reduce */
  PetscReal best;        /* the least true residual so far */
  PetscReal tolerance;   /* the one that the convergence test had set */
  PetscInt  stalls;      /* true residuals in a row that were no better than the best */
  PetscReal imbalance;   /* the least that has been too large */
  PetscInt  unbalanced;  /* tests in a row that it has failed without falling */
} SaddleProgress;

typedef struct {
  /* What the program has set */
  IS        given[SADDLE_FIELDS];
  Mat       schur_matrix;
  PetscReal asked[SADDLE_FIELDS]; /* the factor of each preconditioner, or PETSC_DECIDE */

  /* What the method has set */
  const char *factor_name[SADDLE_FIELDS];
  PetscInt    schur_steps; /* of the estimate for S */
  PetscBool   factor_A, plain_schur;
  void (*choose_factors)(const SetkaInterval range[SADDLE_FIELDS], PetscReal factor[SADDLE_FIELDS]);

  SaddleSubPCs  sub[SADDLE_FIELDS];
  char          unused_pc[64]; /* the type of the program's PC for the whole matrix */
  SetkaStamp    stamp[3];      /* of Amat, Pmat and the Schur matrix */
  uint64_t      fingerprint;   /* of the values that the standard form was made from */
  uint64_t      inactive;      /* a hash of this rank's inactive rows at the latest set-up */
  PetscBool     has_system, has_pcs, has_ranges, with_fieldsplit;
  SaddleSystem  system;
  SaddleBlockPC pc[SADDLE_FIELDS];
  Mat           source, source_component[SADDLE_MAX_COMPONENTS]; /* what PCs are being built on; held only meanwhile */
  PetscBool     found_null_vectors;    /* P has added some to the standard form, and cannot outlive that */
  PetscBool     like_mass;             /* A is well conditioned */
  SetkaInterval range[SADDLE_FIELDS];  /* of P^-1 A and of Q^-1 (C + B P^-1 B^H / its upper end) */
  PetscReal     factor[SADDLE_FIELDS]; /* in use */
  PetscInt      corrections;           /* of the factors, since they were chosen */
  KSPConvergedReason failure;          /* what the estimates ran into, if anything */

  /* The solution is ksp->vec_sol + z, and r is its residual in the standard form. */
  Vec            z[SADDLE_FIELDS], r[SADDLE_FIELDS], work[SADDLE_FIELDS][SADDLE_WORK], whole;
  SaddleProgress progress;
  SetkaRitz      ritz;      /* of the latest run of conjugate gradients in the solve */
  const char    *diagnosis; /* of the latest failure to converge */
} Saddle;

/* interface.c. method holds what the method sets. The setter ignores a KSP of another type, as PETSc's do. */
PetscErrorCode SaddleCreate(KSP ksp, Saddle method);
PetscErrorCode SaddleSetFactors(KSP ksp, KSPType type, PetscReal first, PetscReal second);
PetscErrorCode SaddleGetFactors(KSP ksp, KSPType type, PetscReal *first, PetscReal *second);
PetscErrorCode SaddleOptionsMayHaveChanged(KSP ksp);

/* setup.c. Redoes whatever is out of date. */
PetscErrorCode SaddleSetUp(KSP ksp);
PetscErrorCode SaddleUpdatePreconditioners(KSP ksp, Saddle *saddle);
PetscErrorCode SaddleReset(KSP ksp);
void           SaddleChooseFactors(Saddle *saddle);

/* outer.c: the PC of the KSP itself is never applied, but may hold the program's choices. */
PetscErrorCode SaddleDisableOuterPC(KSP ksp);
PetscErrorCode SaddleDisableSplits(KSP ksp);
PetscErrorCode SaddleBorrowSplits(KSP ksp, int f);
PetscErrorCode SaddleGetSubPrefix(KSP ksp, int f, char prefix[], size_t size);
PetscErrorCode SaddleGetTypedPC(KSP ksp, const char prefix[], char type[64]);

/* subpc.c */
PetscErrorCode SaddleGetSubPC(KSP ksp, int f, SaddleSubPC *sub);
PetscErrorCode SaddleGetChosenType(KSP ksp, int f, char type[64]);
PetscErrorCode SaddleUseSubPC(KSP ksp, int f, SaddleSubPC *sub, PCType type, Mat M, IS rows);
PetscErrorCode SaddleUseWhole(KSP ksp, int f, const char chosen[], PCType by_default, Mat M, const char on[]);
PetscErrorCode SaddleCutFromPmat(KSP ksp, int f, Mat *block);
PetscErrorCode SaddleFailUnlessFinite(Saddle *saddle, Mat aij);
PetscErrorCode SaddleAttachCells(const SaddleSystem *system, Mat M);
PetscErrorCode SaddleSubPCsReset(SaddleSubPCs *subs, PetscBool destroy);

/* choose_p.c, choose_q.c. The first also estimates the range of P^-1 A, which the second needs. */
PetscErrorCode SaddleChooseP(KSP ksp);
PetscErrorCode SaddleChooseQ(KSP ksp);

/* estimate.c. A breakdown is recorded in failure. */
PetscErrorCode SaddleEstimate(KSP ksp, int f, PetscReal ratio);
PetscErrorCode SaddleFindWhetherLikeMass(Saddle *saddle);
PetscErrorCode SaddleEstimateSmoothest(Saddle *saddle, PetscReal *lambda);

/* balance.c. The worse of the residuals r of the two block rows, each beside its own terms, whatever their units. */
PetscErrorCode SaddleMeasureBalance(KSP ksp, PetscReal *imbalance);

/* The norms of what is left of r if each row is forgiven the rounding error of its terms. */
PetscErrorCode SaddleMeasureExcess(KSP ksp, PetscReal norm[SADDLE_FIELDS]);

/*
  solve.c. Begin makes step 0 and fills r. A method then updates z and r, and calls SaddleEndStep() with the norms of r
  after each step, until there is a reason. growing tells whether the method's own measure of the error has diverged. If
  restarted is set, z and r have been replaced, as SaddleRestart() does.
*/
PetscErrorCode SaddleBeginSolve(KSP ksp);
PetscErrorCode SaddleEndStep(KSP ksp, const PetscReal norm[SADDLE_FIELDS], PetscBool growing, PetscBool *restarted);
PetscErrorCode SaddleRestart(KSP ksp, PetscBool expect_progress);
PetscErrorCode SaddleFlushCorrection(KSP ksp); /* ends a solve */
PetscErrorCode SaddleFail(KSP ksp, KSPConvergedReason reason, const char diagnosis[]);
PetscErrorCode SaddleBuildSolution(KSP ksp, Vec room, Vec *solution);

/* A method calls this before it preconditions a new residual. */
static inline PetscErrorCode SaddleDeflate(Saddle *saddle)
{
  if (saddle->system.pairs) saddle->progress.pending = PETSC_TRUE;
  return SaddleSolvePairs(&saddle->system, saddle->r, saddle->z);
}

static inline PetscErrorCode SaddlePrecondition(const Saddle *saddle, int f, Vec r, Vec z)
{
  return SaddleBlockPCApply(&saddle->pc[f], &saddle->system.field[f], r, z);
}
