/* Builds the levels one after another: each looks at its own operator and chooses what it needs. */
#include "multilevel/stencil/multigrid.h"
#include "sys/log.h"

#define HIGHEST_DEGREE 16
#define STRONG_DEGREE  6
#define HIGH_CONTRAST  500

/* With D the inverse of twice the diagonal, this is Jacobi with 0.8. Chebyshev's steps would amplify convected modes. */
#define NONSYMMETRIC_STEP 1.6

/*
  The spectrum of D A leaves the real axis by at most half the largest skew. Chebyshev's polynomial stays below 1 on an
  ellipse whose lesser half-axis is 1.55 / degree, and still damps well within three quarters of that.
*/
static PetscBool BearsChebyshev(const SetkaLevel *level, double degree)
{
  return (PetscBool)(level->A.stencil.symmetric || (!level->lines && level->skew.most * degree <= 2.3));
}

/*
  Chebyshev's polynomial on [reach / degree^2, 1]. The roots come in Leja's order, so no partial product is large. A long
  polynomial on an isotropic level does best with a narrower interval, on which it damps more.
*/
static void Chebyshev(SetkaPolynomial *p, double anisotropy)
{
  const double reach = p->degree >= STRONG_DEGREE && anisotropy <= 2 ? 3.3 : 2.4;
  const double lower = PetscMin(reach / (double)(p->degree * p->degree), 0.25);
  double      *root  = p->omega;

  for (PetscInt s = 0; s < p->degree; s++)
    root[s] = (1 + lower) / 2 + (1 - lower) / 2 * cos(M_PI * ((double)s + 0.5) / (double)p->degree);
  for (PetscInt s = 1; s < p->degree; s++) {
    double best = -1;

    for (PetscInt c = s; c < p->degree; c++) {
      const double candidate = root[c];
      double       distance  = 1;

      for (PetscInt before = 0; before < s; before++) distance *= 4 * fabs(candidate - root[before]);
      if (distance > best) best = distance, root[c] = root[s], root[s] = candidate;
    }
  }
  for (PetscInt s = 0; s < p->degree; s++) p->omega[s] = 1 / root[s];
}

/* Convection makes coarse levels too diffusive, and they blur inclusions of high contrast. A second visit mends both. */
static PetscBool NeedsSecondVisits(const SetkaSystem *system)
{
  return (PetscBool)(!system->form.symmetric || system->contrast > HIGH_CONTRAST);
}

/*
  An iteration of the Krylov method costs as much as some twenty sweeps, so sweeps pay for as long as they, and not the
  interpolation, limit the rate. That ends sooner where one direction is halved, with a wide stencil on the finest level,
  and with second visits below it.
*/
static PetscInt ChooseDegree(const SetkaSystem *system, const SetkaLevel *level)
{
  const PetscBool symmetric = system->form.symmetric, twice = NeedsSecondVisits(system);
  const PetscBool small =
      (PetscBool)(symmetric && 10 * SetkaLayoutNodes(level->layout) <= SetkaLayoutNodes(&system->layout));
  const int    halved = (int)SetkaIsHalved(level, 0) + (int)SetkaIsHalved(level, 1) + (int)SetkaIsHalved(level, 2);
  const double growth = pow(fmax(level->anisotropy / 2, 1), symmetric ? 0.2 : 0.4);
  double       degree;

  if (level->lines) degree = SetkaDimensions(level->layout) * growth;
  else if (symmetric && halved == 1 && level->anisotropy <= 2) degree = level->depth ? 5 : 4;
  else if (!symmetric && BearsChebyshev(level, 4 * growth)) degree = 4 * growth;
  else if (!level->depth) degree = fmax(4 * growth, level->A.stencil.shape & ~SETKA_STAR_3D ? 4 : STRONG_DEGREE);
  else if (twice) degree = fmax((small ? 5 : 3) * growth, symmetric ? 5 : 4);
  else degree = fmax((small ? 7 : 3) * growth, STRONG_DEGREE);
  return (PetscInt)fmin(round(degree), HIGHEST_DEGREE);
}

static PetscErrorCode ChooseSmoother(SetkaSystem *system, SetkaLevel *level, const SetkaCycleWishes *wishes)
{
  PetscFunctionBegin;
  for (int after = 0; after < 2; after++) {
    SetkaPolynomial *const p = &level->smoother[after];

    p->degree = wishes->sweeps[after] >= 0 ? wishes->sweeps[after] : ChooseDegree(system, level);
    PetscCall(SetkaArenaTake(&system->arena, (size_t)p->degree, sizeof(double), &p->omega));
    p->chebyshev = BearsChebyshev(level, (double)p->degree);
    if (p->chebyshev && p->degree) Chebyshev(p, level->anisotropy);
    else
      for (PetscInt s = 0; s < p->degree; s++) p->omega[s] = NONSYMMETRIC_STEP;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool MayVisitTwice(const SetkaSystem *system, const SetkaCycleWishes *wishes)
{
  return wishes->visits ? (PetscBool)(wishes->visits > 1) : NeedsSecondVisits(system);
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
  size_t                      used     = table->block_bytes; /* the zeros stay */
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
  const size_t      real  = level->field;

  PetscFunctionBegin;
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
  PetscCall(ChooseSmoother(system, level, wishes));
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
      (SetkaLevel){.layout = &system->layout, .halo = system->halo, .A = system->A, .field = system->form.field};
  SetkaArenaRewind(&system->coarse_arena);
  multigrid->extension     = NULL;
  multigrid->spoilt        = PETSC_FALSE;
  multigrid->has_transpose = system->form.symmetric;
  setka_arithmetic_enter(&saved);
  for (SetkaLevel *above = NULL, *level = multigrid->finest; level && !code; above = level, level = level->next)
    code = Build(system, above, level, wishes);
  setka_arithmetic_leave(&saved);
  PetscCall(code);
  ChooseVisits(multigrid, wishes);
  /* The vectors live where the set-up has worked, so they need no new pages. */
  SetkaArenaRewind(&system->work);
  PetscCall(TakeFields(system, multigrid->finest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultigridNeedsDoubles(const SetkaMultigrid *multigrid, PetscBool *needs)
{
  const SetkaSystem *const system   = &multigrid->system;
  int                      delicate = 0;

  PetscFunctionBegin;
  if (system->form.real < system->form.field) {
    for (const SetkaLevel *level = multigrid->finest; level; level = level->next) delicate |= (int)level->delicate;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &delicate, 1, MPI_INT, MPI_MAX, system->layout.comm));
  }
  *needs = (PetscBool)delicate;
  PetscFunctionReturn(PETSC_SUCCESS);
}
