#include "entrants.h"

enum {
  GRID        = 1 << 0,
  DIAGONAL    = 1 << 1, /* with no zero on it */
  DEFINITE    = 1 << 2, /* symmetric and definite, decoupled rows aside */
  SADDLE      = 1 << 3,
  HYPRE       = 1 << 4,
  MUMPS       = 1 << 5,
  SUITESPARSE = 1 << 6,
  /* From here on, a solver that does not apply is a variant of one that does, and goes unmentioned. */
  ONE_RANK     = 1 << 7,
  MANY_RANKS   = 1 << 8,
  FOR_CG       = 1 << 9,
  NOT_FOR_CG   = 1 << 10,
  NONSYMMETRIC = 1 << 11
};

static const char *const wants[] = {
    "a box grid",         "a diagonal without zeros", "a symmetric definite matrix", "a saddle point",
    "a PETSc with hypre", "a PETSc with MUMPS",       "a PETSc with SuiteSparse"};

#define SCHUR                                                                                                          \
  "-pc_type fieldsplit -pc_fieldsplit_detect_saddle_point -pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type "   \
  "upper -pc_fieldsplit_schur_precondition selfp -fieldsplit_0_ksp_type preonly -fieldsplit_1_ksp_type preonly"

/* The likely winners come first, since the best time so far limits the others. ksp = NULL is CG if it applies, or else GMRES. */
static const struct {
  const char *ksp, *pc_name, *pc;
  int         needs;
  PetscBool   ours;
  Direct      direct;
} table[] = {
    {KSPSTENCILCG, "gmg", "-pc_type gmg", GRID | DIAGONAL, PETSC_TRUE, DIRECT_NOT},
    {NULL, "gmg", "-pc_type gmg", GRID | DIAGONAL, PETSC_TRUE, DIRECT_NOT},
    {NULL, "amg", "-pc_type amg", DIAGONAL, PETSC_TRUE, DIRECT_NOT},
    {KSPBPCG, NULL, "", SADDLE, PETSC_TRUE, DIRECT_NOT},
    {NULL, "boomeramg",
     "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i "
     "-pc_hypre_boomeramg_P_max 4",
     DIAGONAL | HYPRE, PETSC_FALSE, DIRECT_NOT},
    {NULL, "gamg", "-pc_type gamg", DIAGONAL, PETSC_FALSE, DIRECT_NOT},
    {NULL, "kuznetsov", "-pc_type kuznetsov", GRID | DEFINITE, PETSC_TRUE, DIRECT_NOT},
    {NULL, "bpx", "-pc_type bpx", GRID | DEFINITE, PETSC_TRUE, DIRECT_NOT},
    {KSPBCGS, "lr", "-pc_type lr", GRID | DIAGONAL, PETSC_TRUE, DIRECT_NOT},
    {NULL, "schwarz", "-pc_type schwarz", DIAGONAL, PETSC_TRUE, DIRECT_SUBDOMAINS},
    {NULL, "neumann_neumann", "-pc_type neumann_neumann", DEFINITE, PETSC_TRUE, DIRECT_SUBDOMAINS},
    {NULL, "neumann_dirichlet", "-pc_type neumann_dirichlet", DEFINITE, PETSC_TRUE, DIRECT_SUBDOMAINS},
    {NULL, "dirichlet_dirichlet", "-pc_type dirichlet_dirichlet", DEFINITE, PETSC_TRUE, DIRECT_SUBDOMAINS},
    {NULL, "atm", "-pc_type atm", DEFINITE, PETSC_TRUE, DIRECT_NOT},
    {KSPMMINRES, NULL, "", DIAGONAL | NONSYMMETRIC, PETSC_TRUE, DIRECT_NOT},
    {KSPUZAWA, NULL, "", SADDLE, PETSC_TRUE, DIRECT_NOT},
    {KSPFGMRES, "fieldsplit", SCHUR, SADDLE, PETSC_FALSE, DIRECT_NOT},
    {KSPFGMRES, "fieldsplit, gamg", SCHUR " -fieldsplit_0_pc_type gamg -fieldsplit_1_pc_type jacobi", SADDLE,
     PETSC_FALSE, DIRECT_NOT},
    {NULL, "icc", "-pc_type icc", FOR_CG | ONE_RANK, PETSC_FALSE, DIRECT_NOT},
    {NULL, "block icc", "-pc_type bjacobi -sub_pc_type icc", FOR_CG | MANY_RANKS, PETSC_FALSE, DIRECT_NOT},
    {NULL, "ilu", "-pc_type ilu -pc_factor_shift_type nonzero", NOT_FOR_CG | ONE_RANK, PETSC_FALSE, DIRECT_NOT},
    {KSPBCGS, "ilu", "-pc_type ilu -pc_factor_shift_type nonzero", NOT_FOR_CG | ONE_RANK, PETSC_FALSE, DIRECT_NOT},
    {KSPGMRES, "asm", "-pc_type asm -sub_pc_factor_shift_type nonzero", MANY_RANKS, PETSC_FALSE, DIRECT_NOT},
    {NULL, "ssor", "-pc_type sor", DIAGONAL, PETSC_FALSE, DIRECT_NOT},
    {NULL, "jacobi", "-pc_type jacobi", 0, PETSC_FALSE, DIRECT_NOT},
    {KSPPREONLY, "cholmod", "-pc_type cholesky -pc_factor_mat_solver_type cholmod",
     FOR_CG | ONE_RANK | DIAGONAL | SUITESPARSE, PETSC_FALSE, DIRECT_SUPERNODAL},
    {KSPPREONLY, "umfpack", "-pc_type lu -pc_factor_mat_solver_type umfpack", NOT_FOR_CG | ONE_RANK | SUITESPARSE,
     PETSC_FALSE, DIRECT_SUPERNODAL},
    {KSPPREONLY, "lu", "-pc_type lu", ONE_RANK | DIAGONAL, PETSC_FALSE, DIRECT_PLAIN},
    {KSPPREONLY, "mumps", "-pc_type lu -pc_factor_mat_solver_type mumps", MUMPS, PETSC_FALSE, DIRECT_SUPERNODAL},
};

