"""Describe each beat against its neighbours in a window, with no weights and no labels.

Everything here takes ``(windows, beats, columns)`` beat tables. What is usual for the patient is
taken from the window, so it follows slow change, and a short strip is just a short window.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.labels import BEAT_CLASSES
from bsm.nets import beat_table as columns

N_TIMING, N_SCORES, N_SHAPE = 31, 8, 39

# Stretches of the waveform, in its own samples; the beat is at 30.
_P, _QRS, _T = slice(5, 25), slice(24, 40), slice(40, 64)
_V = columns.CLASSES.start + BEAT_CLASSES.index("V")
_FAR_S = 1e6
_BORDERS = (math.log(60 / 60), math.log(60 / 100))


@dataclass(frozen=True)
class Timing:
    """``features`` is ``(windows, beats, N_TIMING)``; the others are ``(windows, beats)``."""

    features: Tensor
    earliness: Tensor
    confident: Tensor


def _quantiles(values: Tensor, valid: Tensor, fractions: tuple[float, ...]) -> list[Tensor]:
    """Quantiles of the valid values on the last axis, which is kept with length 1; 0 if none."""
    ordered = values.masked_fill(~valid, torch.inf).sort().values.nan_to_num(posinf=0)
    last = (valid.sum(-1, keepdim=True) - 1).clamp(min=0)
    return [ordered.gather(-1, (last * fraction + 0.5).long()) for fraction in fractions]


def _neighbours(values: Tensor, radius: int) -> Tensor:
    return F.pad(values, (radius, radius)).unfold(-1, 2 * radius + 1, 1)


def _local_median(values: Tensor, valid: Tensor, radius: int) -> Tensor:
    return _quantiles(_neighbours(values, radius), _neighbours(valid, radius), (0.5,))[0][..., 0]


def _mean(values: Tensor, weights: Tensor) -> Tensor:
    """Weighted mean over the beats, whose axis is kept with length 1."""
    return (values * weights).sum(1, keepdim=True) / (weights.sum(1, keepdim=True) + 1e-12)


def _previous(values: Tensor, by: int = 1) -> Tensor:
    return F.pad(values, (by, 0))[..., :-by]


def _squash(x: Tensor) -> Tensor:
    """Linear near 0 and logarithmic far from it, so that outliers stay in range."""
    return x.sign() * (x.abs() + 1).log()


def describe_timing(table: Tensor) -> Timing:
    """RR intervals in logs: as they are, against several ideas of usual, and their disorder."""
    time_s, confident = table[..., columns.TIME], table[..., columns.STRENGTH] >= columns.CONFIDENT
    latest = time_s.masked_fill(~confident, -_FAR_S).cummax(1).values
    soonest = time_s.masked_fill(~confident, _FAR_S).flip(1).cummin(1).values.flip(1)
    before_s = time_s - F.pad(latest, (1, 0), value=-_FAR_S)[:, :-1]
    after_s = F.pad(soonest, (0, 1), value=_FAR_S)[:, 1:] - time_s
    has_before, has_after = before_s < _FAR_S / 2, after_s < _FAR_S / 2
    before, after = before_s.clamp(0.1, 4).log(), after_s.clamp(0.1, 4).log()

    valid = confident & has_before
    short, median, long = _quantiles(before, valid, (0.15, 0.5, 0.85))
    mean = _mean(before.exp(), valid.float()).clamp(min=0.1).log()
    local = _local_median(before, valid, 5)
    before, after = torch.where(has_before, before, local), torch.where(has_after, after, local)
    # An ectopic beat and its pause add up to about two usual intervals, even in bigeminy.
    pair = ((before.exp() + after.exp()) / 2).log()
    pace = _local_median(pair, valid, 5)

    has_step, has_skip = valid & _previous(valid), valid & _previous(valid, 2)
    step = (before - _previous(before)) * has_step
    skip = (before - _previous(before, 2)) * has_skip
    # In AF even the calmest steps are large; ectopic beats leave some steps or skips small.
    calm_step, usual_step = _quantiles(step.abs(), has_step, (0.25, 0.5))
    (usual_skip,) = _quantiles(skip.abs(), has_skip, (0.5,))
    local_step = _local_median(step.abs(), has_step, 7)
    # The same between beats that do not look ventricular, which is the atria's own rhythm.
    narrow = confident & (table[..., _V] < 0.3)
    between = valid & narrow & _previous(narrow)
    low, middle, high = _quantiles(before, between, (0.2, 0.5, 0.8))
    middle = torch.where(between.any(1, keepdim=True), middle, median)
    (narrow_step,) = _quantiles(step.abs(), between & _previous(between), (0.5,))
    ratios = [before - usual for usual in (local, pace, median, mean, short, long, middle)]
    ratios += [after - local, after - before, step, skip, pair - middle]
    spreads = [calm_step, usual_step, usual_skip, local_step, narrow_step, high - low]
    features = [
        *(_squash(8 * ratio) for ratio in ratios),
        *((spread + 0.01).log() + 3 for spread in spreads),
        _squash((before - local) / (local_step + 0.015)),
        _squash(step / (local_step + 0.015)),
        *(3 * (interval + 0.25) for interval in (before, after, mean)),
        # Rhythms are named by rate, with sharp borders at 60 and 100 a minute.
        *((25 * (usual - border)).tanh() for usual in (mean, middle) for border in _BORDERS),
        between.float(),
        has_before.float(),
        has_after.float(),
        valid.sum(1, keepdim=True).float().log1p() - 3,
    ]
    earliness = ((pace - before) + (after - before) / 2).clamp(-1, 1)
    return Timing(torch.stack(torch.broadcast_tensors(*features), -1), earliness, confident)


def describe_scores(table: Tensor) -> Tensor:
    """What the map says at each beat: ``(windows, beats, N_SCORES)``."""
    return 2 * table[..., columns.STRENGTH : columns.WAVE.start]


def _centred(waves: Tensor) -> Tensor:
    return waves - waves.mean(-1, keepdim=True)


def _level(waves: Tensor) -> Tensor:
    """Less the straight line that fits best; a P wave often rides on the slope of a T wave."""
    slope = F.normalize(torch.linspace(-1, 1, waves.shape[-1], device=waves.device), dim=0)
    return _centred(waves) - (waves @ slope).unsqueeze(-1) * slope


def _size(waves: Tensor) -> Tensor:
    return (waves.square().mean(-1) + 1e-5).sqrt()


def _likeness(a: Tensor, b: Tensor) -> Tensor:
    """Correlation of centred waves, stretched near 1, where the differences matter."""
    correlation = (a * b).mean(-1) / (_size(a) * _size(b))
    return -(1.02 - correlation).log() - 1


def _kinship(waves: Tensor, tolerance: float, confident: Tensor) -> Tensor:
    """``(windows, beats, beats)``: near 1 where the second beat is another of the same shape."""
    energy = waves.square().sum(-1, keepdim=True) + 1e-4
    closeness = 2 * waves @ waves.mT / (energy + energy.mT)
    others = 1 - torch.eye(waves.shape[1], device=waves.device)
    # The floor keeps the result clear of denormal numbers, which are very slow.
    return ((closeness - 1) / tolerance).clamp(min=-15).exp() * (others * confident.unsqueeze(1))


def describe_shape(table: Tensor, timing: Timing) -> tuple[Tensor, Tensor]:
    """Compare each beat with the patient's usual one.

    Returns ``(windows, beats, N_SHAPE)`` features, and ``(windows, beats, 2, samples)`` holding
    the beat and its difference from the usual beat, in units of the usual beat's height.
    """
    waves, confident, ventricular = table[..., columns.WAVE], timing.confident, table[..., _V]
    qrs, atrial = _centred(waves[..., _QRS]), _level(waves[..., _P])
    qrs_kin, atrial_kin = _kinship(qrs, 0.04, confident), _kinship(atrial, 0.15, confident)

    # The usual beat is not the commonest one but the commonest that comes on time and does not
    # look ventricular, which still finds it in bigeminy and when most beats are ectopic.
    plausible = confident * (1.02 - ventricular) * torch.sigmoid(3 - 15 * timing.earliness)
    support = plausible * ((qrs_kin @ plausible.unsqueeze(-1))[..., 0] + plausible)
    weights = support * (support / (support.amax(1, keepdim=True) + 1e-12))
    usual = _mean(waves, weights.unsqueeze(-1))

    features, likeness_of, distance_of = [], {}, {}
    for wave, stretch, flatten in (("P", _P, _level), ("QRS", _QRS, _centred), ("T", _T, _centred)):
        own, typical = flatten(waves[..., stretch]), flatten(usual[..., stretch])
        likeness, distance = _likeness(own, typical), _size(own - typical).log()
        likeness_of[wave], distance_of[wave] = likeness, distance - _mean(distance, weights)
        features += [
            likeness,
            likeness - _mean(likeness, weights),
            (_size(own) / _size(typical)).log(),
            distance_of[wave],
            distance - _size(typical).log(),
            _likeness(own, F.pad(own, (0, 0, 1, 0))[:, :-1]),
            _size(typical).log() + 2,
        ]
    usual_qrs = _centred(usual[..., _QRS])
    sharpness, usual_sharpness = ((_size(w.diff()) / _size(w)).log() for w in (qrs, usual_qrs))
    features += [3 * sharpness, 3 * (sharpness - usual_sharpness)]
    features += [2 * _mean(ventricular, weights), 2 * _mean(ventricular, confident.float())]

    # One beat's timing and scores can mislead; those of all beats of its shape rarely do.
    traits = torch.stack(
        [3 * timing.earliness, 2 * ventricular, likeness_of["P"], distance_of["QRS"]], -1
    )
    n_confident = confident.sum(1, keepdim=True) + 1
    for kin in (qrs_kin, atrial_kin):
        n_kin = kin.sum(-1)
        shared = (kin @ traits + 0.3 * traits) / (n_kin.unsqueeze(-1) + 0.3)
        features += [*shared.unbind(-1), ((n_kin + 0.1) / n_confident).log() / 2 + 1]
        features += [(n_kin + 0.1).log() / 2, (kin.amax(-1) + 1e-3).log() / 2]

    height = usual_qrs.abs().amax(-1, keepdim=True) + 0.05
    pair = torch.stack([_centred(waves), _centred(waves - usual)], 2) / height.unsqueeze(-1)
    return torch.stack(torch.broadcast_tensors(*features), -1), _squash(8 * pair)
