static const char help[] =
    "Times each kernel of gmg's finest level by itself, and all of them in a cycle, beside the STREAM triad.\n"
    "  -triad n  the length of its arrays\n";

#include "bench/box/bandwidth.h"
#include "bench/frame/measure.h"
#include "multilevel/stencil/multigrid.h"
#include "problems/box.h"

typedef enum { SWEEP, RESIDUAL, RESTRICTION, INTERPOLATION, PRODUCT, KERNELS } Kernel;

enum { ROUNDS = 21 };

typedef struct {
  SetkaMultigrid *multigrid;
  char           *exact; /* a field of doubles */
} Subject;

typedef struct {
  const SetkaLevel *level;
  Kernel            kernel;
} Smoothing;

static void SmoothUniform(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k, int planes)
{
  const Smoothing *const  pass  = stage->context;
  const SetkaLevel *const level = pass->level;
  const ptrdiff_t         first = setka_line(&level->layout->box, j0, k);

  setka_pick_uniform(level->layout->isa, level->field)
      ->run(&level->uniform, pass->kernel == SWEEP ? SETKA_SWEEP : SETKA_RESIDUAL, 1, first, first + j1 - j0, planes,
            level->b, level->x, level->spare, NULL);
}

static void SmoothTwo(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  SmoothUniform(stage, j0, j1, k, 2);
}

static void Smooth(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Smoothing *const           pass  = stage->context;
  const SetkaLevel *const          level = pass->level;
  const setka_stencil_loops *const loops = setka_pick_stencil(level->layout->isa, level->field);
  const ptrdiff_t                  first = setka_line(&level->layout->box, j0, k), last = first + j1 - j0;

  if (SetkaIsUniform(level)) SmoothUniform(stage, j0, j1, k, 1);
  else if (pass->kernel == SWEEP)
    loops->relax(&level->swept, level->damping.block, 1, first, last, level->b, level->x, level->spare, NULL);
  else loops->residual(&level->swept, first, last, level->b, level->x, level->spare, NULL);
}

/* As a cycle runs a pass of one stage. */
static void RunPass(const SetkaLevel *level, Kernel kernel)
{
  Smoothing         pass       = {level, kernel};
  const setka_stage stage      = {.run = Smooth, .context = &pass, .run_two = SetkaIsUniform(level) ? SmoothTwo : NULL};
  const size_t      line_bytes = 3 * SetkaFieldLineBytes(level) + SetkaLineTableBytesPerLine(&level->damping) +
                            SetkaLineTableBytesPerLine(SetkaSweptTable(level));

  setka_wavefront(&level->layout->box, line_bytes, 1, &stage, NULL);
}

static void Run(const Subject *subject, Kernel kernel)
{
  const SetkaLevel *const level = subject->multigrid->finest;
  const setka_box *const  box   = &level->layout->box;
  const char *const expanded    = kernel == INTERPOLATION ? SetkaLevelExpand(level, PETSC_FALSE, level->next->x) : NULL;

  if (kernel == SWEEP || kernel == RESIDUAL) RunPass(level, kernel);
  for (ptrdiff_t k = 0; k < box->n[2]; k++) {
    const ptrdiff_t first = setka_line(box, 0, k), last = first + box->n[1];

    if (kernel == RESTRICTION) SetkaLevelRestrict(level, PETSC_FALSE, level->spare, 0, box->n[1], k);
    else if (kernel == INTERPOLATION) SetkaLevelInterpolate(level, PETSC_FALSE, expanded, level->x, 0, box->n[1], k);
    else if (kernel == PRODUCT)
      setka_pick_stencil(level->layout->isa, sizeof(double))
          ->update(&subject->multigrid->system.exact.stencil, first, last, subject->exact, 1, level->field, level->x,
                   subject->exact, NULL);
  }
}

/* Without the padding of its lines. Lines that share a block count once. */
static double TableBytes(const SetkaLineTable *table)
{
  return table && table->box ? (double)(table->blocks * table->entries * table->box->live) * (double)table->real : 0;
}

