"""How much of its lead over the fastest peer gmg keeps on two ranks."""

from __future__ import annotations

from dataclasses import replace

from box.rows import QUICK_ROWS, ROWS, Row
from box.solvers import GMG, STENCILCG, peers
from frame.bench import Bench
from frame.race import Contender, Problem
from frame.table import markdown, paired, ratio
from frame.turns import Heat, race_in_turns

PAGE = "docs/performance.md"

OURS = [GMG, STENCILCG]
# In each process.
TURNS = {2: 10, 3: 5}
# More than any of these solvers takes. All of them then pay the system for their new pages, and none pays the host.
WARM_BYTES_PER_UNKNOWN = 250


def heats(problem: Problem, solvers: list[Contender]) -> list[Heat]:
    return [(replace(problem, ranks=n), [replace(one, name=f"{one.name} on {n}") for one in solvers]) for n in (1, 2)]


def cells(bench: Bench, row: Row) -> list[str]:
    side = row.side(bench.quick)
    peer = peers(row.choice, side, row.dim)[0]
    warm = f"-bench_warm {WARM_BYTES_PER_UNKNOWN * side**row.dim}"
    solvers = [replace(one, options=f"{one.variants[0]} {warm}") for one in (*OURS, peer)]
    problem = Problem("box", row.arguments(side), runs=1 if bench.quick else TURNS[row.dim])
    race = bench.hold(row.name, problem, 4, lambda problem, rounds: race_in_turns(heats(problem, solvers), rounds))
    if not race:
        return []
    speed_ups = [ratio(paired([race[f"{one.name} on 1"]], [race[f"{one.name} on 2"]])) for one in solvers]
    leads = [[paired([race[f"{peer.name} on {n}"]], [race[f"{one.name} on {n}"]]) for n in (1, 2)] for one in OURS]
    both = [" → ".join(map(ratio, pair)) for pair in leads]
    return [row.name, peer.name, *speed_ups, *both, *(f"{two / one:.0%}" if one and two else "-" for one, two in leads)]


def measure(bench: Bench) -> str:
    names = [ours.name for ours in OURS]
    header = ["problem", "peer", *(f"speed-up of {name}" for name in (*names, "peer"))]
    header += [f"{figure} {name}" for figure in ("lead of", "kept by") for name in names]
    rows = QUICK_ROWS if bench.quick else [row for row in ROWS if row.in_full]
    return markdown(header, filter(None, (cells(bench, row) for row in rows)))
