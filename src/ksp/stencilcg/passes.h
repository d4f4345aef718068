/*
  The vector work of a Krylov method on the nodes that are not decoupled, as a few fused passes. The fields, in double
  precision, hold unit times the residual and what follows from it. The solution stays in PETSc's vector. A step has the
  precision of the cycle, which loses nothing: the solution and the residual take the same step, and its product is exact.
*/
#pragma once

#include "multilevel/stencil/chain.h"

typedef enum { FIELD_R, FIELD_Q, FIELD_P, FIELD_V, FIELD_SHADOW, FIELDS } Field;

/* Starts as zero. Only its pages outlast a solve. */
typedef struct {
  SetkaArena         arena;
  SetkaStencilChain *chain;
  size_t             real_size;     /* of the cycle's vectors */
  double            *field[FIELDS]; /* CG has only the first */
  char              *direction;     /* of CG */
  SetkaValues        x;
  Vec                solution;

  double unit;
  double load; /* the cycle works on this power of two times a field */
} Passes;

/* What the decoupled rows add to the squares of the first norms. */
typedef struct {
  double preconditioned, natural, unpreconditioned;
} DecoupledNorms;

/* Collective, like all below. Solves the decoupled rows into the zero vector x, and puts what remains of b into FIELD_R. */
PetscErrorCode PassesStart(SetkaStencilChain *chain, Vec b, Vec x, Passes *passes, DecoupledNorms *decoupled,
                           PetscBool *finite);

/* Brings the solution vector up to date. */
PetscErrorCode PassesFlush(Passes *passes);

/* Makes a field of about this norm the right-hand side of the next cycle. Unless it is NULL, sum gets its square. */
PetscErrorCode PassesLoad(Passes *passes, Field field, double norm, double *sum);

/* z = B (what was loaded). If sums is not NULL it gets (what was loaded, z), and with_norm also (z, z). */
PetscErrorCode PassesCycle(const Passes *passes, PetscBool with_norm, double sums[2]);

/* For CG: direction = a z + b direction. energy gets its square in the norm of A, as the cycle has rounded that. */
PetscErrorCode PassesUpdateDirection(Passes *passes, double a, double b, double *energy);

/*
  x += alpha direction and FIELD_R -= alpha A direction, which is loaded. norm is that of the old residual; sum gets (r,
  r).
*/
PetscErrorCode PassesStep(Passes *passes, double alpha, double norm, double *sum);

/* For BiCGStab: out = A z. sums gets the products of out with count fields. */
PetscErrorCode PassesProduct(const Passes *passes, Field out, int count, const Field with[], double sums[]);

/*
  x += alpha z and FIELD_R -= alpha product. If norm > 0, that of the old residual, the new one is also loaded. sums gets
  (r, r) and (r, FIELD_SHADOW).
*/
PetscErrorCode PassesAdvance(Passes *passes, double alpha, Field product, double norm, double sums[2]);

/* out = a FIELD_R + b out + c other, where b = 0 does not read out, and a = 0 needs b = 1. sum gets (out, out). */
PetscErrorCode PassesCombine(const Passes *passes, double a, double b, Field out, double c, Field other, double *sum);
