#include "multilevel/core/coarse.h"
#include "sys/direct.h"
#include "sys/random.h"
#include "sys/symmetry.h"

/* The row sums of A carry the rounding of its products, so only the finest matrix can tell zero from small. */
static PetscErrorCode MarkIfSingular(const SetkaProblem *problem, Mat A)
{
  SetkaFloating floating = {.count = 1};
  MatNullSpace  some;

  PetscFunctionBegin;
  for (int finest = 0; finest < 2 && floating.count && !problem->singular; finest++) {
    PetscCall(finest ? SetkaMatFindFloating(problem->A, SETKA_ROW_SUM_NOISE, PETSC_FALSE, &floating)
                     : SetkaMatFindFloating(A, SETKA_GALERKIN_NOISE, PETSC_TRUE, &floating));
    PetscCall(VecDestroy(&floating.pins));
  }
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)A), PETSC_TRUE, 0, NULL, &some));
  PetscCall(MatSetNullSpace(A, floating.count ? some : NULL));
  PetscCall(MatNullSpaceDestroy(&some));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Enter(SetkaLevel *level, SetkaPass pass PETSC_UNUSED, Vec b, Vec x)
{
  SetkaCoarse *const coarse = (SetkaCoarse *)level;

  coarse->b = b, coarse->x = x;
  return PETSC_SUCCESS;
}

static PetscErrorCode Leave(SetkaLevel *level, SetkaPass pass, Vec b PETSC_UNUSED, Vec x PETSC_UNUSED)
{
  return Enter(level, pass, NULL, NULL);
}

