/*
  The Neumann-Dirichlet method. For two subdomains, or strips, the Schur complement S is preconditioned by theta times the
  inverse of that of the Neumann sides; primal.h extends this to any partition.

  With theta = 1 the eigenvalues of BA lie in [1, C^2], where C does not depend on h: Vassilevski and Olshanskii, A short
  course on multigrid and domain decomposition methods, section 3.3.
*/
#include "pc/decomposition/neumann_dirichlet/primal.h"

static const char *const sides[] = {"stiffer", "first", "second", "PCNeumannDirichletSide", "PC_NEUMANN_DIRICHLET_",
                                    NULL};

typedef struct {
  SetkaSubstructure      s;
  PetscReal              theta;
  PetscBool              symmetric;
  PCNeumannDirichletSide side;
  SetkaPrimal            primal;
} PC_NeumannDirichlet;

/* In the nonsymmetric form, subdomains that own no face take no part in the condensation. */
static PetscErrorCode FactorInteriors(SetkaSubstructure *s)
{
  PetscInt *stage;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(s->schur.solver.count, &stage));
  for (PetscInt p = 0; p < s->solver.count && !s->frame.symmetric; p++)
    stage[p] = s->solver.start[p + 1] == s->solver.start[p];
  const PetscErrorCode code = SetkaDecompositionFactor(&s->frame.dd, &s->schur.solver, 2, stage);

  PetscCall(PetscFree(stage));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  PC_NeumannDirichlet *nd = pc->data;

  PetscFunctionBegin;
  nd->s.frame.coarse = &nd->primal.coarse;
  PetscCall(SetkaSubstructureSetUp(&nd->s));
  if (SetkaSubstructureHasInterface(&nd->s)) {
    nd->s.frame.symmetric = nd->symmetric;
    PetscCall(SetkaPrimalSetUp(&nd->s, nd->side, &nd->primal));
  }
  PetscCall(FactorInteriors(&nd->s));
  /* The stand-in resists rotations, which would make a long body converge as slowly as it bends easily. */
  if (nd->s.neumann.rotations) PetscCall(SetkaSubstructureBalance(&nd->s, 0, NULL));
  PetscCall(SetkaNeumannForget(&nd->s.neumann));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PC pc)
{
  const PC_NeumannDirichlet *nd = pc->data;

  PetscFunctionBegin;
  PetscCall(SetkaPrimalApply(&nd->s, &nd->primal));
  PetscCall(VecScale(nd->s.u, nd->theta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(PC pc, PetscViewer viewer)
{
  const PC_NeumannDirichlet *nd = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s form, theta = %g, the %s side solves the Neumann problem\n",
                                   nd->symmetric ? "symmetric" : "nonsymmetric", (double)nd->theta, sides[nd->side]));
  PetscCall(SetkaSubstructureView(&nd->s, viewer));
  if (nd->s.balance.Z) PetscCall(SetkaCoarseSolverView(&nd->s.balance.solver, "for balancing", viewer));
  PetscCall(SetkaCoarseSolverView(&nd->primal.coarse, "on the cross points", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bound(PC pc, SetkaBound *bound)
{
  const PC_NeumannDirichlet *nd = pc->data;

  PetscFunctionBegin;
  SetkaSubstructureBound(&nd->s, PetscMin(nd->theta, 1), "Vassilevski, Olshanskii 2007, (3.43)", bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(PC pc)
{
  PC_NeumannDirichlet *nd = pc->data;

  PetscFunctionBegin;
  PetscCall(SetkaPrimalReset(&nd->primal));
  PetscCall(SetkaSubstructureReset(&nd->s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(PC pc, SetkaOptionItems PetscOptionsObject)
{
  PC_NeumannDirichlet *nd    = pc->data;
  PetscReal            theta = nd->theta;

  PetscFunctionBegin;
  PetscCall(PetscOptionsReal("-pc_neumann_dirichlet_theta", "Relaxation of the interface values",
                             "PCNeumannDirichletSetTheta", theta, &theta, NULL));
  PetscCall(PetscOptionsBool("-pc_neumann_dirichlet_symmetric", "False saves a solve on the Dirichlet sides",
                             "PCNeumannDirichletSetSymmetric", nd->symmetric, &nd->symmetric, NULL));
  PetscCall(PetscOptionsEnum("-pc_neumann_dirichlet_side", "Which neighbour solves the Neumann problem",
                             "PCNeumannDirichletSetSide", sides, (PetscEnum)nd->side, (PetscEnum *)&nd->side, NULL));
  PetscCall(PCNeumannDirichletSetTheta(pc, theta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SetkaMethod method = {
    .size           = sizeof(PC_NeumannDirichlet),
    .family         = SETKA_FAMILY(PC_NeumannDirichlet),
    .citation       = "@article{BjorstadWidlund1986,\n"
                      "  author  = {Petter E. Bj{\\o}rstad and Olof B. Widlund},\n"
                      "  title   = {Iterative methods for the solution of elliptic problems on regions partitioned into "
                      "substructures},\n"
                      "  journal = {SIAM Journal on Numerical Analysis},\n"
                      "  volume  = {23},\n"
                      "  pages   = {1097--1120},\n"
                      "  year    = {1986}\n}\n",
    .setfromoptions = SetFromOptions,
    .setup          = SetUp,
    .apply          = SetkaSubstructureApply,
    .view           = View,
    .bound          = Bound,
    .reset          = Reset,
};

/*@
  PCNeumannDirichletSetTheta - Sets the weight with which new interface values are mixed into the old

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- theta - the weight, 1 by default

  Options Database Key:
. -pc_neumann_dirichlet_theta theta - the weight

  Level: intermediate

  Note:
  With `KSPRICHARDSON` this gives the classical iteration. It converges if `theta` is less than 2 over the largest
  eigenvalue for `theta` = 1; for two mirror images, 0.5 makes it exact.

.seealso: `PCNEUMANNDIRICHLET`
@*/
PetscErrorCode PCNeumannDirichletSetTheta(PC pc, PetscReal theta)
{
  PC_NeumannDirichlet *nd;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(pc, PC_NeumannDirichlet, &nd));
  if (!nd) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(isfinite(theta) && theta > 0, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_neumann_dirichlet_theta must be positive, not %g", (double)theta);
  nd->theta = theta; /* the set-up does not depend on it */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCNeumannDirichletSetSymmetric - Chooses the symmetric form, or the one that saves a solve on the Dirichlet sides

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- symmetric - `PETSC_TRUE` by default

  Options Database Key:
. -pc_neumann_dirichlet_symmetric (true|false) - the choice

  Level: intermediate

  Note:
  Both forms give the same eigenvalues. The nonsymmetric one needs `KSPGMRES` or `KSPRICHARDSON`, or `KSPCG` with
  `KSPSetInitialGuessKnoll()`.

.seealso: `PCNEUMANNDIRICHLET`
@*/
PetscErrorCode PCNeumannDirichletSetSymmetric(PC pc, PetscBool symmetric)
{
  return SetkaPCSet(pc, PC_NeumannDirichlet, symmetric, symmetric);
}

/*@
  PCNeumannDirichletSetSide - Chooses which of two neighbours solves the Neumann problem for the face between them

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- side - the rule

  Options Database Key:
. -pc_neumann_dirichlet_side (stiffer|first|second) - the rule

  Level: advanced

.seealso: `PCNEUMANNDIRICHLET`, `PCNeumannDirichletSide`
@*/
PetscErrorCode PCNeumannDirichletSetSide(PC pc, PCNeumannDirichletSide side)
{
  return SetkaPCSet(pc, PC_NeumannDirichlet, side, side);
}

/*MC
  PCNEUMANNDIRICHLET - Neumann-Dirichlet substructuring for a symmetric definite matrix, assembled or `MATIS`

  Options Database Keys:
+ -pc_neumann_dirichlet_subdomains n                                  - their number on all ranks together
. -pc_neumann_dirichlet_boxes x,y,z                                   - the boxes in each direction of a grid
. -pc_neumann_dirichlet_partition (auto|boxes|strips|graph|bisection) - how to cut
. -pc_neumann_dirichlet_view_partition [viewer]                       - write the partition and the interface
. -pc_neumann_dirichlet_check (true|false)                            - try the result out at the set-up
. -pc_neumann_dirichlet_theta theta                                   - the relaxation of the interface values
. -pc_neumann_dirichlet_symmetric (true|false)                        - the form
- -pc_neumann_dirichlet_side (stiffer|first|second)                   - which neighbour solves the Neumann problem

  Level: beginner

  Notes:
  Each face has one Neumann side, and cross points make a coarse problem. In 3D that holds every edge and is large.

  The inner solvers have the prefixes `dirichlet_`, `neumann_` and `coarse_`. The Neumann solves may be inexact; the
  coarse basis is then computed by a solver with the prefix `basis_`.

.seealso: `PCNeumannDirichletSetTheta()`, `PCNeumannDirichletSetSymmetric()`, `PCNeumannDirichletSetSide()`,
          `PCDecompositionSetSubdomains()`, `PCNEUMANNNEUMANN`, `PCDIRICHLETDIRICHLET`, `PCSCHWARZ`
M*/
PETSC_INTERN PetscErrorCode PCCreate_NeumannDirichlet(PC pc)
{
  PetscFunctionBegin;
  PetscCall(SetkaFrameCreate(pc, &method));
  PC_NeumannDirichlet *nd = pc->data;
  nd->theta               = 1;
  nd->symmetric           = PETSC_TRUE;
  nd->s.precondition      = Precondition;
  nd->s.frame.split       = PETSC_TRUE; /* a point on a face does not hold rotations */
  PetscFunctionReturn(PETSC_SUCCESS);
}
