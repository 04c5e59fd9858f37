"""Time each training stage of an experiment, on the CPU and on the device, in Lightning's loop."""

import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from hydra import compose, initialize_config_module
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf
from pytorch_lightning.utilities import move_data_to_device
from torch.utils._python_dispatch import TorchDispatchMode

from bsm import train
from bsm.runs.run import Run
from bsm.training.fit import StageTrainer
from bsm.training.sampling import SampledDataModule
from bsm.training.settings import StageSettings
from bsm.training.stage import StageModule

Figures = dict[str, dict[str, float]]

_QUIET = {"enable_progress_bar": False, "enable_model_summary": False, "limit_val_batches": 0}
_QUIET |= {"enable_checkpointing": False, "num_sanity_val_steps": 0}


def settings_of(words: Sequence[str]) -> train.Settings:
    """What ``python -m bsm.train`` would make of these words."""
    train.register_resolvers()
    overrides = train.expand(words)
    try:
        with initialize_config_module("bsm.configs", version_base="1.3"):
            config = compose("train", overrides, return_hydra_config=True)
        HydraConfig.instance().set_config(config)
        job = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        return train.resolve(job, config.hydra.runtime.choices.get("recipe"), overrides)
    finally:
        HydraConfig.instance().cfg = None


class Operators(TorchDispatchMode):
    """Counts the calls that do work. On a GPU, each launches a kernel or a few."""

    n = 0

    def __torch_dispatch__(self, operator: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
        self.n += not (operator.is_view or "empty" in str(operator))
        return operator(*args, **kwargs or {})


class Stopwatch(pl.Callback):
    """The mean time of the steps after the first ``n_warm``."""

    def __init__(self, n_warm: int) -> None:
        self.n_warm, self.times = n_warm, list[float]()

    def on_train_batch_end(self, trainer: pl.Trainer, module: Any, *_: Any) -> None:
        if trainer.global_step in (self.n_warm, trainer.num_training_batches):
            next(module.parameters()).sum().item()  # Waits for the device.
            self.times.append(time.perf_counter())
            self.n_timed = trainer.global_step - self.n_warm

    @property
    def step_ms(self) -> float:
        return round(1000 * (self.times[1] - self.times[0]) / self.n_timed, 2)


class _Done(Exception):
    """The last stage has been timed, and nothing needs scoring."""


@dataclass(frozen=True, kw_only=True)
class TimingTrainer(StageTrainer):
    """Times a stage in place of training it. ``large`` gives each stage's larger batch size."""

    n_steps: int
    n_cpu_steps: int
    large: dict[str, int]
    compiled: Sequence[str] = ()
    figures: Figures = field(default_factory=dict)

    def fit(
        self, module: StageModule, data: SampledDataModule, settings: StageSettings, *_: Any
    ) -> None:
        name, size = module.name.partition("_")[0], data.batch_size
        device = self.hardware.device
        figures = self.figures[name] = {"batch": size, **self._check(module, data)}

        def step_ms(module: StageModule, size: int, n_steps: int, **arguments: Any) -> float:
            data.batch_size, data.steps_per_epoch = size, n_steps
            watch = Stopwatch(n_steps // 3)
            arguments = self.arguments | _QUIET | arguments
            with tempfile.TemporaryDirectory() as folder:
                trainer = StageTrainer(arguments, self.optimizer, [lambda: watch])
                trainer.fit(module, data, settings, Path(folder), 0)
            return watch.step_ms

        if device.type != "cpu":
            figures["cpu_ms"] = step_ms(deepcopy(module), size, self.n_cpu_steps, accelerator="cpu")
        if (large := self.large[name]) != size:
            figures["large_batch"] = large
            figures["large_batch_ms"] = step_ms(deepcopy(module), large, self.n_steps)
        if name in self.compiled:
            started = time.perf_counter()
            figures["compiled_ms"] = step_ms(deepcopy(module), large, self.n_steps, compile=True)
            figures["compiling_s"] = round(time.perf_counter() - started)
        figures["ms"] = step_ms(module, size, self.n_steps)
        if name == list(self.large)[-1]:
            raise _Done

    def _check(self, module: StageModule, data: SampledDataModule) -> dict[str, float]:
        """Count a step's operators, and compare its gradient in float32 with the CPU's."""
        batch, gradients = data.sampler.draw(4), []
        for device in (torch.device("cpu"), self.hardware.device):
            stage, sampler = deepcopy(module).to(device), data.sampler.to(device)
            stage.network.eval()  # Dropout differs between devices.
            with torch.backends.cudnn.flags(enabled=True, allow_tf32=False):
                step = stage.model_step(move_data_to_device(batch, device))
                (step.loss + step.adversary_loss).backward()
            weights = stage.network.parameters()
            gradients.append(
                torch.cat([w.grad.flatten().cpu() for w in weights if w.grad is not None])
            )
        error = float((gradients[1] - gradients[0]).norm() / gradients[0].norm())
        if not error < 0.02:
            raise SystemExit(f"{module.name}: the gradient is {error:.1%} off the CPU's.")
        optimizer = self.optimizer(stage.train().parameters(), lr=1e-3)
        optimizer.step()
        optimizer.zero_grad()
        with Operators() as counted:
            step = stage.model_step(sampler.draw(4))
            (step.loss + step.adversary_loss).backward()
            optimizer.step()
        return {"operators": counted.n, "gradient_error": float(f"{error:.1e}")}


def time_stages(words: Sequence[str], device: torch.device, **options: Any) -> Figures:
    """Milliseconds for a step of each stage, at its usual batch size and at ``trainer=gpu``'s."""
    settings, on_gpu = settings_of(words), settings_of([*words, "trainer=gpu"])
    names = [name for name in ("beat", "rhythm", "context", "joint") if name in settings]
    with tempfile.TemporaryDirectory() as folder:
        trainer = TimingTrainer(
            {"accelerator": device.type},
            train.build_trainer(settings, Path(folder)).optimizer,
            large={name: on_gpu[name]["schedule"]["batch_size"] for name in names},
            **options,
        )
        with suppress(_Done):
            train.build_method(settings, trainer)(Run("", 0, Path(folder), Path(folder)))
    return trainer.figures
