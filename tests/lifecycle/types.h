/*
  The table of types. Every scenario in this folder runs once for each row:

    SCENARIO(NameOfTheFact) { ... uses type ... }

  The large rows run on one and two ranks. -type NAME runs one row, -keep_going lists all failures instead of stopping after the first scenario that has some.
  A step that takes longer than -patience SECONDS is reported as a hang.
*/
#pragma once

#include "lifecycle/system.h"

typedef struct {
  const char *name;
  KSPType     ksp;
  PCType      pc;          /* NULL leaves the choice to the KSP */
  PetscBool   is_ksp;      /* which of the two is under test */
  PetscBool   saddle;      /* it needs a saddle point */
  PetscBool   hierarchy;   /* it is given a prolongation, and so takes the general path */
  PetscBool   five_points; /* it may refuse a wider stencil */
  PetscBool   fused;       /* it multiplies by the matrix of its PC */
  PetscBool   plane;       /* it takes 2D grids only */
  const char *option;      /* one that makes the small system a real task, with its value */
  const char *value;

  PetscBool nonsymmetric; /* it is meant for nonsymmetric matrices too */

  /* Of a large row, whose grid is just large enough for a fast path. */
  PetscInt    nx, ny;
  PetscBool   uniform; /* constant coefficients */
  const char *shows;   /* the words by which -ksp_view names that path */
} Type;

/* The sound system on PETSC_COMM_WORLD that suits the type. */
System TypeSystem(const Type *type);

/* Selects the type by options under the KSP's prefix, and gives it what it needs for A, a grid nx wide. */
PetscErrorCode TypeSelect(const Type *type, KSP ksp, Mat A, PetscInt nx);

/* Collective on comm. Reports that the running scenario has failed for the running type, and carries on. */
PetscErrorCode Complain(MPI_Comm comm, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* Names what the scenario does next, for complaints, hangs and crashes. */
void Step(const char format[], ...) PETSC_ATTRIBUTE_FORMAT(1, 2);

/* Runs the scenario for each row, with floating-point traps on, and complains if it leaks memory. */
PetscErrorCode ForEachType(const char name[], PetscErrorCode (*scenario)(const Type *));

/* clang-format off */
#define SCENARIO(name) \
  static PetscErrorCode name##For(const Type *type); \
  static PetscErrorCode name(void) { return ForEachType(#name, name##For); } \
  static PetscErrorCode name##For(const Type *type)
/* clang-format on */
