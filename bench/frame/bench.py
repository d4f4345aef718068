"""What a suite is handed: the size of the run, the chosen rows, and a record of every race."""

from __future__ import annotations

import datetime
import json
import os
import platform
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from support.launch import BUILD, CONFIG

from frame.race import FAR_BEHIND, Contender, Outcome, Problem, Race, race
from frame.table import cell


def processor_facts() -> dict[str, str]:
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    return dict(re.findall(r"^(model name|cpu family|flags)\s*: (.*)", info, re.MULTILINE))


def processor_flags() -> list[str]:
    return processor_facts().get("flags", "").split()


def describe_machine() -> str:
    found, flags = processor_facts(), processor_flags()
    vectors = "AVX-512" if "avx512f" in flags else "AVX2" if "avx2" in flags else platform.machine()
    family = f"family {found['cpu family']}, " if "cpu family" in found else ""
    processor = f"{found.get('model name', platform.processor())} ({family}{vectors}, {os.cpu_count()} cores)"
    return f"{processor}, PETSc {CONFIG['PETSC_VERSION']}, {datetime.date.today()}"


class Bench:
    def __init__(
        self,
        suite: str,
        rows: Sequence[str] | None = None,
        *,
        quick: bool = False,
        thorough: bool = False,
        rounds: int = 0,
        complete: bool = False,
    ) -> None:
        """`rows` are those to run, None for all. With `complete`, the others are taken from the last record."""
        self.quick, self.thorough, self.rounds = quick, thorough, rounds
        self.rows, self.complete = rows, complete
        self.file = BUILD / "results" / f"{suite}{'-quick' if quick else ''}.json"
        self.record: dict = json.loads(self.file.read_text()) if self.file.exists() else {"races": {}}
        self.races: dict[str, Race] = {}
        # Further files that belong to the suite's table, such as a chart, by their path in the source tree.
        self.attachments: dict[str, str] = {}

    def runs(self, row: str) -> bool:
        return self.rows is None or row in self.rows

    def race(
        self,
        row: str,
        problem: Problem,
        contenders: Sequence[Contender],
        rounds: int = 2,
        cap: float = 2,
        near: float = FAR_BEHIND,
    ) -> Race:
        """The best run of each contender, by name; empty if the row was not chosen. See frame.race.race()."""
        cap = 10 * cap if self.thorough else cap
        return self.hold(row, problem, rounds, lambda problem, rounds: race(problem, contenders, rounds, cap, near))

    def hold(self, row: str, problem: Problem, rounds: int, run: Callable[[Problem, int], Race]) -> Race:
        """The same for a race of any kind, which is given the problem and the number of rounds."""
        if self.runs(row):
            rounds = self.rounds or (1 if self.quick else 2 * rounds if self.thorough else rounds)
            outcomes = run(replace(problem, quiet_machine=not self.quick), rounds)
            print(f"  {row}:", ", ".join(f"{name} {cell(run)}" for name, run in outcomes.items()), flush=True)
            self.save(row, outcomes)
        elif not self.complete:
            return {}
        elif row not in self.record["races"]:
            sys.exit(f"{self.file} has no row {row}: run it first")
        self.races[row] = {name: Outcome(**saved) for name, saved in self.record["races"][row].items()}
        return self.races[row]

    def save(self, row: str, outcomes: Race) -> None:
        self.record["machine"] = describe_machine()
        self.record["races"][row] = {name: asdict(outcome) for name, outcome in outcomes.items()}
        self.file.parent.mkdir(parents=True, exist_ok=True)
        self.file.write_text(json.dumps(self.record, indent=1))
