"""Fit, on validation patients, which episodes are called sure."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from scipy.optimize import minimize
from scipy.special import logit

from bsm.annotator.annotating import annotated, together
from bsm.datasets.database import database_of
from bsm.datasets.details import noted_rhythms
from bsm.datasets.record import Record, leads_by_record
from bsm.dsp.tracks import details_at
from bsm.inference.annotator import Annotator
from bsm.inference.decoding import SURE_SHARE, Decoding, sureness_features
from bsm.inference.model import Model
from bsm.labels import DETAILS
from bsm.recording import Annotation, BoolArray, Episode, FloatArray, IntArray

_FEWEST_OF_EACH = 10
"""With fewer right episodes or fewer wrong ones, nothing is fitted."""
_LEAST_CHANCE = 2 / 3
"""Of being right. Else the many plain episodes would let doubtful ones pass as sure too."""


def noted_seconds(record: Record) -> IntArray:
    """Each second's index in ``DETAILS`` by the annotators' notes, or -1."""
    noted = [] if database_of(record.id).weak_labels else noted_rhythms(record)
    return details_at(noted, np.arange(0.5, record.recording.duration_s))


def checked_episodes(truth: IntArray, found: Annotation) -> Iterator[tuple[Episode, bool]]:
    """Each rhythm that has ``noted_seconds`` throughout, and whether over half of it is right."""
    for episode in found.rhythms:
        own = truth[round(episode.start_s) : round(episode.end_s)]
        if episode.detail not in ("", "noise") and len(own) and (own >= 0).all():
            yield episode, bool((own == DETAILS.index(episode.detail)).mean() > 0.5)


def with_sureness(model: Model, val: Sequence[Record], device: torch.device) -> Model:
    decoding = model.decoding or Decoding()
    annotator = Annotator(replace(model, decoding=decoding), str(device))
    records = [r for r in map(together, leads_by_record(val)) if (noted_seconds(r) >= 0).any()]
    checked = [
        both
        for record, found in annotated(annotator, records)
        for both in checked_episodes(noted_seconds(record), found)
    ]
    return replace(model, decoding=fit_sureness(checked, decoding))


def fit_sureness(checked: Sequence[tuple[Episode, bool]], decoding: Decoding) -> Decoding:
    """A logistic regression ranks the episodes. The most that are right often enough are sure.

    Sinus rhythm is nearly always right and would hide the others, so it has no say in how many.
    """
    right = np.array([is_right for _, is_right in checked], bool)
    details = np.array([episode.detail for episode, _ in checked], str)
    if np.bincount(right[details != "sinus"], minlength=2).min() < _FEWEST_OF_EACH:
        return decoding
    names = np.unique(details)
    features = np.array([sureness_features(episode) for episode, _ in checked])
    features = np.hstack([features, details[:, None] == names])

    def loss(weights: np.ndarray) -> float:
        logits = features @ weights[:-1] + weights[-1]
        return np.logaddexp(0, np.where(right, -logits, logits)).sum() + weights @ weights

    # A higher score or a longer episode must never be the less sure for it.
    bounds = [(0.01, None), (0, None), *[(None, None)] * (len(names) + 1)]
    weights = minimize(loss, np.zeros(len(bounds)), bounds=bounds).x
    weights, least = weights[:-1], logit(_LEAST_CHANCE) - weights[-1]
    counted = details != "sinus"
    return replace(
        decoding,
        score_weight=float(weights[0]),
        duration_weight=float(weights[1]),
        detail_weights=dict(zip(names.tolist(), weights[2:].tolist(), strict=True)),
        least_evidence=max(float(least), _threshold(features[counted] @ weights, right[counted])),
    )


def _threshold(evidence: FloatArray, right: BoolArray) -> float:
    """The lowest, between two episodes, above which enough are right."""
    order = np.argsort(-evidence)
    shares = np.cumsum(right[order]) / np.arange(1, len(right) + 1)
    n_sure = 1 + np.flatnonzero(shares >= SURE_SHARE).max(initial=-1)
    ranked = np.concatenate([[evidence.max() + 1], evidence[order], [evidence.min() - 1]])
    return float(ranked[n_sure : n_sure + 2].mean())
