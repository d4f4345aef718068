/*
  Finds out whether the operator of a level is a constant stencil (kernel/constant.h), and if so makes its scaling and
  its inverse diagonal.
*/
#include "multilevel/stencil/level.h"

/* A smaller level takes longer to look at than to smooth. */
#define FEWEST_NODES 4000
/* So many of the unknowns may be misfits. The scaling is right to first order only in corners. */
#define MISFIT_SHARE 0.02

/* Whether no neighbour is missing. A weight that vanishes, as some of elements on cubes do, may be rounded to 0 or not. */
static bool IsComplete(const setka_stencil *A, const setka_rows *rows, ptrdiff_t i)
{
  double size = 0, unmatched = 0;

  for (int e = 0; e < A->count; e++) {
    const int    slot   = A->link[e].slot;
    const double weight = fabs(SetkaGetReal(rows->w[slot], A->real_size, i));

    size += weight;
    if (SetkaGetReal(rows->w[2 * SETKA_CENTRE - slot], A->real_size, i) == 0) unmatched += weight;
  }
  return unmatched < 1e-6 * size;
}

/* The constants are the mean weights of the complete rows among some nodes, which do not depend on the ranks. */
static PetscErrorCode SampleWeights(const SetkaStencilLevel *level, double weight[SETKA_STEP_KINDS])
{
  enum { SAMPLES = 4 };
  const SetkaLayout *const   layout                   = level->layout;
  const setka_stencil *const A                        = &level->A.stencil;
  double                     sum[2][SETKA_STEP_KINDS] = {{0}, {0}};
  setka_rows                 rows;

  PetscFunctionBegin;
  for (int sample = 0; sample < SAMPLES * SAMPLES * SAMPLES; sample++) {
    ptrdiff_t node[3];
    bool      own = true;

    for (int d = 0, rest = sample; d < 3; d++, rest /= SAMPLES) {
      node[d] = (ptrdiff_t)((PetscInt64)layout->n[d] * (2 * (rest % SAMPLES) + 1) / (2 * SAMPLES) - layout->first[d]);
      own &= node[d] >= layout->box.lo[d] && node[d] < layout->box.hi[d];
    }
    if (own) setka_stencil_rows(A, setka_line(A->box, node[1], node[2]), &rows);
    if (!own || !IsComplete(A, &rows, node[0])) continue;
    for (int e = 0; e < A->count; e++) {
      const int slot = A->link[e].slot;

      sum[0][setka_step_kind(slot)] += SetkaGetReal(rows.w[slot], A->real_size, node[0]),
          sum[1][setka_step_kind(slot)]++;
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, 2 * SETKA_STEP_KINDS, MPI_DOUBLE, MPI_SUM, layout->comm));
  for (int kind = 0; kind < SETKA_STEP_KINDS; kind++) weight[kind] = sum[1][kind] > 0 ? sum[0][kind] / sum[1][kind] : 0;
  for (int slot = 0; slot < SETKA_SLOTS; slot++)
    if (slot != SETKA_CENTRE) weight[0] += fabs(weight[setka_step_kind(slot)]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  An error counts against its own weight or, if weights cancel, against the weakest direction. In double precision only
  rounding is allowed, so that the cycle stays that of the matrix. On the finest level an error adds to the rate, which
  is about 1%; a wide stencil gains enough to bear more of that than a star. Little of a rough residual gets to the
  coarse levels.
*/
static setka_allowance Allow(const SetkaStencilLevel *level)
{
  const setka_constant *const U         = &level->storage.constant;
  const size_t                real_size = SetkaCoefficientSize(level);
  const double                error     = level->base.depth ? 0x1p-6 : U->shape & ~SETKA_STAR_3D ? 0x1p-8 : 0x1p-10;
  const double                weakest   = setka_constant_weakest(U);
  const bool                  cancels   = setka_constant_cancels(U);
  setka_allowance             allowance;

  for (int kind = 0; kind < SETKA_STEP_KINDS; kind++) {
    const double size = fmax(cancels ? 0 : U->weight[kind], weakest / 8);

    allowance.small[kind] = size * (real_size == sizeof(float) ? error : 0x1p-36);
    allowance.large[kind] = size * (real_size == sizeof(float) ? 0x1p-3 : 0x1p-36);
  }
  return allowance;
}

typedef struct {
  SetkaStencilLevel          *level;
  const setka_constant_loops *loops;
  setka_allowance             allowance;
  setka_fit                   last; /* of the line that was fitted last, which the lines that repeat it have too */
  setka_fit                   all;
} Fitting;

typedef struct {
  setka_rows  rows;
  const void *scaling[9];
} Surroundings;

static PetscBool GatherRows(void *context, ptrdiff_t j, ptrdiff_t k, void *rows)
{
  const Fitting *const       fitting = context;
  const setka_stencil *const A       = &fitting->level->A.stencil;

  setka_stencil_rows(A, setka_line(A->box, j, k), rows);
  return PETSC_TRUE;
}

static void MakeScaling(void *context, ptrdiff_t line PETSC_UNUSED, const void *rows, char *block)
{
  const Fitting *const fitting = context;

  fitting->loops->scaling(&fitting->level->storage.constant, rows, block);
}

/* Adds a line to the verdict, once it has been fitted or has turned out to repeat the one before. */
static void CountLine(Fitting *fitting)
{
  setka_fit *const all = &fitting->all;

  all->unknowns += fitting->last.unknowns, all->misfits += fitting->last.misfits;
  all->ruled_out =
      fitting->last.ruled_out || (double)all->misfits > MISFIT_SHARE * (double)SetkaLayoutNodes(fitting->level->layout);
}

/* Gives up as soon as the outcome is sure. */
static PetscBool GatherSurroundings(void *context, ptrdiff_t j, ptrdiff_t k, void *inputs)
{
  Fitting *const      fitting = context;
  Surroundings *const near    = inputs;
  const ptrdiff_t     line    = setka_line(&fitting->level->layout->box, j, k);

  CountLine(fitting);
  setka_stencil_rows(&fitting->level->A.stencil, line, &near->rows);
  SetkaLineTableAround(&fitting->level->storage.scaling, line, near->scaling);
  return (PetscBool)!fitting->all.ruled_out;
}

static void MakeInverseDiagonal(void *context, ptrdiff_t line PETSC_UNUSED, const void *inputs, char *block)
{
  Fitting *const            fitting = context;
  const Surroundings *const near    = inputs;

  fitting->last =
      fitting->loops->fit(&fitting->level->storage.constant, &fitting->allowance, &near->rows, near->scaling, block);
}

PetscErrorCode SetkaStencilMakeConstant(SetkaSystem *system, SetkaStencilLevel *level)
{
  const setka_stencil *const A       = &level->A.stencil;
  setka_constant *const      U       = &level->storage.constant;
  Fitting                    fitting = {.level = level, .loops = setka_pick_constant(system->isa, A->real_size)};
  setka_rows                 rows[2];
  Surroundings               near[2] = {0};
  double                     excess;

  PetscFunctionBegin;
  if (!A->symmetric || SetkaLayoutNodes(level->layout) < FEWEST_NODES) PetscFunctionReturn(PETSC_SUCCESS);
  *U = (setka_constant){.box = A->box, .shape = A->shape, .real_size = A->real_size};
  PetscCall(SampleWeights(level, U->weight));
  if (U->weight[0] == 0) PetscFunctionReturn(PETSC_SUCCESS);
  fitting.allowance = Allow(level);
  setka_rows_clear(A, &rows[0]);
  near[0].rows = near[1].rows = rows[1] = rows[0];

  PetscCall(SetkaLineTableOpen(&system->arena, A->box, A->real_size, 1, &level->storage.scaling));
  SetkaLineTableFill(&level->storage.scaling, setka_box_range(A->box, 1),
                     &(SetkaRecipe){GatherRows, MakeScaling, &fitting, {&rows[0], &rows[1]}, sizeof *rows});
  PetscCall(SetkaExchangeTable(&level->halo, &level->storage.scaling, &level->storage.scaling));
  SetkaLineTableClose(&level->storage.scaling);
  PetscCall(SetkaLineTableOpen(&system->arena, A->box, A->real_size, 1, &level->smoother.inverse_diagonal));
  SetkaLineTableFill(
      &level->smoother.inverse_diagonal, setka_box_range(A->box, 0),
      &(SetkaRecipe){GatherSurroundings, MakeInverseDiagonal, &fitting, {&near[0], &near[1]}, sizeof *near});
  CountLine(&fitting);
  excess = fitting.all.ruled_out ? INFINITY : (double)fitting.all.misfits - MISFIT_SHARE * (double)fitting.all.unknowns;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &excess, 1, MPI_DOUBLE, MPI_SUM, level->layout->comm));
  if (excess > 0) {
    SetkaLineTableDiscard(&level->storage.scaling);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SetkaExchangeTable(&level->halo, &level->smoother.inverse_diagonal, &level->smoother.inverse_diagonal));
  SetkaLineTableClose(&level->smoother.inverse_diagonal);
  U->scaling = level->storage.scaling.block, U->inverse_diagonal = level->smoother.inverse_diagonal.block,
  U->zeros = level->storage.scaling.zeros;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *SetkaStencilRightHandSide(const SetkaStencilLevel *level, ptrdiff_t j, ptrdiff_t k)
{
  const setka_box *const box  = &level->layout->box;
  const ptrdiff_t        line = setka_line(box, j, k);
  const char *const      b    = level->vectors.b + (size_t)(line * box->stride) * level->vectors.real_size;

  if (!SetkaIsConstantStencil(level)) return b;
  setka_pick_transfer(level->layout->isa, level->vectors.real_size)
      ->combine(box->n[0], level->storage.constant.real_size, NULL, level->storage.scaling.block[line], b,
                level->storage.scaling.zeros, b, level->vectors.scratch[0]);
  return level->vectors.scratch[0];
}
