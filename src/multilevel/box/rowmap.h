/*
  Where the rows of a rank's box are. Counting its own nodes with x fastest, those from own[0] up to own[1] are whole
  lines of this rank's rows and are used in place. The others, none with a DMDA, are imported through a buffer.
*/
#pragma once

#include "multilevel/box/layout.h"
#include "sys/matrix.h"

typedef struct {
  const SetkaGrid   *grid;
  const SetkaLayout *layout;
  PetscInt           size[3], nodes; /* of the own part of the box */
  PetscInt           own[2], shift;  /* node q of these is local row q + shift */
  PetscInt           first_row;      /* of this rank */
  IS                 imported;       /* global rows; NULL, like sf, if no rank imports */
  PetscSF            sf;
} SetkaRowMap;

PetscErrorCode SetkaRowMapCreate(Mat aij, const SetkaGrid *grid, const SetkaLayout *layout, SetkaRowMap *map);
PetscErrorCode SetkaRowMapReset(SetkaRowMap *map);

/* The global row of any node of the box, ghosts too, or -1 beyond the grid. */
PetscInt SetkaRowMapRow(const SetkaRowMap *map, ptrdiff_t i, ptrdiff_t j, ptrdiff_t k);

/* The number of line (j, k) among the own lines. */
static inline PetscInt SetkaRowMapLine(const SetkaRowMap *map, ptrdiff_t j, ptrdiff_t k)
{
  return (PetscInt)(j - map->layout->box.lo[1] + map->size[1] * (k - map->layout->box.lo[2]));
}

static inline PetscInt SetkaRowMapImports(const SetkaRowMap *map)
{
  return map->nodes - (map->own[1] - map->own[0]);
}

/* Whether own node q is imported, and its place: in the buffer if so, or else among the local rows. */
static inline PetscBool SetkaRowMapPlace(const SetkaRowMap *map, PetscInt q, PetscInt *place)
{
  const PetscBool imported = (PetscBool)(q < map->own[0] || q >= map->own[1]);

  *place = !imported ? q + map->shift : q < map->own[0] ? q : q - (map->own[1] - map->own[0]);
  return imported;
}

/* The values of a PETSc vector as the box sees them. */
typedef struct {
  double *local, *imported;
} SetkaValues;

static inline double *SetkaValuesAt(const SetkaRowMap *map, const SetkaValues *values, PetscInt q)
{
  PetscInt        place;
  const PetscBool imported = SetkaRowMapPlace(map, q, &place);

  return (imported ? values->imported : values->local) + place;
}

/* Collective. Fills the buffer from the owners of the rows, or returns it to them. */
PetscErrorCode SetkaValuesImport(const SetkaRowMap *map, const SetkaValues *values);
PetscErrorCode SetkaValuesExport(const SetkaRowMap *map, const SetkaValues *values);
