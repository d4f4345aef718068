/*
  The Neumann-Neumann preconditioner of the Schur complement, B_1 = sum R_p^T D_p S_p^+ D_p R_p, between two Galerkin
  corrections on the span of the weighted constants and near-null vectors of all subdomains.

  If the Neumann matrices sum to A, then 1 <= lambda(BA) <= C (1 + log H/h)^2, whatever the number of subdomains and the
  jumps between them: Mandel, Balancing domain decomposition (1993); Mandel and Brezina (1996).
*/
#include "pc/decomposition/frame.h"

typedef struct {
  SetkaSubstructure s;
  PetscBool         balance;
  SetkaCoarseSpace  space;
  Vec               local; /* on the copies */
} PC_NeumannNeumann;

static PetscErrorCode SetUpBalance(PC_NeumannNeumann *nn)
{
  const SetkaDecomposition *dd      = &nn->s.frame.dd;
  const SetkaNeumann       *neumann = &nn->s.neumann;
  Mat                       N;

  PetscFunctionBegin;
  PetscCall(SetkaNeumannGetModes(dd, neumann, &N));
  PetscCall(MatDiagonalScale(N, neumann->weight, NULL));
  PetscCall(SetkaMatMultiplyAdjoint(neumann->R, N, &nn->space.Z));
  PetscCall(MatDestroy(&N));
  PetscCall(SetkaExtensionSetUp(&nn->s.schur, nn->space.Z, &nn->space.extension, &nn->space.W));
  PetscCall(SetkaExtensionReset(&nn->space.extension)); /* we stay on the interface */
  PetscCall(MatMult(nn->s.schur.pick, dd->problem.diagonal, nn->s.g));
  PetscCall(SetkaCoarseSpaceSetUp(&dd->problem, nn->s.g, &nn->space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  PC_NeumannNeumann *nn = pc->data;

  PetscFunctionBegin;
  nn->s.frame.coarse = &nn->space.solver;
  PetscCall(SetkaSubstructureSetUp(&nn->s));
  if (!SetkaSubstructureHasInterface(&nn->s)) PetscFunctionReturn(PETSC_SUCCESS);
  if (nn->balance) PetscCall(SetUpBalance(nn));
  PetscCall(SetkaNeumannFactor(&nn->s.frame.dd, &nn->s.neumann, &nn->s.solver));
  PetscCall(VecDuplicate(nn->s.neumann.weight, &nn->local));
  PetscCall(SetkaNeumannForget(&nn->s.neumann));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PC pc)
{
  const PC_NeumannNeumann *nn = pc->data;
  Vec                      rest;

  PetscFunctionBegin;
  PetscCall(SetkaCoarseSpaceBegin(&nn->space, nn->s.g, nn->s.u, &rest));
  PetscCall(SetkaNeumannDistribute(&nn->s.neumann, rest, nn->local));
  PetscCall(SetkaNeumannSolve(&nn->s.solver, nn->local));
  PetscCall(SetkaNeumannAverage(&nn->s.neumann, nn->local, nn->s.u));
  PetscCall(SetkaCoarseSpaceEnd(&nn->space, nn->s.u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec r, Vec x)
{
  return SetkaSubstructureApply(pc, Precondition, r, x);
}

static PetscErrorCode View(PC pc, PetscViewer viewer)
{
  const PC_NeumannNeumann *nn = pc->data;

  PetscFunctionBegin;
  PetscCall(SetkaSubstructureView(&nn->s, viewer));
  PetscCall(SetkaCoarseSolverView(&nn->space.solver, "for balancing", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bound(PC pc, SetkaBound *bound)
{
  const PC_NeumannNeumann *nn = pc->data;

  PetscFunctionBegin;
  if (!nn->balance && (nn->s.neumann.floating || nn->s.frame.dd.from_matis))
    SetkaBoundFails(bound, "subdomains may float and are not balanced");
  else SetkaSubstructureBound(&nn->s, 1, "Mandel 1993", bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(PC pc)
{
  PC_NeumannNeumann *nn = pc->data;

  PetscFunctionBegin;
  PetscCall(SetkaCoarseSpaceReset(&nn->space));
  PetscCall(VecDestroy(&nn->local));
  PetscCall(SetkaSubstructureReset(&nn->s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(PC pc, SetkaOptionItems PetscOptionsObject)
{
  PetscBool balance = ((PC_NeumannNeumann *)pc->data)->balance;

  PetscFunctionBegin;
  PetscCall(PetscOptionsBool("-pc_neumann_neumann_balance", "Add the coarse problem", "PCNeumannNeumannSetBalance",
                             balance, &balance, NULL));
  PetscCall(PCNeumannNeumannSetBalance(pc, balance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool         cited;
static const SetkaMethod method = {
    .citation       = "@article{Mandel1993,\n"
                      "  author  = {Jan Mandel},\n"
                      "  title   = {Balancing domain decomposition},\n"
                      "  journal = {Communications in Numerical Methods in Engineering},\n"
                      "  volume  = {9},\n"
                      "  pages   = {233--241},\n"
                      "  year    = {1993}\n}\n",
    .cited          = &cited,
    .setfromoptions = SetFromOptions,
    .setup          = SetUp,
    .apply          = Apply,
    .view           = View,
    .bound          = Bound,
    .reset          = Reset,
};

/*@
  PCNeumannNeumannSetBalance - Turns the coarse problem of `PCNEUMANNNEUMANN` on or off

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- balance - `PETSC_TRUE`, the default, for the balanced method

  Options Database Key:
. -pc_neumann_neumann_balance (true|false) - the choice

  Level: intermediate

  Note:
  Without balancing, the method suits only a few subdomains that all touch a Dirichlet boundary.

.seealso: `PCNEUMANNNEUMANN`
@*/
PetscErrorCode PCNeumannNeumannSetBalance(PC pc, PetscBool balance)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PC_NeumannNeumann *nn = SetkaFrameOf(pc, &method);
  if (nn) SETKA_FRAME_SET(pc, nn->balance, balance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCNEUMANNNEUMANN - Balancing Neumann-Neumann substructuring for a symmetric definite matrix, assembled or `MATIS`

  Options Database Keys:
+ -pc_neumann_neumann_subdomains n                                  - their number on all ranks together
. -pc_neumann_neumann_boxes x,y,z                                   - the boxes in each direction of a grid
. -pc_neumann_neumann_partition (auto|boxes|strips|graph|bisection) - how to cut
. -pc_neumann_neumann_view_partition [viewer]                       - write the partition and the interface
- -pc_neumann_neumann_balance (true|false)                          - add the coarse problem

  Level: beginner

  Notes:
  Unlike `PCNN` and `PCBDDC` it needs no `MATIS`, as it splits the assembled matrix into Neumann matrices. The weights
  follow their diagonals, so coefficients may jump between subdomains. For a system, set the block size and attach the
  rigid body modes with `MatSetNearNullSpace()`.

  The inner solvers have the prefixes `dirichlet_`, `neumann_` and `coarse_`.

.seealso: `PCNeumannNeumannSetBalance()`, `PCDecompositionSetSubdomains()`, `PCNEUMANNDIRICHLET`,
          `PCDIRICHLETDIRICHLET`, `PCSCHWARZ`, `PCBDDC`
M*/
PETSC_INTERN PetscErrorCode PCCreate_NeumannNeumann(PC pc)
{
  PetscFunctionBegin;
  PetscCall(SetkaFrameCreate(pc, &method, sizeof(PC_NeumannNeumann)));
  ((PC_NeumannNeumann *)pc->data)->balance = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
