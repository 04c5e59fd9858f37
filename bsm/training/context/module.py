"""Train the context network on the beat network's own detections."""

from typing import Any

from torch import nn
from torch.nn import functional as F

from bsm.labels import BEAT_CLASSES, NO_BEAT
from bsm.training.sampling import Batch
from bsm.training.stage import StageModule, Step

LABELS = (*BEAT_CLASSES, NO_BEAT)


class ContextModule(StageModule):
    """``network`` gives each row of a beat table a logit for each of ``LABELS``."""

    name = "context"

    def __init__(self, network: nn.Module, **options: Any) -> None:
        super().__init__(network, LABELS, **options)

    def model_step(self, batch: Batch) -> Step:
        logits, truth = self.network(batch["input"]).float(), batch["truth"]
        loss = F.cross_entropy(
            logits.flatten(0, 1), truth.flatten(), ignore_index=-1, label_smoothing=0.005
        )
        return Step(loss, logits.argmax(-1), truth)
