#include "multilevel/algebraic/interleave.h"
#include "multilevel/algebraic/nodes.h"
#include "sys/matrix.h"
#include "sys/random.h"

/* Of the entries that lead to other ranks, of the rows whose first twin lies there, and of those whose couplings cancel. */
#define LEAST_SHARE 0.25

enum { SAMPLES = 128 };

/* Arrays by columns have this rank's first, and then the ghosts. */
typedef struct {
  SetkaRows   rows;
  PetscSF     sf;
  PetscInt64 *pattern; /* a hash of it */
  PetscInt   *start;   /* the new number of a node's first twin */
  PetscInt   *leader;  /* by rows: the column of that twin, */
  PetscInt   *earlier; /* and how many come before the row itself */
} Twins;

static PetscInt Length(const SetkaRows *rows, PetscInt i)
{
  return rows->own.start[i + 1] - rows->own.start[i] +
         (rows->ghost.start ? rows->ghost.start[i + 1] - rows->ghost.start[i] : 0);
}

/* That of the k-th entry of row i. */
static PetscInt Column(const SetkaRows *rows, PetscInt i, PetscInt k)
{
  const PetscInt own = rows->own.start[i + 1] - rows->own.start[i];

  return k < own ? rows->own.column[rows->own.start[i] + k]
                 : rows->count + rows->ghost.column[rows->ghost.start[i] + k - own];
}

static PetscInt Global(const SetkaRows *rows, PetscInt column)
{
  return column < rows->count ? rows->first + column : rows->ghost_global[column - rows->count];
}

static PetscErrorCode IsShare(MPI_Comm comm, PetscInt part, PetscInt whole, PetscBool *is)
{
  PetscReal excess = (PetscReal)part - LEAST_SHARE * (PetscReal)whole;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &excess, 1, MPIU_REAL, MPIU_SUM, comm));
  *is = (PetscBool)(excess > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Twins are among each other's columns, unless the diagonal has gaps; then the numbers are not used. */
static PetscErrorCode NumberTwins(MPI_Comm comm, Twins *twins, PetscBool *apart)
{
  const SetkaRows *const rows  = &twins->rows;
  PetscInt               count = 0, before, away = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows->count; i++) {
    uint64_t hash = 0;

    for (PetscInt k = 0; k < Length(rows, i); k++) hash += SetkaMix((uint64_t)Global(rows, Column(rows, i, k)));
    twins->pattern[i] = (PetscInt64)(hash >> 1);
  }
  PetscCall(SetkaSFBroadcast(twins->sf, MPIU_INT64, twins->pattern, twins->pattern + rows->count));
  for (PetscInt i = 0; i < rows->count; i++) {
    PetscInt size = 0;

    twins->leader[i] = i, twins->earlier[i] = 0, twins->start[i] = count;
    for (PetscInt k = 0; k < Length(rows, i); k++) {
      const PetscInt j = Column(rows, i, k);

      if (twins->pattern[j] != twins->pattern[i]) continue;
      size++, twins->earlier[i] += Global(rows, j) < Global(rows, i);
      if (Global(rows, j) < Global(rows, twins->leader[i])) twins->leader[i] = j;
    }
    count += twins->earlier[i] ? 0 : size, away += twins->leader[i] >= rows->count;
  }
  PetscCallMPI(MPI_Scan(&count, &before, 1, MPIU_INT, MPI_SUM, comm));
  for (PetscInt i = 0; i < rows->count; i++) twins->start[i] += before - count;
  PetscCall(SetkaSFBroadcast(twins->sf, MPIU_INT, twins->start, twins->start + rows->count));
  PetscFunctionReturn(IsShare(comm, away, rows->count, apart));
}

