"""The examples in C++, Fortran and Python select a setka type by option, on one rank and on two."""

import shlex
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from adoption.user import expect_gmg_solves, install, need
from support.launch import CONFIG, LIBRARY, ROOT, SANITIZERS, Skip, run, succeed

EXAMPLES = ROOT / "tutorials/languages"
PETSC = Path(CONFIG["PETSC_PREFIX"])


def test_cpp_built_by_cmake_through_pkg_config():
    need("cmake", "pkg-config", CONFIG["PETSC_CXX"])
    with TemporaryDirectory() as folder:
        prefix = Path(folder)
        alone = install(prefix) | {"CXX": CONFIG["PETSC_CXX"], "CXXFLAGS": f"-Wall -Wextra -pedantic {SANITIZERS}"}
        succeed(["cmake", "-S", EXAMPLES, "-B", prefix / "cmake"], env=alone)
        succeed(["cmake", "--build", prefix / "cmake"], env=alone)
        for ranks in (1, 2):
            expect_gmg_solves(prefix / "cmake/poisson", ranks=ranks, env=alone)


def test_fortran():
    need(CONFIG["PETSC_FC"])
    if not (PETSC / "include/petscksp.mod").exists():
        raise Skip("this PETSc has no Fortran modules")
    flags = shlex.split(" ".join([SANITIZERS, *(CONFIG[f"PETSC_{name}"] for name in ("FFLAGS", "FLIBS", "LIBS"))]))
    with TemporaryDirectory() as folder:
        built = run([CONFIG["PETSC_FC"], "-ffree-line-length-none", EXAMPLES / "poisson.F90", *flags], cwd=folder)
        if "different version of GNU Fortran" in built.stdout:
            raise Skip("PETSc's Fortran modules are from another version of the compiler")
        assert built.returncode == 0, built.stdout
        for ranks in (1, 2):
            expect_gmg_solves(Path(folder) / "a.out", f"-dll_append {LIBRARY}", ranks=ranks)


def test_petsc4py():
    if SANITIZERS:
        raise Skip("Python cannot load a library that was built with sanitizers")
    env = {"PETSC_DIR": PETSC, "PYTHONPATH": f"{PETSC}/lib:{PETSC}/lib/python3/dist-packages"}
    probe = "import petsc4py; from petsc4py import PETSc; print(petsc4py.get_config()['PETSC_DIR'], end='')"
    for python in filter(Path.exists, map(Path, (PETSC / "bin/python3", sys.executable, "/usr/bin/python3"))):
        found = run([python, "-c", probe], env=env)
        if found.returncode == 0 and PETSC.is_relative_to(Path(found.stdout.splitlines()[-1]).resolve()):
            for ranks in (1, 2):
                expect_gmg_solves(python, f"{EXAMPLES}/poisson.py -dll_append {LIBRARY}", ranks=ranks, env=env)
            return
    raise Skip("there is no petsc4py for this PETSc")
