#include "multilevel/algebraic/graph.h"
#include <float.h>

/* Of the sum of a row's couplings over its diagonal entry: the smoother settles the row, or a whole level of such rows. */
#define DOMINATED 0.2
#define STIFF     0.7

#define CLIQUE     32 /* times the strongest link */
#define RELAXATION 0.75

enum { HUB_OVER_MEAN = 8, LEAST_HUB = 64 };

/* Zeroes the modes in the unknowns that a Dirichlet row or a penalty holds, though the rest of their node may be free.
  One that follows other components, as the vorticity on a wall does, is not held. */
static void ClampModes(const SetkaCoarsening *step, SetkaModes *modes)
{
  const SetkaMatrix *const A = step->A;
  const size_t             b = (size_t)A->height;

  for (int i = 0; i < A->rows; i++)
    for (size_t p = 0; p < b; p++) {
      const PetscReal diagonal = PetscAbsScalar(step->survey->diagonal[(i * b + p) * b + p]);
      PetscReal       others   = -diagonal;

      for (int e = A->start[i]; e < A->start[i + 1] && others <= DOMINATED * diagonal; e++)
        for (size_t q = 0; q < b; q++) others += PetscAbsScalar(A->value[(e * b + q) * b + p]);
      if (others > DOMINATED * diagonal) continue;
      for (int c = 0; c < modes->count; c++) SetkaMode(modes, i, c)[p] = 0;
    }
}

