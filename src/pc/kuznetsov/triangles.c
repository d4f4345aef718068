/*
  With D the pivots of the midpoints and C the Chebyshev steps for the Schur complement, B = D^-1 + Q C Q^T.
*/
#include "pc/kuznetsov/triangles.h"
#include "sys/failure.h"
#include "sys/symmetry.h"
#include "sys/random.h"

static const SetkaTheorem equilateral = {5, 7.472135954999580,
                                         "cond <= 3 + 2 sqrt(5) = 7.4721 on equilateral triangles, after Theorem 2.6"};

static PetscErrorCode Step(SetkaTriangleLevel *level)
{
  const int j = level->common.step++;

  return level->common.tau ? VecAXPBY(level->e, level->common.tau[j], j > 0 ? 1 : 0, level->out) : PETSC_SUCCESS;
}

static PetscErrorCode Down(SetkaLevel *base, SetkaPass pass)
{
  SetkaTriangleLevel *const level = (SetkaTriangleLevel *)base;

  PetscFunctionBegin;
  if (level->common.tau) level->in = pass.from_zero ? level->y : level->r, level->out = level->z;
  if (pass.from_zero) level->common.step = 0;
  else PetscCall(MatResidual(level->A, level->y, level->e, level->r));
  if (base->next) PetscFunctionReturn(MatMultTranspose(level->Q, level->in, level[1].y));
  PetscCall(SetkaCycleApply(&level->solver->base, PC_GMG_CYCLE_V, (SetkaPass){0}, level->in, level->out));
  PetscCall(Step(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Up(SetkaLevel *base, SetkaPass pass PETSC_UNUSED)
{
  SetkaTriangleLevel *const level = (SetkaTriangleLevel *)base;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(level->out, level->inverse, level->in));
  PetscCall(MatMultAdd(level->Q, level[1].e, level->out, level->out));
  PetscCall(Step(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(SetkaTriangles *t, int k, Vec r, Vec z)
{
  static const SetkaLevelOps ops = {.down = Down, .up = Up};

  t->level[k].in = r, t->level[k].out = z, t->level[t->bounds->levels - 1].solver = &t->coarsest;
  return SetkaKuznetsovCycle(t->bounds, &ops, t->level, sizeof *t->level, k);
}

PetscErrorCode SetkaTrianglesApply(SetkaTriangles *t, Vec r, Vec z)
{
  return Cycle(t, 0, r, z);
}

typedef struct {
  SetkaTriangles *t;
  int             k;
} LevelOf;

static PetscErrorCode MultiplyLevel(void *context, Vec x, Vec y)
{
  return MatMult(((LevelOf *)context)->t->level[((LevelOf *)context)->k].A, x, y);
}

static PetscErrorCode ApplyLevel(void *context, Vec r, Vec z)
{
  return Cycle(((LevelOf *)context)->t, ((LevelOf *)context)->k, r, z);
}

static PetscErrorCode Estimate(void *context, int k, PetscReal *largest)
{
  LevelOf                         of    = {context, k};
  const SetkaTriangleLevel *const level = &of.t->level[k];

  PetscFunctionBegin;
  /* Scaled so that soft regions have as much energy as stiff ones. */
  PetscCall(MatGetDiagonal(level->A, level->r));
  PetscCall(VecSqrtAbs(level->r));
  PetscCall(VecReciprocal(level->r));
  PetscCall(SetkaVecSetRandom(level->z, k));
  PetscCall(VecPointwiseMult(level->z, level->z, level->r));
  PetscCall(SetkaKuznetsovLanczos(
      (SetkaLanczos){MultiplyLevel, ApplyLevel, &of, .negative_A = (PetscBool)(of.t->sign < 0)}, level->z, largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResetLevels(SetkaTriangles *t)
{
  PetscFunctionBegin;
  for (SetkaTriangleLevel *level = t->level; level < t->level + SETKA_KUZNETSOV_LEVELS; level++) {
    Vec *const vectors[] = {&level->inverse, &level->y, &level->e, &level->r, &level->z};

    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
    PetscCall(MatDestroy(&level->A));
    PetscCall(MatDestroy(&level->Q));
  }
  PetscCall(SetkaCoarseReset(&t->coarsest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTrianglesReset(SetkaTriangles *t)
{
  PetscFunctionBegin;
  PetscCall(ResetLevels(t));
  PetscCall(SetkaHierarchyReset(&t->hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sign of the diagonal in the rows that hold more than that. */
static PetscErrorCode CheckMatrix(Mat aij, PetscReal *sign)
{
  const MPI_Comm comm      = PetscObjectComm((PetscObject)aij);
  SetkaDecoupled decoupled = {0}, found;
  PetscBool      symmetric;

  PetscFunctionBegin;
  PetscCall(SetkaMatIsHermitian(aij, &symmetric));
  PetscCheck(symmetric, comm, PETSC_ERR_ARG_WRONG,
             "kuznetsov needs a symmetric matrix on triangles. Zero the columns of Dirichlet rows too, with "
             "MatZeroRowsColumns(), or use -pc_type gmg");
  PetscCall(SetkaDecoupledFind(aij, &decoupled));
  found = decoupled;
  PetscCall(SetkaDecoupledReset(&decoupled));
  PetscCheck(found.sign && found.zero_row < 0, comm, PETSC_ERR_ARG_WRONG,
             "kuznetsov needs a definite matrix, but the diagonal entry of row %" PetscInt_FMT
             " is zero or has the wrong sign. For an indefinite one try -ksp_type preonly -pc_type lu",
             found.zero_row >= 0 ? found.zero_row : found.odd_row);
  *sign = (PetscReal)found.sign;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildHierarchy(PC pc, Mat aij, const SetkaKuznetsovSettings *settings, SetkaHierarchy *h)
{
  PetscBool current = PETSC_FALSE;

  PetscFunctionBegin;
  if (h->levels) PetscCall(SetkaHierarchyIsCurrent(h, pc, aij, &current));
  if (current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaHierarchyReset(h));
  PetscCall(SetkaHierarchyBuild(pc, aij, &(SetkaHierarchyRequest){.levels = settings->levels}, h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTrianglesSetUp(PC pc, Mat aij, const SetkaKuznetsovSettings *settings, SetkaKuznetsovBounds *bounds,
                                   SetkaTriangles *t)
{
  PetscBool failed;

  PetscFunctionBegin;
  PetscCall(ResetLevels(t));
  PetscCall(SetkaPCCheckFinite(pc, aij, &failed));
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckMatrix(aij, &t->sign));
  PetscCall(BuildHierarchy(pc, aij, settings, &t->hierarchy));
  *bounds   = (SetkaKuznetsovBounds){.levels  = (int)PetscMin(t->hierarchy.levels, SETKA_KUZNETSOV_LEVELS),
                                     .theorem = &equilateral};
  t->bounds = bounds;
  PetscCall(PetscObjectReference((PetscObject)aij));
  t->level[0].A = aij;
  for (int k = 0; k < bounds->levels; k++) {
    SetkaTriangleLevel *const level = &t->level[k];
    PetscInt                  rows;

    PetscCall(MatGetSize(level->A, &rows, NULL));
    bounds->level[k].unknowns = rows;
    if (k > 0) PetscCall(MatCreateVecs(level->A, &level->e, &level->y));
    if (k > 0) PetscCall(MatCreateVecs(level->A, &level->z, &level->r));
    if (k < bounds->levels - 1)
      PetscCall(SetkaEliminateMidpoints(t->hierarchy.P[k], t->sign, level, &level[1].A, &bounds->level[k].c));
  }
  PetscCall(SetkaCoarseSetUp(&(SetkaProblem){.pc = pc, .A = aij}, &(SetkaChain){.rest = t->level[bounds->levels - 1].A},
                             &t->coarsest));
  PetscCall(SetkaKuznetsovBoundLevels(bounds, settings, Estimate, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}
