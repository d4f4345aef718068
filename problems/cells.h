/*
  Model problems for domain decomposition: n cells a side, a coefficient in each, and the unknowns at the inner nodes
  1 <= i, j, k < n, with i fastest. The matrix is not scaled by the mesh width.
*/
#pragma once

#include "src/sys/compat.h"

typedef enum {
  CELLS_ONE,       /* the 5- or 7-point Laplacian */
  CELLS_CHEQUERED, /* 1 and 1e6, in fields of 8 x 8 cells */
  CELLS_HASHED,    /* a power of ten from 1 to 1e6 in each such field */
  CELLS_CHANNELS,  /* two channels of 1e6 run along every row of fields, and end short of the walls */
  CELLS_STEP,      /* the parameter in the first quarter of x, else 1 */
  CELLS_SMOOTH,    /* a smooth coefficient, so that no two subdomains are alike */
  CELLS_BILINEAR   /* bilinear elements with conductivity 1 in x and the parameter in y */
} CellsKind;

typedef struct {
  PetscInt  dim, n;
  CellsKind kind;
  PetscReal parameter;
  PetscReal scale, mass, wind[2]; /* scale (0 means 1) * the above + mass * I + upwind differences of step 1 / n */
  PetscBool elastic; /* instead, a solid of multilinear elements, with both Lame coefficients that of the cell */
} Cells;

/* A solid gets its block size and its rigid body modes. */
PetscErrorCode CellsCreateMatrix(MPI_Comm comm, Cells cells, Mat *A);

/*
  The diffusion part as a MATIS with boxes^dim subdomains. More than one on a rank need a PETSc for which
  SETKA_MATIS_MANY_PER_RANK is 1. boxes = 0 gives each rank a slab.
*/
PetscErrorCode CellsCreateMATIS(MPI_Comm comm, Cells cells, PetscInt boxes, Mat *A);

/* b_k = 1 + sin k^2 */
PetscErrorCode CellsCreateRightHandSide(Mat A, Vec *b);

/* The partition that has part(i, j, n) for the node (i, j) of a plane problem. */
PetscErrorCode CellsCreatePartition(Mat A, Cells cells, PetscInt (*part)(PetscInt, PetscInt, PetscInt), IS *partition);

/* The partition into boxes^dim subdomains that a grid would get. */
PetscErrorCode CellsCreateBoxes(Mat A, Cells cells, PetscInt boxes, IS *partition);

/* Two subdomains that meet at a quarter of x; and 16 ragged ones, some of them disconnected. */
PetscInt CellsQuarter(PetscInt i, PetscInt j, PetscInt n);
PetscInt CellsSkew(PetscInt i, PetscInt j, PetscInt n);
