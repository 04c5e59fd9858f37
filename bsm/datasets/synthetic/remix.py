"""Real patients' beats, laid down again in simulated rhythms.

Few patients have many ectopic beats, and a network would learn those patients. Remixing gives
every training patient atrial beats, AF and other patients' ventricular beats.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bsm.datasets.record import Record
from bsm.datasets.synthetic.rhythms import log_uniform
from bsm.datasets.synthetic.simulator import beat_time_s, synthesize
from bsm.dsp.preprocess import FS, prepare
from bsm.labels import BEAT_CLASS, RHYTHMS_OF
from bsm.recording import FloatArray

_TIME_S = beat_time_s(FS)
_MIN_BEATS = 20
_MAX_BEATS = 100
_DURATION_S = 150


def _ramp(start_s: float, end_s: float) -> FloatArray:
    return np.clip((_TIME_S - start_s) / (end_s - start_s), 0, 1)


_ATRIAL = _ramp(-0.3, -0.26) * _ramp(-0.05, -0.08)
_VENTRICULAR = _ramp(-0.08, -0.05)


@dataclass(frozen=True)
class _Templates:
    """``(beats, samples)`` around the R peak, faded out before the next beat's P wave."""

    normal: FloatArray
    normal_rr_s: float
    ventricular: FloatArray


def _cut_beats(record: Record) -> _Templates:
    assert record.beats is not None
    fs = record.recording.fs
    signal = prepare(record.recording.signal[:], fs, "bandpass").signal
    time_s = record.beats.samples / fs
    classes = np.array([BEAT_CLASS[symbol] for symbol in record.beats.labels])
    before_s, after_s = np.diff(time_s, prepend=time_s[:1]), np.diff(time_s, append=time_s[-1:])
    sinus = np.ones(len(time_s), dtype=bool)
    for episode in record.episodes:
        if RHYTHMS_OF.get(episode.label) == ("AFIB",) or episode.label in ("NOD", "P"):
            sinus[(time_s >= episode.start_s) & (time_s < episode.end_s)] = False

    def cut(wanted: np.ndarray) -> FloatArray:
        chosen = np.flatnonzero(wanted)[:_MAX_BEATS]
        at = np.round((time_s[chosen, None] + _TIME_S) * FS).astype(int)
        waves = signal.take(at, mode="clip")
        end_s = np.minimum(after_s[chosen, None] - 0.2, 0.6)
        fade = np.clip((end_s - _TIME_S) / 0.08, 0, 1)
        # Filtering moved the isoelectric line off zero; it is where the beat ends.
        ending = (fade > 0) & (fade < 1)
        baseline = (waves * ending).sum(1, keepdims=True) / ending.sum(1, keepdims=True)
        return (waves - baseline) * fade

    normal = (classes == "N") & sinus & (before_s > 0.62) & (after_s > 0.62)
    ventricular = (classes == "V") & (before_s > 0.42) & (after_s > 0.7)
    usual_s = float(np.median(before_s[normal])) if normal.any() else 1.0
    return _Templates(cut(normal), usual_s, cut(ventricular) * _ramp(-0.16, -0.1))


def _widened(normal: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Ventricular beats that resemble the patient's own: wider, with no P wave and another T."""
    stretch, gain = rng.uniform(1.2, 2), log_uniform(rng, 0.7, 1.7)
    inner_s = np.clip(_TIME_S, -0.05 * stretch, 0.05 * stretch)
    warped_s = _TIME_S - inner_s + inner_s / stretch
    waves = np.stack([np.interp(warped_s, _TIME_S, wave * _VENTRICULAR) for wave in normal[:20]])
    area = waves.mean(0)[np.abs(_TIME_S) < 0.08].sum()
    t_wave = -np.sign(area) * rng.uniform(0, 0.35) * np.exp(-0.5 * ((_TIME_S - 0.24) / 0.08) ** 2)
    return gain * (waves + t_wave)


class _RecordedPatient:
    """Supplies ``synthesize`` with one patient's normal beats, and anyone's ventricular beats."""

    def __init__(
        self, own: _Templates, donors: Sequence[_Templates], rng: np.random.Generator
    ) -> None:
        self.own, self.rng = own, rng
        self.foci = [
            _widened(own.normal, rng)
            if rng.random() < 0.45
            else donors[i].ventricular * rng.choice([-1, 1]) * log_uniform(rng, 0.6, 1.5)
            for i in rng.integers(len(donors), size=rng.integers(1, 3))
        ]
        # An ectopic P wave is anything from a copy of the sinus one to its inverse.
        self.atrial_gain, self.atrial_shift = rng.uniform(-1.1, 1.3), rng.integers(-10, 16)
        self.sinus_p = own.normal.mean(0) * _ATRIAL

    def beat(self, origin: str, rr_s: float) -> tuple[str, FloatArray]:
        rng = self.rng
        focus = self.foci[min(rng.geometric(0.7), len(self.foci)) - 1]
        if origin == "ventricular":
            return "V", focus[rng.integers(len(focus))]
        wave = self.own.normal[rng.integers(len(self.own.normal))]
        # The QT interval follows the rate, and the QRS complex does not.
        speedup = np.clip(self.own.normal_rr_s / rr_s, 0.8, 2) ** 0.3
        warped_s = np.where(_TIME_S > 0.08, 0.08 + (_TIME_S - 0.08) * speedup, _TIME_S)
        wave = np.interp(warped_s, _TIME_S, wave) * np.maximum(_ATRIAL + _VENTRICULAR, 0)
        if origin == "fusion":
            return "F", 0.6 * (wave + focus[rng.integers(len(focus))])
        if origin == "sinus":
            return "N", wave
        if origin == "conducted":
            return "N", wave - self.sinus_p
        ectopic_p = self.atrial_gain * np.roll(self.sinus_p, self.atrial_shift)
        return "A", wave - self.sinus_p + ectopic_p


def remix_records(
    records: Sequence[Record], n_records: int, rng: np.random.Generator, rhythms: Sequence[str] = ()
) -> list[Record]:
    """Simulated records, each made of one of these records' beats. All must be training records."""
    cuts = [_cut_beats(record) for record in records if n_records and record.beats]
    patients = [beats for beats in cuts if len(beats.normal) >= _MIN_BEATS]
    donors = [beats for beats in cuts if len(beats.ventricular) >= 2]
    if not patients or not donors:
        return []
    remixes = []
    for number, at in enumerate(rng.integers(len(patients), size=n_records)):
        patient = _RecordedPatient(patients[at], donors, rng)
        remixes.append(synthesize(f"remix{number}", patient, rng, _DURATION_S, FS, rhythms))
    return remixes
