"""What the three LightningModules share: the optimiser, and the training and validation curves."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torchmetrics.classification import MulticlassConfusionMatrix, MulticlassF1Score

from bsm.runs.logged_scores import log_figure
from bsm.runs.pictures import confusion_figure
from bsm.training.sampling import Batch

OptimizerFactory = Callable[..., torch.optim.Optimizer]


@dataclass(frozen=True)
class Step:
    """``loss`` is what the stage is judged by, and ``adversary_loss`` is optimised with it."""

    loss: Tensor
    predicted: Tensor
    truth: Tensor
    """Class indices, and -1 where no class is known."""
    adversary_loss: Tensor | float = 0.0
    logged: Mapping[str, Tensor | float] = field(default_factory=dict)


class StageModule(pl.LightningModule):
    """Logs ``NAME/loss``, ``NAME/val_loss`` and ``NAME/val_f1``.

    Callbacks can also monitor plain ``val_loss`` and ``val_f1``, whatever the stage. ``anneal``
    warms the learning rate up over the first twentieth of the steps, and lowers it to zero over
    the last half.
    """

    name: str
    compiled_step: Callable[[Batch], Step] | None = None
    """``model_step`` through ``torch.compile``, for training alone."""

    def __init__(
        self,
        network: nn.Module,
        labels: Sequence[str],
        optimizer: OptimizerFactory = torch.optim.AdamW,
        learning_rate: float = 5e-3,
        weight_decay: float = 0.0,
        anneal: bool = True,
    ) -> None:
        super().__init__()
        self.network, self.labels, self.optimizer = network.train(), tuple(labels), optimizer
        self.learning_rate, self.weight_decay, self.anneal = learning_rate, weight_decay, anneal
        options: Any = {"ignore_index": -1, "validate_args": False, "sync_on_compute": False}
        self.val_f1 = MulticlassF1Score(len(labels), **options)
        self.val_confusion = MulticlassConfusionMatrix(len(labels), **options)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.network(inputs)

    @abstractmethod
    def model_step(self, batch: Batch) -> Step: ...

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        step, trainer = (self.compiled_step or self.model_step)(batch), self.trainer
        # Logging slows a small network, so only steps that are written do it.
        interval = vars(trainer)["log_every_n_steps"]
        if trainer.loggers and interval and (self.global_step + 1) % interval == 0:
            rate = trainer.optimizers[0].param_groups[0]["lr"]
            logged = {"loss": step.loss, "learning_rate": rate, **step.logged}
            self.log_dict({f"{self.name}/{key}": value for key, value in logged.items()})
        return step.loss + step.adversary_loss

    def on_validation_epoch_start(self) -> None:
        self.val_confusion.reset()

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        step = self.model_step(batch)
        for metric in (self.val_f1, self.val_confusion):
            metric.update(step.predicted.flatten(), step.truth.flatten())
        self._log_validation("val_loss", step.loss, batch_size=len(step.truth))

    def on_validation_epoch_end(self) -> None:
        self._log_validation("val_f1", 100 * self.val_f1.compute())
        self.val_f1.reset()

    def _log_validation(self, key: str, value: Tensor, batch_size: int | None = None) -> None:
        self.log(key, value, prog_bar=True, logger=False, batch_size=batch_size)
        self.log(f"{self.name}/{key}", value, batch_size=batch_size)

    def on_train_end(self) -> None:
        if self.val_confusion.update_called and self.trainer.is_global_zero:
            draw = partial(confusion_figure, self.val_confusion.compute().cpu(), self.labels)
            log_figure(self.trainer.loggers, f"{self.name}/val_confusion", draw)

    def configure_optimizers(self) -> Any:
        options = {"lr": self.learning_rate, "weight_decay": self.weight_decay}
        fused = inspect.signature(self.optimizer).parameters.get("fused")
        # If the scaler of 16-mixed skips the first step, fused SGD is left with unset momentum.
        may_fuse = not (self.trainer.gradient_clip_val or self.trainer.precision == "16-mixed")
        if fused and fused.default is None and may_fuse:
            # The fused kernel needs a plain memory layout, and Lightning cannot clip around it.
            options["fused"] = all(parameter.is_contiguous() for parameter in self.parameters())
        optimizer = self.optimizer(self.parameters(), **options)
        if not self.anneal:
            return optimizer
        total = max(self.trainer.estimated_stepping_batches, 1)

        def share_of_rate(step: int) -> float:
            return min((step + 1) / (0.05 * total + 1), 2 * (1 - step / total), 1)

        scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, share_of_rate)
        return [optimizer], [{"scheduler": scheduler, "interval": "step"}]
