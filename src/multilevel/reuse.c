/*
  Whether the levels of an earlier set-up serve new values. They hold the old matrix A0 and a sound cycle B for it, and

    B A = B A0 + E,    E = B (A - A0).

  Powers of E on a random error show whether it is small on every vector, at the price of a few iterations.
*/
#include "multilevel/core/cycle.h"
#include "multilevel/multilevel.h"
#include "sys/values.h"

#define MOST_CHANGE 0.15 /* of E; it costs about one iteration in ten */
#define REDUCTION   1e-3 /* as in the probe: a smaller share of the error may be missed */
/* Of a row over its diagonal entry. A smoother alone magnifies it by no more than its sweeps. */
#define HARMLESS_DRIFT 5e-3

/*
  What the probe or theory says of B A0. A null vector of A0 that a new shift or link has made a mode of A would escape
  both B and E, so only the program's own null space may be left out.
*/
static PetscErrorCode GetStretch(SetkaMultilevel *multilevel, SetkaStretch *stretch)
{
  PetscBool regular = PETSC_FALSE;

  PetscFunctionBegin;
  *stretch = multilevel->stretch[multilevel->attempt];
  if (!multilevel->problem.benign) PetscFunctionReturn(PETSC_SUCCESS);
  if (!multilevel->problem.islands)
    PetscCall(SetkaCoarseIsRegular(&multilevel->problem, &multilevel->coarse, &regular));
  *stretch = (SetkaStretch){1, 1, (PetscBool)!regular};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(SetkaMultilevel *multilevel, SetkaSparse *sparse, Mat A, Vec e, Vec r, PetscBool *serves)
{
  PetscReal    start, size, before;
  SetkaStretch stretch;

  PetscFunctionBegin;
  PetscCall(SetkaProbeScatter(e));
  if (multilevel->dominant) PetscCall(VecShift(e, 4)); /* one product must show the change of any row */
  PetscCall(SetkaVecMaxNorm(e, &start));
  PetscCall(MatMult(A, e, r));
  PetscCall(VecNorm(r, NORM_2, &before));
  PetscCall(SetkaSparseSubtract(sparse, e, r));
  if (multilevel->dominant) {
    PetscCall(MatGetDiagonal(A, e));
    PetscCall(VecPointwiseDivide(r, r, e));
    PetscCall(SetkaVecMaxNorm(r, &size));
    *serves = (PetscBool)(size < HARMLESS_DRIFT * start);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecNorm(r, NORM_2, &size));
  if (!(size < MOST_CHANGE * before)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetStretch(multilevel, &stretch));
  /* The first step converts between the units of a system, as it did in the probe. */
  before = start * stretch.most;
  while (!stretch.singular) {
    PetscCall(SetkaCycleApply(multilevel->finest, PC_GMG_CYCLE_AUTO, (SetkaPass){0}, r, e));
    PetscCall(SetkaVecMaxNorm(e, &size));
    PetscCall(PetscInfo(A, "New values change B A by %g\n", (double)(size / before)));
    if (!(size < PetscMin(MOST_CHANGE, stretch.least / 2) * before)) break;
    *serves = (PetscBool)(size <= REDUCTION * start), before = size;
    if (*serves) break;
    PetscCall(MatMult(A, e, r));
    PetscCall(SetkaSparseSubtract(sparse, e, r));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultilevelServes(SetkaMultilevel *multilevel, Mat A, PetscBool *serves)
{
  SetkaSparse *sparse = NULL;
  Vec          e, r;

  PetscFunctionBegin;
  *serves = PETSC_FALSE;
  /* Stencil levels cost no more to make than to compare. Shallow levels are for waves, which a small change brings to resonance. */
  for (int k = 0; k < SETKA_SPARSE_CHAINS; k++)
    if (SetkaSparseStartsWith(multilevel->sparse[k], multilevel->finest)) sparse = multilevel->sparse[k];
  if (!sparse || !(multilevel->problem.benign || multilevel->verdict[multilevel->attempt] == SETKA_PROBE_SOUND) ||
      multilevel->problem.scaling.S || multilevel->options.coarsest_rows)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(A, &e, &r));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  const PetscErrorCode code = Compare(multilevel, sparse, A, e, r, serves);

  PetscCall(PetscFPTrapPop());
  PetscCall(VecDestroy(&e));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(code);
}
