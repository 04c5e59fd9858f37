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
