/*
  The auxiliary operator. An entry -w that leads k steps along an axis gives w k / 2 to each of the k edges on its way, and
  its mirror image gives the rest. A linear function along that axis then has the same energy in both operators. The fourth-
  order Laplacian, for one, becomes that of second order.
*/
#include <petscdm.h>
#include "mesh/grid.h"
#include "multilevel/auxiliary/auxiliary.h"
#include "sys/csr.h"
#include "sys/matrix.h"

#define LONGEST_WAY 8     /* steps; a longer link is left to the patch */
#define MISFITS     0.1   /* of the rows, at most */
#define ROUNDING    1e-12 /* of a sum, over the diagonal entry */
#define LIKE        2     /* the diagonals of a row that fits are within this factor */

/* A link that leaves this rank's box or its axes. */
typedef struct {
  PetscInt  from[3], step[3];
  PetscReal weight;
} Detour;

typedef struct {
  SetkaGrid grid;
  PetscInt  reach; /* of the regular rows, along the axes */
  SetkaRows rows;
  PetscInt  count, nodes; /* the rows that are on the grid: this rank's, and all */
  PetscInt  n[3], stride[3],
      first; /* a box in which this rank's rows are in natural order, and the place of the first */

  const PetscScalar *diagonal, *ground; /* the latter over the diagonal */
  PetscScalar       *follows;           /* by own and then ghost columns: a node's value where its neighbours have 1 */
  PetscScalar       *misfit;
  PetscInt           misfits;

  /* 2 dim + 1 for each row, in the order of their columns away from the faces: at first the weights of the edges */
  PetscScalar   *value;
  PetscSegBuffer detours;
  size_t         links; /* in it */
} Builder;

static void Advance(const Builder *builder, PetscInt place[3])
{
  for (int d = 0; d < 3 && ++place[d] == builder->n[d]; d++) place[d] = 0;
}

static void StartOfBox(const Builder *builder, PetscInt place[3])
{
  for (int d = 0; d < 3; d++) place[d] = builder->first / builder->stride[d] % builder->n[d];
}

