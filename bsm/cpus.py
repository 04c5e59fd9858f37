"""How many CPUs this process may use, how its idle threads wait, and how it frees memory."""

import ctypes
import os
import platform
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


def usable_cpus() -> int:
    """The least of what the affinity mask, a container's quota and SLURM allow, and at least 1."""
    n_here = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [n_here or 1, *_quotas(), _slurm_cpus()]
    return max(int(min(limit for limit in limits if limit)), 1)


def threads_are_set() -> bool:
    """Whether a variable gives the number of threads, which is then not ours to choose."""
    return any(os.environ.get(f"{library}_NUM_THREADS") for library in ("OMP", "MKL"))


def threads_to_use() -> int:
    """The number that a variable gives, or else one for each usable CPU."""
    return _count("OMP_NUM_THREADS") or _count("MKL_NUM_THREADS") or usable_cpus()


def keep_freed_memory() -> None:
    """Stop glibc from handing each freed array back to the system, only to fault it in again.

    What one thread frees, any other may use. This changes the whole process, so only the entry
    points call it.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold, most_arenas = -1, -3, -8
        libc = ctypes.CDLL(None)
        libc.mallopt(trim_threshold, 256 << 20)
        libc.mallopt(mmap_threshold, 32 << 20)
        libc.mallopt(most_arenas, 1)


def return_freed_memory() -> None:
    """Hand back what glibc kept, before making arrays that are too large to reuse it."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def let_idle_threads_sleep() -> None:
    """Call before torch is imported, which is when OpenMP reads this. Child processes inherit it.

    By default an idle thread spins for milliseconds, on a core that the thread it waits for needs.
    That is faster on cores of one's own, so whoever sets a number of threads keeps it.
    """
    waiting_is_set = {"OMP_WAIT_POLICY", "GOMP_SPINCOUNT", "KMP_BLOCKTIME"} & os.environ.keys()
    if not waiting_is_set and not threads_are_set():
        os.environ["OMP_WAIT_POLICY"] = "PASSIVE"


def _slurm_cpus() -> float | None:
    """This task's share of the job. Not every cluster binds a task to its CPUs."""
    if per_task := _count("SLURM_CPUS_PER_TASK"):
        return per_task
    n_tasks = (_count("SLURM_STEP_NUM_TASKS") or 1) / (_count("SLURM_STEP_NUM_NODES") or 1)
    return _count("SLURM_CPUS_ON_NODE") / n_tasks or None


def _count(variable: str) -> int:
    value = os.environ.get(variable, "")
    return int(value) if value.isdecimal() else 0


def _quotas() -> list[float]:
    """In CPUs, for this process's cgroups and those above them.

    A container may see only its own group, at the root. A systemd unit sees the whole tree.
    """
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return []
    quotas = []
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers:  # Version 2
            root, files = _CGROUPS, ["cpu.max"]
        elif "cpu" in controllers.split(","):
            root, files = _CGROUPS / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            # No limit is written as "max" or as -1.
            with suppress(OSError, ValueError):
                text = " ".join((root / group / file).read_text() for file in files)
                quota_us, period_us = map(int, text.split())
                if quota_us > 0:
                    quotas.append(quota_us / period_us)
    return quotas
