#include "problems/cells.h"

static PetscReal Coefficient(const Cells *cells, const PetscInt cell[3])
{
  const PetscInt  a = cell[0], b = cell[1], alpha = a / 8, beta = b / 8;
  const PetscReal h = 1 / (PetscReal)cells->n;

  switch (cells->kind) {
  case CELLS_CHEQUERED: return (alpha + beta) % 2 ? 1e6 : 1;
  case CELLS_HASHED: return PetscPowRealInt(10, (3 * alpha + 5 * beta + alpha * beta) % 7);
  case CELLS_CHANNELS: return (b % 8 == 2 || b % 8 == 5) && a >= 2 && a < cells->n - 2 ? 1e6 : 1;
  case CELLS_STEP: return a < cells->n / 4 ? cells->parameter : 1;
  case CELLS_SMOOTH:
    return PetscExpReal(PetscSinReal(7 * h * (PetscReal)a) + PetscSinReal(h * (PetscReal)(5 * b + 3 * cell[2])));
  default: return 1;
  }
}

/* The entry of a cell's matrix between two corners, whose bits give their offsets. */
static PetscReal Element(const Cells *cells, PetscReal coefficient, int from, int to)
{
  const int       apart = from ^ to;
  const PetscReal edge  = coefficient / (PetscReal)(1 << (cells->dim - 1));

  if (cells->kind == CELLS_BILINEAR)
    return ((apart & 1 ? -1 : 1) * (apart & 2 ? 1 : 2) +
            cells->parameter * (apart & 2 ? -1 : 1) * (apart & 1 ? 1 : 2)) /
           6;
  if (!apart) return (PetscReal)cells->dim * edge;
  return apart & (apart - 1) ? 0 : -edge;
}

static PetscInt BlockSize(const Cells *cells)
{
  return cells->elastic ? cells->dim : 1;
}

/* The integral over a cell of derivative i of the function of one corner times derivative j of that of another. */
static PetscReal Derivatives(PetscInt dim, int from, int to, PetscInt i, PetscInt j)
{
  PetscReal product = 1;

  for (PetscInt d = 0; d < dim; d++) {
    const PetscReal a = from >> d & 1 ? 1 : -1, b = to >> d & 1 ? 1 : -1;

    product *= d == i && d == j ? a * b : d == i ? a / 2 : d == j ? b / 2 : (3 + a * b) / 12;
  }
  return product;
}

