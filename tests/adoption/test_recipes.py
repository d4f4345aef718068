"""The commands of docs/recipes.md give the known results. SETKA_FENICSX names a Python that has DOLFINx."""

import os
import re
import shlex

from project.tree import code_blocks
from support.launch import CONFIG, LIBRARY, ROOT, SANITIZERS, Skip, launch, petsc_has

PAGE = "".join(code_blocks(ROOT / "docs/recipes.md", "sh")).replace("\\\n", "")


def recipes(program):
    """The arguments of each command that runs the program."""
    if petsc_has("PETSC_USE_COMPLEX"):
        raise Skip("the recipes are for real scalars")
    found = re.findall(rf"{program} (.*)", PAGE)
    assert found, program
    return found


def figures(pattern, program, arguments, **keywords):
    result = launch(program, arguments, **keywords)
    found = re.search(pattern, result.stdout, re.DOTALL)
    assert result.returncode == 0 and found, f"{arguments}\n{result.stdout[-3000:]}"
    return [float(figure) for figure in found.groups()]


def iterations_and_error(program, arguments, **keywords):
    return figures(r"(\d+) iterations, error (\S+)", program, arguments, **keywords)


def test_fenicsx():
    python = os.environ.get("SETKA_FENICSX")
    if not python or SANITIZERS:
        raise Skip("it needs a Python with DOLFINx for this PETSc in $SETKA_FENICSX, and no sanitizers")
    script = shlex.quote(str(ROOT / "tutorials/languages/fenicsx.py"))
    env = {"PETSC_OPTIONS": f"-dll_append {LIBRARY}", "PETSC_DIR": None, "CC": None}
    for problem in recipes("fenicsx.py"):
        for ranks in (1, 2):
            iterations, error = iterations_and_error(python, f"{script} {problem}", ranks=ranks, env=env)
            assert iterations <= 25 and error < 1e-6, (problem, ranks, iterations, error)


def test_fieldsplit():
    """The vortex in Stokes' cavity has the strength 0.10008."""
    (options,) = recipes("tutorials/cavity")
    for ranks in (1, 2):
        pattern = r"CONVERGED_RTOL iterations (\d+).*type: gmg.*centre line: (\S+)"
        iterations, backflow = figures(
            pattern, "tutorials/cavity", f"{options} -ksp_converged_reason -ksp_view", ranks=ranks
        )
        assert iterations <= 30 and abs(backflow - 0.10008) < 2e-4, (ranks, iterations, backflow)


def test_slepc():
    if not CONFIG["SLEPC_PREFIX"]:
        raise Skip("there is no SLEPc")
    lobpcg, inverted = recipes("tutorials/eigenvalues")
    for options in (lobpcg, inverted):
        for ranks in (1, 2):
            iterations, error = iterations_and_error("tutorials/eigenvalues", options, ranks=ranks)
            assert iterations <= 40 and error < 1e-8, (options, ranks, iterations, error)
    _, error = iterations_and_error("tutorials/eigenvalues", inverted.replace("-st_ksp_type cg", ""))
    assert error > 1e-4, "the page warns of an error that is gone"
