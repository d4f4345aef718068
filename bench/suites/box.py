"""gmg against the tuned peers on box grids: seconds for set-up plus solve (iterations)."""

from __future__ import annotations

from dataclasses import dataclass

from box import chart
from box.solvers import GMG, STENCILCG, grid, label, peers
from frame.bench import Bench
from frame.race import Problem, Race, fastest_peer
from frame.table import cell, comparison, details, lead, markdown, ratio

PAGE = "docs/performance.md"
CHART = "docs/plots/box.svg"


@dataclass
class Row:
    problem: str
    dim: int
    # The peers that come near the fastest, the fastest first, each with its best setting.
    choice: dict[str, str]
    two_ranks: bool = False

    @property
    def name(self) -> str:
        return f"{self.problem}{self.dim}"

    @property
    def in_full(self) -> bool:
        """Whether every peer is run to the end, however slow."""
        return self.problem in ("poisson", "smooth")

    def arguments(self, side: int) -> str:
        special = {"bubble": "-problem bubble -bc NNN", "elements": "-problem smooth -scheme elements"}
        return f"{grid(side, self.dim)} {special.get(self.problem, f'-problem {self.problem}')}"


ALGEBRAIC = {"BoomerAMG": "aggressive", "GAMG": "Chebyshev"}
ROWS = [
    Row("poisson", 2, {"PFMG": "red-black, 2 sweeps", "PCMG": "rediscretised, SOR"} | ALGEBRAIC, two_ranks=True),
    Row("smooth", 2, {"PFMG": "red-black", "PCMG": "SOR"} | ALGEBRAIC),
    Row("jump", 2, {"PFMG": "Galerkin"}, two_ranks=True),
    Row("bubble", 2, {"PFMG": "Galerkin"}),
    Row("mask", 2, {"PFMG": "red-black"}),
    Row("aniso", 2, {"PFMG": "Jacobi, no skip"}),
    Row("stretch", 2, {"PCMG": "rediscretised, ILU", "BoomerAMG": "aggressive"}),
    Row("rough", 2, {"PFMG": "Galerkin"}),
    Row("convect", 2, {"PCMG": "ILU", "PFMG": "red-black, no skip"}),
    Row("elements", 2, {"PFMG": "Galerkin, no skip", "PCMG": "SOR"}),
    Row("poisson", 3, {"PFMG": "red-black, 2 sweeps", "PCMG": "rediscretised, SOR"} | ALGEBRAIC),
    Row("smooth", 3, {"PFMG": "red-black, same order", "PCMG": "rediscretised, SOR"} | ALGEBRAIC, two_ranks=True),
    Row("jump", 3, {"PFMG": "Galerkin"}),
    Row("bubble", 3, {"PFMG": "Galerkin"}),
    Row("aniso", 3, {"PFMG": "red-black, no skip"}),
    Row("stretch", 3, {"PCMG": "rediscretised, ILU", "PFMG": "Galerkin, 2 sweeps"}),
    Row("elements", 3, {"PFMG": "Galerkin", "PCMG": "rediscretised, SOR"}),
]
QUICK_ROWS = [ROWS[0], ROWS[-1]]
OURS = [GMG, STENCILCG]


def run(bench: Bench, row: Row, ranks: int) -> Race:
    side = {2: 65, 3: 17}[row.dim] if bench.quick else {2: 1025, 3: 129}[row.dim]
    choice = row.choice if ranks == 1 else dict([next(iter(row.choice.items()))])
    contenders = [*OURS, *peers(choice, side, row.dim, bench.thorough)]
    name = row.name if ranks == 1 else f"{row.name}-{ranks}ranks"
    problem = Problem("box", row.arguments(side), ranks)
    # The best of more runs is faster, so the two leads of a row need the same rounds.
    if row.in_full:
        return bench.race(name, problem, contenders, rounds=5, cap=15, near=5)
    return bench.race(name, problem, contenders, cap=1.5)


def on_two_ranks(one: dict[str, Race], two: dict[str, Race]) -> str:
    rows = []
    for row, race in two.items():
        peer = fastest_peer(race)
        for name in (contender.name for contender in OURS):
            before, after = lead(one.get(row, {}), name), lead(race, name)
            kept = f"{after / before:.0%}" if before and after else "-"
            rival = f"{peer} {cell(race[peer])}" if peer else "-"
            rows.append([row, name, cell(race[name]), rival, ratio(before), ratio(after), kept])
    return markdown(["problem", "solver", "2 ranks", "peer, 2 ranks", "lead on 1", "lead on 2", "kept"], rows)


def settings(races: dict[str, Race]) -> str:
    used = {
        row: "; ".join(f"{name}: {label(name, run.options)}" for name, run in race.items() if not run.ours)
        for row, race in races.items()
    }
    return markdown(["problem", "settings of the peers"], used.items())


def measure(bench: Bench) -> str:
    one, two = {}, {}
    for row in QUICK_ROWS if bench.quick else ROWS:
        if race := run(bench, row, 1):
            one[row.name] = race
        if row.two_ranks and (race := run(bench, row, 2)):
            two[row.name] = race
    if one:
        captions = {f"{name[-1]}D {name[:-1]}": race for name, race in one.items()}
        legend = {GMG.name: "-pc_type gmg", STENCILCG.name: "and -ksp_type stencilcg"}
        bench.attachments[CHART] = chart.draw(captions, legend)
    in_full = {row.name: one[row.name] for row in ROWS if row.in_full and row.name in one}
    sections = [
        (one, comparison(one)),
        (in_full, f"The easy problems in full:\n\n{details(in_full)}"),
        (two, f"On two ranks:\n\n{on_two_ranks(one, two)}"),
        (one, f"The settings, by their names in `bench/box/solvers.py`:\n\n{settings(one)}"),
    ]
    return "\n\n".join(text for races, text in sections if races)
