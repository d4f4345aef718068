/* BPX, the hierarchical basis, and the Galerkin matrices that they rest on. */
#include "problems/box.h"
#include "problems/mesh.h"
#include "verify/frame.h"

#define COURSE "Course, sections 2.6, 2.7"

static PetscErrorCode BoxSpectrum(PetscInt dim, int levels, const char options[], SetkaSpectrum *spectrum)
{
  BoxSystem system;
  Box       box;

  PetscFunctionBeginUser;
  PetscCall(BoxFromString(dim == 2 ? "-grid 3,3 -dirichlet eliminated" : "-grid 3,3,3 -dirichlet eliminated", &box));
  for (PetscInt d = 0; d < dim; d++) box.n[d] = (1 << levels) - 1;
  PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
  PetscCall(VerifySpectrum(system.A, spectrum, "%s", options));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Condition numbers for 3, 4, ... levels, from an independent serial model. */
static const struct {
  const char *name, *options;
  PetscInt    dim;
  PetscReal   cond[6];
} references[] = {
    {"BPX, P1, 2D", "-pc_type bpx -pc_bpx_interpolation p1", 2, {5.309, 7.056, 8.274, 9.221, 9.991, 10.64}},
    {"BPX, Q1, 2D", "-pc_type bpx -pc_bpx_interpolation q1", 2, {4.022, 4.879, 5.647, 6.292, 6.827, 7.276}},
    {"HB, P1, 2D", "-pc_type hb -pc_hb_interpolation p1", 2, {10.59, 19.53, 31.85, 47.14, 65.38, 86.51}},
    {"BPX, P1, 3D", "-pc_type bpx -pc_bpx_interpolation p1", 3, {8.113, 11.89, 14.32}},
    {"BPX, Q1, 3D", "-pc_type bpx -pc_bpx_interpolation q1", 3, {5.009, 6.693, 8.014}},
    {"HB, P1, 3D", "-pc_type hb -pc_hb_interpolation p1", 3, {42.86, 129.5, 328.3}},
};

VERIFY(UniformRefinement)
{
  PetscFunctionBeginUser;
  PetscCall(VerifyPlot("additive", "BPX and the hierarchical basis", "levels", "cond(BA)", VERIFY_LOG_Y));
  for (size_t r = 0; r < PETSC_STATIC_ARRAY_LENGTH(references); r++) {
    const char *const name    = references[r].name;
    PetscReal         cond[6] = {0};
    int               count   = 0;

    for (; count < 6 && references[r].cond[count] > 0; count++) {
      SetkaSpectrum spectrum;

      PetscCall(BoxSpectrum(references[r].dim, count + 3, references[r].options, &spectrum));
      cond[count] = spectrum.cond;
      PetscCall(VerifyPoint(name, count + 3, cond[count]));
      PetscCall(
          VerifyClose(cond[count], references[r].cond[count], 3e-3, COURSE, "%s, %d levels: cond", name, count + 3));
    }
    const PetscReal *const last = &cond[PetscMax(count, 3) - 1];
    if (name[0] == 'B')
      PetscCall(VerifyAtMost((last[0] - last[-1]) / (last[-1] - last[-2]), 0.9, "Bramble, Pasciak, Xu 1990",
                             "%s levels off: last increase of cond / the one before", name));
    else if (references[r].dim == 2)
      PetscCall(VerifyClose(last[0] / PetscSqr(count + 2), last[-1] / PetscSqr(count + 1), 0.03, "Yserentant 1986",
                            "%s grows as log^2: cond / levels^2 is as for one level less", name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Its transfers come from the matrix, and beside an eliminated wall its coarse nodes are others. From 8 levels on that
  takes lambda_min a little below the 1/2 of Q1. So cond has one larger step there, and the two ends of the spectrum are
  checked apart.
*/
VERIFY(BPXLevelsOffOnTheStencilPath)
{
  SetkaSpectrum s[10];

  PetscFunctionBeginUser;
  for (int levels = 6; levels <= 9; levels++) {
    const SetkaSpectrum *const last = &s[levels];

    PetscCall(BoxSpectrum(2, levels, "-pc_type bpx", &s[levels]));
    PetscCall(VerifyAtMost(1 / last->lambda_min, 2.1, "Bramble, Pasciak, Xu 1990",
                           "BPX on the stencil path, 2D, %d levels: 1 / lambda_min stays near 2", levels));
    if (levels <= 8)
      PetscCall(VerifyClose(last->cond, references[1].cond[levels - 3], 0.1, COURSE,
                            "BPX on the stencil path, 2D, %d levels: cond is near that of Q1", levels));
    if (levels >= 8)
      PetscCall(VerifyAtMost((last[0].lambda_max - last[-1].lambda_max) / (last[-1].lambda_max - last[-2].lambda_max),
                             0.9, "Bramble, Pasciak, Xu 1990",
                             "BPX on the stencil path, 2D, %d levels: last increase of lambda_max / the one before",
                             levels));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(HBGrowsAsLogSquaredOnTheStencilPath)
{
  PetscReal before = 0;

  PetscFunctionBeginUser;
  for (int levels = 6; levels <= 8; levels++) {
    SetkaSpectrum spectrum;

    PetscCall(BoxSpectrum(2, levels, "-pc_type hb", &spectrum));
    if (levels > 6)
      PetscCall(VerifyClose(spectrum.cond / PetscSqr(levels), before, 0.03, "Yserentant 1986",
                            "HB on the stencil path, 2D, %d levels: cond / levels^2 is as for one level less", levels));
    before = spectrum.cond / PetscSqr(levels);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The corner example. Level 0 is the unit square with h = 1/8, and level k halves the mesh in [0, 2^-k]^2, whose hanging
  nodes are interpolated. So each level adds the 40 new nodes inside a patch of 8 x 8 cells, which lies on 4 x 4 of the last.
*/
#define INNER 7
#define ADDED 40

static PetscInt NodeOfPatch(PetscInt level, PetscInt i, PetscInt j)
{
  PetscInt before = 0;

  if (!i || !j) return -1;
  if (!level) return i > INNER || j > INNER ? -1 : (j - 1) * INNER + i - 1;
  if (i % 2 == 0 && j % 2 == 0) return NodeOfPatch(level - 1, i / 2, j / 2);
  for (PetscInt node = 0; node < (j - 1) * INNER + i - 1; node++)
    before += node % INNER % 2 == 0 || node / INNER % 2 == 0;
  return INNER * INNER + (level - 1) * ADDED + before;
}

/* Adds weight times the value at node (i, j) of a patch, which is the mean of two unknowns if it hangs. */
static void AddValue(PetscInt level, PetscInt i, PetscInt j, PetscScalar weight, PetscInt nodes[2],
                     PetscScalar weights[2])
{
  const PetscBool hangs = (PetscBool)(level && (i > INNER || j > INNER));

  nodes[0]   = hangs ? NodeOfPatch(level - 1, i / 2, j / 2) : NodeOfPatch(level, i, j);
  nodes[1]   = hangs ? NodeOfPatch(level - 1, (i + 1) / 2, (j + 1) / 2) : nodes[0];
  weights[0] = weights[1] = weight / 2;
}

/* Each cell that is not refined further gives each of its four sides the weight 1/2. */
static PetscErrorCode CreateCornerMatrix(PetscInt refinements, Mat *A)
{
  const PetscInt n = INNER * INNER + refinements * ADDED;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, n, n, 16, NULL, A));
  for (PetscInt side = 0; side < (refinements + 1) * 256; side++) {
    const PetscInt level = side / 256, i = side / 4 % 8, j = side / 32 % 8, along_x = side % 2, far = side / 2 % 2;
    PetscInt       nodes[4];
    PetscScalar    difference[4], energy[16];

    if (level < refinements && i < 4 && j < 4) continue;
    AddValue(level, along_x ? i : i + far, along_x ? j + far : j, 1, nodes, difference);
    AddValue(level, along_x ? i + 1 : i + far, along_x ? j + far : j + 1, -1, nodes + 2, difference + 2);
    for (int e = 0; e < 16; e++) energy[e] = difference[e / 4] * difference[e % 4] / 2;
    PetscCall(MatSetValues(*A, 4, nodes, 4, nodes, energy, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCornerProlongation(PetscInt level, Mat *P)
{
  const PetscInt old = INNER * INNER + (level - 1) * ADDED;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, old + ADDED, old, 2, NULL, P));
  for (PetscInt node = 0; node < old; node++) PetscCall(MatSetValue(*P, node, node, 1, INSERT_VALUES));
  for (PetscInt node = 0; node < INNER * INNER; node++) {
    const PetscInt i = node % INNER + 1, j = node / INNER + 1, row = NodeOfPatch(level, i, j);
    const PetscInt parents[] = {NodeOfPatch(level - 1, i / 2, j / 2), NodeOfPatch(level - 1, (i + 1) / 2, (j + 1) / 2)};

    if (row >= old) PetscCall(MatSetValues(*P, 1, &row, 2, parents, (PetscScalar[]){0.5, 0.5}, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CornerCond(PetscInt refinements, const Mat P[], int form, PetscReal *cond)
{
  SetkaSpectrum spectrum;
  Mat           A;
  KSP           ksp;
  PC            pc;

  PetscFunctionBeginUser;
  PetscCall(CreateCornerMatrix(refinements, &A));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, form < 2 ? PCBPX : PCHB));
  PetscCall(PCBPXSetLocal(pc, (PetscBool)(form > 0)));
  PetscCall(SetkaPCSetProlongations(pc, refinements, P));
  PetscCall(KSPSpectrumCompute(ksp, &spectrum));
  *cond = spectrum.cond;
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(LocalRefinement)
{
  const char *const forms[]       = {"BPX on all nodes", "local BPX", "HB"};
  const PetscInt    refinements[] = {2, 4, 8, 24};
  const PetscReal   known[3][4]   = {
          {9.448, 16.92, 31.89, 91.77}, {5.878, 6.726, 7.140, 7.393}, {11.37, 14.27, 15.14, 15.83}};
  Mat P[24];

  PetscFunctionBeginUser;
  PetscCall(VerifyPlot("additive-local", "Refinement into a corner", "refinements", "cond(BA)", VERIFY_LOG_XY));
  for (PetscInt k = 0; k < 24; k++) PetscCall(CreateCornerProlongation(k + 1, &P[k]));
  for (int form = 0; form < 3; form++)
    for (int r = 0; r < 4; r++) {
      PetscReal cond = 0;

      PetscCall(CornerCond(refinements[r], P, form, &cond));
      PetscCall(VerifyPoint(forms[form], (PetscReal)refinements[r], cond));
      PetscCall(VerifyClose(cond, known[form][r], 3e-3, COURSE, "%s, %" PetscInt_FMT " refinements of a corner: cond",
                            forms[form], refinements[r]));
    }
  for (PetscInt k = 0; k < 24; k++) PetscCall(MatDestroy(&P[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(BisectionIntoACorner)
{
  const char *const meshes[][2] = {{"-mesh lshape -local 15", "-mesh lshape -local 30"},
                                   {"-mesh cube -cells 4 -local 8", "-mesh cube -cells 4 -local 16"}};

  PetscFunctionBeginUser;
  for (int m = 0; m < 2; m++) {
    SetkaSpectrum spectra[2];

    for (int deep = 0; deep < 2; deep++) {
      MeshSystem system;

      PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, meshes[m][deep], &system));
      PetscCall(VerifySpectrum(system.A, &spectra[deep], "-pc_type bpx"));
      PetscCall(MeshSystemDestroy(&system));
    }
    PetscCall(VerifyAtMost(spectra[1].cond / spectra[0].cond, 1.15, COURSE,
                           "Local BPX on bisected %s levels off: growth of cond as the levels double",
                           m ? "tetrahedra" : "triangles"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(GalerkinEqualsDirectDiscretisation)
{
  const char *const meshes[] = {"-mesh equilateral -cells 8 -refine 1 ", "-mesh lshape -local 6",
                                "-mesh cube -cells 4 -refine 1", "-mesh cube -cells 4 -local 3"};

  PetscFunctionBeginUser;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); m++) {
    MeshSystem system;
    PetscReal  difference = 1;

    PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, meshes[m], &system));
    PetscCall(MeshGalerkinDefect(system.dm, &difference));
    PetscCall(
        VerifyAtMost(difference, 1e-13, "Course, section 2.4", "|P^T A P - A_coarse| / |A_coarse| on %s", meshes[m]));
    PetscCall(MeshSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
