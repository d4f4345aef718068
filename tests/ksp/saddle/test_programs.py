"""The cavity tutorial, and PETSc's own Stokes tutorials as they are."""

import re
import tempfile

from support.launch import launch
from support.petsc_tutorials import run_tutorial


def steps(output):
    counts = re.findall(r"converged due to CONVERGED_RTOL iterations (\d+)", output)
    assert counts and "DIVERGED" not in output, output
    return max(map(int, counts))


def test_the_cavity_has_the_vortex_of_the_exact_flow():
    """The stream function of creeping flow in this cavity has the extreme 0.1001."""
    for options, ranks, limit in [("", 1, 45), ("", 4, 45), ("-ksp_type uzawa", 1, 110)]:
        result = launch("tutorials/cavity", f"-ksp_converged_reason {options}", ranks)
        assert result.returncode == 0 and steps(result.stdout) <= limit, result.stdout
        assert abs(float(result.stdout.split()[-1]) - 0.1001) < 2e-4, result.stdout


def test_ex43_has_the_error_that_gmres_gives():
    fieldsplit = "-stokes_pc_type fieldsplit -stokes_fieldsplit_u_ksp_type cg -stokes_fieldsplit_u_pc_type"
    cases = [
        ("-stokes_ksp_type bpcg", 1, "from the fields of the DM"),
        ("-stokes_ksp_type bpcg -stokes_saddle_a_pc_type gmg", 4, "2 unknowns per node"),
        (f"-stokes_ksp_type bpcg {fieldsplit} gamg", 2, "the PC of PCFIELDSPLIT"),
        ("-stokes_ksp_type uzawa -dm_mat_type baij", 1, "on the program's matrix"),
    ]
    common = "-mx 16 -my 16 -solcx_eta1 1e3 -stokes_ksp_rtol 1e-9 -stokes_ksp_converged_reason"
    errors = r"^\S+e-\d+ +(\S+) +(\S+) +\S+$"
    with tempfile.TemporaryDirectory() as folder:
        reference = run_tutorial(
            "ksp/ex43",
            f"{common} -stokes_ksp_type gmres -stokes_ksp_gmres_restart 200 "
            "-stokes_ksp_pc_side right -stokes_pc_type lu",
            cwd=folder,
        )
        expected = float(re.search(errors, reference, re.MULTILINE)[2])
        for options, ranks, words in cases:
            output = run_tutorial("ksp/ex43", f"{common} -stokes_ksp_view {options}", ranks, folder)
            assert words in output and steps(output) <= (250 if "uzawa" in options else 70), output
            assert abs(float(re.search(errors, output, re.MULTILINE)[2]) / expected - 1) < 1e-3, output


def test_ex62_converges_in_one_newton_step():
    common = (
        "-dm_plex_simplex 0 -sol quadratic -vel_petscspace_degree 2 -pres_petscspace_degree 1 -dm_refine 2 "
        "-petscpartitioner_type simple -ksp_type bpcg -ksp_rtol 1e-9 -ksp_converged_reason -snes_converged_reason"
    )
    schur = (
        "-pc_type fieldsplit -pc_fieldsplit_type schur -pc_fieldsplit_schur_precondition a11 "
        "-fieldsplit_velocity_pc_type lu -fieldsplit_pressure_ksp_rtol 1e-10 -fieldsplit_pressure_pc_type lu"
    )
    for options, ranks, limit in [("", 1, 50), ("", 2, 50), (schur, 1, 25)]:
        output = run_tutorial("snes/ex62", f"{common} {options}", ranks)
        assert steps(output) <= limit and "CONVERGED_FNORM_RELATIVE iterations 1" in output, output


def test_ex4_has_its_rigid_motions_found_in_the_plane_and_in_space():
    """The cells are not square, and two ranks cut the grid across its numbering."""
    common = "-coefficients sinker -eta1 1 -eta2 1e4 -ksp_type bpcg -ksp_rtol 1e-8 -ksp_converged_reason -ksp_view"
    for options, ranks, modes in [
        ("-dim 2 -stag_grid_x 48 -stag_grid_y 32", 2, 3),
        ("-dim 3 -stag_grid_x 14 -stag_grid_y 12 -stag_grid_z 12", 1, 6),
    ]:
        output = run_tutorial("stag/ex4", f"{common} {options}", ranks)
        assert f"{modes} near-null vectors" in output and "a direct solver" not in output, output
        assert steps(output) <= 80, output
