/* The methods that examine BA. Each gives a figure together with the range in which its true value lies. */
#pragma once

#include "spectrum/product.h"

typedef struct {
  PetscReal tol;
  PetscInt  max_it; /* applications of B, for each figure */
} SetkaEffort;

/* Eigenvalues in ascending order of the real part. */
typedef struct {
  PetscInt   count;
  PetscReal *re, *im;
} SetkaEigenvalues;

/* The least and the greatest real part, the greatest distance from 1, and the greatest imaginary part. */
typedef enum { SETKA_LEFT, SETKA_RIGHT, SETKA_RADIUS, SETKA_IMAG, SETKA_FIGURES } SetkaFigureName;

typedef struct {
  PetscReal value, low, high;
  PetscReal rounding; /* how far rounding, also in the set-up of B, may have moved it from where theory has it */
} SetkaFigure;

/* The way in which a figure is extreme. */
static inline PetscReal SetkaOutward(SetkaFigureName name)
{
  return name == SETKA_LEFT ? -1 : 1;
}

/* The figure of a single eigenvalue. */
static inline PetscReal SetkaFigureOf(SetkaFigureName name, PetscReal re, PetscReal im)
{
  return name == SETKA_RADIUS ? PetscHypotReal(1 - re, im) : name == SETKA_IMAG ? PetscAbsReal(im) : re;
}

/* figures.c. The relative error of a figure: an end is set against itself, the others against the whole spectrum. */
PetscReal SetkaFigureError(const SetkaFigure figure[], SetkaFigureName name);
/* Fills in the figures of the spectrum, their ranges, and the verdict on its bound. */
void SetkaSpectrumConclude(const SetkaFigure figure[], PetscReal tol, PetscReal rtol, SetkaSpectrum *spectrum);

/* probe.c. Marks A and B as nonsymmetric or nonlinear, and measures the defect. */
PetscErrorCode SetkaClassifyFactors(SetkaProduct *op, SetkaSpectrum *spectrum);

/* lanczos.c. For symmetric A and B: finds what they are and, if one is definite, the figures. */
PetscErrorCode SetkaLanczosFigures(SetkaProduct *op, SetkaEffort effort, SetkaSpectrum *spectrum, SetkaFigure figure[],
                                   PetscBool *found);

/* arnoldi.c and dense.c, for any A and B. The caller frees the eigenvalues. */
PetscErrorCode SetkaArnoldiFigures(SetkaProduct *op, SetkaEffort effort, SetkaFigure figure[]);
PetscErrorCode SetkaDenseFigures(SetkaProduct *op, SetkaEigenvalues *all, SetkaFigure figure[]);
PetscErrorCode SetkaDenseEigenvalues(SetkaProduct *op, SetkaEigenvalues *all);
