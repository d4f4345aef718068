"""The bandwidth of each kernel of gmg's finest level, as a share of the STREAM triad of the same run."""

from box.solvers import STENCILCG, grid, triad, vectorised_kernels
from frame.bench import Bench
from frame.race import Contender, Outcome, Problem
from frame.table import markdown

PAGE = "docs/performance.md"

# Each field is twice the largest cache.
SIDES = {2: 4097, 3: 257}
COLUMNS = {
    "sweep": "sweep",
    "defect": "residual",  # the figure `residual` is that of the solve
    "product": "product",
    "restriction": "restriction",
    "interpolation": "interpolation",
    "apart": "a cycle's, one by one",
    "fused": "a cycle's, fused",
}


def shares(run: Outcome) -> list[str]:
    if run.failure:
        return [run.failure, *[""] * len(COLUMNS)]
    return [f"{run['triad'] / 1e9:.1f}", *(f"{run[kernel]:.0%}" for kernel in COLUMNS)]


def measure(bench: Bench) -> str:
    # A cycle that is applied outside its KSP would else turn to double precision.
    options = f"{STENCILCG.options} -pc_gmg_precision single"
    contenders = [
        Contender(kind, f"{options} -pc_gmg_kernels {kind}", ours=True) for kind in vectorised_kernels() or ["portable"]
    ]
    rows = []
    for dim, side in ({2: 65} if bench.quick else SIDES).items():
        for name in ("smooth",) if bench.quick else ("poisson", "smooth", "rough"):
            problem = Problem(
                "box_bandwidth", f"{grid(side, dim)} -problem {name} {triad(bench.quick)}", 1, 1e-6, runs=1
            )
            race = bench.race(f"{name}{dim}", problem, contenders, rounds=1)
            rows += [[f"{dim}D {name}", kind, *shares(run)] for kind, run in race.items()]
    return markdown(["problem", "kernels", "best triad GB/s", *COLUMNS.values()], rows)
