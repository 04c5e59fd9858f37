"""Carry out a run, in one process or several."""

import logging
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import torch
from pytorch_lightning.plugins.environments import LightningEnvironment, SLURMEnvironment
from pytorch_lightning.utilities import rank_zero_only
from torch import distributed

from bsm.cpus import keep_freed_memory
from bsm.errors import InputError, InputWarning
from bsm.runs.record import record_outcome
from bsm.runs.run import Method, Run
from bsm.training.fit import StageTrainer
from bsm.training.hardware import rank

log = logging.getLogger("bsm")


def launch(method: Method, run: Run, trainer: StageTrainer) -> None:
    hardware = trainer.hardware
    n_processes = hardware.n_processes
    if n_processes > 1 and not hasattr(method, "trainer"):
        raise InputError(f"{run.experiment} runs in one process. Leave trainer.devices at 1.")
    if "RANK" in os.environ and int(os.environ.get("WORLD_SIZE", 1)) > 1:
        _join(method, run, trainer)
    elif int(os.environ.get("SLURM_STEP_NUM_TASKS", 1)) > 1:
        _join_under_slurm(method, run, trainer)
    elif n_processes == 1:
        _carry_out(method, run, trainer)
    elif hardware.num_nodes > 1:
        raise InputError("trainer.num_nodes above 1 needs SLURM or torchrun to start the nodes.")
    else:
        # Lightning would start the others by running the command line again, which under a
        # multirun starts the whole sweep in each of them, and hangs.
        n_threads = max(torch.get_num_threads() // n_processes, 1)
        arguments = (method, run, trainer, LightningEnvironment().main_port, n_threads)
        try:
            torch.multiprocessing.spawn(_join_locally, arguments, nprocs=n_processes)
        except torch.multiprocessing.ProcessExitedException as error:
            raise InputError(f"{run.folder}: the run stopped. {error}") from None


def _join_locally(
    index: int, method: Method, run: Run, trainer: StageTrainer, port: int, n_threads: int
) -> None:
    n_processes = trainer.hardware.n_processes
    os.environ.update(MASTER_ADDR="127.0.0.1", MASTER_PORT=str(port))
    os.environ.update(RANK=str(index), LOCAL_RANK=str(index), WORLD_SIZE=str(n_processes))
    torch.set_num_threads(n_threads)
    logging.basicConfig(format="%(message)s", level=logging.ERROR if index else logging.INFO)
    try:
        _join(method, run, trainer)
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def _join_under_slurm(method: Method, run: Run, trainer: StageTrainer) -> None:
    slurm = SLURMEnvironment()
    os.environ.update(MASTER_ADDR=slurm.main_address, MASTER_PORT=str(slurm.main_port))
    os.environ.update(RANK=str(slurm.global_rank()), LOCAL_RANK=str(slurm.local_rank()))
    os.environ.update(WORLD_SIZE=str(slurm.world_size()))
    _join(method, run, trainer)


def _join(method: Method, run: Run, trainer: StageTrainer) -> None:
    """Be one of the processes that the environment describes, as torchrun does."""
    hardware = trainer.hardware
    if int(os.environ["WORLD_SIZE"]) != hardware.n_processes:
        raise InputError(
            f"{os.environ['WORLD_SIZE']} processes were started. "
            "Set trainer.devices and trainer.num_nodes so that their product is the same."
        )
    if hardware.device.type == "cuda":
        torch.cuda.set_device(hardware.device)
    backend = "nccl" if hardware.device.type == "cuda" else "gloo"
    distributed.init_process_group(backend, timeout=timedelta(hours=2))
    rank_zero_only.rank = rank()  # type: ignore[attr-defined]
    try:
        _carry_out(method, run, trainer)
    finally:
        if distributed.is_initialized():
            distributed.destroy_process_group()


class _OnlyOnce(logging.Filter):
    """Several stages may read one database, which need say only once what it holds."""

    def __init__(self) -> None:
        self.said: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        is_new = record.getMessage() not in self.said
        self.said.add(record.getMessage())
        return is_new


@contextmanager
def plain_messages() -> Iterator[None]:
    """Log each message once, and each ``InputWarning`` as one line with no source code."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if issubclass(category, InputWarning):
            log.warning("Warning: %s", message)
        else:
            usual(message, category, *place)

    log.addFilter(once := _OnlyOnce())
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show  # type: ignore[assignment]
            yield
    finally:
        log.removeFilter(once)


def _carry_out(method: Method, run: Run, trainer: StageTrainer) -> None:
    keep_freed_memory()
    started = time.monotonic()
    used = trainer.hardware.describe()
    if not hasattr(method, "trainer"):  # A baseline trains no network, and may use no device.
        used = {"device": used["device"] if hasattr(method, "hardware") else "cpu"}
    if rank() == 0:
        log.info("Running on %s.", ", precision ".join(used.values()))
    with plain_messages():
        outcome = method(run)
    if trainer.arguments.get("fast_dev_run"):
        outcome.notes.append("fast_dev_run: the networks have hardly been trained.")
    if rank() == 0:
        record_outcome(run, outcome, time.monotonic() - started, used, trainer.loggers)
