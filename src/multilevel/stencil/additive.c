/*
    r_(k-1) = R_k r_k;   x_0 = A_0^-1 r_0;   x_k = P_k x_(k-1) + mask_k r_k / diag(A_k)

  Every direction is halved on every level. The transfers and Galerkin products are those of the stencil multigrid: for
  constant coefficients and away from walls P is the multilinear interpolation, and elsewhere it follows the matrix.
*/
#include "multilevel/stencil/additive.h"

/* Drops the odd nodes of every direction. last says that the level is small enough to be solved instead. */
static PetscErrorCode ChooseHalvings(SetkaArena *arena, SetkaLevel *level, PetscBool *last)
{
  const PetscInt *const n = level->layout->n;

  PetscFunctionBegin;
  *last = (PetscBool)(n[0] <= 3 && n[1] <= 3 && n[2] <= 3);
  for (int d = 0; d < 3 && !*last; d++) {
    SetkaHalving *const halving = &level->step[d].halving;

    if (n[d] < 2) continue;
    PetscCall(SetkaArenaTake(arena, 2, sizeof(PetscInt), &halving->first));
    halving->runs     = 1;
    halving->end      = halving->first + 1;
    halving->first[0] = 1, halving->end[0] = n[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether node i of the box, in direction d, is on the next level too. */
static PetscBool Remains(const SetkaLevel *level, int d, ptrdiff_t i)
{
  return (PetscBool)((level->layout->first[d] + i) % 2 == 0);
}

typedef struct {
  const SetkaLevel *level;
  const PetscInt   *finest; /* the size of that grid */
  PetscBool         new_nodes_only;
} Scaling;

/*
  An end node may stay on all levels, one fine cell from an eliminated wall. Its coarse functions are then hardly new, and
  counted in full they would make lambda_max grow with the levels. They count by their distance from the wall in cells.
*/
static double Room(const Scaling *scaling, int d, ptrdiff_t i)
{
  const SetkaLayout *const layout = scaling->level->layout;
  const double             cell = ldexp(1, (int)scaling->level->depth), node = (double)(layout->first[d] + i);

  if (layout->n[d] == 1 || layout->periodic[d]) return 1;
  return fmin(1, fmin(node + 1 / cell, (double)scaling->finest[d] / cell - node));
}

typedef struct {
  setka_rows rows;
  ptrdiff_t  masked; /* the line has old nodes, and they are not scaled */
  double     room;   /* in y and z */
} ScalingInputs;

static PetscBool GatherRows(void *context, ptrdiff_t j, ptrdiff_t k, void *inputs)
{
  const Scaling *const scaling = context;
  ScalingInputs *const line    = inputs;

  setka_stencil_rows(&scaling->level->A.stencil, setka_line(&scaling->level->layout->box, j, k), &line->rows);
  line->masked = scaling->new_nodes_only && Remains(scaling->level, 1, j) && Remains(scaling->level, 2, k);
  line->room   = fmin(Room(scaling, 1, j), Room(scaling, 2, k));
  return PETSC_TRUE;
}

static void InvertDiagonal(void *context, ptrdiff_t line PETSC_UNUSED, const void *inputs, char *block,
                           setka_fetch *fetch PETSC_UNUSED)
{
  const Scaling *const       scaling = context;
  const SetkaLevel *const    level   = scaling->level;
  const setka_stencil *const A       = &level->A.stencil;
  const ScalingInputs *const in      = inputs;
  double *const              scale   = (double *)block;

  memcpy(scale, in->rows.w[SETKA_CENTRE], (size_t)A->box->n[0] * sizeof *scale);
  for (int e = 0; e < A->count; e++)
    setka_pick_transfer(level->layout->isa, sizeof *scale)->add(A->box->n[0], 1, in->rows.w[A->link[e].slot], scale);
  for (ptrdiff_t i = 0; i < A->box->n[0]; i++) {
    /* A wall shows in the row sum. */
    const PetscBool walled =
        (PetscBool)(!scaling->new_nodes_only && 8 * ((const double *)in->rows.w[SETKA_CENTRE])[i] > scale[i]);

    if (scale[i] == 0 || (in->masked && Remains(level, 0, i))) scale[i] = 0;
    else scale[i] = (walled ? fmin(in->room, Room(scaling, 0, i)) : 1) / scale[i];
  }
}

static PetscErrorCode Build(SetkaSystem *system, PetscBool new_nodes_only, SetkaLevel *level)
{
  Scaling       scaling = {level, system->layout.n, new_nodes_only};
  ScalingInputs inputs[2];
  SetkaLayout   gathered;
  PetscBool     last = PETSC_TRUE;

  PetscFunctionBegin;
  SetkaArenaRewind(&system->work);
  PetscCall(ChooseHalvings(&system->arena, level, &last));
  if (last && SetkaLayoutRanks(level->layout) > 1) {
    level->relay = PETSC_TRUE;
    PetscCall(SetkaLayoutGather(&system->arena, level->layout, &gathered));
    PetscCall(SetkaLevelMove(system, level, &level->A, &gathered));
  } else if (last) PetscCall(SetkaLevelFactor(system, level));
  else {
    setka_rows_clear(&level->A.stencil, &inputs[0].rows);
    inputs[0].masked = 0, inputs[0].room = 1, inputs[1] = inputs[0];
    PetscCall(SetkaLineTableOpen(&system->arena, &level->layout->box, sizeof(double), 1, &level->damping));
    SetkaLineTableFill(&level->damping, setka_box_range(&level->layout->box, 0),
                       &(SetkaRecipe){GatherRows, InvertDiagonal, &scaling, {&inputs[0], &inputs[1]}, sizeof *inputs});
    SetkaLineTableClose(&level->damping);
    PetscCall(SetkaLevelCoarsen(system, level));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fewer than a cycle needs: nothing is smoothed. */
static PetscErrorCode TakeFields(SetkaArena *arena, SetkaLevel *level)
{
  const SetkaLayout *const coarse = level->step[0].layout;

  PetscFunctionBegin;
  if (level->next) PetscCall(TakeFields(arena, level->next));
  char **const             fields[]  = {&level->b, &level->x, &level->expanded, &level->coarse_b, &level->coarse_x};
  const SetkaLayout *const layouts[] = {level->layout, level->layout, level->step[1].layout,
                                        level->moves ? coarse : NULL, level->moves ? coarse : NULL};
  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(fields); f++)
    if (layouts[f]) PetscCall(SetkaLayoutTakeField(arena, layouts[f], sizeof(double), fields[f]));
  if (level->next && !level->moves) level->coarse_b = level->next->b;
  for (int s = 0; s < SETKA_SCRATCH_LINES; s++)
    PetscCall(SetkaTakeLine(arena, &level->layout->box, sizeof(double), &level->scratch[s]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBoxAdditiveSetUp(SetkaBoxAdditive *additive, PetscBool new_nodes_only)
{
  SetkaSystem *const system = &additive->system;

  setka_arithmetic saved;
  PetscErrorCode   code = PETSC_SUCCESS;

  PetscFunctionBegin;

  PetscCall(SetkaArenaTake(&system->arena, 1, sizeof(SetkaLevel), &additive->finest));
  *additive->finest =
      (SetkaLevel){.layout = &system->layout, .halo = system->halo, .A = system->A, .field = system->form.field};
  setka_arithmetic_enter(&saved);
  for (SetkaLevel *level = additive->finest; level && !code; level = level->next)
    code = Build(system, new_nodes_only, level);
  setka_arithmetic_leave(&saved);
  PetscCall(code);
  SetkaArenaRewind(&system->work);
  PetscCall(TakeFields(&system->work, additive->finest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const SetkaLevel  *level;
  PetscBool          transpose;
  const SetkaSystem *store; /* on the finest level, which hands its lines over at once */
} Pass;

static void Restrict(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Pass *const pass = stage->context;

  SetkaLevelRestrict(pass->level, pass->transpose, pass->level->b, j0, j1, k);
}

static void ScaleAndInterpolate(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Pass *const       pass  = stage->context;
  const SetkaLevel *const level = pass->level;
  const ptrdiff_t         line  = setka_line(&level->layout->box, j0, k);

  if (stage->in) {
    setka_pick_stencil(level->layout->isa, sizeof(double))
        ->relax(&level->A.stencil, level->damping.block, 1, line, line + j1 - j0, level->b, NULL, level->x, NULL);
    SetkaLevelInterpolate(level, pass->transpose, stage->in, level->x, j0, j1, k);
  }
  if (pass->store) SetkaSystemStoreLines(pass->store, sizeof(double), level->x, j0, j1, k);
}

static void Run(Pass *pass, void (*run)(const setka_stage *, ptrdiff_t, ptrdiff_t, ptrdiff_t), const char *in)
{
  setka_wavefront(&pass->level->layout->box, 2 * pass->level->A.table.line_bytes, 1,
                  &(setka_stage){.run = run, .context = pass, .in = (void *)in}, NULL);
}

/* The own nodes of x, from b with its ghosts. */
static PetscErrorCode Sum(Pass pass)
{
  const SetkaLevel *const level = pass.level, *const next = level->next;
  const char *expanded = NULL;

  PetscFunctionBegin;
  if (level->factors) SetkaLevelSolve(level, pass.transpose);
  else if (next && level->layout->active) {
    char *const e = level->relay ? level->x : level->moves ? level->coarse_x : next->x;

    if (!level->relay) Run(&pass, Restrict, NULL);
    PetscCall(SetkaExchangeField(level->moves ? &level->down : &next->halo, sizeof(double),
                                 level->relay ? level->b : level->coarse_b, next->b));
    PetscCall(Sum((Pass){next, pass.transpose, NULL}));
    PetscCall(SetkaExchangeField(level->moves ? &level->up : &next->halo, sizeof(double), next->x, e));
    if (!level->relay) expanded = SetkaLevelExpand(level, pass.transpose, e);
  }
  Run(&pass, ScaleAndInterpolate, expanded);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumAndStore(void *context, PetscBool transpose)
{
  SetkaBoxAdditive *const additive = context;
  SetkaLevel *const       finest   = additive->finest;
  setka_arithmetic        saved;
  PetscErrorCode          code;

  PetscFunctionBegin;
  PetscCall(SetkaExchangeField(&finest->halo, sizeof(double), finest->b, finest->b));
  setka_arithmetic_enter(&saved);
  code = Sum((Pass){finest, transpose, &additive->system});
  setka_arithmetic_leave(&saved);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBoxAdditiveApply(SetkaBoxAdditive *additive, PetscBool transpose, Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(SetkaSystemSolve(&additive->system, transpose, b, additive->finest->b, SumAndStore, additive, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBoxAdditiveView(const SetkaBoxAdditive *additive, PetscViewer viewer)
{
  PetscInt levels = 0;

  PetscFunctionBegin;
  for (const SetkaLevel *level = additive->finest; level; level = level->next) levels += !level->relay;
  PetscCall(SetkaGridView(&additive->system.grid, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " levels, prolongations: from the matrix\n", levels));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%s kernels in double precision\n", setka_isa_name(additive->system.isa)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
