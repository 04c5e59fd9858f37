"""Databases of which we read only the beat times and rhythms: real scripts for staged ECG."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bsm.checks import one_of
from bsm.datasets.database import databases, report_unknown_labels
from bsm.errors import InputError
from bsm.io.wfdb.annotations import read_annotation_file
from bsm.io.wfdb.header import rate_and_duration
from bsm.labels import BEAT_CLASS
from bsm.recording import Episode, FloatArray, StrArray

Content = tuple[FloatArray, StrArray, list[Episode]]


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
    loaders = {key: own.load for key, own in databases().items() if own.load and own.timing_only}
    one_of("database", name, loaders)
    timings: list[Timing] = loaders[name](root, final)
    report_unknown_labels((own.id, episode.label) for own in timings for episode in own.episodes)
    return timings


def read_timings(
    found: Iterable[tuple[Path, str, str]], read: Callable[[Path], Content]
) -> list[Timing]:
    """``read`` each file that ``find_records`` gave."""
    timings = []
    for path, record_id, patient in found:
        try:
            beats_s, symbols, episodes = read(path)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, IndexError, TypeError):
            raise InputError(f"{path}: damaged. Copy it again.") from None
        beats_s, first = np.unique(beats_s, return_index=True)
        timings.append(Timing(record_id, patient, beats_s, symbols[first], tuple(episodes)))
    return timings


def read_wfdb_timing(header: Path, beats_extension: str = "atr") -> Content:
    notes = beats = read_annotation_file(header.with_suffix(".atr"))
    if beats_extension != "atr":
        beats = read_annotation_file(header.with_suffix(f".{beats_extension}"))
    fs, is_beat = rate_and_duration(header)[0], np.isin(beats.symbols, list(BEAT_CLASS))
    assert fs is not None
    beats_s = beats.samples[is_beat] / fs
    episodes = [episode for episode in notes.rhythms(fs, beats_s[-1]) if episode.duration_s]
    return beats_s, beats.symbols[is_beat], episodes
