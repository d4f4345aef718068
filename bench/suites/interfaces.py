"""Each way into gmg, timed against KSPSolve() on an AIJ matrix"""

from __future__ import annotations

from typing import NamedTuple

from frame.bench import Bench
from frame.race import Contender, Problem, Race
from frame.table import figure, markdown, ratio
from frame.turns import race_in_turns
from support.launch import CONFIG

PAGE = "docs/programs.md"


class Way(NamedTuple):
    options: str
    # The plain solve that it is measured against, and how many of its matrices this one holds.
    against: str = ""
    copies: int = 1


SYSTEM, SKEW = "-fields 2 -coupling 0.3", "-skew 0.002"
WAYS = {
    "plain": Way(""),
    "BAIJ": Way("-mat_type baij", "plain"),
    "SBAIJ": Way("-mat_type sbaij", "plain"),
    "transposed": Way("-way transposed", "plain"),
    "KSPMatSolve, 8 columns": Way("-way columns", "plain"),
    "fieldsplit, 2 fields": Way("-way fieldsplit -fields 2", "plain", copies=2),
    "TAO, a Newton step": Way("-way tao", "plain"),
    **({"SLEPc, shift and invert": Way("-way slepc", "plain")} if CONFIG.get("SLEPC_PREFIX") else {}),
    "nonsymmetric": Way(SKEW),
    "nonsymmetric, transposed": Way(f"{SKEW} -way transposed", "nonsymmetric"),
    "system": Way(SYSTEM),
    "system, BAIJ": Way(f"{SYSTEM} -mat_type baij", "system"),
    "system, SBAIJ": Way(f"{SYSTEM} -mat_type sbaij", "system"),
}
GRID, MESH = "-problem smooth -dirichlet eliminated -plain -grid", "-mesh equilateral"
# The problem, and the turns of each way.
PROBLEMS = {
    "grid-small": (f"{GRID} 63,63", 15),
    "grid-large": (f"{GRID} 495,495", 3),
    "mesh-small": (f"{MESH} -cells 16 -refine 2", 15),
    "mesh-large": (f"{MESH} -cells 31 -refine 4", 3),
}


def in_turns(problem: Problem, rounds: int) -> Race:
    return race_in_turns([(problem, [Contender(name, way.options, ours=True) for name, way in WAYS.items()])], rounds)


def gap(race: Race, name: str) -> str:
    """Milliseconds for a plain way; for any other, its time over that of as many plain set-ups and solves."""
    way, run = WAYS[name], race[name]
    plain = race[way.against or name]
    if run.failure or plain.failure:
        return run.failure or "-"
    if not way.against:
        return f"{figure(1e3 * run.time)} ms ({run['iterations']:.0f})"
    return ratio(run.time / (way.copies * (plain["setup"] + run["solves"] * plain["solve"])))


def measure(bench: Bench) -> str:
    for row, (arguments, turns) in ({"quick": (f"{GRID} 31,31", 1)} if bench.quick else PROBLEMS).items():
        bench.hold(row, Problem("interfaces", arguments, runs=turns), 1, in_turns)
    rows = [[name, *(gap(race, name) for race in bench.races.values())] for name in WAYS]
    return markdown(["way", *bench.races], rows)
