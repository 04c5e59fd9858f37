"""A database record: a recording with its patient and reference labels."""

from dataclasses import dataclass

from bsm.recording import Beats, Episode, Recording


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
