/*
    r_0 = b;  r_(k+1) = P_k^T r_k;  x_L = A_L^-1 r_L;  x_k = P_k x_(k+1) + mask_k r_k / diag(A_k)

  (Bramble, Pasciak and Xu, Parallel multilevel preconditioners; Yserentant, On the multi-level splitting of finite element
  spaces). A node keeps one slot of a work array through all the levels on which it exists, so a level touches only its
  new nodes, their parents, and the old nodes that it scales. A coarse node that no fine node of its rank copies gets a
  slot of its own, so any prolongation will do.
*/
#include "multilevel/sparse/additive.h"
#include "multilevel/sparse/nesting.h"
#include "sys/check.h"

static void Descend(const SetkaAdditiveLevel *level, PetscScalar w[])
{
  const int *const slot = level->born.slot, *const parent = level->parent;

  for (PetscInt i = 0; i < level->changed.count; i++)
    level->saved[i] = level->changed.scale[i] * w[level->changed.slot[i]];
  for (PetscInt i = 0; i < level->born.count; i++) {
    const PetscScalar r = w[slot[i]];

    for (PetscInt e = level->start[i]; e < level->start[i + 1]; e++) w[parent[e]] += level->weight[e] * r;
  }
}

static void Ascend(const SetkaAdditiveLevel *level, PetscScalar w[])
{
  const int *const slot = level->born.slot, *const parent = level->parent;

  for (PetscInt i = 0; i < level->born.count; i++) {
    PetscScalar sum = level->born.scale[i] * w[slot[i]];

    for (PetscInt e = level->start[i]; e < level->start[i + 1]; e++) sum += level->weight[e] * w[parent[e]];
    w[slot[i]] = sum;
  }
  for (PetscInt i = 0; i < level->changed.count; i++) w[level->changed.slot[i]] += level->saved[i];
}

