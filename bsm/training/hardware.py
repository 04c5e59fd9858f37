"""Where a run trains, in what precision, and how its processes share work."""

import io
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import torch
from torch import distributed

from bsm.checks import at_least, one_of
from bsm.errors import InputError
from bsm.nets.devices import choose_device, device_name, has_fast_bfloat16, hide_unusable_cuda

T = TypeVar("T")
U = TypeVar("U")

_PRECISIONS = {"32": "32-true", "16": "16-mixed", "bf16": "bf16-mixed"}


@dataclass(frozen=True)
class Hardware:
    """The ``Trainer`` arguments that hold for a whole run, since maps are built there too."""

    accelerator: str = "auto"
    devices: int | str | Sequence[int] = 1
    num_nodes: int = 1
    precision: str | int = "auto"
    deterministic: bool | str = False

    def __post_init__(self) -> None:
        one_of(
            "trainer.precision", str(self.precision), ("auto", *_PRECISIONS.values(), *_PRECISIONS)
        )
        one_of("trainer.deterministic", self.deterministic, (True, False, "warn"))
        at_least("trainer.num_nodes", self.num_nodes, 1)
        if len(self.local_devices) > 1 and ":" in self.accelerator:
            raise InputError("With several devices, set trainer.accelerator=cuda, with no number.")

    @cached_property
    def local_devices(self) -> list[torch.device]:
        """The device of each process on this node."""
        if self.deterministic:
            # cuBLAS reads this when CUDA starts, which the next line makes it do.
            os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
        device = choose_device(self.accelerator, self._own_gpu())
        on_cuda = device.type == "cuda"
        if not on_cuda:
            hide_unusable_cuda()
        if self.devices in ("auto", -1):
            numbers = list(range(torch.cuda.device_count() if on_cuda else 1))
        elif on_cuda and isinstance(self.devices, list | tuple) and self.devices:
            numbers = list(self.devices)
        else:
            at_least("trainer.devices", self.devices, 1)
            numbers = list(range(int(self.devices)))  # type: ignore[arg-type]
        if on_cuda and not set(numbers) <= set(range(torch.cuda.device_count())):
            raise InputError(f"trainer.devices goes beyond the {torch.cuda.device_count()} GPUs.")
        if on_cuda and device.index is None:
            return [torch.device("cuda", number) for number in numbers]
        return [device] * len(numbers)

    def _own_gpu(self) -> int | None:
        """The one that this process would use. Trying another would take memory on it."""
        number = int(os.environ.get("LOCAL_RANK", 0))
        if isinstance(self.devices, list | tuple) and self.devices:
            number = self.devices[number % len(self.devices)]
        elif isinstance(self.devices, int) and self.devices > 0:
            number %= self.devices
        return number if number in range(torch.cuda.device_count()) else None

    @property
    def n_processes(self) -> int:
        return len(self.local_devices) * self.num_nodes

    @property
    def is_worker(self) -> bool:
        """Whether torchrun or SLURM started this process as one of a run's others."""
        return self.n_processes > 1 and int(os.environ.get("RANK", 0)) > 0

    @property
    def device(self) -> torch.device:
        """This process's device."""
        return self.local_devices[int(os.environ.get("LOCAL_RANK", 0)) % len(self.local_devices)]

    def precision_for(self, convolutional: bool) -> str:
        """On a CPU, bfloat16 pays only for convolutions."""
        device = self.device
        if self.precision != "auto":
            return _PRECISIONS.get(str(self.precision), str(self.precision))
        if device.type == "cuda":
            return "bf16-mixed" if has_fast_bfloat16(device) else "16-mixed"
        return "bf16-mixed" if convolutional and has_fast_bfloat16(device) else "32-true"

    def describe(self) -> dict[str, str]:
        """The device, and the precision in which convolutional networks train on it."""
        return {"device": device_name(self.device), "precision": self.precision_for(True)}

    def trainer_arguments(self, convolutional: bool) -> dict[str, Any]:
        devices, kind = self.local_devices, self.device.type
        return {
            "accelerator": kind,
            "devices": [device.index for device in devices] if kind == "cuda" else len(devices),
            "num_nodes": self.num_nodes,
            "precision": self.precision_for(convolutional),
            # Some backbones use a kernel with no deterministic twin: torch then names it.
            "deterministic": "warn" if self.deterministic else False,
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
