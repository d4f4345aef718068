"""The solvers of the box-grid suites. A peer has settings by name, so that a row can ask for those that suit it."""

from __future__ import annotations

from frame.race import Contender

GMG = Contender("gmg", "-pc_type gmg", ours=True)
# The cycle as CG gets it: left to itself, gmg answers a bare PCApply() in double precision.
CYCLE = Contender("gmg", "-pc_type gmg -pc_gmg_precision single", ours=True)
STENCILCG = Contender("stencilcg", "-pc_type gmg -ksp_type stencilcg", ours=True)
# PETSc's default method, preconditioned from the left.
GMRES = Contender("GMRES", "-pc_type gmg -ksp_type gmres -ksp_norm_type preconditioned -true_residual", ours=True)


def pfmg(relax: int, rap: int, skip: int = 1, sweeps: int = 1) -> str:
    return f"-hypre_pfmg -pfmg_relax {relax} -pfmg_rap {rap} -pfmg_skip {skip} -pfmg_sweeps {sweeps}"


def smoother(pc: str, prefix: str = "mg_levels") -> str:
    return f"-{prefix}_ksp_type richardson -{prefix}_ksp_max_it 1 -{prefix}_pc_type {pc}"


def boomeramg(*more: str) -> str:
    coarsening = ("coarsen_type HMIS", "interp_type ext+i", "P_max 4", "no_CF", *more)
    relaxation = ("down l1-Gauss-Seidel", "up backward-l1-Gauss-Seidel", "coarse symmetric-SOR/Jacobi")
    settings = (*coarsening, *(f"relax_type_{setting}" for setting in relaxation))
    return "-pc_type hypre " + " ".join(f"-pc_hypre_boomeramg_{setting}" for setting in settings)


PCMG = "-pc_type mg -mg_coarse_pc_factor_shift_type nonzero"
GAMG = "-pc_type gamg -pc_gamg_esteig_ksp_type cg -pc_gamg_esteig_ksp_max_it 4"
ONE_WAY = (
    f"-pc_mg_distinct_smoothup {smoother('sor')} -mg_levels_pc_sor_local_forward "
    f"{smoother('sor', 'mg_levels_up')} -mg_levels_up_pc_sor_local_backward"
)

SETTINGS = {
    "PFMG": {
        "red-black": pfmg(relax=2, rap=1),
        "red-black, no skip": pfmg(relax=2, rap=1, skip=0),
        "red-black, 2 sweeps": pfmg(relax=2, rap=1, sweeps=2),
        "red-black, same order": pfmg(relax=3, rap=1),
        "Jacobi": pfmg(relax=1, rap=1),
        "Jacobi, no skip": pfmg(relax=1, rap=1, skip=0),
        "Galerkin": pfmg(relax=1, rap=0),
        "Galerkin, no skip": pfmg(relax=1, rap=0, skip=0),
        "Galerkin, 2 sweeps": pfmg(relax=1, rap=0, sweeps=2),
        # A singular problem that is coarsened to one node leaves a rounding error to divide by.
        "Galerkin, 19 levels": f"{pfmg(relax=1, rap=0)} -pfmg_levels 19",
    },
    "PCMG": {
        "SOR": f"{PCMG} -pc_mg_galerkin {smoother('sor')}",
        "one-way SOR": f"{PCMG} -pc_mg_galerkin {ONE_WAY}",
        # One block of ILU(0) on each rank.
        "ILU": f"{PCMG} -pc_mg_galerkin {smoother('bjacobi')}",
        "rediscretised, SOR": f"{PCMG} -rediscretise {smoother('sor')}",
        "rediscretised, ILU": f"{PCMG} -rediscretise {smoother('bjacobi')}",
    },
    "BoomerAMG": {
        "aggressive": boomeramg("agg_nl 1"),
        "plain": boomeramg(),
    },
    "GAMG": {
        "Chebyshev": f"{GAMG} -mg_levels_pc_type jacobi",
        "SOR": f"{GAMG} {smoother('sor')}",
    },
}


def grid(side: int, dim: int) -> str:
    return "-grid " + ",".join([str(side)] * dim)


def peers(choice: dict[str, str], side: int, dim: int, thorough: bool = False) -> list[Contender]:
    """The chosen peers, each with its chosen setting; if thorough, all peers with all settings, the chosen first."""
    # PCMG stops at no more than 33 x 33 or 8 x 8 x 8 nodes, and has three levels at least.
    levels = max(3, 1 + ((side - 2) // (32 if dim == 2 else 7)).bit_length())
    contenders = []
    for name in dict.fromkeys([*choice, *(SETTINGS if thorough else [])]):
        labels = dict.fromkeys([*([choice[name]] if name in choice else []), *(SETTINGS[name] if thorough else [])])
        more = f" -pc_mg_levels {levels}" if name == "PCMG" else ""
        contenders.append(Contender(name, [SETTINGS[name][label] + more for label in labels]))
    return contenders


def label(name: str, options: str) -> str:
    """The name of the setting that a peer's run had."""
    return next(label for label, setting in SETTINGS[name].items() if options.split(" -pc_mg_levels")[0] == setting)
