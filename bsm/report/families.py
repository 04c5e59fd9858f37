"""Sort each class of beat into families of one shape, to be checked at a glance."""

from dataclasses import dataclass
from typing import Self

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
    shape: int
    count: int
    estimated: bool
    is_rest: bool
    """Whether these are the beats left over, which have no one shape."""
    example_s: float
    members: str
    """SVG path data for some of them, from the most typical to the least, in each lead."""
    usual: str

    width = len(_TIME_S) - 1


@dataclass(frozen=True, eq=False)
class Shapes:
    """Sorted beats: each shape's in a row, from the most typical to the least."""

    fs: float
    samples: IntArray
    shapes: IntArray
    drawn: FloatArray
    """``(beats, leads, times)``, in the units of a drawing."""
    rests: set[int]

    @classmethod
    def of(cls, recording: Recording, beats: Beats, every_beat: bool = False) -> Self:
        """A large class is sampled, unless ``every_beat`` is asked for."""
        classes = []
        for label in BEAT_CLASSES:
            if len(own := beats.samples[beats.labels == label]):
                most = _SAMPLED_N if label == "N" and len(own) > _MOST_SORTED else _MOST_SORTED
                own = own if every_beat else _spread(own, most)
                classes.append((own, cut_beats(recording, own, _TIME_S)))
        if not classes:
            return cls(recording.fs, np.empty(0, int), np.empty(0, int), np.empty(0), set())
        # One scale and baseline for each lead, so that the families compare.
        low = np.min([np.quantile(own.min(2), 0.1, axis=0) for _, own in classes], axis=0)[:, None]
        high = np.max([np.quantile(own.max(2), 0.9, axis=0) for _, own in classes], axis=0)[:, None]
        scale = (0.9 * HEIGHT / (high - low + 1e-12)).astype(np.float32)
        middle = (HEIGHT / 2 + (high + low) / 2 * scale).astype(np.float32)
        samples, drawn, is_rest = zip(
            *(
                (own[members], (middle - waves[members] * scale).clip(0, HEIGHT).astype("f2"), rest)
                for own, waves in classes
                for members, rest in _sort(waves[..., _QRS] * scale)
            ),
            strict=True,
        )
        shapes = np.repeat(np.arange(len(samples)), [*map(len, samples)])
        rests = {*np.flatnonzero(is_rest).tolist()}
        return cls(recording.fs, np.concatenate(samples), shapes, np.concatenate(drawn), rests)

    def shape_of(self, beats: Beats) -> IntArray:
        """For each of these beats, or -1 for one that was not sorted."""
        _, ours, theirs = np.intersect1d(self.samples, beats.samples, return_indices=True)
        shapes = np.full(len(beats), -1)
        shapes[theirs] = self.shapes[ours]
        return shapes

    def families(self, beats: Beats, is_sample: bool = False) -> list[Family]:
        """The beats of each shape and class, as they are labelled now."""
        _, ours, theirs = np.intersect1d(self.samples, beats.samples, return_indices=True)
        labels, families = np.full(len(self.samples), ""), []
        labels[ours] = beats.labels[theirs]
        for label in BEAT_CLASSES:
            own = np.flatnonzero(labels == label)
            total = int((beats.labels == label).sum()) if is_sample else len(own)
            for shape in np.unique(self.shapes[own]).tolist():
                members = own[self.shapes[own] == shape]
                count, is_rest = _count(len(members), len(own), total), shape in self.rests
                drawn = self.drawn[_spread(members, _MOST_LEADERS)].astype(np.float32)
                families.append(
                    Family(
                        *(label, shape, count, total > len(own), is_rest),
                        example_s=float(self.samples[members[0]] / self.fs),
                        members=svg_paths(_spread(drawn, _MOST_DRAWN)),
                        usual="" if is_rest else svg_paths(np.median(drawn, axis=0)[None]),
                    )
                )
        return families


def find_families(recording: Recording, beats: Beats) -> list[Family]:
    return Shapes.of(recording, beats).families(beats, is_sample=True)


def _spread(items: np.ndarray, most: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(len(items), most)).astype(int)]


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
        waves = np.stack(leads, 1)
        parts.append((waves - np.median(waves, axis=2, keepdims=True)).astype(np.float32))
    return np.concatenate(parts)


def _sort(waves: FloatArray) -> list[tuple[IntArray, bool]]:
    """Each family's members by QRS, the most typical first. The commonest shape left is next."""
    qrs = (waves - waves.mean(2, keepdims=True)).reshape(len(waves), -1)
    energy, left = np.square(qrs).sum(1) + 1e-9, np.arange(len(waves))
    families: list[tuple[IntArray, bool]] = []
    while len(left) and len(families) < _MOST_FAMILIES:
        leaders = left[:: len(left) // _MOST_LEADERS + 1]
        some = _spread(left, _MOST_SORTED)
        likeness = 2 * qrs[leaders] @ qrs[some].T / (energy[leaders, None] + energy[some])
        leader = leaders[np.where(likeness > _ALIKE, likeness, 0).sum(1).argmax()]
        likeness = 2 * qrs[left] @ qrs[leader] / (energy[leader] + energy[left])
        order = np.argsort(-likeness, kind="stable")
        n_alike = max(int((likeness > _ALIKE).sum()), 1)
        if n_alike < len(waves) / 200 or (n_alike == 1 and len(left) > 2):
            break
        families.append((left[order[:n_alike]], False))
        left = left[order[n_alike:]]
    return [*families, (left, True)] if len(left) else families


def svg_paths(beats: FloatArray) -> str:
    heights = beats.clip(0, HEIGHT) + HEIGHT * np.arange(beats.shape[1])[:, None]
    trace = "M" + " ".join(f"{x} %.1f" for x in range(heights.shape[2]))
    return "".join(trace % tuple(own) for own in heights.reshape(-1, heights.shape[2]).tolist())
