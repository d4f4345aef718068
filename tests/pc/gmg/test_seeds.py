"""Seeds, far beyond those that the suite runs, whose problems are rare enough to keep."""

from support.launch import launch


def solves(seed: int, solver: str) -> None:
    result = launch("tests/random/test_random", f"-seed {seed} -type {solver}")
    assert result.returncode == 0, result.stdout


def test_a_large_mass_term_round_holes() -> None:
    solves(12387, "gmg")


def test_cg_diverges_on_a_scaled_singular_matrix() -> None:
    solves(4001, "stencilcg")
