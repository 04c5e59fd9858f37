"""Train a rhythm network on windows whose label may be a set of allowed answers."""

from collections.abc import Sequence

import torch
from torch import Tensor

from bsm.training.beat_tables import vary_tables
from bsm.training.heart_rate import RateLabels
from bsm.training.stage import Batch, Sampler, Stage, Step
from bsm.training.variation import Variation


class Sequences(Sampler):
    """Sequences of rows, such as beat tables or map columns, end to end on one tape."""

    tape: Tensor
    starts: Tensor
    lengths: Tensor

    def __init__(self, sequences: Sequence[Tensor]) -> None:
        super().__init__()
        lengths = torch.tensor([len(sequence) for sequence in sequences])
        padding = sequences[0].new_zeros(1, sequences[0].shape[1])
        self.register_buffer("tape", torch.cat([*sequences, padding]).cpu())
        self.register_buffer("starts", lengths.cumsum(0) - lengths)
        self.register_buffer("lengths", lengths)

    def rows(self, first: Tensor, lengths: Tensor, width: int) -> Tensor:
        """``(batch, width)`` indices into the tape, pointing at its row of zeros past the end."""
        steps = torch.arange(width, device=first.device)
        return torch.where(steps < lengths[:, None], first[:, None] + steps, len(self.tape) - 1)


class TableWindows(Sequences):
    """A batch has ``input`` (batch, beats, columns) and ``allowed`` (batch, labels).

    Each training batch is cropped at random to one of the lengths in ``crops``, if any are given.
    """

    allowed: Tensor

    def __init__(
        self,
        windows: Sequence[Tensor],
        labels: Sequence[str],
        allowed: Tensor,
        weights: Tensor,
        crops: Sequence[int] = (),
        variation: Variation | None = None,
    ) -> None:
        super().__init__(windows)
        self.register_buffer("allowed", allowed)
        self.set_weights(weights)
        self.crops = list(crops) or [int(self.lengths.max())]
        self.variation, self.rate_labels = variation or Variation(), RateLabels(labels)

    def draw(self, n: int) -> Batch:
        chosen = self.pick(n)
        width = max(self.choose(self.crops), 1)
        lengths = self.lengths[chosen]
        spare = (lengths - width).clamp(min=0)
        first = self.starts[chosen] + (torch.rand(n, device=spare.device) * (spare + 1)).long()
        windows = self.tape[self.rows(first, lengths, width)].float()
        allowed = vary_tables(windows, self.allowed[chosen], self.variation, self.rate_labels)
        return {"input": windows, "allowed": allowed}


class RhythmStage(Stage):
    def step(self, batch: Batch) -> Step:
        log_scores, allowed = self.network(batch["input"]).float().log_softmax(1), batch["allowed"]
        within = log_scores.masked_fill(~allowed, -torch.inf)
        # A little smoothing, since rhythm labels are often wrong.
        losses = -0.98 * within.logsumexp(1) - 0.02 * log_scores.mean(1)
        loss = (losses * batch.get("weight", 1.0)).mean()
        return Step(loss, log_scores.argmax(1), within.argmax(1))
