/*
  Subdomains and the rows that they share.

  Subdomains are numbered so that each rank works on a run of them, near the rows that it owns. The number that the
  partition gave stays as the label. All ties are broken by label or by row, so nothing depends on the ranks.
*/
#pragma once

#include "subdomain/blocks.h"
#include "subdomain/partition.h"

typedef struct {
  Mat          local;  /* as AIJ */
  PetscInt    *global; /* the row of the problem for each of its rows */
  PetscScalar *pins;   /* those of the problem, in these rows */
  PetscInt    *bound;  /* where the rows of each subdomain begin */
} SetkaLocalMatrices;

typedef struct {
  SetkaReduced problem;
  PetscLayout  subdomains;
  PetscInt    *label; /* of every subdomain, on every rank */

  PetscBool          from_matis;
  SetkaLocalMatrices matis;

  SetkaTable part;    /* row -> the subdomain that it was given to; none for a decoupled row */
  SetkaTable sharing; /* row -> the subdomains that hold it, each with the strength of its tie to their interior */
  SetkaTable interior, border; /* subdomain -> the rows that it holds alone, and those that it shares */
} SetkaDecomposition;

/* Collective, once the problem is read. The first takes a partition, the second the local matrices of a MATIS. */
PetscErrorCode SetkaDecompositionFromPartition(SetkaDecomposition *dd, const SetkaPartition *partition);
PetscErrorCode SetkaDecompositionFromMATIS(SetkaDecomposition *dd);

/* Collective. Fills in interior and border, and fetches their rows of A, and the sharing of the border. */
PetscErrorCode SetkaDecompositionList(SetkaDecomposition *dd);

/* Frees the tables that only a set-up needs; Reset frees everything. */
PetscErrorCode SetkaDecompositionForget(SetkaDecomposition *dd);
PetscErrorCode SetkaDecompositionReset(SetkaDecomposition *dd);

/*
  Collective. SetkaBlocksFactor() for blocks of which each subdomain has one. Raises an error that names the subdomain if
  one could not be factored.
*/
PetscErrorCode SetkaDecompositionFactor(const SetkaDecomposition *dd, SetkaBlocks *blocks, PetscInt stages,
                                        const PetscInt stage[]);

/* The kind of direct solver that fits a principal submatrix. */
static inline SetkaDirectKind SetkaDecompositionKind(const SetkaDecomposition *dd)
{
  return dd->problem.definite ? SETKA_DIRECT_DEFINITE : SETKA_DIRECT_GENERAL;
}

/* Collective. The number of rows on the interface. */
PetscErrorCode SetkaDecompositionCountInterface(const SetkaDecomposition *dd, PetscInt *count);

/* The subdomains in ascending order of label; the caller frees order. */
PetscErrorCode SetkaDecompositionOrder(const SetkaDecomposition *dd, PetscInt **order);

/* Greedy colours, by ascending label, of a symmetric graph of all subdomains; the caller frees colour. */
PetscErrorCode SetkaDecompositionColour(const SetkaDecomposition *dd, const SetkaTable *conflicts, PetscInt **colour,
                                        PetscInt *colours);

/* Collective. For each row: the label of its subdomain and the number that hold it; -1 and 0 for a decoupled row. */
PetscErrorCode SetkaDecompositionGetVectors(const SetkaDecomposition *dd, Vec part, Vec holders);

/* Collective. A small plane grid is drawn in ASCII; otherwise the viewer gets the two vectors. */
PetscErrorCode SetkaDecompositionDraw(const SetkaDecomposition *dd, PetscViewer viewer);

/* The local matrix of a MATIS subdomain, on its interior and then its border. */
PetscErrorCode SetkaMATISGetMatrix(const SetkaDecomposition *dd, PetscInt subdomain, SetkaTable *K);
