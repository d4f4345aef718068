#include "multilevel/stencil/bare.h"
#include "kernel/bare.h"

/* Beyond this the coarse weights cancel, and an error in them could swamp the weak direction. */
#define MOST_ANISOTROPY 4

typedef struct {
  const setka_uniform *U;
  const SetkaBare     *bare;
} Stripping;

/* Finds out whether the lines repeat, and stops as soon as they do not. */
static PetscErrorCode Mark(SetkaArena *work, const SetkaStencilLevel *level, SetkaBare *bare, int *repeats)
{
  const setka_uniform *const U     = &level->uniform;
  SetkaLineTable *const      marks = &bare->marks;
  const setka_range          range = setka_box_range(U->box, 1);
  const double               least = setka_uniform_weakest(U) / 8;
  double                     unit  = 0;
  ptrdiff_t                  lines = 0;
  const void                *gauge[9];
  char                      *mass;

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) unit = fmax(unit, setka_uniform_strength(U, d));
  PetscCall(SetkaTakeLine(work, U->box, level->field, &mass));
  PetscCall(SetkaArenaTake(work, (size_t)U->box->lines, SetkaFieldLineBytes(level), &bare->tilt));
  PetscCall(SetkaLineTableOpen(work, U->box, level->field, 2, marks));
  for (ptrdiff_t k = range.lo[2]; k < range.hi[2]; k++)
    for (ptrdiff_t line = setka_line(U->box, range.lo[1], k); line < setka_line(U->box, range.hi[1], k) && *repeats;
         line++) {
      const size_t          at  = (size_t)line * marks->line_bytes;
      const setka_bare_line out = {marks->draft, marks->draft + marks->entry_bytes, mass, bare->tilt + at};

      SetkaLineTableAround(&level->gauge, line, gauge);
      if (setka_pick_bare(level->layout->isa, level->field)
              ->strip(U, unit, least, level->A.table.block[line], gauge, &out)) {
        if (!bare->mass) PetscCall(SetkaLayoutTakeField(work, level->layout, level->field, &bare->mass));
        memcpy(bare->mass + at, mass, marks->line_bytes);
      }
      SetkaLineTableKeep(marks, line, 0, U->box->stride);
      *repeats = marks->blocks <= 16 + ++lines / 8;
    }
  SetkaLineTableClose(marks);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool GatherMarks(void *context, ptrdiff_t j, ptrdiff_t k, void *lines)
{
  const SetkaLineTable *const marks = &((const Stripping *)context)->bare->marks;

  SetkaLineTableAround(marks, setka_line(marks->box, j, k), lines);
  return PETSC_TRUE;
}

static void MakeBareLine(void *context, ptrdiff_t line PETSC_UNUSED, const void *inputs, char *block,
                         setka_fetch *fetch PETSC_UNUSED)
{
  const Stripping *const     stripping = context;
  const setka_stencil *const A         = &stripping->bare->A.stencil;
  const void *const *const   known     = inputs;

  memcpy(block, (const char *)known[4] + stripping->bare->marks.entry_bytes, stripping->bare->marks.line_bytes);
  for (const setka_link *link = A->link; link < A->link + A->stored - 1; link++) {
    const float        weight = (float)stripping->U->weight[setka_step_kind(link->slot)];
    const float *const here = known[4], *const other = (const float *)known[link->slot / 3] + setka_step(link->slot, 0);

    for (ptrdiff_t i = 0; i < A->box->live; i++) ((float *)(block + link->at))[i] = weight * here[i] * other[i];
  }
}

/*
  In double precision the levels stay exact. Each resolves the gauge worse than the last, so only the dear products are
  spared: the first, and in space the second.
*/
static PetscBool Suits(const SetkaStencilLevel *level)
{
  return (PetscBool)(SetkaIsUniform(level) && level->field == sizeof(float) &&
                     level->base.depth <= (SetkaDimensions(level->layout) == 3) &&
                     level->anisotropy <= MOST_ANISOTROPY && !setka_uniform_cancels(&level->uniform));
}

