"""A stand-in for a GPU: CPU tensors that say they are on CUDA, and whose memory is counted.

It sees what each torch call returns, but not the workspace inside a call.
"""

import weakref
from contextlib import contextmanager
from unittest.mock import patch

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

from bsm.dsp import fdm

CUDA = torch.device("cuda", 0)


class FakeCuda(TorchFunctionMode):
    def __init__(self, total_bytes):
        super().__init__()
        self.total_bytes, self.used_bytes, self.peak_bytes, self.largest_bytes = (
            total_bytes,
            0,
            0,
            0,
        )
        self._storages = set()

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        if func == Tensor.device.__get__:
            return CUDA if self._holds(args[0]) else func(*args)
        if func == Tensor.is_cpu.__get__:
            return not self._holds(args[0])
        if func in (Tensor.to, Tensor.cpu):
            return self._move(args[0], args[1:] or [torch.device("cpu")])
        places = {
            self._holds(x) for x in tree_leaves((args, kwargs)) if torch.is_tensor(x) and x.ndim
        }
        on_device = any(self._holds(x) for x in tree_leaves((args, kwargs)) if torch.is_tensor(x))
        if len(places) == 2 or (on_device and func is Tensor.numpy):
            raise RuntimeError(f"{func} mixes the CPU and the GPU")
        if kwargs.get("device") is not None:
            on_device, kwargs["device"] = torch.device(kwargs["device"]).type == "cuda", "cpu"
        result = func(*args, **kwargs)
        if on_device:
            for tensor in filter(torch.is_tensor, tree_leaves(result)):
                self._allocate(tensor)
        return result

    def _move(self, tensor, targets):
        on_device, dtype = self._holds(tensor), tensor.dtype
        for target in targets:
            if torch.is_tensor(target):
                on_device, dtype = self._holds(target), target.dtype
            elif isinstance(target, torch.dtype):
                dtype = target
            else:
                on_device = torch.device(target).type == "cuda"
        moved = tensor.to(dtype, copy=on_device != self._holds(tensor))
        if on_device:
            self._allocate(moved)
        return moved

    def _holds(self, tensor):
        return id(tensor.untyped_storage()) in self._storages

    def _allocate(self, tensor):
        if self._holds(tensor):
            return
        storage = tensor.untyped_storage()
        self._storages.add(id(storage))
        weakref.finalize(storage, self._free, id(storage), storage.nbytes())
        self.used_bytes += storage.nbytes()
        self.peak_bytes = max(self.peak_bytes, self.used_bytes)
        self.largest_bytes = max(self.largest_bytes, storage.nbytes())
        if self.used_bytes > self.total_bytes:
            raise torch.OutOfMemoryError(f"{self.used_bytes:,} of {self.total_bytes:,} bytes")

    def _free(self, key, n_bytes):
        self._storages.remove(key)
        self.used_bytes -= n_bytes


@contextmanager
def fake_cuda(total_bytes):
    gpu = FakeCuda(total_bytes)
    answers = {
        "mem_get_info": lambda _: (gpu.total_bytes - gpu.used_bytes, gpu.total_bytes),
        "memory_reserved": lambda _: gpu.used_bytes,
        "memory_allocated": lambda _: gpu.used_bytes,
    }
    try:
        with patch.multiple(torch.cuda, **answers), gpu:
            yield gpu
    finally:
        fdm._analytic_waves.cache_clear()
