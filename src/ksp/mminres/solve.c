/*
  Minimal corrections for A = A0 + A1 with a definite symmetric part A0, and a symmetric definite preconditioner B. With
  the residual r and the correction w = B^-1 r, each step lowers the natural norm sqrt((r, w)) by the factor

    (s + sqrt(g (1 + g - s^2))) / (1 + g),    g = k (1 - s^2),

  or better, where s^2 = 1 - (A0 w, w)^2 / ((B^-1 A0 w, A0 w) (B w, w)) and k = (B^-1 A1 w, A1 w) / (B^-1 A0 w, A0 w)
  (Sukhinov, Chistyakov and Shishenya). Keeping the images of the last directions orthogonal is Orthomin in that norm.
*/
#include "ksp/mminres/mminres.h"
#include <petsc/private/pcimpl.h>

typedef struct {
  KSP          ksp;
  KSP_MMinres *method;
  Mat          A;
  Vec          r, w;
  Vec         *p, *q, *y;        /* directions, A p and B^-1 A p, method->slots of each, oldest first */
  Vec         *parts;            /* A0 w, A1 w and their images under B^-1 */
  PetscInt     taken;            /* steps since the directions were last forgotten */
  PetscBool    masked;           /* the decoupled rows have been solved, and stay out */
  PetscBool    checked;          /* a claim of convergence has been checked on the true residual */
  PetscReal    sign;             /* of B; both A0 and B may be negative definite */
  PetscReal    rw, rr, fresh_rw; /* (r, w) and (r, r); (r, w) when w was last computed from r */
} Iteration;

static PetscBool NeedsParts(const KSP_MMinres *method)
{
  return (PetscBool)(method->type == KSP_MMINRES_MODIFIED || method->monitor);
}

