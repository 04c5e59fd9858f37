"""R peaks that three detectors agree on over all leads, and the beats between their midpoints."""

from itertools import pairwise

import numpy as np
from scipy import ndimage, signal
from scipy.cluster.vq import kmeans

from bsm.baselines.omp.detectors import christov, engzee, two_average
from bsm.recording import BoolArray, FloatArray, IntArray

_BATCH_SAMPLES = 2**22


def consensus_peaks(records: FloatArray, fs: float) -> BoolArray:
    """``(records, samples)``, true at the R peaks of ``(records, leads, samples)``.

    The number of beats is the median count over detectors and leads that are not flat. Their
    positions are the k-means centres of all the detections.
    """
    n_records, n_leads, n_samples = records.shape
    peaks = np.zeros((n_records, n_samples), bool)
    step = max(1, _BATCH_SAMPLES // (n_leads * n_samples))
    for start in range(0, n_records, step):
        batch = records[start : start + step]
        leads = batch.reshape(-1, n_samples)
        found = np.stack([detect(leads, fs) for detect in (two_average, christov, engzee)], 1)
        found = found.reshape(len(batch), n_leads, -1, n_samples)
        for row, votes, alive in zip(peaks[start:], found, np.ptp(batch, axis=2) > 0, strict=False):
            if alive.any():
                row[_centres(votes[alive].reshape(-1, n_samples), fs)] = True
    return peaks


def midpoint_beats(
    record: FloatArray, peaks: IntArray, length: int
) -> tuple[FloatArray, FloatArray]:
    """Cut ``(leads, samples)`` halfway between peaks, and stretch each piece to ``length``.

    Returns ``(beats, leads, length)`` and each beat's length in samples before stretching. The
    pieces before the first cut and after the last are dropped. With too few peaks for one beat,
    the whole record stands in, so that every record gets a prediction.
    """
    last = record.shape[1] - 1
    cuts = (peaks[:-1] + peaks[1:]) / 2 if len(peaks) > 2 else np.array([0, last])
    positions = np.array([np.linspace(start, end, length) for start, end in pairwise(cuts)])
    left = np.minimum(positions.astype(int), last - 1)
    share = (positions - left).astype(record.dtype)
    beats = record[:, left] * (1 - share) + record[:, left + 1] * share
    return beats.swapaxes(0, 1), np.diff(cuts)


def _centres(found: BoolArray, fs: float) -> IntArray:
    """Cluster the detections of ``(voters, samples)``."""
    count = int(np.median(found.sum(1)))
    if count == 0:
        return np.array([], int)
    # A random start can leave two centres on one beat, so start where the votes are densest.
    density = ndimage.gaussian_filter1d(found.sum(0, dtype=float), 0.03 * fs, mode="constant")
    modes = signal.find_peaks(np.pad(density, 1), distance=0.2 * fs)[0] - 1
    start = modes[np.argsort(-density[modes])[:count]]
    if len(start) == 1:
        return start  # scipy would read one centre as a number of clusters
    centres, _ = kmeans(np.nonzero(found)[1].astype(float), start.astype(float))
    return np.round(centres).astype(int)
