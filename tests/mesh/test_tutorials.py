"""The mesh tutorials, and PETSc's own on a refined DMPlex and on a DMDA with four unknowns per node."""

import os
import re
import tempfile
from pathlib import Path

from support.launch import Skip, launch, petsc_has
from support.petsc_tutorials import run_tutorial


def data(name):
    path = Path(os.environ.get("SETKA_DATA", "."), name).resolve()
    if not path.exists():
        raise Skip("the public data is not in $SETKA_DATA")
    return path


def table(program, arguments, ranks=1, cwd=None):
    result = launch(f"tutorials/{program}", arguments, ranks, cwd)
    assert result.returncode == 0, result.stdout
    return [[float(word) for word in line.split()] for line in result.stdout.splitlines() if re.match(r" *\d+ ", line)]


def iterations(output):
    counts = [int(count) for count in re.findall(r"Linear solve converged due to \w+ iterations (\d+)", output)]
    assert counts and "did not converge" not in output, output
    return max(counts)


def test_the_error_on_gmsh_meshes_falls_at_order_two():
    # The first refinements of tetrahedra worsen their shape, so that the order comes later.
    for mesh, ranks, points, order in (("square_unstruc.msh", 1, 8593, 1.95), ("cube_unstruc.msh", 2, 0, 1.6)):
        with tempfile.TemporaryDirectory() as folder:
            rows = table("gmsh_poisson", f"-mesh {data(mesh)} -refine 2 -vtk u.vtu", ranks, folder)
            picture = Path(folder, "u.vtu").read_bytes()
        assert rows[-1][2] <= 10 and order < rows[-1][4] < 2.1, rows
        assert b'Name="solution' in picture and (not points or b'NumberOfPoints="%d"' % points in picture)


def test_the_lshape_is_refined_into_its_corner():
    with tempfile.TemporaryDirectory() as folder:
        rows = table("lshape", "-svg mesh.svg", cwd=folder)
        assert Path(folder, "mesh.svg").read_text().count("\nM") > 1000
    (_, few, _, large), (levels, many, count, small) = rows[7], rows[-1]
    # The count nears the bound of BPX slowly, by one step a level: 35 here.
    assert levels == 16 and count <= 37, rows
    # Uniform refinement would give the power 2/3.
    assert small / large < (few / many) ** 0.9, rows
    assert table("lshape", "-levels 6 -pc_type gmg", 3)[-1][1] == rows[5][1]


def check_ex13(mesh, options, ranks, most):
    common = "-dm_plex_boundary_label marker -dm_refine_hierarchy 2 -ksp_type cg -ksp_rtol 1e-8 -ksp_converged_reason"
    output = run_tutorial("snes/ex13", f"{mesh} {common} {options}", ranks)
    assert iterations(output) <= most, output


def test_petscs_poisson_tutorial_runs_on_triangles():
    mesh = f"-dm_plex_filename {data('square_unstruc.msh')} -potential_petscspace_degree 1 -snes_type ksponly"
    for ranks in (1, 3):
        for pc, most in (("gmg", 8), ("bpx", 26), ("hb", 42)):
            check_ex13(mesh, f"-pc_type {pc}", ranks, most)


def test_petscs_poisson_tutorial_runs_on_quadrilaterals_and_at_degree_two():
    mesh = "-dm_plex_simplex 0 -dm_plex_box_faces 3,3 -snes_type ksponly"
    check_ex13(mesh, "-potential_petscspace_degree 2 -pc_type gmg", 2, 18)
    check_ex13(mesh, "-potential_petscspace_degree 2 -pc_type gmg -pc_gmg_levels 3", 1, 8)
    check_ex13(mesh, "-potential_petscspace_degree 1 -pc_type gmg -pc_gmg_operators rediscretised", 1, 8)
    check_ex13(mesh, "-potential_petscspace_degree 1 -pc_type hb", 1, 25)


def test_petscs_driven_cavity_runs_with_gmg():
    if petsc_has("PETSC_USE_COMPLEX"):
        raise Skip("the driven cavity is a real problem")
    common = "-pc_type gmg -ksp_rtol 1e-8 -ksp_converged_reason -snes_converged_reason"
    for ranks, options in ((1, "-da_refine 4 -pc_gmg_operators rediscretised"), (3, "-da_grid_x 50 -da_grid_y 37")):
        output = run_tutorial("snes/ex19", f"{common} {options}", ranks)
        assert iterations(output) <= 12 and "Nonlinear solve converged" in output, output
