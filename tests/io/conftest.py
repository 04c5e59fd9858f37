import numpy as np
import pytest


@pytest.fixture(scope="session")
def ecg():
    """``ecg(fs, seconds)`` is a spiky test signal in mV, in whole microvolts."""

    def make(fs=250, seconds=6):
        times = np.arange(round(fs * seconds)) / fs
        phase = times % 0.83 - 0.3
        beats = 1.4 * np.exp(-((phase / 0.012) ** 2)) + 0.3 * np.exp(
            -(((phase - 0.25) / 0.05) ** 2)
        )
        noise = np.random.default_rng(0).normal(0, 0.01, len(times))
        return np.round(beats - 0.2 + 0.05 * np.sin(times) + noise, 3)

    return make
