#include "subdomain/neumann.h"

/* Leaves out the border rows that got nothing, lists the others as copies, and files the matrix. */
static PetscErrorCode AddMatrix(const SetkaDecomposition *dd, const SetkaSchur *schur, PetscInt p, SetkaTable K[2],
                                SetkaNeumann *neumann, SetkaFault *fault)
{
  const PetscInt interior = SetkaTableLocalRow(&dd->interior, p).count;
  PetscInt      *place, kept = 0, item;
  PetscBool      fresh;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(K->rows, &place));
  for (PetscInt i = 0; i < K->rows; i++) {
    const SetkaList   row      = SetkaTableRow(K, i);
    const PetscScalar diagonal = SetkaListValue(row, i);

    place[i] = PetscRealPart(diagonal) > 0 ? kept++ : -1;
    if (place[i] < 0 && (row.count || i < interior))
      SetkaFaultSet(fault, PETSC_ERR_MAT_CH_ZRPVT,
                    "The Neumann matrix of subdomain %" PetscInt_FMT
                    " has a diagonal entry that is not positive, so the matrix or its local part is not positive "
                    "definite. Try -pc_type schwarz",
                    dd->label[dd->subdomains->rstart + p]);
    if (place[i] < 0 || i < interior) continue;
    neumann->row[neumann->copy.entries] = dd->border.index[dd->border.start[p] + i - interior];
    PetscCall(SetkaTableAdd(&neumann->copy, schur->number[dd->border.start[p] + i - interior], diagonal));
  }
  PetscCall(SetkaTableEndRow(&neumann->copy));
  if (kept < K->rows) PetscCall(SetkaTablePermute(&K[0], place, &K[1]));
  PetscCall(PetscFree(place));
  if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaCatalogueFind(&neumann->catalogue, &K[kept < K->rows], interior, &item, &fresh));
  neumann->matrix[p] = &neumann->distinct[item];
  if (fresh) {
    neumann->distinct[item] = (SetkaNeumannMatrix){.K = &neumann->catalogue.items[item].table, .interior = interior};
    PetscCall(SetkaNeumannMatrixAnalyse(neumann->matrix[p]));
  }
  for (PetscInt c = 0; c < neumann->matrix[p]->shared; c++)
    neumann->floating += neumann->matrix[p]->about[c].anchoring == SETKA_FLOATS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Weigh(const SetkaSchur *schur, SetkaNeumann *neumann)
{
  const SetkaTable *copy    = &neumann->copy;
  SetkaEntries      entries = {0};
  PetscScalar      *d;
  Vec               sum;

  PetscFunctionBegin;
  PetscCall(SetkaLayoutOfCount(schur->interface->comm, copy->entries, &neumann->copies));
  for (PetscInt k = 0; k < copy->entries; k++)
    PetscCall(SetkaEntriesAdd(&entries, neumann->copies->rstart + k, copy->index[k], 1));
  PetscCall(SetkaMatFromEntries(neumann->copies, schur->interface, &entries, &neumann->R));
  PetscCall(MatCreateVecs(neumann->R, &sum, &neumann->diagonal));
  PetscCall(VecDuplicate(neumann->diagonal, &neumann->weight));
  PetscCall(VecGetArrayWrite(neumann->diagonal, &d));
  PetscCall(PetscArraycpy(d, copy->value, copy->entries));
  PetscCall(VecRestoreArrayWrite(neumann->diagonal, &d));
  PetscCall(MatMultTranspose(neumann->R, neumann->diagonal, sum));
  PetscCall(MatMult(neumann->R, sum, neumann->weight));
  PetscCall(VecPointwiseDivide(neumann->weight, neumann->diagonal, neumann->weight));
  PetscCall(VecDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNeumannSetUp(const SetkaDecomposition *dd, const SetkaSchur *schur, SetkaNeumann *neumann)
{
  const PetscInt count = dd->subdomains->n;
  SetkaTable     K[2]  = {{0}};
  SetkaFault     fault = {0};
  PetscBool      exact = PETSC_TRUE;
  PetscInt       modes;

  PetscFunctionBegin;
  PetscCall(SetkaCatalogueCreate(count, &neumann->catalogue));
  PetscCall(PetscCalloc2(count, &neumann->distinct, count, &neumann->matrix));
  PetscCall(PetscMalloc1(dd->border.entries, &neumann->row));
  PetscCall(SetkaTableReserve(&neumann->copy, count, dd->border.entries));
  for (PetscInt p = 0; p < count; p++) {
    PetscCall(dd->from_matis ? SetkaMATISGetMatrix(dd, p, K) : SetkaSplitNetwork(dd, p, K, &exact));
    PetscCall(AddMatrix(dd, schur, p, K, neumann, &fault));
  }
  PetscCall(SetkaTableReset(&K[0]));
  PetscCall(SetkaTableReset(&K[1]));
  PetscCall(SetkaFaultRaise(dd->problem.comm, &fault));
  if (dd->from_matis)
    PetscCall(SetkaNeumannCompleteKernels(dd->problem.owner, neumann->catalogue.count, neumann->distinct));
  PetscInt totals[2] = {neumann->floating, !exact};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, 2, MPIU_INT, MPI_SUM, dd->problem.comm));
  neumann->floating  = totals[0];
  neumann->sums_to_A = totals[1] ? PETSC_FALSE : PETSC_TRUE;
  PetscCall(SetkaReducedCountModes(&dd->problem, &modes));
  neumann->may_round = (PetscBool)(!neumann->sums_to_A && dd->problem.may_round);
  neumann->rotations = (PetscBool)(!neumann->sums_to_A && modes > dd->problem.bs);
  PetscCall(Weigh(schur, neumann));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNeumannForget(SetkaNeumann *neumann)
{
  PetscFunctionBegin;
  for (PetscInt m = 0; m < neumann->catalogue.count; m++) {
    PetscCall(PetscFree(neumann->distinct[m].component));
    PetscCall(PetscFree(neumann->distinct[m].about));
    PetscCall(PetscFree(neumann->distinct[m].more_pins));
    PetscCall(PetscFree(neumann->distinct[m].more_kernel));
  }
  PetscCall(PetscFree2(neumann->distinct, neumann->matrix));
  PetscCall(SetkaCatalogueReset(&neumann->catalogue));
  PetscCall(SetkaTableReset(&neumann->copy));
  PetscCall(PetscFree(neumann->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNeumannReset(SetkaNeumann *neumann)
{
  PetscFunctionBegin;
  PetscCall(SetkaNeumannForget(neumann));
  PetscCall(PetscLayoutDestroy(&neumann->copies));
  PetscCall(MatDestroy(&neumann->R));
  PetscCall(VecDestroy(&neumann->diagonal));
  PetscCall(VecDestroy(&neumann->weight));
  *neumann = (SetkaNeumann){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNeumannFactor(const SetkaDecomposition *dd, const SetkaNeumann *neumann, SetkaBlocks *solver)
{
  SetkaTable pinned = {0};

  PetscFunctionBegin;
  PetscCall(SetkaBlocksCreate(dd->problem.owner, "neumann_", SETKA_DIRECT_DEFINITE, dd->subdomains->n, solver));
  solver->batches.single = neumann->may_round;
  for (PetscInt p = 0; p < dd->subdomains->n; p++) {
    const PetscInt copies = SetkaTableRow(&neumann->copy, p).count;

    SetkaTableClear(&pinned);
    if (copies) PetscCall(SetkaNeumannMatrixPin(neumann->matrix[p], &pinned));
    PetscCall(SetkaBlocksAdd(solver, &pinned, copies, NULL));
  }
  PetscCall(SetkaTableReset(&pinned));
  PetscCall(SetkaDecompositionFactor(dd, solver, 1, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNeumannDistribute(const SetkaNeumann *neumann, Vec g, Vec local)
{
  PetscFunctionBegin;
  PetscCall(MatMult(neumann->R, g, local));
  PetscCall(VecPointwiseMult(local, local, neumann->weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNeumannAverage(const SetkaNeumann *neumann, Vec local, Vec u)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(local, local, neumann->weight));
  PetscCall(MatMultTranspose(neumann->R, local, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNeumannSolve(const SetkaBlocks *solver, Vec v)
{
  PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(VecGetArray(v, &array));
  PetscCall(SetkaBlocksSolve(solver, 0, array, array));
  PetscCall(VecRestoreArray(v, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the constants of those shared components of subdomain p that are at least this loose; lists their energies. */
static PetscErrorCode AddConstants(const SetkaNeumann *neumann, PetscInt p, SetkaAnchoring least, SetkaBasis *basis,
                                   SetkaEntries *energies)
{
  const SetkaNeumannMatrix *matrix = neumann->matrix[p];
  const PetscInt            first  = neumann->copies->rstart + neumann->copy.start[p] - matrix->interior;
  PetscInt                 *column;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(matrix->shared, &column));
  for (PetscInt c = 0; c < matrix->shared; c++) {
    column[c] = matrix->about[c].anchoring >= least ? basis->columns++ : -1;
    if (column[c] >= 0 && energies) PetscCall(SetkaEntriesAdd(energies, column[c], 0, matrix->about[c].energy));
  }
  for (PetscInt i = matrix->interior; i < matrix->K->rows; i++)
    if (column[matrix->component[i]] >= 0)
      PetscCall(SetkaEntriesAdd(&basis->entries, first + i, column[matrix->component[i]], 1));
  PetscCall(PetscFree(column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes from v its mean on each component, and makes it zero if only rounding is left. */
static PetscErrorCode RemoveConstants(const SetkaNeumannMatrix *matrix, PetscScalar v[])
{
  const PetscInt length = matrix->K->rows - matrix->interior, *component = matrix->component + matrix->interior;
  PetscScalar   *sum;
  PetscReal     *size, before = 0, after = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(matrix->shared, &sum, matrix->shared, &size));
  for (PetscInt i = 0; i < length; i++) sum[component[i]] += v[i], size[component[i]] += 1;
  for (PetscInt i = 0; i < length; i++) {
    before += PetscAbsScalar(v[i]);
    v[i] -= sum[component[i]] / size[component[i]];
    after += PetscAbsScalar(v[i]);
  }
  if (after <= PETSC_SQRT_MACHINE_EPSILON * before) PetscCall(PetscArrayzero(v, length));
  PetscCall(PetscFree2(sum, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the rest of the kernel of subdomain p. If there are modes, on all copies, it adds what they bring besides. */
static PetscErrorCode AddOthers(const SetkaNeumann *neumann, PetscInt p, PetscInt count, const PetscScalar modes[],
                                SetkaBasis *basis)
{
  const SetkaNeumannMatrix *matrix = neumann->matrix[p];
  const size_t              length = (size_t)(matrix->K->rows - matrix->interior), more = (size_t)matrix->more;
  PetscScalar              *vectors;
  PetscInt                 *row;

  PetscFunctionBegin;
  if (!length) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(length * (more + (size_t)count), &vectors, length, &row));
  for (size_t i = 0; i < length; i++) row[i] = neumann->copies->rstart + neumann->copy.start[p] + (PetscInt)i;
  for (size_t j = 0; j < more + (size_t)count; j++) {
    const PetscScalar *v = j < more ? matrix->more_kernel + j * (size_t)matrix->K->rows + matrix->interior
                                    : modes + (j - more) * (size_t)neumann->copy.entries + neumann->copy.start[p];

    PetscCall(PetscArraycpy(vectors + j * length, v, length));
    if (count) PetscCall(RemoveConstants(matrix, vectors + j * length));
  }
  PetscCall(SetkaBasisAddSpan(basis, (PetscInt)length, row, matrix->more + count, vectors));
  PetscCall(PetscFree2(vectors, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsLoose(const SetkaNeumannMatrix *matrix)
{
  for (PetscInt c = 0; c < matrix->shared; c++)
    if (matrix->about[c].anchoring == SETKA_ANCHORED) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode SetkaNeumannGetKernel(const SetkaDecomposition *dd, const SetkaNeumann *neumann, Mat *N, Vec *energy)
{
  const SetkaTable rows     = {.entries = neumann->copy.entries, .index = neumann->row};
  SetkaBasis       basis    = {0};
  SetkaEntries     energies = {0};
  PetscScalar     *e, *modes = NULL;
  PetscInt         count = 0;

  PetscFunctionBegin;
  if (neumann->rotations) PetscCall(SetkaReducedGetModes(&dd->problem, &rows, &count, &modes));
  for (PetscInt p = 0; p < neumann->copy.rows; p++) {
    PetscCall(AddConstants(neumann, p, SETKA_NEARLY_FLOATS, &basis, &energies));
    PetscCall(AddOthers(neumann, p, IsLoose(neumann->matrix[p]) ? count : 0, modes, &basis));
  }
  PetscCall(PetscFree(modes));
  PetscCall(SetkaBasisFinish(&basis, neumann->copies, N));
  if (!*N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(*N, energy, NULL));
  PetscCall(VecGetArray(*energy, &e));
  for (PetscInt k = 0; k < energies.count; k++) e[energies.at[k].row] = energies.at[k].value;
  PetscCall(VecRestoreArray(*energy, &e));
  PetscCall(SetkaEntriesReset(&energies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNeumannGetModes(const SetkaDecomposition *dd, const SetkaNeumann *neumann, PetscInt further,
                                    const PetscScalar vectors[], Mat *N)
{
  const size_t     length = (size_t)neumann->copy.entries;
  const SetkaTable rows   = {.entries = neumann->copy.entries, .index = neumann->row};
  SetkaBasis       basis  = {0};
  PetscScalar     *modes;
  PetscInt         count;

  PetscFunctionBegin;
  PetscCall(SetkaReducedGetModes(&dd->problem, &rows, &count, &modes));
  PetscCall(PetscRealloc((length * (size_t)(count + further) + 1) * sizeof *modes, &modes));
  PetscCall(PetscArraycpy(modes + length * (size_t)count, vectors, length * (size_t)further));
  count += further;
  for (PetscInt p = 0; p < neumann->copy.rows; p++) {
    PetscCall(AddConstants(neumann, p, SETKA_ANCHORED, &basis, NULL));
    PetscCall(AddOthers(neumann, p, count, modes, &basis));
  }
  PetscCall(PetscFree(modes));
  PetscCall(SetkaBasisFinish(&basis, neumann->copies, N));
  PetscFunctionReturn(PETSC_SUCCESS);
}
