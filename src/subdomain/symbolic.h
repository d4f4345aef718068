/* Where the entries of a Cholesky factor lie. An order gives each row of a square local table its place. */
#pragma once

#include "kernel/cholesky.h"
#include "subdomain/table.h"

/*
  Reverse Cuthill-McKee: cheap, and its factors are bands, which differ little from one subdomain to the next. Gives
  about the number of their entries.
*/
PetscErrorCode SetkaOrderBand(const SetkaTable *matrix, int32_t place[], double *entries);

/* Minimum degree, or else nested dissection: half the entries, for more than a factorisation costs. */
PetscErrorCode SetkaOrderSparse(const SetkaTable *matrix, int32_t place[]);

/* Up to SETKA_LANES ordered matrices. Those with fewer rows than the largest are filled up with the identity. */
typedef struct {
  int               count;
  const SetkaTable *matrix[SETKA_LANES];
  const int32_t    *place[SETKA_LANES];
} SetkaOrdered;

/* Panels that hold the factors of them all. */
PetscErrorCode SetkaPanelsSetUp(const SetkaOrdered *ordered, setka_panels *panels);
PetscErrorCode SetkaPanelsReset(setka_panels *panels);

/* Writes the lower triangles as the factorisation wants them. */
PetscErrorCode SetkaPanelsFill(const SetkaOrdered *ordered, const setka_panels *panels, double L[], double D[]);

static inline size_t SetkaPanelsSize(const setka_panels *panels)
{
  return SETKA_LANES * (size_t)panels->offset[panels->count];
}
