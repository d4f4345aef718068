"""Time and memory per unknown, from 2 to 20 million unknowns."""

from box.solvers import GMG, STENCILCG, grid
from frame.bench import Bench
from frame.race import Contender, Outcome, Problem
from frame.table import figure, markdown

PAGE = "docs/performance.md"

SIDES = {2: (1415, 4473), 3: (126, 272)}
QUICK_SIDES = {2: (45, 142)}
# A later set-up and solve of the same process, whose memory is then in place.
AGAIN = Contender("gmg, new values", f"{GMG.options} -repeat 3 -new_values", ours=True)
# More than any solver here takes.
WARM_BYTES_PER_UNKNOWN = 160


def solvers(unknowns: int) -> list[Contender]:
    """Small runs in a row hand warm memory on to each other, and large ones do not. So both get it, but for one row."""
    warm = f"-bench_warm {WARM_BYTES_PER_UNKNOWN * unknowns}"
    first = [Contender(solver.name, f"{solver.options} {warm}", ours=True) for solver in (GMG, STENCILCG)]
    return [Contender("gmg, memory as found", GMG.options, ours=True), *first, AGAIN]


def per_unknown(run: Outcome) -> tuple[float, float]:
    return 1e9 * run.time / run["unknowns"], run["bytes_per_unknown"]


def growth(small: Outcome, large: Outcome) -> list[str]:
    if small.failure or large.failure:
        return [small.failure or large.failure, *[""] * 5]
    cells = [f"{small[name]:,.0f} → {large[name]:,.0f}" for name in ("unknowns", "iterations")]
    for before, after in zip(per_unknown(small), per_unknown(large)):
        cells += [f"{figure(before)} → {figure(after)}", f"{after / before - 1:+.0%}" if before > 0 else "-"]
    return cells


def measure(bench: Bench) -> str:
    rows = []
    for dim, sides in (QUICK_SIDES if bench.quick else SIDES).items():
        small, large = (
            bench.race(f"{side}^{dim}", Problem("box", f"{grid(side, dim)} -problem smooth"), solvers(side**dim), 1)
            for side in sides
        )
        rows += [[f"{dim}D smooth", name, *growth(small[name], large[name])] for name in small if name in large]
    header = ["problem", "solver", "unknowns", "iterations", "ns/unknown", "growth", "bytes/unknown", "growth"]
    return markdown(header, rows)
