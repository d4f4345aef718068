/* Nested triangle and tetrahedron meshes on DMPlex, and linear finite elements on them. */
#pragma once

#include <petscdmplex.h>
#include <setka/export.h>

typedef PetscReal SetkaMeshFunction(const PetscReal x[3], void *context);

/*S
  SetkaDiffusion - The problem -div(k grad u) + c u = f, with u = g on the Dirichlet boundary and no flux through the rest

  Level: beginner

  Note:
  A function that is `NULL` is 1 for k and 0 for the others. Each is called with a point, whose unused coordinates are
  0, and the context. k is taken at the centre of each cell.

.seealso: `SetkaMeshAssembleP1()`, `SetkaMeshSetUpP1()`
S*/
typedef struct {
  SetkaMeshFunction *k, *c, *f, *g;
  void              *context;
} SetkaDiffusion;

SETKA_EXTERN PetscErrorCode SetkaMeshCreateFromFile(MPI_Comm comm, const char path[], DM *dm);
SETKA_EXTERN PetscErrorCode SetkaMeshCreateFromCells(MPI_Comm comm, PetscInt dim, PetscInt cells,
                                                     const PetscInt corners[], PetscInt vertices,
                                                     const PetscReal coordinates[], DM *dm);
SETKA_EXTERN PetscErrorCode SetkaMeshCheck(DM dm);
SETKA_EXTERN PetscErrorCode SetkaMeshRefine(DM *dm);
SETKA_EXTERN PetscErrorCode SetkaMeshRefineMarked(DM *dm, const PetscBool marked[]);
SETKA_EXTERN PetscErrorCode SetkaMeshCreateProlongation(DM coarse, DM fine, Mat *P);

SETKA_EXTERN PetscErrorCode SetkaMeshSetUpP1(DM dm, const char dirichlet[]);
SETKA_EXTERN PetscErrorCode SetkaMeshAssembleP1(DM dm, const SetkaDiffusion *problem, Mat *A, Vec *b);
SETKA_EXTERN PetscErrorCode SetkaMeshCreateVertexValues(DM dm, const SetkaDiffusion *problem, Vec u, Vec *values);
SETKA_EXTERN PetscErrorCode SetkaMeshL2Error(DM dm, Vec values, SetkaMeshFunction *exact, void *context,
                                             PetscReal *error);
SETKA_EXTERN PetscErrorCode SetkaMeshEstimateErrors(DM dm, const SetkaDiffusion *problem, Vec values,
                                                    PetscReal estimates[]);
