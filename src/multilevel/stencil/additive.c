/*
  The levels of BPX. Every direction is coarsened, and the smoother scales some nodes by the diagonal. The transfers and
  Galerkin products are those of multigrid: for constant coefficients and away from boundaries P is the multilinear
  interpolation, and elsewhere it follows the matrix.
*/
#include "multilevel/stencil/level.h"

/* The odd nodes of every direction. */
static PetscErrorCode ChooseFPoints(SetkaArena *arena, SetkaStencilLevel *level)
{
  const PetscInt *const n = level->layout->n;

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    SetkaFPoints *const fpoints = &level->transfer.step[d].fpoints;

    if (n[d] < 2) continue;
    PetscCall(SetkaArenaAlloc(arena, 2, sizeof(PetscInt), &fpoints->first));
    fpoints->runs     = 1;
    fpoints->end      = fpoints->first + 1;
    fpoints->first[0] = 1, fpoints->end[0] = n[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether node i of the box, in direction d, is on the next level too. */
static PetscBool Remains(const SetkaStencilLevel *level, int d, ptrdiff_t i)
{
  return (PetscBool)((level->layout->first[d] + i) % 2 == 0);
}

typedef struct {
  const SetkaStencilLevel *level;
  const PetscInt          *finest; /* the size of that grid */
  PetscBool                new_nodes_only;
} Scaling;

/*
  An end node may stay on all levels, one fine cell from an eliminated boundary. Its coarse functions are then hardly
  new, and counted in full they would make lambda_max grow with the levels. They count by their distance from the
  boundary in cells.
*/
static double Room(const Scaling *scaling, int d, ptrdiff_t i)
{
  const SetkaLayout *const layout = scaling->level->layout;
  const double             cell = ldexp(1, (int)scaling->level->base.depth), node = (double)(layout->first[d] + i);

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

static void InvertDiagonal(void *context, ptrdiff_t line PETSC_UNUSED, const void *inputs, char *block)
{
  const Scaling *const           scaling = context;
  const SetkaStencilLevel *const level   = scaling->level;
  const setka_stencil *const     A       = &level->A.stencil;
  const ScalingInputs *const     in      = inputs;
  double *const                  scale   = (double *)block;

  memcpy(scale, in->rows.w[SETKA_CENTRE], (size_t)A->box->n[0] * sizeof *scale);
  for (int e = 0; e < A->count; e++)
    setka_pick_transfer(level->layout->isa, sizeof *scale)->add(A->box->n[0], 1, in->rows.w[A->link[e].slot], scale);
  for (ptrdiff_t i = 0; i < A->box->n[0]; i++) {
    /* A boundary shows in the row sum. */
    const PetscBool at_boundary =
        (PetscBool)(!scaling->new_nodes_only && 8 * ((const double *)in->rows.w[SETKA_CENTRE])[i] > scale[i]);

    if (scale[i] == 0 || (in->masked && Remains(level, 0, i))) scale[i] = 0;
    else scale[i] = (at_boundary ? fmin(in->room, Room(scaling, 0, i)) : 1) / scale[i];
  }
}

PetscErrorCode SetkaStencilMakeAdditive(SetkaSystem *system, SetkaStencilLevel *level, SetkaScaledNodes nodes)
{
  static double one     = 1;
  Scaling       scaling = {level, system->layout.n, (PetscBool)(nodes == SETKA_SCALE_NEW)};
  ScalingInputs inputs[2];

  PetscFunctionBegin;
  PetscCall(ChooseFPoints(&system->arena, level));
  level->storage.swept          = level->A.stencil;
  level->smoother.polynomial[0] = (SetkaPolynomial){.degree = 1, .omega = &one};
  setka_rows_clear(&level->A.stencil, &inputs[0].rows);
  inputs[0].masked = 0, inputs[0].room = 1, inputs[1] = inputs[0];
  PetscCall(
      SetkaLineTableOpen(&system->arena, &level->layout->box, sizeof(double), 1, &level->smoother.inverse_diagonal));
  SetkaLineTableFill(&level->smoother.inverse_diagonal, setka_box_range(&level->layout->box, 0),
                     &(SetkaRecipe){GatherRows, InvertDiagonal, &scaling, {&inputs[0], &inputs[1]}, sizeof *inputs});
  SetkaLineTableClose(&level->smoother.inverse_diagonal);
  PetscFunctionReturn(PETSC_SUCCESS);
}
