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
LIGHT = ", one sweep"


def bytes_moved(run: Outcome) -> float:
    moved = re.search(r"fine level moves ([\d.]+) bytes per unknown", run.output)
    if not moved:
        raise ValueError(f"-ksp_view does not say what the fine level moves:\n{run.output}")
    return float(moved[1])


def bandwidth(run: Outcome) -> float:
    return bytes_moved(run) * run["unknowns"] / run["fine_level"]


def parts(run: Outcome, light: Outcome, triad: float) -> list[str]:
    if run.failure:
        return [run.failure, *[""] * 7]
    return [
        f"{run['bytes_per_unknown']:.0f}",
        figure(1e3 * run["cycle"]),
        f"{run['setup'] / run['cycle']:.1f}",
        f"{run['new_values'] / run['cycle']:.1f}",
        f"{bytes_moved(run):.1f}",
        f"{bandwidth(run) / 1e9:.1f} of {triad / 1e9:.1f}",
        f"{bandwidth(run) / triad:.0%}",
        light.failure or f"{bandwidth(light) / triad:.0%}",
    ]


def measure(bench: Bench) -> str:
    vectorised = [name for name, flag in NEEDS.items() if flag in processor_flags()]
    sides = {2: 65} if bench.quick else {2: 1025, 3: 129}
    rows = []
    for dim, side in sides.items():
        for name in ("smooth",) if bench.quick else ("poisson", "smooth"):
            kernels = [*vectorised, "portable"] if name == "smooth" or not vectorised else vectorised
            contenders = [
                Contender(kind + suffix, f"{CYCLE.options} -pc_gmg_kernels {kind} {sweeps}", ours=True)
                for kind in kernels
                for suffix, sweeps in (("", ""), (LIGHT, "-pc_gmg_sweeps 1,1"))
            ]
            extent = f"-cycles 8 -triad {10_000 if bench.quick else TRIAD_LENGTH} -ksp_view"
            problem = Problem("box_cycle", f"{grid(side, dim)} -problem {name} {extent}")
            race = bench.race(f"{name}{dim}", problem, contenders, rounds=1)
            triad = max((run["triad"] for run in race.values() if not run.failure), default=0)
            rows += [[f"{name}{dim}", kind, *parts(race[kind], race[kind + LIGHT], triad)] for kind in kernels if race]
    costs = ["PC bytes/unknown", "cycle ms", "first set-up / cycle", "new values / cycle"]
    traffic = ["fine-level bytes/unknown", "GB/s, of triad", "share", "with one sweep"]
    return markdown(["problem", "kernels", *costs, *traffic], rows)
