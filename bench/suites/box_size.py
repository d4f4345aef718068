"""Time and memory per unknown, from 2 to 20 million unknowns."""

from dataclasses import replace
from statistics import median

from box.solvers import GMG, STENCILCG, grid
from frame.bench import Bench
from frame.race import Contender, Outcome, Problem
from frame.table import figure, markdown, paired

PAGE = "docs/performance.md"

SIDES = {2: (1415, 4473), 3: (126, 272)}
QUICK_SIDES = {2: (45, 142)}
# A later set-up and solve of the same process, whose memory is then in place.
AGAIN = Contender("gmg, new values", f"{GMG.options} -repeat 3 -new_values", ours=True)
# More than any solver here takes.
WARM_BYTES_PER_UNKNOWN = 160


def solvers(unknowns: int) -> list[Contender]:
    """A small run finds warm memory that the last has freed, and a large one does not. But for one row, both get it."""
    warm = f"-bench_warm {WARM_BYTES_PER_UNKNOWN * unknowns}"
    first = [Contender(solver.name, f"{solver.options} {warm}", ours=True) for solver in (GMG, STENCILCG)]
    return [Contender("gmg, memory as found", GMG.options, ours=True), *first, AGAIN]


def growth(small: Outcome, large: Outcome) -> list[str]:
    slower = paired([large], [small])
    if slower is None:
        return [small.failure or large.failure, *[""] * 5]
    counts = [f"{small[name]:,.0f} → {large[name]:,.0f}" for name in ("unknowns", "iterations")]
    times = " → ".join(figure(1e9 * median(run.rounds) / run["unknowns"]) for run in (small, large))
    before, after = small["bytes_per_unknown"], large["bytes_per_unknown"]
    memory = [f"{figure(before)} → {figure(after)}", f"{after / before - 1:+.0%}" if before > 0 else "-"]
    return [*counts, times, f"{slower * small['unknowns'] / large['unknowns'] - 1:+.0%}", *memory]


def on_grid(side: int, dim: int) -> list[Contender]:
    size = grid(side, dim)
    return [replace(one, name=f"{one.name} at {side}", options=f"{size} {one.options}") for one in solvers(side**dim)]


def measure(bench: Bench) -> str:
    rows = []
    for dim, sides in (QUICK_SIDES if bench.quick else SIDES).items():
        pairs = list(zip(*(on_grid(side, dim) for side in sides)))
        contenders = [one for pair in pairs for one in pair]
        race = bench.race(f"smooth{dim}", Problem("box", "-problem smooth", runs=1), contenders, rounds=5)
        for small, large in pairs if race else []:
            rows.append([f"{dim}D smooth", small.name.split(" at ")[0], *growth(race[small.name], race[large.name])])
    header = ["problem", "solver", "unknowns", "iterations", "ns/unknown", "growth", "bytes/unknown", "growth"]
    return markdown(header, rows)
