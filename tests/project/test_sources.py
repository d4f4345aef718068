"""Folders depend one way, and what is public is documented."""

import re

from project.tree import expect_none, name, sources, types
from support.launch import ROOT

# Each folder may include its own headers and those named here. The longest match decides.
MAY_USE = {
    "src/kernel": [],
    "src/sys": [],
    "src/mesh": ["src/sys"],
    "src/multilevel": ["src/mesh", "src/kernel", "src/sys"],
    "src/subdomain": ["src/mesh", "src/kernel", "src/sys"],
    "src/pc": ["src/pc/guard", "src/multilevel", "src/subdomain", "src/mesh", "src/kernel", "src/sys"],
    "src/ksp": ["src/sys"],
    "src/ksp/stencilcg": ["src/multilevel", "src/mesh", "src/kernel", "src/sys"],
    "src/ksp/saddle": ["src/mesh", "src/sys"],
    "src/ksp/bpcg": ["src/ksp/saddle", "src/sys"],
    "src/ksp/uzawa": ["src/ksp/saddle", "src/sys"],
    "src/spectrum": ["src/sys"],
    "src/register.c": ["src/sys"],
    "include": [],
    "problems": ["src/sys/compat.h"],
    "tools": [],
    "tutorials": [],
    "bench": ["problems", "src/sys/compat.h"],
    "verify": ["problems", "src/sys/compat.h"],
}
LIFE_CYCLE = ("src/sys/lifecycle.h", "src/sys/setter.c", "src/sys/hidden_rows.c")
MAY_USE_PRIVATE_PETSC = ("src/pc/", "src/ksp/", "src/spectrum/", *LIFE_CYCLE)


def within(path, folder):
    return path == folder or path.startswith(folder + "/")


def own_folder(path):
    """Below src/pc and src/ksp each type has a folder to itself."""
    parts = path.split("/")
    return "/".join(parts[: 1 if parts[0] != "src" else 3 if parts[1] in ("pc", "ksp") else 2])


def resolve(source, header):
    found = (folder / header for folder in (source.parent, ROOT / "src", ROOT, ROOT / "include", ROOT / "tests"))
    return next((name(path.resolve()) for path in found if path.is_file()), None)


def objection(source, header):
    path, target = name(source), resolve(source, header)
    row = max((folder for folder in MAY_USE if within(path, folder)), key=len, default=None)
    if row is None:
        return "its folder has no row in the table"
    if target:
        allowed = [own_folder(path), *MAY_USE[row], *([] if row == "src/kernel" else ["include"])]
        return None if any(within(target, folder) for folder in allowed) else f"{row} may not use it"
    if row == "src/kernel" and header.startswith(("petsc", "slepc", "mpi")):
        return "the kernels use the C library alone"
    if "/private/" in header and not path.startswith(MAY_USE_PRIVATE_PETSC):
        return "private headers of PETSc belong to the types"
    if header.startswith("slepc") and row.startswith("src") and row != "src/spectrum":
        return "the solvers must build without SLEPc"
    return None


def test_the_rules_object_to_what_they_should():
    for source, header in [
        ("src/sys/x.c", "mesh/grid.h"),
        ("src/kernel/x.c", "petscsys.h"),
        ("src/mesh/x.c", "petsc/private/matimpl.h"),
        ("src/pc/x/x.c", "slepceps.h"),
        ("tools/setka-solve/x.c", "../../src/sys/check.h"),
        ("src/new/x.c", "stdio.h"),
    ]:
        assert objection(ROOT / source, header), f"{source} may include {header}"


def test_includes_follow_the_table():
    expect_none(
        f"{name(source)} includes {header}: {objection(source, header)}"
        for source in sources(*{folder.split("/")[0] for folder in MAY_USE})
        for header in re.findall(r'^\s*#\s*include [<"](.+)[>"]', source.read_text(), re.MULTILINE)
        if objection(source, header)
    )


def test_version_differences_live_in_one_header():
    expect_none(
        name(source)
        for source in sources("src", "tools", "problems")
        if re.search(r"PETSC_VERSION_(LT|LE|GT|GE|EQ)", source.read_text()) and name(source) != "src/sys/compat.h"
    )


def test_every_public_function_and_type_has_a_manual_page():
    code = "".join(source.read_text() for source in sources("src"))
    manual = dict(re.findall(r"^/\*(?:@C?|MC)\n\s*(\w+) - (.*?)[@M]\*/", code, re.MULTILINE | re.DOTALL))
    headers = "".join(header.read_text() for header in sources("include"))
    functions = re.findall(r"^SETKA_EXTERN [^(;]*?(\w+)\(", headers, re.MULTILINE)
    assert "SetkaInitialize" in functions
    expect_none(
        f"{public} has no manual page with a level and a .seealso line"
        for public in [*functions, *(macro for _, _, macro in types())]
        if not re.search(r"Level: .*^\.seealso:", manual.get(public, ""), re.MULTILINE | re.DOTALL)
    )


def test_every_type_has_a_row_in_the_life_cycle_table():
    table = (ROOT / "tests/lifecycle/types.c").read_text()
    expect_none(macro for kind, _, macro in types() if not re.search(rf"\.{kind} += {macro}\b", table))


def test_every_public_setter_is_called_by_a_test():
    headers = "".join(header.read_text() for header in sources("include"))
    tests = "".join(source.read_text() for source in sources("tests"))
    setters = re.findall(r"^SETKA_EXTERN [^(;]*?(\w+Set[A-Z]\w*)\(", headers, re.MULTILINE)
    assert "PCGMGSetLevels" in setters
    expect_none(setter for setter in setters if not re.search(rf"\b{setter}\(\w", tests))
