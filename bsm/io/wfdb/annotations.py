"""Read and write WFDB's MIT annotation format.

wfdb's own writer takes milliseconds a file, and refuses empty lists and many file names.
Its ``rdann`` never returns when a file opens with a ``## `` comment that it does not know, and
its parser takes ten times as long on a day of beats.
"""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np

from bsm.errors import InputError
from bsm.io.problems import read_bytes
from bsm.labels import DETAILS
from bsm.recording import Beats, Episode, IntArray, StrArray

_BEAT_CODES = dict(zip("NLRaVFJASEj/Q", range(1, 14), strict=True)) | {
    "B": 25,
    "?": 30,
    "e": 34,
    "n": 35,
    "f": 38,
    "r": 41,
}
_NOTE, _RHYTHM, _SKIP, _SUBTYPE, _AUX = 22, 28, 59, 61, 63
_NOISE, _VF_ON, _VF_OFF = 14, 32, 33
_UNREADABLE = 0xFF
"""The subtype -1, which says that no signal can be read."""
_LIKELIEST = {"GSVT": "sinus", "NOISE": "noise"}
"""The detail of a note with no subtype, where its label does not name one."""
_MAX_STEP = 2**10 - 1
_MAX_SKIP = 2**31 - 1
_RATE = re.compile(r"## time resolution: *(\d+\.?\d*)")
_DEFINITIONS = "## annotation type definitions"
_DEFINITION = re.compile(r"(\d+) (\S+)")


@dataclass(frozen=True, eq=False)
class AnnotationFile:
    """Annotations in time order. ``fs`` is the rate that the file itself states, if any."""

    samples: IntArray
    symbols: StrArray
    notes: list[str]
    fs: float | None
    subtypes: IntArray

    def rhythms(self, fs: float, duration_s: float) -> list[Episode]:
        """Each rhythm note, such as ``(AFIB``, lasts until the next one or the end."""
        marks = [i for i in np.flatnonzero(self.symbols == "+") if self.notes[i].startswith("(")]
        return self._stretches(marks, [self.notes[i][1:] for i in marks], fs, duration_s)

    def detailed_rhythms(self, fs: float, duration_s: float) -> list[Episode]:
        """The same from a file of ours, each with the detail that its subtype gives."""
        marks = [i for i in np.flatnonzero(self.symbols == "+") if self.notes[i].startswith("(")]
        details = dict(enumerate(DETAILS, 1))
        return [
            replace(episode, detail=details.get(subtype, _LIKELIEST.get(episode.label, "")))
            for episode, subtype in zip(
                self.rhythms(fs, duration_s), self.subtypes[marks].tolist(), strict=True
            )
        ]

    def ventricular_flutter(self, fs: float, duration_s: float) -> list[Episode]:
        """The stretches from each ``[`` to its ``]``, or to the end."""
        marks = list(np.flatnonzero(np.isin(self.symbols, ["[", "]"])))
        stretches = self._stretches(marks, self.symbols[marks].tolist(), fs, duration_s)
        return [stretch for stretch in stretches if stretch.label == "["]

    def _stretches(
        self, marks: list[np.intp], labels: list[str], fs: float, duration_s: float
    ) -> list[Episode]:
        edges = [*(self.samples[marks] / fs).clip(0, duration_s).tolist(), duration_s]
        return [Episode(*stretch) for stretch in zip(edges, edges[1:], labels, strict=False)]


def read_annotation_file(path: Path) -> AnnotationFile:
    """Read any annotator's file, without its signal, and refuse one that is cut off."""
    # wfdb brings pandas with it, which writing does not need.
    from wfdb.io.annotation import ann_labels

    content = read_bytes(path)
    try:
        samples, codes, notes, subtypes = _decode(content)
    except (ValueError, IndexError, struct.error):
        raise InputError(
            f"{path}: cut off, or not a WFDB annotation file. Restore it, or move it away."
        ) from None
    rates = [float(found[1]) for note in notes if (found := _RATE.match(note))]
    symbols = {label.label_store: label.symbol for label in ann_labels} | _own_symbols(notes)
    order = np.argsort(samples, kind="stable")
    return AnnotationFile(
        samples=np.array(samples, int)[order],
        symbols=np.array([symbols.get(code, "") for code in codes], str)[order],
        notes=[notes[i] for i in order],
        fs=next((rate for rate in rates if rate > 0), None),
        subtypes=np.array(subtypes, int)[order],
    )


