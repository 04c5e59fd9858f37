"""Start, resume or skip a run, in one process or several."""

import logging
import os
import shutil
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import torch
import yaml
from pytorch_lightning.plugins.environments import LightningEnvironment, SLURMEnvironment
from torch import distributed

from bsm.errors import InputError, InputWarning
from bsm.io.atomic import write_text
from bsm.nets.devices import keep_freed_memory
from bsm.runs.record import record_outcome
from bsm.runs.run import Method, Run
from bsm.runs.stored import METRICS
from bsm.training.fit import CHECKPOINTS
from bsm.training.hardware import Hardware, rank

CONFIG = "config.yaml"

log = logging.getLogger("bsm")


def launch(method: Method, run: Run, hardware: Hardware, settings: str) -> None:
    """``settings`` is the resolved config, as YAML. A folder holds one run for ever."""
    finished = (run.folder / METRICS).exists()
    stored = [*run.folder.glob("*.safetensors"), *run.folder.glob(f"{CHECKPOINTS}/*.safetensors")]
    if finished or stored:
        if _what_matters(settings) != _what_matters(_stored_settings(run.folder)):
            raise InputError(
                f"{run.folder}: holds a run with other settings. Choose another run_dir."
            )
        log.info("%s: %s", run.folder, "already finished." if finished else "resuming.")
        if finished:
            return
    write_text(run.folder / CONFIG, settings)
    n_processes = hardware.devices * hardware.num_nodes
    if n_processes > 1 and not getattr(method, "shares_work", False):
        raise InputError(f"{run.experiment} runs in one process. Leave trainer.devices at 1.")
    if "RANK" in os.environ and int(os.environ.get("WORLD_SIZE", 1)) > 1:
        _join(method, run, hardware)
    elif int(os.environ.get("SLURM_STEP_NUM_TASKS", 1)) > 1:
        _join_under_slurm(method, run, hardware)
    elif n_processes == 1:
        _carry_out(method, run, hardware)
    elif hardware.num_nodes > 1:
        raise InputError("trainer.num_nodes above 1 needs SLURM or torchrun to start the nodes.")
    else:
        # Lightning would start the others by running the command line again, which under a
        # multirun starts the whole sweep in each of them, and hangs.
        arguments = (method, run, hardware, LightningEnvironment().main_port)
        try:
            torch.multiprocessing.spawn(_join_locally, arguments, nprocs=n_processes)
        except torch.multiprocessing.ProcessExitedException as error:
            raise InputError(f"{run.folder}: the run stopped. {error}") from None


def _stored_settings(folder: Path) -> str:
    try:
        return (folder / CONFIG).read_text(encoding="utf-8")
    except (OSError, ValueError):
        return "{}"


def _what_matters(settings: str) -> Any:
    """The settings less those that say where the run happens, which may change on resuming."""
    try:
        tree = dict(yaml.safe_load(settings))
    except (yaml.YAMLError, TypeError, ValueError):
        return None
    tree.get("method", {}).pop("hardware", None)
    return tree.get("seed"), tree.get("method")


def _join_locally(index: int, method: Method, run: Run, hardware: Hardware, port: int) -> None:
    os.environ.update(MASTER_ADDR="127.0.0.1", MASTER_PORT=str(port))
    os.environ.update(RANK=str(index), LOCAL_RANK=str(index), WORLD_SIZE=str(hardware.devices))
    torch.set_num_threads(max(torch.get_num_threads() // hardware.devices, 1))
    logging.basicConfig(format="%(message)s", level=logging.ERROR if index else logging.INFO)
    try:
        _join(method, run, hardware)
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def _join_under_slurm(method: Method, run: Run, hardware: Hardware) -> None:
    slurm = SLURMEnvironment()
    os.environ.update(MASTER_ADDR=slurm.main_address, MASTER_PORT=str(slurm.main_port))
    os.environ.update(RANK=str(slurm.global_rank()), LOCAL_RANK=str(slurm.local_rank()))
    os.environ.update(WORLD_SIZE=str(slurm.world_size()))
    _join(method, run, hardware)


def _join(method: Method, run: Run, hardware: Hardware) -> None:
    """Be one of the processes that the environment describes, as torchrun does."""
    if int(os.environ["WORLD_SIZE"]) != hardware.devices * hardware.num_nodes:
        raise InputError(
            f"{os.environ['WORLD_SIZE']} processes were started. "
            "Set trainer.devices and trainer.num_nodes so that their product is the same."
        )
    if hardware.device.type == "cuda":
        torch.cuda.set_device(hardware.device)
    backend = "nccl" if hardware.device.type == "cuda" else "gloo"
    distributed.init_process_group(backend, timeout=timedelta(hours=2))
    try:
        _carry_out(method, run, hardware)
    finally:
        if distributed.is_initialized():
            distributed.destroy_process_group()


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Log each ``InputWarning`` as one line, with no source code."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if issubclass(category, InputWarning):
                log.warning("Warning: %s", message)
            else:
                usual(message, category, *place)

        warnings.showwarning = show  # type: ignore[assignment]
        yield


def _carry_out(method: Method, run: Run, hardware: Hardware) -> None:
    keep_freed_memory()
    started = time.monotonic()
    # LDA and OMP take no hardware, and FDM-CMA trains no network.
    used = hardware.describe() if hasattr(method, "hardware") else {"device": "cpu"}
    if not getattr(method, "shares_work", False):
        used.pop("precision", None)
    if rank() == 0:
        log.info("Running on %s.", ", precision ".join(used.values()))
    with plain_warnings():
        outcome = method(run)
    if rank() == 0:
        record_outcome(run, outcome, time.monotonic() - started, used)
        shutil.rmtree(run.folder / CHECKPOINTS, ignore_errors=True)
