#include "multilevel/general/coarse.h"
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

static PetscErrorCode CreateBareVector(MPI_Comm comm, PetscInt local, PetscInt rows, Vec *v)
{
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks == 1) PetscCall(VecCreateSeqWithArray(comm, 1, rows, NULL, v));
  else PetscCall(VecCreateMPIWithArray(comm, 1, local, rows, NULL, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseSetUp(PC pc, Mat finest, Mat A, PetscBool singular, SetkaCoarse *coarse)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  Mat            copy;
  PCType         name;
  PetscInt       rows, local;
  PetscBool      factored = PETSC_FALSE;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(SetkaCoarseReset(coarse));
  PetscCall(MatGetSize(A, &rows, NULL));
  if (!rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Normalise(A, &copy, &coarse->scale));
  error = FactorAsItNeeds(pc, finest, copy, singular, &coarse->ksp, &factored);
  PetscCall(MatDestroy(&copy));
  PetscCall(error);
  PetscCall(PCGetType(pc, &name));
  PetscCheck(factored, comm, PETSC_ERR_MAT_LU_ZRPVT,
             "%s cannot factor the matrix of its coarsest level, which is singular. If the problem is, call "
             "MatSetNullSpace(); otherwise try -%s_coarse_pc_type svd",
             name, name);
  PetscCall(MatGetLocalSize(A, &local, NULL));
  PetscCall(CreateBareVector(comm, local, rows, &coarse->b));
  PetscCall(CreateBareVector(comm, local, rows, &coarse->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseSolve(const SetkaCoarse *coarse, PetscBool transpose, const PetscScalar b[], PetscScalar x[])
{
  PetscBool direct;
  PC        pc;

  PetscFunctionBegin;
  if (!coarse->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)coarse->ksp, KSPPREONLY, &direct));
  PetscCall(KSPGetPC(coarse->ksp, &pc));
  PetscCall(VecPlaceArray(coarse->b, b));
  PetscCall(VecPlaceArray(coarse->x, x));
  if (direct) PetscCall((transpose ? PCApplyTranspose : PCApply)(pc, coarse->b, coarse->x));
  else PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(coarse->ksp, coarse->b, coarse->x));
  PetscCall(VecScale(coarse->x, coarse->scale));
  PetscCall(VecResetArray(coarse->b));
  PetscCall(VecResetArray(coarse->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCoarseReset(SetkaCoarse *coarse)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&coarse->ksp));
  PetscCall(VecDestroy(&coarse->b));
  PetscCall(VecDestroy(&coarse->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
