"""Four databases of which we read only the beat times and rhythms: real scripts for staged ECG.

Known defects:

- ``afdb``'s beats are a program's and unaudited, but for two records, and have no types.
- ``ltafdb`` labels the beats of AF ``N`` and ``vitaldb`` labels them ``S``. Here they are ``N``.
- In ``vitaldb``, a row with no type is no beat, and ``AVB`` does not say which degree.
- ``gudb`` has R peaks alone, often from both a chest strap and cables. We take the strap's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from bsm.checks import one_of
from bsm.datasets.local_copy import find_records
from bsm.errors import InputError
from bsm.io.wfdb.annotations import read_annotation_file
from bsm.io.wfdb.header import rate_and_duration
from bsm.labels import BEAT_CLASS
from bsm.recording import Episode, FloatArray, StrArray

_GUDB_FS = 250
_VITALDB_SYMBOLS = {"N": "N", "S": "S", "V": "V", "U": "Q", "P": "Q"}

_Content = tuple[FloatArray, StrArray, list[Episode]]


@dataclass(frozen=True, eq=False)
class Timing:
    """A record with no signal. ``episodes`` are under the database's own names."""

    id: str
    patient: str
    beats_s: FloatArray
    symbols: StrArray
    episodes: tuple[Episode, ...]


def load_timing(name: str, root: Path, final: bool = False) -> list[Timing]:
    """The records of ``ltafdb``, ``afdb``, ``vitaldb`` or ``gudb``."""
    one_of("database", name, _READERS)
    files, patient_of, read = _READERS[name]
    timings = []
    for path, record_id, patient in find_records(root, name, files, final, patient_of):
        if path.stem.endswith("cables") and path.with_stem(f"{path.stem[:-6]}cs").exists():
            continue
        try:
            beats_s, symbols, episodes = read(path)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, IndexError, TypeError):
            raise InputError(f"{path}: damaged. Copy it again.") from None
        beats_s, first = np.unique(beats_s, return_index=True)
        timings.append(Timing(record_id, patient, beats_s, symbols[first], tuple(episodes)))
    return timings


def _read_wfdb(header: Path) -> _Content:
    notes = read_annotation_file(header.with_suffix(".atr"))
    # afdb keeps its beats apart from its rhythms, in .qrsc where they were corrected.
    apart = [path for end in (".qrsc", ".qrs") if (path := header.with_suffix(end)).exists()]
    has_beats = np.isin(notes.symbols, list(BEAT_CLASS)).any()
    beats = notes if has_beats else read_annotation_file(apart[0])
    fs, is_beat = rate_and_duration(header)[0], np.isin(beats.symbols, list(BEAT_CLASS))
    assert fs is not None
    beats_s = beats.samples[is_beat] / fs
    episodes = [episode for episode in notes.rhythms(fs, beats_s[-1]) if episode.duration_s]
    return beats_s, beats.symbols[is_beat], episodes


def _read_vitaldb(path: Path) -> _Content:
    table = pd.read_csv(path, encoding="utf-8-sig").sort_values("time_second", kind="stable")
    time_s = (table["time_second"] - table["time_second"].iloc[0]).to_numpy(float)
    rhythms = table["rhythm_label"].fillna("").mask(table["bad_signal_quality"], "Noise")
    episodes, first = [], 0
    for label, rows in groupby(rhythms):
        last = first + len(list(rows))
        episodes.append(Episode(time_s[first], time_s[min(last, len(time_s) - 1)], label))
        first = last
    symbols = table["beat_type"].map(_VITALDB_SYMBOLS)
    symbols = symbols.mask((symbols == "S") & (table["rhythm_label"] == "AFIB/AFL"), "N")
    is_beat = symbols.notna().to_numpy()
    labelled = [episode for episode in episodes if episode.label and episode.duration_s]
    return time_s[is_beat], np.array(symbols[is_beat].tolist(), str), labelled


def _read_gudb(path: Path) -> _Content:
    beats_s = np.array(path.read_text().split(), float) / _GUDB_FS
    return beats_s, np.full(len(beats_s), "N"), [Episode(beats_s[0], beats_s[-1], "N")]


_READERS: dict[str, tuple[str, Callable[[Path], str] | None, Callable[[Path], _Content]]] = {
    "ltafdb": (r"\d+\.hea", None, _read_wfdb),
    "afdb": (r"\d{5}\.hea", None, _read_wfdb),
    "vitaldb": (
        r"Annotation_file_\d+\.csv",
        lambda path: f"vitaldb/{path.stem.rpartition('_')[2]}",
        _read_vitaldb,
    ),
    "gudb": (
        r"subject_\d\d_\w+_annotation_(cs|cables)\.tsv",
        lambda path: f"gudb/{path.stem[:10]}",
        _read_gudb,
    ),
}
