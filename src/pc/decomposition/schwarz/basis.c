/*
  Coarse spaces. The default is that of Dohrmann, Klawonn and Widlund (GDSW): near-null vectors on the pieces of the
  interface, extended harmonically. We cut the pieces further where couplings are weak, so that every channel of high
  conductivity that crosses the interface gets a function of its own, and no eigenproblem is needed.

  In 3D that makes some fourteen pieces for each subdomain, and dense extensions. There the near-null vectors on small
  subdomains themselves do as well, for far less: aggregates are those of Nicolaides, cut in the same way.
*/
#include "pc/decomposition/schwarz/schwarz.h"
#include "sys/sets.h"

#define STRONG 0.02 /* of the larger diagonal entry */

/* Interface row -> its own node, and those to which it is strongly coupled. */
static PetscErrorCode FindStrong(SetkaDecomposition *dd, SetkaTable *strong)
{
  SetkaReduced *problem = &dd->problem;
  SetkaTable   *graph   = SetkaReducedGraph(problem);

  PetscFunctionBegin;
  PetscCall(SetkaTableFetch(problem->nodes, graph, graph));
  PetscCall(SetkaTableReserve(strong, problem->rows->n, 0));
  strong->first = problem->rows->rstart;
  for (PetscInt i = 0; i < problem->rows->n; i++) {
    if (SetkaTableLocalRow(&dd->sharing, i).count > 1) {
      const PetscInt  u        = (strong->first + i) / problem->bs;
      const SetkaList row      = SetkaTableRow(graph, u);
      const PetscReal diagonal = PetscAbsScalar(SetkaListValue(row, u));

      PetscCall(SetkaTableAdd(strong, u, 0));
      for (PetscInt k = 0; k < row.count; k++) {
        const PetscInt  v     = row.index[k];
        const PetscReal other = PetscAbsScalar(SetkaListValue(SetkaTableRow(graph, v), v));

        if (v != u && PetscAbsScalar(row.value[k]) >= STRONG * PetscMax(diagonal, other))
          PetscCall(SetkaTableAdd(strong, v, 0));
      }
    }
    PetscCall(SetkaTableEndRow(strong));
  }
  PetscCall(SetkaTableFetch(problem->rows, strong, &dd->border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Overwrites pieces with those that subdomain p looks after, as places in its border, each in the row of its first place.
  Rows are linked if they have the same holders and are strongly coupled to one node, which may be their own.
*/
static PetscErrorCode FindPieces(const SetkaDecomposition *dd, const SetkaTable *strong, PetscInt p, SetkaTable *pieces)
{
  const SetkaList border  = SetkaTableRow(&dd->border, p);
  SetkaEntries    entries = {0};
  PetscInt       *parent, *node, *place;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(border.count, &parent));
  for (PetscInt j = 0; j < border.count; j++) {
    const SetkaList nodes = SetkaTableRow(strong, border.index[j]);

    parent[j] = SetkaTableRow(&dd->sharing, border.index[j]).index[0] == p ? j : -1;
    for (PetscInt k = 0; parent[j] >= 0 && k < nodes.count; k++)
      PetscCall(SetkaEntriesAdd(&entries, j, nodes.index[k], 0));
  }
  PetscCall(PetscMalloc2(entries.count, &node, entries.count, &place));
  for (PetscInt k = 0; k < entries.count; k++) node[k] = entries.at[k].index, place[k] = entries.at[k].row;
  PetscCall(PetscSortIntWithArray(entries.count, node, place));
  for (PetscInt k = 1; k < entries.count; k++) {
    const SetkaList holders = SetkaTableRow(&dd->sharing, border.index[place[k]]);
    PetscInt        j       = k - 1;

    while (j >= 0 && node[j] == node[k] &&
           !SetkaListSameIndices(holders, SetkaTableRow(&dd->sharing, border.index[place[j]])))
      j--;
    if (j >= 0 && node[j] == node[k]) SetkaSetUnite(parent, place[j], place[k]);
  }
  entries.count = 0;
  for (PetscInt j = 0; j < border.count; j++)
    if (parent[j] >= 0) PetscCall(SetkaEntriesAdd(&entries, SetkaSetRoot(parent, j), j, 0));
  PetscCall(SetkaTableFromEntries(0, border.count, &entries, pieces));
  PetscCall(PetscFree2(node, place));
  PetscCall(PetscFree(parent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBasisCountPieces(SetkaDecomposition *dd, PetscInt *count)
{
  SetkaTable strong = {0}, pieces = {0};

  PetscFunctionBegin;
  PetscCall(SetkaDecompositionList(dd));
  PetscCall(FindStrong(dd, &strong));
  *count = 0;
  for (PetscInt p = dd->subdomains->rstart; p < dd->subdomains->rend; p++) {
    PetscCall(FindPieces(dd, &strong, p, &pieces));
    for (PetscInt j = 0; j < pieces.rows; j++) *count += SetkaTableRow(&pieces, j).count > 0;
  }
  PetscCall(SetkaTableReset(&strong));
  PetscCall(SetkaTableReset(&pieces));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 1, MPIU_INT, MPI_SUM, dd->problem.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The near-null vectors, on all entries of a table. */
typedef struct {
  PetscInt     count, length;
  PetscScalar *values;
} Modes;

/* Divided by the number of entries that cover has in each row, unless it is NULL. */
static PetscErrorCode GetModes(const SetkaReduced *problem, const SetkaTable *sets, const SetkaTable *cover,
                               Modes *modes)
{
  PetscFunctionBegin;
  modes->length = sets->entries;
  PetscCall(SetkaReducedGetModes(problem, sets, &modes->count, &modes->values));
  for (PetscInt k = 0; k < sets->entries; k++) {
    const PetscReal holders = cover ? (PetscReal)SetkaTableRow(cover, sets->index[k]).count : 1;
    const PetscReal weight  = SetkaReducedIsPenalty(problem, sets->index[k]) ? 0 : 1 / holders;

    for (size_t j = 0; j < (size_t)modes->count; j++) modes->values[j * (size_t)modes->length + (size_t)k] *= weight;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the span of the modes on some of the entries, counted from first; row gives the row of the basis for each entry. */
static PetscErrorCode AddModes(const Modes *modes, PetscInt first, SetkaList piece, const PetscInt row[],
                               SetkaBasis *basis)
{
  PetscScalar *vectors;
  PetscInt    *rows;

  PetscFunctionBegin;
  if (!piece.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2((size_t)piece.count * (size_t)modes->count, &vectors, piece.count, &rows));
  for (PetscInt i = 0; i < piece.count; i++) {
    const PetscInt at = first + (piece.index ? piece.index[i] : i);

    rows[i] = row[at];
    for (size_t j = 0; j < (size_t)modes->count; j++)
      vectors[j * (size_t)piece.count + (size_t)i] = modes->values[j * (size_t)modes->length + (size_t)at];
  }
  PetscCall(SetkaBasisAddSpan(basis, piece.count, rows, modes->count, vectors));
  PetscCall(PetscFree2(vectors, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBasisGDSW(SetkaDecomposition *dd, SetkaSchur *schur, SetkaCoarseSpace *space)
{
  SetkaTable strong = {0}, pieces = {0};
  SetkaBasis basis = {0};
  Modes      modes;

  PetscFunctionBegin;
  PetscCall(SetkaSchurSetUp(dd, schur));
  PetscCall(SetkaDecompositionFactor(dd, &schur->solver, 1, NULL));
  PetscCall(GetModes(&dd->problem, &dd->border, NULL, &modes));
  PetscCall(FindStrong(dd, &strong));
  for (PetscInt p = 0; p < dd->subdomains->n; p++) {
    PetscCall(FindPieces(dd, &strong, dd->subdomains->rstart + p, &pieces));
    for (PetscInt j = 0; j < pieces.rows; j++)
      PetscCall(AddModes(&modes, dd->border.start[p], SetkaTableRow(&pieces, j), schur->number, &basis));
  }
  PetscCall(PetscFree(modes.values));
  PetscCall(SetkaTableReset(&strong));
  PetscCall(SetkaTableReset(&pieces));
  PetscCall(SetkaBasisFinish(&basis, schur->interface, &space->Z));
  if (space->Z) PetscCall(SetkaExtensionSetUp(schur, space->Z, &space->extension, &space->W));
  PetscCall(SetkaBlocksDropSolvers(&schur->solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyBasis(const SetkaReduced *problem, SetkaCoarseSpace *space)
{
  Mat A;

  PetscFunctionBegin;
  if (!space->Z) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaReducedCreateMatrix(problem, &A));
  PetscCall(SetkaMatMultiply(A, space->Z, &space->W));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Stronger(const void *left, const void *right)
{
  const SetkaEntry *a = left, *b = right;

  if (a->value != b->value) return PetscRealPart(a->value) > PetscRealPart(b->value) ? -1 : 1;
  return a->row != b->row ? (a->row > b->row) - (a->row < b->row) : (a->index > b->index) - (a->index < b->index);
}

/* Unites the places in a set whose rows are strongly coupled, lists the weak couplings, and marks the rows that lead out. */
static PetscErrorCode UniteStrong(const SetkaReduced *problem, SetkaList set, PetscInt parent[], PetscBool open[],
                                  SetkaEntries *weak)
{
  PetscReal *least; /* a mass term does not make a coupling weak, so the diagonal is left out */

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(set.count, &least));
  SetkaTableNotePlaces(&problem->A, set);
  for (PetscInt i = 0; i < set.count; i++) {
    const SetkaList row = SetkaTableRow(&problem->A, set.index[i]);

    parent[i] = i && set.index[i - 1] / problem->bs == set.index[i] / problem->bs ? parent[i - 1] : i;
    for (PetscInt k = 0; k < row.count; k++)
      least[i] += row.index[k] == set.index[i] ? 0 : STRONG * PetscAbsScalar(row.value[k]);
    for (PetscInt k = 0; k < row.count; k++) {
      const PetscInt  j = SetkaTableFindPlace(&problem->A, set, row.index[k]);
      const PetscReal a = PetscAbsScalar(row.value[k]);

      if (j < 0) open[i] = PETSC_TRUE;
      if (j < 0 || j >= i || parent[j] == parent[i]) continue;
      if (a >= PetscMax(least[i], least[j])) SetkaSetUnite(parent, i, j);
      else PetscCall(SetkaEntriesAdd(weak, i, j, a));
    }
  }
  PetscCall(PetscFree(least));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Overwrites pieces with the aggregates of a set, as in FindPieces(). What lies wholly inside needs no function of its
  own, and joins the neighbour that holds it most firmly.
*/
static PetscErrorCode FindAggregates(const SetkaReduced *problem, SetkaList set, SetkaTable *pieces)
{
  SetkaEntries entries = {0};
  PetscInt    *parent, between = 0;
  PetscBool   *open;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(set.count, &parent, set.count, &open));
  PetscCall(UniteStrong(problem, set, parent, open, &entries));
  for (PetscInt i = 0; i < set.count; i++)
    if (open[i]) open[SetkaSetRoot(parent, i)] = PETSC_TRUE;
  for (PetscInt k = 0; k < entries.count; k++)
    if (SetkaSetRoot(parent, entries.at[k].row) != SetkaSetRoot(parent, entries.at[k].index))
      entries.at[between++] = entries.at[k];
  if (between) qsort(entries.at, (size_t)between, sizeof *entries.at, Stronger);
  for (PetscInt k = 0; k < between; k++) {
    const PetscInt i = SetkaSetRoot(parent, entries.at[k].row), j = SetkaSetRoot(parent, entries.at[k].index);

    if (open[i] && open[j]) continue;
    open[i] = open[j] = (PetscBool)(open[i] || open[j]);
    SetkaSetUnite(parent, i, j);
  }
  entries.count = 0;
  for (PetscInt i = 0; i < set.count; i++) PetscCall(SetkaEntriesAdd(&entries, SetkaSetRoot(parent, i), i, 0));
  PetscCall(SetkaTableFromEntries(0, set.count, &entries, pieces));
  PetscCall(PetscFree2(parent, open));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBasisNicolaides(const SetkaDecomposition *dd, const SetkaTable *sets, PetscBool cut,
                                    SetkaCoarseSpace *space)
{
  SetkaTable cover = {0}, pieces = {0};
  SetkaBasis basis = {0};
  Modes      modes;

  PetscFunctionBegin;
  PetscCall(SetkaTableTranspose(sets, dd->problem.rows, &cover));
  PetscCall(SetkaTableFetch(dd->problem.rows, &cover, sets));
  PetscCall(GetModes(&dd->problem, sets, &cover, &modes));
  for (PetscInt p = 0; p < sets->rows; p++) {
    const SetkaList set = SetkaTableLocalRow(sets, p);

    if (cut) PetscCall(FindAggregates(&dd->problem, set, &pieces));
    else PetscCall(AddModes(&modes, sets->start[p], (SetkaList){.count = set.count}, sets->index, &basis));
    for (PetscInt j = 0; j < pieces.rows; j++)
      PetscCall(AddModes(&modes, sets->start[p], SetkaTableRow(&pieces, j), sets->index, &basis));
  }
  PetscCall(PetscFree(modes.values));
  PetscCall(SetkaTableReset(&cover));
  PetscCall(SetkaTableReset(&pieces));
  PetscCall(SetkaBasisFinish(&basis, dd->problem.rows, &space->Z));
  PetscCall(MultiplyBasis(&dd->problem, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copy leaves out zeros and decoupled rows, whatever the type of Z. */
PetscErrorCode SetkaBasisGiven(const SetkaDecomposition *dd, Mat Z, SetkaCoarseSpace *space)
{
  const PetscLayout rows    = dd->problem.rows;
  SetkaEntries      entries = {0};
  SetkaFault        fault   = {0};
  PetscLayout       own, columns;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(Z, &own, &columns));
  if (own->n != rows->n)
    SetkaFaultSet(&fault, PETSC_ERR_ARG_SIZ,
                  "The coarse basis has %" PetscInt_FMT " rows on a rank where the matrix has %" PetscInt_FMT
                  ". Give PCSchwarzSetCoarseBasis() a matrix with the rows of the operator",
                  own->n, rows->n);
  PetscCall(SetkaFaultRaise(rows->comm, &fault));
  if (!columns->N) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt v = rows->rstart; v < rows->rend; v++) {
    const PetscInt    *column;
    const PetscScalar *z;
    PetscInt           count;

    PetscCall(MatGetRow(Z, v, &count, &column, &z));
    for (PetscInt k = 0; k < count && SetkaReducedHasRow(&dd->problem, v - rows->rstart); k++) {
      if (PetscIsInfOrNanScalar(z[k]))
        SetkaFaultSet(&fault, PETSC_ERR_FP, "Row %" PetscInt_FMT " of the coarse basis holds a NaN or an Inf", v);
      else if (z[k] != 0) PetscCall(SetkaEntriesAdd(&entries, v, column[k], z[k]));
    }
    PetscCall(MatRestoreRow(Z, v, &count, &column, &z));
  }
  PetscCall(SetkaMatFromEntries(rows, columns, &entries, &space->Z));
  PetscCall(SetkaFaultRaise(rows->comm, &fault));
  PetscCall(MultiplyBasis(&dd->problem, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}
