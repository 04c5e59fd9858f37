"""Our batched CWT against ``pywt.cwt`` and ptwt, on a training batch of 2.4 s windows.

pywt has only one thread. With ``OMP_NUM_THREADS=1``, so have we.
"""

import numpy as np
import ptwt
import pywt
import torch

from benchmarks.timing import best_time
from bsm.cpus import keep_freed_memory
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp.cwt import CWT, scales_for
from bsm.dsp.preprocess import FS, prepare
from bsm.nets.beat.windowed import WindowedNet

N_WINDOWS, N_SCALES, WAVELET = 32, 64, "morl"


def measure() -> dict[str, float]:
    keep_freed_memory()
    signal = prepare(simulate_record(0, 120).recording.signal[:], FS, "db4").signal
    windows = signal[: N_WINDOWS * WindowedNet.strip_samples].reshape(N_WINDOWS, -1)
    scales, batch = np.array(scales_for(WAVELET, 1.5, 50, N_SCALES, FS)), torch.from_numpy(windows)
    transform = CWT(scales.tolist(), WAVELET)

    ours_s, ours = best_time(lambda: transform(batch), repeats=20)
    pywt_s, _ = best_time(lambda: pywt.cwt(windows, scales, WAVELET))
    pywt_fft_s, _ = best_time(lambda: pywt.cwt(windows, scales, WAVELET, method="fft"))
    ptwt_s, _ = best_time(lambda: ptwt.cwt(batch, scales, WAVELET))
    expected = pywt.cwt(windows.astype(float), scales, WAVELET, precision=16)[0].swapaxes(0, 1)
    error = float(np.abs(ours.numpy() - expected).max() / np.abs(expected).max())
    if error > 1e-4:
        raise SystemExit(f"The transforms disagree by {error:.1e} of the largest coefficient.")
    return {
        "ratio": pywt_s / ours_s,
        "ratio_to_pywt_fft": pywt_fft_s / ours_s,
        "ratio_to_ptwt": ptwt_s / ours_s,
        "ours_ms": 1000 * ours_s,
        "pywt_ms": 1000 * pywt_s,
        "threads": torch.get_num_threads(),
        "relative_error": error,
    }
