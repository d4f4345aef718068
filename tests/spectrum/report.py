"""Running a tutorial with -ksp_type spectrum, and reading the first line of its report."""

from support.launch import CONFIG, Skip
from support.petsc_tutorials import run_tutorial


def needs_slepc():
    if not CONFIG.get("SLEPC_PREFIX"):
        raise Skip("built without SLEPc")


def report(name, options, ranks=1):
    needs_slepc()
    return run_tutorial(name, f"-ksp_type spectrum {options}", ranks)


def figures(output):
    words = output.split("setka spectrum:")[1].splitlines()[0].split()
    return dict(zip(words[::2], map(float, words[1::2])))
