/* The canonical P1 prolongation between nested simplex meshes: an old vertex keeps its value, a new one halves an edge. */
#pragma once

#include <petscdmplex.h>
#include "sys/compat.h"

/* The unknowns on the vertices that this rank sees, its own and those of others. */
typedef struct {
  PetscInt  components;   /* unknowns per vertex; 0 if the mesh is not simplicial or has unknowns elsewhere */
  PetscInt  first, count; /* this rank's global rows */
  PetscInt *row;          /* of component c of the v-th vertex at v * components + c; -1 if it is constrained */
} SetkaVertexRows;

/* Collective. */
PetscErrorCode SetkaVertexRowsOfSection(DM dm, SetkaVertexRows *rows);
PetscErrorCode SetkaVertexRowsReset(SetkaVertexRows *rows);

/*
  Collective. If coarse_rows is zero it is filled in: a coarse vertex has the unknowns that it has on the fine mesh.
  Meshes that are not nested are an error, or leave P NULL if it is optional.
*/
PetscErrorCode SetkaNestedProlongation(DM coarse, DM fine, PetscBool optional, SetkaVertexRows *coarse_rows,
                                       const SetkaVertexRows *fine_rows, Mat *P);

/*
  Collective. The coarse vertices, counted from the first, between which each fine vertex lies: two entries a vertex,
  the same twice for an old one. The caller frees them. If nested is NULL, meshes that are not are an error.
*/
PetscErrorCode SetkaNestedParents(DM coarse, DM fine, PetscBool *nested, PetscInt **parents);

/* Collective. Raises that error, for cells of any shape. */
PetscErrorCode SetkaNestedCheck(DM coarse, DM fine);
