"""Score an annotator's rhythms: by step, as AF or not, on alarms, and in healthy people."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import somersd

from bsm.annotator.arrests import is_reported, longest_pause_s
from bsm.annotator.sureness import checked_episodes, noted_seconds
from bsm.datasets.chapman import GROUP_OF, GROUPS
from bsm.datasets.cinc2015 import VENTRICULAR_ALARMS
from bsm.datasets.database import database_of
from bsm.datasets.details import noted_rhythms
from bsm.datasets.record import Record
from bsm.dsp.spans import joined_spans
from bsm.dsp.tracks import details_at, during
from bsm.evaluation.episodes import AF_LABELS, af_counts, af_scores
from bsm.evaluation.predictions import Predictions, concatenate
from bsm.evaluation.scores import percent, rhythm_scores
from bsm.evaluation.steps import step_counts, step_scores
from bsm.labels import DETAILS, NOT_ECG, RHYTHMS, all_but
from bsm.maps.build import COLUMNS_PER_S
from bsm.recording import Annotation, Episode, FloatArray, IntArray
from bsm.runs.run import join

_AF = {"af", "flutter"}
_VENTRICULAR = ("idioventricular", "vt", "vf")
_NO_ARRHYTHMIA = ("sinus", "noise")
_VERDICTS = ("not AFIB", "AFIB")
_GROUPS = (*GROUPS, *(label for label in RHYTHMS if label not in GROUPS))
_MEASURES = ("se", "ppv", "f1")


class RhythmScores:
    """The reference is what the annotators wrote. What we derive or assume is not scored."""

    def __init__(self, assume_no_af: bool = False) -> None:
        self._assume_no_af, self.without_notes = assume_no_af, list[str]()
        self._steps: dict[str, dict[str, IntArray]] = defaultdict(dict)
        self._af: dict[str, Counter[str]] = defaultdict(Counter)
        self._verdicts: dict[str, list[Predictions]] = defaultdict(list)
        self._groups: list[Predictions] = []
        self._alarms = Counter[str]()
        self._shares: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
        self._healthy: dict[str, Counter[str]] = defaultdict(Counter)
        self._healthy_people: dict[str, set[str]] = defaultdict(set)
        self._graded: list[tuple[float, float]] = []
        self.checked: list[tuple[float, bool]] = []
        """The score of each episode that has a reference, and whether it is mostly right."""

    def add(self, record: Record, found: Annotation, fold: int) -> Predictions | None:
        """Returns the verdict on a strip whose label tells whether it is AF."""
        if record.label == NOT_ECG:
            for episode in found.rhythms:
                self._count("not_ecg_noise", episode.detail == "noise", episode.duration_s)
                self._count(
                    "not_ecg_ventricular", episode.detail in _VENTRICULAR, episode.duration_s
                )
            return None
        name, end_s, database = record.database, record.recording.duration_s, database_of(record.id)
        reference = [] if database.weak_labels else noted_rhythms(record)
        has_notes = bool(record.episodes or record.label)
        if record.beats and not has_notes and self._assume_no_af:
            reference, has_notes = [Episode(0, end_s, all_but("af flutter")), *reference], True
        af = [replace(e, label="AFIB") for e in reference if e.label and {*e.label.split()} <= _AF]
        no_af = [
            (e.start_s, e.end_s) for e in reference if e.label and not _AF & {*e.label.split()}
        ]
        counts = step_counts(reference, found.rhythms, end_s, without_af=joined_spans(no_af))
        self._steps[name][record.patient] = self._steps[name].get(record.patient, 0) + counts
        self._check(noted_seconds(record), found)
        self._add_alarms(record, found)
        if record.has_bundle_block and {e.label for e in reference} & {"sinus", *_AF}:
            self._count(
                "bundle_block_ventricular", found.summary.detail in (*_VENTRICULAR, "paced")
            )
        if database.healthy:
            self._add_healthy(record, found)
        if record.beats and not has_notes:
            self.without_notes.append(record.id)
        elif record.beats and reference:
            self._af[name].update(af_counts(af, found.rhythms, unscored=record.flutter))
        if not (record.label and (af or no_af)):
            return None

        def row(labels: tuple[str, ...], truth: str, called: str) -> Predictions:
            cells = [fold], [record.id], [0.0], [truth], [called]
            return Predictions(labels, *map(np.array, cells))

        rhythm = found.summary.rhythm
        if name == "chapman":
            self._groups.append(row(_GROUPS, GROUP_OF[record.label], rhythm))
        verdict = row(_VERDICTS, _VERDICTS[bool(af)], _VERDICTS[rhythm in AF_LABELS])
        self._verdicts[name].append(verdict)
        return verdict

    def add_arrest(self, arrest: Episode, found: Annotation) -> None:
        for key in ("arrests_reported", f"arrests_reported_{arrest.label}"):
            self._count(key, is_reported(arrest, found))

    def add_quality(self, grades: Sequence[Episode], quality: FloatArray) -> None:
        """``quality`` is that row of the map. A grade has a higher score for a worse artefact."""
        time_s = np.arange(len(quality)) / COLUMNS_PER_S
        parts = ((quality[during(grade, time_s)], grade.score) for grade in grades)
        self._graded += [(float(own.mean()), grade) for own, grade in parts if len(own)]

    def _count(self, key: str, holds: bool, amount: float = 1) -> None:
        self._shares[key] += holds * amount, amount

    def _add_alarms(self, record: Record, found: Annotation) -> None:
        ends_s = [e.end_s for e in found.rhythms if e.detail in ("vt", "vf")]
        for alarm in record.episodes:
            verdict, _, kind = alarm.label.partition(" ")
            if kind in VENTRICULAR_ALARMS:
                raised = max(ends_s, default=0) > alarm.start_s
                self._alarms.update({verdict: 1, f"{verdict} right": raised == (verdict == "true")})
            elif kind == "Asystole":
                has_pause = longest_pause_s(found, alarm.end_s - 12, alarm.end_s) >= 3
                self._count(f"{verdict}_asystole_paused", has_pause)

    def _add_healthy(self, record: Record, found: Annotation) -> None:
        own = self._healthy[record.database]
        for episode in found.rhythms:
            kind = episode.detail if episode.detail in _NO_ARRHYTHMIA else "false"
            own.update({kind: episode.duration_s, "all": episode.duration_s})
        ectopic = int(np.isin(found.beats.labels, ("S", "V")).sum())
        own.update(beats=len(found.beats), ectopic=ectopic)
        self._healthy_people[record.database].add(record.patient)

    def _check(self, truth: IntArray, found: Annotation) -> None:
        for episode, is_right in checked_episodes(truth, found):
            self.checked.append((episode.score, is_right))
            if episode.detail != "sinus":
                self._count("sure_right" if episode.sure else "unsure_right", is_right)
        sure = [e for e in found.rhythms if e.sure and e.detail not in _NO_ARRHYTHMIA]
        is_held = details_at(sure, np.arange(len(truth)) + 0.5) >= 0
        arrhythmia = is_held[np.isin(truth, [-1, *map(DETAILS.index, _NO_ARRHYTHMIA)], invert=True)]
        if len(arrhythmia):
            self._shares["arrhythmia_in_sure"] += arrhythmia.sum(), len(arrhythmia)

    def strips(self) -> dict[str, float]:
        """The scores of all verdicts together, if there are any."""
        verdicts = join(row for rows in self._verdicts.values() for row in rows)
        return rhythm_scores(verdicts) if verdicts else {}

    def strips_by_database(self) -> dict[str, dict[str, float]]:
        scores = {
            name: rhythm_scores(concatenate(rows)) | {"records": len(rows)}
            for name, rows in self._verdicts.items()
        }
        if groups := join(self._groups):
            scores["chapman"]["groups_macro_f1"] = rhythm_scores(groups)["macro_f1"]
        return scores

    def headline(self) -> dict[str, float]:
        """Each rhythm's scores, their mean F1, and the false rhythm in healthy people."""
        scores, extra, strips = {}, self.extra(), self.strips()
        tested = {name: own for name, own in extra["steps"]["details"].items() if own["patients"]}
        if tested:
            scores["rhythm_f1"] = float(np.mean([own["f1"] for own in tested.values()]))
            scores["weighted_f1"] = extra["steps"]["weighted_f1"]
        for key in _MEASURES:
            scores |= {f"{name}_{key}": own[key] for name, own in tested.items()}
            if strips:
                scores[f"strip_af_{key}"] = strips[f"AFIB_{key}"]
            if self._af:
                scores[f"af_duration_{key}"] = extra["af_episodes"][f"duration_{key}"]
        for key, name in (("false_rhythm", "false_rhythm"), ("noise", "healthy_noise")):
            each = {f"{name}_{database}": own[key] for database, own in extra["healthy"].items()}
            if each:  # A database counts once, or the longest and calmest would hide the others.
                scores |= {name: float(np.mean([*each.values()]))} | each
        for key in ("true_kept", "false_dropped") if self._alarms else ():
            scores[f"alarms_{key}"] = extra["alarms"][key]
        if (vf := extra["steps"]["confusion"][DETAILS.index("vf")]).any():
            scores["vf_as_vf_or_vt"] = (
                100 * vf[[*map(DETAILS.index, ("vf", "vt"))]].sum() / vf.sum()
            )
        if len({grade for _, grade in self._graded}) > 1:
            # The share of the pairs of unlike grades that the quality puts in their order.
            quality, grades = np.transpose(self._graded)
            scores["quality_auc"] = 50 * (1 - somersd(grades, quality.round(3)).statistic)
        return scores | {key: float(percent(*own)) for key, own in self._shares.items()}

    def extra(self) -> dict[str, Any]:
        everyone: dict[str, Any] = defaultdict(int)
        for steps in self._steps.values():
            for patient, counts in steps.items():
                everyone[patient] = everyone[patient] + counts
        alarms, af = self._alarms, {name: af_scores(own) for name, own in self._af.items()}
        pooled = {"af_episodes": af_scores(sum(self._af.values(), Counter()))} if af else {}
        return pooled | {
            "af_by_database": af,
            "counted": {key: round(whole) for key, (_, whole) in self._shares.items()},
            "steps": step_scores(everyone),
            "steps_by_database": {
                name: step_scores(steps)["confusion"] for name, steps in self._steps.items()
            },
            "alarms": {
                **{f"n_{verdict}": alarms[verdict] for verdict in ("true", "false")},
                "true_kept": float(percent(alarms["true right"], alarms["true"])),
                "false_dropped": float(percent(alarms["false right"], alarms["false"])),
            },
            "healthy": {
                name: {
                    "people": len(self._healthy_people[name]),
                    "false_rhythm": float(percent(own["false"], own["all"])),
                    "noise": float(percent(own["noise"], own["all"])),
                    "ectopic_per_1000": 10 * float(percent(own["ectopic"], own["beats"])),
                }
                for name, own in self._healthy.items()
            },
        }
