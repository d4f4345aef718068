/* What the set-up has chosen, and why. */
#include "multilevel/stencil/multigrid.h"

static const char *const axes = "xyz";

static PetscErrorCode ViewHalving(const SetkaStencilLevel *level, PetscViewer viewer)
{
  PetscBool everywhere = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, ", halved in"));
  for (int d = 0; d < 3; d++) {
    const PetscInt  n     = level->layout->n[d];
    const PetscBool whole = (PetscBool)(level->next->layout->n[d] == (n + 1) / 2);

    if (SetkaIsHalved(level, d)) PetscCall(PetscViewerASCIIPrintf(viewer, whole ? " %c" : " part of %c", axes[d]));
    if (!whole) everywhere = PETSC_FALSE;
  }
  if (!everywhere && !level->lines) PetscCall(PetscViewerASCIIPrintf(viewer, " (the rest couples weakly)"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewLevel(const SetkaStencilLevel *level, PetscViewer viewer)
{
  const SetkaLayout *const layout = level->layout;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "level %" PetscInt_FMT ": %" PetscInt_FMT, level->base.depth, layout->n[0]));
  PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_FALSE));
  for (int d = 1; d < 3; d++)
    if (layout->n[d] > 1 || layout->n[2] > 1)
      PetscCall(PetscViewerASCIIPrintf(viewer, " x %" PetscInt_FMT, layout->n[d]));
  PetscCall(PetscViewerASCIIPrintf(viewer, ", %d-point, %" PetscInt_FMT " rank%s", level->A.stencil.count + 1,
                                   SetkaLayoutRanks(layout), SetkaLayoutRanks(layout) > 1 ? "s" : ""));
  if (level->multigrid->cycle != PC_GMG_CYCLE_ADDITIVE || level->smoother[1].omega) {
    PetscCall(PetscViewerASCIIPrintf(viewer, ", %" PetscInt_FMT "+%" PetscInt_FMT " sweeps", level->smoother[0].degree,
                                     level->smoother[1].degree));
    if (level->lines) PetscCall(PetscViewerASCIIPrintf(viewer, " of lines in"));
    for (int d = 0; d < 3; d++)
      if (level->lines >> d & 1) PetscCall(PetscViewerASCIIPrintf(viewer, " %c", axes[d]));
    if (level->lines) PetscCall(PetscViewerASCIIPrintf(viewer, " (the anisotropy varies)"));
    else if (level->anisotropy > 2) PetscCall(PetscViewerASCIIPrintf(viewer, " (anisotropy %.0f)", level->anisotropy));
    PetscCall(ViewHalving(level, viewer));
    if (!level->A.stencil.symmetric && level->smoother[0].chebyshev)
      PetscCall(PetscViewerASCIIPrintf(viewer, ", Chebyshev's steps (little convection)"));
    if (SetkaIsUniform(level)) PetscCall(PetscViewerASCIIPrintf(viewer, ", uniform weights"));
    if (SetkaIsBrief(level)) PetscCall(PetscViewerASCIIPrintf(viewer, ", 16-bit weights"));
    if (level->base.visits > 1) PetscCall(PetscViewerASCIIPrintf(viewer, ", two coarse visits"));
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "\n"));
  PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewChain(const SetkaMultigrid *multigrid, PetscViewer viewer)
{
  const SetkaSystem *const system = &multigrid->system;
  const setka_box *const   box    = &system->layout.box;
  const double             nodes  = (double)SetkaLayoutNodes(&system->layout);
  enum { MEMORY, LONE, BLOCKS, LINES, FIGURES };
  double sum[FIGURES] = {(double)SetkaSystemBytes(system), (double)system->fixed.lone,
                         (double)system->A.table.blocks - 1, (double)(box->n[1] * box->n[2])};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, FIGURES, MPI_DOUBLE, MPI_SUM, system->layout.comm));
  PetscCall(PetscViewerASCIIPrintf(viewer, "stencil levels, cycle %s\n", SetkaCycleNames[multigrid->cycle]));
  PetscCall(SetkaGridView(&system->grid, viewer));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "%s%s matrix, %.0f fixed unknowns, %.0f different lines of coefficients among %.0f\n",
      system->form.scale < 0 ? "negated " : "", system->form.symmetric ? "symmetric" : "nonsymmetric", sum[LONE],
      sum[BLOCKS], sum[LINES]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%s kernels in %s precision (diagonal contrast %.3g)\n",
                                   setka_isa_name(system->layout.isa),
                                   system->form.field == sizeof(float) ? "single" : "double", system->contrast));
  if (system->form.real < system->form.field)
    PetscCall(PetscViewerASCIIPrintf(viewer, "coefficients rounded to single precision\n"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "operator-dependent interpolation, Galerkin levels, %s smoother\n",
                                   system->form.symmetric ? "Chebyshev" : "Jacobi"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "memory %.1f bytes per unknown\n", sum[MEMORY] / nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStencilLevelView(const SetkaLevel *base, PetscViewer viewer)
{
  const SetkaStencilLevel *const level = (const SetkaStencilLevel *)base;

  PetscFunctionBegin;
  if (level == level->multigrid->finest) PetscCall(ViewChain(level->multigrid, viewer));
  PetscCall(ViewLevel(level, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
