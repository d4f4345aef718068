"""PETSc's unmodified tutorials with one option of setka, beside the best of PETSc's own solvers

A time is that of all linear set-ups and solves, the best of three runs. Ours counts if every solve converges, to a true
residual within 30 times the peer's, or 1e-6. A row is left out if its tutorial or its mesh in $SETKA_DATA is absent.
"""

from __future__ import annotations

import functools
import math
import os
import re
import subprocess
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from frame.bench import Bench
from frame.race import HAVE_HYPRE, Outcome, Problem, Race
from frame.table import by_kind, mean_lead, ratio
from suites.zoo import AGGRESSIVE, BOOMER, GAMG
from support.launch import LIBRARY, Skip, launch
from support.petsc_tutorials import tutorial

PAGE = "docs/programs.md"

SECONDS_OF_A_RUN = 90

# By name, the options of each.
Solvers = dict[str, str]


@dataclass
class Stop:
    kind: str
    tutorial: str
    arguments: str
    peers: Solvers
    # Of the tutorial's KSP.
    prefix: str = ""
    mesh: str = ""

    @property
    def mesh_file(self) -> Path:
        return Path(os.environ.get("SETKA_DATA", "."), self.mesh).resolve()


def within(prefix: str, options: str) -> str:
    return re.sub(r"(^| )-(?=[a-z])", rf"\1-{prefix}", options)


def with_cg(solvers: Solvers) -> Solvers:
    return {name: f"-ksp_type cg {options}" for name, options in solvers.items()}


def schur(u: str, p: str, velocity: Solvers, pressure: str = "jacobi") -> Solvers:
    """Block triangular preconditioners for the fields u and p, with the pressure mass matrix if there is one."""
    outer = "-ksp_type fgmres -ksp_gmres_restart 100 -pc_type fieldsplit -pc_fieldsplit_type schur "
    outer += "-pc_fieldsplit_schur_fact_type upper "
    if pressure != "none":
        outer += "-pc_use_amat -pc_fieldsplit_off_diag_use_amat -pc_fieldsplit_schur_precondition a11 "
    outer += within(f"fieldsplit_{p}_", f"-ksp_type preonly -pc_type {pressure} ")
    return {
        f"Schur, {name}": outer + within(f"fieldsplit_{u}_", f"-ksp_type preonly {options}")
        for name, options in velocity.items()
    }


MG = "-pc_type mg -mg_levels_ksp_type richardson -mg_levels_pc_type sor -mg_levels_ksp_max_it 1"
FULL_MG = "-pc_type mg -pc_mg_type full -mg_levels_ksp_type gmres -mg_levels_ksp_max_it 1 -mg_levels_pc_type icc"
CHOLMOD = {"CHOLMOD": "-pc_type cholesky -pc_factor_mat_solver_type cholmod"}
MUMPS = {"MUMPS": "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps"}
HYPRE = {"aggressive BoomerAMG": AGGRESSIVE, "BoomerAMG": BOOMER}
AMG = with_cg(HYPRE | {"GAMG": GAMG})

TIGHT = "-ksp_rtol 1e-8"
FROM_FILE = f"-dm_plex_boundary_label marker -snes_type ksponly {TIGHT}"
BOXES = f"-dm_plex_simplex 0 -snes_type ksponly {TIGHT}"
DEGREE = "-potential_petscspace_degree"
TRIANGLES, TETRAHEDRA = "square_unstruc.msh", "cube_unstruc.msh"

