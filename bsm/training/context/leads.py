"""Batches for the context network that reads several leads."""

from collections import Counter
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from bsm.datasets.record import is_simulated
from bsm.maps.beats import add_rhythm
from bsm.maps.seconds import score_seconds
from bsm.nets import beat_table as columns
from bsm.training.context.data import VALIDATION_BATCHES, ContextSettings, ContextWindows
from bsm.training.mapped import Mapped
from bsm.training.sampling import Batch, SampledDataModule, Sampler

_MOST_BEATS = 4000
"""A patient with more, over all leads and copies, is drawn no more often for it."""


class LeadContextDataModule(SampledDataModule):
    """The tables of ``train`` and ``val``, with what ``rhythm`` says of each beat's second."""

    def __init__(
        self,
        train: Sequence[Mapped],
        val: Sequence[Mapped],
        rhythm: nn.Module | None,
        batch_size: int,
        steps_per_epoch: int | None,
        settings: ContextSettings,
    ) -> None:
        super().__init__(batch_size, steps_per_epoch)
        self.train, self.val = (
            [m for m in own if m.table is not None and len(m.table)] for own in (train, val)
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
        sampler = _AnyLeads(self.train, self.settings.balance, self.settings.simulated_share, True)
        unseen = _AnyLeads(self.val, 0, 0, False)
        return sampler, [unseen.draw(self.batch_size) for _ in range(VALIDATION_BATCHES)]


class _AnyLeads(Sampler):
    """Each batch has one lead throughout, or two."""

    def __init__(
        self, mapped: Sequence[Mapped], balance: float, simulated_share: float, augmented: bool
    ) -> None:
        super().__init__()
        self.augmented = augmented
        groups: dict[int, list[tuple[str, Tensor, Tensor]]] = {}
        for own in mapped:
            assert own.table is not None
            assert own.truth is not None
            groups.setdefault(own.table.shape[1], []).append((own.patient, own.table, own.truth))
        self.samplers = nn.ModuleList(
            ContextWindows(
                [table.flatten(1) for _, table, _ in group],
                [truth for _, _, truth in group],
                _shares([(patient, len(table)) for patient, table, _ in group], simulated_share),
                balance,
                _vary if augmented else None,
            )
            for group in groups.values()
        )
        self.n_examples = sum(sampler.n_examples for sampler in self.samplers)  # type: ignore[misc]

    def draw(self, n: int) -> Batch:
        sampler = self.samplers[self.choose(range(len(self.samplers)))]
        assert isinstance(sampler, ContextWindows)
        return sampler.draw(n)


def _shares(tables: Sequence[tuple[str, int]], simulated_share: float) -> list[float]:
    of_patient, of_side = Counter[str](), Counter[bool]()
    for patient, n_beats in tables:
        of_patient[patient] += n_beats
    for patient, n_beats in of_patient.items():
        of_side[is_simulated(patient)] += min(n_beats, _MOST_BEATS)
    shares = {False: 1 - simulated_share + 1e-9, True: simulated_share + 1e-9}
    return [
        n_beats
        * min(_MOST_BEATS / of_patient[patient], 1)
        * shares[is_simulated(patient)]
        / of_side[is_simulated(patient)]
        for patient, n_beats in tables
    ]


def _vary(tables: Tensor) -> Tensor:
    """Change pace and polarity, and confuse the types and the rhythm as a new patient would."""
    leads = tables.unflatten(2, (-1, columns.LEAD_WIDTH))
    n, _, n_leads, _ = leads.shape
    device = tables.device
    # Mostly faster: few records show sinus tachycardia, and a rate alone must not make a beat S.
    faster, jitter = torch.randn(2, n, 1, 1, device=device)
    leads[..., columns.TIME] *= (0.05 * jitter - 0.25 * faster.relu()).exp()
    for span, spread, n_each in ((columns.CLASSES, 1.0, n_leads), (columns.RHYTHM, 1.0, 1)):
        scores = leads[..., span]
        bias = spread * torch.randn(n, 1, n_each, scores.shape[-1], device=device)
        sharpness = 0.5 + 0.7 * torch.rand(n, 1, 1, 1, device=device)
        varied = (sharpness * ((scores + 1e-4).log() + bias)).softmax(-1)
        leads[..., span] = varied * scores.sum(-1, keepdim=True)
    leads[..., columns.RHYTHM] *= torch.rand(n, 1, 1, 1, device=device) > 0.5
    # A one-lead table with no atrial columns, as `context.onnx` takes, must also do.
    leads[..., columns.ATRIA.start + 1 : columns.ATRIA.stop] *= (
        torch.rand(n, 1, 1, 1, device=device) > 0.06
    )
    leads[..., columns.WAVE] *= 1 - 2 * (torch.rand(n, 1, n_leads, 1, device=device) < 0.5).float()
    return tables
