"""The shipped model's beat stage, against a DataLoader that cuts windows and calls ``pywt.cwt``.

On both sides, each labelled beat that enters the loss counts as one mean RR interval of ECG learned
from, so a pass over an hour's beats counts as an hour. The peer cuts a 2.4 s window for each beat,
as the papers do, and such windows overlap. ``ratio_per_input_second`` credits it with all of each.

The peer has our own network and scales, as much input in a step, and the best of several ways to
share the cores. It augments nothing, learns no wave rows, and steps with AdamW in a bare loop.
"""

import tempfile
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import pywt
import torch
from torch import Tensor
from torch.nn import functional as F
from torch.utils.data import DataLoader, Dataset, RandomSampler

from bsm.cpus import keep_freed_memory
from bsm.datasets.location import data_root
from bsm.datasets.mitdb import load_mitdb
from bsm.datasets.record import Record, excerpt
from bsm.dsp.cwt import scales_for
from bsm.dsp.preprocess import FS
from bsm.labels import BEAT_CLASSES
from bsm.nets.beat.base import HOP
from bsm.nets.beat.one_pass import OnePassNet
from bsm.nets.devices import has_fast_bfloat16
from bsm.training import BeatDataModule, BeatModule, BeatSettings, Preparation
from bsm.training.beat.strips import rows_of
from bsm.training.fit import StageTrainer
from bsm.training.leads import Lead
from bsm.training.muon import Muon
from bsm.training.settings import Schedule

RECORDS, RECORD_S = ("106", "118", "119", "208", "209", "223"), 300
N_STRIPS, STRIP_S, WINDOW_S = 24, 6.0, 2.4
STEP_S = N_STRIPS * STRIP_S
LEARNING_RATE, WARM_UP_STEPS = 8e-3, 4
WAVELETS: dict[str, Any] = {"wavelet": "mexh", "low_hz": 2.5, "high_hz": 45.0, "n_scales": 16}
LAYERS: dict[str, Any] = {"channels": 48, "dilations": (1, 1), "coarse_dilations": (1, 2, 3)}
LAYERS |= {"coarse_channels": 80, "waves": True, "further_rows": True}


@dataclass
class Curve:
    """When each step ended, its loss, and the labelled beats in it."""

    ends_s: list[float] = field(default_factory=list)
    losses: list[float] = field(default_factory=list)
    n_beats: list[float] = field(default_factory=list)

    def add(self, loss: Tensor, n_beats: float) -> None:
        self.n_beats.append(n_beats)
        self.losses.append(loss.item())
        self.ends_s.append(time.perf_counter())

    @property
    def steps_per_s(self) -> float:
        return float(1 / np.diff(self.ends_s[WARM_UP_STEPS:]).mean())

    @property
    def beats_per_s(self) -> float:
        return self.steps_per_s * float(np.mean(self.n_beats))

    def fall(self) -> tuple[float, float]:
        """The mean loss of the first steps, and of the last."""
        first, last = np.mean(self.losses[:3]), np.mean(self.losses[-10:])
        if not last < 0.8 * first:
            raise SystemExit(f"A loss did not fall: it went from {first:.2f} to {last:.2f}.")
        return round(float(first), 2), round(float(last), 2)


