"""Prepared leads, and augmented copies of them: other axes, rates, bandwidths and noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.signal import butter, lfilter

from bsm.datasets.record import Record, excerpt, leads_by_record, slowed
from bsm.dsp.preprocess import DENOISERS, FS, prepare
from bsm.dsp.resample import resample
from bsm.recording import Beats, FloatArray, IntArray, Recording

TRAINING_NOISE_SHARE = 0.7
"""Training uses this much of the start of each noise record. The rest is kept for tests."""

_MIXED_S = 450


@dataclass(frozen=True, eq=False)
class Lead:
    """A record with its signal as the networks read it."""

    record: Record
    signal: torch.Tensor

    @property
    def beat_samples(self) -> IntArray:
        """The reference beats at the networks' rate."""
        assert self.record.beats is not None
        return np.round(self.record.beats.samples * FS / self.record.recording.fs).astype(np.int64)

    def as_record(self) -> Record:
        """The record with this signal in place of its own."""
        beats = self.record.beats and Beats(self.beat_samples, self.record.beats.labels)
        return replace(self.record, recording=Recording(self.signal.numpy(), FS), beats=beats)


def prepare_lead(record: Record, denoise: str) -> Lead:
    prepared = prepare(record.recording.signal[:], record.recording.fs, denoise)
    return Lead(record, torch.from_numpy(prepared.signal))


def usual_leads(records: Sequence[Record]) -> list[Record]:
    return [leads[0] for leads in leads_by_record(records)]


def shows_its_beats(lead: Lead) -> bool:
    """Whether the labelled beats stand out in this lead. In many second leads they do not."""
    reach = round(0.06 * FS)
    signal = lead.signal.numpy()
    around = np.clip(lead.beat_samples[:, None] + np.arange(-reach, reach + 1), 0, len(signal) - 1)
    if not len(around):
        return False
    height = np.quantile(np.ptp(signal[around], axis=1), 0.1)
    return bool(height > 0.3 and height > 12 * np.median(np.abs(signal[8:] - signal[:-8])))


def noise_bank(real: Sequence[FloatArray], denoise: str, seed: int) -> FloatArray:
    """``(kinds, samples)`` of denoised noise, each of RMS 1: the real rows, hiss and hum."""
    rng = np.random.default_rng(seed)
    n_samples = min((int(TRAINING_NOISE_SHARE * len(row)) for row in real), default=120 * FS)
    hiss = rng.normal(size=(2, n_samples))
    hiss[1] = lfilter([1], [1, -0.95], hiss[1])
    # Mains hum that aliased or leaked through a filter can land at any frequency.
    hz = np.geomspace(4, 45, n_samples)
    rows = [*(row[:n_samples] for row in real), *hiss, np.sin(2 * np.pi * np.cumsum(hz) / FS)]
    bank = np.stack([DENOISERS[denoise](row.astype(np.float32), FS) for row in rows])
    return bank / bank.std(axis=1, keepdims=True)


def mix_leads(leads: Sequence[Record], rng: np.random.Generator) -> Record:
    """The heart seen along another axis: a second lead of the record, or a random sum of two."""
    if len(leads) == 1:
        return leads[0]
    signals = [leads[i].recording.signal[:] for i in np.sort(rng.permutation(len(leads))[:2])]
    first, second = (signal / (np.nanstd(np.diff(signal)) + 1e-9) for signal in signals)
    angle = np.pi / 2 if rng.random() < 0.2 else rng.normal(0, 0.7)
    mixed = float(np.cos(angle)) * first + float(np.sin(angle)) * second
    return replace(leads[0], recording=replace(leads[0].recording, signal=mixed))


def mixed_excerpts(
    records: Sequence[Record], n_each: int, rng: np.random.Generator
) -> list[Record]:
    """For each record, ``n_each`` stretches that tile it, each along a new axis."""
    return [
        mix_leads([excerpt(lead, start_s, start_s + _MIXED_S) for lead in leads], rng)
        for leads in leads_by_record(records)
        for start_s in np.linspace(0, max(leads[0].recording.duration_s - _MIXED_S, 0), n_each)
    ]


def augment_record(
    record: Record, noise: FloatArray, rng: np.random.Generator, stretch: float = 0.0
) -> Record:
    """The record through another device, with bursts of noise, and up to ``stretch`` slower."""
    fs = record.recording.fs
    signal = np.nan_to_num(record.recording.signal[:] - np.nanmedian(record.recording.signal[:]))
    if rng.random() < 0.4:
        signal = lfilter(*butter(1, rng.uniform(0.3, 2), "highpass", fs=fs), signal)
    if rng.random() < 0.4:
        signal = lfilter(*butter(2, rng.uniform(18, min(45, 0.45 * fs)), fs=fs), signal)
    if rng.random() < 0.7:
        n_noise = round(len(signal) * FS / fs) + FS
        row = noise[rng.integers(len(noise))]
        added = row.take(rng.integers(len(row)) + np.arange(n_noise), mode="wrap")
        added = resample(added, FS, fs)[: len(signal)]
        # The level wanders over seconds, mostly mild and now and then severe.
        knots = np.arange(0, len(signal) + 4 * fs, 4 * fs)
        levels = np.exp(rng.uniform(-4.6, -3) + 0.9 * rng.normal(size=len(knots))).clip(max=0.3)
        blocks = np.array_split(signal, max(round(len(signal) / fs / 2), 1))
        height = np.median([np.ptp(block) for block in blocks[:: len(blocks) // 20 + 1]])
        signal = signal + height * np.interp(np.arange(len(signal)), knots, levels) * added
    slower = float(np.exp(rng.uniform(-1, 1) * np.log1p(stretch)))
    recording = replace(record.recording, signal=signal.astype(np.float32))
    return slowed(replace(record, recording=recording), slower)
