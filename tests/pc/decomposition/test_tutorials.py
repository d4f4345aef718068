"""The decompositions in unmodified PETSc tutorials, and in our own."""

import re

from support.launch import LIBRARY, launch
from support.petsc_tutorials import run_tutorial, tutorial

MOST = {"neumann_dirichlet": 35, "neumann_neumann": 20, "dirichlet_dirichlet": 20, "schwarz": 35}
CG = "-ksp_type cg -ksp_norm_type unpreconditioned -ksp_rtol 1e-8 -ksp_converged_reason"


def iterations(name, arguments, pc, subdomains, ranks=1):
    output = run_tutorial(name, f"{arguments} {CG} -pc_type {pc} -pc_{pc}_subdomains {subdomains}", ranks)
    found = re.search(r"converged due to CONVERGED_RTOL iterations (\d+)", output)
    assert found, output
    return int(found[1])


def test_iterations_stay_level_from_64_to_256_subdomains():
    """The solution is random, as the tutorial's usual constant lies in the coarse space of neumann_neumann."""
    for pc, most in MOST.items():
        few, many = (iterations("ksp/ex2", f"-m {16 * p} -n {16 * p} -random_exact_sol", pc, p * p) for p in (8, 16))
        assert many <= max(1.2 * few, few + 2) and max(few, many) <= most, (pc, few, many)


def test_elasticity_is_solved():
    for pc in MOST:
        assert iterations("ksp/ex56", "-ne 7", pc, 8) <= 100, pc


def test_the_tutorial_gives_the_same_counts_on_any_ranks():
    alone, together = (launch("tutorials/subdomains", "-n 31", ranks) for ranks in (1, 2))
    assert alone.returncode == 0 and together.returncode == 0, alone.stdout + together.stdout
    counts = [[int(count) for count in re.findall(r"(\d+) iterations", run.stdout)] for run in (alone, together)]
    assert len(counts[0]) == len(counts[1]) == 8 and all(abs(a - b) <= 1 for a, b in zip(*counts)), counts


def test_a_bad_subdomain_option_ends_all_ranks():
    """Here and not among the other refusals, since PETSc itself leaks on this error in a program that carries on."""
    options = f"-dll_append {LIBRARY} -pc_type schwarz -pc_schwarz_subdomains 1 -sub_pc_type nonsense"
    result = launch(tutorial("ksp/ex2"), options, 3)
    assert result.returncode and "requested PC type nonsense" in result.stdout, result.stdout


def test_the_partition_is_drawn_or_written():
    options = "-m 3 -n 5 -pc_type schwarz -pc_schwarz_boxes 2,2 -pc_schwarz_view_partition"
    assert "cc+dd\n++#++\naa+bb\n" in run_tutorial("ksp/ex2", options, 2)
    written = run_tutorial("ksp/ex2", f"{options} ::ascii_matlab")
    assert "subdomain = [" in written and "holders = [" in written
