"""Read one lead from delimited text."""

from pathlib import Path

from bsm.errors import InputError
from bsm.recording import Recording


def read_text(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    raise InputError(f"{path}: text files cannot be read yet. Pass WFDB, EDF or .npy.")
