"""What runs a model's networks: ONNX Runtime for the shipped weights on a CPU, else torch."""

import ctypes
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from bsm.inference.decoding import Decoding
from bsm.installs import needing_install
from bsm.recording import BoolArray, FloatArray

if TYPE_CHECKING:
    from bsm.inference.model import Model


@dataclass(frozen=True)
class About:
    """All that is needed of a model, besides running its networks."""

    id: str
    denoise: str
    rows: tuple[str, ...]
    radius: int
    """How many samples on either side of a column can change it."""
    reads_waves: bool = True
    has_context: bool = True
    rhythm_labels: tuple[str, ...] = ()
    """Empty if there is no rhythm network."""
    context_s: int = 0
    """How far that network looks, beyond the reach of its convolutions."""
    change_cost: float = 1.0
    decoding: Decoding | None = None


class Runtime(Protocol):
    """The steps from prepared signals to scores. No result depends on the others in its list."""

    about: About

    def for_long_recordings(self) -> "Runtime":
        """The same, in a lower precision where that is faster."""

    def build_maps(self, signals: Sequence[FloatArray]) -> list[FloatArray]:
        """A ``(rows, columns)`` map for each ``(samples,)`` signal."""

    def fuse(self, maps: FloatArray, dead: BoolArray) -> Sequence[FloatArray]:
        """See ``bsm.maps.fuse.fuse_leads``."""

    def score_seconds(self, maps: Sequence[FloatArray]) -> list[FloatArray]:
        """``(seconds, labels)`` probabilities for each ``(36 * seconds, rows)`` map."""

    def beat_table(
        self, maps: FloatArray, weights: FloatArray, signals: FloatArray, seconds: FloatArray
    ) -> FloatArray:
        """See ``bsm.maps.beats.read_beats_in_rhythm``."""

    def score_beats(self, windows: Sequence[FloatArray]) -> list[FloatArray]:
        """``(beats, 6)`` probabilities for each window of a beat table."""


def open_runtime(model: "Model | str | Path | None", device: str) -> Runtime:
    """``None`` is the shipped weights. torch is imported only if it has to be."""
    if not needs_torch(model, device):
        from bsm.inference.onnx_runtime import OnnxRuntime

        return OnnxRuntime()
    with needing_install(f"Device {device}" if model is None else f"{model}: this model"):
        from bsm.inference.torch_runtime import open_torch

    return open_torch(model, device)


def needs_torch(model: object, device: str) -> bool:
    if model is not None or device not in ("auto", "cpu"):
        return True
    if device == "cpu" or not _has_cuda_driver() or not find_spec("torch"):
        return False
    from bsm.nets.devices import choose_device

    return choose_device(device).type != "cpu"


def _has_cuda_driver() -> bool:
    """NVIDIA's, or AMD's, whose GPUs torch also calls ``cuda``."""
    with suppress(OSError):
        return bool(ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1"))
    return Path("/dev/kfd").exists()
