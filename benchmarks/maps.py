"""The one-pass path against the same network run window by window, which gives the same map.

The paper's recipe is timed too. Its network is far larger, so that ratio is not like for like.
Speed does not depend on the weights, so the networks are untrained. All run in float32.
"""

import numpy as np
import pywt
import torch
from torch.nn import functional as F

from benchmarks.timing import best_time
from bsm.cpus import keep_freed_memory
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp.cwt import scales_for
from bsm.dsp.preprocess import FS, prepare
from bsm.maps.build import build_maps
from bsm.nets.beat.base import HOP
from bsm.nets.beat.folded import for_scoring
from bsm.nets.beat.one_pass import OnePassNet
from bsm.nets.beat.windowed import WindowedNet

N_STRIPS, BATCH = 60, 32
BEAT_TYPES = tuple("NLRVAaJFjEQ")


@torch.no_grad()
def measure() -> dict[str, float]:
    keep_freed_memory()
    torch.manual_seed(0)
    signal = prepare(simulate_record(0, 10 * N_STRIPS).recording.signal[:], FS, "db4").signal
    strips = torch.from_numpy(signal).split(10 * FS)
    one_pass, large = OnePassNet(BEAT_TYPES).eval(), WindowedNet(BEAT_TYPES).eval()
    small = for_scoring(one_pass)
    scales = np.array(scales_for("morl", 1.5, 50, 64, FS))

    def paper(method: str) -> torch.Tensor:
        scores = []
        for windows in large.windows(F.pad(strips[0], (large.radius,) * 2)[None])[0].split(BATCH):
            transformed, _ = pywt.cwt(windows.numpy(), scales, "morl", method=method)
            coefficients = torch.from_numpy(transformed)
            scores.append(large.head(large.scalogram_features(coefficients.transpose(0, 1))))
        return torch.cat(scores).softmax(1).T

    def window_by_window() -> torch.Tensor:
        fields = F.pad(strips[0], (small.radius,) * 2).unfold(0, 2 * small.radius + HOP, HOP)
        return torch.cat([small(some)[..., 0] for some in fields.split(BATCH)]).T

    all_s, maps = best_time(lambda: build_maps(small, strips), repeats=5)
    lone_s, _ = best_time(lambda: build_maps(small, strips[:1]), repeats=10)
    windows_s, by_window = best_time(window_by_window)
    paper_s, paper_map = best_time(lambda: paper("conv"), repeats=1)
    paper_fft_s, _ = best_time(lambda: paper("fft"), repeats=1)
    torch.testing.assert_close(by_window, maps[0], atol=1e-4, rtol=0)
    torch.testing.assert_close(paper_map.shape[1], maps[0].shape[1])
    strip_s = all_s / N_STRIPS
    return {
        "ratio": windows_s / strip_s,
        "ratio_for_one_strip_alone": windows_s / lone_s,
        "one_pass_ms_per_10_s": 1000 * strip_s,
        "window_by_window_ms_per_10_s": 1000 * windows_s,
        "times_real_time": 10 / strip_s,
        "paper_ms_per_10_s": 1000 * paper_s,
        "paper_weights_over_ours": n_weights(large) / n_weights(one_pass),
        "ratio_to_paper": paper_s / strip_s,
        "ratio_to_paper_with_pywt_fft": paper_fft_s / strip_s,
    }


def n_weights(network: torch.nn.Module) -> int:
    return sum(weights.numel() for weights in network.parameters())
