"""Saddle points on a staggered grid, to a true residual of 1e-8: seconds, and bytes per unknown."""

from frame.bench import Bench
from frame.race import Contender, Problem, Race
from frame.table import figure, markdown, ratio

PAGE = "docs/saddle-point.md"

# name: cells across, the problem
ROWS = {
    "stokes": (384, ""),
    "disc": (192, "-inclusion 1e4"),
    "stress": (192, "-stress"),
    "stress-disc-small": (24, "-stress -inclusion 1e4"),
    "stress-disc": (384, "-stress -inclusion 1e4"),
    "grad-div": (192, "-stress -grad_div 100"),
}
SPLITS = (
    "-pc_type fieldsplit -fieldsplit_p_ksp_type preonly -fieldsplit_p_pc_type jacobi -fieldsplit_u_ksp_type preonly"
)
TRIANGULAR = f"-ksp_type fgmres -ksp_gmres_restart 100 -mass -1 {SPLITS} -pc_fieldsplit_type schur"
TRIANGULAR += " -pc_fieldsplit_schur_fact_type upper -fieldsplit_u_pc_type"
COMPONENTS = f"-components {SPLITS} -fieldsplit_u_pc_type gmg -fieldsplit_v_pc_type gmg"


def contenders(row: str, quick: bool) -> list[Contender]:
    """The rivals are given the pressure mass matrix, and multigrid wherever that converges."""
    solvers = [Contender("bpcg", "-ksp_type bpcg", ours=True)]
    if row in ("stokes", "disc", "stress"):
        solvers += [
            Contender("FGMRES, gmg", f"-ksp_type fgmres -ksp_gmres_restart 100 -mass -1 {COMPONENTS}"),
            Contender("MINRES, gmg", f"-ksp_type minres -true_stop -mass 1 {COMPONENTS} -pc_fieldsplit_type additive"),
        ]
    if row == "stokes":
        solvers.append(Contender("uzawa", "-ksp_type uzawa", ours=True))
    elif row != "stress-disc-small" and not quick:
        solvers.append(
            Contender("FGMRES, CHOLMOD", f"{TRIANGULAR} cholesky -fieldsplit_u_pc_factor_mat_solver_type cholmod")
        )
    return solvers


def lines(row: str, race: Race) -> list[list[str]]:
    table: list[list[str]] = []
    for name, run in race.items():
        cells = [run.failure, "", "", "", ""]
        if not run.failure:
            ours = race["bpcg"]
            behind = None if ours.failure else (run["setup"] + run["solve"]) / (ours["setup"] + ours["solve"])
            cells = [f"{run['iterations']:.0f}", figure(run["setup"]), figure(run["solve"]), ratio(behind)]
            cells.append(f"{run['bytes_per_unknown']:.0f}")
        table.append(["" if table else f"{row}, {ROWS[row][0]}²", name, *cells])
    return table


def measure(bench: Bench) -> str:
    for row, (n, problem) in list(ROWS.items())[: 1 if bench.quick else None]:
        arguments = f"-n {16 if bench.quick else n} {problem} -ksp_rtol 1e-8 -ksp_max_it 200"
        bench.race(
            row,
            Problem("stokes", arguments, accuracy=3e-8 if "disc" in row else 1.01e-8),
            contenders(row, bench.quick),
            cap=1e4,
        )
    header = ["problem", "solver", "steps", "set-up", "solve", "total / bpcg's", "memory"]
    return markdown(header, [line for row, race in bench.races.items() for line in lines(row, race)])
