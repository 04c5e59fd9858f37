"""Score an annotator on validation or test records: beats, rhythms, calibration and noise."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from torch import Tensor

from bsm.annotator.annotating import annotated, together
from bsm.annotator.arrests import with_arrests
from bsm.annotator.rhythm_scores import RhythmScores
from bsm.datasets.cinc2017 import scorable
from bsm.datasets.nstdb import load_noise
from bsm.datasets.record import Record, excerpt, leads_by_record
from bsm.datasets.wave_targets import p_waves_s
from bsm.datasets.wearable import artefact_grades
from bsm.dsp.noise import add_noise, qrs_power
from bsm.dsp.preprocess import FS
from bsm.dsp.resample import resample
from bsm.evaluation.matching import compare_beats, match_beats
from bsm.evaluation.predictions import Predictions, concatenate
from bsm.evaluation.scores import beat_scores
from bsm.evaluation.waves import p_wave_counts, p_wave_scores
from bsm.inference.annotator import Annotator
from bsm.inference.model import Model
from bsm.labels import BEAT_CLASS, P_WAVE, QUALITY
from bsm.maps.beats import find_peaks
from bsm.maps.build import COLUMNS_PER_S
from bsm.recording import Beats
from bsm.runs.run import Outcome, join
from bsm.training.leads import TRAINING_NOISE_SHARE, Lead
from bsm.training.workspace import Workspace

_STRESS_S = 300
_SCORE_BINS = (0.0, 0.5, 0.7, 0.9, 0.97, 1.0)


class Scorecard:
    """Collects the folds' answers. They come from ``Annotator.annotate``, as a user's do."""

    def __init__(
        self,
        workspace: Workspace,
        records: Sequence[Record],
        assume_no_af: bool = False,
        stress_snr_db: Sequence[float] = (),
    ) -> None:
        self._workspace, self._stress_snr_db = workspace, stress_snr_db
        self._counts = scorable(list({record.id: record for record in records}.values()))
        if stress_snr_db:
            motion = load_noise(workspace.run.data_root, ["em"])["em"]
            self._unseen_noise = motion[:, int(TRAINING_NOISE_SHARE * motion.shape[1]) :].ravel()
        self._rhythms, self._one_lead_rhythms = RhythmScores(assume_no_af), RhythmScores()
        self._beats: dict[str, list[Predictions]] = defaultdict(list)
        self._one_lead: dict[str, list[Predictions]] = defaultdict(list)
        self._stressed: dict[float, list[Predictions]] = defaultdict(list)
        self._checked_beats: list[np.ndarray] = []
        self._p_waves: dict[str, Counter[str]] = defaultdict(Counter)
        self._errors_ms: dict[str, list[np.ndarray]] = defaultdict(list)

    def add(self, model: Model, records: Sequence[Record], fold: int) -> Outcome:
        """The fold's beats; and AF or not, for each record that has one label."""
        annotator = Annotator(model, str(self._workspace.device))
        records = [together(own) for own in leads_by_record(records) if self._counts(own[0].id)]
        beats, verdicts = [], []
        for record, found in annotated(annotator, records):
            if record.beats:
                beats.append(self._add_beats(record, found.beats, fold))
            if model.rhythm is not None:
                verdicts.append(self._rhythms.add(record, found, fold))
        several = [r for r in records if annotator.usable(r.recording).other_leads]
        first = [_first_lead(record) for record in several if record.beats or record.label]
        for record, found in annotated(annotator, first):
            if record.beats:
                self._one_lead[record.database].append(_compare(record, found.beats, fold))
            if model.rhythm is not None:
                self._one_lead_rhythms.add(record, found, fold)
        rng = partial(self._workspace.preparation.rng, "arrests")
        stopped = [own for record in records for own in with_arrests(record, rng(record.id))]
        for record, found in annotated(annotator, stopped):
            self._rhythms.add_arrest(record.episodes[0], found)
        if P_WAVE in model.beat.rows:
            self._add_p_waves(model, [record for record in records if record.marked])
        if QUALITY in model.beat.rows:
            self._add_quality(model, records)
        for snr_db in self._stress_snr_db:
            noisy = [self._with_noise(record, snr_db) for record in records if record.beats]
            for record, found in annotated(annotator, noisy):
                self._stressed[snr_db].append(_compare(record, found.beats, fold))
        return Outcome([], join(beats), join(verdicts))

    def _add_p_waves(self, model: Model, records: Sequence[Record]) -> None:
        def count(lead: Lead, scores: Tensor) -> Counter[str]:
            record, row = lead.record, scores[model.beat.rows.index(P_WAVE)].float().cpu()
            found_s = find_peaks(row, 0.5).numpy() / COLUMNS_PER_S
            marked = [any(e.start_s <= at_s <= e.end_s for e in record.marked) for at_s in found_s]
            qrs_s = np.array([wave.peak_s for wave in record.waves if wave.label == "QRS"])
            return p_wave_counts(p_waves_s(record), found_s[np.array(marked, bool)], qrs_s)

        preparation = self._workspace.preparation
        each = preparation.read_maps(model.beat, preparation.leads(records), count, exact=True)
        for record, counts in zip(records, each, strict=True):
            self._p_waves[record.database].update(counts)

    def _add_quality(self, model: Model, records: Sequence[Record]) -> None:
        preparation, grades = (
            self._workspace.preparation,
            artefact_grades(self._workspace.run.data_root),
        )
        leads = preparation.leads(record for record in records if record.id in grades)
        row = model.beat.rows.index(QUALITY)
        each = preparation.read_maps(
            model.beat, leads, lambda _, scores: scores[row].cpu(), exact=True
        )
        for lead, quality in zip(leads, each, strict=True):
            self._rhythms.add_quality(grades[lead.record.id], quality.float().numpy())

    def _with_noise(self, record: Record, snr_db: float) -> Record:
        record = excerpt(_first_lead(record), 0, _STRESS_S)
        assert record.beats is not None
        signal, fs = record.recording.signal[:], record.recording.fs
        rng = self._workspace.preparation.rng("stress", record.id)
        start = rng.integers(len(self._unseen_noise))
        noise = resample(np.roll(self._unseen_noise, start)[: _STRESS_S * FS], FS, fs)
        noisy = add_noise(signal, noise, snr_db, qrs_power(signal, record.beats.samples, fs))
        return replace(record, recording=replace(record.recording, signal=noisy))

    def _add_beats(self, record: Record, found: Beats, fold: int) -> Predictions:
        assert record.beats is not None
        assert found.scores is not None
        database, fs = record.database, record.recording.fs
        self._beats[database].append(_compare(record, found, fold))
        reference, detected = match_beats(record.beats.samples / fs, found.samples / fs)
        errors = found.samples[detected] - record.beats.samples[reference]
        self._errors_ms[database].append(1000 * np.abs(errors) / fs)
        truth = np.full(len(found), "")
        truth[detected] = [BEAT_CLASS[symbol] for symbol in record.beats.labels[reference]]
        self._checked_beats.append(np.column_stack([found.scores, truth == found.labels]))
        return self._beats[database][-1]

    def notes(self) -> list[str]:
        if not (names := self._rhythms.without_notes):
            return []
        return [
            f"False AF is not counted in the {len(names)} records that have beats but no rhythm "
            f"notes, such as {names[0]}. If they have no AF, set method.assume_no_af=true."
        ]

    def _pooled_beats(self) -> dict[str, float]:
        beats = join(part for parts in self._beats.values() for part in parts)
        return beat_scores(beats) if beats else {}

    def headline(self) -> dict[str, float]:
        """Every score that a run may be chosen by. ``macro_f1`` is the beats', if there are any."""
        return (self._pooled_beats() or self._rhythms.strips()) | self._rhythms.headline()

    def as_before(self) -> dict[str, Any]:
        """All of its scores, as those of the weights that fine-tuning started from."""
        tasks = {"beat": self._pooled_beats(), "rhythm": self._rhythms.strips()}
        return (
            self.extra() | {k: own for k, own in tasks.items() if own} | {"scores": self.headline()}
        )

    def extra(self) -> dict[str, Any]:
        databases = _by_database(self._beats, self._rhythms)
        for name, parts in self._errors_ms.items():
            if len(errors_ms := np.concatenate(parts)):
                databases[name]["median_error_ms"] = float(np.median(errors_ms))
                databases[name]["p95_error_ms"] = float(np.quantile(errors_ms, 0.95))
        checked: dict[str, Any] = {"beats": self._checked_beats, "rhythms": self._rhythms.checked}
        calibration = {key: _calibration(np.vstack(rows)) for key, rows in checked.items() if rows}
        extra: dict[str, Any] = {"databases": databases, "calibration": calibration}
        if self._rhythms.headline():
            extra |= self._rhythms.extra()
        extra["one_lead"] = _by_database(self._one_lead, self._one_lead_rhythms)
        extra["p_waves"] = {name: p_wave_scores(own) for name, own in self._p_waves.items()}
        if self._stressed:
            extra["noise_stress"] = [
                {"snr_db": snr_db} | beat_scores(concatenate(parts))
                for snr_db, parts in self._stressed.items()
            ]
        return extra


