"""tutorials/spectrum.c shows what it says it does."""

from spectrum.report import needs_slepc
from support.launch import Skip, launch, petsc_has


def test_refinement_spoils_the_one_level_methods_only():
    needs_slepc()
    if petsc_has("PETSC_USE_COMPLEX"):
        raise Skip("kuznetsov needs real scalars")
    result = launch("tutorials/spectrum")
    assert result.returncode == 0, result.stdout
    rows = [line.split() for line in result.stdout.splitlines()[1:9]]
    growth = {coarse[0]: float(fine[4]) / float(coarse[4]) for coarse, fine in zip(rows[::2], rows[1::2])}
    assert min(growth["jacobi"], growth["sor"]) > 3.8
    assert max(growth["kuznetsov"], growth["gmg"]) < 1.05
    assert all(int(row[6]) <= int(row[5]) + 1 for row in rows)
    assert result.stdout.count("cond <= 6.4641 holds") == 2
