"""What a map method leaves beside its rhythm scores: beat scores, pictures and weights."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from bsm.datasets.record import Record
from bsm.datasets.splits import Split
from bsm.dsp.preprocess import FS
from bsm.evaluation.matching import compare_beats
from bsm.evaluation.predictions import Predictions
from bsm.inference.model import Model
from bsm.io.weights import FILE_NAME
from bsm.labels import BEAT_CLASSES, NO_BEAT
from bsm.maps.beats import class_scores, read_beats
from bsm.maps.build import build_maps, keep_columns_at, nearest_columns
from bsm.maps.draw import map_figure, patients_figure
from bsm.nets import beat_table as columns
from bsm.nets.beat.base import HOP, BeatNetwork
from bsm.pipelines.patient_probe import Probed
from bsm.pipelines.pipeline import Pipeline
from bsm.pipelines.rhythm_examples import Example
from bsm.recording import Beats
from bsm.training.fit import board
from bsm.training.hardware import rank
from bsm.training.leads import Lead

_PATIENTS_SHOWN = 4
_SHOWN_S = 6


def beats_from_maps(
    pipeline: Pipeline, network: BeatNetwork, leads: Sequence[Lead], fold: int
) -> list[Predictions]:
    """Score the map's own beats in the leads that have labels, with no patient context.

    A network with no "no beat" row is scored at the reference beats.
    """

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

    return pipeline.read_maps(network, [lead for lead in leads if lead.record.beats], read, True)


def log_example_maps(
    pipeline: Pipeline,
    network: BeatNetwork,
    leads: Sequence[Lead],
    examples: Sequence[Example],
    aligned: bool,
) -> None:
    """Show TensorBoard one test window of each rhythm above its map."""
    if rank() != 0:
        return
    lead_of, writer = (
        {lead.record.id: lead for lead in leads},
        board(pipeline.run.folder).experiment,
    )
    for label in sorted({example.label for example in examples}):
        alike = [example for example in examples if example.label == label]
        example = alike[len(alike) // 2]
        lead, first = lead_of[example.record], round(example.window.start_s * FS)
        signal = lead.signal[first : first + 10 * FS]
        (scores,) = build_maps(network, [signal])
        if aligned:
            beats = torch.from_numpy(lead.beat_samples - first).to(scores.device)
            inside = beats[(beats >= 0) & (beats < len(signal))]
            scores = keep_columns_at(scores, nearest_columns(inside, scores))
        title = f"{label}: {example.record} from {example.window.start_s:.0f} s"
        figure = map_figure(signal.numpy(), scores.cpu().numpy(), network.rows, title)
        writer.add_figure(f"maps/{label}", figure)
    writer.close()


def log_patient_maps(
    pipeline: Pipeline, networks: Mapping[str, BeatNetwork], probed: Probed
) -> None:
    """Show TensorBoard each network's map of the same strips, from several patients."""
    if rank() != 0 or not probed:
        return
    strips = {}
    for lead, probed_columns in probed[:: max(len(probed) // _PATIENTS_SHOWN, 1)][:_PATIENTS_SHOWN]:
        first = max(int(probed_columns[len(probed_columns) // 2]) * HOP - FS // 2, 0)
        strips[lead.record.id] = lead.signal[first : first + _SHOWN_S * FS]
    maps = {
        name: [scores.cpu().numpy() for scores in build_maps(network, list(strips.values()))]
        for name, network in networks.items()
    }
    signals = {name: signal.numpy() for name, signal in strips.items()}
    writer = board(pipeline.run.folder).experiment
    rows = next(iter(networks.values())).rows
    writer.add_figure("maps/patients", patients_figure(signals, maps, rows))
    writer.close()


def weights_path(pipeline: Pipeline, fold: int | None) -> Path:
    """A fold's weights file, or the run's own: the one that ``--model`` and ``from_run`` open."""
    name = FILE_NAME if fold is None else FILE_NAME.replace(".", f"-fold{fold}.")
    return pipeline.run.folder / name


def save_model(
    pipeline: Pipeline, model: Model, path: Path, split: Split, records: Sequence[Record]
) -> None:
    """Store the model with the records that shaped it, and the patients of those in ``records``."""
    if rank() == 0:
        seen = dict.fromkeys(split.train + split.val)
        patients = {r.id: r.patient for r in records if r.id in seen and r.patient != r.id}
        patients |= pipeline.earlier_patients
        signals = pipeline.earlier_signals | {
            r.usual_lead_digest for r in records if r.id in seen and r.usual_lead_digest
        }
        replace(model, trained_on=tuple(seen), patients=patients, signals=signals).save(path)
