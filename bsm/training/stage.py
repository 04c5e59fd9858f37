"""What the three training stages share: the schedule, the batches and the LightningModule."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader
from torchmetrics.classification import MulticlassConfusionMatrix

from bsm.checks import at_least, positive, within
from bsm.io.cache import digest
from bsm.runs.pictures import confusion_figure

Batch = dict[str, Tensor]


@dataclass(frozen=True)
class Schedule:
    """Adam for at most ``epochs``, stopping after ``patience`` with no gain on validation.

    ``steps_per_epoch=None`` draws as many examples as there are. ``anneal`` warms the rate up and
    lowers it to zero; the early, noisy half of such a run is never the one kept.
    ``patience=None`` trains to the end and keeps the last epoch.
    """

    epochs: int
    steps_per_epoch: int | None
    batch_size: int
    learning_rate: float
    weight_decay: float = 0.0
    anneal: bool = True
    patience: int | None = 3

    def __post_init__(self) -> None:
        for name in ("epochs", "batch_size"):
            at_least(f"schedule.{name}", getattr(self, name), 1)
        for name in ("steps_per_epoch", "patience"):
            if getattr(self, name) is not None:
                at_least(f"schedule.{name}", getattr(self, name), 1)
        positive("schedule.learning_rate", self.learning_rate)
        within("schedule.weight_decay", self.weight_decay)

    def may_keep(self, epoch: int) -> bool:
        """Whether this epoch competes with later ones to be the one kept."""
        return self.patience is not None and not (self.anneal and epoch < self.epochs // 2)

    def out_of_patience(self, n_bad_epochs: int) -> bool:
        return self.patience is not None and n_bad_epochs >= self.patience


class Sampler(nn.Module):
    """Holds a stage's examples as buffers, and draws augmented batches where those live."""

    n_examples: int
    cumulative_weight: Tensor

    def set_weights(self, weights: Tensor) -> None:
        self.n_examples = int((weights > 0).sum())
        cumulative = weights.double().cumsum(0)
        self.register_buffer("cumulative_weight", (cumulative / cumulative[-1]).float())

    def pick(self, n: int) -> Tensor:
        """The indices of ``n`` examples, drawn by weight."""
        lots = torch.rand(n, device=self.cumulative_weight.device)
        return torch.searchsorted(self.cumulative_weight, lots, right=True)

    def choose(self, widths: Sequence[int]) -> int:
        """One of the widths for a whole batch. It is drawn on the host, which needs to know it."""
        return widths[int(torch.randint(len(widths), ()))]

    @abstractmethod
    def draw(self, n: int) -> Batch: ...


