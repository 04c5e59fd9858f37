"""Seeded synthetic ECG: a different patient for each seed, with reference beats and rhythms.

It feeds the demo and the tests, and shows the networks patterns that few real patients have.
A score on it says nothing about real ECG.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bsm.datasets.record import Record
from bsm.datasets.synthetic.rhythms import RHYTHMS, Heart, draw_key, log_uniform, sometimes
from bsm.recording import Beats, Episode, FloatArray, Recording

_BEFORE_S, _AFTER_S = 0.4, 0.7
_SHORT_RHYTHMS_S = {"VT": (2, 10), "SVTA": (3, 25)}


class Patient(Protocol):
    def beat(self, origin: str, rr_s: float) -> tuple[str, FloatArray]:
        """The WFDB symbol and the waveform of a beat that comes ``rr_s`` after the last."""


def beat_time_s(fs: float) -> FloatArray:
    """The times, from the R peak, at which a ``Patient`` gives a beat's waveform."""
    return np.arange(-round(_BEFORE_S * fs), round(_AFTER_S * fs)) / fs


def _bump(time_s: FloatArray, centre_s: float, width_s: float) -> FloatArray:
    return np.exp(-0.5 * np.minimum(((time_s - centre_s) / width_s) ** 2, 60))


@dataclass(frozen=True)
class _Complex:
    """A QRS complex with its largest deflection at time 0, and the T wave that follows it."""

    qrs: FloatArray
    t_height: float
    t_delay_s: float
    t_width_s: float

    def draw(self, time_s: FloatArray, rr_s: float) -> FloatArray:
        peak_s = self.t_delay_s * np.clip(rr_s, 0.3, 1.4) ** 0.4
        lag_s = time_s - peak_s
        # A T wave rises more slowly than it falls.
        lag_s = np.where(lag_s < 0, lag_s / 1.5, lag_s)
        return self.qrs + self.t_height * _bump(lag_s, 0, self.t_width_s)


def _random_complex(rng: np.random.Generator, time_s: FloatArray, kind: str) -> _Complex:
    """``kind`` is ``N`` (narrow), ``L`` or ``R`` (a bundle branch block), or ``V``."""
    width_s = {"N": (0.007, 0.013), "R": (0.008, 0.013), "L": (0.016, 0.026), "V": (0.016, 0.038)}
    width = rng.uniform(*width_s[kind])
    late_width = width * (rng.uniform(1.8, 3) if kind == "R" else rng.uniform(0.8, 1.4))
    q_wave = rng.uniform(0, 0.3) * rng.random() * _bump(time_s, -2.2 * width, 0.8 * width)
    s_depth = log_uniform(rng, 0.25 if kind == "R" else 0.04, 0.95)
    s_wave = s_depth * _bump(time_s, 1.2 * (width + late_width), late_width)
    notch = rng.uniform(0, 0.5) * _bump(time_s, rng.normal(0, 0.025), 0.012)
    qrs = _bump(time_s, 0, width) - q_wave - s_wave
    if kind in "LV":
        qrs += notch
    qrs = np.roll(qrs / np.abs(qrs).max(), np.abs(time_s).argmin() - np.abs(qrs).argmax())
    if kind == "V":
        gain = log_uniform(rng, 0.5, 2.2) * rng.choice([-1, 1])
        t_height = -gain * rng.uniform(0.15, 0.6)
        return _Complex(gain * qrs, t_height, rng.uniform(0.26, 0.36), rng.uniform(0.04, 0.07))
    # One patient in ten has a T wave about as tall as the R wave, or taller.
    t_height = rng.uniform(0.7, 1.8) if rng.random() < 0.1 else log_uniform(rng, 0.05, 0.6)
    t_height *= -1 if rng.random() < (0.7 if kind == "L" else 0.2) else 1
    return _Complex(qrs, t_height, rng.uniform(0.23, 0.33), rng.uniform(0.028, 0.055))


