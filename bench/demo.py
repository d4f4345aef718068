"""Solve a problem of a million unknowns with gmg and with PETSc's own solvers: demo.py [NODES A SIDE]"""

import sys

from box.solvers import GMG, STENCILCG, grid, peers
from frame.race import HAVE_HYPRE, Problem, Race, take_turn
from frame.table import details, lead

CHOICE = {"PCMG": "SOR", "GAMG": "SOR"} | ({"PFMG": "red-black", "BoomerAMG": "aggressive"} if HAVE_HYPRE else {})


def main() -> int:
    side = int(sys.argv[1]) if len(sys.argv) > 1 else 1025
    problem = Problem("box", f"{grid(side, 2)} -problem smooth")
    print(f"Diffusion with a smooth coefficient, {side} x {side} = {side * side:,} unknowns, one core, CG to 1e-8.")
    print("Running", end="", flush=True)
    race: Race = {}
    for contender in [GMG, STENCILCG, *peers(CHOICE, side, 2)]:
        print(f" {contender.name}", end="", flush=True)
        race[contender.name] = take_turn(problem, contender.variants[0])
        race[contender.name].ours = contender.ours
    print(f"\n\n{details({'': race})}\n")
    for contender in (GMG, STENCILCG):
        if race[contender.name].failure:
            print(f"{contender.options} failed:\n{race[contender.name].output}")
            return 1
        if times := lead(race, contender.name):
            print(f"{contender.options}: {times:.1f} times as fast as the best of the others")
    return 0


if __name__ == "__main__":
    sys.exit(main())
