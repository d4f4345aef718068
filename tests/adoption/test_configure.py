"""How the build finds a PETSc, and what it says when it cannot. The installers here are stand-ins."""

import shutil
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from support.launch import CONFIG, ROOT, read_config, run

PETSC = Path(CONFIG["PETSC_PREFIX"])
UNNAMED = dict.fromkeys(["PETSC_DIR", "PETSC_ARCH", "SLEPC_DIR", "PKG_CONFIG_PATH", "PKG_CONFIG", "CONDA_PREFIX", "CI"])


@contextmanager
def scratch():
    with TemporaryDirectory() as folder:
        yield Path(folder).resolve()


def configure(build, **env):
    return run(["sh", ROOT / "config/configure.sh", build], env=UNNAMED | env)


def search_bare_machine(folder, installers, answer="", **env):
    """Look for a PETSc with nothing on PATH but basic tools and the given scripts."""
    tools = folder / "bin"
    tools.mkdir()
    for name in ("sh", "sed", "dirname", "rm", "mkdir", "touch", "env"):
        (tools / name).symlink_to(shutil.which(name))
    for name, body in ({"id": "echo 0"} | installers).items():
        (tools / name).write_text(f"#!/bin/sh\n{body}\n")
        (tools / name).chmod(0o755)
    command = ["/bin/sh", "-c", 'echo "$0" | sh "$1" "$2"', answer, ROOT / "config/find-petsc.sh", folder]
    return run(command, env=UNNAMED | {"PATH": tools} | env)


def copy_petsc(folder, old="", new=""):
    """A PETSc folder with this one's descriptions, which still point to its headers and libraries."""
    for name in ("lib/pkgconfig/PETSc.pc", "lib/petsc/conf/petscvariables", "include/petscconf.h"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text((PETSC / name).read_text().replace(old, new))
    (folder / "bin").symlink_to(PETSC / "bin")
    return folder


def test_the_choice_is_kept_until_another_petsc_is_named():
    with scratch() as build:
        assert configure(build, PETSC_DIR=PETSC).returncode == 0
        written = (build / "config.mk").stat().st_mtime_ns
        assert configure(build).returncode == 0
        assert (build / "config.mk").stat().st_mtime_ns == written
        other = copy_petsc(build / "petsc-source/arch-opt")
        assert configure(build, PETSC_DIR=other.parent, PETSC_ARCH=other.name, SLEPC_DIR="none").returncode == 0
        config = read_config(build)
        assert config["PETSC_PREFIX"] == str(other) and not config["SLEPC_PREFIX"]
        assert "-march" not in config["PETSC_CFLAGS"]


def test_pkg_config_and_an_active_conda_environment_are_used():
    for env in ({"CONDA_PREFIX": PETSC}, {}):
        with scratch() as folder:
            result = search_bare_machine(folder, {} if env else {"pkg-config": f"echo {PETSC}/lib"}, **env)
            assert result.stdout == f"{PETSC}\n"


def test_an_unusable_choice_is_refused_with_the_reason():
    with scratch() as build:
        version = f"Version: {CONFIG['PETSC_VERSION']}"
        for env, words in [
            ({"PETSC_DIR": build}, "name no built PETSc"),
            ({"SLEPC_DIR": build}, "names no built SLEPc"),
            ({"PETSC_DIR": copy_petsc(build / "old", version, "Version: 3.17.4")}, "needs PETSc 3.18 or later"),
            ({"PETSC_DIR": copy_petsc(build / "static", "USE_SHARED", "NO_SHARED")}, "has no shared library"),
            ({"PETSC_DIR": copy_petsc(build / "single", "REAL_DOUBLE", "REAL_SINGLE")}, "in double precision"),
            ({"PETSC_DIR": copy_petsc(build / "quad", "REAL_DOUBLE", "REAL___FLOAT128")}, "in double precision"),
            ({"PETSC_DIR": copy_petsc(build / "a b")}, "path has a space"),
            ({"PETSC_DIR": copy_petsc(build / "broken", "-lpetsc", "-lgone")}, "cannot build a program"),
            ({"CC": "no-such-compiler"}, "There is no C compiler"),
        ]:
            result = configure(build, **{"PETSC_DIR": PETSC} | env)
            assert result.returncode and words in result.stdout, result.stdout
            assert not (build / "config.mk").exists()


def test_a_conda_client_installs_into_the_build_folder():
    working = 'echo "called $*"; mkdir -p "$5/lib/pkgconfig"; touch "$5/lib/pkgconfig/PETSc.pc"'
    with scratch() as folder:
        result = search_bare_machine(folder, {"micromamba": "exit 1", "conda": working, "apt-get": "echo apt ran"})
        assert "micromamba could not" in result.stdout and "-c conda-forge petsc=3.25" in result.stdout
        assert result.stdout.endswith(f"\n{folder}/petsc\n") and "apt ran" not in result.stdout


def test_debian_packages_need_consent_except_in_ci():
    for answer, env, installs in (("", {}, False), ("n", {}, False), ("y", {}, True), ("", {"CI": "true"}, True)):
        with scratch() as folder:
            result = search_bare_machine(folder, {"apt-get": 'echo "apt ran $*"'}, answer, **env)
            assert ("apt ran install -y libpetsc-real-dev" in result.stdout) == installs, result.stdout
            assert ("[y/N]" in result.stdout) == (not env)


def test_with_no_installer_it_says_what_to_install():
    with scratch() as folder:
        result = search_bare_machine(folder, {})
        assert (
            result.returncode and "apt-get install libpetsc-real-dev" in result.stdout and "PETSC_DIR" in result.stdout
        )
