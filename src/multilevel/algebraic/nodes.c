/*
  A system whose block size the program has not set. A guess gives each unknown a component, and is accepted if in most
  rows the couplings to each other component cancel, as they do where a translation costs nothing. Those of a scalar
  problem do not. The first guess is that twins, unknowns with the same pattern, form a node, which allows any numbering
  and eliminated unknowns. The second, for a matrix whose zeros are not stored, is that the components take turns.
*/
#include "multilevel/algebraic/nodes.h"
#include "sys/matrix.h"

enum { SAMPLES = 128, UNKNOWN = -1 };

typedef struct {
  MPI_Comm  comm;
  SetkaRows rows;
  int       size;
  int      *component; /* of each unknown; NULL if they take turns */
  int      *twin;      /* the next unknown with the same pattern, or -1 */
  int      *twins;     /* how many there are, in the first of them; 0 in the others */
} Guess;

static int Component(const Guess *guess, PetscInt i)
{
  return guess->component ? guess->component[i] : (int)((guess->rows.first + i) % guess->size);
}

static PetscInt Length(const SetkaCSR *part, PetscInt i)
{
  return part->start ? part->start[i + 1] - part->start[i] : 0;
}

/* An odd step that is no multiple of 3 or 5 meets every component. */
static PetscInt SampleStep(const Guess *guess)
{
  return guess->rows.count / SAMPLES / 30 * 30 + 1;
}

