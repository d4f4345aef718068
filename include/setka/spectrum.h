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

/* What A or B was found to be. Symmetric means Hermitian with complex scalars; definite may be of either sign. */
typedef enum { SETKA_DEFINITE, SETKA_INDEFINITE, SETKA_NONSYMMETRIC, SETKA_NONLINEAR } SetkaOperatorKind;

typedef enum { SETKA_BOUND_NONE, SETKA_BOUND_HOLDS, SETKA_BOUND_VIOLATED } SetkaVerdict;

/*S
  SetkaSpectrum - The extent of the eigenvalues of BA, without those of the null space of A

  Level: intermediate

.seealso: `KSPSpectrumCompute()`, `KSPSPECTRUM`, `SetkaBound`
S*/
typedef struct {
  SetkaOperatorKind A, B;
  PetscReal         lambda_min, lambda_max; /* the least and the greatest real part */
  PetscReal         imag_max;               /* the greatest imaginary part, in magnitude */
  PetscReal         radius;                 /* the spectral radius of I - BA */
  PetscReal         cond;                   /* the ratio of the ends if A and B are symmetric and definite, else 0 */
  PetscInt          cg_iterations;          /* that cond guarantees for the rtol of the KSP, or 0 */
  PetscReal         accuracy;               /* the estimated relative error of the ends */
  PetscBool         converged;              /* whether that is within the tolerance */
  PetscInt          applications;           /* of B */
  PetscInt          null_dimension;         /* of the null space that was left out */
  SetkaBound        bound;
  SetkaVerdict      verdict;
} SetkaSpectrum;

SETKA_EXTERN PetscErrorCode KSPSpectrumCompute(KSP ksp, SetkaSpectrum *spectrum);
