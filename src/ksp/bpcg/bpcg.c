/*
  Bramble and Pasciak, "A preconditioning technique for indefinite systems resulting from mixed approximations of
  elliptic problems" (1988). With A0 = theta P < A and S0 = Q / sigma, the matrix T = [A0 0; B -S0]^-1 K is self-adjoint
  and positive definite in the inner product H = diag(A - A0, S0), so conjugate gradients apply. If (1 - a) A <= A0 and
  S0 = S, the spectrum of T lies between 1 / (1 + a/2 + sqrt(a + a^2/4)) and (1 + sqrt a) / (1 - a).

  Neither A0 nor S0 is ever applied. A step costs one product with each block, one P^-1, one Q^-1 and two reductions.
*/
#include "ksp/saddle/saddle.h"

enum { THETA, SIGMA };
enum { MAX_RESCALINGS = 30, DOTS = 5 };

/* Index 0 is the first field and 1 the second. */
typedef struct {
  Vec w[2];  /* the preconditioned residual [A0 0; B -S0]^-1 r */
  Vec Kw[2]; /* (A w0, B w0), and then K w */
  Vec d[2];  /* the direction */
  Vec q[2];  /* K d */
  Vec t;     /* sigma (B w0 - r1) */
  Vec u;     /* P^-1 q0, in the room of Kw[0] */
} Vectors;

typedef struct {
  PetscReal norm[2]; /* of r */
  PetscReal aw, rw;  /* (A w0, w0) and (A0 w0, w0) */
  PetscReal tw;      /* (S0 w1, w1) */
  PetscReal rho;     /* (H w, w) */
} Products;

static PetscBool cited;

/* 0.9 leaves room for error in the estimate, and costs a step or two against 0.99. */
static void ChooseScaling(const SetkaInterval range[SADDLE_FIELDS], PetscReal factor[SADDLE_FIELDS])
{
  factor[THETA] = 0.9 * range[SADDLE_FIRST].low;
  factor[SIGMA] = 2 / range[SADDLE_SECOND].high;
}

