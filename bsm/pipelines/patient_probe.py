"""How much of the patient is left in a beat network's map, and what to compare that with."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.dsp.preprocess import FS
from bsm.evaluation.probe import probe_patients
from bsm.nets.beat.adversary import PATCH_RADIUS
from bsm.nets.beat.base import HOP, BeatNetwork
from bsm.nets.beat.folded import for_scoring
from bsm.training.leads import Lead

_MOST_BEATS = 120
_FEWEST_BEATS = 4
_SECONDS_FOR_A_BEAT = 4  # Closer beats would only repeat each other.
_LOG_FLOOR = 1e-6

Probed = list[tuple[Lead, Tensor]]
"""A lead of each patient, with the ``(beats,)`` map columns to probe, in time order."""


def probed_beats(leads: Sequence[Lead]) -> Probed:
    """Beats labelled ``N``, spread over each record. ``L`` or ``R`` would itself name a patient."""
    chosen: dict[str, tuple[Lead, Tensor]] = {}
    for lead in leads:
        if not lead.record.beats:
            continue
        normal = lead.beat_samples[lead.record.beats.labels == "N"]
        n_beats = min(_MOST_BEATS, len(lead.signal) // (_SECONDS_FOR_A_BEAT * FS))
        if len(normal) >= n_beats >= _FEWEST_BEATS:
            spaced = normal[np.linspace(0, len(normal) - 1, n_beats).astype(int)]
            columns = torch.from_numpy(spaced / HOP).round().long()
            chosen.setdefault(lead.record.patient, (lead, columns))
    return list(chosen.values()) if len(chosen) > 1 else []


def probe_map(network: BeatNetwork, probed: Probed) -> dict[str, float]:
    """The percentage of beats whose patient a fresh classifier names, from three views of them.

    ``map`` reads the scores around a beat as the rhythm network gets them. ``log_map`` magnifies
    scores too small to see, and ``accuracy`` reads the trunk's features, which stay inside.
    """
    network = for_scoring(network.eval())
    views: dict[str, list[Tensor]] = {"map": [], "log_map": [], "accuracy": []}
    with torch.no_grad():
        for lead, columns in probed:
            strips = _around(lead, columns, network.radius).to(network.head.weight.device)
            features = torch.cat([network.column_features(some) for some in strips.split(40)])
            scores = network.scores(features).transpose(1, 2).flatten(1)
            views["map"].append(scores)
            views["log_map"].append((scores + _LOG_FLOOR).log())
            views["accuracy"].append(features[:, PATCH_RADIUS])
    found = {name: _accuracy(rows) for name, rows in views.items()}
    return found | {"chance": 100 / len(probed)}


def probe_signal(probed: Probed) -> float:
    """The same classifier on the ECG under the same columns."""
    return _accuracy([_around(lead, columns, 0) for lead, columns in probed])


def _around(lead: Lead, columns: Tensor, margin: int) -> Tensor:
    """``(beats, samples)``: the ECG under each patch of columns, and ``margin`` more each side."""
    reach = margin + PATCH_RADIUS * HOP
    return F.pad(lead.signal, (reach, reach + 2 * HOP)).unfold(0, 2 * reach + HOP, HOP)[columns]


def _accuracy(rows: Sequence[Tensor]) -> float:
    return probe_patients([own.cpu().numpy() for own in rows])["accuracy"]
