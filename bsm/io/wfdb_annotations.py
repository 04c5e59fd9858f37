"""Encode beats and rhythms in WFDB's MIT annotation format.

wfdb's own writer takes milliseconds a file, and refuses empty lists and many file names.
"""

import struct
from collections.abc import Sequence

import numpy as np

from bsm.recording import Beats, Episode

_BEAT_CODES = dict(zip("NLRaVFJASEj/Q", range(1, 14), strict=True)) | {
    "B": 25,
    "?": 30,
    "e": 34,
    "n": 35,
    "f": 38,
    "r": 41,
}
_NOTE, _RHYTHM, _SKIP, _AUX = 22, 28, 59, 63
_MAX_STEP = 2**10 - 1
_MAX_SKIP = 2**31 - 1


def encode_annotations(beats: Beats, rhythms: Sequence[Episode], fs: float) -> bytes:
    """The file's content: the rate, then beats and a ``+`` at each rhythm's start, in order."""
    marks = [(round(e.start_s * fs), _RHYTHM, _aux(f"({e.label}")) for e in rhythms]
    labelled = zip(beats.samples.tolist(), beats.labels.tolist(), strict=True)
    marks += [(sample, _BEAT_CODES[label], b"") for sample, label in labelled]
    marks.sort(key=lambda mark: mark[0])

    rate = np.format_float_positional(float(fs), trim="-")
    # A step back and a null annotation close the notes that describe the file.
    parts = [_word(_NOTE, 0), _aux(f"## time resolution: {rate}"), _skip(-1), _word(0, 1)]
    previous = 0
    for sample, code, aux in marks:
        step, previous = sample - previous, sample
        while not 0 <= step <= _MAX_STEP:
            parts.append(_skip(min(step, _MAX_SKIP)))
            step -= min(step, _MAX_SKIP)
        parts.append(_word(code, step) + aux)
    return b"".join([*parts, _word(0, 0)])


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _skip(step: int) -> bytes:
    return _word(_SKIP, 0) + struct.pack("<hH", step >> 16, step & 0xFFFF)


def _aux(text: str) -> bytes:
    content = text.encode()[:255]
    return _word(_AUX, len(content)) + content + bytes(len(content) % 2)
