"""Everything that a run reports about one task, as plain values."""

from collections.abc import Mapping, Sequence
from typing import Any

from bsm.evaluation.bootstrap import Tally, differences, intervals
from bsm.evaluation.scores import average_scores, record_scores
from bsm.labels import NO_BEAT
from bsm.recording import IntArray

_MOST_RECORDS_LISTED = 100
S_SCORES = ("S_se", "S_ppv", "S_f1")


def task_metrics(records: Tally, patients: Mapping[str, str]) -> dict[str, Any]:
    """Confusion, scores and intervals, from each record's counts and each record's patient."""
    by_patient = records.merged(patients)
    counts = records.counts.sum(axis=0)
    metrics = {
        "labels": records.labels,
        "confusion": counts,
        "n_rows": counts.sum(),
        "n_records": len(records.groups),
        "n_patients": len(by_patient.groups),
        "untested": [label for label, n in _true_counts(records, counts).items() if n == 0],
        "scores": records.scores(),
        "intervals": intervals([by_patient]),
    }
    if records.task == "beat":
        metrics["average"] = average_scores(records.counts, records.labels, "beat")
    if top := top_s_record([records]):
        rest = records.without(top).merged(patients)
        scores, bounds = rest.scores(), intervals([rest])
        metrics["without_top_s_record"] = {
            "record": top,
            "scores": {key: scores[key] for key in S_SCORES},
            "intervals": {key: bounds[key] for key in S_SCORES},
        }
    if len(records.groups) <= _MOST_RECORDS_LISTED:
        metrics["records"] = record_metrics(records)
    return metrics


def reference_metrics(ours: Tally, reference: Tally) -> dict[str, Any]:
    """A reference point's scores and our lead over it, from each patient's counts."""
    return {
        "confusion": reference.counts.sum(axis=0),
        "scores": reference.scores(),
        "intervals": intervals([reference]),
        "ours_minus_reference": differences([ours], [reference]),
    }


def record_metrics(records: Tally) -> dict[str, dict[str, Any]]:
    """Each record's ``counts`` of true examples, and its Se and +P ``scores``."""
    scores = record_scores(records.counts, records.labels, records.task)
    return {
        name: {"counts": _true_counts(records, counts), "scores": own}
        for name, counts, own in zip(records.groups.tolist(), records.counts, scores, strict=True)
    }


def top_s_record(runs: Sequence[Tally]) -> str | None:
    """The record with the most S beats, which can decide the S scores alone.

    ``None`` unless at least two records hold S beats.
    """
    totals: dict[str, int] = {}
    for run in runs:
        if run.task == "beat" and "S" in run.labels:
            n_beats = run.counts[:, run.labels.index("S")].sum(axis=1)
            for name, n in zip(run.groups[n_beats > 0].tolist(), n_beats[n_beats > 0], strict=True):
                totals[name] = totals.get(name, 0) + n
    return max(totals, key=totals.__getitem__) if len(totals) > 1 else None


def _true_counts(tally: Tally, counts: IntArray) -> dict[str, int]:
    return {
        label: int(n)
        for label, n in zip(tally.labels, counts.sum(axis=1), strict=True)
        if tally.task != "beat" or label != NO_BEAT
    }
