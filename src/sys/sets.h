/* Disjoint sets: parent[i] = i at the start, and the root of a set is always its least member. */
#pragma once

#include "sys/compat.h"

static inline PetscInt SetkaSetRoot(PetscInt parent[], PetscInt i)
{
  for (; parent[i] != i; i = parent[i]) parent[i] = parent[parent[i]];
  return i;
}

static inline void SetkaSetUnite(PetscInt parent[], PetscInt i, PetscInt j)
{
  i = SetkaSetRoot(parent, i), j = SetkaSetRoot(parent, j);
  parent[PetscMax(i, j)] = PetscMin(i, j);
}
