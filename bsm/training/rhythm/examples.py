"""Cut records into labelled windows, and give each the part of the map that a network reads."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from bsm.datasets.record import Record
from bsm.dsp.preprocess import FS
from bsm.labels import NO_BEAT, RHYTHMS_OF, SINUS_RHYTHMS
from bsm.maps.beats import class_scores, read_beats, tabulate
from bsm.maps.build import COLUMNS_PER_S, keep_columns_at, nearest_columns
from bsm.nets import beat_table as columns
from bsm.nets.beat.base import BeatNetwork
from bsm.recording import Episode, FloatArray
from bsm.training.leads import Lead
from bsm.training.preparation import Preparation
from bsm.training.rhythm.map_windows import MapWindow

# Rates at which each sinus label can be right. They overlap, as readers' judgements do.
_SINUS_BPM = {"SB": (0, 62), "SR": (57, 103), "GSVT": (97, np.inf)}


@dataclass(frozen=True, eq=False)
class Example:
    """``input`` is the window's beat table, or its map as ``(columns, rows)``.

    A map also has its ``place`` in the episode. Only targets and baselines read ``beats_s``.
    """

    record: str
    patient: str
    window: Episode
    input: Tensor
    beats_s: FloatArray
    place: MapWindow | None = None

    @property
    def label(self) -> str:
        return self.window.label


def allowed_rhythms(example: Example) -> Collection[str]:
    """The label's set of rhythms, less the sinus ones that the window's rate rules out."""
    allowed: Sequence[str] = RHYTHMS_OF.get(example.label, ())
    if len(example.beats_s) < 3 or not set(allowed) & set(SINUS_RHYTHMS):
        return allowed
    rate_bpm = 60 / np.diff(example.beats_s).mean()
    # Ectopic beats and pauses move the mean rate away from the sinus node's.
    slack_bpm = rate_bpm * np.diff(example.beats_s).std() / np.diff(example.beats_s).mean() / 2
    fitting = [
        label
        for label in allowed
        if label not in _SINUS_BPM
        or _SINUS_BPM[label][0] - slack_bpm <= rate_bpm <= _SINUS_BPM[label][1] + slack_bpm
    ]
    return fitting or allowed


@dataclass(frozen=True)
class Windowing:
    """How records become examples.

    ``as_image`` gives maps, not beat tables. ``aligned`` keeps only the reference beats' columns.
    """

    window_s: float
    hop_s: float
    as_image: bool = False
    aligned: bool = False

    def windows(self, record: Record) -> list[Episode]:
        """A record with one label is one window. Otherwise each lies wholly inside an episode."""
        return [window for _, windows in self._episodes(record) for window in windows]

    def _episodes(self, record: Record) -> list[tuple[Episode, list[Episode]]]:
        if record.label is not None:
            whole = Episode(0, record.recording.duration_s, record.label)
            return [(whole, [whole])]
        found = []
        for episode in record.episodes:
            starts_s = np.arange(episode.start_s, episode.end_s - self.window_s + 1e-6, self.hop_s)
            windows = [Episode(s, s + self.window_s, episode.label) for s in starts_s.tolist()]
            found.append((episode, windows))
        return found

    def examples(
        self,
        preparation: Preparation,
        network: BeatNetwork,
        leads: Sequence[Lead],
        exact: bool = False,
    ) -> list[Example]:
        found = preparation.read_maps(
            network, leads, lambda lead, scores: self._cut(lead, scores, network.rows), exact
        )
        return [example for examples in found for example in examples]

    def _cut(self, lead: Lead, scores: Tensor, rows: Sequence[str]) -> list[Example]:
        record = lead.record
        if self.aligned:
            peaks = nearest_columns(torch.from_numpy(lead.beat_samples).to(scores.device), scores)
            scores = keep_columns_at(scores, peaks)
            classes = class_scores(scores, rows)
            table = tabulate(
                classes, torch.zeros_like(classes[0]), lead.signal.to(scores.device), peaks
            )
        else:
            table = read_beats(scores, rows, lead.signal)
        table = table.cpu()
        time_s = table[:, columns.TIME].numpy()
        beats_s = _beats_for_references(lead, time_s if NO_BEAT in rows else None)
        image = scores.T.half().cpu() if self.as_image else None
        examples = []
        for episode, windows in self._episodes(record):
            start = _column(episode.start_s)
            part = None if image is None else image[start : _column(episode.end_s) + 1]
            for window in windows:
                span, place = [window.start_s, window.end_s], None
                inside = beats_s[slice(*np.searchsorted(beats_s, span))]
                if part is None:
                    read = table[slice(*np.searchsorted(time_s, span))]
                else:
                    rate_bpm = 60 / np.diff(inside).mean() if len(inside) > 1 else 0.0
                    first = _column(window.start_s) - start
                    place = MapWindow(part, first, _column(window.duration_s), rate_bpm)
                    read = place.image
                examples.append(Example(record.id, record.patient, window, read, inside, place))
        return examples


def _column(time_s: float) -> int:
    return round(time_s * COLUMNS_PER_S)


def _beats_for_references(lead: Lead, detected_s: FloatArray | None) -> FloatArray:
    """The best beat times to be had, so that the baselines are not handicapped."""
    if lead.record.beats is not None:
        return lead.beat_samples / FS
    if detected_s is not None:
        return detected_s
    from wfdb.processing import xqrs_detect

    return np.asarray(xqrs_detect(lead.signal.double().numpy(), FS, verbose=False)) / FS
