"""Data matrices of beats: our batched FDM against NumPy, one beat at a time."""

from itertools import chain, islice

import numpy as np
import torch

from benchmarks.timing import best_time
from bsm.baselines.fdm_cma.estimator import PARTS, matrix_batches
from bsm.datasets.location import data_root
from bsm.datasets.mitdb import DS1, load_mitdb

FS = 360
HALF = 150


def numpy_data_matrices(beats: np.ndarray) -> list[np.ndarray]:
    """The peer. Within a beat it tests all of a band's widths at once, from running sums."""
    n_samples = beats.shape[1]
    samples, bins = np.arange(n_samples), np.arange(n_samples // 2, 0, -1)
    waves = np.exp(2j * np.pi / n_samples * np.outer(bins, np.arange(n_samples + 1)))
    matrices = []
    for beat in beats.astype(float):
        signal = (beat - beat.mean()) / np.abs(beat).max()
        spectrum = np.fft.fft(signal) / n_samples
        left = np.cumsum(2 * spectrum[bins, None] * waves, axis=0)
        image = np.zeros((60, n_samples))
        while len(left):
            turns = left[:, 1:] * left[:, :-1].conj()
            widest = np.flatnonzero((turns.imag >= 0).all(axis=1))[-1]
            row = (np.angle(turns[widest]) * FS / (2 * np.pi) + 0.01).astype(int)
            shown = row < 60
            image[row[shown], samples[shown]] += np.abs(left[widest, :-1])[shown]
            left = left[widest + 1 :] - left[widest]
        size = np.abs(spectrum)
        matrices.append(np.vstack([image / image.max(), size / size.max(), signal]))
    return matrices


def our_data_matrices(beats: torch.Tensor, every: int) -> list[torch.Tensor]:
    """Build every matrix in batches, as ``predict`` does, and keep one in ``every``."""
    matrices = chain.from_iterable(matrix_batches(beats, FS, PARTS, beats.device))
    return [matrix.clone() for matrix in islice(matrices, 0, None, every)]


def measure(beats_per_record: int = 300, every: int = 20, turns: int = 10) -> dict[str, float]:
    """Time one thread of each. The peer's cost is the same for each beat, so it gets a sample."""
    beats = np.array(
        [
            record.recording.signal[peak - HALF : peak + HALF + 1]
            for record in load_mitdb(data_root(), DS1)
            if record.beats is not None
            for peak in record.beats.samples[2 : 2 + beats_per_record]
        ]
    )
    torch.set_num_threads(1)
    our_s = peer_s = 0.0
    for _ in range(turns):
        seconds, ours = best_time(lambda: our_data_matrices(torch.from_numpy(beats), every), 1)
        our_s += seconds / turns
        seconds, theirs = best_time(lambda: numpy_data_matrices(beats[::every]), 1)
        peer_s += seconds / turns
    # In single precision, a frequency at the limit of two rows can fall in the other one.
    same = np.isclose(torch.stack(ours).numpy(), np.array(theirs), atol=1e-3)
    agreement = float(np.mean((~same).sum(axis=(1, 2)) <= 4))
    if agreement < 0.99:
        raise AssertionError(f"only {agreement:.1%} of the matrices equal the peer's")
    our_ms, peer_ms = 1e3 * our_s / len(beats), 1e3 * peer_s / len(theirs)
    return {
        "ratio": round(peer_ms / our_ms, 2),
        "ms_per_beat": round(our_ms, 3),
        "peer_ms_per_beat": round(peer_ms, 3),
        "beats": len(beats),
        "peer_beats": len(theirs),
        "agreement": agreement,
    }
