"""The one notation for scores: ``mean (range over seeds) [95% interval]``."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from bsm.evaluation.scores import CHALLENGE_LABELS, TASKS
from bsm.labels import DETAILS, NO_BEAT

NO_SCORE = "–"
_NAMES = {
    "qrs_se": "QRS Se",
    "qrs_ppv": "QRS +P",
    "mean_se": "mean Se",
    "macro_f1": "macro F1",
    "heart_rate": "heart rate alone",
    "rr_statistics": "RR statistics",
    "healthy_noise": "their noise",
    "arrests_reported": "cut-in arrests reported",
    "not_ecg_noise": "other signals called noise",
    "false_rhythm": "false rhythm in the healthy",
}
MEASURES = {"se": "Se", "ppv": "+P", "f1": "F1"}

OVERALL = (
    *("rhythm_f1", "weighted_f1", "S_f1", "V_f1", "false_rhythm", "healthy_noise"),
    *("arrests_reported", "not_ecg_noise"),
)
EACH_RHYTHM = tuple(f"{name}_f1" for name in DETAILS)
"""These two sum up an annotator, among the scores under ``validation`` and ``test``."""


def ranking_key(scores: Mapping[str, Any]) -> str:
    """The score by which runs are ranked, unless ``optimized_metric`` names another."""
    return "rhythm_f1" if "rhythm_f1" in scores else "macro_f1"


def name_of(key: str) -> str:
    """A score's or a reference point's name: ``V_ppv`` is "V +P"."""
    label, _, measure = key.rpartition("_")
    if key not in _NAMES and measure in MEASURES:
        return f"{label} {MEASURES[measure]}"
    return _NAMES.get(key, key.replace("_", " "))


def digits_of(key: str) -> int:
    """Detection scores differ in their second decimal; the others are not known that well."""
    return 2 if key.startswith("qrs_") else 1


def number(value: float | None, digits: int = 1, signed: bool = False) -> str:
    """A score, or a dash when there is none."""
    if value is None or math.isnan(value):
        return NO_SCORE
    return f"{value:{'+' if signed else ''}z.{digits}f}".replace("-", "−")


def bounds(interval: Sequence[float] | None, digits: int = 1, signed: bool = False) -> str:
    """Such as ``[85.0, 96.1]``."""
    if interval is None:
        return NO_SCORE
    return f"[{number(interval[0], digits, signed)}, {number(interval[1], digits, signed)}]"


def score_of(task: Mapping[str, Any], key: str) -> str:
    """One run's score, such as ``91.2 [85.0, 96.1]``."""
    return _estimate(task["scores"][key], {}, task["intervals"][key], digits_of(key))


def spread(entry: Mapping[str, Any], digits: int = 1, interval: bool = True) -> str:
    """A score over seeds, such as ``91.2 (90.1–92.0) [85.0, 96.1]``."""
    return _estimate(entry["mean"], entry, entry.get("interval") if interval else None, digits)


def difference(entry: Mapping[str, Any], digits: int = 1) -> str:
    """A paired difference, such as ``+1.2 (−0.1 to +2.0) [−0.4, +2.9]``."""
    return _estimate(entry["difference"], entry, entry["interval"], digits, signed=True)


def headline_keys(task: str, labels: Sequence[str]) -> list[str]:
    """The few scores that sum up a task, with the one to compare methods by first."""
    if task == "beat":
        classes = [f"{label}_f1" for label in "VS" if label in labels]
        detection = ["qrs_se", "qrs_ppv"] if NO_BEAT in labels else ["accuracy"]
        return [*classes, *detection] if len(classes) == 2 else [*detection, "macro_f1"]
    if set(labels) == CHALLENGE_LABELS:
        return ["challenge_score", "A_f1"]
    if len(labels) == 2:
        # With two classes, F1 mostly reflects how rare one of them is.
        return ["mean_se", *(f"{label}_se" for label in labels), "macro_f1"]
    return ["macro_f1", "accuracy"]


def untested_notes(metrics: Mapping[str, Any]) -> list[str]:
    """A note for each task of a run, or of a group of runs, whose test lacks a class."""
    return [
        f"No test example of {task} class {', '.join(metrics[task]['untested'])}: "
        "no score, in no mean."
        for task in TASKS
        if task in metrics and metrics[task]["untested"]
    ]


def _estimate(
    value: float | None,
    seeds: Mapping[str, Any],
    interval: Sequence[float] | None,
    digits: int,
    signed: bool = False,
) -> str:
    text = number(value, digits, signed)
    if text == NO_SCORE:
        return text
    if seeds.get("min") != seeds.get("max"):
        low, high = (number(seeds[end], digits, signed) for end in ("min", "max"))
        text += f" ({low} to {high})" if signed else f" ({low}–{high})"
    return f"{text} {bounds(interval, digits, signed)}" if interval else text
