#include "ksp/stencilcg/passes.h"
#include "kernel/line.h"

typedef struct {
  const Passes           *passes;
  const SetkaSystem      *system;
  const setka_box        *box;
  const setka_line_loops *exact, *rounded; /* the loops for our fields, and for those of the cycle */
  ptrdiff_t               n;               /* own nodes on a line */

  double        factor[3];
  int           count;
  const double *with[2];
  double       *out;
  const char   *step;
  double        flops; /* for each node */
  double        sum[3];
} Task;

static Task Prepare(const Passes *passes)
{
  const SetkaSystem *const system = &passes->chain->system;

  return (Task){.passes  = passes,
                .system  = system,
                .box     = &system->layout.box,
                .exact   = setka_pick_line(system->isa, sizeof(double)),
                .rounded = setka_pick_line(system->isa, passes->real_size),
                .n       = system->map.size[0]};
}

/* Runs the stages, and adds up the first count sums over the ranks. */
static PetscErrorCode Run(Task *task, int stages, const setka_stage stage[], int count, double sums[])
{
  setka_arithmetic saved;

  PetscFunctionBegin;
  setka_arithmetic_enter(&saved);
  /* These passes wait for memory, and tiles would cut its streams short. */
  setka_wavefront(task->box, 0, stages, stage);
  setka_arithmetic_leave(&saved);
  PetscCall(PetscLogFlops(task->flops * (double)task->system->map.nodes));
  if (count) PetscCallMPI(MPI_Allreduce(task->sum, sums, count, MPI_DOUBLE, MPI_SUM, task->system->layout.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the own nodes of a line begin in a field. */
static ptrdiff_t Own(const Task *task, ptrdiff_t j, ptrdiff_t k)
{
  return setka_line(task->box, j, k) * task->box->stride + task->box->lo[0];
}

static PetscErrorCode AllocFields(Passes *passes)
{
  SetkaArena *const        arena  = &passes->arena;
  const SetkaSystem *const system = &passes->chain->system;

  PetscFunctionBegin;
  arena->expected = system->work.expected;
  SetkaArenaRewind(arena);
  PetscCall(
      SetkaArenaAllocZeroed(arena, (size_t)SetkaRowMapImports(&system->map), sizeof(double), &passes->x.imported));
  for (int f = 0; f < (system->form.symmetric ? 1 : FIELDS); f++)
    PetscCall(SetkaLayoutAllocField(arena, &system->layout, sizeof(double), (char **)&passes->field[f]));
  if (system->form.symmetric)
    PetscCall(SetkaLayoutAllocField(arena, &system->layout, passes->real_size, &passes->direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SolveDecoupledRows(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const              task = stage->context;
  const SetkaRowMap *const map  = &task->system->map;

  for (ptrdiff_t j = j0; j < j1 && task->n; j++) {
    const PetscInt      line = SetkaRowMapLine(map, j, k);
    const double *const b    = SetkaValuesAt(map, &task->system->in, line * map->size[0]);
    double *const       x    = SetkaValuesAt(map, &task->passes->x, line * map->size[0]);

    SetkaDirichletSolveLine(&task->system->dirichlet, task->system->isa, line, b, x);
    SETKA_FOR_DECOUPLED_RUNS (run, &task->system->dirichlet, line) {
      for (ptrdiff_t i = run->nodes.from; i < run->nodes.to; i++)
        task->sum[0] += x[i] * x[i], task->sum[1] += fabs(x[i] * b[i]), task->sum[2] += b[i] * b[i];
    }
  }
}

PetscErrorCode PassesStart(SetkaStencilChain *chain, Vec b, Vec x, Passes *passes, DecoupledNorms *decoupled,
                           PetscBool *finite)
{
  SetkaSystem *const system = &chain->system;
  const PetscScalar *in;
  Task               task;
  double             sums[3];

  PetscFunctionBegin;
  passes->chain = chain, passes->real_size = system->form.real_size, passes->solution = x;
  task = Prepare(passes);
  PetscCall(AllocFields(passes));
  PetscCall(SetkaStencilChainUseFields(chain, passes->real_size));
  PetscCall(VecGetArrayRead(b, &in));
  PetscCall(VecGetArray(x, (PetscScalar **)&passes->x.local));
  PetscCall(SetkaSystemLoad(system, PETSC_FALSE, in, sizeof(double), (char *)passes->field[FIELD_R], finite));
  PetscCall(Run(&task, 1, &(setka_stage){.run = SolveDecoupledRows, .context = &task}, 3, sums));
  PetscCall(VecRestoreArray(x, (PetscScalar **)&passes->x.local));
  PetscCall(VecRestoreArrayRead(b, &in));
  passes->unit = system->factor;
  *decoupled   = (DecoupledNorms){sums[0], sums[1], sums[2]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static char *RightHandSide(const Task *task, ptrdiff_t own)
{
  return task->passes->chain->finest->vectors.b + (size_t)own * task->passes->real_size;
}

static void Load(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const task = stage->context;

  for (ptrdiff_t j = j0; j < j1; j++)
    task->sum[0] += task->rounded->advance(task->n, 0, NULL, (double *)stage->in + Own(task, j, k), task->passes->load,
                                           RightHandSide(task, Own(task, j, k)));
}

static void ChooseLoad(Passes *passes, double norm)
{
  passes->load = norm > 0 ? ldexp(1, PetscMin(-ilogb(norm), 1000)) : 1;
}

PetscErrorCode PassesLoad(Passes *passes, Field field, double norm, double *sum)
{
  Task task = Prepare(passes);

  PetscFunctionBegin;
  PetscCall(SetkaStencilChainUseFields(passes->chain, passes->real_size)); /* a monitor may have had others */
  ChooseLoad(passes, norm);
  PetscCall(Run(&task, 1, &(setka_stage){.run = Load, .context = &task, .in = passes->field[field]}, sum != NULL, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z has no meaning on decoupled nodes, where b is 0. */
static void MeasureCorrection(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const  task      = stage->context;
  const size_t real_size = task->passes->real_size;

  for (ptrdiff_t j = j0; j < j1; j++) {
    const char *const z = (const char *)stage->in + (size_t)Own(task, j, k) * real_size;
    const char *const b = SetkaStencilRightHandSide(task->passes->chain->finest, j, k);

    task->sum[0] += task->rounded->dot(task->n, b + (size_t)task->box->lo[0] * real_size, z);
    if (task->count < 2) continue;
    SETKA_FOR_SEGMENTS (part, &task->system->dirichlet, SetkaRowMapLine(&task->system->map, j, k)) {
      task->sum[1] += task->rounded->dot(part->to - part->from, z + (size_t)part->from * real_size,
                                         z + (size_t)part->from * real_size);
    }
  }
}

PetscErrorCode PassesCycle(const Passes *passes, PetscBool with_norm, double sums[2])
{
  Task task = Prepare(passes);

  PetscFunctionBegin;
  task.count = with_norm ? 2 : 1;
  PetscCall(
      SetkaStencilChainCycle(passes->chain, sums ? &(setka_stage){.run = MeasureCorrection, .context = &task} : NULL));
  if (!sums) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Allreduce(task.sum, sums, 2, MPI_DOUBLE, MPI_SUM, task.system->layout.comm));
  for (int s = 0; s < 2; s++) sums[s] = sums[s] / passes->load / passes->load;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const setka_stencil *Rounded(const Task *task)
{
  const SetkaStencilLevel *const finest = task->passes->chain->finest;

  return SetkaIsHalfPrecision(finest) ? &finest->storage.swept : &task->system->A.stencil;
}

static void UpdateDirection(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Task *const task      = stage->context;
  const size_t      real_size = task->passes->real_size,
               at             = (size_t)(setka_line(task->box, j0, k) * task->box->stride) * real_size;

  setka_pick_transfer(task->system->isa, real_size)
      ->blend((j1 - j0) * task->box->stride, task->factor[0], (const char *)stage->in + at, task->factor[1],
              (char *)stage->out + at);
}

static void MeasureEnergy(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const task = stage->context;

  task->sum[0] += setka_pick_stencil(task->system->isa, task->passes->real_size)
                      ->energy(Rounded(task), setka_line(task->box, j0, k), setka_line(task->box, j1, k), stage->in);
}

/* With the ghosts of z, each rank keeps those of the direction itself. */
static PetscErrorCode ExchangeCorrection(const Passes *passes)
{
  char *const z = passes->chain->finest->vectors.x;

  return SetkaExchangeField(&passes->chain->system.thin_halo, passes->real_size, z, z);
}

PetscErrorCode PassesUpdateDirection(Passes *passes, double a, double b, double *energy)
{
  Task              task     = Prepare(passes);
  char *const       z        = passes->chain->finest->vectors.x;
  const setka_stage stage[2] = {{UpdateDirection, 1, &task, z, passes->direction, 0},
                                {MeasureEnergy, 0, &task, passes->direction, NULL, 0}};

  PetscFunctionBegin;
  task.factor[0] = a / passes->load, task.factor[1] = b, task.flops = 6 + 2 * task.system->A.stencil.count;
  PetscCall(ExchangeCorrection(passes));
  PetscCall(Run(&task, 2, stage, 1, energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = base + factor A step, on a line. */
static void Multiply(const Task *task, ptrdiff_t line, const double *base, double factor)
{
  setka_pick_stencil(task->system->isa, sizeof(double))
      ->update(&task->system->exact.stencil, line, line + 1, base, factor, task->passes->real_size, task->step,
               task->out);
}

/* Moves the solution along the step, on an own line. */
static void Move(const Task *task, ptrdiff_t j, ptrdiff_t k, double length)
{
  const SetkaSystem *const system = task->system;
  const PetscInt           line   = SetkaRowMapLine(&system->map, j, k);
  double *const            x      = SetkaValuesAt(&system->map, &task->passes->x, line * system->map.size[0]);

  SETKA_FOR_SEGMENTS (part, &system->dirichlet, line) {
    task->rounded->widen(part->to - part->from, length * (system->form.scale / task->passes->unit),
                         task->step + (size_t)(Own(task, j, k) + part->from) * task->passes->real_size, 1,
                         x + part->from);
  }
}

static void Step(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const task = stage->context;

  for (ptrdiff_t j = j0; j < j1 && task->n; j++) {
    Multiply(task, setka_line(task->box, j, k), task->out, -stage->factor);
    Move(task, j, k, stage->factor);
    Load(stage, j, j + 1, k);
  }
}

/* Runs a stage that moves the solution. */
static PetscErrorCode RunOnSolution(Passes *passes, Task *task, setka_stage stage, int count, double sums[])
{
  PetscFunctionBegin;
  PetscCall(VecGetArray(passes->solution, (PetscScalar **)&passes->x.local));
  PetscCall(Run(task, 1, &stage, count, sums));
  PetscCall(VecRestoreArray(passes->solution, (PetscScalar **)&passes->x.local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PassesStep(Passes *passes, double alpha, double norm, double *sum)
{
  Task task = Prepare(passes);

  PetscFunctionBegin;
  task.step = passes->direction, task.out = passes->field[FIELD_R], task.flops = 8 + 3 * task.system->A.stencil.count;
  ChooseLoad(passes, norm);
  PetscCall(RunOnSolution(passes, &task, (setka_stage){Step, 0, &task, task.out, NULL, alpha}, 1, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PassesFlush(Passes *passes)
{
  PetscFunctionBegin;
  PetscCall(VecGetArray(passes->solution, (PetscScalar **)&passes->x.local));
  PetscCall(SetkaValuesExport(&passes->chain->system.map, &passes->x));
  PetscCall(VecRestoreArray(passes->solution, (PetscScalar **)&passes->x.local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Product(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const task = stage->context;

  for (ptrdiff_t j = j0; j < j1; j++) {
    Multiply(task, setka_line(task->box, j, k), NULL, 1 / task->passes->load);
    for (int s = 0; s < task->count; s++)
      task->sum[s] += task->exact->dot(task->n, task->out + Own(task, j, k), task->with[s] + Own(task, j, k));
  }
}

PetscErrorCode PassesProduct(const Passes *passes, Field out, int count, const Field with[], double sums[])
{
  Task task = Prepare(passes);

  PetscFunctionBegin;
  task.count = count, task.step = passes->chain->finest->vectors.x, task.out = passes->field[out];
  task.flops = 2 + 2 * count + 3 * task.system->A.stencil.count;
  for (int s = 0; s < count; s++) task.with[s] = passes->field[with[s]];
  PetscCall(ExchangeCorrection(passes));
  PetscCall(Run(&task, 1, &(setka_stage){.run = Product, .context = &task}, count, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Advance(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const         task   = stage->context;
  const Passes *const passes = task->passes;

  for (ptrdiff_t j = j0; j < j1 && task->n; j++) {
    const ptrdiff_t own = Own(task, j, k);
    double *const   r   = passes->field[FIELD_R] + own;

    Move(task, j, k, task->factor[0]);
    task->sum[0] += task->rounded->advance(task->n, -stage->factor, (const double *)stage->in + own, r, passes->load,
                                           task->count ? RightHandSide(task, own) : NULL);
    task->sum[1] += task->exact->dot(task->n, r, passes->field[FIELD_SHADOW] + own);
  }
}

PetscErrorCode PassesAdvance(Passes *passes, double alpha, Field product, double norm, double sums[2])
{
  Task task = Prepare(passes);

  task.step = passes->chain->finest->vectors.x, task.factor[0] = alpha / passes->load, task.count = norm > 0,
  task.flops = 8;
  if (norm > 0) ChooseLoad(passes, norm);
  return RunOnSolution(passes, &task, (setka_stage){Advance, 0, &task, passes->field[product], NULL, alpha}, 2, sums);
}

static void Combine(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const task = stage->context;

  for (ptrdiff_t j = j0; j < j1; j++) {
    const ptrdiff_t own = Own(task, j, k);
    double *const   out = (double *)stage->out + own;

    if (task->factor[0] != 0)
      task->exact->widen(task->n, task->factor[0], task->passes->field[FIELD_R] + own, task->factor[1], out);
    if (task->factor[2] != 0) task->exact->widen(task->n, task->factor[2], (const double *)stage->in + own, 1, out);
    task->sum[0] += task->exact->dot(task->n, out, out);
  }
}

PetscErrorCode PassesCombine(const Passes *passes, double a, double b, Field out, double c, Field other, double *sum)
{
  Task task = Prepare(passes);

  task.factor[0] = a, task.factor[1] = b, task.factor[2] = c, task.flops = 7;
  return Run(&task, 1, &(setka_stage){Combine, 0, &task, passes->field[other], passes->field[out], 0}, 1, sum);
}
