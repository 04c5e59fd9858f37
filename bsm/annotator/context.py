"""The context stage: a network learns to type each beat, given the rhythm and any leads."""

from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor, nn

from bsm.annotator.corpus import Corpus, Mapped
from bsm.annotator.settings import ContextStage
from bsm.maps.beats import add_rhythm
from bsm.maps.seconds import score_seconds
from bsm.nets import beat_table as columns
from bsm.nets.catalog import LEAD_CONTEXT
from bsm.training.context.data import VALIDATION_BATCHES, ContextWindows
from bsm.training.context.module import LABELS, ContextModule
from bsm.training.sampling import Batch, SampledDataModule, Sampler, confuse, draw_weights
from bsm.training.workspace import Workspace

_MOST_BEATS = 4000
"""A patient with more, over all leads and copies, is drawn no more often for it."""
_SHARPNESS = (0.5, 1.2)


def train_context_network(
    workspace: Workspace,
    settings: ContextStage,
    corpus: Corpus,
    rhythm: nn.Module | None,
    name: str,
    start: nn.Module | None,
) -> nn.Module | None:
    """A given network stays as it is if no record has labelled beats."""
    if not any(own.table is not None for own in corpus.val):
        return start
    # The config calls it "context", as it does the network for one lead.
    renamed = {"name": LEAD_CONTEXT} if settings.network["name"] == "context" else {}
    network = workspace.new_network(name, settings.network | renamed, LABELS, start=start)
    data = LeadContextDataModule(corpus, rhythm, settings)
    workspace.fit(name, ContextModule, network, data, settings, corpus.network)
    del data.sampler  # It is gigabytes, and the Trainer holds it in a cycle.
    return network


class LeadContextDataModule(SampledDataModule):
    """The corpus's tables, with what ``rhythm`` says of each beat's second."""

    def __init__(self, corpus: Corpus, rhythm: nn.Module | None, settings: ContextStage) -> None:
        super().__init__(**settings.batches)
        self.train, self.val = (
            [m for m in own if m.table is not None and len(m.table)]
            for own in (corpus.train, corpus.val)
        )
        self.rhythm, self.settings = rhythm, settings

    def build(self) -> tuple[Sampler, list[Batch]]:
        if self.rhythm is not None:
            mapped = [*self.train, *self.val]
            for own, seconds in zip(
                mapped, score_seconds(self.rhythm, [m.scores for m in mapped]), strict=True
            ):
                assert own.table is not None
                add_rhythm(own.table, seconds)
        sampler = AnyLeads(self.train, self.settings, augmented=True)
        unseen = AnyLeads(self.val, ContextStage(balance=0))
        return sampler, [unseen.draw(self.batch_size) for _ in range(VALIDATION_BATCHES)]


class AnyLeads(Sampler):
    """Each batch has one number of leads throughout."""

    def __init__(
        self, mapped: Sequence[Mapped], settings: ContextStage, augmented: bool = False
    ) -> None:
        super().__init__()
        groups: dict[int, list[tuple[str, Tensor, Tensor]]] = {}
        for own in mapped:
            assert own.table is not None
            assert own.truth is not None
            groups.setdefault(own.table.shape[1], []).append((own.patient, own.table, own.truth))
        self.samplers = nn.ModuleList(
            ContextWindows(
                [table.flatten(1) for _, table, _ in group],
                [truth for _, _, truth in group],
                _shares([(patient, len(table)) for patient, table, _ in group], settings),
                settings.balance,
                partial(_vary, settings=settings) if augmented else None,
            )
            for group in groups.values()
        )
        # Three leads come only from strips and staged ECG, which teach less than long records do.
        self.turns = [i for i, n_leads in enumerate(groups) for _ in range(2 if n_leads < 3 else 1)]
        self.n_examples = sum(sampler.n_examples for sampler in self.samplers)  # type: ignore[misc]

    def draw(self, n: int) -> Batch:
        sampler = self.samplers[self.choose(self.turns)]
        assert isinstance(sampler, ContextWindows)
        return sampler.draw(n)


def _shares(tables: Sequence[tuple[str, int]], settings: ContextStage) -> list[float]:
    groups = ((patient, None, n_beats) for patient, n_beats in tables)
    each = draw_weights(groups, partial(min, _MOST_BEATS), settings.simulated_share)
    return (each * [n_beats for _, n_beats in tables]).tolist()


def _vary(tables: Tensor, settings: ContextStage) -> Tensor:
    """Change pace and polarity, and confuse the types and the rhythm as a new patient would."""
    leads = tables.unflatten(2, (-1, columns.LEAD_WIDTH))
    n, _, n_leads, _ = leads.shape
    device = tables.device
    # Mostly faster: few records show sinus tachycardia, and a rate alone must not make a beat S.
    faster, jitter = torch.randn(2, n, 1, 1, device=device)
    leads[..., columns.TIME] *= (0.05 * jitter - 0.25 * faster.relu()).exp()
    classes, rhythm = leads[..., columns.CLASSES], leads[:, :, :1, columns.RHYTHM]
    classes.copy_(confuse(classes, settings.type_spread, _SHARPNESS))
    leads[..., columns.RHYTHM] = confuse(rhythm, settings.rhythm_spread, _SHARPNESS)
    leads[..., columns.RHYTHM] *= torch.rand(n, 1, 1, 1, device=device) >= settings.no_rhythm_share
    # A one-lead table with no atrial columns, as `context.onnx` takes, must also do.
    leads[..., columns.ATRIA.start + 1 : columns.ATRIA.stop] *= (
        torch.rand(n, 1, 1, 1, device=device) > 0.06
    )
    leads[..., columns.WAVE] *= 1 - 2 * (torch.rand(n, 1, n_leads, 1, device=device) < 0.5).float()
    return tables
