"""An installed copy is complete, stands alone, and goes away again."""

import re
import shlex
from pathlib import Path
from tempfile import TemporaryDirectory

from adoption.user import APP, expect_gmg_solves, install, make, need
from support.launch import BUILD, CONFIG, LIBRARY, ROOT, SANITIZERS, Skip, compile_c, launch, succeed


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def test_installed_library_loads_into_an_unmodified_program():
    with TemporaryDirectory() as folder:
        prefix = Path(folder)
        alone = install(prefix)
        app = compile_c(APP, prefix / "app")
        expect_gmg_solves(app, f"-dll_append {prefix}/lib/libsetka.so", ranks=2, env=alone)
        expect_gmg_solves(app, env=alone | {"PETSC_OPTIONS": f"-dll_append {prefix}/lib/libsetka.so"})


def test_installed_files_do_not_point_into_the_checkout():
    need("ldd")
    if Path(CONFIG["PETSC_PREFIX"]).is_relative_to(ROOT):
        raise Skip("this PETSc lies in the checkout")
    with TemporaryDirectory() as folder:
        prefix = Path(folder).resolve()
        alone = install(prefix)
        libraries = succeed(["ldd", prefix / "bin/setka-solve", prefix / "lib/libsetka.so"], env=alone)
        assert f"libsetka.so => {prefix}/" in libraries and "not found" not in libraries, libraries
        for text in (libraries, (prefix / "lib/pkgconfig/setka.pc").read_text()):
            assert f"{ROOT}/" not in text and f"{BUILD}/" not in text, text
        assert launch(prefix / "bin/setka-solve", "-help intro", env=alone).returncode == 0


def test_pkg_config_gives_all_that_a_linked_program_needs():
    need("pkg-config")
    with TemporaryDirectory() as folder:
        prefix = Path(folder)
        alone = install(prefix)
        flags = shlex.split(succeed(["pkg-config", "--cflags", "--libs", "setka"], env=alone))
        text = APP.read_text().replace("<petscksp.h>", "<setka.h>")
        (prefix / "app.c").write_text(re.sub(r".*PetscInitialize.*", r"\g<0>\nPetscCall(SetkaInitialize());", text))
        succeed([CONFIG["PETSC_CC"], *SANITIZERS.split(), "app.c", *flags, "-o", "app"], cwd=prefix)
        expect_gmg_solves(prefix / "app", env=alone)


def test_destdir_stages_the_files_and_uninstall_removes_them():
    with TemporaryDirectory() as folder:
        stage = Path(folder) / "with space"
        make("install", "PREFIX=/opt/setka", f"DESTDIR={stage}")
        prefix = stage / "opt/setka"
        assert {"lib/libsetka.so", "include/setka.h", "bin/setka-solve"} <= files_in(prefix)
        description = (prefix / "lib/pkgconfig/setka.pc").read_text()
        assert description.startswith("prefix=/opt/setka\n") and folder not in description
        (prefix / "lib/libother.so").touch()
        make("uninstall", "PREFIX=/opt/setka", f"DESTDIR={stage}")
        assert files_in(stage) == {"opt/setka/lib/libother.so"}


def test_exactly_the_public_names_are_exported():
    need("nm")
    headers = "".join(path.read_text() for path in (ROOT / "include").rglob("*.h"))
    public = set(re.findall(r"^SETKA_EXTERN[^(\[;]*?(\w+)\s*[(\[;]", headers, re.MULTILINE))
    symbols = {line.split()[-1] for line in succeed(["nm", "-D", "--defined-only", LIBRARY]).splitlines()}
    exported = {name for name in symbols if not name.startswith(("_", "mangle_path"))}  # the linker's and gcov's
    assert exported == public | {"PetscDLLibraryRegister_setka"}, exported ^ public


def test_the_version_is_the_same_everywhere():
    version = re.search(r'SETKA_VERSION "(.*)"', (ROOT / "include/setka.h").read_text())[1]
    for name in ("CITATION.cff", "packaging/conda/recipe.yaml"):
        assert re.search(rf"^ *version: {re.escape(version)}$", (ROOT / name).read_text(), re.MULTILINE), name