class _SyntheticPatient:
    """The shapes of one patient's waves."""

    def __init__(self, rng: np.random.Generator, fs: float) -> None:
        self.rng = rng
        self.time_s = beat_time_s(fs)
        self.symbol = str(rng.choice(["N", "L", "R"], p=[0.76, 0.12, 0.12]))
        self.normal = _random_complex(rng, self.time_s, self.symbol)
        self.aberrant = _random_complex(rng, self.time_s, "R")
        self.aberrancy = sometimes(rng, 0.15, 0.3)
        self.foci = [_random_complex(rng, self.time_s, "V") for _ in range(rng.integers(1, 4))]
        height, pr_s = log_uniform(rng, 0.03, 0.22), rng.uniform(0.12, 0.24)
        self.sinus_p = height * _bump(self.time_s, -pr_s, rng.uniform(0.016, 0.028))
        ectopic_s = pr_s * rng.uniform(0.65, 1.15)
        self.atrial_p = height * rng.uniform(-1.1, 1.3) * _bump(self.time_s, -ectopic_s, 0.02)

    def beat(self, origin: str, rr_s: float) -> tuple[str, FloatArray]:
        if origin in ("ventricular", "fusion"):
            focus = self.foci[min(self.rng.geometric(0.7), len(self.foci)) - 1]
            if origin == "ventricular":
                return "V", focus.draw(self.time_s, 0.8)
            both = focus.draw(self.time_s, rr_s) + self.normal.draw(self.time_s, rr_s)
            return "F", 0.6 * both + self.sinus_p
        if origin == "atrial" and self.rng.random() < self.aberrancy:
            return "a", self.aberrant.draw(self.time_s, rr_s) + self.atrial_p
        wave = self.normal.draw(self.time_s, rr_s)
        if origin == "atrial":
            return "A", wave + self.atrial_p
        return self.symbol, (wave + self.sinus_p if origin == "sinus" else wave)


def _atrial_waves(heart: Heart, rhythm: str, time_s: FloatArray) -> FloatArray:
    """The sawtooth of flutter, or the f waves of fibrillation."""
    rng = heart.rng
    if rhythm == "AFL":
        phase, height = 2 * np.pi * time_s / heart.flutter_s, log_uniform(rng, 0.04, 0.2)
    else:
        drift = np.cumsum(rng.normal(0, 2.5 * np.sqrt(np.diff(time_s, prepend=time_s[:1]))))
        phase = 2 * np.pi * rng.uniform(4.5, 8) * time_s + drift
        height = log_uniform(rng, 0.01, 0.08)
    return height * (np.sin(phase) + np.sin(2 * phase) / 3)


def simulate_record(
    seed: int, duration_s: float = 60, fs: float = 360, rhythms: Sequence[str] | None = None
) -> Record:
    """One patient's ECG in mV. ``rhythms`` share the time equally; without them, they are drawn."""
    rng = np.random.default_rng([seed, 0xEC6])
    return synthesize(str(seed), _SyntheticPatient(rng, fs), rng, duration_s, fs, rhythms)


def synthesize(
    name: str,
    patient: Patient,
    rng: np.random.Generator,
    duration_s: float,
    fs: float,
    rhythms: Sequence[str] | None = None,
) -> Record:
    """Lay the patient's beats down in the rhythms of a new heart, with breathing and noise."""
    heart = Heart(rng)
    n_samples, before = round(duration_s * fs), round(_BEFORE_S * fs)
    padded = np.zeros(n_samples + len(beat_time_s(fs)))
    signal, time_s = padded[before : before + n_samples], np.arange(n_samples) / fs
    samples, symbols, episodes = [], [], list[Episode]()
    start_s, beat_s = 0.0, -rng.uniform(0, 0.2)
    while start_s < duration_s:
        if rhythms:
            rhythm = rhythms[len(episodes)]
            end_s = duration_s * ((len(episodes) + 1) / len(rhythms))
        else:
            rhythm = draw_key(RHYTHMS, rng)
            end_s = min(start_s + rng.uniform(*_SHORT_RHYTHMS_S.get(rhythm, (20, 240))), duration_s)
        for rr_s, origin in heart.beats(rhythm):
            if beat_s >= end_s:
                break
            beat_s += rr_s
            if 0 <= (sample := round(beat_s * fs)) < n_samples:
                symbol, wave = patient.beat(origin, rr_s)
                padded[sample : sample + len(wave)] += wave * rng.normal(1, 0.03)
                samples.append(sample)
                symbols.append(symbol)
        if rhythm in ("AFIB", "AFL"):
            span = slice(round(start_s * fs), round(end_s * fs))
            signal[span] += _atrial_waves(heart, rhythm, time_s[span])
        episodes.append(Episode(start_s, end_s, rhythm))
        start_s = end_s

    breath = np.sin(2 * np.pi * time_s / heart.breath_s)
    signal = signal * (1 + rng.uniform(0, 0.15) * breath) + rng.uniform(0, 0.2) * breath
    signal += rng.normal(0, log_uniform(rng, 0.004, 0.05), n_samples)
    recording = Recording((signal * log_uniform(rng, 0.5, 2)).astype(np.float32), fs, "II", name)
    beats = Beats(np.array(samples, dtype=np.int64), np.array(symbols, dtype=str))
    return Record(f"simulated/{name}", f"simulated/{name}", recording, beats, tuple(episodes))
