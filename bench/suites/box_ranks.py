"""How much of its lead over the first peer of each row gmg keeps on two ranks."""

from __future__ import annotations

from dataclasses import replace

from box.rows import QUICK_ROWS, ROWS, Row
from box.solvers import GMG, STENCILCG, peers
from frame.bench import Bench
from frame.race import Problem
from frame.table import markdown, paired, ratio

PAGE = "docs/performance.md"

OURS = [GMG, STENCILCG]


def percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.0%}"


def cells(bench: Bench, row: Row) -> list[str]:
    side = row.side(bench.quick)
    # The peer is set aside so that it is not cut off, nor left out of a round, for being slower on one rank.
    peer = replace(peers(row.choice, side, row.dim)[0], aside=True)
    contenders = [replace(one, name=f"{one.name} on {n}", ranks=n) for one in (*OURS, peer) for n in (1, 2)]
    race = bench.race(row.name, Problem("box", row.arguments(side)), contenders, rounds=5)
    if not race:
        return []
    on = {one.name: (race[f"{one.name} on 1"], race[f"{one.name} on 2"]) for one in (*OURS, peer)}
    speed_ups = [ratio(paired([one], [two])) for one, two in on.values()]
    leads = [ratio(paired([on[peer.name][1]], [on[ours.name][1]])) for ours in OURS]
    kept = [percent(paired([on[o.name][0], on[peer.name][1]], [on[o.name][1], on[peer.name][0]])) for o in OURS]
    return [row.name, peer.name, *speed_ups, *leads, *kept]


def measure(bench: Bench) -> str:
    names = [ours.name for ours in OURS]
    header = ["problem", "peer", *(f"speed-up of {name}" for name in (*names, "peer"))]
    header += [f"{figure} {name}" for figure in ("lead of", "kept by") for name in names]
    return markdown(header, filter(None, (cells(bench, row) for row in (QUICK_ROWS if bench.quick else ROWS))))
