"""The paper's jitter study: fit and test again and again, with the R peaks moved at random."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bsm.baselines.lda.estimator import class_moments, discriminant, rr_features, shape_features
from bsm.baselines.protocols import reference_beats
from bsm.datasets.record import Record
from bsm.datasets.splits import Split
from bsm.errors import InputError
from bsm.evaluation.scores import gross_scores
from bsm.io.atomic import atomic_path
from bsm.labels import BEAT_CLASS
from bsm.recording import FloatArray, IntArray

EDGE_BEATS = 16  # the local median needs this many beats on each side

_LINES = {"se": ("Se", "#0072b2", "--"), "ppv": ("+P", "#d55e00", ":"), "f1": ("F1", "black", "-")}


class JitteredBeats:
    """A record's inner beats of these classes. Shape features are computed once for every shift."""

    def __init__(self, record: Record, classes: Sequence[str], max_jitter: int) -> None:
        beats = reference_beats(record)
        self.peaks, self.fs, self.max_jitter = beats.samples, record.recording.fs, max_jitter
        names = np.array([BEAT_CLASS.get(symbol, "") for symbol in beats.labels])
        inner = np.arange(EDGE_BEATS, len(beats) - EDGE_BEATS)
        self.used = inner[np.isin(names[inner], classes)]
        self.time_s = self.peaks[self.used] / self.fs
        self.truth = (names[self.used, None] == np.array(classes)).argmax(1)
        centres = self.peaks[self.used, None] + np.arange(-max_jitter, max_jitter + 1)
        self.shapes = shape_features(record.recording, centres)

    def features(self, jitter: int, rng: np.random.Generator) -> FloatArray:
        """``beat_features`` after moving each R peak by up to ``jitter`` samples."""
        shift = rng.integers(-jitter, jitter + 1, len(self.peaks))
        shapes = self.shapes[np.arange(len(self.used)), shift[self.used] + self.max_jitter]
        return np.hstack([rr_features(self.peaks + shift, self.fs)[self.used], shapes])


class JitterStudy:
    """Each record's moments are summed once a trial, so that all folds are fitted in one step."""

    def __init__(
        self,
        beats: dict[str, JitteredBeats],
        splits: list[Split],
        classes: Sequence[str],
        columns: list[int],
    ) -> None:
        self.beats, self.classes, self.columns = beats, classes, columns
        self.in_training = np.array([[name in split.train for name in beats] for split in splits])
        self.fold_of = {name: fold for fold, split in enumerate(splits) for name in split.test}
        counts = [np.bincount(record.truth, minlength=len(classes)) for record in beats.values()]
        self.n_training_beats = self.in_training @ counts
        for name, n_beats in zip(classes, self.n_training_beats.min(0), strict=True):
            if n_beats == 0:
                raise InputError(f"No {name} beats to train on. Drop it from method.classes.")

    def trial(
        self, jitter: int, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray, dict[str, IntArray]]:
        """Each fold's weights and biases, and the predicted classes of each test record's beats."""
        features, moments = {}, []
        for name, beats in self.beats.items():
            features[name] = beats.features(jitter, rng)[:, self.columns]
            moments.append(class_moments(features[name], beats.truth, len(self.classes)))
        weights, biases = discriminant(np.tensordot(self.in_training, np.array(moments), 1))
        predicted = {
            name: (features[name] @ weights[fold].T + biases[fold]).argmax(1)
            for name, fold in self.fold_of.items()
        }
        return weights, biases, predicted

    def curve(
        self, jitters: Sequence[int], repeats: int, rng: np.random.Generator
    ) -> dict[str, FloatArray]:
        """Each class's Se, +P and F1 as ``(jitters, repeats)``, under keys such as ``V_f1``."""
        n_classes = len(self.classes)

        def scores(jitter: int) -> dict[str, float]:
            *_, predicted = self.trial(jitter, rng)
            cells = [self.beats[name].truth * n_classes + predicted[name] for name in predicted]
            counts = np.bincount(np.concatenate(cells), minlength=n_classes**2)
            return gross_scores(counts.reshape(n_classes, n_classes), self.classes, "beat")

        # Without jitter, every repeat is the same.
        rows = [
            [scores(j) for _ in range(repeats)] if j else [scores(0)] * repeats for j in jitters
        ]
        keys = [f"{name}_{score}" for name in self.classes for score in _LINES]
        return {key: np.array([[trial[key] for trial in row] for row in rows]) for key in keys}


def plot_jitter_curve(
    jitters: Sequence[int], curve: Mapping[str, FloatArray], classes: Sequence[str], path: Path
) -> None:
    """Draw a ``JitterStudy.curve``, with a panel for each class."""
    figure = Figure(figsize=(2.8 * len(classes), 3), layout="constrained")
    panels = figure.subplots(1, len(classes))
    for panel, name in zip(panels, classes, strict=True):
        for key, (label, colour, style) in _LINES.items():
            scores = curve[f"{name}_{key}"]
            panel.plot(jitters, scores.mean(1), style, color=colour, label=label, marker=".", ms=3)
            panel.fill_between(jitters, scores.min(1), scores.max(1), color=colour, alpha=0.2, lw=0)
        panel.set(title=f"{name} beats", xlabel="Largest jitter (samples)")
        panel.xaxis.set_major_locator(MaxNLocator(7, integer=True))
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("%, mean and range of repeats")
    figure.legend(handles=panels[0].lines, loc="outside right center", frameon=False)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=100)
