/* The preconditioner of one field: PCs on disjoint parts of its rows, plus perhaps a diagonal. */
#pragma once

#include "ksp/saddle/hinges.h"
#include "ksp/saddle/system.h"

typedef struct {
  PC  pc;
  IS  rows;     /* of the field; NULL for all */
  Mat coupling; /* to the other parts; if all have one, they make a step of symmetric block Gauss-Seidel */
  Vec in, out;
} SaddlePart;

typedef struct {
  PetscInt     count;
  SaddlePart  *part;
  SaddleHinges hinges;         /* around a PC on all rows */
  Vec          diagonal, term; /* the second holds the product with the first, beside PCs */
  PetscBool    negative;       /* the PCs were built on a negative definite matrix */
  PetscBool    pointwise;      /* it cannot magnify null vectors, so they need not be removed */
  char         description[256];
} SaddleBlockPC;

#define SaddleDescribe(block, ...) PetscSNPrintf((block)->description, sizeof(block)->description, __VA_ARGS__)

/* Collective. Takes a reference to pc and to rows, and sets the PC up. */
PetscErrorCode SaddleBlockPCAdd(SaddleBlockPC *block, PC pc, IS rows);
PetscErrorCode SaddleBlockPCSetJacobi(SaddleBlockPC *block, const SaddleField *field);

/* z = P^-1 r. Null vectors are removed from both. */
PetscErrorCode SaddleBlockPCApply(const SaddleBlockPC *block, const SaddleField *field, Vec r, Vec z);
PetscErrorCode SaddleBlockPCView(const SaddleBlockPC *block, const char name[], PetscViewer viewer);
PetscErrorCode SaddleBlockPCReset(SaddleBlockPC *block);
