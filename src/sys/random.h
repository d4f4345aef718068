/* Pseudo-random numbers that depend on the global row alone, so that results do not depend on the number of ranks. */
#pragma once

#include "sys/compat.h"

/* Steele, Lea and Flood's SplitMix64 of the key. */
static inline uint64_t SetkaMix(uint64_t key)
{
  key = (key + 1) * 0x9E3779B97F4A7C15ULL;
  key = (key ^ (key >> 30)) * 0xBF58476D1CE4E5B9ULL;
  key = (key ^ (key >> 27)) * 0x94D049BB133111EBULL;
  return key ^ (key >> 31);
}

/* Uniform in [-1, 1). */
static inline PetscReal SetkaRandom(uint64_t key)
{
  return (PetscReal)((double)(SetkaMix(key) >> 11) * 0x1p-52 - 1);
}

PetscErrorCode SetkaVecSetRandom(Vec v, PetscInt seed);
