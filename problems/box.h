/*
  Scalar model problems on a box grid, -div(k grad u) + v . grad u + c u = f, assembled as an application would.
  The matrix and the right-hand side do not depend on the number of ranks.

    Box       box;
    BoxResult result;
    BoxFromString("-grid 30,42 -problem jump -bc PD", &box);
    BoxSolveOnce(comm, &box, &result);

  Each member of Box names the option that sets it.
*/
#pragma once

#include <petscdmda.h>
#include "src/sys/compat.h"

typedef enum {
  BOX_POISSON, /* k = 1 */
  BOX_SMOOTH,  /* k is the exponential of a sum of sines */
  BOX_JUMP,    /* a chequerboard of k = 1 and 1e4, five fields a side */
  BOX_BUBBLE,  /* k = 1000 in a ball */
  BOX_ROUGH,   /* log k is random from node to node, 1 <= k < 1000 */
  BOX_ANISO,   /* k = 1000 in y only */
  BOX_STRETCH, /* nodes crowd towards the walls; the widths vary 38-fold */
  BOX_MASK,    /* all but a spherical shell is masked */
  BOX_CONVECT  /* k = 1e-3 and a vortex in the x-y plane (in 1D, v = 1), upwinded */
} BoxProblem;

typedef enum {
  BOX_SYMMETRIC, /* identity rows, their columns zeroed */
  BOX_ROWS,      /* identity rows, their columns left in place */
  BOX_PENALTY,   /* 1e30 on the diagonal */
  BOX_ELIMINATED /* the wall nodes lie outside the grid; masked nodes are treated as by BOX_SYMMETRIC */
} BoxDirichlet;

typedef enum {
  BOX_VERTICES, /* finite volumes around the nodes: 3, 5 or 7 points */
  BOX_CELLS,    /* cell-centred finite volumes; a Dirichlet wall is half a cell away and has no rows */
  BOX_ELEMENTS  /* multilinear finite elements, k taken at their centres: 3, 9 or 27 points; no convection */
} BoxScheme;

typedef struct {
  PetscInt  node[3];
  PetscReal x[3]; /* in the unit cube, whatever the cell widths; 0 beyond dim */
} BoxPoint;

typedef struct Box Box;
struct Box {
  PetscInt     dim, n[3];    /* -grid nx[,ny[,nz]]: rows of the matrix per direction; 1 beyond dim */
  BoxProblem   problem;      /* -problem poisson|smooth|jump|bubble|rough|aniso|stretch|mask|convect */
  char         bc[4];        /* -bc XYZ: per direction D (Dirichlet), N (Neumann) or P (periodic) */
  BoxDirichlet dirichlet;    /* -dirichlet symmetric|rows|penalty|eliminated */
  BoxScheme    scheme;       /* -scheme vertices|cells|elements */
  PetscReal    widths[3];    /* -widths hx,hy,hz: mean cell widths; 0 makes that side of the box 1 long */
  PetscReal    scale;        /* -scale s: multiplies all but the Dirichlet rows */
  PetscReal    shift;        /* -shift c */
  PetscBool    per_volume;   /* -per_volume: each free row is divided by its volume */
  PetscBool    solid;        /* -solid: no flux enters a masked node, which is otherwise a Dirichlet node */
  PetscBool    plain;        /* -plain: no DMDA, natural ordering, rows split evenly */
  PetscBool    empty_rank;   /* -empty_rank: as -plain, but the first of several ranks has no rows */
  PetscBool    no_nullspace; /* -no_nullspace: a singular matrix is not given its null space */
  char         format[32];   /* -format aij|baij|sbaij, or another type that AIJ converts to */

  /* If set, these replace the problem's own coefficient and mask. */
  PetscReal (*coefficient)(const Box *box, const BoxPoint *point, PetscInt direction);
  PetscBool (*masked)(const Box *box, const BoxPoint *point);
  void *context;
};

/* What is not given is as in "-grid 65,65 -problem poisson -bc DDD". options = NULL is the global database. */
PetscErrorCode BoxFromOptions(PetscOptions options, Box *box);
PetscErrorCode BoxFromString(const char options[], Box *box);
PetscBool      BoxIsSymmetric(const Box *box);

typedef struct {
  Box       box;
  DM        da; /* NULL if plain */
  Mat       A;
  Vec       b, x;
  PetscBool singular; /* the constant on the free nodes is a null vector; without convection, b is in the range of A */
} BoxSystem;

PetscErrorCode BoxSystemCreate(MPI_Comm comm, const Box *box, BoxSystem *system);
/* Puts new values into A and b, after a change to system->box that keeps the pattern. */
PetscErrorCode BoxSystemAssemble(BoxSystem *system);
PetscErrorCode BoxSystemDestroy(BoxSystem *system);

typedef struct {
  PetscInt           iterations;
  KSPConvergedReason reason;
  PetscReal          residual; /* |b - A x| / |b|, computed afresh */
} BoxResult;

/* CG (BiCGStab if not symmetric), unpreconditioned norm, rtol 1e-8, 200 iterations at most; then KSPSetFromOptions(). */
PetscErrorCode BoxCreateKSP(const BoxSystem *system, KSP *ksp);
/* Solves into system->x. */
PetscErrorCode BoxSolve(const BoxSystem *system, KSP ksp, BoxResult *result);
/* Assembles, solves with the solver of the global options, and frees everything, also after an error of the solver. */
PetscErrorCode BoxSolveOnce(MPI_Comm comm, const Box *box, BoxResult *result);
