"""How every subcommand words a warning, and a file that it cannot write."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bsm.errors import InputError


def warn(*warnings: str) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


@contextmanager
def writing(path: Path, option: str) -> Iterator[None]:
    """Turn a failure to write ``path`` into a refusal that names the option to change."""
    try:
        yield
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        raise InputError(f"{path}: {cause}. Choose another {option}.") from None
