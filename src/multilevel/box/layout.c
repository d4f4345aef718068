#include "multilevel/box/layout.h"

/* A thinner box spends more on its ghosts than on itself, and a smaller one more on messages than on its nodes. */
#define THINNEST     8
#define FEWEST_NODES 1024

/*
  A smoother of one degree less, its residual and the restriction can follow one exchange, and so be one pass over memory.
  In a plane more layers cost little. 
*/
#define GHOSTS_IN_SPACE 7
#define GHOSTS_IN_PLANE 10

/* Finds this rank's part, and its box. */
static PetscErrorCode Place(SetkaLayout *layout)
{
  setka_box *const box = &layout->box;
  PetscMPIInt      rank;
  PetscInt         rest;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(layout->comm, &rank));
  rest = rank;
  for (int d = 2; d >= 0; d--) {
    layout->mine[d] = layout->parts[d] > 1 ? PetscMin(rest / layout->rank_step[d], layout->parts[d] - 1) : 0;
    rest -= layout->mine[d] * layout->rank_step[d];
  }
  layout->active = (PetscBool)(rest == 0);
  *box           = (setka_box){0};
  for (int d = 0; d < 3 && layout->active; d++) {
    const PetscInt lo = layout->cut[d][layout->mine[d]], hi = layout->cut[d][layout->mine[d] + 1];
    const PetscInt end = layout->periodic[d] ? hi + layout->ghosts : PetscMin(hi + layout->ghosts, layout->n[d]);

    layout->first[d] = layout->periodic[d] ? lo - layout->ghosts : PetscMax(lo - layout->ghosts, 0);
    box->n[d]        = end - layout->first[d];
    box->lo[d]       = lo - layout->first[d];
    box->hi[d]       = hi - layout->first[d];
  }
  setka_box_arrange(box, setka_isa_width(layout->isa), layout->n[2] == 1 && !layout->periodic[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AllocCuts(SetkaArena *arena, SetkaLayout *layout)
{
  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    layout->rank_step[d] = d ? layout->rank_step[d - 1] * layout->parts[d - 1] : 1;
    PetscCall(SetkaArenaAlloc(arena, (size_t)layout->parts[d] + 1, sizeof(PetscInt), &layout->cut[d]));
    for (PetscInt p = 0; p <= layout->parts[d]; p++)
      layout->cut[d][p] = (PetscInt)((PetscInt64)layout->n[d] * p / layout->parts[d]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts the longest side once more while ranks remain and boxes stay thick. Some ranks may be left out. */
static void ChooseParts(SetkaLayout *layout, PetscInt ranks, int uncut)
{
  PetscInt *const parts = layout->parts;

  parts[0] = parts[1] = parts[2] = 1;
  for (;;) {
    int longest = -1;

    for (int d = 2; d >= 0; d--) {
      const PetscBool fits = (PetscBool)(SetkaLayoutRanks(layout) / parts[d] * (parts[d] + 1) <= ranks);

      if (d == uncut || !fits || layout->n[d] / (parts[d] + 1) < THINNEST) continue;
      if (longest < 0 || layout->n[d] / parts[d] > layout->n[longest] / parts[longest]) longest = d;
    }
    if (longest < 0) return;
    parts[longest]++;
  }
}

PetscErrorCode SetkaLayoutCreate(SetkaArena *arena, Mat aij, const SetkaGrid *grid, setka_isa isa, SetkaLayout *layout)
{
  const int       last = grid->n[2] > 1 ? 2 : grid->n[1] > 1 ? 1 : 0;
  const PetscInt *ranges;
  PetscMPIInt     size;

  PetscFunctionBegin;
  *layout        = (SetkaLayout){.comm = PetscObjectComm((PetscObject)aij), .isa = isa};
  layout->ghosts = last == 2 ? GHOSTS_IN_SPACE : GHOSTS_IN_PLANE;
  PetscCall(PetscObjectGetNewTag((PetscObject)aij, &layout->tag));
  PetscCallMPI(MPI_Comm_size(layout->comm, &size));
  PetscCall(MatGetOwnershipRanges(aij, &ranges));
  for (int d = 0; d < 3; d++) {
    layout->n[d]        = grid->n[d];
    layout->periodic[d] = grid->periodic[d];
    layout->parts[d]    = grid->parts[d];
  }
  if (grid->source == SETKA_GRID_DMDA) {
    PetscCall(AllocCuts(arena, layout));
    for (int d = 0; d < 3; d++)
      if (grid->parts[d] > 1) PetscCall(PetscArraycpy(layout->cut[d], grid->cut[d], grid->parts[d] + 1));
  } else if (grid->n[last] / size >= 2 * THINNEST) {
    const PetscInt layer = ranges[size] / grid->n[last];

    layout->parts[last] = size;
    PetscCall(AllocCuts(arena, layout));
    for (PetscMPIInt p = 0; p <= size; p++) layout->cut[last][p] = ranges[p] / layer + (ranges[p] % layer > layer / 2);
  } else {
    ChooseParts(layout, size, -1);
    PetscCall(AllocCuts(arena, layout));
  }
  PetscCall(Place(layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt SetkaCPointsBelow(const SetkaFPoints *fpoints, PetscInt n, PetscInt i)
{
  const PetscInt turns = i >= 0 ? i / n : -((n - 1 - i) / n), within = i - turns * n;
  PetscInt       all = n, below = within;

  for (PetscInt r = 0; r < fpoints->runs; r++) {
    all -= (fpoints->end[r] - fpoints->first[r] + 1) / 2;
    if (within > fpoints->first[r]) below -= (PetscMin(within, fpoints->end[r]) - fpoints->first[r] + 1) / 2;
  }
  return turns * all + below;
}

PetscErrorCode SetkaLayoutCoarsen(SetkaArena *arena, const SetkaLayout *fine, int d, const SetkaFPoints *fpoints,
                                  SetkaLayout *coarse)
{
  PetscFunctionBegin;
  *coarse      = *fine;
  coarse->n[d] = SetkaCPointsBelow(fpoints, fine->n[d], fine->n[d]);
  PetscCall(SetkaArenaAlloc(arena, (size_t)fine->parts[d] + 1, sizeof(PetscInt), &coarse->cut[d]));
  for (PetscInt p = 0; p <= fine->parts[d]; p++)
    coarse->cut[d][p] = SetkaCPointsBelow(fpoints, fine->n[d], fine->cut[d][p]);
  PetscCall(Place(coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLayoutAgglomerate(SetkaArena *arena, const SetkaLayout *spread, SetkaLayout *agglomerated)
{
  PetscFunctionBegin;
  *agglomerated = *spread;
  while (SetkaLayoutRanks(agglomerated) > 1) {
    const PetscInt *cut;
    PetscInt        parts;
    int             d = -1;

    for (int e = 0; e < 3; e++)
      if (agglomerated->parts[e] > 1 &&
          (d < 0 || agglomerated->n[e] / agglomerated->parts[e] < agglomerated->n[d] / agglomerated->parts[d]))
        d = e;
    cut = agglomerated->cut[d], parts = agglomerated->parts[d];
    if (agglomerated->n[d] / parts >= THINNEST &&
        SetkaLayoutNodes(agglomerated) / SetkaLayoutRanks(agglomerated) >= FEWEST_NODES)
      break;
    /* Neighbours pair up. */
    agglomerated->parts[d] = (parts + 1) / 2;
    agglomerated->rank_step[d] *= 2;
    PetscCall(SetkaArenaAlloc(arena, (size_t)agglomerated->parts[d] + 1, sizeof(PetscInt), &agglomerated->cut[d]));
    for (PetscInt p = 0; p <= agglomerated->parts[d]; p++) agglomerated->cut[d][p] = cut[PetscMin(2 * p, parts)];
  }
  PetscCall(Place(agglomerated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLayoutEnds(SetkaArena *arena, const SetkaLayout *whole, int d, SetkaLayout *ends)
{
  PetscFunctionBegin;
  *ends = *whole;
  PetscCall(SetkaArenaAllocZeroed(arena, (size_t)whole->parts[d] + 1, sizeof(PetscInt), &ends->cut[d]));
  for (PetscInt p = 0; p < whole->parts[d]; p++)
    ends->cut[d][p + 1] = ends->cut[d][p] + PetscMin(whole->cut[d][p + 1] - whole->cut[d][p], 2);
  ends->n[d] = ends->cut[d][whole->parts[d]];
  PetscCall(Place(ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLayoutUncut(SetkaArena *arena, const SetkaLayout *cut, int d, SetkaLayout *uncut)
{
  PetscFunctionBegin;
  *uncut = *cut;
  ChooseParts(uncut, SetkaLayoutRanks(cut), d);
  PetscCall(AllocCuts(arena, uncut));
  PetscCall(Place(uncut));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLayoutOpen(const SetkaLayout *closed, int d, SetkaLayout *open)
{
  PetscFunctionBegin;
  *open             = *closed;
  open->periodic[d] = PETSC_FALSE;
  PetscCall(Place(open));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt64 SetkaLayoutNodes(const SetkaLayout *layout)
{
  return (PetscInt64)layout->n[0] * layout->n[1] * layout->n[2];
}

PetscInt SetkaLayoutRanks(const SetkaLayout *layout)
{
  return layout->parts[0] * layout->parts[1] * layout->parts[2];
}

PetscErrorCode SetkaLayoutAllocField(SetkaArena *arena, const SetkaLayout *layout, size_t real_size, char **field)
{
  PetscFunctionBegin;
  PetscCall(SetkaArenaAllocZeroed(arena, (size_t)(layout->box.lines * layout->box.stride), real_size, field));
  PetscFunctionReturn(PETSC_SUCCESS);
}
