#include "sys/floating.h"
#include <petscsf.h>
#include "sys/matrix.h"
#include "sys/sets.h"

/* What is known of a set of connected rows. It is sent as three integers. */
typedef struct {
  PetscInt sums;          /* the kinds of row sum among them */
  PetscInt exponent, row; /* of the largest merit, and the last row that has one of this exponent */
} Region;

enum { FAINT_EXCESS = 1, FAINT_DEFICIT = 2, ANCHOR = 4 };

/* Returns whether the region has learnt something. */
static int Merge(Region *region, Region other)
{
  const int better =
      other.exponent > region->exponent || (other.exponent == region->exponent && other.row > region->row);
  const int news = better || (other.sums & ~region->sums);

  region->sums |= other.sums;
  if (better) region->exponent = other.exponent, region->row = other.row;
  return news;
}

/* Joins the rows of this rank along their couplings above least[]. Returns whether they are those of a network. */
static int JoinRows(const SetkaRows *rows, PetscReal noise, const PetscScalar merit[], PetscReal least[],
                    PetscInt parent[], Region region[])
{
  int network = 1;

  for (PetscInt i = 0; i < rows->count; i++) parent[i] = i;
  for (PetscInt i = 0; i < rows->count; i++) {
    const SetkaRowSummary row    = SetkaRowSummarise(rows, i);
    const PetscReal       size   = PetscAbsScalar(row.diagonal) + row.couplings;
    const PetscReal       excess = PetscRealPart(row.diagonal) < 0 ? -PetscRealPart(row.sum) : PetscRealPart(row.sum);
    int                   exponent;

    least[i] = SETKA_ROW_ROUNDING * size;
    (void)frexp(fmax((double)PetscAbsScalar(merit ? merit[i] : row.diagonal), DBL_MIN), &exponent);
    region[i] = (Region){.exponent = exponent, .row = rows->first + i};
    if (PetscAbsScalar(row.sum) > noise * size || row.diagonal == 0) region[i].sums = ANCHOR;
    else if (PetscAbsReal(excess) > least[i]) region[i].sums = excess > 0 ? FAINT_EXCESS : FAINT_DEFICIT;
    /* Only in a network are both sides the same, and not negative. */
    if (excess < -least[i] || PetscAbsReal(2 * PetscAbsScalar(row.diagonal) - size - excess) > least[i]) network = 0;
    for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1]; k++)
      if (PetscAbsScalar(rows->own.value[k]) > least[i]) SetkaSetUnite(parent, i, rows->own.column[k]);
  }
  for (PetscInt i = 0; i < rows->count; i++) Merge(&region[parent[i] = SetkaSetRoot(parent, i)], region[i]);
  return network;
}

