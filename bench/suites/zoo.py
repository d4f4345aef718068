"""amg on sixteen matrices with no grid, to a true residual of 1e-8

The matrices are kept in the folder $SETKA_ZOO, or else in the build folder. Those that are missing are made by
bench/zoo/generate.py under the interpreter $SETKA_ZOO_PYTHON, or else this one.
Without its packages the suite is skipped.
"""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

from frame.bench import Bench
from frame.race import Contender, Problem, Race, fastest_peer
from frame.table import cell, figure, lead, markdown, mean_lead, ratio
from support.launch import BUILD, ROOT, petsc_has

PAGE = "docs/amg.md"
SKIPPED = "Skipped: without a record, the zoo needs the Python packages numpy, scipy, scikit-fem and gmsh."

BOOMER = "-pc_type hypre " + " ".join(
    f"-pc_hypre_boomeramg_{option}"
    for option in (
        "coarsen_type HMIS",
        "interp_type ext+i",
        "P_max 4",
        "no_CF",
        "relax_type_down l1-Gauss-Seidel",
        "relax_type_up backward-l1-Gauss-Seidel",
        "relax_type_coarse symmetric-SOR/Jacobi",
    )
)
AGGRESSIVE, HALF = f"{BOOMER} -pc_hypre_boomeramg_agg_nl 1", " -pc_hypre_boomeramg_strong_threshold 0.5"
BOTH = [AGGRESSIVE, AGGRESSIVE + HALF]
GAMG = "-pc_type gamg"
FILTERED = (
    f"{GAMG} -pc_gamg_threshold 0.02 -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -mg_levels_pc_type sor"
)

# The fastest of about twelve settings on each problem, the likely winner first.
PEERS: dict[str, dict[str, list[str]]] = {
    "plate": {"BoomerAMG": [AGGRESSIVE]},
    "plate_unordered": {"BoomerAMG": [AGGRESSIVE]},
    "plate_grains": {"BoomerAMG": [AGGRESSIVE]},
    "plate_fibres": {"BoomerAMG": [f"{AGGRESSIVE} -pc_hypre_boomeramg_agg_num_paths 2", BOOMER + HALF]},
    "transport": {"ILU(1)": ["-ksp_type bcgs -pc_type ilu -pc_factor_levels 1"]},
    "part": {"BoomerAMG": BOTH},
    "part_grains": {"BoomerAMG": BOTH},
    "part_heat": {"ICC": ["-pc_type icc"], "BoomerAMG": [AGGRESSIVE + HALF]},
    "part_p2": {"BoomerAMG": BOTH},
    "pressure": {"BoomerAMG": BOTH},
    "reservoir": {"BoomerAMG": BOTH},
    "network": {"BoomerAMG": [BOOMER + HALF]},
    "elastic_plate": {"GAMG": [GAMG], "BoomerAMG": [AGGRESSIVE]},
    "elastic_part": {"BoomerAMG": [AGGRESSIVE], "GAMG": [GAMG]},
    "elastic_p2": {"GAMG": [GAMG], "BoomerAMG": [BOOMER]},
    "elastic_bricks": {"GAMG": [GAMG, FILTERED]},
}
# In three dimensions a factorisation is far behind.
PLANAR = ("plate", "transport", "network", "elastic_plate")


def provide(folder: Path, rows: list[str], scale: float) -> bool:
    """Whether all the files are there now."""
    missing = [row for row in rows if not (folder / f"{row}.info").exists()]
    python = os.environ.get("SETKA_ZOO_PYTHON", sys.executable)
    imports = [python, "-c", "import gmsh, scipy, skfem"]
    if missing and subprocess.run(imports, capture_output=True, check=False).returncode:
        return False
    if missing:
        subprocess.run([python, str(ROOT / "bench/zoo/generate.py"), str(folder), f"-s{scale}", *missing], check=True)
    return True


def contenders(row: str) -> list[Contender]:
    solvers = [Contender("amg", "-pc_type amg -again", ours=True)]
    solvers += [Contender(name, options) for name, options in PEERS[row].items()]
    if row.startswith(PLANAR):
        cholmod = row != "transport" and petsc_has("PETSC_HAVE_SUITESPARSE")
        direct = "cholesky -pc_factor_mat_solver_type cholmod" if cholmod else "lu -pc_factor_mat_ordering_type nd"
        solvers.append(Contender("direct", f"-pc_type {direct}", aside=True))
    return solvers


def line(row: str, race: Race) -> list[str]:
    ours, peer = race["amg"], fastest_peer(race)
    if ours.failure:
        return [row, ours.failure, *[""] * 7]
    memory = [
        f"{run['bytes_per_unknown']:.0f}" if run and not run.failure else "-" for run in (ours, race.get("BoomerAMG"))
    ]
    return [
        row,
        f"{figure(ours['setup'])} + {figure(ours['solve'])} ({ours['iterations']:.0f})",
        f"{peer} {cell(race[peer])}" if peer else "none",
        ratio(lead(race, "amg")),
        cell(race.get("direct")),
        ", ".join(f"{ours[change] / ours['setup']:.0%}" for change in ("again", "doubled")),
        *memory,
        f"{ours['unknowns']:.0f}",
    ]


def matrices(bench: Bench) -> dict[str, Path]:
    """The file of each row; none if those that are to run cannot be made."""
    rows = ["plate", "elastic_plate"] if bench.quick else list(PEERS)
    folder = BUILD / "zoo-quick" if bench.quick else Path(os.environ.get("SETKA_ZOO", BUILD / "zoo")).resolve()
    there = provide(folder, [row for row in rows if bench.runs(row)], 0.01 if bench.quick else 1)
    return {row: folder / row for row in rows} if there and (bench.rows != [] or bench.record["races"]) else {}


def measure(bench: Bench) -> str:
    files = matrices(bench)
    if not files:
        return SKIPPED
    for row, file in files.items():
        bench.race(row, Problem("zoo", f"-f {file}"), contenders(row), cap=3)
    table = [line(row, race) for row, race in bench.races.items()]
    for kind, elastic in ("scalar", False), ("elastic", True):
        races = [race for row, race in bench.races.items() if row.startswith("elastic") == elastic]
        table.append([f"geometric mean, {kind}", "", "", ratio(mean_lead(races, "amg")), *[""] * 5])
    header = ["problem", "amg", "fastest peer", "lead", "direct", "new values", "bytes", "BoomerAMG's", "unknowns"]
    return markdown(header, table)
