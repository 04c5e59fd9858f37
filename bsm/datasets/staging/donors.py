"""Cut P waves, QRS-T complexes, f waves and VF out of training patients' records."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bsm.datasets.delineate import BEAT, MARK, P_RADIUS, UsualBeat, cut_beats, filtered, usual_beat
from bsm.datasets.details import taught_rhythms
from bsm.datasets.record import Record
from bsm.dsp.marks import centre_marks
from bsm.dsp.preprocess import FS
from bsm.dsp.tracks import details_at
from bsm.labels import BEAT_CLASS, DETAILS
from bsm.recording import FloatArray, IntArray

TIME_S = BEAT / FS

_MOST_BEATS, _MOST_ECTOPIC = 40, 8
_SLOWEST_T_S = 0.66


@dataclass(frozen=True, eq=False)
class Host:
    """One patient's ``(leads, BEAT)`` waves in sinus rhythm. The P wave's peak is at ``MARK``."""

    qrst: FloatArray
    p_wave: FloatArray
    rr_s: float
    ventricular: list[FloatArray]


@dataclass
class Donors:
    """Lists with an entry for each patient who has such waves. The first axis is the lead."""

    hosts: list[Host] = field(default_factory=list)
    ventricular: list[list[FloatArray]] = field(default_factory=list)
    wide: list[FloatArray] = field(default_factory=list)
    """Conducted beats with bundle branch block."""
    paced: list[FloatArray] = field(default_factory=list)
    f_waves: list[FloatArray] = field(default_factory=list)
    vf: list[FloatArray] = field(default_factory=list)

    def add(self, leads: Sequence[Record]) -> None:
        record = leads[0]
        if not (record.beats or record.flutter):
            return
        signals = filtered(leads)
        spans = [signals[:, round(e.start_s * FS) : round(e.end_s * FS)] for e in record.flutter]
        if spans := [span for span in spans if span.shape[1] > 3 * FS]:
            self.vf.append(np.concatenate(spans, axis=1))
        if record.beats and len(record.beats) > 5:
            self._add_beats(record, signals)

    def _add_beats(self, record: Record, signals: FloatArray) -> None:
        assert record.beats is not None
        beats_s = record.beats.samples / record.recording.fs
        samples = centre_marks(signals, np.round(beats_s * FS).astype(int))
        classes = np.array([BEAT_CLASS[symbol] for symbol in record.beats.labels.tolist()])
        before_s, after_s = (
            np.diff(beats_s, prepend=beats_s[0]),
            np.diff(beats_s, append=beats_s[-1]),
        )
        rhythm = details_at(taught_rhythms(record), beats_s)

        def usual(wanted: np.ndarray) -> UsualBeat | None:
            chosen = np.flatnonzero(wanted & (before_s > _SLOWEST_T_S) & (after_s > _SLOWEST_T_S))
            chosen = chosen[len(chosen) // 3 * (len(chosen) > 3 * _MOST_BEATS) :][:_MOST_BEATS]
            if len(chosen) < 4:
                return None
            rr_s = float(np.median(np.minimum(before_s, after_s)[chosen]))
            return usual_beat(signals, samples[chosen], rr_s)

        chosen = np.flatnonzero((classes == "V") & (before_s > 0.4) & (after_s > 0.7))
        chosen = chosen[:: len(chosen) // _MOST_ECTOPIC + 1]
        ventricular = [
            _qrst(waves, MARK - round(0.11 * FS), rr_s)
            for waves, rr_s in zip(
                cut_beats(signals, samples[chosen]), after_s[chosen], strict=True
            )
        ]
        if ventricular:
            self.ventricular.append(ventricular)
        if paced := usual(record.beats.labels == "/"):
            self.paced.append(_qrst(paced.waves, MARK - round(0.13 * FS), paced.rr_s + 0.1))
        sinus = usual((classes == "N") & (rhythm == DETAILS.index("sinus")))
        if sinus and sinus.p_peak is not None:
            qrst = _qrst(sinus.waves, sinus.onset, sinus.rr_s + (sinus.p_peak - MARK) / FS + 0.14)
            self.hosts.append(Host(qrst, _p_wave(sinus), sinus.rr_s, ventricular))
            if MARK - sinus.onset > 0.068 * FS:
                self.wide.append(qrst)
        in_af = np.flatnonzero(rhythm == DETAILS.index("af"))[:_MOST_BEATS]
        if len(in_af) > 7 and (np.diff(in_af) == 1).all() and np.median(after_s[in_af]) > 0.6:
            self.f_waves.append(_f_waves(signals, samples[in_af]))


def _levelled(waves: FloatArray, first: int, last: int) -> FloatArray:
    """Zero outside the two indices, and less the straight line between them."""
    part = np.zeros_like(waves)
    ends = waves[:, first - 2 : first + 3].mean(1), waves[:, last - 4 : last].mean(1)
    fade = np.minimum(np.arange(last - first), np.arange(last - first)[::-1]).clip(max=4) / 4
    part[:, first:last] = (waves[:, first:last] - np.linspace(*ends, last - first, axis=1)) * fade
    return part


def _qrst(waves: FloatArray, onset: int, rr_s: float) -> FloatArray:
    return _levelled(waves, onset, MARK + round(np.clip(rr_s - 0.22, 0.38, 0.62) * FS))


def _p_wave(beat: UsualBeat) -> FloatArray:
    assert beat.p_peak is not None
    last = min(beat.p_peak + P_RADIUS + 4, beat.onset)
    alone = _levelled(beat.waves, max(beat.p_peak - P_RADIUS - 4, 2), last)
    return np.roll(alone, MARK - beat.p_peak, axis=1)


def _f_waves(signals: FloatArray, samples: IntArray) -> FloatArray:
    """What is left of AF between the QRS complexes, once the usual beat is taken away."""
    beats = cut_beats(signals, samples)
    usual, gap = np.median(beats, axis=0), round(0.09 * FS)
    pieces = []
    for beat, rr in zip(beats - usual, np.diff(samples), strict=False):
        if (piece := beat[:, MARK + gap : MARK + rr - gap]).shape[1] > 0.2 * FS:
            pieces.append(piece - np.linspace(piece[:, 0], piece[:, -1], piece.shape[1], axis=1))
    joined = np.concatenate(pieces, axis=1)
    return (joined - joined.mean(1, keepdims=True)) / (np.abs(usual).max(1, keepdims=True) + 1e-9)
