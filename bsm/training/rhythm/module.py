"""Train a rhythm network on windows whose label may be a set of allowed answers."""

import torch

from bsm.training.sampling import Batch
from bsm.training.stage import StageModule, Step


class RhythmModule(StageModule):
    """``network`` turns ``(batch, columns, rows)`` maps, or beat tables, into logits."""

    name = "rhythm"

    def model_step(self, batch: Batch) -> Step:
        log_scores, allowed = self.network(batch["input"]).float().log_softmax(1), batch["allowed"]
        within = log_scores.masked_fill(~allowed, -torch.inf)
        # A little smoothing, since rhythm labels are often wrong.
        losses = -0.98 * within.logsumexp(1) - 0.02 * log_scores.mean(1)
        loss = (losses * batch.get("weight", 1.0)).mean()
        return Step(loss, log_scores.argmax(1), within.argmax(1))
