"""Run every tests/**/test_*.c program and the test_* functions of every tests/**/test_*.py: run.py [WORD ...]

Words keep the files whose path holds one of them. SETKA_TEST_OPTIONS gives PETSc options to every program,
SETKA_TEST_JOBS is the number of files run at once, SETKA_TEST_TIMEOUT the seconds allowed to one program,
SETKA_TEST_RANKS the most ranks that a program in C is started on, and SETKA_TEST_EMULATOR what starts it on one.
"""

import importlib
import os
import subprocess
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, as_completed

from support.launch import ROOT, Skip, Unclean, launch, stop_all_on_signals


def run_program(source):
    program = source.relative_to(ROOT).with_suffix("")
    listing = launch(program, "-list")
    if listing.returncode or not listing.stdout:
        yield "failed", "-list", listing.stdout
        return
    table = [line.split() for line in listing.stdout.splitlines()]
    most = int(os.environ.get("SETKA_TEST_RANKS", sys.maxsize))
    for ranks in sorted({int(count) for row in table for count in row[1:] if int(count) <= most}):
        try:
            result = launch(program, ranks=ranks)
            output, clean = result.stdout, result.returncode == 0
        except Unclean as report:
            output, clean = str(report), False
        except subprocess.TimeoutExpired as timeout:
            output, clean = f"{(timeout.output or b'').decode(errors='replace')}\ntimed out", False
        lines = output.splitlines()
        for name in (row[0] for row in table if str(ranks) in row[1:]):
            skip = next((line.partition(": ")[2] for line in lines if line.startswith(f"skip {name}:")), None)
            verdict = "passed" if f"ok {name}" in lines else "skipped" if skip else "failed"
            yield verdict, f"{name} on {ranks}", skip or ""
        if not clean:
            rest = "\n".join(line for line in lines if not line.startswith("ok ") and "Configure options" not in line)
            yield "failed", f"exit on {ranks}", rest if len(rest) < 5000 else f"{rest[:3500]}\n...\n{rest[-1500:]}"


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


def run_file(source):
    start = time.monotonic()
    try:
        results = list((run_program if source.suffix == ".c" else run_module)(source))
    except Exception:  # noqa: BLE001
        results = [("failed", "to start", traceback.format_exc())]
    return source.relative_to(ROOT), results or [("failed", "to run any test", "")], time.monotonic() - start


def main():
    sources = [
        source
        for source in sorted(ROOT.glob("tests/**/test_*.py")) + sorted(ROOT.glob("tests/**/test_*.c"))
        if any(word in str(source.relative_to(ROOT)) for word in sys.argv[1:] or [""])
    ]
    stop_all_on_signals()
    counts = Counter()
    with ThreadPoolExecutor(int(os.environ.get("SETKA_TEST_JOBS", min(os.cpu_count() or 1, 8)))) as pool:
        for finished in as_completed([pool.submit(run_file, source) for source in sources]):
            path, results, seconds = finished.result()
            for verdict, name, detail in results:
                counts[verdict] += 1
                if verdict != "passed":
                    print(f"{verdict.upper()} {path} {name} {detail}")
            print(f"{path} {seconds:.1f} s", flush=True)
    print(f"{counts['passed']} passed, {counts['failed']} failed, {counts['skipped']} skipped")
    return 1 if counts["failed"] or not counts else 0


if __name__ == "__main__":
    sys.exit(main())
