"""The commands in the manual's console blocks run, and print what is shown below them.

Each page gets a scratch folder with build/, the public data and the PETSc tutorials that it calls, such as ./ex2.
Numbers may differ from those shown, and ... stands for any text. A command may fail only if an error is shown.
"""

import os
import re
import tempfile
from pathlib import Path

from project.tree import code_blocks, name, pages
from support.launch import BUILD, CONFIG, Skip, petsc_has, run
from support.petsc_tutorials import tutorial

SNES_TUTORIALS = {"ex5", "ex12", "ex13", "ex19", "ex62"}
SEPARATOR = "-- exit status"


def outline(line):
    return " ".join(re.sub(r"[-+]?\d+(\.\d+|\.(?!\.))?(e[-+]?\d+)?", "0", line).split())


def first_missing(shown, output):
    lines = iter(outline(line) for line in output.splitlines())
    for wanted in shown.splitlines():
        pattern = ".*".join(re.escape(part.strip()) for part in outline(wanted).split("..."))
        if pattern not in ("", ".*") and not any(re.fullmatch(pattern, line) for line in lines):
            return wanted
    return None


def furnish(folder, commands):
    (folder / "build").symlink_to(BUILD)
    (folder / "bin").mkdir()
    mpiexec = os.environ.get("SETKA_MPIEXEC", CONFIG["PETSC_MPIEXEC"])
    (folder / "bin/mpiexec").write_text(f'#!/bin/sh\nPATH=${{PATH#*:}} exec {mpiexec} "$@"\n')
    (folder / "bin/mpiexec").chmod(0o755)
    for example in set(re.findall(r"\./(ex\d+)", commands)):
        (folder / example).symlink_to(tutorial(f"{'snes' if example in SNES_TUTORIALS else 'ksp'}/{example}"))
    for file in set(re.findall(r"(?<!-solution )(?<![\w/])\w+\.(?:mtx|msh)\b", commands)):
        data = Path(os.environ.get("SETKA_DATA", "."), file).resolve()
        if not data.exists():
            raise Skip(f"{file} is not in $SETKA_DATA")
        (folder / file).symlink_to(data)


def check_block(block):
    """One shell runs the whole block, so a variable or a file lasts until its end."""
    steps = re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE)
    assert steps, f"no command in\n{block}"
    script = "".join(f'{command}\necho "{SEPARATOR} $?"\n' for command, _ in steps)
    with tempfile.TemporaryDirectory() as folder:
        furnish(Path(folder), script)
        path = f"{folder}/bin:{BUILD}/bin:{os.environ['PATH']}"
        parts = re.split(rf"{SEPARATOR} (\d+)\n", run(["bash", "-c", script], folder, env={"PATH": path}).stdout)
    assert len(parts) == 2 * len(steps) + 1, f"the shell stopped early in\n{block}\n{parts[-1][-2000:]}"
    for (command, shown), output, status in zip(steps, parts[:-1:2], parts[1::2]):
        assert status == "0" or "error" in shown.lower(), f"{command}\nended with {status}:\n{output[-2000:]}"
        assert not first_missing(shown, output), (
            f"{command}\ndid not print\n{first_missing(shown, output)}\nbut\n{output[-3000:]}"
        )


def page_test(page):
    def test():
        if (
            petsc_has("PETSC_USE_COMPLEX")
            or not CONFIG["PETSC_VERSION"].startswith("3.25")
            or not CONFIG["SLEPC_PREFIX"]
        ):
            raise Skip("the manual shows the output of PETSc 3.25 with real scalars and SLEPc")
        skipped = None
        for block in code_blocks(page, "console"):
            try:
                check_block(block)
            except Skip as why:
                skipped = why
        if skipped:
            raise skipped

    return test


def test_output_is_compared_in_order_and_without_its_numbers():
    output = "grid 3 x 4\nsteps 7, residual 1.5e-09\ndone\n"
    assert not first_missing("grid ...\n...\nsteps 12,  residual 2e-8\n", output)
    assert first_missing("done\ngrid 3 x 4\n", output) == "grid 3 x 4"
    assert first_missing("steps 7\n", output)


globals().update({f"test_{name(page)}": page_test(page) for page in pages() if code_blocks(page, "console")})
