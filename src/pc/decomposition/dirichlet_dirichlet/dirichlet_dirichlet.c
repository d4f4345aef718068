/*
  FETI as a preconditioner of the Schur complement: the load is dealt to the subdomains, an iteration on the dual problem
  of dual.h finds forces that close the jumps between them, and their displacements are averaged.

  The classical iteration is CG (Farhat and Roux 1991). The linear one is a Chebyshev pass done twice, which squares its
  residual polynomial: so B is symmetric, and lambda(BA) >= 1 if the Neumann matrices sum to A, whatever the polynomial.
*/
#include "pc/decomposition/dirichlet_dirichlet/dual.h"
#include "sys/chebyshev.h"
#include "sys/random.h"

enum { MOST_DUAL_STEPS = 1000 };

typedef struct {
  SetkaSubstructure s;
  PetscBool         classical;
  PetscInt          degree;
  PetscReal         given_bound, bound; /* on the eigenvalues of S~ F; the first may be PETSC_DECIDE */

  SetkaDual dual;
  KSP       cg;
  Vec       u, jump, force, step; /* on the copies */
} PC_DirichletDirichlet;

static PetscErrorCode MultiplyDual(Mat F, Vec force, Vec jump)
{
  const SetkaDual *dual;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(F, &dual));
  PetscCall(VecCopy(force, jump));
  PetscCall(SetkaDualJumpTranspose(dual, jump));
  PetscCall(SetkaDualDisplace(dual, jump));
  PetscCall(SetkaDualJump(dual, jump));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreconditionDual(PC pc, Vec jump, Vec force)
{
  const SetkaDual *dual;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &dual));
  PetscCall(SetkaDualDirichlet(dual, jump, force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateDualCG(PC pc)
{
  PC_DirichletDirichlet *dd     = pc->data;
  const PetscLayout      copies = dd->s.neumann.copies;
  Mat                    F;
  PC                     inner;

  PetscFunctionBegin;
  PetscCall(MatCreateShell(copies->comm, copies->n, copies->n, copies->N, copies->N, &dd->dual, &F));
  PetscCall(MatShellSetOperation(F, MATOP_MULT, (void (*)(void))MultiplyDual));
  PetscCall(SetkaDirectCreate((PetscObject)pc, copies->comm, "dual_", &dd->cg));
  PetscCall(KSPSetOperators(dd->cg, F, F));
  PetscCall(MatDestroy(&F));
  PetscCall(KSPSetType(dd->cg, KSPCG));
  PetscCall(KSPCGSetType(dd->cg, KSP_CG_HERMITIAN));
  PetscCall(KSPSetNormType(dd->cg, KSP_NORM_NATURAL));
  PetscCall(KSPGetPC(dd->cg, &inner));
  PetscCall(PCSetType(inner, PCSHELL));
  PetscCall(PCShellSetContext(inner, &dd->dual));
  PetscCall(PCShellSetApply(inner, PreconditionDual));
  PetscCall(PCShellSetName(inner, "Dirichlet"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u = the displacements under the load s.g alone. */
static PetscErrorCode Begin(const PC_DirichletDirichlet *dd)
{
  PetscFunctionBegin;
  PetscCall(SetkaNeumannDistribute(&dd->s.neumann, dd->s.g, dd->u));
  PetscCall(SetkaDualDisplace(&dd->dual, dd->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureJump(const PC_DirichletDirichlet *dd)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(dd->u, dd->jump));
  PetscCall(SetkaDualJump(&dd->dual, dd->jump));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets these forces act on u; they are lost. */
static PetscErrorCode Act(const PC_DirichletDirichlet *dd, Vec force)
{
  PetscFunctionBegin;
  PetscCall(SetkaDualJumpTranspose(&dd->dual, force));
  PetscCall(SetkaDualDisplace(&dd->dual, force));
  PetscCall(VecAXPY(dd->u, -1, force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the jumps are more than the rounding of u. If not, CG could never reduce them. */
static PetscErrorCode HasJump(const PC_DirichletDirichlet *dd, PetscBool *has)
{
  PetscReal size, jump;

  PetscFunctionBegin;
  PetscCall(MeasureJump(dd));
  PetscCall(VecNorm(dd->u, NORM_INFINITY, &size));
  PetscCall(VecNorm(dd->jump, NORM_INFINITY, &jump));
  *has = isgreater(jump, 4096 * PETSC_MACHINE_EPSILON * size) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A few Lanczos steps from a random load. The largest eigenvalues stand apart, so they show early. */
static PetscErrorCode EstimateBound(PC pc)
{
  PC_DirichletDirichlet *dd      = pc->data;
  const SetkaReduced    *problem = &dd->s.frame.dd.problem;
  PetscReal              largest = 1, least;
  PetscInt               steps   = 0;
  PetscBool              has;
  Vec                    load;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(problem->diagonal, &load));
  PetscCall(SetkaVecSetRandom(load, 1));
  PetscCall(MatMult(dd->s.schur.R_G, load, dd->s.g));
  PetscCall(VecDestroy(&load));
  PetscCall(VecCopy(dd->s.schur.diagonal, dd->s.u));
  PetscCall(VecSqrtAbs(dd->s.u));
  PetscCall(VecPointwiseMult(dd->s.g, dd->s.g, dd->s.u)); /* equal energy in stiff and soft parts */
  PetscCall(Begin(dd));
  PetscCall(HasJump(dd, &has));
  if (has) {
    PetscCall(CreateDualCG(pc));
    PetscCall(KSPSetTolerances(dd->cg, 1e-6, 0, 1e30, 8));
    PetscCall(KSPSetComputeSingularValues(dd->cg, PETSC_TRUE));
    PetscCall(KSPSolve(dd->cg, dd->jump, dd->force));
    PetscCall(KSPGetIterationNumber(dd->cg, &steps));
    if (steps) PetscCall(KSPComputeExtremeSingularValues(dd->cg, &largest, &least));
    PetscCall(KSPDestroy(&dd->cg));
  }
  dd->bound = 1.1 * PetscMax(largest, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  PC_DirichletDirichlet *dd       = pc->data;
  const PetscBool        iterates = dd->classical || dd->degree ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  dd->s.frame.coarse = &dd->dual.coarse;
  PetscCall(SetkaSubstructureSetUp(&dd->s));
  dd->s.schur.solver.batches.single = dd->s.neumann.may_round;
  PetscCall(SetkaDecompositionFactor(&dd->s.frame.dd, &dd->s.schur.solver, 1, NULL));
  if (!SetkaSubstructureHasInterface(&dd->s)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaNeumannFactor(&dd->s.frame.dd, &dd->s.neumann, &dd->s.solver));
  PetscCall(SetkaDualSetUp(&dd->s, iterates, &dd->dual));
  PetscCall(SetkaNeumannForget(&dd->s.neumann));
  Vec *const vectors[] = {&dd->u, &dd->jump, &dd->force, &dd->step};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDuplicate(dd->dual.work, vectors[i]));
  dd->bound = dd->given_bound;
  if (dd->classical) {
    dd->s.frame.unprobed = PETSC_TRUE;
    PetscCall(CreateDualCG(pc));
    PetscCall(KSPSetTolerances(dd->cg, 1e-8, 0, 1e30, MOST_DUAL_STEPS));
    PetscCall(KSPSetFromOptions(dd->cg));
  } else if (dd->degree && dd->bound < 0) PetscCall(EstimateBound(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One pass of Chebyshev's iteration for the interval [1, bound]. */
static PetscErrorCode ChebyshevPass(const PC_DirichletDirichlet *dd)
{
  SetkaChebyshevStep step = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < dd->degree; k++) {
    step = SetkaChebyshevNext(1, dd->bound, k, step);
    PetscCall(MeasureJump(dd));
    PetscCall(SetkaDualDirichlet(&dd->dual, dd->jump, dd->force));
    PetscCall(VecAXPBY(dd->step, step.alpha, step.beta, dd->force));
    PetscCall(VecCopy(dd->step, dd->force));
    PetscCall(Act(dd, dd->force));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveDual(PC pc)
{
  const PC_DirichletDirichlet *dd = pc->data;
  KSPConvergedReason           reason;
  PetscInt                     steps;
  PetscBool                    has;

  PetscFunctionBegin;
  PetscCall(HasJump(dd, &has));
  if (!has) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSolve(dd->cg, dd->jump, dd->force));
  PetscCall(KSPGetConvergedReason(dd->cg, &reason));
  PetscCall(KSPGetIterationNumber(dd->cg, &steps));
  /* Under preonly, nothing else would tell that the answer is wrong. A lower limit than ours asks for an inexact one. */
  if (reason < 0 && (reason != KSP_DIVERGED_ITS || steps >= MOST_DUAL_STEPS)) pc->failedreason = PC_SUBPC_ERROR;
  PetscCall(Act(dd, dd->force));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PC pc)
{
  const PC_DirichletDirichlet *dd = pc->data;

  PetscFunctionBegin;
  PetscCall(Begin(dd));
  if (dd->classical) PetscCall(SolveDual(pc));
  else
    for (int pass = 0; pass < 2; pass++) PetscCall(ChebyshevPass(dd));
  PetscCall(SetkaNeumannAverage(&dd->s.neumann, dd->u, dd->s.u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(PC pc, PetscViewer viewer)
{
  const PC_DirichletDirichlet *dd = pc->data;

  PetscFunctionBegin;
  if (dd->classical)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  classical form: a Krylov method on the dual problem\n"));
  else if (!dd->degree) PetscCall(PetscViewerASCIIPrintf(viewer, "  linear form: no dual steps\n"));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  linear form: two Chebyshev passes of degree %" PetscInt_FMT " on [1, %.3g]\n",
                                     dd->degree, (double)dd->bound));
  PetscCall(SetkaSubstructureView(&dd->s, viewer));
  PetscCall(SetkaCoarseSolverView(&dd->dual.coarse, "for the rigid motions", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bound(PC pc, SetkaBound *bound)
{
  const PC_DirichletDirichlet *dd = pc->data;

  PetscFunctionBegin;
  if (dd->classical) SetkaBoundFails(bound, "the classical form is not linear");
  else SetkaSubstructureBound(&dd->s, 1, "Klawonn, Widlund 2001", bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(PC pc)
{
  PC_DirichletDirichlet *dd = pc->data;

  PetscFunctionBegin;
  PetscCall(KSPDestroy(&dd->cg));
  PetscCall(VecDestroy(&dd->u));
  PetscCall(VecDestroy(&dd->jump));
  PetscCall(VecDestroy(&dd->force));
  PetscCall(VecDestroy(&dd->step));
  PetscCall(SetkaDualReset(&dd->dual));
  PetscCall(SetkaSubstructureReset(&dd->s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(PC pc, SetkaOptionItems PetscOptionsObject)
{
  PC_DirichletDirichlet *dd = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscOptionsBool("-pc_dirichlet_dirichlet_classical", "Solve the dual problem by CG, which is not linear",
                             "PCDirichletDirichletSetClassical", dd->classical, &dd->classical, NULL));
  PetscCall(PetscOptionsInt("-pc_dirichlet_dirichlet_degree", "Degree of each of the two Chebyshev passes",
                            "PCDirichletDirichletSetChebyshev", dd->degree, &dd->degree, NULL));
  PetscCall(PetscOptionsReal("-pc_dirichlet_dirichlet_bound", "Largest dual eigenvalue; -1 to estimate it",
                             "PCDirichletDirichletSetChebyshev", dd->given_bound, &dd->given_bound, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Validate(PC pc)
{
  const PC_DirichletDirichlet *dd    = pc->data;
  const PetscReal              bound = dd->given_bound;

  PetscFunctionBegin;
  PetscCheck(dd->degree >= 0, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_dirichlet_dirichlet_degree must be 0 or more, not %" PetscInt_FMT, dd->degree);
  PetscCheck(isfinite(bound) && (bound > 1 || bound == PETSC_DECIDE), PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_OUTOFRANGE, "-pc_dirichlet_dirichlet_bound must be more than 1, not %g", (double)bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SetkaMethod method = {
    .size           = sizeof(PC_DirichletDirichlet),
    .family         = SETKA_FAMILY(PC_DirichletDirichlet),
    .citation       = "@article{FarhatRoux1991,\n"
                      "  author  = {Charbel Farhat and Fran{\\c{c}}ois-Xavier Roux},\n"
                      "  title   = {A method of finite element tearing and interconnecting and its parallel solution "
                      "algorithm},\n"
                      "  journal = {International Journal for Numerical Methods in Engineering},\n"
                      "  volume  = {32},\n"
                      "  pages   = {1205--1227},\n"
                      "  year    = {1991}\n}\n",
    .setfromoptions = SetFromOptions,
    .validate       = Validate,
    .setup          = SetUp,
    .apply          = SetkaSubstructureApply,
    .view           = View,
    .bound          = Bound,
    .reset          = Reset,
};

/*@
  PCDirichletDirichletSetClassical - Solves the dual problem by a Krylov method, as classical FETI does

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- classical - `PETSC_FALSE` by default, for the linear form

  Options Database Keys:
+ -pc_dirichlet_dirichlet_classical (true|false) - the choice
- -dual_ksp_rtol tolerance                       - that of the dual iteration, 1e-8 by default

  Level: intermediate

  Note:
  The preconditioner is then not linear, and needs a flexible outer method such as `KSPFCG`. `KSPPREONLY` will do if
  `PCView()` says that the Neumann matrices sum to A, or are those of a `MATIS`.

.seealso: `PCDIRICHLETDIRICHLET`, `PCDirichletDirichletSetChebyshev()`
@*/
PetscErrorCode PCDirichletDirichletSetClassical(PC pc, PetscBool classical)
{
  return SetkaPCSet(pc, PC_DirichletDirichlet, classical, classical);
}

/*@
  PCDirichletDirichletSetChebyshev - Sets the dual iteration of the linear form

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
. degree - that of each of the two passes, 1 by default; 0 leaves only the coarse problem
- bound  - more than the largest eigenvalue of the preconditioned dual operator, or `PETSC_DECIDE` for an estimate

  Options Database Keys:
+ -pc_dirichlet_dirichlet_degree degree - the degree
- -pc_dirichlet_dirichlet_bound bound   - the bound

  Level: advanced

  Note:
  An application takes 3 + 4 `degree` solves on each subdomain. Too small a bound ruins the convergence.

.seealso: `PCDIRICHLETDIRICHLET`, `PCDirichletDirichletSetClassical()`
@*/
PetscErrorCode PCDirichletDirichletSetChebyshev(PC pc, PetscInt degree, PetscReal bound)
{
  PetscFunctionBegin;
  PetscCall(SetkaPCSet(pc, PC_DirichletDirichlet, given_bound, bound));
  PetscCall(SetkaPCSet(pc, PC_DirichletDirichlet, degree, degree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCDIRICHLETDIRICHLET - FETI, the Dirichlet-Dirichlet method, for a symmetric definite matrix, assembled or `MATIS`

  Options Database Keys:
+ -pc_dirichlet_dirichlet_subdomains n                                  - their number on all ranks together
. -pc_dirichlet_dirichlet_boxes x,y,z                                   - the boxes in each direction of a grid
. -pc_dirichlet_dirichlet_partition (auto|boxes|strips|graph|bisection) - how to cut
. -pc_dirichlet_dirichlet_view_partition [viewer]                       - write the partition and the interface
. -pc_dirichlet_dirichlet_check (true|false)                            - try the result out at the set-up
. -pc_dirichlet_dirichlet_classical (true|false)                        - solve the dual problem by CG
. -pc_dirichlet_dirichlet_degree degree                                 - else the degree of the Chebyshev passes
- -pc_dirichlet_dirichlet_bound bound                                   - and the end of their interval

  Level: beginner

  Notes:
  By default it is a symmetric linear operator, which `KSPCG` accepts. Its coarse problem has one unknown for each rigid
  motion of a floating subdomain, and is the smallest of the four decompositions.

  The inner solvers have the prefixes `dirichlet_`, `neumann_`, `coarse_` and `dual_`.

.seealso: `PCDirichletDirichletSetClassical()`, `PCDirichletDirichletSetChebyshev()`, `PCDecompositionSetSubdomains()`,
          `PCNEUMANNNEUMANN`, `PCNEUMANNDIRICHLET`, `PCSCHWARZ`, `KSPFETIDP`
M*/
PETSC_INTERN PetscErrorCode PCCreate_DirichletDirichlet(PC pc)
{
  PetscFunctionBegin;
  PetscCall(SetkaFrameCreate(pc, &method));
  PC_DirichletDirichlet *dd = pc->data;
  dd->s.precondition        = Precondition;
  dd->degree                = 1;
  dd->given_bound           = PETSC_DECIDE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
