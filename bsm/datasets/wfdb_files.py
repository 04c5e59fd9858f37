"""Read a database's WFDB files, refusing any that is missing or cut off.

A record is given by its ``base``: the path of its header without ``.hea``.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path

import numpy as np

from bsm.datasets.record import Wave
from bsm.errors import InputError
from bsm.io.problems import warn
from bsm.io.wfdb.annotations import read_annotation_file
from bsm.io.wfdb.header import rate_and_duration, read_header
from bsm.io.wfdb.record import read_all_leads, read_wfdb
from bsm.labels import BEAT_CLASS
from bsm.recording import Beats, Episode, FloatArray, Recording

_LAZY = ContextVar("lazy", default=False)


@contextmanager
def signals_left_on_disk(lazy: bool = True) -> Iterator[None]:
    """Within it, a database of any size can be loaded: a signal is read whenever it is sliced."""
    token = _LAZY.set(lazy)
    try:
        yield
    finally:
        _LAZY.reset(token)


def read_signals(base: Path) -> FloatArray:
    """All leads as float32 ``(leads, samples)`` in mV."""
    with _suggesting_download(base):
        return read_all_leads(read_header(Path(f"{base}.hea")))


def read_lead(base: Path, lead: str | int | None) -> Recording:
    """One lead by name or index. ``None`` takes MLII where there is one, else the first."""
    with _suggesting_download(base):
        header = read_header(Path(f"{base}.hea"))
    index = lead_index([signal.name for signal in header.signals], lead, base)
    with _suggesting_download(base):
        recording = read_wfdb(header, index, None, least_share=1)
        signal = recording.signal if _LAZY.get() else np.asarray(recording.signal[:], np.float32)
    return replace(recording, signal=signal, name=base.name)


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
    base: Path, recording: Recording, may_run_on: bool = False
) -> tuple[Beats, tuple[Episode, ...], tuple[Episode, ...]]:
    """The beats, rhythm episodes and ventricular flutter in ``base.atr``, at the lead's rate.

    ``may_run_on`` says that beats past the end of the signal are no sign of damage.
    """
    path = Path(f"{base}.atr")
    with _suggesting_download(base):
        file = read_annotation_file(path)
        # Annotations count frames, and a lead can have several samples in a frame.
        fs = file.fs or rate_and_duration(path)[0] or recording.fs
    samples = np.rint(file.samples * (recording.fs / fs)).astype(int)

    is_beat = np.isin(file.symbols, list(BEAT_CLASS))
    is_inside = (samples >= 0) & (samples < len(recording.signal))
    if not may_run_on and (n_outside := np.count_nonzero(is_beat & ~is_inside)):
        warn(f"{path}: left out {n_outside} beats that lie outside the signal. Is it whole?")
    is_beat &= is_inside
    rhythms = file.rhythms(fs, recording.duration_s)
    flutter = file.ventricular_flutter(fs, recording.duration_s)
    return (
        Beats(samples[is_beat], file.symbols[is_beat]),
        tuple(episode for episode in rhythms if episode.duration_s),
        tuple(replace(episode, label="VFL") for episode in flutter if episode.duration_s),
    )


def read_waves(base: Path, extension: str, fs: float) -> tuple[Wave, ...]:
    """The peaks in an annotation file, each with the ``(`` before it and the ``)`` after it."""
    with _suggesting_download(base):
        file = read_annotation_file(Path(f"{base}.{extension}"))
    labels = dict.fromkeys(BEAT_CLASS, "QRS") | {"p": "P", "t": "T", "u": "U"}
    symbols, times_s = file.symbols.tolist(), (file.samples / fs).tolist()
    return tuple(
        Wave(
            labels[symbol],
            times_s[i - 1 if symbols[max(i - 1, 0)] == "(" else i],
            times_s[i],
            times_s[i + 1 if symbols[i + 1 : i + 2] == [")"] else i],
        )
        for i, symbol in enumerate(symbols)
        if symbol in labels
    )


def read_diagnoses(header: Path) -> set[str]:
    """The SNOMED codes in a header's ``Dx`` comment."""
    line = re.search(r"^#\s*Dx:(.*)", header.read_text("latin-1"), re.MULTILINE)
    return set(re.findall(r"\d+", line[1] if line else ""))


@contextmanager
def _suggesting_download(base: Path) -> Iterator[None]:
    remedy = "For a public database, try `bsm download`."
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or base}: {error.strerror}. {remedy}") from error
    except InputError as error:
        raise InputError(f"{error} {remedy}") from error
