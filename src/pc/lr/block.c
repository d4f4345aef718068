#include "pc/lr/block.h"
#include "sys/check.h"

enum { CENTRE, LO, UP, BEFORE, AFTER, POINTS };

#define SWAP(type, a, b)                                                                                               \
  do {                                                                                                                 \
    type kept = (a);                                                                                                   \
    (a) = (b), (b) = kept;                                                                                             \
  } while (0)

/* A direction of one node does not affect the numbering, so 5 x 1 x 7 may become 5 x 7 x 1. */
static void Flatten(SetkaGrid *grid)
{
  for (int d = 0; d < 2; d++) {
    if (grid->n[d] > 1 || (grid->n[2] == 1 && d == 0)) continue;
    SWAP(PetscInt, grid->n[d], grid->n[d + 1]);
    SWAP(PetscInt, grid->parts[d], grid->parts[d + 1]);
    SWAP(PetscInt *, grid->cut[d], grid->cut[d + 1]);
    SWAP(PetscBool, grid->periodic[d], grid->periodic[d + 1]);
  }
}

static void ChooseRectangle(LRBlock *block, PetscInt first_row, PetscInt overlap)
{
  const SetkaGrid *const grid = &block->grid;
  PetscInt               low[3], high[3];

  SetkaGridNodeOfRow(grid, first_row, low);
  SetkaGridNodeOfRow(grid, first_row + block->rows - 1, high);
  if (grid->source != SETKA_GRID_DMDA && low[1] < high[1]) low[0] = 0, high[0] = grid->n[0] - 1;
  block->own_x[0] = low[0], block->own_x[1] = high[0] + 1;
  for (int d = 0; d < 2; d++) {
    /* A fixed share of the width keeps the number of iterations from growing as the grid is refined. */
    const PetscInt width =
        PetscMin(overlap == PETSC_DECIDE ? PetscMax(4, (high[d] - low[d] + 1) / 8) : overlap, grid->n[d]);
    const PetscInt begin = low[d] - width, end = high[d] + 1 + width;

    block->first[d] = grid->periodic[d] ? begin : PetscMax(begin, 0);
    block->n[d]     = (grid->periodic[d] ? end : PetscMin(end, grid->n[d])) - block->first[d];
  }
  block->size = block->n[0] * block->n[1];
}

