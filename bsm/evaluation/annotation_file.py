"""Read any annotator's WFDB annotation file, without its signal."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from wfdb.io.annotation import ann_labels, proc_ann_bytes

from bsm.errors import InputError
from bsm.recording import Episode, IntArray, StrArray

_SYMBOLS = {label.label_store: label.symbol for label in ann_labels}
_RATE = re.compile(r"## time resolution: *(\d+\.?\d*)")


@dataclass(frozen=True, eq=False)
class AnnotationFile:
    """Annotations in time order. ``fs`` is the rate that the file itself states, if any."""

    samples: IntArray
    symbols: StrArray
    notes: list[str]
    fs: float | None

    def rhythms(self, fs: float, duration_s: float) -> list[Episode]:
        """Each rhythm note, such as ``(AFIB``, lasts until the next one or the end."""
        marks = [i for i in np.flatnonzero(self.symbols == "+") if self.notes[i].startswith("(")]
        return self._stretches(marks, [self.notes[i][1:] for i in marks], fs, duration_s)

    def ventricular_flutter(self, fs: float, duration_s: float) -> list[Episode]:
        """The stretches from each ``[`` to its ``]``, or to the end."""
        marks = list(np.flatnonzero(np.isin(self.symbols, ["[", "]"])))
        stretches = self._stretches(marks, self.symbols[marks].tolist(), fs, duration_s)
        return [stretch for stretch in stretches if stretch.label == "["]

    def _stretches(
        self, marks: list[np.intp], labels: list[str], fs: float, duration_s: float
    ) -> list[Episode]:
        edges = [*np.minimum(self.samples[marks] / fs, duration_s).tolist(), duration_s]
        return [Episode(*stretch) for stretch in zip(edges, edges[1:], labels, strict=False)]


def read_annotation_file(path: Path) -> AnnotationFile:
    """Read a file in WFDB's MIT format, and refuse one that is cut off."""
    try:
        content = path.read_bytes()
        if not content.endswith(b"\0\0"):
            raise ValueError("no end mark")
        # wfdb.rdann would hide whether the rate came from the file or from a header, and it never
        # returns when the file opens with a "## " comment that it does not know.
        words = np.frombuffer(content, np.uint8).reshape(-1, 2)
        samples, codes, _, _, _, notes = proc_ann_bytes(words, None)
        if len(notes) != len(samples):
            raise ValueError("stray notes")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the file.") from None
    except (ValueError, IndexError):
        raise InputError(
            f"{path}: cut off, or not a WFDB annotation file. Restore it, or move it away."
        ) from None
    rates = [float(found[1]) for note in notes if (found := _RATE.match(note))]
    order = np.argsort(samples, kind="stable")
    return AnnotationFile(
        samples=np.array(samples, int)[order],
        symbols=np.array([_SYMBOLS.get(code, "") for code in codes], str)[order],
        notes=[notes[i].split("\0")[0].strip() for i in order],
        fs=next((rate for rate in rates if rate > 0), None),
    )


def read_header(annotation_path: Path) -> tuple[float | None, float | None]:
    """The frame rate and duration in seconds from the header beside an annotation file.

    Each is ``None`` when there is no header, or it does not say.
    """
    path = annotation_path.with_suffix(".hea")
    if not path.is_file():
        return None, None
    try:
        header = wfdb.rdheader(str(path.with_suffix("")))
        return float(header.fs), header.sig_len / header.fs if header.sig_len else None
    except Exception as error:  # wfdb meets damage with whatever error its parser trips over.
        raise InputError(f"{path}: the header is malformed. Restore it.") from error
