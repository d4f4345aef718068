/* The polynomial that smooths a level: its degree and its roots. */
#include "multilevel/stencil/chain.h"

#define HIGHEST_DEGREE 16
#define STRONG_DEGREE  6
#define HIGH_CONTRAST  500

/* With D the inverse of twice the diagonal, this is Jacobi with 0.8. Chebyshev's steps would amplify convected modes. */
#define NONSYMMETRIC_STEP 1.6

/*
  The spectrum of D A leaves the real axis by at most half the largest skew. Chebyshev's polynomial stays below 1 on an
  ellipse whose lesser half-axis is 1.55 / degree, and still damps well within three quarters of that.
*/
static PetscBool BearsChebyshev(const SetkaStencilLevel *level, double degree)
{
  return (PetscBool)(level->A.stencil.symmetric || (!level->smoother.lines && level->skew.most * degree <= 2.3));
}

/*
  Chebyshev's polynomial on [reach / degree^2, 1]. The roots come in Leja's order, so no partial product is large. A long
  polynomial on an isotropic level does best with a narrower interval, on which it damps more. 
*/
static void Chebyshev(SetkaPolynomial *p, const SetkaStencilLevel *level)
{
  const double reach = p->degree < STRONG_DEGREE || level->smoother.anisotropy > 2 ? 2.4 : 3.3;
  const double lower = PetscMin(reach / (double)(p->degree * p->degree), 0.25);
  double      *root  = p->omega;

  for (PetscInt s = 0; s < p->degree; s++)
    root[s] = (1 + lower) / 2 + (1 - lower) / 2 * cos(M_PI * ((double)s + 0.5) / (double)p->degree);
  for (PetscInt s = 1; s < p->degree; s++) {
    double best = -1;

    for (PetscInt c = s; c < p->degree; c++) {
      const double candidate = root[c];
      double       distance  = 1;

      for (PetscInt before = 0; before < s; before++) distance *= 4 * fabs(candidate - root[before]);
      if (distance > best) best = distance, root[c] = root[s], root[s] = candidate;
    }
  }
  for (PetscInt s = 0; s < p->degree; s++) p->omega[s] = 1 / root[s];
}

/*
  A sweep adds the rounding error of x times its step. After the coarse correction x is large and smooth,
  so the long steps come first, and the short ones damp their noise. A long polynomial would grow too much on the way.
*/
#define LONGEST_SORTED 8

static int LongerFirst(const void *a, const void *b)
{
  return (*(const double *)a < *(const double *)b) - (*(const double *)a > *(const double *)b);
}

/* Convection makes coarse levels too diffusive, and they blur inclusions of high contrast. A W-cycle mends both. */
PetscBool SetkaNeedsWCycle(const SetkaSystem *system)
{
  return (PetscBool)(!system->form.symmetric || system->contrast > HIGH_CONTRAST);
}

/*
  An iteration of the Krylov method costs as much as some twenty sweeps, so sweeps pay for as long as they, and not the
  interpolation, limit the rate. That ends sooner where one direction is coarsened, with a wide stencil on the finest level,
  and with a W-cycle below it.
*/
static PetscInt ChooseDegree(const SetkaSystem *system, const SetkaStencilLevel *level)
{
  const PetscBool symmetric = system->form.symmetric, twice = SetkaNeedsWCycle(system);
  const PetscBool small =
      (PetscBool)(symmetric && 10 * SetkaLayoutNodes(level->layout) <= SetkaLayoutNodes(&system->layout));
  const int coarsened =
      (int)SetkaIsCoarsened(level, 0) + (int)SetkaIsCoarsened(level, 1) + (int)SetkaIsCoarsened(level, 2);
  const double growth = pow(fmax(level->smoother.anisotropy / 2, 1), symmetric ? 0.2 : 0.4);
  double       degree;

  if (level->smoother.lines) degree = SetkaDimensions(level->layout) * growth;
  else if (symmetric && coarsened == 1 && level->smoother.anisotropy <= 2) degree = level->base.depth ? 5 : 4;
  else if (!symmetric && BearsChebyshev(level, 4 * growth)) degree = 4 * growth;
  else if (!level->base.depth) degree = fmax(4 * growth, level->A.stencil.shape & ~SETKA_STAR_3D ? 4 : STRONG_DEGREE);
  else if (twice) degree = fmax((small ? 5 : 3) * growth, symmetric ? 5 : 4);
  else degree = fmax((small ? 7 : 3) * growth, STRONG_DEGREE);
  return (PetscInt)fmin(round(degree), HIGHEST_DEGREE);
}

PetscErrorCode SetkaStencilChooseSmoother(SetkaSystem *system, SetkaStencilLevel *level, const SetkaOptions *options)
{
  PetscFunctionBegin;
  for (int after = 0; after < 2; after++) {
    SetkaPolynomial *const p = &level->smoother.polynomial[after];

    p->degree = options->sweeps[after] >= 0 ? options->sweeps[after] : ChooseDegree(system, level);
    PetscCall(SetkaArenaAlloc(&system->arena, (size_t)p->degree, sizeof(double), &p->omega));
    p->chebyshev = BearsChebyshev(level, (double)p->degree);
    if (p->chebyshev && p->degree) Chebyshev(p, level);
    else
      for (PetscInt s = 0; s < p->degree; s++) p->omega[s] = NONSYMMETRIC_STEP;
    if (after && !level->smoother.lines && p->degree <= LONGEST_SORTED)
      qsort(p->omega, (size_t)p->degree, sizeof *p->omega, LongerFirst);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
