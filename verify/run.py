"""Rerun the theory, print its table and redraw docs/plots: run.py PROGRAM [WORD ...]

Words keep the files whose name holds one of them. The exit status is 1 if a statement is violated or a check fails.
"""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from plot import Plot, Series, draw

HERE = Path(__file__).resolve().parent
PLOTS = HERE.parent / "docs" / "plots"
HEADER = ["statement", "source", "predicted", "measured", "verdict"]


@dataclass
class Outcome:
    name: str
    seconds: float
    status: int
    rows: list[list[str]] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    other_output: list[str] = field(default_factory=list)


def run_file(program: str, source: Path) -> Outcome:
    start = time.monotonic()
    result = subprocess.run(
        [program, "-file", f"verify/{source.name}"],
        cwd=PLOTS,
        capture_output=True,
        text=True,
        env={"OMP_NUM_THREADS": "1"} | os.environ,
        check=False,
    )
    outcome = Outcome(source.stem, time.monotonic() - start, result.returncode)
    for record in (result.stdout + result.stderr).splitlines():
        kind, *fields = record.split("\t")
        if kind == "row":
            outcome.rows.append(fields)
        elif kind == "plot":
            name, title, x_label, y_label, logarithmic = fields
            outcome.plots.append(Plot(name, title, x_label, y_label, logarithmic))
        elif kind in ("point", "limit"):
            series = outcome.plots[-1].series.setdefault(fields[0], Series(kind == "limit"))
            series.points.append((float(fields[1]), float(fields[2])))
        else:
            outcome.other_output.append(record)
    return outcome


def print_table(outcome: Outcome) -> None:
    table = [HEADER, *outcome.rows]
    widths = [max(len(row[column]) for row in table) for column in range(len(HEADER))]
    print(f"== {outcome.name} ({outcome.seconds:.1f} s)")
    for row in table:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())
    print(*outcome.other_output, "", sep="\n", flush=True)


def main() -> int:
    program, words = str(Path(sys.argv[1]).resolve()), sys.argv[2:] or [""]
    sources = [
        source
        for source in sorted(HERE.glob("*.c"))
        if "\nVERIFY(" in source.read_text() and any(word in source.name for word in words)
    ]
    PLOTS.mkdir(parents=True, exist_ok=True)
    verdicts: list[str] = []
    failed: list[str] = []
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for outcome in pool.map(lambda source: run_file(program, source), sources):
            print_table(outcome)
            verdicts += [row[-1] for row in outcome.rows]
            if outcome.status or not outcome.rows:
                failed.append(outcome.name)
                continue
            for plot in outcome.plots:
                (PLOTS / f"{plot.name}.svg").write_text(draw(plot))
    print(f"{verdicts.count('holds')} hold, {verdicts.count('VIOLATED')} violated")
    if failed:
        print("FAILED:", *failed)
    return 1 if failed or not verdicts else 0


if __name__ == "__main__":
    sys.exit(main())