TOUR = {
    "poisson2": Stop("grid", "ksp/ex2", f"-m 1000 -n 1000 {TIGHT}", with_cg(HYPRE)),
    "poisson3": Stop("grid", "ksp/ex45", f"-da_refine 4 {TIGHT}", {"PCMG": MG}),
    "p-laplace": Stop(
        "grid",
        "snes/ex15",
        "-da_refine 6 -p 3 -lambda 0 -jtype NEWTON -epsilon 1e-2",
        {"PCMG": f"{MG} -pc_mg_galerkin pmat"},
    ),
    "bratu": Stop("grid", "snes/ex5", "-da_refine 8 -par 6", with_cg({"PCMG": MG})),
    "heat": Stop("grid", "ts/ex13", "-da_refine 6 -ts_max_steps 5", {"BoomerAMG": BOOMER}),
    "p1-levels": Stop("levels", "snes/ex13", f"{FROM_FILE} -dm_refine_hierarchy 4 {DEGREE} 1", AMG, mesh=TRIANGLES),
    "p2-levels": Stop("levels", "snes/ex13", f"{FROM_FILE} -dm_refine_hierarchy 3 {DEGREE} 2", AMG, mesh=TRIANGLES),
    "q2-levels": Stop("levels", "snes/ex13", f"{BOXES} -dm_plex_box_faces 5,5 -dm_refine_hierarchy 5 {DEGREE} 2", AMG),
    "elastic-levels": Stop(
        "levels",
        "snes/ex17",
        f"{BOXES} -dm_plex_dim 3 -dm_plex_box_faces 3,3,3 -dm_refine_hierarchy 3 -sol_type elas_trig "
        "-displacement_petscspace_degree 1",
        AMG,
    ),
    "p1-mesh": Stop("no grid", "snes/ex13", f"{FROM_FILE} -dm_refine 4 {DEGREE} 1", AMG, mesh=TRIANGLES),
    "p1-tetrahedra": Stop("no grid", "snes/ex13", f"{FROM_FILE} -dm_refine 3 {DEGREE} 1", AMG, mesh=TETRAHEDRA),
    "q2-mesh": Stop("no grid", "snes/ex13", f"{BOXES} -dm_plex_box_faces 160,160 {DEGREE} 2", AMG),
    "obstacle": Stop("no grid", "snes/ex9", "-da_refine 6", {"PCMG": MG, "BoomerAMG": BOOMER}),
    "elastic-no-dm": Stop(
        "system",
        "ksp/ex56",
        f"-ne 31 -alpha 1e-3 -use_mat_nearnullspace {TIGHT}",
        AMG | with_cg({"ICC": "-pc_type icc"}),
    ),
    "elastic-dmda": Stop(
        "system", "ksp/ex71", f"-pde_type Elasticity -dim 3 -cells 32,32,32 -dm_mat_type aij {TIGHT}", AMG
    ),
    "cavity": Stop("system", "snes/ex19", "-da_refine 6 -lidvelocity 100 -grashof 1e3", {"PCMG": MG}),
    "ice": Stop(
        "system",
        "snes/ex48",
        "-M 8 -P 3 -da_refine 2 -thi_hom C -thi_L 80e3 -thi_mat_type sbaij -ksp_type fgmres",
        {"PCMG": FULL_MG},
    ),
    "patterns": Stop(
        "system",
        "reaction/ex5",
        "-da_refine 2 -ts_max_steps 5 -ts_dt 5 -ts_adapt_type none",
        {"SOR": "-ksp_type bcgs -pc_type sor", "PCMG": MG},
    ),
    "sinker": Stop(
        "saddle",
        "ksp/ex42",
        "-mx 20 -model 3 -stokes_ksp_rtol 1e-8",
        schur("u", "p", {"GAMG": GAMG, "BoomerAMG": AGGRESSIVE}),
        prefix="stokes_",
    ),
    "solcx": Stop(
        "saddle",
        "ksp/ex43",
        "-mx 192 -my 192 -c_str 0 -solcx_eta0 1 -solcx_eta1 1e6 -solcx_xc 0.5 -solcx_nz 2 -stokes_ksp_rtol 1e-8",
        schur("u", "p", {"PCMG": f"{MG} -pc_mg_levels 6 -pc_mg_galerkin both"} | CHOLMOD),
        prefix="stokes_",
    ),
    "taylor-hood": Stop(
        "saddle",
        "snes/ex62",
        f"{BOXES} -dm_plex_box_faces 5,5 -dm_refine_hierarchy 4 -vel_petscspace_degree 2 -pres_petscspace_degree 1 "
        "-sol quadratic",
        schur("velocity", "pressure", CHOLMOD | {"BoomerAMG": BOOMER}),
    ),
    "staggered": Stop(
        "saddle",
        "stag/ex2",
        f"-stag_grid_x 256 -stag_grid_y 256 {TIGHT}",
        schur("0", "1", {"BoomerAMG": BOOMER}, "none") | MUMPS,
    ),
    "layers": Stop(
        "saddle",
        "stag/ex4",
        f"-dim 2 -coefficients layers -nondimensional -eta1 1e-2 -eta2 1.0 -stag_grid_x 192 -stag_grid_y 192 {TIGHT}",
        MUMPS,
    ),
}
QUICK = {"poisson2": replace(TOUR["poisson2"], arguments=f"-m 60 -n 60 {TIGHT}")}


