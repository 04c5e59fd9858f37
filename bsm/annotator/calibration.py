"""Fit the numbers that turn the per-second network's logits into episodes and their scores."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.special import softmax

from bsm.annotator.corpus import Mapped
from bsm.dsp.viterbi import likeliest_path
from bsm.labels import DETAILS
from bsm.maps.seconds import score_seconds
from bsm.nets.rhythm.per_second import PerSecondNet, SecondNetwork

_TEMPERATURES = np.geomspace(0.6, 2.5, 16)
_IS_RARE = np.isin(DETAILS, ("flutter", "svt", "ectopic_atrial", "junctional"))
"""Sinus rhythm with a faint P wave looks like these, and training makes them common."""
_RARE_ODDS = np.geomspace(0.5, 2, 9)
"""Bounded, since validation patients have so few of them that a fit would rule them out."""
_CHANGE_COSTS = (0.5, 1.0, 1.5, 2.0, 3.0)
_MOST_SECONDS = 200


def calibrate(network: SecondNetwork, val: Sequence[Mapped], fit_rare_odds: bool = False) -> None:
    """The temperature that makes the labels likeliest; then the cost with the fewest wrong seconds.

    ``fit_rare_odds`` also corrects our own network's prior of the rare rhythms, in its head's bias.
    A long record counts for no more than a few short ones.
    """
    network.temperature.fill_(1)
    logits = [
        (s.cpu() + 1e-9).log().numpy() for s in score_seconds(network, [m.scores for m in val])
    ]
    fits = [own.fit[:, : logits[0].shape[1]].numpy() for own in val]
    fit = np.concatenate(fits)
    weights = np.concatenate([np.full(len(own), min(_MOST_SECONDS / len(own), 1)) for own in fits])

    joined, is_rare = np.concatenate(logits), _IS_RARE[: fit.shape[1]]

    def likelihood(numbers: tuple[float, float]) -> float:
        temperature, bias = numbers
        scores = softmax(joined / temperature + bias * is_rare, axis=1)
        # Doubt about a label would excuse overconfidence, so only its best fits count.
        return weights @ np.log((scores * (fit == 1)).sum(1) + 1e-3)

    head = network.head[-1] if fit_rare_odds and isinstance(network, PerSecondNet) else None
    biases = [0.0] if head is None else np.log(_RARE_ODDS).tolist()
    temperature, bias = max(product(_TEMPERATURES, biases), key=likelihood)
    scores = [softmax(own / temperature + bias * is_rare, axis=1) for own in logits]
    if head is not None:
        head.get_parameter("bias").data[np.flatnonzero(is_rare).tolist()] += bias * temperature

    # Plain accuracy would pay for losing every short episode of a rare rhythm.
    kinds = fit.argmax(1)
    weights = weights / np.sqrt(np.bincount(kinds, weights)[kinds])

    def share_right(cost: float) -> float:
        path = np.concatenate([likeliest_path(own, cost) for own in scores])
        return weights @ fit[np.arange(len(path)), path]

    network.temperature.fill_(temperature)
    network.change_cost.fill_(max(_CHANGE_COSTS, key=share_right))
