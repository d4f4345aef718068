"""PETSc's own tutorials, unmodified, converge in a few iterations with nothing but -pc_type gmg added."""

import re

from support.launch import Skip, petsc_has
from support.petsc_tutorials import run_tutorial

PLANE = "-da_grid_x 257 -da_grid_y 199"
CUBE = "-da_grid_x 38 -da_grid_y 37 -da_grid_z 41"

# Beside the PC, these options only set the tolerance and report.
OPTIONS = "-pc_type gmg -ksp_rtol 1e-8 -ksp_converged_reason -ksp_monitor_true_residual"


def true_residuals(name, arguments, ranks):
    """Of all linear solves of a run, each of which must have converged in 10 iterations at most."""
    output = run_tutorial(name, f"{arguments} {OPTIONS}", ranks)
    solves = re.findall(r"(\S+)\n\s*Linear solve (converged|did not converge) .* iterations (\d+)", output)
    assert solves, output
    assert all(verdict == "converged" and int(count) <= 10 for _, verdict, count in solves), f"{ranks} ranks:\n{output}"
    return [float(residual) for residual, _, _ in solves]


def converges(name, size):
    if petsc_has("PETSC_USE_COMPLEX"):
        raise Skip("the tuned path is for real scalars")
    for ranks in (1, 2, 3):
        true_residuals(name, size, ranks)
    # By default GMRES stops on the preconditioned residual, which a poor preconditioner could make small.
    residuals = true_residuals(name, f"{size} -ksp_norm_type unpreconditioned", 1)
    assert max(residuals) < 1.1e-8, residuals


def test_ex2_without_a_dm():
    converges("ksp/ex2", "-m 300 -n 211")


def test_ex29_with_nonsymmetric_boundary_rows():
    converges("ksp/ex29", PLANE)


def test_ex32_cell_centred_and_singular():
    converges("ksp/ex32", PLANE)


def test_ex34_cell_centred_and_singular_in_3d():
    converges("ksp/ex34", CUBE)


def test_ex45_with_nonsymmetric_boundary_rows_in_3d():
    converges("ksp/ex45", CUBE)


def test_ex50_cell_centred_and_singular():
    converges("ksp/ex50", PLANE)


def test_snes_ex5_with_a_new_matrix_at_each_newton_step():
    converges("snes/ex5", PLANE)
