/*
    r_L = b;  r_(k-1) = P_k^T r_k;  x_0 = A_0^-1 r_0;  x_k = P_k x_(k-1) + mask_k r_k / diag(A_k)

  (Bramble, Pasciak and Xu, Parallel multilevel preconditioners; Yserentant, On the multi-level splitting of finite element
  spaces). A node keeps one slot of a work array through all the levels on which it exists, so a level touches only its
  new nodes, their parents, and the old nodes that it scales. A coarse node that no fine node of its rank copies gets a
  slot of its own, so any prolongation will do.
*/
#include "multilevel/sparse/additive.h"
#include "sys/check.h"

static void Descend(const SetkaAdditiveLevel *level, PetscScalar w[])
{
  const int *const slot = level->born.slot, *const parent = level->parent;

  for (PetscInt i = 0; i < level->changed.count; i++)
    level->saved[i] = level->changed.scale[i] * w[level->changed.slot[i]];
  if (level->start)
    for (PetscInt i = 0; i < level->born.count; i++) {
      const PetscScalar r = w[slot[i]];

      for (PetscInt e = level->start[i]; e < level->start[i + 1]; e++) w[parent[e]] += level->weight[e] * r;
    }
  else
    for (PetscInt i = 0; i < level->born.count; i++) {
      const PetscScalar half = 0.5 * w[slot[i]];

      w[parent[2 * i]] += half, w[parent[2 * i + 1]] += half;
    }
}

static void Ascend(const SetkaAdditiveLevel *level, PetscScalar w[])
{
  const int *const slot = level->born.slot, *const parent = level->parent;

  if (level->start)
    for (PetscInt i = 0; i < level->born.count; i++) {
      PetscScalar sum = level->born.scale[i] * w[slot[i]];

      for (PetscInt e = level->start[i]; e < level->start[i + 1]; e++) sum += level->weight[e] * w[parent[e]];
      w[slot[i]] = sum;
    }
  else
    for (PetscInt i = 0; i < level->born.count; i++)
      w[slot[i]] = level->born.scale[i] * w[slot[i]] + 0.5 * (w[parent[2 * i]] + w[parent[2 * i + 1]]);
  for (PetscInt i = 0; i < level->changed.count; i++) w[level->changed.slot[i]] += level->saved[i];
}

static PetscErrorCode Enter(SetkaLevel *base, SetkaPass pass PETSC_UNUSED, Vec b, Vec x PETSC_UNUSED)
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

