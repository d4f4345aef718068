/*
  Judges a solver on a random problem. An answer is right if its error is below JUDGE_RIGHT, and wrong if above
  JUDGE_WRONG; the tolerances are 1e-8 to 1e-10. The peers are BoomerAMG and GAMG.
*/
#pragma once

#include "random/spread.h"

/* The problems are real, and the limits are those of double precision. */
#define JUDGE_AVAILABLE (!PetscDefined(USE_COMPLEX) && PetscDefined(USE_REAL_DOUBLE))

#if defined(SETKA_HAVE_SLEPC)
  #define JUDGE_SPECTRUM_AVAILABLE true
#else
  #define JUDGE_SPECTRUM_AVAILABLE false
#endif

#define JUDGE_RIGHT 1e-5
#define JUDGE_WRONG 1e-3

typedef enum {
  FINDING_RIGHT,
  FINDING_ROUGH, /* converged, between right and wrong; for spectrum, reported as unknown */
  FINDING_SLOW,
  FINDING_DIVERGED,
  FINDING_REFUSED,
  FINDING_AS_PEERS, /* converged and wrong, but no peer is right; for spectrum, the reference cannot tell */
  FINDING_FAULT,
  FINDINGS
} Finding;

typedef struct {
  Finding  finding;
  PetscInt iterations;
  char     text[768];
} Judgement;

typedef struct {
  const char *name;
  KSPType     ksp; /* NULL for that of the case */
  PCType      pc;
  PetscReal   share;     /* of the cases that it runs on, if it was not asked for by name */
  bool        hierarchy; /* it is given prolongations */
  bool        saddle;
  bool        robust;           /* it must not break down where both peers are right */
  PetscErrorCode (*adjust)(PC); /* may be NULL */
} Entrant;

typedef struct {
  KSPConvergedReason reason;
  PetscInt           iterations;
  PetscReal          error, residual; /* both relative; the true residual only helps to read a fault */
} Answer;

typedef struct {
  Problem   problem;
  Spread    spread;
  KSPType   ksp;
  PetscReal rtol;
  PetscInt  subdomains;
  Answer    peers[4][2]; /* by KSP and peer; the reason is 0 until it is needed */
} Contest;

/* Collective on PETSC_COMM_WORLD, like all below. There is nothing to judge if problem.solution is NULL. */
PetscErrorCode ContestCreate(PetscInt seed, Contest *contest);
PetscErrorCode ContestDestroy(Contest *contest);
PetscErrorCode ContestCreateKSP(const Contest *contest, const Entrant *entrant, KSP *ksp);

PetscErrorCode JudgeSolver(Contest *contest, const Entrant *entrant, Judgement *judgement);

/* Judges KSPSpectrumCompute() for the PC of the entrant, against dense eigenvalues. */
PetscErrorCode JudgeSpectrum(const Contest *contest, const Entrant *entrant, Judgement *judgement);

/*
  Catches errors until PetscPopErrorHandler(). One that setka raises about its input makes the finding a refusal, any other a
  fault.
*/
PetscErrorCode JudgeCatchErrors(Judgement *judgement);
