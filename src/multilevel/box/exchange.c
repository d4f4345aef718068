#include "multilevel/box/exchange.h"

enum { SEND, RECEIVE };

/* What a piece is in one direction. */
typedef struct {
  PetscInt  rank;         /* this direction's term of the other rank */
  ptrdiff_t at, size;     /* in this rank's box */
  ptrdiff_t below, above; /* the receiver's own nodes */
  PetscBool in_place;     /* the same part on both sides, and no wrap */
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
        spans[count] = (Span){part * other->rank_step[d],
                              lo - (side == SEND ? wrap * n : 0) - mine->first[d],
                              hi - lo,
                              to->cut[d][q] - lo,
                              hi - to->cut[d][q + 1],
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
    PetscCall(SetkaArenaAlloc(arena, (size_t)count[d], sizeof(Span), &spans[d]));
    (void)ListSpans(plan, side, d, depth, spans[d]);
  }
  PetscCall(SetkaArenaAlloc(arena, (size_t)count[0] * count[1] * count[2], sizeof(SetkaPiece), &plan->piece[side]));
  for (const Span *z = spans[2]; z < spans[2] + count[2]; z++)
    for (const Span *y = spans[1]; y < spans[1] + count[1]; y++)
      for (const Span *x = spans[0]; x < spans[0] + count[0]; x++) {
        if (x->in_place && y->in_place && z->in_place) continue;
        plan->piece[side][plan->count[side]++] =
            (SetkaPiece){(PetscMPIInt)(x->rank + y->rank + z->rank),
                         {x->at, y->at, z->at},
                         {x->size, y->size, z->size},
                         {{x->below, x->above}, {y->below, y->above}, {z->below, z->above}},
                         plan->nodes};
        plan->nodes += (size_t)(x->size * y->size * z->size);
      }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExchangeCreate(SetkaArena *arena, const SetkaLayout *from, const SetkaLayout *to, PetscInt depth,
                                   size_t real_size, SetkaExchange *plan)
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
  PetscCall(SetkaArenaAlloc(arena, plan->nodes, real_size, &plan->buffer));
  PetscCall(SetkaArenaAlloc(arena, (size_t)plan->count[SEND] + (size_t)plan->count[RECEIVE], sizeof(MPI_Request),
                            &plan->requests));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t Nodes(const SetkaPiece *piece)
{
  return (size_t)(piece->size[0] * piece->size[1] * piece->size[2]);
}

/* Starts to send so many bytes of piece p, or to receive at most so many. */
static PetscErrorCode Post(const SetkaExchange *plan, int side, int p, char *data, size_t bytes)
{
  const PetscMPIInt  rank    = plan->piece[side][p].rank;
  MPI_Request *const request = plan->requests + p + (side == SEND ? plan->count[RECEIVE] : 0);

  PetscFunctionBegin;
  *request = MPI_REQUEST_NULL;
  if (rank == plan->rank || !bytes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(bytes <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A message of %zu bytes is too long for MPI. Use more ranks", bytes);
  if (side == SEND)
    PetscCallMPI(MPI_Isend(data, (int)bytes, MPI_BYTE, rank, plan->from->tag, plan->from->comm, request));
  else PetscCallMPI(MPI_Irecv(data, (int)bytes, MPI_BYTE, rank, plan->from->tag, plan->from->comm, request));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Wait(const SetkaExchange *plan)
{
  PetscFunctionBegin;
  for (int r = 0; r < plan->count[SEND] + plan->count[RECEIVE]; r++)
    PetscCallMPI(MPI_Wait(&plan->requests[r], MPI_STATUS_IGNORE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define FOR_EACH_PIECE(plan, side)                                                                                     \
  for (const SetkaPiece *piece = (plan)->piece[side]; piece < (plan)->piece[side] + (plan)->count[side]; piece++)

/* Runs over line (j, k) of a piece. */
#define FOR_EACH_LINE(piece, box)                                                                                      \
  for (ptrdiff_t k = 0; k < (piece)->size[2]; k++)                                                                     \
    for (ptrdiff_t j = 0, line = setka_line(box, (piece)->at[1], (piece)->at[2] + k); j < (piece)->size[1]; j++, line++)

/* What is left of a piece within so many layers. It may have no nodes. */
static SetkaPiece Clip(const SetkaPiece *whole, ptrdiff_t layers)
{
  SetkaPiece piece = *whole;

  for (int d = 1; d < 3; d++) {
    const ptrdiff_t below = PetscMax(piece.beyond[d][0] - layers, 0), above = PetscMax(piece.beyond[d][1] - layers, 0);

    piece.at[d] += below;
    piece.size[d] = PetscMax(piece.size[d] - below - above, 0);
  }
  return piece;
}

static void CopyLines(int side, const SetkaPiece *piece, const setka_box *box, size_t real_size, char *field,
                      char *buffer)
{
  const size_t bytes = (size_t)piece->size[0] * real_size;

  buffer += piece->offset * real_size;
  FOR_EACH_LINE (piece, box) {
    char *const nodes = field + (size_t)(line * box->stride + piece->at[0]) * real_size;

    memcpy(side == SEND ? buffer : nodes, side == SEND ? nodes : buffer, bytes);
    buffer += bytes;
  }
}

static PetscErrorCode PostField(const SetkaExchange *plan, int side, ptrdiff_t layers, size_t real_size, char *field)
{
  const setka_box *const box = &(side == SEND ? plan->from : plan->to)->box;

  PetscFunctionBegin;
  for (int p = 0; p < plan->count[side]; p++) {
    const SetkaPiece piece = Clip(&plan->piece[side][p], layers);

    if (side == SEND) CopyLines(SEND, &piece, box, real_size, field, plan->buffer);
    PetscCall(Post(plan, side, p, plan->buffer + piece.offset * real_size, Nodes(&piece) * real_size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExchangeBegin(const SetkaExchange *plan, ptrdiff_t layers, size_t real_size, const char *from,
                                  char *to)
{
  PetscFunctionBegin;
  PetscCall(PostField(plan, RECEIVE, layers, real_size, to));
  PetscCall(PostField(plan, SEND, layers, real_size, (char *)from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExchangeEnd(const SetkaExchange *plan, ptrdiff_t layers, size_t real_size, char *to)
{
  PetscFunctionBegin;
  PetscCall(Wait(plan));
  FOR_EACH_PIECE (plan, RECEIVE) {
    const SetkaPiece clipped = Clip(piece, layers);

    CopyLines(RECEIVE, &clipped, &plan->to->box, real_size, to, plan->buffer);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExchangeLayers(const SetkaExchange *plan, ptrdiff_t layers, size_t real_size, const char *from,
                                   char *to)
{
  PetscFunctionBegin;
  PetscCall(SetkaExchangeBegin(plan, layers, real_size, from, to));
  PetscCall(SetkaExchangeEnd(plan, layers, real_size, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExchangeField(const SetkaExchange *plan, size_t real_size, const char *from, char *to)
{
  return SetkaExchangeLayers(plan, plan->to->ghosts, real_size, from, to);
}

/* Each line is a byte that says whether it repeats the last, and if not, its entries. Returns the end. */
static char *PackLines(const SetkaPiece *piece, const SetkaLineTable *table, char *to)
{
  const size_t bytes = (size_t)piece->size[0] * table->real_size;

  FOR_EACH_LINE (piece, table->box) {
    const bool repeats = j && table->block[line] == table->block[line - 1];

    *to++ = (char)repeats;
    for (size_t e = 0; e < (size_t)table->entries && !repeats; e++, to += bytes)
      memcpy(to, table->block[line] + e * table->entry_bytes + (size_t)piece->at[0] * table->real_size, bytes);
  }
  return to;
}

static void UnpackLines(const SetkaPiece *piece, const char *from, SetkaLineTable *table)
{
  const char *values = NULL, *last = NULL; /* what the line before was given, and the block that it had until then */

  FOR_EACH_LINE (piece, table->box) {
    const bool        repeats = *from++;
    const char *const block   = table->block[line];

    if (!repeats) values = from, from += (size_t)(piece->size[0] * table->entries) * table->real_size;
    if (repeats && block == last && SetkaLineTableShares(table, line)) SetkaLineTableRepeat(table, line, line - 1);
    else SetkaLineTablePatch(table, line, piece->at[0], piece->size[0], values);
    last = block;
  }
}

PetscErrorCode SetkaExchangeTable(const SetkaExchange *plan, const SetkaLineTable *from, SetkaLineTable *to)
{
  const size_t node_bytes = from->real_size * (size_t)from->entries + 1; /* at most */
  char        *buffer;

  PetscFunctionBegin;
  if (!plan->nodes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc(plan->nodes * node_bytes, &buffer));
  for (int p = 0; p < plan->count[RECEIVE]; p++) {
    const SetkaPiece *const piece = &plan->piece[RECEIVE][p];

    PetscCall(Post(plan, RECEIVE, p, buffer + piece->offset * node_bytes, Nodes(piece) * node_bytes));
  }
  for (int p = 0; p < plan->count[SEND]; p++) {
    char *const start = buffer + plan->piece[SEND][p].offset * node_bytes;

    PetscCall(Post(plan, SEND, p, start, (size_t)(PackLines(&plan->piece[SEND][p], from, start) - start)));
  }
  PetscCall(Wait(plan));
  FOR_EACH_PIECE (plan, RECEIVE) UnpackLines(piece, buffer + piece->offset * node_bytes, to);
  PetscCall(PetscFree(buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
