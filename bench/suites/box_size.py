"""Time and memory per unknown, from 2 to 20 million unknowns."""

from dataclasses import replace
from statistics import median

from box.solvers import GMG, STENCILCG, grid
from frame.bench import Bench
from frame.race import Contender, Outcome, Problem
from frame.table import figure, markdown, paired
from frame.turns import Heat, race_in_turns

PAGE = "docs/performance.md"

SIDES = {2: (1415, 4473), 3: (126, 272)}
QUICK_SIDES = {2: (45, 142)}
# A later set-up and solve of the same process, whose memory is then in place.
AGAIN = Contender("gmg, new values", f"{GMG.options} -repeat 3 -new_values", ours=True)
# More than any solver here takes.
WARM_BYTES_PER_UNKNOWN = 160
SOLVERS = [GMG, STENCILCG, AGAIN]
TURNS = 3


def heats(problem: Problem, dim: int, sides: tuple[int, int]) -> list[Heat]:
    """A small run would find memory that the last has just freed, and a large one not. So both get it."""
    warm: list[Heat] = []
    for side in sides:
        sized = replace(problem, arguments=f"{problem.arguments} {grid(side, dim)}")
        warming = f"-bench_warm {WARM_BYTES_PER_UNKNOWN * side**dim}"
        solvers = [replace(one, name=f"{one.name} at {side}", options=f"{one.options} {warming}") for one in SOLVERS]
        warm.append((sized, solvers))
    return warm


def growth(small: Outcome, large: Outcome) -> list[str]:
    slower = paired([large], [small])
    if slower is None:
        return [small.failure or large.failure, *[""] * 5]
    counts = [f"{small[name]:,.0f} → {large[name]:,.0f}" for name in ("unknowns", "iterations")]
    times = " → ".join(figure(1e9 * median(run.rounds) / run["unknowns"]) for run in (small, large))
    before, after = small["bytes_per_unknown"], large["bytes_per_unknown"]
    memory = [f"{figure(before)} → {figure(after)}", f"{after / before - 1:+.0%}" if before > 0 else "-"]
    return [*counts, times, f"{slower * small['unknowns'] / large['unknowns'] - 1:+.0%}", *memory]


def rows_of(bench: Bench, dim: int, sides: tuple[int, int]) -> list[list[str]]:
    problem = Problem("box", "-problem smooth", runs=TURNS)
    race = bench.hold(f"smooth{dim}", problem, 4, lambda given, rounds: race_in_turns(heats(given, dim, sides), rounds))
    pairs = {one.name: [race[f"{one.name} at {side}"] for side in sides] for one in SOLVERS if race}
    return [[f"{dim}D smooth", name, *growth(*pair)] for name, pair in pairs.items()]


def measure(bench: Bench) -> str:
    sizes = QUICK_SIDES if bench.quick else SIDES
    header = ["problem", "solver", "unknowns", "iterations", "ns/unknown", "growth", "bytes/unknown", "growth"]
    return markdown(header, (row for dim, sides in sizes.items() for row in rows_of(bench, dim, sides)))
