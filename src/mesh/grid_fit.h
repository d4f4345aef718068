/* How well the entries of a matrix fit a proposed grid. Private to the grid files. */
#pragma once

#include "mesh/grid.h"
#include "sys/matrix.h"

/* Which rows to read. The choice depends on global row numbers alone, and so not on the number of ranks. */
typedef enum {
  SETKA_ROWS_SAMPLE, /* a few hundred, spread over the matrix */
  SETKA_ROWS_FACES,  /* those that could couple across a periodic boundary; for natural order only */
  SETKA_ROWS_ALL
} SetkaRowChoice;

enum {
  SETKA_SAMPLE_RUNS       = 64,
  SETKA_SAMPLE_RUN_LENGTH = 8,
  SETKA_SAMPLE_ROWS       = SETKA_SAMPLE_RUNS * SETKA_SAMPLE_RUN_LENGTH
};

/* This rank's rows, and what is known of the whole matrix. */
typedef struct {
  MPI_Comm  comm;
  PetscInt  size;
  SetkaRows rows;
} SetkaGridMatrix;

typedef struct {
  PetscBool  fits;     /* every nonzero that was read joins neighbours */
  PetscInt   misfit;   /* if not, the first row that says otherwise */
  PetscBool  wraps[3]; /* some do so across the ends of this direction */
  PetscInt64 length;   /* the steps along the axes that they take in all */
} SetkaGridFit;

/* The global rows begin <= i < end of one run of the sample that this rank owns; the range may be empty. */
void SetkaGridSampleRun(const SetkaGridMatrix *matrix, int run, PetscInt *begin, PetscInt *end);

/* Collective. Reading stops with a misfit as soon as more than most_wraps directions turn out to be periodic. */
PetscErrorCode SetkaGridMeasureFit(const SetkaGridMatrix *matrix, const SetkaGrid *grid, SetkaRowChoice choice,
                                   PetscInt most_wraps, SetkaGridFit *fit);

/* Collective. Sets source, dim, n and periodic for the simplest grid in natural order that fits, if there is one. */
PetscErrorCode SetkaGridRecognise(const SetkaGridMatrix *matrix, PetscBool thorough, SetkaGrid *grid);

/*
  grid_near.c. Collective. A line that is folded into rows of two or three nodes fits couplings that reach a little further
  along it. That is no grid: hardly any row has the step that the fold stands for.
*/
PetscErrorCode SetkaGridIsFolded(const SetkaGridMatrix *matrix, const SetkaGrid *grid, PetscBool *folded);
/* Collective. Sets the grid if most entries lead along the axes of one in natural order. */
PetscErrorCode SetkaGridRecogniseStar(const SetkaGridMatrix *matrix, SetkaGrid *grid, PetscInt *reach);