static PetscErrorCode IsMajority(const Guess *guess, int votes[2], PetscBool *is)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, votes, 2, MPI_INT, MPI_SUM, guess->comm));
  *is = (PetscBool)(votes[1] > votes[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sums of a row's entries by component, and of their magnitudes. */
static void AddUp(const Guess *guess, PetscInt i, PetscReal sum[], PetscReal total[])
{
  const SetkaCSR *const own = &guess->rows.own;

  for (int c = 0; c < guess->size; c++) sum[c] = total[c] = 0;
  for (PetscInt e = own->start[i]; e < own->start[i + 1]; e++) {
    const int c = Component(guess, own->column[e]);

    if (c != UNKNOWN) sum[c] += PetscRealPart(own->value[e]), total[c] += PetscAbsScalar(own->value[e]);
  }
}

/* If the components take turns, the next row of the node must reach about as far. Flat bilinear cells cancel too, but do not. */
static PetscBool ReachesAlike(const Guess *guess, PetscInt i)
{
  const SetkaCSR *const own = &guess->rows.own;
  const PetscInt        j = Component(guess, i) ? i - 1 : i + 1, first = guess->rows.first, b = guess->size;

  if (j < 0 || j >= guess->rows.count || !Length(own, j)) return PETSC_FALSE;
  return (PetscBool)((first + own->column[own->start[i]]) / b == (first + own->column[own->start[j]]) / b &&
                     (first + own->column[own->start[i + 1] - 1]) / b ==
                         (first + own->column[own->start[j + 1] - 1]) / b);
}

static PetscErrorCode IsRight(const Guess *guess, PetscBool *right)
{
  int votes[2] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < guess->rows.count; i += SampleStep(guess)) {
    PetscReal sum[SETKA_MOST_GUESSED], total[SETKA_MOST_GUESSED], left = 0, across = 0;

    if (Length(&guess->rows.ghost, i) || !SetkaRowIsCoupled(&guess->rows, i)) continue;
    AddUp(guess, i, sum, total);
    for (int c = 0; c < guess->size; c++)
      if (c != Component(guess, i)) left += PetscAbsReal(sum[c]), across += total[c];
    votes[left < SETKA_CANCELLED * across && (guess->component || ReachesAlike(guess, i))]++;
  }
  votes[1] *= 2; /* next to a wall nothing cancels */
  PetscCall(IsMajority(guess, votes, right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The layout of a matrix with no block size may cut a node in two. */
static PetscErrorCode TakeTurns(const Guess *guess, SetkaNodes *nodes)
{
  const int b = guess->size, rows = (int)guess->rows.count, skip = rows ? Component(guess, 0) : 0;

  PetscFunctionBegin;
  nodes->size = b, nodes->count = (skip + rows + b - 1) / b;
  if (!skip && rows % b == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(nodes->count * b, &nodes->unknown));
  for (int k = 0; k < nodes->count * b; k++) nodes->unknown[k] = k >= skip && k - skip < rows ? k - skip : -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool AreTwins(const SetkaRows *rows, PetscInt i, PetscInt j)
{
  const SetkaCSR *const parts[2] = {&rows->own, &rows->ghost};

  for (int p = 0; p < 2 && parts[p]->start; p++) {
    if (Length(parts[p], i) != Length(parts[p], j)) return PETSC_FALSE;
    for (PetscInt k = 0; k < Length(parts[p], i); k++)
      if (parts[p]->column[parts[p]->start[i] + k] != parts[p]->column[parts[p]->start[j] + k]) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscErrorCode HasTwins(const Guess *guess, PetscBool *has)
{
  const SetkaCSR *const own      = &guess->rows.own;
  int                   votes[2] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < guess->rows.count; i += SampleStep(guess)) {
    int any = 0;

    for (PetscInt e = own->start[i]; e < own->start[i + 1] && !any; e++)
      any = own->column[e] != i && AreTwins(&guess->rows, i, own->column[e]);
    votes[any] += Length(own, i) > 1;
  }
  PetscCall(IsMajority(guess, votes, has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void LinkTwins(Guess *guess)
{
  const SetkaCSR *const own = &guess->rows.own;

  for (PetscInt i = 0; i < guess->rows.count; i++) guess->twin[i] = -1, guess->twins[i] = 1;
  for (PetscInt i = 0; i < guess->rows.count; i++)
    for (PetscInt e = own->start[i], last = i; guess->twins[i] && e < own->start[i + 1]; e++) {
      const PetscInt j = own->column[e];

      if (j <= i || guess->twins[j] != 1 || !AreTwins(&guess->rows, i, j)) continue;
      guess->twin[last] = (int)j, guess->twins[j] = 0, guess->twins[i]++, last = j;
    }
}

/* In a whole node the components come in order. Any other unknown has the one that it is most strongly tied to. */
static void GuessComponents(Guess *guess)
{
  for (int i = 0; i < guess->rows.count; i++)
    for (int j = i, c = 0; guess->twins[i] && j >= 0; j = guess->twin[j])
      guess->component[j] = guess->twins[i] == guess->size ? c++ : UNKNOWN;
  for (int i = 0; i < guess->rows.count; i++) {
    PetscReal sum[SETKA_MOST_GUESSED], total[SETKA_MOST_GUESSED];
    int       best = 0;

    if (guess->component[i] != UNKNOWN) continue;
    AddUp(guess, i, sum, total);
    for (int c = 1; c < guess->size; c++)
      if (PetscAbsReal(sum[c]) > PetscAbsReal(sum[best])) best = c;
    guess->component[i] = best;
  }
}

/* Twins form a node, or several if they repeat a component. */
static PetscErrorCode GroupTwins(const Guess *guess, SetkaNodes *nodes)
{
  const size_t b = (size_t)guess->size;

  PetscFunctionBegin;
  nodes->size = guess->size, nodes->count = 0;
  PetscCall(PetscMalloc1((size_t)guess->rows.count * b, &nodes->unknown));
  for (int i = 0; i < guess->rows.count; i++) {
    int next[SETKA_MOST_GUESSED];

    for (size_t c = 0; c < b; c++) next[c] = nodes->count;
    for (int j = i; guess->twins[i] && j >= 0; j = guess->twin[j]) {
      const int node = next[guess->component[j]]++;

      for (size_t c = 0; c < b && node == nodes->count; c++) nodes->unknown[node * b + c] = -1;
      nodes->unknown[node * b + (size_t)guess->component[j]] = j, nodes->count = PetscMax(nodes->count, node + 1);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryTwins(Guess *guess, SetkaNodes *nodes)
{
  const PetscInt n     = guess->rows.count;
  PetscBool      right = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n + 1, &guess->component, n, &guess->twin, n, &guess->twins));
  LinkTwins(guess);
  for (guess->size = SETKA_MOST_GUESSED; guess->size > 1 && !right; guess->size--) {
    int       votes[2] = {0, 0};
    PetscBool common;

    for (PetscInt i = 0; i < n; i++) votes[guess->twins[i] == guess->size] += guess->twins[i] > 1;
    votes[0] /= 4;
    PetscCall(IsMajority(guess, votes, &common));
    if (!common) continue;
    GuessComponents(guess);
    PetscCall(IsRight(guess, &right));
    if (right) PetscCall(GroupTwins(guess, nodes));
  }
  PetscCall(PetscFree3(guess->component, guess->twin, guess->twins));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeGiven(PetscContainer container, SetkaNodes *nodes)
{
  SetkaGivenNodes *given;

  PetscFunctionBegin;
  PetscCall(PetscContainerGetPointer(container, (void **)&given));
  nodes->size = given->size, nodes->count = given->count;
  PetscCall(PetscMalloc1(given->count * given->size + 1, &nodes->unknown));
  PetscCall(PetscArraycpy(nodes->unknown, given->unknown, given->count * given->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNodesFind(Mat aij, SetkaNodes *nodes)
{
  Guess       guess = {.comm = PetscObjectComm((PetscObject)aij)};
  PetscInt    block, rows;
  PetscBool   found = PETSC_FALSE;
  PetscObject given;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(aij, &block));
  PetscCall(MatGetLocalSize(aij, &rows, NULL));
  if (block < 1 || block > SETKA_MAX_BLOCK) block = 1;
  *nodes = (SetkaNodes){.size = (int)block, .count = (int)(rows / block), .any_order = PETSC_TRUE};
  PetscCall(PetscObjectQuery((PetscObject)aij, SETKA_GIVEN_NODES, &given));
  if (given) PetscFunctionReturn(TakeGiven((PetscContainer)given, nodes));
  if (block > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatGetRows(aij, &guess.rows));
  PetscCall(HasTwins(&guess, &found));
  if (found) PetscCall(TryTwins(&guess, nodes));
  for (guess.size = SETKA_MOST_GUESSED; guess.size > 1 && nodes->size == 1; guess.size--) {
    PetscCall(IsRight(&guess, &found));
    if (found) PetscCall(TakeTurns(&guess, nodes));
  }
  PetscCall(SetkaMatRestoreRows(aij, &guess.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
