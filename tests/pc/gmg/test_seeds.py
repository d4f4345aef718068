"""Seeds, far beyond those that the suite runs, whose problems are rare enough to keep."""

from support.launch import launch


def solves(seed: int, solver: str) -> None:
    result = launch("tests/random/test_random", f"-seed {seed} -type {solver}")
    assert result.returncode == 0, result.stdout


def test_a_large_mass_term_round_holes() -> None:
    solves(12387, "gmg")


def test_cg_diverges_on_a_scaled_singular_matrix() -> None:
    solves(4001, "stencilcg")


def test_a_singular_matrix_scaled_on_both_sides() -> None:
    solves(418, "amg,gmg_general")


def test_stiff_checkers_that_share_an_aggregate() -> None:
    solves(5766, "amg")


def test_singular_matrices_at_the_limit_of_rounding() -> None:
    for seed in (1415, 7794, 8091, 9629):
        solves(seed, "gmg,amg,gmg_general")


def test_a_bound_that_the_coarse_shift_lowers() -> None:
    solves(9660, "spectrum")


def test_an_error_that_the_probe_has_once_missed() -> None:
    solves(31729, "hb,gmg_general")


def test_waves_on_what_is_almost_a_grid() -> None:
    solves(40271, "gmg -links few -size large")


def test_a_pin_at_which_the_left_null_vector_vanishes() -> None:
    solves(72917, "schwarz -size small")


def test_a_partition_whose_last_few_clusters_are_not_linked() -> None:
    solves(873, "schwarz,neumann_neumann,neumann_dirichlet,dirichlet_dirichlet")


def test_scaled_columns_whose_largest_unknowns_hide_the_others() -> None:
    solves(503163, "stencilcg -size small -problem scalar -rhs product -pattern inclusions")
    solves(700692, "gmg -size small -problem scalar -scaling columns -pattern inclusions")


def test_scaled_unknowns_that_look_like_a_wall() -> None:
    solves(501408, "gmg_general -size small -problem scalar -rhs product -walls mixed -robin 1e-7")


def test_penalties_that_mislead_a_krylov_method() -> None:
    solves(503029, "bpx_general -size small -problem scalar -rhs product -pattern inclusions")
    solves(508478, "bpx_general -size small -problem scalar -krylov bcgs -convection upwind")
