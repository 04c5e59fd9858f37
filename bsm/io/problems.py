"""Tell the user what is wrong with an input."""

import warnings
from collections.abc import Collection
from pathlib import Path

from bsm.errors import InputError, InputWarning

_MOST_NAMED = 8


def warn(message: str) -> None:
    """Warn of an input that was used or skipped all the same."""
    warnings.warn(message, InputWarning, stacklevel=2)


def read_bytes(path: Path, remedy: str = "Check the file.") -> bytes:
    """The file's content, or an ``InputError`` with the system's reason and ``remedy``."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {remedy}") from None


def first_few(names: Collection[str]) -> str:
    """The first few names, and how many more there are."""
    rest = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(list(names)[:_MOST_NAMED]) + rest
