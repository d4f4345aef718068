#include <petscdmda.h>
#include "mesh/grid.h"
#include "support/data.h"
#include "sys/random.h"

/* Bit (dx + 1) + 3 (dy + 1) + 9 (dz + 1) of a stencil couples a node to that neighbour. */
enum { BOX = 0x7ffffff };

typedef struct {
  PetscInt  n[3];
  PetscBool periodic[3];
  unsigned  stencil;
  PetscReal live;         /* the share of the nodes that are not identity rows */
  PetscBool dirichlet;    /* the nodes at the ends that are not periodic are identity rows too */
  PetscBool zero_columns; /* couplings to identity rows are stored as zeros */
} Layout;

static PetscInt Draw(uint64_t *seed, PetscInt count)
{
  return (PetscInt)((SetkaRandom((*seed)++) + 1) / 2 * (PetscReal)count);
}

static SetkaGrid Natural(const PetscInt n[3])
{
  return (SetkaGrid){.n = {n[0], n[1], n[2]}, .parts = {1, 1, 1}};
}

static PetscBool IsLive(const Layout *layout, const PetscInt node[3])
{
  const PetscInt *const n = layout->n;

  for (int d = 0; d < 3; d++)
    if (layout->dirichlet && n[d] > 1 && !layout->periodic[d] && (node[d] == 0 || node[d] == n[d] - 1))
      return PETSC_FALSE;
  /* Cubes of 3^3 nodes live or die together. */
  return (
      PetscBool)(SetkaRandom((uint64_t)node[0] / 3 + (uint64_t)node[1] / 3 * 1000 + (uint64_t)node[2] / 3 * 1000000) +
                     1 <
                 2 * layout->live);
}