static PetscErrorCode Solve(SetkaLevel *level, SetkaPass pass)
{
  const SetkaCoarse *const coarse = (SetkaCoarse *)level;
  const PetscScalar       *b;
  PetscScalar             *x;
  PetscBool                direct;
  PC                       pc;

  PetscFunctionBegin;
  if (coarse->ksp) {
    PetscCall(PetscObjectTypeCompare((PetscObject)coarse->ksp, KSPPREONLY, &direct));
    PetscCall(KSPGetPC(coarse->ksp, &pc));
    /* A KSP projects only x. B is then indefinite on the rounding in b, which ends CG just before it has converged. */
    if (coarse->projected) {
      PetscCall(VecCopy(coarse->b, coarse->projected));
      PetscCall(MatNullSpaceRemove(coarse->null_space, coarse->projected));
    }
    const Vec rhs = coarse->projected ? coarse->projected : coarse->b;

    if (direct) PetscCall((pass.transpose ? PCApplyTranspose : PCApply)(pc, rhs, coarse->x));
    else PetscCall((pass.transpose ? KSPSolveTranspose : KSPSolve)(coarse->ksp, rhs, coarse->x));
    PetscCall(VecScale(coarse->x, coarse->scale));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(coarse->b, &b));
  PetscCall(VecGetArrayWrite(coarse->x, &x));
  SetkaDenseSolve(&coarse->dense, pass.transpose, b, x);
  PetscCall(VecRestoreArrayWrite(coarse->x, &x));
  PetscCall(VecRestoreArrayRead(coarse->b, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const SetkaLevel *level, PetscViewer viewer)
{
  const SetkaCoarse *const coarse = (const SetkaCoarse *)level;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "level %" PetscInt_FMT ": %" PetscInt_FMT " unknowns, solved %s\n",
                                   level->depth, coarse->rows, coarse->ksp ? "by" : "directly"));
  if (coarse->ksp) PetscCall(KSPView(coarse->ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the matrix is tiny, lies on one rank and has exact row sums, and the options name no solver for it. */
static PetscErrorCode SuitsElimination(PC pc, const SetkaChain *above, PetscInt rows, PetscBool *suits)
{
  const PetscInt *ranges;
  const char     *prefix;
  PetscOptions    options;
  PCType          name;
  PetscMPIInt     ranks, holders = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)above->rest), &ranks));
  PetscCall(MatGetOwnershipRanges(above->rest, &ranges));
  for (PetscMPIInt r = 0; r < ranks; r++) holders += ranges[r + 1] > ranges[r];
  *suits = (PetscBool)(!rows || (above->rounding > 0 && rows <= SETKA_DENSE_ROWS && holders == 1));
  PetscCall(PCGetType(pc, &name));
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  PetscCall(PetscObjectGetOptions((PetscObject)pc, &options));
  for (int part = 0; part < 2 && rows && *suits; part++) {
    char      option[64];
    PetscBool named;

    PetscCall(PetscSNPrintf(option, sizeof option, "-%s_coarse_%s_type", name, part ? "pc" : "ksp"));
    PetscCall(PetscOptionsHasName(options, prefix, option, &named));
    *suits = (PetscBool)!named;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpKSP(const SetkaProblem *problem, Mat A, SetkaCoarse *coarse)
{
  const PetscObject owner = (PetscObject)problem->pc;
  PetscErrorCode    code  = PETSC_SUCCESS;
  PetscBool         hermitian, factored = PETSC_FALSE;
  PetscReal         norm;
  PCType            name;
  Mat               copy;
  char              suffix[64];

  PetscFunctionBegin;
  PetscCall(PCGetType(problem->pc, &name));
  PetscCall(PetscSNPrintf(suffix, sizeof suffix, "%s_coarse_", name));
  PetscCall(MatNorm(A, NORM_INFINITY, &norm));
  coarse->scale = norm > 0 ? 1 / norm : 1;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  PetscCall(MatScale(copy, coarse->scale));
  PetscCall(MarkIfSingular(problem, copy));
  PetscCall(SetkaMatIsHermitian(copy, &hermitian));
  if (hermitian && A == problem->aij) PetscCall(MatGetNullSpace(A, &coarse->null_space));
  PetscCall(PetscObjectReference((PetscObject)coarse->null_space));
  if (coarse->null_space) PetscCall(MatCreateVecs(A, NULL, &coarse->projected));
  if (hermitian) code = SetkaDirectFactor(owner, suffix, copy, SETKA_DIRECT_SEMIDEFINITE, &coarse->ksp, &factored);
  if (!code && !factored) code = SetkaDirectFactor(owner, suffix, copy, SETKA_DIRECT_ANY, &coarse->ksp, &factored);
  PetscCall(MatDestroy(&copy));
  PetscCall(code);
  PetscCheck(factored, PetscObjectComm((PetscObject)A), PETSC_ERR_MAT_LU_ZRPVT,
             "%s cannot factor the matrix of its coarsest level, which is singular. If the problem is, call "
             "MatSetNullSpace(); otherwise try -%s_coarse_pc_type svd",
             name, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseSetUp(const SetkaProblem *problem, const SetkaChain *above, SetkaCoarse *coarse)
{
  static const SetkaLevelOps ops = {.enter = Enter, .leave = Leave, .down = Solve, .view = View};
  SetkaRows                  rows;
  PetscBool                  dense = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SetkaCoarseReset(coarse));
  coarse->base = (SetkaLevel){.ops = &ops}, coarse->A = above->rest;
  PetscCall(MatGetSize(above->rest, &coarse->rows, NULL));
  PetscCall(SuitsElimination(problem->pc, above, coarse->rows, &dense));
  if (!dense) PetscFunctionReturn(SetUpKSP(problem, above->rest, coarse));
  PetscCall(SetkaMatGetRows(above->rest, &rows));
  PetscCall(SetkaDenseFactor(&rows, above->rounding, &coarse->dense));
  PetscCall(SetkaMatRestoreRows(above->rest, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve with A x leaves x but for a null vector. */
PetscErrorCode SetkaCoarseIsRegular(const SetkaProblem *problem, SetkaCoarse *coarse, PetscBool *regular)
{
  const PetscBool    constant = (PetscBool)(problem->singular && problem->block == 1);
  PetscReal          most[2]  = {constant ? -1e6 : 0, constant ? -1e6 : 0}; /* of the error, and of minus it */
  PetscReal          size;
  const PetscScalar *error, *diagonal;
  PetscInt           rows;
  Vec                x;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(coarse->A, &coarse->x, &coarse->b));
  PetscCall(VecDuplicate(coarse->x, &x));
  PetscCall(SetkaVecSetRandom(x, 0));
  PetscCall(MatMult(coarse->A, x, coarse->b));
  PetscCall(Solve(&coarse->base, (SetkaPass){0}));
  PetscCall(VecAXPY(x, -1, coarse->x));
  PetscCall(MatGetDiagonal(coarse->A, coarse->b));
  PetscCall(VecGetLocalSize(x, &rows));
  PetscCall(VecGetArrayRead(x, &error));
  PetscCall(VecGetArrayRead(coarse->b, &diagonal));
  for (PetscInt i = 0; i < rows; i++)
    for (int k = 0; k < 2 && diagonal[i] != 0; k++)
      most[k] = PetscMax(most[k], PetscRealPart(k ? -error[i] : error[i]));
  PetscCall(VecRestoreArrayRead(x, &error));
  PetscCall(VecRestoreArrayRead(coarse->b, &diagonal));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)x)));
  PetscCall(VecNorm(x, NORM_1, &size));
  *regular = (PetscBool)(most[0] + most[1] < 1e-5 && !PetscIsInfOrNanReal(size));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&coarse->x));
  PetscCall(VecDestroy(&coarse->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseReset(SetkaCoarse *coarse)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&coarse->ksp));
  PetscCall(MatNullSpaceDestroy(&coarse->null_space));
  PetscCall(VecDestroy(&coarse->projected));
  coarse->dense.n = 0, coarse->dense.hold = 0, coarse->dense.cancelled = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
