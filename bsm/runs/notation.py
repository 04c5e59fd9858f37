"""Scores as a reader sees them."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from bsm.evaluation.scores import CHALLENGE_LABELS, TASKS
from bsm.labels import NO_BEAT

NO_SCORE = "–"
_NAMES = {
    "qrs_se": "QRS Se",
    "qrs_ppv": "QRS +P",
    "mean_se": "mean Se",
    "macro_f1": "macro F1",
    "heart_rate": "heart rate alone",
    "rr_statistics": "RR statistics",
}
_MEASURES = {"se": "Se", "ppv": "+P", "f1": "F1"}
_BREAKS = re.compile(r"[\t\n\r\u2028\u2029]+")
_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def name_of(key: str) -> str:
    """A score's or a reference point's name: ``V_ppv`` is "V +P"."""
    label, _, measure = key.rpartition("_")
    if key not in _NAMES and measure in _MEASURES:
        return f"{label} {_MEASURES[measure]}"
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


def with_interval(value: float | None, interval: Sequence[float] | None, digits: int = 1) -> str:
    """Such as ``91.2 [85.0, 96.1]``."""
    text = number(value, digits)
    if interval is None or text == NO_SCORE:
        return text
    return f"{text} {bounds(interval, digits)}"


def spread(entry: Mapping[str, Any], digits: int = 1, interval: bool = True) -> str:
    """A score over seeds, such as ``91.2 (90.1–92.0) [85.0, 96.1]``: mean, range and interval."""
    text = number(entry["mean"], digits)
    if entry["min"] != entry["max"]:
        text += f" ({number(entry['min'], digits)}–{number(entry['max'], digits)})"
    if interval and entry["mean"] is not None and entry.get("interval"):
        text += f" {bounds(entry['interval'], digits)}"
    return text


def difference(entry: Mapping[str, Any], digits: int = 1) -> str:
    """A paired difference, such as ``+1.2 (−0.1 to +2.0) [−0.4, +2.9]``, laid out as a spread."""
    text = number(entry["difference"], digits, signed=True)
    if entry["min"] != entry["max"]:
        low, high = (number(entry[end], digits, signed=True) for end in ("min", "max"))
        text += f" ({low} to {high})"
    if entry["difference"] is not None and entry["interval"]:
        text += f" {bounds(entry['interval'], digits, signed=True)}"
    return text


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


def printable(text: str) -> str:
    """One line, with U+FFFD for control codes and for a file name's bytes that are not UTF-8."""
    return _NOT_TEXT.sub("\ufffd", _BREAKS.sub(" ", text))


def some_of(names: Sequence[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
