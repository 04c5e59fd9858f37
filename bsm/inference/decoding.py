"""The numbers that turn a model's scores into episodes. They travel in its weights."""

import math
from dataclasses import dataclass, field

import numpy as np

from bsm.labels import SURE_SHARE
from bsm.recording import Episode, FloatArray


@dataclass(frozen=True)
class Decoding:
    """The rhythm network holds two more: its temperature, and the cost of a change of rhythm."""

    rate_radius_s: int = 8
    """Sinus rhythm is named by its mean rate within this time."""
    # A rate that hovers at a border keeps its name until it is some 5 a minute past it for 4 s.
    rate_spread_bpm: float = 2.0
    rate_change_cost: float = 5.0
    lead_off_odds: float = 3.0
    """Once beats have been seen, noise must be this much likelier than asystole."""
    # Until these four are fitted, a score is taken at its word.
    score_weight: float = 1.0
    duration_weight: float = 0.0
    detail_weights: dict[str, float] = field(default_factory=dict)
    least_evidence: float = math.log(SURE_SHARE / (1 - SURE_SHARE))

    def is_sure(self, episode: Episode) -> bool:
        evidence = sureness_features(episode) @ (self.score_weight, self.duration_weight)
        return bool(evidence + self.detail_weights.get(episode.detail, 0) >= self.least_evidence)


def sureness_features(episode: Episode) -> FloatArray:
    """The log odds of its score, and the log of its length in seconds."""
    score = min(max(episode.score, 1e-3), 1 - 1e-3)
    return np.log([score / (1 - score), max(episode.duration_s, 1)])
