"""Score a method's answers, and record them in the run's folder."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pytorch_lightning.loggers import Logger

from bsm.datasets.record import is_simulated
from bsm.datasets.splits import SAME_PERSON_EXEMPTION, Split, patient_of
from bsm.errors import InputError
from bsm.evaluation.bootstrap import tally_records
from bsm.evaluation.predictions import Predictions
from bsm.evaluation.scores import TASKS, Task, beat_scores, rhythm_scores
from bsm.evaluation.task_metrics import reference_metrics, task_metrics
from bsm.io.atomic import write_text
from bsm.io.json_files import plain, to_json
from bsm.labels import NO_BEAT
from bsm.runs.final_table import print_headlines
from bsm.runs.logged_scores import log_final_scores
from bsm.runs.provenance import portable_overrides, provenance, without_paths
from bsm.runs.run import Outcome, Run
from bsm.runs.stored import FORMAT, METRICS, PREDICTIONS, REFERENCES, write_predictions

SIMULATED_NOTE = "Tested on simulated ECG: these scores say nothing about real recordings."


def record_outcome(
    run: Run,
    outcome: Outcome,
    elapsed_s: float,
    hardware: dict[str, str] | None = None,
    loggers: Sequence[Logger] = (),
) -> None:
    """Write the answers, the loggers' final scores and ``metrics.json``; print the headline.

    ``metrics.json`` comes last, so a folder that has one holds a finished run.
    """
    tables = {task: table for task in TASKS if (table := getattr(outcome, task)) is not None}
    for task, table in tables.items():
        if len(table) == 0:
            raise InputError(
                f"{run.experiment}: the test records hold no {task} to score. Add test records."
            )
    (run.folder / METRICS).unlink(missing_ok=True)
    for name, own in outcome.elsewhere.items():
        there = replace(run, experiment=f"{run.experiment} on {name}", folder=run.folder / name)
        record_outcome(there, own, elapsed_s, hardware)
    write_predictions(run.folder / PREDICTIONS, tables.items())
    if outcome.references:
        write_predictions(run.folder / REFERENCES, outcome.references.items())
    metrics = _metrics(run, outcome, tables, elapsed_s)
    metrics["provenance"] |= hardware or {}
    log_final_scores(loggers, metrics)
    write_text(run.folder / METRICS, to_json(metrics) + "\n")
    print_headlines(metrics, run.folder)


def _metrics(
    run: Run, outcome: Outcome, tables: dict[Task, Predictions], elapsed_s: float
) -> dict[str, Any]:
    tallies = {task: tally_records(table, task) for task, table in tables.items()}
    tested = {record for split in outcome.splits for record in split.test}
    tested |= {record for tally in tallies.values() for record in tally.groups.tolist()}
    extra = dict(outcome.extra)
    if validation := outcome.validation:
        is_beats = NO_BEAT in validation.labels and "beat" in tables
        extra["validation"] = (beat_scores if is_beats else rhythm_scores)(validation)
    patients = {record: patient_of(record) for record in sorted(tested)} | extra.pop("patients", {})
    simulated = any(map(is_simulated, tested))

    references = {}
    for name, table in outcome.references.items():
        if "rhythm" not in tables or not _same_rows(table, tables["rhythm"]):
            raise ValueError(f"the reference {name} was not tested on the rhythm task's rows")
        references[name] = reference_metrics(
            tallies["rhythm"].merged(patients), tally_records(table, "rhythm").merged(patients)
        )
    metrics: dict[str, Any] = {
        "format": FORMAT,
        "experiment": run.experiment,
        "seed": run.seed,
        "overrides": portable_overrides(run.overrides),
        "simulated": simulated,
        "notes": without_paths(_notes(outcome, simulated)),
        **{str(task): task_metrics(tally, patients) for task, tally in tallies.items()},
        "references": references,
        "provenance": provenance(elapsed_s),
        "splits": [_split_entry(split) for split in outcome.splits],
        "patients": {record: owner for record, owner in patients.items() if owner != record},
    }
    if taken := sorted(set(extra) & {*metrics, *TASKS}):
        raise ValueError(f"the extra keys {taken} belong to the format of {METRICS}")
    return plain(metrics | without_paths(plain(extra)))


def _same_rows(first: Predictions, second: Predictions) -> bool:
    return (
        tuple(first.labels) == tuple(second.labels)
        and np.array_equal(first.record, second.record)
        and np.array_equal(first.truth, second.truth)
    )


def _notes(outcome: Outcome, simulated: bool) -> list[str]:
    notes = [SIMULATED_NOTE] if simulated else []
    for exemption in filter(None, (split.exemption for split in outcome.splits)):
        breach = (
            "One person may be on two sides of the split"
            if exemption == SAME_PERSON_EXEMPTION
            else "Patients are on both sides of the split, so these are not scores on new patients"
        )
        notes.append(f"{breach} (exemption {exemption}).")
    return list(dict.fromkeys([*notes, *outcome.notes]))


def _split_entry(split: Split) -> dict[str, Any]:
    entry: dict[str, Any] = {"train": split.train, "val": split.val, "test": split.test}
    return entry | ({"exemption": split.exemption} if split.exemption else {})
