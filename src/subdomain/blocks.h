/*
  A block-diagonal solver: one sequential matrix for each subdomain of this rank. Definite ones go to batches.h, unless
  there are options for their solver. The others get a KSP, which equal matrices share.

  The blocks' vectors lie one after another in an array. A block may show only its last rows there; the right-hand side
  is then zero on the others. That is how a Neumann problem is seen from the interface.
*/
#pragma once

#include "subdomain/batches.h"
#include "subdomain/catalogue.h"
#include "sys/direct.h"

typedef struct {
  PetscBool closed; /* it may be singular */
  KSP       ksp;
  Vec       b, x;
} SetkaBlockSolver;

typedef struct {
  PetscObject     owner;
  const char     *suffix; /* of the KSPs' prefix */
  SetkaDirectKind kind;
  PetscBool       exact;   /* the options leave a direct solver */
  PetscBool       batched; /* there are none, and the kind and the scalars suit */
  PetscBool       pivot;   /* where Cholesky breaks down, LU may take over */

  PetscInt          count, *start, *rows, *matrix; /* per block: where it begins, and its item in the catalogue */
  SetkaCatalogue    matrices;
  SetkaBlockSolver *solvers; /* per item */
  PetscInt          broken;  /* the first block that could not be factored, or -1 */
  PetscInt          pivoted; /* how often LU took over */

  PetscInt      stages;
  SetkaBatches  batches;
  SetkaTable    others; /* stage -> the blocks that have a KSP; a last row has those that show nothing */
  PetscLogEvent factor_event, solve_event;
} SetkaBlocks;

/* Room for so many blocks. All ranks call it, so that all of them notice a bad option. */
PetscErrorCode SetkaBlocksCreate(PetscObject owner, const char suffix[], SetkaDirectKind kind, PetscInt capacity,
                                 SetkaBlocks *blocks);
PetscErrorCode SetkaBlocksReset(SetkaBlocks *blocks);

/* Frees the factors, and keeps where the blocks lie. */
PetscErrorCode SetkaBlocksDropSolvers(SetkaBlocks *blocks);

/*
  Appends a block. If it may be singular, outside lists the entries that its rows have in other columns of a
  semidefinite matrix, with rows counted as in the array: only a component without any can be singular.
*/
PetscErrorCode SetkaBlocksAdd(SetkaBlocks *blocks, const SetkaTable *matrix, PetscInt shown,
                              const SetkaEntries *outside);

/* After the last block: deals the blocks into stages, and factors them. NULL puts all of them into stage 0. */
PetscErrorCode SetkaBlocksFactor(SetkaBlocks *blocks, PetscInt stages, const PetscInt stage[]);

/* Solves with the blocks of one stage, and leaves the rest of x alone. b and x may be the same. */
PetscErrorCode SetkaBlocksApply(const SetkaBlocks *blocks, PetscInt stage, PetscBool adjoint, const PetscScalar b[],
                                PetscScalar x[]);
#define SetkaBlocksSolve(blocks, stage, b, x) SetkaBlocksApply(blocks, stage, PETSC_FALSE, b, x)

/* Dense solutions for sparse right-hand sides. Start from zero. */
typedef struct {
  SetkaTable    loads;    /* one in each row, block after block */
  PetscInt     *first;    /* load of each block */
  PetscScalar **solution; /* for each block: a column for each load, over all its rows */
  char         *memory;
} SetkaResponses;

/* Marks where the loads of the next block end. */
PetscErrorCode SetkaResponsesEndBlock(const SetkaBlocks *blocks, PetscInt block, SetkaResponses *responses);
PetscErrorCode SetkaResponsesReset(SetkaResponses *responses);
PetscErrorCode SetkaBlocksRespond(const SetkaBlocks *blocks, SetkaResponses *responses);

/* Only with inexact solvers. b -= (the matrix of one block) x, on that block's part of both arrays. */
void SetkaBlocksSubtract(const SetkaBlocks *blocks, PetscInt block, PetscBool adjoint, const PetscScalar x[],
                         PetscScalar b[]);

/* Collective. A line for each of the two ways that is in use. */
PetscErrorCode SetkaBlocksView(const SetkaBlocks *blocks, const char title[], PetscViewer viewer);
