import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize("arguments", [["--help"], ["results", "--help"], ["simulate", "λ.csv"]])
def test_letters_that_the_output_cannot_encode_are_escaped(tmp_path, arguments):
    done = subprocess.run(
        [sys.executable, "-m", "bsm", *arguments],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"\u03bb" in done.stdout


QUICK_EXIT = """
import atexit, os, sys
from bsm.cli import app

class Torch:
    def __del__(self, write=os.write):
        write(1, b"taken apart ")

def command(prog_name):
    sys.modules["torch"] = Torch()
    atexit.register(print, "cleaned up", end="")
    {ending}

app.app = command
app.run()
"""


@pytest.mark.parametrize(
    ("ending", "status", "is_quick"),
    [("sys.exit(0)", 0, True), ("raise app.InputError('No.')", 2, True), ("1 / 0", 1, False)],
)
def test_a_quick_exit_keeps_the_status_the_output_and_the_clean_up(ending, status, is_quick):
    done = subprocess.run(
        [sys.executable, "-c", QUICK_EXIT.format(ending=ending)],
        env=os.environ | {"PYTHONUNBUFFERED": ""},
        capture_output=True,
    )
    assert done.returncode == status
    assert b"cleaned up" in done.stdout
    assert (b"taken apart" not in done.stdout) == is_quick
