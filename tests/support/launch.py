"""Starting the programs of a build, for the test runner and the tests written in Python."""

import os
import shlex
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("SETKA_BUILD", ROOT / "build"))
LIBRARY = BUILD / "lib" / "libsetka.so"

# With more ranks than cores, a waiting rank has to give up its core.
ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "8",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


class Skip(Exception):
    """Raised by a test that cannot run here; the text says why."""


def launch(program, arguments="", ranks=1, cwd=None, timeout=300):
    """Run a program (a path, absolute or below the build folder); its stderr is merged into stdout."""
    starter = [*shlex.split(os.environ.get("SETKA_MPIEXEC", "mpiexec")), "-n", str(ranks)] if ranks > 1 else []
    return subprocess.run(
        [*starter, str(BUILD / program), *shlex.split(arguments)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        cwd=cwd,
        env=ENVIRONMENT | os.environ,
        timeout=timeout,
        check=False,
    )