/* As STREAM counts: each array once for reading and once for writing. */
static double Bytes(const SetkaMultigrid *multigrid, Kernel kernel)
{
  const SetkaLevel *const level    = multigrid->finest;
  const double            unknowns = (double)(multigrid->system.map.nodes - multigrid->system.fixed.lone),
               field               = unknowns * (double)level->field;
  const double gauge               = SetkaIsUniform(level) ? TableBytes(&level->gauge) : 0;
  const double weights             = SetkaIsUniform(level) ? 0 : TableBytes(SetkaSweptTable(level));
  double       transfer            = (double)SetkaLayoutNodes(level->next->layout) * (double)level->field,
         damping                   = TableBytes(&level->damping);

  for (int d = 0; d < 3; d++) transfer += TableBytes(&level->step[d].shares);
  /* Only the uniform form needs the damping for a residual. */
  if (kernel == RESIDUAL && !SetkaIsUniform(level)) damping -= damping / level->damping.entries;
  if (kernel == SWEEP || kernel == RESIDUAL) return 3 * field + damping + weights + (kernel == RESIDUAL ? gauge : 0);
  if (kernel == RESTRICTION) return field + transfer;
  if (kernel == PRODUCT) return field + 2 * unknowns * sizeof(double) + TableBytes(&multigrid->system.exact.table);
  if (level->expanded) transfer += 2 * (double)SetkaLayoutNodes(level->step[1].layout) * (double)level->field;
  return 2 * field + gauge + transfer;
}

/* Each time is a multiple of the triad's in the same round, which met the machine in the same state. The median counts. */
static PetscErrorCode Report(const char name[], double bytes, const BenchTriad *triad, PetscReal times[ROUNDS])
{
  PetscFunctionBeginUser;
  PetscCall(PetscSortReal(ROUNDS, times));
  PetscCall(BenchFigure(PETSC_COMM_SELF, name, bytes / (double)times[ROUNDS / 2] / BenchTriadBytes(triad)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(const Subject *subject, const BoxSystem *system, PC pc)
{
  static const char *const names[KERNELS] = {"sweep", "defect", "restriction", "interpolation", "product"};
  const SetkaLevel *const  level          = subject->multigrid->finest;
  const double calls[KERNELS] = {(double)(level->smoother[0].degree + level->smoother[1].degree), 1, 1, 1, 0};
  PetscReal    alone[KERNELS][ROUNDS], apart[ROUNDS] = {0}, fused[ROUNDS];
  double       bytes = 0, before, after;
  BenchTriad   triad;

  PetscFunctionBeginUser;
  PetscCall(BenchTriadCreate(&triad));
  for (int round = 0; round < ROUNDS; round++) {
    PetscCall(BenchFineLevelSeconds(&before));
    PetscCall(PCApply(pc, system->b, system->x));
    PetscCall(BenchFineLevelSeconds(&after));
    const double unit = BenchTriadRun(&triad);

    fused[round] = (after - before) / unit;
    for (int kernel = 0; kernel < KERNELS; kernel++) {
      const double     start = MPI_Wtime();
      setka_arithmetic saved;

      setka_arithmetic_enter(&saved);
      Run(subject, (Kernel)kernel);
      setka_arithmetic_leave(&saved);
      alone[kernel][round] = (MPI_Wtime() - start) / unit;
      apart[round] += calls[kernel] * alone[kernel][round];
    }
  }
  for (int kernel = 0; kernel < KERNELS; kernel++) {
    PetscCall(Report(names[kernel], Bytes(subject->multigrid, (Kernel)kernel), &triad, alone[kernel]));
    bytes += calls[kernel] * Bytes(subject->multigrid, (Kernel)kernel);
  }
  PetscCall(Report("apart", bytes, &triad, apart));
  PetscCall(Report("fused", bytes, &triad, fused));
  PetscCall(BenchTriadFinish(PETSC_COMM_SELF, &triad));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bench(const BoxSystem *system, KSP ksp)
{
  Subject subject = {NULL, NULL};
  PC      pc;
  PetscErrorCode (*get)(PC, SetkaMultigrid **);

  PetscFunctionBeginUser;
  PetscCall(BenchKSP(ksp, system->b, system->x));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectQueryFunction((PetscObject)pc, SETKA_MULTIGRID_FUNCTION, &get));
  if (get) PetscCall(get(pc, &subject.multigrid));
  PetscCheck(subject.multigrid && subject.multigrid->finest->next && !subject.multigrid->finest->lines &&
                 !subject.multigrid->finest->moves,
             PETSC_COMM_SELF, PETSC_ERR_SUP, "This needs a finest level with a point smoother, on one rank");
  PetscCall(SetkaLayoutTakeField(&subject.multigrid->system.work, &subject.multigrid->system.layout, sizeof(double),
                                 &subject.exact));
  PetscCall(Measure(&subject, system, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  BoxSystem system;
  Box       box;
  KSP       ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(SetkaInitialize());
  PetscCall(BoxFromOptions(NULL, &box));
  PetscCall(BoxSystemCreate(PETSC_COMM_SELF, &box, &system));
  PetscCall(BoxCreateKSP(&system, &ksp));
  PetscCall(Bench(&system, ksp));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(BoxSystemDestroy(&system));
  return PetscFinalize();
}
