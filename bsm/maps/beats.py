"""Read beats from a map."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.dsp.preprocess import FS
from bsm.labels import BEAT_CLASS, BEAT_CLASSES, P_WAVE, UNREADABLE, VF
from bsm.nets import beat_table as columns
from bsm.nets.beat.base import HOP

# Two beats are at least 7 columns (194 ms) apart.
_REFRACTORY_COLUMNS = 6
_NEARBY_COLUMNS = FS // HOP


def class_scores(scores: Tensor, rows: Sequence[str]) -> Tensor:
    """Sum a ``(rows, columns)`` map into ``(5, columns)``, a row for each AAMI class."""
    member = [[float(BEAT_CLASS.get(row) == name) for row in rows] for name in BEAT_CLASSES]
    return torch.tensor(member, device=scores.device) @ scores.float()


def unreadable_scores(scores: Tensor, rows: Sequence[str]) -> Tensor:
    """The map's "unreadable" row, averaged over a second on either side."""
    if UNREADABLE not in rows:
        return scores.new_zeros(scores.shape[1], dtype=torch.float32)
    return _nearby_mean(scores[rows.index(UNREADABLE)].float())


def find_peaks(beat: Tensor, threshold: float) -> Tensor:
    """The columns where ``(columns,)`` beat probability peaks above ``threshold``."""
    padded = F.pad(beat, (1, 1))
    mass = padded[:-2] + beat + padded[2:]
    peaks = torch.nonzero(mass > threshold)[:, 0]
    around = F.pad(mass, (_REFRACTORY_COLUMNS,) * 2).unfold(0, 2 * _REFRACTORY_COLUMNS + 1, 1)
    # argmax takes the first of equal values, so a flat top gives one peak.
    peaks = peaks[around[peaks].argmax(1) == _REFRACTORY_COLUMNS]
    return peaks[_strength(beat, peaks) > threshold]


def _around(values: Tensor, peaks: Tensor) -> Tensor:
    """The five columns centred on each peak: ``(..., peaks, 5)``."""
    return F.pad(values, (2, 2)).unfold(-1, 5, 1)[..., peaks, :]


def _strength(beat: Tensor, peaks: Tensor) -> Tensor:
    # A beat's target sums to 2, which unsure placement spreads but does not lower.
    around = _around(beat, peaks)
    return torch.maximum(around.sum(-1) / 2, around.amax(-1)).clamp(max=1)


def _positions(beat: Tensor, peaks: Tensor, n_samples: int) -> Tensor:
    # The target is a trapezoid around the R peak, whose centroid falls between the columns.
    around, offsets = _around(beat, peaks), torch.arange(-2.0, 3.0, device=beat.device)
    shifts = around @ offsets / around.sum(-1).clamp(min=1e-6)
    return (HOP * (peaks + shifts)).clamp(0, n_samples - 1)


def _nearby_mean(values: Tensor) -> Tensor:
    padded = F.pad(values, (_NEARBY_COLUMNS,) * 2)
    return padded.unfold(0, 2 * _NEARBY_COLUMNS + 1, 1).mean(1)


def tabulate(classes: Tensor, unreadable: Tensor, signal: Tensor, peaks: Tensor) -> Tensor:
    """The beat table (see ``bsm.nets.beat_table``) of the given peaks of a map."""
    beat = classes.sum(0)
    mass = _around(beat, peaks).sum(-1).clamp(min=1e-6)
    position = _positions(beat, peaks, len(signal))
    strength = _strength(beat, peaks).clamp(min=1e-3)
    claimed = torch.zeros_like(beat).index_copy_(0, peaks, (strength >= columns.CONFIDENT).float())
    doubt = beat * (1 - F.max_pool1d(claimed[None], 5, 1, 2)[0])
    steps = torch.arange(columns.WAVE_SAMPLES, device=beat.device) - columns.WAVE_BEFORE
    margin = columns.WAVE_SAMPLES * columns.WAVE_STEP
    at = position.round().long()[:, None] + columns.WAVE_STEP * steps + margin
    scalars = [
        position / FS,
        strength,
        *(_around(classes, peaks).sum(-1) / mass),
        unreadable[peaks],
        (_NEARBY_COLUMNS * _nearby_mean(doubt)[peaks]).tanh(),
    ]
    return torch.cat([torch.stack(scalars, 1), F.pad(signal, (margin, margin))[at]], 1)


def read_beats(
    scores: Tensor, rows: Sequence[str], signal: Tensor, threshold: float = columns.CONFIDENT
) -> Tensor:
    """Find the beats in the ``(rows, columns)`` map of ``signal``, and return their table."""
    classes = class_scores(scores, rows)
    peaks = find_peaks(classes.sum(0), threshold)
    return tabulate(classes, unreadable_scores(scores, rows), signal.to(scores.device), peaks)


def read_lead_beats(maps: Tensor, weights: Tensor, rows: Sequence[str], signals: Tensor) -> Tensor:
    """The ``(candidates, leads, LEAD_WIDTH)`` table of the peaks of several leads' fused map.

    ``maps`` is ``(leads, rows, columns)``, with wave rows, and ``signals`` is ``(leads, samples)``.
    """
    classes = torch.stack([class_scores(scores, rows) for scores in maps])
    beat = (classes.sum(1) * weights).sum(0)
    peaks = find_peaks(beat, columns.CANDIDATE)
    table = beat.new_zeros(len(peaks), len(maps), columns.LEAD_WIDTH)
    for lead, (scores, signal) in enumerate(zip(maps, signals.to(maps.device), strict=True)):
        own = tabulate(classes[lead], unreadable_scores(scores, rows), signal, peaks)
        # Sixteen columns, or 440 ms, up to each beat.
        waves = scores[rows.index(P_WAVE) : rows.index(VF) + 1].float()
        waves = F.pad(waves, (15, 0)).unfold(1, 16, 1)[:, peaks]
        p_wave, ectopic_p = waves[0].unflatten(1, (8, 2)), waves[1, :, 1:].unflatten(1, (3, 5))
        parts = [weights[lead, peaks, None], own[:, columns.STRENGTH, None], p_wave.mean(2)]
        parts += [ectopic_p.amax(2), waves[2:].mean(2).T]
        table[:, lead, : columns.RHYTHM.start] = torch.cat([own, *parts], 1)
    table[..., columns.TIME] = _positions(beat, peaks, signals.shape[1])[:, None] / FS
    table[..., columns.STRENGTH] = _strength(beat, peaks).clamp(min=1e-3)[:, None]
    return table


def add_rhythm(table: Tensor, seconds: Tensor) -> None:
    """Write each beat's row of ``(seconds, DETAILS)`` scores into a table of several leads."""
    at = table[:, 0, columns.TIME].long().clamp(max=len(seconds) - 1)
    table[..., columns.RHYTHM] = seconds.to(table)[at, None, : table[..., columns.RHYTHM].shape[2]]