static PetscErrorCode Down(SetkaLevel *base, SetkaPass pass PETSC_UNUSED)
{
  const SetkaAdditive *const additive = (SetkaAdditive *)base;
  PetscScalar *const         w        = additive->work;
  PetscScalar               *b;

  PetscFunctionBegin;
  for (const SetkaAdditiveLevel *level = &additive->level[additive->levels->count - 1]; level > additive->level;
       level--) {
    Descend(level, w);
    if (level->sf) PetscCall(PetscSFReduceBegin(level->sf, MPIU_SCALAR, w + level->ghost, w, MPIU_SUM));
    if (level->sf) PetscCall(PetscSFReduceEnd(level->sf, MPIU_SCALAR, w + level->ghost, w, MPIU_SUM));
  }
  PetscCall(VecGetArrayWrite(base->coarse_b, &b));
  for (PetscInt j = 0; j < additive->levels->level[0].rows; j++) b[j] = w[additive->coarse_slot[j]];
  PetscCall(VecRestoreArrayWrite(base->coarse_b, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Up(SetkaLevel *base, SetkaPass pass PETSC_UNUSED)
{
  const SetkaAdditive *const additive = (SetkaAdditive *)base;
  PetscScalar *const         w        = additive->work;
  const PetscScalar         *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(base->coarse_x, &x));
  for (PetscInt j = 0; j < additive->levels->level[0].rows; j++) w[additive->coarse_slot[j]] = x[j];
  PetscCall(VecRestoreArrayRead(base->coarse_x, &x));
  w[additive->rows] = 0;
  for (const SetkaAdditiveLevel *level = &additive->level[1]; level < additive->level + additive->levels->count;
       level++) {
    if (level->sf) PetscCall(PetscSFBcastBegin(level->sf, MPIU_SCALAR, w, w + level->ghost, MPI_REPLACE));
    if (level->sf) PetscCall(PetscSFBcastEnd(level->sf, MPIU_SCALAR, w, w + level->ghost, MPI_REPLACE));
    Ascend(level, w);
  }
  PetscCall(PetscLogFlops(additive->flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Leave(SetkaLevel *base, SetkaPass pass PETSC_UNUSED, Vec b PETSC_UNUSED, Vec x)
{
  const SetkaAdditive *const additive = (SetkaAdditive *)base;
  PetscScalar               *out;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(x, &out));
  PetscCall(PetscArraycpy(out, additive->work, additive->rows));
  PetscCall(VecRestoreArrayWrite(x, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const SetkaLevel *base, PetscViewer viewer)
{
  const SetkaLevels *const levels = ((const SetkaAdditive *)base)->levels;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "sparse levels, summed in place\n"));
  PetscCall(SetkaHierarchyView(&levels->hierarchy, viewer));
  for (PetscInt k = levels->count - 1; k > 0; k--)
    PetscCall(SetkaLevelsViewOne(levels, k, levels->count - 1 - k, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is needed to turn a level into lists of slots. */
typedef struct {
  const SetkaSparseLevel *source;
  SetkaScaledNodes        nodes;
  const PetscInt         *copy;
  const int              *slot, *slot_below;
} Plan;

static PetscBool IsOld(const Plan *plan, PetscInt i)
{
  const PetscInt j = SetkaTransferCopied(&plan->source->transfer, i);

  return (PetscBool)(j >= 0 && plan->copy[j] == plan->source->transfer.first + i);
}

static PetscScalar Scale(const Plan *plan, PetscInt i)
{
  if (plan->nodes == SETKA_SCALE_NEW && IsOld(plan, i)) return 0;
  if (plan->nodes == SETKA_SCALE_CHANGED && plan->source->passive && plan->source->passive[i]) return 0;
  return 1 / plan->source->diagonal[i];
}

/* Appends row i to the lists; if these are NULL it only counts. */
static void ListRow(const Plan *plan, PetscInt i, SetkaAdditiveLevel *level, PetscInt *entries)
{
  const SetkaTransfer *t  = &plan->source->transfer;
  const PetscBool   stays = (PetscBool)(IsOld(plan, i) && plan->slot_below[SetkaTransferCopied(t, i)] == plan->slot[i]);
  const PetscScalar scale = Scale(plan, i);
  SetkaSlots       *list  = stays ? &level->changed : &level->born;

  if (stays && scale == 0) return;
  if (list->slot) list->slot[list->count] = plan->slot[i], list->scale[list->count] = scale;
  list->count++;
  if (stays) return;
  for (PetscInt e = t->pair ? 2 * i : t->start[i]; e < (t->pair ? 2 * i + 2 : t->start[i + 1]); e++, ++*entries) {
    if (level->parent) level->parent[*entries] = plan->slot_below[t->pair ? t->pair[e] : t->column[e]];
    if (level->weight) level->weight[*entries] = t->weight[e];
  }
  if (level->start) level->start[list->count] = *entries;
}

static PetscErrorCode ListRows(const Plan *plan, SetkaAdditiveLevel *level, PetscLogDouble *flops)
{
  PetscInt entries = 0;

  PetscFunctionBegin;
  for (int pass = 0; pass < 2; pass++) {
    if (pass) {
      PetscCall(PetscMalloc3(level->born.count, &level->born.slot, level->born.count, &level->born.scale, entries,
                             &level->parent));
      PetscCall(PetscMalloc3(level->changed.count, &level->changed.slot, level->changed.count, &level->changed.scale,
                             level->changed.count, &level->saved));
      if (!plan->source->transfer.pair)
        PetscCall(PetscCalloc2(level->born.count + 1, &level->start, entries, &level->weight));
      level->born.count = level->changed.count = entries = 0;
    }
    for (PetscInt i = 0; i < plan->source->rows; i++)
      if (plan->source->diagonal[i] != 0) ListRow(plan, i, level, &entries);
  }
  *flops += (level->start ? 4.0 : 3.0) * entries + level->born.count + 2.0 * level->changed.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the slots of level k, which are in additive->coarse_slot, by those of the level below. */
static PetscErrorCode PlanLevel(SetkaAdditive *additive, PetscInt k, SetkaScaledNodes nodes, SetkaFault *fault)
{
  const SetkaSparseLevel *source = &additive->levels->level[k], *below = source - 1;
  const SetkaTransfer    *t     = &source->transfer;
  SetkaAdditiveLevel     *level = &additive->level[k];
  PetscInt               *copy;
  int                    *slot_below;

  PetscFunctionBegin;
  PetscCall(SetkaTransferFindCopies(t, &copy));
  PetscCall(PetscMalloc1(SetkaTransferSpare(t) + 1, &slot_below));
  for (PetscInt j = 0; j < t->columns; j++) {
    const PetscInt i = copy[j] - t->first;

    if (k > 1 && below->diagonal[j] == 0) slot_below[j] = (int)additive->rows;
    else slot_below[j] = i >= 0 && i < t->rows ? additive->coarse_slot[i] : (int)additive->slots++;
  }
  level->ghost = additive->slots;
  for (PetscInt g = 0; g < t->ghosts; g++) slot_below[t->columns + g] = (int)additive->slots++;
  slot_below[SetkaTransferSpare(t)] = (int)additive->rows;
  for (PetscInt e = 0; nodes == SETKA_SCALE_NEW && e < (t->pair ? 2 * t->rows : t->start[t->rows]); e++) {
    const PetscInt j = t->pair ? t->pair[e] : t->column[e];

    if (j < SetkaTransferSpare(t) && copy[j] == PETSC_INT_MAX)
      SetkaFaultSet(fault, PETSC_ERR_ARG_INCOMP,
                    "The hierarchy is not nested: a node of level %" PetscInt_FMT
                    " is not a node of the next, whose row of the prolongation would be a single 1. The hierarchical "
                    "basis needs that; -pc_type bpx and gmg do not",
                    k - 1);
  }
  if (t->sf) PetscCall(SetkaMoveRoots(t->sf, additive->slots, slot_below, &level->sf));
  PetscCall(ListRows(&(Plan){source, nodes, copy, additive->coarse_slot, slot_below}, level, &additive->flops));
  PetscCall(PetscFree(copy));
  PetscCall(PetscFree(additive->coarse_slot));
  additive->coarse_slot = slot_below;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaAdditiveSetUp(const SetkaLevels *levels, SetkaScaledNodes nodes, SetkaAdditive *additive)
{
  static const SetkaLevelOps ops   = {Enter, Leave, Down, Up, View};
  SetkaFault                 fault = {0};

  PetscFunctionBegin;
  PetscCall(SetkaAdditiveReset(additive));
  additive->base   = (SetkaLevel){.ops = &ops, .depth = levels->count - 2};
  additive->levels = levels;
  additive->rows   = levels->level[levels->count - 1].rows;
  additive->slots  = additive->rows + 1;
  PetscCall(PetscMalloc1(additive->rows, &additive->coarse_slot));
  for (int i = 0; i < additive->rows; i++) additive->coarse_slot[i] = i;
  for (PetscInt k = levels->count - 1; k > 0; k--) PetscCall(PlanLevel(additive, k, nodes, &fault));
  PetscCall(SetkaFaultRaise(PetscObjectComm((PetscObject)levels->level[0].A), &fault));
  PetscCall(PetscMalloc1(additive->slots, &additive->work));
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
