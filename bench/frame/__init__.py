"""What all suites share. Programs are started as the tests start them, by tests/support/launch.py."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests"))
