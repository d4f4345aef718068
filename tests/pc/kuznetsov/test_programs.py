"""Kuznetsov's method and its bound inside PETSc's unmodified tutorials."""

import re

from spectrum.report import figures, needs_slepc, report
from support.launch import LIBRARY, Skip, launch, petsc_has
from support.petsc_tutorials import tutorial


def needs_real_scalars():
    if petsc_has("PETSC_USE_COMPLEX"):
        raise Skip("the scalars are complex")


def test_the_theorem_holds_on_the_laplacian():
    needs_real_scalars()
    output = report("ksp/ex2", "-m 255 -n 255 -pc_type kuznetsov")
    assert 3.9 < figures(output)["cond"] <= 6.4641
    assert "cond <= 6.4641: holds" in output
    assert "Theorem 2.6" in output


def test_a_wrong_chebyshev_interval_violates_it():
    needs_real_scalars()
    needs_slepc()
    options = "-m 63 -n 63 -ksp_type spectrum -pc_type kuznetsov -pc_kuznetsov_chebyshev_interval 2,8"
    result = launch(tutorial("ksp/ex2"), f"-dll_append {LIBRARY} {options}")
    assert "VIOLATED" in result.stdout
    assert result.returncode != 0


def test_the_bound_covers_dirichlet_rows_that_keep_their_columns():
    needs_real_scalars()
    output = report("ksp/ex45", "-da_refine 1 -da_grid_x 9 -da_grid_y 9 -da_grid_z 9 -pc_type kuznetsov -ksp_view", 2)
    assert "A is nonsymmetric" in output
    assert ": holds" in output
    assert re.search(r"level 0: 4913 unknowns, c = 5\.6794, 3 inner steps", output)
