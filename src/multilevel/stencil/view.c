/* What the set-up has chosen, and why. */
#include "multilevel/stencil/chain.h"

static const char *const axes = "xyz";

static PetscErrorCode ViewCoarsening(const SetkaStencilLevel *level, PetscViewer viewer)
{
  PetscBool everywhere = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, ", coarsened in"));
  for (int d = 0; d < 3; d++) {
    const PetscInt  n     = level->layout->n[d];
    const PetscBool whole = (PetscBool)(level->next->layout->n[d] == (n + 1) / 2);

    if (SetkaIsCoarsened(level, d)) PetscCall(PetscViewerASCIIPrintf(viewer, whole ? " %c" : " part of %c", axes[d]));
    if (!whole) everywhere = PETSC_FALSE;
  }
  if (!everywhere && !level->smoother.lines) PetscCall(PetscViewerASCIIPrintf(viewer, " (the rest couples weakly)"));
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
  if (level->chain->cycle != PC_GMG_CYCLE_ADDITIVE || level->smoother.polynomial[1].omega) {
    PetscCall(PetscViewerASCIIPrintf(viewer, ", %" PetscInt_FMT "+%" PetscInt_FMT " %s sweeps",
                                     level->smoother.polynomial[0].degree, level->smoother.polynomial[1].degree,
                                     level->smoother.polynomial[0].chebyshev ? "Chebyshev" : "Jacobi"));
    if (level->smoother.lines) PetscCall(PetscViewerASCIIPrintf(viewer, " of lines in"));
    for (int d = 0; d < 3; d++)
      if (level->smoother.lines >> d & 1) PetscCall(PetscViewerASCIIPrintf(viewer, " %c", axes[d]));
    if (level->smoother.lines) PetscCall(PetscViewerASCIIPrintf(viewer, " (the anisotropy varies)"));
    else if (level->smoother.anisotropy > 2)
      PetscCall(PetscViewerASCIIPrintf(viewer, " (anisotropy %.0f)", level->smoother.anisotropy));
    PetscCall(ViewCoarsening(level, viewer));
    if (SetkaIsConstantStencil(level)) PetscCall(PetscViewerASCIIPrintf(viewer, ", constant stencil"));
    if (SetkaIsHalfPrecision(level)) PetscCall(PetscViewerASCIIPrintf(viewer, ", half precision"));
    if (level->base.cycle_index > 1) PetscCall(PetscViewerASCIIPrintf(viewer, ", cycle index 2"));
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "\n"));
  PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewChain(const SetkaStencilChain *chain, PetscViewer viewer)
{
  const SetkaSystem *const system = &chain->system;
  const setka_box *const   box    = &system->layout.box;
  const double             nodes  = (double)SetkaLayoutNodes(&system->layout);
  enum { MEMORY, DECOUPLED, BLOCKS, LINES, FIGURES };
  double sum[FIGURES] = {(double)SetkaSystemBytes(system), (double)system->dirichlet.decoupled,
                         (double)system->A.table.blocks - 1, (double)(box->n[1] * box->n[2])};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, FIGURES, MPI_DOUBLE, MPI_SUM, system->layout.comm));
  PetscCall(PetscViewerASCIIPrintf(viewer, "stencil levels, cycle %s\n", SetkaCycleNames[chain->cycle]));
  PetscCall(SetkaGridView(&system->grid, viewer));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "%s%s matrix, %.0f Dirichlet rows, %.0f different lines of coefficients among %.0f\n",
      system->form.scale < 0 ? "negated " : "", system->form.symmetric ? "symmetric" : "nonsymmetric", sum[DECOUPLED],
      sum[BLOCKS], sum[LINES]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%s kernels in %s precision (diagonal contrast %.3g)\n",
                                   setka_isa_name(system->layout.isa),
                                   system->form.field_size == sizeof(float) ? "single" : "double", system->contrast));
  if (system->form.real_size < system->form.field_size)
    PetscCall(PetscViewerASCIIPrintf(viewer, "coefficients rounded to single precision\n"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "operator-dependent interpolation, Galerkin levels\n"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "memory %.1f bytes per unknown\n", sum[MEMORY] / nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStencilView(const SetkaLevel *base, PetscViewer viewer)
{
  const SetkaStencilLevel *const level = (const SetkaStencilLevel *)base;

  PetscFunctionBegin;
  if (level == level->chain->finest) PetscCall(ViewChain(level->chain, viewer));
  PetscCall(ViewLevel(level, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
