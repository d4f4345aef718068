"""Solve on a grid, on an unstructured mesh and in elasticity, with setka and with PETSc's solvers: demo.py [SCALE]

SCALE multiplies the number of nodes in each direction.
"""

import sys

from box.solvers import GMG, SETTINGS, STENCILCG, grid, peers
from frame.race import HAVE_HYPRE, Contender, Problem, Race, take_turn
from frame.table import details, lead

Row = tuple[str, Problem, list[Contender]]


def rows(scale: float) -> list[Row]:
    side, rings, wall = 1 + round(1024 * scale), max(4, round(230 * scale)), max(4, round(16 * scale))
    on_grid = peers({"PFMG": "red-black", "BoomerAMG": "aggressive", "PCMG": "SOR", "GAMG": "SOR"}, side, 2)
    algebraic = [
        GMG,
        Contender("BoomerAMG", SETTINGS["BoomerAMG"]["aggressive"]),
        Contender("GAMG", SETTINGS["GAMG"]["SOR"]),
    ]
    return [
        ("Diffusion on a grid", Problem("box", f"{grid(side, 2)} -problem smooth", runs=2), [GMG, STENCILCG, *on_grid]),
        ("Diffusion on unstructured triangles", Problem("pipe", f"-rings {rings}", runs=2), algebraic),
        ("Elasticity on tetrahedra", Problem("pipe", f"-rings {wall} -layers {wall} -elastic", runs=2), algebraic),
    ]


def show(title: str, problem: Problem, contenders: list[Contender]) -> bool:
    """Whether setka has solved the problem."""
    print(f"\n{title}", end="", flush=True)
    race: Race = {}
    for contender in contenders:
        if HAVE_HYPRE or "hypre" not in contender.variants[0]:
            run = race[contender.name] = take_turn(problem, contender.variants[0])
            run.ours = contender.ours
            if run.ours and run.failure:
                print(f": {run.options} failed\n{run.output}")
                return False
    print(f", {race[GMG.name]['unknowns']:,.0f} unknowns\n\n{details({'': race})}\n")
    for name, run in race.items():
        if run.ours and (times := lead(race, name)):
            print(f"{run.options}: {times:.1f} times as fast as the best of the others", flush=True)
    return True


if __name__ == "__main__":
    print("One core, CG to a residual of 1e-8. Each peer has one good setting; make bench tries more.")
    sys.exit(not all(show(*row) for row in rows(float(sys.argv[1]) if len(sys.argv) > 1 else 1)))
