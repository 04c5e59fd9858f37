"""The one-pass path against the paper's recipe, and against itself run window by window.

Speed does not depend on the weights, so the networks are untrained. All run in float32.
"""

import numpy as np
import pywt
import torch
from torch.nn import functional as F

from benchmarks.timing import best_time
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp.cwt import scales_for
from bsm.dsp.preprocess import FS, prepare
from bsm.maps.build import build_maps
from bsm.nets.beat.base import HOP
from bsm.nets.beat.folded import for_scoring
from bsm.nets.beat.one_pass import OnePassNet
from bsm.nets.beat.windowed import WindowedNet
from bsm.nets.devices import keep_freed_memory

N_STRIPS, BATCH = 60, 32
BEAT_TYPES = tuple("NLRVAaJFjEQ")


@torch.no_grad()
def measure() -> dict[str, float]:
    keep_freed_memory()
    torch.manual_seed(0)
    signal = prepare(simulate_record(0, 10 * N_STRIPS).recording.signal[:], FS, "db4").signal
    strips = torch.from_numpy(signal).split(10 * FS)
    small, large = for_scoring(OnePassNet(BEAT_TYPES).eval()), WindowedNet(BEAT_TYPES).eval()
    scales = np.array(scales_for("morl", 1.5, 50, 64, FS))

    def paper() -> torch.Tensor:
        scores = []
        for windows in large.windows(F.pad(strips[0], (large.radius,) * 2)[None])[0].split(BATCH):
            coefficients = torch.from_numpy(pywt.cwt(windows.numpy(), scales, "morl")[0])
            scores.append(large.head(large.scalogram_features(coefficients.transpose(0, 1))))
        return torch.cat(scores).softmax(1).T

    def window_by_window() -> torch.Tensor:
        fields = F.pad(strips[0], (small.radius,) * 2).unfold(0, 2 * small.radius + HOP, HOP)
        return torch.cat([small(some)[..., 0] for some in fields.split(BATCH)]).T

    all_s, maps = best_time(lambda: build_maps(small, strips), repeats=5)
    lone_s, _ = best_time(lambda: build_maps(small, strips[:1]), repeats=10)
    windows_s, by_window = best_time(window_by_window)
    paper_s, paper_map = best_time(paper, repeats=1)
    torch.testing.assert_close(by_window, maps[0], atol=1e-4, rtol=0)
    torch.testing.assert_close(paper_map.shape[1], maps[0].shape[1])
    strip_s = all_s / N_STRIPS
    return {
        "one_pass_ms_per_10_s": 1000 * strip_s,
        "window_by_window_ms_per_10_s": 1000 * windows_s,
        "paper_ms_per_10_s": 1000 * paper_s,
        "times_real_time": 10 / strip_s,
        "one_pass_gain": windows_s / strip_s,
        "ratio_for_one_strip_alone": paper_s / lone_s,
        "ratio": paper_s / strip_s,
    }
