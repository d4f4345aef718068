"""make leaks and make sanitize can fail. Under either, the instrument is the one that the target has switched on."""

from pathlib import Path
from tempfile import TemporaryDirectory

from support.launch import ENVIRONMENT, SANITIZERS, Unclean, compile_c, launch


def is_noticed(program, fault, ranks):
    options = "" if SANITIZERS or "-malloc_dump" in ENVIRONMENT["PETSC_OPTIONS"] else "-malloc_debug -malloc_dump"
    try:
        return launch(program, f"-fault {fault} {options}", ranks).returncode != 1
    except Unclean:
        return True


def test_a_leak_and_an_overrun_are_noticed_in_a_program_that_is_expected_to_fail():
    with TemporaryDirectory() as folder:
        program = compile_c(Path(__file__).with_name("faulty.c"), Path(folder, "faulty"))
        for fault, ranks in (("none", 1), ("leak", 1), ("leak", 2), ("overrun", 1)):
            assert is_noticed(program, fault, ranks) == (fault != "none"), (fault, ranks)
