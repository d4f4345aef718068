#include "subdomain/batches.h"
#include "sys/pages.h"
#include "sys/random.h"

enum {
  LEAST_ALIKE  = 3,      /* matrices that pay for a sparse order */
  LARGEST_BAND = 1 << 20 /* entries; beyond them a sparse direct solver is faster */
};

#define COMPARE(a, b) ((a) < (b) ? -1 : (a) > (b))

/* Those that are left to the caller come last. */
static int Compare(const void *left, const void *right)
{
  const SetkaMember *a = left, *b = right;

  if (a->solved != b->solved) return COMPARE(b->solved, a->solved);
  if (a->stage != b->stage) return COMPARE(a->stage, b->stage);
  if (a->pattern != b->pattern) return COMPARE(a->pattern, b->pattern);
  if (a->entries != b->entries) return COMPARE(a->entries, b->entries);
  return a->matrix != b->matrix ? COMPARE(a->matrix, b->matrix) : COMPARE(a->block, b->block);
}

static uint64_t HashPattern(const SetkaTable *matrix)
{
  uint64_t sum = 0, sum_of_sums = 0;

  for (PetscInt k = 0; k < matrix->entries; k++) sum += (uint64_t)matrix->index[k], sum_of_sums += sum;
  return SetkaMix(SetkaMix(sum) + sum_of_sums) | 1;
}

