"""Make each second's rhythm and the beats in it agree, by the field's definitions."""

from collections.abc import Sequence

import numpy as np

from bsm.analysis.events import PAUSE_S, beatless_spans
from bsm.dsp.spans import Span, joined_spans, true_spans
from bsm.dsp.viterbi import likeliest_path
from bsm.labels import ASYSTOLE_S, BEAT_CLASSES, DETAILS
from bsm.recording import BoolArray, FloatArray, IntArray

_NOISE, _VF, _ASYSTOLE = map(DETAILS.index, ("noise", "vf", "asystole"))
_IN_AN_ARREST = np.isin(DETAILS, ("asystole", "av_block", "vf", "noise"))
_IS_FAST = np.isin(DETAILS, ("svt", "vt"))
# The rhythms that are defined by a class of beat. A run has no other, and a pattern has N too.
_RUNS = {"vt": "V", "idioventricular": "V", "svt": "S"}
_PATTERNS = {"bigeminy": "V", "trigeminy": "V"}
_BY_BEATS = np.isin(DETAILS, [*_RUNS, *_PATTERNS])
_SHORTEST_RUN = 3

IS_UNDERLYING = ~(_BY_BEATS | _IN_AN_ARREST)
"""The rhythms that have beats, of any class."""


class Agreement:
    """One recording's beats, and the ``(seconds, DETAILS)`` scores that they leave possible.

    Its methods change the ``details`` that they are given, and may retype ``beat_scores``.
    """

    def __init__(
        self,
        scores: FloatArray,
        change_cost: float,
        beat_s: FloatArray,
        beat_scores: FloatArray,
        missing: Sequence[Span],
        duration_s: float,
        lead_off_odds: float,
    ) -> None:
        self._change_cost, self._beat_s, self._beat_scores = change_cost, beat_s, beat_scores
        self._missing, self._duration_s = missing, duration_s
        second = beat_s.astype(int).clip(max=len(scores) - 1)
        self._beats_before = np.searchsorted(second, np.arange(len(scores) + 1))
        self.allowed = self._allowed(len(scores))
        self._scores = (scores + np.float32(1e-6)) * self.allowed
        self._scores[self._beats_before[:-1] > 0, _ASYSTOLE] *= lead_off_odds

    def _allowed(self, n_seconds: int) -> BoolArray:
        edges_s = np.array([0, *self._beat_s, max(self._duration_s, n_seconds - 0.5)])
        gap_s = np.diff(edges_s)[np.searchsorted(self._beat_s, np.arange(n_seconds) + 0.5)]
        is_arrest = (np.diff(self._beats_before) == 0) & (gap_s >= ASYSTOLE_S)
        allowed = np.where(is_arrest[:, None], _IN_AN_ARREST, np.arange(len(DETAILS)) != _ASYSTOLE)
        allowed &= _IN_AN_ARREST | (len(self._beat_s) > 0)
        allowed[gap_s >= PAUSE_S] &= ~_IS_FAST
        for start_s, end_s in self._missing:  # No run can be followed across a dropout.
            allowed[int(start_s) : int(end_s) + 1] &= ~_BY_BEATS
        return allowed

    def path(self, span: slice = slice(None)) -> IntArray:
        """The likeliest detail of each second, among those that are possible."""
        scores = self._scores[span]
        path = likeliest_path(scores / scores.sum(1, keepdims=True), self._change_cost)
        return np.where(scores[np.arange(len(path)), path] > 0, path, scores.argmax(1))

    def first_allowed(self, *choices: IntArray) -> IntArray:
        """In each second, the first of these details that is possible, or else the last."""
        fits = [self.allowed[np.arange(len(details)), details] for details in choices]
        return np.select(fits, choices, choices[-1])

    def settle(self, details: IntArray) -> None:
        """Where the two networks differ over a run, the surer one has its way."""
        while spans := [span for span in self._runs(details) if not self._holds(details, span)]:
            self._choose_again(details, spans)

    def tidy(self, details: IntArray) -> None:
        """After other changes, drop the remnants that no longer fit their definitions."""
        while spans := [span for span in self._runs(details) if not self._count(details, span)]:
            self._choose_again(details, spans)
        noise, vf = (np.column_stack(true_spans(details == own)).tolist() for own in (_NOISE, _VF))
        unreadable, is_asystole = (
            joined_spans([*map(tuple, noise), *self._missing]),
            details == _ASYSTOLE,
        )
        details[is_asystole] = _NOISE
        for start_s, end_s in beatless_spans(
            self._beat_s, unreadable, vf, self._duration_s, ASYSTOLE_S
        ):
            span = slice(int(start_s), int(np.ceil(end_s)))
            details[span][is_asystole[span]] = _ASYSTOLE

    def _choose_again(self, details: IntArray, spans: Sequence[slice]) -> None:
        for span in spans:
            self._scores[span, details[span.start]] = 0
            details[span] = self.path(span)

    def _runs(self, details: IntArray) -> list[slice]:
        edges = np.flatnonzero(np.diff(details, prepend=-1, append=-1))
        wanted = _BY_BEATS[details[edges[:-1]]]
        return list(map(slice, edges[:-1][wanted], edges[1:][wanted]))

    def _beats(self, details: IntArray, span: slice) -> tuple[FloatArray, int]:
        """A view of the scores of a span's beats, and the class that defines its rhythm."""
        own = self._beat_scores[self._beats_before[span.start] : self._beats_before[span.stop]]
        return own, BEAT_CLASSES.index((_RUNS | _PATTERNS)[DETAILS[details[span.start]]])

    def _count(self, details: IntArray, span: slice) -> int:
        own, wanted = self._beats(details, span)
        return int((own.argmax(1) == wanted).sum())

    def _holds(self, details: IntArray, span: slice) -> bool:
        """Whether the span keeps its rhythm. If it does against its beats, they are retyped."""
        (own, wanted), count = self._beats(details, span), self._count(details, span)
        if DETAILS[details[span.start]] in _PATTERNS:
            return count > 1
        if count >= max(_SHORTEST_RUN, len(own) / 2):
            return True
        score = min(self._scores[span, details[span.start]].mean(), 1)
        if len(own) < _SHORTEST_RUN or score + own[:, wanted].mean() <= 1:
            return False
        own[own.argmax(1) != wanted] = score * np.eye(len(BEAT_CLASSES))[wanted]
        return True
