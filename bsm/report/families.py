"""Sort each class of beat into families of one shape, to be checked at a glance."""

from dataclasses import dataclass

import numpy as np

from bsm.labels import BEAT_CLASSES
from bsm.recording import Beats, FloatArray, IntArray, Recording

_BEFORE_S, _AFTER_S, _HZ = 0.28, 0.4, 125
_TIME_S = np.arange(-_BEFORE_S, _AFTER_S, 1 / _HZ)
_QRS = np.abs(_TIME_S) < 0.12
_ALIKE = 0.85
_MOST_FAMILIES, _MOST_DRAWN, _MOST_LEADERS = 5, 30, 300
_MOST_SORTED, _SAMPLED_N = 4000, 1500
_READ_AT_ONCE_S = 20
HEIGHT = 60
"""Of one lead in a drawing, whose width is a unit for each sample."""


@dataclass(frozen=True)
class Family:
    """``count`` is an estimate if the class was too large to sort whole."""

    label: str
    count: int
    estimated: bool
    is_rest: bool
    """Whether these are the beats left over, which have no one shape."""
    example_s: float
    members: str
    """SVG path data for some of them, from the most typical to the least, in each lead."""
    usual: str

    width = len(_TIME_S) - 1


def find_families(recording: Recording, beats: Beats) -> list[Family]:
    chosen = {}
    for label in BEAT_CLASSES:
        if len(own := beats.samples[beats.labels == label]):
            most = _SAMPLED_N if label == "N" and len(own) > _MOST_SORTED else _MOST_SORTED
            picked = np.linspace(0, len(own) - 1, min(len(own), most)).astype(int)
            chosen[label] = own[picked], len(own)
    waves = {
        label: cut_beats(recording, samples, _TIME_S) for label, (samples, _) in chosen.items()
    }
    if not waves:
        return []
    # One scale and baseline for each lead, so that the families compare.
    low = np.min([np.quantile(own.min(2), 0.1, axis=0) for own in waves.values()], axis=0)[:, None]
    high = np.max([np.quantile(own.max(2), 0.9, axis=0) for own in waves.values()], axis=0)[:, None]
    scale = 0.9 * HEIGHT / (high - low + 1e-12)
    families = []
    for label, (samples, total) in chosen.items():
        drawn = HEIGHT / 2 - (waves[label] - (high + low) / 2) * scale
        for members, is_rest in _sort(waves[label] * scale):
            shown = members[
                np.linspace(0, len(members) - 1, min(len(members), _MOST_DRAWN)).astype(int)
            ]
            families.append(
                Family(
                    label,
                    _count(len(members), len(samples), total),
                    total > len(samples),
                    is_rest,
                    float(samples[members[0]] / recording.fs),
                    svg_paths(drawn[shown]),
                    "" if is_rest else svg_paths(np.median(drawn[members], axis=0)[None]),
                )
            )
    return families


def _count(n_members: int, n_sorted: int, total: int) -> int:
    """An estimate keeps the two digits that a sample can tell."""
    return n_members if n_sorted == total else round(float(f"{n_members * total / n_sorted:.2g}"))


def cut_beats(
    recording: Recording, samples: IntArray | FloatArray, time_s: FloatArray
) -> FloatArray:
    """``(beats, leads, times)``, each less its baseline. Near neighbours are read at once."""
    fs, parts = recording.fs, []
    width = max(round(fs / _HZ), 1)
    for group in np.split(samples, np.flatnonzero(np.diff(samples // (_READ_AT_ONCE_S * fs))) + 1):
        first, last = max(round(group[0] - fs), 0), round(group[-1] + fs)
        at, leads = (group[:, None] - first) + time_s * fs, []
        for lead in recording.leads:
            signal = np.convolve(lead.signal[first:last], np.ones(width) / width, "same")
            known = np.flatnonzero(np.isfinite(signal))
            leads.append(np.interp(at, known, signal[known]) if len(known) else 0 * at)
        parts.append(np.stack(leads, 1))
    waves = np.concatenate(parts)
    return waves - np.median(waves, axis=2, keepdims=True)


def _sort(waves: FloatArray) -> list[tuple[IntArray, bool]]:
    """Each family's members, the most typical first. The commonest shape left comes next."""
    qrs = (waves[..., _QRS] - waves[..., _QRS].mean(2, keepdims=True)).reshape(len(waves), -1)
    energy, left = np.square(qrs).sum(1) + 1e-9, np.arange(len(waves))
    families: list[tuple[IntArray, bool]] = []
    while len(left) and len(families) < _MOST_FAMILIES:
        leaders = left[:: len(left) // _MOST_LEADERS + 1]
        likeness = 2 * qrs[leaders] @ qrs[left].T / (energy[leaders, None] + energy[left])
        likeness = likeness[np.where(likeness > _ALIKE, likeness, 0).sum(1).argmax()]
        order = np.argsort(-likeness, kind="stable")
        n_alike = max(int((likeness > _ALIKE).sum()), 1)
        if n_alike < len(waves) / 200 or (n_alike == 1 and len(left) > 2):
            break
        families.append((left[order[:n_alike]], False))
        left = left[order[n_alike:]]
    return [*families, (left, True)] if len(left) else families


def svg_paths(beats: FloatArray) -> str:
    heights = beats.clip(0, HEIGHT) + HEIGHT * np.arange(beats.shape[1])[:, None]
    return "".join(
        "M" + " ".join(f"{x} {y:g}" for x, y in enumerate(trace))
        for trace in heights.reshape(-1, heights.shape[2]).round(1).tolist()
    )
