/* The KSP type: it borrows the stencil form of the matrix from gmg, and hands the correction to methods.c. */
#include "ksp/stencilcg/stencilcg.h"
#include <setka/multilevel.h>
#include <setka/stencilcg.h>
#include "sys/failure.h"
#include "sys/log.h"

enum { RESIDUAL, CORRECTION, SOLUTION, WORK_VECTORS };

typedef struct {
  Passes passes;
  Vec    work[WORK_VECTORS];
  KSP    delegate;
  enum { IDLE, ON_STENCIL, DELEGATING } activity;
  const char   *method; /* of the last solve */
  PetscLogEvent event;
} KSP_StencilCG;

static PetscErrorCode GetLender(KSP ksp, const SetkaStencilLender **lender)
{
  PetscErrorCode (*get)(const SetkaStencilLender **);
  PCType type;

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)ksp->pc, SETKA_STENCIL_LENDER, &get));
  PetscCall(PCGetType(ksp->pc, &type));
  PetscCheck(get, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
             "stencilcg is fused with -pc_type gmg, but the preconditioner is %s. Take gmg, or -ksp_type cg",
             type ? type : "not set");
  PetscCall(get(lender));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetUp_StencilCG(KSP ksp)
{
  const SetkaStencilLender *lender;

  PetscFunctionBegin;
  PetscCall(GetLender(ksp, &lender));
  PetscCall(lender->request(ksp->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the fused methods can do this solve. They have no transpose, and BiCGStab has no natural norm. */
static PetscErrorCode Suits(KSP ksp, const SetkaSystem *system, int *suits)
{
  PetscFunctionBegin;
  PetscCheck(system->form.symmetric || ksp->normtype != KSP_NORM_NATURAL, system->layout.comm, PETSC_ERR_SUP,
             "stencilcg has no natural norm for a nonsymmetric matrix. Take -ksp_norm_type unpreconditioned");
  *suits = !ksp->transpose_solve ||
           (system->form.symmetric && !system->dirichlet.columns && !system->dirichlet.flipped.count);
  if (ksp->transpose_solve) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, suits, 1, MPI_INT, MPI_MIN, system->layout.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Most solves start from zero and need none of these, so they are made when first asked for. */
static PetscErrorCode GetWork(KSP ksp, int which, Vec *v)
{
  Vec *const work = &((KSP_StencilCG *)ksp->data)->work[which];

  PetscFunctionBegin;
  if (!*work) PetscCall(VecDuplicate(ksp->vec_sol, work));
  *v = *work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = guess + correction. As with PETSc's methods, only the guess has a part in the null space. */
static PetscErrorCode Assemble(KSP ksp, Passes *passes, Vec x)
{
  MatNullSpace null_space;
  Mat          A;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &A, NULL));
  PetscCall(MatGetNullSpace(A, &null_space));
  PetscCall(PassesFlush(passes));
  if (x == ksp->vec_sol) {
    if (null_space) PetscCall(MatNullSpaceRemove(null_space, passes->solution));
    if (x != passes->solution) PetscCall(VecAXPY(x, 1, passes->solution));
  } else {
    PetscCall(VecCopy(passes->solution, x));
    if (null_space) PetscCall(MatNullSpaceRemove(null_space, x));
    if (ksp->vec_sol != passes->solution) PetscCall(VecAXPY(x, 1, ksp->vec_sol));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves no reason if the matrix or the cycle turns out not to be definite, or the method breaks down or runs away. */
static PetscErrorCode Iterate(KSP ksp, SetkaStencilChain *chain, Vec b, Vec x)
{
  KSP_StencilCG *const cg    = ksp->data;
  StencilSolve         solve = {.ksp = ksp, .passes = &cg->passes};
  PetscBool            finite;

  PetscFunctionBegin;
  PetscCall(PassesStart(chain, b, x, solve.passes, &solve.decoupled, &finite));
  if (finite && ksp->normtype == KSP_NORM_UNPRECONDITIONED && chain->system.dirichlet.columns)
    PetscCall(VecNorm(b, NORM_2, &solve.first_norm));
  cg->method   = chain->system.form.symmetric
                     ? "conjugate gradients, on the stencil in double precision"
                     : "BiCGStab, as the matrix is not symmetric, on the stencil in double precision";
  cg->activity = ON_STENCIL;
  if (finite && isfinite(solve.decoupled.natural))
    PetscCall((chain->system.form.symmetric ? StencilCG : StencilBiCGStab)(&solve));
  else ksp->reason = KSP_DIVERGED_NANORINF, ksp->rnorm = NAN;
  /* A NaN in the fields would outlast this solve. */
  if (ksp->reason == KSP_DIVERGED_NANORINF) chain->has_fields = PETSC_FALSE;
  if (ksp->reason == KSP_DIVERGED_INDEFINITE_MAT || ksp->reason == KSP_DIVERGED_INDEFINITE_PC ||
      ksp->reason == KSP_DIVERGED_BREAKDOWN || (ksp->reason == KSP_DIVERGED_DTOL && ksp->its))
    ksp->reason = KSP_CONVERGED_ITERATING, ksp->its = 0;
  /* Without a step, the answer is the guess whose norm was reported. */
  if (ksp->its) PetscCall(Assemble(ksp, solve.passes, ksp->vec_sol));
  else PetscCall(VecZeroEntries(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOnStencil(KSP ksp, Mat A, SetkaStencilChain *chain)
{
  Vec b = ksp->vec_rhs, x = ksp->vec_sol;
  int suits;

  PetscFunctionBegin;
  PetscCall(Suits(ksp, &chain->system, &suits));
  if (!suits) PetscFunctionReturn(PETSC_SUCCESS);
  if (!ksp->guess_zero) {
    PetscCall(GetWork(ksp, RESIDUAL, &b));
    PetscCall(GetWork(ksp, CORRECTION, &x));
    PetscCall(MatResidual(A, ksp->vec_rhs, ksp->vec_sol, b));
    PetscCall(VecZeroEntries(x));
  }
  PetscCall(Iterate(ksp, chain, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_StencilCG(KSP ksp)
{
  KSP_StencilCG *const      cg = ksp->data;
  const SetkaStencilLender *lender;
  SetkaStencilChain        *chain;
  Mat                       A;
  PetscBool                 failed;
  PetscErrorCode            code = PETSC_SUCCESS;

  PetscFunctionBegin;
  ksp->its = 0, ksp->reason = KSP_CONVERGED_ITERATING;
  PetscCall(GetLender(ksp, &lender));
  PetscCall(PCGetOperators(ksp->pc, &A, NULL));
  PetscCall(PetscLogEventBegin(cg->event, ksp, 0, 0, 0));
  PetscCall(lender->borrow(ksp->pc, A, &chain));
  PetscCall(SetkaPCHasFailed(ksp->pc, &failed));
  if (failed) ksp->reason = KSP_DIVERGED_PC_FAILED;
  if (chain) {
    code = SolveOnStencil(ksp, A, chain);
    lender->give_back(ksp->pc);
  }
  if (!code && !ksp->reason) {
    cg->method   = chain ? "PETSc's method, as the fused ones cannot do this solve"
                         : "PETSc's method, as the PC has no stencil that is the operator";
    cg->activity = DELEGATING;
    code         = StencilDelegate(ksp, &cg->delegate);
  }
  cg->activity = IDLE;
  PetscCall(code);
  PetscCall(PetscLogEventEnd(cg->event, ksp, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildSolution_StencilCG(KSP ksp, Vec into, Vec *solution)
{
  KSP_StencilCG *const cg = ksp->data;

  PetscFunctionBegin;
  if (!into && cg->activity != IDLE) PetscCall(GetWork(ksp, SOLUTION, &into));
  if (cg->activity == ON_STENCIL) PetscCall(Assemble(ksp, &cg->passes, into));
  else if (cg->activity == DELEGATING) PetscCall(KSPBuildSolution(cg->delegate, into, NULL));
  else if (into) PetscCall(VecCopy(ksp->vec_sol, into));
  if (solution) *solution = into ? into : ksp->vec_sol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPView_StencilCG(KSP ksp, PetscViewer viewer)
{
  const KSP_StencilCG *const cg = ksp->data;
  PetscBool                  ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii && cg->method) PetscCall(PetscViewerASCIIPrintf(viewer, "  %s\n", cg->method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_StencilCG(KSP ksp)
{
  KSP_StencilCG *const cg = ksp->data;

  PetscFunctionBegin;
  PetscCall(SetkaArenaReset(&cg->passes.arena));
  PetscCall(KSPDestroy(&cg->delegate));
  for (int w = 0; w < WORK_VECTORS; w++) PetscCall(VecDestroy(&cg->work[w]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_StencilCG(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPReset_StencilCG(ksp));
  PetscCall(KSPDestroyDefault(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPSTENCILCG - Conjugate gradients, or BiCGStab for a nonsymmetric matrix, on the stencil form of the matrix and fused
  with the cycle of `PCGMG`

  Level: beginner

  Notes:
  It gives the answer of `KSPCG` with `PCGMG` in less time, because it multiplies by no AIJ matrix. The preconditioner
  must be `PCGMG`, and is made so unless one was chosen before. Where that has no stencil which is the operator, or the
  matrix is indefinite, `KSPGMRES` does the solve; with the natural norm, `KSPCG`.

  The default norm is the preconditioned one, as for `KSPCG`; the unpreconditioned one saves cycles. Rows with nothing but
  a diagonal entry are solved along with the first step.

.seealso: `PCGMG`, `KSPCG`, `KSPFBCGS`, `KSPSetNormType()`
M*/
PETSC_INTERN PetscErrorCode KSPCreate_StencilCG(KSP ksp)
{
  KSP_StencilCG *cg;
  PC             pc;
  PCType         type;

  PetscFunctionBegin;
  PetscCall(PetscNew(&cg));
  ksp->data = cg;
  PetscCall(SetkaLogEvent("KSPStencilCG", &cg->event));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetType(pc, &type));
  if (!type) PetscCall(PCSetType(pc, PCGMG));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_LEFT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NATURAL, PC_LEFT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1));
  ksp->ops->setup         = KSPSetUp_StencilCG;
  ksp->ops->solve         = KSPSolve_StencilCG;
  ksp->ops->view          = KSPView_StencilCG;
  ksp->ops->destroy       = KSPDestroy_StencilCG;
  ksp->ops->reset         = KSPReset_StencilCG;
  ksp->ops->buildsolution = KSPBuildSolution_StencilCG;
  ksp->ops->buildresidual = KSPBuildResidualDefault;
  PetscFunctionReturn(PETSC_SUCCESS);
}
