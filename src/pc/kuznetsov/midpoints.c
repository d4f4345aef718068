/*
  One level on triangles. The edges between midpoints are dropped from the matrix and its diagonal; what is left of a
  midpoint is its two couplings, to the ends of its coarse edge, and its row sum, the coupling to the ground.

  A dropped edge joins two midpoints with a common end q. If they take their couplings to q in proportion to the dropped
  edges that meet there, the edge is bounded by its two shares in series. With M the weight of those edges at a midpoint
  and w its coupling to q, that gives A <= c B^-1 for c = 1 + 2 max M / w, which is 5 on equilateral triangles.
*/
#include "pc/kuznetsov/triangles.h"
#include "sys/check.h"
#include "sys/matrix.h"

/* Relative to the diagonal, less than this is rounding. */
#define ROUNDING 1e-11

/* A ratio M / w above this comes from a right angle, with perhaps a little mass in place of the coupling. */
#define RIGHT_ANGLE 200

#define WAY_OUT "Use -pc_type gmg, which takes any nested meshes"

/* The coarse unknowns that a row of P refers to: the same twice for an old vertex, and -1 for a Dirichlet vertex. */
typedef struct {
  PetscInt end[2];
} Parents;

typedef struct {
  SetkaRows    rows;
  PetscReal    sign;
  Parents     *parents; /* of the own rows, and then of the ghost columns */
  PetscCount   count;   /* entries of S so far */
  PetscInt    *row, *column;
  PetscScalar *value;
  PetscReal    ratio; /* the largest M / w */
  SetkaFault   fault;
} Elimination;

static PetscBool IsOld(Parents p)
{
  return (PetscBool)(p.end[0] >= 0 && p.end[0] == p.end[1]);
}

