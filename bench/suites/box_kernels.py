"""The parts of gmg, with each set of kernels that this processor can run."""

import re

from box.solvers import CYCLE, grid, triad, vectorised_kernels
from frame.bench import Bench
from frame.race import Contender, Outcome, Problem
from frame.table import figure, markdown

PAGE = "docs/performance.md"


def bytes_moved(run: Outcome) -> float:
    moved = re.search(r"fine level moves ([\d.]+) bytes per unknown", run.output)
    if not moved:
        raise ValueError(f"-ksp_view does not say what the fine level moves:\n{run.output}")
    return float(moved[1])


def parts(run: Outcome) -> list[str]:
    if run.failure:
        return [run.failure, *[""] * 5]
    return [
        f"{run['bytes_per_unknown']:.0f}",
        figure(1e3 * run["cycle"]),
        f"{run['setup'] / run['cycle']:.1f}",
        f"{run['new_values'] / run['cycle']:.1f}",
        f"{bytes_moved(run):.1f}",
        f"{bytes_moved(run) * run['unknowns'] / run['fine_level'] / run['triad']:.0%}",
    ]


def measure(bench: Bench) -> str:
    vectorised = vectorised_kernels()
    sides = {2: 65} if bench.quick else {2: 1025, 3: 129}
    rows = []
    for dim, side in sides.items():
        for name in ("smooth",) if bench.quick else ("poisson", "smooth", "jump", "rough"):
            kernels = [*vectorised, "portable"] if name == "smooth" or not vectorised else vectorised
            contenders = [Contender(kind, f"{CYCLE.options} -pc_gmg_kernels {kind}", ours=True) for kind in kernels]
            problem = Problem(
                "box_cycle", f"{grid(side, dim)} -problem {name} -cycles 8 {triad(bench.quick)} -ksp_view"
            )
            race = bench.race(f"{name}{dim}", problem, contenders, rounds=1)
            rows += [[f"{name}{dim}", kind, *parts(run)] for kind, run in race.items()]
    costs = ["PC bytes/unknown", "cycle ms", "first set-up / cycle", "new values / cycle"]
    return markdown(["problem", "kernels", *costs, "fine-level bytes/unknown", "traffic / triad"], rows)