PetscErrorCode SetkaAdditiveEnter(SetkaLevel *base, SetkaPass pass PETSC_UNUSED, Vec b, Vec x PETSC_UNUSED)
{
  const SetkaAdditive *const additive = (SetkaAdditive *)base;
  const PetscScalar         *in;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(b, &in));
  PetscCall(PetscArraycpy(additive->work, in, additive->rows));
  PetscCall(VecRestoreArrayRead(b, &in));
  PetscCall(PetscArrayzero(additive->work + additive->rows, additive->slots - additive->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaAdditiveDown(SetkaLevel *base, SetkaPass pass PETSC_UNUSED)
{
  const SetkaAdditive *const additive = (SetkaAdditive *)base;
  PetscScalar *const         w        = additive->work;
  PetscScalar               *b;

  PetscFunctionBegin;
  for (const SetkaAdditiveLevel *level = additive->level; level < additive->level + additive->count; level++) {
    Descend(level, w);
    PetscCall(SetkaSFExchange(level->sf, MPIU_SCALAR, 1, MPIU_SUM, w, w + level->ghost));
  }
  PetscCall(VecGetArrayWrite(base->coarse_b, &b));
  for (PetscInt j = 0; j < additive->coarse_rows; j++) b[j] = w[additive->coarse_slot[j]];
  PetscCall(VecRestoreArrayWrite(base->coarse_b, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaAdditiveUp(SetkaLevel *base, SetkaPass pass PETSC_UNUSED)
{
  const SetkaAdditive *const additive = (SetkaAdditive *)base;
  PetscScalar *const         w        = additive->work;
  const PetscScalar         *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(base->coarse_x, &x));
  for (PetscInt j = 0; j < additive->coarse_rows; j++) w[additive->coarse_slot[j]] = x[j];
  PetscCall(VecRestoreArrayRead(base->coarse_x, &x));
  for (PetscInt k = additive->count - 1; k >= 0; k--) {
    PetscCall(SetkaSFExchange(additive->level[k].sf, MPIU_SCALAR, 1, MPI_REPLACE, w, w + additive->level[k].ghost));
    Ascend(&additive->level[k], w);
  }
  PetscCall(PetscLogFlops(additive->flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaAdditiveLeave(SetkaLevel *base, SetkaPass pass PETSC_UNUSED, Vec b PETSC_UNUSED, Vec x)
{
  const SetkaAdditive *const additive = (SetkaAdditive *)base;
  PetscScalar               *out;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(x, &out));
  PetscCall(PetscArraycpy(out, additive->work, additive->rows));
  PetscCall(VecRestoreArrayWrite(x, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is needed to turn a level into lists of slots. */
typedef struct {
  const SetkaCoarsening *step;
  const PetscInt        *copy;
  const int             *slot, *slot_below;
  PetscInt               entries;
} Plan;

/* Appends row i to the lists; if these are NULL it only counts. */
static void ListRow(Plan *plan, int i, SetkaAdditiveLevel *level)
{
  const SetkaCoarsening *const step  = plan->step;
  const SetkaMatrix *const     P     = &step->P;
  const int                    j     = SetkaCopiedColumn(P, i);
  const PetscBool              old   = (PetscBool)(j >= 0 && plan->copy[j] == step->A->first + i);
  const PetscBool              stays = (PetscBool)(old && plan->slot_below[j] == plan->slot[i]);
  const PetscBool              skipped =
      (PetscBool)(step->options->scaled == SETKA_SCALE_NEW
                      ? old
                      : step->options->scaled == SETKA_SCALE_CHANGED && step->hints.passive && step->hints.passive[i]);
  SetkaSlots *const list = stays ? &level->changed : &level->born;

  if (step->survey->diagonal[i] == 0 || (stays && skipped)) return;
  if (list->slot)
    list->slot[list->count] = plan->slot[i], list->scale[list->count] = skipped ? 0 : 1 / step->survey->diagonal[i];
  list->count++;
  if (stays) return;
  for (int e = P->start[i]; e < P->start[i + 1]; e++, plan->entries++)
    if (list->slot)
      level->parent[plan->entries] = plan->slot_below[P->column[e]],
      level->weight[plan->entries] = PetscRealPart(P->value[e]);
  if (level->start) level->start[list->count] = plan->entries;
}

static PetscErrorCode ListRows(Plan *plan, SetkaAdditiveLevel *level, PetscLogDouble *flops)
{
  PetscFunctionBegin;
  for (int i = 0; i < plan->step->P.rows; i++) ListRow(plan, i, level);
  const PetscInt born = level->born.count, changed = level->changed.count;

  PetscCall(PetscMalloc3(born, &level->born.slot, born, &level->born.scale, plan->entries, &level->parent));
  PetscCall(PetscMalloc3(changed, &level->changed.slot, changed, &level->changed.scale, changed, &level->saved));
  PetscCall(PetscCalloc2(born + 1, &level->start, plan->entries, &level->weight));
  level->born.count = level->changed.count = plan->entries = 0;
  for (int i = 0; i < plan->step->P.rows; i++) ListRow(plan, i, level);
  *flops += 4.0 * plan->entries + born + 2.0 * changed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the slots of this level, which are in additive->coarse_slot, by those of the next. */
PetscErrorCode SetkaAdditiveAddLevel(const SetkaCoarsening *step, SetkaAdditive *additive)
{
  const SetkaMatrix *const  P     = &step->P;
  SetkaAdditiveLevel *const level = &additive->level[additive->count++];
  SetkaFault                fault = {0};
  PetscInt                 *copy;
  int                      *slot_below;

  PetscFunctionBegin;
  PetscCheck(P->height * P->width == 1, P->comm, PETSC_ERR_PLIB, "The sum in place takes no blocks");
  if (!step->depth) {
    additive->rows = additive->slots = P->rows;
    PetscCall(PetscMalloc1(P->rows, &additive->coarse_slot));
    for (int i = 0; i < P->rows; i++) additive->coarse_slot[i] = SetkaNodesUnknown(step->nodes, i);
  }
  PetscCall(SetkaFindCopies(step, &copy));
  for (int e = 0; step->options->scaled == SETKA_SCALE_NEW && e < P->start[P->rows]; e++)
    if (copy[P->column[e]] == PETSC_INT_MAX)
      SetkaFaultSet(
          &fault, PETSC_ERR_ARG_INCOMP,
          "The hierarchy is not nested: a node of level %" PetscInt_FMT
          " is not a node of the finer one, whose row of the prolongation would be a single 1. The hierarchical "
          "basis needs that; -pc_type bpx and gmg do not",
          step->depth + 1);
  PetscCall(SetkaFaultRaise(P->comm, &fault));
  PetscCall(PetscMalloc1(P->columns + P->ghosts, &slot_below));
  for (int j = 0; j < P->columns + P->ghosts; j++) {
    const PetscInt i = copy[j] - step->A->first;

    slot_below[j] = j < P->columns && i >= 0 && i < P->rows ? additive->coarse_slot[i] : (int)additive->slots++;
  }
  level->ghost = additive->slots - P->ghosts;
  PetscCall(SetkaMatrixMoveRoots(P, additive->slots, slot_below, &level->sf));
  PetscCall(ListRows(&(Plan){step, copy, additive->coarse_slot, slot_below, 0}, level, &additive->flops));
  PetscCall(PetscFree(additive->coarse_slot));
  additive->coarse_slot = slot_below, additive->coarse_rows = P->columns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaAdditiveReset(SetkaAdditive *additive)
{
  PetscFunctionBegin;
  for (SetkaAdditiveLevel *level = additive->level; level < additive->level + SETKA_MAX_LEVELS; level++) {
    PetscCall(PetscFree3(level->born.slot, level->born.scale, level->parent));
    PetscCall(PetscFree3(level->changed.slot, level->changed.scale, level->saved));
    PetscCall(PetscFree2(level->start, level->weight));
    PetscCall(PetscSFDestroy(&level->sf));
  }
  PetscCall(PetscFree(additive->coarse_slot));
  PetscCall(PetscFree(additive->work));
  PetscCall(PetscMemzero(additive, sizeof *additive));
  PetscFunctionReturn(PETSC_SUCCESS);
}
