/*
  Weights d with d_i a_ij = d_j a_ji are fixed along a spanning forest of the graph, and checked on all other edges. A rank
  grows its trees in the order of the rows, as disjoint sets; then trees that meet across ranks adopt one another's scale.
*/
#include "sys/scaling.h"
#include <petscsf.h>
#include "sys/matrix.h"

#define TOLERANCE 1e-9  /* of a ratio of weights, which has gathered the rounding of a long path */
#define NOISE     1e-13 /* an entry that is so small against its diagonal may be what cancellation has left */
/* Uniform convection is symmetric too under weights that grow exponentially. No coefficient varies so much. */
#define WIDEST_CONTRAST 1e15
#define WIDEST_WEIGHTS  1e100

typedef struct {
  SetkaRows  rows, fetched; /* this rank's; and those of its ghosts, with global columns */
  PetscInt  *parent;
  PetscReal *weight;   /* relative to the parent */
  PetscReal *diagonal; /* of the own rows, and then of the ghosts */
  int        fits;
} Forest;

static PetscReal Entry(const SetkaCSR *part, PetscInt i, PetscInt j)
{
  return PetscRealPart(SetkaCSREntry(part, i, j));
}

/* d_i / d_j for the entries of an edge; 0 if they say nothing, and negative if no weights can match them. */
static PetscReal Ratio(PetscReal ij, PetscReal ii, PetscReal ji, PetscReal jj)
{
  const PetscBool negligible[2] = {PetscAbsReal(ij) <= NOISE * PetscAbsReal(ii),
                                   PetscAbsReal(ji) <= NOISE * PetscAbsReal(jj)};

  if (negligible[0] && negligible[1]) return 0;
  if (ij == 0 || ji == 0) return -1;
  return (ii < 0) == (jj < 0) ? ji / ij : -ji / ij;
}

static PetscInt Root(Forest *forest, PetscInt i)
{
  PetscInt *const parent = forest->parent;
  PetscInt        root   = i;
  PetscReal       weight = 1;

  for (; parent[root] != root; root = parent[root]) weight *= forest->weight[root];
  while (parent[i] != root) {
    const PetscInt  next = parent[i];
    const PetscReal own  = forest->weight[i];

    parent[i] = root, forest->weight[i] = weight;
    i = next, weight /= own;
  }
  return root;
}

static void Join(Forest *forest, PetscInt i, PetscInt j, PetscReal ratio)
{
  const PetscInt  a = Root(forest, i), b = Root(forest, j);
  const PetscReal roots = ratio * forest->weight[j] / forest->weight[i]; /* d_a / d_b */

  if (a == b) forest->fits = PetscAbsReal(roots - 1) < TOLERANCE;
  else if (!(roots < WIDEST_WEIGHTS && roots > 1 / WIDEST_WEIGHTS)) forest->fits = 0;
  else if (a > b) forest->parent[a] = b, forest->weight[a] = roots;
  else forest->parent[b] = a, forest->weight[b] = 1 / roots;
}

static void GrowTrees(Forest *forest)
{
  const SetkaCSR *const own = &forest->rows.own;

  for (PetscInt i = 0; i < forest->rows.count && forest->fits; i++) {
    forest->parent[i] = i, forest->weight[i] = 1, forest->diagonal[i] = Entry(own, i, i);
    forest->fits = forest->diagonal[i] != 0;
    for (PetscInt e = own->start[i]; e < own->start[i + 1] && forest->fits; e++) {
      const PetscInt  j  = own->column[e];
      const PetscReal ij = PetscRealPart(own->value[e]), ji = Entry(own, j, i);

      /* A pair of entries is left to the later of its rows. */
      if (j == i || ij == 0 || (ji != 0 && j > i) || (ji == 0 && !SetkaRowIsCoupled(&forest->rows, j))) continue;
      const PetscReal ratio = Ratio(ij, forest->diagonal[i], ji, j < i ? forest->diagonal[j] : Entry(own, j, j));

      if (ratio < 0) forest->fits = 0;
      else if (ratio > 0) Join(forest, i, j, ratio);
    }
  }
}

