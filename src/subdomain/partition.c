#include <petscdmda.h>
#include "subdomain/partition.h"

PetscErrorCode SetkaPartitionFindGrid(const SetkaReduced *problem, SetkaGrid *grid)
{
  PetscInt  dof = 0, width[3] = {0};
  PetscBool is_da;
  DM        dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(problem->given, &dm));
  if (!dm) PetscCall(PCGetDM((PC)problem->owner, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &is_da));
  if (is_da) PetscCall(DMDAGetDof(dm, &dof));
  if (is_da) PetscCall(DMDAGetCorners(dm, NULL, NULL, NULL, &width[0], &width[1], &width[2]));
  int fits = dof == problem->bs && width[0] * width[1] * width[2] == problem->nodes->n;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_MIN, problem->comm));
  if (fits) PetscCall(SetkaGridOfDMDA(dm, grid, NULL));
  else if (problem->bs == 1) PetscCall(SetkaGridFind(problem->aij, NULL, NULL, grid));
  else *grid = (SetkaGrid){.why_not = "its nodes have several unknowns, and it has no DMDA"};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeGiven(const SetkaReduced *problem, IS given, SetkaPartition *partition)
{
  const PetscInt  limit = PetscMax(problem->rows->N, 1 << 20), bs = problem->bs;
  const PetscInt *number;
  PetscInt        count;
  SetkaFault      fault = {0};

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(given, &count));
  PetscCall(ISGetIndices(given, &number));
  if (count != problem->rows->n)
    SetkaFaultSet(&fault, PETSC_ERR_ARG_SIZ,
                  "The partition has %" PetscInt_FMT " entries on a rank that owns %" PetscInt_FMT
                  " rows. Give PCDecompositionSetPartition() one for each local row",
                  count, problem->rows->n);
  for (PetscInt i = 0; i < count && !fault.code; i++) {
    if (number[i] < 0 || number[i] >= limit)
      SetkaFaultSet(&fault, PETSC_ERR_ARG_OUTOFRANGE,
                    "The partition puts row %" PetscInt_FMT " into subdomain %" PetscInt_FMT
                    ". Number the subdomains from 0",
                    problem->rows->rstart + i, number[i]);
    else if (number[i] != number[i - i % bs])
      SetkaFaultSet(&fault, PETSC_ERR_ARG_WRONG,
                    "The partition parts row %" PetscInt_FMT
                    " from the others of its block. Keep each block of %" PetscInt_FMT " rows in one subdomain",
                    problem->rows->rstart + i, bs);
    partition->label[i / bs] = number[i];
  }
  PetscCall(ISRestoreIndices(given, &number));
  PetscCall(SetkaFaultRaise(problem->comm, &fault));
  PetscCall(PetscStrncpy(partition->how, "as given", sizeof partition->how));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryGrid(const SetkaReduced *problem, const SetkaPartitionSettings *settings,
                              SetkaPartition *partition, PetscBool *found)
{
  SetkaGrid grid;

  PetscFunctionBegin;
  PetscCall(SetkaPartitionFindGrid(problem, &grid));
  if (grid.source) PetscCall(SetkaPartitionGrid(problem, &grid, settings, partition, found));
  const SetkaGrid seen = grid;

  PetscCall(SetkaGridReset(&grid));
  PetscCheck(seen.source || (settings->type != PC_DECOMPOSITION_BOXES && !settings->boxes[0]), problem->comm,
             PETSC_ERR_ARG_WRONG,
             "Boxes need a grid, but the matrix shows none: %s. Leave out the option that asks for boxes",
             seen.why_not);
  PetscCheck(*found || !settings->boxes[0], problem->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "More boxes were asked for in some direction than the grid of %" PetscInt_FMT " x %" PetscInt_FMT
             " x %" PetscInt_FMT " has nodes. Ask for fewer",
             seen.n[0], seen.n[1], seen.n[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPartitionSetUp(SetkaReduced *problem, const SetkaPartitionSettings *settings,
                                   SetkaPartition *partition)
{
  const PCDecompositionPartitionType type  = settings->type;
  const PetscLayout                  nodes = problem->nodes;
  PetscInt                           count = settings->subdomains;
  PetscBool                          found = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(nodes->n + 1, &partition->label));
  if (settings->given) {
    PetscCall(TakeGiven(problem, settings->given, partition));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (nodes->N && (settings->boxes[0] || (type != PC_DECOMPOSITION_GRAPH && type != PC_DECOMPOSITION_BISECTION)))
    PetscCall(TryGrid(problem, settings, partition, &found));
  if (found) PetscFunctionReturn(PETSC_SUCCESS);
  if (!count)
    count = PetscMax(nodes->size, (problem->rows->N - problem->decoupled.total) / problem->bs /
                                      SetkaSubdomainNodes(problem, settings));
  count = PetscMin(count, nodes->N);
  if (type == PC_DECOMPOSITION_STRIPS || count <= 1 || count == nodes->N) {
    for (PetscInt i = 0; i < nodes->n; i++)
      partition->label[i] = (PetscInt)((PetscInt64)(nodes->rstart + i) * count / nodes->N);
    PetscCall(PetscStrncpy(partition->how, "runs of consecutive rows", sizeof partition->how));
  } else PetscCall(SetkaPartitionGraph(problem, count, type, partition));
  PetscFunctionReturn(PETSC_SUCCESS);
}
