"""Parse a WFDB header without importing wfdb, which brings pandas with it.

Comments are dropped here, so they cannot reach an output.
"""

import math
import re
from dataclasses import dataclass
from datetime import time
from pathlib import Path, PurePath
from typing import NamedTuple

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.decoding import WESTERN, decode
from bsm.io.problems import read_bytes
from bsm.io.start_times import from_text
from bsm.recording import StartTime

NO_FILE = "~"
"""In place of a segment or a signal file: nothing was recorded."""

DEFAULT_FRAMES_PER_S = 250.0
"""What the WFDB specification means by a header with no rate."""

_DEFAULT_GAIN = 200.0
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_COUNT = r"\d{1,30}"
# Names stay inside the header's folder.
_FILE = r"[^\s/\\\0]+"
_RECORD_LINE = re.compile(
    rf"[^\s/]+(?:/(?P<n_segments>{_COUNT}))?\s+(?P<n_signals>{_COUNT})"
    rf"(?:\s+(?P<fs>{_NUMBER})(?:/\S*)?(?:\s+(?P<n_frames>{_COUNT})(?P<start>\s.*)?)?)?"
)
_SEGMENT_LINE = re.compile(rf"({_FILE})\s+({_COUNT})")
_SIGNAL_LINE = re.compile(
    rf"(?P<file>{_FILE})\s+(?P<format>{_COUNT})(?:x(?P<per_frame>{_COUNT}))?"
    rf"(?::(?P<skew>{_COUNT}))?(?:\+(?P<offset>{_COUNT}))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>-?\d{{1,10}})\))?(?:/(?P<unit>\S*))?"
    r"(?:\s+\d+(?:\s+(?P<zero>-?\d{1,10})(?:\s+(?P<initial>-?\d+)(?:\s+-?\d+){0,2})?)?)?"
    r"(?:\s+(?P<name>.*))?)?"
)


class Signal(NamedTuple):
    """A signal line. A sample is ``(stored - baseline) / gain`` in ``unit``."""

    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    initial: int
    unit: str
    name: str


@dataclass(frozen=True)
class Header:
    """A record's signals or, if it has several segments, their names and lengths in frames."""

    path: Path
    frames_per_s: float | None
    n_frames: int | None
    signals: tuple[Signal, ...] = ()
    segments: tuple[tuple[str, int], ...] = ()
    start_time: StartTime = None

    @property
    def named_files(self) -> set[str]:
        """The names of its signal files and segment headers."""
        segments = {name + self.path.suffix for name, _ in self.segments if name != NO_FILE}
        return segments | {signal.file for signal in self.signals} - {NO_FILE}


def is_header(path: PurePath) -> bool:
    """WFDB itself finds headers by their extension."""
    return path.suffix.lower() == ".hea"


def existing(source: Path, part: Path) -> Path:
    """``part``, a signal file or a segment that the header at ``source`` names, if it is there."""
    if not part.is_file():
        raise InputError(f"{source}: needs {part.name}, which is missing. Put it in that folder.")
    return part


def read_header(path: Path) -> Header:
    """Parse the header at ``path``. Signal files are not opened."""
    return parse_header(path, _content(path))


def parse_header(path: Path, content: bytes) -> Header:
    lines = _lines(path, content)
    record = _match(path, _RECORD_LINE, *lines[0])
    limits.check_channels(path, int(record["n_signals"]))
    n_lines = int(record["n_segments"] or record["n_signals"])
    if not 0 < n_lines < len(lines):
        parts = "segments" if record["n_segments"] else "signals"
        raise _damaged(path, f"it claims {n_lines} {parts} and describes {len(lines) - 1}")
    body = lines[1 : n_lines + 1]
    frames_per_s = float(record["fs"]) if record["fs"] else None
    n_frames = int(record["n_frames"] or 0) or None
    start_time = _start_time(record["start"] or "")
    if record["n_segments"]:
        matches = (_match(path, _SEGMENT_LINE, *line) for line in body)
        segments = tuple((match[1], int(match[2])) for match in matches)
        return Header(path, frames_per_s, n_frames, segments=segments, start_time=start_time)
    signals = tuple(_signal(path, index, *line) for index, line in enumerate(body))
    return Header(path, frames_per_s, n_frames, signals, start_time=start_time)


def rate_and_duration(annotation_path: Path) -> tuple[float | None, float | None]:
    """The frame rate and duration in seconds from the header beside an annotation file.

    Both are ``None`` when there is no header, and the duration when it does not say. Only the
    first line is read, since an annotated record may have no signals.
    """
    path = annotation_path.with_suffix(".hea")
    if not path.is_file():
        return None, None
    # wfdb.rdheader takes a garbled rate for 250 Hz, and 1e3 for 1 Hz.
    number, line = _lines(path, _content(path))[0]
    record = _match(path, _RECORD_LINE, number, line)
    fs = float(record["fs"] or DEFAULT_FRAMES_PER_S)
    if not 0 < fs < math.inf:
        raise _damaged(path, f"line {number} has an impossible rate")
    return fs, int(record["n_frames"] or 0) / fs or None


def _start_time(text: str) -> StartTime:
    """``H:M:S DD/MM/YYYY``. Many writers put zeros for a time that they do not know."""
    if not (found := re.match(r"\s*(\d+):(\d+):(\d+)(\.\d+)?(?:\s+(\d+)/(\d+)/(\d+))?", text[:60])):
        return None
    hours, minutes, seconds, fraction, day, month, year = found.groups("")
    start = from_text(f"{year}-{month}-{day} {hours}:{minutes:0>2}:{seconds}{fraction}")
    return None if start == time() else start


def _content(path: Path) -> bytes:
    if path.stat().st_size > limits.MAX_HEADER_BYTES:
        raise _damaged(path, "it is far too large")
    return read_bytes(path, "Check the path and its permissions.")


def _lines(path: Path, content: bytes) -> list[tuple[int, str]]:
    """The lines that are not comments, with their numbers. There is at least one."""
    text = decode(content, WESTERN)
    lines = [
        (number, line)
        for number, raw in enumerate(re.split(r"\r\n?|\n", text), 1)
        if (line := raw.strip(" \t\0\x1a")) and not line.startswith("#")
    ]
    if not lines:
        raise _damaged(path, "it is empty, or is not text")
    return lines


def _signal(path: Path, index: int, number: int, line: str) -> Signal:
    match = _match(path, _SIGNAL_LINE, number, line)
    gain = float(match["gain"] or 0) or _DEFAULT_GAIN
    if not math.isfinite(gain) or abs(gain) < 1e-20:
        raise _damaged(path, f"line {number} has an impossible gain")
    return Signal(
        file=match["file"],
        format=int(match["format"]),
        per_frame=int(match["per_frame"] or 0) or 1,
        skew=int(match["skew"] or 0),
        offset=int(match["offset"] or 0),
        gain=gain,
        baseline=int(match["baseline"] or match["zero"] or 0),
        initial=int(match["initial"] or 0),
        unit=match["unit"] or "mV",
        name=match["name"] or f"signal {index}",
    )


def _match(path: Path, pattern: re.Pattern[str], number: int, line: str) -> re.Match[str]:
    match = pattern.fullmatch(line) if len(line) < 1000 else None
    if match is None:
        raise _damaged(path, f"line {number} is malformed")
    return match


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: is not a valid WFDB header: {cause}. Copy or export it again.")
