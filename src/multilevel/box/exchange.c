#include "multilevel/box/exchange.h"

enum { SEND, RECEIVE };

/* What a piece is in one direction. */
typedef struct {
  PetscInt  rank;     /* this direction's term of the other rank */
  ptrdiff_t at, size; /* in this rank's box */
  PetscBool in_place; /* the same part on both sides, and no wrap */
} Span;

/* Lists the spans, or just counts them. Both sides of a pair of ranks list theirs in the order of the wraps. */
static int ListSpans(const SetkaExchange *plan, int side, int d, PetscInt depth, Span *spans)
{
  const SetkaLayout *const from = plan->from, *const to = plan->to;
  const SetkaLayout *const mine = side == SEND ? from : to, *const other = side == SEND ? to : from;
  const PetscInt n = from->n[d], wraps = to->periodic[d] ? (depth + n - 1) / n : 0;
  int            count = 0;

  for (PetscInt part = 0; part < other->parts[d] && mine->active; part++)
    for (PetscInt wrap = -wraps; wrap <= wraps; wrap++) {
      const PetscInt p = side == SEND ? from->mine[d] : part, q = side == SEND ? part : to->mine[d];
      const PetscInt lo = PetscMax(from->cut[d][p] + wrap * n, to->cut[d][q] - depth);
      const PetscInt hi = PetscMin(from->cut[d][p + 1] + wrap * n, to->cut[d][q + 1] + depth);

      if (lo >= hi) continue;
      if (spans)
        spans[count] = (Span){part * other->rank_step[d], lo - (side == SEND ? wrap * n : 0) - mine->first[d], hi - lo,
                              (PetscBool)(from == to && p == q && !wrap)};
      count++;
    }
  return count;
}

