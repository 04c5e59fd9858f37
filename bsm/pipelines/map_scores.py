"""Test a map method: its rhythms beside the reference points, its beats, and the patient probe."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from bsm.datasets.cinc2017 import scorable
from bsm.dsp.preprocess import FS
from bsm.evaluation.matching import compare_beats
from bsm.evaluation.predictions import Predictions
from bsm.evaluation.references import reference_predictions
from bsm.inference.model import Model
from bsm.labels import BEAT_CLASSES, NO_BEAT
from bsm.maps.beats import class_scores, read_beats
from bsm.maps.build import keep_columns_at, map_signal, nearest_columns
from bsm.maps.draw import draw_map, draw_patients
from bsm.nets import beat_table as columns
from bsm.nets.batching import score_windows
from bsm.nets.beat.base import HOP, BeatNetwork
from bsm.pipelines.map_data import MapData
from bsm.pipelines.patient_probe import Probed, probe_map, probe_signal, probed_beats
from bsm.recording import Beats
from bsm.runs.logged_scores import log_figure
from bsm.runs.run import Outcome, join
from bsm.training.leads import Lead, usual_leads
from bsm.training.rhythm.data import RhythmDataModule, sampling_weights
from bsm.training.rhythm.examples import Example
from bsm.training.workspace import Fold, Workspace

_PATIENTS_SHOWN = 4
_PATIENT_SHOWN_S, _WINDOW_SHOWN_S = 6, 10


def beats_in_maps(
    workspace: Workspace, network: BeatNetwork, leads: Sequence[Lead], fold: int
) -> Predictions | None:
    """The map's own beats, with no context; or, with no "no beat" row, the reference's."""

    def read(lead: Lead, scores: Tensor) -> Predictions:
        record, fs = lead.record, lead.record.recording.fs
        assert record.beats is not None
        if NO_BEAT in network.rows:
            table = read_beats(scores, network.rows, lead.signal).cpu().numpy()
            samples, classes = np.round(table[:, columns.TIME] * fs), table[:, columns.CLASSES]
        else:
            peaks = nearest_columns(torch.from_numpy(lead.beat_samples), scores)
            samples = record.beats.samples
            classes = class_scores(scores, network.rows).cpu()[:, peaks].T.numpy()
        found = Beats(samples.astype(np.int64), np.array(BEAT_CLASSES)[classes.argmax(1)])
        return compare_beats(record.id, record.beats, found, fs, fold=fold, unscored=record.flutter)

    labelled = [lead for lead in leads if lead.record.beats]
    return join(workspace.preparation.read_maps(network, labelled, read, exact=True))


class MapScores:
    def __init__(self, workspace: Workspace, data: MapData) -> None:
        self.workspace, self.data, self.counts = workspace, data, scorable(data.records)
        self.probes: list[dict[str, float]] = []

    def probe(self, networks: Sequence[BeatNetwork], patients: Fold, name: str) -> None:
        """Measure how much of the patient is in the first network's map. A second is its twin."""
        workspace, settings = self.workspace, self.data.beat
        leads = workspace.preparation.leads
        if not (probed := probed_beats(leads(usual_leads(patients.train)))):
            return
        untrained = workspace.new_network(name, settings.network, settings.types)
        probe = probe_map(networks[0], probed) | {
            "signal": probe_signal(probed),
            "untrained": probe_map(untrained.to(workspace.device), probed)["map"],
        }
        for twin in networks[1:]:
            probe["twin_map"] = probe_map(twin, probed)["map"]
        if unseen := probed_beats(leads(record for record in patients.test if record.beats)):
            found = probe_map(networks[0], unseen)
            probe |= {"test_map": found["map"], "test_chance": found["chance"]}
        if not self.probes:
            self._show_patients(networks, probed)
        self.probes.append(probe)

    def test_and_save(
        self, model: Model, learning: RhythmDataModule, test: list[Example], index: int
    ) -> Outcome:
        data, fold = self.data, self.data.folds[index].both
        split = self.workspace.split(fold, data.exemption)
        model = replace(
            model, aligned=data.rhythm.aligned, rhythm_only=data.folds[index].rhythm_only
        )
        assert model.rhythm is not None
        self.workspace.save(model, fold, split, index or None)
        val, test = ([e for e in part if self.counts(e.record)] for part in (learning.val, test))
        rhythms = self._predict(model.rhythm, test, index)
        tested = {record.id for record in fold.test}
        leads = [lead for lead in data.leads if lead.record.id in tested]
        if index == 0:
            self._show_rhythms(model.beat, leads, test)
        return Outcome(
            [split],
            None if data.overlapping else beats_in_maps(self.workspace, model.beat, leads, index),
            rhythms,
            self._references(learning, test, rhythms),
            validation=self._predict(model.rhythm, val, index),
            elsewhere={} if index else dict(self._elsewhere(model, learning, fold)),
        )

    def _references(
        self, learning: RhythmDataModule, test: Sequence[Example], ours: Predictions
    ) -> dict[str, Predictions]:
        """They learn from the network's own examples, weighted as it draws them."""
        answers = reference_predictions(
            [example.beats_s for example in learning.train],
            [example.label for example in learning.train],
            [example.beats_s for example in test],
            self.data.labels,
            sampling_weights(learning.train, self.data.rhythm).numpy(),
        )
        return {name: replace(ours, predicted=own) for name, own in answers.items()}

    def _elsewhere(
        self, model: Model, learning: RhythmDataModule, fold: Fold
    ) -> Iterator[tuple[str, Outcome]]:
        workspace, windowing = self.workspace, self.data.rhythm.windowing
        assert model.rhythm is not None
        for name, records in self.data.elsewhere.items():
            leads = workspace.preparation.leads(records)
            test = windowing.examples(workspace.preparation, model.beat, leads, exact=True)
            rhythms = self._predict(model.rhythm, test, 0)
            split = workspace.split(replace(fold, test=records), self.data.exemption)
            references = self._references(learning, test, rhythms)
            yield name, Outcome([split], None, rhythms, references, extra=workspace.extra(records))

    def finish(self, outcome: Outcome, recipe: str) -> Outcome:
        lambda2 = None if self.workspace.earlier else float(self.data.beat.lambda2)
        settings = {"lambda2": lambda2, "recipe": recipe}
        for own in outcome.elsewhere.values():
            own.extra.update(settings)
        extra = settings | self.workspace.extra(self.data.records)
        if probes := self.probes:
            extra["probe"] = {
                key: np.mean([p[key] for p in probes if key in p]) for key in probes[0]
            }
        return replace(outcome, notes=self.data.notes, extra=extra)

    def _predict(self, network: nn.Module, examples: Sequence[Example], fold: int) -> Predictions:
        labels, as_image = self.data.labels, self.data.rhythm.windowing.as_image
        scores = score_windows(network, [example.input for example in examples], as_image)
        return Predictions(
            labels,
            np.full(len(examples), fold),
            np.array([example.record for example in examples], dtype=str),
            np.array([example.window.start_s for example in examples]),
            np.array([example.label for example in examples], dtype=str),
            np.array([labels[int(row.argmax())] for row in scores], dtype=str),
        )

    def _show_rhythms(
        self, network: BeatNetwork, leads: Sequence[Lead], examples: Sequence[Example]
    ) -> None:
        """One test window of each rhythm, above its map."""
        lead_of = {lead.record.id: lead for lead in leads}
        for label in sorted({example.label for example in examples}):
            alike = [example for example in examples if example.label == label]
            example = alike[len(alike) // 2]
            lead, first = lead_of[example.record], round(example.window.start_s * FS)
            shown = map_signal(network, lead.signal[first : first + _WINDOW_SHOWN_S * FS])
            if self.data.rhythm.aligned:
                beats = torch.from_numpy(lead.beat_samples - first).to(shown.scores.device)
                inside = beats[(beats >= 0) & (beats < len(shown.signal))]
                peaks = nearest_columns(inside, shown.scores)
                shown = replace(shown, scores=keep_columns_at(shown.scores, peaks))
            title = f"{label}: {example.record} from {example.window.start_s:.0f} s"
            draw = partial(draw_map, shown, title=title)
            log_figure(self.workspace.trainer.loggers, f"maps/{label}", draw)

    def _show_patients(self, networks: Sequence[BeatNetwork], probed: Probed) -> None:
        """Each network's map of the same strips, from several patients."""
        strips = {}
        for lead, beats in probed[:: max(len(probed) // _PATIENTS_SHOWN, 1)][:_PATIENTS_SHOWN]:
            first = max(int(beats[len(beats) // 2]) * HOP - FS // 2, 0)
            strips[lead.record.id] = lead.signal[first : first + _PATIENT_SHOWN_S * FS]
        lambda2 = self.data.beat.lambda2
        titles = [f"PI-BSM, λ2 = {lambda2:g}" if lambda2 else "n-BSM", "n-BSM"]
        maps = {
            title: [map_signal(network, signal) for signal in strips.values()]
            for title, network in reversed(list(zip(titles, networks, strict=False)))
        }
        draw = partial(draw_patients, list(strips), maps)
        log_figure(self.workspace.trainer.loggers, "maps/patients", draw)
