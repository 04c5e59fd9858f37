"""Make a ``Trainer`` for each stage of a run, and resume the stage if it was begun."""

import inspect
import logging
import math
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import ModelCheckpoint, ProgressBar
from pytorch_lightning.loggers import Logger
from pytorch_lightning.plugins.environments import LightningEnvironment, TorchElasticEnvironment
from pytorch_lightning.utilities.exceptions import MisconfigurationException, SIGTERMException

from bsm.checks import one_of
from bsm.errors import InputError
from bsm.io.problems import warn
from bsm.training.callbacks import (
    BestCheckpoint,
    KeepSigtermHandler,
    LastCheckpoint,
    Patience,
    SeedEachEpoch,
)
from bsm.training.checkpoints import BEST, LAST, SafeCheckpoints, checkpoint_in
from bsm.training.hardware import Hardware
from bsm.training.progress import progress_display
from bsm.training.sampling import SampledDataModule
from bsm.training.settings import StageSettings
from bsm.training.stage import OptimizerFactory, StageModule

_HARDWARE = [field.name for field in fields(Hardware)]
_MODES = ("reduce-overhead", "default", "max-autotune")
_FOR_WHOLE_RUN = ("accelerator", "devices", "num_nodes")

# Advice that does not apply: batches are made on the device, each process validates on all of the
# data, the user chose the device and the launcher, and a stage's folder holds its own checkpoints.
_NEEDLESS_WARNINGS = (
    "does not have many workers",
    "sync_dist=True",
    "LeafSpec",
    "available but not used",
    "`srun` command is available",
    "exists and is not empty",
    "smaller than the logging interval",
    "barebones=True",
    "code generation for complex",
    "TensorFloat32",
)