static PetscBool GhostIsCoupled(const Forest *forest, PetscInt g)
{
  const SetkaCSR *const part = &forest->fetched.own;

  for (PetscInt e = part->start[g]; e < part->start[g + 1]; e++)
    if (part->value[e] != 0 && part->column[e] != forest->rows.ghost_global[g]) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* What a tree or a row knows of the whole: its lowest global row, and the weight relative to that. */
typedef struct {
  PetscReal origin, weight;
} Scale;

/* A tree adopts the scale of a ghost with a lower origin, and checks that of one with the same. Returns whether any did adopt. */
static int Adopt(Forest *forest, Scale tree[], const Scale ghost[])
{
  const SetkaRows *const rows    = &forest->rows;
  int                    adopted = 0;

  for (PetscInt i = 0; i < rows->count; i++)
    for (PetscInt e = rows->ghost.start[i]; e < rows->ghost.start[i + 1]; e++) {
      const PetscInt  g     = rows->ghost.column[e];
      Scale *const    own   = &tree[forest->parent[i]];
      const PetscReal ji    = Entry(&forest->fetched.own, g, rows->first + i);
      const PetscReal ratio = ji == 0 && !GhostIsCoupled(forest, g)
                                  ? 0
                                  : Ratio(PetscRealPart(rows->ghost.value[e]), forest->diagonal[i], ji,
                                          Entry(&forest->fetched.own, g, rows->ghost_global[g]));
      const PetscReal root  = ratio * ghost[g].weight / forest->weight[i];

      if (ratio == 0 || rows->ghost.value[e] == 0) continue;
      if (!(root < WIDEST_WEIGHTS && root > 1 / WIDEST_WEIGHTS)) forest->fits = 0;
      else if (ghost[g].origin < own->origin) *own = (Scale){ghost[g].origin, root}, adopted = 1;
      else if (ghost[g].origin == own->origin && PetscAbsReal(root / own->weight - 1) >= TOLERANCE) forest->fits = 0;
    }
  return adopted;
}

static PetscErrorCode JoinRanks(Mat aij, Forest *forest)
{
  const MPI_Comm         comm = PetscObjectComm((PetscObject)aij);
  const SetkaRows *const rows = &forest->rows;
  Scale                 *tree, *own, *ghost;
  PetscLayout            layout;
  PetscSF                sf;
  IS                     wanted, all;
  Mat                   *fetched;
  MPI_Datatype           pair;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(aij, &layout, NULL));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, rows->ghosts, rows->ghost_global, PETSC_USE_POINTER, &wanted));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, layout->N, 0, 1, &all));
  PetscCall(MatCreateSubMatrices(aij, 1, &wanted, &all, MAT_INITIAL_MATRIX, &fetched));
  PetscCall(SetkaMatGetRows(fetched[0], &forest->fetched));
  PetscCall(SetkaGhostSF(aij, rows->ghosts, rows->ghost_global, &sf));
  PetscCallMPI(MPI_Type_contiguous(2, MPIU_REAL, &pair));
  PetscCallMPI(MPI_Type_commit(&pair));
  PetscCall(PetscMalloc3(rows->count, &tree, rows->count, &own, rows->ghosts, &ghost));
  for (PetscInt i = 0; i < rows->count; i++) tree[i] = (Scale){(PetscReal)(rows->first + i), 1};
  for (int state[2] = {1, 0}; state[0] && !state[1];) {
    for (PetscInt i = 0; i < rows->count; i++)
      own[i] = (Scale){tree[forest->parent[i]].origin, tree[forest->parent[i]].weight * forest->weight[i]};
    PetscCall(SetkaSFBroadcast(sf, pair, own, ghost));
    state[0] = Adopt(forest, tree, ghost), state[1] = !forest->fits;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, state, 2, MPI_INT, MPI_MAX, comm));
    forest->fits = !state[1];
  }
  for (PetscInt i = 0; i < rows->count; i++) forest->weight[i] = own[i].weight;
  PetscCall(PetscFree3(tree, own, ghost));
  PetscCall(PetscSFDestroy(&sf));
  PetscCallMPI(MPI_Type_free(&pair));
  PetscCall(SetkaMatRestoreRows(fetched[0], &forest->fetched));
  PetscCall(MatDestroySubMatrices(1, &fetched));
  PetscCall(ISDestroy(&wanted));
  PetscCall(ISDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the weights are not all 1, and leave a diagonal that a coefficient can explain; a penalty has any size. */
static PetscErrorCode IsUseful(MPI_Comm comm, const Forest *forest, PetscBool *useful)
{
  const SetkaRows *const rows    = &forest->rows;
  PetscReal              most[3] = {0, 0, 0}; /* of d - 1, the new diagonal, and its inverse */

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows->count; i++) {
    const PetscReal diagonal = PetscAbsReal(forest->diagonal[i]);

    most[0] = PetscMax(most[0], PetscAbsReal(forest->weight[i] - 1));
    if (SetkaRowOffDiagonal(rows, i) < 1e-3 * diagonal) continue;
    most[1] = PetscMax(most[1], diagonal * forest->weight[i]);
    most[2] = PetscMax(most[2], 1 / (diagonal * forest->weight[i]));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 3, MPIU_REAL, MPIU_MAX, comm));
  *useful = (PetscBool)(most[0] > TOLERANCE && most[1] * most[2] < WIDEST_CONTRAST);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves d NULL if there are none. They have the sign of the diagonal. */
