/*
  Overlap, layer by layer.

  For a strictly diagonally dominant A the growth also bounds the error of a subdomain solve, which takes the solution
  outside to be zero. Let m_k be the largest error up to layer k. A row of layer k gives
  |a_vv| |e_v| <= inner m_(k-1) + level m_k + outer m_(k+1), with the sums of its |a_uv| by the layer of u. So
  m_k <= ratio_k m_(k+1), where ratio_k is the largest outer / (|a_vv| - level - inner ratio_(k-1)), and the error on the
  part itself is at most the product of the ratios times the largest entry of the solution.
*/
#include "pc/decomposition/schwarz/schwarz.h"

typedef struct {
  PetscReal ratio, product;
} Decay;

static PetscErrorCode CheckDominance(const SetkaReduced *problem)
{
  SetkaFault fault = {0};

  PetscFunctionBegin;
  for (PetscInt v = problem->rows->rstart; v < problem->rows->rend && !fault.code; v++) {
    const SetkaList row    = SetkaTableRow(&problem->A, v);
    PetscReal       others = 0;

    for (PetscInt k = 0; k < row.count; k++) others += row.index[k] == v ? 0 : PetscAbsScalar(row.value[k]);
    if (row.count && others >= (1 - 64 * PETSC_MACHINE_EPSILON) * PetscAbsScalar(SetkaListValue(row, v)))
      SetkaFaultSet(&fault, PETSC_ERR_ARG_WRONG,
                    "-pc_schwarz_one_shot needs a strictly diagonally dominant matrix, such as I - tau Laplacian, but "
                    "row %" PetscInt_FMT " is not dominant. Use schwarz inside a Krylov method instead",
                    v);
  }
  PetscCall(SetkaFaultRaise(problem->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the neighbours of the outermost layer of subdomain p that are not yet in its set. decay may be NULL. */
static PetscErrorCode FindNextLayer(const SetkaTable *A, SetkaList set, SetkaList layer, PetscInt p, SetkaEntries *next,
                                    Decay *decay)
{
  PetscReal ratio = 0;

  PetscFunctionBegin;
  SetkaTableNotePlaces(A, set);
  for (PetscInt i = 0; i < layer.count; i++) {
    const SetkaList row   = SetkaTableRow(A, layer.index[i]);
    PetscReal       outer = 0, rest = 0;

    for (PetscInt k = 0; k < row.count; k++) {
      const PetscInt at = SetkaTableFindPlace(A, set, row.index[k]);

      if (at < 0) PetscCall(SetkaEntriesAdd(next, p, row.index[k], 0));
      if (!decay) continue;
      const PetscReal a = PetscAbsScalar(row.value[k]);
      if (at < 0) outer += a;
      else if (row.index[k] == layer.index[i]) rest += a;
      else rest -= set.value[at] == layer.value[i] ? a : a * decay->ratio;
    }
    if (outer > 0) ratio = PetscMax(ratio, outer / rest);
  }
  if (decay) decay->ratio = ratio, decay->product *= ratio;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites sum with the union, row by row, of two tables that have no index in common. */
static PetscErrorCode Unite(const SetkaTable *a, const SetkaTable *b, SetkaTable *sum)
{
  PetscFunctionBegin;
  SetkaTableClear(sum);
  PetscCall(SetkaTableReserve(sum, a->rows, a->entries + b->entries));
  sum->first = a->first;
  for (PetscInt p = 0, i = 0, j = 0; p < a->rows; p++) {
    while (i < a->start[p + 1] || j < b->start[p + 1]) {
      const int      from_a = j == b->start[p + 1] || (i < a->start[p + 1] && a->index[i] < b->index[j]);
      const PetscInt k      = from_a ? i++ : j++;

      PetscCall(SetkaTableAdd(sum, (from_a ? a : b)->index[k], (from_a ? a : b)->value[k]));
    }
    PetscCall(SetkaTableEndRow(sum));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the next layer is to be added. Left to us, the sets grow by up to 30% in all: the condition number goes with the
  width of a subdomain over the overlap, so wide subdomains get more layers. The first may add 55%. Where it adds more, as
  in 3D, it makes the factors several times larger and saves hardly an iteration.
*/
static PetscErrorCode WantsLayer(const SetkaDecomposition *dd, SetkaOverlapSettings settings, const SetkaTable *next,
                                 const Decay decay[], SetkaOverlap *overlap, PetscBool *wants)
{
  const PetscInt widest   = 32;
  double         sizes[3] = {dd->part.entries, overlap->sets.entries, next->entries};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sizes, 3, MPI_DOUBLE, MPI_SUM, dd->problem.comm));
  if (settings.tolerance > 0) {
    overlap->error = 0;
    for (PetscInt p = 0; p < next->rows; p++) overlap->error = PetscMax(overlap->error, decay[p].product);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &overlap->error, 1, MPIU_REAL, MPIU_MAX, dd->problem.comm));
    *wants = overlap->error > settings.tolerance ? PETSC_TRUE : PETSC_FALSE;
  } else if (settings.layers == PETSC_DECIDE && overlap->layers)
    *wants = overlap->layers < widest && sizes[1] + sizes[2] <= 1.3 * sizes[0] ? PETSC_TRUE : PETSC_FALSE;
  else if (settings.sparing) *wants = (PetscBool)(sizes[2] <= 0.55 * sizes[0]);
  else *wants = PETSC_TRUE;
  if (sizes[2] == 0) *wants = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaOverlapSetUp(SetkaDecomposition *dd, SetkaOverlapSettings settings, SetkaOverlap *overlap)
{
  const PetscLayout subdomains = dd->subdomains;
  const PetscBool   one_shot   = settings.tolerance > 0 ? PETSC_TRUE : PETSC_FALSE;
  SetkaTable       *A = &dd->problem.A, *sets = &overlap->sets, layer = {0}, sum = {0};
  Decay            *decay;

  PetscFunctionBegin;
  if (one_shot) PetscCall(CheckDominance(&dd->problem));
  PetscCall(SetkaTableTranspose(&dd->part, subdomains, sets));
  PetscCall(PetscMalloc1(subdomains->n, &decay));
  for (PetscInt p = 0; p < subdomains->n; p++) decay[p] = (Decay){0, 1};
  for (overlap->layers = 0; one_shot || overlap->layers != settings.layers;) {
    const SetkaTable *outermost = overlap->layers ? &layer : sets;
    SetkaEntries      next      = {0};
    PetscBool         wants     = PETSC_FALSE;

    PetscCall(SetkaTableFetch(dd->problem.rows, A, outermost));
    for (PetscInt p = subdomains->rstart; p < subdomains->rend; p++)
      PetscCall(FindNextLayer(A, SetkaTableRow(sets, p), SetkaTableRow(outermost, p), p, &next,
                              one_shot ? &decay[p - subdomains->rstart] : NULL));
    PetscCall(SetkaTableFromEntries(subdomains->rstart, subdomains->n, &next, &layer));
    PetscCall(WantsLayer(dd, settings, &layer, decay, overlap, &wants));
    if (!wants) break;
    overlap->layers++;
    for (PetscInt k = 0; k < layer.entries; k++) layer.value[k] = (PetscReal)overlap->layers;
    PetscCall(Unite(sets, &layer, &sum));
    const SetkaTable old = *sets;
    *sets = sum, sum = old;
  }
  PetscCall(PetscFree(decay));
  PetscCall(SetkaTableReset(&layer));
  PetscCall(SetkaTableReset(&sum));
  PetscCall(SetkaTableFetch(dd->problem.rows, A, sets));
  PetscFunctionReturn(PETSC_SUCCESS);
}
