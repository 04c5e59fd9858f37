"""Pass clean ECG through a device: its filters and rate, its noise, and artefacts of real sizes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import lfilter

from bsm.datasets.record import Record
from bsm.datasets.synthetic.rhythms import draw_key, log_uniform
from bsm.dsp.denoise import bandpass
from bsm.dsp.preprocess import FS
from bsm.dsp.resample import resample
from bsm.dsp.spans import true_spans
from bsm.recording import Beats, BoolArray, Episode, FloatArray

# The RMS slope of a disturbance, over 33 ms and in beat heights, that may hide a QRS complex, and
# that surely does. A QRS complex itself peaks at about 1.2.
_MAY_HIDE, _HIDES = 0.3, 0.55
_OFF_SCALE = 5.0
_ARTEFACT_EVERY_S = 20
_SATURATED_SHARE = 0.08


def through_device(
    record: Record,
    noise: FloatArray,
    rng: np.random.Generator,
    artefact_share: float,
    artefacts: Mapping[str, float],
    rough_share: float = 0.0,
    is_moving: bool = False,
) -> Record:
    """The lead at 360 Hz, with ``unreadable`` and ``noise_levels``. ``noise`` is a ``noise_bank``.

    ``artefact_share`` of the leads get artefacts, of kinds with the shares in ``artefacts``.
    ``rough_share`` of the leads get a rough baseline that passes for f waves.
    """
    recording, beats = record.recording, record.beats
    signal = resample(np.nan_to_num(recording.signal[:]), recording.fs, FS)
    if beats is not None:
        samples = np.round(beats.samples * FS / recording.fs).astype(int)
        beats = Beats(samples.clip(max=len(signal) - 1), beats.labels)
    signal = signal - np.median(signal)
    signal = _filter(_saturated(signal, rng) if rng.random() < _SATURATED_SHARE else signal, rng)
    blocks = signal[: len(signal) // (2 * FS) * 2 * FS].reshape(-1, min(2 * FS, len(signal)))
    if beats and len(blocks):  # In a long arrest, most blocks have no beat to measure.
        blocks = blocks[np.unique((beats.samples // (2 * FS)).clip(max=len(blocks) - 1))]
    signal /= 0.75 * np.median(np.ptp(blocks, axis=1)) + 1e-9 if len(blocks) else 1

    device = _Disturbance(len(signal), noise, rng)
    device.add_background()
    if rough_share and rng.random() < rough_share:
        device.add_roughness()
    if is_moving:
        device.add_motion()
    if rng.random() < artefact_share:
        for _ in range(1 + rng.poisson(len(signal) / FS / _ARTEFACT_EVERY_S / 2)):
            device.add_artefact(draw_key(artefacts, rng))
    signal = signal * ~device.lost + device.added
    if rng.random() < 0.3:
        signal = _sampled(signal, rng.uniform(100, 256), log_uniform(rng, 0.002, 0.02))
    signal[device.zeroed] = rng.choice([0, rng.normal(0, 3)])
    recording = replace(recording, signal=signal.astype(np.float32), fs=FS)
    added = bandpass(device.added, FS)
    unreadable, levels = record.unreadable + device.unreadable(added), device.levels(added)
    return replace(
        record, recording=recording, beats=beats, unreadable=unreadable, noise_levels=levels
    )


def _saturated(signal: FloatArray, rng: np.random.Generator) -> FloatArray:
    """As from an amplifier whose range ends below the tops of the beats."""
    height = np.quantile(np.abs(signal), 0.995)
    return signal.clip(-height * log_uniform(rng, 0.12, 1), height * log_uniform(rng, 0.12, 1))


def _filter(signal: FloatArray, rng: np.random.Generator) -> FloatArray:
    if rng.random() < 0.4:
        pole = np.exp(-2 * np.pi * log_uniform(rng, 0.3, 3) / FS)
        signal = lfilter([pole, -pole], [1, -pole], signal)
    if rng.random() < 0.3:
        pole = np.exp(-2 * np.pi * rng.uniform(20, 50) / FS)
        signal = lfilter([(1 - pole) ** 2], [1, -2 * pole, pole**2], signal)
    return signal


def _sampled(signal: FloatArray, fs: float, step: float) -> FloatArray:
    """At a lower rate with no filter against aliasing, and in coarse steps."""
    at = np.arange(0, len(signal) + FS / fs, FS / fs)
    coarse = np.round(np.interp(at, np.arange(len(signal)), signal) / step) * step
    return np.resize(resample(coarse, fs, FS), len(signal))


class _Disturbance:
    def __init__(self, n_samples: int, noise: FloatArray, rng: np.random.Generator) -> None:
        self.noise, self.rng, self.time_s = noise, rng, np.arange(n_samples) / FS
        self.added = rng.normal(0, log_uniform(rng, 0.003, 0.03), n_samples)
        self.lost: BoolArray = np.zeros(n_samples, bool)
        self.zeroed: BoolArray = np.zeros(n_samples, bool)

    def _wandering(self, every_s: float) -> FloatArray:
        knots_s = np.arange(0, self.time_s[-1] + every_s, every_s)
        return np.interp(self.time_s, knots_s, self.rng.normal(size=len(knots_s)))

    def _noise(self) -> FloatArray:
        """Of RMS 1. The bank's last row is a pure tone, which at full size would be VF."""
        rng = self.rng
        row = self.noise[rng.integers(len(self.noise) - 1)]
        at = rng.integers(len(row)) + self.time_s * FS * log_uniform(rng, 0.8, 1.5)
        return row.take(at.astype(int), mode="wrap") * rng.choice([-1, 1])

    def _swings(self) -> FloatArray:
        """The rhythmic motion of steps or tremor, which resembles VF but for the beats in it."""
        rng = self.rng
        phase = 2 * np.pi * log_uniform(rng, 1.5, 6) * self.time_s + self._wandering(1.0)
        waves = sum(np.sin(k * phase + rng.uniform(0, 7)) * rng.random() / k for k in (2, 3, 4, 5))
        return (np.sin(phase) + waves) * (1 + 0.4 * self._wandering(0.4))

    def _hum(self) -> FloatArray:
        """The mains in a loose lead, which swells as the lead moves and may be clipped."""
        rng = self.rng
        tone = np.sin(2 * np.pi * rng.choice([50, 60]) * rng.uniform(0.995, 1.005) * self.time_s)
        swell = np.exp(log_uniform(rng, 0.005, 0.4) * self._wandering(log_uniform(rng, 0.1, 2)))
        return (tone * swell).clip(-rng.uniform(0.6, 3), rng.uniform(0.6, 3))

    def add_background(self) -> None:
        for _ in range(self.rng.integers(3)):
            swell = np.exp(self.rng.uniform(0.1, 0.9) * self._wandering(3.0))
            noise = self._swings() if self.rng.random() < 0.15 else self._noise()
            self.added += (log_uniform(self.rng, 0.006, 0.14) * swell).clip(max=0.35) * noise

    def add_roughness(self) -> None:
        rng, n_samples = self.rng, len(self.time_s)
        off_centre = np.log((np.fft.rfftfreq(n_samples, 1 / FS) + 0.01) / rng.uniform(3.5, 8))
        band = np.exp(-0.5 * (off_centre / rng.uniform(0.2, 0.5)) ** 2)
        rough = np.fft.irfft(np.fft.rfft(rng.normal(size=n_samples)) * band, n_samples)
        swell = np.exp(rng.uniform(0.1, 0.6) * self._wandering(2.0))
        self.added += log_uniform(rng, 0.02, 0.09) * swell * rough / (rough.std() + 1e-9)

    def add_motion(self) -> None:
        """Steps or a swinging arm: a wandering period with five harmonics, and smooth noise."""
        rng = self.rng
        hz = log_uniform(rng, 0.6, 3.1) * np.exp(0.04 * self._wandering(3.0))
        phase = 2 * np.pi * np.cumsum(hz) / FS
        waves = sum(
            rng.random() / k**0.5 * np.sin(k * phase + rng.uniform(0, 7)) for k in range(1, 6)
        )
        motion = waves * np.exp(0.3 * self._wandering(1.5)) + rng.uniform(0, 0.6) * self._wandering(
            0.06
        )
        self.added += log_uniform(rng, 0.05, 0.22) * motion / motion.std()

    def add_artefact(self, kind: str) -> None:
        rng, whole_s = self.rng, self.time_s[-1]
        start_s = {"settling": 0.0, "lift": whole_s - log_uniform(rng, 0.15, 4)}.get(
            kind, rng.uniform(-1, whole_s)
        )
        if kind == "hum" and rng.random() < 0.5:  # The electrodes are not yet on.
            start_s = 0.0
        since_s, height = self.time_s - start_s, rng.choice([-1, 1]) * log_uniform(rng, 1.5, 30)
        length_s = log_uniform(rng, *((3, 60) if kind in ("lead_off", "loud", "hum") else (0.3, 5)))
        within = (since_s >= 0) & ((since_s < length_s) | (kind == "lift"))
        if kind in ("settling", "step", "lift", "lead_off"):
            rise = np.clip(since_s / log_uniform(rng, 0.003, 0.2) + (kind == "settling"), 0, 1)
            decay = np.exp(-since_s.clip(0) / log_uniform(rng, 0.05, 2))
            ringing = np.cos(since_s * rng.choice([0, rng.uniform(2, 20)]))
            self.added += height * rise * decay * ringing
        if kind in ("lift", "lead_off"):
            self.lost |= within
            self.added += within * log_uniform(rng, 0.003, 2) * self._noise()
        elif kind == "hum":
            self.lost |= within
            self.added += within * self._hum() * abs(height)
        elif kind in ("burst", "loud"):
            level = abs(height) / 4 if kind == "burst" else log_uniform(rng, 0.25, 2.5)
            edge = np.minimum(since_s, length_s - since_s) / rng.uniform(0.05, 0.5)
            swings = rng.uniform(0.15, 0.45) * self._swings()
            self.added += edge.clip(0, 1) * (
                swings if rng.random() < 0.2 else level * self._noise()
            )
        elif kind == "pops":
            for at_s in rng.uniform(0, 2 * length_s, rng.integers(1, 5)):
                lag = (since_s - at_s) / log_uniform(rng, 0.01, 0.15)
                sharp = np.exp(-lag.clip(0, 30)) * (lag > 0)
                self.added += np.sign(height) * log_uniform(rng, 0.4, 6) * sharp
        elif kind == "dropout":
            self.zeroed |= within

    def levels(self, added: FloatArray) -> tuple[Episode, ...]:
        """For each half second. ``added`` has been filtered as the networks' input will be."""
        step = FS // 2
        power = uniform_filter1d(np.where(self.zeroed, 1, added**2), FS).clip(0)[step // 2 :: step]
        return tuple(
            Episode(i / 2, (i + 1) / 2, "noise", rms)
            for i, rms in enumerate(np.sqrt(power).tolist())
        )

    def unreadable(self, added: FloatArray) -> tuple[Episode, ...]:
        slope = np.pad(added[12:] - added[:-12], 6)
        rms = np.sqrt(uniform_filter1d(slope**2, FS // 2).clip(0))
        gone = maximum_filter1d(np.abs(added) > _OFF_SCALE, FS // 5) | self.lost | self.zeroed
        return tuple(
            Episode(first / FS, last / FS, "noise", score)
            for level, score in ((_MAY_HIDE, 0.5), (_HIDES, 1.0))
            for first, last in zip(*true_spans(gone | (rms > level)), strict=True)
        )
