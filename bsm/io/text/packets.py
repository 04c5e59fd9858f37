"""Tables with a packet of successive samples in each row, and not a lead in each column."""

import re
from contextlib import suppress

import numpy as np

from bsm.io.leads import is_counter

_FEWEST_IN_A_PACKET, _ROWS_TO_JUDGE = 5, 200
_MARKS = re.compile(r"[,;\s]+")


def packet_start(text: str) -> int | None:
    """How many cells come before the samples, if each row carries on where the last one ended."""
    lines = text[-100_000:].split("\n")[1:-2][-_ROWS_TO_JUDGE:]
    if len(lines) < 20 or len(_cells(lines[-1])) < _FEWEST_IN_A_PACKET:
        return None
    with suppress(ValueError):
        table = np.array([_cells(line) for line in lines], float)
        first = int(is_counter(table[:, 0]))
        samples = table[:, first:]
        if samples.shape[1] >= _FEWEST_IN_A_PACKET and np.isfinite(samples).all():
            along, down = (np.abs(np.diff(samples, axis=axis)).mean() for axis in (1, 0))
            across_rows = np.abs(samples[1:, 0] - samples[:-1, -1]).mean()
            return first if max(along, across_rows) < 0.6 * down else None
    return None


def one_sample_a_row(text: str, first: int) -> str:
    """Each sample gets the time of its packet. Lines above the table stay as they are."""
    rows = []
    for line in text.removesuffix("\n").split("\n"):
        if re.fullmatch(r"[-+\d.eE,;\s]+", line):
            cells = _cells(line)
            rows += [",".join([*cells[:first], sample]) for sample in cells[first:]]
        elif len(_cells(line)) >= _FEWEST_IN_A_PACKET + first and "," in line and first:
            rows.append(f"{_cells(line)[0]},ECG")
        else:
            rows.append(line)
    return "\n".join([*rows, ""])


def _cells(line: str) -> list[str]:
    return _MARKS.split(line.strip(",; \t"))
