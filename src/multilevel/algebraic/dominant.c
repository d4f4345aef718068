/*
  A short time step leaves a matrix whose diagonal dominates every row. Over-relaxation then converges sooner than coarse
  levels could be made, so this coarsener makes a prolongation of no columns. It takes the unknowns of a system one by one.
*/
#include "multilevel/sparse/coarsener.h"
#include "sys/matrix.h"

/* Gershgorin's bound for the rate of Jacobi's iteration: in a sample of the rows, and in all if there is to be no probe. */
#define MOST_RADIUS 0.95
#define SAFE_RADIUS 0.995
#define REDUCTION   1e-2 /* of the error in a cycle, at the rate that the sweeps tend to */
#define MOST_SKEW   0.7  /* with more, the sweeps go in the order of the rows */

enum { SAMPLES = 64, MOST_SWEEPS = 6 };

typedef struct {
  PetscReal  radius; /* in the sample */
  SetkaHints hints;  /* of the last set-up */
} Dominant;

static PetscErrorCode Open(SetkaProblem *problem PETSC_UNUSED, const SetkaOptions *options PETSC_UNUSED, Mat A,
                           PetscBool *same PETSC_UNUSED, void **state, SetkaNodes *nodes)
{
  SetkaRows rows;
  PetscReal radius = 0;

  PetscFunctionBegin;
  if (!*state) PetscCall(PetscCalloc(sizeof(Dominant), state));
  PetscCall(SetkaMatGetRows(A, &rows));
  for (PetscInt i = 0; i < rows.count && radius < MOST_RADIUS; i += rows.count / SAMPLES / 2 * 2 + 1) {
    const SetkaRowSummary row = SetkaRowSummarise(&rows, i);

    radius = row.diagonal != 0 ? PetscMax(radius, row.couplings / PetscAbsScalar(row.diagonal)) : 1;
  }
  PetscCall(SetkaMatRestoreRows(A, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &radius, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)A)));
  ((Dominant *)*state)->radius = radius, nodes->size = radius < MOST_RADIUS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Young's factor, for eigenvalues of Jacobi's iteration in an ellipse. The skew overstates its other half-axis, but the
  factor stays within what converges even so.
*/
static SetkaHints ChooseSweeps(PetscReal radius, PetscReal skew)
{
  const PetscReal young = 2 / (1 + PetscSqrtReal(1 - radius * radius + skew * skew / 4));
  const PetscReal omega = PetscMax(PetscMin(young, 2 / (1 + 1.4 * skew)), 1);
  const PetscReal half =
      omega * radius / 2; /* the rate is the square of the larger root of t^2 - 2 half t + omega - 1 */
  const PetscReal rate = PetscSqr(half + PetscSqrtReal(PetscMax(half * half - omega + 1, 0)));
  const PetscReal both = PetscLogReal(REDUCTION) / PetscLogReal(PetscMax(rate, REDUCTION));

  return (SetkaHints){.smoother = &SetkaGaussSeidel,
                      .sweeps   = (PetscInt)PetscMin(PetscCeilReal(both / 2), MOST_SWEEPS),
                      .omega    = PetscFloorReal(20 * omega) / 20,
                      .ordered  = (PetscBool)(skew > MOST_SKEW)};
}

static PetscErrorCode Coarsen(void *state, SetkaCoarsening *step)
{
  SetkaHints *const last = &((Dominant *)state)->hints;

  PetscFunctionBegin;
  if (step->depth) PetscFunctionReturn(PETSC_SUCCESS);
  step->hints  = ChooseSweeps(((Dominant *)state)->radius, step->survey->skew);
  step->benign = (PetscBool)(step->survey->bound - 1 < SAFE_RADIUS);
  step->keep   = (PetscBool)(step->again && step->hints.sweeps == last->sweeps && step->hints.omega == last->omega &&
                           step->hints.ordered == last->ordered);
  *last        = step->hints;
  if (step->keep) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatrixCreate(step->A->comm, step->A->rows, 1, 1, 0, step->scratch, &step->P));
  PetscCall(PetscArrayzero(step->P.start, step->A->rows + 1));
  PetscCall(SetkaMatrixConnect(&step->P, step->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *state PETSC_UNUSED, PetscInt levels PETSC_UNUSED, PetscViewer viewer)
{
  return PetscViewerASCIIPrintf(viewer, "no coarse levels, as the diagonal dominates\n");
}

static PetscErrorCode Destroy(void **state)
{
  return PetscFree(*state);
}

const SetkaCoarsener SetkaDominantCoarsener = {
    .open = Open, .coarsen = Coarsen, .view = View, .destroy = Destroy, .unscaled = PETSC_TRUE};
