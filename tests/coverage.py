"""Line coverage of src, from the counts that gcc left in a folder: coverage.py FOLDER. It fails below 90%."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

REQUIRED = 0.9


def read_lines(folder):
    """For each source file, whether each of its lines ran. A header's line counts if it ran in any object."""
    files = defaultdict(dict)
    command = [os.environ.get("GCOV", "gcov"), "--json-format", "--stdout", *folder.rglob("*.gcno")]
    for report in subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines():
        for file in json.loads(report)["files"]:
            name = os.path.relpath(file["file"])
            for line in file["lines"] if name.startswith("src/") else []:
                files[name][line["line_number"]] = files[name].get(line["line_number"]) or line["count"] > 0
    return files


def main():
    files = read_lines(Path(sys.argv[1]))
    for name, lines in sorted(files.items()):
        missed = sorted(number for number, ran in lines.items() if not ran)
        if missed:
            print(f"{1 - len(missed) / len(lines):6.1%} {name}, not run: {' '.join(map(str, missed))}")
    ran, total = sum(sum(lines.values()) for lines in files.values()), sum(map(len, files.values()))
    print(f"{ran / total:.1%} of {total} lines in src ran")
    return 0 if ran >= REQUIRED * total else 1


if __name__ == "__main__":
    sys.exit(main())
