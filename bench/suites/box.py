"""gmg against the tuned peers on box grids: seconds for set-up plus solve (iterations)."""

from __future__ import annotations

from box import chart
from box.rows import QUICK_ROWS, ROWS, Row
from box.solvers import GMG, GMRES, STENCILCG, label, peers
from frame.bench import Bench
from frame.race import Problem, Race
from frame.table import comparison, markdown

PAGE = "docs/performance.md"
CHART = "docs/plots/box.svg"


def run(bench: Bench, row: Row) -> Race:
    side = row.side(bench.quick)
    contenders = [GMG, STENCILCG, GMRES, *peers(row.choice, side, row.dim, bench.thorough)]
    problem = Problem("box", row.arguments(side))
    if row.in_full:
        return bench.race(row.name, problem, contenders, rounds=5, cap=15, near=5)
    return bench.race(row.name, problem, contenders, cap=1.5)


def settings(races: dict[str, Race]) -> str:
    used = {
        row: "; ".join(f"{name}: {label(name, run.options)}" for name, run in race.items() if not run.ours)
        for row, race in races.items()
    }
    return markdown(["problem", "settings of the peers"], used.items())


def measure(bench: Bench) -> str:
    races = {row.name: race for row in (QUICK_ROWS if bench.quick else ROWS) if (race := run(bench, row))}
    if not races:
        return ""
    captions = {f"{name[-1]}D {name[:-1]}": race for name, race in races.items()}
    legend = {GMG.name: "-pc_type gmg", STENCILCG.name: "and -ksp_type stencilcg"}
    bench.attachments[CHART] = chart.draw(captions, legend)
    return f"{comparison(races)}\n\nThe settings, by their names in `bench/box/solvers.py`:\n\n{settings(races)}"