/* The sum of v_i a_ij v_j over the translations v, and over the diagonal of a block. */
static PetscErrorCode WeighByModes(const SetkaCoarsening *step, const SetkaModes *modes, SetkaGraph *graph)
{
  const SetkaMatrix *const A = step->A;
  const int                b = A->height, t = modes->translations, moved = PetscMin(b, t);
  SetkaModes               v = {.size = moved, .count = t};

  PetscFunctionBegin;
  PetscCall(SETKA_ALLOC(step->scratch, (size_t)(A->columns + A->ghosts) * (size_t)(moved * t), &v.value));
  for (int i = 0; i < A->rows; i++)
    for (int k = 0; k < moved * t; k++) SetkaMode(&v, i, 0)[k] = SetkaMode(modes, i, k / moved)[k % moved];
  PetscCall(SetkaMatrixShare(A, MPIU_SCALAR, moved * t, v.value));
  for (int i = 0; i < A->rows; i++) {
    graph->diagonal[i] = 0;
    for (ptrdiff_t e = A->start[i]; e < A->start[i + 1]; e++) {
      const PetscScalar *const here = SetkaMode(&v, i, 0), *const there = SetkaMode(&v, A->column[e], 0);
      PetscScalar sum = 0;

      for (int p = 0; p < moved; p++) {
        PetscScalar product = 0;

        for (int k = p; k < moved * t; k += moved) product += here[k] * there[k];
        sum += product * A->value[(e * b + p) * b + p];
      }
      graph->W.value[e] = sum;
      if (A->column[e] == i) graph->diagonal[i] = sum;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Averages the couplings with those of the transpose. The diagonal keeps the sums of the rows, if it can. */
static PetscErrorCode Symmetrise(SetkaArena *scratch, SetkaGraph *graph)
{
  SetkaMatrix *const W        = &graph->W;
  SetkaMatrix        extended = *W, T;
  PetscScalar       *value, *diagonal, *mirror;

  PetscFunctionBegin;
  if (W->sf) PetscCall(SetkaMatrixExtend(W, W, scratch, &extended));
  PetscCall(SetkaMatrixTranspose(&extended, scratch, &T));
  PetscCall(SETKA_ALLOC(scratch, W->start[W->rows], &value));
  PetscCall(SETKA_ALLOC(scratch, W->rows, &diagonal));
  PetscCall(SETKA_ALLOC_ZEROED(scratch, W->columns + W->ghosts, &mirror));
  for (int i = 0; i < W->rows; i++) {
    const PetscReal old   = PetscRealPart(graph->diagonal[i]);
    PetscReal       moved = 0, skew = 0;

    for (int e = T.start[i]; e < T.start[i + 1]; e++) mirror[T.column[e]] = T.value[e];
    for (int e = W->start[i]; e < W->start[i + 1]; e++) {
      const PetscReal half = PetscRealPart(W->value[e] - mirror[W->column[e]]) / 2;

      value[e] = W->value[e] - half, moved += half, skew += PetscAbsReal(half);
    }
    for (int e = T.start[i]; e < T.start[i + 1]; e++) mirror[T.column[e]] = 0;
    diagonal[i] = old != 0 && moved / old > -0.9 ? old + moved : old;
    for (int e = W->start[i]; e < W->start[i + 1]; e++)
      if (W->column[e] == i) value[e] = diagonal[i];
    if (old != 0) graph->census.skew += skew / PetscAbsReal(old);
  }
  W->value = value, graph->diagonal = diagonal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Links to nodes that are left to the smoother lead to the ground. Returns whether it has found further such nodes. */
static PetscBool FindStrongest(SetkaGraph *graph)
{
  const int *const start = graph->W.start, *const column = graph->W.column;
  PetscReal *const strongest = graph->strongest;
  SetkaCensus      census    = {.skew = graph->census.skew};
  PetscBool        found     = PETSC_FALSE;

  for (int i = 0; i < graph->W.rows; i++) {
    const PetscReal sign = SetkaGraphSign(graph, i), diagonal = PetscAbsReal(PetscRealPart(graph->diagonal[i]));
    PetscReal       most = 0, total = 0, sum = 0;

    if (strongest[i] == 0) continue;
    for (int e = start[i]; e < start[i + 1]; e++) {
      const PetscReal w = sign * SetkaGraphEntry(graph, e), live = w * (PetscReal)(strongest[column[e]] != 0);

      most = PetscMax(live, most), total += PetscAbsReal(w), sum -= w;
    }
    const PetscReal inverse = 1 / diagonal, others = total * inverse - 1, s = sum * inverse;
    const PetscReal weights = (others + 1 - s) / 2;

    census.by_sign[sign > 0]++, census.weights += weights, census.contrary += others - weights;
    census.stiff += others > STIFF;
    if (PetscAbsReal(s) > SETKA_ROUNDED_SUM) {
      census.by_sum[s < 0][PetscAbsReal(s) > SETKA_SMALL_SUM].rows++;
      census.by_sum[s < 0][PetscAbsReal(s) > SETKA_SMALL_SUM].sum += PetscAbsReal(s);
    }
    if (most == 0 || others <= DOMINATED) strongest[i] = 0, found = PETSC_TRUE;
    else if (SetkaGraphIsHub(graph, i)) strongest[i] = weights * diagonal, census.nodes++;
    else
      strongest[i] = most, census.nodes++,
      census.cliques += start[i + 1] - start[i] > CLIQUE && weights * diagonal > CLIQUE * most;
  }
  graph->census = census;
  return found;
}

PetscErrorCode SetkaGraphCreate(const SetkaCoarsening *step, SetkaModes *modes, SetkaGraph *graph)
{
  const SetkaMatrix *const A     = step->A;
  int                      again = 1;

  PetscFunctionBegin;
  *graph = (SetkaGraph){.W = *A, .diagonal = step->survey->diagonal};
  if (modes->count) {
    graph->W.height = graph->W.width = 1;
    PetscCall(SETKA_ALLOC(step->scratch, A->start[A->rows], &graph->W.value));
    PetscCall(SETKA_ALLOC(step->scratch, A->rows, &graph->diagonal));
    if (!step->depth) ClampModes(step, modes);
    PetscCall(WeighByModes(step, modes, graph));
    if (modes->constants) PetscCall(SetkaGraphFollowLoosest(step, modes, graph));
  }
  if (!step->survey->symmetric) PetscCall(Symmetrise(step->scratch, graph));
  graph->hub = (int)PetscMax(LEAST_HUB, HUB_OVER_MEAN * step->survey->entries / (PetscReal)PetscMax(A->total, 1));
  PetscCall(SETKA_ALLOC(step->scratch, A->columns + A->ghosts, &graph->strongest));
  for (int i = 0; i < A->rows; i++)
    graph->strongest[i] = PetscRealPart(graph->diagonal[i]) != 0 && (modes->count || !step->survey->decoupled[i]);
  PetscCall(SetkaMatrixShare(A, MPIU_REAL, 1, graph->strongest));
  for (int pass = 0; pass < 2 && again; pass++) {
    const SetkaCensus first = graph->census;

    again = FindStrongest(graph);
    if (pass) {
      const PetscReal nodes = graph->census.nodes;

      graph->census = first, graph->census.nodes = nodes;
    }
    PetscCall(SetkaMatrixShare(A, MPIU_REAL, 1, graph->strongest));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &again, 1, MPI_INT, MPI_MAX, A->comm));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &graph->census, sizeof graph->census / sizeof(PetscReal), MPIU_REAL,
                             MPIU_SUM, A->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGraphRelaxModes(const SetkaGraph *graph, const SetkaCoarsening *step, SetkaModes *modes)
{
  const SetkaMatrix *const A    = step->A;
  const PetscScalar *const old  = modes->value;
  const int                b    = modes->size;
  const size_t             area = (size_t)b * (size_t)modes->count;

  PetscFunctionBegin;
  if (b == 1 || !step->survey->symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SETKA_ALLOC(step->scratch, (size_t)(A->columns + A->ghosts) * area, &modes->value));
  PetscCall(PetscArraycpy(modes->value, old, (size_t)A->rows * area));
  PetscCall(SetkaMatrixShare(A, MPIU_SCALAR, (int)area, modes->value));
  for (int i = 0; i < A->rows; i++) {
    PetscReal sum = 0;

    for (int e = A->start[i]; e < A->start[i + 1]; e++) sum += SetkaGraphEntry(graph, e);
    if (PetscAbsReal(sum) <= SETKA_SMALL_SUM * PetscAbsScalar(graph->diagonal[i])) continue;
    for (int k = 0; k < (int)area; k++) {
      const int       c = k / b, p = k % b;
      const PetscReal diagonal = PetscRealPart(step->survey->diagonal[((ptrdiff_t)i * b + p) * b + p]);
      PetscScalar     force    = 0;

      for (ptrdiff_t e = A->start[i]; e < A->start[i + 1]; e++)
        for (int q = 0; q < b; q++) force += A->value[(e * b + q) * b + p] * SetkaMode(modes, A->column[e], c)[q];
      if (diagonal != 0) SetkaMode(modes, i, c)[p] -= RELAXATION * PetscRealPart(force) / diagonal;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Quarters of an octave above 1/32, which the leading bits of a double count. A branch would often be mispredicted. */
static inline uint8_t Grade(PetscReal share)
{
  int64_t bits;

  memcpy(&bits, &share, sizeof bits);
  const int32_t grade = (int32_t)(bits >> 50) - 4 * (DBL_MAX_EXP - 1 - 5), low = grade & ~(grade >> 31);

  return (uint8_t)PetscMin(low, 100);
}

void SetkaProfileWrite(const SetkaGraph *graph, uint8_t profile[])
{
  const int *const         start = graph->W.start;
  const PetscScalar *const value = graph->W.value;
  const int                rows  = graph->W.rows;

  for (int i = 0; i < rows; i++) {
    const PetscBool live  = (PetscBool)(graph->strongest[i] > 0);
    const PetscReal scale = live ? SetkaGraphSign(graph, i) / graph->strongest[i] : 0;
    PetscReal       sum   = 0;

    for (int e = start[i], end = start[i + 1]; e < end; e++)
      profile[e] = Grade(scale * PetscRealPart(value[e])), sum += PetscRealPart(value[e]);
    profile[start[rows] + i] = live ? Grade(sum / PetscRealPart(graph->diagonal[i])) : UINT8_MAX;
  }
}

/* No link that P relies on may fade, and no row that it took for grounded may come to float. */
PetscBool SetkaProfileIsNear(size_t bytes, const uint8_t now[], const uint8_t then[])
{
  int far = 0;

  for (size_t k = 0; k < bytes; k++) far |= abs(now[k] - then[k]) > 2;
  return (PetscBool)!far;
}
