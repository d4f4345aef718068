"""PETSc's own tutorials, compiled unmodified: programs that were written with no thought of setka.

Their sources are looked for below $PETSC_TUTORIALS (a PETSc source tree, or any folder that holds such a src/), in
this PETSc's installation, and in Debian's package of examples. The first that compiles with this PETSc is taken.
"""

import os
import threading
from pathlib import Path

from support.launch import BUILD, CONFIG, LIBRARY, Skip, compile_c, launch, petsc_has

FOLDERS = {
    "ksp": "src/ksp/ksp/tutorials",
    "snes": "src/snes/tutorials",
    "ts": "src/ts/tutorials",
    "reaction": "src/ts/tutorials/advection-diffusion-reaction",
    "stag": "src/dm/impls/stag/tutorials",
}
# Sources that the tutorials of a folder share.
SHARED = ["reaction_diffusion.c"]

compiling = threading.Lock()
absent: set[str] = set()


def source_trees():
    given = [Path(os.environ[name]) for name in ("PETSC_TUTORIALS", "PETSC_DIR") if os.environ.get(name)]
    installed = Path(CONFIG["PETSC_PREFIX"]) / "share/petsc/examples"
    return [*given, installed, *sorted(Path("/usr/share/petsc").glob("*/share/petsc/examples"), reverse=True)]


def compiles(source, program):
    """The program appears whole or not at all. A function that this PETSc lacks must not pass as a mere warning."""
    unfinished = program.with_suffix(f".{os.getpid()}")
    shared = " ".join(str(source.with_name(name)) for name in SHARED if source.with_name(name).exists())
    try:
        compile_c(source, unfinished, f"{shared} -O2 -Werror=implicit-function-declaration -lm").replace(program)
    except AssertionError:
        return False
    return True


def tutorial(name):
    """The path of the program for a name such as "ksp/ex2" or "snes/ex5". Raises Skip if there can be none."""
    area, example = name.split("/")
    program = BUILD / "petsc-tutorials" / area / example
    with compiling:
        if program.exists() and program.stat().st_mtime > (BUILD / "config.mk").stat().st_mtime:
            return program
        program.parent.mkdir(parents=True, exist_ok=True)
        sources = [tree / FOLDERS[area] / f"{example}.c" for tree in source_trees()]
        if name not in absent and any(source.exists() and compiles(source, program) for source in sources):
            return program
        absent.add(name)
    raise Skip(f"no source of PETSc's {name} that compiles with this PETSc; set PETSC_TUTORIALS to PETSc's source tree")


def run_tutorial(name, arguments, ranks=1, cwd=None):
    """Run a tutorial with setka loaded. It must succeed; returns its output."""
    # Debian's PETSc with 64-bit indices crashes in its default partitioner of meshes, with setka or without.
    mend = "-petscpartitioner_type simple" if "-dm_plex" in arguments and petsc_has("PETSC_USE_64BIT_INDICES") else ""
    result = launch(tutorial(name), f"-dll_append {LIBRARY} {mend} {arguments}", ranks, cwd)
    assert result.returncode == 0, f"{name} {arguments} on {ranks} ranks failed:\n{result.stdout[-4000:]}"
    return result.stdout
