/*
  A symmetric operator has a constant stencil if its weights are w_ij = c g_i g_j, with a diagonal scaling g and one
  constant c for each kind of step. Constant coefficients give one, whatever the mask; so does a smooth scalar
  coefficient, to second order in the mesh width (Concus and Golub, "Use of fast direct methods for the efficient
  numerical solution of nonseparable elliptic equations"). For y = g x the equation A x = b becomes

    v_i y_i - sum over the neighbours j of c y_j = b_i / g_i,

  and a sweep loads no weights. The diagonal is kept as the inverse diagonal D = 1 / (v + the sum of all |c|). Where
  there is no unknown, g, D and y are 0.

  Unlike the difference form this rounds the row sums. That is harmless in a sweep, and in a residual that follows sweeps
  from zero, since neither holds a smooth part that is much larger than the right-hand side.
*/
#pragma once

#include <math.h>
#include "kernel/stencil.h"

typedef struct {
  const setka_box *box;
  uint32_t         shape;
  size_t           real_size;                     /* bytes of a number in the two tables; the fields may be wider */
  double           weight[SETKA_STEP_KINDS];      /* c by kind; that of the centre is the sum of all |c| */
  char *const *scaling, *const *inverse_diagonal; /* by line */
  const char *zeros;                              /* the scaling of a line with no unknowns, which no loop touches */
} setka_constant;

/* The sum of the constants towards one side of a direction. */
static inline double setka_constant_strength(const setka_constant *U, int d)
{
  double strength = 0;

  for (int slot = 0; slot < SETKA_SLOTS; slot++)
    strength += setka_step(slot, d) > 0 ? U->weight[setka_step_kind(slot)] : 0;
  return strength;
}

/* The least of them, among the directions that couple. */
static inline double setka_constant_weakest(const setka_constant *U)
{
  double weakest = U->weight[0];

  for (int d = 0; d < 3; d++)
    if (setka_constant_strength(U, d) != 0) weakest = fmin(weakest, fabs(setka_constant_strength(U, d)));
  return weakest;
}

/* Whether some constant is negative enough to matter. */
static inline bool setka_constant_cancels(const setka_constant *U)
{
  bool cancels = false;

  for (int kind = 1; kind < SETKA_STEP_KINDS; kind++) cancels |= U->weight[kind] < -setka_constant_weakest(U) / 64;
  return cancels;
}

/* By kind of step, the errors in c that make a node a misfit, and those that rule the form out. */
typedef struct {
  double small[SETKA_STEP_KINDS], large[SETKA_STEP_KINDS];
} setka_allowance;

/* Of the own nodes of a line. A node that lacks both neighbours in some direction is a misfit too. */
typedef struct {
  ptrdiff_t unknowns, misfits;
  bool      ruled_out;
} setka_fit;

typedef enum {
  SETKA_FIRST_SWEEP, /* b /= g, and out = omega D b */
  SETKA_SWEEP,       /* out = y + omega D (the residual of y) */
  SETKA_LAST_SWEEP,  /* the same, divided by g */
  SETKA_RESIDUAL     /* out = g (the residual of y), which is that of x */
} setka_constant_job;

typedef struct {
  /* The scaling of a line of these rows, on to the end of a vector. */
  void (*scaling)(const setka_constant *U, const setka_rows *rows, void *out);
  /* The inverse diagonal of a line, given the scaling round it. */
  setka_fit (*fit)(const setka_constant *U, const setka_allowance *allowance, const setka_rows *rows,
                   const void *const scaling[9], void *out);

  /* On the lines first <= line < last of whole fields . */
  void (*run)(const setka_constant *U, setka_constant_job job, double omega, ptrdiff_t first, ptrdiff_t last, void *b,
              const void *y, void *out);
} setka_constant_loops;

SETKA_DECLARE_VARIANTS(constant)
