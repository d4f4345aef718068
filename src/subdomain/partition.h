/* Which subdomain each node belongs to. */
#pragma once

#include <setka/decomposition.h>
#include "mesh/grid.h"
#include "subdomain/reduced.h"

typedef struct {
  PCDecompositionPartitionType type;
  PetscInt                     subdomains;  /* 0 to choose */
  PetscInt                     boxes[3];    /* per direction; boxes[0] = 0 to choose */
  IS                           given;       /* the user's own number for each local row */
  PetscInt                     least_nodes; /* of a subdomain that we choose */
} SetkaPartitionSettings;

typedef struct {
  PetscInt *label; /* for each local node, decoupled ones included; numbers may go unused */
  char      how[128];
} SetkaPartition;

/* Collective. */
PetscErrorCode SetkaPartitionSetUp(SetkaReduced *problem, const SetkaPartitionSettings *settings,
                                   SetkaPartition *partition);

/* Collective. The box grid of the nodes, or none. A DMDA gives one whatever its stencil and its unknowns per node. */
PetscErrorCode SetkaPartitionFindGrid(const SetkaReduced *problem, SetkaGrid *grid);

/* The two ways to cut, for SetkaPartitionSetUp(). A grid may have no cut as asked; then found is false. */
PetscErrorCode SetkaPartitionGrid(const SetkaReduced *problem, const SetkaGrid *grid,
                                  const SetkaPartitionSettings *settings, SetkaPartition *partition, PetscBool *found);
PetscErrorCode SetkaPartitionGraph(SetkaReduced *problem, PetscInt subdomains, PCDecompositionPartitionType how,
                                   SetkaPartition *partition);

/* Cuts the own nodes of a graph into so many parts, whose labels count from first. */
PetscErrorCode SetkaPartitionByMerging(const SetkaTable *edges, PetscInt first, PetscInt count, PetscInt label[]);

/*
  The nodes of a subdomain if their number is left to us. Small subdomains are cheap and converge fast, until the coarse
  problem outweighs them. A small matrix is solved fastest whole.
*/
static inline PetscInt SetkaSubdomainNodes(const SetkaReduced *problem, const SetkaPartitionSettings *settings)
{
  const PetscInt rows = problem->rows->N;

  return rows < 2048 ? 2048
                     : PetscMax(settings->least_nodes,
                                (PetscInt)(sqrt((double)rows) * (double)PetscMin(settings->least_nodes, 256) / 512));
}
