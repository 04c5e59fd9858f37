"""Pair detected beats with reference beats."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bsm.evaluation.predictions import Predictions
from bsm.labels import BEAT_CLASS, BEAT_CLASSES, NO_BEAT
from bsm.recording import Beats, Episode, FloatArray, IntArray, StrArray

# Beats exactly 150 ms apart must match however their times were rounded.
_ROUNDING_S = 1e-9


def match_beats(
    reference_s: ArrayLike, detected_s: ArrayLike, tolerance_s: float = 0.15
) -> tuple[IntArray, IntArray]:
    """Pair beats one to one within ``tolerance_s``, the closest pairs first.

    Takes two ``(beats,)`` arrays of times in any order. Returns the ``(pairs,)`` indices into
    each, with the reference indices rising.
    """
    reference, detected = np.asarray(reference_s, float), np.asarray(detected_s, float)
    order = np.argsort(detected, kind="stable")
    reach_s = tolerance_s + _ROUNDING_S
    first = np.searchsorted(detected[order], reference - reach_s, side="left")
    n_near = np.searchsorted(detected[order], reference + reach_s, side="right") - first
    rows = np.repeat(np.arange(len(reference)), n_near)
    columns = order[np.arange(len(rows)) + np.repeat(first - (n_near.cumsum() - n_near), n_near)]

    # Nearly every candidate pair is uncontested, and needs no turn in the loop.
    kept = (n_near[rows] == 1) & (np.bincount(columns)[columns] == 1)
    contested = np.flatnonzero(~kept)
    distances = np.abs(reference[rows[contested]] - detected[columns[contested]])
    taken_rows, taken_columns = set(), set()
    for pair in contested[np.argsort(distances, kind="stable")]:
        if rows[pair] not in taken_rows and columns[pair] not in taken_columns:
            kept[pair] = True
            taken_rows.add(rows[pair])
            taken_columns.add(columns[pair])
    return rows[kept], columns[kept]


def compare_beats(
    record_id: str,
    reference: Beats,
    detected: Beats,
    fs: float,
    *,
    fold: int = 0,
    unscored: Sequence[Episode] = (),
    classes: Mapping[str, str] = BEAT_CLASS,
) -> Predictions:
    """A row for each reference beat and each false detection, in time order.

    Both sets of positions count samples at ``fs``. Symbols that ``classes`` lacks are not beats.
    Rows inside an ``unscored`` stretch are dropped after matching, so a pair that straddles its
    edge is neither a miss nor a false beat.
    """
    reference_s, truth = _classify(reference, fs, classes)
    detected_s, called = _classify(detected, fs, classes)
    found, matches = match_beats(reference_s, detected_s)
    false = np.setdiff1d(np.arange(len(detected_s)), matches)

    time_s = np.concatenate([reference_s, detected_s[false]])
    truth = np.concatenate([truth, np.full(len(false), NO_BEAT)])
    predicted = np.concatenate([np.full(len(reference_s), NO_BEAT), called[false]])
    predicted[found] = called[matches]

    rows = np.argsort(time_s, kind="stable")
    for stretch in unscored:
        rows = rows[(time_s[rows] < stretch.start_s) | (time_s[rows] >= stretch.end_s)]
    return Predictions(
        labels=(*BEAT_CLASSES, NO_BEAT),
        fold=np.full(len(rows), fold),
        record=np.full(len(rows), record_id),
        time_s=time_s[rows],
        truth=truth[rows],
        predicted=predicted[rows],
    )


def _classify(beats: Beats, fs: float, classes: Mapping[str, str]) -> tuple[FloatArray, StrArray]:
    symbols, index = np.unique(np.asarray(beats.labels, str), return_inverse=True)
    names = np.array([classes.get(symbol, "") for symbol in symbols], str)[index]
    is_beat = names != ""
    return np.asarray(beats.samples)[is_beat] / fs, names[is_beat]