def seconds(flame_graph: str) -> dict[str, float]:
    """The time below the events of linear solvers. Each line holds a stack of events and its own microseconds."""
    times = {"setup": 0.0, "solve": 0.0}
    for stack, _, microseconds in (line.rpartition(" ") for line in flame_graph.splitlines()):
        if re.search(r"\b(KSPSolve|KSPSetUp|PCSetUp)", stack):
            times["setup" if re.search(r"\b(KSPSetUp|PCSetUp)", stack) else "solve"] += float(microseconds) / 1e6
    return times


def run(stop: Stop, solver: str, ours: bool = False, watched: bool = False) -> Outcome:
    """A watched run also has the worst true residual of its solves, but its times do not count."""
    if "hypre" in solver and not HAVE_HYPRE:
        return Outcome(solver, failure="no hypre")
    words = [stop.arguments, within(stop.prefix, f"{solver} -ksp_converged_reason"), "-log_view :log:ascii_flamegraph"]
    words += [within(stop.prefix, "-ksp_monitor_true_residual")] * watched
    words += [f"-dm_plex_filename {stop.mesh_file}"] * bool(stop.mesh) + [f"-dll_append {LIBRARY}"] * ours
    with tempfile.TemporaryDirectory() as folder:
        try:
            process = launch(tutorial(stop.tutorial), " ".join(words), cwd=folder, timeout=SECONDS_OF_A_RUN)
        except subprocess.TimeoutExpired:
            return Outcome(solver, failure="timed out", ours=ours)
        counts = re.findall(r"solve converged due to \w+ iterations (\d+)", process.stdout)
        if process.returncode or "did not converge" in process.stdout or not counts:
            failure = "error" if process.returncode else "not converged"
            return Outcome(solver, failure=failure, output=process.stdout, ours=ours)
        figures = seconds(Path(folder, "log").read_text()) | {"iterations": sum(map(int, counts))}
    if watched:
        last = re.findall(r"\|\|r\(i\)\|\|/\|\|b\|\| +(\d\S+)\n *Linear", process.stdout)
        figures["residual"] = max(map(float, last), default=0.0)
    return Outcome(solver, figures, ours=ours)


def fastest(runs: list[Outcome]) -> Outcome:
    return min(runs, key=lambda one: one.time)


def visit(stop: Stop, _: Problem, rounds: int) -> Race:
    """Each peer runs once, and the fastest then takes turns with ours."""
    name, solver = ("bpcg", "-ksp_type bpcg") if stop.kind == "saddle" else ("gmg", "-pc_type gmg")
    race = {name: run(stop, solver, ours=True, watched=True)} | {peer: run(stop, o) for peer, o in stop.peers.items()}
    peer = min(stop.peers, key=lambda peer: race[peer].time)
    residual = race[name].figures.get("residual", 0)
    if residual > 1e-6 and residual > 30 * run(stop, stop.peers[peer], watched=True).figures.get("residual", 0):
        race[name].failure = f"residual {residual:.0e}"
    if race[name].failure:
        return race
    runs = [run(stop, solver, ours=True)]
    for _round in range(1, rounds):
        if race[peer].time < math.inf:
            race[peer] = fastest([race[peer], run(stop, stop.peers[peer])])
        runs.append(run(stop, solver, ours=True))
    race[name] = fastest(runs)
    race[name].figures["residual"] = residual
    return race


def can_run(stop: Stop) -> bool:
    try:
        return stop.mesh_file.exists() and bool(tutorial(stop.tutorial))
    except Skip:
        return False


def measure(bench: Bench) -> str:
    absent = []
    for row, stop in (QUICK if bench.quick else TOUR).items():
        if can_run(stop) if bench.runs(row) else not bench.complete or row in bench.record["races"]:
            bench.hold(row, Problem(stop.tutorial, stop.arguments), 3, functools.partial(visit, stop))
        else:
            absent.append(row)
    if not bench.races:
        return "Skipped: the tour needs the sources of PETSc's tutorials; set PETSC_TUTORIALS to PETSc's source tree."
    others = mean_lead((race for row, race in bench.races.items() if TOUR[row].kind != "grid"), "gmg")
    notes = f"The geometric mean of gmg on all but the grids is {ratio(others)}."
    notes += f" Left out for want of a tutorial or a mesh: {', '.join(absent)}." * bool(absent)
    return by_kind(bench.races, {row: stop.kind for row, stop in TOUR.items()}) + f"\n\n{notes}"
