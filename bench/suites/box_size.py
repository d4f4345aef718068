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
    solvers = [GMG, AGAIN, STENCILCG] if bench.thorough else [GMG, AGAIN]
    rows = []
    for dim, sides in (QUICK_SIDES if bench.quick else SIDES).items():
        problems = {f"{side}^{dim}": Problem("box", f"{grid(side, dim)} -problem smooth") for side in sides}
        small, large = (bench.race(row, problem, solvers, rounds=1) for row, problem in problems.items())
        rows += [[f"{dim}D smooth", name, *growth(small[name], large[name])] for name in small if name in large]
    header = ["problem", "solver", "unknowns", "iterations", "ns/unknown", "growth", "bytes/unknown", "growth"]
    return markdown(header, rows)
