/*
  A level has an operator A, a smoother S, a prolongation P from the next level and a restriction R to it, and keeps a
  right-hand side b and an iterate x. How it stores them is its own affair: the cycle sees whole-level operations only, so
  that a level can fuse each into one pass over memory. Level 0 is the finest.

  Levels come in chains of one kind, within which they reach each other's vectors directly. Into a chain and out of it
  vectors travel as Vec, so a chain of any kind may follow any other. The coarse solver is a chain of one level.
*/
#pragma once

#include "multilevel/core/options.h"

/* What down() and up() do. b' and x' belong to the next level. */
typedef enum {
  SETKA_MULTIPLICATIVE, /* x += S (b - A x);  b' = R (b - A x)    |    x += P x';  x += S (b - A x) */
  SETKA_TRANSFER,       /*                    b' = R (b - A x)    |    x += P x'                    */
  SETKA_ADDITIVE        /*                    b' = R b            |    x  = P x' + S b              */
} SetkaRole;

typedef struct {
  SetkaRole role;
  PetscBool from_zero; /* x has no value yet, and stands for 0 */
  PetscBool transpose; /* of the whole cycle: A^T, with P^T and R^T exchanged, and the two smoothers */
  PetscBool may_round; /* the caller does not need the cycle to be linear to double precision */
} SetkaPass;

typedef struct SetkaLevel SetkaLevel;

/* All are collective. */
typedef struct {
  /* Only on the first level of a chain. Between the two it may hold on to the arrays of b and x. */
  PetscErrorCode (*enter)(SetkaLevel *level, SetkaPass pass, Vec b, Vec x);
  PetscErrorCode (*leave)(SetkaLevel *level, SetkaPass pass, Vec b, Vec x);
  /* A level with no next one solves its equation in down(), and has no up(). */
  PetscErrorCode (*down)(SetkaLevel *level, SetkaPass pass);
  PetscErrorCode (*up)(SetkaLevel *level, SetkaPass pass);
  /* Prints a line, and before it whatever the first level of a chain has to say of all. */
  PetscErrorCode (*view)(const SetkaLevel *level, PetscViewer viewer);
} SetkaLevelOps;

/* The first member of every kind of level. */
struct SetkaLevel {
  const SetkaLevelOps *ops;
  SetkaLevel          *next;
  PetscInt             depth;
  PetscInt             cycle_index;        /* the visits to the next level in a multiplicative cycle */
  Vec                  coarse_b, coarse_x; /* b' and x', only on the last level of a chain */
};

/* What building a chain leaves. The levels and the matrix belong to whoever built them. */
typedef struct {
  SetkaLevel *first, *last; /* NULL if the matrix was not worth a level */
  Mat         rest;         /* AIJ: the operator of the level that must follow */
  PetscReal rounding; /* if that is a scalar one whose row sums are exact, the relative error of its weights; else 0 */
} SetkaChain;
