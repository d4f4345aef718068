/* Kuznetsov's method: its two-level spectrum, and a condition number that no refinement or aligned jump takes past its bound. */
#include "problems/mesh.h"
#include "problems/network.h"
#include "verify/frame.h"

#define SQUARES   (3 + 2 * sqrt(3))
#define CUBES     9.9693
#define TRIANGLES (3 + 2 * sqrt(5))

/* The largest problems get a looser tolerance. */
static PetscErrorCode Spectrum(Mat A, const char options[], SetkaSpectrum *s)
{
  PetscInt rows;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(VerifySpectrum(A, s, "-pc_type kuznetsov -ksp_spectrum_tol %g %s", rows > 100000 ? 1e-2 : 1e-3, options));
  PetscCheck(s->verdict == SETKA_BOUND_HOLDS, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "The PC's own bound is violated or missing at %" PetscInt_FMT " rows. %s", rows, s->bound.fails);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GridSpectrum(int dim, int n, PetscBool jumps, const char options[], SetkaSpectrum *s)
{
  const Network network = {
      .n = {n, n, dim == 3 ? n : 1}, .coefficient = jumps ? NetworkChequerboard : NULL, .parameter = 4};
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(NetworkCreateMatrix(PETSC_COMM_WORLD, &network, &A));
  PetscCall(Spectrum(A, options, s));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TriangleSpectrum(int cells, int refinements, SetkaSpectrum *s)
{
  char       options[128];
  MeshSystem system;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(options, sizeof options, "-mesh equilateral -cells %d -refine %d", cells, refinements));
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, options, &system));
  PetscCall(Spectrum(system.A, "", s));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TwoLevelRows(const SetkaSpectrum *s, PetscReal c, const char source[], const char problem[])
{
  PetscFunctionBeginUser;
  PetscCall(VerifyAtLeast(s->lambda_min, 1, source, "Two levels, %s: lambda_min", problem));
  PetscCall(VerifyAtMost(s->lambda_max, c, source, "Two levels, %s: lambda_max", problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(TwoLevelSpectrum)
{
  SetkaSpectrum s;

  PetscFunctionBeginUser;
  PetscCall(GridSpectrum(2, 63, PETSC_FALSE, "-pc_kuznetsov_levels 2", &s));
  PetscCall(TwoLevelRows(&s, 3, "Course, Lemma 2.5", "63^2"));
  PetscCall(GridSpectrum(2, 63, PETSC_TRUE, "-pc_kuznetsov_levels 2", &s));
  PetscCall(TwoLevelRows(&s, 3, "Course, Lemma 2.5", "63^2, jumps of 1e6"));
  PetscCall(GridSpectrum(3, 15, PETSC_FALSE, "-pc_kuznetsov_levels 2", &s));
  PetscCall(TwoLevelRows(&s, (7 + sqrt(19)) / 2, "Lemma 2.5 on a cube", "15^3"));
  PetscCall(TriangleSpectrum(16, 1, &s));
  PetscCall(TwoLevelRows(&s, 5, "Lemma 2.5 on triangles", "equilateral triangles"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The picture of docs/spectrum.md. */
VERIFY(AllEigenvaluesOfASmallProblem)
{
  SetkaSpectrum s;

  PetscFunctionBeginUser;
  PetscCall(GridSpectrum(2, 15, PETSC_FALSE, "-ksp_spectrum_svg kuznetsov_15.svg", &s));
  PetscCall(VerifyAtLeast(s.lambda_min, 6.0 / 7, "Course, Theorem 2.6", "Three levels, 15^2: lambda_min"));
  PetscCall(VerifyAtMost(s.lambda_max, 24.0 / 7, "Course, Theorem 2.6", "Three levels, 15^2: lambda_max"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CondRow(const SetkaSpectrum *s, PetscReal limit, const char source[], const char series[], int n)
{
  PetscFunctionBeginUser;
  PetscCall(VerifyAtMost(s->cond, limit, source, "cond, %s, n = %d", series, n));
  PetscCall(VerifyPoint(series, n, s->cond));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(CondIsBoundedOnAnyNumberOfLevels)
{
  SetkaSpectrum s;

  PetscFunctionBeginUser;
  PetscCall(VerifyPlot("kuznetsov", "Kuznetsov's method against its bounds", "nodes a side", "cond(BA)", VERIFY_LOG_X));
  for (int n = 7; n <= 1023; n = 2 * n + 1) {
    PetscCall(GridSpectrum(2, n, PETSC_FALSE, "", &s));
    PetscCall(CondRow(&s, SQUARES, "Course, Theorem 2.6", "squares", n));
    PetscCall(GridSpectrum(2, n, PETSC_TRUE, "", &s));
    PetscCall(CondRow(&s, SQUARES, "Course, Theorem 2.6", "squares, jumps of 1e6", n));
    PetscCall(VerifyLimitPoint("bound on squares", n, SQUARES));
  }
  for (int n = 7; n <= 63; n = 2 * n + 1) {
    PetscCall(GridSpectrum(3, n, PETSC_FALSE, "", &s));
    PetscCall(CondRow(&s, CUBES, "Theorem 2.6 on cubes", "cubes", n));
    PetscCall(GridSpectrum(3, n, PETSC_TRUE, "", &s));
    PetscCall(CondRow(&s, CUBES, "Theorem 2.6 on cubes", "cubes, jumps of 1e6", n));
    PetscCall(VerifyLimitPoint("bound on cubes", n, CUBES));
  }
  for (int refinements = 1; refinements <= 5; refinements++) {
    PetscCall(TriangleSpectrum(4, refinements, &s));
    PetscCall(CondRow(&s, TRIANGLES, "Theorem 2.6 on triangles", "equilateral triangles", (4 << refinements) - 1));
    PetscCall(VerifyLimitPoint("bound on triangles", (4 << refinements) - 1, TRIANGLES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
