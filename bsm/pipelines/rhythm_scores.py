"""Score the finer rhythms of test records: by step, on alarms, and in healthy people."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from bsm.datasets.details import reference_rhythms
from bsm.datasets.record import Record
from bsm.dsp.tracks import details_at
from bsm.evaluation.scores import percent
from bsm.evaluation.steps import step_counts, step_scores
from bsm.labels import DETAILS
from bsm.recording import Annotation, Episode, IntArray

_HEALTHY = ("nsrdb", "ecgiddb")
_VENTRICULAR_ALARMS = ("Ventricular_Tachycardia", "Ventricular_Flutter_Fib")


class DetailScores:
    def __init__(self) -> None:
        self._steps: dict[str, dict[str, IntArray]] = defaultdict(dict)
        self._alarms = Counter[str]()
        self._healthy: dict[str, Counter[str]] = defaultdict(Counter)
        self._healthy_people: dict[str, set[str]] = defaultdict(set)
        self.checked: list[tuple[float, bool]] = []
        """The score of each episode that has a reference, and whether it is mostly right."""

    def add(self, record: Record, found: Annotation) -> None:
        database, reference = record.id.partition("/")[0], reference_rhythms(record)
        counts = step_counts(reference, found.rhythms, record.recording.duration_s)
        steps = self._steps[database]
        steps[record.patient] = steps.get(record.patient, 0) + counts
        self._check(reference, found)
        for alarm in record.episodes:
            verdict, _, kind = alarm.label.partition(" ")
            if kind in _VENTRICULAR_ALARMS:
                raised = any(
                    e.detail in ("vt", "vf") and e.end_s > alarm.start_s for e in found.rhythms
                )
                self._alarms.update({verdict: 1, f"{verdict} right": raised == (verdict == "true")})
        if database in _HEALTHY:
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
