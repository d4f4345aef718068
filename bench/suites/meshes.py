"""gmg and bpx on refined Gmsh meshes"""

import os
import tempfile
from pathlib import Path

from frame.bench import Bench
from frame.race import Contender, Problem
from frame.table import comparison, figure, markdown

PAGE = "docs/hierarchies.md"

PCMG = "-pc_type mg -pc_mg_galerkin pmat -mg_levels_ksp_type richardson -mg_levels_ksp_max_it"
BOOMER = "-pc_type hypre " + " ".join(
    f"-pc_hypre_boomeramg_{option}" for option in ("coarsen_type HMIS", "interp_type ext+i", "P_max 4", "agg_nl")
)
GAMG = "-pc_type gamg -mg_levels_ksp_type richardson -mg_levels_pc_type sor -mg_levels_ksp_max_it 1"


def from_the_mesh(mesh: str, file: Path, variants: int) -> list[Contender]:
    """gmg saves the system, so that the algebraic solvers need not refine the mesh again."""
    return [
        Contender("gmg", f"{mesh} -save {file} -pc_type gmg", ours=True),
        Contender("BoomerAMG", [f"-load {file} {BOOMER} {levels}" for levels in (1, 0)][:variants]),
        Contender("GAMG", f"-load {file} {GAMG}"),
        Contender("PCMG", f"{mesh} {PCMG} 1"),
    ]


def from_prolongations(file: Path, variants: int) -> list[Contender]:
    return [
        Contender("gmg", f"-load {file} -pc_type gmg", ours=True),
        Contender("PCMG", [f"-load {file} {PCMG} {sweeps}" for sweeps in (1, 2)][:variants]),
        Contender("bpx", f"-load {file} -pc_type bpx -applies 5", aside=True),
    ]


def gmsh(name: str, otherwise: str) -> str:
    path = Path(os.environ.get("SETKA_DATA", "."), name)
    return f"-mesh {path.resolve()}" if path.exists() else otherwise


def measure(bench: Bench) -> str:
    meshes = {
        "triangles": gmsh("square_unstruc.msh", "-mesh square -cells 23") + f" -refine {1 if bench.quick else 5}",
        "tetrahedra": gmsh("cube_unstruc.msh", "-mesh cube -cells 5") + " -refine 4",
    }
    variants = 1 if bench.quick else 2
    races, additive = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        for row, mesh in list(meshes.items())[:variants]:
            file, given = Path(folder, row), f"{row} with P given"
            races[row] = bench.race(row, Problem("mesh", ""), from_the_mesh(mesh, file, variants), rounds=1)
            if file.exists() and bench.rows is not None:
                bench.rows = [*bench.rows, given]
            races[given] = additive[row] = bench.race(given, Problem("mesh", ""), from_prolongations(file, variants))
    corner = Problem("mesh", f"-mesh lshape -cells 4 -refine {1 if bench.quick else 3} -local 20")
    bpx = Contender("bpx", "-pc_type bpx -applies 50", ours=True)
    additive["corner, 20 local refinements"] = bench.race("corner", corner, [bpx], rounds=1)
    applies = [
        [row, f"{race['bpx']['unknowns']:.0f}", figure(race["bpx"]["apply_in_matmults"])]
        for row, race in additive.items()
        if race and not race["bpx"].failure
    ]
    header = ["problem", "unknowns", "one bpx apply, in MatMults"]
    return comparison(races, mean=False) + "\n\n" + markdown(header, applies)