class Recorder(pl.Callback):
    def __init__(self, curve: Curve) -> None:
        self.curve = curve

    def on_train_batch_end(
        self, trainer: Any, module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        # A beat's targets sum to 2 over its columns.
        self.curve.add(outputs["loss"], batch["target"][..., : len(BEAT_CLASSES)].sum().item() / 2)


def new_network() -> OnePassNet:
    torch.manual_seed(0)
    return OnePassNet(BEAT_CLASSES, **LAYERS, **WAVELETS)


def train_ours(records: Sequence[Record], preparation: Preparation, n_steps: int) -> Curve:
    """The stage as ``+experiment=release`` runs it, on less data."""
    schedule = Schedule(1, n_steps, N_STRIPS, LEARNING_RATE, weight_decay=0.02)
    settings = BeatSettings(schedule=schedule, strip_s=STRIP_S, balance=0.5, tall_t_share=0.06)
    network, curve = new_network(), Curve()
    data = BeatDataModule(records, records[:1], network, N_STRIPS, n_steps, settings, preparation)
    data.setup()
    arguments = {"accelerator": "cpu", "enable_progress_bar": False, "enable_model_summary": False}
    trainer = StageTrainer(arguments | {"limit_val_batches": 0}, Muon, [partial(Recorder, curve)])
    module = BeatModule(network, len(data.patients), **trainer.module_options(settings))
    with tempfile.TemporaryDirectory() as folder:
        trainer.fit(module, data, settings, Path(folder), seed=0)
    return curve


class Windows(Dataset):
    """The scalogram of the window around each beat, and the beat's class."""

    def __init__(self, leads: Sequence[Lead], method: str) -> None:
        self.method, self.scales = method, np.array(scales_for(fs=FS / 2, **WAVELETS))
        half = round(WINDOW_S * FS / 2)
        self.beats = [
            (lead.signal.numpy()[peak - half : peak + half], int(row))
            for lead in leads
            if lead.record.beats
            for peak, row in zip(
                lead.beat_samples, rows_of(lead.record.beats.labels, BEAT_CLASSES), strict=True
            )
            if row >= 0 and half <= peak <= len(lead.signal) - half
        ]

    def __len__(self) -> int:
        return len(self.beats)

    def __getitem__(self, index: int) -> tuple[np.ndarray, int]:
        window, row = self.beats[index]
        return self.scalogram(window), row

    def scalogram(self, window: np.ndarray) -> np.ndarray:
        """At 180 Hz, which is all that the network reads."""
        pairs = window[..., ::2] + window[..., 1::2]
        return pywt.cwt(pairs, self.scales, WAVELETS["wavelet"], method=self.method)[0]


def centre_features(network: OnePassNet, scalograms: Tensor) -> Tensor:
    """``(windows, scales, samples)`` through the network's own layers, to the middle column."""
    x = network.stem(F.pad(scalograms * network.scale_gain, (network.n_phases, 0)))
    x = x[..., : x.shape[2] // network.stride * network.stride]
    x = x.unsqueeze(2).contiguous(memory_format=torch.channels_last)
    x = network.blocks(network.stem_norm(x).relu_().permute(0, 2, 3, 1))
    return x[:, 0, x.shape[2] // 2]


def train_peer(
    windows: Windows,
    n_workers: int,
    n_threads: int,
    n_steps: int,
    bfloat16: bool = False,
    device: str = "cpu",
    batch_size: int = round(STEP_S / WINDOW_S),
) -> Curve:
    torch.set_num_threads(n_threads)
    network, curve = new_network().to(device), Curve()
    optimizer = torch.optim.AdamW(network.parameters(), LEARNING_RATE, fused=True)
    # More than are used, so that the workers are as busy in the last step as in any other.
    sampler = RandomSampler(windows, num_samples=(n_steps + 2 * n_workers) * batch_size)
    loader = DataLoader(windows, batch_size, sampler=sampler, num_workers=n_workers)
    for _, (scalograms, rows) in zip(range(n_steps), loader, strict=False):
        with torch.autocast(device, torch.bfloat16, bfloat16):
            logits = network.head(centre_features(network, scalograms.to(device)))
        loss = F.cross_entropy(logits[:, : len(BEAT_CLASSES)].float(), rows.to(device))
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        curve.add(loss, len(rows))
    return curve


def best_peer(windows: Windows, n_cores: int, bfloat16: bool = False) -> tuple[Curve, int, int]:
    """A longer run with the workers and threads that did best in a short one, and those."""
    splits = {
        (n_workers, n_threads)
        for n_workers in (0, n_cores // 2, n_cores)
        for n_threads in (n_cores, max(n_cores - n_workers, 1))
    }
    speeds = {split: train_peer(windows, *split, 20, bfloat16).steps_per_s for split in splits}
    best = max(speeds, key=speeds.__getitem__)
    return train_peer(windows, *best, 60, bfloat16), *best


@torch.no_grad()
def feature_error(windows: Windows) -> float:
    """How far the two sides' features of the same windows differ, as a share of the largest."""
    network = new_network()
    step = HOP * network.stride
    some = np.array([window[: len(window) // step * step] for window, _ in windows.beats[::100]])
    theirs = centre_features(network, torch.tensor(windows.scalogram(some)).transpose(0, 1))
    ours = network.features(torch.tensor(some))
    error = float((ours[:, ours.shape[1] // 2] - theirs).abs().max() / theirs.abs().max())
    # At its default precision, pywt's wide filters have ripple.
    if error > 0.05:
        raise SystemExit(f"The features disagree by {error:.1%} of the largest.")
    return error


def measure() -> dict[str, object]:
    """``ratio`` is to pywt's default method and torch's default float32."""
    keep_freed_memory()
    warnings.filterwarnings("ignore", "This DataLoader will create")
    n_cores, preparation = torch.get_num_threads(), Preparation("bandpass_dropouts")
    records = [excerpt(record, 0, RECORD_S) for record in load_mitdb(data_root(), RECORDS)]
    plain, by_fft = (Windows(preparation.leads(records), method) for method in ("conv", "fft"))
    error = max(feature_error(plain), feature_error(by_fft))

    ours = train_ours(records, preparation, 200)
    peer, n_workers, n_threads = best_peer(plain, n_cores)
    modes = {"pywt_fft": best_peer(by_fft, n_cores)[0]}
    if has_fast_bfloat16(torch.device("cpu")):
        faster = by_fft if modes["pywt_fft"].steps_per_s > peer.steps_per_s else plain
        modes["peer_in_bfloat16"] = best_peer(faster, n_cores, bfloat16=True)[0]
    ratios = {f"ratio_to_{name}": ours.beats_per_s / it.beats_per_s for name, it in modes.items()}
    rr_s = len(records) * RECORD_S / sum(len(record.beats or ()) for record in records)
    return {
        "ratio": round(ours.beats_per_s / peer.beats_per_s, 2),
        **{name: round(ratio, 2) for name, ratio in ratios.items()},
        "ratio_per_input_second": round(ours.steps_per_s / peer.steps_per_s, 2),
        "ecg_s_per_s": round(rr_s * ours.beats_per_s),
        "peer_ecg_s_per_s": round(rr_s * peer.beats_per_s),
        "cores": n_cores,
        "peer_workers": n_workers,
        "peer_threads": n_threads,
        "feature_error": round(error, 4),
        "loss_from_to": ours.fall(),
        "peer_loss_from_to": peer.fall(),
    }
