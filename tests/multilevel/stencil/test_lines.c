/* Line solves against PETSc's product with the matrix, however the ranks cut the lines. */
#include "multilevel/stencil/chain.h"
#include "support/boxes.h"

typedef struct {
  SetkaSystem       system;
  SetkaStencilLevel level;
  int               d;
  char             *r;
} Solver;

static PetscErrorCode Solve(void *context, PetscBool transpose)
{
  const Solver *const    solver = context;
  const setka_box *const box    = &solver->system.layout.box;

  PetscFunctionBeginUser;
  PetscCall(SetkaStencilSolveLines(&solver->level, solver->d, transpose, 0, solver->level.vectors.real_size, solver->r,
                                   NULL));
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    SetkaSystemStoreLines(&solver->system, solver->level.vectors.real_size, solver->r, box->lo[1], box->hi[1], k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 1 on the lines of one of four colours. No two of them are neighbours. */
static PetscErrorCode Paint(DM da, int d, int colour, Vec mask)
{
  PetscInt     first[3], size[3];
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetCorners(da, &first[0], &first[1], &first[2], &size[0], &size[1], &size[2]));
  PetscCall(VecGetArray(mask, &values));
  for (PetscInt q = 0; q < size[0] * size[1] * size[2]; q++) {
    const PetscInt node[3] = {first[0] + q % size[0], first[1] + q / size[0] % size[1],
                              first[2] + q / size[0] / size[1]};

    values[q] = node[(d + 1) % 3] % 2 + 2 * (node[(d + 2) % 3] % 2) == colour;
  }
  PetscCall(VecRestoreArray(mask, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |b - T x| / |b|, where T is what the matrix has within the lines. */
static PetscErrorCode Residual(const BoxSystem *problem, int d, PetscBool transpose, PetscReal *residual)
{
  Vec      *v, mask, part, product, rest;
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(problem->b, 4, &v));
  mask = v[0], part = v[1], product = v[2], rest = v[3];
  PetscCall(VecCopy(problem->b, rest));
  for (int colour = 0; colour < 4; colour++) {
    PetscCall(Paint(problem->da, d, colour, mask));
    PetscCall(VecPointwiseMult(part, mask, problem->x));
    PetscCall((transpose ? MatMultTranspose : MatMult)(problem->A, part, product));
    PetscCall(VecPointwiseMult(part, mask, product));
    PetscCall(VecAXPY(rest, -1, part));
  }
  PetscCall(VecNorm(rest, NORM_2, residual));
  PetscCall(VecNorm(problem->b, NORM_2, &norm));
  *residual /= norm;
  PetscCall(VecDestroyVecs(4, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(const BoxSystem *problem, setka_isa isa, size_t real_size, int d, Solver *solver)
{
  SetkaSystem *const system = &solver->system;

  PetscFunctionBeginUser;
  *solver = (Solver){.system = {.isa = isa, .real_size = real_size}, .d = d};
  PetscCall(SetkaSystemSetUp(system, (PetscObject)problem->A, problem->A, problem->da, NULL));
  solver->level =
      (SetkaStencilLevel){.layout = &system->layout, .A = system->A, .vectors.real_size = system->form.field_size};
  PetscCall(SetkaStencilFactorLines(system, &solver->level, d));
  PetscCall(SetkaLayoutAllocField(&system->work, &system->layout, solver->level.vectors.real_size, &solver->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With all ranks in direction cut. */
static PetscErrorCode Create(const char options[], int cut, BoxSystem *problem)
{
  PetscMPIInt size;
  Box         box;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(BoxFromString(options, &box));
  PetscCall(TestOptions("-da_processors_x %d -da_processors_y %d -da_processors_z %d", cut == 0 ? size : 1,
                        cut == 1 ? size : 1, cut == 2 ? size : 1));
  PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSolved(const char options[], BoxSystem *problem, setka_isa isa, size_t real_size, int d)
{
  Solver    solver;
  PetscReal residual;

  PetscFunctionBeginUser;
  PetscCall(Open(problem, isa, real_size, d, &solver));
  for (int t = 0; t < 2; t++) {
    PetscCall(SetkaSystemSolve(&solver.system, (PetscBool)t, problem->b, solver.r, Solve, &solver, problem->x));
    PetscCall(Residual(problem, d, (PetscBool)t, &residual));
    EXPECT(residual < (real_size == sizeof(float) ? 1e-4 : 1e-13), "%s, direction %d%s, %zu bytes: the residual is %g",
           options, d, t ? ", transposed" : "", real_size, (double)residual);
  }
  PetscCall(SetkaSystemReset(&solver.system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On four ranks the pieces of a line have from one to ten nodes. */
static PetscErrorCode LinesAreSolvedExactly(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (options, "-grid 37,6,10 -problem rough -scheme cells", "-grid 6,11,5 -problem convect -scheme cells",
            "-grid 10,19,6 -problem stretch -scheme elements -dirichlet eliminated -per_volume")
    for (int cut = 0; cut < 3; cut++) {
      BoxSystem problem;

      PetscCall(Create(*options, cut, &problem));
      for (int d = 0; d < 3; d++)
        for (int isa = SETKA_ISA_PORTABLE; isa <= (int)setka_isa_best(); isa++)
          for (size_t real_size = sizeof(float); real_size <= sizeof(double); real_size *= 2)
            PetscCall(ExpectSolved(*options, &problem, (setka_isa)isa, real_size, d));
      PetscCall(BoxSystemDestroy(&problem));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* T 1 is the shift, two parts in 1e7 of the diagonal: an equation of the ends that kept a diagonal would blur it. */
static PetscErrorCode NearlyFloatingLinesKeepTheirRowSums(void)
{
  BoxSystem problem;
  Solver    solver;
  PetscReal error;

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  PetscCall(Create("-grid 100 -bc N -scheme cells -shift 4e-3", 0, &problem));
  PetscCall(Open(&problem, setka_isa_best(), sizeof(float), 0, &solver));
  PetscCall(VecSet(problem.x, 1));
  PetscCall(MatMult(problem.A, problem.x, problem.b));
  PetscCall(SetkaSystemSolve(&solver.system, PETSC_FALSE, problem.b, solver.r, Solve, &solver, problem.x));
  PetscCall(VecShift(problem.x, -1));
  PetscCall(VecNorm(problem.x, NORM_INFINITY, &error));
  EXPECT(solver.level.vectors.real_size == sizeof(float) && error < 1e-4, "The constant is off by %g", (double)error);
  PetscCall(SetkaSystemReset(&solver.system));
  PetscCall(BoxSystemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(LinesAreSolvedExactly, "1 4"),
    CASE(NearlyFloatingLinesKeepTheirRowSums, "1 3"),
};
TEST_MAIN(cases)
