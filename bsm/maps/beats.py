"""Read beats from a map."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.dsp.preprocess import FS, HOP
from bsm.labels import BEAT_CLASS, BEAT_CLASSES, NO_BEAT, P_WAVE, UNREADABLE, VF
from bsm.nets import beat_table as columns

# Two beats are at least 7 columns (194 ms) apart.
_REFRACTORY_COLUMNS = 6
_NEARBY_COLUMNS = FS // HOP
_WAVE_REACH = columns.WAVE_BEFORE, columns.WAVE_SAMPLES - columns.WAVE_BEFORE - 1
_N_RHYTHMS = columns.RHYTHM.stop - columns.RHYTHM.start


def class_scores(scores: Tensor, rows: Sequence[str]) -> Tensor:
    """Sum a ``(..., rows, columns)`` map into ``(..., 5, columns)``, a row for each AAMI class."""
    if tuple(rows[: len(BEAT_CLASSES) + 1]) == (*BEAT_CLASSES, NO_BEAT):
        return scores[..., : len(BEAT_CLASSES), :].float()
    member = [[float(BEAT_CLASS.get(row) == name) for row in rows] for name in BEAT_CLASSES]
    return torch.tensor(member, device=scores.device) @ scores.float()


def unreadable_scores(scores: Tensor, rows: Sequence[str]) -> Tensor:
    """The map's "unreadable" row, averaged over a second on either side."""
    if UNREADABLE not in rows:
        return torch.zeros_like(scores[..., 0, :], dtype=torch.float32)
    return nearby_mean(scores[..., rows.index(UNREADABLE), :], _NEARBY_COLUMNS)


def nearby_mean(values: Tensor, radius: int) -> Tensor:
    """Along the last axis, with zeros beyond its ends."""
    # A long running sum needs float64. Apple's GPUs have none, and are a little less exact.
    exact = values.float() if values.device.type == "mps" else values.double()
    sums = F.pad(exact, (radius + 1, radius)).cumsum(-1)
    return (sums[..., 2 * radius + 1 :] - sums[..., : -2 * radius - 1]).float() / (2 * radius + 1)


def find_peaks(beat: Tensor, threshold: float) -> Tensor:
    """The columns where ``(columns,)`` beat probability peaks above ``threshold``."""
    padded = F.pad(beat, (1, 1))
    mass = padded[:-2] + beat + padded[2:]
    peaks = torch.nonzero(mass > threshold)[:, 0]
    # argmax takes the first of equal values, so a flat top gives one peak.
    tops = _around(mass, peaks, _REFRACTORY_COLUMNS, _REFRACTORY_COLUMNS).argmax(1)
    peaks = peaks[tops == _REFRACTORY_COLUMNS]
    return peaks[_strength(beat, peaks) > threshold]


def _around(values: Tensor, at: Tensor, before: int = 2, after: int = 2, step: int = 1) -> Tensor:
    """The values around each place on the last axis: ``(..., places, before + 1 + after)``."""
    places = at.unsqueeze(-1) + step * torch.arange(before + 1 + after, device=values.device)
    padded = F.pad(values, (step * before, step * after))
    taken = padded.gather(-1, places.flatten(-2).expand(*values.shape[:-1], -1))
    return taken.reshape(*values.shape[:-1], *places.shape[-2:])


def _strength(beat: Tensor, peaks: Tensor) -> Tensor:
    # A beat's target sums to 2, which unsure placement spreads but does not lower.
    around = _around(beat, peaks)
    return torch.maximum(around.sum(-1) / 2, around.amax(-1)).clamp(max=1)


def _positions(beat: Tensor, peaks: Tensor, n_samples: int) -> Tensor:
    # The target is a trapezoid around the R peak, whose centroid falls between the columns.
    around, offsets = _around(beat, peaks), torch.arange(-2.0, 3.0, device=beat.device)
    shifts = (around * offsets).sum(-1) / around.sum(-1).clamp(min=1e-6)
    return (HOP * (peaks + shifts)).clamp(min=0).minimum(beat.new_full((), n_samples - 1))


def tabulate(classes: Tensor, unreadable: Tensor, signal: Tensor, peaks: Tensor) -> Tensor:
    """The beat table (see ``bsm.nets.beat_table``) of the given peaks of a map.

    With a first axis of leads, each lead gets its own table of the same peaks.
    """
    beat = classes.sum(-2)
    mass = _around(beat, peaks).sum(-1).clamp(min=1e-6)
    position = _positions(beat, peaks, signal.shape[-1])
    strength = _strength(beat, peaks).clamp(min=1e-3)
    at, confident = peaks.expand_as(strength), (strength >= columns.CONFIDENT).float()
    claimed = torch.zeros_like(beat).scatter(-1, at, confident)[..., None, None, :]
    # The 1-D pooling would export for one length alone.
    doubt = beat * (1 - F.max_pool2d(claimed, (1, 5), 1, (0, 2)).flatten(-3))
    parts = [
        torch.stack([position / FS, strength], -1),
        (_around(classes, peaks).sum(-1) / mass.unsqueeze(-2)).mT,
        unreadable.gather(-1, at).unsqueeze(-1),
        (_NEARBY_COLUMNS * nearby_mean(doubt, _NEARBY_COLUMNS).gather(-1, at)).tanh().unsqueeze(-1),
        _around(signal, position.round().long(), *_WAVE_REACH, columns.WAVE_STEP),
    ]
    return torch.cat(parts, -1)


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
    classes, signals = class_scores(maps, rows), signals.to(maps.device)
    beat = (classes.sum(1) * weights).sum(0)
    peaks = find_peaks(beat, columns.CANDIDATE)
    own = tabulate(classes, unreadable_scores(maps, rows), signals, peaks)
    time_s, strength = _positions(beat, peaks, signals.shape[1]) / FS, _strength(beat, peaks)
    # Sixteen columns, or 440 ms, up to each beat.
    waves = _around(maps[:, rows.index(P_WAVE) : rows.index(VF) + 1].float(), peaks, 15, 0)
    parts = [
        torch.stack([time_s, strength.clamp(min=1e-3)], -1).expand(own.shape[0], -1, -1),
        own[..., columns.CLASSES.start :],
        _around(weights, peaks, 0, 0),
        own[..., columns.STRENGTH, None],
        waves[:, 0].unflatten(-1, (8, 2)).mean(-1),
        waves[:, 1, :, 1:].unflatten(-1, (3, 5)).amax(-1),
        waves[:, 2:].mean(-1).mT,
    ]
    return F.pad(torch.cat(parts, -1).transpose(0, 1), (0, _N_RHYTHMS)).contiguous()


def add_rhythm(table: Tensor, seconds: Tensor) -> None:
    """Write each beat's row of ``(seconds, DETAILS)`` scores into a table of several leads."""
    table[..., columns.RHYTHM] = _rhythm_columns(table, seconds)


def read_beats_in_rhythm(
    maps: Tensor, weights: Tensor, signals: Tensor, seconds: Tensor, *, rows: Sequence[str]
) -> Tensor:
    """``read_lead_beats`` with the rhythm added: all that the context network reads."""
    table = read_lead_beats(maps, weights, rows, signals)
    return torch.cat([table[..., : columns.RHYTHM.start], _rhythm_columns(table, seconds)], -1)


def _rhythm_columns(table: Tensor, seconds: Tensor) -> Tensor:
    at = table[:, 0, columns.TIME].long().clamp(max=seconds.shape[0] - 1)
    return seconds.to(table)[at, None, :_N_RHYTHMS].expand(-1, table.shape[1], -1)