def _decode(content: bytes) -> tuple[list[int], list[int], list[str], list[int]]:
    """Samples, codes, notes and subtypes. A word is a 6-bit code and a 10-bit value."""
    if not content.endswith(b"\0\0"):
        raise ValueError("no end mark")
    words = np.frombuffer(content, "<u2")[:-1].tolist()
    samples, codes, notes, subtypes = [], [], [], []
    sample = at = 0
    while at < len(words):
        code, value = divmod(words[at], 1024)
        at += 1
        if code < _SKIP:
            sample += value
            samples.append(sample)
            codes.append(code)
            notes.append("")
            subtypes.append(0)
        elif code == _SUBTYPE and subtypes:
            subtypes[-1] = value
        elif code == _SKIP:
            high, low = struct.unpack_from("<hH", content, 2 * at)
            sample, at = sample + (high << 16) + low, at + 2
        elif code == _AUX:
            if notes[-1]:
                raise ValueError("stray notes")
            text = content[2 * at : 2 * at + value % 256]
            notes[-1], at = text.decode("latin-1").split("\0")[0].strip(), at + (len(text) + 1) // 2
    if at > len(words):
        raise ValueError("cut off")
    return samples, codes, notes, subtypes


def _own_symbols(notes: list[str]) -> dict[int, str]:
    """The codes that the file defines for itself, in notes such as ``42 V wide beat``."""
    if _DEFINITIONS not in notes:
        return {}
    matches = map(_DEFINITION.match, notes[notes.index(_DEFINITIONS) + 1 :])
    return {int(match[1]): match[2] for match in takewhile(bool, matches) if match}


def encode_annotations(beats: Beats, rhythms: Sequence[Episode], fs: float) -> bytes:
    """The file's content: the rate, then beats and a ``+`` at each rhythm's start, in order.

    Programs compare a rhythm note with ``(AFIB``, so the detail is the note's subtype, and is
    spelled out on the episode's first beat. VF lies between ``[`` and ``]``, and unreadable signal
    between two ``~``, as ``bxb`` and ``epicmp`` expect.
    """
    marks: list[tuple[int, int, bytes]] = []  # Each one's sample, code and notes.
    for episode in rhythms:
        start, end = round(episode.start_s * fs), round(episode.end_s * fs)
        subtype = _word(_SUBTYPE, DETAILS.index(episode.detail) + 1) if episode.detail else b""
        marks.append((start, _RHYTHM, subtype + _aux(f"({episode.label}")))
        last = min(end, max(round(rhythms[-1].end_s * fs) - 1, start))
        if episode.detail == "vf":
            marks += [(start, _VF_ON, b""), (last, _VF_OFF, b"")]
        elif episode.label == "NOISE":
            marks += [(start, _NOISE, _word(_SUBTYPE, _UNREADABLE)), (last, _NOISE, b"")]
    notes = {i: note for i, (*_, note) in enumerate(marks) if note}  # The beats follow the marks.
    firsts = np.searchsorted(beats.samples, [*(round(e.start_s * fs) for e in rhythms), np.inf])
    for episode, (first, last) in zip(rhythms, pairwise(firsts.tolist()), strict=True):
        if first < last and episode.detail not in ("", "sinus"):
            notes[len(marks) + first] = _aux(episode.detail)
    symbols, kinds = np.unique(beats.labels, return_inverse=True)
    beat_codes = np.array([_BEAT_CODES[symbol] for symbol in symbols], np.int64)[kinds]
    at, own_codes = np.array([mark[:2] for mark in marks], np.int64).reshape(-1, 2).T
    samples = np.concatenate([at, beats.samples.astype(np.int64)])
    order = samples.argsort(kind="stable")
    codes = np.concatenate([own_codes, beat_codes])[order]
    steps = np.diff(samples[order], prepend=0)
    words = (codes << 10 | steps.clip(0, _MAX_STEP)).astype("<u2")

    rate = np.format_float_positional(float(fs), trim="-")
    # A step back and a null annotation close the notes that describe the file.
    parts = [_word(_NOTE, 0), _aux(f"## time resolution: {rate}"), _skip(-1), _word(0, 1)]
    done = 0
    # Most marks are one word. The others have a note, or are too far from the last.
    for i in np.flatnonzero((steps < 0) | (steps > _MAX_STEP) | np.isin(order, [*notes])).tolist():
        parts.append(words[done:i].tobytes())
        step, done = int(steps[i]), i + 1
        while not 0 <= step <= _MAX_STEP:
            parts.append(_skip(min(step, _MAX_SKIP)))
            step -= min(step, _MAX_SKIP)
        parts.append(_word(int(codes[i]), step) + notes.get(int(order[i]), b""))
    return b"".join([*parts, words[done:].tobytes(), _word(0, 0)])


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _skip(step: int) -> bytes:
    return _word(_SKIP, 0) + struct.pack("<hH", step >> 16, step & 0xFFFF)


def _aux(text: str) -> bytes:
    content = text.encode()[:255]
    return _word(_AUX, len(content)) + content + bytes(len(content) % 2)
