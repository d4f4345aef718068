#include "load.h"
#include "bytes.h"
#include "market.h"

/* A PETSc binary file may hold more than one object; if so, the second one is parsed into next. */
static void Parse(const char path[], BinaryHints *hints, Market *market, Market *next)
{
  char             *bytes;
  size_t            size, used;
  const char *const cause = BytesRead(path, &bytes, &size);

  if (cause) (void)snprintf(market->error, sizeof market->error, "%s", cause);
  else if (!BinaryRecognise(bytes, size)) MarketParse(bytes, size, market);
  else if (BinaryParse(bytes, size, hints, market, &used) && next && BinaryRecognise(bytes + used, size - used))
    BinaryParse(bytes + used, size - used, hints, next, &used);
  free(bytes);
}

/* All ranks learn the sizes, or the error; the entries stay on rank 0. */
static PetscErrorCode Share(MPI_Comm comm, const char path[], Market *market)
{
  MarketEntry *const mine = market->entry;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(market, sizeof *market, MPI_BYTE, 0, comm));
  market->entry = mine;
  PetscCheck(!market->error[0], comm, PETSC_ERR_FILE_READ, "%s: %s", path, market->error);
  PetscCheck(!market->is_complex || PetscDefined(USE_COMPLEX), comm, PETSC_ERR_SUP,
             "%s: the values are complex, but this PETSc is built for real scalars", path);
  PetscCheck(market->count <= INT_MAX / 2, comm, PETSC_ERR_SUP, "%s: there are too many entries for one rank to read",
             path);
  if (market->repeats)
    PetscCall(PetscPrintf(comm, "%s: %" PetscInt64_FMT " repeated entries were added to those at the same position\n",
                          path, (PetscInt64)market->repeats));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar Value(const MarketEntry *entry)
{
#if defined(PETSC_USE_COMPLEX)
  return PetscCMPLX(entry->real, entry->imaginary);
#else
  return entry->real;
#endif
}

