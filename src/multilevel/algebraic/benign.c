/*
  For a symmetric definite matrix, B A has its eigenvalues in (0, 1]. A tiny one is a vector of low energy that is not
  locally a combination of the modes. A graph Laplacian has none that the aggregates miss, and the tests here ask whether
  the matrix is near enough to one. They turn away waves, scaled unknowns, plates, and strong anisotropy across the cells.
*/
#include "multilevel/algebraic/benign.h"

/* Of the couplings of the wrong sign over the others. Quadratic tetrahedra have 0.29, and the biharmonic stencil 0.37. */
#define MOST_CONTRARY 0.32
/* Between the rows. Stiff parts that share an aggregate, or meet in a hinge, have a mode that is as much softer than its own. */
#define MOST_CONTRAST 1e6

/* The rows sum to zero or more, but next to walls, whose contrary couplings were dropped with the rest. */
static PetscBool IsDefinite(const SetkaCensus *census)
{
  const PetscReal share = census->contrary / census->weights, walls = census->by_sum[0][1].rows;

  return (PetscBool)(census->by_sum[1][0].sum + census->by_sum[1][1].sum <= share * census->by_sum[0][1].sum &&
                     census->by_sum[1][0].rows + census->by_sum[1][1].rows <= walls / 2);
}

/* New values may scale the unknowns a little. That leaves small sums of both signs, which the walls outweigh. */
static PetscBool IsNearlyDefinite(const SetkaCensus *census)
{
  SetkaCensus large = *census;

  large.by_sum[1][0].rows = large.by_sum[1][0].sum = 0;
  return (PetscBool)(IsDefinite(&large) && census->by_sum[1][0].sum <= 1.5 * census->by_sum[0][0].sum &&
                     census->by_sum[1][0].sum <= census->by_sum[0][1].sum / 2);
}

PetscErrorCode SetkaIsBenign(const SetkaCoarsening *step, const SetkaModes *modes, const SetkaGraph *graph,
                             PetscBool was, PetscBool *benign)
{
  const SetkaCensus *const census = &graph->census;
  const PetscBool          even   = (PetscBool)(step->survey->largest / MOST_CONTRAST <= step->survey->least);

  PetscFunctionBegin;
  *benign = (PetscBool)(!PetscDefined(USE_COMPLEX) && step->survey->symmetric && even && census->weights > 0 &&
                        census->by_sign[0] * census->by_sign[1] == 0 && census->cliques == 0 &&
                        census->contrary <= MOST_CONTRARY * census->weights &&
                        (IsDefinite(census) || (was && IsNearlyDefinite(census))));
  if (!*benign || !modes->count) PetscFunctionReturn(PETSC_SUCCESS);
  /* Of systems, only solids with their rotations, which a wall or a null space holds. */
  *benign = (PetscBool)((census->by_sum[0][1].rows > 0 || step->problem->singular) &&
                        (modes->size == 2 || modes->size == 3) && modes->count == 3 * modes->size - 3);
  if (*benign) PetscCall(SetkaModesSuffice(step, modes, benign));
  PetscFunctionReturn(PETSC_SUCCESS);
}
