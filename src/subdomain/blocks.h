/*
  A block-diagonal solver: one sequential matrix for each subdomain of this rank. Equal matrices share a KSP, and their
  right-hand sides go through its factor together, which reads it once and finds it in the cache.

  The blocks' vectors lie one after another in an array. A block may show only its last rows there; the right-hand side
  is then zero on the others. That is how a Neumann problem is seen from the interface.
*/
#pragma once

#include "subdomain/catalogue.h"
#include "sys/direct.h"

/* Right-hand sides and solutions of one shape, for all batches that have it. */
typedef struct {
  PetscInt rows, columns;
  Vec      b, x; /* for one column */
  Mat      B, X; /* for more */
} SetkaOperands;

typedef struct {
  PetscInt             first, count; /* in order[] */
  const SetkaOperands *operands;
} SetkaBatch;

typedef struct {
  PetscObject     owner;
  const char     *suffix; /* of the KSPs' prefix */
  SetkaDirectKind kind;
  PetscBool       exact; /* the options leave a direct solver */
  PetscBool       pivot; /* where Cholesky breaks down, LU may take over */

  PetscInt       count, *start, *matrix; /* per block: where its rows begin, and its item in the catalogue */
  SetkaCatalogue matrices;
  KSP           *solvers; /* per item; NULL for a matrix without rows */
  PetscInt       broken;  /* the first block that could not be factored, or -1 */
  PetscInt       pivoted; /* how often LU took over */

  PetscInt       stages, *stage_start, *order; /* batches of each stage; blocks by stage and matrix */
  SetkaBatch    *batches;
  PetscInt       shapes;
  SetkaOperands *operands; /* per shape */
  PetscScalar   *buffer;
  PetscLogEvent  factor_event, solve_event;
} SetkaBlocks;

/* Room for so many blocks. All ranks call it, so that all of them notice a bad option. */
PetscErrorCode SetkaBlocksCreate(PetscObject owner, const char suffix[], SetkaDirectKind kind, PetscInt capacity,
                                 SetkaBlocks *blocks);
PetscErrorCode SetkaBlocksReset(SetkaBlocks *blocks);

/* Frees the matrices and their factors, and keeps where the blocks lie. */
PetscErrorCode SetkaBlocksDropSolvers(SetkaBlocks *blocks);

/*
  Appends a block and factors it. If a block may be singular, outside lists the entries that its rows have in other
  columns of a semidefinite matrix, with rows counted as in the array: only a component without any can be singular.
*/
PetscErrorCode SetkaBlocksAdd(SetkaBlocks *blocks, const SetkaTable *matrix, PetscInt shown,
                              const SetkaEntries *outside);

/* After the last block, and again at will: deals the blocks into stages. NULL puts all of them into stage 0. */
PetscErrorCode SetkaBlocksPlan(SetkaBlocks *blocks, PetscInt stages, const PetscInt stage[]);

/* Solves with the blocks of one stage, and leaves the rest of x alone. b and x may be the same. */
PetscErrorCode SetkaBlocksSolve(const SetkaBlocks *blocks, PetscInt stage, const PetscScalar b[], PetscScalar x[]);

/* b -= (the matrix of one block) x, on that block's part of both arrays, all of which it must show. */
void SetkaBlocksSubtract(const SetkaBlocks *blocks, PetscInt block, const PetscScalar x[], PetscScalar b[]);

/* Collective. One line: the method, and how many matrices were factored. */
PetscErrorCode SetkaBlocksView(const SetkaBlocks *blocks, const char title[], PetscViewer viewer);

/* Dense solutions for sparse right-hand sides, likewise shared between equal problems. */
typedef struct {
  SetkaCatalogue loads;
  PetscScalar  **solutions;
} SetkaResponses;

PetscErrorCode SetkaResponsesCreate(PetscInt capacity, SetkaResponses *responses);
PetscErrorCode SetkaResponsesReset(SetkaResponses *responses);

/* Each row of loads is a right-hand side. solution has a column for each, over all rows of the block. */
PetscErrorCode SetkaBlocksRespond(const SetkaBlocks *blocks, PetscInt block, const SetkaTable *loads,
                                  SetkaResponses *responses, const PetscScalar **solution);
