"""Read delimited text while it arrives. Its first lines give the layout, as a file's do."""

import codecs
import io
from collections.abc import Generator, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.decoding import START_BYTES, encoding_of
from bsm.io.leads import Leads
from bsm.io.problems import warn
from bsm.io.text.header import Role
from bsm.io.text.layout import Content
from bsm.io.text.numbers import TEXT, Numbers, settle_thousands
from bsm.io.text.placing import MOST_BLANK
from bsm.io.text.reader import open_table
from bsm.io.text.serial_logs import as_table
from bsm.io.text.table import Rows, parse_rows
from bsm.recording import FloatArray

SOURCE = Path("standard input")

_FIRST_LINES, _FEWEST_LINES = 200, 20
_LONGEST_BLOCK = 1 << 20
_LONGEST_GAP_S, _SHORTEST_GAP_S = 86400, 0.02
_MOST_AT_ONCE = 1 << 16


class LiveTable:
    """Waits for the first lines. Iterating gives ``(samples, leads)`` pieces, with NaN for gaps."""

    def __init__(self, chunks: Iterator[bytes], leads: Leads, fs: float | None) -> None:
        self._blocks = as_table(SOURCE, _blocks(chunks))
        if not (text := next(self._blocks, "")).strip():
            raise InputError(f"{SOURCE}: holds no samples. Send one sample a line.")
        self._layout, stated, self._first, choice = open_table(SOURCE, text, leads, False)
        if (rate := stated.fs if fs is None else fs) is None:
            raise InputError(f"{SOURCE}: states no sampling rate. Pass --fs, such as --fs 250.")
        limits.check_rate(SOURCE, rate)
        self.fs, self.names = rate, [channel.name for channel in choice.signals.values()]
        self._leads = {
            at: (column.scale if column.role == Role.SIGNAL else None) or stated.millivolts or 1
            for at, column in ((at, self._layout.columns[at]) for at in choice.signals)
        }
        self._blanks_are_spacing = self._first.blank.mean() > MOST_BLANK
        self._clock = next(filter(None, map(self._as_clock, choice.times)), None)
        self._last_time, self._has_warned = np.nan, False

    def _as_clock(self, at: int) -> tuple[int, float] | None:
        """The column and its unit in seconds, if it steps once for each sample."""
        if at not in self._first.columns:
            return None
        times = settle_thousands(self._first.columns[at])
        steps = np.diff(times[np.isfinite(times)])
        if not len(steps) or not 0 < np.quantile(steps, 0.9) < 2.5 * np.quantile(steps, 0.1):
            return None
        step, unit_s = steps[steps < 2.5 * np.median(steps)].mean(), self._layout.columns[at].scale
        if unit_s and not 0.9 < step * unit_s * self.fs < 1.1:
            warn(f"{SOURCE}: its times show {1 / step / unit_s:.4g} Hz, not {self.fs:g}. See --fs.")
        return at, 1 / (step * self.fs)

    def __iter__(self) -> Iterator[FloatArray]:
        numeric = self._layout.holding(Content.NUMBER, Content.NOTHING)
        later = (parse_rows(text, self._layout, numeric) for text in self._blocks if text)
        for rows in chain([self._first], later):
            yield from self._pieces(rows)

    def _pieces(self, rows: Rows) -> Iterator[FloatArray]:
        kept = ~rows.comment & ~(rows.blank & (self._blanks_are_spacing or bool(self._clock)))
        if not self._has_warned and any(
            (rows.columns[at].spellings[kept] == TEXT).any() for at in self._leads
        ):
            warn(f"{SOURCE}: has lines that are not numbers. They are read as missing samples.")
            self._has_warned = True
        leads = [self._values(rows, at) * scale for at, scale in self._leads.items()]
        samples, first = np.column_stack(leads)[kept], 0
        for row, n_lost in self._gaps(rows, kept):
            yield samples[first:row]
            for n_left in range(n_lost, 0, -_MOST_AT_ONCE):
                yield np.full((min(n_left, _MOST_AT_ONCE), len(leads)), np.nan)
            first = row
        yield samples[first:]

    def _values(self, rows: Rows, at: int) -> FloatArray:
        """The first lines help to tell what ``1.234`` is, so that each block reads it alike."""
        both = zip(self._first.columns[at], rows.columns[at], strict=True)
        return settle_thousands(Numbers(*map(np.concatenate, both)))[-len(rows.blank) :]

    def _gaps(self, rows: Rows, kept: np.ndarray) -> list[tuple[int, int]]:
        """Each row before which the times skip samples, and how many."""
        if self._clock is None:
            return []
        times_s = self._values(rows, self._clock[0])[kept] * self._clock[1]
        # A row with no time is still a sample. Less the rows' own time, the rest is what was lost.
        timed = np.flatnonzero(np.isfinite(times_s))
        lost_s = np.append(self._last_time, times_s[timed] - timed / self.fs)
        self._last_time = lost_s[-1] + len(times_s) / self.fs
        steps_s = np.diff(lost_s)
        is_gap = (steps_s > max(_SHORTEST_GAP_S, 3 / self.fs)) & (steps_s < _LONGEST_GAP_S)
        n_lost = np.round(steps_s[is_gap] * self.fs).astype(int)
        return list(zip(timed[is_gap].tolist(), n_lost.tolist(), strict=True))


def _blocks(chunks: Iterator[bytes]) -> Generator[str, None, None]:
    """Whole lines, with ``\\n`` for every kind of line end. The first block is always the same."""
    start = b""
    for chunk in chunks:
        start += chunk
        if max(map(start.count, b"\n\r")) > _FIRST_LINES or len(start) > _LONGEST_BLOCK:
            break
    # Whole characters of UTF-16 and UTF-32.
    encoding = encoding_of(start[: min(len(start) // 4 * 4, START_BYTES)]) or "utf_8"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), True)
    text, is_first = "", True
    for chunk in chain([start], chunks):
        text += decoder.decode(chunk).replace("\0", "").replace("\ufeff", "")
        if is_first and text.count("\n") >= _FIRST_LINES:
            *lines, text = text.split("\n", _FIRST_LINES)
            yield "\n".join(lines) + "\n"
            is_first = False
        if not is_first and text.count("\n") >= _FEWEST_LINES:
            block, _, text = text.rpartition("\n")
            yield block + "\n"
        if len(text) > _LONGEST_BLOCK:
            raise InputError(f"{SOURCE}: has an endless line. Send text, with one sample a line.")
    if text := (text + decoder.decode(b"", True)).rstrip():
        yield text + "\n"
