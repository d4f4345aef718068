/*
  An enclosure of the spectrum of BA, for symmetric A and B of which one is definite.

  A small Ritz residual shows only that some eigenvalue is near, not that it is the last of a cluster. The unrestarted
  Lanczos recurrence shows more. Its Ritz values lie inside the spectrum; and with its orthonormal polynomials p_j, the
  share of the start vector on an eigenvalue t is at most 1 / sum p_j(t)^2. Where that is far less than a random vector
  gives to each eigenvalue, there is none (after van Dorsselaer, Hochstenbach and van der Vorst, "Computing
  probabilistic bounds for extreme eigenvalues of symmetric matrices with the Lanczos method"). No basis is stored, so a
  step costs what a step of CG does.
*/
#include "spectrum/product.h"

/* An eigenvalue can be missed if its share is this much below the mean, which happens about once in a hundred. */
#define UNLUCKY_SHARE 1e-4

/* Relative to the other end, an eigenvalue below this is zero to working precision. */
#define ZERO_LEVEL (64 * PETSC_MACHINE_EPSILON)

typedef struct {
  SetkaProduct   *op;
  SetkaVectorRole role;  /* solutions: BA in the inner product of A; residuals: AB in that of B */
  PetscReal       sign;  /* of that inner product */
  PetscInt        steps; /* the order of the tridiagonal matrix */
  PetscReal      *alpha, *beta;
  PetscReal       size;      /* of its entries */
  PetscReal       asymmetry; /* the most by which they were seen to differ from their mirror images */
  PetscReal       end[2], accuracy;
} Lanczos;

/* Whether t lies beyond all Ritz values on this side (-1 or 1), with sum p_j(t)^2 of at least growth. */
static PetscBool IsBeyond(const Lanczos *l, PetscReal side, PetscReal t, PetscReal growth)
{
  PetscReal ratio = 1, p = 1, sum = 1;

  for (PetscInt j = 0; j < l->steps; j++) {
    const PetscReal pivot = side * (t - l->alpha[j]) - (j ? l->beta[j - 1] / ratio : 0);

    if (pivot <= 0) return PETSC_FALSE;
    if (l->beta[j] == 0) return PETSC_TRUE;
    ratio = pivot / l->beta[j];
    if (sum < growth) p *= ratio, sum += p * p;
  }
  return (PetscBool)(sum >= growth);
}

/* The nearest such t, by bisection. With no growth it is the extreme Ritz value. */
static PetscReal Frontier(const Lanczos *l, PetscReal side, PetscReal growth)
{
  PetscReal inside = l->alpha[0], outside = side * 4 * l->size;

  if (l->size == 0 || (l->steps == 1 && (growth == 0 || l->beta[0] == 0))) return inside;
  while (!IsBeyond(l, side, outside, growth)) outside *= 2;
  for (int halving = 0; halving < 64; halving++) {
    const PetscReal middle = (inside + outside) / 2;

    *(IsBeyond(l, side, middle, growth) ? &outside : &inside) = middle;
  }
  return outside;
}

static void Enclose(Lanczos *l)
{
  PetscReal largest;

  for (int e = 0; e < 2; e++) l->end[e] = Frontier(l, 2 * e - 1, 0);
  largest     = PetscMax(PetscAbsReal(l->end[0]), PetscAbsReal(l->end[1]));
  l->accuracy = largest > 0 || l->size == 0 ? 0 : 1;
  for (int e = 0; e < 2 && largest > 0; e++) {
    /* In the energy norm, a random vector gives less to the small eigenvalues. */
    const PetscReal magnitude = PetscMax(PetscAbsReal(l->end[e]), ZERO_LEVEL * largest);
    const PetscReal share     = UNLUCKY_SHARE / (PetscReal)l->op->rows * magnitude / largest;
    const PetscReal gap       = PetscAbsReal(Frontier(l, 2 * e - 1, 1 / share) - l->end[e]);

    if (magnitude > ZERO_LEVEL * largest || gap > magnitude) l->accuracy = PetscMax(l->accuracy, gap / magnitude);
  }
}

