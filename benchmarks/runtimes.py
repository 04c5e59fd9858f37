"""The shipped beat network on one thread: torch as we run it, against ONNX Runtime and int8."""

import logging
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np
import onnxruntime
import torch
from onnxruntime import quantization
from torch import Tensor
from torch.utils.flop_counter import FlopCounterMode

from benchmarks.timing import best_time
from bsm.datasets.location import data_root
from bsm.datasets.mitdb import load_mitdb
from bsm.datasets.record import Record
from bsm.dsp.preprocess import FS, prepare
from bsm.evaluation.matching import compare_beats
from bsm.evaluation.predictions import concatenate
from bsm.evaluation.scores import beat_scores
from bsm.inference.annotator import Annotator
from bsm.inference.export import export_model
from bsm.inference.model import Model
from bsm.maps.build import build_maps
from bsm.nets.beat.folded import for_scoring

Mapper = Callable[[Tensor], Tensor]
"""A prepared signal to its map."""

CHUNK_S = 300


class Calibration(quantization.CalibrationDataReader):
    def __init__(self, signals: Sequence[Tensor]) -> None:
        self.inputs = iter({"signal": signal[None, : 20 * FS].numpy()} for signal in signals)

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(self.inputs, None)


def onnx_mapper(path: Path) -> Mapper:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options)
    return lambda x: torch.from_numpy(session.run(None, {"signal": x[None].numpy()})[0][0])


def mappers(model: Model, signals: Sequence[Tensor]) -> dict[str, Mapper]:
    exact, bfloat16 = for_scoring(model.beat), for_scoring(model.beat, bfloat16=True)
    with tempfile.TemporaryDirectory() as name:
        # The other networks would take longer to export than the timings do.
        Model(model.denoise, model.beat).save(Path(name) / "weights.safetensors")
        (plain,), int8 = export_model(name, Path(name)), Path(name) / "int8.onnx"
        logging.disable(logging.WARNING)
        quantization.quantize_static(
            plain,
            int8,
            Calibration(signals),
            op_types_to_quantize=["Conv", "Relu"],
            per_channel=True,
            activation_type=quantization.QuantType.QUInt8,
        )
        return {
            "float32": lambda signal: build_maps(exact, [signal], CHUNK_S)[0],
            "bfloat16": lambda signal: build_maps(bfloat16, [signal], CHUNK_S)[0],
            "onnx_float32": onnx_mapper(plain),
            "onnx_int8": onnx_mapper(int8),
        }


def beat_figures(mapper: Mapper, records: Sequence[Record]) -> np.ndarray:
    """QRS Se and +P, V F1 and S F1 of the whole annotator, with its maps built by ``mapper``."""
    with patch(
        "bsm.inference.evidence.build_maps", lambda _, signals, __: list(map(mapper, signals))
    ):
        found = Annotator(device="cpu").annotate([record.recording for record in records])
    tables = [
        compare_beats(record.id, record.beats, annotation.beats, FS, unscored=record.flutter)
        for record, annotation in zip(records, found, strict=True)
        if record.beats
    ]
    gross = beat_scores(concatenate(tables))
    return np.array([gross[key] for key in ("qrs_se", "qrs_ppv", "V_f1", "S_f1")])


def share_of_peak(model: Model, hour_s: float) -> dict[str, float]:
    """The useful arithmetic of mapping an hour in ``hour_s``, against a large matrix product's."""
    network = for_scoring(model.beat, bfloat16=True)
    with FlopCounterMode(display=False) as counter:
        build_maps(network, [torch.zeros(CHUNK_S * FS)], CHUNK_S)
    operations = counter.get_total_flops() * 3600 / CHUNK_S
    matrix = torch.randn(1536, 1536).to(network.head.weight.dtype)
    product_s, _ = best_time(lambda: matrix @ matrix, repeats=10)
    network_rate, peak_rate = operations / hour_s / 1e9, 2 * len(matrix) ** 3 / product_s / 1e9
    return {
        "network_gflops": network_rate,
        "matmul_gflops": peak_rate,
        "share_of_peak": network_rate / peak_rate,
    }


def measure(turns: int = 10) -> dict[str, object]:
    """``ratio`` sets bfloat16 against ONNX Runtime's float32."""
    torch.set_num_threads(1)
    model, records = Model.load(), load_mitdb(data_root())
    hour = [
        torch.from_numpy(prepare(record.recording.signal[: CHUNK_S * FS], FS, model.denoise).signal)
        for record in records[:: len(records) * CHUNK_S // 3600]
    ]
    forms = mappers(model, hour)

    def time_hour(mapper: Mapper) -> float:
        return best_time(lambda: list(map(mapper, hour)), 1)[0]

    times = [[time_hour(mapper) for mapper in forms.values()] for _ in range(turns)]
    hour_s = dict(zip(forms, np.min(times, axis=0).tolist(), strict=True))
    figures = {name: beat_figures(mapper, records) for name, mapper in forms.items()}
    changes = {name: float(np.abs(own - figures["float32"]).max()) for name, own in figures.items()}
    if changes["onnx_float32"] > 0.02:
        raise SystemExit(f"ONNX Runtime moves a score by {changes['onnx_float32']:.2f} points.")
    return {
        "hour_s": hour_s,
        "largest_score_change": changes,
        **share_of_peak(model, hour_s["bfloat16"]),
        "ratio": hour_s["onnx_float32"] / hour_s["bfloat16"],
    }
