"""The shipped beat network on one thread: ONNX Runtime as we run it, against torch and int8."""

import logging
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np
import torch
from onnxruntime import quantization

from benchmarks.timing import best_time
from bsm.datasets.location import data_root
from bsm.datasets.mitdb import load_mitdb
from bsm.datasets.record import Record
from bsm.dsp.preprocess import FS, prepare
from bsm.evaluation.matching import compare_beats
from bsm.evaluation.predictions import concatenate
from bsm.evaluation.scores import beat_scores
from bsm.inference import onnx_runtime
from bsm.inference.annotator import Annotator
from bsm.inference.runtime import Runtime, open_runtime
from bsm.inference.weights import SHIPPED
from bsm.recording import FloatArray

PIECE_S = 300


class Calibration(quantization.CalibrationDataReader):
    def __init__(self, signals: Sequence[FloatArray]) -> None:
        self.inputs = iter({"signal": signal[None, : 20 * FS]} for signal in signals)

    def get_next(self) -> dict[str, FloatArray] | None:
        return next(self.inputs, None)


def in_int8(signals: Sequence[FloatArray]) -> Runtime:
    """The shipped graphs, with the beat network's convolutions quantised."""
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(onnx_runtime.FOLDER, Path(name) / "graphs")
        logging.disable(logging.WARNING)
        quantization.quantize_static(
            onnx_runtime.FOLDER / "beat.onnx",
            folder / "beat.onnx",
            Calibration(signals),
            op_types_to_quantize=["Conv", "Relu"],
            per_channel=True,
            activation_type=quantization.QuantType.QUInt8,
        )
        with patch.object(onnx_runtime, "FOLDER", folder):
            return onnx_runtime.OnnxRuntime()


def beat_figures(runtime: Runtime, records: Sequence[Record]) -> np.ndarray:
    """QRS Se and +P, V F1 and S F1 of the whole annotator."""
    with patch("bsm.inference.annotator.open_runtime", lambda *_: runtime):
        found = Annotator().annotate([record.recording for record in records])
    tables = [
        compare_beats(record.id, record.beats, annotation.beats, FS, unscored=record.flutter)
        for record, annotation in zip(records, found, strict=True)
        if record.beats
    ]
    gross = beat_scores(concatenate(tables))
    return np.array([gross[key] for key in ("qrs_se", "qrs_ppv", "V_f1", "S_f1")])


def measure(turns: int = 5) -> dict[str, object]:
    """``ratio`` is how many times as fast ONNX Runtime maps as torch."""
    torch.set_num_threads(1)
    records, in_torch = load_mitdb(data_root()), open_runtime(SHIPPED, "cpu")
    hour = [
        prepare(record.recording.signal[: PIECE_S * FS], FS, in_torch.about.denoise).signal
        for record in records[:: len(records) * PIECE_S // 3600]
    ]
    runtimes = {"torch": in_torch, "onnx": onnx_runtime.OnnxRuntime(), "onnx_int8": in_int8(hour)}

    def time_hour(runtime: Runtime) -> float:
        return best_time(lambda: runtime.build_maps(hour), 1)[0]

    times = [list(map(time_hour, runtimes.values())) for _ in range(turns)]
    hour_s = dict(zip(runtimes, np.min(times, axis=0).tolist(), strict=True))
    figures = {name: beat_figures(runtime, records) for name, runtime in runtimes.items()}
    changes = {name: float(np.abs(own - figures["torch"]).max()) for name, own in figures.items()}
    if changes["onnx"] > 0.02:
        raise SystemExit(f"ONNX Runtime moves a score by {changes['onnx']:.2f} points.")
    return {
        "hour_s": hour_s,
        "largest_score_change": changes,
        "ratio": hour_s["torch"] / hour_s["onnx"],
    }
