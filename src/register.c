/* The one list of types, and the entry point that PETSc calls on loading the library. */
#include <setka.h>
#include "sys/host.h"

PETSC_INTERN PetscErrorCode PCCreate_GMG(PC pc);
PETSC_INTERN PetscErrorCode PCCreate_AMG(PC pc);
PETSC_INTERN PetscErrorCode PCCreate_Kuznetsov(PC pc);
PETSC_INTERN PetscErrorCode PCCreate_BPX(PC pc);
PETSC_INTERN PetscErrorCode PCCreate_HB(PC pc);
PETSC_INTERN PetscErrorCode PCCreate_NeumannDirichlet(PC pc);
PETSC_INTERN PetscErrorCode PCCreate_NeumannNeumann(PC pc);
PETSC_INTERN PetscErrorCode PCCreate_DirichletDirichlet(PC pc);
PETSC_INTERN PetscErrorCode PCCreate_Schwarz(PC pc);
PETSC_INTERN PetscErrorCode PCCreate_ATM(PC pc);
PETSC_INTERN PetscErrorCode PCCreate_LR(PC pc);
PETSC_INTERN PetscErrorCode KSPCreate_StencilCG(KSP ksp);
PETSC_INTERN PetscErrorCode KSPCreate_BPCG(KSP ksp);
PETSC_INTERN PetscErrorCode KSPCreate_Uzawa(KSP ksp);
PETSC_INTERN PetscErrorCode KSPCreate_MMinres(KSP ksp);
PETSC_INTERN PetscErrorCode KSPCreate_Spectrum(KSP ksp);

static const struct {
  PCType name;
  PetscErrorCode (*create)(PC);
} preconditioners[] = {
    {PCGMG, PCCreate_GMG},
    {PCAMG, PCCreate_AMG},
    {PCKUZNETSOV, PCCreate_Kuznetsov},
    {PCBPX, PCCreate_BPX},
    {PCHB, PCCreate_HB},
    {PCNEUMANNDIRICHLET, PCCreate_NeumannDirichlet},
    {PCNEUMANNNEUMANN, PCCreate_NeumannNeumann},
    {PCDIRICHLETDIRICHLET, PCCreate_DirichletDirichlet},
    {PCSCHWARZ, PCCreate_Schwarz},
    {PCATM, PCCreate_ATM},
    {PCLR, PCCreate_LR},
};

static const struct {
  KSPType name;
  PetscErrorCode (*create)(KSP);
} solvers[] = {
    {KSPSTENCILCG, KSPCreate_StencilCG}, {KSPBPCG, KSPCreate_BPCG},         {KSPUZAWA, KSPCreate_Uzawa},
    {KSPMMINRES, KSPCreate_MMinres},     {KSPSPECTRUM, KSPCreate_Spectrum},
};

/*@C
  SetkaInitialize - Registers setka's `PC` and `KSP` types with PETSc

  Not Collective

  Level: beginner

  Note:
  Call it after `PetscInitialize()` in a program that links the library. `-dll_append libsetka.so` does the same for a
  program that does not. A second call is harmless. It fails if the library was built for another PETSc.

.seealso: `PCSetType()`, `KSPSetType()`
@*/
PetscErrorCode SetkaInitialize(void)
{
  const PetscErrorCode foreign = SetkaCheckHost();

  if (foreign) return foreign;
  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(preconditioners); i++)
    PetscCall(PCRegister(preconditioners[i].name, preconditioners[i].create));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(solvers); i++)
    PetscCall(KSPRegister(solvers[i].name, solvers[i].create));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SETKA_EXTERN PetscErrorCode PetscDLLibraryRegister_setka(void);

PetscErrorCode PetscDLLibraryRegister_setka(void)
{
  return SetkaInitialize();
}
