"""Run every tests/**/test_*.c program and the test_* functions of every tests/**/test_*.py: run.py [WORD]"""

import importlib
import subprocess
import sys
import time
import traceback
from collections import Counter

from support.launch import ROOT, Skip, launch


def run_program(source):
    program = source.relative_to(ROOT).with_suffix("")
    table = [line.split() for line in launch(program, "-list").stdout.splitlines()]
    for ranks in sorted({int(count) for row in table for count in row[1:]}):
        try:
            result = launch(program, ranks=ranks)
            output, clean = result.stdout, result.returncode == 0
        except subprocess.TimeoutExpired:
            output, clean = "timed out", False
        lines = output.splitlines()
        for name in (row[0] for row in table if str(ranks) in row[1:]):
            skip = next((line for line in lines if line.startswith(f"skip {name}:")), None)
            verdict = "passed" if f"ok {name}" in lines else "skipped" if skip else "failed"
            yield verdict, f"{name} on {ranks}", skip or ""
        if not clean:
            yield "failed", f"exit on {ranks}", output[-4000:]


def run_module(source):
    module = importlib.import_module(".".join(source.relative_to(ROOT / "tests").with_suffix("").parts))
    for name, test in vars(module).copy().items():
        if name.startswith("test_"):
            try:
                test()
                yield "passed", name, ""
            except Skip as why:
                yield "skipped", name, str(why)
            except Exception:  # noqa: BLE001
                yield "failed", name, traceback.format_exc()


def main():
    counts = Counter()
    for source in sorted([*ROOT.glob("tests/**/test_*.c"), *ROOT.glob("tests/**/test_*.py")]):
        path = str(source.relative_to(ROOT))
        if sys.argv[1:] and sys.argv[1] not in path:
            continue
        start = time.monotonic()
        for verdict, name, detail in (run_program if source.suffix == ".c" else run_module)(source):
            counts[verdict] += 1
            if verdict != "passed":
                print(f"{verdict.upper()} {path} {name} {detail}", flush=True)
        print(f"{path} {time.monotonic() - start:.1f} s", flush=True)
    print(f"{counts['passed']} passed, {counts['failed']} failed, {counts['skipped']} skipped")
    return 1 if counts["failed"] or not counts else 0


if __name__ == "__main__":
    sys.exit(main())