static PetscErrorCode FindBox(MPI_Comm comm, Builder *builder)
{
  const SetkaGrid *const grid = &builder->grid;
  PetscMPIInt            rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  SetkaGridBoxOfRank(grid, rank, builder->n);
  builder->stride[0] = 1, builder->stride[1] = builder->n[0], builder->stride[2] = builder->n[0] * builder->n[1];
  builder->first = grid->source == SETKA_GRID_DMDA ? 0 : builder->rows.first;
  builder->nodes = grid->n[0] * grid->n[1] * grid->n[2];
  builder->count = PetscClipInterval(builder->nodes - builder->rows.first, 0, builder->rows.count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sums of the coupled rows over their diagonal entries, and how much of them is negative and positive. */
static PetscErrorCode AddUp(Mat A, PetscBool transpose, Vec follows, Vec diagonal, Vec sums, PetscReal mass[2])
{
  PetscScalar net;
  PetscReal   all;

  PetscFunctionBegin;
  PetscCall((transpose ? MatMultTranspose : MatMult)(A, follows, sums));
  PetscCall(VecPointwiseDivide(sums, sums, diagonal));
  PetscCall(VecSum(sums, &net));
  PetscCall(VecNorm(sums, NORM_1, &all));
  mass[0] = (all - PetscRealPart(net)) / 2, mass[1] = (all + PetscRealPart(net)) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What ties each row to the ground, a decoupled neighbour included. A scheme that conserves has that in its column sums. */
static PetscErrorCode FindGround(Mat A, Vec diagonal, Builder *builder, Vec ground)
{
  const SetkaRows *const rows = &builder->rows;
  PetscReal              mass[2][2];
  PetscScalar           *values;
  PetscSF                sf;
  Vec                    follows;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows->count; i++) {
    builder->follows[i] = SetkaRowIsCoupled(rows, i);
    if (i < builder->count || builder->diagonal[i] == 0) continue;
    builder->follows[i] =
        PetscClipInterval(1 - PetscRealPart(SetkaRowSummarise(rows, i).sum / builder->diagonal[i]), 0, 1);
  }
  if (rows->ghost.start) {
    PetscCall(SetkaGhostSF(A, rows->ghosts, rows->ghost_global, &sf));
    PetscCall(SetkaSFBroadcast(sf, MPIU_SCALAR, builder->follows, builder->follows + rows->count));
    PetscCall(PetscSFDestroy(&sf));
  }
  PetscCall(VecDuplicate(ground, &follows));
  PetscCall(VecGetArrayWrite(follows, &values));
  PetscCall(PetscArraycpy(values, builder->follows, rows->count));
  PetscCall(VecRestoreArrayWrite(follows, &values));
  PetscCall(AddUp(A, PETSC_FALSE, follows, diagonal, ground, mass[0]));
  if (mass[0][0] > mass[0][1] / 10 + ROUNDING * (PetscReal)builder->nodes) {
    PetscCall(AddUp(A, PETSC_TRUE, follows, diagonal, ground, mass[1]));
    if (mass[1][0] > mass[0][0] / 2) PetscCall(AddUp(A, PETSC_FALSE, follows, diagonal, ground, mass[0]));
  }
  PetscCall(VecDestroy(&follows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MarkMisfit(Builder *builder, PetscInt i)
{
  builder->misfits += builder->misfit[i] == 0, builder->misfit[i] = 1;
}

/* Takes the link from row i to own row j, if that runs along an axis of the box. */
static inline PetscBool AddStraight(Builder *builder, const PetscInt place[3], PetscInt i, PetscInt j, PetscReal weight)
{
  const PetscInt dim = builder->grid.dim, length = 2 * dim + 1, distance = PetscAbsInt(j - i);
  const int      d      = (distance >= builder->stride[1]) + (distance >= builder->stride[2]);
  const PetscInt stride = builder->stride[d], steps = distance == stride ? 1 : distance / stride;

  if (d >= dim || j >= builder->count || steps * stride != distance || steps > builder->reach ||
      (j < i ? place[d] < steps : place[d] + steps >= builder->n[d]))
    return PETSC_FALSE;
  for (PetscInt k = PetscMin(i, j); k < PetscMax(i, j); k += stride) {
    builder->value[(size_t)k * length + dim + 1 + d] += weight * (PetscReal)steps / 2;
    builder->value[(size_t)(k + stride) * length + dim - 1 - d] += weight * (PetscReal)steps / 2;
  }
  return PETSC_TRUE;
}

/* Between two global rows, on account of own row i. */
static PetscErrorCode AddDetour(Builder *builder, PetscInt i, PetscInt row, PetscInt column, PetscReal weight)
{
  Detour   link = {.weight = weight}, *kept;
  PetscInt way = 0, longest = 0;

  PetscFunctionBegin;
  if (column >= builder->nodes) way = LONGEST_WAY + 1;
  else {
    SetkaGridNodeOfRow(&builder->grid, row, link.from);
    SetkaGridNodeOfRow(&builder->grid, column, link.step);
  }
  for (int d = 0; d < 3 && way <= LONGEST_WAY; d++) {
    const PetscInt step = link.step[d] - link.from[d], n = builder->grid.n[d];

    link.step[d] = 2 * PetscAbsInt(step) <= n + 1 ? step : step > 0 ? step - n : step + n;
    way += PetscAbsInt(link.step[d]), longest = PetscMax(longest, PetscAbsInt(link.step[d]));
  }
  if (way > longest || way > builder->reach) MarkMisfit(builder, i);
  if (way > LONGEST_WAY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSegBufferGet(builder->detours, 1, &kept));
  *kept = link, builder->links++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsHopeless(const Builder *builder)
{
  return (PetscBool)((double)builder->misfits > MISFITS * (double)builder->nodes);
}

/*
  A row beyond the grid, such as a well, is eliminated. Each of its nodes is joined to the next by all that would then flow
  between those before and those after.
*/
static PetscErrorCode AddWell(Mat A, Builder *builder, PetscInt i)
{
  const PetscInt     row = builder->rows.first + i;
  const PetscInt    *column;
  const PetscScalar *value;
  PetscInt           length;
  PetscReal          all = 0, before = 0;

  PetscFunctionBegin;
  MarkMisfit(builder, i);
  PetscCall(MatGetRow(A, row, &length, &column, &value));
  for (PetscInt k = 0; k < length && column[k] < builder->nodes; k++) all += PetscAbsScalar(value[k]);
  for (PetscInt k = 1; k < length && column[k] < builder->nodes && builder->follows[i] != 0; k++) {
    before += PetscAbsScalar(value[k - 1]);
    PetscCall(AddDetour(builder, i, column[k - 1], column[k],
                        2 * before * (all - before) / PetscAbsScalar(builder->diagonal[i])));
  }
  PetscCall(MatRestoreRow(A, row, &length, &column, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLinks(Mat A, Builder *builder)
{
  const SetkaRows *const rows     = &builder->rows;
  const SetkaCSR *const  parts[2] = {&rows->own, &rows->ghost};
  PetscInt               place[3];

  PetscFunctionBegin;
  StartOfBox(builder, place);
  for (PetscInt i = 0; i < builder->count && !IsHopeless(builder); i++, Advance(builder, place))
    for (int p = 0; p < 2 && parts[p]->start; p++)
      for (PetscInt e = parts[p]->start[i]; e < parts[p]->start[i + 1]; e++) {
        const PetscInt  j      = parts[p]->column[e];
        const PetscReal weight = (PetscRealPart(builder->diagonal[i]) < 0 ? 1 : -1) * PetscRealPart(parts[p]->value[e]);

        if ((!p && j == i) || weight == 0 || builder->follows[p * rows->count + j] == 0) continue;
        if (p || !AddStraight(builder, place, i, j, weight))
          PetscCall(AddDetour(builder, i, rows->first + i, p ? rows->ghost_global[j] : rows->first + j, weight));
      }
  for (PetscInt i = builder->count; i < rows->count; i++) PetscCall(AddWell(A, builder, i));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Neighbour(const SetkaGrid *grid, PetscInt node[3], int d, PetscInt step)
{
  node[d] = (node[d] + step + grid->n[d]) % grid->n[d];
  return SetkaGridRowOfNode(grid, node);
}

/* Every row gets all its neighbours, round the ends of the grid too, so that the detours find their places. */
static PetscErrorCode Assemble(MPI_Comm comm, PetscReal sign, Builder *builder, Mat *stencil)
{
  const PetscInt dim = builder->grid.dim, length = 2 * dim + 1;
  PetscInt      *start, *column, place[3];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(builder->count + 1, &start));
  PetscCall(PetscMalloc1((size_t)builder->count * length, &column));
  StartOfBox(builder, place);
  for (PetscInt i = 0; i <= builder->count; i++) start[i] = i * length;
  for (PetscInt i = 0; i < builder->count; i++, Advance(builder, place)) {
    PetscScalar *const value = builder->value + start[i] + dim;
    PetscInt *const    near = column + start[i] + dim, row = *near = builder->rows.first + i;
    PetscScalar        sum    = PetscAbsScalar(builder->diagonal[i]) * PetscMax(PetscRealPart(builder->ground[i]), 0);
    PetscBool          sorted = PETSC_TRUE;

    for (int d = 0; d < dim; d++)
      for (PetscInt side = -1; side <= 1; side += 2) {
        PetscInt node[3];

        sum += value[side * (d + 1)], value[side * (d + 1)] *= -sign;
        near[side * (d + 1)] = row + side * builder->stride[d];
        if (place[d] + side >= 0 && place[d] + side < builder->n[d]) continue;
        SetkaGridNodeOfRow(&builder->grid, row, node);
        near[side * (d + 1)] = Neighbour(&builder->grid, node, d, side), sorted = PETSC_FALSE;
      }
    *value = sign * sum + (builder->follows[i] != 0 ? 0 : builder->diagonal[i]);
    if (!sorted) PetscCall(PetscSortIntWithScalarArray(length, near - dim, value - dim));
  }
  PetscCall(SetkaMatFromCSR(comm, builder->count, builder->count, &start, &column, &builder->value, stencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddDetours(PetscReal sign, const Builder *builder, Mat stencil)
{
  Detour *link;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferExtractInPlace(builder->detours, &link));
  for (const Detour *const end = link + builder->links; link < end; link++)
    for (int d = 0; d < 3; d++)
      for (PetscInt k = 0, steps = PetscAbsInt(link->step[d]); k < steps; k++) {
        const PetscScalar w = sign * link->weight * (PetscReal)steps / 2, edge[4] = {w, -w, -w, w};
        PetscInt          ends[2] = {SetkaGridRowOfNode(&builder->grid, link->from)};

        ends[1] = Neighbour(&builder->grid, link->from, d, link->step[d] / steps);
        PetscCall(MatSetValues(stencil, 2, ends, 2, ends, edge, ADD_VALUES));
      }
  PetscCall(MatAssemblyBegin(stencil, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(stencil, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row of another scale or sign is a misfit too. One that has nothing left on its diagonal gets that of the matrix. */
static PetscErrorCode CompareDiagonals(PetscReal sign, Builder *builder, Mat stencil)
{
  PetscScalar *values;
  Vec          diagonal;
  int          mended = 0;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(stencil, &diagonal, NULL));
  PetscCall(MatGetDiagonal(stencil, diagonal));
  PetscCall(VecGetArray(diagonal, &values));
  for (PetscInt i = 0; i < builder->count; i++) {
    const PetscReal theirs = PetscRealPart(builder->diagonal[i]), ratio = PetscRealPart(values[i]) / theirs;

    if (ratio < LIKE && ratio * LIKE > 1) continue;
    MarkMisfit(builder, i);
    if (sign * PetscRealPart(values[i]) <= ROUNDING * PetscAbsReal(theirs))
      values[i] = sign * PetscAbsReal(theirs), mended = 1;
  }
  PetscCall(VecRestoreArray(diagonal, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &mended, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)stencil)));
  if (mended) PetscCall(MatDiagonalSet(stencil, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Mat A, Builder *builder, Mat *stencil)
{
  enum { MISFIT, NO_DIAGONAL, NEGATIVE, SIGN, FINDINGS };
  const MPI_Comm comm            = PetscObjectComm((PetscObject)A);
  PetscInt       found[FINDINGS] = {0};

  PetscFunctionBegin;
  PetscCall(AddLinks(A, builder));
  for (PetscInt i = 0; i < builder->rows.count; i++) {
    found[NO_DIAGONAL] += builder->diagonal[i] == 0, found[NEGATIVE] += PetscRealPart(builder->ground[i]) < -ROUNDING;
    if (builder->follows[i] != 0) found[SIGN] += PetscRealPart(builder->diagonal[i]) < 0 ? -1 : 1;
  }
  found[MISFIT] = builder->misfits;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, FINDINGS, MPIU_INT, MPI_SUM, comm));
  /* Negative sums are left out, which is right only next to the walls of a wide stencil. Throughout, they are waves. */
  if (found[NO_DIAGONAL] || found[NEGATIVE] > builder->nodes / 4 ||
      (double)found[MISFIT] > MISFITS * (double)builder->nodes)
    PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal sign = found[SIGN] < 0 ? -1 : 1;

  PetscCall(Assemble(comm, sign, builder, stencil));
  PetscCall(AddDetours(sign, builder, *stencil));
  PetscCall(CompareDiagonals(sign, builder, *stencil));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &builder->misfits, 1, MPIU_INT, MPI_SUM, comm));
  if (IsHopeless(builder)) PetscCall(MatDestroy(stencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaAuxiliaryOperator(const SetkaProblem *problem, Mat *stencil, Vec *misfits)
{
  const Mat A       = problem->A;
  Builder   builder = {0};
  Vec       diagonal, ground;
  DM        dm;

  PetscFunctionBegin;
  *stencil = NULL, *misfits = NULL;
  PetscCall(PCGetDM(problem->pc, &dm));
  PetscCall(SetkaGridFindStar(A, dm, &builder.grid, &builder.reach));
  if (!builder.grid.source) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatGetRows(A, &builder.rows));
  PetscCall(FindBox(PetscObjectComm((PetscObject)A), &builder));
  PetscCall(MatCreateVecs(A, &diagonal, &ground));
  PetscCall(VecDuplicate(ground, misfits));
  PetscCall(VecZeroEntries(*misfits));
  PetscCall(PetscMalloc1(builder.rows.count + builder.rows.ghosts, &builder.follows));
  PetscCall(PetscCalloc1((size_t)builder.count * (2 * builder.grid.dim + 1), &builder.value));
  PetscCall(PetscSegBufferCreate(sizeof(Detour), 1024, &builder.detours));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecGetArrayRead(diagonal, &builder.diagonal));
  PetscCall(FindGround(A, diagonal, &builder, ground));
  PetscCall(VecGetArrayRead(ground, &builder.ground));
  PetscCall(VecGetArray(*misfits, &builder.misfit));
  PetscCall(Build(A, &builder, stencil));
  PetscCall(VecRestoreArray(*misfits, &builder.misfit));
  PetscCall(VecRestoreArrayRead(ground, &builder.ground));
  PetscCall(VecRestoreArrayRead(diagonal, &builder.diagonal));
  PetscCall(SetkaMatRestoreRows(A, &builder.rows));
  PetscCall(MatGetDM(A, &dm));
  if (!*stencil) PetscCall(VecDestroy(misfits));
  else if (dm) PetscCall(MatSetDM(*stencil, dm));
  PetscCall(PetscSegBufferDestroy(&builder.detours));
  PetscCall(PetscFree(builder.value));
  PetscCall(PetscFree(builder.follows));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecDestroy(&ground));
  PetscCall(SetkaGridReset(&builder.grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}
