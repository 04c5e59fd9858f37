"""Score an annotator on validation or test records: beats, rhythms, calibration and noise."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from torch import Tensor

from bsm.annotator.rhythm_scores import AF, DetailScores
from bsm.datasets.chapman import GROUP_OF, GROUPS
from bsm.datasets.cinc2017 import scorable
from bsm.datasets.database import database_of, meaning
from bsm.datasets.details import noted_rhythms
from bsm.datasets.nstdb import load_noise
from bsm.datasets.record import Record, excerpt, leads_by_record
from bsm.datasets.wave_targets import p_waves_s
from bsm.dsp.noise import add_noise, qrs_power
from bsm.dsp.preprocess import FS
from bsm.dsp.resample import resample
from bsm.evaluation.episodes import AF_LABELS, af_counts, af_scores
from bsm.evaluation.matching import compare_beats, match_beats
from bsm.evaluation.predictions import Predictions, concatenate
from bsm.evaluation.scores import beat_scores, rhythm_scores
from bsm.evaluation.waves import p_wave_counts, p_wave_scores
from bsm.inference.annotator import Annotator
from bsm.inference.model import Model
from bsm.io.leads import USUAL_LEADS, adds_less
from bsm.labels import BEAT_CLASS, P_WAVE, RHYTHMS
from bsm.maps.beats import find_peaks
from bsm.maps.build import COLUMNS_PER_S
from bsm.recording import Annotation, Beats
from bsm.runs.run import Outcome, join
from bsm.training.hardware import share
from bsm.training.leads import TRAINING_NOISE_SHARE, Lead
from bsm.training.workspace import Workspace

_VERDICTS = ("not AFIB", "AFIB")
_STRESS_S = 300
_RECORDS_AT_ONCE = 64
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
        self._assume_no_af, self._without_notes = assume_no_af, list[str]()
        self._workspace, self._stress_snr_db = workspace, stress_snr_db
        self._counts = scorable(list({record.id: record for record in records}.values()))
        if stress_snr_db:
            motion = load_noise(workspace.run.data_root, ["em"])["em"]
            self._unseen_noise = motion[:, int(TRAINING_NOISE_SHARE * motion.shape[1]) :].ravel()
        self._beats: dict[str, list[Predictions]] = defaultdict(list)
        self._verdicts: dict[str, list[Predictions]] = defaultdict(list)
        self._groups: list[Predictions] = []
        self._stressed: dict[float, list[Predictions]] = defaultdict(list)
        self._af: dict[str, Counter[str]] = defaultdict(Counter)
        self._checked_beats: list[np.ndarray] = []
        self._details = DetailScores()
        self._one_lead: dict[str, list[Predictions]] = defaultdict(list)
        self._one_lead_verdicts: dict[str, list[Predictions]] = defaultdict(list)
        self._p_waves: dict[str, Counter[str]] = defaultdict(Counter)
        self._errors_ms: dict[str, list[np.ndarray]] = defaultdict(list)

    def add(self, model: Model, records: Sequence[Record], fold: int) -> Outcome:
        """The fold's beats; and AF or not, for each record that has one label."""
        annotator = Annotator(model, str(self._workspace.device))
        records = [_together(own) for own in leads_by_record(records) if self._counts(own[0].id)]
        beats, verdicts = [], []
        for record, found in zip(records, _annotate(annotator, records), strict=True):
            if record.beats:
                beats.append(self._add_beats(record, found.beats, fold))
            if model.rhythm is not None:
                verdicts.append(self._add_rhythm(record, found, fold))
        several = [r for r in records if annotator.usable(r.recording).other_leads]
        first = [_first_lead(record) for record in several if record.beats or _verdict(record)]
        for record, found in zip(first, _annotate(annotator, first), strict=True):
            if record.beats:
                self._one_lead[_database(record)].append(_compare(record, found.beats, fold))
            if model.rhythm is not None and _verdict(record):
                self._one_lead_verdicts[_database(record)].append(_verdict_row(record, found, fold))
        if P_WAVE in model.beat.rows:
            self._add_p_waves(model, [record for record in records if record.marked])
        short = [
            excerpt(_first_lead(r), 0, _STRESS_S)
            for r in records
            if r.beats and self._stress_snr_db
        ]
        for snr_db in self._stress_snr_db:
            noisy = [self._with_noise(record, snr_db) for record in short]
            for record, found in zip(noisy, _annotate(annotator, noisy), strict=True):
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
            self._p_waves[_database(record)].update(counts)

    def _with_noise(self, record: Record, snr_db: float) -> Record:
        assert record.beats is not None
        signal, fs = record.recording.signal[:], record.recording.fs
        start = self._workspace.preparation.rng("stress", record.id).integers(
            len(self._unseen_noise)
        )
        noise = resample(np.roll(self._unseen_noise, start)[: _STRESS_S * FS], FS, fs)
        noisy = add_noise(signal, noise, snr_db, qrs_power(signal, record.beats.samples, fs))
        return replace(record, recording=replace(record.recording, signal=noisy))

    def _add_beats(self, record: Record, found: Beats, fold: int) -> Predictions:
        assert record.beats is not None
        assert found.scores is not None
        database, fs = _database(record), record.recording.fs
        self._beats[database].append(_compare(record, found, fold))
        reference, detected = match_beats(record.beats.samples / fs, found.samples / fs)
        errors = found.samples[detected] - record.beats.samples[reference]
        self._errors_ms[database].append(1000 * np.abs(errors) / fs)
        truth = np.full(len(found), "")
        truth[detected] = [BEAT_CLASS[symbol] for symbol in record.beats.labels[reference]]
        self._checked_beats.append(np.column_stack([found.scores, truth == found.labels]))
        return self._beats[database][-1]

    def _add_rhythm(self, record: Record, found: Annotation, fold: int) -> Predictions | None:
        database, has_notes = _database(record), bool(record.episodes or record.label)
        free_of_af = self._assume_no_af and bool(record.beats) and not has_notes
        self._details.add(record, found, free_of_af)
        if record.beats and not (has_notes or free_of_af):
            self._without_notes.append(record.id)
        elif record.beats and not database_of(record.id).weak_labels:
            true = [replace(e, label="AFIB") for e in noted_rhythms(record) if _is_af(e.label)]
            self._af[database].update(af_counts(true, found.rhythms, unscored=record.flutter))
        if not _verdict(record):
            return None
        self._verdicts[database].append(_verdict_row(record, found, fold))
        if database == "chapman":
            labels = (*GROUPS, *(label for label in RHYTHMS if label not in GROUPS))
            self._groups.append(
                _row(record, fold, labels, GROUP_OF[str(record.label)], found.summary.rhythm)
            )
        return self._verdicts[database][-1]

    def notes(self) -> list[str]:
        if not self._without_notes:
            return []
        return [
            f"False AF is not counted in the {len(self._without_notes)} records that have beats "
            f"but no rhythm notes, such as {self._without_notes[0]}. If they have no AF, set "
            "method.assume_no_af=true."
        ]

    def _pooled(self) -> dict[str, dict[str, float]]:
        """The scores of all beats, and of AF or not in all strips."""
        tasks = (("beat", beat_scores, self._beats), ("rhythm", rhythm_scores, self._verdicts))
        return {
            name: scores(concatenate([*chain(*parts.values())]))
            for name, scores, parts in tasks
            if parts
        }

    def headline(self) -> dict[str, float]:
        """Every score that a run may be chosen by. ``macro_f1`` is the beats', if there are any."""
        pooled = self._pooled()
        scores = pooled.get("beat") or pooled.get("rhythm", {})
        if strips := pooled.get("rhythm"):
            scores = scores | {
                f"strip_af_{key}": strips[f"AFIB_{key}"] for key in ("se", "ppv", "f1")
            }
        if self._af:
            af = af_scores(sum(self._af.values(), Counter()))
            scores = scores | {f"af_{key}": af[key] for key in af if key.startswith("duration")}
        return scores | self._details.headline()

    def as_before(self) -> dict[str, Any]:
        """All of its scores, as those of the weights that fine-tuning started from."""
        return self.extra() | self._pooled() | {"scores": self.headline()}

    def extra(self) -> dict[str, Any]:
        databases: dict[str, dict[str, float]] = defaultdict(dict)
        for database, parts in self._beats.items():
            errors_ms = np.concatenate(self._errors_ms[database])
            databases[database] |= _beat_figures(parts)
            if len(errors_ms):
                databases[database]["median_error_ms"] = float(np.median(errors_ms))
                databases[database]["p95_error_ms"] = float(np.quantile(errors_ms, 0.95))
        for database, parts in self._verdicts.items():
            databases[database] |= rhythm_scores(concatenate(parts)) | {"records": len(parts)}
        if self._groups:
            databases["chapman"]["groups_macro_f1"] = rhythm_scores(concatenate(self._groups))[
                "macro_f1"
            ]
        checked: dict[str, Any] = {"beats": self._checked_beats, "rhythms": self._details.checked}
        calibration = {
            name: _calibration(np.vstack(rows)) for name, rows in checked.items() if rows
        }
        extra: dict[str, Any] = {"databases": dict(databases), "calibration": calibration}
        if self._af:
            extra["af_episodes"] = af_scores(sum(self._af.values(), Counter()))
            extra["af_by_database"] = {name: af_scores(own) for name, own in self._af.items()}
        if self._details.headline():
            extra |= self._details.extra()
        extra["one_lead"] = {name: _beat_figures(parts) for name, parts in self._one_lead.items()}
        for name, parts in self._one_lead_verdicts.items():
            extra["one_lead"].setdefault(name, {}).update(rhythm_scores(concatenate(parts)))
        extra["p_waves"] = {name: p_wave_scores(own) for name, own in self._p_waves.items()}
        if self._stressed:
            extra["noise_stress"] = [
                {"snr_db": snr_db} | beat_scores(concatenate(parts))
                for snr_db, parts in self._stressed.items()
            ]
        return extra


