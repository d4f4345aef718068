#include "subdomain/catalogue.h"
#include "sys/matrix.h"

PetscErrorCode SetkaCatalogueCreate(PetscInt capacity, SetkaCatalogue *catalogue)
{
  PetscFunctionBegin;
  *catalogue = (SetkaCatalogue){.capacity = capacity};
  PetscCall(PetscCalloc2(capacity, &catalogue->items, capacity, &catalogue->buckets));
  for (PetscInt b = 0; b < capacity; b++) catalogue->buckets[b] = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCatalogueReset(SetkaCatalogue *catalogue)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < catalogue->count; i++) PetscCall(SetkaTableReset(&catalogue->items[i].table));
  PetscCall(PetscFree2(catalogue->items, catalogue->buckets));
  *catalogue = (SetkaCatalogue){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Equal(const SetkaTable *a, const SetkaTable *b)
{
  return (PetscBool)(SetkaTableSamePattern(a, b) &&
                     (!a->entries ||
                      !memcmp((const void *)a->value, (const void *)b->value, (size_t)a->entries * sizeof *a->value)));
}

PetscErrorCode SetkaCatalogueFind(SetkaCatalogue *catalogue, const SetkaTable *table, PetscInt tag, PetscInt *item,
                                  PetscBool *fresh)
{
  const uint64_t  hash   = SetkaHash((uint64_t)tag, table->value, table->entries);
  PetscInt *const bucket = &catalogue->buckets[hash % (uint64_t)catalogue->capacity];

  PetscFunctionBegin;
  *fresh = PETSC_FALSE;
  for (*item = *bucket; *item >= 0; *item = catalogue->items[*item].next) {
    const SetkaCatalogueItem *known = &catalogue->items[*item];

    if (known->hash == hash && known->tag == tag && Equal(&known->table, table)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  *fresh                  = PETSC_TRUE;
  *item                   = catalogue->count++;
  catalogue->items[*item] = (SetkaCatalogueItem){.tag = tag, .hash = hash, .next = *bucket};
  *bucket                 = *item;
  PetscCall(SetkaTableCopy(table, &catalogue->items[*item].table));
  PetscFunctionReturn(PETSC_SUCCESS);
}
