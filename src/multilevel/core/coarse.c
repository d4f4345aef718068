#include "multilevel/core/coarse.h"
#include "sys/direct.h"
#include "sys/floating.h"
#include "sys/symmetry.h"

/* What Galerkin products leave of a row sum that is zero. */
#define NOISE 1e-11
/* A larger singular matrix is too dear to decompose. */
#define MOST_FOR_SVD 500

/* A copy of norm 1, whose rows of zeros have a diagonal entry. */
static PetscErrorCode Normalise(Mat A, Mat *copy, PetscReal *scale)
{
  Vec          diagonal, live;
  PetscScalar *d, *l, trace;
  PetscReal    norm;
  PetscInt     rows;

  PetscFunctionBegin;
  PetscCall(MatNorm(A, NORM_INFINITY, &norm));
  *scale = norm > 0 ? 1 / norm : 1;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, copy));
  PetscCall(MatScale(*copy, *scale));
  PetscCall(MatCreateVecs(A, &live, &diagonal));
  PetscCall(MatGetDiagonal(*copy, diagonal));
  PetscCall(VecSum(diagonal, &trace));
  PetscCall(MatGetRowMaxAbs(*copy, live, NULL));
  PetscCall(VecGetLocalSize(live, &rows));
  PetscCall(VecGetArray(diagonal, &d));
  PetscCall(VecGetArray(live, &l));
  for (PetscInt i = 0; i < rows; i++)
    if (l[i] == 0) d[i] = PetscRealPart(trace) < 0 ? -1 : 1;
  PetscCall(VecRestoreArray(live, &l));
  PetscCall(VecRestoreArray(diagonal, &d));
  PetscCall(MatSetOption(*copy, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(*copy, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatDiagonalSet(*copy, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&live));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(PC pc, Mat A, SetkaDirectKind kind, PCType type, KSP *ksp, PetscBool *factored)
{
  PCType name;
  PC     inner;
  char   suffix[64];

  PetscFunctionBegin;
  PetscCall(PCGetType(pc, &name));
  PetscCall(PetscSNPrintf(suffix, sizeof suffix, "%s_coarse_", name));
  PetscCall(KSPDestroy(ksp));
  PetscCall(SetkaDirectCreate((PetscObject)pc, PetscObjectComm((PetscObject)pc), suffix, ksp));
  PetscCall(KSPGetPC(*ksp, &inner));
  if (type) PetscCall(PCSetType(inner, type));
  PetscCall(SetkaDirectSetUp(*ksp, A, kind, factored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row sums of A carry the rounding of its products, so only the finest matrix can tell zero from small. */
static PetscErrorCode FindPins(Mat finest, Mat A, PetscBool *singular, SetkaFloating *floating)
{
  PetscFunctionBegin;
  PetscCall(SetkaMatFindFloating(A, NOISE, PETSC_TRUE, floating));
  if (!floating->count || *singular) PetscFunctionReturn(PETSC_SUCCESS);
  SetkaFloating truth;

  PetscCall(SetkaMatFindFloating(finest, 512 * PETSC_MACHINE_EPSILON, PETSC_FALSE, &truth));
  PetscCall(VecDestroy(&truth.pins));
  *singular = (PetscBool)(truth.count > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorAsItNeeds(PC pc, Mat finest, Mat A, PetscBool singular, KSP *ksp, PetscBool *factored)
{
  SetkaFloating floating;
  MatNullSpace  some;
  PetscBool     hermitian;
  PetscInt      rows;

  PetscFunctionBegin;
  *factored = PETSC_FALSE;
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(SetkaMatIsHermitian(A, &hermitian));
  PetscCall(FindPins(finest, A, &singular, &floating));
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)A), PETSC_TRUE, 0, NULL, &some));
  PetscCall(MatSetNullSpace(A, singular && hermitian ? some : NULL));
  PetscCall(MatNullSpaceDestroy(&some));
  if (singular && !hermitian) PetscCall(MatDiagonalSet(A, floating.pins, ADD_VALUES));
  PetscCall(VecDestroy(&floating.pins));
  if (hermitian) PetscCall(Factor(pc, A, SETKA_DIRECT_SEMIDEFINITE, NULL, ksp, factored));
  PetscCall(MatSetNullSpace(A, NULL));
  if (!*factored)
    PetscCall(Factor(pc, A, SETKA_DIRECT_GENERAL, singular && !floating.count && rows <= MOST_FOR_SVD ? PCSVD : NULL,
                     ksp, factored));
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
    if (direct) PetscCall((pass.transpose ? PCApplyTranspose : PCApply)(pc, coarse->b, coarse->x));
    else PetscCall((pass.transpose ? KSPSolveTranspose : KSPSolve)(coarse->ksp, coarse->b, coarse->x));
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
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks));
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
  Mat       copy;
  PCType    name;
  PetscBool factored = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(Normalise(A, &copy, &coarse->scale));
  const PetscErrorCode error =
      FactorAsItNeeds(problem->pc, problem->A, copy, problem->singular, &coarse->ksp, &factored);

  PetscCall(MatDestroy(&copy));
  PetscCall(error);
  PetscCall(PCGetType(problem->pc, &name));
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
  PetscBool                  dense;

  PetscFunctionBegin;
  PetscCall(SetkaCoarseReset(coarse));
  coarse->base = (SetkaLevel){.ops = &ops};
  PetscCall(MatGetSize(above->rest, &coarse->rows, NULL));
  PetscCall(SuitsElimination(problem->pc, above, coarse->rows, &dense));
  if (!dense) PetscFunctionReturn(SetUpKSP(problem, above->rest, coarse));
  PetscCall(SetkaMatGetRows(above->rest, &rows));
  PetscCall(SetkaDenseFactor(&rows, above->rounding, &coarse->dense));
  PetscCall(SetkaMatRestoreRows(above->rest, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseReset(SetkaCoarse *coarse)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&coarse->ksp));
  coarse->dense.n = 0, coarse->dense.cancelled = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
