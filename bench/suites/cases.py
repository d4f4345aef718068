"""gmg on stand-ins for troublesome systems, to a true residual of 1e-8

The matrices are kept in the folder $SETKA_CASES, or else in the build folder. bench/cases makes those that are missing.
"""

from __future__ import annotations

import os
from pathlib import Path

from cases.catalogue import KIND, provide
from frame.bench import Bench
from frame.race import Contender, Problem
from frame.table import by_kind, markdown, mean_lead, ratio
from suites.zoo import AGGRESSIVE, BOOMER, GAMG
from support.launch import BUILD, petsc_has

PAGE = "docs/programs.md"

# These need only be solved, or fail with a reason.
HARD = "beyond multigrid"


def contenders(kind: str) -> list[Contender]:
    if kind == "saddle":
        return [Contender("bpcg", "-ksp_type bpcg -ksp_max_it 2000", ours=True)]
    ours = Contender("gmg", "-pc_type gmg", ours=kind != HARD, aside=kind == HARD)
    return [ours, Contender("BoomerAMG", [AGGRESSIVE, BOOMER, "-pc_type hypre"]), Contender("GAMG", GAMG)]


def measure(bench: Bench) -> str:
    if petsc_has("PETSC_USE_64BIT_INDICES"):
        return "Skipped: the files of the cases hold 32-bit indices."
    folder = Path(os.environ.get("SETKA_CASES", BUILD / "cases")).resolve()
    for row in ["sliding_2", "grad_div"] if bench.quick else KIND:
        file = provide(folder, row, 0.02 if bench.quick else 1) if bench.runs(row) else None
        bench.race(row, Problem("zoo", f"-f {file}"), contenders(KIND[row]), rounds=1 if KIND[row] == HARD else 2)
    timed = {row: race for row, race in bench.races.items() if "gmg" in race}
    mean = mean_lead((race for row, race in timed.items() if KIND[row] != HARD), "gmg")
    saddles = [(row, race["bpcg"]) for row, race in bench.races.items() if "bpcg" in race]
    steps = [[row, run.failure or f"{run['iterations']:.0f}"] for row, run in saddles]
    parts = [by_kind(timed, KIND), f"The geometric mean of all but those {HARD} is {ratio(mean)}."]
    return "\n\n".join([*parts, markdown(["saddle point", "steps of bpcg"], steps)])
