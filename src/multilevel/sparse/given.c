/* The prolongations that a program gives. */
#include <setka/multilevel.h>
#include "multilevel/sparse/hierarchy.h"
#include "sys/check.h"
#include "sys/matrix.h"

/* The user's k-th matrix is composed with the PC, so that it outlives a change of type. */
static PetscErrorCode GivenKey(PetscInt k, char key[48])
{
  return PetscSNPrintf(key, 48, "SetkaProlongation%" PetscInt_FMT, k);
}

PetscErrorCode SetkaPCGetProlongations(PC pc, Mat given[SETKA_MAX_LEVELS], PetscInt *count)
{
  char key[48];

  PetscFunctionBegin;
  for (*count = 0;; ++*count) {
    PetscCall(GivenKey(*count, key));
    PetscCall(PetscObjectQuery((PetscObject)pc, key, (PetscObject *)&given[*count]));
    if (!given[*count]) PetscFunctionReturn(PETSC_SUCCESS);
  }
}

/*@C
  SetkaPCSetProlongations - Gives a multilevel preconditioner the hierarchy of a program that keeps its own meshes

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner, now or later of type `PCGMG`, `PCBPX`, `PCHB` or `PCKUZNETSOV`
. count - the number of matrices, one less than the number of levels; 0 withdraws those given before
- P     - assembled real matrices, coarsest first: `P[k]` maps level k to level k + 1, and the last has the rows of the operator

  Level: intermediate

  Notes:
  The `PC` keeps references to the matrices and uses them from its next set-up on, in preference to any `DM` or grid.

  `PCHB` needs nested nodes: each column must have a row that holds a single 1 there.

.seealso: `PCGMG`, `PCBPX`, `PCHB`, `SetkaMeshCreateProlongation()`
@*/
PetscErrorCode SetkaPCSetProlongations(PC pc, PetscInt count, const Mat P[])
{
  char key[48];

  PetscFunctionBegin;
  PetscCheck(count >= 0 && count < SETKA_MAX_LEVELS, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The number of prolongations is %" PetscInt_FMT ", but must lie between 0 and %d", count,
             SETKA_MAX_LEVELS - 1);
  for (PetscInt k = 0; k < count; k++)
    PetscCheck(P && P[k], PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_NULL,
               "Prolongation %" PetscInt_FMT " is NULL. P[0] must map the coarsest level to the next", k);
  for (PetscInt k = 0; k < SETKA_MAX_LEVELS - 1; k++) {
    PetscCall(GivenKey(k, key));
    PetscCall(PetscObjectCompose((PetscObject)pc, key, k < count ? (PetscObject)P[k] : NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEntries(Mat P, PetscInt k)
{
  SetkaRows  rows;
  SetkaFault fault = {0};

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(P, &rows));
  for (const SetkaCSR *part = &rows.own; part; part = part == &rows.own ? &rows.ghost : NULL)
    for (PetscInt e = 0; part->start && e < part->start[rows.count]; e++)
      if (!isfinite(PetscRealPart(part->value[e])) || PetscImaginaryPart(part->value[e]) != 0)
        SetkaFaultSet(
            &fault, PETSC_ERR_FP,
            "Prolongation %" PetscInt_FMT " holds a NaN, an Inf or a complex number. Its weights must be real", k);
  PetscCall(SetkaMatRestoreRows(P, &rows));
  PetscCall(SetkaFaultRaise(PetscObjectComm((PetscObject)P), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHierarchyTakeGiven(PC pc, const Mat given[], PetscInt count, PetscInt levels, SetkaHierarchy *h)
{
  PetscFunctionBegin;
  h->source = SETKA_HIERARCHY_GIVEN;
  for (PetscInt k = count - 1; k >= 0 && h->levels != levels; k--) {
    SetkaFault  fault = {0};
    PetscBool   assembled;
    PetscMPIInt relation;

    PetscCall(MatAssembled(given[k], &assembled));
    PetscCallMPI(MPI_Comm_compare(PetscObjectComm((PetscObject)pc), PetscObjectComm((PetscObject)given[k]), &relation));
    if (!assembled || (relation != MPI_IDENT && relation != MPI_CONGRUENT))
      SetkaFaultSet(&fault, PETSC_ERR_ARG_WRONGSTATE,
                    "Prolongation %" PetscInt_FMT " must be assembled, on the communicator of the PC", k);
    PetscCall(SetkaFaultRaise(PetscObjectComm((PetscObject)pc), &fault));
    PetscCall(SetkaHierarchyAdd(h, given[k]));
    PetscCall(CheckEntries(h->P[h->levels - 2], k));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
