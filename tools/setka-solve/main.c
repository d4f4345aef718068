/* setka-solve: any of setka's and PETSc's solvers on a matrix from a file. */
#include <signal.h>
#include <sys/stat.h>
#include "load.h"
#include "race.h"
#include "save.h"

static const char usage[] =
    "usage: setka-solve FILE [-compare] [-rhs FILE] [-solution FILE] [options of KSP and PC]\n"
    "Solves a system whose matrix is in a Matrix Market or PETSc binary file; -help lists the options.\n";

enum { EXIT_SOLVED, EXIT_ERROR, EXIT_NOT_SOLVED };

typedef struct {
  const char *matrix;
  char        rhs[PETSC_MAX_PATH_LEN], solution[PETSC_MAX_PATH_LEN], modes[PETSC_MAX_PATH_LEN];
  Shape       shape;
  BinaryHints hints;
  PetscBool   compare, solved;
  Problem     problem;
  PetscInt    count;
  Vec        *columns; /* the last that were read */
} Job;

/* Removes the first word that is not an option or the value of one, which PETSc would otherwise take for such a value. */
static const char *TakeFileName(int *argc, char **argv)
{
  for (int i = 1; i < *argc; i++) {
    const char *const word = argv[i];

    if (word[0] == '-' || (i > 1 && argv[i - 1][0] == '-' && strcmp(argv[i - 1], "-compare") != 0)) continue;
    for ((*argc)--; i <= *argc; i++) argv[i] = argv[i + 1];
    return word;
  }
  return NULL;
}