static PetscErrorCode Connect(LRBlock *block, Mat aij, PetscInt first_row)
{
  const SetkaGrid *const grid = &block->grid;
  PetscLayout            layout;
  PetscInt              *sources;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(block->rows, &block->place));
  PetscCall(PetscMalloc1(block->size, &sources));
  for (PetscInt j = 0, place = 0; j < block->n[1]; j++)
    for (PetscInt i = 0; i < block->n[0]; i++, place++) {
      const PetscInt x = block->first[0] + i, y = block->first[1] + j;
      const PetscInt node[3] = {(x + grid->n[0]) % grid->n[0], (y + grid->n[1]) % grid->n[1], 0};
      const PetscInt row     = (sources[place] = SetkaGridRowOfNode(grid, node)) - first_row;

      if (node[0] == x && node[1] == y && row >= 0 && row < block->rows) block->place[row] = place;
    }
  PetscCall(MatGetLayouts(aij, &layout, NULL));
  PetscCall(SetkaSFCreate(layout, block->size, sources, NULL, &block->gather));
  PetscCall(PetscFree(sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRBlockSetUp(Mat aij, PetscInt overlap, LRBlock *block)
{
  setka_five_point *const a = &block->matrix;
  PetscMPIInt             ranks;
  PetscInt                first_row;

  PetscFunctionBegin;
  Flatten(&block->grid);
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)aij), &ranks));
  PetscCall(MatGetOwnershipRange(aij, &first_row, NULL));
  PetscCall(MatGetLocalSize(aij, &block->rows, NULL));
  if (block->rows) ChooseRectangle(block, first_row, overlap);
  if (ranks > 1 || block->size > block->rows) PetscCall(Connect(block, aij, first_row));
  a->lines = block->n[1], a->length = block->n[0];
  PetscCall(PetscMalloc5(block->size, &a->centre, block->size, &a->lo, block->size, &a->up, block->size, &a->before,
                         block->size, &a->after));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRBlockReset(LRBlock *block)
{
  setka_five_point *const a = &block->matrix;

  PetscFunctionBegin;
  PetscCall(SetkaGridReset(&block->grid));
  PetscCall(PetscFree(block->place));
  PetscCall(PetscSFDestroy(&block->gather));
  PetscCall(PetscFree5(a->centre, a->lo, a->up, a->before, a->after));
  *block = (LRBlock){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A corner is replaced by its linear extrapolation, u_NE = u_N + u_E - u_P. */
static inline void AddEntry(double point[POINTS], PetscInt dx, PetscInt dy, double value)
{
  if (dx) point[dx < 0 ? LO : UP] -= value;
  if (dy) point[dy < 0 ? BEFORE : AFTER] -= value;
  if (!dx == !dy) point[CENTRE] += dx ? -value : value;
}

static PetscBool AddDistantEntry(const SetkaGrid *grid, PetscInt row, PetscInt column, double value,
                                 double point[POINTS])
{
  PetscInt from[3], to[3], step[3];

  if (value == 0) return PETSC_TRUE;
  SetkaGridNodeOfRow(grid, row, from);
  SetkaGridNodeOfRow(grid, column, to);
  if (!SetkaGridStep(grid, from, to, step)) return PETSC_FALSE;
  AddEntry(point, step[0], step[1], value);
  return PETSC_TRUE;
}

/* Local row i, whose node lies at x. Most of its entries can be placed without a division. */
static inline PetscBool ReadRow(const LRBlock *block, const SetkaRows *rows, PetscInt i, PetscInt x,
                                double point[POINTS])
{
  const SetkaCSR own = rows->own, ghost = rows->ghost;
  const PetscInt width = block->own_x[1] - block->own_x[0];

  for (PetscInt k = own.start[i]; k < own.start[i + 1]; k++) {
    const PetscInt offset = own.column[k] - i, dy = (offset > 1) - (offset < -1), dx = offset - dy * width;
    const double   value = (double)PetscRealPart(own.value[k]);

    if (dx >= -1 && dx <= 1 && x + dx >= block->own_x[0] && x + dx < block->own_x[1]) AddEntry(point, dx, dy, value);
    else if (!AddDistantEntry(&block->grid, rows->first + i, rows->first + own.column[k], value, point))
      return PETSC_FALSE;
  }
  if (!ghost.start) return PETSC_TRUE;
  for (PetscInt k = ghost.start[i]; k < ghost.start[i + 1]; k++)
    if (!AddDistantEntry(&block->grid, rows->first + i, rows->ghost_global[ghost.column[k]],
                         (double)PetscRealPart(ghost.value[k]), point))
      return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscBool ReadRows(const LRBlock *block, const SetkaRows *rows, double *const points[POINTS], SetkaFault *fault)
{
  PetscInt node[3];

  if (!rows->count) return PETSC_TRUE;
  SetkaGridNodeOfRow(&block->grid, rows->first, node);
  for (PetscInt i = 0, x = node[0]; i < rows->count; i++) {
    double point[POINTS] = {0};

    if (!ReadRow(block, rows, i, x, point)) return PETSC_FALSE;
    if (point[CENTRE] == 0)
      SetkaFaultSet(fault, PETSC_ERR_ARG_WRONG,
                    "lr needs a nonzero diagonal, but that of row %" PetscInt_FMT
                    " is zero. Give unused nodes a 1 on the diagonal",
                    rows->first + i);
    for (int p = 0; p < POINTS; p++) points[p][i] = point[p];
    if (++x == block->own_x[1]) x = block->own_x[0];
  }
  return PETSC_TRUE;
}

/* The diagonal stays, which amounts to a Dirichlet condition around the rectangle. */
static void DropOutwardCouplings(const setka_five_point *a)
{
  const ptrdiff_t last = (a->lines - 1) * a->length;

  for (ptrdiff_t j = 0; j < a->length; j++) a->before[j] = a->after[last + j] = 0;
  for (ptrdiff_t i = 0; i < a->lines; i++) a->lo[i * a->length] = a->up[(i + 1) * a->length - 1] = 0;
}

PetscErrorCode LRBlockRead(LRBlock *block, Mat aij, PetscBool *fits)
{
  const MPI_Comm                comm           = PetscObjectComm((PetscObject)aij);
  const setka_five_point *const a              = &block->matrix;
  double *const                 points[POINTS] = {a->centre, a->lo, a->up, a->before, a->after};
  double                       *own[POINTS];
  SetkaRows                     rows;
  SetkaFault                    fault = {0};
  PetscMPIInt                   all_fit;

  PetscFunctionBegin;
  for (int p = 0; p < POINTS && block->gather; p++) PetscCall(PetscMalloc1(block->rows, &own[p]));
  PetscCall(SetkaMatGetRows(aij, &rows));
  all_fit = (PetscMPIInt)ReadRows(block, &rows, block->gather ? own : points, &fault);
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all_fit, 1, MPI_INT, MPI_MIN, comm));
  *fits = (PetscBool)all_fit;
  for (int p = 0; p < POINTS && block->gather; p++) {
    if (*fits) PetscCall(SetkaSFBroadcast(block->gather, MPI_DOUBLE, own[p], points[p]));
    PetscCall(PetscFree(own[p]));
  }
  DropOutwardCouplings(a);
  PetscCall(SetkaFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
