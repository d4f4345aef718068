"""The cost of the report at a million unknowns: seconds for set-up, report and solve (iterations of the solve)."""

from box.solvers import grid
from frame.bench import Bench
from frame.race import Contender, Problem
from frame.table import cell, markdown

PAGE = "docs/spectrum.md"


def measure(bench: Bench) -> str:
    problem = Problem("box", grid(33 if bench.quick else 1025, 2))
    rows = []
    for pc in ("gmg",) if bench.quick else ("gmg", "kuznetsov"):
        solvers = [Contender(ksp, f"-pc_type {pc} -ksp_type {ksp}", ours=True) for ksp in ("cg", "spectrum")]
        if race := bench.race(pc, problem, solvers):
            rows.append([pc, cell(race["cg"]), cell(race["spectrum"])])
    return markdown(["2D Poisson, 1025²", "cg", "spectrum"], rows)
