#pragma once

#include <petsc/private/kspimpl.h>
#include <setka/nonsymmetric.h>
#include "ksp/mminres/preconditioner.h"
#include "ksp/mminres/rows.h"

enum { MMINRES_MOST_DIRECTIONS = 1000 };

typedef struct {
  KSPMMinresType        type;
  PetscInt              directions;
  PetscBool             symmetrise, flexible;
  KSPMMinresMonitorFn  *monitor;
  void                 *monitor_context;
  MMinresPreconditioner B;
  MMinresRows           rows;
  PetscInt              slots; /* the length of the next two */
  PetscReal            *d;     /* (q, y) of each direction */
  PetscScalar          *beta;
} KSP_MMinres;

PetscErrorCode KSPSetUp_MMinres(KSP ksp);
PetscErrorCode KSPSolve_MMinres(KSP ksp);
