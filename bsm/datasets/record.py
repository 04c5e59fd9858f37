"""A database record: a recording with its patient and reference labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bsm.io.cache import digest
from bsm.recording import Beats, Episode, Recording

SPANS = ("episodes", "flutter", "marked", "unreadable", "noise_levels")


class Wave(NamedTuple):
    """A ``P``, ``ectopic P``, ``QRS``, ``T`` or ``U`` wave. An unmarked end is at the peak."""

    label: str
    start_s: float
    peak_s: float
    end_s: float


@dataclass(frozen=True, eq=False)
class Record:
    """One lead of a record. Two leads of one record share ``id`` and ``patient``."""

    id: str
    """Database and name, such as ``mitdb/100``."""
    patient: str
    """Unique across databases. The record's own id when the database names no patients."""
    recording: Recording
    beats: Beats | None = None
    episodes: tuple[Episode, ...] = ()
    """Rhythms under the database's own names, such as ``N``, ``AFIB`` and ``SBR``."""
    label: str | None = None
    """The class of the whole record, in databases that give one."""
    flutter: tuple[Episode, ...] = ()
    """Ventricular flutter or fibrillation, between ``[`` and ``]``, where no beat is labelled."""
    usual_lead_digest: str | None = None
    """In a user's file, tells the same recording under another name, whichever lead was read."""
    waves: tuple[Wave, ...] = ()
    marked: tuple[Episode, ...] = ()
    """Where ``waves`` is complete. Elsewhere, a wave may be there and not be marked."""
    unreadable: tuple[Episode, ...] = ()
    """Where we buried the ECG under an artefact. A ``score`` under 1 says that beats may show."""
    noise_levels: tuple[Episode, ...] = ()
    """Each ``score`` is the RMS of the noise that we added there, in beat heights."""
    has_bundle_block: bool = False
    """Whether its database diagnoses complete bundle branch block."""

    @property
    def database(self) -> str:
        return self.id.partition("/")[0]


def leads_by_record(records: Sequence[Record]) -> list[list[Record]]:
    """The leads of each record, in the order given."""
    leads: dict[str, list[Record]] = {}
    for record in records:
        leads.setdefault(record.id, []).append(record)
    return list(leads.values())


def rhythm_labels(records: Sequence[Record]) -> list[tuple[str, str | None]]:
    """The label of each record and of each episode, with the record's id."""
    return [(r.id, own) for r in records for own in (r.label, *(e.label for e in r.episodes))]


def excerpt(record: Record, start_s: float, end_s: float) -> Record:
    """The part of a record between two times, with its labels."""
    fs = record.recording.fs
    first, last = round(start_s * fs), round(end_s * fs)
    beats = record.beats
    if beats is not None:
        inside = (beats.samples >= first) & (beats.samples < last)
        beats = Beats(beats.samples[inside] - first, beats.labels[inside])

    def cut(episodes: tuple[Episode, ...]) -> tuple[Episode, ...]:
        return tuple(
            replace(
                e, start_s=max(e.start_s, start_s) - start_s, end_s=min(e.end_s, end_s) - start_s
            )
            for e in episodes
            if e.start_s < end_s and e.end_s > start_s
        )

    waves = tuple(
        Wave(wave.label, *(time_s - start_s for time_s in wave[1:]))
        for wave in record.waves
        if wave.start_s >= start_s and wave.end_s < end_s
    )
    recording = replace(record.recording, signal=record.recording.signal[first:last])
    spans: dict[str, Any] = {name: cut(getattr(record, name)) for name in SPANS}
    return replace(record, recording=recording, beats=beats, waves=waves, **spans)


def slowed(record: Record, factor: float) -> Record:
    """The same samples played ``factor`` times as slowly, with the labels moved to fit."""
    spans: dict[str, Any] = {
        name: tuple(
            replace(e, start_s=e.start_s * factor, end_s=e.end_s * factor)
            for e in getattr(record, name)
        )
        for name in SPANS
    }
    waves = tuple(Wave(w.label, *(time_s * factor for time_s in w[1:])) for w in record.waves)
    recording = replace(record.recording, fs=record.recording.fs / factor)
    return replace(record, recording=recording, waves=waves, **spans)


def lead_digest(recording: Recording) -> str:
    return digest([np.asarray(recording.signal[:], np.float32)])


def record_digest(record: Record) -> str:
    """Of a lead's samples, and of all that is said about them."""
    beats = record.beats and (record.beats.samples, record.beats.labels)
    spans = repr([record.waves, *(getattr(record, name) for name in SPANS)])
    names = (record.id, record.patient, record.label, record.recording.fs)
    return digest([names, lead_digest(record.recording), beats or None, spans])


def is_simulated(record_id: str) -> bool:
    """Whether the record was drawn or remixed by the simulator."""
    return record_id.startswith("simulated/")
