"""A database record: a recording with its patient and reference labels."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bsm.io.cache import digest
from bsm.recording import Beats, Episode, Recording


class Wave(NamedTuple):
    """A ``P``, ``QRS``, ``T`` or ``U`` wave. An end that was not marked is at the peak."""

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


def lead_digest(recording: Recording) -> str:
    return digest([np.asarray(recording.signal[:], np.float32)])


def is_simulated(record_id: str) -> bool:
    """Whether the record was drawn or remixed by the simulator."""
    return record_id.startswith("simulated/")
