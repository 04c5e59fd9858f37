"""Run any model's networks in torch, on any device."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from bsm.inference.model import Model
from bsm.inference.runtime import About
from bsm.maps.beats import read_beats_in_rhythm
from bsm.maps.build import MAP_CHUNK_S, build_maps
from bsm.maps.fuse import fuse_leads
from bsm.maps.seconds import score_seconds
from bsm.nets.batching import score_windows
from bsm.nets.beat.folded import for_scoring
from bsm.nets.catalog import blueprint
from bsm.nets.devices import choose_device
from bsm.recording import BoolArray, FloatArray


def open_torch(model: Model | str | Path | None, device: str) -> "TorchRuntime":
    loaded = model if isinstance(model, Model) else Model.load(model)
    rhythm = {"labels": (), "settings": {}} if loaded.rhythm is None else blueprint(loaded.rhythm)
    stored: Any = rhythm["settings"]
    about = About(
        *(loaded.id, loaded.denoise, loaded.beat.rows, loaded.beat.radius, loaded.reads_waves),
        has_context=loaded.context is not None,
        rhythm_labels=tuple(rhythm["labels"]),
        context_s=stored.get("context_s", 0),
        change_cost=float(getattr(loaded.rhythm, "change_cost", 1.0)),
        decoding=loaded.decoding,
    )
    return TorchRuntime(loaded.to(choose_device(device)), about)


class TorchRuntime:
    """A ``Runtime``. Its lists go through the networks in batches."""

    def __init__(self, model: Model, about: About, bfloat16: bool = False) -> None:
        self.model, self.about = model, about
        self.folded = replace(model, beat=for_scoring(model.beat, bfloat16))
        self._weight = self.folded.beat.head.weight

    @cached_property
    def _in_bfloat16(self) -> "TorchRuntime":
        return TorchRuntime(self.model, self.about, True)

    def for_long_recordings(self) -> "TorchRuntime":
        return self._in_bfloat16

    def build_maps(self, signals: Sequence[FloatArray]) -> list[FloatArray]:
        with self.running():
            return _arrays(build_maps(self.folded.beat, self._tensors(signals), MAP_CHUNK_S))

    def fuse(self, maps: FloatArray, dead: BoolArray) -> list[FloatArray]:
        with self.running():
            on_device, mask = self._tensors([maps, dead])
            return _arrays(fuse_leads(on_device, mask, self.about.rows, self.model.fusing))

    def score_seconds(self, maps: Sequence[FloatArray]) -> list[FloatArray]:
        assert self.model.rhythm is not None
        with self.running(autocast=True):
            return _arrays(score_seconds(self.model.rhythm, self._tensors(maps)))

    def beat_table(
        self, maps: FloatArray, weights: FloatArray, signals: FloatArray, seconds: FloatArray
    ) -> FloatArray:
        with self.running():
            inputs = self._tensors([maps, weights, signals, seconds])
            return read_beats_in_rhythm(*inputs, rows=self.about.rows).cpu().numpy()

    def score_beats(self, windows: Sequence[FloatArray]) -> list[FloatArray]:
        assert self.model.context is not None
        with self.running(autocast=self.about.reads_waves):
            tables = [torch.from_numpy(window).flatten(1) for window in windows]
            return _arrays(score_windows(self.model.context, tables))

    @contextmanager
    def running(self, autocast: bool = False) -> Iterator[None]:
        """With ``autocast``, a later network uses bfloat16 where the beat network does."""
        is_half = autocast and self._weight.dtype == torch.bfloat16
        kind = "cuda" if self._weight.is_cuda else "cpu"
        try:
            with torch.inference_mode(), torch.autocast(kind, torch.bfloat16, is_half):
                yield
        except torch.OutOfMemoryError as error:
            raise MemoryError(str(error)) from None

    def _tensors(self, arrays: Sequence[FloatArray | BoolArray]) -> list[Tensor]:
        return [torch.from_numpy(array).to(self._weight.device) for array in arrays]


def _arrays(tensors: Sequence[Tensor]) -> list[FloatArray]:
    return [tensor.cpu().numpy() for tensor in tensors]
