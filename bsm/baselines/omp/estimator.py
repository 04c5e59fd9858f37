"""Classify 12-lead records from the sparse codes of their beats (Śmigiel 2022)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike

from bsm.baselines.checks import check_fitted, class_indices, finite_array
from bsm.baselines.omp.classifiers import classifier_errors, make_classifier
from bsm.baselines.omp.consensus import consensus_peaks, midpoint_beats
from bsm.baselines.omp.dictionaries import gabor_dictionary, ksvd_dictionary, learned_dictionary
from bsm.baselines.omp.pursuit import dense, pursue
from bsm.checks import at_least, one_of, positive, some_of
from bsm.errors import InputError
from bsm.io.cache import Arrays, cached_arrays
from bsm.recording import FloatArray, IntArray, StrArray

DICTIONARIES = ("gabor", "ksvd", "learned")
AGGREGATIONS = ("single", "mean", "max", "voting")
INPUTS = ("signal", "coef", "meta")

_CACHE_VERSION = 1  # raise it when peaks, dictionaries or codes would come out differently


@dataclass(frozen=True, eq=False)
class _Beats:
    signals: FloatArray
    """``(beats, leads, samples)``, in order of record."""
    durations: FloatArray
    """``(beats,)``, in samples before stretching."""
    counts: IntArray
    """``(records,)``, each at least 1."""


class Omp:
    """R peaks, beats, sparse codes, aggregation and a classifier.

    ``cache`` is a folder in which to keep peaks, dictionaries and codes between runs.
    """

    def __init__(
        self,
        fs: float,
        *,
        dictionary: str = "gabor",
        n_atoms: int = 125,
        n_nonzero: int = 20,
        aggregation: str = "mean",
        inputs: Sequence[str] = ("coef",),
        classifier: str = "lightgbm",
        options: Mapping[str, Any] | None = None,
        beat_samples: int | None = None,
        gabor_widths: Sequence[float] = (0.012, 0.5),
        gabor_cycles: float = 0.25,
        dictionary_beats: int = 4000,
        seed: int = 0,
        device: str | torch.device = "cpu",
        cache: Path | None = None,
    ) -> None:
        positive("fs", fs)
        if fs < 50:
            raise InputError(f"fs={fs} is too low to find R peaks. Resample to 50 Hz or more.")
        self.beat_samples = round(fs) if beat_samples is None else beat_samples
        one_of("dictionary", dictionary, DICTIONARIES)
        one_of("aggregation", aggregation, AGGREGATIONS)
        at_least("n_atoms", n_atoms, 1)
        at_least("n_nonzero", n_nonzero, 1)
        at_least("beat_samples", self.beat_samples, 2)
        at_least("dictionary_beats", dictionary_beats, 1)
        positive("gabor_cycles", gabor_cycles)
        if n_nonzero > min(n_atoms, self.beat_samples):
            raise InputError(
                f"n_nonzero={n_nonzero} is more than the {n_atoms} atoms or a beat's "
                f"{self.beat_samples} samples. Lower it."
            )
        if np.shape(gabor_widths) != (2,):
            raise InputError(f"gabor_widths={gabor_widths} is not a pair. Give [least,most].")
        for width in gabor_widths:
            positive("gabor_widths", width)
        self.inputs = some_of("inputs", inputs, INPUTS)
        self.classifier = make_classifier(classifier, seed, options or {}, aggregation == "voting")
        self.fs, self.dictionary, self.aggregation = fs, dictionary, aggregation
        self.n_atoms, self.n_nonzero, self.dictionary_beats = n_atoms, n_nonzero, dictionary_beats
        self.gabor_widths, self.gabor_cycles = (min(gabor_widths), max(gabor_widths)), gabor_cycles
        self.seed, self.device, self.cache = seed, device, cache
        self.labels = np.array([], str)
        self.atoms: FloatArray | None = None
        """The fitted dictionary, ``(n_atoms, beat_samples)``, if ``coef`` is an input."""

    def fit(
        self, records: ArrayLike, labels: ArrayLike, demographics: ArrayLike | None = None
    ) -> Self:
        """Learn from ``(records, leads, samples)`` and a label for each record.

        The ``meta`` input needs ``demographics``: ``(records, 2)`` of sex and age, NaN if unknown.
        """
        self.labels = np.array([], str)
        beats = self._beats(records)
        names, classes = class_indices(labels, len(beats.counts))
        self._n_leads = beats.signals.shape[1]
        if "coef" in self.inputs:
            self.atoms = self._fit_dictionary(beats.signals.reshape(-1, self.beat_samples))
        if "meta" in self.inputs:
            meta = np.ma.masked_invalid(self._meta(beats, demographics))
            self._meta_mean, spread = meta.mean(0).filled(0), meta.std(0).filled(0)
            self._meta_scale = np.where(spread > 0, spread, 1)
        rows = self._features(beats, demographics)
        targets = np.repeat(classes, beats.counts) if self.aggregation == "voting" else classes
        with classifier_errors():
            self.classifier.fit(rows, targets)
        self.labels = names
        return self

    def predict(self, records: ArrayLike, demographics: ArrayLike | None = None) -> StrArray:
        """A label for each of ``(records, leads, samples)``."""
        check_fitted(self)
        beats = self._beats(records)
        if (n_leads := beats.signals.shape[1]) != self._n_leads:
            raise InputError(f"records: {n_leads} leads. Give the {self._n_leads} used in fit.")
        rows = self._features(beats, demographics)
        with classifier_errors():
            if self.aggregation != "voting":
                return self.labels[self.classifier.predict(rows)]
            probabilities = self.classifier.predict_proba(rows)
        return self.labels[aggregate(probabilities, beats.counts, "mean").argmax(1)]

    def _beats(self, records: ArrayLike) -> _Beats:
        array = finite_array("records", records, "records", "leads", "samples")
        if array.shape[2] < self.fs:
            raise InputError(
                f"records: {array.shape[2]} samples are under a second at {self.fs:g} Hz. "
                "Give longer records, as (records, leads, samples)."
            )
        peaks = self._cached(
            ("peaks", self.fs, array), lambda: {"peaks": consensus_peaks(array, self.fs)}
        )["peaks"]
        signals, durations = [], []
        for record, mask in zip(array, peaks, strict=True):
            beats, lengths = midpoint_beats(record, np.flatnonzero(mask), self.beat_samples)
            signals.append(beats)
            durations.append(lengths)
        counts = np.array([len(lengths) for lengths in durations])
        return _Beats(np.concatenate(signals), np.concatenate(durations), counts)

    def _fit_dictionary(self, beats: FloatArray) -> FloatArray:
        if self.dictionary == "gabor":
            shape = self.n_atoms, self.beat_samples
            return gabor_dictionary(*shape, self.gabor_widths, self.gabor_cycles)
        order = np.random.default_rng(self.seed).permutation(len(beats))
        drawn = beats[order[: self.dictionary_beats]]

        def learn() -> Arrays:
            if self.dictionary == "ksvd":
                return {"atoms": ksvd_dictionary(drawn, self.n_atoms, self.n_nonzero, self.seed)}
            return {"atoms": learned_dictionary(drawn, self.n_atoms, self.seed)}

        key = (self.dictionary, self.n_atoms, self.n_nonzero, self.seed, drawn)
        return self._cached(key, learn)["atoms"]

    def _features(self, beats: _Beats, demographics: ArrayLike | None) -> FloatArray:
        """A row for each record, or for each beat when voting."""
        columns = []
        if "signal" in self.inputs:
            columns.append(aggregate(beats.signals, beats.counts, self.aggregation))
        if "coef" in self.inputs:
            columns.append(aggregate(self._codes(beats.signals), beats.counts, self.aggregation))
        if "meta" in self.inputs:
            # Ages in years would swamp millivolts in a distance; an unknown value becomes the mean.
            meta = (self._meta(beats, demographics) - self._meta_mean) / self._meta_scale
            columns.append(np.nan_to_num(meta))
        return np.hstack([part.reshape(len(part), -1) for part in columns], dtype=np.float32)

    def _codes(self, beats: FloatArray) -> FloatArray:
        def code() -> Arrays:
            flat = torch.from_numpy(beats.reshape(-1, self.beat_samples))
            dictionary = torch.tensor(self.atoms, device=self.device)
            atoms, coefficients = pursue(flat.to(dictionary), dictionary, self.n_nonzero)
            return {
                "atoms": atoms.int().cpu().numpy(),
                "values": coefficients.float().cpu().numpy(),
            }

        sparse = self._cached(("codes", self.n_nonzero, self.atoms, beats), code)
        codes = dense(torch.tensor(sparse["atoms"]), torch.tensor(sparse["values"]), self.n_atoms)
        return codes.numpy().reshape(*beats.shape[:2], -1)

    def _meta(self, beats: _Beats, demographics: ArrayLike | None) -> FloatArray:
        """Sex, age, heart rate and the ratio by which beats were stretched."""
        people = np.asarray(np.nan if demographics is None else demographics)
        if people.shape != (len(beats.counts), 2) or people.dtype.kind not in "iuf":
            raise InputError(
                "demographics: the meta input needs sex and age as numbers. "
                f"Give an array of ({len(beats.counts)}, 2), with NaN where unknown."
            )
        rate = 60 * self.fs / aggregate(beats.durations, beats.counts, "mean")
        each = np.repeat(np.column_stack([people, rate]), beats.counts, axis=0)
        meta = np.column_stack([each, self.beat_samples / beats.durations])
        return aggregate(meta, beats.counts, self.aggregation)

    def _cached(self, key: tuple[object, ...], compute: Callable[[], Arrays]) -> Arrays:
        if self.cache is None:
            return compute()
        return cached_arrays(Path(self.cache), ("omp", _CACHE_VERSION, *key), compute)


def aggregate(values: FloatArray, counts: IntArray, how: str) -> FloatArray:
    """Reduce ``(beats, ...)`` to ``(records, ...)``, given each record's count of beats.

    ``single`` takes the first beat and ``max`` the largest magnitude. ``voting`` keeps every beat.
    """
    if how == "voting":
        return values
    reduce = {
        "single": lambda beats: beats[0],
        "mean": lambda beats: beats.mean(0),
        "max": lambda beats: np.abs(beats).max(0),
    }[how]
    return np.array([reduce(beats) for beats in np.split(values, np.cumsum(counts)[:-1])])
