/* PETSc's vectors, matrices and maps on the layouts of tables. Every function is collective. */
#pragma once

#include "subdomain/exchange.h"
#include "sys/matrix.h"
#include "sys/values.h"

PetscErrorCode SetkaVecOnLayout(PetscLayout layout, Vec *v);

/* An AIJ matrix, from the own rows of a table or from entries, which it empties. */
PetscErrorCode SetkaMatFromTable(PetscLayout rows, PetscLayout columns, SetkaTable *table, Mat *A);
PetscErrorCode SetkaMatFromEntries(PetscLayout rows, PetscLayout columns, SetkaEntries *entries, Mat *A);

/* C = A B and C = A^H B, without the data that PETSc keeps for a second product. */
PetscErrorCode SetkaMatMultiply(Mat A, Mat B, Mat *C);
PetscErrorCode SetkaMatMultiplyAdjoint(Mat A, Mat B, Mat *C);

/* Between a vector and the array of a map, which SetkaSFCreate() has made. */
PetscErrorCode SetkaMapGather(PetscSF map, Vec v, PetscScalar array[]);
/* op is MPIU_SUM or MPI_REPLACE. */
PetscErrorCode SetkaMapScatter(PetscSF map, const PetscScalar array[], Vec v, MPI_Op op);
