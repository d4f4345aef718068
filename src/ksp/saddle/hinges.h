/*
  Where a jump of the viscosity cuts through cells, a few unknowns are tied by one stiff strain and by nothing else as
  stiff. They can then move together at almost no cost, in a way that neither a smoother nor a coarse level reaches. Such
  rows are solved directly, before and after the cycle.
*/
#pragma once

#include "sys/compat.h"

typedef struct {
  PetscInt count; /* on all ranks; if 0, nothing else is set */
  Mat      rows;  /* of A */
  KSP      direct;
  IS       hinged;
  Vec      r, z, rest;
} SaddleHinges;

/* Collective. weight is 1 / sqrt(diag A). */
PetscErrorCode SaddleHingesSetUp(PetscObject owner, Mat A, Vec weight, SaddleHinges *hinges);

/* z = P^-1 r, where P is pc with the direct solves around it. */
PetscErrorCode SaddleHingesApply(const SaddleHinges *hinges, PC pc, Vec r, Vec z);
PetscErrorCode SaddleHingesReset(SaddleHinges *hinges);
