"""BSM, n-BSM and PI-BSM: a beat network, its maps, and a rhythm network that reads them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
import torch

from bsm.datasets.record import Record
from bsm.datasets.splits import OVERLAPPING_WINDOWS_EXEMPTION, Split, hold_out
from bsm.dsp.preprocess import check_denoiser
from bsm.errors import InputError
from bsm.evaluation.predictions import Predictions, concatenate
from bsm.evaluation.references import reference_predictions
from bsm.evaluation.scores import rhythm_scores
from bsm.inference.model import Model
from bsm.nets.batching import score_windows
from bsm.nets.beat.base import BeatNetwork
from bsm.pipelines.beat_training import (
    BeatSettings,
    check_finds_beats,
    load_annotated,
    train_beat_networks,
    usual_leads,
)
from bsm.pipelines.map_outputs import (
    beats_from_maps,
    log_example_maps,
    log_patient_maps,
    save_model,
    weights_path,
)
from bsm.pipelines.patient_probe import probe_map, probe_signal, probed_beats
from bsm.pipelines.pipeline import Pipeline
from bsm.pipelines.rhythm_examples import Example
from bsm.pipelines.rhythm_task import RhythmTask, Sides, rarest_rhythm, scorable, scored_shares
from bsm.pipelines.rhythm_training import (
    RhythmSettings,
    sampling_weights,
    train_rhythm_network,
    varied_examples,
)
from bsm.runs.run import Outcome, Run
from bsm.training.hardware import Hardware


@dataclass(frozen=True)
class MapMethod:
    """See ``configs/method/maps.yaml``."""

    shares_work: ClassVar[bool] = True

    task: RhythmTask
    beat: BeatSettings
    rhythm: RhythmSettings
    hardware: Hardware
    recipe: str
    denoise: str = "db4"
    noise: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_denoiser(self.denoise)

    def __call__(self, run: Run) -> Outcome:
        self.rhythm.check_network()
        pipeline = Pipeline(run, self.hardware, self.denoise, self.noise, self.beat.from_run)
        reads_peaks = not (self.rhythm.windowing.as_image or self.rhythm.aligned)
        if reads_peaks:
            check_finds_beats(pipeline, self.beat)
        return _Job(self, pipeline).run()


@dataclass(frozen=True)
class BeatSource:
    """What a fold's beat network learns from. Folds with equal sources share one network."""

    train: tuple[Record, ...]
    val: tuple[Record, ...]


