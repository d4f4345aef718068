/* Builds the levels one after another: each looks at its own operator and chooses what it needs. */
#include "multilevel/stencil/multigrid.h"
#include "sys/log.h"

static PetscBool MayVisitTwice(const SetkaSystem *system, const SetkaCycleWishes *wishes)
{
  return wishes->visits ? (PetscBool)(wishes->visits > 1) : SetkaNeedsSecondVisits(system);
}

/* A second visit is paid for once the nodes have shrunk tenfold, and then at each further 3.3-fold: the work still shrinks. */
static void ChooseVisits(SetkaMultigrid *multigrid, const SetkaCycleWishes *wishes)
{
  const PetscBool twice = MayVisitTwice(&multigrid->system, wishes);
  PetscInt64      nodes = (wishes->visits ? 3 : 1) * SetkaLayoutNodes(multigrid->finest->layout);

  for (SetkaLevel *level = multigrid->finest; level->next; level = level->next) {
    const PetscInt64 next = SetkaLayoutNodes(level->next->layout);

    /* Even a W-cycle must not branch at each of many levels that hardly shrink. */
    level->visits = twice && (wishes->visits ? 5 : 10) * next <= nodes ? 2 : 1;
    if (level->relay || !level->next->next) level->visits = 1;
    if (level->visits > 1) nodes = 3 * next;
  }
}

/*
  Once the next level is made, a brief or uniform level no longer reads its operator, and its vectors need no new pages.
  A Krylov method that keeps the exact operator does read that of a uniform finest level.
*/
static PetscBool IsSpent(const SetkaSystem *system, const SetkaLevel *level)
{
  if (SetkaIsUniform(level)) return (PetscBool)(level->depth || !system->keep_exact);
  return (PetscBool)(SetkaIsBrief(level) && !level->lines);
}

