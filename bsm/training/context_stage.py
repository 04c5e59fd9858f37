"""Train the context network on the beat network's own detections."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.dsp.preprocess import FS
from bsm.evaluation.matching import match_beats
from bsm.labels import BEAT_CLASSES, NO_BEAT
from bsm.nets import beat_table as columns
from bsm.nets.beat_sequence import CONTEXT_BEATS
from bsm.training.beat_strips import rarity, rows_of
from bsm.training.beat_tables import flip_some
from bsm.training.leads import Lead
from bsm.training.rhythm_stage import Sequences
from bsm.training.stage import Batch, Stage, Step

LABELS = (*BEAT_CLASSES, NO_BEAT)

# Mostly full windows; the short ones teach it to manage on 30 s and on 10 s.
_WIDTHS = (CONTEXT_BEATS, CONTEXT_BEATS, CONTEXT_BEATS, 36, 12)


def label_candidates(table: Tensor, lead: Lead) -> Tensor:
    """The index in ``LABELS`` of each row of the lead's beat table, and -1 where none is known."""
    assert lead.record.beats is not None
    time_s = table[:, columns.TIME].cpu().numpy()
    reference, found = match_beats(lead.beat_samples / FS, time_s)
    truth = np.full(len(table), LABELS.index(NO_BEAT))
    truth[found] = rows_of(lead.record.beats.labels[reference], LABELS)
    for span in lead.record.flutter:
        truth[(time_s >= span.start_s) & (time_s <= span.end_s)] = -1
    return torch.from_numpy(truth)


class ContextWindows(Sequences):
    """A batch has ``input`` (windows, beats, columns) and ``truth`` (windows, beats)."""

    truth: Tensor

    def __init__(
        self,
        tables: Sequence[Tensor],
        truths: Sequence[Tensor],
        shares: Sequence[float],
        balance: float = 0.0,
        augmented: bool = False,
    ) -> None:
        super().__init__(tables)
        self.augmented = augmented
        self.register_buffer("truth", torch.cat([*truths, torch.tensor([-1])]))
        weights = [
            share * rarity(truth.numpy(), balance)
            for truth, share in zip(truths, shares, strict=True)
        ]
        self.set_weights(torch.from_numpy(np.concatenate(weights)))

    def draw(self, n: int) -> Batch:
        """``n`` full windows, or as many beats in short ones."""
        width = self.choose(_WIDTHS) if self.augmented else CONTEXT_BEATS
        beats = self.pick(n * CONTEXT_BEATS // width)
        lead = torch.searchsorted(self.starts, beats, right=True) - 1
        start, length = self.starts[lead], self.lengths[lead]
        first = beats - torch.randint(width, beats.shape, device=beats.device)
        rows = self.rows(first.clamp(max=start + length - width).clamp(min=start), length, width)
        tables = self.tape[rows]
        return {"input": _vary(tables) if self.augmented else tables, "truth": self.truth[rows]}


def _vary(tables: Tensor) -> Tensor:
    """Change pace and polarity, and spoil the map's types as a new patient would."""
    n, device = len(tables), tables.device
    tables[..., columns.TIME] *= (0.12 * torch.randn(n, 1, device=device)).exp()
    bias = 1.5 * torch.randn(n, 1, len(BEAT_CLASSES), device=device)
    sharpness = 0.4 + 0.8 * torch.rand(n, 1, 1, device=device)
    logits = (tables[..., columns.CLASSES] + 1e-4).log()
    tables[..., columns.CLASSES] = (sharpness * (logits + bias)).softmax(-1)
    return flip_some(tables)


class ContextStage(Stage):
    def step(self, batch: Batch) -> Step:
        logits, truth = self.network(batch["input"]).float(), batch["truth"]
        loss = F.cross_entropy(
            logits.flatten(0, 1), truth.flatten(), ignore_index=-1, label_smoothing=0.005
        )
        return Step(loss, logits.argmax(-1), truth)
