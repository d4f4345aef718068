"""CG with kuznetsov against tuned algebraic multigrid: seconds for set-up plus solve (iterations)."""

from box.solvers import grid, peers
from frame.bench import Bench
from frame.race import Contender, Problem
from frame.table import comparison

PAGE = "docs/kuznetsov.md"
OURS = Contender("kuznetsov", "-pc_type kuznetsov", ours=True)
PEERS = {"BoomerAMG": "aggressive", "GAMG": "Chebyshev"}
ROWS = [("poisson", 2), ("jump", 2), ("poisson", 3)]


def measure(bench: Bench) -> str:
    for problem, dim in ROWS[:1] if bench.quick else ROWS:
        side = 65 if bench.quick else {2: 1025, 3: 129}[dim]
        contenders = [OURS, *peers(PEERS, side, dim)]
        bench.race(f"{problem}{dim}", Problem("box", f"{grid(side, dim)} -problem {problem}"), contenders)
    return comparison(bench.races)