/* Applies A to a solution, or B to a residual. */
static PetscErrorCode Map(SetkaProduct *op, SetkaVectorRole role, Vec from, Vec to)
{
  PetscFunctionBegin;
  if (role == SETKA_SOLUTION) PetscCall(MatMult(op->A, from, to));
  else PetscCall(SetkaProductApplyB(op, from, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SetkaVectorRole Dual(SetkaVectorRole role)
{
  return role == SETKA_SOLUTION ? SETKA_RESIDUAL : SETKA_SOLUTION;
}

/* The square of the norm of v, with the image of v that gives it. */
static PetscErrorCode Energy(Lanczos *l, Vec v, Vec image, PetscReal *energy)
{
  PetscFunctionBegin;
  PetscCall(Map(l->op, l->role, v, image));
  PetscCall(VecDotRealPart(v, image, energy));
  PetscCheck(isfinite(*energy), l->op->comm, PETSC_ERR_FP, SETKA_NAN_FROM_PC);
  if (l->sign == 0) l->sign = *energy < 0 ? -1 : 1;
  *energy *= l->sign;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A random vector has little energy in smooth modes, and its image under a good B little in rough ones: add the two. */
static PetscErrorCode Start(Lanczos *l, Vec v, Vec other, Vec image)
{
  PetscReal energy[2];

  PetscFunctionBegin;
  PetscCall(SetkaScaledRandom(l->op, Dual(l->role), 11, image));
  PetscCall(Map(l->op, Dual(l->role), image, other));
  PetscCall(SetkaScaledRandom(l->op, l->role, 12, v));
  PetscCall(Energy(l, v, image, &energy[0]));
  PetscCall(Energy(l, other, image, &energy[1]));
  if (energy[0] > 0 && energy[1] > 0) PetscCall(VecAXPY(v, PetscSqrtReal(energy[0]) / PetscSqrtReal(energy[1]), other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The vectors are not normalised, which saves two passes: v and previous come with their norms.
  On return previous holds the next vector, at the scale of a normalised v.
*/
static PetscErrorCode Step(Lanczos *l, Vec v, PetscReal norm, Vec image, Vec previous, PetscReal previous_norm,
                           Vec previous_image)
{
  const Vec       product   = l->op->work[4];
  const Vec       images[2] = {image, previous_image};
  const PetscInt  j         = l->steps++;
  const PetscReal beta      = j ? l->beta[j - 1] : 0;
  PetscScalar     dots[2];

  PetscFunctionBegin;
  PetscCall(Map(l->op, Dual(l->role), image, product));
  PetscCall(VecMDot(product, j ? 2 : 1, images, dots));
  l->alpha[j] = l->sign * PetscRealPart(dots[0]) / norm / norm;
  l->size     = PetscMax(l->size, PetscAbsReal(l->alpha[j]));
  if (j) l->asymmetry = PetscMax(l->asymmetry, PetscAbsScalar(l->sign * dots[1] / norm / previous_norm - beta));
  PetscCall(VecAXPBYPCZ(previous, 1 / norm, -l->alpha[j] / norm, -beta / previous_norm, product, v));
  PetscCall(SetkaProductDeflate(l->op, previous));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the energy of v is so small that it consists of the rounding errors of the product with A. */
static PetscErrorCode IsNullVector(const Lanczos *l, Vec v, PetscReal energy, PetscBool *null)
{
  PetscReal length = 0;

  PetscFunctionBegin;
  if (l->role == SETKA_SOLUTION) PetscCall(SetkaScaledNorm(l->op, l->role, v, &length));
  *null = (PetscBool)(energy <= PETSC_MACHINE_EPSILON * length * length);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stops with definite false when a vector shows that the inner product is none. */
static PetscErrorCode Run(Lanczos *l, SetkaEffort effort, PetscBool *definite)
{
  const Vec *const v = l->op->work, *const image = l->op->work + 2;
  PetscReal norm[2] = {1, 1}, energy;
  PetscBool null    = PETSC_FALSE;

  PetscFunctionBegin;
  *definite = PETSC_FALSE;
  PetscCall(Start(l, v[0], v[1], image[0]));
  PetscCall(Energy(l, v[0], image[0], &energy));
  if (energy <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  norm[0] = PetscSqrtReal(energy);
  for (PetscInt j = 0, next_look = 0; j < effort.max_it; j++) {
    const int now = (int)(j % 2), next = 1 - now;

    PetscCall(Step(l, v[now], norm[now], image[now], v[next], norm[next], image[next]));
    PetscCall(Energy(l, v[next], image[next], &energy));
    norm[next] = PetscSqrtReal(PetscAbsReal(energy));
    l->beta[j] = norm[next] > ZERO_LEVEL * l->size ? norm[next] : 0;
    l->size    = PetscMax(l->size, l->beta[j]);
    if (l->beta[j] > 0 && energy < 0) PetscFunctionReturn(PETSC_SUCCESS);
    if (l->beta[j] > 0 && j < next_look) continue;
    next_look = PetscMin(j + 1 + j / 32, effort.max_it - 1);
    PetscCall(IsNullVector(l, v[next], energy, &null));
    if (l->beta[j] > 0 && null) PetscFunctionReturn(PETSC_SUCCESS);
    Enclose(l);
    if (l->beta[j] == 0 || l->accuracy <= effort.tol) break;
  }
  if (l->size > 0) l->accuracy = PetscMax(l->accuracy, l->asymmetry / l->size);
  *definite = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With one factor definite, the signs of the eigenvalues are those of the other. */
static SetkaOperatorKind KindOfOtherFactor(const PetscReal end[2])
{
  const PetscReal low = PetscAbsReal(end[0]), high = PetscAbsReal(end[1]);

  if (PetscMin(low, high) <= ZERO_LEVEL * PetscMax(low, high)) return SETKA_SINGULAR;
  return end[0] < 0 && end[1] > 0 ? SETKA_INDEFINITE : SETKA_DEFINITE;
}

static PetscErrorCode Classify(const Lanczos *blank, SetkaEffort effort, SetkaSpectrum *spectrum, PetscReal *sign)
{
  Lanczos   l = *blank;
  PetscBool definite;

  PetscFunctionBegin;
  PetscCall(Run(&l, effort, &definite));
  *sign = definite ? l.sign : 0;
  if (definite) spectrum->B = KindOfOtherFactor(l.end);
  else {
    l      = *blank;
    l.role = SETKA_RESIDUAL;
    PetscCall(Run(&l, effort, &definite));
    if (definite) spectrum->A = KindOfOtherFactor(l.end);
    else spectrum->A = spectrum->B = SETKA_INDEFINITE;
  }
  spectrum->lambda_min = l.end[0], spectrum->lambda_max = l.end[1], spectrum->accuracy = l.accuracy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLanczosEnclose(SetkaProduct *op, SetkaEffort effort, SetkaSpectrum *spectrum, PetscReal *sign)
{
  Lanczos        blank = {.op = op, .role = SETKA_SOLUTION};
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(effort.max_it, &blank.alpha, effort.max_it, &blank.beta));
  code = Classify(&blank, effort, spectrum, sign);
  PetscCall(PetscFree2(blank.alpha, blank.beta));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
