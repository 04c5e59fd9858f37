"""Train a beat network whose map also shows P waves, f waves and VF, and test those rows."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from torch import Tensor

from bsm.checks import at_least
from bsm.datasets.record import Record
from bsm.datasets.splits import hold_out, patient_folds
from bsm.datasets.wave_targets import p_waves_s, wave_targets
from bsm.errors import InputError
from bsm.evaluation.predictions import Predictions, concatenate
from bsm.evaluation.scores import rhythm_scores
from bsm.evaluation.waves import p_wave_counts, p_wave_scores, window_predictions
from bsm.inference.model import Model
from bsm.labels import WAVE_ROWS
from bsm.maps.beats import find_peaks
from bsm.maps.build import COLUMNS_PER_S
from bsm.nets.beat.base import BeatNetwork
from bsm.pipelines.map_scores import beats_in_maps
from bsm.pipelines.stages import check_networks, train_beat_networks
from bsm.pipelines.workspace import Fold, Workspace
from bsm.runs.run import Outcome, Run, cross_validate
from bsm.training import BeatSettings
from bsm.training.fit import StageTrainer
from bsm.training.leads import Lead, usual_leads

_WINDOW_S = 2


@dataclass(frozen=True)
class WaveMethod:
    """See ``configs/experiment/waves.yaml``."""

    beat: BeatSettings
    trainer: StageTrainer
    wave_data: dict[str, list[str | int | None]]
    folds: int
    tested_folds: int | None
    denoise: str
    noise: list[str]

    def __post_init__(self) -> None:
        at_least("method.folds", self.folds, 2)
        at_least("method.tested_folds", self.tested_folds or 1, 1)
        if not self.beat.network.get("waves") or self.beat.from_run:
            raise InputError("This experiment trains a network with beat.network.waves=true.")

    def __call__(self, run: Run) -> Outcome:
        check_networks(self.beat, None, None, peaks=True)
        workspace = Workspace(run, self.trainer, self.denoise, self.noise)
        records = workspace.load_annotated(self.beat.data, all_leads=True)
        for source, leads in self.wave_data.items():
            for lead in leads:
                # These teach only the wave rows, so that the beat rows learn as they do elsewhere.
                records += [replace(record, beats=None) for record in workspace.load(source, lead)]
        folds = []
        for test in patient_folds(usual_leads(records), self.folds, run.seed, _stratum):
            tested = {record.patient for record in test}
            rest = [record for record in records if record.patient not in tested]
            folds.append(Fold(*hold_out(rest, self.beat.val_fraction, run.seed, _stratum), test))
        workspace.begin(folds, None)
        scores = {"test": _WaveScores(workspace), "validation": _WaveScores(workspace)}

        def fit_and_test(index: int, fold: Fold) -> Outcome:
            (network,) = train_beat_networks(workspace, self.beat, fold, f"beat_fold{index}")
            split = workspace.split(fold)
            workspace.save(Model(self.denoise, network), fold, split, index or None)
            val, test = (workspace.preparation.leads(usual_leads(r)) for r in (fold.val, fold.test))
            return Outcome(
                [split],
                beats_in_maps(workspace, network, test, index),
                scores["test"].add(network, test, index),
                validation=scores["validation"].add(network, val, index),
            )

        outcome = cross_validate(folds[: self.tested_folds], fit_and_test)
        waves = {name: own.by_database() for name, own in scores.items()}
        notes = [
            f"P waves in {name}: Se {found['se']:.1f}, +P {found['ppv']:.1f}."
            for name, found in waves["test"]["p_waves"].items()
        ]
        extra = {"lambda2": float(self.beat.lambda2), **workspace.extra(records)}
        extra |= {"waves": waves["test"], "validation_waves": waves["validation"]}
        return replace(outcome, notes=notes, extra=extra)


class _WaveScores:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.p_waves: dict[str, Counter[str]] = defaultdict(Counter)
        self.windows: dict[str, list[Predictions]] = defaultdict(list)

    def add(self, network: BeatNetwork, leads: Sequence[Lead], fold: int) -> Predictions:
        def read(lead: Lead, scores: Tensor) -> tuple[Counter[str], Predictions]:
            return _score(lead.record, scores[-len(WAVE_ROWS) :].float().cpu(), fold)

        found = self.workspace.preparation.read_maps(network, leads, read, exact=True)
        for lead, (counts, windows) in zip(leads, found, strict=True):
            database = lead.record.id.partition("/")[0]
            self.windows[database].append(windows)
            if lead.record.marked:
                self.p_waves[database].update(counts)
        return concatenate([windows for _, windows in found])

    def by_database(self) -> dict[str, Any]:
        windows = {name: rhythm_scores(concatenate(parts)) for name, parts in self.windows.items()}
        kept = [f"{row}_{score}" for row in WAVE_ROWS[1:] for score in ("se", "ppv")]
        return {
            "p_waves": {name: p_wave_scores(counts) for name, counts in self.p_waves.items()},
            "windows": {
                name: {key: own[key] for key in (*kept, "neither_se")}
                for name, own in windows.items()
            },
        }


def _score(record: Record, rows: Tensor, fold: int) -> tuple[Counter[str], Predictions]:
    found_s = find_peaks(rows[0], 0.5).numpy() / COLUMNS_PER_S
    inside = [any(span.start_s <= t <= span.end_s for span in record.marked) for t in found_s]
    qrs_s = np.array([wave.peak_s for wave in record.waves if wave.label == "QRS"])
    counts = p_wave_counts(p_waves_s(record), found_s[np.array(inside, bool)], qrs_s)
    width = round(_WINDOW_S * COLUMNS_PER_S)
    n_columns = rows.shape[1] // width * width
    truth, scores = (
        values[:n_columns, 1:].reshape(-1, width, 2).mean(1)
        for values in (wave_targets(record, np.arange(n_columns) / COLUMNS_PER_S), rows.T.numpy())
    )
    return counts, window_predictions(record.id, fold, _WINDOW_S, truth, scores)


def _stratum(record: Record) -> Hashable:
    """Spreads each database, and its patients with AF or VF, over the folds."""
    has_af = "AFIB" in (record.label, *(episode.label for episode in record.episodes))
    return record.id.partition("/")[0], "VF" if record.flutter else "AF" if has_af else ""
