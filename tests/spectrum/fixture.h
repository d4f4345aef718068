/* Small operators with known spectra, for the tests of the type spectrum. */
#pragma once

#include "problems/box.h"
#include "support/harness.h"

#define SKIP_UNLESS(condition, why)                                                                                    \
  do {                                                                                                                 \
    if (condition) break;                                                                                              \
    TestSkip(why);                                                                                                     \
    PetscFunctionReturn(PETSC_SUCCESS);                                                                                \
  } while (0)

#if defined(SETKA_HAVE_SLEPC)
  #define NEEDS_SLEPC() (void)0
#else
  #define NEEDS_SLEPC() SKIP_UNLESS(0, "built without SLEPc")
#endif
#define NEEDS_REAL_SCALARS() SKIP_UNLESS(!PetscDefined(USE_COMPLEX), "the scalars are complex")

/* A model problem with its solver. */
typedef struct {
  BoxSystem system;
  KSP       ksp;
  PC        pc;
} Fixture;

/* The solver's options replace those of the case so far. */
PetscErrorCode FixtureCreate(const char problem[], const char solver[], Fixture *fixture);
PetscErrorCode FixtureDestroy(Fixture *fixture);

/* The spectrum of a model problem in one call. */
PetscErrorCode FixtureSpectrum(const char problem[], const char solver[], SetkaSpectrum *spectrum);

/* A = diag(entry(0), entry(1), ...) with the solver of these options; b = 1. */
PetscErrorCode FixtureCreateDiagonal(PetscInt rows, PetscReal (*entry)(PetscInt), const char solver[],
                                     Fixture *fixture);
