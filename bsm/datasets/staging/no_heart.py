"""Signals with no heart in them, such as an EEG's waves or a test tone."""

import numpy as np

from bsm.datasets.record import Record
from bsm.datasets.synthetic.rhythms import log_uniform
from bsm.dsp.preprocess import FS
from bsm.labels import NOT_ECG
from bsm.recording import Beats, Episode, Recording

_TONE_SHARE = 0.3
_TONES_HZ = (1, 30)
"""These include the frequencies of VF and fast VT, from which only steadiness tells a tone."""
# Between these bands lies VF, which noise of its own frequency would hide.
_BANDS_HZ = ((0.3, 2.2), (0.3, 2.2), (9, 30))


def without_heart(name: str, duration_s: float, rng: np.random.Generator) -> Record:
    n_samples, is_tone = round(duration_s * FS), rng.random() < _TONE_SHARE
    hz = log_uniform(rng, *(_TONES_HZ if is_tone else rng.choice(_BANDS_HZ)))
    if is_tone:
        signal = np.sin(2 * np.pi * hz * np.arange(n_samples) / FS).clip(-rng.uniform(0.2, 2), 1)
    else:
        all_hz = np.fft.rfftfreq(n_samples, 1 / FS) + 0.1
        band = np.exp(-0.5 * (np.log(all_hz / hz) / rng.uniform(0.2, 0.8)) ** 2)
        background = log_uniform(rng, 0.01, 0.5) / all_hz ** rng.uniform(0.5, 1.2)
        spectrum = np.fft.rfft(rng.normal(size=n_samples)) * (band + background)
        signal = np.fft.irfft(spectrum, n_samples)
    recording, beats = (
        Recording(signal.astype(np.float32), FS),
        Beats(np.zeros(0, int), np.zeros(0, str)),
    )
    return Record(name, name, recording, beats, unreadable=(Episode(0, duration_s, NOT_ECG),))