/* w0 = A0^-1 r0 */
static PetscErrorCode PreconditionFirst(const Saddle *saddle, const Vectors *v)
{
  PetscFunctionBegin;
  PetscCall(SaddlePrecondition(saddle, 0, saddle->r[0], v->w[0]));
  PetscCall(VecScale(v->w[0], 1 / saddle->factor[THETA]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The real parts of (x[k], y[k]), in one reduction. */
static PetscErrorCode Dots(const Vec x[DOTS], const Vec y[DOTS], PetscReal dot[DOTS])
{
  PetscScalar product;

  PetscFunctionBegin;
  for (int k = 0; k < DOTS; k++) PetscCall(VecDotBegin(x[k], y[k], &product));
  for (int k = 0; k < DOTS; k++) {
    PetscCall(VecDotEnd(x[k], y[k], &product));
    dot[k] = PetscRealPart(product);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* w1 = S0^-1 (B w0 - r1), and the inner products of w and r. */
static PetscErrorCode PreconditionSecond(const Saddle *saddle, const Vectors *v, Products *products)
{
  const PetscReal  sigma = saddle->factor[SIGMA];
  const Vec *const r     = saddle->r;
  PetscReal        dot[DOTS];

  PetscFunctionBegin;
  for (int f = 0; f < 2; f++) PetscCall(MatMult(saddle->system.block[f][0], v->w[0], v->Kw[f]));
  PetscCall(VecAXPBYPCZ(v->t, sigma, -sigma, 0, v->Kw[1], saddle->r[1]));
  PetscCall(SaddlePrecondition(saddle, 1, v->t, v->w[1]));
  PetscCall(Dots((Vec[]){v->w[0], v->w[0], r[0], v->w[1], r[1]}, (Vec[]){v->Kw[0], r[0], r[0], v->t, r[1]}, dot));
  *products =
      (Products){{PetscSqrtReal(dot[2]), PetscSqrtReal(dot[4])}, .aw = dot[0], .rw = dot[1], .tw = dot[3] / sigma};
  products->rho = products->aw - products->rw + products->tw;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The new direction, and its curvature (H T d, d). w0 follows r0 by a recurrence, which is as accurate as P^-1 is linear:
  to 1e-6 of its first size for a cycle in single precision. By symmetry (A0^-1 q0, r0) = (q0, w0); drift is the defect.
*/
static PetscErrorCode UpdateDirection(const Saddle *saddle, const Vectors *v, PetscReal beta, PetscReal *curvature,
                                      PetscReal *drift_squared)
{
  const Mat *const column[2] = {&saddle->system.block[0][1], &saddle->system.block[1][1]};
  const PetscReal  theta     = saddle->factor[THETA];
  PetscReal        dot[DOTS];

  PetscFunctionBegin;
  for (int f = 0; f < 2; f++) {
    if (*column[f]) PetscCall(MatMultAdd(*column[f], v->w[1], v->Kw[f], v->Kw[f]));
    PetscCall(VecAYPX(v->q[f], beta, v->Kw[f]));
    PetscCall(VecAYPX(v->d[f], beta, v->w[f]));
  }
  PetscCall(SaddlePrecondition(saddle, 0, v->q[0], v->u));
  PetscCall(Dots((Vec[]){v->u, v->u, v->q[0], v->q[0], v->q[1]},
                 (Vec[]){v->q[0], saddle->r[0], v->w[0], v->d[0], v->d[1]}, dot));
  const PetscReal uq = dot[0] / theta, defect = dot[1] / theta - dot[2];

  *curvature     = uq - dot[3] - dot[4];
  *drift_squared = !PetscIsInfOrNanReal(*curvature) && uq > 0 ? defect / uq * defect : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A0 has proved not to be below A: quotient is (A x, x) / (A0 x, x) for some x. */
static PetscErrorCode Rescale(KSP ksp, PetscReal quotient, PetscInt *rescalings)
{
  Saddle *saddle = ksp->data;

  PetscFunctionBegin;
  if (quotient <= 0) PetscCall(SaddleFail(ksp, KSP_DIVERGED_INDEFINITE_MAT, "A is indefinite"));
  else if (++*rescalings > MAX_RESCALINGS)
    PetscCall(SaddleFail(ksp, KSP_DIVERGED_BREAKDOWN,
                         "rescaling does not help. C is indefinite, or the system has no solution"));
  if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);
  saddle->factor[THETA] *= 0.8 * PetscMin(quotient, 1);
  saddle->corrections++;
  PetscCall(PetscInfo(ksp, "Step %" PetscInt_FMT ": theta lowered to %g\n", ksp->its, (double)saddle->factor[THETA]));
  PetscCall(SaddleRestart(ksp, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RescaleForDirection(KSP ksp, const Vectors *v, PetscInt *rescalings)
{
  const Saddle *saddle = ksp->data;
  PetscReal     au, qu;

  PetscFunctionBegin;
  PetscCall(MatMult(saddle->system.block[0][0], v->u, v->w[0]));
  PetscCall(VecDotRealPart(v->w[0], v->u, &au));
  PetscCall(VecDotRealPart(v->q[0], v->u, &qu));
  if (qu < 0) PetscCall(SaddleFail(ksp, KSP_DIVERGED_INDEFINITE_PC, SADDLE_INDEFINITE_PC));
  else PetscCall(Rescale(ksp, qu > 0 ? au / qu / saddle->factor[THETA] : 1, rescalings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether H and the preconditioners look positive definite along w. */
static PetscBool IsSound(const Products *p)
{
  return p->rw >= 0 && p->tw >= 0 && (p->aw > p->rw || p->rw == 0) && p->rho > 0 ? PETSC_TRUE : PETSC_FALSE;
}

/*
  Whether w0 must come from P^-1 itself again. The new w0 disturbs the conjugacy of the directions by as much as it
  differs from the old one, so this is done early: each time that rho has fallen by 1e-6, if there is any drift at all.
*/
static PetscBool HasDrifted(PetscReal drift_squared, PetscReal rho, PetscReal rho_when_fresh)
{
  const PetscReal allowed = rho < 1e-6 * rho_when_fresh ? 1e-8 : 1e-4;

  return drift_squared > allowed * allowed * rho ? PETSC_TRUE : PETSC_FALSE;
}

/* Ends the cycle unless the products are sound. Before they count as evidence, the drift of w0 is ruled out. */
static PetscErrorCode CheckProducts(KSP ksp, const Vectors *v, PetscBool fresh, Products *p, PetscInt *rescalings,
                                    PetscBool *ended)
{
  PetscFunctionBegin;
  if (!IsSound(p) && !fresh) {
    PetscCall(PreconditionFirst(ksp->data, v));
    PetscCall(PreconditionSecond(ksp->data, v, p));
  }
  *ended = IsSound(p) ? PETSC_FALSE : PETSC_TRUE;
  if (p->rw < 0 || p->tw < 0) PetscCall(SaddleFail(ksp, KSP_DIVERGED_INDEFINITE_PC, SADDLE_INDEFINITE_PC));
  else if (*ended) PetscCall(Rescale(ksp, p->rw > 0 ? p->aw / p->rw : 1, rescalings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reports a step, and ends the cycle if the solve is over or rho has sunk into the rounding error of its start. */
static PetscErrorCode EndStep(KSP ksp, const Products *p, PetscReal first_rho, PetscBool *ended)
{
  const PetscReal gain = PetscSqrtReal(PetscAbsReal(p->rho) / first_rho);

  PetscFunctionBegin;
  PetscCall(SaddleEndStep(ksp, p->norm, gain > ksp->divtol ? PETSC_TRUE : PETSC_FALSE, ended));
  if (!ksp->reason && !*ended && gain < PETSC_MACHINE_EPSILON) PetscCall(SaddleRestart(ksp, PETSC_TRUE));
  if (ksp->reason || gain < PETSC_MACHINE_EPSILON) *ended = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Conjugate gradients from the residual in r, until there is a reason or a restart. */
static PetscErrorCode Cycle(KSP ksp, const Vectors *v, PetscInt *rescalings)
{
  Saddle   *saddle = ksp->data;
  PetscReal first = 0, previous = 0, when_fresh = 0, curvature = 0, drift_squared = 0;
  PetscBool fresh = PETSC_TRUE, ended = PETSC_FALSE; /* fresh: w0 comes from P^-1 itself */
  Products  p = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0;; k++) {
    PetscCall(SaddleDeflate(saddle));
    if (fresh) PetscCall(PreconditionFirst(saddle, v));
    PetscCall(PreconditionSecond(saddle, v, &p));
    if (PetscIsInfOrNanReal(p.rho)) break;
    if (k) PetscCall(EndStep(ksp, &p, first, &ended));
    if (!ended) PetscCall(CheckProducts(ksp, v, fresh, &p, rescalings, &ended));
    if (ended) PetscFunctionReturn(PETSC_SUCCESS);
    if (!k) first = p.rho, saddle->ritz.count = 0;
    if (fresh) when_fresh = p.rho;
    const PetscReal beta = k ? p.rho / previous : 0;

    PetscCall(UpdateDirection(saddle, v, beta, &curvature, &drift_squared));
    if (PetscIsInfOrNanReal(curvature)) break;
    if (curvature <= 0) {
      PetscCall(RescaleForDirection(ksp, v, rescalings));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    const PetscReal alpha = p.rho / curvature;

    for (int f = 0; f < 2; f++) {
      PetscCall(VecAXPY(saddle->z[f], alpha, v->d[f]));
      PetscCall(VecAXPY(saddle->r[f], -alpha, v->q[f]));
    }
    fresh = HasDrifted(drift_squared, p.rho, when_fresh);
    if (!fresh) PetscCall(VecAXPY(v->w[0], -alpha / saddle->factor[THETA], v->u));
    SetkaRitzAdd(&saddle->ritz, alpha, beta);
    previous = p.rho;
  }
  PetscCall(SaddleFail(ksp, KSP_DIVERGED_NANORINF, SADDLE_NAN_PC));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As for KSPCG, these are the extreme eigenvalues of the preconditioned matrix, here T. */
static PetscErrorCode KSPComputeExtremeSingularValues_BPCG(KSP ksp, PetscReal *greatest, PetscReal *least)
{
  SetkaInterval range;

  PetscFunctionBegin;
  PetscCall(SetkaRitzGetRange(&((Saddle *)ksp->data)->ritz, &range));
  *greatest = range.high, *least = range.low;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_BPCG(KSP ksp)
{
  Saddle  *saddle     = ksp->data;
  PetscInt rescalings = 0;
  Vectors  v;

  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister("@article{BramblePasciak1988,\n"
                                   "  author  = {James H. Bramble and Joseph E. Pasciak},\n"
                                   "  title   = {A preconditioning technique for indefinite systems resulting from "
                                   "mixed approximations of elliptic problems},\n"
                                   "  journal = {Mathematics of Computation},\n"
                                   "  volume  = {50},\n"
                                   "  pages   = {1--17},\n"
                                   "  year    = {1988}\n}\n",
                                   &cited));
  saddle->ritz.count = 0;
  PetscCall(SaddleBeginSolve(ksp));
  for (int f = 0; f < 2; f++) {
    const Vec *const work = saddle->work[f];

    v.w[f] = work[0], v.Kw[f] = work[1], v.d[f] = work[2], v.q[f] = work[3];
  }
  v.t = saddle->work[1][4], v.u = v.Kw[0];
  while (!ksp->reason) PetscCall(Cycle(ksp, &v, &rescalings));
  PetscCall(SaddleFlushCorrection(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPBPCGSetScaling - Sets the factors by which `KSPBPCG` scales its two preconditioners

  Logically Collective

  Input Parameters:
+ ksp   - the solver
. theta - A0 = theta P, which must be below A; or `PETSC_DECIDE`
- sigma - the factor of Q^-1; or `PETSC_DECIDE`

  Options Database Keys:
+ -ksp_bpcg_theta <theta> - by default 0.9 times the least eigenvalue of P^-1 A
- -ksp_bpcg_sigma <sigma> - by default 2 over the greatest eigenvalue of Q^-1 S

  Level: advanced

  Note:
  A theta that proves too large is lowered during the iteration.

.seealso: `KSPBPCG`, `KSPBPCGGetScaling()`
@*/
PetscErrorCode KSPBPCGSetScaling(KSP ksp, PetscReal theta, PetscReal sigma)
{
  return SaddleSetFactors(ksp, KSPBPCG, theta, sigma);
}

/*@
  KSPBPCGGetScaling - Gets the factors that `KSPBPCG` has arrived at, after a solve

  Not Collective

  Input Parameter:
. ksp - the solver

  Output Parameters:
+ theta - A0 = theta P; may be `NULL`
- sigma - the factor of Q^-1; may be `NULL`

  Level: advanced

.seealso: `KSPBPCG`, `KSPBPCGSetScaling()`
@*/
PetscErrorCode KSPBPCGGetScaling(KSP ksp, PetscReal *theta, PetscReal *sigma)
{
  return SaddleGetFactors(ksp, KSPBPCG, theta, sigma);
}

static PetscErrorCode KSPSetFromOptions_BPCG(KSP ksp, SetkaOptionItems PetscOptionsObject)
{
  const Saddle *saddle = ksp->data;
  PetscReal     theta = saddle->asked[THETA], sigma = saddle->asked[SIGMA];

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject,
                        "Bramble-Pasciak CG options (-saddle_a_pc_type and -saddle_schur_pc_type choose P and Q)");
  PetscCall(PetscOptionsReal("-ksp_bpcg_theta", "Scaling of P, such that theta P < A; -1 to estimate it",
                             "KSPBPCGSetScaling", theta, &theta, NULL));
  PetscCall(PetscOptionsReal("-ksp_bpcg_sigma", "Scaling of Q^-1; -1 to estimate it", "KSPBPCGSetScaling", sigma,
                             &sigma, NULL));
  PetscOptionsHeadEnd();
  PetscCall(KSPBPCGSetScaling(ksp, theta, sigma));
  PetscCall(SaddleOptionsMayHaveChanged(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPBPCG - Bramble and Pasciak's conjugate gradients for the saddle point [A B^T; B -C], with A symmetric and definite

  Options Database Keys:
+ -saddle_a_pc_type <type>     - the preconditioner P of A; by default multigrid
. -saddle_schur_pc_type <type> - the preconditioner Q of the Schur complement; by default built from the matrix
. -ksp_bpcg_theta <theta>      - the scaling of P
- -ksp_bpcg_sigma <sigma>      - the scaling of Q^-1

  Level: beginner

  Notes:
  No option is needed. The fields come from `PCFIELDSPLIT`, `KSPSaddleSetIS()`, a `MATNEST`, the `DM` or the diagonal,
  and either block row may have either sign. The `PC` of the `KSP` is not applied; those of `PCFIELDSPLIT`'s splits are.

  The norm is that of the residual of the original system, and convergence is confirmed by computing it afresh.

.seealso: `KSPUZAWA`, `KSPMINRES`, `KSPSaddleSetIS()`, `KSPSaddleSetSchurMatrix()`, `KSPSaddleGetSubPCs()`, `KSPBPCGSetScaling()`
M*/
PETSC_INTERN PetscErrorCode KSPCreate_BPCG(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(SaddleCreate(
      ksp, (Saddle){.factor_name = {"theta", "sigma"}, .schur_steps = 3, .choose_factors = ChooseScaling}));
  ksp->ops->solve                        = KSPSolve_BPCG;
  ksp->ops->computeextremesingularvalues = KSPComputeExtremeSingularValues_BPCG;
  ksp->ops->setfromoptions               = KSPSetFromOptions_BPCG;
  PetscFunctionReturn(PETSC_SUCCESS);
}
