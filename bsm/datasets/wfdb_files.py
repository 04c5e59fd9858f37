"""Read a database's WFDB files, refusing any that is missing or cut off.

A record is given by its ``base``: the path of its header without ``.hea``.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import wfdb

from bsm.errors import InputError, InputWarning
from bsm.labels import BEAT_CLASS
from bsm.recording import Beats, Episode, FloatArray, Recording

_REMEDY = "Replace it with a whole copy; for a public database, try `bsm download`."

_PLAIN_RECORD = re.compile(r"[\w-]+ (?P<n_leads>\d+) (?P<fs>\d+) (?P<n_samples>\d+)( [\d:/ ]+)?")
_PLAIN_LEAD = re.compile(
    r"(?P<file>[\w-]+\.(dat|mat)) 16(x1)?(\+(?P<offset>\d+))? "
    r"(?P<gain>[1-9]\d*(\.\d+)?)(\(0\))?/mV \d+ 0 -?\d+ -?\d+ 0 (?P<name>\w+)"
)
_MISSING_SAMPLE = -32768

Signals = tuple[FloatArray, float, list[str]]


def read_signals(base: Path) -> Signals:
    """All leads as float32 ``(leads, samples)`` in mV, with the rate and the leads' names."""
    with _blaming(Path(f"{base}.hea"), "the header is malformed or its signal file is cut off"):
        if plain := _read_plain(base):
            return plain
        record = wfdb.rdrecord(str(base), return_res=32)
        # wfdb fills a whole record from a format 212 file that is cut down to its first frame.
        for file, fmt in set(zip(record.file_name, record.fmt, strict=True)):
            n_samples = record.sig_len * record.file_name.count(file)
            if fmt == "212" and (base.parent / file).stat().st_size < 1.5 * n_samples:
                raise EOFError
        return record.p_signal.T, float(record.fs), [name or "ECG" for name in record.sig_name]


def read_lead(base: Path, lead: str | int | None) -> Recording:
    """One lead by name or index. ``None`` takes MLII where there is one, else the first."""
    signals, fs, names = read_signals(base)
    index = lead_index(names, lead, base)
    return Recording(signals[index].copy(), fs, names[index], base.name)


def lead_index(names: Sequence[str], lead: str | int | None, source: Path) -> int:
    """Where ``lead`` is among ``names``. Case is ignored, as databases spell aVR in two ways."""
    folded = [name.casefold() for name in names]
    if lead is None:
        return folded.index("mlii") if "mlii" in folded else 0
    if isinstance(lead, str) and lead.casefold() in folded:
        return folded.index(lead.casefold())
    if isinstance(lead, int) and 0 <= lead < len(names):
        return lead
    raise InputError(f"{source}: no lead {lead}. Choose one of {', '.join(names)}.")


def read_annotations(
    base: Path, recording: Recording
) -> tuple[Beats, tuple[Episode, ...], tuple[Episode, ...]]:
    """The beats, rhythm episodes and ventricular flutter in ``base.atr``, at the lead's rate."""
    path = Path(f"{base}.atr")
    with _blaming(path, "the annotations are cut off or damaged"):
        # wfdb reads a shortened file without complaint, but a whole one ends in a zero word.
        if not path.read_bytes().endswith(b"\0\0"):
            raise EOFError
        notes = wfdb.rdann(str(base), "atr")
    order = np.argsort(notes.sample, kind="stable")
    symbols = np.array(notes.symbol, dtype=str)[order]
    # Annotations count frames, and a lead can have several samples in a frame.
    samples = np.rint(notes.sample[order] * (recording.fs / (notes.fs or recording.fs))).astype(int)
    times_s = (samples / recording.fs).clip(0, recording.duration_s).tolist()

    is_beat = np.isin(symbols, list(BEAT_CLASS))
    is_inside = (samples >= 0) & (samples < len(recording.signal))
    if n_outside := np.count_nonzero(is_beat & ~is_inside):
        message = f"{path}: left out {n_outside} beats that lie outside the signal. Is it whole?"
        warnings.warn(message, InputWarning, stacklevel=2)
    is_beat &= is_inside
    texts = [notes.aux_note[i].split("\0")[0].strip() for i in order]
    changes = [
        (time_s, text[1:])
        for time_s, symbol, text in zip(times_s, symbols, texts, strict=True)
        if symbol == "+" and text.startswith("(")
    ]
    brackets = [(times_s[i], str(symbols[i])) for i in np.flatnonzero(np.isin(symbols, ["[", "]"]))]
    flutter = tuple(
        Episode(span.start_s, span.end_s, "VFL")
        for span in _episodes(brackets, recording.duration_s)
        if span.label == "["
    )
    beats = Beats(samples[is_beat], symbols[is_beat])
    return beats, _episodes(changes, recording.duration_s), flutter


def _read_plain(base: Path) -> Signals | None:
    """Read a whole record of 16-bit leads in one file, or return ``None`` for wfdb to decide.

    Chapman, CinC and PTB-XL are all of this kind. wfdb looks each field of a header up in a
    DataFrame, which takes ten times as long as reading such a record.
    """
    text = Path(f"{base}.hea").read_text("latin-1")
    first, *rest = [line.strip() for line in text.splitlines() if line.strip()[:1] not in "#"]
    record = _PLAIN_RECORD.fullmatch(first)
    leads = [lead for line in rest if (lead := _PLAIN_LEAD.fullmatch(line))]
    sources = {(lead["file"], int(lead["offset"] or 0)) for lead in leads}
    if not record or not len(leads) == len(rest) == int(record["n_leads"]) or len(sources) != 1:
        return None
    ((file, offset),) = sources
    count = len(leads) * int(record["n_samples"])
    data = (base.parent / file).read_bytes()
    if count == 0 or len(data) < offset + 2 * count:
        return None
    counts = np.frombuffer(data, "<i2", count, offset).reshape(-1, len(leads))
    signals = counts / np.array([float(lead["gain"]) for lead in leads], np.float32)
    signals[counts == _MISSING_SAMPLE] = np.nan
    return signals.T, float(record["fs"]), [lead["name"] for lead in leads]


def _episodes(changes: list[tuple[float, str]], duration_s: float) -> tuple[Episode, ...]:
    """Each label lasts until the next, and the last until the end."""
    bounds = [time_s for time_s, _ in changes] + [duration_s]
    return tuple(
        Episode(start_s, end_s, label)
        for (start_s, label), end_s in zip(changes, bounds[1:], strict=True)
        if end_s > start_s
    )


@contextmanager
def _blaming(path: Path, cause: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}. {_REMEDY}") from error
    except Exception as error:  # wfdb meets damage with whatever error its parser trips over.
        raise InputError(f"{path}: {cause}. {_REMEDY}") from error
