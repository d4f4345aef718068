/* How a grid is cut into boxes, one for each of some ranks, and how a coarser grid follows from it. */
#pragma once

#include "kernel/box.h"
#include "mesh/grid.h"
#include "multilevel/box/arena.h"

typedef struct {
  MPI_Comm    comm;
  PetscMPIInt tag;
  setka_isa   isa;
  PetscInt    n[3];
  PetscBool   periodic[3];
  PetscInt    ghosts; /* layers of them */
  /* Part (p0, p1, p2) has the nodes cut[d][pd] <= i < cut[d][pd + 1], perhaps none, on rank sum of pd rank_step[d]. */
  PetscInt  parts[3], rank_step[3];
  PetscInt *cut[3];

  PetscBool active; /* whether this rank has a part; if not, its box is empty */
  PetscInt  mine[3];
  PetscInt  first[3]; /* the index on the grid of the box's node 0; negative beyond a periodic end */
  setka_box box;      /* ghosts lie only where the grid goes on */
} SetkaLayout;

/* The F-points of a direction: first[r], first[r] + 2, ... below end[r], in ascending runs that do not touch. */
typedef struct {
  PetscInt  runs;
  PetscInt *first, *end;
} SetkaFPoints;

/* The DMDA's boxes; for rows in natural order, slabs that follow the rows while they are thick, and else even boxes. */
PetscErrorCode SetkaLayoutCreate(SetkaArena *arena, Mat aij, const SetkaGrid *grid, setka_isa isa, SetkaLayout *layout);

/* Each rank keeps its own C-points. */
PetscErrorCode SetkaLayoutCoarsen(SetkaArena *arena, const SetkaLayout *fine, int d, const SetkaFPoints *fpoints,
                                  SetkaLayout *coarse);

/* The same grid on fewer ranks if its boxes are too small to pay for their ghosts; on rank 0 if it has few nodes. */
PetscErrorCode SetkaLayoutAgglomerate(SetkaArena *arena, const SetkaLayout *spread, SetkaLayout *agglomerated);

/* Each rank keeps the first and the last of its nodes in direction d. */
PetscErrorCode SetkaLayoutEnds(SetkaArena *arena, const SetkaLayout *whole, int d, SetkaLayout *ends);

/* The same grid in even boxes that are not cut in direction d. */
PetscErrorCode SetkaLayoutUncut(SetkaArena *arena, const SetkaLayout *cut, int d, SetkaLayout *uncut);

/* The same boxes without the ghosts of a periodic direction d. */
PetscErrorCode SetkaLayoutOpen(const SetkaLayout *closed, int d, SetkaLayout *open);

/* On any rank. */
static inline PetscBool SetkaLayoutHasGhosts(const SetkaLayout *layout, int d)
{
  return (PetscBool)(layout->parts[d] > 1 || layout->periodic[d]);
}

PetscInt64 SetkaLayoutNodes(const SetkaLayout *layout);
PetscInt   SetkaLayoutRanks(const SetkaLayout *layout);

/* The C-points below index i, of n nodes; i may lie beyond a periodic end. Node i is one if i + 1 has more. */
PetscInt SetkaCPointsBelow(const SetkaFPoints *fpoints, PetscInt n, PetscInt i);

/* A field of zeros with reals of this size. */
PetscErrorCode SetkaLayoutAllocField(SetkaArena *arena, const SetkaLayout *layout, size_t real_size, char **field);
