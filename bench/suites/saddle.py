"""Saddle points on a staggered grid, to a true residual of 1e-8: seconds, and bytes per unknown."""

from frame.bench import Bench
from frame.race import Contender, Problem, Race
from frame.table import figure, markdown, ratio

PAGE = "docs/saddle-point.md"

# name: cells across, the problem, the preconditioner of A
ROWS = {
    "stokes-gmg": (512, "", "gmg"),
    "stokes-hypre": (256, "", "hypre"),
    "disc-gmg": (256, "-inclusion 1e4", "gmg"),
    "disc-hypre": (192, "-inclusion 1e4", "hypre"),
    "disc-jacobi": (48, "-inclusion 1e4", "jacobi"),
}
SINGLE = " -fieldsplit_u_pc_gmg_precision single -fieldsplit_v_pc_gmg_precision single"


def contenders(block: str, disc: bool, quick: bool) -> list[Contender]:
    """All have the same P and, unless alone, the pressure mass matrix as Q."""
    splits = "-pc_type fieldsplit -fieldsplit_p_pc_type jacobi -fieldsplit_p_ksp_type preonly"
    splits += f" -fieldsplit_u_ksp_type preonly -fieldsplit_u_pc_type {block}"
    triangular = ["-ksp_pc_side right -pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type upper"]
    diagonal = ["-pc_fieldsplit_type additive"]
    same = f"-mass 1 -saddle_a_pc_type {block}"
    bpcg = [f"-ksp_type bpcg {same}"]
    if block == "gmg":
        splits += " -components -fieldsplit_v_pc_type gmg"
        triangular = ["-ksp_type fgmres" + ("" if disc else SINGLE)]
    if block == "gmg" and not quick and not disc:
        diagonal.append(diagonal[0] + SINGLE)
        bpcg.append(bpcg[0] + " -saddle_a_pc_gmg_precision single")
    solvers = [
        Contender("bpcg", bpcg, ours=True),
        Contender("GMRES(30)", [f"-mass -1 {splits} {form}" for form in triangular]),
        Contender("MINRES", [f"-ksp_type minres -true_stop -mass 1 {splits} {form}" for form in diagonal]),
    ]
    if block == "gmg":
        solvers.append(Contender("bpcg alone", "-ksp_type bpcg", ours=True))
    if block == "gmg" and not disc:
        solvers.append(Contender("uzawa", f"-ksp_type uzawa {same}", ours=True))
    return solvers


def lines(row: str, race: Race) -> list[list[str]]:
    table: list[list[str]] = []
    for name, run in race.items():
        cells = [run.failure, "", "", "", ""]
        if not run.failure:
            behind = None if race["bpcg"].failure else run["solve"] / race["bpcg"]["solve"]
            cells = [f"{run['iterations']:.0f}", figure(run["setup"]), figure(run["solve"]), ratio(behind)]
            cells.append(f"{run['bytes_per_unknown']:.0f}")
        table.append(["" if table else f"{row}, {ROWS[row][0]}²", name, *cells])
    return table


def measure(bench: Bench) -> str:
    for row, (n, problem, block) in list(ROWS.items())[: 1 if bench.quick else None]:
        limit = 3000 if block == "jacobi" else 400 if problem else 90
        arguments = f"-n {16 if bench.quick else n} {problem} -ksp_rtol 1e-8 -ksp_max_it {limit}"
        solvers = contenders(block, bool(problem), bench.quick)
        bench.race(row, Problem("stokes", arguments, accuracy=1.01e-8), solvers, cap=1e4)
    header = ["problem and P", "solver", "steps", "set-up", "solve", "solve / bpcg's", "memory"]
    return markdown(header, [line for row, race in bench.races.items() for line in lines(row, race)])
