/*
  One pass of the line recurrence: an incomplete factorisation M = (T - B) T^-1 (T - A) of a five-point matrix over its
  grid lines. B and A couple a line to the one before and the one after, and T is tridiagonal along each line.

  Arrays hold one line after another. A row reads centre u - lo u[j-1] - up u[j+1] - before u[i-1] - after u[i+1], and
  couplings that would leave the grid are zero.
*/
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
  ptrdiff_t lines, length;
  double   *centre, *lo, *up, *before, *after;
} setka_five_point;

enum { SETKA_RECURRENCE_WORK_LINES = 6 };

/*
  Overwrites centre, lo and up with the factors of T. The order of extrapolation is 1 or 2, and theta weighs it. Returns
  false if a pivot is not finite or lacks the sign of its diagonal entry.
*/
bool setka_recurrence_factor(const setka_five_point *pass, int order, double theta, double *work);

/* v = M^-1 v and v = M^-T v. work holds one line. */
void setka_recurrence_solve(const setka_five_point *pass, double *v, double *work);
void setka_recurrence_solve_transpose(const setka_five_point *pass, double *v, double *work);

/* r = b - A x and r = b - A^T x, for a matrix that is not factored. */
void setka_five_point_residual(const setka_five_point *a, const double *b, const double *x, double *r);
void setka_five_point_residual_transpose(const setka_five_point *a, const double *b, const double *x, double *r);

/* Turns lines of the given length into columns. */
void setka_swap_directions(ptrdiff_t lines, ptrdiff_t length, const double *from, double *to);
