"""distcheck.py ARCHIVE [archive] [clone] [conda]: install setka each way, and run an unmodified PETSc tutorial with it.

The sources are deleted before the tutorial runs. The conda way needs rattler-build, and micromamba, mamba or conda.
"""

import re
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from support.launch import CONFIG, ROOT, compile_c, read_config, stop_all_on_signals, succeed
from support.petsc_tutorials import FOLDERS, source_trees

OUTSIDE = dict.fromkeys(["BUILD", "PETSC_DIR", "PETSC_ARCH", "SLEPC_DIR", "LD_LIBRARY_PATH"])
PATIENT = {"timeout": 3600, "env": OUTSIDE}


def unpack(archive, source):
    source.mkdir()
    succeed(["tar", "-xf", archive, "--strip-components=1", "-C", source])


def make_install(source, prefix):
    succeed(["make", "install", f"PREFIX={prefix}", f"PETSC_DIR={CONFIG['PETSC_PREFIX']}"], cwd=source, **PATIENT)
    return CONFIG


def from_archive(archive, source, prefix):
    unpack(archive, source)
    return make_install(source, prefix)


def from_clone(_archive, source, prefix):
    succeed(["git", "clone", ROOT, source])
    return make_install(source, prefix)


def from_conda(archive, source, prefix):
    unpack(archive, source)
    channel, recipe = prefix.with_name("channel"), source / "packaging/conda"
    succeed(["rattler-build", "build", "--recipe", recipe, "-c", "conda-forge", "--output-dir", channel], **PATIENT)
    conda = next(filter(shutil.which, ("micromamba", "mamba", "conda")))
    channels = ["--override-channels", "-c", channel, "-c", "conda-forge"]
    succeed([conda, "create", "-y", "-p", prefix, *channels, "setka"], **PATIENT)
    succeed(["sh", source / "config/configure.sh", channel], env=OUTSIDE | {"PETSC_DIR": prefix})
    return read_config(channel)


WAYS = {"archive": from_archive, "clone": from_clone, "conda": from_conda}


def main():
    stop_all_on_signals()
    sources = [path for tree in source_trees() if (path := tree / FOLDERS["ksp"] / "ex2.c").exists()]
    if not sources:
        sys.exit("PETSc's ex2.c is not here; set PETSC_TUTORIALS to PETSc's source tree")
    for way in sys.argv[2:] or WAYS:
        with TemporaryDirectory() as folder:
            source, prefix = Path(folder) / "source", Path(folder) / "prefix"
            config = WAYS[way](sys.argv[1], source, prefix)
            shutil.rmtree(source)
            program = compile_c(sources[0], prefix / "ex2", config=config)
            options = f"-m 300 -n 211 -dll_append {prefix}/lib/libsetka.so -pc_type gmg -ksp_converged_reason"
            output = succeed([*config["PETSC_MPIEXEC"].split(), "-n", 2, program, *options.split()], env=OUTSIDE)
            solve = re.search(r"converged due to \w+ iterations (\d+)", output)
            assert solve and int(solve[1]) <= 10, output
            print(f"{way}: ex2 on 2 ranks {solve[0]}", flush=True)


if __name__ == "__main__":
    main()
