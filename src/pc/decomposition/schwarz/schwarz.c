/*
  Overlapping Schwarz methods with a coarse space. With C_p = R_p^T A_p^-1 R_p for the subdomains and C_0 for the coarse
  space, the additive form is C_0 + sum C_p; the others let each step see the residual of those before.

  For a definite A the largest eigenvalue of BA is at most the number of colours (one more for the additive form with
  C_0), and 1 for the multiplicative form. The least is bounded below in terms of the overlap over the width of a
  subdomain, whatever their number: Dohrmann, Klawonn and Widlund (2008).
*/
#include "pc/decomposition/schwarz/schwarz.h"

static PetscBool IsSweep(PCSchwarzType type)
{
  return type == PC_SCHWARZ_MULTIPLICATIVE || type == PC_SCHWARZ_FORWARD ? PETSC_TRUE : PETSC_FALSE;
}

static void ChooseForm(PC_Schwarz *schwarz)
{
  schwarz->form       = schwarz->asked.tolerance > 0 ? PC_SCHWARZ_RESTRICTED : schwarz->type;
  schwarz->space_type = schwarz->coarse;
  if (schwarz->coarse == PC_SCHWARZ_COARSE_AUTO && !schwarz->basis && schwarz->type == PC_SCHWARZ_FORWARD)
    schwarz->space_type = PC_SCHWARZ_COARSE_NONE;
  if (schwarz->asked.tolerance > 0 || schwarz->frame.dd.subdomains->N < 2) schwarz->space_type = PC_SCHWARZ_COARSE_NONE;
  schwarz->frame.coarse    = &schwarz->space.solver;
  schwarz->frame.symmetric = schwarz->frame.dd.problem.symmetric;
  if (schwarz->form == PC_SCHWARZ_RESTRICTED || schwarz->form == PC_SCHWARZ_FORWARD)
    schwarz->frame.symmetric = PETSC_FALSE;
}

/* Whether the overlap and the coarse space are ours to choose, and aggregates without overlap would do. */
static PetscBool MayAggregate(const PC_Schwarz *schwarz)
{
  const PetscBool open =
      (PetscBool)(schwarz->coarse == PC_SCHWARZ_COARSE_AUTO && !schwarz->basis && schwarz->type != PC_SCHWARZ_FORWARD);

  return (PetscBool)((open || schwarz->coarse == PC_SCHWARZ_COARSE_AGGREGATES) && schwarz->asked.layers <= 0 &&
                     schwarz->asked.tolerance == 0 && schwarz->frame.dd.problem.definite &&
                     !schwarz->frame.conservative);
}

/* Overlap, GDSW in 3D and a KSP for each subdomain all cost too much for small ones. */
static PetscInt LeastNodes(PC pc)
{
  const PC_Schwarz *schwarz = pc->data;

  return MayAggregate(schwarz) ? 128 : 1024 / schwarz->frame.dd.problem.bs;
}

