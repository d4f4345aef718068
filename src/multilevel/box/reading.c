#include "multilevel/box/reading.h"

PetscErrorCode SetkaReadingBegin(SetkaSystem *system, PetscObject user, Mat aij, SetkaReading *reading)
{
  const setka_box *const box = &system->layout.box;

  PetscFunctionBegin;
  *reading            = (SetkaReading){.system = system};
  system->fingerprint = (SetkaFingerprint){0};
  PetscCall(PetscObjectGetType(user, &reading->user));
  PetscCall(SetkaParserBegin(&system->work, aij, &system->map, &reading->parser));
  for (int slot = 0; slot < SETKA_SLOTS; slot++) reading->entries.w[slot] = reading->parser.a[slot] - box->lo[0];
  PetscCall(SetkaParserAllocLine(&system->work, &system->map, &reading->coupled));
  PetscCall(SetkaParserAllocLine(&system->work, &system->map, &reading->spare));
  PetscCall(SetkaArenaAlloc(&system->work, (size_t)box->stride, 1, &reading->flags));
  PetscCall(SetkaArenaAlloc(&system->work, (size_t)(box->lines * box->stride), sizeof(double), &reading->prints));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaReadingEnd(SetkaReading *reading)
{
  const SetkaRows *const rows = &reading->parser.rows[0];

  if (reading->system->keep_exact) SetkaFingerprintAdvance(&reading->system->fingerprint, rows, rows->count);
  return SetkaParserEnd(&reading->parser);
}

static SetkaSpot Spot(const SetkaSystem *system, PetscInt i, ptrdiff_t j, ptrdiff_t k)
{
  const setka_box *const box = &system->layout.box;

  return (SetkaSpot){setka_line(box, j, k) * box->stride + box->lo[0] + i,
                     SetkaRowMapLine(&system->map, j, k) * system->map.size[0] + i};
}

/* Stored zeros are no part of the shape. */
static void WidenShape(SetkaReading *reading)
{
  const SetkaParser *const parser = &reading->parser;
  const uint32_t           more   = parser->stored & ~reading->found.shape & ~(1U << SETKA_CENTRE);

  for (int slot = 0; more && slot < SETKA_SLOTS; slot++)
    for (PetscInt i = 0; setka_has(more, slot) && i < parser->map->size[0]; i++)
      if (parser->a[slot][i] != 0) {
        reading->found.shape |= 1U << slot | 1U << (2 * SETKA_CENTRE - slot);
        break;
      }
}

/* Moves the entries in the columns of decoupled rows out of the line. Their rows stay live. */
static PetscErrorCode Detach(SetkaReading *reading, ptrdiff_t j, ptrdiff_t k)
{
  SetkaSystem *const     system = reading->system;
  const setka_box *const box    = &system->layout.box;
  const PetscInt         n      = system->map.size[0];

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(reading->coupled, n));
  for (int slot = 0; slot < SETKA_SLOTS; slot++) {
    if (!setka_has(reading->found.shape & reading->parser.stored, slot)) continue;
    const ptrdiff_t      x = box->lo[0] + setka_step(slot, 0), y = j + setka_step(slot, 1), z = k + setka_step(slot, 2);
    const uint8_t *const decoupled = system->is_decoupled + setka_line(box, y, z) * box->stride + x;
    double *const        a         = reading->parser.a[slot];

    for (const uint8_t *at = decoupled; (at = memchr(at, 1, (size_t)(decoupled + n - at))); at++) {
      const PetscInt i = (PetscInt)(at - decoupled);

      if (a[i] == 0) continue;
      const SetkaCoupling coupling = {Spot(system, i, j, k), SetkaRowMapRow(&system->map, x + i, y, z), a[i]};

      PetscCall(SetkaItemsAppend(&system->dirichlet.couplings, &coupling, sizeof coupling));
      reading->coupled[i] += fabs(a[i]);
      a[i] = 0;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ZeroDiagonalFault(SetkaReading *reading, PetscInt i, ptrdiff_t j, ptrdiff_t k)
{
  const SetkaRowMap *const map = &reading->system->map;

  SetkaFaultSet(&reading->found.fault, PETSC_ERR_ARG_WRONG,
                "%s needs a nonzero diagonal, but that of row %" PetscInt_FMT
                " is zero. Put 1 on the diagonal of an unused "
                "row; for a saddle point try -ksp_type bpcg",
                reading->user, SetkaRowMapRow(map, map->layout->box.lo[0] + i, j, k));
}

/* Programs write some boundary rows with the other sign. Such a row is negated; any other means an indefinite matrix. */
static PetscErrorCode FlipRows(SetkaReading *reading, ptrdiff_t j, ptrdiff_t k, setka_digest *digest)
{
  SetkaSystem *const system = reading->system;
  double *const     *a      = reading->parser.a;

  PetscFunctionBegin;
  digest->least = INFINITY, digest->most = 0;
  for (PetscInt i = 0; i < system->map.size[0]; i++) {
    const double    diagonal = a[SETKA_CENTRE][i];
    const SetkaSpot spot     = Spot(system, i, j, k);

    if (reading->coupled[i] == 0) continue;
    if (diagonal == 0) ZeroDiagonalFault(reading, i, j, k);
    digest->least = fmin(digest->least, fabs(diagonal));
    digest->most  = fmax(digest->most, fabs(diagonal));
    if ((diagonal < 0) == (system->form.scale < 0)) continue;
    if (fabs(diagonal) < 0.9 * reading->coupled[i] && !system->any_sign && !reading->found.sign_fault.code)
      SetkaFaultSet(&reading->found.sign_fault, PETSC_ERR_ARG_WRONG,
                    "%s needs a definite matrix, but the diagonal entry of row %" PetscInt_FMT
                    " is %g, and most others have "
                    "the other sign. For an indefinite matrix try -ksp_type preonly -pc_type lu",
                    reading->user, SetkaRowMapRow(&system->map, system->layout.box.lo[0] + i, j, k), diagonal);
    for (int slot = 0; slot < SETKA_SLOTS; slot++)
      if (setka_has(reading->parser.stored, slot)) a[slot][i] = -a[slot][i];

    reading->found.flipped++;
    PetscCall(SetkaItemsAppend(&system->dirichlet.flipped, &spot, sizeof spot));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static setka_digest Digest(SetkaReading *reading, const setka_copies *copies)
{
  const SetkaSystem *const system = reading->system;
  const setka_box *const   box    = &system->layout.box;

  return setka_pick_entries(system->layout.isa, sizeof(double))
      ->digest(box->stride, &reading->entries, reading->found.shape, system->form.detach, reading->coupled - box->lo[0],
               copies, reading->parser.ahead);
}

/*
  Checks the line in the parser, and makes its copies. decoupled gets the number of its decoupled rows, or -1 after a
  fault.
*/
static PetscErrorCode Examine(SetkaReading *reading, ptrdiff_t j, ptrdiff_t k, const setka_copies *copies,
                              ptrdiff_t *decoupled)
{
  const SetkaSystem *const system = reading->system;
  SetkaFindings *const     found  = &reading->found;
  const double             sign   = system->form.scale < 0 ? -1 : 1;
  setka_digest             digest;

  PetscFunctionBegin;
  WidenShape(reading);
  if (system->form.detach) PetscCall(Detach(reading, j, k));
  digest       = Digest(reading, copies);
  found->stray = reading->parser.stray;
  if (digest.irregular) found->irregular = PETSC_TRUE;
  *decoupled = system->map.size[0] - digest.live;
  if (!digest.finite) {
    SetkaFaultSet(&found->fault, PETSC_ERR_FP, "The entries of a row of the matrix add up to an Inf. Scale the matrix");
    *decoupled = -1;
  } else if (digest.live) {
    if (sign * digest.least <= 0 || sign * digest.most <= 0) {
      PetscCall(FlipRows(reading, j, k, &digest));
      (void)Digest(reading, copies);
    }
    found->least = PetscMin(found->least, PetscMin(fabs(digest.least), fabs(digest.most)));
    found->most  = PetscMax(found->most, PetscMax(fabs(digest.least), fabs(digest.most)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteDecoupledRows(SetkaReading *reading, ptrdiff_t j, ptrdiff_t k, ptrdiff_t decoupled)
{
  SetkaSystem *const  system = reading->system;
  const PetscInt      n = system->map.size[0], line = SetkaRowMapLine(&system->map, j, k);
  const double *const diagonal = reading->parser.a[SETKA_CENTRE];

  PetscFunctionBegin;
  reading->found.live += n - decoupled;
  PetscCall(SetkaDirichletAddLine(&system->dirichlet, line, n, decoupled, reading->coupled, diagonal));
  SETKA_FOR_DECOUPLED_RUNS (run, &system->dirichlet, line) {
    if (isinf(run->inverse) && !reading->found.fault.code) ZeroDiagonalFault(reading, run->nodes.from, j, k);
  }
  if (system->form.detach) {
    uint8_t *const before = system->is_decoupled + Spot(system, 0, j, k).node;

    SetkaDirichletFlagLine(&system->dirichlet, line, n, reading->flags);
    if (memcmp(before, reading->flags, (size_t)n) != 0) reading->found.decoupled_differ = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The drafts of the two operators, which may be the same. */
static setka_copies Drafts(const SetkaSystem *system, ptrdiff_t j, ptrdiff_t k, int count, SetkaOperator *const A[],
                           char *print)
{
  const ptrdiff_t *const n      = system->layout.box.n;
  setka_copies           copies = {.scale    = system->form.scale,
                                   .slots    = system->form.shape,
                                   .faithful = system->keep_exact,
                                   .print    = print,
                                   .sides    = {1, n[0] - 1, {{j > 0, j < n[1] - 1}, {k > 0, k < n[2] - 1}}}};

  if (system->form.symmetric) copies.slots &= (1U << SETKA_CENTRE) - 1;
  for (int c = 0; c < count; c++) {
    const int exact = A[c]->table.real_size == sizeof(double);

    copies.block[exact] = A[c]->table.draft, copies.pitch[exact] = A[c]->stencil.pitch;
  }
  return copies;
}

static PetscErrorCode Start(SetkaReading *reading)
{
  PetscFunctionBegin;
  reading->found = (SetkaFindings){.shape = reading->system->form.shape, .least = INFINITY};
  PetscCall(SetkaDirichletOpen(&reading->system->dirichlet, &reading->system->map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether both are couplings, and clearly of different size. */
static PetscBool Differ(double a, double b)
{
  return (PetscBool)(a != 0 && b != 0 && fabs(fabs(a) - fabs(b)) > 1e-6 * fabs(a));
}

static PetscErrorCode ProbeLine(SetkaReading *reading, ptrdiff_t j, ptrdiff_t k)
{
  char *const unused = reading->prints;
  ptrdiff_t   decoupled;

  PetscFunctionBegin;
  (void)SetkaParseLine(&reading->parser, j, k, PETSC_FALSE);
  PetscCall(Examine(reading, j, k, &(setka_copies){.block = {NULL, unused}, .print = unused}, &decoupled));
  if (decoupled >= 0) reading->found.live += reading->system->map.size[0] - decoupled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaReadingProbe(SetkaReading *reading)
{
  const SetkaRowMap *const map = &reading->system->map;
  const setka_box *const   box = &map->layout->box;
  double *const *const     a   = reading->parser.a;
  const ptrdiff_t          j = box->lo[1] + map->size[1] / 3, k = box->lo[2] + map->size[2] / 3;

  PetscFunctionBegin;
  PetscCall(Start(reading));
  for (int d = 0; d < 3 && map->nodes; d++) {
    const int u = setka_slot_stride(d);

    if (map->size[d] == 1 && d) continue;
    PetscCall(ProbeLine(reading, j, k));
    PetscCall(PetscArraycpy(reading->spare, a[SETKA_CENTRE + u], map->size[0]));
    if (d) PetscCall(ProbeLine(reading, j + (d == 1), k + (d == 2)));
    for (PetscInt i = 0; i < map->size[0]; i++)
      if (Differ(reading->spare[i], a[SETKA_CENTRE - u][i + !d])) reading->found.mismatch |= SETKA_UNSYMMETRIC;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second half of each row has left a fingerprint. In a symmetric matrix its column gives the same. */
static void CheckSymmetry(SetkaReading *reading)
{
  const SetkaSystem *const   system = reading->system;
  const setka_box *const     box    = &system->layout.box;
  const setka_stencil *const A      = &system->exact.stencil;
  setka_rows                 rows, columns;

  setka_rows_clear(A, &rows);
  columns = rows;
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2] && system->map.nodes; k++)
    for (ptrdiff_t line = setka_line(box, box->lo[1], k); line < setka_line(box, box->hi[1], k); line++) {
      setka_stencil_columns(A, line, &columns);
      if (!A->symmetric) setka_stencil_rows(A, line, &rows);
      reading->found.mismatch |=
          setka_pick_entries(system->layout.isa, A->real_size)
              ->compare(box->lo[0], system->map.size[0], A->symmetric ? NULL : &rows, &columns, A->shape,
                        reading->prints + (size_t)line * system->exact.table.line_bytes);
    }
}

PetscErrorCode SetkaReadingPass(SetkaReading *reading)
{
  SetkaSystem *const     system    = reading->system;
  const setka_box *const box       = &system->layout.box;
  const SetkaForm        form      = system->form;
  SetkaOperator *const   A[2]      = {&system->A, &system->exact};
  SetkaArena *const      arenas[2] = {&system->arena, &system->exact_arena};
  const ptrdiff_t        lines     = system->map.nodes ? system->map.size[1] * system->map.size[2] : 0;

  const int copies    = system->keep_exact && form.real_size != sizeof(double) ? 2 : 1;
  ptrdiff_t decoupled = 0, last = 0;
  char     *last_print = NULL;
  PetscBool untouched  = PETSC_FALSE; /* the parser holds the last line as the matrix has it */

  PetscFunctionBegin;
  PetscCall(Start(reading));
  for (int c = 0; c < copies; c++) {
    SetkaArenaRewind(arenas[c]);
    PetscCall(SetkaOperatorOpenAs(arenas[c], &system->layout, c ? sizeof(double) : form.real_size, form.shape,
                                  form.symmetric, PETSC_TRUE, A[c]));
  }
  if (copies == 1) system->exact = system->A;
  for (ptrdiff_t line = 0; line < lines && !reading->found.fault.code; line++) {
    const ptrdiff_t  j = box->lo[1] + line % system->map.size[1], k = box->lo[2] + line / system->map.size[1];
    const PetscBool  repeats = SetkaParseLine(&reading->parser, j, k, untouched);
    const PetscInt64 flipped = reading->found.flipped;
    char *const      print   = reading->prints + (size_t)setka_line(box, j, k) * system->exact.table.line_bytes;
    PetscInt         row;

    if (system->keep_exact && !SetkaRowMapPlace(&system->map, (PetscInt)line * system->map.size[0], &row))
      SetkaFingerprintAdvance(&system->fingerprint, &reading->parser.rows[0], row);
    if (repeats) memcpy(print, last_print, system->exact.table.line_bytes);
    else {
      const setka_copies drafts = Drafts(system, j, k, copies, A, print);

      PetscCall(Examine(reading, j, k, &drafts, &decoupled));
    }
    if (decoupled < 0) break;
    PetscCall(NoteDecoupledRows(reading, j, k, decoupled));
    for (int c = 0; c < copies; c++)
      if (repeats) SetkaLineTableRepeat(&A[c]->table, setka_line(box, j, k), last);
      else SetkaLineTableKeep(&A[c]->table, setka_line(box, j, k), 0, box->stride);
    last = setka_line(box, j, k), last_print = print;
    untouched = (PetscBool)(!form.detach && flipped == reading->found.flipped);
  }
  for (int c = 0; c < copies; c++) {
    PetscCall(SetkaExchangeTable(c ? &system->thin_halo : &system->halo, &A[c]->table, &A[c]->table));
    SetkaLineTableClose(&A[c]->table);
  }
  if (copies == 1) system->exact = system->A;
  if (!reading->found.fault.code) CheckSymmetry(reading);
  PetscFunctionReturn(PETSC_SUCCESS);
}
