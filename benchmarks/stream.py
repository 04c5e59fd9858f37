"""``bsm.Stream`` against the whole file, on the shipped weights' validation patients; and its cost.

It takes the first minutes of each record's first lead.
"""

import time
from collections import Counter, defaultdict

import numpy as np

import bsm
from bsm.datasets.catalog import load_database
from bsm.datasets.location import data_root
from bsm.dsp.tracks import during
from bsm.evaluation.matching import match_beats
from bsm.inference.weights import read_model
from bsm.recording import Episode, FloatArray

DATABASES = ("mitdb", "svdb", "qtdb", "nsrdb", "afpdb", "vfdb")
DURATION_S, PIECE_S = 300, 0.25
FILLED_S = 150
"""The cost counts from here, since a stream is cheaper until its window has filled."""


def by_second(episodes: tuple[Episode, ...], n_seconds: int) -> np.ndarray:
    names = np.empty(n_seconds, object)
    for episode in episodes:
        names[during(episode, np.arange(n_seconds) + 0.5)] = f"{episode.label} {episode.detail}"
    return names


def compare(signal: FloatArray, fs: float) -> tuple[Counter[str], float]:
    """Counts of what agrees, and the longest wait for a beat."""
    stream, step = bsm.Stream(fs), round(PIECE_S * fs)
    updates, wait_s, started = [], 0.0, 0.0
    for first in range(0, len(signal), step):
        if stream.duration_s <= FILLED_S:
            started = time.process_time()
        updates.append(update := stream.push(signal[first : first + step]))
        if len(update.beats):
            wait_s = max(wait_s, stream.duration_s - update.beats.samples[0] / fs)
    updates.append(stream.close())
    cpu_s = time.process_time() - started
    counts = Counter(cpu_ms=round(1000 * cpu_s), timed_s=round(stream.duration_s - FILLED_S))
    whole, n_seconds = bsm.annotate(signal, fs, device="cpu"), int(stream.duration_s)
    beat_s = np.concatenate([own.beats.samples for own in updates]) / fs
    labels = np.concatenate([own.beats.labels for own in updates])
    theirs, ours = match_beats(whole.beats.samples / fs, beat_s)
    settled = by_second(sum((own.episodes for own in updates), ()), n_seconds)
    counts.update(file_beats=len(whole.beats), stream_beats=len(beat_s), matched=len(ours))
    counts.update(same_labels=int((whole.beats.labels[theirs] == labels[ours]).sum()))
    counts.update(seconds=n_seconds)
    counts.update(same_seconds=int((settled == by_second(whole.rhythms, n_seconds)).sum()))
    return counts, wait_s


def shares(counts: Counter[str]) -> dict[str, float]:
    """In percent. Beats are the lesser of the file's and the stream's share that the other has."""
    return {
        "beats": 100 * counts["matched"] / max(counts["file_beats"], counts["stream_beats"]),
        "labels": 100 * counts["same_labels"] / counts["matched"],
        "seconds": 100 * counts["same_seconds"] / counts["seconds"],
        "core": counts["cpu_ms"] / counts["timed_s"] / 10,
    }


def measure() -> dict[str, object]:
    validation = set(read_model(None)[1]["validated_on"])
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    longest_s = 0.0
    for name in DATABASES:
        for record in load_database(name, data_root()):
            if record.id in validation:
                fs = record.recording.fs
                own, wait_s = compare(record.recording.signal[: round(DURATION_S * fs)], fs)
                counts[name].update(own, records=1)
                longest_s = max(longest_s, wait_s)
    total = sum(counts.values(), Counter[str]())
    return {
        "records": total["records"],
        "hours": total["seconds"] / 3600,
        "longest_wait_s": longest_s,
        "by_database": {name: shares(own) for name, own in counts.items()},
        **shares(total),
    }
