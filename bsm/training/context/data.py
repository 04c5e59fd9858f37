"""The context stage's settings and data: tables of the beat network's candidate beats."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from bsm.checks import at_least, within
from bsm.datasets.record import Record
from bsm.dsp.preprocess import FS
from bsm.evaluation.matching import match_beats
from bsm.labels import NO_BEAT
from bsm.maps.beats import read_beats
from bsm.nets import beat_table as columns
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.beat_table import CONTEXT_BEATS
from bsm.training.beat.strips import lead_shares, rarity, rows_of
from bsm.training.context.module import LABELS
from bsm.training.leads import Lead, augment_record, mixed_excerpts, shows_its_beats, usual_leads
from bsm.training.preparation import Preparation
from bsm.training.rhythm.table_windows import flip_some
from bsm.training.sampling import Batch, SampledDataModule, SequenceSampler, confuse
from bsm.training.settings import StageSettings

VALIDATION_BATCHES = 16
# Mostly full windows; the short ones teach it to manage on 30 s and on 10 s.
_WIDTHS = (CONTEXT_BEATS, CONTEXT_BEATS, CONTEXT_BEATS, 36, 12)


@dataclass(frozen=True, kw_only=True)
class ContextSettings(StageSettings):
    """See ``configs/method/annotator.yaml``."""

    balance: float = 0.25
    lead_mixes: int = 4
    simulated: int = 0
    remixed: int = 0
    staged: int = 0
    simulated_share: float = 0.3

    def __post_init__(self) -> None:
        for name in ("balance", "simulated_share"):
            within(f"context.{name}", getattr(self, name), high=1)
        for name in ("lead_mixes", "simulated", "remixed", "staged"):
            at_least(f"context.{name}", getattr(self, name), 0)


class ContextDataModule(SampledDataModule):
    """The usual leads, and copies that are new to the beat network, so that it errs on them."""

    def __init__(
        self,
        train: Sequence[Record],
        val: Sequence[Record],
        beat_network: BeatNetwork,
        batch_size: int = 8,
        steps_per_epoch: int | None = 300,
        settings: ContextSettings | None = None,
        preparation: Preparation | None = None,
    ) -> None:
        super().__init__(batch_size, steps_per_epoch)
        self.train, self.val, self.beat_network = train, val, beat_network
        self.settings = settings or ContextSettings()
        self.preparation = preparation or Preparation()

    def build(self) -> tuple["ContextWindows", list[Batch]]:
        settings, preparation = self.settings, self.preparation
        rng = preparation.rng("context")
        mixes = preparation.leads(mixed_excerpts(self.train, settings.lead_mixes, rng))
        sources = [lead.record for lead in mixes if shows_its_beats(lead)]
        sources += preparation.synthesise(settings.simulated, settings.remixed, sources)
        copies = [augment_record(record, preparation.noise, rng, 0.15) for record in sources]
        sampler = ContextWindows(
            *self._tables(usual_leads(self.train) + copies, settings.simulated_share),
            settings.balance,
            augment=_augment,
        )
        unseen = ContextWindows(*self._tables(usual_leads(self.val), None))
        return sampler, [unseen.draw(self.batch_size) for _ in range(VALIDATION_BATCHES)]

    def _tables(
        self, records: Sequence[Record], simulated_share: float | None
    ) -> tuple[list[Tensor], list[Tensor], list[float]]:
        """Each lead's table of candidate beats, their true labels, and how often it is drawn."""

        def read(lead: Lead, scores: Tensor) -> Tensor:
            return read_beats(scores, self.beat_network.rows, lead.signal, columns.CANDIDATE).cpu()

        leads = self.preparation.leads(records)
        tables = self.preparation.read_maps(self.beat_network, leads, read)
        truths = list(map(true_labels, tables, leads))
        return tables, truths, lead_shares(leads, simulated_share).tolist()


def true_labels(table: Tensor, lead: Lead) -> Tensor:
    """The index in ``LABELS`` of each row of the lead's beat table, and -1 where none is known."""
    assert lead.record.beats is not None
    time_s = table[:, columns.TIME].cpu().numpy()
    reference, found = match_beats(lead.beat_samples / FS, time_s)
    truth = np.full(len(table), LABELS.index(NO_BEAT))
    truth[found] = rows_of(lead.record.beats.labels[reference], LABELS)
    for span in lead.record.flutter:
        truth[(time_s >= span.start_s) & (time_s <= span.end_s)] = -1
    for span in lead.record.unreadable:
        buried = (time_s >= span.start_s) & (time_s <= span.end_s) & (span.score == 1)
        truth[buried] = LABELS.index(NO_BEAT)
    return torch.from_numpy(truth)


class ContextWindows(SequenceSampler):
    """A batch has ``input`` (windows, beats, columns) and ``truth`` (windows, beats)."""

    truth: Tensor

    def __init__(
        self,
        tables: Sequence[Tensor],
        truths: Sequence[Tensor],
        shares: Sequence[float],
        balance: float = 0.0,
        augment: Callable[[Tensor], Tensor] | None = None,
    ) -> None:
        super().__init__(tables)
        self.augment = augment
        self.register_buffer("truth", torch.cat([*truths, torch.tensor([-1])]))
        weights = [
            share * rarity(truth.numpy(), balance)
            for truth, share in zip(truths, shares, strict=True)
        ]
        self.set_weights(torch.from_numpy(np.concatenate(weights)))

    def draw(self, n: int) -> Batch:
        """``n`` full windows, or as many beats in short ones."""
        width = self.choose(_WIDTHS) if self.augment else CONTEXT_BEATS
        beats = self.pick(n * CONTEXT_BEATS // width)
        lead = torch.searchsorted(self.starts, beats, right=True) - 1
        start, length = self.starts[lead], self.lengths[lead]
        first = beats - torch.randint(width, beats.shape, device=beats.device)
        first = (first - start).clamp(max=length - width).clamp(min=0)
        rows = self.index(lead, first[:, None] + torch.arange(width, device=beats.device))
        tables = self.values[rows]
        return {
            "input": self.augment(tables) if self.augment else tables,
            "truth": self.truth[rows],
        }


def _augment(tables: Tensor) -> Tensor:
    """Change pace and polarity, and confuse the map's types as a new patient would."""
    n, device = len(tables), tables.device
    tables[..., columns.TIME] *= (0.12 * torch.randn(n, 1, device=device)).exp()
    tables[..., columns.CLASSES] = confuse(tables[..., columns.CLASSES], 1.5, (0.4, 1.2))
    return flip_some(tables)
