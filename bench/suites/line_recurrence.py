"""lr beside ILU and SSOR"""

from frame.bench import Bench
from frame.race import Contender, Problem
from frame.table import comparison

PAGE = "docs/line-recurrence.md"

BCGS = "-ksp_type bcgs -pc_type"


def measure(bench: Bench) -> str:
    rows = [("fomin", 31, 1)]
    if not bench.quick:
        rows = [("fomin", 511, 1), ("fomin", 511, 2), ("fomin", 15, 1)]
        rows += [(name, 255, 1) for name in ("inclusion", "aniso", "upwind", "mixed")]
    for name, n, ranks in rows:
        ilu = f"{BCGS} ilu" if ranks == 1 else f"{BCGS} bjacobi"
        factors = [1.5] if bench.quick else [2 / (1 + c / n) for c in (4, 12, 100)]
        contenders = [
            Contender("lr", f"{BCGS} lr -pc_lr_check false", ours=True),
            Contender("ILU(0)", ilu),
            Contender("SSOR", [f"{BCGS} sor -pc_sor_omega {factor:.4f}" for factor in factors]),
            Contender("gmg", f"{BCGS} gmg", aside=True),
        ]
        # At a contrast of 1e4, rounding in the product alone keeps the true residual above 1e-8.
        problem = Problem("plane", f"-problem {name} -n {n}", ranks, 2e-6 if name == "inclusion" else 5e-8)
        bench.race(f"{name} {n}²" + (f" on {ranks} ranks" if ranks > 1 else ""), problem, contenders, cap=20)
    return comparison(bench.races, mean=False)