PetscErrorCode SetkaLevelStrip(SetkaSystem *system, SetkaStencilLevel *level, SetkaBare *bare)
{
  const setka_stencil *const A            = &level->A.stencil;
  const void                *inputs[2][9] = {{NULL}, {NULL}};
  int                        pays         = level->layout->active && !level->A.table.repeats;

  PetscFunctionBegin;
  *bare = (SetkaBare){0};
  if (!Suits(level)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pays, 1, MPI_INT, MPI_MAX, level->layout->comm));
  if (!pays) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Mark(&system->work, level, bare, &pays));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pays, 1, MPI_INT, MPI_MIN, level->layout->comm));
  if (!pays) {
    SetkaArenaRewind(&system->work);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  level->stripped = PETSC_TRUE;
  PetscCall(SetkaOperatorOpen(&system->work, level->layout, A->real, A->shape, PETSC_TRUE, &bare->A));
  SetkaLineTableFill(
      &bare->A.table, setka_box_range(A->box, 0),
      &(SetkaRecipe){
          GatherMarks, MakeBareLine, &(Stripping){&level->uniform, bare}, {inputs[0], inputs[1]}, sizeof *inputs});
  PetscCall(SetkaExchangeTable(&level->halo, &bare->A.table, &bare->A.table));
  SetkaLineTableClose(&bare->A.table);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A coarse node keeps its gauge. One without an unknown may still get a row from its neighbours, and takes theirs. */
static PetscErrorCode InjectGauge(SetkaArena *work, const SetkaStencilLevel *level, const SetkaExchange *halo,
                                  SetkaLineTable *gauge)
{
  const setka_box *const box = &level->layout->box, *const coarse = &level->step[0].layout->box;
  const setka_isa isa = level->layout->isa;
  const void     *around[9];
  char           *whole, *gaps;

  PetscFunctionBegin;
  PetscCall(SetkaTakeLine(work, box, level->field, &whole));
  PetscCall(SetkaTakeLine(work, box, level->field, &gaps));
  PetscCall(SetkaLineTableOpen(work, coarse, level->field, 1, gauge));
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    for (ptrdiff_t j = box->lo[1]; j < box->hi[1]; j++) {
      if (SetkaStepDrops(&level->step[1], j) || SetkaStepDrops(&level->step[2], k)) continue;
      SetkaLineTableAround(&level->gauge, setka_line(box, j, k), around);
      setka_pick_bare(isa, level->field)->cover(box->n[0], around, SetkaIsHalved(level, 0) ? whole : gauge->draft);
      if (SetkaIsHalved(level, 0))
        setka_pick_transfer(isa, level->field)->split(&level->step[0].stretches, whole, gauge->draft, gaps);
      SetkaLineTableKeep(gauge,
                         setka_line(coarse, SetkaStepBelow(&level->step[1], j), SetkaStepBelow(&level->step[2], k)),
                         coarse->lo[0], coarse->hi[0]);
    }
  PetscCall(SetkaExchangeTable(halo, gauge, gauge));
  SetkaLineTableClose(gauge);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL stands for zeros. The level has no vectors yet, so a copy of it borrows some. */
static PetscErrorCode Restrict(SetkaArena *work, const SetkaStencilLevel *level, const char *fine, char **coarse)
{
  const setka_box *const box  = &level->layout->box;
  SetkaStencilLevel      copy = *level;

  PetscFunctionBegin;
  PetscCall(SetkaLayoutTakeField(work, level->step[0].layout, level->field, coarse));
  if (!fine) PetscFunctionReturn(PETSC_SUCCESS);
  copy.coarse_b = *coarse;
  for (int s = 0; s < SETKA_SCRATCH_LINES; s++) PetscCall(SetkaTakeLine(work, box, level->field, &copy.scratch[s]));
  for (ptrdiff_t k = box->hi[2] - 1; k >= box->lo[2]; k--)
    SetkaLevelRestrict(&copy, PETSC_FALSE, fine, box->lo[1], box->hi[1], k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLevelDress(SetkaSystem *system, const SetkaStencilLevel *level, const SetkaBare *bare,
                               const SetkaOperator *product, SetkaArena *arena, SetkaOperator *A)
{
  const SetkaLayout *const layout = product->layout;
  const setka_box *const   box    = &layout->box;
  SetkaExchange            halo;
  SetkaLineTable           gauge;
  setka_rows               rows;
  const void              *around[9];
  char                    *mass, *tilt;

  PetscFunctionBegin;
  PetscCall(SetkaExchangeCreate(&system->work, layout, layout, layout->ghosts, 0, &halo));
  PetscCall(Restrict(&system->work, level, bare->tilt, &tilt));
  PetscCall(Restrict(&system->work, level, bare->mass, &mass));
  PetscCall(InjectGauge(&system->work, level, &halo, &gauge));
  PetscCall(SetkaOperatorOpen(arena, layout, level->field, product->stencil.shape, PETSC_TRUE, A));
  setka_rows_clear(&product->stencil, &rows);
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    for (ptrdiff_t line = setka_line(box, box->lo[1], k); line < setka_line(box, box->hi[1], k); line++) {
      const size_t at = (size_t)line * A->table.line_bytes;

      setka_stencil_rows(&product->stencil, line, &rows);
      SetkaLineTableAround(&gauge, line, around);
      setka_pick_bare(layout->isa, level->field)
          ->dress(&A->stencil, &rows, around, mass + at, tilt + at, A->table.draft);
      SetkaLineTableKeep(&A->table, line, box->lo[0], PetscMin(box->hi[0], box->live));
    }
  PetscCall(SetkaExchangeTable(&halo, &A->table, &A->table));
  SetkaLineTableClose(&A->table);
  PetscFunctionReturn(PETSC_SUCCESS);
}
