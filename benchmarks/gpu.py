"""Check and time this machine's GPU against its CPU, on simulated ECG and with no download.

Each piece of work must give the CPU's answer. ``ratio`` sets the shipped model's beat stage against
the usual DataLoader with ``pywt.cwt``, which feeds the same GPU from every core. See ``train``.
With no GPU, the same code runs small on the CPU, and its times say little.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch

import bsm
from benchmarks import train
from benchmarks.stages import Figures, time_stages
from benchmarks.timing import best_time
from bsm.baselines.fdm_cma.estimator import PARTS, matrix_batches
from bsm.cpus import keep_freed_memory
from bsm.datasets.record import Record
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp.preprocess import FS, prepare
from bsm.evaluation.matching import compare_beats
from bsm.inference.model import Model
from bsm.maps.build import build_maps
from bsm.nets.beat.folded import for_scoring
from bsm.nets.devices import choose_device, device_name
from bsm.training import Preparation

_BEAT = ["noise=[]", "beat={data:'simulated:0-5:40',simulated:2,remixed:0,lead_mixes:0}"]
_BEAT += ["beat.schedule.epochs=1", "rhythm.schedule.epochs=1", "rhythm.copies=0"]
_PI_BSM = ["+experiment=pi_bsm", *_BEAT, "beat.twin=false", "rhythm={simulated:0,remixed:0}"]
_PI_BSM += ["task={data:'simulated:0-5:40',test_data:'simulated:6-7:40'}"]
EXPERIMENTS = {
    "pi_bsm": _PI_BSM,
    "release": [
        *("+experiment=release", *_BEAT, "beat.staged=8", "rhythm.staged=8"),
        *("context.simulated=1", "context.schedule.epochs=1", "joint.schedule.epochs=1"),
        "method={rhythm_data:[],scored_data:[],scripts:[],stress_snr_db:[]}",
    ],
    "paper": [
        *_PI_BSM,
        "recipe=paper",
        "beat.schedule.patience=null",
        "rhythm.schedule.patience=null",
    ],
}
_SMALL = {
    "pi_bsm": [f"{stage}.schedule.batch_size=2" for stage in ("beat", "rhythm")],
    "release": [f"{s}.schedule.batch_size=2" for s in ("beat", "rhythm", "context", "joint")],
}


def training(device: torch.device, n_cores: int) -> dict[str, Figures]:
    """As in a run, the small networks get one thread of the CPU, and the papers' get all."""
    figures, is_small = {}, device.type == "cpu"
    for name in _SMALL if is_small else EXPERIMENTS:
        print(f"Timing {name}", file=sys.stderr)
        torch.set_num_threads(n_cores if name == "paper" else 1)
        figures[name] = time_stages(
            EXPERIMENTS[name] + (_SMALL[name] if is_small else []),
            device,
            n_steps=3 if is_small else 120,
            n_cpu_steps=3 if name == "paper" else 24,
            compiled=["beat"] if name == "release" and not is_small else [],
        )
    return figures


def against_cpu(
    name: str,
    work: Callable[[torch.device], Any],
    agreement: Callable[[Any, Any], float],
    device: torch.device,
) -> dict[str, float]:
    """The best time of ``work`` on each, and the share of their results that agrees."""
    print(f"Timing {name}", file=sys.stderr)
    cpu_s, expected = best_time(lambda: work(torch.device("cpu")), 1 if device.type == "cpu" else 2)
    device_s, found = best_time(lambda: work(device), 1 if device.type == "cpu" else 3)
    if not (share := agreement(expected, found)) >= 0.99:
        raise SystemExit(f"{name}: only {share:.1%} agrees with the CPU.")
    return {"cpu_s": round(cpu_s, 3), "s": round(device_s, 3), "agreement": round(share, 5)}


def inference(record: Record, n_copies: int, device: torch.device) -> Figures:
    """Maps and annotations of ``n_copies`` of the record end to end, and FDM of as many beats."""
    model, recording = Model.load(), record.recording
    assert record.beats is not None
    long = replace(recording, signal=np.tile(recording.signal[:], n_copies))
    signal = torch.from_numpy(prepare(long.signal[:], FS, model.denoise).signal)
    windows = torch.from_numpy(recording.signal[:]).unfold(0, 301, 1)
    beats = windows[record.beats.samples[2:-2] - 150].repeat(max(n_copies // 6, 1), 1)

    def maps(on: torch.device) -> torch.Tensor:
        return build_maps(for_scoring(model.beat).to(on), [signal])[0].cpu()

    def matrices(on: torch.device) -> torch.Tensor:
        return torch.cat([some[::10].cpu() for some in matrix_batches(beats, FS, PARTS, on)][:1])

    def same_beats(expected: bsm.Beats, found: bsm.Beats) -> float:
        both = compare_beats(record.id, expected, found, FS)
        return float(np.mean(both.truth == both.predicted))

    def same_matrices(expected: torch.Tensor, found: torch.Tensor) -> float:
        # In single precision, a frequency at the limit of two rows can fall in the other one.
        n = min(len(expected), len(found))
        return float((((expected[:n] - found[:n]).abs() > 1e-3).sum((1, 2)) <= 4).float().mean())

    def same_columns(expected: torch.Tensor, found: torch.Tensor) -> float:
        return float(((expected - found).abs().amax(0) < 0.02).float().mean())

    def annotate(on: torch.device) -> bsm.Beats:
        return bsm.annotate(long, device=str(on)).beats

    hours = {"hours": round(long.duration_s / 3600, 2)}
    return {
        "maps": against_cpu("maps", maps, same_columns, device) | hours,
        "fdm": against_cpu("FDM", matrices, same_matrices, device) | {"beats": len(beats)},
        "annotate": against_cpu("annotating", annotate, same_beats, device) | hours,
    }


def peer(record: Record, device: torch.device, n_cores: int) -> dict[str, float]:
    """Seconds of ECG that the DataLoader way learns from in a second, at its better batch size."""
    print("Timing the DataLoader", file=sys.stderr)
    windows = train.Windows(Preparation("bandpass_held").leads([record]), "conv")
    error, is_small = train.feature_error(windows), device.type == "cpu"
    n_workers, n_steps = (0, 7) if is_small else (n_cores - 1, 10 * n_cores)
    speed = max(
        train.train_peer(
            windows, n_workers, 1, n_steps, not is_small, device.type, size
        ).beats_per_s
        for size in ((4,) if is_small else (60, 480))
    )
    rr_s = record.recording.duration_s / len(record.beats or ())
    return {
        "ecg_s_per_s": round(rr_s * speed),
        "workers": n_workers,
        "feature_error": round(error, 4),
    }


def measure() -> dict[str, object]:
    keep_freed_memory()
    warnings.filterwarnings("ignore", "This DataLoader will create")
    device, n_cores = choose_device(), torch.get_num_threads()
    record, n_copies = (
        (simulate_record(0, 60), 1) if device.type == "cpu" else (simulate_record(0, 600), 36)
    )
    figures = inference(record, n_copies, device)
    stages, usual = training(device, n_cores), peer(record, device, n_cores)
    beat = stages["release"]["beat"]
    ms, size = beat.get("large_batch_ms", beat["ms"]), beat.get("large_batch", beat["batch"])
    ours = 1000 * train.STRIP_S * size / ms
    return {
        "device": device_name(device),
        "torch": torch.__version__,
        "cores": n_cores,
        "ratio": round(ours / usual["ecg_s_per_s"], 2),
        "ecg_s_per_s": round(ours),
        "peer": usual,
        "training": stages,
        **figures,
    }
