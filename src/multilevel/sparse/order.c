#include "multilevel/sparse/order.h"

/* The neighbours of coarse unknown j are neighbour[start[j]] to neighbour[start[j + 1] - 1]. */
static PetscErrorCode FindNeighbours(const SetkaTransfer *t, SetkaArena *scratch, int **start, int **neighbour)
{
  const PetscInt ends = t->pair ? 2 * t->rows : 0;

  PetscFunctionBegin;
  PetscCall(SETKA_TAKE_ZEROED(scratch, SetkaTransferSpare(t) + 3, start));
  PetscCall(SETKA_TAKE(scratch, ends, neighbour));
  int *const next = *start + 1;
  for (PetscInt e = 0; e < ends; e++) next[t->pair[e] + 1]++;
  for (PetscInt j = 0; j < SetkaTransferSpare(t); j++) next[j + 1] += next[j];
  for (PetscInt e = 0; e < ends; e++) (*neighbour)[next[t->pair[e]]++] = (int)t->pair[e ^ 1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPlaceCoarsest(const SetkaTransfer *t, SetkaArena *scratch, int place[])
{
  int *start, *neighbour, *queue, placed = 0;

  PetscFunctionBegin;
  SetkaArenaRewind(scratch);
  PetscCall(FindNeighbours(t, scratch, &start, &neighbour));
  PetscCall(SETKA_TAKE(scratch, t->columns, &queue));
  for (PetscInt j = 0; j < t->columns; j++) place[j] = -1;
  for (int seed = 0, done = 0; seed < t->columns; seed++) {
    if (place[seed] < 0) queue[placed] = seed, place[seed] = placed++;
    for (; done < placed; done++)
      for (int e = start[queue[done]]; e < start[queue[done] + 1]; e++) {
        const int j = neighbour[e];

        if (j < t->columns && place[j] < 0) queue[placed] = j, place[j] = placed++;
      }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ghosts and the wall come last. */
static inline int PlaceOf(PetscInt columns, const int place[], PetscInt j)
{
  return j < columns ? place[j] : (int)columns;
}

PetscErrorCode SetkaPlaceByParents(const SetkaTransfer *t, const int coarse_place[], SetkaArena *scratch, int place[])
{
  const PetscInt rows = t->rows, columns = t->columns;
  int           *next;

  PetscFunctionBegin;
  SetkaArenaRewind(scratch);
  PetscCall(SETKA_TAKE_ZEROED(scratch, columns + 2, &next));
  for (PetscInt i = 0; i < rows; i++) {
    int first = (int)columns;

    if (t->pair)
      first =
          PetscMin(PlaceOf(columns, coarse_place, t->pair[2 * i]), PlaceOf(columns, coarse_place, t->pair[2 * i + 1]));
    else
      for (PetscInt e = t->start[i]; e < t->start[i + 1]; e++)
        first = PetscMin(first, PlaceOf(columns, coarse_place, t->column[e]));
    place[i] = first, next[first + 1]++;
  }
  for (PetscInt j = 0; j < columns; j++) next[j + 1] += next[j];
  for (PetscInt i = 0; i < rows; i++) place[i] = next[place[i]]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaListByTiles(PetscInt count, const int place[], int bits, SetkaArena *arena, int **list)
{
  int *next;

  PetscFunctionBegin;
  PetscCall(SETKA_TAKE(arena, count, list));
  PetscCall(SETKA_TAKE(arena, (count >> bits) + 1, &next));
  for (int tile = 0; tile <= count >> bits; tile++) next[tile] = tile << bits;
  for (int i = 0; i < count; i++) (*list)[next[place[i] >> bits]++] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}
