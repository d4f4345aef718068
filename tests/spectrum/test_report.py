"""The report and the files of -ksp_type spectrum, from PETSc's unmodified tutorials."""

import csv
import math
import re
import tempfile
import xml.etree.ElementTree as ET
from pathlib import Path

from spectrum.report import figures, report


def test_jacobi_has_the_closed_form_on_one_and_three_ranks():
    for ranks in (1, 3):
        output = report("ksp/ex2", "-m 63 -n 63 -pc_type jacobi", ranks)
        assert re.match(r"setka spectrum: lambda_min 0\.00120\d{3} lambda_max 1\.99\d{3} cond 16\d\d\.\d\d\n", output)
        assert math.isclose(figures(output)["cond"], math.tan(math.pi / 128) ** -2, rel_tol=1e-4)
        predicted, taken = (int(re.search(words, output)[1]) for words in (r"at most (\d+) CG", r"iterations (\d+)\n"))
        assert 50 < taken <= predicted


def test_a_nonsymmetric_problem_has_a_radius_and_no_cond():
    output = report("ksp/ex45", "-pc_type jacobi")
    assert "A is nonsymmetric" in output
    assert "cond" not in output
    assert math.isclose(figures(output)["radius"], math.cos(math.pi / 6), rel_tol=1e-3)


def test_it_says_when_the_accuracy_is_not_reached_or_there_is_no_spectrum():
    output = report("ksp/ex2", "-m 30 -n 30 -ksp_spectrum_max_it 5")
    assert output.startswith("setka spectrum: lambda_min unknown lambda_max unknown cond unknown\n")
    assert "was not reached" in output
    assert "predicts" not in output
    assert "B is nonlinear" in report("ksp/ex2", "-pc_type ksp -ksp_ksp_max_it 2")


def test_slepc_finds_the_printed_ends_at_every_size_and_takes_its_options():
    for side in (3, 80):
        options = "-spectrum_eps_type arnoldi -spectrum_eps_ncv 8 -spectrum_eps_view -spectrum_eps_view_values"
        output = report("ksp/ex2", f"-m {side} -n {side} -pc_type sor {options}")
        assert output.count("type: arnoldi") == output.count("(ncv): 8") == 2
        values = [float(value) for value in re.findall(r"Eigenvalues = \n\s*(\S+)", output)]
        assert len(values) == 2
        for value, end in zip(values, ("lambda_min", "lambda_max")):
            assert math.isclose(value, figures(output)[end], rel_tol=1e-3, abs_tol=1e-5)


def test_the_files_hold_all_eigenvalues():
    exact = sorted(
        1 - (math.cos(i * math.pi / 9) + math.cos(j * math.pi / 8)) / 2 for i in range(1, 9) for j in range(1, 8)
    )
    with tempfile.TemporaryDirectory() as folder:
        table, picture = Path(folder, "all.csv"), Path(folder, "all.svg")
        report("ksp/ex2", f"-m 8 -n 7 -pc_type jacobi -ksp_spectrum_csv {table} -ksp_spectrum_svg {picture}", 2)
        rows = list(csv.DictReader(table.read_text().splitlines()))
        assert len(rows) == len(exact)
        assert all(abs(float(row["real"]) - value) < 1e-12 for row, value in zip(rows, exact))
        assert max(element.get("d", "").count("h0") for element in ET.parse(picture).iter()) == len(exact)
