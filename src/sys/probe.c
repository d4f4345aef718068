/* The iteration is Anderson's: it finds the iterates of GMRES, but forms each B A e afresh, so B need not be
   linear. Where A and B are definite, CG does the same without the long memory. */
#include "sys/probe.h"
#include "sys/floating.h"
#include "sys/random.h"
#include "sys/values.h"

enum { WINDOW = 20, PATIENCE = 10 };

/* A rate of convergence. */
#define BRISK 0.15

typedef struct {
  Vec         e, r, z;                /* the error, A e and B A e */
  Vec         diagonal;               /* made when needed */
  Vec         de[WINDOW], dz[WINDOW]; /* past steps and what they did to z, the latter orthonormal */
  PetscInt    count;
  PetscSF     from_pins;           /* of the floating regions; made when an error lingers */
  PetscBool   network;             /* A has no other null vectors */
  PetscBool   conjugate;           /* the steps are those of CG, which keep r unless a test overwrites it */
  PetscScalar energy[2];           /* r . z at this step and the one before */
  PetscReal   of_errors, of_steps; /* the least |z| over the length of an error, and over that of the step from it */
  PetscReal   most;                /* of |z| over the length of an error */
  PetscBool   is_null, stands;     /* the last error; the witness */
} Iteration;

PetscErrorCode SetkaProbeScatter(Vec e)
{
  enum { SCALES = 6, BITS = 4 };
  PetscInt     first, last;
  PetscScalar *values;
  PetscReal    coarse = 0;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(e, &first, &last));
  PetscCall(VecGetArrayWrite(e, &values));
  for (PetscInt row = first; row < last; row++) {
    if (row == first || row % (1 << BITS) == 0) {
      coarse = 0;
      for (uint64_t s = 1; s < SCALES; s++) coarse += SetkaRandom((s << 56) + ((uint64_t)row >> BITS * s));
    }
    values[row - first] = 1 + (coarse + SetkaRandom((uint64_t)row)) / 2;
  }
  PetscCall(VecRestoreArrayWrite(e, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether r = A e is rounding, which a pinned solve may gather from all rows into one. Overwrites r. */
static PetscErrorCode IsNullVector(Mat A, Iteration *it, PetscReal error, PetscBool *is_null)
{
  PetscReal norm;
  PetscInt  rows;

  PetscFunctionBegin;
  if (!it->diagonal) {
    PetscCall(VecDuplicate(it->e, &it->diagonal));
    PetscCall(MatGetDiagonal(A, it->diagonal));
  }
  PetscCall(VecGetSize(it->r, &rows));
  PetscCall(VecPointwiseDivide(it->r, it->r, it->diagonal));
  PetscCall(VecNorm(it->r, NORM_INFINITY, &norm));
  *is_null = (PetscBool)(norm <= (PetscReal)PetscMin(32 + 4 * (PetscInt64)rows, 32768) * PETSC_MACHINE_EPSILON * error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the step that minimises |z| over the past ones, and then the one of Richardson's iteration. Overwrites z. */
static PetscErrorCode Step(Iteration *it, PetscReal *length)
{
  PetscScalar along[WINDOW];
  Vec         de, dz;

  PetscFunctionBegin;
  if (it->count == WINDOW) it->count = 0;
  if (!it->de[it->count]) PetscCall(VecDuplicate(it->e, &it->de[it->count]));
  if (!it->dz[it->count]) PetscCall(VecDuplicate(it->e, &it->dz[it->count]));
  de = it->de[it->count], dz = it->dz[it->count];
  PetscCall(VecCopy(it->z, dz));
  PetscCall(VecMDot(it->z, it->count, it->dz, along));
  PetscCall(VecCopy(it->z, de));
  PetscCall(VecMAXPY(de, it->count, along, it->de));
  for (PetscInt j = 0; j < it->count; j++) along[j] = -along[j];
  PetscCall(VecMAXPY(de, it->count, along, it->dz));
  PetscCall(VecAXPY(it->e, -1, de));
  PetscCall(VecNorm(de, NORM_INFINITY, length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives CG up, and takes no step, if A or B turns out not to be definite. */
static PetscErrorCode ConjugateStep(Mat A, Iteration *it, PetscReal *length)
{
  PetscScalar curvature;

  PetscFunctionBegin;
  if (it->de[0]) PetscCall(VecAYPX(it->de[0], it->energy[0] / it->energy[1], it->z));
  else {
    PetscCall(VecDuplicate(it->e, &it->de[0]));
    PetscCall(VecDuplicate(it->e, &it->dz[0]));
    PetscCall(VecCopy(it->z, it->de[0]));
  }
  PetscCall(MatMult(A, it->de[0], it->dz[0]));
  PetscCall(VecDot(it->dz[0], it->de[0], &curvature));
  it->conjugate = (PetscBool)(PetscRealPart(curvature) > 0 && PetscRealPart(it->energy[0]) > 0);
  if (!it->conjugate) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPY(it->e, -it->energy[0] / curvature, it->de[0]));
  PetscCall(VecAXPY(it->r, -it->energy[0] / curvature, it->dz[0]));
  PetscCall(VecNorm(it->de[0], NORM_INFINITY, length));
  *length *= PetscAbsScalar(it->energy[0] / curvature);
  it->energy[1] = it->energy[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes the pair of the last step, given the new z. */
static PetscErrorCode Remember(Iteration *it)
{
  const Vec   de = it->de[it->count], dz = it->dz[it->count];
  PetscScalar along[WINDOW];
  PetscReal   before, after;

  PetscFunctionBegin;
  PetscCall(VecAXPY(dz, -1, it->z));
  PetscCall(VecNorm(dz, NORM_2, &before));
  PetscCall(VecMDot(dz, it->count, it->dz, along));
  for (PetscInt j = 0; j < it->count; j++) along[j] = -along[j];
  PetscCall(VecMAXPY(dz, it->count, along, it->dz));
  PetscCall(VecMAXPY(de, it->count, along, it->de));
  PetscCall(VecNorm(dz, NORM_2, &after));
  /* What is left of a pair that depends on the others is rounding. */
  if (after <= 1e-5 * before) it->count = 0;
  else {
    PetscCall(VecScale(dz, 1 / after));
    PetscCall(VecScale(de, 1 / after));
    it->count++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the known null vectors out of the error, and measures the rest. Overwrites r. */
static PetscErrorCode ErrorNorm(Mat A, Iteration *it, PetscReal *norm)
{
  MatNullSpace       null_space;
  const PetscScalar *e;
  PetscScalar       *level;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(A, &null_space));
  if (null_space) PetscCall(MatNullSpaceRemove(null_space, it->e));
  if (it->from_pins) {
    PetscCall(VecZeroEntries(it->r));
    PetscCall(VecGetArrayRead(it->e, &e));
    PetscCall(VecGetArray(it->r, &level));
    PetscCall(PetscSFBcastBegin(it->from_pins, MPIU_SCALAR, e, level, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(it->from_pins, MPIU_SCALAR, e, level, MPI_REPLACE));
    PetscCall(VecRestoreArray(it->r, &level));
    PetscCall(VecRestoreArrayRead(it->e, &e));
    PetscCall(VecAXPY(it->e, -1, it->r));
  }
  PetscCall(VecNorm(it->e, NORM_INFINITY, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Renews the witness if it does not stand. Overwrites r. */
static PetscErrorCode Testify(const SetkaProbe *probe, Iteration *it, PetscReal seen, PetscBool *stands)
{
  PetscReal moved = PETSC_MAX_REAL;

  PetscFunctionBegin;
  if (*probe->witness) {
    PetscCall(VecWAXPY(it->r, -1, *probe->witness, it->z));
    PetscCall(VecNorm(it->r, NORM_INFINITY, &moved));
  } else PetscCall(VecDuplicate(it->z, probe->witness));
  *stands = (PetscBool)(moved < probe->reduction * seen);
  if (!*stands) PetscCall(VecCopy(it->z, *probe->witness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(const SetkaProbe *probe, Mat A, Iteration *it, SetkaProbeVerdict *verdict)
{
  PetscReal error, first = 0, seen = 0, length = 0;

  PetscFunctionBegin;
  PetscCall(SetkaProbeScatter(it->e));
  PetscCall(VecNorm(it->e, NORM_INFINITY, &error));
  const PetscReal start = error, goal = probe->reduction * error;

  for (PetscInt step = 0; error > goal; step++) {
    if (!step || !it->conjugate || it->from_pins || it->diagonal || probe->witness) PetscCall(MatMult(A, it->e, it->r));
    PetscCall(probe->apply(probe->context, it->r, it->z));
    if (it->conjugate) PetscCall(VecDot(it->r, it->z, &it->energy[0]));
    PetscCall(SetkaVecMaxNorm(it->z, &seen));
    *verdict = SETKA_PROBE_AMPLIFIES;
    if (!(seen <= probe->most * error)) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscInfo(A, "Step %" PetscInt_FMT " of the probe: |e| = %g, |B A e| = %g\n", step, (double)error,
                        (double)seen));
    if (!step) first = seen;
    it->most = PetscMax(it->most, seen / error);
    if (seen < 0.05 * error && !it->from_pins && !probe->regular) {
      PetscCall(SetkaMatMapFloating(A, SETKA_ROW_SUM_NOISE, &it->network, &it->from_pins));
      PetscCall(ErrorNorm(A, it, &error));
    } else if (seen < probe->least * error && !it->network && !probe->regular)
      PetscCall(IsNullVector(A, it, error, &it->is_null));
    if (!step && probe->witness) PetscCall(Testify(probe, it, seen, &it->stands));
    if (it->is_null || it->stands || error <= goal) break;
    *verdict      = seen < probe->least * error ? SETKA_PROBE_BLIND : SETKA_PROBE_SLOW;
    it->of_errors = PetscMin(it->of_errors, seen / error);
    if (step == probe->steps || (probe->halving && step >= probe->halving && error > start / 2) ||
        (step >= PATIENCE && probe->rate < 1 && seen > first * PetscPowRealInt(probe->rate, step)))
      PetscFunctionReturn(PETSC_SUCCESS);
    /* A good cycle needs no acceleration, whose vectors would cost more than its steps. */
    if (!it->conjugate && !it->de[0] && seen > error / 2 && seen < 2 * error &&
        error <= start * PetscPowRealInt(BRISK, step)) {
      PetscCall(VecAXPY(it->e, -1, it->z));
      PetscCall(ErrorNorm(A, it, &error));
      continue;
    }
    if (it->conjugate) PetscCall(ConjugateStep(A, it, &length));
    else if (it->de[0]) PetscCall(Remember(it));
    if (!it->conjugate) PetscCall(Step(it, &length));
    /* The iteration has found a mode that |B A e| did not show. */
    *verdict = SETKA_PROBE_BLIND;
    if (seen < probe->least * length) PetscFunctionReturn(PETSC_SUCCESS);
    if (seen < it->of_steps * length) it->of_steps = seen / length;
    PetscCall(ErrorNorm(A, it, &error));
  }
  /* An error that was all but unseen and has gone later was no null vector, and a solve might have stopped at it. */
  *verdict = it->of_errors < probe->least && !it->is_null ? SETKA_PROBE_BLIND : SETKA_PROBE_SOUND;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaProbeRun(const SetkaProbe *probe, Mat A, SetkaProbeVerdict *verdict)
{
  Iteration      it = {.conjugate = probe->definite, .of_errors = 1, .of_steps = 1, .most = 1};
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &it.e, &it.r));
  PetscCall(VecDuplicate(it.e, &it.z));
  /* An unsound preconditioner may overflow. */
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  code = Iterate(probe, A, &it, verdict);
  PetscCall(PetscFPTrapPop());
  if (probe->witness && (code || *verdict != SETKA_PROBE_SOUND)) PetscCall(VecDestroy(probe->witness));
  if (probe->stretch && !it.stands)
    *probe->stretch = (SetkaStretch){it.is_null ? it.of_steps : PetscMin(it.of_errors, it.of_steps), it.most,
                                     (PetscBool)(it.from_pins || it.diagonal)};
  for (int j = 0; j < WINDOW; j++) {
    PetscCall(VecDestroy(&it.de[j]));
    PetscCall(VecDestroy(&it.dz[j]));
  }
  PetscCall(VecDestroy(&it.e));
  PetscCall(VecDestroy(&it.r));
  PetscCall(VecDestroy(&it.z));
  PetscCall(VecDestroy(&it.diagonal));
  PetscCall(PetscSFDestroy(&it.from_pins));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *SetkaProbeDescribe(SetkaProbeVerdict verdict)
{
  static const char *const words[] = {"is sound", "converges slowly", "does not see some errors", "amplifies errors"};

  return words[verdict];
}
