"""gmg solves a small case of each kind in bench/cases, and needs few more iterations on 2 and 3 ranks than on one."""

import importlib
import os
import re
import sys
import tempfile
from pathlib import Path

from support.launch import ROOT, Skip, launch, petsc_has

sys.path.append(str(ROOT / "bench"))
catalogue = importlib.import_module("cases.catalogue")

# A few thousand unknowns each.
SCALE = 0.1
NAMES = "wide19 plate high_order wells_rows fault pores_only ghost_cylinder sliding_2 dry_cells"
NAMES += " beam beam_by_component euler_blocks"


def iterations(file, ranks):
    result = launch("bench/zoo", f"-f {file} -pc_type gmg", ranks)
    found = re.search(r"iterations=(\d+) converged=1 residual=(\S+)", result.stdout)
    assert not result.returncode and found and float(found[2]) < 5e-8, f"on {ranks} ranks: {result.stdout[-2000:]}"
    return int(found[1])


def solved_on_any_ranks(name):
    def test():
        if petsc_has("PETSC_USE_COMPLEX") or petsc_has("PETSC_USE_64BIT_INDICES"):
            raise Skip("the files hold real numbers and 32-bit indices")
        with tempfile.TemporaryDirectory() as folder:
            file, most = catalogue.provide(Path(folder), name, SCALE), int(os.environ.get("SETKA_TEST_RANKS", "3"))
            counts = [iterations(file, ranks) for ranks in (1, 2, 3) if ranks <= most]
        assert max(counts) <= 1.3 * counts[0], counts

    return test


globals().update({f"test_{name}": solved_on_any_ranks(name) for name in NAMES.split()})
