"""The rhythm stage: a network learns to label each second, where several answers may fit."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.annotator.calibration import calibrate
from bsm.annotator.corpus import Corpus, Mapped
from bsm.annotator.settings import RhythmStage
from bsm.errors import InputError
from bsm.labels import DETAILS, P_WAVE, WAVE_ROWS
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.catalog import PER_SECOND
from bsm.nets.rhythm.per_second import COLUMNS, SecondNetwork
from bsm.training.sampling import (
    Batch,
    SampledDataModule,
    Sampler,
    confuse,
    cumulative_shares,
    draw_weights,
)
from bsm.training.stage import StageModule, Step
from bsm.training.workspace import Workspace

_WIDTHS_S = (36, 36, 36, 30, 30, 30, 10, 10, 4, 120, 120)
_LONG_S = 60
"""Only a record this long is drawn for a wider window, which would else be mostly padding."""
_MOST_SECONDS = 200
"""A patient with more of one rhythm is drawn no more often for it."""
# A second is one rhythm, or may be several, or lies in a true alarm, or has no label at all.
_KINDS = (*DETAILS, "open", "alarm", "unlabelled")
_OTHER_WEIGHTS = {"alarm": 2.0, "unlabelled": 0.0}
VALIDATION_BATCHES = 24
# A window that cuts an alarm's 10 s short may have cut its VT off.
_WHOLE_ALARM_S = 9


def train_rhythm_network(
    workspace: Workspace,
    settings: RhythmStage,
    corpus: Corpus,
    name: str,
    start: SecondNetwork | None,
) -> SecondNetwork:
    shape = DETAILS, len(corpus.network.rows)
    described = for_rows_of(corpus.network, settings.network)
    network = workspace.new_network(name, described, *shape, start=start, by_second=True)
    network.temperature.fill_(1)
    module = partial(SecondModule, alarm_weight=settings.alarm_weight)
    data = SecondDataModule(corpus, settings)
    workspace.fit(name, module, network, data, settings, corpus.network)
    del data.sampler  # It is gigabytes, and the Trainer holds it in a cycle.
    calibrate(network, corpus.val, settings.fit_rare_odds)
    return network


def for_rows_of(beat: BeatNetwork, network: dict[str, Any]) -> dict[str, Any]:
    """A rhythm network's settings, with what ours needs to know of the map."""
    is_told = beat.has_further_rows and network["name"] == PER_SECOND
    return network | {"further_rows": True} if is_told else network


class SecondModule(StageModule):
    """Maximises the chance of each second's allowed answers, and of VT or VF in a true alarm."""

    name = "rhythm"
    ventricular: Tensor

    def __init__(self, network: torch.nn.Module, alarm_weight: float = 3, **options: Any) -> None:
        super().__init__(network, DETAILS, **options)
        self.alarm_weight = alarm_weight
        ventricular = torch.tensor([float(name in ("vt", "vf")) for name in DETAILS])
        self.register_buffer("ventricular", ventricular, persistent=False)

    def model_step(self, batch: Batch) -> Step:
        return self.rhythm_step(self.network(batch["input"]), batch)

    def rhythm_step(self, logits: Tensor, batch: Batch) -> Step:
        # A network from weights of format 2 has no answer for asystole.
        scores = F.pad(logits.float().softmax(-1), (0, len(DETAILS) - logits.shape[-1]))
        fit, alarm = batch["fit"], batch["alarm"]
        # The floor bounds what a wrong label can cost, and rhythm labels are often wrong.
        losses = -((scores * fit).sum(-1) * 0.998 + 0.002).log()
        likeliest = ((scores * self.ventricular).sum(-1) * alarm).amax(1)
        missed = -(likeliest + 0.002).log() * (alarm.sum(1) >= _WHOLE_ALARM_S) * self.alarm_weight
        loss = (losses.sum() + missed.sum()) / batch["present"].sum()
        truth = torch.where((fit == 1).sum(-1) == 1, fit.argmax(-1), -1)
        return Step(loss, scores.argmax(-1), truth)


class SecondDataModule(SampledDataModule):
    def __init__(self, corpus: Corpus, settings: RhythmStage) -> None:
        super().__init__(**settings.batches)
        self.corpus, self.settings = corpus, settings

    def build(self) -> tuple[Sampler, list[Batch]]:
        sampler = SecondWindows(self.corpus.train, self.settings, self.corpus.network.rows)
        # The same windows whatever the weights, so that runs can be set side by side.
        unseen = SecondWindows(self.corpus.val, RhythmStage(balance=0.4))
        return sampler, [unseen.draw(self.batch_size) for _ in range(VALIDATION_BATCHES)]