static PetscErrorCode Order(SetkaBatches *batches)
{
  SetkaMember *const end  = batches->member + batches->members;
  size_t             rows = 0;

  PetscFunctionBegin;
  for (SetkaMember *m = batches->member; m < end; m++) m->pattern = HashPattern(m->matrix), rows += (size_t)m->rows;
  qsort(batches->member, (size_t)batches->members, sizeof *end, Compare);
  PetscCall(PetscMalloc1(rows, &batches->places));
  int32_t *place = batches->places;
  for (SetkaMember *m = batches->member, *next = m; m < end; place += m->rows, m = next) {
    while (next < end && next->stage == m->stage && SetkaTableSamePattern(next->matrix, m->matrix)) next++;
    if (next - m >= LEAST_ALIKE) PetscCall(SetkaOrderSparse(m->matrix, place));
    else {
      PetscCall(SetkaOrderBand(m->matrix, place, &m->entries));
      m->pattern = 0, next = m + 1;
    }
    for (SetkaMember *alike = m; alike < next; alike++)
      alike->place = place, alike->solved = (PetscBool)(m->entries <= LARGEST_BAND);
  }
  qsort(batches->member, (size_t)batches->members, sizeof *end, Compare);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SetkaOrdered Ordered(const SetkaMember member[], int count)
{
  SetkaOrdered ordered = {.count = count};

  for (int lane = 0; lane < count; lane++)
    ordered.matrix[lane] = member[lane].matrix, ordered.place[lane] = member[lane].place;
  return ordered;
}

static PetscBool GoTogether(const SetkaMember *a, const SetkaMember *b)
{
  return (PetscBool)(b->solved && a->stage == b->stage && (a->pattern || b->pattern ? a->place == b->place : 1));
}

static PetscErrorCode Deal(SetkaBatches *batches)
{
  const SetkaMember *const end = batches->member + batches->members;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(batches->members, &batches->batch));
  for (const SetkaMember *m = batches->member; m < end && m->solved;) {
    SetkaBatch *const batch = &batches->batch[batches->count++];

    for (batch->member = m; m < end && batch->count < SETKA_LANES && GoTogether(batch->member, m); m++) batch->count++;
    const SetkaOrdered ordered = Ordered(batch->member, batch->member->pattern ? 1 : batch->count);

    batch->same_panels = (PetscBool)(batches->count > 1 && batch[-1].member->place == batch->member->place);
    batch->same_factor = (PetscBool)(batch->same_panels && batch[-1].member->matrix == m[-1].matrix);
    if (batch->same_panels) batch->panels = batch[-1].panels;
    else PetscCall(SetkaPanelsSetUp(&ordered, &batch->panels));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In bytes, and whole vectors. */
static size_t SizeOfL(const SetkaBatches *batches, const SetkaBatch *batch)
{
  const size_t vector = SETKA_LANES * sizeof(double);

  return (SetkaPanelsSize(&batch->panels) * (batches->single ? sizeof(float) : sizeof(double)) + vector) / vector *
         vector;
}

/* The work space, room for a factor that is to be rounded, and all factors lie in one piece of memory. */
static PetscErrorCode Allocate(SetkaBatches *batches, double **unrounded, int32_t **links)
{
  size_t bytes = 0, rows = 0, largest = 0;
  char  *next = NULL;

  PetscFunctionBegin;
  for (SetkaBatch *batch = batches->batch; batch < batches->batch + batches->count; batch++) {
    rows = PetscMax(rows, (size_t)batch->panels.rows);
    if (batches->single) largest = PetscMax(largest, SetkaPanelsSize(&batch->panels));
    if (!batch->same_factor)
      bytes += SizeOfL(batches, batch) + (size_t)batch->panels.rows * SETKA_LANES * sizeof(double);
  }
  const size_t work = rows * SETKA_PANEL * SETKA_LANES;

  PetscCall(PetscMalloc1(3 * rows, links));
  PetscCall(SetkaMallocHuge(bytes + (work + largest) * sizeof(double), &batches->factors, &next));
  batches->work = (double *)next, *unrounded = batches->work + work, next = (char *)(*unrounded + largest);
  PetscCall(PetscArrayzero(batches->work, work));
  for (SetkaBatch *batch = batches->batch; batch < batches->batch + batches->count; batch++) {
    batch->L = batch->same_factor ? batch[-1].L : next;
    batch->D = (double *)((char *)batch->L + SizeOfL(batches, batch));
    next     = (char *)(batch->D + (size_t)batch->panels.rows * SETKA_LANES);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBatchesFactor(SetkaBatches *batches)
{
  setka_arithmetic arithmetic;
  unsigned         broken    = 0;
  double          *unrounded = NULL;
  int32_t         *links;

  PetscFunctionBegin;
  if (!batches->members) PetscFunctionReturn(PETSC_SUCCESS);
  if (!batches->loops)
    batches->loops =
        setka_isa_supported(SETKA_ISA_AVX2) ? SETKA_ON_X86(&setka_cholesky_avx2) : &setka_cholesky_portable;
  PetscCall(Order(batches));
  PetscCall(Deal(batches));
  PetscCall(Allocate(batches, &unrounded, &links));
  for (SetkaBatch *batch = batches->batch; batch < batches->batch + batches->count; batch++) {
    const SetkaOrdered ordered = Ordered(batch->member, batch->count);
    double *const      L       = batches->single ? unrounded : batch->L;

    if (!batch->same_factor) {
      PetscCall(SetkaPanelsFill(&ordered, &batch->panels, L, batch->D));
      setka_arithmetic_enter(&arithmetic);
      broken = batches->loops->factor(&batch->panels, L, batch->D, batches->work, links);
      if (batches->single) batches->loops->round(batch->panels.offset[batch->panels.count], L, batch->L);
      setka_arithmetic_leave(&arithmetic);
    }
    for (int lane = 0; lane < batch->count; lane++)
      if (broken >> lane & 1) batches->member[batch->member - batches->member + lane].solved = PETSC_FALSE;
  }
  PetscCall(PetscFree(links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBatchesReset(SetkaBatches *batches)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < batches->count; k++)
    if (!batches->batch[k].same_panels) PetscCall(SetkaPanelsReset(&batches->batch[k].panels));
  PetscCall(PetscFree(batches->member));
  PetscCall(PetscFree(batches->batch));
  PetscCall(PetscFree(batches->places));
  PetscCall(PetscFree(batches->factors));
  *batches = (SetkaBatches){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBatchesSolve(const SetkaBatches *batches, PetscInt stage, const PetscScalar b[], PetscScalar x[])
{
  double(*const work)[SETKA_LANES] = (double(*)[SETKA_LANES])batches->work;
  double           flops           = 0;
  setka_arithmetic arithmetic;

  PetscFunctionBegin;
  setka_arithmetic_enter(&arithmetic);
  for (const SetkaBatch *batch = batches->batch; batch < batches->batch + batches->count; batch++) {
    const SetkaMember *m = batch->member;

    if (m->stage != stage) continue;
    memset(work, 0, (size_t)batch->panels.rows * sizeof *work);
    for (int lane = 0; lane < batch->count; lane++, m++) {
      const int32_t *const place = m->place + m->rows - m->shown;

      for (PetscInt i = 0; i < m->shown; i++) work[place[i]][lane] = (double)PetscRealPart(b[m->start + i]);
    }
    batches->loops->solve(&batch->panels, batch->L, batches->single, batch->D, *work);
    m = batch->member;
    for (int lane = 0; lane < batch->count; lane++, m++) {
      const int32_t *const place = m->place + m->rows - m->shown;

      for (PetscInt i = 0, shown = m->solved ? m->shown : 0; i < shown; i++) x[m->start + i] = work[place[i]][lane];
    }
    flops += 4 * (double)SetkaPanelsSize(&batch->panels);
  }
  setka_arithmetic_leave(&arithmetic);
  PetscCall(PetscLogFlops(flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBatchesRespond(const SetkaBatches *batches, const SetkaTable *loads, const PetscInt first[],
                                   PetscScalar *const solution[])
{
  double(*const work)[SETKA_PANEL][SETKA_LANES] = (double(*)[SETKA_PANEL][SETKA_LANES])batches->work;
  setka_arithmetic arithmetic;

  PetscFunctionBegin;
  setka_arithmetic_enter(&arithmetic);
  for (const SetkaBatch *batch = batches->batch; batch < batches->batch + batches->count; batch++) {
    const SetkaMember *m = batch->member;
    PetscInt           count[SETKA_LANES], most = 0;

    for (int lane = 0; lane < batch->count; lane++) {
      count[lane] = m[lane].solved ? first[m[lane].block + 1] - first[m[lane].block] : 0;
      most        = PetscMax(most, count[lane]);
    }
    for (PetscInt done = 0; done < most; done += SETKA_PANEL) {
      memset(work, 0, (size_t)batch->panels.rows * sizeof *work);
      for (int lane = 0; lane < batch->count; lane++)
        for (PetscInt c = 0; c < PetscMin(SETKA_PANEL, count[lane] - done); c++) {
          const SetkaList load = SetkaTableRow(loads, first[m[lane].block] + done + c);

          for (PetscInt k = 0; k < load.count; k++)
            work[m[lane].place[load.index[k]]][c][lane] = (double)PetscRealPart(load.value[k]);
        }
      batches->loops->solve_several(&batch->panels, batch->L, batch->D, **work);
      for (int lane = 0; lane < batch->count; lane++)
        for (PetscInt c = 0; c < PetscMin(SETKA_PANEL, count[lane] - done); c++) {
          PetscScalar *const x = solution[m[lane].block] + (size_t)(done + c) * (size_t)m[lane].rows;

          for (PetscInt i = 0; i < m[lane].rows; i++) x[i] = work[m[lane].place[i]][c][lane];
        }
    }
  }
  setka_arithmetic_leave(&arithmetic);
  PetscFunctionReturn(PETSC_SUCCESS);
}