/* The vectors may be those of an earlier type, or of another kind than the solution, such as a VECNEST. */
static PetscErrorCode FitWorkSpace(KSP ksp)
{
  KSP_MMinres *const method = ksp->data;
  const PetscInt     slots =
      method->type == KSP_MMINRES_MODIFIED ? 0 : 1 + (method->type == KSP_MMINRES_ORTHOGONAL ? method->directions : 0);
  const PetscInt vectors = 2 + 3 * slots + (NeedsParts(method) ? 4 : 0);
  PetscBool      fit     = (PetscBool)(ksp->work && ksp->nwork == vectors);

  PetscFunctionBegin;
  if (fit && ksp->vec_sol)
    PetscCall(PetscObjectTypeCompare((PetscObject)ksp->work[0], ((PetscObject)ksp->vec_sol)->type_name, &fit));
  if (!fit) PetscCall(KSPSetWorkVecs(ksp, vectors));
  if (slots != method->slots) {
    PetscCall(PetscFree2(method->d, method->beta));
    PetscCall(PetscMalloc2(slots, &method->d, slots, &method->beta));
    method->slots = slots;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each solve repeats this: PETSc calls no set-up for some changes, and values can change without a new state. */
static PetscErrorCode Begin(KSP ksp, PetscBool solving)
{
  KSP_MMinres *const method = ksp->data;
  MMinresSource      source = method->symmetrise ? MMINRES_FROM_SYMMETRIC_PART : MMINRES_FROM_PMAT;
  Mat                A, P;

  PetscFunctionBegin;
  PetscCall(FitWorkSpace(ksp));
  PetscCall(MMinresRowsRead(&method->rows, ksp, solving));
  PetscCall(KSPGetOperators(ksp, &A, &P));
  /* Such a solve ends at once with its reason. The identity keeps the PC from raising an error before that. */
  if (method->symmetrise && method->rows.indefinite && A == P) source = MMINRES_FROM_IDENTITY;
  PetscCall(MMinresPreconditionerBegin(&method->B, ksp, source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSetUp_MMinres(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(Begin(ksp, PETSC_FALSE));
  PetscCall(MMinresPreconditionerEndSetUp(&((KSP_MMinres *)ksp->data)->B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mask(const Iteration *it, Vec v)
{
  return it->masked ? SetkaDecoupledFill(&it->method->rows.decoupled, 0, v) : PETSC_SUCCESS;
}

/* B serves the transposed system as it is. */
static PetscErrorCode Precondition(const Iteration *it, Vec r, Vec w)
{
  PetscFunctionBegin;
  PetscCall(PCApply(it->ksp->pc, r, w));
  if (!it->ksp->transpose_solve) PetscCall(KSP_RemoveNullSpace(it->ksp, w));
  PetscCall(Mask(it, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The real parts of (v, a) and (v, b) in one reduction. */
static PetscErrorCode Dots(Vec v, Vec a, Vec b, PetscReal *va, PetscReal *vb)
{
  const Vec   others[] = {a, b};
  PetscScalar dots[2];

  PetscFunctionBegin;
  PetscCall(VecMDot(v, 2, others, dots));
  *va = PetscRealPart(dots[0]), *vb = PetscRealPart(dots[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefreshCorrection(Iteration *it)
{
  PetscFunctionBegin;
  PetscCall(Precondition(it, it->r, it->w));
  PetscCall(Dots(it->r, it->w, it->r, &it->rw, &it->rr));
  it->fresh_rw = it->rw;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts afresh from the true residual. */
static PetscErrorCode Restart(Iteration *it, PetscBool zero)
{
  const KSP ksp = it->ksp;

  PetscFunctionBegin;
  if (zero) PetscCall(VecCopy(ksp->vec_rhs, it->r));
  else {
    PetscCall(KSP_MatMult(ksp, it->A, ksp->vec_sol, it->r));
    PetscCall(VecAYPX(it->r, -1, ksp->vec_rhs));
  }
  PetscCall(Mask(it, it->r));
  PetscCall(RefreshCorrection(it));
  it->taken = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Why no step can be taken along a direction p with e = (A p, w) and d = (A p, B^-1 A p), if none can. */
static KSPConvergedReason CheckBreakdown(const Iteration *it, PetscReal e, PetscReal d)
{
  if (!isfinite(e) || !isfinite(d)) return KSP_DIVERGED_NANORINF;
  if (it->sign * it->rw <= 0 || it->sign * d < 0 || (it->sign < 0 && e > 0)) return KSP_DIVERGED_INDEFINITE_PC;
  if (it->sign * e <= 0 || d == 0 || (e / d) * (e / it->rw) < PETSC_MACHINE_EPSILON) return KSP_DIVERGED_INDEFINITE_MAT;
  return KSP_CONVERGED_ITERATING;
}

/* Fills parts, and the step as the paper would take it. */
static PetscErrorCode Analyse(const Iteration *it, KSPMMinresStep *step, KSPConvergedReason *reason)
{
  const Vec   a0 = it->parts[0], a1 = it->parts[1], y0 = it->parts[2], y1 = it->parts[3];
  PetscScalar dots[3];

  PetscFunctionBegin;
  PetscCall(KSP_MatMult(it->ksp, it->A, it->w, a1));
  PetscCall(KSP_MatMultHermitianTranspose(it->ksp, it->A, it->w, a0));
  PetscCall(Mask(it, a0));
  PetscCall(VecAXPBY(a0, 0.5, 0.5, a1));
  PetscCall(VecAXPY(a1, -1, a0));
  PetscCall(Precondition(it, a0, y0));
  PetscCall(Precondition(it, a1, y1));
  const Vec left[] = {a0, a0, a1}, right[] = {it->w, y0, y1};

  for (int k = 0; k < 3; k++) PetscCall(VecDotBegin(left[k], right[k], &dots[k]));
  for (int k = 0; k < 3; k++) PetscCall(VecDotEnd(left[k], right[k], &dots[k]));
  const PetscReal e = PetscRealPart(dots[0]), d0 = PetscRealPart(dots[1]), d1 = PetscRealPart(dots[2]);

  *reason = isfinite(d1) ? CheckBreakdown(it, e, d0) : KSP_DIVERGED_NANORINF;
  if (!*reason && d1 / d0 < -PETSC_SQRT_MACHINE_EPSILON) *reason = KSP_DIVERGED_INDEFINITE_PC;
  if (*reason) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal c2 = PetscMin(1, (e / d0) * (e / it->rw)), k = PetscMax(0, d1 / d0), g = k * c2; /* c2 = 1 - s^2 */

  step->s     = PetscSqrtReal(1 - c2);
  step->k     = k;
  step->theta = (1 - step->s * PetscSqrtReal(k / (1 + k))) / (1 + g);
  step->tau   = step->theta * e / d0;
  step->bound = (step->s + PetscSqrtReal(g * (g + c2))) / (1 + g);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeModifiedStep(const Iteration *it, PetscReal tau)
{
  const PetscScalar weights[] = {-tau, -tau};

  PetscFunctionBegin;
  PetscCall(VecAXPY(it->ksp->vec_sol, tau, it->w));
  PetscCall(VecMAXPY(it->r, 2, weights, it->parts));
  PetscCall(VecMAXPY(it->w, 2, weights, it->parts + 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the slot that the next direction takes, a free one or else the oldest, behind those that are kept. */
static PetscInt MakeRoom(const Iteration *it)
{
  const PetscInt last    = it->method->slots - 1;
  Vec *const     lists[] = {it->p, it->q, it->y};

  if (it->taken <= last) return it->taken;
  for (int list = 0; list < 3; list++) {
    const Vec oldest = lists[list][0];

    memmove((void *)lists[list], (void *)(lists[list] + 1), (size_t)last * sizeof(Vec));
    lists[list][last] = oldest;
  }
  memmove(it->method->d, it->method->d + 1, (size_t)last * sizeof(PetscReal));
  return last;
}

static PetscErrorCode TakeMinimalStep(const Iteration *it, KSPMMinresStep *step, KSPConvergedReason *reason)
{
  const PetscInt     kept = MakeRoom(it);
  const Vec          p = kept ? it->p[kept] : it->w, q = it->q[kept], y = it->y[kept], images[] = {q, it->r};
  PetscScalar *const beta = it->method->beta;
  PetscScalar        dots[2];

  PetscFunctionBegin;
  if (it->method->slots > 1) PetscCall(VecCopy(it->w, it->p[kept]));
  PetscCall(KSP_MatMult(it->ksp, it->A, it->w, q));
  PetscCall(Precondition(it, q, y));
  if (kept) {
    PetscCall(VecMDot(q, kept, it->y, beta));
    for (PetscInt k = 0; k < kept; k++) beta[k] /= -it->method->d[k];
    PetscCall(VecMAXPY(p, kept, beta, it->p));
    PetscCall(VecMAXPY(q, kept, beta, it->q));
    PetscCall(VecMAXPY(y, kept, beta, it->y));
  }
  PetscCall(VecMDot(y, 2, images, dots));
  it->method->d[kept] = PetscRealPart(dots[0]);
  *reason             = CheckBreakdown(it, PetscRealPart(dots[1]), PetscRealPart(dots[0]));
  if (*reason) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscScalar tau = PetscConj(dots[1]) / it->method->d[kept];

  step->tau = PetscRealPart(tau);
  PetscCall(VecAXPY(it->ksp->vec_sol, tau, p));
  PetscCall(VecAXPY(it->r, -tau, q));
  PetscCall(VecAXPY(it->w, -tau, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryStep(Iteration *it, KSPConvergedReason *reason)
{
  const KSP_MMinres *const method = it->method;
  const PetscReal          before = it->rw;
  KSPMMinresStep           step   = {.iteration = it->ksp->its + 1};

  PetscFunctionBegin;
  *reason = KSP_CONVERGED_ITERATING;
  if (NeedsParts(method)) PetscCall(Analyse(it, &step, reason));
  if (*reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (method->type == KSP_MMINRES_MODIFIED) PetscCall(TakeModifiedStep(it, step.tau));
  else PetscCall(TakeMinimalStep(it, &step, reason));
  if (*reason) PetscFunctionReturn(PETSC_SUCCESS);
  it->taken++;
  /* The recurrence for w keeps the rounding errors of its largest values, and a PC may work in single precision. */
  if (!method->flexible) PetscCall(Dots(it->r, it->w, it->r, &it->rw, &it->rr));
  if (method->flexible || it->sign * it->rw < 1e-7 * it->sign * it->fresh_rw) PetscCall(RefreshCorrection(it));
  step.reduction = PetscSqrtReal(PetscAbsReal(it->rw / before));
  if (method->monitor) PetscCall(method->monitor(it->ksp, &step, method->monitor_context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A breakdown is believed only if it occurs without the recurrences too. */
static PetscErrorCode Step(Iteration *it)
{
  PetscFunctionBegin;
  if (it->rr == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TryStep(it, &it->ksp->reason));
  if (!it->ksp->reason || !it->taken) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RefreshCorrection(it));
  it->taken = 0;
  PetscCall(TryStep(it, &it->ksp->reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetNorm(const Iteration *it, PetscReal *norm)
{
  PetscFunctionBegin;
  if (!isfinite(it->rr) || !isfinite(it->rw) || it->method->rows.not_finite) *norm = INFINITY;
  else if (it->ksp->normtype == KSP_NORM_PRECONDITIONED) PetscCall(VecNorm(it->w, NORM_2, norm));
  else if (it->ksp->normtype == KSP_NORM_NATURAL) *norm = PetscSqrtReal(PetscAbsReal(it->rw));
  else *norm = it->ksp->normtype == KSP_NORM_NONE ? 0 : PetscSqrtReal(it->rr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the norm meets the relative tolerance only because large rows hide small ones. */
static PetscErrorCode IsHidden(const Iteration *it, PetscReal norm, PetscBool *hidden)
{
  const PetscReal slack    = 10; /* so that rows of like scale are judged by the norm alone */
  const KSP       ksp      = it->ksp;
  PetscReal       weighted = 0;

  PetscFunctionBegin;
  if (ksp->normtype == KSP_NORM_UNPRECONDITIONED && norm <= ksp->ttol && norm >= ksp->abstol)
    PetscCall(SetkaWeightsMeasure(&it->method->rows.weights, it->r, ksp->vec_sol, &weighted));
  *hidden = (PetscBool)(weighted > slack * ksp->rtol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(Iteration *it)
{
  const KSP ksp    = it->ksp;
  PetscBool hidden = PETSC_FALSE;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(GetNorm(it, &norm));
  if (ksp->its) PetscCall(IsHidden(it, norm, &hidden));
  /* The first claim of convergence is checked on the true residual, which leaves only rounding errors of its size. */
  if (ksp->its && !it->checked && !hidden && norm <= ksp->ttol) {
    it->checked = PETSC_TRUE;
    PetscCall(Restart(it, PETSC_FALSE));
    PetscCall(GetNorm(it, &norm));
    PetscCall(IsHidden(it, norm, &hidden));
  }
  ksp->rnorm = norm;
  if (it->method->B.active) ksp->pc->failedreason = it->method->B.active->failedreason;
  KSPCheckNorm(ksp, norm);
  PetscCall(KSPLogResidualHistory(ksp, norm));
  PetscCall(KSPMonitor(ksp, ksp->its, norm));
  PetscCall((*ksp->converged)(ksp, ksp->its, norm, &ksp->reason, ksp->cnvP));
  if (!ksp->its) PetscCall(IsHidden(it, norm, &hidden)); /* the first test has set ttol */
  if (ksp->reason == KSP_CONVERGED_RTOL && hidden) ksp->reason = KSP_CONVERGED_ITERATING;
  /* Solving the decoupled rows may raise the residual by any factor, but from there it only falls. */
  if (ksp->reason == KSP_DIVERGED_DTOL && it->masked) ksp->reason = KSP_CONVERGED_ITERATING;
  if (!ksp->reason && it->rr == 0) ksp->reason = KSP_CONVERGED_ATOL;
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(KSP ksp)
{
  KSP_MMinres *const method = ksp->data;
  Iteration          it     = {.ksp = ksp, .method = method, .checked = (PetscBool)(ksp->normtype == KSP_NORM_NONE)};

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &it.A, NULL));
  it.r = ksp->work[0], it.w = ksp->work[1];
  it.p = ksp->work + 2, it.q = it.p + method->slots, it.y = it.q + method->slots, it.parts = it.y + method->slots;
  ksp->its = 0, ksp->reason = KSP_CONVERGED_ITERATING;
  if (ksp->guess_knoll && method->B.active)
    PetscCall(Precondition(&it, ksp->vec_rhs, ksp->vec_sol)); /* B, not the PC */
  PetscCall(SetkaWeightsSetReference(&method->rows.weights, it.A,
                                     ksp->transpose_solve ? &(SetkaDecoupled){0} : &method->rows.decoupled,
                                     ksp->vec_rhs, ksp->work));
  PetscCall(Restart(&it, ksp->guess_zero));
  PetscCall(Test(&it));
  if (!ksp->reason && method->rows.indefinite) ksp->reason = KSP_DIVERGED_INDEFINITE_MAT;
  /* Dirichlet rows whose columns were left in place spoil the symmetric part, unless the iteration keeps out of them. */
  if (!ksp->reason && method->rows.decoupled.total && !ksp->transpose_solve) {
    PetscCall(SetkaDecoupledSolve(&method->rows.decoupled, ksp->vec_rhs, ksp->vec_sol));
    it.masked = PETSC_TRUE;
    PetscCall(Restart(&it, PETSC_FALSE));
  }
  it.sign = signbit(it.rw) ? -1 : 1;
  while (!ksp->reason) {
    PetscCall(Step(&it));
    if (ksp->reason) break;
    ksp->its++;
    PetscCall(Test(&it));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSolve_MMinres(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(Begin(ksp, PETSC_TRUE));
  const PetscErrorCode status = Iterate(ksp);

  PetscCall(MMinresPreconditionerEnd(&((KSP_MMinres *)ksp->data)->B));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