static PetscErrorCode SetRow(const Layout *layout, PetscInt row, Mat A)
{
  const PetscInt *const n = layout->n, node[3] = {row % n[0], row / n[0] % n[1], row / n[0] / n[1]};

  PetscFunctionBeginUser;
  PetscCall(MatSetValue(A, row, row, 30, ADD_VALUES));
  for (int bit = 0; bit < 27 && IsLive(layout, node); bit++) {
    PetscInt to[3]  = {node[0] + bit % 3 - 1, node[1] + bit / 3 % 3 - 1, node[2] + bit / 9 - 1};
    int      inside = 1;

    for (int d = 0; d < 3; d++) {
      if (layout->periodic[d]) to[d] = (to[d] + n[d]) % n[d];
      inside &= to[d] >= 0 && to[d] < n[d];
    }
    if (inside && layout->stencil >> bit & 1)
      PetscCall(MatSetValue(A, row, to[0] + n[0] * (to[1] + n[1] * to[2]),
                            layout->zero_columns && !IsLive(layout, to) ? 0 : -1, ADD_VALUES));
  }
  /* A stored zero, anywhere. */
  if (row % 7 == 0) PetscCall(MatSetValue(A, row, row / 3, 0, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 1 owns no rows, and the others uneven runs of them. */
static PetscErrorCode CreateMatrix(MPI_Comm comm, const Layout *layout, Mat *A)
{
  const PetscInt rows = layout->n[0] * layout->n[1] * layout->n[2];
  PetscMPIInt    rank, size;
  PetscInt       first, last;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  first = rank ? PetscMax(rank, 2) * rows / (size + 2) : 0;
  last  = rank < size - 1 ? PetscMax(rank + 1, 2) * rows / (size + 2) : rows;
  PetscCall(MatCreateAIJ(comm, last - first, last - first, rows, rows, 29, NULL, 29, NULL, A));
  for (PetscInt row = first; row < last; row++) PetscCall(SetRow(layout, row, *A));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddEntry(Mat A, PetscInt row, PetscInt column)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetValue(A, row, column, -1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectShape(const SetkaGrid *grid, const PetscInt n[3], const PetscBool periodic[3])
{
  PetscFunctionBeginUser;
  for (int d = 0; d < 3; d++)
    EXPECT(grid->n[d] == n[d] && grid->periodic[d] == (periodic[d] && n[d] > 2),
           "Found %d x %d x %d, periodic %d%d%d, for %d x %d x %d, periodic %d%d%d. %s", (int)grid->n[0],
           (int)grid->n[1], (int)grid->n[2], grid->periodic[0], grid->periodic[1], grid->periodic[2], (int)n[0],
           (int)n[1], (int)n[2], periodic[0], periodic[1], periodic[2], grid->why_not);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectNeighboursOnly(Mat A, const SetkaGrid *grid)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  EXPECT(grid->source != SETKA_GRID_NONE, "%s", grid->why_not);
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count, from[3], to[3], step[3];

    SetkaGridNodeOfRow(grid, row, from);
    PetscCall(MatGetRow(A, row, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) {
      SetkaGridNodeOfRow(grid, columns[k], to);
      EXPECT(values[k] == 0 || SetkaGridStep(grid, from, to, step), "Row %d has a far entry", (int)row);
    }
    PetscCall(MatRestoreRow(A, row, &count, &columns, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Layout DrawBox(uint64_t *seed, PetscInt least)
{
  const PetscInt dim = 1 + Draw(seed, 3), most[] = {2000, 70, 15};
  Layout         layout = {.n = {1, 1, 1}, .live = 1};

  for (int d = 0; d < dim; d++) {
    layout.n[d]        = least + Draw(seed, Draw(seed, 3) ? most[dim - 1] : 3);
    layout.periodic[d] = (PetscBool)!Draw(seed, 3);
  }
  return layout;
}

static unsigned StencilWhere(int least_steps, int most_steps, PetscBool one_sign)
{
  unsigned stencil = 0;

  for (int bit = 0; bit < 27; bit++) {
    const int x = bit % 3 - 1, y = bit / 3 % 3 - 1, z = bit / 9 - 1, steps = abs(x) + abs(y) + abs(z);

    if (steps >= least_steps && steps <= most_steps && (!one_sign || abs(x + y + z) == steps)) stencil |= 1U << bit;
  }
  return stencil;
}

static PetscErrorCode UsualStencilsGiveTheirOwnGrid(void)
{
  /* Differences, multilinear elements, P1 elements, and diagonal neighbours alone, as trilinear elements on cubes have. */
  const unsigned stencils[] = {StencilWhere(1, 1, PETSC_FALSE), BOX, StencilWhere(1, 3, PETSC_TRUE),
                               StencilWhere(2, 3, PETSC_FALSE)};
  uint64_t       seed       = 0;

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 200; trial++) {
    Layout    layout = DrawBox(&seed, trial % 4 == 3 ? 3 : 2);
    SetkaGrid grid;
    Mat       A;

    layout.stencil = stencils[layout.n[1] > 1 ? trial % 4 : 0];
    PetscCall(CreateMatrix(PETSC_COMM_WORLD, &layout, &A));
    PetscCall(SetkaGridFind(A, NULL, NULL, &grid));
    PetscCall(ExpectShape(&grid, layout.n, layout.periodic));
    PetscCall(SetkaGridFind(A, NULL, layout.n, &grid));
    PetscCall(ExpectShape(&grid, layout.n, layout.periodic));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnySubsetAndMaskGetsOneFittingGridOnAnyRanks(void)
{
  uint64_t seed = 1000000;

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 200; trial++) {
    const PetscReal shares[] = {1, 1, 0.5, 0.05};
    Layout          layout   = DrawBox(&seed, 1);
    SetkaGrid       grid, alone;
    Mat             A, whole;

    layout.stencil = (unsigned)Draw(&seed, BOX);
    for (PetscInt thinning = Draw(&seed, 3); thinning > 0; thinning--) layout.stencil &= (unsigned)Draw(&seed, BOX);
    layout.live         = shares[Draw(&seed, 4)];
    layout.dirichlet    = (PetscBool)Draw(&seed, 2);
    layout.zero_columns = (PetscBool)Draw(&seed, 2);
    PetscCall(CreateMatrix(PETSC_COMM_WORLD, &layout, &A));
    PetscCall(CreateMatrix(PETSC_COMM_SELF, &layout, &whole));
    PetscCall(SetkaGridFind(A, NULL, NULL, &grid));
    PetscCall(ExpectNeighboursOnly(A, &grid));
    PetscCall(SetkaGridFind(whole, NULL, NULL, &alone));
    PetscCall(ExpectShape(&grid, alone.n, alone.periodic));
    PetscCall(SetkaGridFindThoroughly(A, NULL, NULL, &grid));
    PetscCall(ExpectNeighboursOnly(A, &grid));
    PetscCall(MatDestroy(&whole));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AwkwardLayoutsGiveTheirOwnGrid(void)
{
  const unsigned star      = StencilWhere(1, 1, PETSC_FALSE);
  const Layout   layouts[] = {
        {.n = {251, 3, 1}, .stencil = star, .live = 1, .dirichlet = PETSC_TRUE},
        {.n = {3, 251, 1}, .stencil = star, .live = 1, .dirichlet = PETSC_TRUE, .zero_columns = PETSC_TRUE},
        {.n = {4, 4, 80}, .stencil = star, .live = 1, .dirichlet = PETSC_TRUE, .zero_columns = PETSC_TRUE},
        {.n = {3, 4, 8}, .stencil = star, .live = 1},
        {.n = {2, 999, 1}, .stencil = BOX, .live = 1},
        {.n = {1, 1, 1}, .stencil = star, .live = 1},
        {.n = {3600, 1, 1}, .stencil = 0, .live = 1},
        {.n = {120, 121, 1}, .stencil = star, .live = 0.002, .zero_columns = PETSC_TRUE},
        {.n = {24, 25, 26}, .stencil = star, .live = 0.02, .zero_columns = PETSC_TRUE},
  };

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(layouts); i++) {
    SetkaGrid grid;
    Mat       A;

    PetscCall(CreateMatrix(PETSC_COMM_WORLD, &layouts[i], &A));
    PetscCall(SetkaGridFind(A, NULL, NULL, &grid));
    PetscCall(ExpectShape(&grid, layouts[i].n, layouts[i].periodic));
    PetscCall(SetkaMatGetGrid(A, &grid.dim, grid.n, grid.periodic));
    PetscCall(ExpectShape(&grid, layouts[i].n, layouts[i].periodic));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SingleEntriesAreNoticed(void)
{
  Layout          layout  = {.n = {23, 19, 17}, .stencil = BOX, .live = 1};
  const SetkaGrid natural = Natural(layout.n);
  SetkaGrid       grid;
  Mat             A;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, &layout, &A));
  for (int d = 0; d < 3; d++) {
    PetscInt from[3] = {7, 8, 9}, to[3] = {7, 8, 9};

    from[d] = layout.n[d] - 1, to[d] = 0, layout.periodic[d] = PETSC_TRUE;
    PetscCall(AddEntry(A, SetkaGridRowOfNode(&natural, from), SetkaGridRowOfNode(&natural, to)));
    PetscCall(SetkaGridFind(A, NULL, NULL, &grid));
    PetscCall(ExpectShape(&grid, layout.n, layout.periodic));
  }
  PetscCall(AddEntry(A, 4000, 4002));
  PetscCall(SetkaGridFindThoroughly(A, NULL, NULL, &grid));
  EXPECT(grid.source == SETKA_GRID_NONE && strstr(grid.why_not, "any box grid of 7429 nodes"), "%s", grid.why_not);
  EXPECT_ERROR(SetkaGridFindThoroughly(A, NULL, layout.n, &grid), "Row 4000 of the matrix couples nodes that are not");
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Random entries on the whole stencil of a DMDA of 13 x 11 x 9 nodes that is periodic in y. */
static PetscErrorCode CreateOnDMDA(PetscInt unknowns, PetscInt width, DM *dm, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_GHOSTED,
                         DMDA_STENCIL_STAR, 13, 11, 9, PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, unknowns, width, NULL,
                         NULL, NULL, dm));
  PetscCall(DMSetUp(*dm));
  PetscCall(DMCreateMatrix(*dm, A));
  PetscCall(MatSetRandom(*A, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowsAreNumberedAsTheDMDADoes(void)
{
  const PetscInt  n[3]        = {13, 11, 9};
  const PetscBool periodic[3] = {PETSC_FALSE, PETSC_TRUE, PETSC_FALSE};
  SetkaGrid       grid;
  DM              dm;
  Mat             A;
  AO              ordering;

  PetscFunctionBeginUser;
  PetscCall(CreateOnDMDA(1, 1, &dm, &A));
  PetscCall(SetkaGridFindThoroughly(A, NULL, n, &grid));
  EXPECT(grid.source == SETKA_GRID_DMDA, "The DMDA was not used");
  PetscCall(ExpectShape(&grid, n, periodic));
  PetscCall(DMDAGetAO(dm, &ordering));
  for (PetscInt row = 0; row < n[0] * n[1] * n[2]; row++) {
    PetscInt node[3], natural = row;

    PetscCall(AOPetscToApplication(ordering, 1, &natural));
    SetkaGridNodeOfRow(&grid, row, node);
    EXPECT(natural == node[0] + n[0] * (node[1] + n[1] * node[2]) && SetkaGridRowOfNode(&grid, node) == row,
           "Row %d is misplaced", (int)row);
  }
  PetscCall(SetkaGridReset(&grid));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ADMDAIsTrustedOnlyIfItFits(void)
{
  const Layout other = {.n = {11, 13, 9}, .stencil = BOX, .live = 1};
  SetkaGrid    grid;
  DM           dm;
  Mat          A, B;

  PetscFunctionBeginUser;
  PetscCall(CreateOnDMDA(2, 1, &dm, &A));
  PetscCall(SetkaGridFind(A, dm, NULL, &grid));
  EXPECT(grid.source == SETKA_GRID_NONE && strstr(grid.why_not, "2 unknowns a node"), "%s", grid.why_not);
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&dm));

  PetscCall(CreateOnDMDA(1, 2, &dm, &A));
  PetscCall(SetkaGridFind(A, dm, NULL, &grid));
  EXPECT(grid.source == SETKA_GRID_NONE && strstr(grid.why_not, "DMDA that are not neighbours"), "%s", grid.why_not);
  PetscCall(MatZeroEntries(A));
  PetscCall(AddEntry(A, 0, 1));
  PetscCall(SetkaGridFind(A, dm, NULL, &grid));
  EXPECT(grid.source == SETKA_GRID_DMDA, "A wide DMDA with narrow values was not used");
  PetscCall(SetkaGridReset(&grid));
  for (int whole = 0; whole < 2; whole++) {
    PetscCall(CreateMatrix(whole ? PETSC_COMM_SELF : PETSC_COMM_WORLD, &other, &B));
    PetscCall(SetkaGridFind(B, dm, NULL, &grid));
    PetscCall(ExpectShape(&grid, other.n, other.periodic));
    PetscCall(MatDestroy(&B));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WrongSizesAreRefused(void)
{
  const Layout layout = {.n = {50, 40, 1}, .stencil = BOX, .live = 1};
  PetscInt     given[3];
  SetkaGrid    grid;
  Mat          A;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(PETSC_COMM_WORLD, &layout, &A));
  EXPECT_ERROR(SetkaGridSetGiven((PetscObject)A, 5, -4, 0, given), "must be positive");
  PetscCall(SetkaGridSetGiven((PetscObject)A, 52, 42, 0, given));
  EXPECT_ERROR(SetkaGridFind(A, NULL, given, &grid), "has 2184 nodes but the matrix has 2000 rows");
  PetscCall(SetkaGridSetGiven((PetscObject)A, 40, 50, 0, given));
  EXPECT_ERROR(SetkaGridFind(A, NULL, given, &grid), "not neighbours on the given grid");
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOption(const char value[], PetscInt given[3], PetscErrorCode *status)
{
  Vec user;

  PetscFunctionBeginUser;
  PetscCall(VecCreate(PETSC_COMM_WORLD, &user));
  PetscCall(PetscOptionsSetValue(NULL, "-grid", value));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Grid", NULL);
  *status = SetkaGridOption((PetscObject)user, PetscOptionsObject, "-grid", "", given);
  PetscOptionsEnd();
  PetscCall(VecDestroy(&user));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheOptionTakesUpToThreeSizes(void)
{
  const char *const wrong[]  = {"3,4,5,6", "30-32", "3x4", "3,", "many", "99999999999999999999999"};
  PetscInt          given[3] = {0};
  PetscErrorCode    status;

  PetscFunctionBeginUser;
  PetscCall(ReadOption("300,211", given, &status));
  EXPECT(!status && given[0] == 300 && given[1] == 211 && given[2] == 1, "300,211 is misread");
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(wrong); i++)
    EXPECT_ERROR(ReadOption(wrong[i], given, &status) ? PETSC_SUCCESS : status, "one, two or three sizes");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PublicMatricesGetTheirGridsOrNone(void)
{
  const struct {
    const char *file;
    PetscInt    dim, n[3];
  } rows[] = {{"gr_30_30.mtx", 2, {30, 30, 1}}, {"nos7.mtx", 3, {9, 9, 9}},          {"sherman1.mtx", 3, {10, 10, 10}},
              {"orsreg_1.mtx", 3, {21, 21, 5}}, {"recirc_flow.mtx", 2, {15, 15, 1}}, {"1138_bus.mtx", 0, {1, 1, 1}},
              {"airfoil.mtx", 0, {1, 1, 1}},    {"lund_a.mtx", 0, {1, 1, 1}},        {"bar.mtx", 0, {1, 1, 1}},
              {"sherman5.mtx", 0, {1, 1, 1}}};
  const PetscBool none[3] = {PETSC_FALSE, PETSC_FALSE, PETSC_FALSE};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    SetkaGrid grid;
    Mat       A;

    PetscCall(TestLoadMatrix(rows[i].file, 1, &A));
    if (!A) break;
    PetscCall(SetkaGridFind(A, NULL, NULL, &grid));
    EXPECT(grid.dim == rows[i].dim, "%s has %d directions", rows[i].file, (int)grid.dim);
    PetscCall(SetkaMatGetGrid(A, &grid.dim, grid.n, grid.periodic));
    PetscCall(ExpectShape(&grid, rows[i].n, none));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(UsualStencilsGiveTheirOwnGrid, "1"),    CASE(AnySubsetAndMaskGetsOneFittingGridOnAnyRanks, "4"),
    CASE(AwkwardLayoutsGiveTheirOwnGrid, "1 4"), CASE(SingleEntriesAreNoticed, "1 4"),
    CASE(RowsAreNumberedAsTheDMDADoes, "1 4"),   CASE(ADMDAIsTrustedOnlyIfItFits, "1 4"),
    CASE(TheOptionTakesUpToThreeSizes, "1"),     CASE(PublicMatricesGetTheirGridsOrNone, "1 4"),
    CASE(WrongSizesAreRefused, "1 4"),
};
TEST_MAIN(cases)
