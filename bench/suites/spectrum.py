"""The cost of the report at a million unknowns: seconds for set-up, report and solve (iterations of the solve)."""

from box.solvers import grid
from frame.bench import Bench
from frame.race import Contender, Problem
from frame.table import cell, markdown
from support.launch import CONFIG

PAGE = "docs/spectrum.md"
KSPS = ["cg", "spectrum"] if CONFIG.get("SLEPC_PREFIX") else ["cg"]


def measure(bench: Bench) -> str:
    problem = Problem("box", grid(33 if bench.quick else 1025, 2))
    rows = []
    for pc in ("gmg",) if bench.quick else ("gmg", "kuznetsov"):
        solvers = [Contender(ksp, f"-pc_type {pc} -ksp_type {ksp}", ours=True) for ksp in KSPS]
        if race := bench.race(pc, problem, solvers):
            rows.append([pc, *(cell(race[ksp]) for ksp in KSPS)])
    return markdown(["2D Poisson, 1025²", *KSPS], rows)
