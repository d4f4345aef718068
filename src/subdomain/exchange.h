/* Tables across ranks. Every function is collective. */
#pragma once

#include "subdomain/table.h"

/* The layout in which this rank has count items. */
#define SetkaLayoutOfCount(comm, count, layout) PetscLayoutCreateFromSizes(comm, count, PETSC_DECIDE, 1, layout)

/* Sends each entry to the owner of its row, and goes on as SetkaTableFromEntries(). */
PetscErrorCode SetkaTableAssemble(PetscLayout layout, SetkaEntries *entries, SetkaTable *table);

/* Likewise, but every rank gets all rows, in a table that was empty. For tables of the size of a coarse problem. */
PetscErrorCode SetkaTableAssembleEverywhere(MPI_Comm comm, PetscInt rows, SetkaEntries *entries, SetkaTable *table);

/* The indices of the transpose are the global rows of table; layout spreads its rows. */
PetscErrorCode SetkaTableTranspose(const SetkaTable *table, PetscLayout layout, SetkaTable *transpose);

/* Makes readable the rows that wanted has as indices, in place of those fetched before. Both may be the same table. */
PetscErrorCode SetkaTableFetch(PetscLayout layout, SetkaTable *table, const SetkaTable *wanted);

/* Numbers the rows with at least so many entries: number has one index in each, and layout spreads those. */
PetscErrorCode SetkaTableNumberRows(MPI_Comm comm, const SetkaTable *table, PetscInt least, SetkaTable *number,
                                    PetscLayout *layout);
