"""mminres, atm and lr in whole programs: our tutorial, and PETSc's own."""

import re

from support.launch import CONFIG, Skip, launch, petsc_has
from support.petsc_tutorials import run_tutorial


def needs_real_scalars():
    if petsc_has("PETSC_USE_COMPLEX"):
        raise Skip("lr needs real scalars")


def convect(options, ranks=1):
    result = launch("tutorials/convection_diffusion", options, ranks)
    assert result.returncode == 0, result.stdout
    iterations, error = re.search(r"(\d+) iterations, error (\S+)", result.stdout).groups()
    return int(iterations), float(error), result.stdout


def test_the_tutorial_is_of_second_order_and_multigrid_keeps_its_count():
    needs_real_scalars()
    few, coarse, _ = convect("-pc_type gmg")
    many, fine, _ = convect("-pc_type gmg -da_refine 2", 3)
    assert 15 < coarse / fine < 17
    assert many <= few + 3
    count, error, view = convect("-da_refine 2 -ksp_type bcgs -pc_type lr -ksp_view", 2)
    assert count < 20 and abs(error / fine - 1) < 0.01
    assert "grid 129 x 129, from the DMDA" in view and "overlapping rectangles" in view


def test_the_default_pc_is_atm_and_the_monitor_shows_each_bound():
    # PETSc 3.18 gives the PC its own default before the KSP reads its options.
    pc = "-pc_type atm" if CONFIG["PETSC_VERSION"].startswith("3.18") else ""
    count, _, output = convect(f"{pc} -ksp_mminres_monitor -ksp_view -citations", 2)
    steps = re.findall(r"MMINRES s \S+ k \S+ tau \S+ reduction (\S+) bound (\S+)", output)
    assert len(steps) == count
    assert all(float(reduction) <= float(bound) for reduction, bound in steps)
    for words in ("type: atm", "built from the symmetric part", "solved first", "Sukhinov", "Samarskii"):
        assert words in output, words


def test_petsc_tutorials_converge():
    needs_real_scalars()
    for name, size in (("ksp/ex2", "-m 40 -n 31"), ("ksp/ex45", "-da_refine 1"), ("ksp/ex50", "-da_refine 2")):
        solvers = ["-ksp_type mminres", "-pc_type atm" if name == "ksp/ex45" else "-pc_type lr"]
        for solver in solvers:
            assert "Linear solve converged" in run_tutorial(name, f"{size} {solver} -ksp_converged_reason", 2)


def test_newton_with_a_multigrid_on_the_dmda_converges():
    options = "-da_refine 4 -ksp_type mminres -pc_type mg -snes_converged_reason -ksp_max_it 15"
    assert "Nonlinear solve converged" in run_tutorial("snes/ex5", options, 2)
