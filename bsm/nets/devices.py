"""Choose a device, and fit the process to it."""

import os
import warnings
from functools import cache

import torch

from bsm.cpus import usable_cpus
from bsm.errors import InputError, InputWarning

_OTHER_BUILD = (
    "Install a build of torch and torchvision that fits, from https://pytorch.org/get-started."
)


def choose_device(name: str = "auto", gpu: int | None = None) -> torch.device:
    """``auto`` is CUDA when it works, else the CPU. ``gpu`` is tried if ``name`` has no number."""
    tried = torch.device("cuda" if gpu is None else f"cuda:{gpu}")
    if name == "auto":
        if not torch.cuda.is_available():
            return torch.device("cpu")
        if fault := _cuda_fault(tried):
            warnings.warn(f"Using the CPU. {fault}", InputWarning, stacklevel=2)
        return torch.device("cpu" if fault else "cuda")
    try:
        device = torch.device("cuda" if name == "gpu" else name)
        if device.type != "cuda":
            torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError):
        raise InputError(f"There is no device {name!r} here. Use auto, cpu or cuda.") from None
    if device.type == "cuda" and (fault := _cuda_fault(tried if device.index is None else device)):
        raise InputError(f"There is no device {name!r} to use here. {fault} Or use cpu.")
    return device


def _cuda_fault(device: torch.device) -> str | None:
    """Why nothing can run on this GPU, and what to do about it; ``None`` if it works.

    ``torch.cuda.is_available`` is not enough. Once Lightning is imported it asks NVML, which lists
    a GPU even when the driver is too old for torch. So this runs a kernel.
    """
    try:
        (torch.ones(1, device=device) + 1).cpu()
    except (RuntimeError, AssertionError, torch.cuda.DeferredCudaCallError) as error:
        cause = str(error).strip().partition("\n")[0]
        said = cause.lower()
        build = f"torch {torch.__version__} is built for CUDA {torch.version.cuda}"
        if torch.version.cuda is None:
            return f"torch {torch.__version__} is built without CUDA. {_OTHER_BUILD}"
        if "too old" in said or "insufficient" in said:
            return (
                f"The NVIDIA driver is too old: {build}, and `nvidia-smi` shows the newest CUDA "
                f"that the driver supports. Update the driver, or else: {_OTHER_BUILD}"
            )
        if "no kernel image" in said:
            return f"{build}, and has no kernels for this GPU. {_OTHER_BUILD}"
        return f"CUDA does not start: {cause.partition('. ')[0].rstrip('.')}. Check `nvidia-smi`."
    return None


def hide_unusable_cuda() -> None:
    """Lightning and the optimisers start CUDA if torch lists a GPU, even to train on a CPU."""
    if torch.cuda.is_available() and _cuda_fault(torch.device("cuda")):
        os.environ["CUDA_VISIBLE_DEVICES"] = ""


def device_name(device: torch.device) -> str:
    """Such as ``cpu`` or ``cuda:0 (NVIDIA A100)``."""
    if device.type == "cuda":
        return f"{device} ({torch.cuda.get_device_name(device)})"
    return str(device)


def has_fast_bfloat16(device: torch.device) -> bool:
    """Whether the device has bfloat16 instructions. Emulated, the type is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()


def limit_threads(at_most: int | None = None) -> None:
    """Give torch and BLAS a thread for each usable core, up to ``at_most``.

    It changes the whole process, so only the entry points call it.
    """
    n_cores = _first_threads()  # torch counts cores, but knows of no quota or scheduler.
    n_threads = min(n_cores, usable_cpus(), at_most or n_cores)
    if n_threads != torch.get_num_threads():
        from threadpoolctl import threadpool_limits

        torch.set_num_threads(n_threads)
        if not os.environ.get("OPENBLAS_NUM_THREADS"):
            threadpool_limits(n_threads, "blas")


@cache
def _first_threads() -> int:
    """The number before any limit, since the next job of a sweep may be allowed more."""
    return torch.get_num_threads()
