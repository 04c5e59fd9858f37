"""Fit, on validation patients, which episodes are called sure."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from scipy.optimize import minimize

from bsm.annotator.annotating import annotated, together
from bsm.datasets.database import database_of
from bsm.datasets.details import noted_rhythms
from bsm.datasets.record import Record, leads_by_record
from bsm.dsp.tracks import details_at
from bsm.inference.annotator import Annotator
from bsm.inference.decoding import SURE_SHARE, Decoding, sureness_features
from bsm.inference.model import Model
from bsm.labels import DETAILS
from bsm.recording import Annotation, Episode, IntArray

_FEWEST_OF_EACH = 10
"""With fewer right episodes or fewer wrong ones, nothing is fitted."""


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
        (episode, is_right)
        for record, found in annotated(annotator, records)
        for episode, is_right in checked_episodes(noted_seconds(record), found)
        if episode.detail != "sinus"  # It is nearly always right, and would hide the others.
    ]
    return replace(model, decoding=fit_sureness(checked, decoding))


def fit_sureness(checked: Sequence[tuple[Episode, bool]], decoding: Decoding) -> Decoding:
    """A logistic regression ranks the episodes. The most that are right often enough are sure."""
    right = np.array([is_right for _, is_right in checked], bool)
    if min(right.sum(), (~right).sum()) < _FEWEST_OF_EACH:
        return decoding
    features = np.array([sureness_features(episode) for episode, _ in checked])

    def loss(weights: np.ndarray) -> float:
        logits = features @ weights[:2] + weights[2]
        return np.logaddexp(0, np.where(right, -logits, logits)).sum() + weights @ weights / 2

    # A higher score or a longer episode must never be the less sure for it.
    weights = minimize(loss, np.zeros(3), bounds=[(0.01, None), (0, None), (None, None)]).x[:2]
    order = np.argsort(-features @ weights)
    evidence = np.concatenate([[features[order[0]] @ weights + 1], features[order] @ weights])
    shares = np.cumsum(right[order]) / np.arange(1, len(right) + 1)
    n_sure = 1 + np.flatnonzero(shares >= SURE_SHARE).max(initial=-1)
    return replace(
        decoding,
        score_weight=float(weights[0]),
        duration_weight=float(weights[1]),
        least_evidence=float(evidence[n_sure : n_sure + 2].mean()),
    )