/* Passes what the roots know from rank to rank, until none of them learns more. */
static PetscErrorCode JoinRanks(Mat aij, const SetkaRows *rows, const PetscReal least[], const PetscInt parent[],
                                Region region[])
{
  const MPI_Comm  comm  = PetscObjectComm((PetscObject)aij);
  const SetkaCSR *ghost = &rows->ghost;
  MPI_Datatype    unit;
  PetscSF         map;
  Region         *outside;

  PetscFunctionBegin;
  PetscCall(SetkaGhostSF(aij, rows->ghosts, rows->ghost_global, &map));
  PetscCallMPI(MPI_Type_contiguous(3, MPIU_INT, &unit));
  PetscCallMPI(MPI_Type_commit(&unit));
  PetscCall(PetscMalloc1(rows->ghosts, &outside));
  for (int news = 1; news;) {
    for (PetscInt i = 0; i < rows->count; i++) region[i] = region[parent[i]];
    PetscCall(SetkaSFBroadcast(map, unit, region, outside));
    news = 0;
    for (PetscInt i = 0; i < rows->count; i++)
      for (PetscInt k = ghost->start[i]; k < ghost->start[i + 1]; k++)
        if (PetscAbsScalar(ghost->value[k]) > least[i]) news |= Merge(&region[parent[i]], outside[ghost->column[k]]);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &news, 1, MPI_INT, MPI_MAX, comm));
  }
  PetscCall(PetscFree(outside));
  PetscCall(PetscSFDestroy(&map));
  PetscCallMPI(MPI_Type_free(&unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless it is NULL, pinned gets for each row the global one that pins its region, or -1. */
static PetscErrorCode Find(Mat aij, PetscReal noise, PetscBool singular, Vec merit, SetkaFloating *floating,
                           PetscInt pinned[])
{
  const PetscScalar *merits = NULL;
  PetscInt          *parent, totals[2] = {0}; /* regions, and ranks that are no network */
  PetscReal         *least;
  PetscScalar       *pins;
  Region            *region;
  SetkaRows          rows;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(aij, NULL, &floating->pins));
  PetscCall(SetkaMatGetRows(aij, &rows));
  PetscCall(PetscMalloc3(rows.count, &least, rows.count, &parent, rows.count, &region));
  if (merit) PetscCall(VecGetArrayRead(merit, &merits));
  totals[1] = !JoinRows(&rows, noise, merits, least, parent, region);
  if (merit) PetscCall(VecRestoreArrayRead(merit, &merits));
  if (rows.ghost.start) PetscCall(JoinRanks(aij, &rows, least, parent, region));
  PetscCall(VecGetArrayWrite(floating->pins, &pins));
  for (PetscInt i = 0; i < rows.count; i++) {
    const Region *own = &region[parent[i]];
    const int floats  = !own->sums || own->sums == (FAINT_EXCESS | FAINT_DEFICIT) || (singular && own->sums < ANCHOR);

    pins[i] = floats && own->row == rows.first + i ? SetkaRowSummarise(&rows, i).diagonal : 0;
    totals[0] += pins[i] != 0;
    if (pinned) pinned[i] = floats ? own->row : -1;
  }
  PetscCall(VecRestoreArrayWrite(floating->pins, &pins));
  PetscCall(PetscFree3(least, parent, region));
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, 2, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)aij)));
  floating->count   = totals[0];
  floating->network = totals[1] ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatPinFloating(Mat aij, PetscReal noise, PetscBool singular, Vec merit, SetkaFloating *floating)
{
  return Find(aij, noise, singular, merit, floating, NULL);
}

PetscErrorCode SetkaMatMapFloating(Mat aij, PetscReal noise, PetscBool *network, PetscSF *from_pins)
{
  SetkaFloating floating;
  PetscLayout   layout;
  PetscInt     *pinned, *leaves, count = 0;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(aij, &layout, NULL));
  PetscCall(PetscMalloc2(layout->n, &pinned, layout->n, &leaves));
  PetscCall(Find(aij, noise, PETSC_FALSE, NULL, &floating, pinned));
  for (PetscInt i = 0; i < layout->n; i++)
    if (pinned[i] >= 0) pinned[count] = pinned[i], leaves[count++] = i;
  *network = floating.network;
  PetscCall(SetkaSFCreate(layout, count, pinned, leaves, from_pins));
  PetscCall(PetscFree2(pinned, leaves));
  PetscCall(VecDestroy(&floating.pins));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With so much noise allowed, every region floats. */
PetscErrorCode SetkaMatLabelRegions(Mat aij, PetscInt label[])
{
  SetkaFloating floating;

  PetscFunctionBegin;
  PetscCall(Find(aij, 2, PETSC_TRUE, NULL, &floating, label));
  PetscCall(VecDestroy(&floating.pins));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatCountNullVectors(Mat A, PetscInt *count)
{
  MatNullSpace space;
  PetscBool    constant = PETSC_FALSE;

  PetscFunctionBegin;
  *count = 0;
  PetscCall(MatGetNullSpace(A, &space));
  if (space) PetscCall(MatNullSpaceGetVecs(space, &constant, count, NULL));
  *count += constant;
  PetscFunctionReturn(PETSC_SUCCESS);
}
