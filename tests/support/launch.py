"""Building and starting programs against the PETSc of a build, for the test runner and the tests written in Python."""

import contextlib
import os
import re
import shlex
import signal
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("SETKA_BUILD", ROOT / "build"))
LIBRARY = BUILD / "lib" / "libsetka.so"


def read_config(build):
    """What make found: PETSC_PREFIX, PETSC_VERSION, PETSC_CFLAGS, PETSC_LIBS, SLEPC_PREFIX, HYPRE_LIBS and so on."""
    lines = (line.partition(":=") for line in (build / "config.mk").read_text().splitlines())
    return {name.strip(): value.strip() for name, assigned, value in lines if assigned}


CONFIG = read_config(BUILD)

# With more ranks than cores, a waiting rank has to give up its core.
DEFAULTS = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "8",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}

# The user's own PETSc options and those of the make that started us must not reach the tests.
HIDDEN = {"PETSC_OPTIONS", "PETSC_OPTIONS_YAML", "MAKEFLAGS", "MFLAGS", "MAKELEVEL", "ONLY"}
ENVIRONMENT = DEFAULTS | {name: value for name, value in os.environ.items() if name not in HIDDEN}
ENVIRONMENT["PETSC_OPTIONS"] = os.environ.get("SETKA_TEST_OPTIONS", "")
if (Path.home() / ".petscrc").exists():
    ENVIRONMENT["HOME"] = str(BUILD)

TIMEOUT = float(os.environ.get("SETKA_TEST_TIMEOUT", "300"))

# What a program needs in order to load the library of `make sanitize`.
SANITIZERS = os.environ.get("SETKA_TEST_CFLAGS", "")

# What -malloc_dump prints for a block that was never freed, and -malloc_debug and the sanitizers for a fault.
UNCLEAN = re.compile(
    r"^\[ *\d+\] *\d+ bytes |PETSC ERROR: Memory corruption|ERROR: AddressSanitizer|:\d+: runtime error: ", re.MULTILINE
)

running: set[subprocess.Popen] = set()


class Skip(Exception):
    """Raised by a test that cannot run here; the text says why."""


class Unclean(Exception):
    """A program has leaked or corrupted memory; the text is its output."""


def petsc_has(macro):
    """Whether petscconf.h defines a macro, such as PETSC_USE_COMPLEX."""
    return f"#define {macro} " in (Path(CONFIG["PETSC_PREFIX"]) / "include" / "petscconf.h").read_text()


def run(command, cwd=None, timeout=TIMEOUT, env=None):
    """Run a list of words, with stderr merged into stdout. A value of None in env unsets that variable.

    Raises Unclean whatever the exit status, since a test may expect the program to fail for another reason.
    """
    with subprocess.Popen(
        [str(word) for word in command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        cwd=cwd,
        env={name: str(value) for name, value in (ENVIRONMENT | (env or {})).items() if value is not None},
        start_new_session=True,
    ) as process:
        running.add(process)
        try:
            output, _ = process.communicate(timeout=timeout)
        except BaseException:
            stop(process)
            raise
        finally:
            running.discard(process)
    if UNCLEAN.search(output):
        raise Unclean(f"{shlex.join(process.args)}\n{output}")
    return subprocess.CompletedProcess(process.args, process.returncode, output)


def stop(process):
    """End a process with its group. mpiexec needs SIGTERM first, to end ranks that have groups of their own."""
    for request in (signal.SIGTERM, signal.SIGKILL):
        with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(process.pid, request)
            process.wait(3)


def stop_all_on_signals():
    """The programs have process groups of their own, so a signal that ends the caller would not reach them."""

    def stop_all(number, _frame):
        for process in running.copy():
            stop(process)
        os._exit(128 + number)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, stop_all)


def succeed(command, **keywords):
    """Run a command that must succeed, and return its output."""
    result = run(command, **keywords)
    assert result.returncode == 0, f"{shlex.join(result.args)} ended with {result.returncode}:\n{result.stdout[-4000:]}"
    return result.stdout


def launch(program, arguments="", ranks=1, cwd=None, timeout=TIMEOUT, env=None):
    """Run a program (a path, absolute or below the build folder) on a number of ranks."""
    mpiexec = os.environ.get("SETKA_MPIEXEC", CONFIG["PETSC_MPIEXEC"])
    starter = (
        [*shlex.split(mpiexec), "-n", ranks] if ranks > 1 else shlex.split(os.environ.get("SETKA_TEST_EMULATOR", ""))
    )
    return run([*starter, BUILD / program, *shlex.split(arguments)], cwd, timeout, env)


def compile_c(source, program, flags="", config=CONFIG):
    """Build a user's program with PETSc alone: it knows nothing of setka."""
    compiler = os.environ.get("CC", config["PETSC_CC"])
    options = f"-O1 {SANITIZERS} {config['PETSC_CFLAGS']} {flags} {config['PETSC_LIBS']}"
    succeed([*shlex.split(compiler), source, "-o", program, *shlex.split(options)])
    return program
