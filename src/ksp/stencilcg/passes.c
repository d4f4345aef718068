#include "ksp/stencilcg/passes.h"
#include "kernel/line.h"

typedef struct {
  const Passes           *passes;
  const SetkaSystem      *system;
  const setka_box        *box;
  const setka_line_loops *exact, *rounded; /* the loops for our fields, and for those of the cycle */
  ptrdiff_t               n, live;         /* own nodes on a line, and those before the last ones that are all lone */

  double                 factor[3];
  int                    count;
  const double          *with[2], *out;
  double                 sum[2];
  setka_fetch            fetch;
  const setka_foresight *foresight;
} Task;

static Task Prepare(const Passes *passes)
{
  const SetkaSystem *const system = &passes->multigrid->system;

  return (Task){.passes  = passes,
                .system  = system,
                .box     = &system->layout.box,
                .exact   = setka_pick_line(system->isa, sizeof(double)),
                .rounded = setka_pick_line(system->isa, system->form.real),
                .n       = system->map.size[0],
                .live    = PetscMin(system->map.size[0], system->layout.box.live - system->layout.box.lo[0])};
}

/* Runs the stages, and adds up the first count sums over the ranks. */
static PetscErrorCode Run(Task *task, int stages, const setka_stage stage[], int count, double sums[])
{
  setka_arithmetic saved;

  PetscFunctionBegin;
  setka_arithmetic_enter(&saved);
  setka_wavefront(task->box, (size_t)task->box->stride * (size_t)(task->foresight ? 8 : 1) * sizeof(double), stages,
                  stage, task->foresight);
  setka_arithmetic_leave(&saved);
  if (count) PetscCallMPI(MPI_Allreduce(task->sum, sums, count, MPI_DOUBLE, MPI_SUM, task->system->layout.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the own nodes of a line begin in a field. */
static ptrdiff_t Own(const Task *task, ptrdiff_t j, ptrdiff_t k)
{
  return setka_line(task->box, j, k) * task->box->stride + task->box->lo[0];
}

static PetscErrorCode Create(SetkaMultigrid *multigrid)
{
  SetkaSystem *const system = &multigrid->system;
  Passes            *passes;

  PetscFunctionBegin;
  PetscCall(SetkaArenaTakeZeroed(&system->work, 1, sizeof *passes, &passes));
  passes->multigrid = multigrid;
  PetscCall(SetkaExchangeCreate(&system->work, &system->layout, &system->layout, 1, system->form.real, &passes->halo));
  PetscCall(
      SetkaArenaTake(&system->work, (size_t)SetkaRowMapImports(&system->map), sizeof(double), &passes->x.imported));
  for (int f = 0; f < (system->form.symmetric ? FIELD_P : FIELDS); f++)
    PetscCall(SetkaLayoutTakeField(&system->work, &system->layout, sizeof(double), (char **)&passes->field[f]));
  multigrid->extension = passes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SolveLoneRows(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const              task = stage->context;
  const SetkaRowMap *const map  = &task->system->map;

  for (ptrdiff_t j = j0; j < j1 && task->n; j++) {
    const PetscInt      line = SetkaRowMapLine(map, j, k);
    const double *const b    = SetkaValuesAt(map, &task->system->in, line * map->size[0]);
    double *const       x    = SetkaValuesAt(map, &task->passes->x, line * map->size[0]);

    SetkaFixedSolveLine(&task->system->fixed, task->system->isa, line, b, x);
    SETKA_FOR_LONE_RUNS (run, &task->system->fixed, line) {
      for (ptrdiff_t i = run->nodes.from; i < run->nodes.to; i++)
        task->sum[0] += x[i] * x[i], task->sum[1] += fabs(x[i] * b[i]);
    }
  }
}

PetscErrorCode PassesStart(SetkaMultigrid *multigrid, Vec b, Vec x, Passes **started, LoneNorms *lone,
                           PetscBool *finite)
{
  SetkaSystem *const system = &multigrid->system;
  const PetscScalar *in;
  Passes            *passes;
  Task               task;
  double             sums[2];

  PetscFunctionBegin;
  if (!multigrid->extension) PetscCall(Create(multigrid));
  *started = passes = multigrid->extension;
  passes->solution  = x;
  task              = Prepare(passes);
  PetscCall(PetscArrayzero(passes->x.imported, SetkaRowMapImports(&system->map)));
  PetscCall(VecGetArrayRead(b, &in));
  PetscCall(VecGetArray(x, (PetscScalar **)&passes->x.local));
  PetscCall(SetkaSystemLoad(system, PETSC_FALSE, in, sizeof(double), (char *)passes->field[FIELD_R], finite));
  PetscCall(Run(&task, 1, &(setka_stage){.run = SolveLoneRows, .context = &task}, 2, sums));
  PetscCall(VecRestoreArray(x, (PetscScalar **)&passes->x.local));
  PetscCall(VecRestoreArrayRead(b, &in));
  passes->unit = system->factor, passes->owed = 0;
  *lone = (LoneNorms){sums[0], sums[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PayOwed(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Task *const        task   = stage->context;
  const Passes *const      passes = task->passes;
  const SetkaRowMap *const map    = &task->system->map;

  if (passes->owed == 0 || !task->n || k < task->box->lo[2] || k >= task->box->hi[2]) return;
  for (ptrdiff_t j = PetscMax(j0, task->box->lo[1]); j < PetscMin(j1, task->box->hi[1]); j++) {
    const PetscInt line = SetkaRowMapLine(map, j, k);
    double *const  x    = SetkaValuesAt(map, &passes->x, line * map->size[0]);

    SETKA_FOR_SEGMENTS (part, &task->system->fixed, line) {
      task->exact->widen(part->to - part->from, passes->owed, passes->field[FIELD_Y] + Own(task, j, k) + part->from, 1,
                         x + part->from);
    }
  }
}

PetscErrorCode PassesFlush(Passes *passes)
{
  Task task = Prepare(passes);

  PetscFunctionBegin;
  PetscCall(VecGetArray(passes->solution, (PetscScalar **)&passes->x.local));
  PetscCall(Run(&task, 1, &(setka_stage){.run = PayOwed, .context = &task}, 0, NULL));
  passes->owed = 0;
  PetscCall(SetkaValuesExport(&task.system->map, &passes->x));
  PetscCall(VecRestoreArray(passes->solution, (PetscScalar **)&passes->x.local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void LoadLines(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Task *const task = stage->context;

  for (ptrdiff_t j = j0; j < j1; j++)
    (void)task->rounded->measure(task->live, task->passes->load, (const double *)stage->in + Own(task, j, k),
                                 task->passes->multigrid->finest->b +
                                     (size_t)Own(task, j, k) * task->system->form.real);
}

static void ChooseLoad(Passes *passes, double norm)
{
  passes->load = norm > 0 ? ldexp(1, PetscMin(-ilogb(norm), 1000)) : 1;
}

PetscErrorCode PassesLoad(Passes *passes, Field field, double norm)
{
  Task task = Prepare(passes);

  ChooseLoad(passes, norm);
  return Run(&task, 1, &(setka_stage){.run = LoadLines, .context = &task, .in = passes->field[field]}, 0, NULL);
}

/* z has no meaning on lone nodes, where b is 0. */
static void MeasureCorrection(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const  task = stage->context;
  const size_t real = task->system->form.real;

  for (ptrdiff_t j = j0; j < j1; j++) {
    const char *const z = (const char *)stage->in + (size_t)Own(task, j, k) * real;

    task->sum[0] +=
        task->rounded->dot(task->live, task->passes->multigrid->finest->b + (size_t)Own(task, j, k) * real, z);
    if (task->count < 2) continue;
    SETKA_FOR_SEGMENTS (part, &task->system->fixed, SetkaRowMapLine(&task->system->map, j, k)) {
      task->sum[1] +=
          task->rounded->dot(part->to - part->from, z + (size_t)part->from * real, z + (size_t)part->from * real);
    }
  }
}

PetscErrorCode PassesCycle(const Passes *passes, PetscBool with_norm, double sums[2])
{
  Task task = Prepare(passes);

  PetscFunctionBegin;
  task.count = with_norm ? 2 : 1;
  PetscCall(SetkaMultigridCycle(passes->multigrid, PETSC_FALSE,
                                sums ? &(setka_stage){.run = MeasureCorrection, .context = &task} : NULL));
  if (!sums) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Allreduce(task.sum, sums, 2, MPI_DOUBLE, MPI_SUM, task.system->layout.comm));
  for (int s = 0; s < 2; s++) sums[s] = sums[s] / passes->load / passes->load;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Direct(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Task *const task  = stage->context;
  const ptrdiff_t   first = setka_line(task->box, j0, k) * task->box->stride;

  PayOwed(stage, j0, j1, k);
  task->rounded->widen((j1 - j0) * task->box->stride, 1 / task->passes->load,
                       (const char *)stage->in + (size_t)first * task->system->form.real, stage->factor,
                       (double *)stage->out + first);
}

static void Multiply(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const task = stage->context;

  for (ptrdiff_t j = j0; j < j1; j++) {
    const ptrdiff_t line = setka_line(task->box, j, k), own = Own(task, j, k);

    setka_pick_stencil(task->system->isa, sizeof(double))
        ->product(&task->system->exact.stencil, line, line + 1, stage->in, stage->out, &task->fetch);
    for (int s = 0; s < task->count; s++)
      task->sum[s] += task->exact->dot(task->live, (const double *)stage->out + own, task->with[s] + own);
  }
}

static void ForeseeProduct(void *context, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const         task   = context;
  const Passes *const passes = task->passes;
  const ptrdiff_t     first = setka_line(task->box, j0, k), last = first + j1 - j0,
                  behind = (task->box->n[2] > 1 ? task->box->plane : 0) + 1;

  setka_fetch_clear(&task->fetch);
  SetkaFieldForesee(task->box, sizeof(double), task->out, first - behind, last - behind, &task->fetch);
  SetkaTableForesee(&task->system->exact.table, first - 1, last, &task->fetch);
  SetkaFieldForesee(task->box, task->system->form.real, passes->multigrid->finest->x, first, last, &task->fetch);
  SetkaFieldForesee(task->box, sizeof(double), passes->field[FIELD_Y], first, last, &task->fetch);
  if (passes->owed != 0) SetkaValuesForesee(&task->system->map, &passes->x, j0, j1, k, &task->fetch);
}

PetscErrorCode PassesProduct(Passes *passes, double beta, Field out, int count, const Field with[], double sums[])
{
  Task                  task      = Prepare(passes);
  char *const           z         = passes->multigrid->finest->x;
  double *const         y         = passes->field[FIELD_Y];
  const setka_stage     stage[2]  = {{Direct, 1, &task, z, y, beta}, {Multiply, 0, &task, y, passes->field[out], 0}};
  const setka_foresight foresight = {ForeseeProduct, &task};

  PetscFunctionBegin;
  task.count = count, task.out = passes->field[out], task.foresight = &foresight;
  for (int s = 0; s < count; s++) task.with[s] = passes->field[with[s]];
  /* With the ghosts of z, each rank keeps those of y itself. */
  PetscCall(SetkaExchangeField(&passes->halo, task.system->form.real, z, z));
  PetscCall(VecGetArray(passes->solution, (PetscScalar **)&passes->x.local));
  PetscCall(Run(&task, 2, stage, count, sums));
  PetscCall(VecRestoreArray(passes->solution, (PetscScalar **)&passes->x.local));
  passes->owed = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Advance(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const         task   = stage->context;
  const Passes *const passes = task->passes;
  const ptrdiff_t     n      = task->live;

  for (ptrdiff_t j = j0; j < j1; j++) {
    const ptrdiff_t own = Own(task, j, k);
    double *const   r   = passes->field[FIELD_R] + own;
    char *const     b   = task->count ? passes->multigrid->finest->b + (size_t)own * task->system->form.real : NULL;

    task->sum[0] += task->rounded->advance(n, -stage->factor, (const double *)stage->in + own, r, passes->load, b);
    if (passes->field[FIELD_SHADOW]) task->sum[1] += task->exact->dot(n, r, passes->field[FIELD_SHADOW] + own);
  }
}

PetscErrorCode PassesAdvance(Passes *passes, double alpha, Field product, double norm, double sums[2])
{
  Task task = Prepare(passes);

  passes->owed += alpha * (task.system->form.scale / passes->unit);
  task.count = norm > 0;
  if (norm > 0) ChooseLoad(passes, norm);
  return Run(&task, 1, &(setka_stage){Advance, 0, &task, passes->field[product], NULL, alpha}, 2, sums);
}

static void Combine(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Task *const task = stage->context;

  for (ptrdiff_t j = j0; j < j1; j++) {
    const ptrdiff_t own = Own(task, j, k);
    double *const   out = (double *)stage->out + own;

    if (task->factor[0] != 0)
      task->exact->widen(task->live, task->factor[0], task->passes->field[FIELD_R] + own, task->factor[1], out);
    if (task->factor[2] != 0) task->exact->widen(task->live, task->factor[2], (const double *)stage->in + own, 1, out);
    task->sum[0] += task->exact->dot(task->live, out, out);
  }
}

PetscErrorCode PassesCombine(const Passes *passes, double a, double b, Field out, double c, Field other, double *sum)
{
  Task task = Prepare(passes);

  task.factor[0] = a, task.factor[1] = b, task.factor[2] = c;
  return Run(&task, 1, &(setka_stage){Combine, 0, &task, passes->field[other], passes->field[out], 0}, 1, sum);
}