/* Leaves no numbers if few twins are apart. */
static PetscErrorCode NumberByTwins(Mat aij, const SetkaRows *rows, PetscInt **number)
{
  const MPI_Comm comm  = PetscObjectComm((PetscObject)aij);
  const PetscInt count = rows->count, columns = count + rows->ghosts;
  Twins          twins = {.rows = *rows};
  PetscBool      apart = PETSC_FALSE;

  PetscFunctionBegin;
  if (rows->ghost.start)
    PetscCall(IsShare(comm, rows->ghost.start[count], rows->ghost.start[count] + rows->own.start[count], &apart));
  if (!apart) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaGhostSF(aij, rows->ghosts, rows->ghost_global, &twins.sf));
  PetscCall(PetscMalloc4(columns + 1, &twins.pattern, columns + 1, &twins.start, count, &twins.leader, count,
                         &twins.earlier));
  PetscCall(NumberTwins(comm, &twins, &apart));
  if (apart) PetscCall(PetscMalloc1(count + 1, number));
  for (PetscInt i = 0; apart && i < count; i++) (*number)[i] = twins.start[twins.leader[i]] + twins.earlier[i];
  PetscCall(PetscFree4(twins.pattern, twins.start, twins.leader, twins.earlier));
  PetscCall(PetscSFDestroy(&twins.sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasColumn(const SetkaRows *rows, PetscInt i, PetscInt global)
{
  for (PetscInt k = 0; k < Length(rows, i); k++)
    if (Global(rows, Column(rows, i, k)) == global) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Whether row i has couplings to each other range that cancel, and lead mostly to the nodes that it reaches in its own. */
static PetscBool SuitsRanges(const SetkaRows *rows, PetscInt i, PetscInt size, PetscInt range)
{
  const PetscInt own = rows->own.start[i + 1] - rows->own.start[i], mine = (rows->first + i) / range;
  PetscReal      sum[SETKA_MOST_GUESSED] = {0}, total[SETKA_MOST_GUESSED] = {0};
  PetscInt       lead = 0;

  for (PetscInt k = 0; k < Length(rows, i); k++) {
    const PetscInt    j = Global(rows, Column(rows, i, k));
    const PetscScalar a =
        k < own ? rows->own.value[rows->own.start[i] + k] : rows->ghost.value[rows->ghost.start[i] + k - own];

    sum[j / range] += PetscRealPart(a), total[j / range] += PetscAbsScalar(a);
  }
  for (PetscInt c = 0; c < size; c++)
    if (c != mine && !(PetscAbsReal(sum[c]) < SETKA_CANCELLED * total[c])) return PETSC_FALSE;
  for (PetscInt k = 0; k < PetscMin(Length(rows, i), SAMPLES); k++) {
    const PetscInt j = Global(rows, Column(rows, i, k));

    if (j / range != mine) lead += HasColumn(rows, i, mine * range + j % range) ? 1 : -1;
  }
  return (PetscBool)(lead > 0);
}

/* Leaves no numbers unless the components fill equal ranges. Next to a wall nothing cancels, so a share of the rows will do. */
static PetscErrorCode NumberByRanges(Mat aij, const SetkaRows *rows, PetscInt **number)
{
  PetscBool found = PETSC_FALSE;
  PetscInt  all;

  PetscFunctionBegin;
  PetscCall(MatGetSize(aij, &all, NULL));
  for (PetscInt size = SETKA_MOST_GUESSED; size > 1 && !found; size--) {
    const PetscInt range   = all / size;
    PetscInt       samples = 0, votes = 0;

    if (all % size) continue;
    for (; samples < PetscMin(SAMPLES, rows->count); samples++)
      votes += SuitsRanges(rows, (PetscInt)(SetkaMix((uint64_t)samples) % (uint64_t)rows->count), size, range);
    PetscCall(IsShare(PetscObjectComm((PetscObject)aij), votes, samples, &found));
    if (found) PetscCall(PetscMalloc1(rows->count + 1, number));
    for (PetscInt i = 0; found && i < rows->count; i++)
      (*number)[i] = (rows->first + i) % range * size + (rows->first + i) / range;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves none for a saddle point, which has a way of its own, or if the nodes can be found in place. */
static PetscErrorCode CreatePermutation(Mat aij, const SetkaRows *rows, const PetscInt number[], Mat *P)
{
  const MPI_Comm comm   = PetscObjectComm((PetscObject)aij);
  int            saddle = 0;
  SetkaNodes     nodes;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows->count; i++) saddle |= SetkaCSREntry(&rows->own, i, i) == 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &saddle, 1, MPI_INT, MPI_MAX, comm));
  PetscCall(SetkaNodesFind(aij, &nodes));
  PetscCall(PetscFree(nodes.unknown));
  if (saddle || nodes.size > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateAIJ(comm, rows->count, rows->count, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 1, NULL, P));
  for (PetscInt i = 0; i < rows->count; i++) PetscCall(MatSetValue(*P, rows->first + i, number[i], 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The null space, if there is no near-null one, serves the levels below as that. */
static PetscErrorCode PermuteModes(Mat aij, SetkaInterleaving *level)
{
  MatNullSpace space, permuted;
  const Vec   *vectors;
  Vec         *moved;
  PetscInt     count = 0;
  PetscBool    constant;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(aij, &space));
  if (!space) PetscCall(MatGetNullSpace(aij, &space));
  if (space) PetscCall(MatNullSpaceGetVecs(space, &constant, &count, &vectors));
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(level->base.coarse_b, count, &moved));
  for (PetscInt k = 0; k < count; k++) PetscCall(MatMultTranspose(level->P, vectors[k], moved[k]));
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)aij), constant, count, moved, &permuted));
  PetscCall(MatSetNearNullSpace(level->rest, permuted));
  PetscCall(MatNullSpaceDestroy(&permuted));
  PetscCall(VecDestroyVecs(count, &moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hold(SetkaLevel *base, SetkaPass pass PETSC_UNUSED, Vec b, Vec x)
{
  ((SetkaInterleaving *)base)->b = b, ((SetkaInterleaving *)base)->x = x;
  return PETSC_SUCCESS;
}

/* The level is the finest of an automatic cycle, so it is visited once, and from zero. */
static PetscErrorCode Down(SetkaLevel *base, SetkaPass pass PETSC_UNUSED)
{
  return MatMultTranspose(((SetkaInterleaving *)base)->P, ((SetkaInterleaving *)base)->b, base->coarse_b);
}

static PetscErrorCode Up(SetkaLevel *base, SetkaPass pass PETSC_UNUSED)
{
  return MatMult(((SetkaInterleaving *)base)->P, base->coarse_x, ((SetkaInterleaving *)base)->x);
}

static PetscErrorCode View(const SetkaLevel *base PETSC_UNUSED, PetscViewer viewer)
{
  return PetscViewerASCIIPrintf(viewer, "level 0: renumbered, so that the unknowns of a node come together\n");
}

PetscErrorCode SetkaInterleavingBuild(Mat aij, SetkaInterleaving *level, SetkaChain *chain)
{
  static const SetkaLevelOps ops = {Hold, Hold, Down, Up, View};
  SetkaRows                  rows;
  PetscInt                  *number = NULL;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(aij, &rows));
  PetscCall(NumberByTwins(aij, &rows, &number));
  if (!number) PetscCall(NumberByRanges(aij, &rows, &number));
  if (number) PetscCall(CreatePermutation(aij, &rows, number, &level->P));
  PetscCall(PetscFree(number));
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  if (!level->P) PetscFunctionReturn(PETSC_SUCCESS);
  level->base = (SetkaLevel){.ops = &ops, .cycle_index = 1};
  PetscCall(MatPtAP(aij, level->P, MAT_INITIAL_MATRIX, 1, &level->rest));
  PetscCall(MatProductClear(level->rest));
  PetscCall(MatCreateVecs(level->rest, &level->base.coarse_x, &level->base.coarse_b));
  PetscCall(PermuteModes(aij, level));
  *chain = (SetkaChain){&level->base, &level->base, level->rest, 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaInterleavingReset(SetkaInterleaving *level)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&level->P));
  PetscCall(MatDestroy(&level->rest));
  PetscCall(VecDestroy(&level->base.coarse_b));
  PetscCall(VecDestroy(&level->base.coarse_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