def _database(record: Record) -> str:
    return record.id.partition("/")[0]


def _together(leads: Sequence[Record]) -> Record:
    """With the leads that ``bsm annotate`` would use."""
    others = sorted((own.recording for own in leads[1:]), key=lambda own: adds_less(own.lead))
    recording = replace(leads[0].recording, other_leads=tuple(others[: USUAL_LEADS - 1]))
    return replace(leads[0], recording=recording)


def _first_lead(record: Record) -> Record:
    return replace(record, recording=record.recording.leads[0])


def _is_af(allowed: str) -> bool:
    return bool(allowed) and {*allowed.split()} <= AF


def _verdict(record: Record) -> str | None:
    """Whether a strip's one label is AF or is not, if it tells."""
    allowed = "" if database_of(record.id).weak_labels else meaning(record.id, record.label)
    is_told = _is_af(allowed) or (allowed and not AF & {*allowed.split()})
    return _VERDICTS[_is_af(allowed)] if is_told else None


def _verdict_row(record: Record, found: Annotation, fold: int) -> Predictions:
    called = _VERDICTS[found.summary.rhythm in AF_LABELS]
    return _row(record, fold, _VERDICTS, str(_verdict(record)), called)


def _row(
    record: Record, fold: int, labels: tuple[str, ...], truth: str, called: str
) -> Predictions:
    return Predictions(labels, *map(np.array, ([fold], [record.id], [0.0], [truth], [called])))


def _beat_figures(records: Sequence[Predictions]) -> dict[str, float]:
    """Pooled scores; the median record's F1; and S F1 without the record that has most S beats."""
    figures = beat_scores(concatenate(records)) | {"records": len(records)}
    for name in "SV":
        each = [beat_scores(r)[f"{name}_f1"] for r in records if (r.truth == name).any()]
        figures[f"{name}_f1_median"] = float(np.median(each)) if each else np.nan
    if rest := sorted(records, key=lambda record: (record.truth == "S").sum())[:-1]:
        figures["S_f1_without_largest"] = beat_scores(concatenate(rest))["S_f1"]
    return figures


def _annotate(annotator: Annotator, records: Sequence[Record]) -> list[Annotation]:
    recordings = [record.recording for record in records]
    groups = [
        recordings[i : i + _RECORDS_AT_ONCE] for i in range(0, len(records), _RECORDS_AT_ONCE)
    ]
    return [annotation for group in share(annotator.annotate, groups) for annotation in group]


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
