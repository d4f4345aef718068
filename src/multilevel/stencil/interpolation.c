/* The interpolation of one step. */
#include "multilevel/stencil/step.h"

/* The index in the coarse box of the coarse node at or below node i of the fine box. */
static ptrdiff_t Below(const SetkaStepBuilder *builder, ptrdiff_t i)
{
  const SetkaLayout *const fine = builder->fine->layout;
  const int                d    = builder->d;

  return SetkaCPointsBelow(&builder->step->fpoints, fine->n[d], fine->first[d] + (PetscInt)i + 1) - 1 -
         builder->step->layout->first[d];
}

static PetscErrorCode MapLines(SetkaSystem *system, SetkaStepBuilder *builder)
{
  SetkaStep *const step = builder->step;
  const ptrdiff_t  n = builder->fine->layout->box.n[builder->d], coarse = step->layout->box.n[builder->d];

  PetscFunctionBegin;
  PetscCall(SetkaArenaAlloc(&system->arena, (size_t)n, sizeof *step->below, &step->below));
  PetscCall(SetkaArenaAllocZeroed(&system->arena, (size_t)n + 2, 1, &step->is_fpoint));
  PetscCall(SetkaArenaAlloc(&system->work, (size_t)coarse, sizeof *builder->node, &builder->node));
  step->is_fpoint++; /* so that one may ask about the neighbours of any line */
  for (ptrdiff_t c = 0; c < coarse; c++) builder->node[c] = -1;
  for (ptrdiff_t i = 0; i < n; i++) {
    step->below[i]     = Below(builder, i);
    step->is_fpoint[i] = step->below[i] == Below(builder, i - 1);
    if (!step->is_fpoint[i]) builder->node[step->below[i]] = i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MapStretches(SetkaSystem *system, const SetkaStepBuilder *builder)
{
  const ptrdiff_t n = builder->fine->layout->box.n[0];
  setka_stretch  *stretch;
  int             count = 0;

  PetscFunctionBegin;
  PetscCall(SetkaArenaAlloc(&system->arena, (size_t)n + 1, sizeof *stretch, &stretch));
  for (ptrdiff_t i = n && Below(builder, 0) == Below(builder, -1), coarse = n ? Below(builder, i) : 0, step; i < n;
       i += step, coarse++) {
    step = i + 1 < n && Below(builder, i + 1) == coarse ? 2 : 1;
    if (!count || stretch[count - 1].step != step) stretch[count++] = (setka_stretch){i, coarse, 0, step};
    stretch[count - 1].count++;
  }
  SetkaArenaTrim(&system->arena, stretch + count);
  builder->step->stretches = (setka_stretches){count, stretch};
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const SetkaStepBuilder *builder;
  char                   *whole[4]; /* in x: the weights of all nodes, before those of the F-points are picked */
  char                   *unused;
  uint32_t                shape; /* of the rows that they are made of */
  setka_rows              inputs[2][2];
} Interpolation;

static PetscBool GatherFPoints(void *context, ptrdiff_t j, ptrdiff_t k, void *inputs)
{
  const SetkaStepBuilder *const builder = ((Interpolation *)context)->builder;
  const setka_stencil *const    A       = &builder->fine->stencil;
  setka_rows *const             rows    = inputs;

  if (builder->d && !SetkaHasFPoint(builder, j, k, 1)) return PETSC_FALSE;
  const ptrdiff_t line = SetkaFineLine(builder, j, k, 1);

  for (int t = 0; t < (A->symmetric ? 1 : 2); t++) {
    if (!builder->averaged[t][0]) (t ? setka_stencil_columns : setka_stencil_rows)(A, line, &rows[t]);
    else
      for (int side = -1; side <= 1; side++)
        rows[t].w[SETKA_CENTRE + side * setka_slot_stride(builder->d)] =
            builder->averaged[t][side + 1] + (size_t)line * builder->fine->table.line_bytes;
  }
  return PETSC_TRUE;
}

static void MakeWeights(void *context, ptrdiff_t line PETSC_UNUSED, const void *inputs, char *block)
{
  const Interpolation *const    interpolation = context;
  const SetkaStepBuilder *const builder       = interpolation->builder;
  const setka_stencil *const    A             = &builder->fine->stencil;
  const SetkaLineTable *const   table         = &builder->step->interpolation;
  const setka_rows *const       rows          = inputs;
  void                         *out[4]        = {NULL, NULL, NULL, NULL};

  for (int e = 0; e < table->entries; e++)
    out[e] = builder->d ? block + (size_t)e * table->entry_bytes : interpolation->whole[e];
  builder->loops->interpolation(A->box->n[0], &rows[0], A->symmetric ? NULL : &rows[1], interpolation->shape,
                                builder->d, out);
  if (builder->d) return;
  for (int e = 0; e < table->entries; e++)
    builder->transfer->split(&builder->step->stretches, out[e], interpolation->unused,
                             memset(block + (size_t)e * table->entry_bytes, 0, table->line_bytes));
}

PetscErrorCode SetkaStepMakeInterpolation(SetkaSystem *system, SetkaStencilLevel *level, int d,
                                          const SetkaOperator *fine, SetkaStepBuilder *builder)
{
  SetkaStep *const           step          = &level->transfer.step[d];
  const setka_stencil *const A             = &fine->stencil;
  const setka_box *const     box           = &step->layout->box;
  Interpolation              interpolation = {.builder = builder, .shape = A->shape};

  PetscFunctionBegin;
  *builder = (SetkaStepBuilder){.d        = d,
                                .step     = step,
                                .fine     = fine,
                                .loops    = setka_pick_coarsen(system->isa, A->real_size),
                                .transfer = setka_pick_transfer(system->isa, A->real_size)};
  if (level->smoother.lines && SetkaDimensions(level->layout) == 2 && step->layout == level->transfer.step[0].layout &&
      fine == &level->A) {
    for (int t = 0; t < (A->symmetric ? 1 : 2); t++)
      PetscCall(SetkaStencilAverageAlongLines(system, level, d, (PetscBool)t, builder->averaged[t]));
    interpolation.shape = 1U << (SETKA_CENTRE - setka_slot_stride(d)) | 1U << (SETKA_CENTRE + setka_slot_stride(d));
  }
  if (d) PetscCall(MapLines(system, builder));
  else PetscCall(MapStretches(system, builder));
  for (int e = 0; e < 4; e++) {
    setka_rows_clear(A, &interpolation.inputs[e / 2][e % 2]);
    if (!d) PetscCall(SetkaAllocLine(&system->work, A->box, A->real_size, &interpolation.whole[e]));
  }
  PetscCall(SetkaAllocLine(&system->work, A->box, A->real_size, &interpolation.unused));
  PetscCall(SetkaLineTableOpen(&system->arena, box, A->real_size, A->symmetric ? 2 : 4, &step->interpolation));
  SetkaLineTableFill(&step->interpolation, setka_box_range(box, step->layout->ghosts),
                     &(SetkaRecipe){GatherFPoints,
                                    MakeWeights,
                                    &interpolation,
                                    {interpolation.inputs[0], interpolation.inputs[1]},
                                    (A->symmetric ? 1 : 2) * sizeof(setka_rows)});
  SetkaLineTableClose(&step->interpolation);
  PetscFunctionReturn(PETSC_SUCCESS);
}
