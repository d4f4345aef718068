/*
  What a sparse level does in a cycle. The transpose of a cycle is the cycle of the transposed matrix, with the two
  numbers of sweeps exchanged.
*/
#include "multilevel/sparse/level.h"

PetscErrorCode SetkaSparseLevelEnter(SetkaLevel *base, SetkaPass pass PETSC_UNUSED, Vec b, Vec x)
{
  SetkaSparseLevel *const level = (SetkaSparseLevel *)base;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(b, (const PetscScalar **)&level->outer_b));
  PetscCall(VecGetArrayWrite(x, &level->outer_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSparseLevelLeave(SetkaLevel *base, SetkaPass pass PETSC_UNUSED, Vec b, Vec x)
{
  SetkaSparseLevel *const level = (SetkaSparseLevel *)base;

  PetscFunctionBegin;
  PetscCall(VecRestoreArrayWrite(x, &level->outer_x));
  PetscCall(VecRestoreArrayRead(b, (const PetscScalar **)&level->outer_b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool NeedsTranspose(const SetkaSparseLevel *level, SetkaPass pass)
{
  return (PetscBool)(pass.transpose && !level->symmetric);
}

static PetscErrorCode Smooth(SetkaSparseLevel *level, SetkaPass pass, PetscBool after)
{
  return level->smoother->smooth(level, level->sweeps[after != pass.transpose], after, NeedsTranspose(level, pass));
}

static void TakeRightHandSide(SetkaSparseLevel *level)
{
  const int n = level->split.size;

  for (ptrdiff_t u = 0; u < level->unknowns; u++) level->b[level->place[u]] = level->outer_b[u];
  for (ptrdiff_t k = 0; k < level->split.G.rows; k++)
    for (int p = 0; p < n; p++) level->boundary_b[k * n + p] = level->b[(ptrdiff_t)level->split.row[k] * n + p];
  level->state = SETKA_X_IS_ZERO;
}

PetscErrorCode SetkaSparseLevelDown(SetkaLevel *base, SetkaPass pass)
{
  SetkaSparseLevel *const  level = (SetkaSparseLevel *)base;
  const SetkaMatrix *const P     = &level->shape;
  const ptrdiff_t          m     = P->width;
  PetscScalar             *rest;

  PetscFunctionBegin;
  if (pass.from_zero) TakeRightHandSide(level);
  if (pass.role == SETKA_MULTIPLICATIVE) PetscCall(Smooth(level, pass, PETSC_FALSE));
  if (!P->total) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool zero = (PetscBool)(level->state == SETKA_X_IS_ZERO);

  if (!zero) PetscCall(SetkaSparseResidual(level, NeedsTranspose(level, pass)));
  PetscCall(PetscArrayzero(level->coarse_b, (P->columns + P->ghosts) * m));
  level->loops->scatter(&level->P, 0, level->P.rows, 1, zero ? level->b : level->s, level->coarse_b);
  PetscCall(SetkaSFExchange(P->sf, MPIU_SCALAR, (int)m, MPIU_SUM, level->coarse_b, level->coarse_b + P->columns * m));
  PetscCall(PetscLogFlops(SetkaFlops(&level->P)));
  if (!base->coarse_b) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayWrite(base->coarse_b, &rest));
  PetscCall(PetscArraycpy(rest, level->coarse_b, P->columns * m));
  PetscCall(VecRestoreArrayWrite(base->coarse_b, &rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSparseLevelUp(SetkaLevel *base, SetkaPass pass)
{
  SetkaSparseLevel *const  level = (SetkaSparseLevel *)base;
  const SetkaMatrix *const P     = &level->shape;
  const ptrdiff_t          m     = P->width;
  const PetscScalar       *rest;

  PetscFunctionBegin;
  if (base->coarse_x) {
    PetscCall(VecGetArrayRead(base->coarse_x, &rest));
    PetscCall(PetscArraycpy(level->coarse_x, rest, P->columns * m));
    PetscCall(VecRestoreArrayRead(base->coarse_x, &rest));
  }
  for (int after = 0; after < 2 && pass.role == SETKA_ADDITIVE; after++)
    PetscCall(Smooth(level, pass, (PetscBool)after));
  if (level->state == SETKA_X_IS_ZERO) PetscCall(PetscArrayzero(level->x, SetkaVectorLength(level)));
  if (P->total) {
    level->state = SETKA_HOLDS_NOTHING;
    PetscCall(
        SetkaSFExchange(P->sf, MPIU_SCALAR, (int)m, MPI_REPLACE, level->coarse_x, level->coarse_x + P->columns * m));
    level->loops->multiply(&level->P, 0, level->P.rows, 1, level->coarse_x, level->x);
    PetscCall(PetscLogFlops(SetkaFlops(&level->P)));
  }
  if (pass.role == SETKA_MULTIPLICATIVE) PetscCall(Smooth(level, pass, PETSC_TRUE));
  for (ptrdiff_t u = 0; u < level->unknowns; u++) level->outer_x[u] = level->x[level->place[u]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSparseLevelSubtract(SetkaSparseLevel *level, Vec x, Vec r)
{
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(VecGetArray(r, &level->outer_b));
  TakeRightHandSide(level);
  PetscCall(PetscArrayzero(level->x, SetkaVectorLength(level)));
  for (ptrdiff_t u = 0; u < level->unknowns; u++) level->x[level->place[u]] = values[u];
  level->state = SETKA_HOLDS_NOTHING;
  PetscCall(SetkaSparseResidual(level, PETSC_FALSE));
  for (ptrdiff_t u = 0; u < level->unknowns; u++) level->outer_b[u] = level->s[level->place[u]];
  PetscCall(VecRestoreArray(r, &level->outer_b));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpTransfer(const SetkaCoarsening *step, SetkaSparseLevel *level)
{
  const SetkaMatrix *const P      = &step->P;
  const int                length = (P->columns + P->ghosts + SETKA_SLICE) * P->width;

  PetscFunctionBegin;
  level->shape = *P;
  PetscCall(PetscObjectReference((PetscObject)P->sf));
  PetscCall(SETKA_ALLOC(level->arena, P->ghosts, &level->shape.global));
  PetscCall(PetscArraycpy(level->shape.global, P->global, P->ghosts));
  PetscCall(SetkaPackRows(P, &level->order, level->single, level->arena, &level->P));
  PetscCall(SETKA_ALLOC_ZEROED(level->arena, length, &level->coarse_b));
  PetscCall(SETKA_ALLOC_ZEROED(level->arena, length, &level->coarse_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceUnknowns(const SetkaCoarsening *step, SetkaSparseLevel *level)
{
  const SetkaNodes own = {0}, *const nodes = step->depth ? &own : step->nodes;
  const int n = step->A->height;

  PetscFunctionBegin;
  level->unknowns = step->A->rows * n, level->place = level->order.slot;
  if (n == 1 && !nodes->unknown) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SETKA_ALLOC(level->arena, level->unknowns, &level->place));
  for (int i = 0; i < step->A->rows; i++)
    for (int p = 0; p < n; p++) {
      const int u = SetkaNodesUnknown(nodes, i * n + p);

      if (u < 0) level->unknowns--;
      else level->place[u] = level->order.slot[i] * n + p;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSparseLevelSetUp(const SetkaCoarsening *step, SetkaSparseLevel *level)
{
  const SetkaMatrix *const A         = step->A;
  SetkaArena *const        arena     = &level->arena[1];
  PetscScalar **const      vectors[] = {&level->b, &level->x, &level->s, &level->work[0], &level->work[1]};

  PetscFunctionBegin;
  level->arena[0].expected = arena->expected = 24 * (size_t)A->start[A->rows] * (size_t)(A->height * A->width);
  level->loops                               = SetkaSparseLoops(step->problem->isa);
  if (!step->keep) {
    PetscCall(SetkaOrderSetUp(A, &step->hints, level->coloured, step->scratch, level->arena, &level->order));
    PetscCall(SetUpTransfer(step, level));
    PetscCall(PlaceUnknowns(step, level));
  }
  PetscCall(SetkaSplitSetUp(step, &level->order, level->single, level->smoother->sweeps ? level->omega : 0, arena,
                            &level->split));
  if (level->smoother == &SetkaIncompleteLU)
    PetscCall(SetkaFactorIncompletely(step, &level->order, level->single, arena, &level->factors));
  if (level->smoother == &SetkaForeignSmoother) PetscCall(SetkaForeignSetUp(step, level));
  for (int v = 0; v < 3 + level->smoother->work; v++)
    PetscCall(SETKA_ALLOC_ZEROED(arena, SetkaVectorLength(level), vectors[v]));
  PetscCall(SETKA_ALLOC(arena, level->split.G.rows * level->split.size, &level->boundary_b));
  PetscCall(SETKA_ALLOC(arena, level->split.G.rows * level->split.size, &level->boundary_work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSparseLevelReset(SetkaSparseLevel *level, PetscBool keep)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&level->split.sf));
  PetscCall(KSPDestroy(&level->foreign));
  PetscCall(VecDestroy(&level->foreign_b));
  PetscCall(VecDestroy(&level->foreign_x));
  SetkaArenaRewind(&level->arena[1]);
  if (keep) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatrixReset(&level->shape));
  SetkaArenaRewind(&level->arena[0]);
  *level = (SetkaSparseLevel){.arena = {level->arena[0], level->arena[1]}};
  PetscFunctionReturn(PETSC_SUCCESS);
}