static PetscErrorCode ListPieces(SetkaArena *arena, SetkaExchange *plan, int side, PetscInt depth)
{
  Span *spans[3];
  int   count[3];

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    count[d] = ListSpans(plan, side, d, depth, NULL);
    PetscCall(SetkaArenaTake(arena, (size_t)count[d], sizeof(Span), &spans[d]));
    (void)ListSpans(plan, side, d, depth, spans[d]);
  }
  PetscCall(SetkaArenaTake(arena, (size_t)count[0] * count[1] * count[2], sizeof(SetkaPiece), &plan->piece[side]));
  for (const Span *z = spans[2]; z < spans[2] + count[2]; z++)
    for (const Span *y = spans[1]; y < spans[1] + count[1]; y++)
      for (const Span *x = spans[0]; x < spans[0] + count[0]; x++) {
        if (x->in_place && y->in_place && z->in_place) continue;
        plan->piece[side][plan->count[side]++] = (SetkaPiece){(PetscMPIInt)(x->rank + y->rank + z->rank),
                                                              {x->at, y->at, z->at},
                                                              {x->size, y->size, z->size},
                                                              plan->nodes};
        plan->nodes += (size_t)(x->size * y->size * z->size);
      }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExchangeCreate(SetkaArena *arena, const SetkaLayout *from, const SetkaLayout *to, PetscInt depth,
                                   size_t real, SetkaExchange *plan)
{
  PetscFunctionBegin;
  *plan = (SetkaExchange){.from = from, .to = to};
  PetscCallMPI(MPI_Comm_rank(from->comm, &plan->rank));
  PetscCall(ListPieces(arena, plan, SEND, depth));
  PetscCall(ListPieces(arena, plan, RECEIVE, depth));
  /* What a rank sends to itself, it unpacks from where it packed it. */
  for (int s = 0, r = 0; r < plan->count[RECEIVE]; r++) {
    if (plan->piece[RECEIVE][r].rank != plan->rank) continue;
    while (plan->piece[SEND][s].rank != plan->rank) s++;
    plan->piece[RECEIVE][r].offset = plan->piece[SEND][s++].offset;
  }
  PetscCall(SetkaArenaTake(arena, plan->nodes, real, &plan->buffer));
  PetscCall(SetkaArenaTake(arena, (size_t)plan->count[SEND] + (size_t)plan->count[RECEIVE], sizeof(MPI_Request),
                           &plan->requests));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Post(const SetkaExchange *plan, char *buffer, size_t node_bytes)
{
  MPI_Request *request = plan->requests;

  PetscFunctionBegin;
  for (int side = RECEIVE; side >= SEND; side--)
    for (const SetkaPiece *piece = plan->piece[side]; piece < plan->piece[side] + plan->count[side];
         piece++, request++) {
      const size_t bytes = (size_t)(piece->size[0] * piece->size[1] * piece->size[2]) * node_bytes;
      char *const  data  = buffer + piece->offset * node_bytes;

      *request = MPI_REQUEST_NULL;
      if (piece->rank == plan->rank) continue;
      PetscCheck(bytes <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP,
                 "A message of %zu bytes is too long for MPI. Use more ranks", bytes);
      if (side == SEND)
        PetscCallMPI(MPI_Isend(data, (int)bytes, MPI_BYTE, piece->rank, plan->from->tag, plan->from->comm, request));
      else PetscCallMPI(MPI_Irecv(data, (int)bytes, MPI_BYTE, piece->rank, plan->from->tag, plan->from->comm, request));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Wait(const SetkaExchange *plan)
{
  PetscFunctionBegin;
  for (int r = 0; r < plan->count[SEND] + plan->count[RECEIVE]; r++)
    PetscCallMPI(MPI_Wait(&plan->requests[r], MPI_STATUS_IGNORE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs over line (j, k) of each piece of one side. */
#define FOR_EACH_LINE(plan, side, box)                                                                                 \
  for (const SetkaPiece *piece = (plan)->piece[side]; piece < (plan)->piece[side] + (plan)->count[side]; piece++)      \
    for (ptrdiff_t k = 0; k < piece->size[2]; k++)                                                                     \
      for (ptrdiff_t j = 0, line = setka_line(box, piece->at[1], piece->at[2] + k); j < piece->size[1]; j++, line++)

static size_t PlaceInBuffer(const SetkaPiece *piece, ptrdiff_t j, ptrdiff_t k)
{
  return piece->offset + (size_t)(piece->size[0] * (j + piece->size[1] * k));
}

PetscErrorCode SetkaExchangeBegin(const SetkaExchange *plan, size_t real, const char *from)
{
  const setka_box *const box = &plan->from->box;

  PetscFunctionBegin;
  FOR_EACH_LINE (plan, SEND, box) {
    memcpy(plan->buffer + PlaceInBuffer(piece, j, k) * real, from + (size_t)(line * box->stride + piece->at[0]) * real,
           (size_t)piece->size[0] * real);
  }
  PetscCall(Post(plan, plan->buffer, real));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExchangeEnd(const SetkaExchange *plan, size_t real, char *to)
{
  const setka_box *const box = &plan->to->box;

  PetscFunctionBegin;
  PetscCall(Wait(plan));
  FOR_EACH_LINE (plan, RECEIVE, box) {
    memcpy(to + (size_t)(line * box->stride + piece->at[0]) * real, plan->buffer + PlaceInBuffer(piece, j, k) * real,
           (size_t)piece->size[0] * real);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExchangeField(const SetkaExchange *plan, size_t real, const char *from, char *to)
{
  PetscFunctionBegin;
  PetscCall(SetkaExchangeBegin(plan, real, from));
  PetscCall(SetkaExchangeEnd(plan, real, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExchangeTable(const SetkaExchange *plan, const SetkaLineTable *from, SetkaLineTable *to)
{
  const size_t real = from->real, node_bytes = real * (size_t)from->entries;
  char        *buffer;

  PetscFunctionBegin;
  if (!plan->nodes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc(plan->nodes * node_bytes, &buffer));
  FOR_EACH_LINE (plan, SEND, from->box) {
    const size_t bytes = (size_t)piece->size[0] * real;

    for (size_t e = 0; e < (size_t)from->entries; e++)
      memcpy(buffer + PlaceInBuffer(piece, j, k) * node_bytes + e * bytes,
             from->block[line] + e * from->entry_bytes + (size_t)piece->at[0] * real, bytes);
  }
  PetscCall(Post(plan, buffer, node_bytes));
  PetscCall(Wait(plan));
  FOR_EACH_LINE (plan, RECEIVE, to->box) {
    SetkaLineTablePatch(to, line, piece->at[0], piece->size[0], buffer + PlaceInBuffer(piece, j, k) * node_bytes);
  }
  PetscCall(PetscFree(buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
