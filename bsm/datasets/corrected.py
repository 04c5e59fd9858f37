"""A folder of results as training data: each one that a person has corrected."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bsm.datasets.record import Record, excerpt, lead_digest
from bsm.errors import InputError
from bsm.io.corrections import ENDING, state_of, stored_bytes
from bsm.io.leads import Leads, Wanted
from bsm.io.problems import warn
from bsm.io.reading import read
from bsm.io.stored import load, read_summary
from bsm.recording import Beats, Episode


def load_corrected(folder: Path, lead: Wanted) -> list[tuple[Path, Record]]:
    """Each result that has a file of corrections, with that file. A result counts as a patient."""
    found, unchecked = [], []
    for path in sorted(folder.rglob("[!.]*.summary.json")):
        name = path.name.removesuffix(".summary.json")
        if (corrections := path.with_name(name + ENDING)).exists():
            record_id = f"own/{path.with_name(name).relative_to(folder).as_posix()}"
            found.append((corrections, _record(path, corrections, record_id, lead)))
        else:
            unchecked.append(name)
    if unchecked and found:
        warn(f"{folder}: left out {len(unchecked)} results with no corrections, as {unchecked[0]}.")
    return found


def _record(path: Path, corrections: Path, record_id: str, lead: Wanted) -> Record:
    summary, stored = read_summary(path)
    if stored.get("corrections_digest") != state_of(stored_bytes(corrections)):
        raise InputError(f"{corrections}: is newer than its results. Run bsm annotate again.")
    source = stored["source"]
    places = (path.parent.resolve() / source["path"], path.with_name(stored["file"]))
    if (file := next(filter(Path.exists, places), None)) is None:
        raise InputError(
            f"{path}: its recording is not at {places[0]}. Annotate it again from where it is now."
        )
    chosen = {"lead": lead} if isinstance(lead, str | int) else {"leads": source["leads"] or "auto"}
    opened = read(file, true_fs=source["true_fs"], fs=source["fs"], part=source["part"], **chosen)
    if opened.fs != summary.fs or opened.duration_s < summary.span_s[1] - 0.01:
        raise InputError(f"{file}: is not the recording of {path.name}. Annotate it again.")
    found = load(path)
    beats = Beats(found.beats.samples, found.beats.labels)
    # What the model doubted, and nobody corrected, is no label to learn from.
    rhythms = tuple(
        Episode(e.start_s, e.end_s, e.detail or e.label) for e in found.rhythms if e.sure
    )
    record = Record(
        record_id,
        record_id,
        opened,
        beats,
        rhythms,
        flutter=tuple(replace(e, label="VFL") for e in rhythms if e.label == "vf"),
        unreadable=tuple(e for e in rhythms if e.label == "noise"),
    )
    first, *others = (
        excerpt(replace(record, recording=own), *summary.span_s)
        for own in opened.leads[: None if isinstance(lead, Leads) else 1]
    )
    usual, *further = (
        replace(own.recording, signal=np.array(own.recording.signal[:], np.float32))
        for own in (first, *others)
    )
    recording = replace(usual, other_leads=tuple(further))
    return replace(first, recording=recording, usual_lead_digest=lead_digest(usual))
