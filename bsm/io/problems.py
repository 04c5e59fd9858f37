"""Tell the user what is wrong with an input."""

import warnings
from pathlib import Path

from bsm.errors import InputError, InputWarning


def warn(message: str) -> None:
    """Warn of an input that was used or skipped all the same."""
    warnings.warn(message, InputWarning, stacklevel=2)


def read_bytes(path: Path, remedy: str = "Check the file.") -> bytes:
    """The file's content, or an ``InputError`` with the system's reason and ``remedy``."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {remedy}") from None
