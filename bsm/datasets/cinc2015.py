"""The training set of the PhysioNet/CinC Challenge 2015: 750 true and false intensive-care alarms.

Known defects:

- An alarm says something only of the 10 s or so before it.
- A false alarm is often an artefact, and need not be a normal rhythm.
- There are no patient ids, so each record counts as a patient.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import read_lead
from bsm.errors import InputError
from bsm.labels import NOT_ECG, all_but
from bsm.recording import Episode, Recording

VENTRICULAR_ALARMS = ("Ventricular_Tachycardia", "Ventricular_Flutter_Fib")

_ALARM_S, _KEPT_S, _LABELLED_S = 300, 60, 10


def load_cinc2015(
    root: Path,
    lead: str | int | None = None,
    final: bool = False,
    names: Sequence[str] | None = None,
) -> list[Record]:
    """The minute before each alarm, by default in the first lead.

    Its last 10 s are an episode with a label such as ``true Asystole`` or ``false Tachycardia``.
    With ``names``, each channel of those names is a record instead, and its label is ``NOT_ECG``.
    """
    records = []
    for header, record_id, patient in find_records(root, "cinc2015", r"[a-z]\d+[ls]\.hea", final):
        alarm = re.search(r"#\s*(\w+)\s+#\s*(True|False) alarm", header.read_text("latin-1"))
        if alarm is None:
            raise InputError(f"{header}: names no alarm. Run `bsm download cinc2015`.")
        if names:
            for name in re.findall(
                rf" ({'|'.join(names)})\s*$", header.read_text("latin-1"), re.MULTILINE
            ):
                other = _before_alarm(header, name)
                unreadable = (Episode(0, other.duration_s, NOT_ECG),)
                records.append(
                    Record(
                        f"{record_id}-{name}", patient, other, label=NOT_ECG, unreadable=unreadable
                    )
                )
            continue
        recording = _before_alarm(header, lead or 0)
        end_s, label = recording.duration_s, f"{alarm[2].lower()} {alarm[1]}"
        episode = Episode(max(end_s - _LABELLED_S, 0), end_s, label)
        records.append(Record(record_id, patient, recording, episodes=(episode,)))
    return records


def _before_alarm(header: Path, lead: str | int) -> Recording:
    whole = read_lead(header.with_suffix(""), lead)
    # In a shorter record, the alarm is at the end.
    before = whole.signal[: round(_ALARM_S * whole.fs)]
    return replace(whole, signal=before[-round(_KEPT_S * whole.fs) :].copy())


DATABASE = Database(
    title="PhysioNet/CinC Challenge 2015",
    location="challenge-2015/1.0.0",
    n_records=750,
    credit="Clifford et al. 2015; see its PhysioNet page for the licence",
    files=r"training/[a-z]\d+[ls]\.(hea|mat)",
    load=load_cinc2015,
    leads=(0, 1),
    labels={
        **dict.fromkeys(("false Bradycardia", "false Tachycardia", "true Asystole"), ""),
        "false Asystole": all_but("asystole"),
        **{f"true {kind}": "" for kind in VENTRICULAR_ALARMS},
        **{f"false {kind}": all_but("vf vt") for kind in VENTRICULAR_ALARMS},
        "true Bradycardia": all_but("vf vt"),
        "true Tachycardia": all_but("vf"),
        NOT_ECG: "noise",
    },
    parts={"not_ecg": ("PLETH", "ABP", "RESP")},
)