/*
  Left to us, overlap and GDSW go together. Small subdomains do without both if the first is dear, as in 3D, or the
  second has many functions, as for a system or rough coefficients.
*/
static PetscErrorCode ChooseOverlapAndSpace(PC_Schwarz *schwarz)
{
  SetkaDecomposition  *dd         = &schwarz->frame.dd;
  const PetscInt       subdomains = dd->subdomains->N, small = 512, many = 6;
  SetkaOverlapSettings asked = schwarz->asked;
  PetscInt             pieces, modes;

  PetscFunctionBegin;
  asked.sparing = (PetscBool)(MayAggregate(schwarz) && asked.layers == PETSC_DECIDE);
  PetscCall(SetkaOverlapSetUp(dd, asked, &schwarz->overlap));
  if (schwarz->space_type != PC_SCHWARZ_COARSE_AUTO || schwarz->basis) PetscFunctionReturn(PETSC_SUCCESS);
  if (asked.sparing && schwarz->overlap.layers && dd->problem.nodes->N / subdomains <= small) {
    PetscCall(SetkaBasisCountPieces(dd, &pieces));
    PetscCall(SetkaReducedCountModes(&dd->problem, &modes));
    asked.layers = 0;
    if ((double)pieces * (double)modes > (double)many * (double)subdomains)
      PetscCall(SetkaOverlapSetUp(dd, asked, &schwarz->overlap));
  }
  schwarz->space_type =
      asked.sparing && !schwarz->overlap.layers ? PC_SCHWARZ_COARSE_AGGREGATES : PC_SCHWARZ_COARSE_GDSW;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpCoarseSpace(PC_Schwarz *schwarz)
{
  SetkaDecomposition *dd    = &schwarz->frame.dd;
  const SetkaTable   *sets  = &schwarz->overlap.sets;
  SetkaCoarseSpace   *space = &schwarz->space;

  PetscFunctionBegin;
  switch (schwarz->space_type) {
  case PC_SCHWARZ_COARSE_AUTO: PetscCall(SetkaBasisGiven(dd, schwarz->basis, space)); break;
  case PC_SCHWARZ_COARSE_GDSW:
    PetscCall(SetkaDecompositionList(dd));
    PetscCall(SetkaBasisGDSW(dd, &schwarz->schur, space));
    PetscCall(SetkaTableFetch(dd->problem.rows, &dd->problem.A, sets));
    break;
  case PC_SCHWARZ_COARSE_NICOLAIDES: PetscCall(SetkaBasisNicolaides(dd, sets, PETSC_FALSE, space)); break;
  case PC_SCHWARZ_COARSE_AGGREGATES: PetscCall(SetkaBasisNicolaides(dd, sets, PETSC_TRUE, space)); break;
  case PC_SCHWARZ_COARSE_NONE: break;
  }
  PetscCall(SetkaCoarseSpaceSetUp(&dd->problem, space->extension.schur ? schwarz->schur.diagonal : dd->problem.diagonal,
                                  space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other forms and a single subdomain rely on exact solves. */
static PetscBool MayRound(const PC_Schwarz *schwarz)
{
  const SetkaDecomposition *dd = &schwarz->frame.dd;

  return (PetscBool)((schwarz->form == PC_SCHWARZ_HYBRID || schwarz->form == PC_SCHWARZ_ADDITIVE) &&
                     dd->subdomains->N > 1 && dd->problem.may_round);
}

static PetscErrorCode SetUp(PC pc)
{
  PC_Schwarz         *schwarz = pc->data;
  SetkaDecomposition *dd      = &schwarz->frame.dd;
  const SetkaTable   *sets    = &schwarz->overlap.sets;
  PetscInt            stages  = 1;

  PetscFunctionBegin;
  const SetkaPartitionSettings *settings = &schwarz->frame.settings;
  const bool chosen = !settings->subdomains && !settings->boxes[0] && !settings->given && !dd->from_matis;

  ChooseForm(schwarz);
  PetscCall(ChooseOverlapAndSpace(schwarz));
  schwarz->frame.aggressive = (PetscBool)(MayAggregate(schwarz) && (chosen || !schwarz->overlap.layers));
  PetscCall(SetUpCoarseSpace(schwarz));
  if (IsSweep(schwarz->form)) PetscCall(SetkaSchedule(dd, sets, schwarz->order, &schwarz->stage, &stages));
  PetscCall(SetkaSweepSetUp(dd, sets, schwarz->stage, stages, MayRound(schwarz), &schwarz->sweep));
  PetscCall(SetkaVecOnLayout(dd->problem.rows, &schwarz->work));
  schwarz->frame.unprobed = schwarz->asked.tolerance > 0 || !schwarz->sweep.solver.exact ? PETSC_TRUE : PETSC_FALSE;
  PetscCheck(
      schwarz->sweep.solver.exact || schwarz->asked.tolerance == 0, dd->problem.comm, PETSC_ERR_ARG_INCOMP,
      "-pc_schwarz_one_shot can vouch for its tolerance only with direct subdomain solves. Drop the -sub_ options");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplySweeps(const PC_Schwarz *schwarz, Vec r, Vec x)
{
  const SetkaSweep *sweep = &schwarz->sweep;
  /* A direct solve that follows itself changes nothing. */
  const PetscInt back = sweep->stages - (sweep->solver.exact && !schwarz->space.Z ? 2 : 1);

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(x));
  for (PetscInt s = 0; s < sweep->stages; s++) PetscCall(SetkaSweepStage(sweep, s, r, x));
  PetscCall(SetkaCoarseSpaceCorrect(&schwarz->space, r, x));
  for (PetscInt s = back; s >= 0 && schwarz->form == PC_SCHWARZ_MULTIPLICATIVE; s--)
    PetscCall(SetkaSweepStage(sweep, s, r, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same steps in the other order. */
static PetscErrorCode ApplySweepsAdjoint(const PC_Schwarz *schwarz, Vec r, Vec x)
{
  const SetkaSweep *sweep = &schwarz->sweep;
  Vec               rest  = schwarz->work;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(x));
  PetscCall(SetkaVecCopyValues(r, rest));
  for (PetscInt s = 0; s < sweep->stages && schwarz->form == PC_SCHWARZ_MULTIPLICATIVE; s++)
    PetscCall(SetkaSweepStageAdjoint(sweep, s, rest, x));
  PetscCall(SetkaCoarseSpaceAdd(&schwarz->space, PETSC_TRUE, rest, x));
  PetscCall(SetkaCoarseSpaceBegin(&schwarz->space, PETSC_TRUE, rest, rest, &rest));
  for (PetscInt s = sweep->stages - 1; s >= 0; s--) PetscCall(SetkaSweepStageAdjoint(sweep, s, rest, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, PetscBool adjoint, Vec r, Vec x)
{
  const PC_Schwarz *schwarz = pc->data;
  Vec               rest;

  PetscFunctionBegin;
  if (IsSweep(schwarz->form)) PetscCall((adjoint ? ApplySweepsAdjoint : ApplySweeps)(schwarz, r, x));
  else if (schwarz->form == PC_SCHWARZ_ADDITIVE) {
    PetscCall(SetkaSweepAdd(&schwarz->sweep, NULL, adjoint, r, x));
    PetscCall(SetkaCoarseSpaceAdd(&schwarz->space, adjoint, r, x));
  } else {
    PetscCall(SetkaCoarseSpaceBegin(&schwarz->space, adjoint, r, schwarz->work, &rest));
    PetscCall(SetkaSweepAdd(&schwarz->sweep, schwarz->form == PC_SCHWARZ_RESTRICTED ? &schwarz->overlap.sets : NULL,
                            adjoint, rest, x));
    PetscCall(SetkaCoarseSpaceEnd(&schwarz->space, adjoint, x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(PC pc, PetscViewer viewer)
{
  const PC_Schwarz *schwarz = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s, overlap %" PetscInt_FMT "\n", setka_schwarz_types[schwarz->form],
                                   schwarz->overlap.layers));
  if (schwarz->asked.tolerance > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  one shot: the error is at most %.2g of the largest entry of the solution\n",
                                     (double)schwarz->overlap.error));
  if (IsSweep(schwarz->form))
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %" PetscInt_FMT " stages, order: %s\n", schwarz->sweep.stages,
                                     setka_schwarz_orders[schwarz->order]));
  PetscCall(SetkaBlocksView(&schwarz->sweep.solver, "subdomain solvers", viewer));
  PetscCall(SetkaCoarseSolverView(
      &schwarz->space.solver,
      schwarz->space_type == PC_SCHWARZ_COARSE_AUTO ? "the user's basis" : setka_schwarz_spaces[schwarz->space_type],
      viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The additive forms need no colours but for their bound, so the matrix is read again. */
static PetscErrorCode CountColours(PC_Schwarz *schwarz, PetscInt *colours)
{
  SetkaDecomposition *dd = &schwarz->frame.dd;
  PetscInt           *colour;

  PetscFunctionBegin;
  PetscCall(SetkaReducedRead(&dd->problem));
  PetscCall(SetkaTableFetch(dd->problem.rows, &dd->problem.A, &schwarz->overlap.sets));
  PetscCall(SetkaSchedule(dd, &schwarz->overlap.sets, PC_SCHWARZ_ORDER_COLOURS, &colour, colours));
  PetscCall(PetscFree(colour));
  PetscCall(SetkaReducedForget(&dd->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bound(PC pc, SetkaBound *bound)
{
  PC_Schwarz         *schwarz = pc->data;
  const PetscBool     gdsw    = (PetscBool)(schwarz->space_type == PC_SCHWARZ_COARSE_GDSW);
  PetscInt            colours = 1, pivoted = schwarz->sweep.solver.pivoted;
  const SetkaReduced *problem = &schwarz->frame.dd.problem;
  PetscBool           known, spd;
  /* The share of an energy that may go with the rounding of the factors. */
  const PetscReal loss = schwarz->sweep.solver.batched && schwarz->sweep.solver.batches.single
                             ? (PetscReal)0x1p-20 * PetscSqrtReal(problem->contrast)
                             : 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pivoted, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)pc)));
  PetscCall(MatIsSPDKnown(problem->given, &known, &spd));
  SetkaBoundSource(bound, "Toselli, Widlund 2005, chapter 2");
  if (!problem->definite || pivoted || schwarz->space.solver.indefinite)
    SetkaBoundFails(bound, "the matrix is not definite");
  else if (problem->deficit && problem->bs == 1 && !(known && spd))
    SetkaBoundFails(bound, "row sums are negative, and the matrix is not marked MAT_SPD");
  else if (!schwarz->frame.symmetric)
    SetkaBoundFails(bound, "the %s form is not symmetric", setka_schwarz_types[schwarz->form]);
  else if (!schwarz->sweep.solver.exact || (gdsw && !schwarz->schur.solver.exact) || schwarz->space.solver.inexact)
    SetkaBoundFails(bound, "the inner solves are not direct");
  else if (loss > 0.5) SetkaBoundFails(bound, "the factors are rounded; -sub_pc_type cholesky keeps them exact");
  else {
    if (schwarz->form != PC_SCHWARZ_MULTIPLICATIVE) PetscCall(CountColours(schwarz, &colours));
    bound->lambda_max = (PetscReal)(PetscMax(colours, 1) + (schwarz->form == PC_SCHWARZ_ADDITIVE && schwarz->space.Z));
    if (loss > 1e-5) bound->lambda_max /= 1 - loss;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(PC pc)
{
  PC_Schwarz *schwarz = pc->data;

  PetscFunctionBegin;
  PetscCall(SetkaCoarseSpaceReset(&schwarz->space));
  PetscCall(SetkaSchurReset(&schwarz->schur));
  PetscCall(SetkaSweepReset(&schwarz->sweep));
  PetscCall(SetkaTableReset(&schwarz->overlap.sets));
  PetscCall(PetscFree(schwarz->stage));
  PetscCall(VecDestroy(&schwarz->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(PC pc)
{
  return MatDestroy(&((PC_Schwarz *)pc->data)->basis);
}

static SetkaMethod method = {
    .size           = sizeof(PC_Schwarz),
    .family         = SETKA_FAMILY(PC_Schwarz),
    .any_matrix     = PETSC_TRUE,
    .citation       = "@article{DohrmannKlawonnWidlund2008,\n"
                      "  author  = {Clark R. Dohrmann and Axel Klawonn and Olof B. Widlund},\n"
                      "  title   = {Domain decomposition for less regular subdomains: overlapping {S}chwarz in two "
                      "dimensions},\n"
                      "  journal = {SIAM Journal on Numerical Analysis},\n"
                      "  volume  = {46},\n"
                      "  pages   = {2153--2168},\n"
                      "  year    = {2008}\n}\n",
    .setfromoptions = SetkaSchwarzSetFromOptions,
    .validate       = SetkaSchwarzValidate,
    .least_nodes    = LeastNodes,
    .setup          = SetUp,
    .apply          = Apply,
    .view           = View,
    .bound          = Bound,
    .reset          = Reset,
    .destroy        = Destroy,
};

/*MC
  PCSCHWARZ - Overlapping Schwarz with a coarse space that is built from the matrix, which may be nonsymmetric

  Options Database Keys:
+ -pc_schwarz_subdomains n                                             - their number on all ranks together
. -pc_schwarz_boxes x,y,z                                              - the boxes in each direction of a grid
. -pc_schwarz_partition (auto|boxes|strips|graph|bisection)            - how to cut
. -pc_schwarz_view_partition [viewer]                                  - write the partition and the interface
. -pc_schwarz_check (true|false)                                       - try the result out at the set-up
. -pc_schwarz_type (hybrid|additive|restricted|multiplicative|forward) - how the solves are put together
. -pc_schwarz_overlap layers                                           - the overlap
. -pc_schwarz_coarse_space (auto|gdsw|aggregates|nicolaides|none)         - the coarse space
. -pc_schwarz_order (colours|ascending|downwind)                       - the order of a sweep
- -pc_schwarz_one_shot tolerance                                       - solve a dominant matrix in one application

  Level: beginner

  Notes:
  Unlike with `PCASM`, the iterations stay level as subdomains multiply, and for a given partition they do not depend on
  the number of ranks. For a system, set the block size and attach the rigid body modes with `MatSetNearNullSpace()`.

  The inner solvers have the prefixes `sub_` and `coarse_`; `dirichlet_` is that of the solver that extends the coarse
  basis during the set-up.

.seealso: `PCSchwarzSetType()`, `PCSchwarzSetOverlap()`, `PCSchwarzSetCoarseSpace()`, `PCSchwarzSetCoarseBasis()`,
          `PCSchwarzSetOrder()`, `PCSchwarzSetOneShot()`, `PCDecompositionSetSubdomains()`, `PCNEUMANNNEUMANN`, `PCASM`
M*/
PETSC_INTERN PetscErrorCode PCCreate_Schwarz(PC pc)
{
  PetscFunctionBegin;
  PetscCall(SetkaFrameCreate(pc, &method));
  ((PC_Schwarz *)pc->data)->asked.layers = PETSC_DECIDE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
