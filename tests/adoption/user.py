"""What the tests of installing and loading share: an installed copy, a user's program, and a check of its solve."""

import re
import shutil
from pathlib import Path

from support.launch import BUILD, CONFIG, ROOT, Skip, launch, succeed

APP = Path(__file__).with_name("app.c")
GMG = "-ksp_type cg -pc_type gmg -ksp_rtol 1e-9 -ksp_view"


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            raise Skip(f"{program} is not installed")


def make(*arguments):
    """Run make on the build under test, which is up to date. -o keeps it from touching what other tests are using."""
    folder = BUILD.relative_to(ROOT) if BUILD.is_relative_to(ROOT) else BUILD
    as_built = [f"BUILD={folder}", "OWN_PETSC=", "-o", f"{folder}/config.mk", "-o", "all"]
    return succeed(["make", *as_built, *arguments], cwd=ROOT)


def install(prefix):
    """Install, and return the environment in which pkg-config finds the copy."""
    make("install", f"PREFIX={prefix}")
    assert CONFIG["PETSC_PREFIX"] in (prefix / "lib/pkgconfig/setka.pc").read_text()
    return {"PKG_CONFIG_PATH": prefix / "lib/pkgconfig", "LD_LIBRARY_PATH": None}


def expect_gmg_solves(program, arguments="", **keywords):
    result = launch(program, f"{arguments} {GMG}", **keywords)
    solve = re.search(r"(\d+) iterations, error (\S+)", result.stdout)
    assert result.returncode == 0 and solve and "type: gmg" in result.stdout, result.stdout
    assert int(solve[1]) <= 20 and float(solve[2]) < 1e-5, solve[0]
