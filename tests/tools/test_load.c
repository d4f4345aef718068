#include "support/data.h"

/* The norms are SciPy's, from its own reader. */
static PetscErrorCode PublicMatricesHaveTheirNorms(void)
{
  static const struct {
    const char *name;
    PetscReal   frobenius, infinity;
  } files[] = {
      {"gr_30_30.mtx", 253.858228151, 16},       {"lund_a.mtx", 1389725903.09, 285021425.983},
      {"bar.mtx", 14146.6718693, 3413.46153846}, {"sherman5.mtx", 14042.5055448, 11052.6201025},
      {"stokes_th.mtx", 187.43801345, 18},
  };

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(files); i++) {
    Mat       A;
    PetscReal norm;

    PetscCall(TestLoadMatrix(files[i].name, 1, &A));
    if (!A) break;
    PetscCall(MatNorm(A, NORM_FROBENIUS, &norm));
    EXPECT_CLOSE(norm, files[i].frobenius, 1e-11);
    PetscCall(MatNorm(A, NORM_INFINITY, &norm));
    EXPECT_CLOSE(norm, files[i].infinity, 1e-11);
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnArrayIsReadByColumns(void)
{
  Mat       A;
  Vec      *modes;
  PetscInt  count;
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(TestLoadMatrix("bar.mtx", 3, &A));
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TestLoadColumns("bar_modes.mtx", A, &count, &modes));
  EXPECT(count == 6, "%" PetscInt_FMT " columns", count);
  PetscCall(VecNorm(modes[4], NORM_2, &norm));
  EXPECT_CLOSE(norm, 36.7423461417, 1e-11);
  PetscCall(VecDestroyVecs(count, &modes));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {CASE(PublicMatricesHaveTheirNorms, "1 3"), CASE(AnArrayIsReadByColumns, "1 3")};
TEST_MAIN(cases)
