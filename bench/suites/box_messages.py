"""Messages of one cycle on up to 64 ranks, counted, and from them a model of weak scaling."""

import math

from box.solvers import CYCLE, grid
from frame.bench import Bench
from frame.race import Outcome, Problem
from frame.table import figure, markdown

PAGE = "docs/performance.md"

# Nodes a side on each rank: when counting, and in the model.
COUNTED_SIDE, MODEL_SIDE = 32, 128
# The network of the model: seconds for a message, and bytes per second for a rank.
LATENCY, BANDWIDTH = 2e-6, 1e9


def counts(ranks: int, run: Outcome) -> list[str]:
    if run.failure:
        return [str(ranks), run.failure, *[""] * 5]
    names = ("iterations", "sent", "received", "bytes_sent", "bytes_received", "collectives")
    return [str(ranks), *(f"{run[name]:,.0f}" for name in names)]


def model(ranks: int, counted: Outcome, counted_side: int, cycle: float) -> list[str]:
    """Messages grow with the number of levels, bytes with the surface of a rank's box."""
    levels = math.log2(MODEL_SIDE * ranks ** (1 / 3))
    # The count is charged to the levels that are certain to be distributed, those of at least 8 nodes a side on a rank.
    growth = levels / max(1, math.log2(counted_side) - 2)
    messages = max(counted["sent"], counted["received"]) * growth
    volume = max(counted["bytes_sent"], counted["bytes_received"]) * (MODEL_SIDE / counted_side) ** 2
    steps = counted["collectives"] * math.log2(ranks)
    seconds = cycle + LATENCY * (messages + steps) + volume / BANDWIDTH
    size = [f"{ranks:,}", f"{ranks * MODEL_SIDE**3:.1e}", f"{messages:,.0f}", figure(volume / 1e6)]
    return [*size, figure(1e3 * seconds), f"{cycle / seconds:.0%}"]


def measure(bench: Bench) -> str:
    side, across = (8, (2,)) if bench.quick else (COUNTED_SIDE, (2, 3, 4))
    counted = {}
    for parts in across:
        problem = Problem("box_cycle", f"{grid(side * parts, 3)} -problem smooth", ranks=parts**3)
        if race := bench.race(str(problem.ranks), problem, [CYCLE], rounds=1):
            counted[problem.ranks] = race[CYCLE.name]
    header = ["ranks", "iterations", "messages sent", "received", "bytes sent", "received", "collectives"]
    table = markdown(header, [counts(ranks, run) for ranks, run in counted.items()])
    alone = Problem("box_cycle", f"{grid(side if bench.quick else MODEL_SIDE, 3)} -problem smooth -cycles 8")
    single = bench.race("1", alone, [CYCLE], rounds=1).get(CYCLE.name)
    if not counted or not single or single.failure or counted[max(counted)].failure:
        return table
    largest = counted[max(counted)]
    rows = [model(ranks, largest, side, single["cycle"]) for ranks in (64, 1_000, 10_000, 100_000)]
    header = ["ranks (model)", "unknowns", "messages", "MB", "cycle ms", "efficiency"]
    return f"Counted:\n\n{table}\n\nA model, not a measurement:\n\n{markdown(header, rows)}"