def _first_lead(record: Record) -> Record:
    return replace(record, recording=record.recording.leads[0])


def _by_database(beats: dict[str, list[Predictions]], rhythms: RhythmScores) -> dict[str, Any]:
    figures = {name: _beat_figures(parts) for name, parts in beats.items()}
    strips = rhythms.strips_by_database()
    return {name: figures.get(name, {}) | strips.get(name, {}) for name in figures | strips}


def _beat_figures(records: Sequence[Predictions]) -> dict[str, float]:
    """Pooled scores; the median record's F1; and S F1 without the record that has most S beats."""
    figures = beat_scores(concatenate(records)) | {"records": len(records)}
    for name in "SV":
        each = [beat_scores(r)[f"{name}_f1"] for r in records if (r.truth == name).any()]
        figures[f"{name}_f1_median"] = float(np.median(each)) if each else np.nan
    if rest := sorted(records, key=lambda record: (record.truth == "S").sum())[:-1]:
        figures["S_f1_without_largest"] = beat_scores(concatenate(rest))["S_f1"]
    return figures


def _compare(record: Record, found: Beats, fold: int) -> Predictions:
    assert record.beats is not None
    fs = record.recording.fs
    return compare_beats(record.id, record.beats, found, fs, fold=fold, unscored=record.flutter)


def _calibration(checked: np.ndarray) -> list[dict[str, float]]:
    """For each band of ``(score, right)`` rows: the count, the mean score and the share right."""
    band = np.digitize(checked[:, 0], _SCORE_BINS[1:-1])
    return [
        {"from": low, "count": len(rows), "score": rows[:, 0].mean(), "right": rows[:, 1].mean()}
        for i, low in enumerate(_SCORE_BINS[:-1])
        if len(rows := checked[band == i])
    ]
