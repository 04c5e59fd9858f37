"""What a record's labels say about its rhythm at each moment, in the terms of ``DETAILS``."""

from dataclasses import replace
from functools import cache

import numpy as np

from bsm.datasets.cinc2015 import VENTRICULAR_ALARMS
from bsm.datasets.database import meaning
from bsm.datasets.record import Record
from bsm.dsp.tracks import beat_patterns, during, irregular_spans
from bsm.labels import BEAT_CLASS, DETAILS, NOT_ECG, all_but
from bsm.recording import BoolArray, Episode, FloatArray

_IRREGULAR = 0.12
_MAY_BE_NOISE, _MAY_BE_ASYSTOLE = 0.7, 0.4
_FALLIBLE = 0.9
_QUIET = 0.05
_MISTAKEN_FOR = {"af": "flutter", "flutter": "af", "vt": "vf", "vf": "vt"}


def noted_rhythms(record: Record) -> list[Episode]:
    """What the annotators wrote, each labelled with its ``meaning``. Each overrules those before.

    A score under 1 marks a database's own label, which may be mistaken, as a script's cannot be.
    """
    whole = Episode(0, record.recording.duration_s, record.label or "")
    noted = [
        Episode(
            e.start_s, e.end_s, meaning(record.id, e.label), 1 if e.label in DETAILS else _FALLIBLE
        )
        for e in ([whole] if record.label else record.episodes)
    ]
    return [*noted, *(Episode(e.start_s, e.end_s, "vf") for e in record.flutter)]


def taught_rhythms(record: Record) -> list[Episode]:
    """The ``noted_rhythms``, and what else may be assumed in training. No score rests on these.

    Within sinus rhythm, labelled beats tell runs and patterns by their definitions. A record with
    beats and no rhythm notes is in sinus rhythm, unless its normal beats are too irregular to say.
    """
    whole_s, episodes = record.recording.duration_s, noted_rhythms(replace(record, flutter=()))
    if any(episode.label.startswith("false ") for episode in record.episodes):
        # Nobody saw VF in a record whose alarm was false.
        episodes.insert(0, Episode(0, whole_s, all_but("vf"), _FALLIBLE))
    if record.beats:
        beats_s = record.beats.samples / record.recording.fs
        classes = [BEAT_CLASS[symbol] for symbol in record.beats.labels.tolist()]
        if not episodes:
            irregular = irregular_spans(beats_s, np.array(classes) == "N", _IRREGULAR)
            episodes = [Episode(0, whole_s, "sinus", _FALLIBLE)]
            episodes += [Episode(*span, "sinus af flutter", _FALLIBLE) for span in irregular]
        other = [e for e in episodes if e.label in DETAILS and e.label != "sinus"]
        for found in beat_patterns(beats_s, "".join(classes)):
            middle_s = (found.start_s + found.end_s) / 2
            during = {e.label for e in other if e.start_s <= middle_s < e.end_s}
            if not during or (found.label == "vt" and during <= {"af", "flutter"}):
                episodes.append(found)
    return [*episodes, *(Episode(e.start_s, e.end_s, "vf") for e in record.flutter)]


def likelihoods(record: Record, episode: Episode) -> FloatArray:
    """``(DETAILS,)``: how well each fits one of the ``taught_rhythms``, from 0 to 1."""
    return _fit(
        episode.label, episode.score < 1, record.label is not None, record.beats is not None
    )


@cache
def _fit(allowed: str, fallible: bool, of_strip: bool, audited: bool) -> FloatArray:
    """A label ``of_strip`` need not hold for each second of it. Notes not ``audited`` beat by
    beat also say "normal" of whatever lies between the rhythms that their authors cared about.
    """
    fit = dict.fromkeys(allowed.split() or DETAILS, 1.0)
    if fallible:
        doubts = {_MISTAKEN_FOR.get(allowed, ""): 0.25}
        if allowed == "sinus" and not (audited or of_strip):
            doubts = dict.fromkeys(all_but("vf").split(), 0.2) | {"af": 0.6, "flutter": 0.6}
        elif allowed == "vt" and not audited:  # Much of it is polymorphic, and looks like VF.
            doubts = {"vf": 0.6}
        elif allowed == "sinus" and of_strip:
            doubts = {"bigeminy": 0.4, "trigeminy": 0.4}
        elif allowed == "noise":
            doubts = dict.fromkeys(all_but("vf vt").split(), 0.05)
        fit = doubts | ({"noise": 0.1} if of_strip or not audited else {}) | fit
    return np.array([fit.get(name, 0) for name in DETAILS], np.float32)


def is_quiet(record: Record, time_s: FloatArray) -> BoolArray:
    """Where we added so little noise that a lead that is off looks like a heart that is still."""
    return added_noise(record, time_s) < _QUIET


def added_noise(record: Record, time_s: FloatArray) -> FloatArray:
    """The ``noise_levels`` at these times, or NaN if the record has none."""
    if not record.noise_levels:
        return np.full(len(time_s), np.nan)
    middles_s = [(e.start_s + e.end_s) / 2 for e in record.noise_levels]
    return np.interp(time_s, middles_s, [e.score for e in record.noise_levels])


def second_targets(record: Record, n_seconds: int) -> tuple[FloatArray, BoolArray]:
    """``(seconds, DETAILS)`` likelihoods; and the seconds of which at least one is VT or VF."""
    time_s, noise = np.arange(n_seconds) + 0.5, DETAILS.index("noise")
    fit, alarm = np.ones((n_seconds, len(DETAILS)), np.float32), np.zeros(n_seconds, bool)
    for episode in taught_rhythms(record):
        fit[during(episode, time_s)] = likelihoods(record, episode)
    for episode in record.episodes:
        alarm[during(episode, time_s)] = episode.label.removeprefix("true ") in VENTRICULAR_ALARMS
    for episode in record.unreadable:
        touched = fit[int(episode.start_s + 0.15) : int(episode.end_s - 0.15) + 1, noise]
        np.maximum(touched, _MAY_BE_NOISE, out=touched)
    beats_s = record.beats.samples / record.recording.fs if record.beats else np.zeros(0)
    quiet = is_quiet(record, time_s)
    for episode in record.unreadable:
        if episode.score == 1:
            span, hidden_s = during(episode, time_s), beats_s[during(episode, beats_s)]
            # However brief an artefact is, a beat that it hides must not leave a pause.
            fit[span] = fit[hidden_s.astype(int).clip(max=n_seconds - 1)] = np.eye(len(DETAILS))[
                noise
            ]
            if episode.label != NOT_ECG:
                fit[span, DETAILS.index("asystole")] = _MAY_BE_ASYSTOLE * quiet[span]
    return fit, alarm
