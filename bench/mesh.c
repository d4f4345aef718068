static const char help[] =
    "Times a solver on a problem of problems/mesh.h.\n"
    "  -save FILE  also write the system and its prolongations\n"
    "  -load FILE  read them instead of refining, and hand the prolongations to the PC, PCMG included, free of charge\n"
    "  -applies n  also report one application of the PC in units of one MatMult, the best of n each\n";

#include "bench/frame/measure.h"
#include "problems/mesh.h"

#define MOST_LEVELS 64

/* The file holds A, b, and then the prolongations from the finest down. */
static PetscErrorCode Save(const MeshSystem *system, const char path[])
{
  PetscViewer viewer;
  PetscInt    count;
  DM          fine = system->dm, coarse;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_WRITE, &viewer));
  PetscCall(DMGetRefineLevel(fine, &count));
  PetscCall(PetscViewerBinaryWrite(viewer, &count, 1, PETSC_INT));
  PetscCall(MatView(system->A, viewer));
  PetscCall(VecView(system->b, viewer));
  for (PetscInt k = 0; k < count; k++, fine = coarse) {
    Mat P;

    PetscCall(DMGetCoarseDM(fine, &coarse));
    PetscCall(SetkaMeshSetUpP1(coarse, "boundary"));
    PetscCall(SetkaMeshCreateProlongation(coarse, fine, &P));
    PetscCall(MatView(P, viewer));
    PetscCall(MatDestroy(&P));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(const char path[], MeshSystem *system, KSP *ksp)
{
  PetscViewer viewer;
  PetscInt    count;
  PetscBool   is_mg;
  Mat         P[MOST_LEVELS];
  PC          pc;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, &viewer));
  PetscCall(PetscViewerBinaryRead(viewer, &count, 1, NULL, PETSC_INT));
  PetscCheck(count < MOST_LEVELS, PETSC_COMM_WORLD, PETSC_ERR_FILE_UNEXPECTED, "%s has too many levels", path);
  PetscCall(MatCreate(PETSC_COMM_WORLD, &system->A));
  PetscCall(MatLoad(system->A, viewer));
  PetscCall(MatSetOption(system->A, MAT_SPD, PETSC_TRUE));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  PetscCall(VecLoad(system->b, viewer));
  for (PetscInt k = count - 1; k >= 0; k--) {
    PetscCall(MatCreate(PETSC_COMM_WORLD, &P[k]));
    PetscCall(MatLoad(P[k], viewer));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MeshCreateKSP(system, ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(SetkaPCSetProlongations(pc, count, P));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &is_mg));
  if (is_mg) PetscCall(PCMGSetLevels(pc, count + 1, NULL));
  if (is_mg) PetscCall(PCSetFromOptions(pc));
  for (PetscInt k = 0; k < count; k++) {
    if (is_mg) PetscCall(PCMGSetInterpolation(pc, k + 1, P[k]));
    PetscCall(MatDestroy(&P[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMG takes its levels from the DM of the KSP, and needs the discretisation on each of them. */
static PetscErrorCode PrepareForPCMG(const MeshSystem *system, KSP ksp)
{
  PetscBool is_mg;
  PetscInt  refinements;
  DM        coarse;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &is_mg));
  if (!is_mg) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetCoarseDM(system->dm, &coarse));
  while (coarse) {
    PetscCall(SetkaMeshSetUpP1(coarse, "boundary"));
    PetscCall(DMGetCoarseDM(coarse, &coarse));
  }
  PetscCall(DMGetRefineLevel(system->dm, &refinements));
  PetscCall(PCMGSetLevels(pc, refinements + 1, NULL));
  PetscCall(KSPSetDM(ksp, system->dm));
  PetscCall(SetkaKSPSetDMActive(ksp, PETSC_FALSE));
  PetscCall(PCSetFromOptions(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareApplyWithProduct(KSP ksp, const MeshSystem *system, PetscInt passes)
{
  double best[2] = {PETSC_MAX_REAL, PETSC_MAX_REAL};
  PC     pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  for (PetscInt pass = 0; pass < 2 * passes; pass++) {
    const double start = MPI_Wtime();

    PetscCall(pass % 2 ? PCApply(pc, system->b, system->x) : MatMult(system->A, system->b, system->x));
    const double seconds = MPI_Wtime() - start;
    best[pass % 2]       = PetscMin(best[pass % 2], seconds);
  }
  PetscCall(BenchFigure(PETSC_COMM_WORLD, "apply_in_matmults", best[1] / best[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char       path[PETSC_MAX_PATH_LEN];
  MeshSystem system  = {0};
  PetscInt   applies = 0;
  PetscBool  given;
  KSP        ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-load", path, sizeof path, &given));
  if (given) PetscCall(Load(path, &system, &ksp));
  else {
    PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, NULL, &system));
    PetscCall(MeshCreateKSP(&system, &ksp));
    PetscCall(PrepareForPCMG(&system, ksp));
  }
  PetscCall(BenchKSP(ksp, system.b, system.x));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-applies", &applies, NULL));
  if (applies) PetscCall(CompareApplyWithProduct(ksp, &system, applies));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-save", path, sizeof path, &given));
  if (given) PetscCall(Save(&system, path));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MeshSystemDestroy(&system));
  return PetscFinalize();
}
