"""Mark the beats and P waves of plain strips by program, for training. No score rests on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from bsm.datasets.database import meaning
from bsm.datasets.record import Record, Wave
from bsm.dsp.marks import centre_marks
from bsm.dsp.preprocess import FS, filter_lead
from bsm.recording import Beats, Episode, FloatArray, IntArray

BEAT = np.arange(-round(0.5 * FS), round(0.7 * FS))
"""The samples of a cut beat, counted from its mark."""
MARK = -BEAT[0]
P_RADIUS = round(0.07 * FS)

_QRS = slice(MARK - round(0.1 * FS), MARK + round(0.1 * FS))
_LEADS_TO_TELL_V = 4


@dataclass(frozen=True, eq=False)
class UsualBeat:
    """A median beat, ``(leads, BEAT)``, with indices into it."""

    waves: FloatArray
    rr_s: float
    onset: int
    p_peak: int | None


def filtered(leads: Sequence[Record]) -> FloatArray:
    """``(leads, samples)`` at 360 Hz."""
    recordings = [lead.recording for lead in leads]
    return np.stack([filter_lead(r.signal[:], r.fs, "bandpass")[0] for r in recordings])


def cut_beats(signals: FloatArray, samples: IntArray) -> FloatArray:
    """``(beats, leads, BEAT)``"""
    return signals.take(samples[:, None] + BEAT, 1, mode="clip").swapaxes(0, 1)


def usual_beat(signals: FloatArray, samples: IntArray, rr_s: float) -> UsualBeat:
    """The median of these beats, with its QRS onset, and its P wave if one stands clear."""
    waves = np.median(cut_beats(signals, samples), axis=0)
    slope = gaussian_filter1d(np.linalg.norm(np.gradient(waves, axis=1), axis=0), 2)
    earliest = MARK - round(0.13 * FS)
    calm = np.flatnonzero(slope[earliest : MARK - 8] < 0.09 * slope[_QRS].max())
    onset = earliest + (int(calm[-1]) - 3 if len(calm) else 0)
    # The P wave lies between the last T wave's end and this QRS.
    first = max(onset - round(0.33 * FS), MARK - round((rr_s - 0.38 * rr_s**0.5) * FS))
    before = waves[:, :onset]
    curvature = np.linalg.norm(
        gaussian_filter1d(before, 0.024 * FS, order=2, mode="nearest"), axis=0
    )
    bump = np.linalg.norm(before - before[:, -3:].mean(1, keepdims=True), axis=0)
    peaks = [i for i in find_peaks(curvature)[0] if first + 10 < i < onset - round(0.035 * FS)]
    p_peak = max(peaks, key=lambda i: curvature[i] * bump[i] ** 0.3, default=None)
    if p_peak is not None and (
        onset - first < 0.17 * FS or curvature[p_peak] * 300 < 0.025 * np.abs(waves).max()
    ):
        p_peak = None
    return UsualBeat(waves, rr_s, onset, p_peak)


def delineate(leads: Sequence[Record]) -> list[Record]:
    """A labelled strip's leads with beats, if these are all alike or plainly ventricular.

    Sinus rhythm must also be steady, and gains P waves unless it has its own marks. Any other
    record comes back as it is.
    """
    rhythm = meaning(leads[0].id, leads[0].label)
    if leads[0].beats is not None or rhythm not in ("sinus", "af", "paced"):
        return list(leads)
    signals = filtered(leads)
    samples = _detect(signals)
    symbols = _symbols(signals, samples, rhythm)
    if symbols is None:
        return list(leads)
    waves: tuple[Wave, ...] = ()
    if rhythm == "sinus" and "V" not in symbols:
        usual = usual_beat(signals, samples[1:-1], float(np.median(np.diff(samples))) / FS)
        if usual.p_peak is not None:
            peaks = samples + usual.p_peak - MARK
            ends = np.minimum(peaks + P_RADIUS, samples + usual.onset - MARK)
            times_s = np.column_stack([peaks - P_RADIUS, peaks, ends])[1:] / FS
            waves = tuple(Wave("P", *row) for row in times_s.tolist())
    marked = (Episode(samples[0] / FS, samples[-1] / FS, "marked"),) if waves else ()
    results = []
    for lead in leads:
        beats = Beats(np.round(samples * lead.recording.fs / FS).astype(int), symbols)
        lead = lead if lead.marked else replace(lead, waves=waves, marked=marked)
        results.append(replace(lead, beats=beats))
    return results


def _detect(signals: FloatArray) -> IntArray:
    slope = np.square(np.gradient(signals, axis=1)).sum(0)
    energy = np.sqrt(gaussian_filter1d(slope, 0.025 * FS))
    blocks = np.array_split(energy, max(len(energy) // (2 * FS), 1))
    height = 0.4 * np.median([block.max() for block in blocks])
    peaks, _ = find_peaks(np.pad(energy, 1), height, distance=0.22 * FS)
    return centre_marks(signals, peaks - 1)


def _symbols(signals: FloatArray, samples: IntArray, rhythm: str) -> np.ndarray | None:
    rr = np.diff(samples)
    longest = max(samples[:1].sum(), signals.shape[1] - samples[-1:].sum(), rr.max(initial=0))
    if len(samples) < 6 or rr.min() < 0.25 * FS or longest > 1.9 * np.median(rr):
        return None
    qrs = cut_beats(signals, samples)[..., _QRS]
    qrs = (qrs - qrs.mean(-1, keepdims=True)).reshape(len(qrs), -1)
    usual = np.median(qrs, axis=0)
    likeness = 2 * qrs @ usual / (np.square(qrs).sum(1) + usual @ usual + 1e-12)
    likeness[(samples < 0.08 * FS) | (samples > signals.shape[1] - 0.08 * FS)] = 1
    pace = np.median(rr)
    early = np.append(pace, rr) < 0.9 * pace
    ventricular = (likeness < 0.6) & early & (np.append(rr, pace) > 1.1 * pace)
    ventricular &= len(signals) >= _LEADS_TO_TELL_V and rhythm == "sinus"
    steady = np.abs(np.diff(np.log(rr[~(ventricular[1:] | ventricular[:-1])]))).max(initial=0) < 0.2
    if (likeness[~ventricular] < 0.8).any() or (rhythm == "sinus" and not steady):
        return None
    if rhythm == "paced":
        # Pacing the atria leaves the QRS narrow, and the beat normal.
        energy = np.square(usual.reshape(len(signals), -1)).sum(0)
        return np.full(len(samples), "/") if energy.sum() / energy.max() > 0.06 * FS else None
    return np.where(ventricular, "V", "N")
