/* The KSP type: it borrows the stencil form of the matrix from gmg, and hands the correction to methods.c. */
#include "ksp/stencilcg/stencilcg.h"
#include <setka/multilevel.h>
#include <setka/stencilcg.h>
#include "sys/log.h"

typedef struct {
  Passes       *passes; /* while a solve runs */
  const char   *method; /* of the last solve */
  PetscLogEvent event;
} KSP_StencilCG;

enum { RESIDUAL, CORRECTION, SOLUTION, WORK_VECTORS };

static PetscErrorCode GetMultigrid(KSP ksp, SetkaMultigrid **multigrid)
{
  PetscErrorCode (*get)(PC, SetkaMultigrid **);
  PCType type;

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)ksp->pc, SETKA_MULTIGRID_FUNCTION, &get));
  PetscCall(PCGetType(ksp->pc, &type));
  PetscCheck(get, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
             "stencilcg is fused with -pc_type gmg, but the preconditioner is %s. Take gmg, or -ksp_type cg",
             type ? type : "not set");
  PetscCall(get(ksp->pc, multigrid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells gmg, before its set-up, to keep the exact operator too. */
static PetscErrorCode KSPSetUp_StencilCG(KSP ksp)
{
  return GetMultigrid(ksp, NULL);
}

static PetscErrorCode CheckProblem(KSP ksp, const SetkaMultigrid *multigrid)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)ksp);
  Mat            A, P;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &A, &P));
  PetscCheck(
      A == P, comm, PETSC_ERR_SUP,
      "stencilcg multiplies by the matrix that gmg was built from, so the two matrices of KSPSetOperators() must be "
      "the same. Take -ksp_type cg or -ksp_type fgmres");
  PetscCheck(
      multigrid, comm, PETSC_ERR_SUP,
      "stencilcg needs the stencil path of gmg: a real scalar matrix on a box grid, and none of the options that "
      "choose the general path. Take -ksp_type cg or -ksp_type fgmres");
  PetscCheck(multigrid->system.form.symmetric || ksp->normtype != KSP_NORM_NATURAL, comm, PETSC_ERR_SUP,
             "stencilcg has no natural norm for a nonsymmetric matrix. Take -ksp_norm_type unpreconditioned");
  if (ksp->transpose_solve) {
    int symmetric =
        multigrid->system.form.symmetric && !multigrid->system.fixed.columns && !multigrid->system.fixed.flipped.count;

    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &symmetric, 1, MPI_INT, MPI_MIN, comm));
    PetscCheck(symmetric, comm, PETSC_ERR_SUP,
               "stencilcg cannot solve with the transpose of a nonsymmetric matrix. Take -ksp_type fgmres");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Most solves start from zero and need none of these, so they are made when first asked for. */
static PetscErrorCode GetWork(KSP ksp, int which, Vec *v)
{
  PetscFunctionBegin;
  if (!ksp->work) PetscCall(KSPSetWorkVecs(ksp, WORK_VECTORS));
  *v = ksp->work[which];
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

static PetscErrorCode Iterate(KSP ksp, SetkaMultigrid *multigrid, Vec b, Vec x)
{
  KSP_StencilCG *const cg    = ksp->data;
  StencilSolve         solve = {.ksp = ksp};
  PetscBool            finite;
  PetscErrorCode       code = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(PassesStart(multigrid, b, x, &solve.passes, &solve.lone, &finite));
  if (finite && ksp->normtype == KSP_NORM_UNPRECONDITIONED && multigrid->system.fixed.columns)
    PetscCall(VecNorm(b, NORM_2, &solve.first_norm));
  cg->method = multigrid->system.form.symmetric ? "conjugate gradients" : "BiCGStab, as the matrix is not symmetric";
  cg->passes = solve.passes;
  if (finite && isfinite(solve.lone.natural))
    code = (multigrid->system.form.symmetric ? StencilCG : StencilBiCGStab)(&solve);
  else ksp->reason = KSP_DIVERGED_NANORINF, ksp->rnorm = NAN;
  cg->passes = NULL;
  PetscCall(code);
  /* Without a step, the answer is the guess whose norm was reported. */
  if (ksp->its) PetscCall(Assemble(ksp, solve.passes, ksp->vec_sol));
  else PetscCall(VecZeroEntries(x));
  /* A NaN in the fields would outlast this solve. */
  if (ksp->reason == KSP_DIVERGED_NANORINF) multigrid->spoilt = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_StencilCG(KSP ksp)
{
  KSP_StencilCG *const cg = ksp->data;
  SetkaMultigrid      *multigrid;
  Vec                  b = ksp->vec_rhs, x = ksp->vec_sol;
  Mat                  A;
  PetscInt             rows;

  PetscFunctionBegin;
  ksp->its = 0, ksp->reason = KSP_CONVERGED_ITERATING;
  PetscCall(VecGetSize(b, &rows));
  if (!rows) {
    ksp->rnorm = 0, ksp->reason = KSP_CONVERGED_ATOL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(GetMultigrid(ksp, &multigrid));
  PetscCall(CheckProblem(ksp, multigrid));
  PetscCall(PetscLogEventBegin(cg->event, ksp, b, x, 0));
  if (!ksp->guess_zero) {
    PetscCall(PCGetOperators(ksp->pc, &A, NULL));
    PetscCall(GetWork(ksp, RESIDUAL, &b));
    PetscCall(GetWork(ksp, CORRECTION, &x));
    PetscCall(MatResidual(A, ksp->vec_rhs, ksp->vec_sol, b));
    PetscCall(VecZeroEntries(x));
  }
  PetscCall(Iterate(ksp, multigrid, b, x));
  PetscCall(PetscLogEventEnd(cg->event, ksp, b, x, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildSolution_StencilCG(KSP ksp, Vec into, Vec *solution)
{
  const KSP_StencilCG *const cg = ksp->data;

  PetscFunctionBegin;
  if (!into && cg->passes) PetscCall(GetWork(ksp, SOLUTION, &into));
  if (cg->passes) PetscCall(Assemble(ksp, cg->passes, into));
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
  if (ascii && cg->method)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s, on the stencil in double precision\n", cg->method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPSTENCILCG - Conjugate gradients, or BiCGStab for a nonsymmetric matrix, on the stencil form of the matrix and fused
  with the cycle of `PCGMG`

  Level: beginner

  Notes:
  It gives the answer of `KSPCG` with `PCGMG` in less time, because it multiplies by no AIJ matrix. The preconditioner
  is `PCGMG` unless one was chosen before, and must be on its stencil path. Both matrices of `KSPSetOperators()` must be
  the same. New values always lead to a new set-up, even with `KSPSetReusePreconditioner()`.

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
  ksp->ops->destroy       = KSPDestroyDefault;
  ksp->ops->buildsolution = KSPBuildSolution_StencilCG;
  ksp->ops->buildresidual = KSPBuildResidualDefault;
  PetscFunctionReturn(PETSC_SUCCESS);
}
