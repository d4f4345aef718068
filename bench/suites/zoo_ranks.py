"""How much of its lead on the zoo amg keeps on two ranks; see the suite zoo for the matrices"""

from __future__ import annotations

from frame.bench import Bench
from frame.race import Contender, Problem, Race
from frame.table import lead, markdown, mean_lead, ratio
from suites.zoo import PEERS, SKIPPED, matrices

PAGE = "docs/amg.md"


def contenders(row: str, ranks: int) -> list[Contender]:
    """Each peer has its likely winner. An incomplete factorisation becomes that of each rank's block."""
    peers = [Contender(name, options[0]) for name, options in PEERS[row].items()]
    for peer in peers:
        if ranks > 1 and peer.name.startswith(("ILU", "ICC")):
            peer.options = peer.variants[0].replace("-pc_", "-sub_pc_") + " -pc_type bjacobi"
    return [Contender("amg", "-pc_type amg", ours=True), *peers]


def cells(leads: list[float | None]) -> list[str]:
    one, two = leads
    return [ratio(one), ratio(two), f"{two / one:.0%}" if one and two else "-"]


def measure(bench: Bench) -> str:
    files = matrices(bench)
    if not files:
        return SKIPPED
    races: dict[str, list[Race]] = {}
    for row, file in files.items():
        if bench.rows is not None and row in bench.rows:
            bench.rows = [*bench.rows, f"{row} on 2"]
        races[row] = [
            bench.race(name, Problem("zoo", f"-f {file}", ranks), contenders(row, ranks), rounds=1)
            for ranks, name in ((1, row), (2, f"{row} on 2"))
        ]
    races = {row: pair for row, pair in races.items() if all(pair)}
    table = [[row, *cells([lead(race, "amg") for race in pair])] for row, pair in races.items()]
    means = [mean_lead((pair[k] for pair in races.values()), "amg") for k in (0, 1)]
    return markdown(["problem", "lead on 1 rank", "on 2", "kept"], [*table, ["geometric mean", *cells(means)]])
