/*
  The ends of the spectrum for symmetric A and B, of which one is definite.

  A Ritz value lies inside the spectrum, and a small residual shows only that some eigenvalue is near it. The Lanczos
  recurrence shows that there is none further out (after van Dorsselaer, Hochstenbach and van der Vorst, "Computing
  probabilistic bounds for extreme eigenvalues of symmetric matrices with the Lanczos method"). Its vectors are
  v_j = p_j(T) v_0, so a left eigenvector w of unit length, with the eigenvalue t, has |p_j(t)| |w . v_0| <= |v_j|. For
  a random v_0 the product w . v_0 is of the order of one, and so there is no eigenvalue where p_j is large.

  These are Euclidean lengths. The energy norms will not do, although the recurrence uses one: in them an eigenvector
  has a share of v_0 that falls with its eigenvalue, so that the smallest are the easiest to miss.

  No basis is stored, and a step costs what a step of CG does. A second run gathers the two Ritz vectors, from which
  SLEPc, with an orthogonal basis and rounding errors of its own, has to arrive at the same ends.
*/
#include "spectrum/slepc.h"

/* The chance that w . v_0 is below this is about as small. An eigenvalue can then be missed, if it is not far out. */
#define UNLUCKY 1e-4

/* The steps of the look at B alone. */
#define STEPS_ALONE 12

#define EPSILON PETSC_MACHINE_EPSILON

typedef struct {
  SetkaProduct   *op;
  SetkaVectorRole role;  /* residuals: T = AB in the inner product of B; solutions: T = BA in that of A */
  PetscReal       sign;  /* of that inner product */
  PetscInt        steps; /* the order of the tridiagonal matrix */
  PetscReal      *alpha, *beta;
  PetscReal      *weight[2], *pivot; /* the eigenvectors of that matrix for the two ends, and room to find them */
  PetscReal       size;              /* of its entries */
  PetscReal       first_norm;        /* of v_0 */
  PetscReal       asymmetry;         /* the most by which the inner product was seen to lack symmetry */
  PetscReal       noise[2];          /* the rounding errors of the ends */
  PetscBool       diagonal;          /* the diagonal of A stands for A */
} Lanczos;

static PetscReal NormOf(const Lanczos *l, PetscInt j)
{
  return j ? l->beta[j - 1] : l->first_norm;
}

/* Whether t lies beyond the Ritz values of so many steps on this side (-1 or 1), where |p(t)| is at least growth. */
static PetscBool IsBeyond(const Lanczos *l, PetscInt steps, PetscReal side, PetscReal t, PetscReal growth)
{
  PetscReal p = 1;

  for (PetscInt j = 0; j < steps; j++) {
    l->pivot[j] = side * (t - l->alpha[j]) - (j ? l->beta[j - 1] * (l->beta[j - 1] / l->pivot[j - 1]) : 0);
    if (!(l->pivot[j] > 0)) return PETSC_FALSE;
    p *= l->pivot[j] / NormOf(l, j);
  }
  return (PetscBool)(p >= growth);
}

/* The nearest such t, by bisection. With no growth it is the extreme Ritz value. */
static PetscReal Frontier(const Lanczos *l, PetscInt steps, PetscReal side, PetscReal growth)
{
  PetscReal inside = l->alpha[0], outside = side * 4 * l->size;

  if (l->size == 0) return 0;
  while (isfinite(outside) && !IsBeyond(l, steps, side, outside, growth)) outside *= 2;
  for (int halving = 0; halving < 64; halving++) {
    const PetscReal middle = (inside + outside) / 2;

    *(IsBeyond(l, steps, side, middle, growth) ? &outside : &inside) = middle;
  }
  return outside;
}

/* The distance from an end that a relative tolerance allows, if rounding does. */
static PetscReal Margin(const Lanczos *l, PetscReal end, PetscReal tol)
{
  return PetscMax(tol * PetscAbsReal(end), EPSILON * l->size);
}

/* From the length of the last vector. Returns whether the ends are within the tolerance. */
static PetscBool Enclose(const Lanczos *l, PetscReal length, PetscReal tol, SetkaFigure end[2])
{
  PetscBool done = PETSC_TRUE;

  for (SetkaFigureName e = SETKA_LEFT; e <= SETKA_RIGHT; e++) {
    const PetscReal ritz = Frontier(l, l->steps, SetkaOutward(e), 0);
    const PetscReal far  = Frontier(l, l->steps, SetkaOutward(e), length / UNLUCKY);

    end[e] = (SetkaFigure){.value = ritz, .low = PetscMin(ritz, far), .high = PetscMax(ritz, far)};
    if (PetscAbsReal(far - ritz) > Margin(l, ritz, tol)) done = PETSC_FALSE;
  }
  return done;
}