class _Job:
    """One run. Its constructor reads and checks the data, before any training."""

    def __init__(self, method: MapMethod, pipeline: Pipeline) -> None:
        self.method, self.pipeline, self.reused = method, pipeline, pipeline.reused
        task, windowing, seed = method.task, method.rhythm.windowing, pipeline.run.seed
        records = task.load(pipeline, task.data)
        test = task.load(pipeline, task.test_data) if task.test_data else []
        self.records = records + test
        if windowing.aligned and not all(record.beats for record in self.records):
            raise InputError(f"{task.data}: aligned maps need beat annotations in every record.")
        self.labels, self.notes = task.choose_labels(records, windowing)
        self.rhythm = self._for_this_copy(method.rhythm, records)
        stratum = rarest_rhythm(records, windowing, self.labels)
        self.sides = task.split(records, test, stratum, method.rhythm.val_fraction, seed)
        self.overlapping = task.protocol == "overlapping"
        annotated = []
        if self.reused is None or method.rhythm.remixed:
            loaded = load_annotated(pipeline, method.beat.sources, method.beat.lead_mixes > 0)
            annotated = task.spoil(pipeline, loaded)
        self.sources = [self._beat_source(annotated, sides) for sides in self.sides]
        for sides in self.sides:
            for name, side in (("validation", sides.val), ("test", sides.test)):
                if not any(w.label in self.labels for r in side for w in windowing.windows(r)):
                    raise InputError(
                        f"A fold's {name} patients have no {' or '.join(self.labels)} window. "
                        "Add patients, or use fewer folds."
                    )
        self._splits()
        pipeline.check_same_data()

    def _for_this_copy(self, rhythm: RhythmSettings, records: list[Record]) -> RhythmSettings:
        """Settle each null label weight, so that training has the mix of the scored records."""
        shares = scored_shares(records)
        if shares:
            self.notes.append(
                f"This copy has extra {' and '.join(shares)} records. They are not scored."
            )
        weights: dict[str, float | None] = {
            label: shares.get(label, 1.0) if weight is None else weight
            for label, weight in rhythm.label_weights.items()
        }
        return replace(rhythm, label_weights=weights)

    def _beat_source(self, annotated: list[Record], sides: Sides) -> BeatSource:
        """The beat stage keeps off the fold's test patients, and shares its validation patients."""
        tested = set() if self.overlapping else {record.patient for record in sides.test}
        held = set() if self.overlapping else {record.patient for record in sides.val}
        usable = [record for record in annotated if record.patient not in tested]
        if annotated and not usable:
            raise InputError(
                "Every patient in beat.data is a test patient. Choose other beat.data."
            )
        train = [record for record in usable if record.patient not in held]
        val = [record for record in usable if record.patient in held]
        if usable and not (train and val):
            train, val = hold_out(usable, self.method.beat.val_fraction, self.pipeline.run.seed)
        return BeatSource(tuple(train), tuple(val))

    def _splits(self) -> list[Split]:
        exemption = OVERLAPPING_WINDOWS_EXEMPTION if self.overlapping else None
        return [
            self.pipeline.split(
                [*sides.train, *source.train], [*sides.val, *source.val], sides.test, exemption
            )
            for sides, source in zip(self.sides, self.sources, strict=True)
        ]

    def run(self) -> Outcome:
        method, pipeline = self.method, self.pipeline
        leads = pipeline.prepare(self.records)
        counts = scorable(self.records)
        beats, rhythms, validation, probes = [], [], [], []
        references: dict[str, list[Predictions]] = {}
        for fold, (sides, source) in enumerate(zip(self.sides, self.sources, strict=True)):
            suffix = f"_fold{fold}" if len(self.sides) > 1 else ""
            if fold == 0 or source != self.sources[fold - 1]:
                network, probe = self._beat_network(source, fold, sides.test)
                probes += [probe] if probe else []
                clean = method.rhythm.windowing.examples(pipeline, network, leads, cache=True)
                clean = self._draw_counts([e for e in clean if e.label in self.labels])
                varied = varied_examples(
                    pipeline, method.rhythm, network, self._learners(source), source.train
                )
            train, val, test = self._deal(clean, fold)
            learners = {record.id for record in sides.train} | set(pipeline.simulated_ids)
            train += [e for e in varied if e.record in learners and e.label in self.labels]
            rhythm = train_rhythm_network(
                pipeline,
                self.rhythm,
                network.rows,
                self.labels,
                lambda example: {example.label},
                train,
                val,
                "rhythm" + suffix,
            )
            val, test = ([e for e in side if counts(e.record)] for side in (val, test))
            validation.append(self._predict(rhythm, val, fold))
            rhythms.append(self._predict(rhythm, test, fold))
            for name, answers in self._references(train, test).items():
                references.setdefault(name, []).append(replace(rhythms[-1], predicted=answers))
            tested = {record.id for record in sides.test}
            tested_leads = [lead for lead in leads if lead.record.id in tested]
            if not self.overlapping:
                beats += beats_from_maps(pipeline, network, tested_leads, fold)
            if fold == 0:
                log_example_maps(pipeline, network, tested_leads, test, method.rhythm.aligned)
            model = Model(pipeline.denoise, network, rhythm=rhythm, aligned=self.rhythm.aligned)
            path = weights_path(pipeline, fold or None)
            seen = [*self.records, *source.train, *source.val]
            save_model(pipeline, model, path, self._splits()[fold], seen)
        extra: dict[str, object] = {
            "lambda2": None if self.reused else float(method.beat.lambda2),
            "recipe": method.recipe,
            "validation": rhythm_scores(concatenate(validation)),
            "skipped_records": len(set(pipeline.skipped)),
            "patients": {record.id: record.patient for record in self.records},
        }
        if probes:
            extra["probe"] = {
                key: np.mean([probe[key] for probe in probes if key in probe]) for key in probes[0]
            }
        return Outcome(
            self._splits(),
            concatenate(beats) if beats else None,
            concatenate(rhythms),
            {name: concatenate(parts) for name, parts in references.items()},
            self.notes,
            extra,
        )

    def _beat_network(
        self, source: BeatSource, fold: int, test: Sequence[Record]
    ) -> tuple[BeatNetwork, dict[str, float]]:
        """The fold's beat network, and how much of the patient a probe finds in its map."""
        pipeline, settings = self.pipeline, self.method.beat
        if self.reused is not None:
            return self.reused.beat.to(pipeline.hardware.device), {}
        name, lambda2s = f"beat_fold{fold}" if fold else "beat", [settings.lambda2]
        if settings.twin and settings.lambda2 and fold == 0:
            lambda2s.append(0)
        networks = train_beat_networks(pipeline, settings, source.train, source.val, lambda2s, name)
        probed = probed_beats(pipeline.prepare(usual_leads(source.train)))
        if not probed:
            return networks[0], {}
        untrained = pipeline.new_network(name, settings.network, settings.types)
        probe = probe_map(networks[0], probed) | {
            "signal": probe_signal(probed),
            "untrained": probe_map(untrained.to(pipeline.hardware.device), probed)["map"],
        }
        for twin in networks[1:]:
            probe["twin_map"] = probe_map(twin, probed)["map"]
        annotated = [] if self.overlapping else [record for record in test if record.beats]
        if unseen := probed_beats(pipeline.prepare(annotated)):
            found = probe_map(networks[0], unseen)
            probe |= {"test_map": found["map"], "test_chance": found["chance"]}
        if fold == 0:
            titles = [f"PI-BSM, λ2 = {weight:g}" if weight else "n-BSM" for weight in lambda2s]
            log_patient_maps(pipeline, dict(zip(titles[::-1], networks[::-1], strict=True)), probed)
        return networks[0], probe

    def _learners(self, source: BeatSource) -> list[Record]:
        """The records on the training side of any fold that shares this beat network."""
        folds = (s for s, own in zip(self.sides, self.sources, strict=True) if own == source)
        return list({record.id: record for sides in folds for record in sides.train}.values())

    def _draw_counts(self, examples: list[Example]) -> list[Example]:
        """At most ``task.counts[label]`` windows of each label, the same ones in every fold."""
        limits, taken, kept = self.method.task.counts, Counter[str](), []
        for index in self.pipeline.rng("counts").permutation(len(examples)):
            label = examples[index].label
            taken[label] += 1
            kept += [index] if taken[label] <= limits.get(label, len(examples)) else []
        return [examples[index] for index in sorted(kept)]

    def _deal(self, examples: list[Example], fold: int) -> list[list[Example]]:
        """The fold's training, validation and test examples."""
        if not self.overlapping:
            sides = self.sides[fold]
            names = [{r.id for r in side} for side in (sides.train, sides.val, sides.test)]
            return [[e for e in examples if e.record in side] for side in names]
        rng = self.pipeline.rng("overlapping folds")
        tested = rng.permutation(len(examples)) % len(self.sides) == fold
        held = ~tested & (rng.random(len(examples)) < self.method.rhythm.val_fraction)
        return [[examples[i] for i in np.flatnonzero(m)] for m in (~tested & ~held, held, tested)]

    def _predict(
        self, network: torch.nn.Module, examples: Sequence[Example], fold: int
    ) -> Predictions:
        scores = score_windows(
            network, [example.input for example in examples], self.rhythm.windowing.as_image
        )
        return Predictions(
            self.labels,
            np.full(len(examples), fold),
            np.array([example.record for example in examples], dtype=str),
            np.array([example.window.start_s for example in examples]),
            np.array([example.label for example in examples], dtype=str),
            np.array([self.labels[int(row.argmax())] for row in scores], dtype=str),
        )

    def _references(
        self, train: Sequence[Example], test: Sequence[Example]
    ) -> dict[str, np.ndarray]:
        """The baselines learn from the network's own examples, weighted as it draws them."""
        return reference_predictions(
            [example.beats_s for example in train],
            [example.label for example in train],
            [example.beats_s for example in test],
            self.labels,
            sampling_weights(train, self.rhythm).numpy(),
        )