static bool IsSameFile(const char first[], const char second[])
{
  struct stat a, b;

  return first && !stat(first, &a) && !stat(second, &b) && a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

static PetscErrorCode ReadOptions(Job *job)
{
  const MPI_Comm    comm        = PETSC_COMM_WORLD;
  const char *const triangles[] = {"ask", "general", "symmetric", "hermitian"};
  PetscBool         given[4];
  PetscInt          scalars = 0, triangle = 0;

  PetscFunctionBeginUser;
  PetscOptionsBegin(comm, NULL, "setka-solve", NULL);
  PetscCall(PetscOptionsBool("-compare", "Describe the matrix and race the solvers that apply", NULL, job->compare,
                             &job->compare, NULL));
  PetscCall(PetscOptionsString("-rhs", "File of the right-hand side", NULL, "", job->rhs, sizeof job->rhs, &given[0]));
  PetscCall(PetscOptionsString("-solution", "File to write the solution to", NULL, "", job->solution,
                               sizeof job->solution, &given[1]));
  PetscCall(PetscOptionsString("-near_nullspace",
                               "File whose columns are the near-null space, such as rigid-body modes", NULL, "",
                               job->modes, sizeof job->modes, &given[2]));
  PetscCall(
      PetscOptionsInt("-block_size", "Unknowns per node; 0 reads or finds it", NULL, 0, &job->shape.block_size, NULL));
  PetscCall(PetscOptionsReal("-time_limit", "Seconds after which a solver is stopped; 60 with -compare", NULL, 0,
                             &job->problem.time_limit, &given[3]));
  PetscCall(PetscOptionsEList("-binary_scalars", "The scalars of a PETSc binary file, where its length leaves a choice",
                              NULL, scalars_names, SCALARS_KINDS, scalars_names[0], &scalars, NULL));
  PetscCall(PetscOptionsEList("-binary_triangle", "What a PETSc binary file with only an upper triangle stands for",
                              NULL, triangles, PETSC_STATIC_ARRAY_LENGTH(triangles), triangles[0], &triangle, NULL));
  PetscOptionsEnd();
  job->hints = (BinaryHints){(Scalars)scalars, (Triangle)triangle};
  for (int i = 0; i < 3; i++) {
    const char *const name = (const char *[]){"-rhs", "-solution", "-near_nullspace"}[i], *value = NULL;
    PetscCall(PetscOptionsFindPair(NULL, NULL, name, &value, &given[i]));
    PetscCheck(!given[i] || (value && value[0]), comm, PETSC_ERR_ARG_WRONG, "%s needs the name of a file", name);
  }
  PetscCheck(!given[3] || job->problem.time_limit > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "-time_limit must be positive");
  if (!given[3] && job->compare) job->problem.time_limit = 60;
  PetscCheck(!IsSameFile(job->matrix, job->solution) && !IsSameFile(job->rhs, job->solution) &&
                 !IsSameFile(job->modes, job->solution),
             comm, PETSC_ERR_ARG_WRONG, "%s is an input, so the solution cannot be written to it", job->solution);
  if (job->solution[0]) PetscCall(SaveCheckPath(comm, job->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRightHandSide(Job *job)
{
  Problem *const problem = &job->problem;

  PetscFunctionBeginUser;
  if (job->rhs[0]) PetscCall(LoadColumns(job->rhs, &job->hints, problem->A, &job->count, &job->columns));
  PetscCheck(job->count <= 1, PETSC_COMM_WORLD, PETSC_ERR_ARG_SIZ,
             "%s: it has %" PetscInt_FMT " columns, but a right-hand side has one", job->rhs, job->count);
  PetscCall(Say("rhs:           %s\n", job->rhs[0]  ? job->rhs
                                       : job->count ? "the vector that follows the matrix"
                                                    : "A times a pseudo-random vector"));
  if (job->count) {
    problem->b = job->columns[0];
    PetscCall(PetscObjectReference((PetscObject)problem->b));
    PetscCall(VecDestroyVecs(job->count, &job->columns));
  } else PetscCall(MakeRightHandSide(problem->A, &problem->b));
  PetscCall(VecDuplicate(problem->b, &problem->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc wants an orthonormal basis. Gram-Schmidt is run twice to get one. */
static PetscErrorCode ReadNearNullSpace(Job *job)
{
  MatNullSpace space;
  PetscScalar  overlap;
  PetscReal    before, after;

  PetscFunctionBeginUser;
  PetscCall(LoadColumns(job->modes, &job->hints, job->problem.A, &job->count, &job->columns));
  for (PetscInt j = 0; j < job->count; j++) {
    PetscCall(VecNorm(job->columns[j], NORM_2, &before));
    for (PetscInt k = 0; k < 2 * j; k++) {
      PetscCall(VecDot(job->columns[j], job->columns[k % j], &overlap));
      PetscCall(VecAXPY(job->columns[j], -overlap, job->columns[k % j]));
    }
    PetscCall(VecNormalize(job->columns[j], &after));
    PetscCheck(after > 1e-10 * before, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG,
               "%s: column %" PetscInt_FMT " is a combination of those before it", job->modes, j + 1);
  }
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, job->count, job->columns, &space));
  PetscCall(MatSetNearNullSpace(job->problem.A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of b outside the range of A is taken away, as KSPSolve() would do without a word. */
static PetscErrorCode ReportSingularity(const Job *job, const Traits *traits)
{
  const Problem *const problem = &job->problem;
  MatNullSpace         left;
  PetscReal            size, removed;

  PetscFunctionBeginUser;
  if (traits->null_vector || job->compare)
    PetscCall(Say("null space:    %s\n", traits->null_vector ? traits->null_vector : "no constant vector"));
  if (traits->empty) PetscCall(Say("singular:      %" PetscInt_FMT " of the rows are zero\n", traits->empty));
  PetscCall(MatGetTransposeNullSpace(problem->A, &left));
  if (!left) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(problem->b, NORM_2, &size));
  PetscCall(VecCopy(problem->b, problem->x));
  PetscCall(MatNullSpaceRemove(left, problem->b));
  PetscCall(VecAXPY(problem->x, -1, problem->b));
  PetscCall(VecNorm(problem->x, NORM_2, &removed));
  if (removed > 1e-10 * size)
    PetscCall(Say(
        "warning:       %.1e of |b| is outside the range of A and is left out: the solution is one of least squares\n",
        (double)(removed / size)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAsTold(Job *job)
{
  Result result;

  PetscFunctionBeginUser;
  PetscCall(Solve(&job->problem, &result));
  PetscCheck(!result.error.code, PETSC_COMM_WORLD, result.error.code, "%s", result.error.message);
  PetscCall(Say("solver:        %s\n", result.solver));
  if (result.repeated) PetscCall(Say("repeated with: %s\n", result.test));
  PetscCall(Say("iterations:    %" PetscInt_FMT " (%s)\n", result.iterations, KSPConvergedReasons[result.reason]));
  PetscCall(Say("seconds:       %.5f to set up, %.5f to solve\n", result.setup, result.solve));
  PetscCall(
      Say("true residual: %.3e of |b|, %.3e with weighted rows\n", (double)result.residual, (double)result.weighted));
  if (!result.solved) PetscCall(Say("not solved: %s. -compare tries other solvers\n", ResultFailure(&result)));
  job->solved = result.solved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSize(const Job *job)
{
  PetscInt rows;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(job->problem.A, &rows, NULL));
  PetscCheck(rows > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_SIZ, "%s: the matrix has no rows", job->matrix);
  PetscCall(Say("matrix:        %" PetscInt_FMT " rows, %.0f entries\n", rows, (double)job->shape.entries));
  if (job->shape.origin)
    PetscCall(Say("block size:    %" PetscInt_FMT ", %s\n", job->shape.block_size, job->shape.origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -help without a file still lists the options of the solver that the other options select. */
static PetscErrorCode ListSolverOptions(void)
{
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  const PetscErrorCode error = KSPSetFromOptions(ksp);
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(error);
}

static PetscErrorCode Work(void *context)
{
  Job *const job = context;
  Traits     traits;
  PetscBool  help;

  PetscFunctionBeginUser;
  PetscCall(ReadOptions(job));
  PetscCall(PetscOptionsHasHelp(NULL, &help));
  job->solved = help;
  if (help && !job->matrix) PetscFunctionReturn(ListSolverOptions());
  PetscCheck(job->matrix, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG,
             "no matrix file is given; name it before the options\n%.*s", (int)sizeof usage - 2, usage);
  PetscCall(LoadMatrix(PETSC_COMM_WORLD, job->matrix, &job->hints, &job->shape, &job->problem.A, &job->count,
                       job->rhs[0] ? NULL : &job->columns));
  PetscCall(PrintSize(job));
  PetscCall(ReadRightHandSide(job));
  if (job->modes[0]) PetscCall(ReadNearNullSpace(job));
  PetscCall(TraitsFindNullSpace(job->problem.A, &traits));
  if (job->compare) {
    PetscCall(TraitsFindStructure(job->problem.A, &traits));
    PetscCall(TraitsPrint(&traits));
  }
  PetscCall(ReportSingularity(job, &traits));
  PetscCall(job->compare ? Race(&job->problem, &traits, &job->solved) : SolveAsTold(job));
  if (job->solution[0] && job->solved) PetscCall(SaveVector(job->solution, job->problem.x));
  if (job->solution[0])
    PetscCall(Say("solution:      %s %s\n", job->solved ? "written to" : "not written to", job->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Job    job = {.matrix = TakeFileName(&argc, argv)};
  Caught caught;

  for (int i = 1; i < argc; i++) {
    if (!strcmp(argv[i], "--version")) return puts("setka-solve " SETKA_VERSION) < 0;
    if (!strcmp(argv[i], "--help")) argv[i]++;
  }
  PetscCall(PetscInitialize(&argc, &argv, NULL, usage));
  (void)signal(SIGPIPE, SIG_DFL); /* PETSc would report the end of a reader, such as head, as a crash */
  PetscCall(SetkaInitialize());
  PetscCall(Catch(Work, &job, &caught));
  if (caught.code) PetscCall(PetscFPrintf(PETSC_COMM_WORLD, stderr, "setka-solve: error: %s\n", caught.message));
  if (job.columns) PetscCall(VecDestroyVecs(job.count, &job.columns));
  PetscCall(MatDestroy(&job.problem.A));
  PetscCall(VecDestroy(&job.problem.b));
  PetscCall(VecDestroy(&job.problem.x));
  PetscCall(PetscFinalize());
  return caught.code ? EXIT_ERROR : job.solved ? EXIT_SOLVED : EXIT_NOT_SOLVED;
}
