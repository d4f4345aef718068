/* The box grid behind a matrix: one unknown per node, and every row coupled to its 3 x 3 x 3 neighbourhood at most. */
#pragma once

#include "sys/compat.h"

typedef enum { SETKA_GRID_NONE, SETKA_GRID_DMDA, SETKA_GRID_GIVEN, SETKA_GRID_RECOGNISED } SetkaGridSource;

typedef struct {
  SetkaGridSource source;
  PetscInt        dim;
  PetscInt        n[3];        /* nodes per direction; 1 beyond dim */
  PetscBool       periodic[3]; /* never for fewer than 3 nodes, which are neighbours anyway */
  /*
    With a DMDA, rank p0 + parts[0] (p1 + parts[1] p2) owns the nodes cut[d][pd] <= i < cut[d][pd + 1], and the rows are
    numbered rank by rank, each box with x fastest. Otherwise parts is 1, 1, 1: rows are in natural order, and ranks own
    arbitrary runs of them.
  */
  PetscInt  parts[3];
  PetscInt *cut[3];
  char      why_not[256]; /* for SETKA_GRID_NONE: a sentence that says what was found instead */
} SetkaGrid;

/*
  Collective. Takes the grid from given (sizes; given[0] = 0 for none), else from dm or the matrix's DM, else from the
  matrix. Periodicity is read from the DMDA and from the matrix. A given grid that the matrix does not fit is an error;
  having no grid is not, and leaves source = SETKA_GRID_NONE. Stored zeros do not count. dm and given may be NULL, and
  grid is overwritten, not reset.
  For speed only a sample of the rows may have been looked at: whoever reads the rows and meets a nonzero that is not
  between neighbours resets the grid and asks SetkaGridFindThoroughly(), whose answer holds for every entry.
*/
PetscErrorCode SetkaGridFind(Mat aij, DM dm, const PetscInt given[3], SetkaGrid *grid);
PetscErrorCode SetkaGridFindThoroughly(Mat aij, DM dm, const PetscInt given[3], SetkaGrid *grid);
PetscErrorCode SetkaGridReset(SetkaGrid *grid);

/*
  Collective. A grid of two or three directions, of 3 nodes or more, along whose axes most rows couple, up to reach nodes
  away; or none. The other rows may couple to anything, and a few rows may follow the last node.
*/
PetscErrorCode SetkaGridFindStar(Mat aij, DM dm, SetkaGrid *grid, PetscInt *reach);

/* Overwrites grid with that of a DMDA of any stencil, periodic as declared even on 1 or 2 nodes. dof may be NULL. */
PetscErrorCode SetkaGridOfDMDA(DM da, SetkaGrid *grid, PetscInt *dof);

/* Conversions between any global row and its node. */
void     SetkaGridNodeOfRow(const SetkaGrid *grid, PetscInt row, PetscInt node[3]);
PetscInt SetkaGridRowOfNode(const SetkaGrid *grid, const PetscInt node[3]);

/* The sizes of a box in which the rows of a rank are in natural order: its part of a DMDA, or else the whole grid. */
void SetkaGridBoxOfRank(const SetkaGrid *grid, PetscMPIInt rank, PetscInt n[3]);

/* Whether two nodes are neighbours, and the step from the first to the second: -1, 0 or 1 in each direction. */
PetscBool SetkaGridStep(const SetkaGrid *grid, const PetscInt from[3], const PetscInt to[3], PetscInt step[3]);

/* For a type's SetGrid function: checks and stores sizes, of which trailing ones may be 0 or 1. All 0 means none. */
PetscErrorCode SetkaGridSetGiven(PetscObject user, PetscInt nx, PetscInt ny, PetscInt nz, PetscInt given[3]);

/* For a type's setfromoptions function: reads an option such as "-pc_gmg_grid nx,ny,nz" into given. */
PetscErrorCode SetkaGridOption(PetscObject user, SetkaOptionItems PetscOptionsObject, const char option[],
                               const char setter[], PetscInt given[3]);

/* One line such as "grid 300 x 211, periodic in x, recognised from the matrix". */
PetscErrorCode SetkaGridView(const SetkaGrid *grid, PetscViewer viewer);
