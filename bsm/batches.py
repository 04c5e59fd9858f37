"""Gather pieces of ECG into batches of about one size."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


def fill_batches(items: Iterable[T], size: Callable[[T], float], full: float) -> Iterator[list[T]]:
    """The items in order, read as needed. A batch ends once its sizes add up to ``full``."""
    batch: list[T] = []
    filled = 0.0
    for item in items:
        batch.append(item)
        filled += size(item)
        if filled >= full:
            yield batch
            batch, filled = [], 0.0
    if batch:
        yield batch
