"""Loaded into a PETSc that it was not built for, the library says so and the program ends without a crash.

The other PETScs are Debian's, and those that SETKA_OTHER_PETSC names, with colons between them.
"""

import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from adoption.user import APP
from support.launch import CONFIG, LIBRARY, ROOT, SANITIZERS, Skip, compile_c, read_config, run, succeed

# The libraries under two PETScs may clash, as conda's and Debian's do. The loader then stops before setka runs.
LOADER_REFUSED = re.compile(r"dlopen\(\) \S+: version \S+ not found")


def other_petscs():
    named = map(Path, filter(None, os.environ.get("SETKA_OTHER_PETSC", "").split(":")))
    found = {path.resolve() for path in (*named, *Path("/usr/lib/petscdir").glob("*/*-*-*"))}
    return sorted(found - {Path(CONFIG["PETSC_PREFIX"])})


def describe(config):
    macros = (Path(config["PETSC_PREFIX"]) / "include/petscconf.h").read_text()
    release = ".".join(config["PETSC_VERSION"].split(".")[:2])
    bits = 64 if "PETSC_USE_64BIT_INDICES" in macros else 32
    return f"PETSc {release} with {bits}-bit indices and {'complex' if 'PETSC_USE_COMPLEX' in macros else 'real'}"


def test_another_petsc_is_refused_with_both_builds_named():
    if SANITIZERS:
        raise Skip("a program that ends in PetscInitialize() frees nothing")
    tried = 0
    for petsc in other_petscs():
        with TemporaryDirectory() as folder:
            succeed(["sh", ROOT / "config/configure.sh", folder], env={"PETSC_DIR": petsc, "SLEPC_DIR": "none"})
            other = read_config(Path(folder))
            if describe(other) == describe(CONFIG):
                continue
            result = run([compile_c(APP, Path(folder) / "app", config=other), "-dll_append", LIBRARY])
            assert result.returncode > 0 and "signal" not in result.stdout.lower(), f"{petsc}: {result}"
            if LOADER_REFUSED.search(result.stdout):
                continue
            assert f"setka was built for {describe(CONFIG)}" in result.stdout, f"{petsc}: {result.stdout}"
            assert f"this program runs {describe(other)}" in result.stdout, f"{petsc}: {result.stdout}"
            tried += 1
    if not tried:
        raise Skip("there is no other PETSc here that can load this library")
