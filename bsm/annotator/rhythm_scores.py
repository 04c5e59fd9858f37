"""Score the finer rhythms of test records: by step, on alarms, and in healthy people."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from bsm.datasets.cinc2015 import VENTRICULAR_ALARMS
from bsm.datasets.database import database_of
from bsm.datasets.details import noted_rhythms
from bsm.datasets.record import Record
from bsm.dsp.spans import joined_spans
from bsm.dsp.tracks import details_at
from bsm.evaluation.scores import percent
from bsm.evaluation.steps import step_counts, step_scores
from bsm.labels import DETAILS
from bsm.recording import Annotation, Episode, IntArray

AF = {"af", "flutter"}


class DetailScores:
    def __init__(self) -> None:
        self._steps: dict[str, dict[str, IntArray]] = defaultdict(dict)
        self._alarms = Counter[str]()
        self._healthy: dict[str, Counter[str]] = defaultdict(Counter)
        self._healthy_people: dict[str, set[str]] = defaultdict(set)
        self.checked: list[tuple[float, bool]] = []
        """The score of each episode that has a reference, and whether it is mostly right."""

    def add(self, record: Record, found: Annotation, free_of_af: bool) -> None:
        """The reference is what the annotators wrote. What we derive or assume is not scored."""
        database, end_s = record.id.partition("/")[0], record.recording.duration_s
        reference = [] if database_of(record.id).weak_labels else noted_rhythms(record)
        without_af = [
            (e.start_s, e.end_s) for e in reference if e.label and not AF & {*e.label.split()}
        ]
        without_af = [(0, end_s)] if free_of_af else joined_spans(without_af)
        counts = step_counts(reference, found.rhythms, end_s, without_af=without_af)
        steps = self._steps[database]
        steps[record.patient] = steps.get(record.patient, 0) + counts
        self._check(reference, found)
        for alarm in record.episodes:
            verdict, _, kind = alarm.label.partition(" ")
            if kind in VENTRICULAR_ALARMS:
                raised = any(
                    e.detail in ("vt", "vf") and e.end_s > alarm.start_s for e in found.rhythms
                )
                self._alarms.update({verdict: 1, f"{verdict} right": raised == (verdict == "true")})
        if database_of(record.id).healthy:
            own = self._healthy[database]
            for episode in found.rhythms:
                kind = episode.detail if episode.detail in ("sinus", "noise") else "false"
                own.update({kind: episode.duration_s, "all": episode.duration_s})
            ectopic = int(np.isin(found.beats.labels, ("S", "V")).sum())
            own.update(beats=len(found.beats), ectopic=ectopic)
            self._healthy_people[database].add(record.patient)

    def _check(self, reference: list[Episode], found: Annotation) -> None:
        time_s = np.arange(0.5, found.summary.duration_s)
        truth = details_at(reference, time_s)
        for episode in found.rhythms:
            own = truth[round(episode.start_s) : round(episode.end_s)]
            if episode.detail not in ("", "noise") and len(own) and (own >= 0).all():
                self.checked.append(
                    (episode.score, (own == DETAILS.index(episode.detail)).mean() > 0.5)
                )

    def headline(self) -> dict[str, float]:
        """Each rhythm's scores, their mean F1, and the false rhythm in healthy people."""
        scores, extra = {}, self.extra()
        if tested := {
            name: own for name, own in extra["steps"]["details"].items() if own["patients"]
        }:
            scores["rhythm_f1"] = float(np.mean([own["f1"] for own in tested.values()]))
            scores["weighted_f1"] = extra["steps"]["weighted_f1"]
        scores |= {
            f"{name}_{key}": own[key] for name, own in tested.items() for key in ("se", "ppv", "f1")
        }
        for key, name in (("false_rhythm", "false_rhythm"), ("noise", "healthy_noise")):
            if each := {
                f"{name}_{database}": own[key] for database, own in extra["healthy"].items()
            }:
                # A database counts once, or the longest and calmest would hide the others.
                scores |= {name: float(np.mean([*each.values()]))} | each
        if self._alarms:
            scores |= {
                f"alarms_{key}": extra["alarms"][key] for key in ("true_kept", "false_dropped")
            }
        return scores

    def extra(self) -> dict[str, Any]:
        everyone: dict[str, Any] = defaultdict(int)
        for steps in self._steps.values():
            for patient, counts in steps.items():
                everyone[patient] = everyone[patient] + counts
        alarms = self._alarms
        return {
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
