"""Domain decomposition against PCASM, PCBDDC and KSPFETIDP, with the same subdomains and local solver."""

from frame.bench import Bench
from frame.race import Contender, Problem, Race
from frame.table import comparison, figure, markdown
from support.launch import CONFIG, petsc_has

PAGE = "docs/decomposition.md"
TYPES = ["neumann_dirichlet", "neumann_neumann", "dirichlet_dirichlet", "schwarz"]


def cholesky(prefix: str) -> str:
    """The solver that setka's types choose, with the settings that they give it."""
    if not petsc_has("PETSC_HAVE_SUITESPARSE"):
        return f"-{prefix}pc_type cholesky -{prefix}pc_factor_mat_ordering_type nd"
    settings = " ".join(f"-{prefix}mat_cholmod_final_{name}" for name in ("asis 0", "super 0", "resymbol 1"))
    return f"-{prefix}pc_type cholesky -{prefix}pc_factor_mat_solver_type cholmod {settings}"


def overlapping(bench: Bench, n: int, boxes: int) -> str:
    asm = f"-pc_type asm -pc_asm_type basic {cholesky('sub_')}"
    contenders = [
        Contender("schwarz", "-pc_type schwarz", ours=True),
        Contender("multiplicative", "-pc_type schwarz -pc_schwarz_type multiplicative", ours=True),
        Contender("asm, overlap 8", f"{asm} -pc_asm_overlap 8"),
        Contender("asm", asm, aside=True),
    ]
    rows = {"overlap-constant": ""} if bench.quick else {"overlap-constant": "", "overlap-smooth": "-smooth"}
    races = {
        row: bench.race(row, Problem("cells", f"-n {n} -boxes {boxes} {flag}"), contenders, rounds=1)
        for row, flag in rows.items()
    }
    return comparison(races, mean=False)


def substructuring(bench: Bench, n: int, boxes: int) -> str:
    """The peers get a MATIS. KSPFETIDP, and PCBDDC in older releases, need a rank for each subdomain."""
    ours = [Contender(name, f"-pc_type {name}", ours=True) for name in TYPES[:3]]
    local = f"{cholesky('pc_bddc_dirichlet_')} {cholesky('pc_bddc_neumann_')}"
    dual = f"{cholesky('fetidp_bddc_pc_bddc_dirichlet_')} {cholesky('fetidp_bddc_pc_bddc_neumann_')}"
    bddc = Contender("bddc", f"-matis -pc_type bddc {local}")
    fetidp = Contender("fetidp", f"-matis -ksp_type fetidp -fetidp_ksp_rtol 1e-10 {dual}")
    many = tuple(int(part) for part in CONFIG["PETSC_VERSION"].split(".")[:2]) >= (3, 22)
    rows = {f"boxes-{boxes**2}": (Problem("cells", f"-n {n} -boxes {boxes}"), [*ours, bddc] if many else ours)}
    if not bench.quick:
        rows["ranks-4"] = (Problem("cells", f"-n {n // 4} -boxes 2 -smooth", ranks=4), [*ours, bddc, fetidp])
    races = {row: bench.race(row, problem, who, rounds=1, cap=5) for row, (problem, who) in rows.items()}
    return comparison(races, mean=False)


def growth(bench: Bench) -> str:
    """Subdomains of 16 x 16 cells, all different, so that none shares a factor."""
    contenders = [Contender(name, f"-pc_type {name}", ours=True) for name in TYPES]
    races: dict[int, Race] = {}
    for boxes in (16, 32, 64):
        problem = Problem("cells", f"-n {16 * boxes} -boxes {boxes} -smooth")
        races[boxes**2] = bench.race(f"growth-{boxes**2}", problem, contenders, rounds=1)

    def cost(count: int, name: str) -> str:
        run = races[count][name]
        if run.failure:
            return run.failure
        kilobytes = run["bytes_per_unknown"] * run["unknowns"] / count / 1e3
        return f"{figure(1e3 * run['setup'] / count)} ms, {figure(kilobytes)} kB ({run['iterations']:.0f})"

    rows = [[str(count), *(cost(count, name) for name in TYPES)] for count in races if races[count]]
    return "Set-up time and memory per subdomain (iterations):\n\n" + markdown(["subdomains", *TYPES], rows)


def measure(bench: Bench) -> str:
    if bench.quick:
        return overlapping(bench, 64, 4) + "\n\n" + substructuring(bench, 64, 4)
    return "\n\n".join([overlapping(bench, 1024, 16), substructuring(bench, 1024, 16), growth(bench)])