class StageData(pl.LightningDataModule):
    """Training batches are made on the device, so the loader only counts steps.

    Every process validates on the same fixed batches, and so comes to the same decisions.
    """

    def __init__(self, sampler: Sampler, validation: Sequence[Batch], schedule: Schedule) -> None:
        super().__init__()
        self.sampler, self.validation, self.batch_size = sampler, validation, schedule.batch_size
        self.n_steps = schedule.steps_per_epoch or -(-sampler.n_examples // self.batch_size)

    def setup(self, stage: str) -> None:
        assert self.trainer is not None
        self.sampler.to(self.trainer.strategy.root_device)

    def train_dataloader(self) -> DataLoader:
        return DataLoader(range(self.n_steps), batch_size=None)  # type: ignore[arg-type]

    def val_dataloader(self) -> DataLoader:
        return DataLoader(self.validation, batch_size=None)  # type: ignore[arg-type]

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Batch:
        return self.sampler.draw(self.batch_size) if isinstance(batch, int) else batch


@dataclass(frozen=True)
class Step:
    """``loss`` is what the stage is judged by, and ``side_loss`` is only optimised with it."""

    loss: Tensor
    predicted: Tensor
    truth: Tensor
    """Class indices, and -1 where the confusion matrix should count nothing."""
    side_loss: Tensor | float = 0.0
    figures: Mapping[str, Tensor | float] = field(default_factory=dict)


def seed_for(*parts: object) -> int:
    """A seed for one part of a run, that does not depend on what was drawn before."""
    return int(digest(parts)[:8], 16)


class Stage(pl.LightningModule):
    """Trains ``network``, and leaves it with the weights of its best validation epoch."""

    def __init__(
        self, name: str, network: nn.Module, labels: Sequence[str], schedule: Schedule, seed: int
    ) -> None:
        super().__init__()
        self.name, self.network, self.labels = name, network, tuple(labels)
        self.schedule, self.seed = schedule, seed_for(seed, name)
        self.confusion = MulticlassConfusionMatrix(
            len(labels), ignore_index=-1, validate_args=False, sync_on_compute=False
        )
        self.best: dict[str, Any] = {"loss": float("inf"), "weights": None}
        self.n_bad_epochs = 0

    @abstractmethod
    def step(self, batch: Batch) -> Step: ...

    def on_train_epoch_start(self) -> None:
        # Seeding each epoch afresh is what lets a resumed run end as an unbroken one does.
        torch.manual_seed(seed_for(self.seed, self.current_epoch, self.global_rank))
        if self.trainer.fit_loop.is_resuming:
            # Opening the loader takes a random number. Lightning does that after this hook in an
            # unbroken run, but has already done it in a resumed one.
            iter(self.trainer.train_dataloader)  # type: ignore[arg-type]

    def training_step(self, batch: Batch, index: int) -> Tensor:
        step = self.step(batch)
        if (self.global_step + 1) % self.trainer.log_every_n_steps == 0:  # type: ignore[attr-defined]
            figures = {"loss": step.loss, **step.figures}
            self.log_dict({f"{self.name}/{name}": value for name, value in figures.items()})
        return step.loss + step.side_loss

    def validation_step(self, batch: Batch, index: int) -> None:
        step = self.step(batch)
        self.confusion.update(step.predicted.flatten(), step.truth.flatten())
        self.log(f"{self.name}/val_loss", step.loss, batch_size=len(step.truth), prog_bar=True)

    def on_validation_end(self) -> None:
        loss = float(self.trainer.callback_metrics[f"{self.name}/val_loss"])
        loss = self.trainer.strategy.broadcast(loss)
        settling = not self.schedule.may_keep(self.current_epoch)
        if loss < self.best["loss"] or settling or self.best["weights"] is None:
            weights, counts = deepcopy(self.network.state_dict()), self.confusion.compute().tolist()
            best = float("inf") if settling else loss
            self.best = {"loss": best, "weights": weights}
            self.best["confusion"], self.n_bad_epochs = counts, 0
        else:
            self.n_bad_epochs += 1
            self.trainer.should_stop = self.schedule.out_of_patience(self.n_bad_epochs)
        self.confusion.reset()

    def on_fit_end(self) -> None:
        self.network.load_state_dict(self.best["weights"])
        figure = confusion_figure(self.best["confusion"], self.labels)
        board = self.loggers[0].experiment  # type: ignore[attr-defined]
        board.add_figure(f"{self.name}/val_confusion", figure)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(best=self.best, n_bad_epochs=self.n_bad_epochs)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.best, self.n_bad_epochs = checkpoint["best"], checkpoint["n_bad_epochs"]
        self.trainer.should_stop = self.schedule.out_of_patience(self.n_bad_epochs)

    def configure_optimizers(self) -> Any:
        rate, decay = self.schedule.learning_rate, self.schedule.weight_decay
        # The fused kernel needs parameters and gradients in the same, plain layout.
        fused = all(parameter.is_contiguous() for parameter in self.parameters())
        optimizer = torch.optim.AdamW(self.parameters(), rate, weight_decay=decay, fused=fused)
        if not self.schedule.anneal:
            return optimizer
        total = self.trainer.estimated_stepping_batches

        def share_of_rate(step: int) -> float:
            return min((step + 1) / (0.05 * total + 1), 2 * (1 - step / total), 1)

        scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, share_of_rate)
        return [optimizer], [{"scheduler": scheduler, "interval": "step"}]
