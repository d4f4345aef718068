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


def contenders(mesh: str, file: Path, quick: bool) -> list[Contender]:
    """The first one refines the mesh and saves the system, which the others load with its prolongations."""
    peers = {"PCMG": [f"{PCMG} 1", f"{PCMG} 2"], "BoomerAMG": [f"{BOOMER} 1", f"{BOOMER} 0"], "GAMG": [GAMG]}
    return [
        Contender("gmg from the mesh", f"{mesh} -save {file} -pc_type gmg", ours=True),
        Contender("gmg", f"-load {file} -pc_type gmg", ours=True),
        Contender("bpx", f"-load {file} -pc_type bpx -applies 5", aside=True),
        *(
            Contender(name, [f"-load {file} {options}" for options in variants[: 1 if quick else None]])
            for name, variants in peers.items()
        ),
    ]


def gmsh(name: str, otherwise: str) -> str:
    path = Path(os.environ.get("SETKA_DATA", "."), name)
    return f"-mesh {path.resolve()}" if path.exists() else otherwise


def measure(bench: Bench) -> str:
    meshes = {
        "triangles": gmsh("square_unstruc.msh", "-mesh square -cells 23") + f" -refine {1 if bench.quick else 5}",
        "tetrahedra": gmsh("cube_unstruc.msh", "-mesh cube -cells 5") + " -refine 4",
    }
    races = {}
    with tempfile.TemporaryDirectory() as folder:
        for row, mesh in list(meshes.items())[: 1 if bench.quick else None]:
            field = contenders(mesh, Path(folder, row), bench.quick)
            races[row] = bench.race(row, Problem("mesh", ""), field, rounds=1)
    corner = Problem("mesh", f"-mesh lshape -cells 4 -refine {1 if bench.quick else 3} -local 20 -shrink 0.5")
    local = bench.race("corner", corner, [Contender("bpx", "-pc_type bpx -applies 50", ours=True)], rounds=1)
    applies = [
        [row, f"{race['bpx']['unknowns']:.0f}", figure(race["bpx"]["apply_in_matmults"])]
        for row, race in {**races, "corner, 24 levels": local}.items()
        if race and not race["bpx"].failure
    ]
    return comparison(races) + "\n\n" + markdown(["problem", "unknowns", "one bpx apply, in MatMults"], applies)