@dataclass(frozen=True)
class StageTrainer:
    """``arguments`` go to every stage's ``Trainer``. One that is ``None`` is left to us or to it.

    Each stage gets callbacks of its own, and all write to the same loggers.
    """

    arguments: dict[str, Any]
    optimizer: OptimizerFactory = torch.optim.AdamW
    make_callbacks: Sequence[Callable[[], pl.Callback]] = ()
    make_loggers: Sequence[Callable[[], Logger]] = ()

    @cached_property
    def hardware(self) -> Hardware:
        return Hardware(**_hardware_in(self.arguments))

    @cached_property
    def loggers(self) -> list[Logger]:
        return (
            [] if self.arguments.get("logger") is False else [make() for make in self.make_loggers]
        )

    def module_options(self, settings: StageSettings) -> dict[str, Any]:
        names = ("learning_rate", "weight_decay", "anneal")
        return {"optimizer": self.optimizer} | {n: getattr(settings.schedule, n) for n in names}

    def check(self, settings: StageSettings) -> None:
        """Refuse what Lightning or the optimiser would, before any data is read."""
        if fixed := [name for name in _FOR_WHOLE_RUN if name in settings.trainer]:
            raise InputError(f"All stages share their {fixed[0]}. Set trainer.{fixed[0]}.")
        for name in (*self.arguments, *settings.trainer):
            if name not in ("compile", *inspect.signature(pl.Trainer).parameters):
                raise InputError(f"trainer.{name}: Lightning's Trainer has no such argument.")
        self._mode(settings)
        try:
            with _quiet_lightning():
                self._trainer(settings, Path(), 1, {"accelerator": "cpu", "devices": 1}, 0)
            self.optimizer([torch.zeros(1, 1)], lr=settings.schedule.learning_rate, weight_decay=0)
        except (MisconfigurationException, ArithmeticError, TypeError, ValueError) as error:
            raise InputError(f"Bad settings: {str(error).splitlines()[0]}") from None

    def fit(
        self,
        module: StageModule,
        data: SampledDataModule,
        settings: StageSettings,
        folder: Path,
        seed: int,
    ) -> None:
        """Train with checkpoints in ``folder``. The kept weights end on the run's device."""
        convolutional = any(isinstance(part, torch.nn.Conv2d) for part in module.modules())
        hardware = replace(self.hardware, **_hardware_in(settings.trainer))
        last, best = checkpoint_in(folder, LAST), checkpoint_in(folder, BEST)
        interval = (self.arguments | settings.trainer).get("val_check_interval")
        if isinstance(interval, int) and interval > data.n_steps:
            raise InputError(
                f"trainer.val_check_interval is more than an epoch's {data.n_steps} steps."
            )
        with _quiet_lightning(), _compiled(module, data, self._mode(settings)):
            placement = hardware.trainer_arguments(convolutional)
            trainer = self._trainer(settings, folder, data.n_steps, placement, seed)
            try:
                trainer.fit(module, datamodule=data, ckpt_path=last if last.exists() else None)
            except MisconfigurationException as error:
                raise InputError(f"Bad settings: {error}") from None
            except SIGTERMException:  # Lightning would exit with 0, as if the run had finished.
                print("Stopped. To resume, repeat the command with its run_dir.", file=sys.stderr)
                sys.exit(128 + signal.SIGTERM)
        # Reading them back also gives every process the same batch statistics.
        if kept := [path for path in (best, last) if path.exists()]:
            module.load_state_dict(SafeCheckpoints().load_checkpoint(kept[0])["state_dict"])
        module.network.to(hardware.device).eval()

    def _mode(self, settings: StageSettings) -> str | None:
        """That of ``torch.compile``, if the stage is compiled."""
        mode = (self.arguments | settings.trainer).get("compile") or False
        one_of("trainer.compile", mode, (False, True, *_MODES))
        return _MODES[0] if mode is True else mode or None

    def _trainer(
        self,
        settings: StageSettings,
        folder: Path,
        n_steps: int,
        placement: dict[str, Any],
        seed: int,
    ) -> pl.Trainer:
        # The schedule's epochs follow trainer.max_epochs, unless the stage sets its own.
        arguments = _given(self.arguments)
        arguments["max_epochs"] = settings.schedule.epochs
        arguments |= _given(settings.trainer)
        arguments = {
            key: value for key, value in arguments.items() if key not in (*_HARDWARE, "compile")
        }
        if isinstance(limit := arguments.get("limit_train_batches"), int | float):
            n_steps = min(n_steps, limit if isinstance(limit, int) else int(limit * n_steps))
        n_steps = max(math.ceil(n_steps / arguments.get("accumulate_grad_batches", 1)), 1)
        if self.arguments.get("max_epochs") in (None, -1):
            # As in Lightning, these then decide how long the stage is.
            steps = max(arguments.get("max_steps", 0), arguments.get("min_steps", 0))
            epochs = (arguments.get("min_epochs", 0), math.ceil(steps / n_steps))
            arguments["max_epochs"] = max(arguments["max_epochs"], *epochs)
        distributed = torch.distributed.is_initialized()
        strategy = arguments.get("strategy", "auto")
        if not distributed or strategy in ("auto", "ddp_spawn", "ddp_fork"):
            # The run has started its processes, so Lightning must neither start nor look for any.
            arguments["strategy"] = "ddp" if distributed else "auto"
        environment = TorchElasticEnvironment() if distributed else LightningEnvironment()
        plugins = [SafeCheckpoints(), environment, *_listed(arguments.pop("plugins", []))]
        if arguments.get("barebones"):
            arguments |= {"logger": False, "enable_checkpointing": False}
            arguments |= {"enable_progress_bar": False, "log_every_n_steps": 0}
        if arguments.get("logger", True) is True:
            arguments["logger"] = self.loggers or False
        arguments["callbacks"] = self._callbacks(arguments, settings, folder, seed)
        arguments.setdefault("log_every_n_steps", min(20, n_steps))
        arguments.setdefault("default_root_dir", folder)
        return pl.Trainer(**arguments | placement, plugins=plugins)

    def _callbacks(
        self, arguments: dict[str, Any], settings: StageSettings, folder: Path, seed: int
    ) -> list[pl.Callback]:
        callbacks = [make() for make in self.make_callbacks]
        callbacks += deepcopy(_listed(arguments.get("callbacks", [])))
        for callback in callbacks:
            if isinstance(callback, ModelCheckpoint) and callback.dirpath is None:
                callback.dirpath = str(folder)
        has_bar = any(isinstance(callback, ProgressBar) for callback in callbacks)
        if arguments.get("enable_progress_bar", True) and not has_bar:
            callbacks.append(progress_display())
        if "SUBMITIT_EXECUTOR" in os.environ:
            # Pre-emption starts with SIGTERM. submitit ignores it, to requeue the job at the signal
            # that follows, which a job that Lightning had stopped would not live to see.
            callbacks.append(KeepSigtermHandler())
        schedule, saving = settings.schedule, arguments.get("enable_checkpointing", True)
        if schedule.patience is not None and saving:
            first_epoch = arguments["max_epochs"] // 2 if schedule.anneal else 0
            callbacks += [
                Patience(schedule.patience, first_epoch),
                BestCheckpoint(folder, first_epoch),
            ]
        elif schedule.patience is not None:
            warn("schedule.patience needs checkpoints. Without them, the last epoch is kept.")
        return [SeedEachEpoch(seed), *callbacks, *([LastCheckpoint(folder)] if saving else [])]


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in arguments.items() if value is not None}


def _hardware_in(arguments: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in _given(arguments).items() if key in _HARDWARE}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


@contextmanager
def _compiled(module: StageModule, data: SampledDataModule, mode: str | None) -> Iterator[None]:
    """Each width of batch gets a graph of its own, and the context stage has nine."""
    if mode is None:
        yield
        return
    options: dict[str, Any] = {"mode": mode, "dynamic": False}
    module.compiled_step = torch.compile(module.model_step, **options)
    data.compiled_draw = torch.compile(data.sampler.draw, **options)
    try:
        with torch._dynamo.config.patch(cache_size_limit=16):
            yield
    finally:
        module.compiled_step = data.compiled_draw = None
        torch.compiler.reset()


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Leave only what the user asked for, such as a profiler's report, or can act on."""
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    for name in ("profilers", "callbacks"):
        logging.getLogger(f"pytorch_lightning.{name}").setLevel(logging.INFO)
    with warnings.catch_warnings():
        for words in _NEEDLESS_WARNINGS:
            warnings.filterwarnings("ignore", f".*{words}")
        yield
