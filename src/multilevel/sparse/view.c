#include "multilevel/sparse/links.h"

static PetscErrorCode ViewChoices(const SetkaSparse *sparse, PetscViewer viewer)
{
  const SetkaSparseLevel *const first    = &sparse->link[0].level;
  PetscInt                      coloured = 0;

  PetscFunctionBegin;
  if (!first->smoother) PetscFunctionReturn(PetscViewerASCIIPrintf(viewer, "sparse levels, summed in place\n"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "sparse levels, cycle %s, %s operators\n",
                                   SetkaCycleNames[sparse->cycle ? sparse->cycle : PC_GMG_CYCLE_V],
                                   sparse->rediscretised ? "rediscretised" : "Galerkin"));
  for (PetscInt k = 0; k < sparse->count; k++) coloured += sparse->link[k].level.coloured;
  if (coloured)
    PetscCall(PetscViewerASCIIPrintf(viewer, "multicolour sweeps on %" PetscInt_FMT " of the levels, %s kernels\n",
                                     coloured, setka_isa_name(PetscMin(sparse->isa, SETKA_ISA_AVX2))));
  if (first->smoother == &SetkaJacobi) PetscCall(PetscViewerASCIIPrintf(viewer, "damping %g\n", (double)first->omega));
  PetscCall(PetscViewerASCIIPrintf(viewer, "precision: %s\n",
                                   first->single ? "single for matrices, double for vectors" : "double"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewLink(const SetkaSparseLink *link, PetscInt depth, PetscViewer viewer)
{
  const SetkaSparse *const      sparse     = link->sparse;
  const SetkaSparseLevel *const level      = &link->level;
  char                          region[64] = "", ranks[32] = "", smoother[96] = "";
  PetscReal                     entries = 0;

  PetscFunctionBegin;
  if (link == sparse->link) {
    for (PetscInt k = 0; k < sparse->count; k++) entries += sparse->link[k].entries;
    PetscCall(ViewChoices(sparse, viewer));
    PetscCall(sparse->coarsener->view(sparse->state, sparse->count + 1, viewer));
    PetscCall(PetscViewerASCIIPrintf(viewer, "operator complexity %.2f\n", (double)(entries / link->entries)));
  }
  if (link->active < link->unknowns)
    PetscCall(PetscSNPrintf(region, sizeof region, ", %" PetscInt_FMT " in the refined region", link->active));
  if (sparse->link[0].ranks > 1)
    PetscCall(PetscSNPrintf(ranks, sizeof ranks, " on %d rank%s", link->ranks, link->ranks > 1 ? "s" : ""));
  if (level->smoother)
    PetscCall(PetscSNPrintf(smoother, sizeof smoother,
                            ", %ssmoother %s with %" PetscInt_FMT ",%" PetscInt_FMT " sweeps%s",
                            level->split.size > 1 ? "block " : "", level->smoother->name, level->sweeps[0],
                            level->sweeps[1], level->base.cycle_index > 1 ? ", cycle index 2" : ""));
  PetscCall(PetscViewerASCIIPrintf(viewer, "level %" PetscInt_FMT ": %" PetscInt_FMT " unknowns%s%s%s\n", depth,
                                   link->unknowns, ranks, region, smoother));
  if (level->foreign) PetscCall(KSPView(level->foreign, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSparseViewLevel(const SetkaLevel *level, PetscViewer viewer)
{
  return ViewLink((const SetkaSparseLink *)level, level->depth, viewer);
}

PetscErrorCode SetkaSparseViewAdditive(const SetkaLevel *level, PetscViewer viewer)
{
  const SetkaSparse *const sparse = (const SetkaSparse *)((const char *)level - offsetof(SetkaSparse, additive));

  PetscFunctionBegin;
  for (PetscInt k = 0; k < sparse->count; k++)
    PetscCall(ViewLink(&sparse->link[k], level->depth + 1 - sparse->count + k, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
