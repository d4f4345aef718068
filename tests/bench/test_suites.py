"""Every suite and the demo run, at small sizes, and setka's solvers succeed in them."""

import re
import sys

from support.launch import ROOT, Skip, petsc_has, run, succeed

SUITES = sorted((ROOT / "bench" / "suites").glob("*.py"))


def need_real_scalars():
    if petsc_has("PETSC_USE_COMPLEX"):
        raise Skip("the benchmarks are for real scalars")


def quick_run(suite):
    def test():
        need_real_scalars()
        command = [sys.executable, ROOT / "bench" / "run.py", "--quick", suite]
        outputs = [succeed(words) for words in (command, [*command, "--saved"])]
        if skipped := re.search(r"^Skipped: (.*)", outputs[0], re.MULTILINE):
            raise Skip(skipped[1])
        tables = [re.findall(r"^\|.*", output, re.MULTILINE) for output in outputs]
        assert len(tables[0]) > 2, tables[0]
        assert tables[0] == tables[1], "the record does not give the same table"

    return test


globals().update({f"test_suite_{suite.stem}": quick_run(suite.stem) for suite in SUITES})


def test_every_suite_has_its_place_in_the_manual():
    for suite in SUITES:
        page = ROOT / re.findall(r'^PAGE = "(.*)"', suite.read_text(), re.MULTILINE)[0]
        assert re.search(f"<!-- bench {suite.stem} -->.*<!-- end -->", page.read_text(), re.DOTALL), suite


def test_wrong_requests_are_refused():
    for words, message in (("nonsense", "no suite"), ("box:nonsense", "no row"), ("--quick --docs", "not for the")):
        result = run([sys.executable, ROOT / "bench" / "run.py", *words.split()])
        assert result.returncode and message in result.stdout, result.stdout


def test_demo():
    need_real_scalars()
    output = succeed([sys.executable, ROOT / "bench" / "demo.py", 1 / 8])
    solved = re.findall(r"^\| (\w+) .* \d\.\de-\d\d ", output, re.MULTILINE)
    assert {"gmg", "stencilcg", "PCMG", "GAMG"} <= set(solved) and solved.count("gmg") == solved.count("GAMG") == 3, (
        output
    )