/* The square of the norm of v, with the image of v that gives it. */
static PetscErrorCode Energy(Lanczos *l, Vec v, Vec image, PetscReal *energy)
{
  PetscFunctionBegin;
  PetscCall(SetkaProductMap(l->op, l->role, v, image));
  PetscCall(VecDotRealPart(v, image, energy));
  if (!isfinite(*energy)) l->op->not_finite = PETSC_TRUE;
  if (l->sign == 0) l->sign = *energy < 0 ? -1 : 1;
  *energy *= l->sign;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The work vectors. v_j and its image are not normalised, which saves two passes. */
#define V(l, j)     ((l)->op->work[(j) % 2])
#define IMAGE(l, j) ((l)->op->work[2 + (j) % 2])
#define PRODUCT(l)  ((l)->op->work[4])
#define RITZ(l, e)  ((l)->op->work[5 + (e)])

static PetscErrorCode Start(Lanczos *l, PetscReal *energy)
{
  PetscFunctionBegin;
  PetscCall(SetkaScaledRandom(l->op, l->role, 12, V(l, 0)));
  PetscCall(VecZeroEntries(V(l, 1)));
  PetscCall(Energy(l, V(l, 0), IMAGE(l, 0), energy));
  l->first_norm = PetscSqrtReal(PetscAbsReal(*energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From v_j to v_(j+1), and its energy. */
static PetscErrorCode Step(Lanczos *l, PetscInt j, PetscReal *energy)
{
  const PetscReal norm = NormOf(l, j);
  PetscScalar     forth, back;

  PetscFunctionBegin;
  if (l->diagonal) {
    PetscCall(VecPointwiseMult(PRODUCT(l), IMAGE(l, j), l->op->scale));
    PetscCall(VecPointwiseMult(PRODUCT(l), PRODUCT(l), l->op->scale));
  } else PetscCall(SetkaProductMap(l->op, SetkaDualRole(l->role), IMAGE(l, j), PRODUCT(l)));
  PetscCall(VecDot(PRODUCT(l), IMAGE(l, j), &forth));
  l->alpha[j] = l->sign * PetscRealPart(forth) / norm / norm;
  PetscCall(
      VecAXPBYPCZ(V(l, j + 1), 1 / norm, -l->alpha[j] / norm, j ? -norm / NormOf(l, j - 1) : 0, PRODUCT(l), V(l, j)));
  PetscCall(SetkaProductDeflate(l->op, V(l, j + 1)));
  PetscCall(Energy(l, V(l, j + 1), IMAGE(l, j + 1), energy));
  l->beta[j] = PetscSqrtReal(PetscAbsReal(*energy));
  l->size    = PetscMax(l->size, PetscMax(PetscAbsReal(l->alpha[j]), l->beta[j]));
  PetscCall(VecDot(V(l, j + 1), IMAGE(l, j), &forth));
  PetscCall(VecDot(IMAGE(l, j + 1), V(l, j), &back));
  if (l->beta[j] > 0) l->asymmetry = PetscMax(l->asymmetry, PetscAbsScalar(forth - back) / norm / l->beta[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Encloses the ends, unless a vector shows that the inner product is of another kind than definite. */
static PetscErrorCode Run(Lanczos *l, SetkaEffort effort, SetkaFigure end[2], SetkaOperatorKind *kind)
{
  PetscReal energy, length;

  PetscFunctionBegin;
  PetscCall(Start(l, &energy));
  *kind = energy > 0 ? SETKA_DEFINITE : SETKA_SINGULAR;
  for (PetscInt next_look = 0; *kind == SETKA_DEFINITE && l->steps < effort.max_it && !l->op->not_finite;) {
    PetscCall(Step(l, l->steps++, &energy));
    if (l->op->not_finite || (energy > 0 && l->steps < next_look)) continue;
    next_look = PetscMin(l->steps + 1 + l->steps / 16, effort.max_it);
    PetscCall(SetkaScaledNorm(l->op, l->role, V(l, l->steps), &length));
    if (energy >= 0 && Enclose(l, length, effort.tol / 2, end)) break;
    /* Scaled to a unit diagonal of A, B is of the size of the eigenvalues. */
    if (PetscAbsReal(energy) <= 4 * EPSILON * (l->role == SETKA_RESIDUAL ? l->size : 1) * length * length)
      *kind = SETKA_SINGULAR;
    else if (energy < 0) *kind = SETKA_INDEFINITE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A B that is close to the inverse of an indefinite A is indefinite too, but BA need not show it: the directions of
  either sign have the same eigenvalues. With the diagonal in the place of A they are far apart, and a few steps tell.
*/
static PetscErrorCode LookAtBAlone(Lanczos l, SetkaOperatorKind *kind)
{
  PetscReal energy, length;

  PetscFunctionBegin;
  l.role = SETKA_RESIDUAL, l.diagonal = PETSC_TRUE;
  PetscCall(Start(&l, &energy));
  while (energy > 0 && l.steps < STEPS_ALONE) PetscCall(Step(&l, l.steps++, &energy));
  PetscCall(SetkaScaledNorm(l.op, l.role, V(&l, l.steps), &length));
  if (energy < -64 * FLT_EPSILON * l.size * length * length) *kind = SETKA_INDEFINITE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fewest steps that bring an end within the tolerance of where it is now. */
static PetscInt StepsNeeded(const Lanczos *l, PetscReal side, PetscReal end, PetscReal tol)
{
  PetscInt steps = 1;

  /* The pivots fail at the first step that has a Ritz value further out. */
  (void)IsBeyond(l, l->steps, side, end - side * Margin(l, end, tol), 0);
  while (steps < l->steps && l->pivot[steps - 1] > 0) steps++;
  return steps;
}

/* The extreme eigenvector of the tridiagonal matrix of so many steps, by inverse iteration. */
static void FindWeights(const Lanczos *l, PetscInt steps, PetscReal side, PetscReal s[])
{
  const PetscReal *const pivot = l->pivot;

  (void)IsBeyond(l, steps, side, Frontier(l, steps, side, 0) + side * EPSILON * l->size, 0);
  for (PetscInt j = 0; j < steps; j++) s[j] = j == 0;
  for (int iteration = 0; iteration < 4 && steps > 1; iteration++) {
    PetscReal largest = 0;

    for (PetscInt j = 1; j < steps; j++) s[j] += side * l->beta[j - 1] / pivot[j - 1] * s[j - 1];
    for (PetscInt j = steps - 1; j >= 0; j--) {
      s[j]    = (s[j] + (j + 1 < steps ? side * l->beta[j] * s[j + 1] : 0)) / pivot[j];
      largest = PetscMax(largest, PetscAbsReal(s[j]));
    }
    for (PetscInt j = 0; j < steps; j++) s[j] /= largest;
  }
}

static PetscErrorCode GatherRitzVectors(Lanczos *l, const SetkaFigure end[2], PetscReal tol)
{
  PetscInt  steps[2];
  PetscReal energy;

  PetscFunctionBegin;
  for (SetkaFigureName e = SETKA_LEFT; e <= SETKA_RIGHT; e++) {
    steps[e] = StepsNeeded(l, SetkaOutward(e), end[e].value, tol);
    FindWeights(l, steps[e], SetkaOutward(e), l->weight[e]);
    PetscCall(VecZeroEntries(RITZ(l, e)));
  }
  PetscCall(Start(l, &energy));
  for (PetscInt j = 0; j < PetscMax(steps[0], steps[1]); j++) {
    if (j) PetscCall(Step(l, j - 1, &energy));
    for (int e = 0; e < 2; e++)
      if (j < steps[e]) PetscCall(VecAXPY(RITZ(l, e), l->weight[e][j] / NormOf(l, j), V(l, j)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error of an eigenvalue that comes from rounding the entries of A. It is large where a product with A cancels. */
static PetscErrorCode Sensitivity(Lanczos *l, Vec ritz, PetscReal value, PetscReal *error)
{
  const PetscBool solution = (PetscBool)(l->role == SETKA_SOLUTION);
  PetscReal       energy, length;

  PetscFunctionBegin;
  PetscCall(Energy(l, ritz, PRODUCT(l), &energy));
  PetscCall(SetkaScaledNorm(l->op, SETKA_SOLUTION, solution ? ritz : PRODUCT(l), &length));
  *error = energy > 0 ? EPSILON * length * (length / energy) * (solution ? PetscAbsReal(value) : 1) : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Widens the range of an end by the rounding errors, and to take in the value that SLEPc finds. */
static PetscErrorCode Confirm(Lanczos *l, SetkaFigureName e, PetscReal tol, SetkaFigure *end, SetkaOperatorKind *kind)
{
  const PetscReal side        = SetkaOutward(e);
  SetkaSearch     search      = {.op = l->op, .name = e, .start = RITZ(l, e), .role = l->role, .sign = l->sign};
  PetscReal       sensitivity = 0, noise;

  PetscFunctionBegin;
  search.basis = 4, search.effort = (SetkaEffort){tol, 32}; /* it starts close to the answer */
  search.least  = PetscMax(l->size, PETSC_REAL_MIN);
  search.inside = l->alpha[0];
  search.shift  = end->value - side * (l->size > 0 ? l->size : 1);
  PetscCall(Sensitivity(l, search.start, end->value, &sensitivity));
  search.re = side * INFINITY;
  if (isfinite(sensitivity)) PetscCall(SetkaSlepcSearch(&search));
  if (search.indefinite) *kind = SETKA_INDEFINITE;
  noise         = sensitivity + EPSILON * l->size + l->asymmetry * (PetscAbsReal(end->value) + l->size / 4);
  l->noise[e]   = noise;
  end->rounding = 16 * noise;
  end->low      = PetscMin(end->low, search.re) - noise;
  end->high     = PetscMax(end->high, search.re) + noise;
  if (isfinite(search.re) && side * (search.re - end->value) > 0) end->value = search.re;
  /* The set-up of B rounds as badly as A is conditioned, of which the energy of a random residual gives an idea. */
  if (l->role == SETKA_RESIDUAL && l->size > 0)
    end->rounding += 4 * l->first_norm * PetscSqrtReal(EPSILON / l->size) * PetscAbsReal(end->value);
  if (side * end->value > 0 && end->low <= 0 && end->high >= 0) end->value = 0; /* its sign is one of rounding */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With one factor definite, the signs of the eigenvalues are those of the other. */
static SetkaOperatorKind KindOfOtherFactor(const SetkaFigure end[2], const PetscReal noise[2])
{
  /* From the values that are certainly reached. */
  const PetscReal left = end[SETKA_LEFT].high, right = end[SETKA_RIGHT].low;

  if (left < -noise[SETKA_LEFT] * 16 && right > noise[SETKA_RIGHT] * 16) return SETKA_INDEFINITE;
  return end[SETKA_LEFT].value > 2 * noise[SETKA_LEFT] || end[SETKA_RIGHT].value < -2 * noise[SETKA_RIGHT]
             ? SETKA_DEFINITE
             : SETKA_SINGULAR;
}

/* In the inner product of B if that is definite, as it sees the null vectors of A; else in that of A. */
static PetscErrorCode Classify(const Lanczos *blank, SetkaEffort effort, SetkaSpectrum *s, SetkaFigure end[2],
                               PetscBool *found)
{
  SetkaOperatorKind *const kind[2] = {&s->B, &s->A};

  PetscFunctionBegin;
  PetscCall(LookAtBAlone(*blank, &s->B));
  for (int i = s->B == SETKA_INDEFINITE; i < 2 && !*found; i++) {
    Lanczos l = *blank;

    l.role = i ? SETKA_SOLUTION : SETKA_RESIDUAL;
    PetscCall(Run(&l, effort, end, kind[i]));
    if (l.op->not_finite) break;
    if (*kind[i] != SETKA_DEFINITE) continue;
    PetscCall(GatherRitzVectors(&l, end, effort.tol / 16));
    for (SetkaFigureName e = SETKA_LEFT; e <= SETKA_RIGHT; e++) PetscCall(Confirm(&l, e, effort.tol, &end[e], kind[i]));
    const SetkaOperatorKind other = KindOfOtherFactor(end, l.noise);

    /* Eigenvalues of one sign with an indefinite B: then A is indefinite too, although the recurrence did not see it. */
    if (*kind[1 - i] == SETKA_INDEFINITE && other == SETKA_DEFINITE) *kind[i] = SETKA_INDEFINITE;
    *found = (PetscBool)(*kind[i] == SETKA_DEFINITE);
    if (*found) *kind[1 - i] = other;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLanczosFigures(SetkaProduct *op, SetkaEffort effort, SetkaSpectrum *spectrum, SetkaFigure figure[],
                                   PetscBool *found)
{
  const SetkaFigure *const left = &figure[SETKA_LEFT], *const right = &figure[SETKA_RIGHT];
  const PetscInt n = PetscMax(effort.max_it, STEPS_ALONE);
  Lanczos        l = {.op = op};
  PetscErrorCode code;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  PetscCall(PetscMalloc5(n, &l.alpha, n, &l.beta, n, &l.pivot, n, &l.weight[0], n, &l.weight[1]));
  code = Classify(&l, effort, spectrum, figure, found);
  PetscCall(PetscFree5(l.alpha, l.beta, l.pivot, l.weight[0], l.weight[1]));
  PetscCall(code);
  figure[SETKA_IMAG]   = (SetkaFigure){0};
  figure[SETKA_RADIUS] = (SetkaFigure){.value    = PetscMax(1 - left->value, right->value - 1),
                                       .low      = PetscMax(1 - left->high, right->low - 1),
                                       .high     = PetscMax(1 - left->low, right->high - 1),
                                       .rounding = PetscMax(left->rounding, right->rounding)};
  PetscFunctionReturn(PETSC_SUCCESS);
}
