/* Nested spaces, given by their prolongations. Level 0 is the finest. */
#pragma once

#include "mesh/grid.h"
#include "multilevel/core/options.h"
#include "sys/stamp.h"

typedef enum {
  SETKA_HIERARCHY_GIVEN, /* SetkaPCSetProlongations() */
  SETKA_HIERARCHY_BOX,   /* a box grid of any size, with any number of unknowns per node */
  SETKA_HIERARCHY_EDGES, /* a refined simplex DMPlex with unknowns on its vertices */
  SETKA_HIERARCHY_DM     /* DMCoarsen() and DMCreateInterpolation() */
} SetkaHierarchySource;

typedef enum { SETKA_BOX_Q1, SETKA_BOX_P1 } SetkaBoxElement;

typedef struct {
  PetscInt        levels;     /* 0 for as many as there are */
  PetscInt        grid[3];    /* the size of a box grid, or 0 to find it */
  SetkaBoxElement element;    /* on box grids */
  PetscBool       coarse_dms; /* the levels must be those of DMCoarsen(), numbered as their DMs are */
  PetscBool       optional;   /* finding none is no error, and leaves one level */
  PetscBool       only_cheap; /* the levels of a DMPlex end where no parent edges give the prolongation */
} SetkaHierarchyRequest;

/* What the PC had when the hierarchy was built. */
typedef struct {
  PetscObjectId dm; /* 0 for none, and -1 if the building failed */
  SetkaStamp    given[SETKA_MAX_LEVELS];
} SetkaHierarchyOrigin;

typedef struct {
  PetscInt levels;
  Mat      P[SETKA_MAX_LEVELS];  /* P[k] is a real AIJ matrix from level k + 1 to level k */
  DM       dm[SETKA_MAX_LEVELS]; /* if the levels come from a DM other than a DMDA, or coarse_dms was asked for */
  SetkaHierarchySource source;
  SetkaBoxElement      element;
  SetkaGrid            grid;        /* of the finest level, if the source is a box */
  PetscInt             dof;         /* unknowns per node of that grid */
  const char          *passed_over; /* for the view: why a DM has more levels than these; or NULL */
  PetscInt             block;       /* the unknowns for which a row of P stands: 1, or dof */
  SetkaHierarchyOrigin origin;
} SetkaHierarchy;

/*
  Collective. Takes the hierarchy from the first that there is of: matrices given to the PC, the DM of the PC or of the
  matrix, a box grid behind the matrix. Having none is an error, unless it is optional. There is also a single level if
  that was asked for or a box grid is too small to coarsen. h must be zero or reset, and must be reset afterwards, also after an error.
*/
PetscErrorCode SetkaHierarchyBuild(PC pc, Mat aij, const SetkaHierarchyRequest *request, SetkaHierarchy *h);
PetscErrorCode SetkaHierarchyReset(SetkaHierarchy *h);

/* Of which so many levels are in use. */
PetscErrorCode SetkaHierarchyView(const SetkaHierarchy *h, PetscInt levels, PetscViewer viewer);

PetscErrorCode SetkaHierarchyGetOrigin(PC pc, SetkaHierarchyOrigin *origin);

/* Collective. Whether h was built, for a matrix of this layout and from what the PC has now. */
PetscErrorCode SetkaHierarchyIsCurrent(const SetkaHierarchy *h, PC pc, Mat aij, PetscBool *current);

/* Whether the program supplies the levels, so that the matrix need not be searched for a box grid of scalar unknowns. */
PetscErrorCode SetkaHierarchyIsSupplied(PC pc, Mat A, PetscBool *supplied);

/* The sources. Each appends to h->P. */
PetscErrorCode SetkaHierarchyTakeGiven(PC pc, const Mat given[], PetscInt count, PetscInt levels, SetkaHierarchy *h);
PetscErrorCode SetkaHierarchyCoarsenBox(Mat aij, PetscInt levels, SetkaHierarchy *h);
PetscErrorCode SetkaHierarchyCoarsenDM(PC pc, DM dm, const SetkaHierarchyRequest *request, SetkaHierarchy *h);

static inline PetscErrorCode SetkaHierarchyAdd(SetkaHierarchy *h, Mat P)
{
  Mat *const next = &h->P[h->levels++ - 1];
  PetscBool  is_aij;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)P, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(is_aij ? PetscObjectReference((PetscObject)(*next = P)) : MatConvert(P, MATAIJ, MAT_INITIAL_MATRIX, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define SETKA_ONE_MESH                                                                                                 \
  "%s needs a hierarchy of meshes, but the DM has one mesh only. Build the levels with -dm_refine_hierarchy N "        \
  "(-dm_refine does not keep them), or use -pc_type amg, which needs none"

/* The matrices of SetkaPCSetProlongations(), with no new references. */
PetscErrorCode SetkaPCGetProlongations(PC pc, Mat given[SETKA_MAX_LEVELS], PetscInt *count);

/* How many levels a DM other than a DMDA says that it has. */
PetscErrorCode SetkaDMCountLevels(DM dm, PetscInt *levels);

/* Collective. The prolongation between vertex-centred DMDAs, the fine one with twice the cells in each direction. */
PetscErrorCode SetkaDMDAProlongation(DM coarse, DM fine, SetkaBoxElement element, Mat *P);