static int Offered(const Traits *traits, PetscMPIInt ranks)
{
  const PetscBool definite = TraitsAreDefinite(traits);
  const bool      one_sign = traits->decoupled_negative == (traits->negative ? traits->decoupled : 0);

  return (traits->dim ? GRID : 0) | (traits->zero || traits->empty ? 0 : DIAGONAL) | (definite ? DEFINITE : 0) |
         (traits->saddle ? SADDLE : 0) | (PetscDefined(HAVE_HYPRE) ? HYPRE : 0) |
         (PetscDefined(HAVE_MUMPS) ? MUMPS : 0) | (PetscDefined(HAVE_SUITESPARSE) ? SUITESPARSE : 0) |
         (ranks == 1 ? ONE_RANK : MANY_RANKS) |
         (definite && traits->symmetry == SYMMETRY_FULL && one_sign ? FOR_CG : NOT_FOR_CG) |
         (traits->symmetry == SYMMETRY_NONE ? NONSYMMETRIC : 0);
}

PetscBool EntrantGet(size_t i, const Traits *traits, PetscMPIInt ranks, Entrant *entrant)
{
  if (i >= PETSC_STATIC_ARRAY_LENGTH(table)) return PETSC_FALSE;
  const int         offered = Offered(traits, ranks), lacking = table[i].needs & ~offered;
  const char *const ksp = table[i].ksp ? table[i].ksp : offered & FOR_CG ? KSPCG : KSPGMRES;

  *entrant = (Entrant){.ours = table[i].ours, .direct = table[i].direct};
  if (lacking) entrant->needs = lacking >= ONE_RANK ? "" : wants[__builtin_ctz((unsigned)lacking)];
  if (!table[i].pc_name) (void)snprintf(entrant->name, sizeof entrant->name, "%s", ksp);
  else if (!strcmp(ksp, KSPPREONLY) || (lacking && !(table[i].ours && table[i].ksp)))
    (void)snprintf(entrant->name, sizeof entrant->name, "%s", table[i].pc_name);
  else (void)snprintf(entrant->name, sizeof entrant->name, "%s + %s", ksp, table[i].pc_name);
  (void)snprintf(entrant->options, sizeof entrant->options, "-ksp_type %s%s%s", ksp, table[i].pc[0] ? " " : "",
                 table[i].pc);
  return PETSC_TRUE;
}