static PetscErrorCode ReadParents(Mat P, Elimination *e)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < e->rows.count; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count, halves = 0;

    e->parents[i] = (Parents){{-1, -1}};
    PetscCall(MatGetRow(P, e->rows.first + i, &count, &column, &value));
    for (PetscInt k = 0; k < count; k++) {
      const PetscReal twice = 2 * PetscRealPart(value[k]), whole = PetscFloorReal(twice + 0.5);

      if (PetscAbsReal(twice - whole) > PETSC_SQRT_MACHINE_EPSILON || whole < 0 || (PetscReal)halves + whole > 2)
        SetkaFaultSet(&e->fault, PETSC_ERR_ARG_WRONG,
                      "kuznetsov needs linear elements on triangles that are split into four, but row %" PetscInt_FMT
                      " of a prolongation is neither a vertex nor the midpoint of an edge. " WAY_OUT,
                      e->rows.first + i);
      else
        for (int h = 0; h < (int)whole; h++) e->parents[i].end[halves++] = column[k];
    }
    PetscCall(MatRestoreRow(P, e->rows.first + i, &count, &column, &value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShareParents(Mat A, Elimination *e)
{
  PetscSF sf;

  PetscFunctionBegin;
  if (!e->rows.ghost.start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaGhostSF(A, e->rows.ghosts, e->rows.ghost_global, &sf));
  PetscCall(SetkaSFBroadcast(sf, MPIU_2INT, e->parents, e->parents + e->rows.count));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row in terms of the two ends of its edge; index 2 is the ground. */
typedef struct {
  PetscReal diagonal, coupling[3], dropped[3];
  PetscReal size;      /* the diagonal, but for a mass or a penalty: rounding in the weights is relative to this */
  int       midpoints; /* among its neighbours */
  PetscBool negative, foreign; /* a weight; an old neighbour that is no end of its edge */
} Star;

/* The end that a row has in common with a neighbour, or 2. */
static int CommonEnd(Parents own, Parents other)
{
  for (int h = 0; h < 2; h++)
    if (own.end[h] >= 0 && (own.end[h] == other.end[0] || own.end[h] == other.end[1])) return h;
  return 2;
}

static Star ReadStar(const Elimination *e, PetscInt i)
{
  const SetkaCSR *const parts[2] = {&e->rows.own, &e->rows.ghost};
  const SetkaRowSummary row      = SetkaRowSummarise(&e->rows, i);
  Star                  star     = {.diagonal = e->sign * PetscRealPart(row.diagonal), .size = row.couplings};

  star.coupling[2] = star.diagonal;
  for (int p = 0; p < 2 && parts[p]->start; p++)
    for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1]; k++) {
      const PetscInt  j   = parts[p]->column[k] + p * e->rows.count;
      const PetscReal w   = -e->sign * PetscRealPart(parts[p]->value[k]);
      const int       end = CommonEnd(e->parents[i], e->parents[j]);

      if (j == i) continue;
      star.coupling[2] -= w;
      if (PetscAbsReal(w) <= 1e-3 * ROUNDING * star.size) continue;
      if (w < -ROUNDING * star.diagonal) star.negative = PETSC_TRUE;
      if (!IsOld(e->parents[j])) star.dropped[end] += w, star.midpoints++;
      else if (end == 2 || IsOld(e->parents[i])) star.foreign = PETSC_TRUE;
      else star.coupling[end] = w;
    }
  if (PetscAbsReal(star.coupling[2]) <= 1e-3 * ROUNDING * PetscAbsReal(star.diagonal)) star.coupling[2] = 0;
  return star;
}

/* The largest M / w of a midpoint. An uncoupled end may be a Dirichlet vertex, for which the ground stands in. */
static PetscReal WorstRatio(Star star)
{
  PetscReal worst = 0;

  for (int h = 0; h < 3; h++) {
    const PetscBool coupled = (PetscBool)(star.coupling[h] > ROUNDING * star.size);

    if (coupled) worst = PetscMax(worst, star.dropped[h] / star.coupling[h]);
    else if (h < 2) star.dropped[2] += star.dropped[h];
    else if (star.dropped[2] > ROUNDING * star.diagonal) worst = PETSC_MAX_REAL;
  }
  return worst;
}

static void CheckStar(Elimination *e, PetscInt i, const Star *star)
{
  const PetscInt  row = e->rows.first + i;
  const PetscBool old = IsOld(e->parents[i]);

  if (star->foreign || (!old && star->midpoints > 4))
    SetkaFaultSet(
        &e->fault, PETSC_ERR_ARG_WRONG,
        "kuznetsov needs one unknown a vertex on triangles that are all split into four, but row %" PetscInt_FMT
        " has other neighbours: the mesh is refined locally, or not made of triangles. " WAY_OUT,
        row);
  if (!old) e->ratio = PetscMax(e->ratio, WorstRatio(*star));
  if (star->negative || e->ratio > RIGHT_ANGLE)
    SetkaFaultSet(&e->fault, PETSC_ERR_ARG_WRONG,
                  "kuznetsov needs acute triangles, but row %" PetscInt_FMT
                  " of a level shows an angle of about 90 degrees or more. " WAY_OUT,
                  row);
  if (star->diagonal > 0 && star->coupling[2] < -ROUNDING * star->diagonal)
    SetkaFaultSet(&e->fault, PETSC_ERR_ARG_WRONG,
                  "kuznetsov needs row sums of the sign of the diagonal, but that of row %" PetscInt_FMT
                  " is not. " WAY_OUT,
                  row);
}

static void AddToS(Elimination *e, PetscInt row, PetscInt column, PetscReal value)
{
  if (row < 0 || column < 0) return;
  e->row[e->count] = row, e->column[e->count] = column, e->value[e->count++] = e->sign * value;
}

static PetscErrorCode EliminateRow(Elimination *e, PetscInt i, Mat Q, PetscScalar *inverse)
{
  const Star            star  = ReadStar(e, i);
  const PetscInt *const end   = e->parents[i].end;
  const PetscReal       pivot = star.coupling[0] + star.coupling[1] + star.coupling[2];

  PetscFunctionBegin;
  CheckStar(e, i, &star);
  *inverse = 0;
  if (IsOld(e->parents[i])) {
    AddToS(e, end[0], end[0], star.coupling[2]);
    PetscCall(MatSetValue(Q, e->rows.first + i, end[0], 1, INSERT_VALUES));
  } else if (pivot != 0) {
    *inverse = e->sign / pivot;
    for (int h = 0; h < 2; h++) {
      const PetscReal weight = star.coupling[h] / pivot;

      AddToS(e, end[h], end[h], weight * (star.coupling[1 - h] + star.coupling[2]));
      AddToS(e, end[h], end[1 - h], -(star.coupling[0] / pivot) * star.coupling[1]);
      PetscCall(MatSetValue(Q, e->rows.first + i, end[h], weight, INSERT_VALUES));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Eliminate(Elimination *e, Mat P, SetkaTriangleLevel *level, Mat *S)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)P);
  PetscScalar   *inverse;
  PetscInt       columns;

  PetscFunctionBegin;
  PetscCall(ReadParents(P, e));
  PetscCall(SetkaFaultRaise(comm, &e->fault));
  PetscCall(ShareParents(level->A, e));
  PetscCall(MatGetLocalSize(P, NULL, &columns));
  PetscCall(MatDuplicate(P, MAT_DO_NOT_COPY_VALUES, &level->Q));
  PetscCall(MatCreateVecs(level->A, &level->inverse, NULL));
  PetscCall(VecGetArrayWrite(level->inverse, &inverse));
  for (PetscInt i = 0; i < e->rows.count; i++) PetscCall(EliminateRow(e, i, level->Q, &inverse[i]));
  PetscCall(VecRestoreArrayWrite(level->inverse, &inverse));
  PetscCall(MatAssemblyBegin(level->Q, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(level->Q, MAT_FINAL_ASSEMBLY));
  PetscCall(SetkaFaultRaise(comm, &e->fault));
  PetscCall(MatCreate(comm, S));
  PetscCall(MatSetSizes(*S, columns, columns, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*S, MATAIJ));
  PetscCall(MatSetPreallocationCOO(*S, e->count, e->row, e->column));
  PetscCall(MatSetValuesCOO(*S, e->value, ADD_VALUES));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &e->ratio, 1, MPIU_REAL, MPIU_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaEliminateMidpoints(Mat P, PetscReal sign, SetkaTriangleLevel *level, Mat *S, PetscReal *c)
{
  Elimination    e = {.sign = sign};
  PetscErrorCode code;
  size_t         most;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(level->A, &e.rows));
  most = 4 * (size_t)e.rows.count;
  PetscCall(PetscMalloc4(e.rows.count + e.rows.ghosts, &e.parents, most, &e.row, most, &e.column, most, &e.value));
  code = Eliminate(&e, P, level, S);
  PetscCall(PetscFree4(e.parents, e.row, e.column, e.value));
  PetscCall(SetkaMatRestoreRows(level->A, &e.rows));
  PetscCall(code);
  *c = 1 + 2 * e.ratio;
  PetscFunctionReturn(PETSC_SUCCESS);
}
