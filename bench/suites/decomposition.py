"""Domain decomposition against PCASM, PCBDDC and KSPFETIDP, each at the best of several numbers of subdomains."""

from collections.abc import Iterable
from dataclasses import dataclass

from frame.bench import Bench
from frame.race import Contender, Problem, Race
from frame.table import comparison
from support.launch import CONFIG, petsc_has

PAGE = "docs/decomposition.md"
# Older releases of PCBDDC need a rank for each subdomain, as KSPFETIDP does in all.
MANY_PER_RANK = tuple(int(part) for part in CONFIG["PETSC_VERSION"].split(".")[:2]) >= (3, 22)


@dataclass
class Row:
    """A problem, and the boxes a side that are tried, the likely best first. 0 is one subdomain on each rank."""

    arguments: str
    ours: tuple[int, ...]
    schwarz: tuple[int, ...]
    bddc: tuple[int, ...]
    asm: tuple[tuple[int, int], ...]  # with the overlap


ROWS = {
    "plane": Row("-n 768", (48, 32), (32, 48), (48, 24), ((0, 32), (0, 0), (4, 8))),
    "cube": Row("-n 56 -dim 3", (8, 10), (11, 14), (7, 10), ((7, 0), (11, 0), (7, 1))),
    "solid": Row("-n 32 -dim 3 -elastic", (5, 6), (8, 6), (4, 6), ((8, 0), (5, 0))),
}
QUICK = {
    "plane": Row("-n 64", (4,), (4,), (4,), ((4, 1),)),
    "solid": Row("-n 16 -elastic", (4,), (4,), (4,), ((4, 1),)),
}


def cholesky(*prefixes: str, supernodes: bool) -> str:
    """The fastest direct solver for the peers. CHOLMOD solves small or plane subdomains faster without supernodes."""
    settings = ["pc_type cholesky", "pc_factor_mat_ordering_type nd"]
    if petsc_has("PETSC_HAVE_SUITESPARSE"):
        settings[1] = "pc_factor_mat_solver_type cholmod"
        if not supernodes:
            settings += [f"mat_cholmod_final_{name}" for name in ("asis 0", "super 0", "resymbol 1")]
    return " ".join(f"-{prefix}{setting}" for prefix in prefixes for setting in settings)


def ours(name: str, boxes: Iterable[int]) -> Contender:
    return Contender(name, [f"-pc_type {name} -boxes {count}" for count in boxes], ours=True)


def overlapping(row: Row) -> list[Contender]:
    asm = [
        f"-pc_type asm -pc_asm_type basic -boxes {boxes} -pc_asm_overlap {overlap} "
        + cholesky("sub_", supernodes=not (boxes or overlap))
        for boxes, overlap in row.asm
    ]
    return [
        ours("schwarz", row.schwarz),
        Contender("asm", asm),
        Contender("asm, icc", "-pc_type asm -pc_asm_type basic -pc_asm_overlap 0 -sub_pc_type icc", aside=True),
        Contender("gmg", "-pc_type gmg", aside=True),
    ]


def substructuring(row: Row) -> list[Contender]:
    """The peers get a MATIS."""
    space = "-dim 3" in row.arguments
    local = cholesky("pc_bddc_dirichlet_", "pc_bddc_neumann_", supernodes=space)
    dual = cholesky("fetidp_bddc_pc_bddc_dirichlet_", "fetidp_bddc_pc_bddc_neumann_", supernodes=space)
    boxes = row.bddc if MANY_PER_RANK else (0,)
    return [
        ours("neumann_neumann", row.ours),
        ours("dirichlet_dirichlet", row.ours),
        Contender("bddc", [f"-matis -pc_type bddc {local} -boxes {count}" for count in boxes]),
        Contender("fetidp", f"-matis -ksp_type fetidp -fetidp_ksp_rtol 1e-10 {dual}"),
    ]


def measure(bench: Bench) -> str:
    tables = []
    for kind in (substructuring, overlapping):
        races: dict[str, Race] = {}
        for name, row in (QUICK if bench.quick else ROWS).items():
            for ranks in (1,) if bench.quick else (1, 2):
                problem = Problem("cells", f"{row.arguments} -smooth", ranks=ranks, runs=1)
                label = f"{kind.__name__}-{name}-{ranks}"
                races[f"{name}, {ranks}"] = bench.race(label, problem, kind(row), rounds=1, cap=1.1)
        tables.append(comparison(races, mean=False))
    return "\n\n".join(tables)
