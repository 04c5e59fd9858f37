"""Where a run trains, in what precision, and how its processes share work."""

import io
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import torch
from torch import distributed

from bsm.checks import one_of
from bsm.errors import InputError
from bsm.nets.devices import choose_device, device_name, has_fast_bfloat16, hide_unusable_cuda

T = TypeVar("T")
U = TypeVar("U")

_PRECISIONS = ("auto", "32-true", "bf16-mixed", "16-mixed")


@dataclass(frozen=True)
class Hardware:
    """``devices`` counts processes on each node: GPUs, or CPU processes."""

    accelerator: str = "auto"
    devices: int = 1
    num_nodes: int = 1
    precision: str = "auto"
    progress_bar: bool = True
    deterministic: bool = False

    def __post_init__(self) -> None:
        if self.precision not in _PRECISIONS:
            raise InputError(f"trainer.precision must be one of {', '.join(_PRECISIONS)}.")
        one_of("trainer.deterministic", self.deterministic, (True, False))
        if not all(isinstance(n, int) and n >= 1 for n in (self.devices, self.num_nodes)):
            raise InputError("trainer.devices and trainer.num_nodes must be whole numbers from 1.")
        if ":" in self.accelerator and self.devices > 1:
            raise InputError("With several devices, set trainer.accelerator=cuda, with no number.")
        if self.device.type == "cuda" and self.devices > torch.cuda.device_count():
            raise InputError(f"trainer.devices is more than the {torch.cuda.device_count()} GPUs.")

    @cached_property
    def _chosen(self) -> torch.device:
        if self.deterministic:
            # cuBLAS reads this when CUDA starts, which the next line makes it do.
            os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
        device = choose_device(self.accelerator)
        if device.type == "cpu":
            hide_unusable_cuda()
        return device

    @property
    def device(self) -> torch.device:
        """This process's device."""
        device = self._chosen
        if device.type != "cuda" or device.index is not None:
            return device
        return torch.device("cuda", int(os.environ.get("LOCAL_RANK", 0)))

    def precision_for(self, convolutional: bool) -> str:
        """On a CPU, bfloat16 pays only for convolutions."""
        device = self.device
        if self.precision != "auto":
            return self.precision
        if device.type == "cuda":
            return "bf16-mixed" if has_fast_bfloat16(device) else "16-mixed"
        return "bf16-mixed" if convolutional and has_fast_bfloat16(device) else "32-true"

    def describe(self) -> dict[str, str]:
        """The device, and the precision in which convolutional networks train on it."""
        return {"device": device_name(self.device), "precision": self.precision_for(True)}

    def trainer_arguments(self, convolutional: bool) -> dict[str, Any]:
        """For a ``Trainer``."""
        device = self.device
        alone = not distributed.is_initialized()
        return {
            "accelerator": device.type,
            "devices": [device.index] if alone and device.type == "cuda" else self.devices,
            "num_nodes": self.num_nodes,
            "strategy": "auto" if alone else "ddp",
            "precision": self.precision_for(convolutional),
            # Some backbones use a kernel with no deterministic twin: torch then names it.
            "deterministic": "warn" if self.deterministic else False,
            "enable_progress_bar": self.progress_bar,
        }


def rank() -> int:
    """This process's number in the run. Number 0 writes the run folder."""
    return distributed.get_rank() if distributed.is_initialized() else 0


def share(work: Callable[[T], U], items: Sequence[T]) -> list[U]:
    """``[work(item) for item in items]`` in every process, with each item done by only one."""
    if not distributed.is_initialized():
        return [work(item) for item in items]
    n_processes = distributed.get_world_size()
    gathered: list[Any] = [None] * n_processes
    # Plain pickle would copy a whole tensor for each view of it, and windows are such views.
    torch.save([work(item) for item in items[rank() :: n_processes]], buffer := io.BytesIO())
    distributed.all_gather_object(gathered, buffer.getvalue())
    gathered = [torch.load(io.BytesIO(sent), weights_only=False) for sent in gathered]
    return [gathered[i % n_processes][i // n_processes] for i in range(len(items))]
