#include "multilevel/sparse/transfer.h"
#include "sys/matrix.h"
#include "sys/pages.h"

PetscErrorCode SetkaMoveRoots(PetscSF sf, PetscInt slots, const int slot[], PetscSF *moved)
{
  const PetscSFNode *owners;
  PetscSFNode       *remote;
  PetscInt           leaves;
  int               *remote_slot;

  PetscFunctionBegin;
  PetscCall(PetscSFGetGraph(sf, NULL, &leaves, NULL, &owners));
  PetscCall(PetscMalloc2(leaves, &remote, leaves, &remote_slot));
  PetscCall(PetscSFBcastBegin(sf, MPI_INT, slot, remote_slot, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, MPI_INT, slot, remote_slot, MPI_REPLACE));
  for (PetscInt g = 0; g < leaves; g++) remote[g].rank = owners[g].rank, remote[g].index = remote_slot[g];
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)sf), moved));
  PetscCall(PetscSFSetGraph(*moved, slots, leaves, NULL, PETSC_COPY_VALUES, remote, PETSC_COPY_VALUES));
  PetscCall(PetscSFSetUp(*moved));
  PetscCall(PetscFree2(remote, remote_slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool FillPairs(const SetkaRows *rows, SetkaTransfer *t)
{
  const SetkaCSR *const parts[2] = {&rows->own, &rows->ghost};

  for (PetscInt i = 0; i < t->rows; i++) {
    PetscInt *const pair   = &t->pair[2 * i];
    int             halves = 0;

    pair[0] = pair[1] = SetkaTransferSpare(t);
    for (int p = 0; p < 2 && parts[p]->start; p++)
      for (PetscInt e = parts[p]->start[i]; e < parts[p]->start[i + 1]; e++) {
        const PetscReal weight = PetscRealPart(parts[p]->value[e]);
        const PetscInt  column = parts[p]->column[e] + p * t->columns;

        if (weight == 0.5 && halves < 2) pair[halves++] = column;
        else if (weight == 1 && !halves) pair[0] = pair[1] = column, halves = 2;
        else if (weight != 0) return PETSC_FALSE;
      }
  }
  return PETSC_TRUE;
}

static PetscErrorCode FillRows(const SetkaRows *rows, SetkaTransfer *t)
{
  const SetkaCSR *const parts[2] = {&rows->own, &rows->ghost};
  const PetscInt        most     = rows->own.start[t->rows] + (rows->ghost.start ? rows->ghost.start[t->rows] : 0);
  PetscInt              count    = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(t->rows + 1, &t->start, most, &t->column, most, &t->weight));
  for (PetscInt i = 0; i < t->rows; i++) {
    t->start[i] = count;
    for (int p = 0; p < 2 && parts[p]->start; p++)
      for (PetscInt e = parts[p]->start[i]; e < parts[p]->start[i + 1]; e++) {
        t->column[count] = (int)(parts[p]->column[e] + p * t->columns);
        t->weight[count] = PetscRealPart(parts[p]->value[e]);
        count += t->weight[count] != 0;
      }
  }
  t->start[t->rows] = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTransferSetUp(Mat P, SetkaTransfer *t)
{
  SetkaRows rows;

  PetscFunctionBegin;
  PetscCall(SetkaTransferReset(t));
  PetscCall(MatGetLocalSize(P, &t->rows, &t->columns));
  PetscCall(SetkaMatGetRows(P, &rows));
  t->first = rows.first, t->ghosts = rows.ghosts;
  if (rows.ghost.start) PetscCall(SetkaGhostSF(P, rows.ghosts, rows.ghost_global, &t->sf));
  PetscCall(SetkaMallocFull(2 * t->rows + 1, &t->pair));
  if (!FillPairs(&rows, t)) {
    PetscCall(PetscFree(t->pair));
    PetscCall(FillRows(&rows, t));
  }
  PetscCall(SetkaMatRestoreRows(P, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTransferSetPairs(const SetkaPairs *pairs, SetkaTransfer *t)
{
  PetscFunctionBegin;
  PetscCall(SetkaTransferReset(t));
  *t = (SetkaTransfer){.rows = pairs->rows, .columns = pairs->columns, .pair = pairs->pair, .borrowed = PETSC_TRUE};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTransferPermute(const SetkaTransfer *t, PetscInt rows, const int row[], SetkaArena *arena,
                                    SetkaTransfer *copy)
{
  PetscInt count = 0;

  PetscFunctionBegin;
  *copy = (SetkaTransfer){.rows = rows, .columns = t->columns, .ghosts = t->ghosts, .sf = t->sf};
  if (t->pair) {
    PetscCall(SETKA_TAKE(arena, 2 * (size_t)rows, &copy->pair));
    for (PetscInt i = 0; i < rows; i++)
      for (int p = 0; p < 2; p++) copy->pair[2 * i + p] = row[i] < 0 ? SetkaTransferSpare(t) : t->pair[2 * row[i] + p];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SETKA_TAKE_ZEROED(arena, rows + 1, &copy->start));
  PetscCall(SETKA_TAKE(arena, t->start[t->rows], &copy->column));
  PetscCall(SETKA_TAKE(arena, t->start[t->rows], &copy->weight));
  for (PetscInt i = 0; i < rows; copy->start[++i] = count) {
    if (row[i] < 0) continue;
    for (PetscInt e = t->start[row[i]]; e < t->start[row[i] + 1]; e++, count++)
      copy->column[count] = t->column[e], copy->weight[count] = t->weight[e];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTransferReset(SetkaTransfer *t)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&t->sf));
  if (!t->borrowed) PetscCall(PetscFree(t->pair));
  PetscCall(PetscFree3(t->start, t->column, t->weight));
  *t = (SetkaTransfer){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reduce(const SetkaTransfer *t, MPI_Datatype type, void *coarse, const void *ghosts, MPI_Op op)
{
  PetscFunctionBegin;
  if (!t->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFReduceBegin(t->sf, type, ghosts, coarse, op));
  PetscCall(PetscSFReduceEnd(t->sf, type, ghosts, coarse, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Broadcast(const SetkaTransfer *t, MPI_Datatype type, const void *coarse, void *ghosts)
{
  PetscFunctionBegin;
  if (!t->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastBegin(t->sf, type, coarse, ghosts, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(t->sf, type, coarse, ghosts, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTransferRestrict(const SetkaTransfer *t, const PetscScalar fine[], PetscScalar coarse[])
{
  const PetscInt *const pair = t->pair;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(coarse, SetkaTransferSpare(t) + 1));
  if (pair)
    for (PetscInt i = 0; i < t->rows; i++) {
      const PetscScalar half = 0.5 * fine[i];

      coarse[pair[2 * i]] += half, coarse[pair[2 * i + 1]] += half;
    }
  else
    for (PetscInt i = 0; i < t->rows; i++)
      for (PetscInt e = t->start[i]; e < t->start[i + 1]; e++) coarse[t->column[e]] += t->weight[e] * fine[i];
  PetscCall(Reduce(t, MPIU_SCALAR, coarse, coarse + t->columns, MPIU_SUM));
  PetscCall(PetscLogFlops(pair ? 3.0 * t->rows : 2.0 * t->start[t->rows]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTransferProlong(const SetkaTransfer *t, PetscScalar coarse[], PetscScalar fine[])
{
  const PetscInt *const pair = t->pair;

  PetscFunctionBegin;
  PetscCall(Broadcast(t, MPIU_SCALAR, coarse, coarse + t->columns));
  coarse[SetkaTransferSpare(t)] = 0;
  if (pair)
    for (PetscInt i = 0; i < t->rows; i++) fine[i] += 0.5 * (coarse[pair[2 * i]] + coarse[pair[2 * i + 1]]);
  else
    for (PetscInt i = 0; i < t->rows; i++) {
      PetscScalar sum = fine[i];

      for (PetscInt e = t->start[i]; e < t->start[i + 1]; e++) sum += t->weight[e] * coarse[t->column[e]];
      fine[i] = sum;
    }
  PetscCall(PetscLogFlops(pair ? 3.0 * t->rows : 2.0 * t->start[t->rows]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTransferFindCopies(const SetkaTransfer *t, PetscInt **copy)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(SetkaTransferSpare(t) + 1, copy));
  for (PetscInt j = 0; j <= SetkaTransferSpare(t); j++) (*copy)[j] = PETSC_INT_MAX;
  for (PetscInt i = t->rows - 1; i >= 0; i--)
    if (SetkaTransferCopied(t, i) >= 0) (*copy)[SetkaTransferCopied(t, i)] = t->first + i;
  PetscCall(Reduce(t, MPIU_INT, *copy, *copy + t->columns, MPI_MIN));
  PetscCall(Broadcast(t, MPIU_INT, *copy, *copy + t->columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTransferFindPassive(const SetkaTransfer *t, MPI_Comm comm, unsigned char **passive)
{
  int        *uses; /* a copy counts 2, and any other entry 3 */
  PetscMPIInt any = 0;

  PetscFunctionBegin;
  *passive = NULL;
  PetscCall(PetscCalloc1(SetkaTransferSpare(t) + 1, &uses));
  for (PetscInt i = 0; t->pair && i < t->rows; i++) {
    const int use = t->pair[2 * i] == t->pair[2 * i + 1] ? 1 : 3;

    uses[t->pair[2 * i]] += use, uses[t->pair[2 * i + 1]] += use;
  }
  for (PetscInt i = 0; !t->pair && i < t->rows; i++)
    for (PetscInt e = t->start[i]; e < t->start[i + 1]; e++)
      uses[t->column[e]] += SetkaTransferCopied(t, i) >= 0 ? 2 : 3;
  PetscCall(Reduce(t, MPI_INT, uses, uses + t->columns, MPI_SUM));
  PetscCall(Broadcast(t, MPI_INT, uses, uses + t->columns));
  for (PetscInt j = 0; j < t->columns; j++) any |= uses[j] == 2;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, comm));
  if (any) PetscCall(PetscMalloc1(t->rows + 1, passive));
  for (PetscInt i = 0; any && i < t->rows; i++)
    (*passive)[i] = SetkaTransferCopied(t, i) >= 0 && uses[SetkaTransferCopied(t, i)] == 2;
  PetscCall(PetscFree(uses));
  PetscFunctionReturn(PETSC_SUCCESS);
}
