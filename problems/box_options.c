#include "problems/box.h"

static PetscErrorCode GetChoice(PetscOptions options, const char name[], const char *const choices[], PetscInt *choice)
{
  PetscInt count = 0;

  PetscFunctionBeginUser;
  while (choices[count]) count++;
  *choice = 0;
  PetscCall(PetscOptionsGetEList(options, NULL, name, choices, count, choice, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxFromOptions(PetscOptions options, Box *box)
{
  static const char *const problems[] = {"poisson", "smooth",  "jump", "bubble",  "rough",
                                         "aniso",   "stretch", "mask", "convect", NULL};
  static const char *const styles[]   = {"symmetric", "rows", "penalty", "eliminated", NULL};
  static const char *const schemes[]  = {"vertices", "cells", "elements", NULL};
  PetscInt                 problem, style, scheme, widths = 3;
  PetscBool                given;

  PetscFunctionBeginUser;
  *box = (Box){.dim = 3, .n = {1, 1, 1}, .bc = "DDD", .scale = 1, .format = MATAIJ};
  PetscCall(PetscOptionsGetIntArray(options, NULL, "-grid", box->n, &box->dim, &given));
  if (!given) {
    box->dim  = 2;
    box->n[0] = box->n[1] = 65;
  }
  PetscCall(GetChoice(options, "-problem", problems, &problem));
  PetscCall(GetChoice(options, "-dirichlet", styles, &style));
  PetscCall(GetChoice(options, "-scheme", schemes, &scheme));
  box->problem   = (BoxProblem)problem;
  box->dirichlet = (BoxDirichlet)style;
  box->scheme    = (BoxScheme)scheme;
  PetscCall(PetscOptionsGetString(options, NULL, "-bc", box->bc, sizeof box->bc, NULL));
  PetscCall(PetscOptionsGetString(options, NULL, "-format", box->format, sizeof box->format, NULL));
  PetscCall(PetscOptionsGetRealArray(options, NULL, "-widths", box->widths, &widths, NULL));
  PetscCall(PetscOptionsGetReal(options, NULL, "-scale", &box->scale, NULL));
  PetscCall(PetscOptionsGetReal(options, NULL, "-shift", &box->shift, NULL));
  PetscCall(PetscOptionsGetBool(options, NULL, "-per_volume", &box->per_volume, NULL));
  PetscCall(PetscOptionsGetBool(options, NULL, "-solid", &box->solid, NULL));
  PetscCall(PetscOptionsGetBool(options, NULL, "-plain", &box->plain, NULL));
  PetscCall(PetscOptionsGetBool(options, NULL, "-empty_rank", &box->empty_rank, NULL));
  PetscCall(PetscOptionsGetBool(options, NULL, "-no_nullspace", &box->no_nullspace, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxFromString(const char options[], Box *box)
{
  PetscOptions database;
  PetscInt     unused;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsInsertString(database, options));
  PetscCall(BoxFromOptions(database, box));
  PetscCall(PetscOptionsAllUsed(database, &unused));
  PetscCall(PetscOptionsDestroy(&database));
  PetscCheck(!unused, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "\"%s\" holds an option that does not describe a box",
             options);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool BoxIsSymmetric(const Box *box)
{
  const PetscBool uneven_rows = (PetscBool)(box->per_volume && box->problem == BOX_STRETCH);

  return (PetscBool)(box->problem != BOX_CONVECT && box->dirichlet != BOX_ROWS && !uneven_rows);
}
