"""mminres beside GMRES and BiCGStab, and atm beside ILU and SSOR"""

from frame.bench import Bench
from frame.race import Contender, Outcome, Problem, Race
from frame.table import cell, lead, markdown, ratio

PAGE = "docs/minimal-corrections.md"


def time_and_memory(outcome: Outcome) -> str:
    return cell(outcome) + ("" if outcome.failure else f", {outcome['bytes_per_unknown']:.0f} B")


def table(races: dict[str, Race], ours: str) -> str:
    races = {row: race for row, race in races.items() if race}
    names = list(next(iter(races.values()), {}))
    rows = [[row, *(time_and_memory(race[n]) for n in names), ratio(lead(race, ours))] for row, race in races.items()]
    return markdown(["problem", *names, f"lead of {ours}"], rows)


def krylov_methods(bench: Bench) -> str:
    """The same PC for all. mminres builds it from the symmetric part, the others from the whole matrix."""
    rows = [("wind", 10, 31, "atm")]
    if not bench.quick:
        rows = [
            ("wind", 10, 255, "atm"),
            ("wind", 1, 255, "gmg"),
            ("wind", 10, 255, "gmg"),
            ("vortex", 100, 255, "gmg"),
        ]
        rows += [("wind", 1000, 127, "jacobi"), ("wind", 10000, 127, "jacobi")]
    races = {}
    for name, peclet, n, pc in rows:
        contenders = [
            Contender("mminres", f"-ksp_type mminres -pc_type {pc}", ours=True),
            Contender("BiCGStab", f"-ksp_type bcgs -pc_type {pc} -ksp_max_it 2000"),
            Contender("GMRES(30)", f"-ksp_type gmres -pc_type {pc} -ksp_max_it 2000"),
        ]
        row = f"{name} {n}² Pe {peclet} {pc}"
        races[row] = bench.race(row, Problem("plane", f"-problem {name} -n {n} -peclet {peclet}"), contenders, cap=5)
    return table(races, "mminres")


def preconditioners(bench: Bench) -> str:
    rows = [("fomin", 0, 31, "cg")]
    if not bench.quick:
        rows = [("fomin", 0, 511, "cg"), ("aniso", 0, 255, "cg"), ("wind", 10, 255, "bcgs"), ("wind", 300, 255, "bcgs")]
    races = {}
    for name, peclet, n, ksp in rows:
        solver = f"-ksp_type {ksp} -pc_type"
        factors = [1.5] if bench.quick else [2 / (1 + c / n) for c in (3, 10, 100)]
        contenders = [
            Contender("atm", f"{solver} atm", ours=True),
            Contender("tuned SSOR", [f"{solver} sor -pc_sor_omega {factor:.4f}" for factor in factors]),
            Contender("ILU(0)", f"{solver} ilu"),
        ]
        row = f"{name} {n}²" + (f" Pe {peclet}" if peclet else "") + f" {ksp}"
        races[row] = bench.race(row, Problem("plane", f"-problem {name} -n {n} -peclet {peclet}"), contenders, cap=6)
    return table(races, "atm")


def measure(bench: Bench) -> str:
    return krylov_methods(bench) + "\n\n" + preconditioners(bench)
