"""From the rhythm network's scores for each second to episodes that cover a recording."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bsm.dsp.spans import Span, inside, true_spans
from bsm.dsp.tracks import beat_patterns, during
from bsm.dsp.viterbi import likeliest_path
from bsm.inference.agreement import IS_UNDERLYING, Agreement
from bsm.inference.decoding import Decoding
from bsm.labels import BEAT_CLASSES, DETAILS, FAST_BPM, LABEL_OF_DETAIL, SINUS_RHYTHMS, SLOW_BPM
from bsm.recording import Episode, FloatArray, IntArray

_NOISE = DETAILS.index("noise")
_IS_SINUS = np.array([label == "SR" for label in LABEL_OF_DETAIL.values()])
_WITHOUT_BEATS = (_NOISE, DETAILS.index("vf"))
_ALSO_WITHIN = {
    "vt": [name for i, name in enumerate(DETAILS) if i not in _WITHOUT_BEATS],
    "idioventricular": ["paced"],
}


def find_episodes(
    scores: FloatArray,
    change_cost: float,
    beat_s: FloatArray,
    beat_scores: FloatArray,
    missing: Sequence[Span],
    duration_s: float,
    decoding: Decoding | None = None,
) -> tuple[Episode, ...]:
    """``scores`` is ``(seconds, DETAILS)``. Where samples are ``missing``, the rhythm is noise.

    With a ``decoding``, the episodes agree with the beats, whose ``beat_scores`` may be retyped.
    """
    if decoding is None:
        details, scores = likeliest_path(scores, change_cost), scores.copy()
        _keep_sharp_edges(details, scores, missing)
        _name_patterns(details, scores, beat_s, beat_scores, missing)
    else:
        scores = np.pad(scores, ((0, 0), (0, len(DETAILS) - scores.shape[1])))
        agreement = Agreement(
            scores, change_cost, beat_s, beat_scores, missing, duration_s, decoding.lead_off_odds
        )
        chosen = agreement.path()
        agreement.settle(chosen)
        details = chosen.copy()
        _keep_sharp_edges(details, scores, missing)
        # A run stops short of a dropout, but the beats between them are not noise.
        chosen = agreement.first_allowed(details, (scores * IS_UNDERLYING).argmax(1), chosen)
        details = chosen.copy()
        _name_patterns(details, scores, beat_s, beat_scores, missing)
        details = agreement.first_allowed(details, chosen)
        agreement.tidy(details)
    paces = _paces(beat_s, _IS_SINUS[details], missing, decoding or Decoding()) * _IS_SINUS[details]
    edges_s = np.concatenate([np.arange(len(details)), np.ravel(missing)]).round(3)
    # Rounding must not leave a sliver at the end.
    edges_s = np.append(
        np.unique(edges_s[(edges_s < duration_s - 0.01) | (edges_s == 0)]), duration_s
    )
    middles_s = (edges_s[1:] + edges_s[:-1]) / 2
    second, lost = middles_s.astype(int).clip(max=len(details) - 1), inside(middles_s, missing)
    details, paces = np.where(lost, _NOISE, details[second]), paces[second] * ~lost
    confidence = np.where(lost, 1.0, scores[second, details])
    firsts = np.flatnonzero(np.diff(details, prepend=-1) | np.diff(paces, prepend=-1))
    bounds_s = np.append(edges_s[firsts], duration_s)
    means = np.add.reduceat(confidence * np.diff(edges_s), firsts) / np.diff(bounds_s)
    episodes = []
    for start_s, end_s, first, mean in zip(bounds_s, bounds_s[1:], firsts, means, strict=False):
        detail = DETAILS[details[first]]
        label = (
            SINUS_RHYTHMS[paces[first]] if _IS_SINUS[details[first]] else LABEL_OF_DETAIL[detail]
        )
        episodes.append(Episode(float(start_s), float(end_s), label, min(float(mean), 1.0), detail))
    return tuple(replace(e, sure=decoding.is_sure(e)) if decoding else e for e in episodes)


def _keep_sharp_edges(details: IntArray, scores: FloatArray, missing: Sequence[Span]) -> None:
    """A gap's edges are known to the sample, and the network's only to the second. In place."""
    edges_s = np.reshape(missing, (-1, 2))
    for first, last in zip(*true_spans(details == _NOISE), strict=True):
        for side, edge, outer in ((0, first, first - 1), (1, last, last)):
            near = edges_s[np.abs(edges_s[:, side] - edge) < 2, side]
            if len(near) and 0 <= outer < len(details):
                span = slice(int(near[0]), last) if side else slice(first, math.ceil(near[0]))
                details[span], scores[span] = details[outer], scores[outer]


def _name_patterns(
    details: IntArray,
    scores: FloatArray,
    beat_s: FloatArray,
    beat_scores: FloatArray,
    missing: Sequence[Span],
) -> None:
    """Three V beats above 100 a minute are VT by definition, and so on. In place.

    That holds within sinus rhythm, and for VT within any rhythm that has beats. Such an episode
    is as sure as its least sure beat.
    """
    second, middles_s = beat_s.astype(int).clip(max=len(details) - 1), np.arange(len(details)) + 0.5
    classes = np.array(BEAT_CLASSES)[beat_scores.argmax(1)]
    breaks = np.cumsum(np.isin(details, _WITHOUT_BEATS))[second]
    breaks += np.searchsorted(np.ravel(missing), beat_s)
    classes[(np.diff(breaks, prepend=0) > 0) | np.isin(details[second], _WITHOUT_BEATS)] = "Q"
    underlying = details.copy()
    for found in beat_patterns(beat_s, "".join(classes.tolist())):
        span, detail = during(found, middles_s), DETAILS.index(found.label)
        within = _IS_SINUS | np.isin(DETAILS, _ALSO_WITHIN.get(found.label, ()))
        renamed = span.start + np.flatnonzero(within[underlying[span]])
        details[renamed] = detail
        sureness = beat_scores[during(found, beat_s)].max(1).min()
        scores[renamed, detail] = np.maximum(scores[renamed, detail], sureness)


def _paces(
    beat_s: FloatArray, sinus: np.ndarray, missing: Sequence[Span], decoding: Decoding
) -> IntArray:
    """Each second's index in ``SINUS_RHYTHMS``, by the mean rate of the sinus rhythm around it."""
    second = beat_s.astype(int).clip(max=len(sinus) - 1)
    # Intervals count if they lie in one stretch of sinus rhythm.
    stretch = np.cumsum(~sinus)[second] + np.searchsorted(np.ravel(missing), beat_s)
    kept = (np.diff(stretch) == 0) & sinus[second[:-1]]
    radius_s, spread_bpm = decoding.rate_radius_s, decoding.rate_spread_bpm
    window = np.ones(2 * radius_s + 1)
    n_beats, total_s = (
        np.convolve(np.bincount(second[1:][kept], weights, len(sinus)), window)[radius_s:-radius_s]
        for weights in (None, np.diff(beat_s)[kept])
    )
    bpm = 60 * n_beats / np.maximum(total_s, 1e-9)
    slow, fast = (
        (1 + np.tanh(past / spread_bpm / 2)) / 2 for past in (SLOW_BPM - bpm, bpm - FAST_BPM)
    )
    scores = np.column_stack([slow, (1 - slow) * (1 - fast), fast])
    scores[n_beats == 0] = 0.33, 0.34, 0.33
    return likeliest_path(scores, decoding.rate_change_cost)
