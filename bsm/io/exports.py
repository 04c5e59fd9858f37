"""An annotation in the formats of other tools."""

import io
from collections.abc import Callable
from datetime import UTC, datetime, time, timedelta

import numpy as np

from bsm.io.tables import rows_as_csv
from bsm.recording import Annotation

_EDF_YEARS = range(1985, 2085)


def _marks(found: Annotation) -> list[tuple[float, float, str]]:
    """The onset, duration and text of each rhythm, event and beat, in time order."""
    marks = [(e.start_s, e.duration_s, f"rhythm/{e.detail or e.label}") for e in found.rhythms]
    marks += [(e.start_s, e.duration_s, f"event/{e.label}") for e in found.events]
    if count := found.summary.corrections:
        marks.append((found.summary.start_s, 0.0, f"corrections/{count}"))
    beats = zip(found.beat_s.tolist(), found.beats.labels.tolist(), strict=True)
    marks += [(time_s, 0.0, f"beat/{label}") for time_s, label in beats]
    return sorted((round(at_s, 4), round(length_s, 4), text) for at_s, length_s, text in marks)


def edf_annotations(found: Annotation) -> bytes:
    """An EDF+ file with no signals."""
    import edfio

    began, recording = found.summary.began, None
    if isinstance(began, datetime):
        recording = edfio.Recording(startdate=began.date()) if began.year in _EDF_YEARS else None
        began = began.time()
    marks = [
        edfio.EdfAnnotation(at_s, length_s or None, text) for at_s, length_s, text in _marks(found)
    ]
    # MNE's reader would add a fraction of a second to every onset.
    starttime = (began or time()).replace(microsecond=0, tzinfo=None)
    edfio.Edf([], recording=recording, starttime=starttime, annotations=marks).write(
        file := io.BytesIO()
    )
    return file.getvalue()


def mne_csv(found: Annotation) -> bytes:
    """MNE counts from the first row's timestamp, so a row marks the start of the file."""
    began = found.summary.began
    if not isinstance(began, datetime):
        began = datetime(1970, 1, 1)
    elif began.tzinfo:
        began = began.astimezone(UTC).replace(tzinfo=None)
    rows = (
        {
            "onset": (began + timedelta(seconds=at_s)).isoformat(" ", "microseconds"),
            "duration": length_s,
            "description": text,
        }
        for at_s, length_s, text in [(0.0, 0.0, "start"), *_marks(found)]
    )
    return rows_as_csv(("onset", "duration", "description"), rows).encode()


def rr_intervals(found: Annotation) -> bytes:
    """A line for each interval in readable signal, in ms, whatever its beats."""
    rr_ms = found.beats.rr_ms
    assert rr_ms is not None
    return "".join(f"{own:.1f}\n" for own in rr_ms[np.isfinite(rr_ms)].tolist()).encode()


EXPORTS: dict[str, Callable[[Annotation], bytes]] = {
    "edf": edf_annotations,
    "mne": mne_csv,
    "rr": rr_intervals,
}
