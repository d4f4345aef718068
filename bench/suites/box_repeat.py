"""Repeated solves on small grids, as in a time-stepper: milliseconds (iterations)."""

from box.solvers import GMG, STENCILCG, grid, peers
from frame.bench import Bench
from frame.race import Contender, Problem
from frame.table import comparison

PAGE = "docs/performance.md"

CHOICE = {"PFMG": "red-black", "PCMG": "SOR", "BoomerAMG": "plain", "GAMG": "SOR"}
CHOLESKY = "-ksp_type preonly -pc_type cholesky -pc_factor_mat_ordering_type nd"


def measure(bench: Bench) -> str:
    for new_values in (False, True):
        for side in (33,) if bench.quick else (33, 65, 129):
            row = f"{side}-{'new' if new_values else 'same'}"
            passes = f"-repeat {2 if bench.quick else 10 if new_values else 30}{' -new_values' if new_values else ''}"
            contenders = [GMG, STENCILCG, Contender("Cholesky", CHOLESKY, aside=not new_values)]
            if not bench.quick:
                contenders[2:2] = [
                    *peers(CHOICE, side, 2, bench.thorough),
                    Contender("ICC", "-pc_type icc -ksp_max_it 999"),
                ]
            bench.race(row, Problem("box", f"{grid(side, 2)} -problem smooth {passes}"), contenders, rounds=2, cap=1e4)
    return comparison(bench.races, unit=1e-3, mean=False)
