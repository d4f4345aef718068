/*
  Local tables without repeats. With constant coefficients most subdomains have the same matrix, bit for bit, and what is
  computed for one of them serves all.
*/
#pragma once

#include "subdomain/table.h"

typedef struct {
  SetkaTable table;
  PetscInt   tag;
  uint64_t   hash;
  PetscInt   next; /* in the same bucket, or -1 */
} SetkaCatalogueItem;

typedef struct {
  PetscInt            count, capacity;
  SetkaCatalogueItem *items;
  PetscInt           *buckets;
} SetkaCatalogue;

PetscErrorCode SetkaCatalogueCreate(PetscInt capacity, SetkaCatalogue *catalogue);
PetscErrorCode SetkaCatalogueReset(SetkaCatalogue *catalogue);

/* The item with this tag and these entries. If there is none, it is made from a copy of table, and fresh is true. */
PetscErrorCode SetkaCatalogueFind(SetkaCatalogue *catalogue, const SetkaTable *table, PetscInt tag, PetscInt *item,
                                  PetscBool *fresh);