/* Adds the entries of a cell between two corners, which are these nodes. */
static PetscErrorCode AddBlock(const Cells *cells, PetscReal coefficient, int from, int to, PetscInt u, PetscInt v,
                               Mat A)
{
  const PetscInt dim      = cells->dim;
  PetscScalar    block[9] = {cells->elastic ? 0 : Element(cells, coefficient, from, to)};

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < dim && cells->elastic; i++)
    for (PetscInt j = 0; j < dim; j++) {
      const PetscReal integral = coefficient * Derivatives(dim, from, to, i, j);

      block[i * dim + j] += integral, block[j * dim + i] += integral;
      for (PetscInt k = 0; k < dim && i == j; k++) block[k * dim + k] += integral;
    }
  if (cells->elastic) PetscCall(MatSetValuesBlocked(A, 1, &u, 1, &v, block, ADD_VALUES));
  else if (block[0] != 0)
    PetscCall(MatSetValue(A, u, v, block[0] * (cells->scale != 0 ? cells->scale : 1), ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt RowLength(const Cells *cells)
{
  return cells->elastic || cells->kind == CELLS_BILINEAR ? PetscPowInt(3, cells->dim) * BlockSize(cells)
                                                         : 2 * cells->dim + 1;
}

static PetscErrorCode AttachRigidBodyModes(const Cells *cells, Mat A)
{
  PetscInt     first, last;
  PetscScalar *x;
  MatNullSpace modes;
  Vec          coordinates;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &coordinates, NULL));
  PetscCall(VecGetOwnershipRange(coordinates, &first, &last));
  PetscCall(VecGetArrayWrite(coordinates, &x));
  for (PetscInt k = first; k < last; k++)
    x[k - first] = (PetscReal)(k / cells->dim / PetscPowInt(cells->n - 1, k % cells->dim) % (cells->n - 1));
  PetscCall(VecRestoreArrayWrite(coordinates, &x));
  PetscCall(MatNullSpaceCreateRigidBody(coordinates, &modes));
  PetscCall(MatSetNearNullSpace(A, modes));
  PetscCall(MatNullSpaceDestroy(&modes));
  PetscCall(VecDestroy(&coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row of a corner of a cell, or -1 on a wall. */
static PetscInt RowOfCorner(const Cells *cells, const PetscInt cell[3], int corner)
{
  PetscInt row = 0;

  for (PetscInt d = cells->dim - 1; d >= 0; d--) {
    const PetscInt i = cell[d] + (corner >> d & 1);

    if (i == 0 || i == cells->n) return -1;
    row = row * (cells->n - 1) + i - 1;
  }
  return row;
}

static PetscErrorCode AddRow(const Cells *cells, PetscInt row, Mat A)
{
  const PetscInt m = cells->n - 1, node[3] = {row % m + 1, row / m % m + 1, row / m / m + 1};

  PetscFunctionBeginUser;
  for (int from = 0; from < 1 << cells->dim; from++) {
    const PetscInt  cell[3]     = {node[0] - (from & 1), node[1] - (from >> 1 & 1), node[2] - (from >> 2)};
    const PetscReal coefficient = Coefficient(cells, cell);

    for (int to = 0; to < 1 << cells->dim; to++)
      PetscCall(AddBlock(cells, coefficient, from, to, row, RowOfCorner(cells, cell, to), A));
  }
  if (cells->elastic) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatSetValue(A, row, row, cells->mass, ADD_VALUES));
  for (PetscInt d = 0; d < 2; d++) {
    const PetscInt  step = cells->wind[d] > 0 ? -1 : 1;
    const PetscReal flux = PetscAbsReal(cells->wind[d]) * (PetscReal)cells->n;

    if (flux == 0) continue;
    PetscCall(MatSetValue(A, row, row, flux, ADD_VALUES));
    if (node[d] + step > 0 && node[d] + step <= m)
      PetscCall(MatSetValue(A, row, row + step * (d ? m : 1), -flux, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CellsCreateMatrix(MPI_Comm comm, Cells cells, Mat *A)
{
  const PetscInt bs = BlockSize(&cells), rows = PetscPowInt(cells.n - 1, cells.dim) * bs;
  PetscInt       first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, rows, rows));
  PetscCall(MatSetBlockSize(*A, bs));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, RowLength(&cells), NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, RowLength(&cells), NULL, RowLength(&cells), NULL));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt node = first / bs; node < last / bs; node++) PetscCall(AddRow(&cells, node, *A));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  if (cells.elastic) PetscCall(AttachRigidBodyModes(&cells, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cells of a box are low[d] <= cell[d] < high[d]; its unknowns, from[d] <= node[d] < from[d] + width[d]. */
typedef struct {
  PetscInt low[3], high[3], from[3], width[3], size;
} Piece;

static Piece PieceOf(const Cells *cells, PetscInt cuts, PetscInt slabs, PetscInt p)
{
  Piece piece = {.high = {1, 1, 1}, .width = {1, 1, 1}, .size = 1};

  for (PetscInt d = 0; d < cells->dim; d++, p /= PetscMax(cuts, 1)) {
    const PetscInt boxes = cuts ? cuts : d + 1 < cells->dim ? 1 : slabs;

    piece.low[d]   = (p % boxes * cells->n + boxes - 1) / boxes;
    piece.high[d]  = ((p % boxes + 1) * cells->n + boxes - 1) / boxes;
    piece.from[d]  = PetscMax(piece.low[d], 1);
    piece.width[d] = PetscMin(piece.high[d], cells->n - 1) - piece.from[d] + 1;
    piece.size *= piece.width[d];
  }
  return piece;
}

/* Adds the cells of a box to the local matrix, from its row first on, and lists the global rows. */
static PetscErrorCode AddPiece(const Cells *cells, Piece piece, PetscInt first, PetscInt global[], Mat local)
{
  PetscInt cell[3], place[8];

  PetscFunctionBeginUser;
  for (cell[2] = piece.low[2]; cell[2] < piece.high[2]; cell[2]++) {
    for (cell[1] = piece.low[1]; cell[1] < piece.high[1]; cell[1]++) {
      for (cell[0] = piece.low[0]; cell[0] < piece.high[0]; cell[0]++) {
        const PetscReal coefficient = Coefficient(cells, cell);

        for (int c = 0; c < 1 << cells->dim; c++) {
          const PetscInt row = RowOfCorner(cells, cell, c);

          place[c] = 0;
          for (int d = 2; d >= 0; d--) place[c] = place[c] * piece.width[d] + cell[d] + (c >> d & 1) - piece.from[d];
          place[c] = row < 0 ? -1 : first + place[c];
          if (row >= 0) global[place[c]] = row;
        }
        for (int from = 0; from < 1 << cells->dim; from++)
          for (int to = 0; to < 1 << cells->dim; to++)
            PetscCall(AddBlock(cells, coefficient, from, to, place[from], place[to], local));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CellsCreateMATIS(MPI_Comm comm, Cells cells, PetscInt boxes, Mat *A)
{
  const PetscInt         bs = BlockSize(&cells), rows = PetscPowInt(cells.n - 1, cells.dim) * bs;
  PetscInt               count = 0, *sizes, *global;
  PetscMPIInt            rank, size;
  ISLocalToGlobalMapping mapping;
  Mat                    local;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  const PetscInt pieces = boxes ? PetscPowInt(boxes, cells.dim) : size;
  const PetscInt first = pieces * rank / size, own = pieces * (rank + 1) / size - first;
  PetscCall(PetscMalloc1(own, &sizes));
  for (PetscInt p = 0; p < own; p++) count += sizes[p] = PieceOf(&cells, boxes, size, first + p).size;
  PetscCall(PetscMalloc1(count, &global));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, count * bs, count * bs, RowLength(&cells), NULL, &local));
  PetscCall(MatSetBlockSize(local, bs));
  for (PetscInt p = 0, at = 0; p < own; at += sizes[p++])
    PetscCall(AddPiece(&cells, PieceOf(&cells, boxes, size, first + p), at, global, local));
  PetscCall(MatAssemblyBegin(local, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(local, MAT_FINAL_ASSEMBLY));
  for (PetscInt p = 0; p < own; p++) sizes[p] *= bs;
  if (pieces > size) PetscCall(MatSetVariableBlockSizes(local, own, sizes));
  PetscCall(PetscFree(sizes));
  PetscCall(ISLocalToGlobalMappingCreate(comm, bs, count, global, PETSC_OWN_POINTER, &mapping));
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, rows, rows));
  PetscCall(MatSetBlockSize(*A, bs));
  PetscCall(MatSetType(*A, MATIS));
  if (pieces > size) PetscCall(MatISSetAllowRepeated(*A, PETSC_TRUE));
  PetscCall(MatSetLocalToGlobalMapping(*A, mapping, mapping));
  PetscCall(MatISSetLocalMat(*A, local));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  if (cells.elastic) PetscCall(AttachRigidBodyModes(&cells, *A));
  PetscCall(ISLocalToGlobalMappingDestroy(&mapping));
  PetscCall(MatDestroy(&local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CellsCreateRightHandSide(Mat A, Vec *b)
{
  PetscInt     first, last;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, NULL, b));
  PetscCall(VecGetOwnershipRange(*b, &first, &last));
  PetscCall(VecGetArrayWrite(*b, &values));
  for (PetscInt k = first; k < last; k++) values[k - first] = 1 + PetscSinReal((PetscReal)k * (PetscReal)k);
  PetscCall(VecRestoreArrayWrite(*b, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CellsCreatePartition(Mat A, Cells cells, PetscInt (*part)(PetscInt, PetscInt, PetscInt), IS *partition)
{
  const PetscInt m = cells.n - 1;
  PetscInt       first, last, *number;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(PetscMalloc1(last - first, &number));
  for (PetscInt k = first; k < last; k++) number[k - first] = part(k % m + 1, k / m + 1, cells.n);
  PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)A), last - first, number, PETSC_OWN_POINTER, partition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CellsCreateBoxes(Mat A, Cells cells, PetscInt boxes, IS *partition)
{
  PetscInt first, last, *number;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(PetscCalloc1(last - first, &number));
  for (PetscInt k = first; k < last; k++)
    for (PetscInt d = 0, rest = k / BlockSize(&cells), stride = 1; d < cells.dim;
         d++, rest /= cells.n - 1, stride *= boxes)
      number[k - first] += stride * ((rest % (cells.n - 1) + 1) * boxes / cells.n);
  PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)A), last - first, number, PETSC_OWN_POINTER, partition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt CellsQuarter(PetscInt i, PetscInt j, PetscInt n)
{
  (void)j;
  return i >= n / 4;
}

PetscInt CellsSkew(PetscInt i, PetscInt j, PetscInt n)
{
  return 4 * ((i + j / 2) % n) / n + 4 * (4 * ((j + i / 3) % n) / n);
}