static PetscErrorCode TakeVectors(SetkaSystem *system, SetkaLevel *level)
{
  const SetkaLineTable *const table    = &level->A.table;
  const size_t                bytes    = (size_t)table->box->lines * SetkaFieldLineBytes(level) + 3 * SETKA_CACHE_LINE;
  char **const                fields[] = {&level->b, &level->x, &level->spare};
  size_t                      used     = (size_t)table->run * table->block_bytes; /* the zeros stay */
  const size_t                room     = IsSpent(system, level) ? (size_t)table->blocks * table->block_bytes : 0;

  PetscFunctionBegin;
  for (int f = 0; f < (level->next && !level->relay ? 3 : 2); f++, used += bytes) {
    if (used + bytes <= room) *fields[f] = memset(table->zeros + used, 0, bytes);
    else PetscCall(SetkaLayoutTakeField(&system->work, level->layout, level->field, fields[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeFields(SetkaSystem *system, SetkaLevel *level)
{
  SetkaArena *const arena = &system->work;
  const size_t      real  = system->form.field;

  PetscFunctionBegin;
  level->field = real;
  PetscCall(SetkaLevelTakeLineFields(arena, level));
  PetscCall(TakeVectors(system, level));
  if (!level->next) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TakeFields(system, level->next));
  if (level->relay) PetscFunctionReturn(PETSC_SUCCESS);

  for (int s = 0; s < SETKA_SCRATCH_LINES; s++)
    PetscCall(SetkaTakeLine(arena, &level->layout->box, real, &level->scratch[s]));
  if (SetkaIsHalved(level, 0)) PetscCall(SetkaLayoutTakeField(arena, level->step[1].layout, real, &level->expanded));
  level->coarse_b = level->next->b;
  if (level->moves) {
    PetscCall(SetkaLayoutTakeField(arena, level->step[0].layout, real, &level->coarse_b));
    PetscCall(SetkaLayoutTakeField(arena, level->step[0].layout, real, &level->coarse_x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The first sweep of a uniform level scales b and the last scales x back, so it needs both, and bears no second visit. None
  follows a level that is not uniform.
*/
static PetscBool MayBeUniform(const SetkaSystem *system, const SetkaLevel *above, const SetkaCycleWishes *wishes)
{
  if (!wishes->sweeps[0] || !wishes->sweeps[1]) return PETSC_FALSE;
  return (PetscBool)(!above || (SetkaIsUniform(above) && !MayVisitTwice(system, wishes)));
}

/* The most layers of coarse ghosts, on any rank, from which so many layers of fine ones are interpolated. */
static PetscInt CoarseLayers(const SetkaLevel *level, PetscInt fine)
{
  const SetkaLayout *const layout = level->layout;
  PetscInt                 most   = 0;

  for (int d = 1; d < 3; d++)
    for (PetscInt p = 0; p < layout->parts[d] && SetkaLayoutHasGhosts(layout, d); p++) {
      const SetkaHalving *const halving = &level->step[d].halving;
      const PetscInt n = layout->n[d], cut = layout->cut[d][p], coarse = SetkaHalvingRemaining(halving, n, cut);

      most = PetscMax(most, SetkaHalvingRemaining(halving, n, cut + fine - 1) + 1 - coarse);
      most = PetscMax(most, coarse + 1 - SetkaHalvingRemaining(halving, n, cut - fine + 1));
    }
  return most;
}

/* A solve along lines leaves no ghost right. The outermost ghosts have no whole rows, and so no shares. */
static void CountLayers(SetkaLevel *level)
{
  const PetscInt sweeps = PetscMax(level->smoother[0].degree, level->smoother[1].degree),
                 ghosts = level->layout->ghosts;
  const PetscInt up     = level->lines ? 1 : PetscMin(sweeps, ghosts - 1);

  level->layers = (SetkaLayers){level->lines ? 1 : up + 1, up, CoarseLayers(level, up)};
}

/* Completes a level that has its operator, and starts the next one if there is any. */
static PetscErrorCode Build(SetkaSystem *system, const SetkaLevel *above, SetkaLevel *level,
                            const SetkaCycleWishes *wishes)
{
  const uint32_t **weakness;
  SetkaLayout      layout;

  PetscFunctionBegin;
  SetkaArenaRewind(&system->work);
  if (SetkaLayoutNodes(level->layout) <= SETKA_COARSEST_NODES) {
    PetscCall(SetkaLayoutGather(&system->arena, level->layout, &layout));
    level->relay = (PetscBool)(SetkaLayoutRanks(level->layout) > 1);
    if (level->relay) PetscCall(SetkaLevelMove(system, level, &level->A, &layout));
    else PetscCall(SetkaLevelFactor(system, level));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (MayBeUniform(system, above, wishes)) PetscCall(SetkaLevelMakeUniform(system, level));
  PetscCall(SetkaLevelSurvey(system, level, &weakness));
  PetscCall(SetkaOperatorMeasureSkew(&level->A, &level->skew));
  PetscCall(SetkaLevelChoose(system, level, weakness));
  for (int d = 0; d < 3; d++)
    if (level->lines >> d & 1) PetscCall(SetkaLevelFactorLines(system, level, d));
  PetscCall(SetkaLevelChooseSmoother(system, level, wishes));
  CountLayers(level);
  PetscCall(SetkaLevelFindPlain(system, level));
  SetkaArenaRewind(&system->work);
  PetscCall(SetkaLevelCoarsen(system, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultigridSetUp(SetkaMultigrid *multigrid, const SetkaCycleWishes *wishes)
{
  SetkaSystem *const system = &multigrid->system;
  setka_arithmetic   saved;
  PetscErrorCode     code = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(SetkaLogEvent("GMGFineDown", &multigrid->fine_down));
  PetscCall(SetkaLogEvent("GMGFineUp", &multigrid->fine_up));
  SetkaLayoutSetLive(&system->layout, system->live);
  PetscCall(SetkaArenaTake(&system->arena, 1, sizeof(SetkaLevel), &multigrid->finest));
  *multigrid->finest =
      (SetkaLevel){.layout = &system->layout, .halo = system->halo, .A = system->A, .field = system->form.real};
  SetkaArenaRewind(&system->coarse_arena);
  multigrid->has_fields    = PETSC_FALSE;
  multigrid->has_transpose = system->form.symmetric;
  setka_arithmetic_enter(&saved);
  for (SetkaLevel *above = NULL, *level = multigrid->finest; level && !code; above = level, level = level->next)
    code = Build(system, above, level, wishes);
  setka_arithmetic_leave(&saved);
  PetscCall(code);
  ChooseVisits(multigrid, wishes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultigridUseFields(SetkaMultigrid *multigrid, size_t real)
{
  SetkaSystem *const system = &multigrid->system;

  PetscFunctionBegin;
  if (multigrid->has_fields && system->form.field == real) PetscFunctionReturn(PETSC_SUCCESS);
  system->form.field = real;
  /* They live where the set-up has worked, so they need no new pages. */
  SetkaArenaRewind(&system->work);
  PetscCall(TakeFields(system, multigrid->finest));
  multigrid->has_fields = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultigridNeedsDoubles(const SetkaMultigrid *multigrid, PetscBool *needs)
{
  const SetkaSystem *const system   = &multigrid->system;
  int                      delicate = 0;

  PetscFunctionBegin;
  if (system->form.real == sizeof(float) && !system->form.symmetric) {
    for (const SetkaLevel *level = multigrid->finest; level; level = level->next) delicate |= (int)level->delicate;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &delicate, 1, MPI_INT, MPI_MAX, system->layout.comm));
  }
  *needs = (PetscBool)delicate;
  PetscFunctionReturn(PETSC_SUCCESS);
}
