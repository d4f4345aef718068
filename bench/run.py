"""Run the benchmarks: make bench ONLY='[OPTION ...] [SUITE[:ROW[,ROW ...]] ...]'

A suite is a file bench/suites/SUITE.py with a name PAGE, its page of the manual, and a function measure(bench) that
runs races and returns Markdown. Every race is recorded in the build folder, in results/SUITE.json. The exit status
is 1 if a solver of setka failed.
"""

from __future__ import annotations

import argparse
import importlib
import re
import sys
import time
from pathlib import Path

from frame.bench import Bench
from frame.table import details

HERE = Path(__file__).resolve().parent
SUITES = sorted(source.stem for source in (HERE / "suites").glob("*.py"))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", nargs="*", default=SUITES, help=f"all by default: {', '.join(SUITES)}")
    parser.add_argument("--quick", action="store_true", help="small sizes and one round, to see that all runs")
    parser.add_argument("--thorough", action="store_true", help="twice the rounds, all peers and longer time limits")
    parser.add_argument("--rounds", type=int, default=0, help="runs of each close contender")
    parser.add_argument("--details", action="store_true", help="also set-up, solve, residual and memory of every row")
    parser.add_argument("--saved", action="store_true", help="run nothing, and use the recorded races")
    parser.add_argument("--docs", action="store_true", help="write the tables into the manual")
    arguments = parser.parse_intermixed_args()
    for word in arguments.suites:
        if word.partition(":")[0] not in SUITES:
            parser.error(f"there is no suite {word}; the suites are {', '.join(SUITES)}")
    if arguments.quick and arguments.docs:
        parser.error("the figures of a quick run are not for the manual")
    return arguments


def with_table(page: str, suite: str, table: str) -> str:
    """The text of a page, with the table between the suite's two markers."""
    begin, end = f"<!-- bench {suite} -->", "<!-- end -->"
    place = re.search(f"{re.escape(begin)}.*?{end}", page, re.DOTALL)
    if not place:
        sys.exit(f"The page of suite {suite} lacks the lines {begin} and {end}")
    return f"{page[: place.start()]}{begin}\n\n{table}\n\n{end}{page[place.end() :]}"


def publish(suite: str, page: Path, table: str, bench: Bench) -> None:
    source = f"Measured with `make bench ONLY={suite}` on {bench.record['machine']}."
    page.write_text(with_table(page.read_text(), suite, f"{table}\n\n{source}"))
    for path, text in bench.attachments.items():
        (HERE.parent / path).parent.mkdir(parents=True, exist_ok=True)
        (HERE.parent / path).write_text(text)


def run_suite(word: str, arguments: argparse.Namespace) -> bool:
    name, _, chosen = word.partition(":")
    suite, start = importlib.import_module(f"suites.{name}"), time.monotonic()
    rows = [] if arguments.saved else chosen.split(",") if chosen else None
    effort = {key: getattr(arguments, key) for key in ("quick", "thorough", "rounds")}
    bench = Bench(name, rows, complete=arguments.saved or arguments.docs, **effort)
    print(f"== {name}: {(suite.__doc__ or name).splitlines()[0]}", flush=True)
    table = suite.measure(bench)
    if unknown := set(rows or []) - set(bench.races):
        sys.exit(f"Suite {name} has no row {', '.join(unknown)}")
    print(f"\n{table}\n", *([f"{details(bench.races)}\n"] if arguments.details else []), sep="\n")
    print(f"{name} took {time.monotonic() - start:.0f} s\n", flush=True)
    failed = [(row, run) for row, race in bench.races.items() for run in race.values() if run.ours and run.failure]
    for row, run in failed:
        print(f"FAILED {name}:{row} with {run.options}: {run.failure}", *run.output.splitlines()[:4], sep="\n  ")
    if arguments.docs:
        publish(name, HERE.parent / suite.PAGE, table, bench)
    return not failed


def main() -> int:
    arguments = parse_arguments()
    passed = [run_suite(word, arguments) for word in arguments.suites]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
