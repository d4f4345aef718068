"""The problems on which gmg meets its peers."""

from __future__ import annotations

from dataclasses import dataclass

from box.solvers import grid


@dataclass
class Row:
    problem: str
    dim: int
    # The peers that come near the fastest, the fastest first, each with its best setting.
    choice: dict[str, str]

    @property
    def name(self) -> str:
        return f"{self.problem}{self.dim}"

    @property
    def in_full(self) -> bool:
        """Whether every peer is run to the end, however slow."""
        return self.problem in ("poisson", "smooth")

    def side(self, quick: bool) -> int:
        """Not 2^k + 1, but such that PCMG can halve it often enough."""
        return {2: 49, 3: 21}[self.dim] if quick else {2: 961, 3: 113}[self.dim]

    def arguments(self, side: int) -> str:
        special = {"bubble": "-problem bubble -bc NNN", "elements": "-problem smooth -scheme elements"}
        return f"{grid(side, self.dim)} {special.get(self.problem, f'-problem {self.problem}')}"


ALGEBRAIC = {"BoomerAMG": "aggressive", "GAMG": "Chebyshev"}
ROWS = [
    Row("poisson", 2, {"PFMG": "red-black, 2 sweeps", "PCMG": "rediscretised, SOR"} | ALGEBRAIC),
    Row("smooth", 2, {"PFMG": "red-black", "PCMG": "SOR"} | ALGEBRAIC),
    Row("jump", 2, {"PFMG": "Galerkin"}),
    Row("bubble", 2, {"PFMG": "Galerkin, 19 levels"}),
    Row("mask", 2, {"PFMG": "red-black"}),
    Row("aniso", 2, {"PFMG": "Jacobi, no skip"}),
    Row("stretch", 2, {"PCMG": "rediscretised, ILU", "BoomerAMG": "aggressive"}),
    Row("rough", 2, {"PFMG": "Galerkin"}),
    Row("convect", 2, {"PCMG": "ILU", "PFMG": "red-black, no skip"}),
    Row("elements", 2, {"PFMG": "Galerkin, no skip", "PCMG": "SOR"}),
    Row("poisson", 3, {"PFMG": "red-black, 2 sweeps", "PCMG": "rediscretised, SOR"} | ALGEBRAIC),
    Row("smooth", 3, {"PFMG": "red-black, same order", "PCMG": "rediscretised, SOR"} | ALGEBRAIC),
    Row("jump", 3, {"PFMG": "Galerkin"}),
    Row("bubble", 3, {"PFMG": "Galerkin, 19 levels"}),
    Row("aniso", 3, {"PFMG": "red-black, no skip"}),
    Row("stretch", 3, {"PCMG": "rediscretised, ILU", "PFMG": "Galerkin, 2 sweeps"}),
    Row("elements", 3, {"PCMG": "rediscretised, SOR", "PFMG": "Galerkin"}),
]
QUICK_ROWS = [ROWS[0], ROWS[-1]]
