/*
  For a symmetric definite matrix, B A has its eigenvalues in (0, 1]. A tiny one is a vector of low energy that is not
  locally a combination of the modes. A graph Laplacian has none that the aggregates miss, and the tests here ask whether
  the matrix is near enough to one. They turn away waves, scaled unknowns, plates, and strong anisotropy across the cells.
*/
#include "multilevel/algebraic/benign.h"

/* Of the couplings of the wrong sign over the others. Quadratic tetrahedra have 0.29, and the biharmonic stencil 0.37. */
#define MOST_CONTRARY 0.32
/* Between the strongest links of the rows. Stiff parts that share an aggregate, or meet in a hinge, have a mode that is as much softer than its own. */
#define MOST_CONTRAST 1e6

/*
  Whether the rows sum to zero or more, to within this share of the diagonal. A wall takes its contrary couplings away with
  the others, which leaves negative sums; but those are outweighed by the rows beside them.
*/
static PetscErrorCode IsDefinite(const SetkaGraph *graph, PetscReal within, SetkaArena *scratch, PetscBool *definite)
{
  const SetkaMatrix W = graph->W;
  PetscReal        *sum;
  int               all = 1;

  PetscFunctionBegin;
  *definite = (PetscBool)(graph->census.by_sum[1][1].rows == 0 && (within > 0 || graph->census.by_sum[1][0].rows == 0));
  if (*definite) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SETKA_ALLOC_ZEROED(scratch, W.columns + W.ghosts, &sum));
  for (int i = 0; i < W.rows; i++) {
    for (int e = W.start[i]; e < W.start[i + 1] && graph->strongest[i] > 0; e++) sum[i] += SetkaGraphEntry(graph, e);
    if (sum[i] != 0) sum[i] /= PetscRealPart(graph->diagonal[i]);
  }
  PetscCall(SetkaMatrixShare(&W, MPIU_REAL, 1, sum));
  for (int i = 0; i < W.rows && all; i++) {
    PetscReal beside = 0;

    if (sum[i] >= -PetscMax(within, SETKA_ROUNDED_SUM)) continue;
    for (int e = W.start[i]; e < W.start[i + 1]; e++) beside += PetscMax(sum[W.column[e]], 0);
    all = beside > -sum[i];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_MIN, W.comm));
  *definite = (PetscBool)all;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values may scale the unknowns a little. That leaves small sums of both signs, which the walls outweigh. */
static PetscBool SmallSumsCancel(const SetkaCensus *census)
{
  return (PetscBool)(census->by_sum[1][0].sum <= 1.5 * census->by_sum[0][0].sum &&
                     census->by_sum[1][0].sum <= census->by_sum[0][1].sum / 2);
}

static PetscErrorCode IsEven(const SetkaGraph *graph, PetscBool *even)
{
  PetscReal most[2] = {0, -PETSC_MAX_REAL}; /* of a link, and of minus one */

  PetscFunctionBegin;
  for (int i = 0; i < graph->W.rows; i++)
    if (graph->strongest[i] > 0 && !SetkaGraphIsHub(graph, i))
      most[0] = PetscMax(most[0], graph->strongest[i]), most[1] = PetscMax(most[1], -graph->strongest[i]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPIU_REAL, MPIU_MAX, graph->W.comm));
  *even = (PetscBool)(most[0] / MOST_CONTRAST <= -most[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaIsBenign(const SetkaCoarsening *step, const SetkaModes *modes, const SetkaGraph *graph,
                             PetscBool was, PetscBool *benign)
{
  const SetkaCensus *const census = &graph->census;

  PetscFunctionBegin;
  *benign = (PetscBool)(!PetscDefined(USE_COMPLEX) && step->survey->symmetric && census->weights > 0 &&
                        census->by_sign[0] * census->by_sign[1] == 0 && census->cliques == 0 &&
                        census->contrary <= MOST_CONTRARY * census->weights &&
                        census->by_sum[1][1].sum <= census->by_sum[0][1].sum / 3);
  if (*benign) PetscCall(IsEven(graph, benign));
  if (*benign)
    PetscCall(IsDefinite(graph, was && SmallSumsCancel(census) ? SETKA_SMALL_SUM : 0, step->scratch, benign));
  if (!*benign || !modes->count) PetscFunctionReturn(PETSC_SUCCESS);
  /* Of systems, only solids with their rotations, which a wall or a null space holds. */
  *benign = (PetscBool)((census->by_sum[0][1].rows > 0 || step->problem->singular) &&
                        (modes->size == 2 || modes->size == 3) && modes->count == 3 * modes->size - 3);
  if (*benign) PetscCall(SetkaModesSuffice(step, modes, benign));
  PetscFunctionReturn(PETSC_SUCCESS);
}
