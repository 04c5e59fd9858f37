"""Run the shipped model on a CPU without torch, from the graphs that ``export.py`` made of it."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
import onnxruntime

from bsm.dsp.preprocess import FS, HOP
from bsm.errors import InputError
from bsm.inference.decoding import Decoding
from bsm.inference.runtime import About
from bsm.inference.weights import read_model
from bsm.recording import BoolArray, FloatArray

FOLDER = Path(__file__).with_name("graphs")
GRAPHS = ("beat", "fuse", "rhythm", "table", "context_leads")
REMAKE = "python -m bsm.inference.export"

_PIECE_S = 320
_WINDOWS_AT_ONCE = 8


class OnnxRuntime:
    """A ``Runtime``. Each step runs on the thread that calls it, and gives the same on any."""

    def __init__(self) -> None:
        arrays, description = read_model(None)
        self._sessions = {name: _open(name, description["id"]) for name in GRAPHS}
        self._beat = _description(self._sessions["beat"])
        rhythm = description["networks"]["rhythm"]
        self.about = About(
            description["id"],
            description["preprocessing"]["denoise"],
            tuple(self._beat["labels"]),
            self._beat["radius"],
            rhythm_labels=tuple(rhythm["labels"]),
            context_s=rhythm["settings"].get("context_s", 0),
            change_cost=arrays["rhythm.change_cost"].item(),
            decoding=Decoding(**description["decoding"]),
        )

    def for_long_recordings(self) -> Self:
        return self

    def build_maps(self, signals: Sequence[FloatArray]) -> list[FloatArray]:
        return list(map(self._map, signals))

    def _map(self, signal: FloatArray) -> FloatArray:
        """In pieces that stay in the cache. They overlap by the network's reach."""
        radius, stride = self._beat["radius"], self._beat["stride"]
        n_pieces = -(-len(signal) // (_PIECE_S * FS))
        step = stride * -(-len(signal) // (stride * n_pieces))
        parts = []
        for start in range(0, len(signal), step):
            first = max(start - radius, 0)
            (scores,) = self._run("beat", signal=signal[None, first : start + step + radius])
            parts.append(scores[0, :, (start - first) // HOP :][:, : step // HOP])
        return np.concatenate(parts, 1)

    def fuse(self, maps: FloatArray, dead: BoolArray) -> list[FloatArray]:
        return self._run("fuse", maps=maps, dead=dead.astype(np.float32))

    def score_seconds(self, maps: Sequence[FloatArray]) -> list[FloatArray]:
        return [self._run("rhythm", map=own[None])[0][0] for own in maps]

    def beat_table(
        self, maps: FloatArray, weights: FloatArray, signals: FloatArray, seconds: FloatArray
    ) -> FloatArray:
        return self._run("table", maps=maps, weights=weights, signals=signals, seconds=seconds)[0]

    def score_beats(self, windows: Sequence[FloatArray]) -> list[FloatArray]:
        alike, scores = defaultdict(list), dict[int, FloatArray]()
        for index, window in enumerate(windows):
            alike[window.shape].append(index)
        for indices in alike.values():
            for first in range(0, len(indices), _WINDOWS_AT_ONCE):
                some = indices[first : first + _WINDOWS_AT_ONCE]
                (batch,) = self._run("context_leads", table=np.stack([windows[i] for i in some]))
                scores.update(zip(some, batch, strict=True))
        return [scores[index] for index in range(len(windows))]

    def _run(self, name: str, **inputs: FloatArray) -> list[FloatArray]:
        return self._sessions[name].run(None, inputs)


def _open(name: str, model_id: str) -> onnxruntime.InferenceSession:
    options, path = onnxruntime.SessionOptions(), FOLDER / f"{name}.onnx"
    options.intra_op_num_threads, options.log_severity_level = 1, 3
    options.enable_cpu_mem_arena = False  # Each graph's would keep its peak for ever.
    remedy = f"Install bsm again, or in a clone run: {REMAKE}"
    try:
        session = onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])
        made_from = _description(session)["model"]
    except Exception:  # Its errors share no other base.
        raise InputError(f"{path}: is missing or damaged. {remedy}") from None
    if made_from != model_id:
        raise InputError(f"{path}: was not made from the shipped weights. {remedy}")
    return session


def _description(session: onnxruntime.InferenceSession) -> dict:
    return json.loads(session.get_modelmeta().custom_metadata_map["bsm"])
