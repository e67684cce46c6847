"""The annotations of the installed package serve a user's type checker."""

import shutil
import sys
from pathlib import Path

from helpers import output

SCRIPT = Path(__file__).with_name("typed_script.py")


def test_mypy_accepts_a_right_script_and_finds_its_mistakes(tmp_path):
    # Away from the checkout, mypy sees neither our source nor our settings.
    shutil.copy(SCRIPT, tmp_path)
    printed = output(sys.executable, "-m", "mypy", "--strict", SCRIPT.name, cwd=tmp_path)
    assert printed.startswith("Success")


def test_the_script_that_mypy_accepts_runs(tmp_path):
    output(sys.executable, SCRIPT, cwd=tmp_path)
    assert (tmp_path / "report.html").exists()
