/*
  Distributed sparse rows in blocks: the form of every operator and prolongation while levels are being made. A node is a
  row or a column of blocks. A rank numbers its own columns from 0, and after them its ghosts: those of other ranks that
  it refers to. An array by columns has the same order. Within a row the entries are in no order, and none repeats.
*/
#pragma once

#include <petscsf.h>
#include "kernel/sparse.h"
#include "multilevel/box/arena.h"

#define SETKA_ALLOC(arena, count, array)        SetkaArenaAlloc(arena, (size_t)(count), sizeof **(array), array)
#define SETKA_ALLOC_ZEROED(arena, count, array) SetkaArenaAllocZeroed(arena, (size_t)(count), sizeof **(array), array)

/* Calls an inline function so that it is compiled for each usual size of block, which is its first argument. */
#define SETKA_INLINE   static inline __attribute__((always_inline))
#define SETKA_UNROLLED _Pragma("GCC unroll 6")
#define SETKA_BY_SIZE(f, n, ...)                                                                                       \
  ((n) == 1   ? f(1, __VA_ARGS__)                                                                                      \
   : (n) == 2 ? f(2, __VA_ARGS__)                                                                                      \
   : (n) == 3 ? f(3, __VA_ARGS__)                                                                                      \
   : (n) == 4 ? f(4, __VA_ARGS__)                                                                                      \
   : (n) == 6 ? f(6, __VA_ARGS__)                                                                                      \
              : f(n, __VA_ARGS__))

#if defined(PETSC_USE_REAL_DOUBLE) && !defined(PETSC_USE_COMPLEX)
  #define SETKA_HAVE_SLICES 1
#else
  #define SETKA_HAVE_SLICES 0
#endif

const setka_sparse_loops *SetkaSparseLoops(setka_isa isa);

typedef struct {
  MPI_Comm     comm;
  int          rows, columns, ghosts; /* nodes, on this rank */
  int          height, width;         /* of a block */
  int         *start, *column;        /* row i has the entries start[i] <= e < start[i + 1] */
  PetscScalar *value;                 /* item (p, q) of entry e is at (e * width + q) * height + p */
  size_t       room;                  /* for so many entries */
  PetscInt     first, total;          /* the global number of column 0, and the columns of all ranks */
  PetscInt    *global;                /* the number of each ghost */
  PetscSF      sf;                    /* from the columns to the ghosts; NULL on one rank */
} SetkaMatrix;

/* How the unknowns of a Mat form nodes. */
typedef struct {
  int  size, count; /* unknowns in a node, and nodes on this rank */
  int *unknown; /* local row of component c of node i at i * size + c, or -1 if it has none; NULL for i * size + c */
  PetscBool any_order; /* the nodes may be renumbered, so that neighbours are close in memory */
} SetkaNodes;

static inline int SetkaNodesUnknown(const SetkaNodes *nodes, int k)
{
  return nodes->unknown ? nodes->unknown[k] : k;
}

/* If the nodes may be in any order and theirs is a bad one, makes a new array to take the place of nodes->unknown. */
PetscErrorCode SetkaNodesRenumber(Mat aij, const SetkaNodes *nodes, SetkaArena *scratch, int **unknown);

/* Allocates the arrays, with start[0] = 0. Room that is not used costs address space only. */
PetscErrorCode SetkaMatrixCreate(MPI_Comm comm, int rows, int height, int width, size_t room, SetkaArena *arena,
                                 SetkaMatrix *M);
/* Makes room for more entries after those in use, which may move column and value. */
PetscErrorCode SetkaMatrixReserve(SetkaMatrix *M, int used, size_t more, SetkaArena *arena);
/* Collective. Sets columns, first and total. */
PetscErrorCode SetkaMatrixSetColumns(SetkaMatrix *M, int columns);
/* The local numbers of global columns, which may repeat; a negative one gives -1. Those that are new become ghosts. */
PetscErrorCode SetkaMatrixLocalise(SetkaMatrix *M, int count, const PetscInt global[], int local[], SetkaArena *arena);
/* Collective, once the entries are there. Drops the ghosts that none refers to, and makes the star forest. */
PetscErrorCode SetkaMatrixConnect(SetkaMatrix *M, SetkaArena *arena);
/* Destroys the star forest. The arrays belong to their arena. */
PetscErrorCode SetkaMatrixReset(SetkaMatrix *M);

static inline PetscInt SetkaMatrixGlobal(const SetkaMatrix *M, int j)
{
  return j < M->columns ? M->first + j : M->global[j - M->columns];
}

/* Collective. MPI_REPLACE copies count items from each root to its leaves; another op combines them into the root. */
PetscErrorCode SetkaSFExchange(PetscSF sf, MPI_Datatype type, int count, MPI_Op op, void *roots, void *leaves);

/* Collective. For an array with count items for each column: fills in the ghosts, or combines them into their owners. */
PetscErrorCode SetkaMatrixShare(const SetkaMatrix *M, MPI_Datatype type, int count, void *array);
PetscErrorCode SetkaMatrixCollect(const SetkaMatrix *M, MPI_Datatype type, int count, MPI_Op op, void *array);

/* Collective. The star forest of M for an array of so many items, in which column j has moved to slot[j]. */
PetscErrorCode SetkaMatrixMoveRoots(const SetkaMatrix *M, PetscInt slots, const int slot[], PetscSF *moved);

/* Collective. Hands the columns of each group of so many ranks to the first of them. They keep their global numbers. */
PetscErrorCode SetkaMatrixGather(SetkaMatrix *M, int group, SetkaArena *arena);

/* The transpose of this rank's scalar rows, with a row for each column and each ghost, and ascending columns. */
PetscErrorCode SetkaMatrixTranspose(const SetkaMatrix *M, SetkaArena *arena, SetkaMatrix *T);

/* Collective. P with a further row for each ghost of A, and perhaps further ghosts. It has no star forest. */
PetscErrorCode SetkaMatrixExtend(const SetkaMatrix *A, const SetkaMatrix *P, SetkaArena *arena, SetkaMatrix *extended);

/* Collective. coarse = P^T A P. Its pattern follows from theirs alone. */
PetscErrorCode SetkaGalerkin(const SetkaMatrix *A, const SetkaMatrix *P, setka_isa isa, SetkaArena *scratch,
                             SetkaArena *arena, SetkaMatrix *coarse);

/*
  Collective. From a square AIJ matrix, whose arrays M may borrow; a component without an unknown gets a row of zeros. From
  any AIJ matrix, as scalars and without its zeros. And back to a new AIJ matrix.
*/
PetscErrorCode SetkaMatrixFromOperator(Mat aij, const SetkaNodes *nodes, SetkaArena *arena, SetkaMatrix *M);
PetscErrorCode SetkaMatrixFromMat(Mat aij, SetkaArena *arena, SetkaMatrix *M);
PetscErrorCode SetkaMatrixToMat(const SetkaMatrix *M, Mat *aij);