/* Hands each rank the entries of its rows. */
static PetscErrorCode Deal(const Market *market, PetscLayout layout, MPI_Comm comm, int *count, MarketEntry **mine)
{
  const PetscInt *range;
  PetscMPIInt     size, *counts, *starts;
  MPI_Datatype    type;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscLayoutGetRanges(layout, &range));
  PetscCall(PetscCalloc2(size, &counts, size, &starts));
  for (int r = 0, i = 0; market->entry && r < size; r++) {
    for (starts[r] = i; i < market->count && market->entry[i].row < range[r + 1];) i++;
    counts[r] = i - starts[r];
  }
  PetscCallMPI(MPI_Scatter(counts, 1, MPI_INT, count, 1, MPI_INT, 0, comm));
  PetscCall(PetscMalloc1(*count, mine));
  PetscCallMPI(MPI_Type_contiguous(sizeof(MarketEntry), MPI_BYTE, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  PetscCallMPI(MPI_Scatterv(market->entry, counts, starts, type, *mine, *count, type, 0, comm));
  PetscCallMPI(MPI_Type_free(&type));
  PetscCall(PetscFree2(counts, starts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An array's zeros are left out. Every diagonal entry is stored, as PETSc's factorisations and smoothers require. */
static PetscErrorCode Fill(Mat A, PetscLayout layout, bool dense, int count, const MarketEntry entry[])
{
  PetscInt     first, last, *start, *column, stored = 0;
  PetscScalar *value;

  PetscFunctionBeginUser;
  PetscCall(PetscLayoutGetRange(layout, &first, &last));
  PetscCall(PetscCalloc3(last - first + 1, &start, count + last - first, &column, count + last - first, &value));
  for (PetscInt row = first, i = 0; row < last; row++) {
    for (bool diagonal = false; !diagonal || (i < count && entry[i].row == row);) {
      if (!diagonal && (i == count || entry[i].row > row || entry[i].column >= row)) {
        diagonal = true;
        if (i < count && entry[i].row == row && entry[i].column == row) value[stored] = Value(&entry[i++]);
        column[stored++] = row;
      } else if (dense && Value(&entry[i]) == 0) i++;
      else {
        column[stored]  = (PetscInt)entry[i].column;
        value[stored++] = Value(&entry[i++]);
      }
    }
    start[row - first + 1] = stored;
  }
  PetscCall(MatSeqAIJSetPreallocationCSR(A, start, column, value));
  PetscCall(MatMPIAIJSetPreallocationCSR(A, start, column, value));
  PetscCall(PetscFree3(start, column, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeMatrix(MPI_Comm comm, const char path[], const Market *market, PetscInt block_size, Mat *A)
{
  PetscLayout  layout;
  PetscInt     rows;
  MarketEntry *mine;
  int          count;

  PetscFunctionBeginUser;
  PetscCheck(market->rows == market->columns, comm, PETSC_ERR_ARG_SIZ,
             "%s: the matrix is %" PetscInt64_FMT " by %" PetscInt64_FMT ", but a system needs a square one", path,
             (PetscInt64)market->rows, (PetscInt64)market->columns);
  PetscCheck(market->rows <= 2 * market->count, comm, PETSC_ERR_ARG_SIZ,
             "%s: most of its %" PetscInt64_FMT " rows have no entry. Is that size right?", path,
             (PetscInt64)market->rows);
  PetscCheck(block_size > 0 && market->rows % block_size == 0, comm, PETSC_ERR_ARG_SIZ,
             "%s: the block size %" PetscInt_FMT " does not divide the %" PetscInt64_FMT " rows", path, block_size,
             (PetscInt64)market->rows);
  PetscCall(PetscLayoutCreateFromSizes(comm, PETSC_DECIDE, (PetscInt)market->rows, block_size, &layout));
  PetscCall(PetscLayoutGetLocalSize(layout, &rows));
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*A, block_size));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(Deal(market, layout, comm, &count, &mine));
  PetscCall(Fill(*A, layout, market->dense, count, mine));
  PetscCall(PetscFree(mine));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeColumns(const char path[], const Market *market, Mat A, PetscInt *columns, Vec *column[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscLayout    layout;
  PetscInt       rows;
  MarketEntry   *mine;
  Vec            model;
  int            count;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCheck(market->rows == rows && market->columns > 0 && market->columns <= PetscMax(1, market->count), comm,
             PETSC_ERR_ARG_SIZ,
             "%s: it is %" PetscInt64_FMT " by %" PetscInt64_FMT ", but the matrix needs columns of %" PetscInt_FMT
             " values",
             path, (PetscInt64)market->rows, (PetscInt64)market->columns, rows);
  *columns = (PetscInt)market->columns;
  PetscCall(MatCreateVecs(A, NULL, &model));
  PetscCall(VecDuplicateVecs(model, *columns, column));
  PetscCall(VecDestroy(&model));
  PetscCall(MatGetLayouts(A, &layout, NULL));
  PetscCall(Deal(market, layout, comm, &count, &mine));
  for (int i = 0; i < count; i++)
    PetscCall(VecSetValue((*column)[mine[i].column], (PetscInt)mine[i].row, Value(&mine[i]), INSERT_VALUES));
  for (PetscInt j = 0; j < *columns; j++) {
    PetscCall(VecAssemblyBegin((*column)[j]));
    PetscCall(VecAssemblyEnd((*column)[j]));
  }
  PetscCall(PetscFree(mine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc writes the options for loading a binary file beside it. */
static PetscInt BlockSizeBeside(const char path[])
{
  char word[PETSC_MAX_PATH_LEN];
  long size = 1;

  (void)snprintf(word, sizeof word, "%s.info", path);
  FILE *const file = fopen(word, "r");

  if (!file) return 1;
  while (fscanf(file, "%63s", word) == 1 && !strstr(word, "matload_block_size")) {
  }
  if (fscanf(file, "%9s", word) == 1) size = strtol(word, NULL, 10);
  (void)fclose(file);
  return (PetscInt)size;
}

static PetscErrorCode MakeBlockedMatrix(MPI_Comm comm, const char path[], const Market *market, Shape *shape, Mat *A)
{
  PetscFunctionBeginUser;
  shape->entries = market->count;
  if (shape->block_size) PetscFunctionReturn(MakeMatrix(comm, path, market, shape->block_size, A));
  if (market->entry) shape->block_size = BlockSizeBeside(path);
  PetscCallMPI(MPI_Bcast(&shape->block_size, 1, MPIU_INT, 0, comm));
  if (shape->block_size > 1 && market->rows % shape->block_size == 0) shape->origin = "from the .info file";
  else {
    PetscCall(MakeMatrix(comm, path, market, 1, A));
    PetscCall(SetkaMatFindBlockSize(*A, &shape->block_size));
    if (shape->block_size == 1) PetscFunctionReturn(PETSC_SUCCESS);
    shape->origin = "from the entries";
    PetscCall(MatDestroy(A));
  }
  PetscFunctionReturn(MakeMatrix(comm, path, market, shape->block_size, A));
}

PetscErrorCode LoadMatrix(MPI_Comm comm, const char path[], BinaryHints *hints, Shape *shape, Mat *A, PetscInt *count,
                          Vec *columns[])
{
  Market      market = {0}, next = {0};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) Parse(path, hints, &market, columns ? &next : NULL);
  PetscErrorCode error = Share(comm, path, &market);
  if (!error) error = MakeBlockedMatrix(comm, path, &market, shape, A);
  if (!error) error = Share(comm, path, &next);
  if (!error && columns && next.columns == 1) error = MakeColumns(path, &next, *A, count, columns);
  MarketFree(&market);
  MarketFree(&next);
  PetscFunctionReturn(error);
}

PetscErrorCode LoadColumns(const char path[], BinaryHints *hints, Mat A, PetscInt *count, Vec *columns[])
{
  const MPI_Comm comm   = PetscObjectComm((PetscObject)A);
  Market         market = {0};
  PetscMPIInt    rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) Parse(path, hints, &market, NULL);
  PetscErrorCode error = Share(comm, path, &market);
  if (!error) error = MakeColumns(path, &market, A, count, columns);
  MarketFree(&market);
  PetscFunctionReturn(error);
}
