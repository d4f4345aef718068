/* The spectrum of a preconditioned operator BA, and the bounds that theory gives for it. */
#pragma once

#include <setka/export.h>

#define KSPSPECTRUM "spectrum"

/*S
  SetkaBound - What a preconditioner B states about the spectrum of BA, after checking a theorem's hypotheses on A

  Level: advanced

  Note:
  A limit of 0 is not claimed. Any `PC` can state a bound by composing a function `PetscErrorCode f(PC, SetkaBound *)`
  under the name `SETKA_BOUND_FUNCTION`. It is called on all ranks after `PCSetUp()`, with a zeroed structure.

.seealso: `KSPSPECTRUM`, `SetkaSpectrum`, `PetscObjectComposeFunction()`
S*/
typedef struct {
  PetscReal lambda_min, lambda_max; /* the non-zero eigenvalues of BA lie between these */
  PetscReal cond;                   /* lambda_max / lambda_min is at most this */
  PetscReal radius;                 /* the spectral radius of I - BA is at most this */
  PetscReal epsilon;                /* the machine epsilon of the arithmetic of B, if coarser than that of PetscReal */
  char      source[256];            /* the theorem, and who proved it */
  char      fails[256];             /* if not empty, the hypothesis that does not hold; then no limit is claimed */
} SetkaBound;

#define SETKA_BOUND_FUNCTION "PCGetBound_C"

/*
  What A or B was found to be. The first three are symmetric (Hermitian with complex scalars), and definite may be of
  either sign. If one of the two is nonsymmetric or nonlinear, the other is not tested beyond its symmetry.
*/
typedef enum {
  SETKA_DEFINITE,
  SETKA_SINGULAR,
  SETKA_INDEFINITE,
  SETKA_NONSYMMETRIC,
  SETKA_NONLINEAR
} SetkaOperatorKind;

typedef enum { SETKA_BOUND_NONE, SETKA_BOUND_HOLDS, SETKA_BOUND_VIOLATED, SETKA_BOUND_UNKNOWN } SetkaVerdict;

/* Where the true value of a figure lies. Either limit may be infinite. */
typedef struct {
  PetscReal low, high;
  PetscBool known; /* whether both are within the tolerance of the computed value */
} SetkaRange;

/*S
  SetkaSpectrum - The extent of the eigenvalues of BA, without those of the null space of A

  Level: intermediate

  Note:
  A figure whose range is not `known` is a mere estimate, and may be wrong by any amount within that range.

.seealso: `KSPSpectrumCompute()`, `KSPSPECTRUM`, `SetkaBound`
S*/
typedef struct {
  SetkaOperatorKind A, B;
  PetscReal         lambda_min, lambda_max; /* the least and the greatest real part */
  PetscReal         imag_max;               /* the greatest imaginary part, in magnitude */
  PetscReal         radius;                 /* the spectral radius of I - BA */
  PetscReal         cond;                   /* the ratio of the ends; infinite if singular, 0 if indefinite or worse */
  PetscInt          cg_iterations;          /* that a known cond guarantees for the rtol of the KSP, or 0 */
  PetscReal         accuracy;               /* the relative error of the ends and the radius; may be infinite */
  PetscBool         converged;              /* whether that is within the tolerance, so that all three are known */
  PetscReal         nonlinearity;           /* of B, relative; 0 if within its working precision */
  PetscInt          applications;           /* of B */
  PetscInt          null_dimension;         /* of the null space that was left out */
  SetkaBound        bound;
  SetkaVerdict      verdict;
  struct {
    SetkaRange lambda_min, lambda_max, imag_max, radius, cond;
  } range;
} SetkaSpectrum;

typedef enum { KSP_SPECTRUM_OPERATOR, KSP_SPECTRUM_FIRST, KSP_SPECTRUM_SOLVE } KSPSpectrumWhen;

SETKA_EXTERN PetscErrorCode KSPSpectrumCompute(KSP ksp, SetkaSpectrum *spectrum);
SETKA_EXTERN PetscErrorCode KSPSpectrumSetTolerances(KSP ksp, PetscReal tol, PetscInt max_it);
SETKA_EXTERN PetscErrorCode KSPSpectrumSetMaxCond(KSP ksp, PetscReal max_cond);
SETKA_EXTERN PetscErrorCode KSPSpectrumSetErrorIfViolated(KSP ksp, PetscBool error);
SETKA_EXTERN PetscErrorCode KSPSpectrumSetWhen(KSP ksp, KSPSpectrumWhen when);
SETKA_EXTERN PetscErrorCode KSPSpectrumSetFiles(KSP ksp, const char csv[], const char svg[]);
SETKA_EXTERN PetscErrorCode KSPSpectrumGetKSP(KSP ksp, KSP *inner);