static PetscErrorCode FindWeights(Mat aij, Vec *d)
{
  const MPI_Comm comm   = PetscObjectComm((PetscObject)aij);
  Forest         forest = {.fits = 1};
  PetscBool      useful = PETSC_FALSE;
  PetscScalar   *values;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(aij, &forest.rows));
  const PetscInt count = forest.rows.count;

  PetscCall(PetscMalloc3(count, &forest.parent, count, &forest.weight, count, &forest.diagonal));
  GrowTrees(&forest);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &forest.fits, 1, MPI_INT, MPI_MIN, comm));
  for (PetscInt i = 0; i < count && forest.fits; i++) (void)Root(&forest, i);
  if (forest.fits && forest.rows.ghost.start) PetscCall(JoinRanks(aij, &forest));
  if (forest.fits) PetscCall(IsUseful(comm, &forest, &useful));
  PetscCall(SetkaMatRestoreRows(aij, &forest.rows));
  if (useful) {
    PetscCall(MatCreateVecs(aij, NULL, d));
    PetscCall(VecGetArrayWrite(*d, &values));
    for (PetscInt i = 0; i < count; i++) values[i] = copysign(forest.weight[i], forest.diagonal[i]);
    PetscCall(VecRestoreArrayWrite(*d, &values));
  }
  PetscCall(PetscFree3(forest.parent, forest.weight, forest.diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far the rows of A C are from adding up to zero, in the sum over all, each against its diagonal. */
static PetscErrorCode Imbalance(Mat aij, Vec c, Vec diagonal, Vec work, PetscReal *imbalance)
{
  PetscInt     rows;
  PetscScalar *share;

  PetscFunctionBegin;
  PetscCall(MatMult(aij, c, work));
  PetscCall(VecPointwiseDivide(work, work, diagonal));
  PetscCall(VecPointwiseDivide(work, work, c));
  /* A wall or a mass makes a sum positive, but only the wrong scale of a neighbour makes it negative. */
  PetscCall(VecGetLocalSize(work, &rows));
  PetscCall(VecGetArray(work, &share));
  for (PetscInt i = 0; i < rows; i++) share[i] = PetscClipInterval(-PetscRealPart(share[i]) - TOLERANCE, 0, 1);
  PetscCall(VecRestoreArray(work, &share));
  PetscCall(VecNorm(work, NORM_1, imbalance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* D A and A D^-1 are both symmetric. Multigrid wants the one whose smooth vectors are near constants. */
static PetscErrorCode ChooseSide(Mat aij, SetkaScaling *scaling)
{
  Vec       c, diagonal;
  PetscReal imbalance[2];

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(aij, &c, &diagonal));
  PetscCall(MatGetDiagonal(aij, diagonal));
  PetscCall(VecSet(c, 1));
  PetscCall(Imbalance(aij, c, diagonal, scaling->work, &imbalance[0]));
  PetscCall(VecPointwiseDivide(c, c, scaling->factors));
  imbalance[1] = 0;
  if (imbalance[0] > 0) PetscCall(Imbalance(aij, c, diagonal, scaling->work, &imbalance[1]));
  /* Scaled columns change what the norm of B r means, so they must explain all of it. */
  scaling->columns = (PetscBool)(imbalance[1] < 1e-3 * imbalance[0]);
  if (scaling->columns) PetscCall(VecCopy(c, scaling->factors));
  PetscCall(VecDestroy(&c));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaScalingFind(Mat aij, SetkaScaling *scaling)
{
  PetscFunctionBegin;
  if (!PetscDefined(USE_COMPLEX)) PetscCall(FindWeights(aij, &scaling->factors));
  if (!scaling->factors) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(scaling->factors, &scaling->work));
  PetscCall(ChooseSide(aij, scaling));
  PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, &scaling->S));
  PetscCall(SetkaMatPassOnProperties(aij, scaling->S));
  if (scaling->columns) PetscCall(MatSetNullSpace(scaling->S, NULL));
  PetscCall(MatDiagonalScale(scaling->S, scaling->columns ? NULL : scaling->factors,
                             scaling->columns ? scaling->factors : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaScalingGetColumnRange(const SetkaScaling *scaling, PetscReal *range)
{
  PetscReal least = 1, most = 1;

  PetscFunctionBegin;
  if (scaling->S && scaling->columns) {
    PetscCall(VecCopy(scaling->factors, scaling->work));
    PetscCall(VecAbs(scaling->work));
    PetscCall(VecMin(scaling->work, NULL, &least));
    PetscCall(VecMax(scaling->work, NULL, &most));
  }
  *range = most / least;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaScalingApply(const SetkaScaling *scaling, PetscBool                      transpose,
                                 PetscErrorCode (*apply)(void *context, Vec b, Vec x), void *context, Vec b, Vec x)
{
  const PetscBool before = (PetscBool)(scaling->factors && !scaling->columns == !transpose);

  PetscFunctionBegin;
  if (before) PetscCall(VecPointwiseMult(scaling->work, scaling->factors, b));
  PetscCall(apply(context, before ? scaling->work : b, x));
  if (scaling->factors && !before) PetscCall(VecPointwiseMult(x, scaling->factors, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaScalingReset(SetkaScaling *scaling)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&scaling->S));
  PetscCall(VecDestroy(&scaling->factors));
  PetscCall(VecDestroy(&scaling->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