class SecondWindows(Sampler):
    """A batch has ``input`` (windows, columns, rows), and ``fit``, ``alarm`` and ``present``.

    Given the map's ``rows``, it draws for training: in several widths, and perhaps confused.
    """

    maps: Tensor
    fit: Tensor
    alarm: Tensor
    starts: Tensor
    long_shares: Tensor
    wave_spreads: Tensor

    def __init__(
        self, mapped: Sequence[Mapped], settings: RhythmStage, rows: Sequence[str] = ()
    ) -> None:
        super().__init__()
        self.rows, self.settings = rows, settings
        n_rows = mapped[0].scores.shape[1]
        # The last second is the padding.
        maps = torch.cat([*(own.scores for own in mapped), torch.zeros(COLUMNS, n_rows).half()])
        self.register_buffer("maps", maps.view(-1, COLUMNS, n_rows))
        self.register_buffer(
            "fit", torch.cat([*(m.fit for m in mapped), torch.ones(1, len(DETAILS))])
        )
        self.register_buffer(
            "alarm", torch.cat([*(m.alarm for m in mapped), torch.tensor([False])])
        )
        self.register_buffer("starts", torch.tensor([0, *(len(m.fit) for m in mapped)]).cumsum(0))
        spreads = [float(settings.wave_spreads[row]) for row in WAVE_ROWS]
        self.register_buffer("wave_spreads", torch.tensor(spreads))
        self.set_weights(weights := torch.from_numpy(_weights(mapped, settings)))
        long = weights * (self.starts.diff() >= _LONG_S).repeat_interleave(self.starts.diff())
        self.register_buffer("long_shares", cumulative_shares(long if long.any() else weights))

    def draw(self, n: int) -> Batch:
        """``n`` windows of 36 s, or as many seconds in other widths."""
        width = self.choose(_WIDTHS_S) if self.rows else _WIDTHS_S[0]
        n_windows = max(n * _WIDTHS_S[0] // width, 1)
        picked = self.pick(n_windows, self.long_shares if width > _LONG_S else None)
        owner = torch.searchsorted(self.starts, picked, right=True) - 1
        start, end = self.starts[owner], self.starts[owner + 1]
        first = picked - torch.randint(width, picked.shape, device=picked.device)
        at = first.clamp(max=end - width).clamp(min=start)[:, None]
        at = at + torch.arange(width, device=at.device)
        return self.cut(at, start[:, None], end[:, None])

    def cut(self, at: Tensor, start: Tensor, end: Tensor) -> Batch:
        """The ``(windows, width)`` seconds ``at``, in records from ``start`` to ``end``."""
        present = at < end
        at = torch.where(present, at, len(self.fit) - 1)
        maps = self.maps[at].flatten(1, 2).float()
        maps = self._vary(maps) if self.rows else maps
        return {"input": maps, "fit": self.fit[at], "alarm": self.alarm[at], "present": present}

    def _vary(self, maps: Tensor) -> Tensor:
        """Confuse the map as a new patient would, and now and then hide the atria."""
        n, device, first, own = len(maps), maps.device, self.rows.index(P_WAVE), self.settings
        types, waves = maps[..., : first - 2], maps[..., first : first + len(WAVE_ROWS)]
        if own.vary.types:
            types.copy_(confuse(types, own.vary.types))
        if any(own.wave_spreads.values()):
            odds = (self.wave_spreads * torch.randn(n, 1, len(WAVE_ROWS), device=device)).exp()
            waves.copy_(waves * odds / (1 + waves * (odds - 1)))
        if own.hidden_atria_share:
            hidden = torch.rand(n, 1, 1, device=device) < own.hidden_atria_share
            waves[..., :-1] *= torch.where(hidden, torch.rand(n, 1, 1, device=device) / 2, 1)
        return maps


def _weights(mapped: Sequence[Mapped], settings: RhythmStage) -> np.ndarray:
    """For each second. Rare rhythms are favoured by ``balance``, among real and made-up alike."""
    groups: list[tuple[str, str, int]] = []
    places = []
    for own in mapped:
        fit = own.fit.numpy()
        n_best = (fit == 1).sum(1)
        cases = [own.alarm.numpy(), n_best == len(DETAILS), n_best != 1]
        kinds = np.select(
            cases, [*map(_KINDS.index, ("alarm", "unlabelled", "open"))], fit.argmax(1)
        )
        kinds, place, counts = np.unique(kinds, return_inverse=True, return_counts=True)
        places.append(len(groups) + place)
        groups += [
            (own.patient, _KINDS[kind], n) for kind, n in zip(kinds, counts.tolist(), strict=True)
        ]
    favoured = {name: settings.label_weights.get(name) for name in DETAILS} | _OTHER_WEIGHTS
    worth = partial(min, _MOST_SECONDS)
    weights = draw_weights(groups, worth, settings.simulated_share, settings.balance, favoured)[
        np.concatenate(places)
    ]
    if not weights.any():
        raise InputError("The training or validation records have no rhythm with a weight above 0.")
    return weights
