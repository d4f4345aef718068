#include "multilevel/sparse/matrix.h"
#include "sys/random.h"

/* Loops may read a few entries beyond the last. */
static PetscErrorCode AllocEntries(SetkaMatrix *M, size_t room, SetkaArena *arena)
{
  PetscFunctionBegin;
  M->room = PetscMin(room, INT_MAX / 4);
  PetscCall(SETKA_ALLOC(arena, M->room + SETKA_SLICE, &M->column));
  PetscCall(SETKA_ALLOC(arena, (M->room + SETKA_SLICE) * (size_t)(M->height * M->width), &M->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixCreate(MPI_Comm comm, int rows, int height, int width, size_t room, SetkaArena *arena,
                                 SetkaMatrix *M)
{
  PetscFunctionBegin;
  *M = (SetkaMatrix){.comm = comm, .rows = rows, .height = height, .width = width};
  PetscCall(SETKA_ALLOC(arena, rows + 2, &M->start));
  M->start[0] = 0;
  PetscCall(AllocEntries(M, room, arena));
  PetscCall(SetkaMatrixReserve(M, 0, room, arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixReserve(SetkaMatrix *M, int used, size_t more, SetkaArena *arena)
{
  const SetkaMatrix old = *M;

  PetscFunctionBegin;
  if ((size_t)used + more <= M->room) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AllocEntries(M, 2 * (size_t)used + more, arena));
  PetscCheck((size_t)used + more <= M->room, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "Multigrid takes 2^29 matrix entries on one rank at most. Use more ranks");
  PetscCall(PetscArraycpy(M->column, old.column, used));
  PetscCall(PetscArraycpy(M->value, old.value, (size_t)used * (size_t)(M->height * M->width)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixSetColumns(SetkaMatrix *M, int columns)
{
  const PetscInt own = M->columns = columns;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&own, &M->first, 1, MPIU_INT, MPI_SUM, M->comm));
  PetscCallMPI(MPI_Allreduce(&own, &M->total, 1, MPIU_INT, MPI_SUM, M->comm));
  M->first -= own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixLocalise(SetkaMatrix *M, int count, const PetscInt global[], int local[], SetkaArena *arena)
{
  const PetscInt *const old  = M->global;
  const size_t          most = (size_t)M->ghosts + (size_t)count;
  size_t                size = 16;
  int                  *table; /* of the ghosts plus 1, with linear probing */

  PetscFunctionBegin;
  while (size < 2 * most) size *= 2;
  PetscCall(SETKA_ALLOC(arena, most, &M->global));
  PetscCall(PetscCalloc1(size, &table));
  const int known = M->ghosts;

  M->ghosts = 0;
  for (int k = -known; k < count; k++) {
    const PetscInt j  = k < 0 ? old[k + known] : global[k];
    size_t         at = (size_t)SetkaMix((uint64_t)j) & (size - 1);

    if (j < 0 || (j >= M->first && j < M->first + M->columns)) {
      local[k] = j < 0 ? -1 : (int)(j - M->first);
      continue;
    }
    while (table[at] && M->global[table[at] - 1] != j) at = (at + 1) & (size - 1);
    if (!table[at]) M->global[M->ghosts] = j, table[at] = ++M->ghosts;
    if (k >= 0) local[k] = M->columns + table[at] - 1;
  }
  PetscCall(PetscFree(table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixConnect(SetkaMatrix *M, SetkaArena *arena)
{
  const PetscInt *const old = M->global;
  const int             own = M->columns, entries = M->ghosts ? M->start[M->rows] : 0;
  PetscLayout           layout;
  PetscMPIInt           ranks;
  int                  *renamed; /* 0 until it is met */

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(M->comm, &ranks));
  if (ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SETKA_ALLOC_ZEROED(arena, M->ghosts, &renamed));
  PetscCall(SETKA_ALLOC(arena, M->ghosts, &M->global));
  M->ghosts = 0;
  for (int e = 0, *const column = M->column; e < entries; e++) {
    const int g = column[e] - own;

    if (g < 0) continue;
    if (!renamed[g]) M->global[M->ghosts] = old[g], renamed[g] = ++M->ghosts;
    column[e] = own + renamed[g] - 1;
  }
  PetscCall(PetscSFDestroy(&M->sf));
  PetscCall(PetscLayoutCreateFromSizes(M->comm, own, M->total, 1, &layout));
  PetscCall(PetscSFCreate(M->comm, &M->sf));
  PetscCall(PetscSFSetType(M->sf, PETSCSFBASIC));
  PetscCall(PetscSFSetGraphLayout(M->sf, layout, M->ghosts, NULL, PETSC_COPY_VALUES, M->global));
  PetscCall(PetscSFSetUp(M->sf));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixReset(SetkaMatrix *M)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&M->sf));
  *M = (SetkaMatrix){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSFExchange(PetscSF sf, MPI_Datatype type, int count, MPI_Op op, void *roots, void *leaves)
{
  MPI_Datatype unit = type;

  PetscFunctionBegin;
  if (!sf || !count) PetscFunctionReturn(PETSC_SUCCESS);
  if (count > 1) PetscCallMPI(MPI_Type_contiguous(count, type, &unit));
  if (count > 1) PetscCallMPI(MPI_Type_commit(&unit));
  PetscCall(op == MPI_REPLACE ? PetscSFBcastBegin(sf, unit, roots, leaves, op)
                              : PetscSFReduceBegin(sf, unit, leaves, roots, op));
  PetscCall(op == MPI_REPLACE ? PetscSFBcastEnd(sf, unit, roots, leaves, op)
                              : PetscSFReduceEnd(sf, unit, leaves, roots, op));
  if (count > 1) PetscCallMPI(MPI_Type_free(&unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixCollect(const SetkaMatrix *M, MPI_Datatype type, int count, MPI_Op op, void *array)
{
  MPI_Aint lower, extent;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_get_extent(type, &lower, &extent));
  PetscCall(SetkaSFExchange(M->sf, type, count, op, array, (char *)array + extent * count * M->columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixShare(const SetkaMatrix *M, MPI_Datatype type, int count, void *array)
{
  return SetkaMatrixCollect(M, type, count, MPI_REPLACE, array);
}

PetscErrorCode SetkaMatrixMoveRoots(const SetkaMatrix *M, PetscInt slots, const int slot[], PetscSF *moved)
{
  const PetscSFNode *owners;
  PetscSFNode       *remote;
  int               *remote_slot;

  PetscFunctionBegin;
  if (!M->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFGetGraph(M->sf, NULL, NULL, NULL, &owners));
  PetscCall(PetscMalloc2(M->ghosts, &remote, M->ghosts, &remote_slot));
  PetscCall(SetkaSFExchange(M->sf, MPI_INT, 1, MPI_REPLACE, (int *)slot, remote_slot));
  for (int g = 0; g < M->ghosts; g++) remote[g].rank = owners[g].rank, remote[g].index = remote_slot[g];
  PetscCall(PetscSFCreate(M->comm, moved));
  PetscCall(PetscSFSetGraph(*moved, slots, M->ghosts, NULL, PETSC_COPY_VALUES, remote, PETSC_COPY_VALUES));
  PetscCall(PetscSFSetUp(*moved));
  PetscCall(PetscFree2(remote, remote_slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixGather(SetkaMatrix *M, int group, SetkaArena *arena)
{
  const int   all = M->columns + M->ghosts;
  PetscMPIInt rank, ranks;
  PetscInt   *global;
  int        *local, *counts, own = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(M->comm, &rank));
  PetscCallMPI(MPI_Comm_size(M->comm, &ranks));
  PetscCall(SETKA_ALLOC(arena, ranks, &counts));
  PetscCall(SETKA_ALLOC(arena, all, &global));
  PetscCall(SETKA_ALLOC(arena, all, &local));
  PetscCallMPI(MPI_Allgather(&M->columns, 1, MPI_INT, counts, 1, MPI_INT, M->comm));
  for (int r = rank; rank % group == 0 && r < PetscMin(rank + group, ranks); r++) own += counts[r];
  for (int j = 0; j < all; j++) global[j] = SetkaMatrixGlobal(M, j);
  M->ghosts = 0;
  PetscCall(SetkaMatrixSetColumns(M, own));
  PetscCall(SetkaMatrixLocalise(M, all, global, local, arena));
  for (int e = 0; e < M->start[M->rows]; e++) M->column[e] = local[M->column[e]];
  PetscCall(SetkaMatrixConnect(M, arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixTranspose(const SetkaMatrix *matrix, SetkaArena *arena, SetkaMatrix *transpose)
{
  const SetkaMatrix M = *matrix;

  PetscFunctionBegin;
  PetscCall(SetkaMatrixCreate(M.comm, M.columns + M.ghosts, 1, 1, (size_t)M.start[M.rows], arena, transpose));
  transpose->columns     = M.rows;
  const SetkaMatrix T    = *transpose;
  int *const        next = T.start + 1;

  PetscCall(PetscArrayzero(T.start, T.rows + 2));
  for (int e = 0; e < M.start[M.rows]; e++) next[M.column[e] + 1]++;
  for (int j = 0; j < T.rows; j++) next[j + 1] += next[j];
  for (int i = 0; i < M.rows; i++)
    for (int e = M.start[i], end = M.start[i + 1]; e < end; e++)
      T.column[next[M.column[e]]] = i, T.value[next[M.column[e]]++] = M.value[e];
  PetscFunctionReturn(PETSC_SUCCESS);
}
