/*
  Coarse spaces. The default is that of Dohrmann, Klawonn and Widlund (GDSW): near-null vectors on the pieces of the
  interface, extended harmonically. We cut the pieces further where couplings are weak, so that every channel of high
  conductivity that crosses the interface gets a function of its own, and no eigenproblem is needed.

  In 3D there are some fourteen pieces for each subdomain. The reduced space has functions on the whole border of each
  subdomain instead, cut in the same way and divided by the number of holders. On a face they give the mean of both sides.
*/
#include "pc/decomposition/schwarz/schwarz.h"
#include <petsc/private/hashmapi.h>
#include "sys/sets.h"

/* Interface row -> its own node, and those to which it is strongly coupled. */
static PetscErrorCode FindStrong(SetkaDecomposition *dd, SetkaTable *strong)
{
  const PetscReal threshold = 0.02;
  SetkaReduced   *problem   = &dd->problem;
  SetkaTable     *graph     = SetkaReducedGraph(problem);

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

        if (v != u && PetscAbsScalar(row.value[k]) >= threshold * PetscMax(diagonal, other))
          PetscCall(SetkaTableAdd(strong, v, 0));
      }
    }
    PetscCall(SetkaTableEndRow(strong));
  }
  PetscCall(SetkaTableFetch(problem->rows, strong, &dd->border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Links the rows of a border that are strongly coupled to one node, which may be their own. */
static void Link(const SetkaDecomposition *dd, SetkaList border, SetkaList places, PetscInt whole[], PetscInt alike[])
{
  for (PetscInt k = 1; k < places.count; k++) {
    const SetkaList holders = SetkaTableRow(&dd->sharing, border.index[places.index[k]]);
    PetscInt        j       = k - 1;

    SetkaSetUnite(whole, places.index[0], places.index[k]);
    if (alike[places.index[k]] < 0) continue;
    while (j >= 0 && !SetkaListSameIndices(holders, SetkaTableRow(&dd->sharing, border.index[places.index[j]]))) j--;
    if (j >= 0) SetkaSetUnite(alike, places.index[j], places.index[k]);
  }
}

/*
  Sets of places in the border of subdomain p. whole has the pieces of the reduced space. alike has those of GDSW, whose
  rows have the same holders, and -1 where another subdomain looks after them.
*/
static PetscErrorCode FindPieces(const SetkaDecomposition *dd, const SetkaTable *strong, PetscInt p, PetscInt whole[],
                                 PetscInt alike[], SetkaTable *by_node)
{
  const SetkaList border  = SetkaTableRow(&dd->border, p);
  SetkaEntries    entries = {0};
  PetscHMapI      numbers;
  PetscInt        count = 0, number;

  PetscFunctionBegin;
  PetscCall(PetscHMapICreate(&numbers));
  PetscCall(PetscHMapIResize(numbers, 8 * border.count));
  for (PetscInt j = 0; j < border.count; j++) {
    const PetscInt  v     = border.index[j];
    const SetkaList nodes = SetkaTableRow(strong, v);

    whole[j] = j > 0 && border.index[j - 1] / dd->problem.bs == v / dd->problem.bs ? whole[j - 1] : j;
    alike[j] = SetkaTableRow(&dd->sharing, v).index[0] == p ? whole[j] : -1;
    for (PetscInt k = 0; whole[j] == j && k < nodes.count; k++) {
      PetscCall(PetscHMapIGet(numbers, nodes.index[k], &number));
      if (number < 0) PetscCall(PetscHMapISet(numbers, nodes.index[k], number = count++));
      PetscCall(SetkaEntriesAdd(&entries, number, j, 0));
    }
  }
  PetscCall(PetscHMapIDestroy(&numbers));
  PetscCall(SetkaTableFromEntries(0, count, &entries, by_node));
  for (PetscInt u = 0; u < count; u++) Link(dd, border, SetkaTableRow(by_node, u), whole, alike);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives those of the type for all borders, which the caller frees. Left to us, it is GDSW unless that is far larger. */
static PetscErrorCode ChoosePieces(SetkaDecomposition *dd, PCSchwarzCoarseSpace *type, PetscInt **pieces)
{
  SetkaTable strong = {0}, work = {0};
  PetscInt  *whole, *alike, excess = 0;

  PetscFunctionBegin;
  PetscCall(FindStrong(dd, &strong));
  PetscCall(PetscMalloc1(dd->border.entries + 1, &whole));
  PetscCall(PetscMalloc1(dd->border.entries + 1, &alike));
  for (PetscInt p = 0; p < dd->subdomains->n; p++) {
    const PetscInt first = dd->border.start[p];

    PetscCall(FindPieces(dd, &strong, dd->subdomains->rstart + p, whole + first, alike + first, &work));
    for (PetscInt k = first; k < dd->border.start[p + 1]; k++)
      excess += (alike[k] == k - first) - (whole[k] == k - first);
  }
  PetscCall(SetkaTableReset(&strong));
  PetscCall(SetkaTableReset(&work));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &excess, 1, MPIU_INT, MPI_SUM, dd->problem.comm));
  if (*type == PC_SCHWARZ_COARSE_AUTO)
    *type = dd->problem.definite && excess > 4 * dd->subdomains->N ? PC_SCHWARZ_COARSE_REDUCED : PC_SCHWARZ_COARSE_GDSW;
  *pieces = *type == PC_SCHWARZ_COARSE_REDUCED ? whole : alike;
  if (*pieces != whole) PetscCall(PetscFree(whole));
  else PetscCall(PetscFree(alike));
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
    const PetscReal weight  = SetkaReducedIsFixed(problem, sets->index[k]) ? 0 : 1 / holders;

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

PetscErrorCode SetkaBasisGDSW(SetkaDecomposition *dd, PCSchwarzCoarseSpace *type, SetkaSchur *schur,
                              SetkaCoarseSpace *space)
{
  SetkaTable pieces = {0};
  SetkaBasis basis  = {0};
  PetscInt  *parent = NULL;
  Modes      modes;

  PetscFunctionBegin;
  PetscCall(SetkaSchurSetUp(dd, schur));
  PetscCall(SetkaDecompositionFactor(dd, &schur->solver, 1, NULL));
  PetscCall(ChoosePieces(dd, type, &parent));
  PetscCall(GetModes(&dd->problem, &dd->border, *type == PC_SCHWARZ_COARSE_REDUCED ? &dd->sharing : NULL, &modes));
  for (PetscInt p = 0; p < dd->subdomains->n; p++) {
    const PetscInt first = dd->border.start[p], length = dd->border.start[p + 1] - first;
    SetkaEntries   entries = {0};

    for (PetscInt j = 0; j < length; j++)
      if (parent[first + j] >= 0) PetscCall(SetkaEntriesAdd(&entries, SetkaSetRoot(parent + first, j), j, 0));
    PetscCall(SetkaTableFromEntries(0, length, &entries, &pieces));
    for (PetscInt j = 0; j < length; j++)
      PetscCall(AddModes(&modes, first, SetkaTableRow(&pieces, j), schur->number, &basis));
  }
  PetscCall(PetscFree(parent));
  PetscCall(PetscFree(modes.values));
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

PetscErrorCode SetkaBasisNicolaides(const SetkaDecomposition *dd, const SetkaTable *sets, SetkaCoarseSpace *space)
{
  SetkaTable cover = {0};
  SetkaBasis basis = {0};
  Modes      modes;

  PetscFunctionBegin;
  PetscCall(SetkaTableTranspose(sets, dd->problem.rows, &cover));
  PetscCall(SetkaTableFetch(dd->problem.rows, &cover, sets));
  PetscCall(GetModes(&dd->problem, sets, &cover, &modes));
  for (PetscInt p = 0; p < sets->rows; p++)
    PetscCall(AddModes(&modes, sets->start[p], (SetkaList){.count = sets->start[p + 1] - sets->start[p]}, sets->index,
                       &basis));
  PetscCall(PetscFree(modes.values));
  PetscCall(SetkaTableReset(&cover));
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
