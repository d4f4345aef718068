/* The cells of a simplex DMPlex, with their geometry. */
#pragma once

#include <setka/mesh.h>
#include "sys/compat.h"

typedef struct {
  DM                 dm;
  PetscInt           dim, cells, first_vertex, vertices, first_face, faces; /* cells are the first points */
  PetscBool         *foreign; /* for each cell, whether another rank owns it */
  Vec                coordinates;
  const PetscScalar *x;
} SetkaSimplices;

typedef struct {
  PetscInt  vertex[4], face[4]; /* counted from the first of their kind; each face is opposite its vertex */
  PetscReal x[4][3], centre[3];
  PetscReal volume;         /* 0 if the cell is degenerate */
  PetscReal gradient[4][3]; /* of the barycentric coordinates; the orientation of the cell does not matter */
} SetkaSimplex;

/* Collective. Whether all cells are simplices, with their edges. */
PetscErrorCode SetkaMeshIsSimplicial(DM dm, PetscBool *simplicial);

/* Collective. Whether the mesh is of simplices, has its edges and faces, and is straight, flat and not periodic. */
PetscErrorCode SetkaMeshIsPlain(DM dm, PetscBool *plain);

/* Collective. A mesh that is not plain is an error. */
PetscErrorCode SetkaSimplicesGet(DM dm, SetkaSimplices *mesh);
PetscErrorCode SetkaSimplicesRestore(SetkaSimplices *mesh);

PetscErrorCode SetkaSimplexGet(const SetkaSimplices *mesh, PetscInt cell, SetkaSimplex *simplex);

/* Collective. Combines, over the ranks that share a point, an array that has one value for each point of the mesh. */
PetscErrorCode SetkaMeshCombine(DM dm, MPI_Datatype type, MPI_Op op, void *values);

static inline PetscReal SetkaDot3(const PetscReal a[3], const PetscReal b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}
