"""What a record's labels say about its rhythm at each moment, in the terms of ``DETAILS``."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsm.datasets.record import Record
from bsm.dsp.spans import true_spans
from bsm.dsp.tracks import beat_patterns, during
from bsm.labels import BEAT_CLASS, DETAIL_OF, DETAILS
from bsm.recording import BoolArray, Episode, FloatArray

_IRREGULAR = 0.12
_MAY_BE_NOISE = 0.7


def _all_but(names: str) -> str:
    return " ".join(name for name in DETAILS if name not in names.split())


_OPEN_LABELS = {
    "irregular": "sinus af flutter",
    "GSVT": "sinus svt",
    "OTHER": _all_but("sinus bigeminy trigeminy af flutter svt noise"),
    "O": _all_but("af flutter vf noise"),
    **dict.fromkeys(("HGEA", "BIGU", "TRIGU", "SVARR"), _all_but("vf noise")),
    "ASYS": "sinus av_block junctional idioventricular noise",
    "false alarm": _all_but("vf"),
    "true Tachycardia": _all_but("vf"),
    **dict.fromkeys(
        ("false Ventricular_Tachycardia", "false Ventricular_Flutter_Fib", "true Bradycardia"),
        _all_but("vf vt"),
    ),
}
"""Labels that allow several details."""

_MISTAKEN_FOR = {"af": "flutter", "flutter": "af", "vt": "vf", "vf": "vt"}
_VENTRICULAR_ALARMS = ("true Ventricular_Tachycardia", "true Ventricular_Flutter_Fib")


def reference_rhythms(record: Record) -> list[Episode]:
    """Episodes under the database's names or ours. Each overrules those before it.

    Within sinus rhythm, labelled beats tell runs and patterns by their definitions. A record with
    beats and no rhythm notes is in sinus rhythm, unless its normal beats are too irregular to say.
    """
    whole_s, episodes = record.recording.duration_s, list(record.episodes)
    if record.label:
        episodes = [Episode(0, whole_s, "~" if record.label == "NOISE" else record.label)]
    elif any(episode.label.startswith("false ") for episode in episodes):
        episodes.insert(0, Episode(0, whole_s, "false alarm"))
    if record.beats:
        beats_s = record.beats.samples / record.recording.fs
        classes = "".join(BEAT_CLASS[symbol] for symbol in record.beats.labels.tolist())
        episodes = episodes or [Episode(0, whole_s, "N"), *_irregular(beats_s, classes)]
        other = [e for e in episodes if DETAIL_OF.get(e.label, "sinus") != "sinus"]
        for found in beat_patterns(beats_s, classes):
            middle_s = (found.start_s + found.end_s) / 2
            during = {DETAIL_OF[e.label] for e in other if e.start_s <= middle_s < e.end_s}
            if not during or (found.label == "vt" and during <= {"af", "flutter"}):
                episodes.append(found)
    return [*episodes, *(Episode(e.start_s, e.end_s, "vf") for e in record.flutter)]


def _irregular(beats_s: FloatArray, classes: str) -> Iterator[Episode]:
    normal = np.array(list(classes)) == "N"
    calm = np.flatnonzero(normal[:-2] & normal[1:-1] & normal[2:])
    if len(calm) < 21:
        return
    steps = np.abs(np.diff(np.log(np.diff(beats_s) + 1e-3)))[calm]
    usual = np.median(sliding_window_view(np.pad(steps, 10, "reflect"), 21), axis=1)
    for first, last in zip(*true_spans(usual > _IRREGULAR), strict=True):
        yield Episode(beats_s[calm[first]], beats_s[calm[last - 1] + 2], "irregular")


@cache
def likelihoods(label: str, of_strip: bool = False, audited: bool = True) -> FloatArray:
    """``(DETAILS,)``: how well each fits a label, from 0 to 1. All are 1 if it tells nothing.

    A label ``of_strip`` need not hold for each second of it. Notes that were not ``audited`` beat
    by beat also say "normal" of whatever lies between the rhythms that their authors cared about.
    """
    detail = DETAIL_OF.get(label, "")
    fit = dict.fromkeys((detail or _OPEN_LABELS.get(label, _all_but(""))).split(), 1.0)
    if label not in DETAILS:
        doubts = {_MISTAKEN_FOR.get(detail, ""): 0.25}
        if detail == "sinus" and not (audited or of_strip):
            doubts = dict.fromkeys(_all_but("vf").split(), 0.2) | {"af": 0.6, "flutter": 0.6}
        elif detail == "vt" and not audited:  # Much of it is polymorphic, and looks like VF.
            doubts = {"vf": 0.6}
        elif detail == "sinus" and of_strip:
            doubts = {"bigeminy": 0.4, "trigeminy": 0.4}
        elif detail == "noise":
            doubts = dict.fromkeys(_all_but("vf vt").split(), 0.05)
        fit = doubts | ({"noise": 0.1} if of_strip or not audited else {}) | fit
    return np.array([fit.get(name, 0) for name in DETAILS], np.float32)


def label_likelihoods(record: Record, label: str) -> FloatArray:
    return likelihoods(label, record.label is not None, record.beats is not None)


def second_targets(record: Record, n_seconds: int) -> tuple[FloatArray, BoolArray]:
    """``(seconds, DETAILS)`` likelihoods; and the seconds of which at least one is VT or VF."""
    time_s, noise = np.arange(n_seconds) + 0.5, DETAILS.index("noise")
    fit, alarm = np.ones((n_seconds, len(DETAILS)), np.float32), np.zeros(n_seconds, bool)
    for episode in reference_rhythms(record):
        fit[during(episode, time_s)] = label_likelihoods(record, episode.label)
        alarm[during(episode, time_s)] = episode.label in _VENTRICULAR_ALARMS
    for episode in record.unreadable:
        touched = fit[int(episode.start_s + 0.15) : int(episode.end_s - 0.15) + 1, noise]
        np.maximum(touched, _MAY_BE_NOISE, out=touched)
    for episode in record.unreadable:
        if episode.score == 1:
            fit[during(episode, time_s)] = likelihoods("noise")
    return fit, alarm
