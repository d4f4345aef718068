"""The parts of gmg, with each set of kernels that this processor can run."""

import re

from box.solvers import CYCLE, grid
from frame.bench import Bench, processor_flags
from frame.race import Contender, Outcome, Problem
from frame.table import figure, markdown

PAGE = "docs/performance.md"

NEEDS = {"avx512": "avx512f", "avx2": "avx2"}
# Each array is several times the largest cache.
TRIAD_LENGTH = 20_000_000


def parts(run: Outcome, triad: float) -> list[str]:
    if run.failure:
        return [run.failure, *[""] * 6]
    moved = re.search(r"fine level moves ([\d.]+) bytes per unknown", run.output)
    if not moved:
        raise ValueError(f"-ksp_view does not say what the fine level moves:\n{run.output}")
    bandwidth = float(moved[1]) * run["unknowns"] / run["fine_level"]
    return [
        f"{run['bytes_per_unknown']:.0f}",
        figure(1e3 * run["cycle"]),
        f"{run['setup'] / run['cycle']:.1f}",
        f"{run['new_values'] / run['cycle']:.1f}",
        moved[1],
        f"{bandwidth / 1e9:.1f} of {triad / 1e9:.1f}",
        f"{bandwidth / triad:.0%}",
    ]


def measure(bench: Bench) -> str:
    vectorised = [name for name, flag in NEEDS.items() if flag in processor_flags()]
    sides = {2: 65} if bench.quick else {2: 1025, 3: 129}
    rows = []
    for dim, side in sides.items():
        for name in ("smooth",) if bench.quick else ("poisson", "smooth"):
            kernels = [*vectorised, "portable"] if name == "smooth" or not vectorised else vectorised
            contenders = [Contender(kind, f"{CYCLE.options} -pc_gmg_kernels {kind}", ours=True) for kind in kernels]
            extent = f"-cycles 8 -triad {10_000 if bench.quick else TRIAD_LENGTH} -ksp_view"
            problem = Problem("box_cycle", f"{grid(side, dim)} -problem {name} {extent}")
            race = bench.race(f"{name}{dim}", problem, contenders, rounds=1)
            triad = max((run["triad"] for run in race.values() if not run.failure), default=0)
            rows += [[f"{name}{dim}", kind, *parts(run, triad)] for kind, run in race.items()]
    costs = ["PC bytes/unknown", "cycle ms", "first set-up / cycle", "new values / cycle"]
    return markdown(["problem", "kernels", *costs, "fine-level bytes/unknown", "GB/s, of triad", "share"], rows)
